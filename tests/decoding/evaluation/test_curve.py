"""The curve of score against training trials, and starting from lent ones, on planted sources."""

import datetime
import html
import shutil

import numpy as np
import pytest
from support import add_run, stream

from grasplab import decoding
from grasplab.decoding.classes.dataset import ClassDataset
from grasplab.decoding.evaluation.curve_reading import read_curve
from grasplab.decoding.losses import Estimate
from grasplab.decoding.position import dataset as position_dataset
from grasplab.decoding.position.dataset import WindowDataset
from grasplab.study import InputError, Study
from grasplab.study.events import Trial
from grasplab.study.storage.runs import RunDescription

RATE, APART = 64, 4
KINDS = ["decode", "classify", "reconstruct"]


@pytest.fixture(autouse=True)
def small_models(monkeypatch):
    monkeypatch.setattr(position_dataset, "LANDMARKS", {"adaptive": 60, "quick": 60})


def plant(study, subject, visit, sign=1, trials=20, names=("Fp1", "C3", "C4"), day=None, shift=0):
    """Reaches up or down, which C3 gives away with this sign; with 0, nothing does."""
    rng = np.random.default_rng([int(subject), int(visit)])
    times = np.arange((trials + 1) * APART * RATE) / RATE
    onsets, ups = APART * (0.5 + np.arange(trials)), rng.permutation([1, -1] * (trials // 2))
    bumps = np.exp(-np.square((times - onsets[:, None] - 1) / 0.5))
    hand, eeg = ups @ bumps, rng.normal(size=(len(times), len(names)))
    eeg[:, 1] += 3 * (np.exp(sign * hand) * np.sin(2 * np.pi * 10 * times) + sign * hand)
    moved = 30 * (hand + shift * bumps.sum(axis=0))[:, None]
    streams = [stream("eeg", eeg, RATE, names), stream("kinematics", moved, RATE)]
    tasks = np.where(ups > 0, "up", "down").tolist()
    events = [Trial(n + 1, tasks[n], float(onsets[n])).event() for n in range(trials)]
    description = RunDescription(condition="execution", origin="imported")
    date = day and datetime.date(2024, 1, day)
    return Study.create(study).add_run(subject, visit, description, streams, events, date)


def analyse(kind, study, **settings):
    return getattr(decoding, kind)(study, **{"permutations": 0, "subjects": "01"} | settings)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Subject 01's earlier visit is like the latest; in subject 02 the source means the opposite."""
    path = tmp_path_factory.mktemp("lenders")
    plant(path, "01", "1"), plant(path, "01", "2"), plant(path, "02", "1", sign=-1)
    return path


@pytest.mark.parametrize("kind", KINDS)
def test_a_like_visit_saves_trials_and_an_opposite_subject_saves_none(study, kind):
    curve = analyse(kind, study, curve=True).facts.curve
    earlier, others = curve.starts["earlier"], curve.starts["others"]
    assert [point.trials for point in curve.points] == [4, 8, 16]
    assert [point.trials for point in earlier.points] == [0, 4, 8, 16]
    assert others.points[0].interval[1] < curve.blind < earlier.points[0].interval[0]
    assert earlier.saves >= 4 and others.saves == 0
    assert others.answer.startswith("Starting from other subjects saves no trials")
    alone = analyse(kind, study, visits="2")
    key = {"accuracy": "accuracy", "skill": "skill"}.get(curve.measure, "skill_over_mean_trial")
    assert curve.points[-1].score == pytest.approx(alone[key], abs=1e-6)
    assert alone.facts.curve is None


@pytest.mark.parametrize("kind", ["decode", "classify"])
def test_without_a_source_no_number_helps_though_a_start_gives_a_poorer_blind_guess(tmp_path, kind):
    plant(tmp_path, "01", "1", sign=0, trials=40)
    plant(tmp_path, "02", "1", sign=0, shift=5, trials=40)
    curve = analyse(kind, tmp_path, curve=True).facts.curve
    assert (curve.outlook, curve.enough, curve.starts["others"].saves) == ("none", None, 0)
    assert curve.answer.startswith("No number of these trials helps")
    assert all(point.interval[0] <= curve.blind for point in curve.starts["others"].points)


def label(study, subject, tasks):
    """Each task raises the alpha rhythm at an electrode of its own."""
    rng = np.random.default_rng(int(subject))
    times = np.arange((len(tasks) + 1) * APART * RATE) / RATE
    eeg, trials = rng.normal(size=(len(times), 6)), []
    for n, task in enumerate(tasks):
        trials.append((onset := APART * (n + 0.5), task))
        during = abs(times - onset - 1) < 1.5
        eeg[during, "abcdef".index(task)] += 6 * np.sin(2 * np.pi * 10 * times[during])
    add_run(study, [stream("eeg", eeg, RATE)], trials, subject)


@pytest.mark.parametrize("tasks", ["a" + "bcde" * 10, "bcde" * 10 + "f"])
def test_a_rare_class_leaves_the_others_their_names(tmp_path, tasks):
    label(tmp_path, "01", tasks)
    curve = analyse("classify", tmp_path, curve=True).facts.curve
    assert len(curve.points) > 2 and curve.points[-2].score > 0.85
    assert curve.points[0].trials == len(set(tasks))


def test_the_groups_curve_goes_by_repetitions_where_a_subject_lacks_a_task(tmp_path):
    label(tmp_path, "01", "abc" * 15), label(tmp_path, "02", "ab" * 15)
    curve = analyse("classify", tmp_path, curve=True, subjects=None).facts.curve
    sizes = [[point.trials for point in own.points] for own in (*curve.by_subject, curve)]
    assert sizes == [[6, 12, 24, 36], [4, 8, 16, 24], [5, 10, 20, 30]]


def test_every_fit_is_balanced_and_has_seen_no_tested_trial(study, monkeypatch):
    def spy(examples, fold, checkpoint):
        folds.append((examples.trials[fold.train], examples.trials[fold.test]))
        return fit(examples, fold, checkpoint)

    folds, fit = [], ClassDataset.training_set
    monkeypatch.setattr(ClassDataset, "training_set", spy)
    first = analyse("classify", study, visits="2", curve=True, workers=1)
    sizes = set()
    for taught, tested in folds:
        assert set(tested.run) == {"01/2/1"} and not set(taught.identity) & set(tested.identity)
        own = taught.task[taught.run == "01/2/1"]
        assert 2 * np.sum(own == "up") == len(own)
        sizes.add(len(own))
    assert sizes == {0, 4, 8, 16}
    assert analyse("classify", study, visits="2", curve=True, workers=2)["curve"] == first["curve"]
    assert decoding.load_result(study, first["name"]).facts.curve == first.facts.curve
    assert len(first["runs"]) == 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_decoder_learns_from_the_start_and_only_own_trials_are_tested(tmp_path, kind):
    """Four trials are too few to train and test alone."""
    plant(tmp_path, "01", "1", trials=4), plant(tmp_path, "02", "1", trials=30)
    result = analyse(kind, tmp_path, start_from="others", save="one", permutations=19)
    assert (result.facts.subjects, result["trials"]) == (["01"], 4)
    plant(tmp_path, "01", "2")
    later = analyse(kind, tmp_path, decoder="one")
    assert later["trials"] == 20 and later["auc" if kind == "classify" else "r"] > 0.8


@pytest.mark.parametrize("kind", ["decode", "classify"])
def test_a_curve_says_when_it_centres_the_tested_trials(study, tmp_path, grasplab, kind):
    result = analyse(kind, study, visits="2", curve=True).facts
    assert result.curve.recentred and not result.recentred
    assert "In the curve, held-out runs" in result.method
    text = grasplab(kind, study, "--curve", "--permutations", 0, "--subject", "02", as_json=False)
    assert "centred on their own signals" in text
    plant(tmp_path, "01", "1")
    alone = analyse(kind, tmp_path, curve=True).facts
    assert not alone.curve.recentred and "centred" not in alone.method


def test_a_new_run_is_one_of_the_subjects_own_and_the_start_trains_for_it(tmp_path, monkeypatch):
    def spy(examples, fold, checkpoint):
        folds.append([set(examples.trials.run[rows]) for rows in (fold.train, fold.test)])
        return fit(examples, fold, checkpoint)

    plant(tmp_path, "01", "1"), plant(tmp_path, "02", "1")
    assert analyse("reconstruct", tmp_path, start_from="others").facts.new_run is None
    plant(tmp_path, "01", "2")
    folds, fit = [], WindowDataset.training_set
    monkeypatch.setattr(WindowDataset, "training_set", spy)
    assert analyse("reconstruct", tmp_path, start_from="others")["new_run"]["r"] > 0.8
    assert folds[15:] == [[{"01/2/1", "02/1/1"}, {"01/1/1"}], [{"01/1/1", "02/1/1"}, {"01/2/1"}]]


def test_what_describes_the_subject_leaves_the_lent_runs_out(tmp_path):
    plant(tmp_path, "01", "1"), plant(tmp_path, "02", "1", trials=30, shift=2)
    alone, started = (analyse("reconstruct", tmp_path, start_from=s) for s in (None, "others"))
    assert started["importance"]["01"]["spoc"] == pytest.approx(alone["importance"]["01"]["spoc"])
    assert started["windows"] == alone["windows"] == len(started.arrays["decoded"])
    np.testing.assert_array_equal(started.arrays["recorded"], alone.arrays["recorded"])
    alone, started = (analyse("decode", tmp_path, start_from=s) for s in (None, "others"))
    for name in (name for name in alone.arrays if "synerg" in name):
        np.testing.assert_array_equal(started.arrays[name], alone.arrays[name])


def test_earlier_means_by_date_and_runs_of_another_cap_lend_nothing(tmp_path):
    plant(tmp_path, "01", "1", day=20), plant(tmp_path, "01", "2", day=10)
    plant(tmp_path, "02", "1", names=("Fp1", "C3"))
    result = analyse("classify", tmp_path, start_from="earlier")
    assert [row["visit"] for row in result["by_visit"]] == ["1"] and len(result["runs"]) == 2
    with pytest.raises(InputError, match="no earlier visits"):
        analyse("classify", tmp_path, start_from="earlier", visits="2")
    with pytest.raises(InputError, match="no other subjects with the same tasks, channels"):
        analyse("classify", tmp_path, start_from="others")


def test_imagery_without_kinematics_starts_from_earlier_imagery(tmp_path):
    moved = plant(tmp_path, "02", "1")
    imagined = moved.description.model_copy(update={"condition": "imagery"})
    for visit in "12":
        about = imagined.model_copy(update={"uid": visit})
        Study(tmp_path).add_run("01", visit, about, [moved.stream("eeg")], moved.events)
    result = analyse("decode", tmp_path, condition="imagery", start_from="earlier")
    assert (result["trials"], len(result["runs"])) == (20, 3)


def test_the_command_answers_for_each_subject_and_refuses_what_has_no_meaning(study, grasplab):
    text = grasplab("classify", study, "--curve", "--permutations", 0, as_json=False)
    assert "How many trials are needed? 2 subjects" in text and "Saved by earlier visits" in text
    assert "runs live can need more" in text
    refusal = grasplab(
        "classify", study, "--start-from", "others", "--scheme", "subjects", fails=True
    )
    assert "'repetitions' or 'runs'" in refusal
    assert "is not trained" in grasplab("decode", study, "--curve", "--decoder", "x", fails=True)


def test_the_report_gives_the_answers_and_the_chart(study, grasplab, tmp_path, monkeypatch):
    monkeypatch.setattr("grasplab.app.report.document.draw_png", lambda _: (b"", 2.0))
    own = shutil.copytree(study, tmp_path / "study", ignore=shutil.ignore_patterns("results"))
    curve = analyse("decode", own, curve=True, recipe="pei2025", task="unknown").facts.curve
    grasplab("report", own, tmp_path / "r.html")
    page = html.unescape((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert curve.answer in page and curve.starts["earlier"].answer in page
    assert "How many trials are needed? Subject 01, visit 2" in page


def reading(own, start=(), noise=0.005):
    """Of scores with 8, 16, 32 and 64 own trials; a start's begin at none."""
    rng = np.random.default_rng(0)
    courses = {
        name: {
            n: Estimate(s, rng.normal(s, noise, 2000)) for n, s in zip(sizes, scores, strict=False)
        }
        for name, sizes, scores in (
            ("own", (8, 16, 32, 64), own),
            ("others", (0, 8, 16, 32, 64), start),
        )
    }
    about = {"subject": "01", "visits": ["1"], "scheme": "repetitions", "unit": "trial"}
    return read_curve(courses, **about, measure="accuracy", blind=0.5)


@pytest.mark.parametrize(
    ("own", "noise", "outlook", "words"),
    [
        ((0.7, 0.89, 0.9, 0.9), 0.005, "enough", "About 16 trials are enough"),
        ((0.9, 0.7, 0.9, 0.9), 0.005, "enough", "About 32 trials are enough"),
        ((0.6, 0.7, 0.8, 0.9), 0.005, "rising", "still rising at 64 trials"),
        ((0.6, 0.7, 0.8, 0.9), 0.08, "unsure", "a rise that could be chance"),
        ((0.5,), 0.04, "unsure", "too few to draw a curve"),
        ((0.5, 0.6, 0.5, 0.55), 0.04, "none", "No number of these trials helps"),
    ],
)
def test_the_answer_follows_the_curve_and_its_uncertainty(own, noise, outlook, words):
    curve = reading(own, noise=noise)
    assert curve.outlook == outlook and words in curve.answer


@pytest.mark.parametrize(
    ("start", "saves", "words"),
    [
        ((0.8, 0.8, 0.8, 0.85, 0.9), 32, "with none of the subject's own, the accuracy is 80%."),
        ((0.5, 0.7, 0.8, 0.9, 0.95), 8, "it helps, 95% against 90%"),
        ((0.95,) * 5, 64, "64 trials or more"),
        ((0.55, 0.6, 0.7, 0.8, 0.8), 0, "does harm, 80% against 90%"),
    ],
)
def test_a_start_saves_the_own_trials_that_would_score_as_much(start, saves, words):
    found = reading((0.6, 0.7, 0.8, 0.9), start).starts["others"]
    assert found.saves == saves and words in found.answer


def test_no_start_saves_more_trials_than_are_enough():
    assert reading((0.7, 0.89, 0.9, 0.9), (0.95,) * 5).starts["others"].saves == 16
