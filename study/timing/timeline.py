"""When each sample of a stream was taken, and where the stream has gaps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

LONGEST_BRIDGED_S = 0.15
"""Kinematics are interpolated across a hole up to this long; a longer one is a gap."""


@dataclass(frozen=True)
class Stretch:
    """An unbroken part of a stream: samples ``first`` to ``last``, both included."""

    first: int
    last: int
    start: float
    end: float


@dataclass(frozen=True)
class Timeline:
    """A rising, piecewise linear map between sample numbers and the run's clock, in seconds.

    ``breaks[i]`` says that data is missing between knot ``i`` and knot ``i + 1``.
    """

    samples: np.ndarray
    times: np.ndarray
    breaks: np.ndarray

    @classmethod
    def even(cls, length: int, sfreq: float, start: float = 0.0) -> Self:
        samples = np.unique([0, length - 1]) if length else np.zeros(0, int)
        return cls(samples, start + samples / sfreq, np.zeros(max(len(samples) - 1, 0), bool))

    @classmethod
    def stamped(cls, samples: np.ndarray, times: np.ndarray, sfreq: float) -> Self:
        """From stamps that are trusted as they are. A long step between two is a gap."""
        excess = np.diff(times) - np.diff(samples) / sfreq
        breaks = (np.diff(samples) == 1) & (excess > max(LONGEST_BRIDGED_S, 1.5 / sfreq))
        return cls(samples, times, breaks)

    def time_of(self, sample: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(sample), self.samples, self.times)

    def sample_at(self, time: ArrayLike) -> np.ndarray:
        """The fractional sample number at each time."""
        return np.interp(np.asarray(time), self.times, self.samples)

    def nearest_sample(self, time: float) -> int:
        """A time halfway between two samples goes to the later, whatever its rounding error."""
        return int(float(self.sample_at(time)) + 0.5001)

    @cached_property
    def stretches(self) -> list[Stretch]:
        if not len(self.samples):
            return []
        cuts = np.flatnonzero(self.breaks)
        return [
            Stretch(int(self.samples[a]), int(self.samples[b]), self.times[a], self.times[b])
            for a, b in zip([0, *(cuts + 1)], [*cuts, len(self.samples) - 1], strict=True)
        ]

    def stretch_holding(self, start: float, end: float, slack: float) -> Stretch | None:
        """The unbroken stretch that covers ``start`` to ``end``, give or take ``slack``."""
        for stretch in self.stretches:
            if stretch.start - slack <= start and end <= stretch.end + slack:
                return stretch
        return None

    @property
    def gaps(self) -> list[tuple[float, float]]:
        cuts = np.flatnonzero(self.breaks)
        return [(float(self.times[cut]), float(self.times[cut + 1])) for cut in cuts]

    @property
    def span(self) -> tuple[float, float]:
        return (float(self.times[0]), float(self.times[-1])) if len(self.times) else (0.0, 0.0)

    @property
    def measured_rate(self) -> float | None:
        seconds = sum(stretch.end - stretch.start for stretch in self.stretches)
        steps = sum(stretch.last - stretch.first for stretch in self.stretches)
        return float(steps / seconds) if seconds > 0 else None

    def moved(self, offset: float, scale: float = 1.0) -> Self:
        """The same samples on another clock: ``scale × time + offset``."""
        return type(self)(self.samples, self.times * scale + offset, self.breaks)
