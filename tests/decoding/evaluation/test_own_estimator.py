"""A user's estimator, and the two pipelines that ship, through the whole evaluation."""

import csv
import re
from contextlib import chdir

import numpy as np
import pytest
from planting import plant
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from reaches import add_reaches
from scipy import signal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import LeaveOneGroupOut, PredefinedSplit, cross_val_score
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC, SVR
from support import ROOT, import_fist, live_probabilities, snapshot

from grasplab import decoding
from grasplab.app.report import report
from grasplab.decoding import classify
from grasplab.decoding.evaluation.saving import load_decoder
from grasplab.study import InputError, Study, epochs, export, relabel_run
from grasplab.study.progress import Cancelled, with_time_left

PLAIN = {"permutations": 0}
FILE = """
from pathlib import Path
from pyriemann.estimation import Covariances
from pyriemann.classification import MDM
from sklearn.pipeline import make_pipeline
Path(__file__).with_name("ran").touch()
pipeline = make_pipeline(Covariances("oas"), MDM())
"""


def tangent(last=None):
    last = LogisticRegression() if last is None else last
    return make_pipeline(Covariances("oas"), TangentSpace(), last)


@pytest.fixture(scope="module")
def fists(data, tmp_path_factory):
    return import_fist(tmp_path_factory.mktemp("fists") / "study", 2, (4, 8, 12))


@pytest.fixture
def reaches(tmp_path):
    for seed, visit in enumerate("12"):
        add_reaches(tmp_path / "study", "01", visit, seed, depth=1.2)
    return tmp_path / "study"


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "mine.py").write_text(FILE, encoding="utf-8")
    return path


@pytest.mark.parametrize("last", [LogisticRegression(), SVC(kernel="linear")])
def test_the_auc_is_that_of_cross_val_score_on_real_epochs(fists, last):
    electrodes = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"]
    found = epochs(fists, subject="02", condition="imagery")
    X, y = found.get_data(electrodes) * 1e6, found.events[:, 2]
    for scheme in ("runs", "repetitions"):
        result = classify(
            fists, estimator=tangent(last), electrodes=electrodes, scheme=scheme, **PLAIN
        )
        arrays = result.arrays
        folds = PredefinedSplit(arrays["fold"][np.lexsort((arrays["number"], arrays["run"]))])
        for key, scoring in (("auc", "roc_auc"), ("accuracy", "accuracy")):
            expected = cross_val_score(tangent(last), X, y, cv=folds, scoring=scoring)
            assert [fold[key] for fold in result["folds"]] == pytest.approx(expected, abs=1e-9)


def test_a_band_and_a_window_give_scipys_filtered_microvolts(fists):
    seen = []

    def spy(X):
        seen.append(X)
        return X

    pipeline = make_pipeline(FunctionTransformer(spy), tangent())
    options = {"band": (8, 30), "window": (1, 3), "scheme": "runs", "workers": 1}
    result = classify(fists, estimator=pipeline, **options, **PLAIN)
    sections, X, y, runs = signal.butter(4, (8, 30), "bandpass", fs=160, output="sos"), [], [], []
    for run in Study(fists).runs():
        filtered = signal.sosfiltfilt(sections, run.stream("eeg").data.T)
        X += [filtered[:, round(160 * (t.onset + 1)) :][:, :320] for t in run.kept]
        y += [trial.task for trial in run.kept]
        runs += [run.number] * len(run.kept)
    X = np.array(X)
    # Only the last quarter of a second differs, since ours never looks past the window.
    assert (seen[0] - X[15:])[..., :-40].std() < 0.01 * X.std()
    expected = cross_val_score(
        tangent(), X, y, groups=runs, cv=LeaveOneGroupOut(), scoring="roc_auc"
    )
    assert result["auc"] == pytest.approx(expected.mean(), abs=0.02)


def test_the_manuals_example_runs(reaches, capsys):
    page = (ROOT / "docs" / "own-estimator.md").read_text(encoding="utf-8")
    example = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert len(example.splitlines()) <= 10
    with chdir(reaches.parent):
        exec(example, names := {})
    assert names["result"]["auc"] > 0.8
    assert names["result"]["verdict"] in capsys.readouterr().out


