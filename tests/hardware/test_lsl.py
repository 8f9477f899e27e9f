import os
import subprocess
import sys
import uuid
from contextlib import closing

import mne
import numpy as np
import pylsl
import pytest
from realtime import PATIENCE_S, record_samples
from support import light_protocol, wait_until

from grasplab.hardware.clock import Clock
from grasplab.hardware.devices.interface import DeviceError
from grasplab.hardware.devices.lsl import LslSettings
from grasplab.hardware.rig import Rig


def inlet(**settings):
    return closing(LslSettings(type="lsl", **settings).device())


def outlet(name, source_id, unit="microvolts"):
    info = pylsl.StreamInfo(name, "EEG", 1, 100, "float32", source_id)
    if unit:
        info.set_channel_units(unit)
    return pylsl.StreamOutlet(info)


def test_records_from_mne_lsls_player_with_names_units_and_values(data, tmp_path):
    from mne_lsl.player import PlayerLSL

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
