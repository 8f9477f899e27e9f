"""Features of the window that ends now: the 372 of Fernandez-Vargas et al. 2016, and ours."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from ...study.electrodes import sensorimotor
from ...study.streams import LOWEST_RAW_EMG_RATE
from ..evaluation.interface import Inputs
from ..signals.features import EmgFeatures, Signal
from ..signals.filters import tiles, window_means
from ..signals.laplacian import laplacian

WINDOW_S = 1.0
PER_SECOND = 8
EEG_BANDS = tuple((low, low + 3) for low in range(1, 40, 4))
EMG_FEATURES = (
    "IEMG",
    "MAV",
    "MAV1",
    "MAV2",
    "MAVS",
    "SSI",
    "VAR",
    "RMS",
    "WL",
    "ZC",
    "SSC",
    "WAMP",
    "SSM",
)
_NEED_RAW_EMG = ("ZC", "SSC", "WAMP")
_THRESHOLD_OVER_REST = 3.0
_ADAPTIVE_BANDS = ((4, 7), (8, 12), (13, 20), (21, 30))
_BRIEF_EMG_SPANS = np.vstack([tiles(1.0, 2), 1 + tiles(1.0, 4)])
_EMG_EDGES = (3, 2.5, 2, 1.5, 1, 0.75, 0.5, 0.25, 0)
"""Of the bins, in seconds before the window's end."""
_CORRELATED_S = 2
_MOST_NEIGHBOURS = 4
_DIFFERENCE_S = 0.004
_SLOW_EDGES = {1: (1, 0.75, 0.5, 0.25, 0), 3: (3, 2, 1.5, 1, 0.5, 0.25, 0)}
"""By how many seconds of EEG are seen."""
_QUARTERS = 4

Part = tuple[tuple[int, ...], tuple[int, ...]]
"""Some channels, and some of their features."""


class Column(NamedTuple):
    signal: Signal
    channel: str
    feature: str


def band_powers(
    windows: np.ndarray,
    sfreq: float,
    bands: Sequence[tuple[int, int]],
    mixing: np.ndarray | None = None,
) -> np.ndarray:
    """Power in whole-hertz bands, ends included, after detrending and a Hamming window.

    ``windows`` is (windows, channels, samples); the result is (windows, channels, bands), in µV².
    With ``mixing``, it is that of the channels times that matrix.
    """
    waves, members = _band_waves(windows.shape[-1], sfreq, tuple(bands))
    spectra = windows @ waves
    return np.square(spectra if mixing is None else mixing @ spectra) @ members


