"""Features of the window that ends now: the 372 of Fernandez-Vargas et al. 2016, and ours."""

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
_BRIEF_EMG_SPANS = np.vstack([tiles(1.0, 2), 1 + tiles(1.0, 4)])
_EMG_EDGES = (3, 2.5, 2, 1.5, 1, 0.75, 0.5, 0.25, 0)
"""Of the bins, in seconds before the window's end."""
_CORRELATED_S, _MOST_NEIGHBOURS = 2, 4
_DIFFERENCE_S = 0.004
_SLOW_EDGES = {1: (1, 0.75, 0.5, 0.25, 0), 3: (3, 2, 1.5, 1, 0.5, 0.25, 0)}
"""By how many seconds of EEG are seen."""
_QUARTERS = 4

Part = tuple[tuple[int, ...], tuple[int, ...]]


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
    hertz, (low, high) = np.round(fft.rfftfreq(length, 1 / sfreq))[:, None], np.array(bands).T
    members = (hertz >= low) & (hertz <= high)
    wanted = np.flatnonzero(members.any(axis=1))
    phases = 2 * np.pi * np.outer(np.arange(length), wanted) / length
    waves = np.hstack([np.cos(phases), np.sin(phases)]) * taper[:, None]
    waves -= waves.mean(axis=0) + np.outer(ramp, ramp @ waves / (ramp @ ramp))
    return waves * np.sqrt(2 / length / np.square(taper).sum()), np.tile(
        members[wanted], (2, 1)
    ).astype(float)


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
        if "eeg" not in self.channels or not (
            brain := self.extractor("eeg", self.rates["eeg"]).brain
        ):
            return ()
        every, features = (tuple(range(len(own))) for own in (self.channels["eeg"], brain.names))
        near = tuple(n for n in every if sensorimotor(self.channels["eeg"][n])) or every
        newest, slow = len(brain.second.bands), brain.slow_bins
        return (every, features[:-slow]), (every, features[-slow:]), (near, features[:newest])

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


