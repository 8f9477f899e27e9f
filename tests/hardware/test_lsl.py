import os
import subprocess
import sys
import uuid
from contextlib import closing

import mne
import numpy as np
import pylsl
import pytest
from realtime import PATIENCE_S, TWO_TASKS, record_samples, unjudged_protocol
from support import light_protocol, wait_until

from grasplab.hardware.clock import Clock
from grasplab.hardware.devices.interface import DeviceError
from grasplab.hardware.devices.lsl import LslSettings, clock_offset
from grasplab.hardware.emulators.amplifiers import LslEmulator
from grasplab.hardware.emulators.ports import Sampler
from grasplab.hardware.rig import Rig
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session
from grasplab.study import export
from grasplab.study.events import read_events


def inlet(**settings):
    return closing(LslSettings(type="lsl", **settings).device())


def outlet(name, source_id, unit="microvolts"):
    info = pylsl.StreamInfo(name, "EEG", 1, 100, "float32", source_id)
    if unit:
        info.set_channel_units(unit)
    return pylsl.StreamOutlet(info)


def test_records_from_mne_lsls_player_with_names_units_and_values(data, tmp_path):
    PlayerLSL = pytest.importorskip("mne_lsl.player").PlayerLSL

    path, name = data / "fist" / "S001R03.edf", uuid.uuid4().hex
    rig = {"name": "lsl", "devices": [{"type": "lsl", "name": name, "patience": PATIENCE_S}]}
    with PlayerLSL(path, chunk_size=8, name=name, annotations=False):
        run = record_samples(tmp_path, light_protocol(1), Rig.load(rig), seconds=1.6)
    eeg, raw = run.stream("eeg"), mne.io.read_raw(path)
    assert [c.upper() for c in eeg.layout.channels] == [c.strip(".").upper() for c in raw.ch_names]
    assert (set(eeg.layout.units), eeg.layout.sfreq) == ({"µV"}, 160)
    microvolts = raw.get_data().T * 1e6
    first = abs(microvolts - eeg.data[0]).sum(axis=1).argmin()
    assert len(eeg.data) > 250
    np.testing.assert_allclose(eeg.data, microvolts[first : first + len(eeg.data)], atol=1e-3)


def test_streams_of_one_name_must_be_told_apart_and_only_the_chosen_is_recorded():
    name = uuid.uuid4().hex
    ours, theirs = outlet(name, f"{name}-a"), outlet(name, f"{name}-b")
    with inlet(name=name) as device, pytest.raises(DeviceError, match="Several streams"):
        device.open(Clock())
    with inlet(name=name, source_id=f"{name}-a") as device:
        device.open(Clock())
        theirs.push_sample([2.0])
        ours.push_sample([1.0])
        rows = []
        wait_until(lambda: rows, step=lambda: rows.extend(device.read().data.tolist()))
    assert rows == [[1.0]]


def test_a_stream_without_a_unit_needs_one_in_the_rig():
    name = uuid.uuid4().hex
    source = outlet(name, name, unit=None)
    with inlet(name=name) as device, pytest.raises(DeviceError, match="no unit"):
        device.open(Clock())
    with inlet(name=name, unit="mV") as device:
        assert device.open(Clock()).units == ["µV"]
        source.push_sample([0.02])
        rows = []
        wait_until(lambda: rows, step=lambda: rows.extend(device.read().data.tolist()))
    assert rows == [[pytest.approx(20)]]


def test_eog_is_told_by_its_type_or_name_and_given_in_microvolts():
    name = uuid.uuid4().hex
    info = pylsl.StreamInfo(name, "EEG", 3, 100, "float32", name)
    info.set_channel_labels(["C3", "left eye", "VEOG"])
    info.set_channel_types(["EEG", "EOG", "EEG"])
    source = pylsl.StreamOutlet(info)
    with inlet(name=name, kind="eog") as device, pytest.raises(DeviceError, match="no unit"):
        device.open(Clock())
    with inlet(name=name, unit="mV") as device:
        assert device.open(Clock()).kinds == ["eeg", "eog", "eog"]
        source.push_sample([0.01, 0.02, 0.03])
        rows = []
        wait_until(lambda: rows, step=lambda: rows.extend(device.read().data.tolist()))
    assert rows == [pytest.approx([10, 20, 30])]


