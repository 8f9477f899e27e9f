"""Views of one block of features as a kernel."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Self

import numpy as np
from sklearn.base import BaseEstimator

_FREE_INTERCEPT = 1e3
_COVARIANCE_FLOOR = 1e-4
_OUTLIER_SD = 4.0
_GAUSSIAN_SHARPNESS = {"emg": 1.5, "emg covariance": 0.5}
_COVARIANCES = ("covariance", "emg covariance")
_EFFORT_WEIGHT = 0.35
_LONGEST_LEVEL = 3.0


def shifted(values: np.ndarray, steps: int) -> np.ndarray:
    """Delayed by ``steps`` along the last axis, the edge value held."""
    length = values.shape[-1]
    return values[..., (np.arange(length) - steps).clip(0, length - 1)]


def whitener(values: np.ndarray, shrinkage: float) -> np.ndarray:
    """The symmetric matrix that decorrelates the channels of (trials, channels, steps)."""
    covariance = np.einsum("nct,ndt->cd", values, values, optimize=True)
    level = np.trace(covariance) / len(covariance) or 1.0
    mixed = (1 - shrinkage) * covariance / level + shrinkage * np.eye(len(covariance))
    eigenvalues, vectors = np.linalg.eigh(mixed)
    return vectors / np.sqrt(eigenvalues) @ vectors.T


def of_eigenvalues(
    function: Callable[[np.ndarray], np.ndarray], matrices: np.ndarray
) -> np.ndarray:
    eigenvalues, vectors = np.linalg.eigh(matrices)
    return vectors * function(eigenvalues)[..., None, :] @ vectors.mT


@cache
def _upper_triangle(size: int, diagonal: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its rows and columns, and weights that at a ``diagonal`` of 1 keep a symmetric matrix's norm."""
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, diagonal, np.sqrt(2))


