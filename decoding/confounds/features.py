"""Each origin's features. All that is fitted for them is fitted on a fold's training rows."""

from collections.abc import Sequence

import numpy as np

from .covariances import BandCovariances
from .ridge import FoldRidge

_FLOOR = 0.05
_LANDMARKS = 300
_CLOCK_SPANS = (2, 8, np.inf)


def log_power(covariances: np.ndarray, filters: np.ndarray | None = None) -> np.ndarray:
    if filters is None:
        return np.log(np.einsum("...ii->...i", covariances) + 1e-12)
    return np.log(np.einsum("...ik,ik->...k", covariances @ filters, filters).clip(1e-12))


def whitening(covariance: np.ndarray, shrinkage: float = 0.0) -> np.ndarray:
    energies, axes = np.linalg.eigh(covariance)
    kept = energies > 1e-6 * energies.max(initial=0)
    return axes[:, kept] / np.sqrt(
        energies[kept] + shrinkage * energies.sum() / max(len(energies), 1)
    )


def evened(features: np.ndarray, train: np.ndarray) -> np.ndarray:
    """Standardised, and without outliers."""
    centred = features - np.median(features[train], axis=0)
    return (centred / (np.quantile(abs(centred[train]), 0.68, axis=0) + 1e-9)).clip(-3, 3)


def slow_views(slow: np.ndarray, ridge: FoldRidge, shrinkages: Sequence[float]) -> list[np.ndarray]:
    """Whitened, and each stretch scaled to unit length so that no blink can dominate."""
    centred = slow - slow[ridge.train].mean(axis=0)
    covariance = np.tensordot(centred[ridge.train], centred[ridge.train], ([0, 2], [0, 2]))
    views = [(whitening(covariance, s).T @ centred).reshape(len(slow), -1) for s in shrinkages]
    return [view / (np.linalg.norm(view, axis=1, keepdims=True) + 1e-20) for view in views]


def blind_to(patterns: Sequence[np.ndarray], filters: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Some of the filters, (channels, outputs), with what they pass of some patterns projected out.

    That mixes them, so the others take part only where too few are kept to spare the patterns.
    """
    are_enough = kept.sum() > 2 * len(patterns)
    filters = filters[:, kept] if are_enough else filters
    traces = np.reshape(patterns, (-1, len(filters))) @ filters
    blind = filters - filters @ np.linalg.pinv(traces) @ traces
    return blind if are_enough else blind[:, kept]


def _logarithms(covariances: np.ndarray, filters: np.ndarray) -> np.ndarray:
    filters = filters.astype(np.float32)
    energies, axes = np.linalg.eigh(filters.T @ covariances @ filters)
    logs = axes * np.log(energies.clip(0) + _FLOOR)[:, None] @ axes.transpose(0, 2, 1)
    rows, columns = np.triu_indices(filters.shape[1])
    return logs[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def rhythm_views(sketch: BandCovariances, filters: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [_logarithms(sketch.rhythms[:, band], own) for band, own in enumerate(filters)]


def emg_view(amplitudes: np.ndarray, ridge: FoldRidge) -> np.ndarray:
    """A Gaussian kernel, through landmarks, since muscles map to joints far from linearly."""
    centred = amplitudes - amplitudes[ridge.train].mean(axis=0)
    covariance = np.tensordot(centred[ridge.train], centred[ridge.train], ([0, 2], [0, 2]))
    points = (whitening(covariance, 0.4).T @ centred).reshape(len(centred), -1)
    sizes = np.square(points).sum(axis=1)
    marks = ridge.train[:: 1 + len(ridge.train) // _LANDMARKS]
    distances = sizes[:, None] + sizes[marks] - 2 * points @ points[marks].T
    likeness = np.exp(-0.75 * distances / (sizes[ridge.train].mean() or 1.0))
    return likeness @ whitening(likeness[marks])


def clock_views(runs: np.ndarray, places: np.ndarray) -> list[np.ndarray]:
    """No signal, but when each example was: its place, in trials, within its own run and any run."""
    own_run = runs[:, None] == np.unique(runs)
    views = []
    for span in _CLOCK_SPANS:
        span = max(span, np.ptp(places) * own_run.shape[1] / _LANDMARKS)
        centres = np.arange(0, places.max() + span, span) if np.isfinite(span) else np.zeros(1)
        bumps = np.exp(-np.square((places[:, None] - centres) / span))
        views += [own_run[..., None] * bumps[:, None], bumps]
    return views
