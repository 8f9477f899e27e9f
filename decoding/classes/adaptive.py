"""The default classifier: a ridge for each family of views, weighed by what it earns in training."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from ...study.errors import InputError
from ..signals.features import Shapes, checked_features, split_blocks
from ..signals.kernel_views import KernelView, nonnegative_shares
from .ridge import Design, ViewRidge

MOST_ROWS = 6000
_USUAL_SHARES = {
    "covariance": 0.5,
    "local": 0.3,
    "delayed": 0.3,
    "slow": 0.05,
    "level": 0.35,
    "emg covariance": 0.7,
    "emg": 0.3,
}
_USUAL_WORTH_TRIALS = 4
_SHARPNESS = np.geomspace(0.01, 30, 40)


def _views(block: int, measure: str, focus: tuple[int, ...]) -> list[tuple[str, float, KernelView]]:
    """A block's views, each with its family and its weight there."""
    match measure:
        case "covariance":
            near = [("local", 1.0, KernelView(block, measure, channels=focus))] * bool(focus)
            return [(measure, 1.0, KernelView(block, measure)), *near]
        case "delayed":
            return [(measure, 1.0, KernelView(block, "covariance"))]
        case "laplacian" | "power":
            return [("local", 0.7 if measure == "laplacian" else 0.4, KernelView(block, "power"))]
        case "slow":
            sharp, smooth = KernelView(block, measure, 0.01), KernelView(block, measure, 0.3, 0.1)
            return [(measure, 1.0, sharp), (measure, 1.0, smooth)]
        case "level":
            return [(measure, 1.0, KernelView(block, measure, 0.3, 0.1))]
    return [(measure, 1.0, KernelView(block, measure))]


class AdaptiveClassifier(ClassifierMixin, BaseEstimator):
    """Tangent-space covariances (Barachant et al. 2012), band power, slow potentials and EMG.

    Each family of views has its own ridge. Their shares are those that best fit their left-out
    predictions (Breiman 1996), held towards usual ones, since a few dozen trials say little.

    Parameters
    ----------
    shapes
        How the columns of ``X`` divide into blocks.
    focus
        Channels, such as the sensorimotor ones, whose covariance is also a view by itself.
    """

    def __init__(self, shapes: Shapes | None = None, focus: tuple[int, ...] = ()) -> None:
        self.shapes = shapes
        self.focus = focus

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        groups: ArrayLike | None = None,
        runs: ArrayLike | None = None,
        subjects: int = 1,
    ) -> Self:
        """Rows with one value in ``groups`` belong to one trial, and are left out together. Those
        with one value in ``runs`` are centred together, so that no difference between runs is learnt.
        """
        features, labels = validate_data(self, X, y, dtype=float)
        check_classification_targets(labels)
        if (rows := len(features)) > MOST_ROWS:
            raise InputError(
                f"The classifier trains on up to {MOST_ROWS:,} windows. Choose fewer subjects."
            )
        self.classes_ = np.unique(labels)
        trials = np.arange(rows) if groups is None else np.asarray(groups)
        self._design = Design(trials, np.zeros(rows) if runs is None else np.asarray(runs))
        self._ridges = self._fit_families(features)
        # What a view earns within people says little of the next person, however many the trials.
        per_trial = rows / len(np.unique(trials))
        self._caution = rows / subjects if subjects > 1 else _USUAL_WORTH_TRIALS * per_trial
        targets = np.equal.outer(labels, self.classes_).astype(float)
        left_out, weights = self._stack(targets)
        self.views_, self.duals_ = [], []
        for ridge, own in zip(self._ridges, weights, strict=True):
            if own.any():
                self.views_ += ridge.views
                self.duals_ += [weight * (ridge.axes @ own) for weight in ridge.weights]
        self.intercept_ = targets.mean(axis=0)
        likelihoods = [
            log_softmax(s * (left_out + self.intercept_), axis=1)[targets == 1].sum()
            for s in _SHARPNESS
        ]
        self.sharpness_ = float(_SHARPNESS[np.argmax(likelihoods)])
        return self

    def departures(self, X: ArrayLike) -> np.ndarray:
        """Each class's score, less that of the mean training row."""
        features = checked_features(self, X)
        kernels = self._kernels(features, self.views_)
        if not hasattr(self, "duals_"):  # Stored in format 1, with one kernel for all views.
            return np.average(kernels, 0, getattr(self, "shares_", None)) @ self.dual_  # type: ignore[attr-defined]
        scores = np.zeros((len(features), len(self.classes_)))
        for view, kernel, dual in zip(self.views_, kernels, self.duals_, strict=True):
            scores += (kernel - view.mean_kernel) @ dual
        return scores

    def probabilities(self, departures: np.ndarray) -> np.ndarray:
        return softmax(self.sharpness_ * (departures + getattr(self, "intercept_", 0)), axis=-1)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        return self.probabilities(self.departures(X))

    def predict(self, X: ArrayLike) -> np.ndarray:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def relabelling(
        self, X: np.ndarray, centre: Callable[[np.ndarray], np.ndarray] = np.asarray
    ) -> Callable[[np.ndarray], np.ndarray]:
        """A function from other training labels to the departures that a refit would give ``X``.

        ``centre`` is a linear map of their rows, which is then applied to them.
        """
        projections = []
        for ridge in self._ridges:
            parts = zip(ridge.views, ridge.weights, self._kernels(X, ridge.views), strict=True)
            kernel = sum(weight * (kernel - view.mean_kernel) for view, weight, kernel in parts)
            projections.append(centre(kernel @ ridge.axes))
        projected = np.hstack(projections)
        return lambda labels: (
            projected
            @ np.vstack(self._stack(np.equal.outer(labels, self.classes_).astype(float))[1])
        )

    def _fit_families(self, features: np.ndarray) -> list[ViewRidge]:
        blocks, one_group = split_blocks(features, self.shapes), np.zeros(len(features), int)
        focus = self.focus if len(self.focus) < blocks[0][1].shape[1] else ()
        families: dict[str, list[tuple[float, KernelView]]] = {}
        for block, (measure, values) in enumerate(blocks):
            for family, weight, view in _views(block, measure, focus):
                families.setdefault(family, []).append((weight, view.fit(values, one_group)))
        usual = np.array([_USUAL_SHARES[family] for family in families])
        self._usual, ridges = usual / min(usual.sum(), 1), []
        for members in families.values():
            weights, views = zip(*members, strict=True)
            ridges.append(ViewRidge(views, np.divide(weights, sum(weights)), self._design))
        return ridges

    def _stack(self, targets: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The left-out departures of all families together, and each one's weights at its share."""
        centred = self._design.centred(targets)
        blind = self._design.blind_errors(centred)
        errors, weights = zip(*(ridge.solve(centred) for ridge in self._ridges), strict=True)
        gains = np.stack([(blind - own).ravel() for own in errors], axis=1)
        hold = self._caution * np.square(centred).sum() / len(centred) + 1e-9
        gram = gains.T @ gains + hold * np.eye(len(errors))
        pull = gains.T @ blind.ravel() + hold * self._usual
        shares = nonnegative_shares(gram, pull)
        left_out = (gains @ shares).reshape(targets.shape)
        return left_out, [share * own for share, own in zip(shares, weights, strict=True)]

    def _kernels(self, X: np.ndarray, views: Sequence[KernelView]) -> list[np.ndarray]:
        blocks = split_blocks(X.astype(float, copy=False), self.shapes)
        one_group = np.zeros(len(blocks[0][1]), int)
        return [view.kernel(blocks[view.block][1], one_group) for view in views]
