import numpy as np
import pytest
from joblib import Memory
from pyriemann.geometry.mean import mean_logeuclid
from scipy import signal, stats
from scipy.stats import binomtest
from sklearn.base import clone
from sklearn.metrics import roc_auc_score
from sklearn.svm import SVC
from support import add_run, import_fist, light_protocol, stream

from grasplab.app.charts.breakdowns import result_tables
from grasplab.decoding import AdaptiveClassifier, classify
from grasplab.decoding.classes import features, maibam, maibam_features, svm
from grasplab.decoding.classes.comparison import paired_comparison
from grasplab.decoding.classes.dataset import ClassDataset
from grasplab.decoding.classes.predictions import area_under_curve, misranked_pairs
from grasplab.decoding.classes.settings import ClassifierRecipe
from grasplab.decoding.evaluation.groups import groups_to_fit
from grasplab.decoding.evaluation.loop import cross_validate
from grasplab.protocols import simulate
from grasplab.study import Study
from grasplab.study.progress import Cancelled

RNG = np.random.default_rng(0)


def quick(name, **changes):
    settings = {
        "tuning_steps": 4,
        "inner_folds": 3,
        "validation": {"folds": 2, "train_fraction": 0.7},
    }
    return ClassifierRecipe.load(name).changed(**settings | changes).model_dump()


@pytest.fixture(scope="module")
def bottle(tmp_path_factory):
    return simulate(
        tmp_path_factory.mktemp("bottle"), protocol=light_protocol(20, "maibam2024"), subjects=1
    ).path


def test_time_features_equal_scipy():
    x = RNG.gamma(2, size=70)
    expected = [
        (
            w.min(),
            w.max(),
            np.median(w),
            w.mean(),
            stats.tstd(w),
            stats.tvar(w),
            sum(abs(w[1:] - w[:-1])),
            abs(w).mean(),
            np.linalg.norm(w) / 50**0.5,
            stats.skew(w),
            stats.kurtosis(w, fisher=False),
        )
        for w in (x[:50], x[20:])
    ]
    np.testing.assert_allclose(
        maibam_features.time_features(x[None, None], 100)[0, 0], np.mean(expected, axis=0)
    )


def test_band_power_and_coherence_equal_scipys_welch():
    x = RNG.normal(size=(2, 128)) + RNG.normal(size=128)
    settings = {"fs": 256, "nperseg": 64, "nfft": 128}
    frequencies, density = signal.welch(x[0], **settings)
    squared = signal.coherence(*x, **settings)[1]
    for place, (low, high) in enumerate(maibam_features.BANDS):
        inside = (frequencies >= low) & (frequencies < high)
        assert maibam_features.band_power(x[None, :, None], 256)[0, 0, place] == pytest.approx(
            2 * density[inside].sum()
        )
        assert maibam_features.coherence(x[None, :, None], 256)[0, 0, 1, place] == pytest.approx(
            squared[inside].mean(), rel=1e-4
        )


def test_pieces_give_pyriemanns_log_euclidean_mean_which_a_burst_hardly_moves():
    window = np.random.default_rng(0).normal(size=(1, 3, 1000))
    window[0, 0, :200] *= 30
    (found,) = features._over_pieces(features.covariances, window, 5)
    pieces = np.array([piece @ piece.T / 200 for piece in np.split(window[0], 5, axis=1)])
    assert found == pytest.approx(mean_logeuclid(pieces))
    assert found[0, 0] < 5 and window[0, 0].var() > 150


def test_a_two_second_part_has_the_papers_windows():
    windows = maibam_features.windows_of(np.arange(512) / 256, 256, 0.5, 1.0)
    assert windows[:, 0].tolist() == [0.5, 1.5]


@pytest.mark.parametrize(
    ("kernel", "plain"),
    [
        ("linear", {"kernel": "poly", "degree": 1}),
        ("quadratic", {"kernel": "poly", "degree": 2, "coef0": 1}),
        ("cubic", {"kernel": "poly", "coef0": 1}),
        ("gaussian", {}),
    ],
)
def test_kernels_equal_scikit_learns(kernel, plain):
    X, y, setting = RNG.normal(size=(40, 5)), np.arange(40) % 2, svm.Setting(kernel, 3.0, 0.7)
    weights, offsets = svm.solve(setting.matrix(X[:30], X[:30]), np.eye(2, dtype=bool)[y[:30]], 3.0)
    expected = (
        SVC(C=3, gamma=1 / (5 * 0.7**2), **plain).fit(X[:30], y[:30]).decision_function(X[30:])
    )
    np.testing.assert_allclose(
        (setting.matrix(X[30:], X[:30]) @ weights + offsets)[:, 1], expected, atol=1e-3
    )