@pytest.mark.parametrize(("cause", "source"), [("cortex", "sensorimotor"), ("jaw", "muscle")])
def test_it_is_credited_for_a_planted_rhythm_and_not_for_the_jaw(fists, tmp_path, cause, source):
    real = [
        (s.data, 160, s.layout.channels) for s in (r.signal("eeg") for r in Study(fists).runs())
    ]
    study = plant(tmp_path, cause, real, 1, "motor")
    result = classify(study, estimator=tangent(), band=(8, 30), permutations=39)
    assert result["auc"] > 0.85 and result["p"] == 0.025
    assert (result["source"], result["credited"]) == (source, cause == "cortex")


@pytest.mark.parametrize("kind", ["decode", "reconstruct"])
def test_a_regressor_is_scored_against_the_baseline_and_can_be_saved(reaches, kind):
    analyse, options = getattr(decoding, kind), {"input": "emg", "visits": ["1"]}
    blind = analyse(reaches, estimator=DummyRegressor(), permutations=5, **options)
    assert (blind["skill"], blind["credited"]) == (pytest.approx(0, abs=1e-5), False)
    ridge = make_pipeline(StandardScaler(), Ridge(30))
    tested = analyse(reaches, estimator=ridge, input="emg", permutations=39)
    assert tested["skill"] > 0.3 and tested["p"] < 0.05 and not tested["p_tests"]
    analyse(reaches, estimator=ridge, save="ridge", **options, **PLAIN)
    assert analyse(reaches, decoder="ridge", **PLAIN)["skill"] > 0.3
    single, wrapped = (
        analyse(reaches, estimator=regressor, **options, **PLAIN)["r"]
        for regressor in (SVR(), MultiOutputRegressor(SVR()))
    )
    assert single == wrapped


@pytest.mark.parametrize(
    "method",
    [
        {"recipe": "csp-lda"},
        {"recipe": "tangent-space"},
        {"estimator": tangent(SVC()), "band": (8, 13)},
    ],
)
def test_a_saved_pipeline_answers_live_as_it_does_offline(reaches, method):
    classify(reaches, visits=["1"], window=(0.5, 1.5), save="one", **method, **PLAIN)
    offline = classify(reaches, decoder="one", permutations=39)
    later = Study(reaches).runs()[1]
    live = live_probabilities(load_decoder(Study(reaches), "one"), later, ends=[1.5])
    assert offline["auc"] > 0.8 and offline["settings"]["window"] == [0.5, 1.5]
    np.testing.assert_allclose(live, offline.arrays["probability"], atol=1e-3)


def test_mnes_csp_can_be_saved(reaches):
    from mne.decoding import CSP

    pipeline = make_pipeline(CSP(2), LogisticRegression())
    classify(reaches, estimator=pipeline, band=(8, 13), visits=["1"], save="one", **PLAIN)
    assert classify(reaches, decoder="one", **PLAIN)["auc"] > 0.8


class Mine(ClassifierMixin, BaseEstimator):
    def fit(self, X, y):
        raise AssertionError("work was started")

    predict = fit


@pytest.mark.parametrize(
    "estimator",
    [Mine(), tangent(RandomForestClassifier()), make_pipeline(FunctionTransformer(abs), Mine())],
)
def test_what_needs_pickle_is_refused_before_the_work(reaches, estimator):
    before = snapshot(reaches)
    with pytest.raises(InputError, match="cannot be saved"):
        classify(reaches, estimator=estimator, save="one")
    assert snapshot(reaches) == before


def test_a_stored_decoder_cannot_name_other_code(reaches):
    classify(reaches, recipe="csp-lda", visits=["1"], save="one", **PLAIN)
    path = reaches / "decoders" / "decoder-one" / "decoder.json"
    text = path.read_text(encoding="utf-8")
    for module, name in (("subprocess", "Popen"), ("sklearn.pipeline", "make_pipeline")):
        forged = text.replace('"sklearn.pipeline"', f'"{module}"').replace(
            '"Pipeline"', f'"{name}"'
        )
        path.write_text(forged, encoding="utf-8")
        with pytest.raises(InputError, match="is damaged"):
            classify(reaches, decoder="one")


