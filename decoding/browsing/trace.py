"""One stream, read and filtered a chunk at a time, and thinned to its extremes for a screen."""

import math
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from ...study.storage.stream_files import read_rows
from ...study.streams import Layout
from ...study.timing.timeline import Timeline
from ..signals.cleaning import Repair
from ..signals.filters import butterworth
from ..signals.settings import Band

_STEPS = (1, 8, 64, 512)  # Samples to a bin, at each level of detail.
_CHUNK_S = 4
_REPAIRED_S = 2
_BINS_KEPT = 40_000  # At each level. A view needs up to eight for each pixel of its width.


class View(NamedTuple):
    """Seconds on the run's clock, across so many pixels."""

    start: float
    end: float
    pixels: int


class Points(NamedTuple):
    """Lines to draw: ``values`` is (times, channels), with a row of NaN at every gap.

    If ``thinned``, each time has two rows: the least and the greatest value until the next.
    """

    times: np.ndarray
    values: np.ndarray
    thinned: bool


class Trace:
    """``fill`` does the slow work, on any thread; ``points`` only uses what has been filled.

    It holds no file open, since Windows could then not move the run.
    """

    def __init__(
        self,
        folder: Path,
        layout: Layout,
        timeline: Timeline,
        band: Band | None = None,
        repair: Repair | None = None,
    ) -> None:
        self.layout = layout
        self.timeline = timeline
        self._folder = folder
        self._repair = repair
        self.band = band if band and band[0] < layout.sfreq / 2 else None
        self.seconds_per_chunk = math.inf  # Until one has been timed.
        self._length = int(timeline.samples[-1]) + 1
        self._chunk = _STEPS[-1] * max(1, round(_CHUNK_S * layout.sfreq / _STEPS[-1]))
        self._bins: dict[int, dict[int, np.ndarray]] = {step: {} for step in _STEPS}

    def samples(self, first: int, stop: int) -> np.ndarray:
        """As they are shown, (samples, channels). No filter reaches across a gap."""
        shown = np.full((stop - first, len(self.layout.channels)), np.nan, np.float32)
        settling = 0.5 if self._repair else 0
        if self.band:
            settling = max(1.25 / self.band[0], 0.5)
        margin = round(settling * self.layout.sfreq)
        for segment in self.timeline.segments:
            a, b = max(first, segment.first), min(stop, segment.last + 1)
            if a < b:
                low, high = max(a - margin, segment.first), min(b + margin, segment.last + 1)
                block = self._processed(read_rows(self._folder, self.layout, low, high), margin)
                shown[a - first : b - first] = block[a - low : b - low]
        return shown

    def _processed(self, block: np.ndarray, margin: int) -> np.ndarray:
        missing = ~np.isfinite(block)
        if is_holed := missing.any():  # One NaN would spread over all that is filtered with it.
            known = np.where(missing, 0, block)
            block = np.where(missing, known.sum(axis=0) / (~missing).sum(axis=0).clip(1), block)
        if self._repair:
            block = _in_pieces(self._repair, block, round(_REPAIRED_S * self.layout.sfreq))
            missing &= ~missing.all(axis=0) | ~block.any(axis=0)  # An empty channel is rebuilt.
        if self.band:
            sections = butterworth(self.band, 2, self.layout.sfreq)
            at_edge = len(block) < self._chunk + 2 * margin
            padding = min(margin, len(block) - 1) if at_edge else 0
            block = signal.sosfiltfilt(sections, block.T, padtype="even", padlen=padding).T
        return np.where(missing, np.nan, block) if is_holed else block

    def _grid(self, view: View) -> tuple[int, int, int, int]:
        """The first sample and the one after the last, samples to a bin, and samples to a point."""
        per_pixel = (view.end - view.start) * self.layout.sfreq / max(view.pixels, 1)
        step = max(step for step in _STEPS if step <= max(per_pixel, 1))
        group = step * max(round(per_pixel / step), 1) if per_pixel > 2.5 else 1
        first, last = self.timeline.sample_at([view.start, view.end])
        # Groups keep their places in the stream, so that the picture scrolls and does not shimmer.
        first, stop = int(first) // group * group, (math.ceil(last) // group + 1) * group
        return first, stop, step, group

    def _chunks(self, first: int, stop: int) -> range:
        return range(first // self._chunk, (min(stop, self._length) - 1) // self._chunk + 1)

    def lacking(self, view: View) -> list[tuple[int, int]]:
        """The arguments of ``fill`` that this view still waits for."""
        first, stop, step, _ = self._grid(view)
        return [(n, step) for n in self._chunks(first, stop) if n not in self._bins[step]]

    def fill(self, chunk: int, finest: int) -> None:
        began = time.perf_counter()
        bins = self.samples(chunk * self._chunk, (chunk + 1) * self._chunk)[None]
        for step, finer in zip(_STEPS, (1, *_STEPS), strict=False):
            bins = _extremes(bins, step // finer)
            if step >= finest:
                kept = self._bins[step]
                kept[chunk] = bins
                if step < _STEPS[-1] and len(kept) > _BINS_KEPT * step / self._chunk + 2:
                    kept.pop(max(list(kept), key=lambda other: abs(other - chunk)), None)
        self.seconds_per_chunk = time.perf_counter() - began

    def points(self, view: View, channels: slice = slice(None)) -> Points:
        first, stop, step, group = self._grid(view)
        width = len(self.layout.channels[channels])
        sides = 2 if step > 1 else 1  # A bin has a least and a greatest value, unlike a sample.
        bins = np.full((sides, (stop - first) // step, width), np.nan, np.float32)
        for chunk in self._chunks(first, stop):
            if (filled := self._bins[step].get(chunk)) is not None:
                at = (chunk * self._chunk - first) // step
                part = filled[:, max(-at, 0) : bins.shape[1] - at, channels]
                bins[:, max(at, 0) : max(at, 0) + part.shape[1]] = part
        starts = np.arange(first, min(stop, self._length), group)
        bins = _extremes(bins, group // step)[:, : len(starts)]
        segments = self.timeline.segment_of(starts)
        # A group that holds both sides of a gap would draw a step, unless most groups do.
        across = segments != self.timeline.segment_of(starts + group - 1)
        if across.mean() < 0.25:
            bins[:, across] = np.nan
        after_gaps = len(bins) * (np.flatnonzero(np.diff(segments)) + 1)
        times = np.repeat(self.timeline.time_of(starts), len(bins))
        values = bins.transpose(1, 0, 2).reshape(-1, width)
        times = np.insert(times, after_gaps, times[after_gaps - 1])
        return Points(times, np.insert(values, after_gaps, np.nan, axis=0), thinned=group > 1)

    def between(self, view: View, channel: int, time: float) -> list[float]:
        """What is drawn at a time: a value, or the least and the greatest; none in a gap."""
        times, values, _ = self.points(view, slice(channel, channel + 1))
        reach = max((view.end - view.start) / view.pixels, 1 / self.layout.sfreq)
        if self.timeline.segment_holding(time, time, reach) is None:
            return []
        drawn = values[times == times[abs(times - time).argmin()], 0]
        return drawn[np.isfinite(drawn)].tolist()

    def spread(self, cover: float) -> tuple[np.ndarray, np.ndarray]:
        """Each channel's middle, and the range of ``cover`` percent of it, from a few places."""
        places = np.linspace(0, self._length // self._chunk, 6).round().astype(int)
        every = max(1, self._chunk // 400)
        parts = [self.samples(n * self._chunk, (n + 1) * self._chunk)[::every] for n in set(places)]
        tail = (100 - cover) / 2
        low, high = np.zeros((2, len(self.layout.channels)))
        for channel, values in enumerate(np.concatenate(parts).T):
            if len(values := values[np.isfinite(values)]):
                low[channel], high[channel] = np.percentile(values, [tail, 100 - tail])
        return (low + high) / 2, high - low


def _in_pieces(repair: Repair, block: np.ndarray, length: int) -> np.ndarray:
    """As long as a trial each, as analyses have them. They overlap, since their ends fit worst."""
    length = min(length, len(block))
    edge = length // 10
    starts = [*range(0, len(block) - length, length - 2 * edge), len(block) - length]
    pieces = repair(np.array([block[start : start + length] for start in starts], np.float32))
    whole = np.empty(block.shape, np.float32)
    for start, piece in zip(starts, pieces, strict=True):
        skipped = edge if start else 0
        whole[start + skipped : start + length] = piece[skipped:]
    return whole


def _extremes(bins: np.ndarray, count: int) -> np.ndarray:
    """Least and greatest of every ``count`` bins, (2, bins, channels). Samples are (1, …, …)."""
    if count == 1:
        return bins
    lows, highs = (side.reshape(-1, count, bins.shape[2]) for side in (bins[0], bins[-1]))
    return np.stack([np.fmin.reduce(lows, axis=1), np.fmax.reduce(highs, axis=1)])
