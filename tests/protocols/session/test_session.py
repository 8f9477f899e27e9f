"""Whole sessions, on the stepped clock."""

import errno
import shutil
import sys
import types
from collections import deque
from contextlib import closing

import numpy as np
import pytest
from realtime import TWO_TASKS
from stepped import DirectDevice
from support import counter_slips, light_protocol, small_protocol, snapshot, virtual_rig, write_fif

from grasplab.hardware.devices.interface import Chunk
from grasplab.hardware.rig import Rig
from grasplab.hardware.sound import NoSound
from grasplab.protocols import record
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session
from grasplab.study import InputError, Study
from grasplab.study.storage.files import AppendOnlyFile
from grasplab.study.storage.stream_files import read_stamps

pytestmark = pytest.mark.usefixtures("stepped")


def session_for(study, repetitions=2, **virtual):
    protocol = light_protocol(repetitions, tasks=TWO_TASKS, conditions=["execution"])
    return closing(Session(Setup(study, "01", protocol, virtual_rig(**virtual), seed=1)))


def amplifier(session):
    return session.connection.bench.emulators[0]


@pytest.fixture
def replay_rig(tmp_path):
    eeg = np.column_stack([np.arange(500) % 250 + 1, np.arange(500)])
    source = write_fif(tmp_path / "a_raw.fif", eeg, 250, ["Cz", "C3"])
    return Rig.load(
        {"name": "replay", "devices": [{"type": "replay", "source": str(source), "delay": 0.052}]}
    )


def test_the_command_records_movement_in_degrees_and_in_time_and_resumes(grasplab, tmp_path):
    virtual_rig().save(tmp_path / "rig.toml")
    light_protocol(30, tasks=TWO_TASKS).save(tmp_path / "protocol.toml")
    files = ["--rig", tmp_path / "rig.toml", "--protocol", tmp_path / "protocol.toml"]
    command = ["record", tmp_path / "study", "--subject", "01", *files, "--unattended"]
    summary = grasplab(*command, "--repetitions", 2, "--seed", 1)
    assert (summary["trials"], summary["rejected"]) == (8, 0)
    _, executed, imagined = runs = Study(tmp_path / "study").runs()
    hand = executed.stream("kinematics")
    hook = next(trial.onset for trial in executed.kept if trial.task == "hook")
    before, after = hand.resampled(
        np.array([hook, hook + 1.9]), hand.layout.indices(["middle_pip"])
    )
    assert before == pytest.approx(6, abs=3)
    assert after > 50
    assert np.ptp(imagined.stream("kinematics").data[:, 7]) < 3
    assert grasplab(*command, "--resume")["runs"] == [run.name for run in runs]


@pytest.mark.parametrize("protocol", ["pei2022", "fernandez2016"])
def test_the_rest_lasts_as_long_as_the_protocol_says(tmp_path, protocol):
    light = light_protocol(1, protocol, conditions=["rest"], timing={"rest": 2}, window=(0, 2))
    record(tmp_path, subject="01", protocol=light, rig=virtual_rig())
    lengths = [len(s.data) / s.layout.sfreq for s in Study(tmp_path).runs()[0].streams()]
    assert lengths == pytest.approx([2, 2, 2], abs=0.15)


def test_replay_keeps_every_sample_and_the_rigs_delay_is_taken_off(tmp_path, replay_rig):
    protocol = light_protocol(1, conditions=["rest"], timing={"rest": 2.5})
    record(tmp_path / "study", subject="01", protocol=protocol, rig=replay_rig, visual_cues=True)
    run = Study(tmp_path / "study").runs()[0]
    counts = np.round(run.stream("eeg").data[:, 0])
    assert set(np.diff(counts) % 250) == {1}
    sample, time, offset, _ = read_stamps(run.folder, "eeg").T
    taken_off = time + offset - run.stream("eeg").timeline.time_of(sample)
    assert taken_off == pytest.approx(0.052, abs=0.002)


