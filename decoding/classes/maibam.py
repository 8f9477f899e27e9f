"""The published grasp-or-open classifier: ICA, a choice of electrodes, features and an SVM."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted, validate_data

from ...study.progress import Checkpoint
from ..signals.ica import patterns_of, unmix
from . import maibam_features as measures
from .adaptive import best_sharpness
from .svm import KERNELS, Setting, left_out_scores, solve, tune_kernels

_MOST_COMPONENTS, _MOST_ICA_SAMPLES = 32, 8000
_GAUSSIAN = KERNELS.index("gaussian")


def class_difference(values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The share of each column's variance that lies between the classes."""
    centred = values - values.mean(axis=0)
    sums = np.tensordot(targets.astype(float), centred, (0, 0))
    between = np.tensordot(1 / targets.sum(axis=0).clip(1), np.square(sums), 1)
    return between / np.square(centred).sum(axis=0).clip(1e-20)


class MaibamClassifier(ClassifierMixin, BaseEstimator):
    """Maibam et al. 2024 (doi 10.1017/wtc.2024.13). ``X`` is filtered EEG, channels end to end.

    It predicts with the tuned kernel that erred least inside the training trials.

    Parameters
    ----------
    features
        ``"time"`` or ``"synergy"``.
    channels, sfreq
        How many channels ``X`` has, and its rate.
    electrodes
        How many to choose, or the indices of those to use.
    tuning_steps, inner_folds, seed
        Of the Bayesian search for each kernel's box constraint and scale. With no steps, the
        Gaussian kernel is used as it is.
    """

    def __init__(
        self,
        features: str = "time",
        channels: int = 1,
        sfreq: float = 256.0,
        electrodes: int | tuple[int, ...] = 15,
        tuning_steps: int = 20,
        inner_folds: int = 24,
        seed: int = 0,
    ) -> None:
        self.features = features
        self.channels = channels
        self.sfreq = sfreq
        self.electrodes = electrodes
        self.tuning_steps = tuning_steps
        self.inner_folds = inner_folds
        self.seed = seed

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        checkpoint: Checkpoint = lambda: None,
    ) -> Self:
        """``groups`` keeps a trial's examples in one inner fold; ``checkpoint`` may raise to cancel."""
        flat, labels = validate_data(self, X, y, dtype=float)
        signals = flat.reshape(len(flat), self.channels, -1)
        self.classes_ = np.unique(labels)
        targets = labels[:, None] == self.classes_
        samples = signals.transpose(0, 2, 1).reshape(-1, self.channels)
        samples = samples[:: 1 + len(samples) // _MOST_ICA_SAMPLES]
        self.filters_ = unmix(samples, _MOST_COMPONENTS, self.seed, infomax=True)
        self._maps = abs(patterns_of(self.filters_, samples))
        self._maps /= np.linalg.norm(self._maps, axis=1, keepdims=True)
        self._measured = self._measure(signals)
        self.electrodes_ = self._choose(targets)
        self.points_, self.mean_, self.spread_ = self._standardised(self.electrodes_)
        _, trials = np.unique(np.arange(len(flat)) if groups is None else groups, False, True)
        shuffled = np.random.default_rng(self.seed).permutation(trials.max() + 1)
        self._targets, self._folds = targets, shuffled[trials] % self.inner_folds
        return self._fit_machine(checkpoint)

    def _fit_machine(self, checkpoint: Checkpoint) -> Self:
        problem = self.points_, self._targets, self._folds
        self.searches_, self.kernel_ = np.ones((len(KERNELS), 1, 3)), _GAUSSIAN
        if steps := self.tuning_steps:
            self.searches_ = tune_kernels(*problem, steps, self.seed, checkpoint)
            self.kernel_ = int(self.searches_[:, 0, 2].argmin())
        best = self._setting(self.kernel_, tuned=True)
        kernel = best.matrix(self.points_, self.points_)
        self.weights_, self.offsets_ = solve(kernel, self._targets, best.box)
        if steps:
            self.sharpness_ = best_sharpness(left_out_scores(best, *problem), self._targets, 10)
        else:
            self.sharpness_ = 1.0
        return self

    def untuned(self) -> Self:
        """This fitted classifier without its search, which no permutation test could afford."""
        return copy.copy(self).set_params(tuning_steps=0)._fit_machine(lambda: None)

    def decision_values(self, X: ArrayLike) -> np.ndarray:
        points = self._points(X)
        kernel = self._setting(self.kernel_, tuned=True).matrix(points, self.points_)
        return kernel @ self.weights_ + self.offsets_

    def probabilities(self, decisions: np.ndarray) -> np.ndarray:
        return softmax(self.sharpness_ * decisions, axis=1)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        return self.probabilities(self.decision_values(X))

    def predict(self, X: ArrayLike) -> np.ndarray:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def predict_by_kernel(self, X: ArrayLike) -> np.ndarray:
        """Labels from every kernel before and after tuning: (kernels, 2, examples)."""
        return self._by_kernel(self._points(X))

    def training_shares(self) -> np.ndarray:
        """How much of the training set each kernel gets right: (kernels, before and after tuning)."""
        labels = self.classes_[self._targets.argmax(axis=1)]
        return (self._by_kernel(self.points_) == labels).mean(axis=2)

    def _by_kernel(self, points: np.ndarray) -> np.ndarray:
        settings = [self._setting(n, tuned) for n in range(len(KERNELS)) for tuned in (False, True)]
        best = [_scores(s, self.points_, self._targets, points).argmax(axis=1) for s in settings]
        return self.classes_[np.reshape(best, (len(KERNELS), 2, -1))]

    @available_if(lambda self: not self.tuning_steps)
    def permuted_refit(self, X: np.ndarray, y: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The components never see the labels. The electrodes are chosen again each time."""
        measured = self._measure(X.reshape(len(X), self.channels, -1).astype(float))

        def refit(order: np.ndarray) -> np.ndarray:
            electrodes = self._choose(targets := y[order, None] == self.classes_)
            train, mean, spread = self._standardised(electrodes)
            test = (self._select(measured, electrodes) - mean) / spread
            return _scores(Setting("gaussian"), train, targets, test)

        return lambda orders: np.array([refit(order) for order in orders])

    def _setting(self, place: int, tuned: bool) -> Setting:
        return Setting(KERNELS[place], *(self.searches_[place, 0, :2].tolist() if tuned else ()))

    def _measure(self, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The components' log band power, and the features of every electrode or pair."""
        # In a 2 s part these are the paper's windows: its second and its last half second.
        first, step = (0.5, 1.0) if abs(signals.shape[2] / self.sfreq - 2) < 0.02 else (0.0, 0.5)
        windows = measures.windows_of(signals, self.sfreq, first, step)
        sources = np.einsum("kc,ncws->nkws", self.filters_, windows, optimize=True)
        power = np.log(measures.band_power(sources, self.sfreq) + 1e-12)
        if self.features == "time":
            return power, measures.time_features(signals, self.sfreq)
        return power, measures.coherence(windows, self.sfreq)

    def _choose(self, targets: np.ndarray) -> np.ndarray:
        if not isinstance(self.electrodes, int):
            return np.array(self.electrodes)
        telling = class_difference(self._measured[0], targets).max(axis=1) ** 2
        return np.sort(np.argsort(-telling @ self._maps)[: self.electrodes])

    def _select(
        self, measured: tuple[np.ndarray, np.ndarray], electrodes: np.ndarray
    ) -> np.ndarray:
        power, others = measured
        if self.features == "time":
            return others[:, electrodes].reshape(len(power), -1)
        first, second = (electrodes[side] for side in np.triu_indices(len(electrodes), 1))
        coherence = others[:, first, second]
        return np.hstack([power.reshape(len(power), -1), coherence.reshape(len(power), -1)])

    def _standardised(self, electrodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        features = self._select(self._measured, electrodes)
        mean, spread = features.mean(axis=0), features.std(axis=0).clip(1e-9)
        return (features - mean) / spread, mean, spread

    def _points(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        flat = validate_data(self, X, reset=False, dtype=float)
        measured = self._measure(flat.reshape(len(flat), self.channels, -1))
        return (self._select(measured, self.electrodes_) - self.mean_) / self.spread_


def _scores(
    setting: Setting, train: np.ndarray, targets: np.ndarray, test: np.ndarray
) -> np.ndarray:
    weights, offsets = solve(setting.matrix(train, train), targets, setting.box)
    return setting.matrix(test, train) @ weights + offsets
