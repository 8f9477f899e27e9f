"""The default position model: Gaussian kernel ridge on each signal, mixed as validation favours."""

from collections.abc import Callable
from typing import Self

import numpy as np
from scipy.optimize import nnls
from sklearn.base import BaseEstimator

from ...study.progress import Checkpoint
from ..signals.kernel_views import whitener
from .model import PositionModel

_PENALTIES = np.array([0.02, 0.2, 2.0, 20.0], np.float32)


class GaussianView(BaseEstimator):
    """Kernel ridge through landmarks (Nyström), on features whitened across ``channels``."""

    def __init__(self, channels: int = 1, sharpness: float = 2.0) -> None:
        self.channels = channels
        self.sharpness = sharpness

    def fit(self, X: np.ndarray, validating: np.ndarray, landmarks: int) -> Self:
        """Do all that does not depend on the targets."""
        self.whitener_ = whitener(X.reshape(len(X), self.channels, -1), 0.3)
        self.whitener_ /= np.sqrt(2 * np.square(self._points(X)).sum(axis=1).mean()) or 1.0
        self.landmarks_ = self._points(
            X[np.unique(np.linspace(0, len(X) - 1, landmarks).astype(int))]
        )
        energies, axes = np.linalg.eigh(self._kernel(self.landmarks_))
        self._basis = (axes[:, energies > 1e-5] / np.sqrt(energies[energies > 1e-5])).astype(
            np.float32
        )
        mapped, self._validating = self.mapped(X), validating
        self._parts = mapped[~validating], mapped[validating]
        taught, checked = ((part.T @ part).astype(float) for part in self._parts)
        self._spectra = [
            [a.astype(np.float32) for a in np.linalg.eigh(gram)]
            for gram in (taught, taught + checked)
        ]
        return self

    def mapped(self, X: np.ndarray) -> np.ndarray:
        return self.likeness(X).astype(np.float32) @ self._basis

    def likeness(self, X: np.ndarray) -> np.ndarray:
        return self._kernel(self._points(X))

    def solve(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For targets (windows, sets, coordinates): each set's guesses for the validating windows
        at its best penalty, and its weights from all the windows at that penalty."""
        (taught, checked), answers, shape = self._parts, y[self._validating], y.shape[1:]
        (energies, axes), (all_energies, all_axes) = self._spectra
        moments = np.tensordot(taught, y[~self._validating], (0, 0))
        rotated, seen = np.tensordot(axes, moments, (0, 0)), checked @ axes
        guesses = np.stack(
            [np.tensordot(seen / (energies + penalty), rotated, 1) for penalty in _PENALTIES]
        )
        # The mix will scale the guesses down, so a penalty need not win by shrinking them.
        hits, sizes = ((guesses * other).sum(axis=(1, 3)) for other in (answers, guesses))
        share = (hits / (sizes + 1e-12)).clip(0, 1)
        best = (share * (share * sizes - 2 * hits)).argmin(axis=0)
        moments = np.tensordot(all_axes, moments + np.tensordot(checked, answers, (0, 0)), (0, 0))
        weights = np.tensordot(
            all_axes, moments / (all_energies[:, None] + _PENALTIES[best])[..., None], 1
        )
        return guesses[best, :, np.arange(shape[0])].transpose(1, 0, 2), weights

    def dual(self, weights: np.ndarray) -> np.ndarray:
        """Weights on the landmarks themselves, which is all that predicting needs."""
        return self._basis.astype(float) @ weights

    def _points(self, X: np.ndarray) -> np.ndarray:
        return (self.whitener_ @ X.reshape(len(X), self.channels, -1)).reshape(len(X), -1)

    def _kernel(self, points: np.ndarray) -> np.ndarray:
        distances = np.vecdot(points, points)[:, None] + np.vecdot(self.landmarks_, self.landmarks_)
        return np.exp(-self.sharpness * (distances - 2 * points @ self.landmarks_.T))


class AdaptivePositionModel(PositionModel):
    """Where validation finds that no signal helps, it gives the mean position.

    Parameters
    ----------
    eeg_features
        How many of the columns are the EEG's.
    channels
        How many channels each signal has, for the signals that are there.
    landmarks
        How many training windows, at most, each new one is compared with.
    """

    def __init__(
        self, eeg_features: int = 0, channels: tuple[int, ...] = (1,), landmarks: int = 1000
    ) -> None:
        self.eeg_features = eeg_features
        self.channels = channels
        self.landmarks = landmarks

    def _fit(
        self,
        X: np.ndarray,
        y: np.ndarray,
        validating: np.ndarray,
        steps: np.ndarray,
        checkpoint: Checkpoint,
    ) -> None:
        self.views_ = []
        for columns, channels in zip(self.signal_columns(), self.channels, strict=True):
            checkpoint()
            # EEG is too noisy for a sharp kernel; muscles map to joints far from linearly.
            sharpness = 0.3 if columns[0] < self.eeg_features else 2.0
            view = GaussianView(channels, sharpness)
            self.views_.append(view.fit(X[:, columns], validating, self.landmarks))
        self._validating = validating
        weights = self._solve(y[:, None].astype(np.float32))
        self.duals_ = [view.dual(own[:, 0]) for view, own in zip(self.views_, weights, strict=True)]

    def _solve(self, y: np.ndarray) -> list[np.ndarray]:
        """Each view's weights, (basis, sets, coordinates), already scaled by its share."""
        guesses, weights = zip(*(view.solve(y) for view in self.views_), strict=True)
        stacked, answers = np.stack(guesses, axis=-1), y[self._validating]
        mix = np.array(
            [
                nnls(stacked[:, s].reshape(-1, len(guesses)), answers[:, s].ravel())[0]
                for s in range(y.shape[1])
            ]
        )
        return [
            own * share.clip(max=1)[:, None].astype(np.float32)
            for own, share in zip(weights, mix.T, strict=True)
        ]

    def _estimate(self, X: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        parts = zip(self.views_, self.duals_, self.signal_columns(), strict=True)
        return np.sum(
            [view.likeness(X[:, columns]) @ dual for view, dual, columns in parts], axis=0
        )

    def refitting(self, X: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from other z-scored training targets, (windows, sets, coordinates), to what
        the model would then estimate for ``X``."""
        scaled = self._scaled(X)
        mapped = [
            view.mapped(scaled[:, c])
            for view, c in zip(self.views_, self.signal_columns(), strict=True)
        ]

        def refit(y: np.ndarray) -> np.ndarray:
            weights = self._solve(y.astype(np.float32))
            return np.sum(
                [np.tensordot(m, w, 1) for m, w in zip(mapped, weights, strict=True)], axis=0
            )

        return refit
