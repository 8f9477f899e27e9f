"""Several streams of one kind as one stream, on the clock of the fastest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..joints import joint_key
from ..streams import Layout, Stream
from ..timing.timeline import Timeline

_OVERSAMPLING = 2


def told_apart(layouts: Sequence[Layout]) -> list[Layout]:
    """A channel whose name an earlier stream has gets its own stream's name after it."""
    seen = set[str]()
    renamed = []
    for layout in layouts:
        key = joint_key if layout.kind == "kinematics" else str
        names = tuple(f"{n} ({layout.name})" if key(n) in seen else n for n in layout.channels)
        seen.update(map(key, names))
        renamed.append(replace(layout, channels=names))
    return renamed


def holding(layouts: Sequence[Layout], channels: Sequence[str] | None) -> list[Layout]:
    """The streams with any of these channels, so that one that is not used changes nothing."""
    if len(layouts) < 2:
        return list(layouts)
    key = joint_key if layouts[0].kind == "kinematics" else str
    wanted = set(map(key, channels or ()))
    layouts = told_apart(layouts)
    return [layout for layout in layouts if wanted & set(map(key, layout.channels))] or layouts


def joined_layout(layouts: Sequence[Layout]) -> Layout:
    return replace(
        layouts[0],
        sfreq=max(layout.sfreq for layout in layouts),
        channels=tuple(name for layout in layouts for name in layout.channels),
        units=tuple(unit for layout in layouts for unit in layout.units),
    )


def joined(streams: Sequence[Stream]) -> Stream:
    """It has the times that all the streams cover, so a gap in any is a gap in it."""
    if len(streams) == 1:
        return streams[0]
    layout = joined_layout([stream.layout for stream in streams])
    fastest = max(streams, key=lambda stream: stream.layout.sfreq)
    times = fastest.timeline.time_of(np.arange(len(fastest.data))) if len(fastest.data) else []
    rows = np.flatnonzero(np.all([_covers(stream, np.asarray(times)) for stream in streams], 0))
    data = np.empty((len(rows), len(layout.channels)), np.float32)
    first = 0
    if not len(rows):
        return Stream.even(layout, data)
    times = np.asarray(times)[rows]
    for stream in streams:
        width = len(stream.layout.channels)
        part = data[:, first : first + width]
        first = first + width
        if stream is fastest:
            part[:] = stream.data[rows]
        elif layout.kind == "kinematics":
            part[:] = stream.resampled(times, range(width))
        else:
            _interpolate(stream, times, part)
    return Stream(layout, data, _of_rows(fastest.timeline, rows))


def _reach(stream: Stream, times: np.ndarray) -> np.ndarray:
    """For each of a stream's segments, the first of the times in it and the first beyond it."""
    slack = 0.51 / stream.layout.sfreq
    spans = [(s.start - slack, s.end + slack) for s in stream.timeline.segments]
    return np.searchsorted(times, np.reshape(spans, (-1, 2)))


def _covers(stream: Stream, times: np.ndarray) -> np.ndarray:
    covered = np.zeros(len(times), bool)
    for first, stop in _reach(stream, times):
        covered[first:stop] = True
    return covered


def _interpolate(stream: Stream, times: np.ndarray, out: np.ndarray) -> None:
    """Band-limited, since straight lines would take a third off the top of the EMG's band."""
    from scipy import ndimage, signal

    for segment, (first, stop) in zip(stream.timeline.segments, _reach(stream, times), strict=True):
        places = stream.timeline.sample_at(times[first:stop]).clip(segment.first, segment.last)
        places -= segment.first
        nearest = np.round(places).astype(int)
        block = stream.data[segment.first : segment.last + 1]
        if len(block) < 2 or abs(places - nearest).max(initial=0) < 1e-3:  # One device's clock.
            out[first:stop] = block[nearest]
            continue
        for column, values in enumerate(block.T):
            known = np.isfinite(values)
            level = values[known].mean(dtype=float) if known.any() else 0.0
            centred = np.where(known, values - level, 0).astype(float)
            dense = signal.resample_poly(
                centred, _OVERSAMPLING, 1, window=("kaiser", 8.0), padtype="reflect"
            )
            found = ndimage.map_coordinates(dense, [places * _OVERSAMPLING], mode="mirror")
            out[first:stop, column] = np.where(known[nearest], found + level, np.nan)


def _of_rows(timeline: Timeline, rows: np.ndarray) -> Timeline:
    """The timeline of some samples, with a gap wherever others were left out."""
    ends = np.flatnonzero((np.diff(rows) > 1) | (np.diff(timeline.segment_of(rows)) != 0))
    stamped = np.flatnonzero(np.isin(rows, timeline.samples))
    knots = np.unique(np.r_[0, stamped, ends, ends + 1, len(rows) - 1])
    return Timeline(knots, timeline.time_of(rows[knots]), np.isin(knots[:-1], ends))
