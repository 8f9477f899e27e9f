"""What all synergy decoders share: features → synergy weights → joint velocities."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import validate_data

from ...study.errors import listing
from ..evaluation.user_estimator import fitted_regressor, regressor_output
from ..selection.folds import TooFewTrials
from ..signals.features import checked_features, is_plain
from ..synergies.model import Synergies

Refit = Callable[[np.ndarray], np.ndarray]
"""From orders of the movements, (orders, training trials), to weights (orders, trials, synergies)."""


def group_means(values: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Means over the rows of each group. Rows are the second axis from the end."""
    members = groups == np.arange(count)[:, None]
    return (members / members.sum(axis=1, keepdims=True)).astype(values.dtype) @ values


class SynergyDecoder(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """``X`` is (trials, features) and ``y`` (trials, joints × samples).

    Give ``tasks`` to both ``fit`` and ``predict`` to tell the decoder each trial's task.
    """

    variance: float
    keeps_mean = False
    """Whether the mean movement is kept whole, and only the departure from it is in synergies."""

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        tasks: ArrayLike | None = None,
        synergies: Synergies | None = None,
    ) -> Self:
        """``synergies`` saves fitting them again where another decoder has, on the same ``y``."""
        plain = is_plain(X) and is_plain(y) and len(X) == len(y)
        features, targets = validate_data(
            self, X, y, skip_check_array=plain, multi_output=True, y_numeric=True
        )
        self.flat_output_ = targets.ndim == 1
        precision = np.result_type(targets, np.float32)
        movements = targets.reshape(len(targets), -1).astype(precision, copy=False)
        names = np.full(len(features), "") if tasks is None else np.asarray(tasks, str)
        self.tasks_, groups = np.unique(names, return_inverse=True)
        self.mean_movements_ = group_means(movements, groups, len(self.tasks_)).astype(float)
        self.synergies_ = synergies or self.fit_synergies(movements)
        self._fit_weights(features.astype(float), movements, groups)
        return self

    def predict(self, X: ArrayLike, tasks: ArrayLike | None = None) -> np.ndarray:
        weights = self.predict_weights(X, tasks)
        movements = weights @ self.synergies_.components_
        if self.keeps_mean:
            means, axes = self.mean_movements_, self.synergies_.components_
            movements += (means - means @ axes.T @ axes)[self.task_numbers(tasks, len(weights))]
        return movements.ravel() if self.flat_output_ else movements

    def predict_weights(self, X: ArrayLike, tasks: ArrayLike | None = None) -> np.ndarray:
        features = checked_features(self, X)
        return self._predict_weights(features, self.task_numbers(tasks, len(features)))

    def baseline(self, count: int, tasks: ArrayLike | None = None) -> np.ndarray:
        """The guess without signals: the mean training movement, of the task if that is known."""
        return self.mean_movements_[self.task_numbers(tasks, count)]

    def task_numbers(self, tasks: ArrayLike | None, count: int) -> np.ndarray:
        if self.tasks_.tolist() == [""]:
            return np.zeros(count, int)
        if tasks is None:
            raise ValueError("This decoder was fitted with tasks, so predicting needs them too.")
        names = np.asarray(tasks, str)
        if unseen := sorted(set(names.tolist()) - set(self.tasks_.tolist())):
            raise TooFewTrials(
                f"The decoder was trained on no trial of {listing(unseen)}. Add such trials, or "
                "decode with the task unknown."
            )
        return np.searchsorted(self.tasks_, names)

    def fit_synergies(self, movements: np.ndarray) -> Synergies:
        return Synergies(self.variance).fit(movements)

    def _fit_weights(self, X: np.ndarray, movements: np.ndarray, groups: np.ndarray) -> None:
        raise NotImplementedError

    def _predict_weights(self, X: np.ndarray, groups: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class WeightRegressor(SynergyDecoder):
    """Any scikit-learn regressor from features to synergy weights; one for each task, if known."""

    keeps_mean = True

    def __init__(self, estimator: Any = None, variance: float = 0.95) -> None:
        self.estimator = estimator
        self.variance = variance

    def _fit_weights(self, X: np.ndarray, movements: np.ndarray, groups: np.ndarray) -> None:
        weights, tasks = movements @ self.synergies_.components_.T, range(len(self.tasks_))
        by_task = [(X[groups == task], weights[groups == task]) for task in tasks]
        self.estimators_ = [fitted_regressor(self.estimator, *examples) for examples in by_task]

    def _predict_weights(self, X: np.ndarray, groups: np.ndarray) -> np.ndarray:
        weights = np.empty((len(X), len(self.synergies_.components_)))
        for task in np.unique(groups):
            weights[groups == task] = regressor_output(self.estimators_[task], X[groups == task])
        return weights
