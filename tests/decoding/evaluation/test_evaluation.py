"""What every analysis gets from the one evaluation, on studies with a planted source."""

import json
import shutil

import numpy as np
import pytest
from pydantic import ValidationError
from support import ROOT, add_run, stream

from grasplab import decoding
from grasplab.decoding.classes import maibam
from grasplab.decoding.classes.dataset import ClassDataset
from grasplab.decoding.classes.settings import ClassifierRecipe
from grasplab.decoding.evaluation.cross_validation import fit
from grasplab.decoding.evaluation.packing import pack
from grasplab.decoding.position import dataset as position_dataset
from grasplab.decoding.position.dataset import WindowDataset
from grasplab.decoding.stored import stored_results
from grasplab.decoding.velocity.dataset import VelocityDataset
from grasplab.study import InputError, Study, relabel_run
from grasplab.study.progress import Cancelled

RATE, TRIALS, APART = 64, 12, 4
ELECTRODES = ["Fp1", "Fp2", "C3", "C4"]
MAIBAM = ClassifierRecipe.load("maibam-time").changed(
    tuning_steps=1, inner_folds=2, validation={"folds": 2}
)
ANALYSES = {
    "decode": (decoding.decode, {}),
    "classify": (decoding.classify, {}),
    "published classifier": (decoding.classify, {"recipe": MAIBAM.model_dump()}),
    "pipeline": (decoding.classify, {"recipe": "tangent-space"}),
    "reconstruct": (decoding.reconstruct, {}),
}
each_analysis = pytest.mark.parametrize("name", ANALYSES)


@pytest.fixture(autouse=True)
def small_models(monkeypatch):
    monkeypatch.setattr(maibam, "_MOST_ICA_SAMPLES", 100)
    monkeypatch.setattr(position_dataset, "LANDMARKS", {"adaptive": 60, "quick": 60})


def analyse(name, study, **settings):
    function, own = ANALYSES[name]
    return function(study, **own | {"permutations": 0} | settings)