class KernelView(BaseEstimator):
    """How alike two trials are in one block of (trials, channels, steps).

    Parameters
    ----------
    block
        Which block of features this view looks at.
    measure
        ``"power"`` is z-scored and clipped. ``"slow"`` is whitened, and each trial scaled to unit
        length so that a blink cannot dominate; of a ``"level"`` only the longest are shortened.
        ``"emg"`` is whitened, under a Gaussian kernel. ``"covariance"`` is mapped to the tangent
        space at the training mean. So is ``"emg covariance"``, under a Gaussian kernel, and its
        diagonal counts less, since that follows the effort as much as the gesture.
    shrinkage
        How far whitening is held back, 0 to 1.
    smoothing
        The SD of a Gaussian blur over time, as a fraction of the window.
    shifts
        Delays, in steps, at which the training trials are also shown. The first is 0.
    channels
        For a covariance, the channels to keep; all if empty.
    """

    def __init__(
        self,
        block: int = 0,
        measure: str = "power",
        shrinkage: float = 0.3,
        smoothing: float = 0.0,
        shifts: tuple[int, ...] = (0,),
        channels: tuple[int, ...] = (),
    ) -> None:
        self.block = block
        self.measure = measure
        self.shrinkage = shrinkage
        self.smoothing = smoothing
        self.shifts = shifts
        self.channels = channels

    def fit(self, values: np.ndarray, groups: np.ndarray) -> Self:
        if self.measure in _COVARIANCES:
            self.scaling_ = of_eigenvalues(lambda e: e**-0.5, self._regular(values).mean(axis=0))
        values = self._measured(values)
        self.means_ = np.stack([values[groups == g].mean(axis=0) for g in range(groups.max() + 1)])
        centred = values - self.means_[groups]
        if self.measure == "power":
            spread = centred.std(axis=0)
            self.scaling_ = 1 / np.where(spread > 1e-6, spread, np.inf)
        elif self.measure not in _COVARIANCES:
            self.scaling_ = whitener(centred, self.shrinkage)
        if self.measure == "level":
            lengths = np.linalg.norm(self._smooth(self.scaling_ @ centred), axis=(1, 2))
            self.longest_ = _LONGEST_LEVEL * float(np.median(lengths)) or 1.0
        self.groups_ = np.tile(groups, len(self.shifts))
        copies = np.concatenate([shifted(values, steps) for steps in self.shifts])
        self.points_ = self._points(copies, self.groups_)
        self.spread_ = float(np.square(self.points_).sum(axis=1).mean()) or 1.0
        return self

    def kernel(self, values: np.ndarray, groups: np.ndarray) -> np.ndarray:
        """Likeness to the training rows, (trials, training rows)."""
        return self._kernel(self._points(self._measured(values), groups), groups)

    @property
    def is_linear(self) -> bool:
        return self.measure not in _GAUSSIAN_SHARPNESS

    @cached_property
    def mean_kernel(self) -> np.ndarray:
        """``kernel`` averaged over training rows of one group."""
        if self.is_linear:
            return self._kernel(self.points_.mean(axis=0, keepdims=True), self.groups_[:1])[0]
        return self.training_kernel().mean(axis=0)

    def training_kernel(self) -> np.ndarray:
        return self._kernel(self.points_, self.groups_)

    def _measured(self, values: np.ndarray) -> np.ndarray:
        if self.measure in _COVARIANCES:
            return self._tangent(values)
        return self._smooth(values) if self.measure == "power" else values

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        if not self.smoothing:
            return values
        times = np.linspace(0, 1, values.shape[-1])
        return values @ np.exp(-0.5 * ((times[:, None] - times) / self.smoothing) ** 2)

    def _regular(self, covariances: np.ndarray) -> np.ndarray:
        if self.channels:
            covariances = covariances[:, self.channels][..., self.channels]
        levels = np.einsum("nii->n", covariances)[:, None, None] / covariances.shape[1]
        return covariances + (_COVARIANCE_FLOOR * levels + 1e-9) * np.eye(covariances.shape[1])

    def _tangent(self, covariances: np.ndarray) -> np.ndarray:
        """As pyRiemann's ``tangent_space``, which would whiten the mean anew for each live window."""
        logs = of_eigenvalues(np.log, self.scaling_ @ self._regular(covariances) @ self.scaling_)
        diagonal = 1 if self.measure == "covariance" else _EFFORT_WEIGHT
        rows, columns, weights = _upper_triangle(logs.shape[1], diagonal)
        return logs[:, rows, columns] * weights

    def _points(self, values: np.ndarray, groups: np.ndarray) -> np.ndarray:
        centred = values - self.means_[groups]
        if self.measure in _COVARIANCES:
            return centred
        if self.measure == "power":
            z_scores = (centred * self.scaling_).clip(-_OUTLIER_SD, _OUTLIER_SD)
            return z_scores.reshape(len(values), -1)
        points = self._smooth(self.scaling_ @ centred).reshape(len(values), -1)
        if self.measure == "slow":
            points /= np.linalg.norm(points, axis=1, keepdims=True).clip(1e-12)
        elif self.measure == "level":
            points /= np.linalg.norm(points, axis=1, keepdims=True).clip(self.longest_)
        return points

    def _kernel(self, points: np.ndarray, groups: np.ndarray) -> np.ndarray:
        kernel = points @ self.points_.T / self.spread_
        if sharpness := _GAUSSIAN_SHARPNESS.get(self.measure):
            lengths = np.square(points).sum(1)[:, None] + np.square(self.points_).sum(1)
            kernel = np.exp(sharpness * (kernel - lengths / (2 * self.spread_)))
        # A large constant within each group acts as its unpenalised intercept.
        return kernel + _FREE_INTERCEPT * (groups[:, None] == self.groups_)


def slow_views(block: int) -> list[KernelView]:
    """Slow potentials get a sharp view and a smooth one."""
    return [KernelView(block, "slow", 0.01), KernelView(block, "slow", 0.3, 0.1)]
