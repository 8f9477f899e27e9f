"""When each sample of a stream was taken, and where the stream has gaps."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

LONGEST_BRIDGED_S = 0.15
"""Kinematics are interpolated across a hole up to this long; a longer one is a gap."""


@dataclass(frozen=True)
class Segment:
    """An unbroken part of a stream: samples ``first`` to ``last``, both included."""

    first: int
    last: int
    start: float
    end: float


@dataclass(frozen=True)
class Timeline:
    """A rising, piecewise linear map between sample numbers and the run's clock, in seconds.

    ``breaks[i]`` says that data is missing between knot ``i`` and knot ``i + 1``. Any samples
    that lie between those two were marked bad, and belong to no segment.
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

    @classmethod
    def paused(
        cls, length: int, sfreq: float, pauses: Mapping[int, float], start: float = 0.0
    ) -> Self:
        """Even, but for the seconds lost before some samples. A pause of 0 s is still a break."""
        resumed = np.array(sorted(sample for sample in pauses if 0 < sample < length), int)
        samples = np.unique(np.r_[0, resumed - 1, resumed, length - 1])
        lost = np.cumsum([0.0, *(pauses[sample] for sample in resumed)])
        times = start + samples / sfreq + lost[np.searchsorted(resumed, samples, "right")]
        return cls(samples, times, np.isin(samples[1:], resumed))

    def without(self, spans: Iterable[tuple[int, int]]) -> Self:
        """With a gap over each span of samples, (first, stop). No sample's time changes."""
        cuts = np.flatnonzero(self.breaks)
        last = int(self.samples[-1])
        ends = [(max(a - 1, 0), min(b, last)) for a, b in spans if b > 0 and a <= last]
        gaps: list[list[int]] = []
        for before, after in sorted(
            [*ends, *zip(self.samples[cuts], self.samples[cuts + 1], strict=True)]
        ):
            if gaps and before < gaps[-1][1]:
                gaps[-1][1] = max(gaps[-1][1], after)
            elif before < after:
                gaps.append([before, after])
        edges = np.array(gaps, int).ravel()
        samples = np.union1d(self.samples[np.searchsorted(edges, self.samples) % 2 == 0], edges)
        return type(self)(samples, self.time_of(samples), np.isin(samples[:-1], edges[::2]))

    def segment_of(self, samples: np.ndarray) -> np.ndarray:
        """The number of each sample's segment; -1 for a sample inside a gap."""
        cuts = np.flatnonzero(self.breaks)
        begun = np.searchsorted(self.samples[cuts + 1], samples, "right")
        return np.where(np.searchsorted(self.samples[cuts], samples) == begun, begun, -1)

    def time_of(self, sample: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(sample), self.samples, self.times)

    def sample_at(self, time: ArrayLike) -> np.ndarray:
        """The fractional sample number at each time."""
        return np.interp(np.asarray(time), self.times, self.samples)

    def nearest_sample(self, time: float) -> int:
        """A time halfway between two samples goes to the later, whatever its rounding error."""
        return int(float(self.sample_at(time)) + 0.5001)

    @cached_property
    def segments(self) -> list[Segment]:
        if not len(self.samples):
            return []
        cuts = np.flatnonzero(self.breaks)
        return [
            Segment(int(self.samples[a]), int(self.samples[b]), self.times[a], self.times[b])
            for a, b in zip([0, *(cuts + 1)], [*cuts, len(self.samples) - 1], strict=True)
        ]

    def segment_holding(self, start: float, end: float, slack: float) -> Segment | None:
        """The unbroken segment that covers ``start`` to ``end``, give or take ``slack``."""
        place = bisect_left(self.segments, end, key=lambda segment: segment.end + slack)
        found = self.segments[place] if place < len(self.segments) else None
        return found if found and found.start - slack <= start else None

    @property
    def gaps(self) -> list[tuple[float, float]]:
        cuts = np.flatnonzero(self.breaks)
        return [(float(self.times[cut]), float(self.times[cut + 1])) for cut in cuts]

    @property
    def span(self) -> tuple[float, float]:
        return (float(self.times[0]), float(self.times[-1])) if len(self.times) else (0.0, 0.0)

    @property
    def measured_rate(self) -> float | None:
        seconds = sum(segment.end - segment.start for segment in self.segments)
        steps = sum(segment.last - segment.first for segment in self.segments)
        return float(steps / seconds) if seconds > 0 else None

    def moved(self, offset: float, scale: float = 1.0) -> Self:
        """The same samples on another clock: ``scale × time + offset``."""
        return type(self)(self.samples, self.times * scale + offset, self.breaks)
