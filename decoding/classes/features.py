"""What a classifier makes of a stretch of signal."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import signal as scipy_signal

from ...study.streams import LOWEST_RAW_EMG_RATE
from ..evaluation.interface import Inputs
from ..signals.features import Block, EmgFeatures, Extractor, Signal, slow_potentials
from ..signals.filters import BandFilter, cut_band_warnings, tiles, window_means
from ..signals.kernel_views import of_eigenvalues
from ..signals.laplacian import has_laplacian, laplacian
from ..signals.settings import Band, Cleaning, band_name
from .recipe import ClassifierRecipe

LIVE_WINDOW_S = 1.0
_SLOW_BINS, _EMG_BINS = 16, 5
_DELAYED_CHANNELS, _MOST_COPIES, _DELAY_S, _DELAYED_FLOOR = 24, 8, 0.016, 1e-3
_PIECE_S_PER_ELECTRODE = 0.2
"""A band 5 Hz wide then gives twice the independent samples that a covariance needs."""
_MOST_DELAYED_MUSCLES, _EMG_DELAY_S, _EMG_PIECE_S = 16, 0.005, 1.0


def covariances(filtered: np.ndarray) -> np.ndarray:
    filtered = filtered.astype(float)
    return filtered @ filtered.transpose(0, 2, 1) / filtered.shape[2]


def with_own_past(window: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """The covariance of channels and their delayed copies, which holds their spectra as well."""
    length = window.shape[2] - delays[-1]
    found = covariances(np.hstack([window[..., d : d + length] for d in delays]))
    floor = _DELAYED_FLOOR * np.einsum("nii->n", found) / found.shape[1]
    return found + floor[:, None, None] * np.eye(found.shape[1])


def _over_pieces(
    covariance: Callable[[np.ndarray], np.ndarray], window: np.ndarray, pieces: int
) -> np.ndarray:
    """The geometric mean of the pieces' covariances, which one burst cannot dominate."""
    if pieces == 1:
        return covariance(window)
    found = np.array([*map(covariance, np.array_split(window, pieces, axis=2))])
    return of_eigenvalues(np.exp, of_eigenvalues(_log, found).mean(axis=0))


class ClassInputs(Inputs, frozen=True):
    """The classifier looks at windows ``seconds`` long; the published ones see them at ``rate``."""

    recipe: ClassifierRecipe
    seconds: float
    rate: float
    causal: bool

    def extractor(self, signal: Signal, sfreq: float) -> Extractor:
        if signal == "emg":
            return _EmgWindows(self, self.channels[signal], sfreq)
        kind = _EegWindows if self.recipe.features == "adaptive" else _FilteredEeg
        return kind(self, self.channels[signal], sfreq)

    def band_filter(self, bands: Sequence[Band], order: int, sfreq: float) -> BandFilter:
        return BandFilter(
            sfreq, self.seconds, Cleaning(), bands, order, self.causal, keep_rate=True, sealed=True
        )


class _FilteredEeg:
    """What the published recipes see."""

    def __init__(self, inputs: ClassInputs, channels: Sequence[str], sfreq: float) -> None:
        bands = inputs.recipe.bands[:1]
        self._filter = inputs.band_filter(bands, inputs.recipe.order, sfreq)
        self.before, self.after = self._filter.before, self._filter.after
        self.warnings = cut_band_warnings(bands, sfreq)
        self._length = round(inputs.seconds * inputs.rate)
        self.blocks: tuple[Block, ...] = (Block("EEG", "signal", tuple(channels), self._length),)

    def __call__(self, stretches: np.ndarray) -> list[np.ndarray]:
        (window,) = self._filter.windows(stretches)
        if window.shape[2] != self._length:
            window = scipy_signal.resample(window, self._length, axis=2)
        return [np.array(window, np.float32)]