def test_by_default_lsl_is_told_to_stay_on_this_machine():
    spy = "import pylsl; pylsl.set_config_content = print\n"
    spy += "import grasplab.hardware.devices.lsl as lsl; lsl.load_lsl()"
    environment = {key: value for key, value in os.environ.items() if key != "LSLAPICFG"}
    told = subprocess.run(
        [sys.executable, "-c", spy], env=environment, capture_output=True, text=True
    ).stdout
    assert "ResolveScope = machine" in told
    assert "KnownPeers = {127.0.0.1}" in told


def described(channels, **settings):
    """``channels`` are (label, type, unit), as a connector's source has them."""
    name = uuid.uuid4().hex
    info = pylsl.StreamInfo(name, "EEG", len(channels), 100, "float32", name)
    listed = info.desc().append_child("channels")
    for words in channels:
        node = listed.append_child("channel")
        for key, word in zip(("label", "type", "unit"), words, strict=True):
            node.append_child_value(key, word)
    source, rows = pylsl.StreamOutlet(info), []
    with inlet(name=name, **settings) as device:
        about = device._settings.applied_to(device.open(Clock()))
        source.push_sample([2e-5] * len(channels))
        wait_until(lambda: rows, step=lambda: rows.extend(device.read().data.tolist()))
    return about, rows[0]


@pytest.mark.parametrize(
    "extras",
    [
        [("SampleCounter", "SampleCounter", ""), ("Markers", "Markers", "")],
        [("ACC_X", "ACC", "milliGs"), ("STETriggerIn", "STETriggerIn", "integer")],
        [("Digital IOs", "DigitalIOs", "unknown"), ("Link Quality", "LinkQuality", "unknown")],
        [("AIB1", "Analog", "microvolts"), ("Trig1", "Trigger", "microvolts")],
        [("SampleCounter", "EEG", "microvolts"), ("seven", "", "")],
    ],
    ids=["actiCHamp", "LiveAmp", "g.NEEDaccess", "BioSemi", "careless"],
)
def test_what_connectors_add_to_the_eeg_is_no_eeg(extras):
    about, _ = described([("C3", "EEG", "microvolts"), ("17", "EEG", "uV"), *extras])
    assert about.kinds == ["eeg", "eeg", "other", "other"]


def test_the_rigs_unit_overrules_the_streams_and_leaves_counters_alone():
    channels = [("C3", "EEG", "microvolts"), ("counter", "", ""), ("AUX1", "AUX", "")]
    about, row = described(channels, unit="V", pick={"AUX1": "emg"})
    assert (about.kinds, about.units) == (["eeg", "other", "emg"], ["µV", "a.u.", "µV"])
    assert row == pytest.approx([20, 2e-5, 20])


def test_a_players_counter_and_trigger_are_kept_apart_from_its_microvolts(tmp_path):
    PlayerLSL = pytest.importorskip("mne_lsl.player").PlayerLSL

    names, name = ["C3", "SampleCounter", "C4", "STI 014", "junk"], uuid.uuid4().hex
    info = mne.create_info(names, 200, ["eeg", "misc", "eeg", "stim", "eeg"])
    count = np.arange(24_000.0)
    volts = 2e-5 * np.sin(count / 3)
    raw = mne.io.RawArray([volts, count, -volts, count % 50 == 0, volts], info)
    device = {"type": "lsl", "name": name, "patience": PATIENCE_S, "pick": {"junk": "ignored"}}
    with PlayerLSL(raw, chunk_size=8, name=name):
        rig = Rig.load({"name": "lsl", "devices": [device | {"rename": {"C4": "Cz"}}]})
        run = record_samples(tmp_path, light_protocol(1), rig, seconds=1)
    eeg, other = run.stream("eeg"), run.stream("other")
    assert (eeg.layout.channels, eeg.layout.units) == (("C3", "Cz"), ("µV", "µV"))
    assert other.layout.channels == ("SampleCounter", "STI 014")
    numbers = other.data[:, 0].astype(int)
    assert set(np.diff(numbers)) == {1}
    np.testing.assert_array_equal(other.data[:, 1], numbers % 50 == 0)
    # A run may begin or end between the two streams' halves of a chunk.
    first = min(
        range(numbers[0] - 8, numbers[0] + 9), key=lambda n: abs(1e6 * volts[n] - eeg.data[0, 0])
    )
    np.testing.assert_allclose(eeg.data[:, 0], 1e6 * volts[first:][: len(eeg.data)], atol=1e-3)


