"""What the live views show of a stream: filtered traces and spectra."""

from collections import deque
from collections.abc import Collection, Sequence

import numpy as np
from scipy import fft, ndimage, signal

from ...study.streams import Layout
from ...study.timing.ring import Ring
from ..signals.filters import butterworth, notch
from ..signals.settings import RHYTHMS, Band

SECONDS = 8.0
_HELD_S = SECONDS + 1
_TOP_FREQUENCY = 60.0
_TOP_EMG_FREQUENCY = 450.0
_SPECTROGRAM_WINDOW_S = 0.5
_SPECTROGRAM_STEP_S = 0.08
_HUM_WIDTH_HZ = 2.0
_SMOOTHED_WINDOWS = 7
_SMOOTHED_ROWS = 3
_SMOOTHED_EMG_ROWS = 7
_LEVEL_STEP_DB = 5
_LEVEL_PATIENCE_S = 10.0


def _density(windows: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the Hann periodogram along the last axis, in µV²/Hz."""
    taper = signal.windows.hann(windows.shape[-1], sym=False).astype(np.float32)
    centred = np.nan_to_num(windows - windows.mean(axis=-1, keepdims=True))
    power = abs(np.asarray(fft.rfft(centred * taper))) ** 2 * (2 / sfreq / (taper**2).sum())
    return np.asarray(fft.rfftfreq(len(taper), 1 / sfreq)), power


def decibels(power: np.ndarray, reference: np.ndarray | float) -> np.ndarray:
    """NaN where either is not positive."""
    known = (power > 0) & (reference > 0)
    return 10 * np.log10(np.divide(power, reference, np.full(power.shape, np.nan), where=known))


def _in_band(frequencies: np.ndarray, band: Band, mains: float | None = None) -> np.ndarray:
    inside = (frequencies >= band[0]) & (frequencies <= band[1])
    return inside & (abs(frequencies - mains) > _HUM_WIDTH_HZ) if mains else inside


class SteadyLevel:
    """The anchor of a colour scale. It moves for a lasting change, never for a blink or a trial."""

    def __init__(self) -> None:
        self._level = 0
        self._fitted = -np.inf

    def follow(self, values: np.ndarray, now: float) -> float:
        if len(values):
            middle = float(np.median(values))
            if now - self._fitted > _LEVEL_PATIENCE_S:
                self._level = _LEVEL_STEP_DB * round(middle / _LEVEL_STEP_DB)
            if abs(middle - self._level) <= _LEVEL_STEP_DB:
                self._fitted = now
        return self._level


class Monitor:
    """Filters here change only what is shown, never what is recorded."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.raw = self.shown = Ring(layout, _HELD_S)
        self._segment = 0
        self.gaps: deque[float] = deque(maxlen=8)
        self._sections: np.ndarray | None = None
        self._state: np.ndarray | None = None
        self._rest_sum = np.zeros((1, 1))
        self._rest_counts = np.zeros(len(layout.channels))
        # Short windows smear a peak more, so they are compared with a rest in short windows.
        self._window = round(_SPECTROGRAM_WINDOW_S * layout.sfreq)
        self._short_frequencies = np.asarray(fft.rfftfreq(self._window, 1 / layout.sfreq))
        self._short_rest_sum = np.zeros((len(layout.channels), len(self._short_frequencies)))

    def set_filter(self, band: Band | None, mains: float | None) -> None:
        sfreq = self.layout.sfreq
        stages = [butterworth(band, 2, sfreq)] if band and band[0] < sfreq / 2 else []
        if mains and mains < sfreq / 2:
            stages.append(notch(mains, sfreq))
        self._sections = np.concatenate(stages) if stages else None
        self._state = None
        self.shown = Ring(self.layout, _HELD_S) if stages else self.raw
        self._show(self.raw.latest(_HELD_S), self.raw.newest_time)

    def add(self, data: np.ndarray, time: float, segment: int = 0) -> None:
        """A new segment follows a gap, which is left blank so that all before it keeps its time."""
        if segment != self._segment and self.raw.count:
            self.gaps.append(self.raw.newest_time)
            seconds = min(time - self.raw.newest_time, _HELD_S)
            missing = max(round(seconds * self.layout.sfreq) - len(data), 1)
            data = np.vstack([np.full((missing, data.shape[1]), np.nan, np.float32), data])
        self._segment = segment
        self.raw.append(data, time)
        self._show(data, time)

    def _show(self, data: np.ndarray, time: float) -> None:
        if self._sections is None or not len(data):
            return
        blank = np.isnan(data).all(axis=1)
        for piece in np.split(data, np.flatnonzero(np.diff(blank)) + 1):
            if np.isnan(piece[0]).all():
                self._state = None  # The filter starts afresh, or it would ring after the gap.
            else:
                piece = np.nan_to_num(piece)
                if self._state is None:
                    self._state = signal.sosfilt_zi(self._sections)[..., None] * piece[0]
                piece, self._state = signal.sosfilt(self._sections, piece, axis=0, zi=self._state)
            self.shown.append(piece, time)

    def spectrogram(
        self, channel: str, against_rest: bool = False
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The windows' middles in seconds from now, frequencies, and dB as (frequencies, times).

        The dB are re 1 µV²/Hz, or else smoothed and re the rest: one window's ratio is mostly noise.
        """
        sfreq = self.layout.sfreq
        place = self.layout.channels.index(channel)
        step = max(1, round(_SPECTROGRAM_STEP_S * sfreq))
        trace = np.full(round(SECONDS * sfreq) + self._window, np.nan, np.float32)
        # Windows keep their places in the stream, so that columns scroll and do not flicker.
        spare = self.raw.count % step
        latest = self.raw.latest(_HELD_S)[:, place]
        latest = latest[: len(latest) - spare][-len(trace) :]
        trace[len(trace) - len(latest) :] = latest
        windows = np.lib.stride_tricks.sliding_window_view(trace, self._window)[::-step][::-1]
        frequencies, power = _density(windows, sfreq)
        top = _TOP_EMG_FREQUENCY if self.layout.kind == "emg" else _TOP_FREQUENCY
        shown = (frequencies > 0) & (frequencies <= top)
        power = power[:, shown].astype(float)
        reference = 1.0
        rows = _SMOOTHED_EMG_ROWS if self.layout.kind == "emg" else _SMOOTHED_ROWS
        if against_rest or self.layout.kind == "emg":
            power = ndimage.uniform_filter1d(power, rows)
        is_blank = np.isnan(windows).any(axis=1, keepdims=True)
        if against_rest:
            power = ndimage.uniform_filter1d(power, _SMOOTHED_WINDOWS, axis=0)
            share = ndimage.uniform_filter1d(1.0 - is_blank, _SMOOTHED_WINDOWS, axis=0)
            power /= share.clip(1e-9)  # Or a gap would look like a fall in power beside it.
            reference = ndimage.uniform_filter1d(self._short_rest()[place, shown], rows)
        values = np.where(is_blank, np.nan, decibels(power + 1e-9, reference))
        ends = (np.arange(len(windows)) - len(windows) + 1) * step - spare
        return (ends - self._window / 2) / sfreq, frequencies[shown], values.T

    def has_reached(self, time: float) -> bool:
        """Whether a window around this time is complete."""
        return self.raw.newest_time > time + _SPECTROGRAM_WINDOW_S

    def rhythms_at(
        self, times: np.ndarray, left_out: Collection[str] = ()
    ) -> dict[str, np.ndarray] | None:
        """Each rhythm's µV² around rising times, as (channels, times); None if they are not held."""
        held = self.raw.latest(_HELD_S)
        sfreq = self.layout.sfreq
        middles = len(held) - 1 + np.round((times - self.raw.newest_time) * sfreq).astype(int)
        places = middles[:, None] + np.arange(self._window) - self._window // 2
        if places[0, 0] < 0 or places[-1, -1] >= len(held):
            return None
        power = _density(np.ascontiguousarray(held.T).take(places, axis=1), sfreq)[1]
        power[[name in left_out for name in self.layout.channels]] = np.nan
        return {name: self._summed(power, band) for name, band in RHYTHMS.items()}

    def rest_power(self, band: Band) -> np.ndarray:
        """Each channel's µV² at rest, measured as in ``rhythms_at``."""
        return self._summed(self._short_rest(), band)

    def _summed(self, power: np.ndarray, band: Band) -> np.ndarray:
        frequencies = self._short_frequencies
        return power[..., _in_band(frequencies, band)].sum(axis=-1) * float(frequencies[1])

    def _short_rest(self) -> np.ndarray:
        return self._short_rest_sum / self._rest_counts.clip(1)[:, None]

    def _second(self) -> np.ndarray:
        """The last second, as (channels, samples)."""
        length = round(self.layout.sfreq)
        if not len(latest := self.raw.latest(1.0)):
            return np.zeros((len(self.layout.channels), length), np.float32)
        return np.pad(latest, ((length - len(latest), 0), (0, 0)), "edge").T

    @property
    def has_rest(self) -> bool:
        return bool(self._rest_counts.any())

    def note_rest(self, left_out: Collection[str] = ()) -> None:
        """Count the last second as rest. A channel that is bad now is kept out of its baseline."""
        second = self._second()
        sfreq = self.layout.sfreq
        good = np.array([name not in left_out for name in self.layout.channels])
        good &= np.isfinite(second).all(axis=1)
        self._rest_sum = self._rest_sum + _density(second, sfreq)[1] * good[:, None]
        halves = np.stack([second[:, : self._window], second[:, -self._window :]])
        self._short_rest_sum += _density(halves, sfreq)[1].mean(axis=0) * good[:, None]
        self._rest_counts += good

    def take_rest(self, other: "Monitor") -> None:
        self._rest_sum, self._rest_counts = other._rest_sum, other._rest_counts
        self._short_rest_sum = other._short_rest_sum

    def band_powers(
        self,
        bands: Sequence[Band],
        against_rest: bool = False,
        left_out: Collection[str] = (),
        mains: float | None = None,
    ) -> np.ndarray:
        """Power over the last second as (bands, channels), in dB re 1 µV² or re the rest.

        It is NaN for those left out, and for those with no power now or at rest.
        """
        frequencies, power = _density(self._second(), self.layout.sfreq)
        power[[name in left_out for name in self.layout.channels]] = 0
        inside = np.array([_in_band(frequencies, band, mains) for band in bands], float)
        reference = 1 / frequencies[1]
        if against_rest:
            reference = inside @ self._rest_sum.T / self._rest_counts.clip(1)
        return decibels(inside @ power.T, reference)
