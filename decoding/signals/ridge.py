"""Ridge regression with the exact errors of leaving out each trial, and stacking of several."""

from typing import Self

import numpy as np
from scipy.optimize import lsq_linear, nnls

PENALTIES = np.array([0.03, 0.1, 0.3, 1, 3, 10, 30])
_LEAST_EIGENVALUE = 1e-8
_JITTER = 1e-9


def nonnegative_shares(gram: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Stacking (Breiman 1996): the shares, none below 0, that best solve ``gram @ shares = products``."""
    scale = np.trace(gram) or 1.0
    factor = np.linalg.cholesky(gram / scale + _JITTER * np.eye(len(gram)))
    target = np.linalg.solve(factor, products / scale)
    try:
        return nnls(factor.T, target)[0]
    except RuntimeError:  # Before SciPy 1.15, it can go round in circles on views that are alike.
        return lsq_linear(factor.T, target, (0, np.inf), "bvls").x


class Design:
    """The training rows of one trial are left out together, and those of one run share an intercept."""

    def __init__(self, trials: np.ndarray, runs: np.ndarray) -> None:
        members = np.equal.outer(runs, np.unique(runs))
        self.intercepts = members / np.sqrt(members.sum(axis=0))
        _, trial, sizes = np.unique(trials, return_inverse=True, return_counts=True)
        self._filled = np.arange(sizes.max()) < sizes[:, None]
        self._order = np.argsort(trial, kind="stable")
        self.rows_per_trial = len(trials) / len(sizes)

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - self.intercepts @ (self.intercepts.T @ values)

    def by_trial(self, values: np.ndarray) -> np.ndarray:
        """From (rows, ...) to (trials, rows of the longest, ...), padded with zeros."""
        padded = np.zeros((*self._filled.shape, *values.shape[1:]))
        padded[self._filled] = values[self._order]
        return padded

    def by_row(self, padded: np.ndarray) -> np.ndarray:
        return padded[self._filled][np.argsort(self._order)]


class LeaveOneOutRidge:
    """At every penalty from one eigendecomposition of the centred kernel."""

    def __init__(
        self, design: Design, eigenvalues: np.ndarray, vectors: np.ndarray, penalties: np.ndarray
    ) -> None:
        self._design, used = design, eigenvalues > _LEAST_EIGENVALUE
        self.eigenvectors = vectors[:, used]
        self._damped = eigenvalues[used] + penalties[:, None]
        self._shrinkage = eigenvalues[used] / self._damped
        # A trial's residuals, divided by 1 less its block of the hat matrix, are its left-out errors.
        vectors, intercepts = design.by_trial(self.eigenvectors), design.by_trial(design.intercepts)
        rest = (1 + _JITTER) * np.eye(vectors.shape[1]) - intercepts @ intercepts.mT
        self._divisors = [rest - vectors * shrinkage @ vectors.mT for shrinkage in self._shrinkage]

    @classmethod
    def of_kernel(cls, design: Design, kernel: np.ndarray, penalties: np.ndarray) -> Self:
        return cls(design, *np.linalg.eigh(design.centred(design.centred(kernel).T)), penalties)

    @classmethod
    def of_features(cls, design: Design, features: np.ndarray, penalties: np.ndarray) -> Self:
        """Through the smaller of the two Gram matrices."""
        centred = design.centred(features)
        if len(centred) <= centred.shape[1]:
            return cls(design, *np.linalg.eigh(centred @ centred.T), penalties)
        eigenvalues, vectors = np.linalg.eigh(centred.T @ centred)
        left_vectors = centred @ vectors / np.sqrt(eigenvalues.clip(1e-12))
        return cls(design, eigenvalues, left_vectors, penalties)

    @classmethod
    def baseline(cls, design: Design) -> Self:
        """With no features: it predicts each run's mean."""
        return cls(design, np.zeros(0), design.intercepts[:, :0], np.ones(1))

    def solve(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For targets (rows, sets, outputs), each set at its best penalty: the left-out errors in
        the same shape, and the dual weights along the eigenvectors, (eigenvectors, sets, outputs)."""
        rows, sets, outputs = targets.shape
        centred = self._design.centred(targets.reshape(rows, sets * outputs))
        rotated = self.eigenvectors.T @ centred
        errors = np.empty((len(self._divisors), *centred.shape))
        for place, divisor in enumerate(self._divisors):
            residuals = centred - self.eigenvectors @ (self._shrinkage[place, :, None] * rotated)
            residuals = self._design.by_trial(residuals)
            is_one_row = divisor.shape[1] == 1
            left_out = residuals / divisor if is_one_row else np.linalg.solve(divisor, residuals)
            errors[place] = self._design.by_row(left_out)
        errors = errors.reshape(len(errors), rows, sets, outputs)
        best = np.einsum("pnsk,pnsk->ps", errors, errors).argmin(axis=0)
        weights = rotated.reshape(len(rotated), sets, outputs) / self._damped[best].T[..., None]
        return errors[best, :, np.arange(sets)].swapaxes(0, 1), weights


class AugmentedRidge:
    """The same for a kernel whose rows are ``copies`` shifted sets of the same trials.

    A trial is left out with all its copies, but only the first is scored. The map from targets to
    those errors is kept in single precision, which makes permutations several times faster.
    """

    def __init__(self, kernel: np.ndarray, copies: int) -> None:
        eigenvalues, self._vectors = np.linalg.eigh(kernel)
        self._inverses = 1 / (eigenvalues.clip(0) + PENALTIES[:, None])
        by_trial = self._vectors.reshape(copies, -1, len(kernel)).transpose(1, 0, 2)
        to_errors = []
        for inverse in self._inverses:
            rows = by_trial * inverse
            first_copy = np.linalg.inv(rows @ by_trial.mT)[:, :1]
            to_errors.append((first_copy @ rows)[:, 0].astype(np.float32))
        self._to_errors = np.concatenate(to_errors)

    def tune(self, targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For targets (rows, sets, outputs): each set's best penalty, as an index into
        ``PENALTIES``, and the left-out errors at it, (sets, trials, outputs)."""
        rows, sets, outputs = targets.shape
        rotated = (self._vectors.T @ targets.reshape(rows, -1)).astype(np.float32)
        trials = len(self._to_errors) // len(PENALTIES)
        errors = (self._to_errors @ rotated).reshape(len(PENALTIES), trials, sets, outputs)
        best = np.einsum("pnsk,pnsk->ps", errors, errors).argmin(axis=0)
        return best, errors[best, :, np.arange(sets)]

    def solve(self, penalty: int, right: np.ndarray) -> np.ndarray:
        """``(kernel + penalty)⁻¹ right``."""
        return self._vectors @ (self._inverses[penalty, :, None] * (self._vectors.T @ right))
