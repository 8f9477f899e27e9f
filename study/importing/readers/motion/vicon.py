"""Vicon Nexus's text export: sections of events, devices, model outputs and trajectories."""

import re
from dataclasses import replace
from itertools import accumulate, zip_longest
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....events import Marker
from ....text import read_text
from ....units import known_unit
from ..options import ReadOptions
from ..recording import MOST_TEXT_BYTES, Recording, first_text
from ..tables.header import plain
from ..tables.table import Table, TableText
from .frames import add_analogue, as_motion, frame_rate, framed, marker_names

SUFFIXES = (".csv", ".tsv", ".txt")
# A section starts with its title, and its rate on the next line.
_SECTION = re.compile(
    r'(?im)^\ufeff?[" ]*(events|devices|joints|model outputs|segments|trajectories)'
    r'[\s",;|]*[\r\n][" ]*(\d+(?:[.,]\d+)?)[ \t",;|]*\r?$'
)


def recognises(path: Path) -> bool:
    return bool(_SECTION.search(first_text(path).removeprefix("ï»¿").replace("\r", "\n")))


def read(path: Path, options: ReadOptions) -> Recording:
    whole, warnings = read_text(path, MOST_TEXT_BYTES, options.encoding)
    recording = Recording(warnings=warnings)
    sections = list(_SECTION.finditer(whole))
    for section, end in zip(sections, [*(s.start() for s in sections[1:]), None], strict=True):
        text = TableText.of(path.name, whole[section.start() : end], warnings)
        title = section[1].lower()
        above = whole.count("\n", 0, section.start())
        if title == "events":
            recording.markers += _events(text)
        elif found := _table(text, title == "devices", above):
            table, devices = found
            frames = table.numbers(0) - 1
            within = np.nan_to_num(table.numbers(1))
            rate = frame_rate(path, section[2], options)
            columns = range(2, len(table.names))
            signals = framed(table, columns, frames * (within.max() + 1) + within, rate)
            if title == "devices":
                add_analogue(recording, signals, devices, options)
            else:
                recording.signals.append(as_motion(signals))
    if not (recording.signals or recording.markers):
        raise InputError(f"{path.name} has headings but no frames. Export it again.")
    return recording


def _table(text: TableText, of_devices: bool, lines_above: int) -> tuple[Table, list[str]] | None:
    """Frame, sub-frame and the channels; and each channel's device. None if there are none."""
    rows = [(line, row) for line, row in enumerate(text.rows) if any(row)]
    if all(row[0] and not any(row[2:]) for _, row in rows):
        return None
    place = next((n for n, (_, row) in enumerate(rows) if plain(row[0]) == "frame"), 0)
    above = [row for _, row in rows[:place] if not row[0]]
    if len(above) != 1 or len(rows) < place + 2 or rows[place + 1][1][0]:
        if place and not any(rows[place][1][2:]):  # Only frame numbers: nothing was selected.
            return None
        raise InputError(
            f"{text.source} lacks Nexus's rows of names, axes and units. Export it again with them."
        )
    (_, axes), (last, stated) = rows[place : place + 2]
    headings = list(zip_longest(above[0][2:], axes[2:], stated[2:], fillvalue=""))
    # A name stands over the first of its columns only.
    owners = list(accumulate((owner for owner, _, _ in headings), lambda last, new: new or last))
    parts = [part for _, part, _ in headings]
    if of_devices:
        names = [
            part
            if not part or (parts.count(part) == 1 and part[1:] and not part.isdecimal())
            else f"{owner} {part}"
            for owner, part in zip(owners, parts, strict=True)
        ]
    else:
        pairs = zip(marker_names(owners, text.warnings), parts, strict=True)
        names = [f"{name} {part.lower()}" if name and part else "" for name, part in pairs]
    units = [known_unit(unit) or unit for _, _, unit in headings]
    table = text.table((["Frame", "Sub Frame", *names], ["", "", *units], last + 1))
    table = replace(table, cells=table.cells.set_axis(table.cells.index + lines_above))
    return table, [owner for owner, name in zip(owners, names, strict=True) if name]


def _events(text: TableText) -> list[Marker]:
    top = next((n for n, row in enumerate(text.rows) if "name" in map(plain, row)), None)
    if top is None or not any(map(any, text.rows[top + 1 :])):
        return []
    table = text.table((text.rows[top], [""] * len(text.rows[top]), top + 1))
    context, name, time = (table.find(key) for key in (["context"], ["name"], ["times", "time"]))
    if context is None or name is None or time is None:
        raise InputError(f"{text.source}: its events lack Context, Name or Time. Export it again.")
    return [
        Marker(float(at), label if side.lower() in ("", "general") else f"{side} {label}")
        for side, label, at in zip(
            table.texts(context), table.texts(name), table.numbers(time), strict=True
        )
    ]