def lsl_session(tmp_path, *devices, **rig):
    source = LslEmulator(Sampler(lambda times: np.ones((len(times), 1)), 100, Clock()), ["C3"])
    devices = [table | {"patience": PATIENCE_S} for table in (source.settings(), *devices)]
    rig = Rig.load({"name": "lsl", "devices": devices} | rig)
    return source, Setup(tmp_path, "01", unjudged_protocol(1, tasks=TWO_TASKS), rig, True)


def test_a_tracker_without_a_rate_keeps_each_samples_time_and_markers_are_logged(tmp_path):
    name = uuid.uuid4().hex
    info = pylsl.StreamInfo(f"{name} hand", "MoCap", 2, 0, "float32", name)
    info.set_channel_units(["meters", "degrees"])
    hand = {"type": "lsl", "kind": "kinematics", "name": info.name(), "rate": 50, "unit": "mm"}
    source, setup = lsl_session(tmp_path, hand, {"type": "lsl", "kind": "markers", "name": name})
    tracker = pylsl.StreamOutlet(info)
    with source, closing(Session(setup)) as session:
        assert session.status().marker_streams == ()
        session.start(Options(paced=True))
        words = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name * 2))
        wait_until(lambda: session.status().marker_streams, step=session.tick)
        start, steps = pylsl.local_clock(), [0, 0.011, 0.04, 0.045, 0.5, 0.53]
        for number, step in enumerate(steps):
            tracker.push_sample([number, 0], start + step)
        words.push_sample(["Tür auf"], start + 0.04)
        folder = session.status().run_folder
        wait_until(lambda: "marker" in {e["type"] for e in read_events(folder)}, step=session.tick)
        wait_until(lambda: session.status().streams[1].written == 6, step=session.tick)
    moved = session.saved[0].stream("kinematics")
    assert (moved.layout.units, moved.data[:, 0].tolist()) == (("mm", "deg"), [0, 1, 2, 3, 4, 5])
    times = moved.timeline.time_of(range(6))
    assert times - times[0] == pytest.approx(steps, abs=1e-3)
    assert moved.timeline.gaps == [(times[3], times[4])]
    (marker,) = (event for event in session.saved[0].events if event["type"] == "marker")
    assert (marker["label"], marker["stream"]) == ("Tür auf", name)
    assert marker["time"] == pytest.approx(times[2], abs=1e-3)
    export(tmp_path, bids := tmp_path.with_name(f"{name}-bids"))
    (table,) = bids.glob("sub-*/*/eeg/*_events.tsv")
    assert "Tür auf" in table.read_text(encoding="utf-8")


def test_cues_reach_a_plain_inlet_with_their_logged_times(tmp_path):
    name = uuid.uuid4().hex
    own = {"type": "lsl", "kind": "markers", "name": name}
    source, setup = lsl_session(tmp_path, own, outputs=[{"type": "lsl-cues", "name": name}])
    with source, closing(Session(setup)) as session:
        listener, heard = pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0]), []
        listener.open_stream()
        session.start(Options())
        origin = session.block.recorder.origin + clock_offset(session.clock)
        wait_until(lambda: session.state == "finished", step=session.tick)
        wait_until(lambda: len(heard) == 6, step=lambda: heard.append(listener.pull_sample(60)))
    run = session.saved[0]
    cues = [event for event in run.events if event["type"] in ("cue", "marker")]
    tasks = [trial.task for trial in run.trials for _ in range(3)]
    assert [words for words, _ in heard] == [
        [f"{cue['cue']}/{task}"] for cue, task in zip(cues, tasks, strict=True)
    ]
    assert [at - origin for _, at in heard] == pytest.approx([c["time"] for c in cues], abs=1e-3)
