"""Whole sessions through the real adapters and their emulators, on a faster clock."""

import errno
import os
import shutil
import threading
import time
import types
from contextlib import closing

import mne
import numpy as np
import pytest
from support import counter_slips, light_protocol, snapshot, virtual_rig, wait_until, write_fif

from grasplab.hardware.devices.interface import Chunk
from grasplab.hardware.rig import Rig
from grasplab.hardware.sound import NoSound
from grasplab.protocols import record
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session
from grasplab.study import InputError, Study
from grasplab.study.storage.files import AppendOnlyFile
from grasplab.study.storage.recorder import Recorder
from grasplab.study.storage.runs import RunDescription, StoredStream

TWO_TASKS = [{"name": "hook"}, {"name": "pinch"}]


def session_for(study, repetitions=2, speed=3, **virtual):
    protocol = light_protocol(repetitions, tasks=TWO_TASKS, conditions=["execution"])
    return closing(
        Session(Setup(study, "01", protocol, virtual_rig(speed=speed, **virtual), seed=1))
    )


def until(session, condition, seconds=60):
    wait_until(lambda: condition(session.status()), seconds, session.tick)


@pytest.fixture
def replay_rig(tmp_path):
    eeg = np.column_stack([np.arange(500) % 250 + 1, np.arange(500)])
    source = write_fif(tmp_path / "a_raw.fif", eeg, 250, ["z", "C3"])
    return Rig.load(
        {"name": "replay", "devices": [{"type": "replay", "source": str(source), "delay": 0.052}]}
    )


def test_the_command_records_every_condition_and_mne_opens_the_files(grasplab, tmp_path):
    virtual_rig(speed=3, counter=True).save(tmp_path / "rig.toml")
    light_protocol(30, tasks=TWO_TASKS).save(tmp_path / "protocol.toml")
    files = ["--rig", tmp_path / "rig.toml", "--protocol", tmp_path / "protocol.toml"]
    command = [
        "record",
        tmp_path / "study",
        "--subject",
        "01",
        *files,
        "--repetitions",
        2,
        "--unattended",
    ]
    assert grasplab(*command, "--seed", 1)["trials"] == 8
    rest, executed, imagined = runs = Study(tmp_path / "study").runs()
    assert [len(run.kept) for run in runs] == [0, 4, 4]
    assert all(run.description.simulated for run in runs)
    assert counter_slips(executed) == {"other": 0, "emg": 0, "kinematics": 0}
    for stream in executed.streams():
        raw = mne.io.read_raw(executed.folder / f"{stream.layout.name}.vhdr")
        assert (raw.n_times, len(raw.annotations)) == (len(stream.data), 4)
    hand = executed.stream("kinematics")
    hooks = np.array([trial.onset for trial in executed.kept if trial.task == "hook"])
    middle = hand.layout.indices(["middle_pip"])
    before, after = (hand.resampled(times, middle).mean() for times in (hooks, hooks + 1.9))
    assert before == pytest.approx(6, abs=3)  # Calibrated degrees, and in time with the cue.
    assert after > 40
    assert np.ptp(imagined.stream("kinematics").data[:, 7]) < 3
    assert rest.description.provenance["calibration"]
    assert grasplab(*command, "--resume")["runs"] == [run.name for run in runs]


@pytest.mark.parametrize(
    ("protocol", "virtual"),
    [
        ("pei2022", {"eeg": "lsl", "glove_bits": 16}),
        ("pei2022", {"glove_sensors": 22}),
        ("fernandez2016", {}),
    ],
)
def test_no_sample_is_lost_or_doubled_through_the_other_adapters(tmp_path, protocol, virtual):
    light = light_protocol(1, protocol, conditions=["rest"], timing={"rest": 2}, window=(0, 2))
    record(tmp_path, subject="01", protocol=light, rig=virtual_rig(counter=True, **virtual))
    run = Study(tmp_path).runs()[0]
    assert list(counter_slips(run).values()) == [0, 0, 0]
    for stream in run.streams():
        assert 1.5 < len(stream.data) / stream.layout.sfreq < 3


def test_replay_keeps_every_sample_and_the_rigs_delay_is_taken_off(tmp_path, replay_rig):
    protocol = light_protocol(1, conditions=["rest"], timing={"rest": 2.5})
    record(tmp_path / "study", subject="01", protocol=protocol, rig=replay_rig, visual_cues=True)
    run = Study(tmp_path / "study").runs()[0]
    assert counter_slips(run) == {"eeg": 0}
    sample, time, offset, _ = np.loadtxt(run.folder / "eeg.clock.tsv", skiprows=1).T
    assert np.median(time + offset - run.stream("eeg").timeline.time_of(sample)) == pytest.approx(
        0.052, abs=0.002
    )


