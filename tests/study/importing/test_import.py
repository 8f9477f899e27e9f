import shutil

import mne
import numpy as np
import pytest
from support import snapshot, write_fif

from grasplab.study import Study, import_run

MARKERS = [(1, "Stimulus/S  1"), (4, "Stimulus/S  2"), (7, "Stimulus/S 11")]


@pytest.fixture
def eeg(tmp_path):
    data = np.random.default_rng(0).normal(0, 10, (1000, 4))
    data[:, 3] = 0
    return write_fif(tmp_path / "a_raw.fif", data, 100, ["Fc5.", "EEG T3-REF", "X9", "Cz"], MARKERS)


def write_hand(path, start=0.0, stop=10.0):
    times = np.arange(start, stop, 0.02)
    rows = np.column_stack([times, np.sin(times)])
    np.savetxt(path, rows, delimiter=",", header="time_s,x_mm", comments="")
    return path


def test_names_are_standardised_and_faults_are_listed(grasplab, eeg, tmp_path):
    run = grasplab("import", tmp_path / "study", eeg, "--subject", "01")
    assert [c["name"] for c in run["streams"][0]["channels"]] == ["FC5", "T7", "X9", "Cz"]
    assert (run["trials"], run["bad_channels"]) == (3, ["Cz"])
    assert any("position" in warning and "X9" in warning for warning in run["warnings"])


@pytest.mark.parametrize("code", ["1", "S  1", "s1", "Stimulus/S  1"])
def test_a_label_matches_by_text_or_number(eeg, tmp_path, code):
    run = import_run(tmp_path / "study", eeg, subject="01", labels={code: "a", "11": "a"})
    assert [(trial.onset, trial.task) for trial in run.kept] == [(1, "a"), (7, "a")]


def test_rest_and_code_zero_are_no_trials(tmp_path):
    codes = np.zeros(1000)
    codes[100:150], codes[400:450] = 3, 5
    info = mne.create_info(["C3", "STI 014"], 100, ["eeg", "stim"])
    mne.io.RawArray([np.sin(np.arange(1000)) * 1e-5, codes], info, first_samp=70).save(
        tmp_path / "a_raw.fif"
    )
    run = import_run(tmp_path / "one", tmp_path / "a_raw.fif", subject="01")
    assert [(trial.onset, trial.task) for trial in run.kept] == [(1, "3"), (4, "5")]
    assert (
        import_run(tmp_path / "two", tmp_path / "a_raw.fif", subject="01", condition="rest").kept
        == []
    )


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.edf"], "does not exist"),
        (["junk.edf"], "damaged"),
        (["a_raw.fif", "--label", "9=up"], "No marker matches '9'"),
        (["a_raw.fif", "--label", "9"], "CODE=TASK"),
        (["a_raw.fif", "--kinematics", "late.csv"], "do not overlap"),
        (["a_raw.fif", "--window", "20", "22"], "No trial's window"),
        (["a_raw.fif", "--visit", "a/b"], "visit code"),
        ([], "nothing to import"),
    ],
)
def test_a_failed_import_changes_nothing(
    grasplab, eeg, tmp_path, monkeypatch, exists, arguments, cause
):
    monkeypatch.chdir(tmp_path)
    write_hand(tmp_path / "late.csv", 100, 110)
    (tmp_path / "junk.edf").write_bytes(b"0" * 300)
    if exists:
        import_run("deep/study", kinematics=tmp_path / "late.csv", subject="09")
    before = snapshot(tmp_path)
    assert cause in grasplab("import", "deep/study", *arguments, "--subject", "01", fails=True)
    assert snapshot(tmp_path) == before


def test_a_full_disk_leaves_no_part_of_a_run(grasplab, eeg, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    Study.create(tmp_path / "study")
    before = snapshot(tmp_path)
    monkeypatch.setattr("grasplab.study.storage.runs.append_events", full)
    assert "No space" in grasplab("import", tmp_path / "study", eeg, "--subject", "01", fails=True)
    assert snapshot(tmp_path) == before


def test_trials_beyond_the_kinematics_are_rejected_with_a_reason(eeg, tmp_path):
    run = import_run(
        tmp_path / "study", eeg, subject="01", kinematics=write_hand(tmp_path / "h.csv", 0, 8)
    )
    assert [trial.rejected for trial in run.trials] == [
        None,
        None,
        "kinematics missing in the window",
    ]


def test_a_truncated_recording_says_so(grasplab, data, tmp_path):
    for suffix in ("vhdr", "vmrk"):
        shutil.copyfile(data / "reach" / f"run-1.{suffix}", tmp_path / f"run-1.{suffix}")
    assert "missing" in grasplab("info", tmp_path / "run-1.vhdr", fails=True)
    (tmp_path / "run-1.eeg").write_bytes((data / "reach" / "run-1.eeg").read_bytes()[:500_001])
    (tmp_path / "a.edf").write_bytes((data / "fist" / "S001R03.edf").read_bytes()[:500_001])
    for name in ("run-1.vhdr", "a.edf"):
        assert "cut short" in grasplab("info", tmp_path / name)["warnings"][0]


@pytest.mark.parametrize("subject", [1, 2, 3, 4])
def test_postural_synergies_match_the_authors(grasplab, data, subject):
    published = np.loadtxt(data / "glove" / f"sub-0{subject}_published-variance.csv", skiprows=1)
    found = grasplab("synergies", data / "glove" / f"sub-0{subject}_postures.csv", "--postural")
    np.testing.assert_allclose(found["variance"], published, atol=1e-4)


def test_uneven_glove_files_with_gaps_give_synergies(grasplab, data, tmp_path):
    for subject in ("01", "02", "03", "04"):
        files = [data / "glove" / f"sub-{subject}_{name}" for name in ("glove.csv", "events.tsv")]
        run = grasplab(
            "import",
            tmp_path,
            "--subject",
            subject,
            "--kinematics",
            files[0],
            "--events",
            files[1],
            "--window",
            0,
            4,
        )
        assert (run["trials"], len(run["tasks"])) == (20, 5)
    found = grasplab("synergies", tmp_path)
    assert found["joints"][:3] == ["T MCP", "T IP", "I MCP"]
    assert (found["observations"], sum(found["variance"])) == (80, pytest.approx(1))
    assert len(grasplab("synergies", tmp_path, "--postural", "--joints", "all")["variance"]) == 23
    assert "neither EEG nor EMG" in grasplab("decode", tmp_path, fails=True)
