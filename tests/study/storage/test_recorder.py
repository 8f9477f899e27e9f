import os

import numpy as np
import pytest

from grasplab.study import InputError
from grasplab.study.events import Trial, read_events
from grasplab.study.storage.recorder import Recorder
from grasplab.study.storage.runs import RunDescription, StoredStream


@pytest.fixture
def recorder(tmp_path):
    stored = StoredStream(
        name="eeg", kind="eeg", sfreq=100, channels=("C3",), units=("µV",), timing="arrival"
    )
    description = RunDescription(condition="rest", origin="recorded", streams=(stored,))
    return Recorder(tmp_path / "sub-01" / "ses-1" / "run-01", description, 0.0)


@pytest.fixture
def syncs(recorder, monkeypatch):
    """How many samples and events had been written at each sync of the samples' file."""

    def note(descriptor):
        if os.path.samestat(os.fstat(descriptor), (recorder.folder / "eeg.eeg").stat()):
            seen.append((recorder.written("eeg"), len(read_events(recorder.folder))))

    seen = []
    monkeypatch.setattr(os, "fsync", note)
    return seen


def test_a_run_that_reads_back_differently_is_not_called_saved(recorder):
    recorder.add_samples("eeg", np.ones((100, 1)), 1.0, 0.0, 0)
    recorder.step(1.0)
    with (recorder.folder / "eeg.eeg").open("r+b") as file:
        file.write(b"\x01")
    with pytest.raises(InputError, match="does not read back"):
        recorder.close()


def test_adding_touches_no_file_and_samples_are_synced_twice_a_second(recorder, syncs):
    for number in range(10):
        recorder.add_samples("eeg", np.ones((15, 1)), 0.15 * number, 0.0, 0)
        assert recorder.written("eeg") == 15 * number
        recorder.step(0.15 * number)
    assert syncs == [(15, 0), (75, 0), (135, 0)]
    assert len(recorder.close().stream("eeg").data) == 150


def test_a_trial_is_logged_only_once_its_samples_are_synced(recorder, syncs):
    recorder.add_samples("eeg", np.ones((100, 1)), 1.0, 0.0, 0)
    recorder.add_event(Trial(1, "hook", 0.2).event())
    recorder.close()
    assert syncs == [(100, 0), (100, 1)]
