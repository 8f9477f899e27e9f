"""Qualisys Track Manager's TSV export: 3D markers, rigid bodies, or analogue channels."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....events import Marker
from ....units import known_unit
from ..options import ReadOptions
from ..recording import Recording, first_text
from ..tables.header import plain
from ..tables.table import TableText
from .frames import (
    AXES,
    add_analogue,
    as_motion,
    check_length,
    frame_rate,
    framed,
    hide_zeros,
    number,
)

SUFFIXES = (".tsv", ".csv", ".txt")
_KEY = re.compile(r"[A-Z]+(_[A-Z]+)*")
_POSE = {**dict.fromkeys(AXES, "mm"), **dict.fromkeys(("roll", "pitch", "yaw"), "deg")}
_BODY_CHECKS = 10
"""After a body's pose come its residual and its rotation matrix."""
Column = tuple[str, str]
"""A name, empty if the column is not wanted, and a unit."""


def recognises(path: Path) -> bool:
    head = first_text(path).upper()
    return "DATA_INCLUDED" in head and bool(re.search("NO_OF_(FRAMES|SAMPLES)", head))


def read(path: Path, options: ReadOptions) -> Recording:
    text = TableText.read(path, options.encoding)
    filled = [
        (line, [cell for cell in row if cell]) for line, row in enumerate(text.rows) if any(row)
    ]
    top = next((line for line, row in filled if row[0].upper().endswith("_NAMES")), 0)
    first = next((line for line, row in filled if line > top and _is_frame(row)), None)
    if first is None:
        raise InputError(f"{path.name} has a header but no frames. Export it again.")
    header = [row for line, row in filled if line < first]
    about = {row[0].upper(): row[1:] for row in header}

    def stated(*keys: str) -> str:
        return next((about[key][0] for key in keys if about.get(key)), "")

    columns = _columns(path, about, text.rows, first)
    names = [name for name, _ in columns]
    units = [unit for _, unit in columns]
    table = text.table((names, units, first))
    rate = frame_rate(path, stated("FREQUENCY", "CHANNEL_FREQUENCIES"), options)
    counted = names[0] == "Frame"
    frames = table.numbers(0) - 1 if counted else np.arange(len(table.cells))
    first_signal = 2 if counted else 0  # After the frame and the time.
    signals = framed(table, range(first_signal, len(table.names)), frames, rate)
    if counted:  # The events are on the time column's clock.
        signals.timeline = signals.timeline.moved(table.numbers(1)[0] - frames[0] / rate)
    recording = Recording(warnings=table.warnings)
    if "CHANNEL_NAMES" in about:
        add_analogue(recording, signals, [""] * len(signals.names), options)
    else:
        hide_zeros(signals)
        recording.signals.append(as_motion(signals))
    for row in header:
        if row[0].upper() == "EVENT" and len(row) > 3 and (time := number(row[3])) is not None:
            recording.markers.append(Marker(time, row[1]))
    check_length(path, number(stated("NO_OF_FRAMES", "NO_OF_SAMPLES")), len(frames), recording)
    return recording


def _is_frame(row: Sequence[str]) -> bool:
    values = sum(map(_is_value, row))
    return _is_value(row[0]) or (2 * values > len(row) and not _KEY.fullmatch(row[0]))


def _is_value(cell: str) -> bool:
    return number(cell) is not None or cell.upper() in ("NULL", "NAN")


def _columns(
    path: Path, about: Mapping[str, Sequence[str]], rows: Sequence[Sequence[str]], first: int
) -> list[Column]:
    """Frame and time, a row of headings, and each marker's type are all options of the export."""
    items = _items(path, about)
    data = [row for row in rows[first:] if any(row)]
    width = max(max(n for n, cell in enumerate(row, 1) if cell) for row in data)
    headings = next(row for row in rows[first - 1 :: -1] if any(row))
    lead: list[Column] = [("Frame", ""), ("Time", "s")]
    starts = [n for n, cell in enumerate(headings) if re.fullmatch(r"(?i)(.* )?x", cell)]
    if headings[0].upper() not in ("MARKER_NAMES", "BODY_NAMES") and len(starts) == len(items):
        columns = [("", "")] * max(width, len(headings))
        if plain(headings[0]) == "frame":
            columns[:2] = lead
        for start, item in zip(starts, items, strict=True):
            columns[start : start + len(item)] = item
        return columns
    # Bodies have an empty column between them, and markers may have their type.
    for spare in (_BODY_CHECKS, _BODY_CHECKS + 1) if "BODY_NAMES" in about else (0, 1):
        columns = [column for item in items for column in (*item, *[("", "")] * spare)]
        extra = width - len(columns)
        if spare > _BODY_CHECKS:  # No empty column follows the last body.
            extra += 1
        typed = any(cell[:1].isalpha() and not _is_value(cell) for cell in data[-1])
        if extra in (0, 2) and typed == (spare == 1):
            return lead[:extra] + columns
    raise InputError(
        f"{path.name} has {width} columns, which do not fit the {len(items)} names in its header. "
        "Export it again with 'Write column header', or as C3D."
    )


def _items(path: Path, about: Mapping[str, Sequence[str]]) -> list[list[Column]]:
    """The columns of each marker, body or analogue channel."""
    if markers := about.get("MARKER_NAMES"):
        return [[(f"{name} {axis}", "mm") for axis in AXES] for name in markers]
    if bodies := about.get("BODY_NAMES"):
        return [[(f"{name} {part}", unit) for part, unit in _POSE.items()] for name in bodies]
    channels = about.get("CHANNEL_NAMES")
    if not channels or len(set(about.get("CHANNEL_FREQUENCIES", ()))) > 1:
        raise InputError(
            f"{path.name} holds no 3D markers, rigid bodies, or analogue channels of one rate. "
            "Export one of those, or C3D."
        )
    units = about.get("CHANNEL_UNITS", ())
    units = units if len(units) == len(channels) else [""] * len(channels)
    return [[(name, known_unit(unit) or unit)] for name, unit in zip(channels, units, strict=True)]
