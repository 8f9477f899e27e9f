"""Ridge regression on some views together, with the exact errors of leaving out each trial."""

from collections.abc import Sequence

import numpy as np

from ..selection.trials import groups_of
from ..signals.kernel_views import PENALTIES, KernelView


class Design:
    """Which training rows are left out together, and which share an intercept."""

    def __init__(self, trials: np.ndarray, runs: np.ndarray) -> None:
        self._runs = np.unique(runs, return_inverse=True)[1]
        self._members = np.equal.outer(np.arange(self._runs.max() + 1), self._runs)
        self._shares = 1 / self._members.sum(axis=1)
        groups = groups_of(trials)
        self._by_size = [
            np.array([rows for rows in groups if len(rows) == size])
            for size in {len(rows) for rows in groups}
        ]
        self._blind = self.inflations(np.zeros((len(trials), 0)), np.zeros((1, 0)))

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - (self._shares[:, None] * (self._members @ values))[self._runs]

    def inflations(self, axes: np.ndarray, kept: np.ndarray) -> list[np.ndarray]:
        """What turns a trial's residuals into those of a fit without it, at each row of ``kept``."""
        found = []
        for rows in self._by_size:
            own, runs = axes[rows], self._runs[rows]
            mean = self._shares[runs][..., None] * (runs[..., None] == runs[:, None])
            hats = np.stack([own * share @ own.transpose(0, 2, 1) for share in kept]) + mean
            found.append(np.linalg.inv((1 + 1e-9) * np.eye(rows.shape[1]) - hats))
        return found

    def left_out(self, residuals: np.ndarray, inflations: Sequence[np.ndarray]) -> np.ndarray:
        """Both it and ``residuals`` are (penalties, rows, classes)."""
        errors = np.empty_like(residuals)
        for rows, inflation in zip(self._by_size, inflations, strict=True):
            own = residuals[:, rows]
            errors[:, rows] = inflation * own if rows.shape[1] == 1 else inflation @ own
        return errors

    def blind_errors(self, centred: np.ndarray) -> np.ndarray:
        return self.left_out(centred[None], self._blind)[0]


class ViewRidge:
    """``weights`` are the views' parts in one kernel, and sum to 1."""

    def __init__(self, views: Sequence[KernelView], weights: np.ndarray, design: Design) -> None:
        self.views, self.weights, self._design = views, weights, design
        pairs, rows = list(zip(views, weights, strict=True)), len(views[0].points_)
        is_linear = all(view.is_linear for view in views)
        if is_linear and sum(view.points_.shape[1] for view in views) < rows:
            points = design.centred(
                np.hstack([v.points_ * np.sqrt(w / v.spread_) for v, w in pairs])
            )
            energies, axes = np.linalg.eigh(points.T @ points)
            axes = points @ axes / np.sqrt(energies.clip(1e-12))
        else:
            kernel = sum(weight * view.training_kernel() for view, weight in pairs)
            energies, axes = np.linalg.eigh(design.centred(design.centred(np.asarray(kernel)).T))
        self.axes, self._energies = axes[:, energies > 1e-7], energies[energies > 1e-7]
        self._kept = self._energies / (self._energies + PENALTIES[:, None])
        self._inflations = design.inflations(self.axes, self._kept)

    def solve(self, centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At the best penalty: the left-out errors, and the dual weights along ``axes``."""
        rotated, (rows, classes) = self.axes.T @ centred, centred.shape
        shrunk = self._kept.T[..., None] * rotated[:, None]
        fitted = self.axes @ shrunk.reshape(len(rotated), len(PENALTIES) * classes)
        residuals = centred - fitted.reshape(rows, -1, classes).transpose(1, 0, 2)
        errors = self._design.left_out(residuals, self._inflations)
        best = np.einsum("pnk,pnk->p", errors, errors).argmin()
        return errors[best], rotated / (self._energies + PENALTIES[best])[:, None]
