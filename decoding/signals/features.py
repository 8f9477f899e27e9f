"""What a decoder sees of a trial's EEG and EMG. Offline and live use share this path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, Self, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from ...study.streams import LOWEST_RAW_EMG_RATE
from .filters import BandFilter, cut_band_warnings, sliding, tiles, window_means
from .laplacian import has_laplacian, laplacian
from .settings import Band, Cleaning, Power, band_name

Signal = Literal["eeg", "emg"]
Measure = Literal[
    "power",
    "laplacian",
    "slow",
    "level",
    "covariance",
    "delayed",
    "signal",
    "emg",
    "emg covariance",
]
_EMG_CLEANING = Cleaning(passband=(20, 450), order=2)
_POWER_FLOOR = 1e-12

Shapes = tuple[tuple[str, int, int], ...]
"""(measure, channels, steps) for each block of feature columns."""


def is_plain(X: Any) -> TypeGuard[np.ndarray]:
    """Whether this is a matrix that needs none of scikit-learn's slower checks and conversions."""
    is_matrix = type(X) is np.ndarray and X.ndim == 2 and X.size > 0 and X.dtype.kind == "f"
    return is_matrix and bool(np.isfinite(X).all())


def checked_features(estimator: Any, X: ArrayLike) -> np.ndarray:
    """As scikit-learn checks what a fitted estimator is given."""
    if is_plain(X) and X.shape[1] == getattr(estimator, "n_features_in_", None):
        return X.astype(float)
    from sklearn.utils.validation import check_is_fitted, validate_data

    check_is_fitted(estimator)
    return validate_data(estimator, X, reset=False, dtype=float)


def split_blocks(X: np.ndarray, shapes: Shapes | None) -> list[tuple[str, np.ndarray]]:
    """Each block's measure and its (trials, channels, steps). No shapes means one power block."""
    blocks, first = [], 0
    for measure, channels, steps in shapes or [("power", X.shape[1], 1)]:
        stop = first + channels * steps
        blocks.append((measure, X[:, first:stop].reshape(-1, channels, steps)))
        first = stop
    return blocks


@dataclass(frozen=True)
class Block:
    """A run of feature columns: one measure on some channels, at ``steps`` times."""

    name: str
    measure: Measure
    channels: tuple[str, ...]
    steps: int


@dataclass(frozen=True)
class Features:
    """Blocks, and for each an array shaped (trials, channels, steps)."""

    blocks: tuple[Block, ...]
    values: tuple[np.ndarray, ...]

    @property
    def matrix(self) -> np.ndarray:
        """(trials, features), as estimators take it."""
        return np.hstack([values.reshape(len(values), -1) for values in self.values])

    @property
    def shapes(self) -> Shapes:
        return tuple((block.measure, len(block.channels), block.steps) for block in self.blocks)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        by_block = zip(*(part.values for part in parts), strict=True)
        return cls(parts[0].blocks, tuple(map(np.concatenate, by_block)))

    def are_whole(self, trials: int) -> np.ndarray:
        """Whether each trial's rows are free of NaN."""
        return np.all([np.isfinite(v).reshape(trials, -1).all(axis=1) for v in self.values], axis=0)

    def rows(self, rows: np.ndarray) -> Self:
        return replace(self, values=tuple(values[rows] for values in self.values))

    def only(self, wanted: Callable[[Block], bool]) -> Self:
        pairs = [pair for pair in zip(self.blocks, self.values, strict=True) if wanted(pair[0])]
        return type(self)(tuple(block for block, _ in pairs), tuple(values for _, values in pairs))

    def on_electrodes(self, wanted: Callable[[str], bool]) -> Self:
        """The EEG blocks, on some of their electrodes."""
        blocks, values = [], []
        for block, array in zip(self.blocks, self.values, strict=True):
            columns = [column for column, name in enumerate(block.channels) if wanted(name)]
            if not block.measure.startswith("emg") and columns:
                square = block.measure in ("covariance", "delayed")
                values.append(array[:, columns][..., columns] if square else array[:, columns])
                channels = tuple(block.channels[column] for column in columns)
                blocks.append(replace(block, channels=channels, steps=values[-1].shape[2]))
        return type(self)(tuple(blocks), tuple(values))


class Extractor(Protocol):
    """Turns epochs, (trials, samples, channels), into one array per block."""

    before: int
    after: int
    blocks: tuple[Block, ...]
    warnings: list[str]

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]: ...


def power_spans(power: Power, seconds: float) -> np.ndarray:
    if power.windows:
        return tiles(seconds, power.windows)
    return sliding(seconds, power.seconds, power.step)


def slow_potentials(windows: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Means of (trials, samples, channels) in time bins, about each trial's own mean."""
    means = (windows - windows[:, :1]).transpose(0, 2, 1) @ bins
    return means - means.mean(axis=-1, keepdims=True)


class EegFeatures:
    """Band power in windows, and the slow potential in ``bins`` spans of time, if any."""

    def __init__(
        self,
        cleaning: Cleaning,
        power: Power,
        bins: int,
        channels: Sequence[str],
        sfreq: float,
        seconds: float,
        causal: bool,
        extra_bands: Sequence[Band] = (),
    ) -> None:
        bands = list(dict.fromkeys([*(power.bands or [None]), *extra_bands]))
        sharpens = power.laplacian and has_laplacian(channels)
        self._mixing = laplacian(tuple(channels)) if sharpens else None
        self._filter = BandFilter(sfreq, seconds, cleaning, bands, power.order, causal)
        self._spans = power_spans(power, seconds)
        self._log = power.log
        length = round(seconds * sfreq)
        self._bins = window_means(tiles(seconds, bins), sfreq, length) if bins else None
        self.before, self.after = self._filter.before, self._filter.after
        self.warnings = cut_band_warnings([cleaning.passband, *bands], sfreq)
        names, steps = tuple(channels), len(self._spans)
        blocks = [Block(band_name(band), "power", names, steps) for band in bands]
        if sharpens:
            blocks += [Block(band_name(band), "laplacian", names, steps) for band in bands]
        if bins:
            blocks.append(Block("slow potentials", "slow", names, bins))
        self.blocks = tuple(blocks)

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        values = self._filter.power(epochs, self._spans, self._mixing)
        if self._log:
            values = [np.log(power + _POWER_FLOOR) for power in values]
        if self._bins is not None:
            window = epochs[:, self.before : self.before + len(self._bins)]
            values.append(slow_potentials(window, self._bins))
        return values


class EmgFeatures:
    """The square root of the EMG's amplitude, which evens out its variance, in spans of time."""

    def __init__(
        self,
        spans: np.ndarray,
        channels: Sequence[str],
        sfreq: float,
        seconds: float,
        causal: bool,
        sealed: bool = False,
    ) -> None:
        self._spans, self._sfreq = spans, sfreq
        self._filter = None
        self.before = self.after = 0
        if sfreq >= LOWEST_RAW_EMG_RATE:
            self._filter = BandFilter(
                sfreq, seconds, _EMG_CLEANING, [None], 2, causal, sealed=sealed
            )
            self.before, self.after = self._filter.before, self._filter.after
        self.warnings: list[str] = []
        self.blocks = (Block("EMG", "emg", tuple(channels), len(self._spans)),)

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        if self._filter:
            return [self._filter.power(epochs, self._spans)[0] ** 0.25]
        means = window_means(self._spans, self._sfreq, epochs.shape[1])
        return [np.sqrt(abs(epochs).transpose(0, 2, 1) @ means)]