def test_a_pulled_cable_alarms_pauses_reconnects_and_leaves_a_gap(tmp_path):
    with session_for(tmp_path, repetitions=3) as session:
        session.start(Options())
        for name in ("eeg", "emg", "kinematics"):
            until(session, lambda status: status.phase == "action" and "go" in session.block.onsets)
            session.plug(name, False)
            until(session, lambda status: status.alarm)
            # Timed from the last sample, since the emulator may be slow to pull the cable.
            silence = session.station.clock() - session.station.taps[name].ring.newest_time
            assert silence / session.station.clock.speed < 1
            until(session, lambda status: status.phase == "paused")
            with pytest.raises(InputError, match="stays paused"):
                session.proceed()
            session.plug(name, True)
            until(session, lambda status: not status.alarm)
            session.proceed()
        session.stop()
        until(session, lambda status: status.state == "finished")
    run = Study(tmp_path).runs()[0]
    assert all(len(run.stream(name).timeline.gaps) >= 1 for name in ("eeg", "emg", "kinematics"))
    assert [trial.rejected is None for trial in run.trials[:3]] == [False] * 3
    assert sum(event["type"] == "fault" for event in run.events) >= 3


def test_a_silent_amplifier_alarms_and_its_count_of_samples_stands_still(tmp_path):
    def written(status):
        return status.streams[0].written

    with session_for(tmp_path) as session:
        session.start(Options())
        until(session, lambda status: written(status) > 100)
        device = session.station.taps["eeg"].feed._device
        device.read = lambda: time.sleep(0.02) or Chunk(np.zeros((0, 45)))
        until(session, lambda status: "No samples are arriving" in status.alarm)
        before = session.status()
        until(session, lambda status: status.now > before.now + 0.6)
        assert (written(session.status()), session.status().pausing) == (written(before), True)


def test_a_verdict_waits_for_an_amplifier_that_delivers_late(tmp_path, replay_rig):
    late = replay_rig.devices[0].model_dump() | {"delay": 0.8}
    protocol = light_protocol(1, tasks=TWO_TASKS[:1], conditions=["execution"])
    rig = replay_rig.changed(devices=[late])
    record(tmp_path / "study", subject="01", protocol=protocol, rig=rig, visual_cues=True)
    assert [trial.rejected for trial in Study(tmp_path / "study").runs()[0].trials] == [None]


def test_a_session_whose_run_does_not_read_back_alarms_and_is_not_saved(tmp_path, monkeypatch):
    monkeypatch.setattr("grasplab.study.storage.recorder._checksum", lambda path: -1)
    with session_for(tmp_path) as session:
        session.start(Options())
        session.stop(at_once=True)
        until(session, lambda status: status.state == "finished")
        assert "does not read back" in session.status().alarm
        assert session.status().saved == ()


def test_a_full_disk_pauses_and_loses_nothing_once_there_is_room(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with session_for(tmp_path, repetitions=1, counter=True) as session:
        session.start(Options())
        until(session, lambda status: status.phase == "prepare")
        with monkeypatch.context() as disk:
            disk.setattr(AppendOnlyFile, "append", full)
            until(session, lambda status: "No space" in status.alarm and status.phase == "paused")
        until(session, lambda status: not status.alarm)
        session.proceed()
        until(session, lambda status: status.trials_written == 1)
        session.reject("<b>cough</b>")
        session.note("=1+1 é")
        assert session.status().saved == ()
        until(session, lambda status: status.state == "finished")
        assert session.status().saved == ("execution (2 trials)",)
    run = Study(tmp_path).runs()[0]
    assert not any(counter_slips(run).values())
    assert run.trials[0].rejected == "<b>cough</b>"
    assert run.trials[0].task == run.trials[-1].task
    assert [event["text"] for event in run.events if event["type"] == "note"] == ["=1+1 é"]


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


@pytest.fixture
def recorder(tmp_path):
    stored = StoredStream(
        name="eeg", kind="eeg", sfreq=100, channels=("C3",), units=("µV",), timing="arrival"
    )
    description = RunDescription(condition="rest", origin="recorded", streams=(stored,))
    return Recorder(tmp_path / "sub-01" / "ses-1" / "run-01", description, 0.0)


def test_a_run_that_reads_back_differently_is_not_called_saved(recorder):
    recorder.add_samples("eeg", np.ones((100, 1)), 1.0, 0.0, 0)
    wait_until(lambda: recorder.written("eeg"))
    with (recorder.folder / "eeg.eeg").open("r+b") as file:
        file.write(b"\x01")
    with pytest.raises(InputError, match="does not read back"):
        recorder.close()


def test_samples_are_synced_without_being_asked_and_off_the_callers_thread(recorder, monkeypatch):
    syncs = []
    monkeypatch.setattr(os, "fsync", lambda _: syncs.append(threading.current_thread().name))
    recorder.add_samples("eeg", np.ones((100, 1)), 1.0, 0.0, 0)
    wait_until(lambda: syncs)
    assert set(syncs) == {"recorder"}
    assert len(recorder.close().stream("eeg").data) == 100