def test_the_file_runs_when_the_user_names_it_and_never_from_a_study(grasplab, reaches, file):
    options = ("--estimator", f"{file}:pipeline", "--band", 8, 13, "--permutations", 5)
    result = grasplab("classify", reaches, *options, "--visit", 1, "--save", "mine")
    assert result["auc"] > 0.8 and result["settings"]["estimator"].endswith("mine.py:pipeline")
    (ran := file.with_name("ran")).unlink()
    page = file.with_name("report.html")
    assert report(reaches, page)["results"] == [result["name"]]
    assert "own estimator mine.py:pipeline" in page.read_text(encoding="utf-8")
    export(reaches, file.with_name("bids"))
    assert list(file.with_name("bids").rglob(f"*{result['name']}*"))
    relabel_run(reaches, "01/1/1", trials={1: "cough"})
    assert report(reaches, page)["results"] == []
    assert "never runs a file" in page.read_text(encoding="utf-8")
    assert grasplab("classify", reaches, "--decoder", "mine", "--permutations", 5)["auc"] > 0.8
    assert not ran.exists()


def test_the_window_runs_the_file_only_once_it_is_chosen(window, reaches, file):
    classify(reaches, estimator=file, band=(8, 13), **PLAIN)
    (ran := file.with_name("ran")).unlink()
    window.desk.open(reaches)
    window.settle()
    workspace = window.workspace("Decode")
    window.settle()
    workspace.tabs.curve.asked.emit()
    workspace.keep.click()
    window.settle()
    assert "never runs a file" in workspace.problem.text() and not ran.exists()
    chosen = {
        "estimator": str(file),
        "band": "8-13",
        "compare_with": ["csp-lda"],
        "permutations": 0,
    }
    workspace.mode.more.set(chosen)
    workspace.train.click()
    window.settle()
    workspace.tabs.setCurrentWidget(page := workspace.tabs.pages["Recipes"])
    bars = page.figure.content.panels[0].marks[:2]
    assert [bar.name for bar in bars] == ["A: own estimator", "B: csp-lda"]
    workspace.tabs.curve.asked.emit()
    window.settle()
    assert ran.exists() and workspace.result["curve"]


@pytest.mark.parametrize(
    ("text", "name", "said"),
    [
        (FILE, ":pipelin", "Did you mean 'pipeline'"),
        (FILE + "other = MDM()", "", "makes the estimators pipeline, other"),
        (FILE, ":MDM", "no scikit-learn estimator"),
        ("x = 1\nimport not_installed", "", "failed at line 2. ModuleNotFoundError"),
        ("def (", "", "SyntaxError"),
        ("from sklearn.linear_model import Ridge\nx = Ridge()", "", "needs a classifier"),
        (
            "from sklearn.svm import SVC\nx = SVC()",
            "",
            "(trials, channels, samples) = (19, 12, 256)",
        ),
    ],
)
def test_a_wrong_file_gets_one_message(grasplab, reaches, file, text, name, said):
    file.write_text(text, encoding="utf-8")
    assert said in grasplab(
        "classify", reaches, "--estimator", f"{file}{name}", "--workers", 1, fails=True
    )
    assert not (reaches / "results").exists()


def test_recipes_are_compared_on_the_first_ones_folds(fists):
    options = {"electrodes": "FC3,FC4,C3,Cz,C4,CP3,CP4", "window": (0.5, 2), **PLAIN}
    twin = tangent(LogisticRegression(max_iter=1000))
    others = ["tangent-space", "csp-lda"]
    found = classify(
        fists, estimator=twin, band=(8, 30), clean="auto", compare_with=others, **options
    )
    scores, (same, *_, other) = (found["same_folds"][key] for key in ("scores", "differences"))
    alone = [classify(fists, recipe=name, **options)["auc"] for name in others]
    assert [score["auc"] for score in scores] == pytest.approx([found["auc"], *alone])
    assert (same["difference"], same["interval"]) == (0, [0, 0])
    assert other["difference"] == pytest.approx(alone[0] - alone[1])
    assert other["interval"][0] < other["difference"] < other["interval"][1]


def test_permutations_of_a_slow_estimator_report_each_step_and_can_be_cancelled(reaches):
    def progress(fraction, step):
        steps.append(step)
        if sum(step.startswith("Permutations") for step in steps) == 9:
            raise Cancelled

    steps = []
    with pytest.raises(Cancelled):
        classify(
            reaches, estimator=make_pipeline(Covariances(), MDM()), workers=1, progress=progress
        )
    assert not (reaches / "results").exists()


