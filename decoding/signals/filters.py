"""Filtering the epochs around trials, without phase shift or as a live decoder must."""

import math
from collections.abc import Iterator, Sequence
from functools import cache, cached_property

import numpy as np
from scipy import fft, signal

from ...study.errors import InputError
from .settings import Band, Cleaning, band_name

_NOTCH_QUALITY = 30
_LOWEST_FILTERED_RATE = 128  # Any lower, and the edges of the power windows blur.
_RINGING_CYCLES = 2.5  # A band-pass rings for a time inverse to its lower edge or its width.
_NEGLIGIBLE_GAIN = 0.02  # Of the peak.


@cache
def butterworth(band: Band, order: int, sfreq: float) -> np.ndarray:
    """Second-order sections of a band-pass; a high-pass where the band passes the Nyquist limit."""
    low, high = band
    if low >= sfreq / 2:
        raise InputError(
            f"The band {band_name(band)} lies above all that a rate of {sfreq:g} Hz can hold. "
            "Choose a lower band."
        )
    if high >= sfreq / 2:
        return np.asarray(signal.butter(order, low, "highpass", fs=sfreq, output="sos"))
    return np.asarray(signal.butter(order, band, "bandpass", fs=sfreq, output="sos"))


def notch(frequency: float, sfreq: float) -> np.ndarray:
    return signal.tf2sos(*signal.iirnotch(frequency, _NOTCH_QUALITY, sfreq))


def cut_band_warnings(bands: Sequence[Band | None], sfreq: float) -> list[str]:
    return [
        f"The band {band_name(band)} is cut at {sfreq / 2:g} Hz, the limit of a {sfreq:g} Hz file."
        for band in bands
        if band and band[1] > sfreq / 2
    ]


def run_forward(sections: np.ndarray, epochs: np.ndarray) -> np.ndarray:
    """Filter along the last axis as if each epoch had always held its first value."""
    if not len(sections):
        return epochs
    first = epochs[..., :1]
    gain_at_rest = np.prod(sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1))
    from_zero = np.subtract(epochs, first, dtype=float, order="C")
    filtered = np.asarray(signal.sosfilt(sections, from_zero))
    return filtered + gain_at_rest * first if abs(gain_at_rest) > 1e-12 else filtered


def window_means(
    spans: np.ndarray, sfreq: float, length: int, first_time: float = 0.0
) -> np.ndarray:
    """The matrix, (samples, windows), that averages over ``spans`` of (start, end) seconds."""
    starts = first_time + np.arange(length)[:, None] / sfreq
    overlap = np.minimum(starts + 1 / sfreq, spans[:, 1]) - np.maximum(starts, spans[:, 0])
    overlap = np.where(overlap > 1e-9, overlap, 0)
    return (overlap / overlap.sum(axis=0).clip(1e-12)).astype(np.float32)


def tiles(seconds: float, count: int) -> np.ndarray:
    edges = np.linspace(0, seconds, count + 1)
    return np.column_stack([edges[:-1], edges[1:]])


def sliding(seconds: float, length: float, step: float) -> np.ndarray:
    length = min(length, seconds)
    starts = np.arange(math.floor((seconds - length) / step + 1e-6) + 1) * step
    return np.column_stack([starts, starts + length])


