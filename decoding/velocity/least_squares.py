"""The published synergy decoder: principal components of band power, then least squares."""

import numpy as np

from ..signals.features import Shapes, split_blocks
from ..synergies.model import principal_axes
from .synergy_decoder import Refit, SynergyDecoder, group_means

_RCOND = 1e-10


class LeastSquaresDecoder(SynergyDecoder):
    """Pei et al. 2022 (doi 10.3390/s22145349), Pei and Vinjamuri 2025 (10.1016/j.bea.2025.100152).

    Parameters
    ----------
    variance
        The fraction of the movements' variance that the synergies must hold.
    components
        How many principal components to keep or, below 1, the fraction of variance to keep.
    components_per_task
        Whether each task has its own components. The regression is per task either way.
    components_over
        ``"trials"`` lays a trial's electrodes × windows flat. ``"windows"`` finds components
        over the windows, and gives each electrode one coefficient per component.
    shapes
        How the columns of ``X`` divide into blocks.
    """

    def __init__(
        self,
        variance: float = 0.95,
        components: float = 7,
        components_per_task: bool = True,
        components_over: str = "trials",
        shapes: Shapes | None = None,
    ) -> None:
        self.variance = variance
        self.components = components
        self.components_per_task = components_per_task
        self.components_over = components_over
        self.shapes = shapes

    def _fit_weights(self, X: np.ndarray, movements: np.ndarray, groups: np.ndarray) -> None:
        count = len(self.tasks_)
        self.scale_ = self._block_scales(X)
        X = X * self.scale_ if (self.scale_ != 1).any() else X
        self.feature_means_ = group_means(X, groups, count)
        shared = None if self.components_per_task else self._axes(X, np.bincount(groups).min())
        self.axes_, self.coefficients_, self._designs = [], [], []
        weights = (movements @ self.synergies_.components_.T.astype(movements.dtype)).astype(float)
        for group in range(count):
            rows = np.flatnonzero(groups == group)
            of_task = X[rows]
            self.axes_.append(self._axes(of_task, len(rows)) if shared is None else shared)
            design = self._scores(of_task, group)
            self._designs.append((rows, design))
            self.coefficients_.append(np.linalg.lstsq(design, weights[rows], _RCOND)[0])
        self.intercepts_ = group_means(weights, groups, count)

    def _predict_weights(self, X: np.ndarray, groups: np.ndarray) -> np.ndarray:
        weights = self.intercepts_[groups]
        X = X * self.scale_
        for group, coefficients in enumerate(self.coefficients_):
            if (rows := groups == group).any():
                weights[rows] += self._scores(X[rows], group) @ coefficients
        return weights

    def permuted_refit(
        self, X: np.ndarray, y: np.ndarray, tasks: np.ndarray | None = None
    ) -> Refit:
        """The components never see the movements, so one matrix maps any weights to predictions."""
        groups, X = self.task_numbers(tasks, len(X)), X.astype(float)
        hat = np.zeros((len(X), sum(len(rows) for rows, _ in self._designs)))
        for group, (rows, design) in enumerate(self._designs):
            scores = self._scores(X[groups == group] * self.scale_, group)
            solver = np.linalg.pinv(design, _RCOND)
            hat[np.ix_(groups == group, rows)] = scores @ solver + 1 / len(rows)
        weights = y.astype(float) @ self.synergies_.components_.T
        return lambda orders: np.tensordot(hat, weights[orders.T], 1).transpose(1, 0, 2)

    def _block_scales(self, X: np.ndarray) -> np.ndarray:
        """EEG and EMG have different units, so each block is given the same total variance."""
        blocks = [values for _, values in split_blocks(X, self.shapes)]
        if len(blocks) == 1:
            return np.ones(X.shape[1])
        spreads = [np.sqrt(values.var(axis=0).sum()) or 1.0 for values in blocks]
        return 1 / np.repeat(spreads, [values[0].size for values in blocks])

    def _axes(self, X: np.ndarray, trials: int) -> np.ndarray:
        if self.components_over == "windows":
            X = X.reshape(-1, split_blocks(X, self.shapes)[0][1].shape[2])
            return principal_axes(X - X.mean(axis=0), self.components, X.shape[1])[0]
        # Two trials more than components keep the regression overdetermined.
        return principal_axes(X - X.mean(axis=0), self.components, max(trials - 2, 0))[0]

    def _scores(self, X: np.ndarray, group: int) -> np.ndarray:
        axes = self.axes_[group]
        per_trial = X.shape[1] // axes.shape[1]
        centred = (X - self.feature_means_[group]).reshape(-1, axes.shape[1])
        return (centred @ axes.T).reshape(len(X), per_trial * len(axes))
