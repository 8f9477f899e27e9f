"""TRC, as Motion Analysis defined it and OpenSim reads it: marker positions."""

from pathlib import Path

import numpy as np

from ....errors import InputError
from ..options import ReadOptions
from ..recording import Recording
from ..tables.header import plain
from ..tables.samples import samples_in
from ..tables.table import TableText
from .frames import (
    AXES,
    as_motion,
    check_length,
    framed,
    hide_zeros,
    length_unit,
    marker_names,
    number,
)

SUFFIXES = (".trc",)
_ROUNDING_S = 0.011


def read(path: Path, options: ReadOptions) -> Recording:
    text = TableText.read(path, options.encoding)
    rows = [(line, row) for line, row in enumerate(text.rows) if any(row)]
    starts = [plain(row[0]) for _, row in rows]
    if "datarate" not in starts or "frame" not in starts[:-2]:
        raise InputError(
            f"{path.name} lacks a TRC file's rows 'DataRate' and 'Frame#', or any frames. "
            "Export it again."
        )
    keys = starts.index("datarate")
    top = starts.index("frame")
    about = dict(zip(map(plain, rows[keys][1]), rows[keys + 1][1], strict=False))
    unit = length_unit(path, about.get("units", ""), options)
    labels = rows[top][1][2:]
    first = next((line for line, row in rows[top:] if number(row[0]) is not None), len(text.rows))
    closed_up = any(labels[1::3]) or any(labels[2::3])  # Some programs omit the empty cells.
    labels = [label for label in labels if label] if closed_up else labels[::3]
    markers = marker_names(labels, text.warnings)
    coordinates = [f"{name} {axis}" if name else "" for name in markers for axis in AXES]
    names = ["Frame", "Time", *coordinates]
    if 3 * (number(about.get("nummarkers", "")) or 0) > len(names):  # Unnamed markers follow.
        names += [""] * (max(map(len, text.rows[first:]), default=0) - len(names))
    if not any(markers):
        raise InputError(f"{path.name} has no labelled marker. Label them, and export it again.")
    table = text.table((names, ["", "s", *[unit] * (len(names) - 2)], first))
    frames = table.numbers(0)
    times = table.numbers(1)
    rate = number(about.get("datarate", ""))
    # The times are rounded, so the stated rate is the better clock wherever they bear it out.
    off = abs(times - times[0] - (frames - frames[0]) / (rate or np.nan))
    if rate and off.max() < _ROUNDING_S + 0.5 / rate:
        signals = framed(table, range(2, len(table.names)), frames - frames[0], rate)
        signals.timeline = signals.timeline.moved(times[0])
        recording = Recording([signals])
    else:
        recording = samples_in(table.only(range(1, len(table.names))), options)
    recording.warnings += table.warnings
    hide_zeros(as_motion(recording.signals[0]))
    check_length(path, number(about.get("numframes", "")), len(frames), recording)
    return recording
