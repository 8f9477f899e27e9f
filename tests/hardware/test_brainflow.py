import sys
import types
from contextlib import closing
from importlib.util import find_spec

import numpy as np
import pytest

from grasplab.app.doctor import examine
from grasplab.hardware.clock import Clock
from grasplab.hardware.devices import brainflow
from grasplab.hardware.devices.brainflow_counters import Counter
from grasplab.hardware.rig import Rig
from grasplab.study import InputError

needs_brainflow = pytest.mark.skipif(not find_spec("brainflow"), reason="BrainFlow is optional")


def twice(first, last):
    return [[number] * 2 for number in range(first, last + 1)]


def board(name):
    return closing(brainflow.BrainFlowSettings(type="brainflow", board=name).device())


@pytest.mark.parametrize(
    ("name", "packets"),
    [
        ("cyton", [[n % 256] for n in range(600)]),
        ("cyton_daisy", [[n % 256] for n in range(1, 600, 2)]),
        ("unicorn", [[n] for n in range(1, 300)]),
        ("muse_2", [[n % 65_536] * 12 for n in range(65_500, 65_580)]),
        ("ganglion", [[0], *twice(1, 100)] * 3),
        ("ganglion", twice(0, 99) * 3),
        ("ganglion", twice(100, 199) * 3),
    ],
)
def test_a_healthy_counter_shows_no_gap_and_any_lost_packet_shows_one(name, packets):
    assert Counter(name).gaps(np.concatenate(packets)) == []
    for lost in range(len(packets) // 2, len(packets) - 1):
        counter = Counter(name)
        assert counter.gaps(np.concatenate(packets[:lost])) == []
        assert counter.gaps(np.concatenate(packets[lost + 1 :])) == [0]


@needs_brainflow
def test_samples_are_brainflows_own_and_are_cut_where_one_is_lost(monkeypatch):
    shim, given = brainflow.load_brainflow().BoardShim, []
    read = shim.get_board_data

    def losing_the_sixth(self):
        if self.get_board_data_count() < 10:
            return np.zeros((32, 0))
        given.append(read(self, 10))
        return np.delete(given[-1], 5, axis=1)

    monkeypatch.setattr(shim, "get_board_data", losing_the_sixth)
    with board("Synthetic-Board") as device:
        about = device.open(Clock())
        chunks = (chunk for chunk in iter(device.read, None) if len(chunk.data))
        before, after = next(chunks), next(chunks)
    eeg = given[0][shim.get_eeg_channels(-1)].T
    assert (about.sfreq, list(about.channels[:16])) == (250, shim.get_eeg_names(-1))
    assert set(zip(about.kinds, about.units, strict=True)) == {("eeg", "µV"), ("other", "")}
    assert (before.after_gap, after.after_gap) == (False, True)
    assert before.data[:, :16] == pytest.approx(eeg[:5])
    assert after.data[:, :16] == pytest.approx(eeg[6:])


@needs_brainflow
@pytest.mark.parametrize(
    ("name", "advice"),
    [("cyten", "mean 'cyton'"), ("Cyton+Daisy", "Set 'port'"), ("cyton-wifi", "Set 'host'")],
)
def test_a_board_that_is_not_named_in_full_is_never_opened(monkeypatch, name, advice):
    monkeypatch.delattr(brainflow.load_brainflow().BoardShim, "prepare_session")
    with board(name) as device, pytest.raises(InputError, match=advice):
        device.open(Clock())


@pytest.mark.parametrize("under_run", [False, True])
def test_only_run_installs_brainflow_and_a_failure_names_the_command(monkeypatch, under_run):
    commands = []

    def run(command, **_):
        commands.append(command)
        return types.SimpleNamespace(returncode=0)

    monkeypatch.setenv("GRASPLAB_CONSTRAINTS", "tested.txt" * under_run)
    monkeypatch.setitem(sys.modules, "brainflow", None)
    monkeypatch.setitem(sys.modules, "brainflow.board_shim", None)
    monkeypatch.setattr(brainflow.subprocess, "run", run)
    with pytest.raises(InputError, match='pip install "brainflow'):
        brainflow.load_brainflow()
    assert [command[-1] for command in commands] == ["tested.txt"] * under_run


def test_doctor_tests_each_part_of_a_rig(tmp_path):
    glove = {"type": "cyberglove", "port": str(tmp_path / "none")}
    rig = Rig(name="a", devices=[glove] * 2, trigger={"port": "loop://"}, sound={"cues": "visual"})
    found = [(check["name"], check["ok"]) for check in examine(False, rig)[1:]]
    assert found == [("CyberGlove 1", False), ("CyberGlove 2", False), ("trigger box", True)]


def test_only_the_rigs_without_a_person_are_rehearsals():
    assert [name for name in Rig.names() if Rig.load(name).is_rehearsal] == ["synthetic", "virtual"]