def plant(study, source, seed, subject="01", sign=1):
    """A run of reaches up or down, whose direction a 10 Hz rhythm and a slow wave give away."""
    rng, times = np.random.default_rng(seed), np.arange((TRIALS + 1) * APART * RATE) / RATE
    onsets, ups = APART * (0.5 + np.arange(TRIALS)), rng.permutation([1, -1] * (TRIALS // 2))
    hand = ups @ np.exp(-np.square((times - onsets[:, None] - 1) / 0.5))
    eeg = rng.normal(size=(len(times), len(ELECTRODES)))
    if source:
        rhythm = np.exp(sign * hand) * np.sin(2 * np.pi * 10 * times)
        eeg[:, ELECTRODES.index(source)] += 3 * (rhythm + sign * hand)
    streams = [stream("eeg", eeg, RATE, ELECTRODES), stream("kinematics", 30 * hand[:, None], RATE)]
    trials = [(onset, "up" if up > 0 else "down") for onset, up in zip(onsets, ups, strict=True)]
    return add_run(study, streams, trials, subject)


@pytest.fixture(scope="module")
def three_subjects(tmp_path_factory):
    path = tmp_path_factory.mktemp("three")
    for seed, subject in enumerate(["01", "01", "02", "02", "03", "03"]):
        plant(path, "C3", seed, subject)
    return path


@pytest.mark.parametrize("name", ["decode", "classify", "reconstruct"])
@pytest.mark.parametrize(
    ("scheme", "folds"), [("repetitions", 5), ("runs", 2), ("halves", 10), ("subjects", 3)]
)
def test_every_scheme_finds_the_planted_source(three_subjects, name, scheme, folds):
    result = analyse(name, three_subjects, scheme=scheme, permutations=99)
    assert (len(result["folds"]), result["trials"], result["credited"]) == (folds, 72, True)
    assert [(row["p"] < 0.05, row["source"]) for row in result["by_subject"]] == [
        (True, "sensorimotor")
    ] * 3


@pytest.mark.parametrize("name", ["decode", "classify", "reconstruct"])
@pytest.mark.parametrize(("scheme", "other"), [("runs", "01"), ("subjects", "02")])
def test_what_is_held_out_is_never_trained_on(tmp_path, name, scheme, other):
    """The source means the opposite in the second run, so a model of the first must get it wrong."""
    plant(tmp_path, "C3", 0)
    plant(tmp_path, "C3", 1, other, sign=-1)
    result = analyse(name, tmp_path, scheme=scheme)
    assert max(fold["auc"] - 0.5 if "auc" in fold else fold["r"] for fold in result["folds"]) < -0.3


@pytest.mark.parametrize("name", [*ANALYSES, "pei2022", "pei2025"])
def test_nothing_fitted_depends_on_the_held_out_examples(three_subjects, monkeypatch, name):
    def spoil(data, fold):
        if isinstance(data, WindowDataset):
            rows, values = data.split(fold).test, [data.windows.features, data.y]
        elif isinstance(data, ClassDataset):
            rows, values = data.epochs.rows(fold.test), data.epochs.features.values
            data.y[fold.test] = data.epochs.labels[fold.test] = "up"
        else:
            rows, values = fold.test, [*data.features.values, data.y]
            data._synergies.clear()
        for array in values:
            array[rows] = 7 * array[rows][::-1]

    def spy(data, estimator, fold):
        spoil(data, fold)
        for one in (estimator, fit(data, fold, list)):
            pack(one, arrays := {})
            fitted.append(arrays)
        raise Cancelled

    fitted, recipe = [], {} if name in ANALYSES else {"recipe": name}
    for dataset in (VelocityDataset, ClassDataset, WindowDataset):
        monkeypatch.setattr(dataset, "predict", spy)
    with pytest.raises(Cancelled):
        analyse("decode" if recipe else name, three_subjects, workers=1, **recipe)
    assert fitted[0]
    np.testing.assert_equal(*fitted)


@pytest.mark.parametrize(
    ("name", "source", "region", "other"),
    [(name, "Fp1", "eyes", "sensorimotor") for name in ANALYSES]
    + [(name, "C3", "sensorimotor", "eyes") for name in ANALYSES if name != "pipeline"],
)
def test_the_artefact_check_finds_where_the_source_is(tmp_path, name, source, region, other):
    for seed in range(2):
        plant(tmp_path, source, seed)
    trained = analyse(name, tmp_path, save="one")
    for seed in range(2, 5):
        plant(tmp_path, source, seed)
    for result in (trained, analyse(name, tmp_path, decoder="one")):
        check = result["artefact_check"]
        assert check[region] > (0.9 if "auc" in result.summary else 0.4)
        assert check[region] > check[other] + 0.25
        assert source == "C3" or "by the eyes and temples" in result["warnings"][0]


@each_analysis
def test_a_result_depends_neither_on_workers_nor_on_the_cache(tmp_path, name):
    plant(tmp_path, "C3", 0)
    first = analyse(name, tmp_path, workers=1, permutations=5)
    next((tmp_path / "cache").iterdir()).write_bytes(b"damaged")
    second = analyse(name, tmp_path, workers=2, permutations=5)
    np.testing.assert_equal(dict(second.arrays), dict(first.arrays))
    assert {key for key, value in first.summary.items() if value != second[key]} == {
        "name",
        "created",
    }


@each_analysis
def test_a_stored_result_comes_back_typed_frozen_and_whole(tmp_path, name):
    run = plant(tmp_path, "C3", 0)
    result = analyse(name, tmp_path)
    again = decoding.load_result(tmp_path, result["name"])
    assert again.summary == result.summary == again.facts.as_json()
    assert again.facts.by_subject[0].subject == "01"
    with pytest.raises(ValidationError, match="frozen"):
        again.facts.credited = True
    assert not again.facts.is_out_of_date(Study(tmp_path).runs())
    relabel_run(tmp_path, run.name, trials={1: "cough"})
    assert again.facts.is_out_of_date(Study(tmp_path).runs())


def test_a_damaged_result_is_named_and_hides_no_other(tmp_path):
    plant(tmp_path, None, 0)
    damaged, whole = (analyse("decode", tmp_path)["name"] for _ in range(2))
    path = tmp_path / "results" / f"result-{damaged}" / "result.json"
    content = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(content | {"by_subject": 7}), encoding="utf-8")
    assert [summary.name for summary in stored_results(Study(tmp_path))] == [whole]
    with pytest.raises(InputError, match="is damaged"):
        decoding.load_result(tmp_path, damaged)


def test_the_first_releases_results_are_computed_again_and_ours_score_no_worse(
    tmp_path, monkeypatch
):
    monkeypatch.setitem(position_dataset.LANDMARKS, "adaptive", 1000)
    study = shutil.copytree(ROOT / "tests" / "fixtures" / "format-1" / "study", tmp_path / "study")
    summaries = stored_results(Study(study))
    assert len(summaries) == 4
    for summary in summaries:
        old = decoding.load_result(study, summary.name)
        new = getattr(decoding, summary.kind)(study, **summary.arguments() | {"visits": ["1"]})
        if summary.kind == "decode" and summary.recipe.model.kind == "least-squares":
            for key in ("r", "r_blind", "skill", "skill_interval", "p"):
                assert new[key] == pytest.approx(old[key], abs=1e-4), key
            np.testing.assert_allclose(new.arrays["null"], old.arrays["null"], atol=1e-4)
        if (
            summary.kind == "classify"
        ):  # On 16 trials, one split says little: another moves it by 0.2.
            again = summary.arguments() | {"visits": ["1"], "permutations": 0}
            scores = [decoding.classify(study, **again | {"seed": n})["accuracy"] for n in range(6)]
            assert np.mean(scores) >= old["accuracy"]
        else:
            assert new["skill"] > old["skill"] - 0.02
