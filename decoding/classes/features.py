"""What a classifier makes of a stretch of signal."""

from collections.abc import Sequence

import numpy as np
from scipy import signal as scipy_signal

from ..evaluation.interface import Inputs
from ..signals.features import Block, EmgFeatures, Extractor, Signal, slow_potentials
from ..signals.filters import BandFilter, cut_band_warnings, tiles, window_means
from ..signals.laplacian import has_laplacian, laplacian
from ..signals.settings import Cleaning, band_name
from .recipe import ClassifierRecipe

LIVE_WINDOW_S = 1.0
_SLOW_BINS, _EMG_BINS = 16, 5


def covariances(filtered: np.ndarray) -> np.ndarray:
    filtered = filtered.astype(float)
    return filtered @ filtered.transpose(0, 2, 1) / filtered.shape[2]


class ClassInputs(Inputs, frozen=True):
    """The classifier looks at windows ``seconds`` long; the published ones see them at ``rate``."""

    recipe: ClassifierRecipe
    seconds: float
    rate: float
    causal: bool

    def extractor(self, signal: Signal, sfreq: float) -> Extractor:
        if signal == "emg":
            spans = tiles(self.seconds, 1 if self.causal else _EMG_BINS)
            return EmgFeatures(
                spans, self.channels[signal], sfreq, self.seconds, self.causal, sealed=True
            )
        return _EegWindows(self, self.channels[signal], sfreq)


class _EegWindows:
    """Covariances, power and slow potentials for ours; the filtered signal for the published recipes."""

    def __init__(self, inputs: ClassInputs, channels: Sequence[str], sfreq: float) -> None:
        recipe, seconds, names = inputs.recipe, inputs.seconds, tuple(channels)
        self._is_ours = recipe.features == "adaptive"
        bands = recipe.bands if self._is_ours else recipe.bands[:1]
        self._filter = BandFilter(
            sfreq,
            seconds,
            Cleaning(),
            bands,
            recipe.order,
            inputs.causal,
            keep_rate=True,
            sealed=True,
        )
        self.before, self.after = self._filter.before, self._filter.after
        self.warnings = cut_band_warnings(bands, sfreq)
        self._length, self._bins = round(seconds * inputs.rate), None
        self.blocks: tuple[Block, ...] = (Block("EEG", "signal", names, self._length),)
        if self._is_ours:
            self.blocks = tuple(
                Block(band_name(band), "covariance", names, len(names)) for band in bands
            )
        sharpens = self._is_ours and recipe.laplacian and has_laplacian(names)
        self._laplacian = laplacian(names) if sharpens else None
        if self._laplacian is not None:
            self.blocks += tuple(Block(band_name(band), "laplacian", names, 1) for band in bands)
        if self._is_ours and not inputs.causal:  # Live, no window is locked to a cue.
            self._bins = window_means(tiles(seconds, _SLOW_BINS), sfreq, round(seconds * sfreq))
            self.blocks += (Block("slow potentials", "slow", names, _SLOW_BINS),)

    def __call__(self, stretches: np.ndarray) -> list[np.ndarray]:
        values = []
        for window in self._filter.windows(stretches):
            if self._is_ours:
                values.append(covariances(window))
            else:
                resampled = (
                    window
                    if window.shape[2] == self._length
                    else scipy_signal.resample(window, self._length, axis=2)
                )
                values.append(np.array(resampled, np.float32))
        if (mixing := self._laplacian) is not None:
            values += [
                np.log(np.vecdot(mixing @ own, mixing).clip(1e-12))[..., None] for own in values
            ]
        if self._bins is not None:
            values.append(
                slow_potentials(
                    stretches[:, self.before : self.before + len(self._bins)], self._bins
                )
            )
        return values
