"""What all synergy decoders share: features → synergy weights → joint velocities."""

from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import validate_data

from ...study.errors import InputError, listing
from ..signals.features import checked_features, is_plain
from ..synergies.model import Synergies

Refit = Callable[[np.ndarray], np.ndarray]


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
        movements = targets.reshape(len(targets), -1).astype(
            np.result_type(targets, "f4"), copy=False
        )
        names = np.full(len(features), "") if tasks is None else np.asarray(tasks, str)
        self.tasks_, groups = np.unique(names, return_inverse=True)
        self.mean_movements_ = group_means(movements, groups, len(self.tasks_)).astype(float)
        self.synergies_ = synergies or self._fit_synergies(movements)
        self._fit_weights(features.astype(float), movements, groups)
        return self

    def predict(self, X: ArrayLike, tasks: ArrayLike | None = None) -> np.ndarray:
        weights = self.predict_weights(X, tasks)
        movements = weights @ self.synergies_.components_
        if self.keeps_mean:
            means, axes = self.mean_movements_, self.synergies_.components_
            movements += (means - means @ axes.T @ axes)[self.groups_of(tasks, len(weights))]
        return movements.ravel() if self.flat_output_ else movements

    def predict_weights(self, X: ArrayLike, tasks: ArrayLike | None = None) -> np.ndarray:
        features = checked_features(self, X)
        return self._predict_weights(features, self.groups_of(tasks, len(features)))

    def blind(self, count: int, tasks: ArrayLike | None = None) -> np.ndarray:
        """The guess without signals: the mean training movement, of the task if that is known."""
        return self.mean_movements_[self.groups_of(tasks, count)]

    def groups_of(self, tasks: ArrayLike | None, count: int) -> np.ndarray:
        if self.tasks_.tolist() == [""]:
            return np.zeros(count, int)
        if tasks is None:
            raise ValueError("This decoder was fitted with tasks, so predicting needs them too.")
        names = np.asarray(tasks, str)
        if unseen := sorted(set(names.tolist()) - set(self.tasks_.tolist())):
            raise InputError(
                f"The decoder was trained on no trial of {listing(unseen)}. Add such trials, or "
                "decode with the task unknown."
            )
        return np.searchsorted(self.tasks_, names)

    def repairing(self, X: np.ndarray, groups: np.ndarray, movements: np.ndarray) -> Refit:
        """A function that refits on other pairings at the cost of a few matrix products.

        It takes (pairings, training trials) indices into ``movements``, and returns the weights,
        (pairings, trials, synergies), that each refitted decoder would predict for ``X``.
        """
        raise NotImplementedError

    def _fit_synergies(self, movements: np.ndarray) -> Synergies:
        return Synergies(self.variance).fit(movements)

    def _fit_weights(self, X: np.ndarray, movements: np.ndarray, groups: np.ndarray) -> None:
        raise NotImplementedError

    def _predict_weights(self, X: np.ndarray, groups: np.ndarray) -> np.ndarray:
        raise NotImplementedError