def test_training_shares_equal_scikit_learns_score_on_the_training_set():
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(60, 2 * 64)), np.tile(["a", "b"], 30)
    fitted = maibam.MaibamClassifier("time", 2, 64, (0, 1), 3, 3).fit(X, y)
    shares = fitted.training_shares()
    assert shares[fitted.kernel_, 1] == fitted.score(X, y)
    untuned = SVC(gamma="auto").fit(fitted.points_, y)
    assert shares[3, 0] == untuned.score(fitted.points_, y) < 1


def test_a_permuted_refit_keeps_a_trials_rows_together():
    X, y, groups = RNG.normal(size=(50, 8)), np.tile(["a", "b"], 25), np.arange(40) // 2
    order = RNG.permutation(40)
    fitted = AdaptiveClassifier().fit(X[:40], y[:40], groups)
    (scores,) = fitted.permuted_refit(X[40:], y)(order[None])
    refitted = clone(AdaptiveClassifier()).fit(X[:40], y[order], groups)
    np.testing.assert_allclose(scores, refitted.decision_values(X[40:]), atol=1e-6)


def test_published_recipes_tell_grasp_from_open_with_electrodes_over_the_sources(
    bottle, tmp_path, monkeypatch
):
    # Both recipes unmix the same samples, which is most of their work.
    monkeypatch.setattr(maibam, "unmix", Memory(tmp_path, verbose=0).cache(maibam.unmix))
    for name, least_auc in (("maibam-time", 0.9), ("maibam-synergy", 0.7)):
        result = classify(bottle, recipe=quick(name), permutations=39, workers=1)
        assert result["auc"] > least_auc
        assert list(result["kernels"]) == ["linear", "quadratic", "cubic", "gaussian"]
        assert result["training"] == result["by_subject"][0]["training"]
        assert result["training"]["accuracy"] >= result["accuracy"]
        chosen = result["chosen"]["01"]
        assert sum(chosen.values()) == 2 * 15
        over_sources = [name for name in result["electrodes"] if name.rstrip("h")[-1] in "135"]
        count = sum(chosen.get(name, 0) for name in over_sources)
        by_chance = len(over_sources) / len(result["electrodes"])
        assert binomtest(count, 30, by_chance, "greater").pvalue < 0.01
        assert result.arrays["searches"].shape == (1, 4, 4, 3)


def test_the_parts_and_windows_of_a_trial_stay_on_one_side(bottle, monkeypatch):
    def spy(self, fold, checkpoint):
        rows = np.arange(len(self.epochs.features.matrix)).reshape(len(self.trials), -1)
        sides.append([np.isin(rows, self.epochs.rows(side)) for side in (fold.train, fold.test)])
        raise Cancelled

    sides = []
    monkeypatch.setattr(ClassDataset, "training_set", spy)
    with pytest.raises(Cancelled):
        classify(bottle, causal=True, permutations=0, workers=1)
    ((trained, tested),) = sides
    assert trained.shape[1] > 2  # Grasp and open, each in several windows.
    assert (trained == trained[:, :1]).all()
    assert tested.any()
    assert not (trained & tested).any()


def test_six_grasps_trained_on_execution_and_tested_on_imagery(grasplab, simulated):
    result = grasplab("classify", simulated, "--test", "imagery", "--permutations", 39)
    assert (len(result["classes"]), result["chance"], result["credited"]) == (
        6,
        pytest.approx(1 / 6),
        True,
    )
    assert result["accuracy"] == pytest.approx(
        np.trace(result["confusion"]) / np.sum(result["confusion"])
    )


def test_real_fists_and_shuffled_labels(data, tmp_path):
    real = Study(import_fist(tmp_path / "real", 2, (4, 8, 12)))
    assert classify(real, scheme="runs", permutations=0)["auc"] > 0.85
    results = []
    for seed in range(10):
        for run in real.runs():
            tasks = np.random.default_rng([seed, run.number]).permutation(
                [trial.task for trial in run.kept]
            )
            trials = [(trial.onset, str(task)) for trial, task in zip(run.kept, tasks, strict=True)]
            add_run(
                tmp_path / str(seed),
                [run.stream("eeg").picked(range(21))],
                trials,
                window=(0.5, 2.5),
            )
        results.append(classify(tmp_path / str(seed), scheme="runs", permutations=39))
    assert np.mean([result["auc"] for result in results]) == pytest.approx(0.5, abs=0.08)
    assert sum(result["credited"] for result in results) <= 2


def test_ranked_pairs_give_scikit_learns_auc():
    rng = np.random.default_rng(0)
    labels, scores = rng.choice(["a", "b"], 50), rng.integers(0, 9, 50)
    wrong, pairs = misranked_pairs(labels, np.array(["a", "b"]), np.column_stack([-scores, scores]))
    assert 1 - wrong / pairs == pytest.approx(roc_auc_score(labels, scores))
    labels, shares = rng.choice(list("abc"), 50), rng.dirichlet(np.ones(3), 50)
    expected = roc_auc_score(labels, shares, multi_class="ovr")
    assert area_under_curve(labels, list("abc"), shares) == pytest.approx(expected)


