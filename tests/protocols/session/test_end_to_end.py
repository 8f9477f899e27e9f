"""Real threads, and the real adapters connected to their emulators, in real time."""

import os
import threading
from contextlib import closing
from functools import partial

import mne
import numpy as np
import pytest
from realtime import TWO_TASKS, patient_bench, record_samples, unjudged_protocol
from support import counter_slips, light_protocol, virtual_rig, wait_until

from grasplab.hardware.clock import Clock
from grasplab.hardware.devices import DEVICES
from grasplab.hardware.emulators.bench import BenchPlan
from grasplab.hardware.emulators.wiring import Wiring
from grasplab.hardware.feed import Feed
from grasplab.hardware.rig import Virtual
from grasplab.protocols.session import connection
from grasplab.study import Study


def test_the_command_records_every_condition_and_mne_opens_the_files(
    grasplab, tmp_path, monkeypatch
):
    syncing = set()
    monkeypatch.setattr(connection, "Bench", patient_bench)
    monkeypatch.setattr(os, "fsync", lambda _: syncing.add(threading.current_thread().name))
    protocol = unjudged_protocol(2, tasks=TWO_TASKS, conditions=["rest", "execution", "imagery"])
    protocol.save(tmp_path / "protocol.toml")
    virtual_rig(speed=4, counter=True).save(tmp_path / "rig.toml")
    files = ["--rig", tmp_path / "rig.toml", "--protocol", tmp_path / "protocol.toml"]
    command = ["record", tmp_path / "study", "--subject", "01", *files, "--unattended"]
    assert grasplab(*command, "--seed", 1)["trials"] == 8
    rest, executed, _ = runs = Study(tmp_path / "study").runs()
    for run, condition in zip(runs, protocol.conditions, strict=True):
        assert (run.condition, run.description.simulated) == (condition, True)
        assert [t.task for t in run.kept] == [t.name for t in protocol.sequence(condition, 1)]
    cues = [event["cue"] for event in executed.events if event["type"] == "cue"]
    assert cues == ["prepare", "go", "stop"] * 4
    assert counter_slips(executed) == {"other": 0, "emg": 0, "kinematics": 0}
    for stream in executed.streams():
        raw = mne.io.read_raw(executed.folder / f"{stream.layout.name}.vhdr")
        assert raw.n_times == len(stream.data)
        # A stalled machine may add the marks of a gap.
        comments = [text for text in raw.annotations.description if text.startswith("Comment/")]
        assert comments == [f"Comment/{trial.task}" for trial in executed.kept]
    assert rest.description.provenance["calibration"]
    hand = runs[2].stream("kinematics")
    still = np.median(hand.data[:, hand.layout.indices(["middle_pip"])])
    assert still == pytest.approx(6, abs=1)  # Calibrated degrees.
    assert "recorder" in syncing


@pytest.mark.parametrize(
    ("protocol", "virtual"),
    [
        ("pei2022", {"eeg": "lsl", "glove_bits": 16}),
        ("pei2022", {"glove_sensors": 22}),
        ("fernandez2016", {}),
    ],
)
def test_no_sample_is_lost_or_doubled_through_the_other_adapters(
    tmp_path, monkeypatch, protocol, virtual
):
    start = partial(Wiring, clock=Clock())
    monkeypatch.setattr(connection, "Bench", partial(patient_bench, start=start))
    rig = virtual_rig(counter=True, **virtual)
    run = record_samples(tmp_path, light_protocol(1, protocol), rig, seconds=1)
    assert list(counter_slips(run).values()) == [0, 0, 0]


@pytest.mark.parametrize("device", range(3), ids=["biosemi", "trigno", "cyberglove"])
def test_an_adapter_notices_a_pulled_cable_and_reconnects_after_a_gap(device):
    signals = unjudged_protocol(1).signals
    plan = BenchPlan(
        "01", 0, "hand", signals.electrodes, signals.model_dump(), dict(Virtual(coupling=1))
    )
    segments = []
    with closing(Wiring(plan, Clock())) as bench:
        table = bench.devices[device]
        settings = DEVICES[table["type"]](**table)
        with closing(Feed(settings, Clock(), lambda _, got: segments.append(got.segment))) as feed:
            wait_until(lambda: segments)
            bench.tell(device=device, plugged=False)
            wait_until(lambda: feed.problem and feed._device is None)
            before = segments[-1]
            bench.tell(device=device, plugged=True)
            wait_until(lambda: segments[-1] != before and not feed.problem)
    assert segments == sorted(segments)