def test_the_time_left_follows_the_pace():
    steps, times = [], iter([0, 0, 0.5, 20, 400])
    report = with_time_left(lambda _, step: steps.append(step), lambda: next(times))
    for fraction in (0, 0.001, 0.1, 0.9):
        report(fraction, "Permutations")
    assert steps[1:] == [
        "Permutations",
        "Permutations: about 3 min left",
        "Permutations: about 44 s left",
    ]


def test_a_p_from_a_stand_in_is_named_in_the_verdict(reaches, monkeypatch):
    monkeypatch.setattr("grasplab.decoding.position.networks._MOST_EPOCHS", 2)
    network, ours = (
        decoding.reconstruct(reaches, model=model, input="eeg", permutations=3)
        for model in ("EES", "adaptive")
    )
    assert "p tests the adaptive model" in network["verdict"]
    assert "p tests" not in ours["verdict"]


def test_a_saved_pipeline_scores_longer_trials_by_the_mean_of_its_windows(reaches):
    classify(reaches, recipe="tangent-space", visits="1", save="short", **PLAIN)
    relabel_run(reaches, "01/2/1", window=(0, 3))
    result = classify(reaches, decoder="short", permutations=19)
    assert result.arrays["probability"].shape == (12, 2)
    assert result["auc"] > 0.8


def test_an_estimator_that_adapts_to_the_test_trials_is_warned_of_and_not_saved(reaches):
    adapting = make_pipeline(Covariances("oas"), TangentSpace(tsupdate=True), LogisticRegression())
    said = "depends on the other test trials"
    assert said in " ".join(classify(reaches, estimator=adapting, **PLAIN)["warnings"])
    assert said not in " ".join(classify(reaches, estimator=tangent(), **PLAIN)["warnings"])
    with pytest.raises(InputError, match="cannot run live"):
        classify(reaches, estimator=adapting, save="adapting", **PLAIN)
    assert not any((reaches / "decoders").glob("*"))


def test_options_that_cannot_do_what_was_meant_are_named(reaches):
    def warnings(**options):
        return " ".join(classify(reaches, **PLAIN | options)["warnings"])

    assert "no effect" not in warnings(recipe="csp-lda", visits="1", save="first")
    assert "no effect" not in warnings(decoder="first")
    assert "no effect: Band (Hz), Window (s)" in warnings(
        decoder="first", band=(1, 4), window=(0, 1)
    )
    assert "cannot fall below 0.05" in warnings(permutations=19)
    assert "cannot fall below 0.05" not in warnings(permutations=20)
    assert "outside the trials' own" in warnings(window=(3, 4))
    with pytest.raises(InputError, match="in that window"):
        warnings(window=(200, 202))
    with pytest.raises(InputError, match="estimator="):
        warnings(recipe=tangent())


def test_a_file_imports_its_neighbour_and_the_export_has_the_comparison(reaches, file, tmp_path):
    (other := file.with_name("other.py")).write_text("from mine import pipeline", encoding="utf-8")
    result = classify(reaches, estimator=other, band=(8, 13), compare_with=["csp-lda"], **PLAIN)
    assert "MDM()" in result["method"] and str(tmp_path) not in result["method"]
    export(reaches, tmp_path / "bids")

    def table(name):
        text = next((tmp_path / "bids").rglob(name)).read_text(encoding="utf-8-sig")
        return list(csv.DictReader(text.splitlines()))

    assert table("results.csv")[0]["band"] == "8.0; 13.0"
    (row,) = table("recipe_differences.csv")
    assert float(row["difference"]) == result["same_folds"]["differences"][0]["difference"]


def test_a_faultless_recipes_interval_claims_no_certainty_in_a_comparison(tmp_path):
    add_reaches(tmp_path, "01", "1", 0, depth=3)
    options = {"electrodes": "C3,C4", "compare_with": "csp-lda", "scheme": "repetitions"}
    result = classify(tmp_path, recipe="tangent-space", **options, **PLAIN)
    assert result["auc"] == 1
    assert result["same_folds"]["scores"][0]["interval"] == pytest.approx([0.025 ** (1 / 12), 1])
