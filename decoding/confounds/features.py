"""Each origin's features. All that is fitted for them is fitted on a fold's training rows."""

from collections.abc import Sequence

import numpy as np

from .covariances import BandCovariances

_EIGENVALUE_FLOOR = 0.05  # Of whitened covariances, under the logarithm.
_LANDMARKS = 300
_CLOCK_WIDTHS = (2, 8, np.inf)  # In trials.
_EMG_SHRINKAGE = 0.4
_EMG_GAMMA = 0.75  # Of the kernel, for points of unit mean square.


def log_power(covariances: np.ndarray, filters: np.ndarray | None = None) -> np.ndarray:
    if filters is None:
        return np.log(np.einsum("...ii->...i", covariances) + 1e-12)
    return np.log(np.einsum("...ik,ik->...k", covariances @ filters, filters).clip(1e-12))


def whitening(covariance: np.ndarray, shrinkage: float = 0.0) -> np.ndarray:
    eigenvalues, eigenvectors = np.linalg.eigh(covariance)
    kept = eigenvalues > 1e-6 * eigenvalues.max(initial=0)
    floor = shrinkage * eigenvalues.sum() / max(len(eigenvalues), 1)
    return eigenvectors[:, kept] / np.sqrt(eigenvalues[kept] + floor)


def robust_scale(features: np.ndarray, train: np.ndarray) -> np.ndarray:
    """In SDs from the median, up to 3. The SD is the deviation within which 68% lie."""
    centred = features - np.median(features[train], axis=0)
    return (centred / (np.quantile(abs(centred[train]), 0.68, axis=0) + 1e-9)).clip(-3, 3)


def _whitened(x: np.ndarray, train: np.ndarray, shrinkages: Sequence[float]) -> list[np.ndarray]:
    """From (epochs, channels, bins) to (epochs, features), for each shrinkage."""
    centred = x - x[train].mean(axis=0)
    covariance = np.tensordot(centred[train], centred[train], ([0, 2], [0, 2]))
    return [(whitening(covariance, s).T @ centred).reshape(len(x), -1) for s in shrinkages]


def slow_views(
    slow: np.ndarray, train: np.ndarray, shrinkages: Sequence[float]
) -> list[np.ndarray]:
    """Whitened, and each epoch scaled to unit length so that no blink can dominate."""
    views = _whitened(slow, train, shrinkages)
    return [view / (np.linalg.norm(view, axis=1, keepdims=True) + 1e-20) for view in views]


def project_out(
    patterns: Sequence[np.ndarray], filters: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """The ``kept`` filters, (channels, outputs), with what they pass of some patterns projected out.

    That mixes them, so the others take part only where too few are kept to spare the patterns.
    """
    are_enough = kept.sum() > 2 * len(patterns)
    filters = filters[:, kept] if are_enough else filters
    leaks = np.reshape(patterns, (-1, len(filters))) @ filters
    projected = filters - filters @ np.linalg.pinv(leaks) @ leaks
    return projected if are_enough else projected[:, kept]


def rhythm_views(eeg: BandCovariances, filters: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each band with filters, its components' covariances in the tangent space."""
    return [_tangent_vectors(eeg.rhythms[:, n], w.astype("f4")) for n, w in enumerate(filters)]


def _tangent_vectors(covariances: np.ndarray, filters: np.ndarray) -> np.ndarray:
    eigenvalues, eigenvectors = np.linalg.eigh(filters.T @ covariances @ filters)
    logs = eigenvectors * np.log(eigenvalues.clip(0) + _EIGENVALUE_FLOOR)[:, None] @ eigenvectors.mT
    rows, columns = np.triu_indices(filters.shape[1])
    return logs[:, rows, columns] * np.where(rows == columns, 1, np.sqrt(2))


def emg_view(amplitudes: np.ndarray, train: np.ndarray) -> np.ndarray:
    """A Gaussian kernel by Nyström's method, since muscles map to joints far from linearly."""
    (points,) = _whitened(amplitudes, train, [_EMG_SHRINKAGE])
    squares = np.square(points).sum(axis=1)
    landmarks = train[:: 1 + len(train) // _LANDMARKS]
    distances = squares[:, None] + squares[landmarks] - 2 * points @ points[landmarks].T
    kernel = np.exp(-_EMG_GAMMA * distances / (squares[train].mean() or 1.0))
    return kernel @ whitening(kernel[landmarks])


def clock_views(runs: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    """No signal, but Gaussian bumps over each epoch's time, in trials since its run began: for
    each run apart, and shared by all runs."""
    in_run = runs[:, None] == np.unique(runs)
    views = []
    for width in _CLOCK_WIDTHS:
        width = max(width, np.ptp(times) * in_run.shape[1] / _LANDMARKS)
        centres = np.arange(0, times.max() + width, width) if np.isfinite(width) else np.zeros(1)
        bumps = np.exp(-np.square((times[:, None] - centres) / width))
        views += [in_run[..., None] * bumps[:, None], bumps]
    return views
