"""What all position models share: z-scored features in, z-scored coordinates out."""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import validate_data

from ...study.progress import Checkpoint
from ..evaluation.user_estimator import fitted_regressor, regressor_output
from ..signals.features import checked_features

_OUTLIER_SD = 6.0


class Schedule(NamedTuple):
    """The further arguments of ``fit``."""

    validating: np.ndarray
    steps: np.ndarray
    checkpoint: Checkpoint


class PositionModel(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """``X`` is (windows, features), the EEG's first, and ``y`` (windows, coordinates)."""

    eeg_features: int
    feedback = 0
    """How many of its own earlier estimates the model is given."""

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        validating: np.ndarray | None = None,
        steps: np.ndarray | None = None,
        checkpoint: Checkpoint = lambda: None,
    ) -> Self:
        """``validating`` marks the rows that settings are tuned on; by default the last fifth.

        ``steps`` numbers the windows, which otherwise follow one another.
        """
        features, targets = validate_data(
            self, X, y, multi_output=True, y_numeric=True, dtype=float, ensure_min_samples=2
        )
        self.flat_output_ = targets.ndim == 1
        targets = targets.reshape(len(targets), -1).astype(float)
        self.feature_mean_ = features.mean(axis=0)
        self.feature_sd_ = features.std(axis=0).clip(1e-12)
        self.target_mean_, self.target_sd_ = targets.mean(axis=0), targets.std(axis=0).clip(1e-12)
        rows = np.arange(len(features))
        validating = rows >= 0.8 * (len(rows) - 1) if validating is None else validating
        steps = rows if steps is None else steps
        scaled = (targets - self.target_mean_) / self.target_sd_
        self._fit(self._scaled(features), scaled, Schedule(validating, steps, checkpoint))
        return self

    def predict(
        self, X: ArrayLike, steps: np.ndarray | None = None, history: np.ndarray | None = None
    ) -> np.ndarray:
        """Earlier estimates are forgotten wherever ``steps`` leaps.

        ``history``, (feedback, coordinates), carries them from one call to the next, and is updated.
        """
        features = self._scaled(checked_features(self, X))
        if self.feedback:
            estimates = self._estimate_in_turn(features, steps, history)
        else:
            estimates = self._estimate(features, np.zeros((len(features), 0)))
        positions = estimates * self.target_sd_ + self.target_mean_
        return positions.ravel() if self.flat_output_ else positions

    def substituting(self, X: np.ndarray, steps: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from a mask of columns to the estimates with those at their training mean."""
        return lambda columns: self.predict(np.where(columns, self.feature_mean_, X), steps)

    def no_history(self) -> np.ndarray:
        return np.zeros((self.feedback, len(self.target_mean_)))

    def source_importance(self) -> np.ndarray | None:
        return None

    def signal_columns(self) -> list[np.ndarray]:
        """The columns of the EEG and of the EMG, of those that there are."""
        return [c for c in np.split(np.arange(self.n_features_in_), [self.eeg_features]) if len(c)]

    def _estimate_in_turn(
        self, X: np.ndarray, steps: np.ndarray | None, history: np.ndarray | None = None
    ) -> np.ndarray:
        estimates = np.zeros((len(X), len(self.target_mean_)))
        history = self.no_history() if history is None else history
        for row in range(len(X)):
            if row and steps is not None and steps[row] != steps[row - 1] + 1:
                history[:] = 0
            estimate = self._estimate(X[row : row + 1], history.reshape(1, -1))
            estimates[row] = estimate.clip(-_OUTLIER_SD, _OUTLIER_SD)
            history[:] = np.vstack([estimates[row], history[:-1]])
        return estimates

    def _scaled(self, features: np.ndarray) -> np.ndarray:
        return ((features - self.feature_mean_) / self.feature_sd_).clip(-_OUTLIER_SD, _OUTLIER_SD)

    def _fit(self, X: np.ndarray, y: np.ndarray, schedule: Schedule) -> None:
        raise NotImplementedError

    def _estimate(self, X: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class PositionRegressor(PositionModel):
    """Any scikit-learn regressor, between the z-scores."""

    def __init__(self, estimator: Any = None) -> None:
        self.estimator = estimator

    def _fit(self, X: np.ndarray, y: np.ndarray, schedule: Schedule) -> None:
        self.estimator_ = fitted_regressor(self.estimator, X, y)

    def _estimate(self, X: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        return regressor_output(self.estimator_, X)
