"""Features of the window that ends now: the 372 of Fernandez-Vargas et al. 2016, and ours."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft

from ...study.streams import LOWEST_RAW_EMG_RATE
from ..evaluation.interface import Inputs
from ..signals.features import EmgFeatures, Signal, slow_potentials
from ..signals.filters import tiles, window_means
from ..signals.laplacian import laplacian

WINDOW_S, PER_SECOND = 1.0, 8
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
_OUR_BANDS = ((4, 7), (8, 12), (13, 20), (21, 30))
_OUR_EMG_SPANS = np.vstack([tiles(1.0, 2), 1 + tiles(1.0, 4)])
_OUR_SLOW_BINS = 4


class Column(NamedTuple):
    signal: Signal
    channel: str
    feature: str


def band_powers(windows: np.ndarray, sfreq: float, bands: Sequence[tuple[int, int]]) -> np.ndarray:
    """Power in whole-hertz bands, ends included, after detrending and a Hamming window.

    ``windows`` is (windows, channels, samples); the result is (windows, channels, bands), in µV².
    """
    length = windows.shape[-1]
    ramp, taper = np.linspace(-1, 1, length), np.hamming(length)
    level = windows - windows.mean(axis=-1, keepdims=True, dtype=float)
    level -= (level @ ramp / (ramp @ ramp))[..., None] * ramp
    power = abs(np.asarray(fft.rfft(level * taper))) ** 2 * (2 / length / np.square(taper).sum())
    hertz, (low, high) = np.round(fft.rfftfreq(length, 1 / sfreq))[:, None], np.array(bands).T
    return power @ ((hertz >= low) & (hertz <= high))


def emg_features(x: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """``EMG_FEATURES`` of (windows, channels, samples), as (windows, channels, 13)."""
    length, size, limit = x.shape[-1], abs(x), thresholds[:, None]
    place = np.arange(1, length + 1) / length
    steps, squares = np.diff(x), np.square(x).sum(axis=-1)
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
    band powers, (channels, bands), and the EMG's RMS."""

    features: Literal["published", "adaptive"]
    rates: dict[Signal, float]
    rest: dict[Signal, list]
    laplacian: bool = False

    def extractor(self, signal: Signal, sfreq: float) -> "WindowFeatures":
        return WindowFeatures(self, signal, sfreq)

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


class WindowFeatures:
    """Takes stretches of ``before`` samples and then ``seconds``, and looks at nothing later."""

    after = 0

    def __init__(self, inputs: PositionInputs, signal: Signal, sfreq: float) -> None:
        self._signal, self._sfreq, self._ours = signal, sfreq, inputs.features == "adaptive"
        self._rest, self._is_raw = (
            np.array(inputs.rest.get(signal, ())),
            inputs.rates[signal] >= LOWEST_RAW_EMG_RATE,
        )
        self.seconds, self.before, self.warnings = WINDOW_S, 0, list[str]()
        self._bands = usable_bands(_OUR_BANDS if self._ours else EEG_BANDS, inputs.rates[signal])
        powers = [f"{low}–{high} Hz" for low, high in self._bands]
        sharpens = signal == "eeg" and self._ours and inputs.laplacian
        self._mixing = laplacian(inputs.channels[signal]) if sharpens else None
        if signal == "eeg" and self._ours:
            self._bins = window_means(
                tiles(WINDOW_S, _OUR_SLOW_BINS), sfreq, round(WINDOW_S * sfreq)
            )
            self.names = [*powers, *(f"slow {n + 1}" for n in range(_OUR_SLOW_BINS))]
        elif signal == "eeg":
            self.names = [*powers, *(f"{name} SNR" for name in powers)]
            if len(powers) < len(EEG_BANDS):
                self.warnings.append(
                    f"The EEG's rate is too low for the bands above {powers[-1]}; left out."
                )
        elif self._ours:
            self.seconds = float(_OUR_EMG_SPANS.max())
            self._envelope = EmgFeatures(
                _OUR_EMG_SPANS, inputs.channels[signal], sfreq, self.seconds, True
            )
            self.before = self._envelope.before
            self.names = [f"EMG {self.seconds - start:g} s ago" for start, _ in _OUR_EMG_SPANS]
        else:
            self.names = [
                name for name in EMG_FEATURES if self._is_raw or name not in _NEED_RAW_EMG
            ]
            if not self._is_raw:
                self.warnings.append("The EMG is an envelope, so ZC, SSC and WAMP are left out.")

    def __call__(self, stretches: np.ndarray) -> list[np.ndarray]:
        """One array, (windows, channels, features)."""
        if self._signal == "emg" and self._ours:
            return [np.sqrt(self._envelope(stretches)[0])]
        windows = stretches.transpose(0, 2, 1).astype(float)
        if self._signal == "emg":
            centred = windows - windows.mean(axis=-1, keepdims=True) * self._is_raw
            values = emg_features(centred, _THRESHOLD_OVER_REST * self._rest)
            return [values[..., [EMG_FEATURES.index(name) for name in self.names]]]
        windows = windows if self._mixing is None else self._mixing @ windows
        power = band_powers(windows, self._sfreq, self._bands)
        if self._ours:
            return [
                np.dstack(
                    [np.log(power + 1e-12), slow_potentials(stretches.astype(float), self._bins)]
                )
            ]
        return [np.dstack([power, 10 * np.log10((power + 1e-12) / (self._rest + 1e-12))])]