def test_a_pulled_cable_alarms_pauses_reconnects_and_leaves_a_gap(stepped, tmp_path):
    with session_for(tmp_path, repetitions=3) as session:
        session.start(Options())
        for name in ("eeg", "emg", "kinematics"):
            stepped.until(session, lambda status: status.phase == "action")
            session.plug(name, False)
            stepped.until(session, lambda status: status.alarm, within=1)
            assert [s.layout.name for s in session.status().streams if s.lost] == [name]
            stepped.until(session, lambda status: status.phase == "paused")
            with pytest.raises(InputError, match="stays paused"):
                session.proceed()
            session.plug(name, True)
            stepped.until(session, lambda status: not status.alarm, within=1)
            session.proceed()
        session.stop()
        stepped.until(session, lambda status: status.state == "finished")
    run = Study(tmp_path).runs()[0]
    assert [len(stream.timeline.gaps) for stream in run.streams()] == [1, 1, 1]
    faults = [event["text"] for event in run.events if event["type"] == "fault"]
    assert [trial.rejected for trial in run.trials] == faults
    assert len(faults) == 3


@pytest.mark.parametrize("speed", [1, 4])
def test_a_silent_amplifier_alarms_within_a_real_second_and_its_count_stands_still(
    stepped, tmp_path, speed
):
    with session_for(tmp_path, speed=speed) as session:
        session.start(Options())
        stepped.until(session, lambda status: status.streams[0].written > 100)
        amplifier(session).stalled = True
        stepped.run(session, 0.6)
        assert not session.status().alarm
        stepped.until(session, lambda status: "No samples are arriving" in status.alarm, within=0.4)
        written = session.status().streams[0].written
        stepped.run(session, 0.6)
        assert (session.status().streams[0].written, session.status().pausing) == (written, True)


def test_an_unattended_session_carries_on_after_a_fault_and_gives_up_after_30_s(stepped, tmp_path):
    with session_for(tmp_path) as session:
        session.start(Options(unattended=True))
        session.plug("eeg", False)
        stepped.run(session, 3)
        session.plug("eeg", True)
        stepped.until(session, lambda status: ": good" in status.last_trial)
        session.plug("eeg", False)
        stepped.run(session, 29.5)
        assert session.state == "running"
        stepped.until(session, lambda status: status.state == "finished", within=1)
        assert "stopped early" in session.failure


def test_four_failed_checks_in_a_row_pause_the_session(stepped, tmp_path):
    protocol = small_protocol(2, checks={"reject": ["bad signal"]})
    with closing(Session(Setup(tmp_path, "01", protocol, virtual_rig(), seed=1))) as session:
        amplifier(session).spoil = np.zeros_like
        session.start(Options())
        stepped.until(session, lambda status: status.phase == "paused")
        assert session.status().message == "4 trials in a row failed a check (bad signal)."


def test_the_virtual_glove_is_calibrated_on_the_poses_however_late_its_samples_come(
    stepped, tmp_path, monkeypatch
):
    def late_read(device):
        line = lines.setdefault(device, deque([Chunk(np.zeros((0, 1)))] * 10))
        line.append(read(device))
        return line.popleft()

    read, lines = DirectDevice.read, {}
    monkeypatch.setattr(DirectDevice, "read", late_read)
    with session_for(tmp_path) as session:
        stepped.run(session, 1)
        glove = session.station.glove
        resting = glove.ring.latest(0.5)[:, glove.layout.indices(["middle_pip"])]
    assert resting == pytest.approx(6, abs=1)


def test_a_device_that_is_slow_to_start_is_waited_for(stepped, tmp_path):
    def attend(session):
        if session.state == "ready":
            amplifier(session).stalled = True
            stepped.sleep(1)
            assert session.station.problems
            amplifier(session).stalled = False

    protocol = small_protocol(1, conditions=["rest"], timing={"rest": 1})
    summary = record(tmp_path, subject="01", protocol=protocol, rig=virtual_rig(), attend=attend)
    assert len(summary["runs"]) == 1