def test_p_is_uniform_on_noise_although_folds_are_balanced_for_the_true_labels(tmp_path):
    ps = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        trials = list(zip(range(2, 62, 3), rng.permutation(["a", "b"] * 10).tolist(), strict=True))
        add_run(tmp_path / str(seed), [stream("eeg", rng.normal(size=(6500, 2)), 100)], trials)
        ps.append(classify(tmp_path / str(seed), permutations=39, seed=seed, workers=1)["p"])
    assert stats.kstest(ps, "uniform").pvalue > 0.05


def test_the_paired_test_equals_scipy():
    first, second = [0.9, 0.8, 0.7], [0.7, 0.75, 0.55]
    found = paired_comparison(
        {"a": dict(zip("xyz", first, strict=True)), "b": dict(zip("xyz", second, strict=True))}
    )
    assert found.p == pytest.approx(stats.ttest_rel(first, second).pvalue)


def test_compared_recipes_keep_the_named_electrodes_and_their_own_cleaning(bottle, monkeypatch):
    def spy(analysis, progress):
        groups = groups_to_fit(analysis)
        seen.append((groups[0].inputs.channels["eeg"], groups[0].inputs.cleaner.auto))
        return cross_validate(analysis, progress)

    def load(name):
        return shipped(name).changed(tuning_steps=1, inner_folds=2, validation={"folds": 2})

    seen, shipped = [], ClassifierRecipe.load
    monkeypatch.setattr(maibam, "_MOST_ICA_SAMPLES", 500)
    monkeypatch.setattr(ClassifierRecipe, "load", staticmethod(load))
    monkeypatch.setattr("grasplab.decoding.classes.analysis.cross_validate", spy)
    settings = {"electrodes": "C3,CP3", "permutations": 0}
    usual = classify(bottle, compare=True, **settings).facts
    asked = classify(bottle, compare=True, clean="auto", **settings).facts
    assert seen == [(("C3", "CP3"), False)] * 2 + [(("C3", "CP3"), True)] * 2
    assert usual.settings.clean == "auto"
    assert (usual.arguments().get("clean"), asked.arguments()["clean"]) == (None, "auto")
    alone = classify(bottle, recipe="maibam-time", **settings)
    assert usual.comparison.auc[0][0] == alone["auc"]
    (table,) = (t for t in result_tables(usual) if t.title == "Accuracy of both feature sets")
    seen, row = alone.facts.training, dict(zip(table.header, table.rows[0], strict=True))
    assert [row[0] for row in table.rows] == ["maibam-time", "maibam-synergy"]
    assert (row["Training"], row["Held out"]) == (
        f"{seen.accuracy:.1%}",
        f"{alone['accuracy']:.1%}",
    )
    cubic = seen.kernels["cubic"]
    assert row["Cubic, training"] == f"{cubic.before:.1%} → {cubic.after:.1%}"


def test_one_class_few_trials_and_no_signal_are_explained(grasplab, simulated, tmp_path):
    assert "only one class" in grasplab("classify", simulated, "--class", "hook", fails=True)
    assert "Did you mean 'hook'" in grasplab("classify", simulated, "--class", "hock", fails=True)
    add_run(tmp_path / "few", [stream("eeg", RNG.normal(size=(999, 2)), 100)], [(1, "a"), (4, "b")])
    assert "too few" in grasplab("classify", tmp_path / "few", fails=True)
    add_run(
        tmp_path / "flat",
        [stream("eeg", np.zeros((9999, 2)), 100)],
        [(n, "ab"[n % 2]) for n in range(1, 90, 3)],
    )
    assert "usable signal" in grasplab("classify", tmp_path / "flat", fails=True)


def test_every_view_draws_and_the_report_covers_it(window, grasplab, bottle, tmp_path, monkeypatch):
    monkeypatch.setattr(maibam, "_MOST_ICA_SAMPLES", 500)
    classify(
        bottle, recipe=quick("maibam-time", electrodes=["C3", "FC3", "CP3", "C1"]), permutations=9
    )
    window.desk.open(bottle)
    window.settle()
    workspace = window.workspace("Decode")
    workspace.kind.set("classify")
    window.settle()
    assert set(workspace.result["chosen"]["01"]) == {"C3", "FC3", "CP3", "C1"}
    for title, page in workspace.tabs.pages.items():
        workspace.tabs.setCurrentWidget(page)
        page.figure.canvas.finish()
        assert (page.figure.content is None) == (
            title in ("Recipes", "Feature sets", "Trials needed")
        )
    grasplab("report", bottle, tmp_path / "r.html")
    assert "confusion matrix" in (tmp_path / "r.html").read_text(encoding="utf-8")
