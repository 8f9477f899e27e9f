"""A classifier on another day, whose electrodes have other gains."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal
from sklearn.linear_model import Ridge
from support import import_fist, live_probabilities, stream

from grasplab.app.charts.headline import treatment
from grasplab.decoding import AdaptiveClassifier, classify
from grasplab.decoding.classes.recentring import FoldRecentring
from grasplab.decoding.evaluation.saving import load_decoder
from grasplab.decoding.selection.folds import Fold
from grasplab.decoding.signals.kernel_views import KernelView
from grasplab.decoding.signals.ridge import PENALTIES, Design, LeaveOneOutRidge
from grasplab.study import Study
from grasplab.study.events import Trial
from grasplab.study.storage.runs import RunDescription

RATE, TRIALS = 100, 40
ANOTHER_DAY = (2.5, 1, 1)
PLAIN = {"permutations": 0, "clean": "none"}


def add_day(study, visit, gains=(1, 1, 1), tasks=None, named=None, condition="execution"):
    """Mu at C3 falls to 60% in 'right', and at C4 in 'left'. ``named`` are the labels stored."""
    rng = np.random.default_rng(int(visit))
    tasks = rng.permutation(["left", "right"] * (TRIALS // 2)) if tasks is None else tasks
    seconds = 3 * max(len(tasks), 12) + 3
    band = signal.butter(2, (8, 13), "bandpass", fs=RATE, output="sos")
    mu = 40 * signal.sosfilt(band, rng.normal(size=(3, seconds * RATE)))
    for number, task in enumerate(tasks):
        mu[2 * (task == "left"), (3 * number + 2) * RATE : (3 * number + 4) * RATE] *= 0.6
    eeg = (mu + rng.normal(0, 3, mu.shape)).T * gains
    names = tasks if named is None else named
    events = [Trial(n + 1, str(task), 3.0 * n + 2).event() for n, task in enumerate(names)]
    about = RunDescription(condition=condition, origin="imported", window=(0, 2))
    streams = [stream("eeg", eeg, RATE, ["C3", "Cz", "C4"])]
    return Study.create(study).add_run("01", visit, about, streams, events)


def test_a_new_day_is_centred_on_its_signals_and_the_result_says_so(tmp_path, monkeypatch):
    add_day(tmp_path, "1")
    add_day(tmp_path, "2", ANOTHER_DAY)
    result = classify(tmp_path, scheme="runs", **PLAIN)
    assert result["accuracy"] > 0.85
    assert result["recentred"] and "labels were not used" in result["method"]
    assert "labels were not used" in treatment(result.facts)
    assert "Laplacian" not in result["method"]  # Three electrodes have none.
    assert not classify(tmp_path, **PLAIN)["recentred"]
    monkeypatch.setattr("grasplab.decoding.classes.dataset.can_centre", lambda *_, **__: False)
    assert classify(tmp_path, scheme="runs", **PLAIN)["accuracy"] < 0.7


@pytest.mark.parametrize("causal", [False, True])
def test_the_new_days_labels_change_none_of_its_probabilities(tmp_path, causal):
    tasks, found = np.tile(["left", "right", "right", "left"], TRIALS // 4), []
    for place, named in enumerate((tasks, np.roll(tasks, 1))):
        add_day(study := tmp_path / str(place), "1")
        add_day(study, "2", ANOTHER_DAY, tasks, named)
        result = classify(study, scheme="runs", causal=causal, **PLAIN)
        found.append(result.arrays["probability"][TRIALS:])
    np.testing.assert_allclose(*found, atol=1e-9)


def test_a_short_calibration_is_centred_with_the_trials_that_it_serves():
    runs = np.repeat(["earlier", "today"], 10)
    data = SimpleNamespace(trials=SimpleNamespace(run=runs), rows=np.asarray)
    data.features = SimpleNamespace(rows=lambda rows: SimpleNamespace(matrix=rows[:, None] * 1.0))
    for taught, causal, centre in ((12, False, 14.5), (12, True, 10.5), (16, False, 12.5)):
        centring = FoldRecentring(
            data, Fold(0, np.arange(taught), np.arange(taught, 20), np.arange(0))
        )
        centring.on_trials(new_runs_too=not causal)
        assert centring.transform(centring.X).ravel() == pytest.approx(
            np.arange(taught, 20) - centre
        )


def test_runs_of_one_class_each_are_not_centred_away(tmp_path):
    for visit, task in enumerate(["left", "right"] * 2, 1):
        add_day(tmp_path, str(visit), tasks=[task] * 12)
    result = classify(tmp_path, scheme="runs", **PLAIN)
    assert result["accuracy"] > 0.85 and not result["recentred"]


def test_a_saved_classifier_follows_a_new_day_live_as_it_does_offline(tmp_path):
    add_day(tmp_path, "1")
    classify(tmp_path, save="first", **PLAIN)
    later = add_day(tmp_path, "2", ANOTHER_DAY)
    offline = classify(tmp_path, decoder="first", **PLAIN)
    live = live_probabilities(load_decoder(Study(tmp_path), "first"), later)
    assert offline["recentred"] and offline["accuracy"] > 0.75
    assert abs(live - offline.arrays["probability"]).mean() < 0.03


def test_the_rest_baseline_spares_the_first_trials(tmp_path):
    first_ten = {}
    for has_rest in (False, True):
        study = tmp_path / str(has_rest)
        for visit, gains in (("1", (1, 1, 1)), ("2", (6, 1, 1))):
            if has_rest:
                add_day(study, visit, gains, tasks=[], condition="rest")
            add_day(study, visit, gains)
        classify(study, visits=["1"], save="first", **PLAIN)
        arrays = classify(study, decoder="first", **PLAIN).arrays
        chosen = np.array(["left", "right"])[arrays["probability"].argmax(axis=1)]
        first_ten[has_rest] = (chosen == arrays["label"])[:10].sum()
    assert first_ten[False] <= 7 < first_ten[True]


def test_a_rest_recorded_after_a_run_changes_none_of_its_probabilities(tmp_path):
    add_day(tmp_path, "1", tasks=[], condition="rest")
    add_day(tmp_path, "1")
    classify(tmp_path, save="first", **PLAIN)
    add_day(tmp_path, "2", ANOTHER_DAY)
    before = classify(tmp_path, decoder="first", **PLAIN).arrays["probability"]
    add_day(tmp_path, "2", ANOTHER_DAY, tasks=[], condition="rest")
    after = classify(tmp_path, decoder="first", **PLAIN).arrays["probability"]
    np.testing.assert_array_equal(after, before)


def test_a_useless_signal_costs_nothing():
    rng, labels = np.random.default_rng(0), np.arange(1060) % 2
    useful = rng.normal(size=(len(labels), 4)) + labels[:, None]
    both = np.hstack([useful, rng.normal(size=(len(labels), 64))])
    shapes = (("power", 4, 1), ("slow", 4, 8), ("emg", 4, 8))
    alone, together = (
        AdaptiveClassifier(own).fit(X[:60], labels[:60]).score(X[60:], labels[60:])
        for own, X in ((shapes[:1], useful), (shapes, both))
    )
    assert together > alone - 0.01


@pytest.mark.parametrize("width", [5, 60])
def test_left_out_errors_equal_scikit_learns_ridge_without_the_trial(width):
    rng, trials = np.random.default_rng(0), np.repeat(np.arange(16), [1, 2] * 8)
    runs, targets = trials // 8, rng.normal(size=(24, 2))
    view = KernelView().fit(rng.normal(size=(24, width, 1)), np.zeros(24, int))
    design, points = Design(trials, runs), view.points_ / np.sqrt(view.spread_)
    errors = LeaveOneOutRidge.of_features(design, points, PENALTIES).solve(targets[:, None])[0][
        :, 0
    ]
    columns = np.hstack([points, 1e4 * np.equal.outer(runs, [0, 1])])
    expected = np.empty((len(PENALTIES), *targets.shape))
    for place, penalty in enumerate(PENALTIES):
        for out in np.equal.outer(np.arange(16), trials):
            ridge = Ridge(penalty, fit_intercept=False, solver="svd").fit(
                columns[~out], targets[~out]
            )
            expected[place, out] = targets[out] - ridge.predict(columns[out])
    np.testing.assert_allclose(errors, min(expected, key=np.linalg.norm), atol=1e-4)


def test_saving_says_what_it_cost(data, tmp_path):
    import_fist(tmp_path, 1, (3, 7, 11))
    offline, saved = (classify(tmp_path, save=name, **PLAIN) for name in (None, "live"))
    said = f"Saving changed the AUC from {offline['auc']:.2f} to {saved['auc']:.2f}."
    assert saved["warnings"][0].startswith(said)
