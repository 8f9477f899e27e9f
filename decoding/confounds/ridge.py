"""The probe's model: a ridge for each view of the signals, and any set of views by stacking."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..signals.ridge import Design, LeaveOneOutRidge, nonnegative_shares

_PENALTIES = np.array([0.1, 0.5, 2.5, 12, 60])


class ViewPredictions(NamedTuple):
    """A view's predictions for the training rows, each left out with its trial, and the test rows."""

    left_out: np.ndarray
    test: np.ndarray


class FoldRidge:
    """``targets`` are those of the ``train`` rows, about their mean."""

    def __init__(
        self, train: np.ndarray, test: np.ndarray, targets: np.ndarray, trials: np.ndarray
    ) -> None:
        self.train, self.test, self.targets = train, test, targets
        self._design = Design(trials, np.zeros(len(trials)))
        self.by_trial = self._design.by_trial
        self._baseline_errors = LeaveOneOutRidge.baseline(self._design).solve(targets[:, None])[0]

    def fit_predict(self, features: np.ndarray) -> ViewPredictions:
        """``features`` has a row for every example."""
        flat = features.reshape(len(features), -1).astype(float)
        flat -= flat[self.train].mean(axis=0)
        flat /= np.sqrt(np.square(flat[self.train]).sum(axis=1).mean()) or 1.0
        # The rows of one trial say much the same, and must not outvote the penalty.
        penalties = _PENALTIES * self._design.rows_per_trial
        ridge = LeaveOneOutRidge.of_features(self._design, flat[self.train], penalties)
        errors, duals = ridge.solve(self.targets[:, None])
        weights = flat[self.train].T @ (ridge.eigenvectors @ duals[:, 0])
        return ViewPredictions((self._baseline_errors - errors)[:, 0], flat[self.test] @ weights)

    def stack(self, views: Sequence[ViewPredictions]) -> np.ndarray:
        """The test rows' predictions, mixed with the weights that fit the left-out ones best."""
        left_out = np.stack([view.left_out.ravel() for view in views], axis=1)
        products = left_out.T @ self._baseline_errors.ravel()
        shares = nonnegative_shares(left_out.T @ left_out, products)
        return np.tensordot(shares, [view.test for view in views], 1)
