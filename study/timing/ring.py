"""The last seconds of a live stream, in memory."""

import threading

import numpy as np

from ..streams import Layout, Stream
from .arrivals import fit_arrivals
from .timeline import Timeline

_MOST_STAMPS = 2000
_FRESH_S = 0.3


class Ring:
    """One thread appends while others read. ``count`` is how many samples have ever come.

    A stream that ``is_uneven`` is appended a sample at a time, and its times are taken as they are.
    """

    def __init__(self, layout: Layout, seconds: float, is_uneven: bool = False) -> None:
        self.layout = layout
        self.count = 0
        self._is_uneven = is_uneven
        self._data = np.zeros((round(seconds * layout.sfreq), len(layout.channels)), np.float32)
        stamps = max(_MOST_STAMPS, len(self._data)) if is_uneven else _MOST_STAMPS
        self._stamps = np.zeros((stamps, 3))
        self._chunks = 0
        self._lock = threading.Lock()
        self._fitted: tuple[Timeline, float] | None = None
        self.unbroken_since = 0
        self.newest_time = -np.inf
        self._segment = 0

    @property
    def held(self) -> int:
        return min(self.count, len(self._data))

    def append(self, data: np.ndarray, time: float, segment: int = 0) -> None:
        """Add samples, the last of which arrived at ``time``."""
        if not len(data):
            return
        with self._lock:
            if segment != self._segment:
                self.unbroken_since = self.count
                self._segment = segment
            kept = data[-len(self._data) :]
            self.count += len(data)
            self._data[np.arange(self.count - len(kept), self.count) % len(self._data)] = kept
            self._stamps[self._chunks % len(self._stamps)] = (self.count - 1, time, segment)
            self._chunks += 1
            self.newest_time = time

    def samples(self, first: int, stop: int) -> np.ndarray:
        """A copy of the samples numbered ``first`` up to ``stop``, which must still be held."""
        with self._lock:
            return self._data.take(np.arange(first, stop), axis=0, mode="wrap")

    def latest(self, seconds: float) -> np.ndarray:
        stop = self.count
        return self.samples(stop - min(round(seconds * self.layout.sfreq), self.held, stop), stop)

    def _held_stamps(self) -> np.ndarray:
        """Rows of a chunk's last sample, its time and its segment, oldest first."""
        chunks = np.arange(max(self._chunks - len(self._stamps), 0), self._chunks)
        return self._stamps[chunks % len(self._stamps)]

    def fit_ahead(self) -> None:
        """Fit the clock while nobody waits, so that ``stream`` need only extend its line."""
        fresh = _FRESH_S / 3 * self.layout.sfreq
        if self._is_uneven:
            return
        if self._fitted is None or self.count - self._fitted[0].samples[-1] > fresh:
            with self._lock:
                stamps = self._held_stamps()
            if len(stamps) and self.count - self.unbroken_since > 3 * self.layout.sfreq:
                self._fitted = (self._fit(stamps), stamps[-1, 2])

    def _fit(self, stamps: np.ndarray) -> Timeline:
        return fit_arrivals(stamps[:, 0].astype(int), stamps[:, 1], stamps[:, 2], self.layout.sfreq)

    def _timeline(self, stamps: np.ndarray) -> Timeline:
        if self._is_uneven:
            return Timeline(stamps[:, 0].astype(int), stamps[:, 1], np.diff(stamps[:, 2]) != 0)
        if self._fitted is None:
            return self._fit(stamps)
        fitted, segment = self._fitted
        last = int(stamps[-1, 0])
        added = last - fitted.samples[-1]
        is_fresh = segment == stamps[-1, 2] and 0 <= added < _FRESH_S * self.layout.sfreq
        if not is_fresh or fitted.breaks[-1]:
            return self._fit(stamps)
        samples = fitted.samples.copy()
        times = fitted.times.copy()
        times[-1] += added * (times[-1] - times[-2]) / (samples[-1] - samples[-2])
        samples[-1] = last
        return Timeline(samples, times, fitted.breaks)

    def stream(self, seconds: float) -> Stream:
        """The latest seconds with their times, worked out as for a stored stream."""
        with self._lock:
            stamps = self._held_stamps()
            stop = self.count
            held = self.held
            first = stop - min(round(seconds * self.layout.sfreq), held)
            data = self._data.take(np.arange(first, stop), axis=0, mode="wrap")
        if not stop:
            return Stream.even(self.layout, data)
        whole = self._timeline(stamps)
        later = np.flatnonzero(whole.samples > first)
        timeline = Timeline(
            np.append(0, whole.samples[later] - first),
            np.append(whole.time_of(first), whole.times[later]),
            whole.breaks[later - 1],
        )
        return Stream(self.layout, data, timeline)
