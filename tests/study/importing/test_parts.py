import numpy as np
import pybv
import pytest
from support import add_run, snapshot, stream

from grasplab.app.window.study.relabel_dialog import RelabelDialog
from grasplab.decoding import classify
from grasplab.study import InputError, Study, import_many, relabel_run

HALVES = (("grasp", 0, 2), ("open", 2, 4))


@pytest.fixture
def recording(tmp_path):
    """Twenty trials of one task, with a rhythm at C3 in their first two seconds only."""
    data = np.random.default_rng(0).normal(0, 10, (2, 100 * 123))
    cues = np.arange(20) * 600 + 200
    for cue in cues:
        data[0, cue : cue + 200] += 20 * np.sin(2 * np.pi * 11 * np.arange(200) / 100)
    about = {"sfreq": 100, "ch_names": ["C3", "C4"], "events": np.c_[cues, 0 * cues + 1]}
    pybv.write_brainvision(data=data * 1e-6, fname_base="S1", folder_out=tmp_path, **about)
    return tmp_path / "S1.vhdr"


def test_imported_trials_are_classified_by_their_parts(grasplab, recording, tmp_path):
    options = ("--subject", "01", "--window", "0", "4", "--save-choices", tmp_path / "lab.toml")
    grasplab("import", tmp_path / "a", recording, "--parts", "grasp,open", *options)
    result = classify(tmp_path / "a", permutations=0)
    assert (list(result["classes"]), result["accuracy"]) == (["grasp", "open"], 1)
    many = import_many(tmp_path / "b", tmp_path / "S{subject}.vhdr", choices=tmp_path / "lab.toml")
    assert many.runs[0].description.parts == HALVES


def test_a_trial_whose_last_part_was_not_recorded_is_rejected(recording, tmp_path):
    parts = [("grasp", 0, 2), ("open", 6, 8)]
    (run,) = import_many(tmp_path / "a", tmp_path / "S{subject}.vhdr", parts=parts).runs
    assert [trial.number for trial in run.trials if trial.rejected] == [20]


@pytest.fixture
def study(tmp_path):
    add_run(tmp_path / "a", [stream("eeg", np.ones((900, 1)), 100)], [(1, "a")], window=(0, 4))
    return Study(tmp_path / "a")


def test_relabelling_gives_keeps_and_removes_parts(grasplab, study):
    for options, parts in (
        (("--parts", "open:2:4, grasp:0:2"), HALVES),
        (("--window", "0", "3"), HALVES),
        (("--parts", "a,b,c"), (("a", 0, 1), ("b", 1, 2), ("c", 2, 3))),
        (("--parts", "none"), ()),
    ):
        grasplab("relabel", study.path, "01/1/1", *options)
        assert Study(study.path).run("01/1/1").description.parts == parts


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ("grasp", "two or more"),
        ("grasp,", "needs a name"),
        ("a;b,c", "needs a name"),
        ("grasp:0:2,open", "cannot be read"),
        ("grasp:0:x,open:2:4", "cannot be read"),
        ("grasp:0:nan,open:2:4", "Part 'grasp'"),
        ("grasp:0:3,open:2:4", "overlap"),
    ],
)
def test_bad_parts_change_nothing(study, parts, words):
    before = snapshot(study.path)
    with pytest.raises(InputError, match=words):
        relabel_run(study, "01/1/1", parts=parts)
    assert snapshot(study.path) == before


def test_the_dialogs_give_and_remove_parts(window, qtbot, recording, tmp_path):
    dialog = window.import_run()
    dialog.study.set(str(tmp_path / "study"))
    dialog.files["file"].set(str(recording))
    qtbot.waitUntil(dialog.ok.isEnabled, timeout=120_000)
    dialog.form.set({"start": 0, "end": 4, "parts": "grasp, open"})
    assert "open 2 to 4 s" in dialog.outcome.text()
    dialog.ok.click()
    window.settle()
    assert window.desk.runs[0].description.parts == HALVES
    dialog = RelabelDialog(window.desk, window.desk.runs[0])
    assert dialog.form["parts"].value() == "grasp:0:2, open:2:4"
    dialog.form["parts"].set("")
    dialog.ok.click()
    window.settle()
    assert window.desk.runs[0].description.parts == ()
