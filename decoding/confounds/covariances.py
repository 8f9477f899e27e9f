"""What the probe measures of a stretch: enough to take any spatial filter afterwards."""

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
_FILTERED_AWAY = 0.02


def time_bins(seconds: float, most: int = 16) -> np.ndarray:
    return tiles(seconds, int(np.clip(round(4 * seconds), 2, most // 2) * (1 + (seconds > 1))))


class CovarianceExtractor:
    """Takes (stretches, samples, channels). Only slow potentials reach into the ``past`` seconds."""

    after = 0

    def __init__(self, sfreq: float, seconds: float, past: float = 0) -> None:
        length, self.before = round(seconds * sfreq), round(past * sfreq)
        bins = tiles(past + seconds, round(2 * (past + seconds))) if past else time_bins(seconds)
        self._bins = window_means(bins, sfreq, self.before + length)
        self._taper = signal.windows.tukey(length, 0.3).astype(np.float32)[:, None]
        hertz = fft.rfftfreq(length, 1 / sfreq)
        clear = free_of_hum(hertz) & (hertz < 0.47 * sfreq)
        self._bands = [
            np.flatnonzero(clear & (hertz > low - 0.5) & (hertz <= high + 0.5))
            for low, high in (EYE_BAND, *RHYTHMS, MUSCLE_BAND)
        ]
        # Differencing keeps slow swings from leaking upwards; this gain undoes it.
        self._gain = 1 / (2 * np.sin(np.pi * hertz.clip(0.5) / sfreq) * np.sqrt(length * sfreq))

    def waves(self, stretches: np.ndarray) -> list[np.ndarray]:
        """For each band, (stretches, parts, channels), whose squares sum to its power per hertz."""
        steps = np.diff(stretches, axis=1, prepend=stretches[:, :1])
        steps *= self._taper
        spectra = np.asarray(fft.rfft(steps, axis=1, overwrite_x=True))
        gains = [self._gain[bins, None] / max(len(bins), 1) ** 0.5 for bins in self._bands]
        found = (spectra[:, b] * g.astype("f4") for b, g in zip(self._bands, gains, strict=True))
        return [np.hstack([own.real, own.imag]) for own in found]

    def __call__(self, stretches: np.ndarray) -> list[np.ndarray]:
        covariances = [
            own.transpose(0, 2, 1) @ own for own in self.waves(stretches[:, self.before :])
        ]
        return [slow_potentials(stretches, self._bins), np.stack(covariances, axis=1)]


@dataclass(frozen=True)
class BandCovariances:
    """``slow`` is (stretches, channels, bins). The others are covariances, per hertz."""

    slow: np.ndarray
    low: np.ndarray
    rhythms: np.ndarray
    high: np.ndarray
    lacks_muscle_band: bool

    @classmethod
    def of(cls, slow: np.ndarray, bands: np.ndarray, usable: int) -> Self:
        """Of the ``usable`` bands, the highest stands for muscle."""
        return cls(
            slow,
            bands[:, 0],
            bands[:, 1 : min(usable, 1 + len(RHYTHMS))],
            bands[:, usable - 1],
            usable < bands.shape[1],
        )


def usable_bands(bands: np.ndarray) -> int:
    """How many bands come before the first that the rate or a low-pass has emptied."""
    levels = np.median(np.einsum("nbii->nbi", bands), axis=(0, 2))
    gone = [n for n in range(2, len(levels)) if not levels[n] > _FILTERED_AWAY * levels[n - 1]]
    return min(gone, default=len(levels))