class _EegWindows:
    """Covariances, power and slow potentials. Live, no window is locked to a cue, so the views of
    its course in time are left out."""

    def __init__(self, inputs: ClassInputs, channels: Sequence[str], sfreq: float) -> None:
        recipe, seconds, names = inputs.recipe, inputs.seconds, tuple(channels)
        bands, length = list(recipe.bands), round(seconds * sfreq)
        self.warnings = cut_band_warnings(bands, sfreq)
        self._bands = len(bands)
        self._mixing = laplacian(names) if recipe.laplacian and has_laplacian(names) else None
        spans = recipe.spans and (1 if inputs.causal else recipe.spans)
        self._spans = window_means(tiles(seconds, spans), sfreq, length) if spans else None
        copies = _DELAYED_CHANNELS // len(names) * recipe.delays
        pieces = round(seconds / (_PIECE_S_PER_ELECTRODE * len(names)))
        self._pieces = max(pieces, 1) if recipe.spans else 1
        step = max(round(_DELAY_S * sfreq), 1)
        self._delays = step * np.arange(min(copies, _MOST_COPIES, length // (4 * step)))
        self._bins = (
            None if inputs.causal else window_means(tiles(seconds, _SLOW_BINS), sfreq, length)
        )
        self._has_level = recipe.level and not inputs.causal
        blocks = [Block(band_name(band), "covariance", names, len(names)) for band in bands]
        if self._mixing is not None:
            blocks += [Block(band_name(band), "laplacian", names, 1) for band in bands]
        blocks += [Block(band_name(band), "power", names, spans) for band in bands if spans]
        if len(self._delays) > 1:
            bands.append((min(low for low, _ in bands) * 7 / 8, max(top for _, top in bands) + 2))
            copied = names * len(self._delays)
            blocks.append(Block("delayed copies", "delayed", copied, len(copied)))
        if self._bins is not None:
            blocks.append(Block("slow potentials", "slow", names, _SLOW_BINS))
            blocks += [Block("level", "level", names, _SLOW_BINS)] * self._has_level
        self.blocks, self._filter = tuple(blocks), inputs.band_filter(bands, recipe.order, sfreq)
        self.before, self.after = self._filter.before, self._filter.after

    def __call__(self, stretches: np.ndarray) -> list[np.ndarray]:
        windows, mixing = list(self._filter.windows(stretches)), self._mixing
        bands = windows[: self._bands]
        values = [_over_pieces(covariances, window, self._pieces) for window in bands]
        if mixing is not None:
            values += [_log(np.vecdot(mixing @ own, mixing))[..., None] for own in values]
        for window in bands if self._spans is not None else ():
            sharpened = window if mixing is None else mixing.astype(window.dtype) @ window
            values.append(_log(np.square(sharpened) @ self._spans))
        if len(self._delays) > 1:
            values.append(with_own_past(windows[-1], self._delays))
        if self._bins is not None:
            window = stretches[:, self.before : self.before + len(self._bins)]
            values.append(slow := slow_potentials(window, self._bins))
            if self._has_level:
                values.append(slow + window.mean(axis=1, dtype=float)[..., None])
        return values


class _EmgWindows:
    """The EMG's amplitude over time and, unless it is an envelope, its covariances."""

    def __init__(self, inputs: ClassInputs, channels: Sequence[str], sfreq: float) -> None:
        spans, names = tiles(inputs.seconds, 1 if inputs.causal else _EMG_BINS), tuple(channels)
        self._amplitude = EmgFeatures(spans, names, sfreq, inputs.seconds, inputs.causal, True)
        is_raw = sfreq >= LOWEST_RAW_EMG_RATE
        bands = [band for band in inputs.recipe.emg_bands if is_raw and band[0] < 0.4 * sfreq]
        self._filter = inputs.band_filter(bands, 2, sfreq) if bands else None
        self.before = max(self._amplitude.before, self._filter.before if self._filter else 0)
        self.after, self.warnings = 0, self._amplitude.warnings
        delayed = inputs.recipe.delays and len(names) <= _MOST_DELAYED_MUSCLES
        self._delays = max(round(_EMG_DELAY_S * sfreq), 1) * np.arange(1 + delayed)
        self._pieces = max(round(inputs.seconds / _EMG_PIECE_S), 1)
        copied = names * len(self._delays)
        self.blocks = self._amplitude.blocks + tuple(
            Block(f"EMG {band_name(band)}", "emg covariance", copied, len(copied)) for band in bands
        )

    def __call__(self, stretches: np.ndarray) -> list[np.ndarray]:
        values = self._amplitude(stretches[:, self.before - self._amplitude.before :])
        if self._filter:
            own = stretches[:, self.before - self._filter.before :]
            covariance = partial(with_own_past, delays=self._delays)
            values += (_over_pieces(covariance, w, self._pieces) for w in self._filter.windows(own))
        return values


def _log(power: np.ndarray) -> np.ndarray:
    return np.log(power.clip(1e-12))
