"""Correlation, skill and the tests that every kind of decoder is judged by."""

from collections.abc import Sequence

import numpy as np

SIGNIFICANCE = 0.05


def correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Signed Pearson r along the last axis; 0 where either side does not vary."""
    a, b = a - a.mean(axis=-1, keepdims=True), b - b.mean(axis=-1, keepdims=True)
    norms = np.sqrt(np.vecdot(a, a).astype(float) * np.vecdot(b, b))
    return np.vecdot(a, b) / np.where(norms > 1e-12, norms, np.inf)


def usable_sd(sd: np.ndarray) -> np.ndarray:
    """To divide by: what never varies then comes out as 0."""
    return np.where(sd > 1e-9, sd, np.inf)


def squared_error(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    difference = a - b
    return np.vecdot(difference, difference).astype(float)


def skill(error: np.ndarray, baseline_error: np.ndarray) -> float:
    """The share of the baseline's squared error that the decoder removes."""
    total = baseline_error.sum()
    return float(1 - error.sum() / total) if total > 0 else float("nan")


def permutation_p(scores: np.ndarray) -> float | None:
    """From the true score followed by the permutations'; None if there are none."""
    if len(scores) < 2 or not np.isfinite(scores[0]):
        return None
    return float(np.mean(~(scores < scores[0] - 1e-9)))


def friedman_p(columns: Sequence[np.ndarray]) -> float | None:
    """Whether matched samples differ; None with fewer than two rows."""
    from scipy.stats import friedmanchisquare

    if len(columns[0]) < 2:
        return None
    if not np.ptp(columns, axis=0).any():
        return 1.0
    return float(friedmanchisquare(*columns).pvalue)
