"""Alignment, amplitude checks, copies and batches."""

import numpy as np
import pytest
from support import snapshot, write_fif

from grasplab.study import InputError, Study, import_many, import_run

RANDOM = np.random.default_rng(0)


def write_eeg(path, seconds=20, cues=(2, 8), size=10, seed=0, sfreq=100):
    data = np.random.default_rng(seed).normal(0, size, (seconds * sfreq, 2))
    return write_fif(path, data, sfreq, ["C3", "C4"], [(cue, "go") for cue in cues])


def write_glove(path, pulses, start, drift):
    """Its column x holds the true time, and its own clock is late and fast."""
    true = np.arange(start, 600, 0.008)
    high = np.searchsorted(pulses, true, "right") > np.searchsorted(pulses + 0.2, true, "right")
    rows = np.column_stack([(true - start) * (1 + drift), true, 5 - 5 * high])
    np.savetxt(path, rows, "%.6f", ",", header="time_s,x_mm,Sync", comments="")
    return path


def test_a_pulse_gives_offset_and_drift_though_the_glove_started_late(tmp_path):
    pulses = np.cumsum(RANDOM.uniform(5, 9, 80))
    eeg = write_eeg(tmp_path / "a_raw.fif", 600, pulses)
    glove = write_glove(tmp_path / "hand.csv", pulses, start=17.3, drift=400e-6)
    run = import_run(tmp_path / "study", eeg, kinematics=glove, subject="01", sync="sync")
    hand = run.stream("kinematics")
    assert abs(hand.timeline.time_of(np.arange(len(hand.data))) - hand.data[:, 0]).max() < 0.003
    assert "residual 2." in run.description.provenance["warnings"][0]


def test_even_pulses_need_a_rough_offset_and_an_offset_alone_works(tmp_path):
    pulses = np.arange(5.0, 590, 10)
    files = {"kinematics": write_glove(tmp_path / "hand.csv", pulses, 17.3, 0), "subject": "01"}
    eeg = write_eeg(tmp_path / "a_raw.fif", 600, pulses)
    with pytest.raises(InputError, match=r"--offset .*17\.3"):
        import_run(tmp_path / "study", eeg, sync="sync", **files)
    for name, options in {"a": {"sync": "sync", "offset": 15}, "b": {"offset": 17.3}}.items():
        run = import_run(tmp_path / name, eeg, **files, **options)
        assert run.stream("kinematics").timeline.span[0] == pytest.approx(17.3, abs=0.005)


def test_an_implausible_amplitude_is_caught_and_corrected(grasplab, tmp_path):
    command = (
        "import",
        tmp_path / "study",
        write_eeg(tmp_path / "a_raw.fif", size=1e4),
        "--subject",
        "1",
    )
    assert "--scale 0.001|1" in grasplab(*command, fails=True)
    run = Study.create(tmp_path / "study").run(grasplab(*command, "--scale", "0.001")["run"])
    assert run.stream("eeg").data.std() == pytest.approx(10, rel=0.05)


def test_a_copy_is_noticed_under_any_name(grasplab, tmp_path):
    study = tmp_path / "study"
    grasplab("import", study, write_eeg(tmp_path / "a_raw.fif"), "--subject", "1")
    command = ("import", study, write_eeg(tmp_path / "b_raw.fif"), "--subject", "2")
    assert "as run 1/1/1" in grasplab(*command, fails=True)
    assert grasplab(*command, "--again")["run"] == "2/1/1"


def test_a_pattern_imports_all_or_nothing_each_at_its_own_rate(grasplab, tmp_path):
    for seed, (name, sfreq) in enumerate({"S1R1": 160, "S1R2": 160, "S2R1": 128}.items()):
        write_eeg(tmp_path / f"{name}_raw.fif", seed=seed, sfreq=sfreq)
    command = ("import", study := tmp_path / "study", tmp_path / "S{subject}R{run}_raw.fif")
    runs = [(run["run"], run["streams"][0]["rate"]) for run in grasplab(*command)["runs"]]
    assert runs == [("1/1/1", 160), ("1/1/2", 160), ("2/1/1", 128)]
    assert len(import_many(tmp_path / "some", tmp_path / "S{subject}R{2,3}_raw.fif").runs) == 1
    before = snapshot(study)
    write_eeg(tmp_path / "S3R1_raw.fif", seed=9)
    (tmp_path / "S4R1_raw.fif").write_bytes(b"junk" * 100)
    assert "S4R1_raw.fif is damaged" in grasplab(*command, fails=True)
    assert snapshot(study) == before
    (tmp_path / "S4R1_raw.fif").unlink()
    assert [run["run"] for run in grasplab(*command)["runs"]] == ["3/1/1"]
