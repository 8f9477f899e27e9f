import numpy as np
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from grasplab.decoding import (
    AdaptiveClassifier,
    AdaptiveDecoder,
    AdaptivePositionModel,
    LeastSquaresDecoder,
    Synergies,
)
from grasplab.decoding.evaluation.packing import pack, unpack
from grasplab.decoding.signals.ridge import PENALTIES, AugmentedRidge

RNG = np.random.default_rng(0)
SHAPES = (("power", 4, 5), ("slow", 4, 5), ("emg", 2, 5))
X = RNG.normal(size=(60, 50))
Y = X[:, ::9] @ RNG.normal(size=(6, 40)) + RNG.normal(size=(60, 40)) + 3
TASKS = np.tile(["a", "b", "c"], 20)
DECODERS = [
    LeastSquaresDecoder(0.9, 5, shapes=SHAPES),
    LeastSquaresDecoder(0.9, 0.8, components_per_task=False, shapes=SHAPES),
    LeastSquaresDecoder(0.9, 1, components_over="windows", shapes=SHAPES),
    AdaptiveDecoder(0.9, SHAPES, joints=2, emg_shifts=1),
]


@pytest.mark.parametrize(
    "estimator",
    [
        Synergies(),
        LeastSquaresDecoder(components=10),
        AdaptiveDecoder(),
        AdaptiveClassifier(),
        AdaptivePositionModel(),
    ],
)
def test_scikit_learn_conventions(estimator):
    results = check_estimator(estimator, on_skip=None, on_fail=None)
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def test_synergies_equal_numpy_svd():
    _, values, axes = np.linalg.svd(Y[:20], full_matrices=False)
    fitted = Synergies(0.95).fit(Y[:20])
    shares = values**2 / (values**2).sum()
    count = np.argmax(shares.cumsum() >= 0.95) + 1
    np.testing.assert_allclose(fitted.variance_ratio_, shares, atol=1e-12)
    np.testing.assert_allclose(abs(fitted.components_ @ axes[:count].T), np.eye(count), atol=1e-8)


def test_published_decoder_equals_pca_and_least_squares_per_task():
    decoder = LeastSquaresDecoder(0.95, 7).fit(X[:45], Y[:45], TASKS[:45])
    axes = decoder.synergies_.components_
    train, test = np.flatnonzero(TASKS[:45] == "b"), 45 + np.flatnonzero(TASKS[45:] == "b")
    plain = make_pipeline(PCA(7), LinearRegression()).fit(X[train], Y[train] @ axes.T)
    np.testing.assert_allclose(
        decoder.predict(X[test], TASKS[test]), plain.predict(X[test]) @ axes, atol=1e-8
    )


def test_left_out_residuals_equal_refitting_without_the_trial_and_its_copies():
    kernel, targets = X[:24] @ X[:24].T / 50, Y[:24, :3]
    best, residuals = AugmentedRidge(kernel, copies=2).tune(targets[:, None])
    others = np.setdiff1d(np.arange(24), [5, 17])
    dual = np.linalg.solve(
        kernel[np.ix_(others, others)] + PENALTIES[best[0]] * np.eye(22), targets[others]
    )
    np.testing.assert_allclose(residuals[0, 5], targets[5] - kernel[5, others] @ dual, atol=1e-3)


@pytest.mark.parametrize("tasks", [None, TASKS])
@pytest.mark.parametrize("decoder", DECODERS)
def test_the_permutation_shortcut_equals_refitting(decoder, tasks):
    known, asked = (None, None) if tasks is None else (tasks[:45], tasks[45:])
    fitted = clone(decoder).fit(X[:45], Y[:45], known)
    pairings = np.array(
        [np.arange(45), np.r_[np.arange(39), 42, 43, 44, 39, 40, 41], RNG.permutation(60)[:45]]
    )
    shortcut = fitted.permuted_refit(X[45:], Y, asked)(pairings)
    for pairing, weights in zip(pairings, shortcut, strict=True):
        refitted = clone(decoder).fit(X[:45], Y[pairing], known, fitted.synergies_)
        np.testing.assert_allclose(weights, refitted.predict_weights(X[45:], asked), atol=1e-3)


@pytest.mark.parametrize("decoder", DECODERS)
def test_a_saved_decoder_predicts_the_same(decoder):
    fitted, arrays = clone(decoder).fit(X, Y, TASKS), {}
    restored = unpack(pack(fitted, arrays), arrays)
    np.testing.assert_array_equal(restored.predict(X, TASKS), fitted.predict(X, TASKS))


def test_adaptive_guesses_the_mean_when_signals_hold_nothing():
    noise = np.random.default_rng(1).normal(size=X.shape)
    np.testing.assert_allclose(AdaptiveDecoder().fit(noise, Y).predict(X[:1])[0], Y.mean(axis=0))


def test_the_covariance_view_equals_pyriemanns_tangent_space():
    from pyriemann.tangentspace import tangent_space

    from grasplab.decoding.signals.kernel_views import KernelView

    signals = np.random.default_rng(0).normal(size=(12, 5, 200))
    covariances = signals @ signals.transpose(0, 2, 1)
    view = KernelView(measure="covariance").fit(covariances, np.zeros(12, int))
    expected = tangent_space(covariances, covariances.mean(axis=0))
    np.testing.assert_allclose(view.points_, expected - expected.mean(axis=0), atol=1e-3)
