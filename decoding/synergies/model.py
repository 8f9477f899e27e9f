"""Kinematic synergies: the leading singular vectors of movements (Pei et al. 2022, Eq. 2)."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data


def count_holding(shares: np.ndarray, variance: float) -> int:
    """How many leading components hold this fraction of the variance."""
    return int(np.searchsorted(shares.cumsum(), variance - 1e-12)) + 1


def principal_axes(rows: np.ndarray, keep: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The leading right singular vectors, (components, columns), and every one's share of the variance.

    ``keep`` is a fraction of the variance if below 1, else a count. The smaller Gram matrix is
    decomposed, which for a few long rows is many times faster than an SVD.
    """
    rows = np.asarray(rows, float)
    wide = rows.shape[0] < rows.shape[1]
    eigenvalues, eigenvectors = np.linalg.eigh(rows @ rows.T if wide else rows.T @ rows)
    eigenvalues, eigenvectors = eigenvalues[::-1].clip(0), eigenvectors[:, ::-1]
    shares = eigenvalues / (eigenvalues.sum() or 1.0)
    count = int(keep) if keep >= 1 else count_holding(shares, keep)
    count = min(count, most, int((shares > 1e-12).sum()))
    components = eigenvectors[:, :count].T
    if wide:
        components = components @ rows / np.sqrt(eigenvalues[:count, None])
    # A component's sign is arbitrary; making its largest entry positive makes results repeatable.
    largest = components[np.arange(count), abs(components).argmax(axis=1)]
    return components * np.sign(largest)[:, None], shares


class Synergies(TransformerMixin, BaseEstimator):
    """Turns movements, one per row, into synergy weights and back.

    Parameters
    ----------
    variance
        The fraction of the variance that the kept synergies must hold.
    centred
        False for velocities (spatiotemporal synergies), True for angles (postural ones).
    """

    def __init__(self, variance: float = 0.95, centred: bool = False) -> None:
        self.variance = variance
        self.centred = centred

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        rows = validate_data(self, X, dtype=float)
        self.mean_ = rows.mean(axis=0) if self.centred else np.zeros(rows.shape[1])
        keep = self.variance if self.variance < 1 else len(rows)
        rows = rows - self.mean_ if self.centred else rows
        self.components_, self.variance_ratio_ = principal_axes(rows, keep, len(rows))
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return (validate_data(self, X, reset=False) - self.mean_) @ self.components_.T

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        return np.asarray(X) @ self.components_ + self.mean_
