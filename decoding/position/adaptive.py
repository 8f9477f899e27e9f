"""The default position model: kernel ridge on views of each signal, mixed as validation favours."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Self

import numpy as np
from scipy import linalg
from scipy.linalg.blas import strmm  # pyright: ignore[reportAttributeAccessIssue]
from scipy.special import softmax
from sklearn.base import BaseEstimator

from ..signals.kernel_views import whitener
from ..signals.ridge import nonnegative_shares
from ..statistics import usable_sd
from .features import Part
from .model import PositionModel, Schedule

_PENALTY_STEPS = np.array([1, 0.1, 10, 100], np.float32)
_CHANCE_SAVING = 0.25
"""Over the root of the validating windows' count: the share of the error that chance may save."""
_LEAST_MIX = 0.05
_MOST_CHECKED, _MANY_WINDOWS = 400, 5000
_FEWEST_LANDMARKS = 150
_CORRELATIONS_WEIGHT = 0.16
_SHRINKAGE, _JITTER = 0.3, 1e-3
_BLUNTING = 1e-5
"""Keeps a root from magnifying the rounding of a distance near zero."""


class GaussianView(BaseEstimator):
    """Kernel ridge through landmarks (Nyström), with the kernel exp(−sharpness × distance ** power).

    Parameters
    ----------
    correlations
        How many of each channel's features, the last ones, are correlations with other channels.
    weight
        Theirs, against the other features. At 0, those are whitened across ``channels`` instead.
    penalty
        The ridge's, unless validation clearly favours another.
    local
        Whether a window gets a weighted mean of its nearest landmarks' positions instead.
    """

    stretch_: np.ndarray | float = 1.0

    def __init__(
        self,
        channels: int = 1,
        sharpness: float = 2.0,
        power: int = 2,
        correlations: int = 0,
        weight: float = 0.0,
        penalty: float = 0.2,
        local: bool = False,
    ) -> None:
        self.channels = channels
        self.sharpness = sharpness
        self.power = power
        self.correlations = correlations
        self.weight = weight
        self.penalty = penalty
        self.local = local

    def fit(self, X: np.ndarray, validating: np.ndarray, landmarks: int) -> Self:
        """Do all that does not depend on the targets."""
        values = X.reshape(len(X), self.channels, -1)
        levels = values.shape[2] - self.correlations
        stretch = np.sqrt(self.weight * levels / max(self.correlations, 1))
        self.stretch_ = np.repeat([1, stretch], [levels, self.correlations])
        self.whitener_ = whitener(values[..., :levels], 1.0 if self.weight else _SHRINKAGE)
        points = self._points(X)
        size = np.sqrt(2 * np.vecdot(points, points).mean()) or 1.0
        self.whitener_, points = self.whitener_ / size, points / size
        self.landmarks_ = points[np.unique(np.linspace(0, len(X) - 1, landmarks).astype(int))]
        self._basis = np.eye(len(self.landmarks_), dtype=np.float32)
        if not self.local:
            among = self._kernel(self.landmarks_) + _JITTER * self._basis
            self._basis = linalg.inv(linalg.cholesky(among).astype(np.float32))
        self._validating, points = validating, points.astype(np.float32)
        self._parts = [self._in_basis(points[rows]) for rows in (~validating, validating)]
        train, checked = (part.T @ part for part in self._parts)
        if self.local:  # Each landmark then takes the mean target of the windows that are like it.
            train, checked = np.diag(train.sum(axis=1)), np.diag(checked.sum(axis=1))
        self._spectra = [linalg.eigh(gram, driver="evd") for gram in (train, train + checked)]
        self._spectra = [(values.clip(0), vectors) for values, vectors in self._spectra]
        self._seen = self._parts[1][checked_rows(validating)] @ self._spectra[0][1]
        return self

    def mapped(self, X: np.ndarray) -> np.ndarray:
        return self._in_basis(self._points(X).astype(np.float32))

    def _in_basis(self, points: np.ndarray) -> np.ndarray:
        """The basis is triangular, which halves the work."""
        return strmm(1, self._basis.T, self._kernel(points).T, lower=1, overwrite_b=1).T

    def likeness(self, X: np.ndarray) -> np.ndarray:
        return self._kernel(self._points(X))

    def solve(self, train: np.ndarray, validating: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the two parts' targets, (windows, sets, coordinates): each set's predictions for the
        checked windows at its best penalty, and its weights from all the windows at that penalty."""
        (values, vectors), (all_values, all_vectors) = self._spectra
        answers = validating[checked_rows(self._validating)]
        penalties = self.penalty * _PENALTY_STEPS
        moments = np.tensordot(self._parts[0], train, (0, 0))
        rotated = np.tensordot(vectors, moments, (0, 0))
        predictions = np.tensordot(self._seen / (values + penalties[:, None, None]), rotated, 1)
        # The mix will scale the predictions down, so a penalty need not win by shrinking them.
        hits = (predictions * answers).sum(axis=1).sum(axis=2)
        sizes = np.square(predictions).sum(axis=1).sum(axis=2)
        share = (hits / (sizes + 1e-12)).clip(0, 1)
        errors = np.square(answers).sum(axis=(0, 2)) + share * (share * sizes - 2 * hits)
        errors[0] *= 1 - _CHANCE_SAVING / np.sqrt(max(len(validating), 1))
        best = errors.argmin(axis=0)
        moments += np.tensordot(self._parts[1], validating, (0, 0))
        rotated = np.tensordot(all_vectors, moments, (0, 0))
        rotated = rotated / (all_values[:, None] + penalties[best])[..., None]
        weights = np.tensordot(all_vectors, rotated, 1)
        return predictions[best, :, np.arange(len(best))].transpose(1, 0, 2), weights

    def dual(self, weights: np.ndarray) -> np.ndarray:
        """Weights on the landmarks themselves, which is all that predicting needs."""
        return self._basis.astype(float) @ weights

    def _points(self, X: np.ndarray) -> np.ndarray:
        values = X.reshape(len(X), self.channels, -1) * self.stretch_
        return (self.whitener_ @ values).reshape(len(X), -1)

    def _kernel(self, points: np.ndarray) -> np.ndarray:
        """In the precision of the points, and in place, since the matrix is large."""
        landmarks = self.landmarks_.astype(points.dtype, copy=False)
        distances = (-2 * points) @ landmarks.T
        distances += np.vecdot(points, points)[:, None]
        distances += np.vecdot(landmarks, landmarks)
        if self.power == 1:
            distances += _BLUNTING
            np.sqrt(distances.clip(0, out=distances), out=distances)
        distances *= -self.sharpness
        return softmax(distances, axis=1) if self.local else np.exp(distances, out=distances)


def checked_rows(validating: np.ndarray) -> slice:
    """Those of the validating windows that settings are judged on. Neighbours say much the same."""
    return slice(None, None, 1 + int(validating.sum()) // _MOST_CHECKED)


class AdaptivePositionModel(PositionModel):
    """Where validation finds that no signal helps, it stays close to the mean position.

    Parameters
    ----------
    eeg_features
        How many of the columns are the EEG's.
    channels
        How many channels each signal has, for the signals that are there.
    landmarks
        How many training windows, at most, a view compares each new one with. The EEG's views
        share them, and each of the EMG's three takes half as many.
    correlations
        How many of each EMG channel's features, the last ones, are correlations with others.
    eeg_parts
        For each view of the EEG, the places of its electrodes and of their features. Without any,
        one view sees it all.
    """

    def __init__(
        self,
        eeg_features: int = 0,
        channels: tuple[int, ...] = (1,),
        landmarks: int = 1000,
        correlations: int = 0,
        eeg_parts: tuple[Part, ...] = (),
    ) -> None:
        self.eeg_features = eeg_features
        self.channels = channels
        self.landmarks = landmarks
        self.correlations = correlations
        self.eeg_parts = eeg_parts

    def _fit(self, X: np.ndarray, y: np.ndarray, schedule: Schedule) -> None:
        self.views_, validating = [], schedule.validating
        for view, share, columns in self._planned_views(len(X)):
            schedule.checkpoint()
            count = max(math.ceil(share * self.landmarks), min(self.landmarks, _FEWEST_LANDMARKS))
            self.views_.append(view.fit(X[:, columns], validating, count))
        self._validating = validating
        weights = self._solve(y[:, None].astype(np.float32))
        self.duals_ = [view.dual(w[:, 0]) for view, w in zip(self.views_, weights, strict=True)]

    def _planned_views(self, windows: int) -> Iterator[tuple[GaussianView, float, np.ndarray]]:
        """Each with its share of the landmarks, and its columns.

        A kernel of power 1 follows a pose's plateaus and jumps, where a Gaussian one rings.
        """
        for columns, channels in zip(self.signal_columns(), self.channels, strict=True):
            if columns[0] < self.eeg_features:
                table = columns.reshape(channels, -1)
                parts = [table[np.ix_(*part)] for part in self.eeg_parts] or [table]
                # Beside three views of a long EMG, full ones would make the wait too long.
                share = 0.5 if self.correlations and windows > _MANY_WINDOWS else 1
                for part in parts:
                    view = GaussianView(len(part), 2.0, 1, penalty=0.5)
                    yield view, share / len(parts), part.ravel()
            elif not self.correlations:
                yield GaussianView(channels, 0.5, 1, penalty=0.02), 1, columns
            else:  # Correlations that say nothing blur a view, so one goes without them.
                muscles = partial(GaussianView, channels, correlations=self.correlations)
                correlated = partial(muscles, power=1, weight=_CORRELATIONS_WEIGHT)
                yield muscles(2.0, 2), 0.5, columns
                yield correlated(0.5, penalty=0.02), 0.5, columns
                yield correlated(25.0, penalty=1e-5, local=True), 0.5, columns

    def _view_columns(self) -> list[np.ndarray]:
        return [columns for _, _, columns in self._planned_views(0)]

    def _solve(self, y: np.ndarray) -> list[np.ndarray]:
        """Each view's weights, (basis, sets, coordinates), already scaled by its share."""
        parts = y[~self._validating], y[self._validating]
        predictions, weights = zip(*(view.solve(*parts) for view in self.views_), strict=True)
        stacked, answers = np.stack(predictions, axis=-1), parts[1][checked_rows(self._validating)]
        mix = np.empty((y.shape[1], len(predictions)))
        for place in range(y.shape[1]):
            by_view = stacked[:, place].reshape(-1, len(predictions)).astype(float)
            products = by_view.T @ answers[:, place].ravel()
            mix[place] = nonnegative_shares(by_view.T @ by_view, products)
        # So few windows can miss a weak signal, and a faint estimate costs next to nothing.
        mix += (_LEAST_MIX - mix.sum(axis=1, keepdims=True)).clip(0) / len(predictions)
        shares = mix.T.clip(max=1)[..., None].astype(np.float32)
        return [share * of_view for share, of_view in zip(shares, weights, strict=True)]

    def _estimate(self, X: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        estimates = np.zeros((len(X), len(self.target_mean_)))
        for view, dual, columns in self._earning_views():
            estimates += view.likeness(X[:, columns]) @ dual
        return estimates

    def _earning_views(self) -> list[tuple[GaussianView, np.ndarray, np.ndarray]]:
        parts = zip(self.views_, self.duals_, self._view_columns(), strict=True)
        return [(view, dual, columns) for view, dual, columns in parts if dual.any()]

    def substituting(self, X: np.ndarray, steps: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Only the views that see a substituted column are computed again."""
        scaled, views = self._scaled(X), self._earning_views()
        whole = [view.likeness(scaled[:, seen]) @ dual for view, dual, seen in views]

        def without(columns: np.ndarray) -> np.ndarray:
            estimates = np.zeros((len(X), len(self.target_mean_)))
            for (view, dual, seen), unchanged in zip(views, whole, strict=True):
                left = scaled[:, seen] * ~columns[seen]
                estimates += view.likeness(left) @ dual if columns[seen].any() else unchanged
            return estimates * self.target_sd_ + self.target_mean_

        return without

    def permuted_refit(
        self, X: np.ndarray, y: np.ndarray, steps: np.ndarray | None = None
    ) -> Callable[[np.ndarray], np.ndarray]:
        """The views never see the positions, so only their weights and shares are found again."""
        scaled, views = self._scaled(X), zip(self.views_, self._view_columns(), strict=True)
        mapped = [view.mapped(scaled[:, columns]) for view, columns in views]

        def refit(orders: np.ndarray) -> np.ndarray:
            train = y.take(orders.T, axis=0)
            mean, sd = train.mean(axis=0), train.std(axis=0)
            weights = self._solve(((train - mean) / usable_sd(sd)).astype(np.float32))
            parts = [np.tensordot(m, w, 1) for m, w in zip(mapped, weights, strict=True)]
            return (np.sum(parts, axis=0) * sd + mean).swapaxes(0, 1)

        return refit
