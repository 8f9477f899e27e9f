"""What the live views show of a stream: filtered traces and spectra."""

from collections.abc import Collection

import numpy as np
from scipy import fft, signal

from ...study.streams import Layout
from ...study.timing.ring import Ring
from ..signals.filters import butterworth, notch
from ..signals.settings import Band

SECONDS = 8.0
TOP_FREQUENCY = 60.0
_SPECTROGRAM_WINDOW_S, _SPECTROGRAM_STEP_S = 0.5, 0.08
_HUM_WIDTH_HZ = 2.0


def _density(windows: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the Hann periodogram along the last axis, in µV²/Hz."""
    taper = signal.windows.hann(windows.shape[-1], sym=False).astype(np.float32)
    centred = np.nan_to_num(windows - windows.mean(axis=-1, keepdims=True))
    power = abs(np.asarray(fft.rfft(centred * taper))) ** 2 * (2 / sfreq / (taper**2).sum())
    return np.asarray(fft.rfftfreq(len(taper), 1 / sfreq)), power


class Monitor:
    """Filters here change only what is shown, never what is recorded."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.raw = layout, Ring(layout, SECONDS + 1)
        self.shown = self.raw
        self._sections: np.ndarray | None = None
        self._state: np.ndarray | None = None
        self._rest_sum, self._rest_counts = np.zeros((1, 1)), np.zeros(len(layout.channels))

    def set_filter(self, band: Band | None, mains: float | None) -> None:
        sfreq = self.layout.sfreq
        stages = [butterworth(band, 2, sfreq)] if band and band[0] < sfreq / 2 else []
        stages += [notch(mains, sfreq)] if mains and mains < sfreq / 2 else []
        self._sections, self._state = np.concatenate(stages) if stages else None, None
        self.shown = Ring(self.layout, SECONDS + 1) if stages else self.raw
        self._show(self.raw.latest(SECONDS + 1), self.raw.newest_time)

    def add(self, data: np.ndarray, time: float) -> None:
        self.raw.append(data, time)
        self._show(data, time)

    def _show(self, data: np.ndarray, time: float) -> None:
        if self._sections is not None and len(data):
            data = np.nan_to_num(data)
            if self._state is None:
                self._state = signal.sosfilt_zi(self._sections)[..., None] * data[0]
            filtered, self._state = signal.sosfilt(self._sections, data, axis=0, zi=self._state)
            self.shown.append(filtered, time)

    def spectrogram(self, channel: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Seconds before now, frequencies, and dB re 1 µV²/Hz as (frequencies, times)."""
        sfreq = self.layout.sfreq
        length, step = (
            round(_SPECTROGRAM_WINDOW_S * sfreq),
            max(1, round(_SPECTROGRAM_STEP_S * sfreq)),
        )
        trace = np.full(round(SECONDS * sfreq) + length, np.nan, np.float32)
        latest = self.raw.latest(SECONDS + 1)[:, self.layout.channels.index(channel)]
        # Windows keep their places in the stream, so that columns scroll and do not flicker.
        latest = latest[: len(latest) - self.raw.count % step][-len(trace) :]
        trace[len(trace) - len(latest) :] = latest
        windows = np.lib.stride_tricks.sliding_window_view(trace, length)[::-step][::-1]
        frequencies, power = _density(windows, sfreq)
        decibels = np.where(np.isnan(windows[:, :1]), np.nan, 10 * np.log10(power + 1e-9))
        shown = (frequencies > 0) & (frequencies <= TOP_FREQUENCY)
        return (
            (np.arange(len(windows)) - len(windows) + 1) * step / sfreq,
            frequencies[shown],
            decibels[:, shown].T,
        )

    def _spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        second = np.zeros((round(self.layout.sfreq), len(self.layout.channels)), np.float32)
        latest = self.raw.latest(1.0)
        second[:] = (
            np.pad(latest, ((len(second) - len(latest), 0), (0, 0)), "edge") if len(latest) else 0
        )
        return _density(second.T, self.layout.sfreq)

    @property
    def has_rest(self) -> bool:
        return bool(self._rest_counts.any())

    def note_rest(self, left_out: Collection[str] = ()) -> None:
        """Count the last second as rest. A channel that is bad now must not spoil its baseline."""
        good = np.array([name not in left_out for name in self.layout.channels])
        self._rest_sum = self._rest_sum + self._spectrum()[1] * good[:, None]
        self._rest_counts += good

    def take_rest(self, other: "Monitor") -> None:
        self._rest_sum, self._rest_counts = other._rest_sum, other._rest_counts

    def band_power(
        self,
        band: Band,
        against_rest: bool = False,
        left_out: Collection[str] = (),
        mains: float | None = None,
    ) -> np.ndarray:
        """Each channel's power over the last second, in dB re 1 µV² or re its rest.

        It is NaN for those left out, and for those with no power now or at rest.
        """
        frequencies, power = self._spectrum()
        inside = (frequencies >= band[0]) & (frequencies <= band[1])
        if mains:
            inside &= abs(frequencies - mains) > _HUM_WIDTH_HZ
        now, reference = power[:, inside].sum(axis=1), np.full(len(power), 1 / frequencies[1])
        if against_rest:
            reference = self._rest_sum[:, inside].sum(axis=1) / self._rest_counts.clip(1)
        known = (now > 0) & (reference > 0) & [n not in left_out for n in self.layout.channels]
        return 10 * np.log10(np.divide(now, reference, np.full(len(now), np.nan), where=known))