@lru_cache(maxsize=16)
def _band_waves(
    length: int, sfreq: float, bands: tuple[tuple[int, int], ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The detrended, tapered sinusoids, (samples, waves), and their bands, (waves, bands).

    So few frequencies are wanted that a matrix product is several times faster than an FFT.
    """
    ramp, taper = np.linspace(-1, 1, length), np.hamming(length)
    hertz = np.round(fft.rfftfreq(length, 1 / sfreq))[:, None]
    low, high = np.array(bands).T
    members = (hertz >= low) & (hertz <= high)
    wanted = np.flatnonzero(members.any(axis=1))
    phases = 2 * np.pi * np.outer(np.arange(length), wanted) / length
    waves = np.hstack([np.cos(phases), np.sin(phases)]) * taper[:, None]
    waves -= waves.mean(axis=0) + np.outer(ramp, ramp @ waves / (ramp @ ramp))
    waves *= np.sqrt(2 / length / np.square(taper).sum())
    return waves, np.tile(members[wanted], (2, 1)).astype(float)


def emg_features(x: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """``EMG_FEATURES`` of (windows, channels, samples), as (windows, channels, 13)."""
    length = x.shape[-1]
    limit = thresholds[:, None]
    place = np.arange(1, length + 1) / length
    size, steps = abs(x), np.diff(x)
    squares = np.square(x).sum(axis=-1)
    features = (
        size.sum(axis=-1),
        size.mean(axis=-1),
        size @ np.where((place >= 0.25) & (place <= 0.75), 1, 0.5) / length,
        size @ np.minimum(4 * np.minimum(place, 1 - place), 1) / length,
        size[..., length // 2 :].mean(axis=-1) - size[..., : length // 2].mean(axis=-1),
        squares,
        squares / (length - 1),
        np.sqrt(squares / length),
        abs(steps).sum(axis=-1),
        ((x[..., 1:] * x[..., :-1] < 0) & (abs(steps) > limit)).sum(axis=-1),
        (-steps[..., 1:] * steps[..., :-1] > limit**2).sum(axis=-1),
        (abs(steps) > limit).sum(axis=-1),
        squares / squares.sum(axis=1, keepdims=True).clip(1e-20),
    )
    return np.stack(features, axis=-1)


class PositionInputs(Inputs, frozen=True):
    """``rates`` are the lowest trained on. ``rest`` holds each signal's level at rest: the EEG's
    band powers, (channels, bands), and the EMG's RMS.

    ``muscles`` says what our features take the EMG for: an ``envelope``, or a ``signed`` wave, whose
    channels can correlate. With little data they see only a ``brief`` envelope, and 1 s of EEG.
    """

    features: Literal["published", "adaptive"]
    rates: dict[Signal, float]
    rest: dict[Signal, list]
    laplacian: bool = False
    muscles: Literal["brief", "envelope", "signed"] = "brief"
    eeg_seconds: Literal[1, 3] = 1

    @property
    def correlations(self) -> int:
        """How many features of each EMG channel are correlations: with each neighbour, each second."""
        if self.features != "adaptive" or self.muscles != "signed":
            return 0
        return _CORRELATED_S * min(len(self.channels.get("emg", ())) // 2, _MOST_NEIGHBOURS)

    @property
    def emg_bins(self) -> int:
        return len(_BRIEF_EMG_SPANS) if self.muscles == "brief" else len(_EMG_EDGES) - 1

    @property
    def eeg_parts(self) -> tuple[Part, ...]:
        """Band power, slow potentials, and the sensorimotor electrodes' newest band power. Seen as
        one, a local rhythm would drown in the rest."""
        if "eeg" not in self.channels or self.features != "adaptive":
            return ()
        eeg = AdaptiveEeg(self, self.rates["eeg"])
        every = tuple(range(len(self.channels["eeg"])))
        near = tuple(n for n in every if sensorimotor(self.channels["eeg"][n])) or every
        features = tuple(range(len(eeg.names)))
        power, slow = features[: -eeg.slow_bins], features[-eeg.slow_bins :]
        return (every, power), (every, slow), (near, power[: len(eeg.second.bands)])

    def extractor(self, signal: Signal, sfreq: float) -> "WindowFeatures":
        if self.features == "published":
            return PublishedEeg(self, sfreq) if signal == "eeg" else PublishedEmg(self)
        if signal == "eeg":
            return AdaptiveEeg(self, sfreq)
        return BriefEmg(self, sfreq) if self.muscles == "brief" else AdaptiveEmg(self, sfreq)

    @property
    def reach(self) -> float:
        """How many seconds of signal go into one window's features."""
        extractors = [(self.extractor(signal, rate), rate) for signal, rate in self.rates.items()]
        return max(extractor.seconds + extractor.before / rate for extractor, rate in extractors)

    @property
    def columns(self) -> list[Column]:
        return [
            Column(signal, channel, feature)
            for signal, channels in self.channels.items()
            for channel in channels
            for feature in self.extractor(signal, self.rates[signal]).names
        ]


def usable_bands(bands: Sequence[tuple[int, int]], sfreq: float) -> list[tuple[int, int]]:
    return [band for band in bands if band[1] < sfreq / 2]


class WindowFeatures(ABC):
    """Takes epochs of ``before`` samples and then ``seconds``, and looks at nothing later."""

    seconds = WINDOW_S
    before = after = 0
    names: list[str]
    warnings: Sequence[str] = ()

    @abstractmethod
    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        """From (windows, samples, channels) to one array, (windows, channels, ``names``)."""


class PublishedEeg(WindowFeatures):
    """Each band's power, and its ratio to that at rest in decibels."""

    def __init__(self, inputs: PositionInputs, sfreq: float) -> None:
        self._sfreq = sfreq
        self._rest = np.array(inputs.rest.get("eeg", ()))
        self._bands = usable_bands(EEG_BANDS, inputs.rates["eeg"])
        names = [f"{low}–{high} Hz" for low, high in self._bands]
        self.names = names + [f"{name} SNR" for name in names]
        if len(names) < len(EEG_BANDS):
            warning = f"The EEG's rate is too low for the bands above {names[-1]}; left out."
            self.warnings = [warning]

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        power = band_powers(epochs.mT.astype(float), self._sfreq, self._bands)
        return [np.dstack([power, 10 * np.log10((power + 1e-12) / (self._rest + 1e-12))])]


class PublishedEmg(WindowFeatures):
    def __init__(self, inputs: PositionInputs) -> None:
        self._thresholds = _THRESHOLD_OVER_REST * np.array(inputs.rest.get("emg", ()))
        self._is_raw = inputs.rates["emg"] >= LOWEST_RAW_EMG_RATE
        self.names = [name for name in EMG_FEATURES if self._is_raw or name not in _NEED_RAW_EMG]
        if not self._is_raw:
            self.warnings = [
                "The EMG is an envelope or sampled too slowly, so ZC, SSC and WAMP are left out."
            ]

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        windows = epochs.mT.astype(float)
        if self._is_raw:
            windows -= windows.mean(axis=-1, keepdims=True)
        values = emg_features(windows, self._thresholds)
        return [values[..., [EMG_FEATURES.index(name) for name in self.names]]]


class BriefEmg(WindowFeatures):
    """The fourth root of each channel's amplitude in a few bins."""

    seconds = float(_BRIEF_EMG_SPANS.max())

    def __init__(self, inputs: PositionInputs, sfreq: float) -> None:
        channels = inputs.channels["emg"]
        self._envelope = EmgFeatures(_BRIEF_EMG_SPANS, channels, sfreq, self.seconds, causal=True)
        self.before = self._envelope.before
        self.names = [f"EMG {self.seconds - start:g} s ago" for start, _ in _BRIEF_EMG_SPANS]

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        return [np.sqrt(self._envelope(epochs)[0])]


class AdaptiveEmg(WindowFeatures):
    """The fourth root of each channel's amplitude in bins, then its correlations with the next ones."""

    seconds = float(_CORRELATED_S)

    def __init__(self, inputs: PositionInputs, sfreq: float) -> None:
        # A difference takes out offset and sway, several times faster than a filter does.
        self._lag = max(round(_DIFFERENCE_S * sfreq), 1) if sfreq >= LOWEST_RAW_EMG_RATE else 0
        self._second = round(self.seconds * sfreq) // _CORRELATED_S
        length = round(_EMG_EDGES[0] * sfreq)
        self.before = length - round(self.seconds * sfreq) + self._lag
        spans = _EMG_EDGES[0] - np.array([*pairwise(_EMG_EDGES)])
        self._bins = np.ascontiguousarray(window_means(spans, sfreq, length).T)
        self._neighbours = np.arange(1, 1 + inputs.correlations // _CORRELATED_S)
        self.names = [f"EMG {edge:g} s ago" for edge in _EMG_EDGES[:-1]]
        for ago in range(_CORRELATED_S, 0, -1):
            self.names += [f"with channel +{n}, {ago} s ago" for n in self._neighbours]

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        waves = epochs[:, self._lag :] - epochs[:, : -self._lag] if self._lag else epochs
        levels = (self._bins @ abs(waves)).mT ** 0.25
        if not len(self._neighbours):
            return [levels]
        n_windows, _, n_channels = epochs.shape
        recent = waves[:, -_CORRELATED_S * self._second :]
        seconds = recent.reshape(n_windows, _CORRELATED_S, self._second, n_channels)
        products = seconds.mT @ seconds
        norms = np.sqrt(np.einsum("nscc->nsc", products))
        channel = np.arange(n_channels)[:, None]
        other = (channel + self._neighbours) % n_channels
        r = products[..., channel, other] / (norms[..., channel] * norms[..., other]).clip(1e-30)
        return [np.dstack([levels, *r.swapaxes(0, 1)])]


class EegSecond(WindowFeatures):
    """Of one second: each channel's log band powers, and then its mean in each quarter."""

    def __init__(self, inputs: PositionInputs, sfreq: float) -> None:
        self._sfreq = sfreq
        self._mixing = laplacian(inputs.channels["eeg"]) if inputs.laplacian else None
        self.bands = usable_bands(_ADAPTIVE_BANDS, inputs.rates["eeg"])
        self.length = round(WINDOW_S * sfreq)
        quarters = window_means(tiles(WINDOW_S, _QUARTERS), sfreq, self.length).astype(float)
        self._quarters = quarters / quarters.sum(axis=0)  # Exactly, since offsets are huge.

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        seconds = epochs.mT.astype(float)
        power = band_powers(seconds, self._sfreq, self.bands, self._mixing)
        return [np.dstack([np.log(power + 1e-12), seconds @ self._quarters])]


class AdaptiveEeg(WindowFeatures):
    """Band power in each of the last two seconds, and slow potentials over ``past`` seconds."""

    def __init__(self, inputs: PositionInputs, sfreq: float) -> None:
        self.second = EegSecond(inputs, sfreq)
        self.past = inputs.eeg_seconds
        self.before = (self.past - 1) * self.second.length
        spans = self.past - np.array([*pairwise(_SLOW_EDGES[self.past])])
        self.slow_bins = len(spans)
        self._bins = window_means(spans, _QUARTERS, _QUARTERS * self.past)
        self.names = [f"{low}–{high} Hz" for low, high in self.second.bands]
        if self.past > 1:
            self.names += [f"{name}, 1 s ago" for name in self.names]
        self.names += [f"slow {n + 1}" for n in range(self.slow_bins)]

    def joined(self, seconds: np.ndarray) -> np.ndarray:
        """From (windows, ``past``, channels, measures) to (windows, channels, features)."""
        powers, quarters = np.split(seconds.swapaxes(0, 1), [-_QUARTERS], axis=-1)
        slow = np.dstack([*quarters]) @ self._bins
        return np.dstack([*powers[::-1][:2], slow - slow.mean(axis=-1, keepdims=True)])

    def __call__(self, epochs: np.ndarray) -> list[np.ndarray]:
        (seconds,) = self.second(epochs.reshape(-1, self.second.length, epochs.shape[2]))
        return [self.joined(seconds.reshape(len(epochs), self.past, *seconds.shape[1:]))]
