"""What the probe measures of an epoch: enough to take any spatial filter afterwards."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, signal

from ...study.signal_quality.hum import free_of_hum
from ..signals.features import slow_potentials
from ..signals.filters import tiles, window_means

EYE_BAND = (1, 7)
RHYTHMS = ((8, 13), (14, 20), (21, 30))
MUSCLE_BAND = (33, 90)
_FILTERED_AWAY = 0.02  # A band with less than this share of the power below it is empty.
_HIGHEST_OF_RATE = 0.47  # Just under the Nyquist limit.


def time_bins(seconds: float) -> np.ndarray:
    """Quarter seconds, from 2 to 8 of them; twice as many in an epoch of over a second."""
    count = int(np.clip(round(4 * seconds), 2, 8))
    return tiles(seconds, 2 * count if seconds > 1 else count)


class CovarianceExtractor:
    """Takes (epochs, samples, channels). Only slow potentials reach into the ``past`` seconds."""

    after = 0

    def __init__(self, sfreq: float, seconds: float, past: float = 0) -> None:
        length, self.before = round(seconds * sfreq), round(past * sfreq)
        bins = tiles(past + seconds, round(2 * (past + seconds))) if past else time_bins(seconds)
        self._bins = window_means(bins, sfreq, self.before + length)
        self._taper = signal.windows.tukey(length, 0.3).astype(np.float32)[:, None]
        hertz = fft.rfftfreq(length, 1 / sfreq)
        clear = free_of_hum(hertz) & (hertz < _HIGHEST_OF_RATE * sfreq)
        self._bands = [
            np.flatnonzero(clear & (hertz > low - 0.5) & (hertz <= high + 0.5))
            for low, high in (EYE_BAND, *RHYTHMS, MUSCLE_BAND)
        ]
        # Differencing keeps slow swings from leaking upwards; this gain undoes it.
        self._gain = 1 / (2 * np.sin(np.pi * hertz.clip(0.5) / sfreq) * np.sqrt(length * sfreq))

    def spectra(self, epochs: np.ndarray) -> list[np.ndarray]:
        """For each band, (epochs, real and then imaginary parts, channels), whose squares sum to
        its power per hertz."""
        differences = np.diff(epochs, axis=1, prepend=epochs[:, :1])
        differences *= self._taper
        spectrum = np.asarray(fft.rfft(differences, axis=1, overwrite_x=True))
        found = []
        for bins in self._bands:
            gain = self._gain[bins, None] / max(len(bins), 1) ** 0.5
            band = spectrum[:, bins] * gain.astype("f4")
            found.append(np.hstack([band.real, band.imag]))
        return found

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        """Slow potentials, and covariances as (epochs, bands, channels, channels)."""
        covariances = [band.mT @ band for band in self.spectra(epochs[:, self.before :])]
        return [slow_potentials(epochs, self._bins), np.stack(covariances, axis=1)]


@dataclass(frozen=True)
class BandCovariances:
    """``slow`` is (epochs, channels, bins). The others are covariances per hertz, in the
    ``EYE_BAND``, each of the ``RHYTHMS``, and the ``MUSCLE_BAND``."""

    slow: np.ndarray
    low: np.ndarray
    rhythms: np.ndarray
    high: np.ndarray
    lacks_muscle_band: bool

    @classmethod
    def of(cls, slow: np.ndarray, bands: np.ndarray, usable: int) -> Self:
        """Of the ``usable`` bands, the highest stands for muscle."""
        rhythms = bands[:, 1 : min(usable, 1 + len(RHYTHMS))]
        return cls(slow, bands[:, 0], rhythms, bands[:, usable - 1], usable < bands.shape[1])


def count_usable_bands(bands: np.ndarray) -> int:
    """How many bands come before the first that the rate or a low-pass has emptied."""
    levels = np.median(np.einsum("nbii->nbi", bands), axis=(0, 2))
    gone = [n for n in range(2, len(levels)) if not levels[n] > _FILTERED_AWAY * levels[n - 1]]
    return min(gone, default=len(levels))
