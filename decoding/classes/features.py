"""What a classifier makes of an epoch of signal."""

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
from .settings import ClassifierRecipe

LIVE_WINDOW_S = 1.0
_SLOW_BINS = 16
_EMG_BINS = 5
_DELAYED_CHANNELS = 24  # At most: the electrodes and all their delayed copies.
_MOST_COPIES = 8
_DELAY_S = 0.016
_DELAYED_FLOOR = 1e-3  # Of the mean variance, added to the diagonal.
_PIECE_S_PER_ELECTRODE = 0.2
"""A band 5 Hz wide then gives twice the independent samples that a covariance needs."""
_MOST_DELAYED_MUSCLES = 16
_EMG_DELAY_S = 0.005
_EMG_PIECE_S = 1.0


def covariances(filtered: np.ndarray) -> np.ndarray:
    filtered = filtered.astype(float)
    return filtered @ filtered.transpose(0, 2, 1) / filtered.shape[2]


def delayed_covariances(window: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """The covariance of channels and their delayed copies, which holds their spectra as well."""
    length = window.shape[2] - delays[-1]
    found = covariances(np.hstack([window[..., d : d + length] for d in delays]))
    floor = _DELAYED_FLOOR * np.einsum("nii->n", found) / found.shape[1]
    return found + floor[:, None, None] * np.eye(found.shape[1])


def _eeg_delays(n_channels: int, length: int, sfreq: float) -> np.ndarray:
    """In samples, from 0. They take at most a quarter of the window."""
    step = max(round(_DELAY_S * sfreq), 1)
    copies = min(_DELAYED_CHANNELS // n_channels, _MOST_COPIES, length // (4 * step))
    return step * np.arange(copies)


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
        kind = _EmgWindows if signal == "emg" else _EegWindows
        if self.recipe.features != "adaptive":
            kind = _FilteredEeg
        return kind(self, self.channels[signal], sfreq)

    def band_filter(self, bands: Sequence[Band], order: int, sfreq: float) -> BandFilter:
        return BandFilter(
            sfreq, self.seconds, Cleaning(), bands, order, self.causal, keep_rate=True, sealed=True
        )


class _FilteredEeg:
    """What all recipes but the adaptive one see: the signal in one band, or as it is."""

    def __init__(self, inputs: ClassInputs, channels: Sequence[str], sfreq: float) -> None:
        bands = inputs.recipe.bands[:1]
        self._filter = inputs.band_filter(bands, inputs.recipe.order, sfreq) if bands else None
        self.before, self.after = self._filter.before if self._filter else 0, 0
        self.warnings = cut_band_warnings(bands, sfreq)
        self._length = round(inputs.seconds * inputs.rate)
        self.blocks: tuple[Block, ...] = (Block("EEG", "signal", tuple(channels), self._length),)

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        (window,) = self._filter.windows(epochs) if self._filter else [epochs.mT]
        if window.shape[2] != self._length:
            window = scipy_signal.resample(window, self._length, axis=2)
        return [np.array(window, np.float32)]


class _EegWindows:
    """Covariances, power and slow potentials. Live, no window is locked to a cue, so the views of
    its course in time are left out."""

    def __init__(self, inputs: ClassInputs, channels: Sequence[str], sfreq: float) -> None:
        recipe, seconds = inputs.recipe, inputs.seconds
        names = tuple(channels)
        length = round(seconds * sfreq)
        bands = list(recipe.bands)
        self.warnings = cut_band_warnings(bands, sfreq)
        self._n_bands = len(bands)
        self._mixing = self._spans = self._bins = None
        self._pieces = 1
        self._delays = _eeg_delays(len(names), length, sfreq) if recipe.delays else np.zeros(0)
        self._has_level = recipe.level

        blocks = [Block(band_name(band), "covariance", names, len(names)) for band in bands]
        if recipe.laplacian and has_laplacian(names):
            self._mixing = laplacian(names)
            blocks += [Block(band_name(band), "laplacian", names, 1) for band in bands]
        if recipe.spans:
            spans = 1 if inputs.causal else recipe.spans
            self._spans = window_means(tiles(seconds, spans), sfreq, length)
            self._pieces = max(round(seconds / (_PIECE_S_PER_ELECTRODE * len(names))), 1)
            blocks += [Block(band_name(band), "power", names, spans) for band in bands]
        if len(self._delays) > 1:  # The copies are of one more band, which covers the others.
            bands.append((min(low for low, _ in bands) * 7 / 8, max(top for _, top in bands) + 2))
            copied = names * len(self._delays)
            blocks.append(Block("delayed copies", "delayed", copied, len(copied)))
        if not inputs.causal:
            self._bins = window_means(tiles(seconds, _SLOW_BINS), sfreq, length)
            blocks.append(Block("slow potentials", "slow", names, _SLOW_BINS))
            if recipe.level:
                blocks.append(Block("level", "level", names, _SLOW_BINS))
        self.blocks = tuple(blocks)
        self._filter = inputs.band_filter(bands, recipe.order, sfreq)
        self.before, self.after = self._filter.before, self._filter.after

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        mixing = self._mixing
        windows = list(self._filter.windows(epochs))
        bands = windows[: self._n_bands]
        values = [_over_pieces(covariances, window, self._pieces) for window in bands]
        if mixing is not None:
            values += [_log(np.vecdot(mixing @ cov, mixing))[..., None] for cov in values]
        if self._spans is not None:
            for window in bands:
                sharpened = window if mixing is None else mixing.astype(window.dtype) @ window
                values.append(_log(np.square(sharpened) @ self._spans))
        if len(self._delays) > 1:
            values.append(delayed_covariances(windows[-1], self._delays))
        if self._bins is not None:
            window = epochs[:, self.before : self.before + len(self._bins)]
            slow = slow_potentials(window, self._bins)
            values.append(slow)
            if self._has_level:
                values.append(slow + window.mean(axis=1, dtype=float)[..., None])
        return values


class _EmgWindows:
    """The EMG's amplitude over time and, unless it is an envelope, its covariances."""

    def __init__(self, inputs: ClassInputs, channels: Sequence[str], sfreq: float) -> None:
        names = tuple(channels)
        spans = tiles(inputs.seconds, 1 if inputs.causal else _EMG_BINS)
        self._amplitude = EmgFeatures(spans, names, sfreq, inputs.seconds, inputs.causal, True)
        is_raw = sfreq >= LOWEST_RAW_EMG_RATE
        bands = [band for band in inputs.recipe.emg_bands if is_raw and band[0] < 0.4 * sfreq]
        self._filter = inputs.band_filter(bands, 2, sfreq) if bands else None
        self.before = max(self._amplitude.before, self._filter.before if self._filter else 0)
        self.after = 0
        self.warnings = self._amplitude.warnings
        delayed = inputs.recipe.delays and len(names) <= _MOST_DELAYED_MUSCLES
        self._delays = np.array([0, max(round(_EMG_DELAY_S * sfreq), 1)] if delayed else [0])
        self._pieces = max(round(inputs.seconds / _EMG_PIECE_S), 1)
        copied = names * len(self._delays)
        self.blocks = self._amplitude.blocks + tuple(
            Block(f"EMG {band_name(band)}", "emg covariance", copied, len(copied)) for band in bands
        )

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        values = self._amplitude(epochs[:, self.before - self._amplitude.before :])
        if self._filter:
            windows = self._filter.windows(epochs[:, self.before - self._filter.before :])
            covariance = partial(delayed_covariances, delays=self._delays)
            values += [_over_pieces(covariance, window, self._pieces) for window in windows]
        return values


def _log(power: np.ndarray) -> np.ndarray:
    return np.log(power.clip(1e-12))