class BandFilter:
    """Cleans epochs, (trials, samples, channels), and splits them into bands.

    An epoch is a trial's window with ``before`` and ``after`` samples of margin. Without
    ``causal``, the result is that of forward-backward filtering, got from one float32 FFT.
    A ``sealed`` window sees nothing that comes after it, but its own mirror image.
    """

    def __init__(
        self,
        sfreq: float,
        seconds: float,
        cleaning: Cleaning,
        bands: Sequence[Band | None],
        order: int,
        causal: bool,
        keep_rate: bool = False,
        sealed: bool = False,
    ) -> None:
        self._lowest_rate = sfreq if keep_rate else _LOWEST_FILTERED_RATE
        self.sfreq, self.cleaning, self.causal = sfreq, cleaning, causal
        self._means: dict[tuple[bytes, float, int], np.ndarray] = {}
        stages = [np.zeros((0, 6))]
        if cleaning.passband:
            stages.append(butterworth(cleaning.passband, cleaning.order, sfreq))
        if cleaning.notch and cleaning.notch < sfreq / 2:
            stages.append(notch(cleaning.notch, sfreq))
        self._cleaning = np.concatenate(stages)
        self._bands = [butterworth(band, order, sfreq) if band else stages[0] for band in bands]
        edges = [band or cleaning.passband or (2.0, sfreq / 2) for band in bands]
        slowest = min(min(low, high - low) for low, high in edges)
        self.before = round(min(max(_RINGING_CYCLES / slowest, 0.5), 2.0) * sfreq)
        self.length = self._stop = self.before + round(seconds * sfreq)
        if not causal:
            self.length = int(fft.next_fast_len(self._stop + self.before, real=True) or 0)
        self.after = 0 if sealed else self.length - self._stop

    def _split(self, epochs: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        """For each band, the filtered (trials, channels, samples), and their rate in Hz."""
        if self.cleaning.detrend:
            epochs = signal.detrend(epochs, axis=1)
        return self._split_forward(epochs) if self.causal else self._split_by_fft(epochs)

    def windows(self, epochs: np.ndarray) -> Iterator[np.ndarray]:
        """For each band, the trial's window at the recording's own rate. Needs ``keep_rate``."""
        for filtered, _ in self._split(epochs):
            yield filtered[..., self.before : self._stop]

    def power(
        self, epochs: np.ndarray, spans: np.ndarray, mixing: np.ndarray | None = None
    ) -> list[np.ndarray]:
        """For each band, the mean square in each span of seconds: (trials, channels, spans).

        With ``mixing``, the same follows for the channels times that matrix.
        """
        powers, mixed = [], []
        for filtered, rate in self._split(epochs):
            # A sample stands for the time around it, which matters once samples are few.
            first_time = (0.5 - self.before) / self.sfreq - 0.5 / rate
            key = (spans.tobytes(), rate, filtered.shape[-1])
            if key not in self._means:
                self._means[key] = window_means(spans, rate, filtered.shape[-1], first_time)
            powers.append(np.square(filtered, dtype=np.float32) @ self._means[key])
            if mixing is not None:
                mixed.append(np.square(mixing @ filtered, dtype=np.float32) @ self._means[key])
        return powers + mixed

    def _split_forward(self, epochs: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        clean = run_forward(self._cleaning, self._referenced(epochs.transpose(0, 2, 1)))
        for sections in self._bands:
            yield run_forward(sections, clean), self.sfreq

    def _split_by_fft(self, epochs: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
        if lacking := self.length - epochs.shape[1]:
            epochs = np.pad(epochs, ((0, 0), (0, lacking), (0, 0)), "reflect")
        bins = max(len(gain) for gain, _ in self._gains)
        spectra = np.asarray(fft.rfft(epochs, axis=1))[:, :bins].transpose(0, 2, 1)
        if all(abs(gain[0]) < 1e-6 for gain, _ in self._gains):
            # The FFT joins an epoch's ends; taking out the ramp between them removes the step.
            spectra = spectra - (epochs[:, -1] - epochs[:, 0])[..., None] * self._ramp[:bins]
        spectra = self._referenced(np.ascontiguousarray(spectra))
        for gain, length in self._gains:
            filtered = fft.irfft(spectra[..., : len(gain)] * gain, length)
            yield np.asarray(filtered), self.sfreq * length / self.length

    def _referenced(self, values: np.ndarray) -> np.ndarray:
        if self.cleaning.common_average and values.shape[1] > 1:
            return values - values.mean(axis=1, keepdims=True)
        return values

    @cached_property
    def _ramp(self) -> np.ndarray:
        return np.asarray(fft.rfft(np.linspace(0, 1, self.length, dtype=np.float32)))

    @cached_property
    def _gains(self) -> list[tuple[np.ndarray, int]]:
        """Each band's gain up to where it has died away, and the fewest samples that hold it."""
        gains = []
        frequencies = fft.rfftfreq(self.length, 1 / self.sfreq)
        for sections in self._bands:
            gain = np.ones(len(frequencies))
            if len(chain := np.concatenate([self._cleaning, sections])):
                gain = abs(signal.sosfreqz(chain, frequencies, fs=self.sfreq)[1]) ** 2
            bins = int(np.flatnonzero(gain > _NEGLIGIBLE_GAIN * gain.max())[-1]) + 1
            wanted = max(2.4 * bins, self._lowest_rate * self.length / self.sfreq)
            length = min(int(fft.next_fast_len(round(wanted), real=True) or 0), self.length)
            gain = gain[: length // 2 + 1] * length / self.length
            gains.append((gain.astype(np.float32), length))
        return gains
