"""The default classifier: kernel ridge on the sum of several views of the signals."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from ...study.errors import InputError
from ..evaluation.trials import groups_of
from ..signals.features import Shapes, checked_features, split_blocks
from ..signals.kernel_views import KernelView, views_of

MOST_ROWS = 6000
_SHARES_BESIDE_POWER = {"slow": 1.5, "power": 0.7}
_PENALTIES = (0.1, 1.0, 10.0)
_SHARPNESS = np.geomspace(0.01, 30, 40)


class AdaptiveClassifier(ClassifierMixin, BaseEstimator):
    """Tangent-space covariances (Barachant et al. 2012), band power, slow potentials and EMG.

    With a few dozen trials, fixed weights do better than learnt ones. The penalty, and how scores
    become probabilities, are set by leaving out one training trial at a time.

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

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Rows with one value in ``groups`` belong to one trial, and are left out together."""
        features, labels = validate_data(self, X, y, dtype=float)
        check_classification_targets(labels)
        if len(features) > MOST_ROWS:
            raise InputError(
                f"The classifier trains on up to {MOST_ROWS:,} windows. Choose fewer subjects."
            )
        self.classes_, codes = np.unique(labels, return_inverse=True)
        blocks, one_group = split_blocks(features, self.shapes), np.zeros(len(features), int)
        views = views_of([measure for measure, _ in blocks])
        if self.focus and len(self.focus) < blocks[0][1].shape[1]:
            views += [
                KernelView(v.block, v.measure, channels=self.focus)
                for v in views
                if v.measure == "covariance"
            ]
        self.views_ = [view.fit(blocks[view.block][1], one_group) for view in views]
        shares = _SHARES_BESIDE_POWER if any(v.measure == "power" for v in views) else {}
        self.shares_ = np.array([shares.get(view.measure, 1.0) for view in views])
        kernel = np.average([view.training_kernel() for view in self.views_], 0, self.shares_)
        self._inverses = [
            np.linalg.inv(kernel + penalty * np.eye(len(kernel))) for penalty in _PENALTIES
        ]
        self._left_out = [np.empty_like(kernel) for _ in _PENALTIES]
        for rows in groups_of(np.arange(len(kernel)) if groups is None else np.asarray(groups)):
            for inverse, residuals in zip(self._inverses, self._left_out, strict=True):
                residuals[rows] = np.linalg.solve(inverse[np.ix_(rows, rows)], inverse[rows])
        targets = np.eye(len(self.classes_))[codes]
        best, residuals = self._tune(targets)
        self.dual_ = self._inverses[best] @ targets
        likelihoods = [
            log_softmax(s * (targets - residuals), axis=1)[targets == 1].sum() for s in _SHARPNESS
        ]
        self.sharpness_ = float(_SHARPNESS[np.argmax(likelihoods)])
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        kernel = self._kernel(X)
        return softmax(self.sharpness_ * (kernel @ self.dual_), axis=1)

    def predict(self, X: ArrayLike) -> np.ndarray:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def relabelling(self, X: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from other training labels to the scores that a refit would give ``X``."""
        kernel = self._kernel(X)
        hats = [kernel @ inverse for inverse in self._inverses]

        def refit(labels: np.ndarray) -> np.ndarray:
            targets = (labels[:, None] == self.classes_).astype(float)
            return hats[self._tune(targets)[0]] @ targets

        return refit

    def _tune(self, targets: np.ndarray) -> tuple[int, np.ndarray]:
        residuals = [left_out @ targets for left_out in self._left_out]
        best = int(np.argmin([np.square(r).sum() for r in residuals]))
        return best, residuals[best]

    def _kernel(self, X: ArrayLike) -> np.ndarray:
        blocks = split_blocks(checked_features(self, X), self.shapes)
        one_group = np.zeros(len(blocks[0][1]), int)
        kernels = [view.kernel(blocks[view.block][1], one_group) for view in self.views_]
        return np.average(kernels, 0, getattr(self, "shares_", None))  # Format 1 may lack them.
