"""Ridge regression on each view of the signals, and on any set of views by stacking."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..signals.kernel_views import nonnegative_shares

_PENALTIES = np.array([0.1, 0.5, 2.5, 12, 60])


class Guesses(NamedTuple):
    """A view's guesses for the training rows, each left out with its trial, and for the test rows."""

    left_out: np.ndarray
    tested: np.ndarray


class FoldRidge:
    """What one fold teaches. ``targets`` are those of its ``train`` rows, about their mean."""

    def __init__(
        self, train: np.ndarray, test: np.ndarray, targets: np.ndarray, trials: np.ndarray
    ) -> None:
        self.train, self.test, self.targets = train, test, targets
        _, self.trial, sizes = np.unique(trials, return_inverse=True, return_counts=True)
        self._filled = np.arange(sizes.max()) < sizes[:, None]
        self._order = np.argsort(self.trial, kind="stable")
        self._blind = self._left_out(np.zeros((len(train), 0)), np.zeros((1, 0)))[0]

    def by_trial(self, values: np.ndarray) -> np.ndarray:
        """From (training rows, ...) to (trials, rows of the longest, ...), padded with zeros."""
        padded = np.zeros((*self._filled.shape, *values.shape[1:]))
        padded[self._filled] = values[self._order]
        return padded

    def _left_out(self, axes: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The residuals, (penalties, rows, outputs), of smoothers that keep shares of some axes."""
        mean = np.full((len(axes), 1), len(axes) ** -0.5)
        axes, shares = np.hstack([axes, mean]), np.pad(shares, ((0, 0), (0, 1)), constant_values=1)
        projected = axes.T @ self.targets
        if len(self._filled) == len(axes):
            leverage = shares @ np.square(axes).T
            return (self.targets - axes @ (shares[..., None] * projected)) / (1 + 1e-9 - leverage)[
                ..., None
            ]
        grouped = self.by_trial(axes)
        residuals = np.empty((len(shares), *self.targets.shape))
        for place, share in enumerate(shares):
            hat = grouped * share @ grouped.transpose(0, 2, 1)
            missed = self.by_trial(self.targets - axes * share @ projected)
            solved = np.linalg.solve((1 + 1e-9) * np.eye(hat.shape[1]) - hat, missed)
            residuals[place, self._order] = solved[self._filled]
        return residuals

    def guess(self, features: np.ndarray) -> Guesses:
        """``features`` has a row for every example. The penalty is the one with the least error."""
        flat = features.reshape(len(features), -1).astype(float)
        flat -= flat[self.train].mean(axis=0)
        flat /= np.sqrt(np.square(flat[self.train]).sum(axis=1).mean()) or 1.0
        taught, is_tall = flat[self.train], len(self.train) > flat.shape[1]
        energies, axes = np.linalg.eigh(taught.T @ taught if is_tall else taught @ taught.T)
        energies, axes = energies[energies > 1e-8], axes[:, energies > 1e-8]
        axes = taught @ (axes / np.sqrt(energies)) if is_tall else axes
        # The rows of one trial say much the same, and must not outvote the penalty.
        damped = energies + _PENALTIES[:, None] * len(self.train) / len(self._filled)
        residuals = self._left_out(axes, energies / damped)
        best = np.square(residuals).sum(axis=(1, 2)).argmin()
        weights = taught.T @ (axes / damped[best] @ (axes.T @ self.targets))
        return Guesses(self._blind - residuals[best], flat[self.test] @ weights)

    def stack(self, views: Sequence[Guesses]) -> np.ndarray:
        """The test rows' guesses, mixed with the weights that fit the left-out ones best."""
        left_out = np.stack([view.left_out.ravel() for view in views], axis=1).astype(float)
        shares = nonnegative_shares(left_out.T @ left_out, left_out.T @ self._blind.ravel())
        return np.tensordot(shares, [view.tested for view in views], 1)