class MuscleFeatures:
    """The fourth root of each channel's amplitude in bins, then its correlations with the next ones."""

    seconds = float(_CORRELATED_S)

    def __init__(self, sfreq: float, correlations: int) -> None:
        # A difference takes out offset and sway, several times faster than a filter does.
        self._lag = max(round(_DIFFERENCE_S * sfreq), 1) * (sfreq >= LOWEST_RAW_EMG_RATE)
        length, self._second = (
            round(_EMG_EDGES[0] * sfreq),
            round(self.seconds * sfreq) // _CORRELATED_S,
        )
        self.before = length - round(self.seconds * sfreq) + self._lag
        spans = _EMG_EDGES[0] - np.array([*pairwise(_EMG_EDGES)])
        self._bins = np.ascontiguousarray(window_means(spans, sfreq, length).T)
        self._neighbours = np.arange(1, 1 + correlations // _CORRELATED_S)
        self.names = [f"EMG {edge:g} s ago" for edge in _EMG_EDGES[:-1]] + [
            f"with channel +{neighbour}, {ago} s ago"
            for ago in range(_CORRELATED_S, 0, -1)
            for neighbour in self._neighbours
        ]

    def __call__(self, stretches: np.ndarray) -> np.ndarray:
        count, _, channels = stretches.shape
        waves = stretches[:, self._lag :] - stretches[:, : -self._lag] if self._lag else stretches
        levels = (self._bins @ abs(waves)).transpose(0, 2, 1) ** 0.25
        if not len(self._neighbours):
            return levels
        seconds = waves[:, -_CORRELATED_S * self._second :].reshape(
            count, -1, self._second, channels
        )
        products, own = seconds.mT @ seconds, np.arange(channels)[:, None]
        sizes, others = (
            np.sqrt(np.einsum("nscc->nsc", products)),
            (own + self._neighbours) % channels,
        )
        r = products[..., own, others] / (sizes[..., own] * sizes[..., others]).clip(1e-30)
        return np.dstack([levels, *r.transpose(1, 0, 2, 3)])


class EegSecond:
    """Of one second: each channel's log band powers, and then its mean in each quarter."""

    before = after = 0

    def __init__(
        self, sfreq: float, bands: Sequence[tuple[int, int]], mixing: np.ndarray | None
    ) -> None:
        self._sfreq, self.bands, self._mixing = sfreq, bands, mixing
        self.length = round(WINDOW_S * sfreq)
        quarters = window_means(tiles(WINDOW_S, _QUARTERS), sfreq, self.length).astype(float)
        self._quarters = quarters / quarters.sum(axis=0)  # Exactly, since offsets are huge.

    def __call__(self, stretches: np.ndarray) -> list[np.ndarray]:
        seconds = stretches.transpose(0, 2, 1).astype(float)
        power = band_powers(seconds, self._sfreq, self.bands, self._mixing)
        return [np.dstack([np.log(power + 1e-12), seconds @ self._quarters])]


class BrainFeatures:
    """Band power in each of the last two seconds, and slow potentials over ``past`` seconds."""

    def __init__(self, second: EegSecond, past: int) -> None:
        self.second, self.past, self.before = second, past, (past - 1) * second.length
        edges = _SLOW_EDGES[past]
        self.slow_bins = len(edges) - 1
        self._bins = window_means(past - np.array([*pairwise(edges)]), _QUARTERS, _QUARTERS * past)
        self.names = [
            f"{low}–{high} Hz{when}"
            for when in ("", ", 1 s ago")[:past]
            for low, high in second.bands
        ] + [f"slow {n + 1}" for n in range(self.slow_bins)]

    def joined(self, seconds: np.ndarray) -> np.ndarray:
        """From (windows, ``past``, channels, measures) to (windows, channels, features)."""
        powers, quarters = np.split(seconds.swapaxes(0, 1), [-_QUARTERS], axis=-1)
        slow = np.dstack([*quarters]) @ self._bins
        return np.dstack([*powers[::-1][:2], slow - slow.mean(axis=-1, keepdims=True)])

    def __call__(self, stretches: np.ndarray) -> np.ndarray:
        (seconds,) = self.second(stretches.reshape(-1, self.second.length, stretches.shape[2]))
        return self.joined(seconds.reshape(len(stretches), self.past, *seconds.shape[1:]))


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
        self._muscles: MuscleFeatures | None = None
        self.brain: BrainFeatures | None = None
        powers = [f"{low}–{high} Hz" for low, high in self._bands]
        if signal == "eeg" and self._ours:
            mixing = laplacian(inputs.channels[signal]) if inputs.laplacian else None
            self.brain = BrainFeatures(EegSecond(sfreq, self._bands, mixing), inputs.eeg_seconds)
            self.before, self.names = self.brain.before, self.brain.names
        elif signal == "eeg":
            self.names = [*powers, *(f"{name} SNR" for name in powers)]
            if len(powers) < len(EEG_BANDS):
                self.warnings.append(
                    f"The EEG's rate is too low for the bands above {powers[-1]}; left out."
                )
        elif self._ours and inputs.muscles != "brief":
            self._muscles = muscles = MuscleFeatures(sfreq, inputs.correlations)
            self.seconds, self.before, self.names = muscles.seconds, muscles.before, muscles.names
        elif self._ours:
            self.seconds = float(_BRIEF_EMG_SPANS.max())
            self._envelope = EmgFeatures(
                _BRIEF_EMG_SPANS, inputs.channels[signal], sfreq, self.seconds, True
            )
            self.before = self._envelope.before
            self.names = [f"EMG {self.seconds - start:g} s ago" for start, _ in _BRIEF_EMG_SPANS]
        else:
            self.names = [
                name for name in EMG_FEATURES if self._is_raw or name not in _NEED_RAW_EMG
            ]
            if not self._is_raw:
                self.warnings.append(
                    "The EMG is an envelope or sampled too slowly, so ZC, SSC and WAMP are left out."
                )

    def __call__(self, stretches: np.ndarray) -> list[np.ndarray]:
        """One array, (windows, channels, features)."""
        if ours := self._muscles or self.brain:
            return [ours(stretches)]
        if self._signal == "emg" and self._ours:
            return [np.sqrt(self._envelope(stretches)[0])]
        windows = stretches.transpose(0, 2, 1).astype(float)
        if self._signal == "emg":
            centred = windows - windows.mean(axis=-1, keepdims=True) * self._is_raw
            values = emg_features(centred, _THRESHOLD_OVER_REST * self._rest)
            return [values[..., [EMG_FEATURES.index(name) for name in self.names]]]
        power = band_powers(windows, self._sfreq, self._bands)
        return [np.dstack([power, 10 * np.log10((power + 1e-12) / (self._rest + 1e-12))])]
