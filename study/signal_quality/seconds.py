"""What the quality check measures of each second of a stream."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..storage.stream_files import remapped
from ..streams import Layout, Stream

RAILING = 0.98
"""The share of an amplifier's range beyond which a sample is at its limit."""
TOP_HZ = 455
_FLAT_UV = 0.1
_PINNED_SHARE = 0.08  # A railing trace spends more than this share on one extreme,
_PINNED_STEPS = 20  # and spans more than this many of its finest steps.
_BEYOND_ANY_OFFSET_UV = 150_000
_JUMP_UV = {"eeg": 100.0, "emg": 500.0}
_JUMP_OVER_USUAL = {"eeg": 5.0, "emg": 8.0}
_STEP_S = 0.005
_FEWEST_TO_REFERENCE = 4


@dataclass(frozen=True)
class Seconds:
    """Arrays are (seconds, channels), and then hertz. ``power`` is in µV² per bin, and
    ``slope`` in µV a second.

    ``waves`` is the complex spectrum.
    """

    flat: np.ndarray
    railing: np.ndarray
    jumps: np.ndarray
    lowest: np.ndarray
    slope: np.ndarray
    power: np.ndarray
    waves: np.ndarray

    def __len__(self) -> int:
        return len(self.flat)

    def __getitem__(self, rows: slice | np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = (field.name for field in fields(cls))
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


def median(values: np.ndarray, axis: int) -> np.ndarray:
    """``np.median`` of finite values, with the axis kept. Sorting is several times faster."""
    ordered, count = np.sort(values, axis), values.shape[axis]
    return ordered.take([(count - 1) // 2, count // 2], axis).mean(axis, keepdims=True)


def spectra(traces: np.ndarray) -> np.ndarray:
    """Along the last axis, detrended and tapered, and scaled so that squares sum to the power."""
    from scipy.fft import rfft  # Three times as fast as NumPy's on many short traces.

    length = traces.shape[-1]
    ramp = np.linspace(-1, 1, length, dtype="f4")
    taper = np.hanning(length + 1)[:-1]
    level = traces - traces.mean(axis=-1, keepdims=True)
    level -= (level @ ramp / (ramp @ ramp))[..., None] * ramp
    level *= (taper * np.sqrt(2 / length / np.square(taper).sum())).astype("f4")
    return np.asarray(rfft(level))


def stuck(traces: np.ndarray, full_scale: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
    """Which traces are flat or empty, and which rest at a limit. Time is the last axis."""
    low, high = traces.min(axis=-1), traces.max(axis=-1)
    flat = ~(high - low > 0)
    extreme = np.maximum(high, -low)
    pinned = np.maximum(*((traces == end[..., None]).mean(axis=-1) for end in (low, high)))
    railing = ~flat & (pinned > max(_PINNED_SHARE, 4 / traces.shape[-1]))
    if railing.any():  # A quiet signal in coarse steps also dwells on its extremes.
        steps = abs(np.diff(traces[railing]))
        finest = np.where(steps > 0, steps, np.inf).min(axis=-1)
        railing[railing] = (high - low)[railing] > _PINNED_STEPS * finest
    railing |= (extreme >= RAILING * full_scale) | (flat & (extreme > _BEYOND_ANY_OFFSET_UV))
    return flat & ~railing, railing


def jumps(traces: np.ndarray, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Of (epochs, channels, samples): which jump, and how many channels jolt at that moment."""
    lag = max(1, round(_STEP_S * layout.sfreq))
    steps = abs(np.diff(traces[..., ::lag]))
    if layout.kind not in _JUMP_UV or steps.shape[-1] < 8:
        return np.zeros(traces.shape[:2], bool), np.zeros(traces.shape[:2], int)
    rank = round(0.95 * (steps.shape[-1] - 2))
    usual = np.partition(steps, rank, axis=-1)[..., rank, None] * _JUMP_OVER_USUAL[layout.kind]
    found = ((steps > usual) & (steps > _JUMP_UV[layout.kind])).any(axis=-1)
    company = (steps > usual / 2).sum(axis=1)
    return np.asarray(found), np.take_along_axis(company, steps.argmax(axis=-1), axis=1)


def measure(seconds: np.ndarray, layout: Layout, full_scale: float = np.inf) -> Seconds:
    """``seconds`` is (seconds, samples, channels). A second with a missing sample counts as flat."""
    traces = np.array(seconds.transpose(0, 2, 1), np.float32, order="C")
    traces[~np.isfinite(traces).all(axis=-1)] = 0
    flat, railing = stuck(traces, full_scale)
    if layout.kind != "emg":  # EMG may be in any unit.
        flat |= (np.ptp(traces, axis=-1) < _FLAT_UV) & ~railing
    jumped, company = jumps(traces, layout)
    waves = spectra(traces)[..., : TOP_HZ + 1]
    power = np.square(abs(waves))
    alone = jumped & (company <= 2)
    slope = abs(traces @ np.linspace(-6, 6, traces.shape[-1], dtype="f4")) / traces.shape[-1]
    lowest = traces.min(axis=-1)
    return Seconds(flat, railing, alone, lowest, slope, power, waves)


def referenced_power(seconds: Seconds) -> np.ndarray:
    """The power against the channels' median, to which one bad electrode adds nothing."""
    waves, live = seconds.waves, ~(seconds.flat | seconds.railing)
    common = np.zeros_like(waves[:, :1])
    for second in np.flatnonzero(live.sum(axis=1) >= _FEWEST_TO_REFERENCE):
        live_waves = waves[second, live[second]]
        common[second] = median(live_waves.real, 0) + 1j * median(live_waves.imag, 0)
    return np.square(abs(waves - common))


def sampled(stream: Stream, most: int) -> Seconds | None:
    """Up to ``most`` whole seconds, spread evenly over a stream; None if it has none."""
    length = max(round(stream.layout.sfreq), 8)
    starts = [
        first
        for segment in stream.timeline.segments
        for first in range(segment.first, segment.last + 2 - length, length)
    ]
    chosen = np.array(starts)[np.linspace(0, len(starts) - 1, min(most, len(starts))).astype(int)]
    size = max(1, 300_000 // (length * len(stream.layout.channels)))
    parts = []
    for at in range(0, len(chosen), size):
        data = remapped(stream).data
        seconds = np.stack([data[n : n + length] for n in chosen[at : at + size]])
        parts.append(measure(seconds, stream.layout))
    return Seconds.joined(parts) if parts else None
