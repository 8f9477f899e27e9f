"""Telling the scalp muscles' part of the EEG from the rhythms, on a fold's training trials.

A change of power is its covariance with the targets: half the difference between two tasks.
"""

import numpy as np

from ..signals.laplacian import laplacian
from .covariances import BandCovariances
from .features import log_power, whitening
from .montage import Montage
from .ridge import FoldRidge

_COMPONENTS_PER_BAND = 8
_MOST_PATTERNS = 6
_PATTERN_CHANGE = 0.15  # Of the muscle band's power; from there a pattern is projected out.
_TOLERATED_CHANGE = 0.1  # In the muscle band, as a share of a rhythm's power.
_TOLERATED_IF_SURE = 0.025  # Once muscle is sure to follow the task, faint traces add up.
_RHYTHM_TAIL = 0.15  # The share of a rhythm's change that may reach the muscle band.
_RHYTHM_TAIL_AT_RIM = 0.05
_FOREHEAD_RATIO = 2.5  # Of the change in beta to that in the muscle band.
_SURE_Z = 3.0


class ScalpMuscle:
    """How the muscle band changes with the targets. ``patterns`` are those at the rim of the
    montage in which it changes most."""

    def __init__(self, eeg: BandCovariances, montage: Montage, ridge: FoldRidge) -> None:
        n_electrodes, targets = len(montage.electrodes), ridge.targets
        weights = (targets / (np.linalg.norm(targets) * np.sqrt(len(targets)) or 1.0)).astype("f4")
        high, rhythms = eeg.high[ridge.train], eeg.rhythms[ridge.train]
        self._high, self._rhythms = high.mean(axis=0, dtype=float), rhythms.mean(0, dtype=float)
        self._changes = np.tensordot(weights, high, (0, 0))
        self._lacks_band = eeg.lacks_muscle_band

        rim = ~montage.is_central | (montage.at_sides & self._lacks_band)
        high_change, is_sure = _power_change(high, weights, n_electrodes)
        rhythm_change, is_sure_rhythm = _power_change(rhythms, weights, n_electrodes)
        rhythm_change[~is_sure_rhythm] = 0
        if self._lacks_band:  # Beta stands in, and only its place tells it from a rhythm.
            is_muscle = rim & rim[high_change.argmax()]
        else:
            tail = np.where(rim, _RHYTHM_TAIL_AT_RIM, _RHYTHM_TAIL) * rhythm_change.max(axis=0)
            is_muscle = high_change > tail
        self._tolerated = _TOLERATED_IF_SURE if (is_sure & is_muscle).any() else _TOLERATED_CHANGE

        # The forehead's muscle peaks in beta, and shows too little above it to be taken out.
        peak = rhythm_change[-1].argmax()
        peaks_in_beta = rhythm_change[-1, peak] > _FOREHEAD_RATIO * high_change[peak]
        if peaks_in_beta and is_sure[peak] and (rim[peak] or montage.in_front[peak]):
            is_muscle[peak] = True
            self._rhythms = self._rhythms[:1]  # Beta is given up.
        self._is_visible = is_muscle.any() or not self._lacks_band

        scalp = np.eye(len(self._high))[:, :n_electrodes]
        self.patterns = self._rim_patterns(scalp, rim)
        plain = scalp[:, is_muscle]
        sharpened = (scalp @ laplacian(montage.electrodes).T)[:, is_muscle]
        # Faint muscle shows first where the montage is quietest, which no one electrode is.
        components = plain @ whitening(plain.T @ self._high @ plain)
        self._filters = [filters.astype("f4") for filters in (plain, sharpened, components)]

    def views(self, eeg: BandCovariances) -> list[np.ndarray]:
        """Log power in the muscle band: per electrode, under a Laplacian, and per component."""
        return [log_power(eeg.high, filters) for filters in self._filters]

    def rhythm_filters(self, space: np.ndarray) -> list[np.ndarray]:
        """For each band, the few components that stand out most from the muscle band (Nikulin et
        al. 2011), among the directions in which muscle cannot pass for a rhythm."""
        found = []
        noise = np.eye(len(self._high)) if self._lacks_band else self._high
        for band in self._rhythms:
            changes, filters = self._changing_filters(space, band)
            if self._is_visible:
                filters = filters[:, changes < self._tolerated]
            _, quietest_first = np.linalg.eigh(filters.T @ noise @ filters)
            found.append(filters @ quietest_first[:, :_COMPONENTS_PER_BAND])
        return found

    def _rim_patterns(self, scalp: np.ndarray, rim: np.ndarray) -> list[np.ndarray]:
        changes, filters = self._changing_filters(scalp, self._high)
        patterns = (self._high @ filters[:, changes > _PATTERN_CHANGE]).T[::-1]
        at_rim = [pattern for pattern in patterns if rim[abs(pattern[: len(rim)]).argmax()]]
        return at_rim[: min(_MOST_PATTERNS, len(rim) // 2)]

    def _changing_filters(self, space: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, ...]:
        """The muscle band's changes, rising, as shares of the covariance ``level``; and the
        filters, within a space of (channels, outputs), that have them."""
        white = space @ whitening(space.T @ level @ space)
        changes = white.T @ self._changes @ white
        eigenvalues, eigenvectors = np.linalg.eigh((changes @ changes).sum(axis=0))
        return np.sqrt(eigenvalues.clip(0)), white @ eigenvectors


def _power_change(
    covariances: np.ndarray, weights: np.ndarray, n_electrodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The size of each electrode's change, (..., electrodes), and whether it is significant."""
    powers = np.einsum("...ii->...i", covariances)[..., :n_electrodes]
    change = np.linalg.norm(np.tensordot(weights, powers, (0, 0)), axis=0)
    return change, change * np.sqrt(len(weights)) > _SURE_Z * powers.std(axis=0)