def test_a_verdict_waits_for_an_amplifier_that_delivers_late(tmp_path, replay_rig):
    late = replay_rig.devices[0].model_dump() | {"delay": 0.8}
    protocol = light_protocol(1, tasks=TWO_TASKS[:1], conditions=["execution"])
    rig = replay_rig.changed(devices=[late])
    record(tmp_path / "study", subject="01", protocol=protocol, rig=rig, visual_cues=True)
    assert [trial.rejected for trial in Study(tmp_path / "study").runs()[0].trials] == [None]


def test_a_session_whose_run_does_not_read_back_alarms_and_is_not_saved(
    stepped, tmp_path, monkeypatch
):
    monkeypatch.setattr("grasplab.study.storage.recorder._checksum", lambda path: -1)
    with session_for(tmp_path) as session:
        session.start(Options())
        session.stop(at_once=True)
        stepped.until(session, lambda status: status.state == "finished")
        assert "does not read back" in session.status().alarm
        assert session.status().saved == ()


def test_a_full_disk_pauses_and_loses_nothing_once_there_is_room(stepped, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with session_for(tmp_path, repetitions=1, counter=True) as session:
        session.start(Options())
        stepped.until(session, lambda status: status.phase == "prepare")
        with monkeypatch.context() as disk:
            disk.setattr(AppendOnlyFile, "append", full)
            stepped.until(session, lambda status: "No space" in status.alarm, within=1)
            stepped.run(session, 2)
            assert session.status().phase == "paused"
        stepped.until(session, lambda status: not status.alarm)
        session.proceed()
        stepped.until(session, lambda status: status.trials_written == 1)
        session.reject("<b>cough</b>")
        session.note("=1+1 é")
        assert session.status().saved == ()
        stepped.until(session, lambda status: status.state == "finished")
        assert session.status().saved == ("execution (2 trials)",)
    run = Study(tmp_path).runs()[0]
    assert counter_slips(run) == {"other": 0, "emg": 0, "kinematics": 0}
    assert run.trials[0].rejected == "<b>cough</b>"
    assert run.trials[0].task == run.trials[-1].task
    assert [event["text"] for event in run.events if event["type"] == "note"] == ["=1+1 é"]


def test_threads_take_turns_quickly_for_as_long_as_a_session_is_connected(tmp_path):
    before = sys.getswitchinterval()
    with session_for(tmp_path):
        assert sys.getswitchinterval() == pytest.approx(0.001)
    assert sys.getswitchinterval() == before > 0.001


def test_refusals_before_the_start_change_nothing(tmp_path, replay_rig, monkeypatch):
    def no_sound(_):
        raise NoSound("No sound device opens.")

    def start(**changes):
        record(
            tmp_path / "study",
            **{"subject": "01", "protocol": "pei2025", "rig": replay_rig} | changes,
        )

    before = snapshot(tmp_path)
    monkeypatch.setattr("grasplab.hardware.cues.Speaker", no_sound)
    with pytest.raises(InputError, match="visual cues"):
        start()
    with pytest.raises(InputError, match="cannot be opened"):
        start(
            rig={"name": "x", "devices": [{"type": "cyberglove", "port": str(tmp_path / "none")}]},
            visual_cues=True,
        )
    with pytest.raises(InputError, match="Did you mean 'imagery'"):
        start(conditions=["imagry"])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=1e6))
    with pytest.raises(InputError, match="1 MB free"):
        start(visual_cues=True)
    assert snapshot(tmp_path) == before


def test_a_rehearsal_is_kept_apart_from_real_runs(reach):
    with pytest.raises(InputError, match="has real runs"):
        record(reach, subject="03", protocol="pei2025", rig="virtual")
