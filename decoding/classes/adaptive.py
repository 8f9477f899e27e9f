"""The default classifier: a ridge for each family of views, weighed by what it earns in training."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from ...study.errors import InputError
from ..signals.features import Shapes, checked_features, split_blocks
from ..signals.kernel_views import KernelView, slow_views
from ..signals.ridge import PENALTIES, Design, LeaveOneOutRidge, nonnegative_shares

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


def best_sharpness(left_out: np.ndarray, members: np.ndarray, most: float) -> float:
    """The factor under which the softmax of left-out decision values makes the labels likeliest."""
    factors = np.geomspace(0.01, most, 40)
    likelihoods = [log_softmax(factor * left_out, axis=1)[members].sum() for factor in factors]
    return float(factors[np.argmax(likelihoods)])


class _Family(NamedTuple):
    """Views that share a ridge. ``weights`` are their parts in its kernel, and sum to 1."""

    views: Sequence[KernelView]
    weights: np.ndarray
    ridge: LeaveOneOutRidge

    @classmethod
    def of(cls, members: Sequence[tuple[float, KernelView]], design: Design) -> "_Family":
        weights, views = zip(*members, strict=True)
        weights = np.divide(weights, sum(weights))
        pairs, rows = list(zip(views, weights, strict=True)), len(views[0].points_)
        if all(v.is_linear for v in views) and sum(v.points_.shape[1] for v in views) < rows:
            points = np.hstack([v.points_ * np.sqrt(weight / v.spread_) for v, weight in pairs])
            return cls(views, weights, LeaveOneOutRidge.of_features(design, points, PENALTIES))
        kernel = np.asarray(sum(weight * view.training_kernel() for view, weight in pairs))
        return cls(views, weights, LeaveOneOutRidge.of_kernel(design, kernel, PENALTIES))


def _views(block: int, measure: str, focus: tuple[int, ...]) -> list[tuple[str, float, KernelView]]:
    """A block's views, each with its family and its weight there."""
    match measure:
        case "covariance" if focus:
            near = KernelView(block, measure, channels=focus)
            return [(measure, 1.0, KernelView(block, measure)), ("local", 1.0, near)]
        case "delayed":
            return [(measure, 1.0, KernelView(block, "covariance"))]
        case "laplacian" | "power":
            return [("local", 0.7 if measure == "laplacian" else 0.4, KernelView(block, "power"))]
        case "slow":
            return [(measure, 1.0, view) for view in slow_views(block)]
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
        design = Design(trials, np.zeros(rows) if runs is None else np.asarray(runs))
        self._baseline = LeaveOneOutRidge.baseline(design)
        self._design, self._families = design, self._fit_families(features, design)
        # What a view earns within people says little of the next person, however many the trials.
        usual_worth = _USUAL_WORTH_TRIALS * design.rows_per_trial
        self._prior_rows = rows / subjects if subjects > 1 else usual_worth
        targets = np.equal.outer(labels, self.classes_).astype(float)
        left_out, duals = self._stack(targets[:, None])
        self.views_, self.duals_ = [], []
        for family, dual in zip(self._families, duals, strict=True):
            if dual.any():
                self.views_ += family.views
                in_rows = family.ridge.eigenvectors @ dual[:, 0]
                self.duals_ += [weight * in_rows for weight in family.weights]
        self.intercept_ = targets.mean(axis=0)
        self.sharpness_ = best_sharpness(left_out[:, 0] + self.intercept_, targets == 1, 30)
        return self

    def decision_values(self, X: ArrayLike) -> np.ndarray:
        """(rows, classes): each class's score, less that of the mean training row."""
        features = checked_features(self, X)
        kernels = self._kernels(features, self.views_)
        if not hasattr(
            self, "duals_"
        ):  # Stored by the first release, with one kernel for all views.
            return np.average(kernels, 0, getattr(self, "shares_", None)) @ self.dual_  # type: ignore[attr-defined]
        values = np.zeros((len(features), len(self.classes_)))
        for view, kernel, dual in zip(self.views_, kernels, self.duals_, strict=True):
            values += (kernel - view.mean_kernel) @ dual
        return values

    def probabilities(self, decisions: np.ndarray) -> np.ndarray:
        return softmax(self.sharpness_ * (decisions + getattr(self, "intercept_", 0)), axis=-1)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        return self.probabilities(self.decision_values(X))

    def predict(self, X: ArrayLike) -> np.ndarray:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def permuted_refit(self, X: np.ndarray, y: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The views never see the labels, so only the ridges are solved and stacked again."""
        projections = []
        for views, weights, ridge in self._families:
            parts = zip(views, weights, self._kernels(X, views), strict=True)
            kernel = sum(weight * (kernel - view.mean_kernel) for view, weight, kernel in parts)
            projections.append(kernel @ ridge.eigenvectors)
        projected, targets = np.hstack(projections), np.equal.outer(y, self.classes_).astype(float)

        def refit(orders: np.ndarray) -> np.ndarray:
            duals = np.concatenate(self._stack(targets[orders.T])[1])
            return np.tensordot(projected, duals, 1).swapaxes(0, 1)

        return refit

    def _fit_families(self, features: np.ndarray, design: Design) -> list[_Family]:
        blocks, one_group = split_blocks(features, self.shapes), np.zeros(len(features), int)
        focus = self.focus if len(self.focus) < blocks[0][1].shape[1] else ()
        families: dict[str, list[tuple[float, KernelView]]] = {}
        for block, (measure, values) in enumerate(blocks):
            for family, weight, view in _views(block, measure, focus):
                families.setdefault(family, []).append((weight, view.fit(values, one_group)))
        usual = np.array([_USUAL_SHARES[family] for family in families])
        self._usual = usual / min(usual.sum(), 1)
        return [_Family.of(members, design) for members in families.values()]

    def _stack(self, targets: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """For targets (rows, sets, classes): the left-out decision values of all families together,
        and each family's dual weights at its share."""
        baseline = self._baseline.solve(targets)[0]
        solved = [family.ridge.solve(targets) for family in self._families]
        errors, duals = zip(*solved, strict=True)
        gains, shares = np.stack([baseline - error for error in errors], axis=-1), []
        for place in range(targets.shape[1]):
            variance = np.square(self._design.centred(targets[:, place])).sum() / len(targets)
            prior = self._prior_rows * variance + 1e-9
            gain = gains[:, place].reshape(-1, len(errors))
            gram = gain.T @ gain + prior * np.eye(len(errors))
            products = gain.T @ baseline[:, place].ravel() + prior * self._usual
            shares.append(nonnegative_shares(gram, products))
        weighted = [
            dual * share[:, None] for dual, share in zip(duals, np.transpose(shares), strict=True)
        ]
        return np.einsum("nskf,sf->nsk", gains, shares), weighted

    def _kernels(self, X: np.ndarray, views: Sequence[KernelView]) -> list[np.ndarray]:
        blocks = split_blocks(X.astype(float, copy=False), self.shapes)
        one_group = np.zeros(len(blocks[0][1]), int)
        return [view.kernel(blocks[view.block][1], one_group) for view in views]
