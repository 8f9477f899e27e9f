"""A stream on disk: a BrainVision file set, and beside it a table of clock stamps."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Literal

import numpy as np

from ..errors import InputError
from ..streams import Layout, Stream
from ..timing.arrivals import fit_arrivals
from ..timing.timeline import Timeline
from .files import AppendOnlyFile, replace_file

Timing = Literal["stamped", "arrival"]
"""Stamps are either exact, or the late and jittered times at which a device's samples came."""
_CLOCK_HEADER = b"sample\ttime\toffset\tsegment\n"
_ROWS_PER_WRITE = 1 << 16


def _field(text: str) -> str:
    return " ".join(text.split()).replace(",", r"\1")


def write_markers(
    folder: Path,
    name: str,
    markers: Iterable[tuple[int, str]] = (),
    bad: Iterable[tuple[int, int]] = (),
    segments: Iterable[int] = (),
) -> None:
    """Write a stream's marker file, for other programs. Grasplab itself reads the event log."""
    entries = [f"New Segment,,{first + 1},1" for first in segments]
    entries += [f"Comment,{_field(text)},{at + 1},1" for at, text in markers]
    entries += [f"Bad Interval,Userdefined,{first + 1},{stop - first}" for first, stop in bad]
    lines = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        "",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={name}.eeg",
        "",
        "[Marker Infos]",
        *(f"Mk{n}={entry},0" for n, entry in enumerate(entries, 1)),
    ]
    replace_file(folder / f"{name}.vmrk", "\n".join(lines) + "\n")


def _write_header(folder: Path, layout: Layout) -> None:
    channels = enumerate(zip(layout.channels, layout.units, strict=True), 1)
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={layout.name}.eeg",
        f"MarkerFile={layout.name}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(layout.channels)}",
        f"SamplingInterval={1e6 / layout.sfreq!r}",
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *(f"Ch{n}={_field(name)},,1,{_field(unit) or 'n/a'}" for n, (name, unit) in channels),
    ]
    replace_file(folder / f"{layout.name}.vhdr", "\n".join(lines) + "\n")


class StreamWriter:
    """Appends to a new stream. The files are whole after every call, and need no footer."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        _write_header(folder, layout)
        write_markers(folder, layout.name)
        self._row_bytes = 4 * len(layout.channels)
        self._data = AppendOnlyFile(folder / f"{layout.name}.eeg")
        self._clock = AppendOnlyFile(folder / f"{layout.name}.clock.tsv")
        self._clock.append(_CLOCK_HEADER)

    @property
    def samples(self) -> int:
        return self._data.size // self._row_bytes

    def append(self, data: np.ndarray) -> None:
        if len(data):
            self._data.append(np.ascontiguousarray(data, "<f4").data.cast("B"))

    def stamp(self, stamps: Iterable[tuple[int, float, float, int]]) -> None:
        """Add rows of (sample, raw time, offset to the run's clock, segment)."""
        rows = (f"{n}\t{time:.7f}\t{offset:.7f}\t{part}\n" for n, time, offset, part in stamps)
        self._clock.append("".join(rows).encode("ascii"))

    def sync(self) -> None:
        self._data.sync()
        self._clock.sync()

    def close(self) -> None:
        self._data.close()
        self._clock.close()


def write_stream(folder: Path, stream: Stream) -> None:
    writer = StreamWriter(folder, stream.layout)
    timeline = stream.timeline
    try:
        for first in range(0, len(stream.data), _ROWS_PER_WRITE):
            writer.append(stream.data[first : first + _ROWS_PER_WRITE])
        segments = np.cumsum([0, *timeline.breaks])
        knots = zip(timeline.samples, timeline.times, segments, strict=False)
        writer.stamp((int(sample), time, 0.0, part) for sample, time, part in knots)
        writer.sync()
    finally:
        writer.close()


def stored_samples(folder: Path, layout: Layout) -> int:
    path = folder / f"{layout.name}.eeg"
    try:
        return path.stat().st_size // (4 * len(layout.channels))
    except OSError:
        raise InputError(f"{path} is missing. Restore it, or remove the run.") from None


def read_rows(folder: Path, layout: Layout, first: int, stop: int) -> np.ndarray:
    """Some samples, (samples, channels), with nothing left open or mapped afterwards."""
    path = folder / f"{layout.name}.eeg"
    width = len(layout.channels)
    return np.fromfile(path, "<f4", (stop - first) * width, offset=4 * first * width).reshape(
        -1, width
    )


def read_stamps(folder: Path, name: str) -> np.ndarray:
    """The clock table, (rows, 4), without a last line that a crash cut short."""
    path = folder / f"{name}.clock.tsv"
    try:
        content = path.read_bytes()
        rows = content[content.find(b"\n") + 1 : content.rfind(b"\n") + 1]
        return np.loadtxt(io.BytesIO(rows), ndmin=2).reshape(-1, 4) if rows else np.zeros((0, 4))
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore it from a backup.") from None


def read_stream(folder: Path, layout: Layout, timing: Timing, delay: float) -> Stream:
    """Map a stream's samples into memory, and work out their times from the raw stamps."""
    stamps = read_stamps(folder, layout.name)
    # Stamps are written after their samples, so unstamped samples are a crash's ragged edge.
    length = min(stored_samples(folder, layout), int(stamps[-1, 0]) + 1 if len(stamps) else 0)
    shape = (length, len(layout.channels))
    if not length:
        return Stream.even(layout, np.zeros(shape, np.float32))
    data = np.memmap(str(folder / f"{layout.name}.eeg"), "<f4", "r", shape=shape)
    samples = stamps[:, 0].astype(int)
    times = stamps[:, 1] + stamps[:, 2]
    if timing == "arrival":
        timeline = fit_arrivals(samples, times, stamps[:, 3], layout.sfreq)
    else:
        timeline = Timeline(samples, times, np.diff(stamps[:, 3]) != 0)
    return Stream(layout, np.asarray(data), _clipped(timeline, length).moved(-delay))


def _clipped(timeline: Timeline, length: int) -> Timeline:
    """Without the stamps of samples that the data file lacks."""
    if timeline.samples[-1] < length:
        return timeline
    kept = int(np.searchsorted(timeline.samples, length - 1))
    return Timeline(
        np.append(timeline.samples[:kept], length - 1),
        np.append(timeline.times[:kept], timeline.time_of(length - 1)),
        timeline.breaks[:kept],
    )


def remapped(stream: Stream) -> Stream:
    """The same stream through a new mapping, whose pages leave memory when it is dropped."""
    mapping = stream.data.base
    if not isinstance(mapping, np.memmap) or mapping.shape != stream.data.shape:
        return stream
    data = np.memmap(str(mapping.filename), "<f4", "r", shape=mapping.shape)
    return Stream(stream.layout, np.asarray(data), stream.timeline)
