"""Delsys exports, from Trigno Discover and EMGworks. Each column has a rate of its own."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....events import Marker
from ....units import UNCALIBRATED, known_unit
from ..options import ReadOptions
from ..recording import Recording, Signals, check_size, first_text
from ..tables.table import Table, TableText

SUFFIXES = (".csv",)
_RATE = re.compile(r"(\d+(?:[.,]\d+)?) ?Hz", re.IGNORECASE)
_PERIOD = re.compile(r"[\d.,]+(e-?\d+)? ?s", re.IGNORECASE)
_FRAME_S = 0.0135


class _Channel(NamedTuple):
    name: str
    unit: str
    sfreq: float
    start: float
    values: np.ndarray


def recognises(path: Path) -> bool:
    return bool(re.search(r"Trigno Discover|\b[Xx] ?\[[Ss]\]", first_text(path)))


def read(path: Path, options: ReadOptions) -> Recording:
    text = TableText.read(path, options.encoding)
    from_discover = "Trigno Discover" in first_text(path)
    groups: dict[tuple[float, float], list[_Channel]] = defaultdict(list)
    found, markers = _discover(text) if from_discover else (_emgworks(text.table()), [])
    for channel in found:
        groups[channel.sfreq, channel.start].append(channel)
    streams = []
    for (sfreq, start), channels in sorted(groups.items(), reverse=True):
        length = max(np.flatnonzero(np.isfinite(c.values)).max(initial=0) + 1 for c in channels)
        check_size(path, len(channels), int(length), sfreq)
        data = np.full((length, len(channels)), np.nan, np.float32)
        for column, channel in enumerate(channels):
            data[: len(channel.values), column] = channel.values[:length]
        names = [channel.name for channel in channels]
        kinds = ["emg" if re.search(r"(?i)EMG[^:]*$", name) else "other" for name in names]
        unstated = known_unit(options.unit or "") or ("" if from_discover else "V")
        units = [
            channel.unit or (unstated if kind == "emg" else "") or UNCALIBRATED
            for channel, kind in zip(channels, kinds, strict=True)
        ]
        part = Recording([Signals.even(data, names, units, sfreq, stated=dict(enumerate(kinds)))])
        part.shift(start)
        streams += part.signals
    if not streams:
        raise InputError(f"{path.name} holds no samples. Export it again.")
    return Recording(streams, markers, text.warnings)


def _discover(text: TableText) -> tuple[list[_Channel], list[Marker]]:
    """Below the title: sensors, modes, channel names and, in later versions, rates and periods."""
    filled = [line for line, row in enumerate(text.rows) if any(row)]
    title = [n for n in filled if "Trigno Discover" in " ".join(text.rows[n])]
    filled = [line for line in filled if line >= min(title, default=0)]
    named = next((n for n in filled[4:8] if re.match(r"[A-Z]+ \w.*\(", text.rows[n][0])), None)
    if named is None:
        raise InputError(f"{text.source} has no row of channel names. Export it again.")
    headings = text.rows[named]
    below = [line for line in filled if line > named]
    padding = [""] * len(headings)
    last = named
    rates = headings
    if below and any(map(_RATE.fullmatch, text.rows[below[0]])):
        rates = [*text.rows[last := below.pop(0)], *padding]
    if below and any(map(_PERIOD.fullmatch, text.rows[below[0]])):
        last = below.pop(0)
    sensors = list(accumulate([*text.rows[filled[3]], *padding], lambda last, cell: cell or last))
    columns = [column for column, heading in enumerate(headings) if heading]
    # The markers' table stands to the right, and has its headings in the last row of the header.
    names = [*headings[: columns[-1] + 1], *text.rows[last][columns[-1] + 1 :]]
    if any(names[columns[-1] + 1 :]):
        names += [""] * (max(map(len, text.rows)) - len(names))
    table = text.table((names, [""] * len(names), last + 1), keep_empty_rows=True)
    channels = []
    for place, column in enumerate(columns):
        name, _, bracket = headings[column].partition(" (")
        if "Time Series" in name:
            continue
        if not (rate := _RATE.search(rates[column])):
            raise InputError(f"{text.source} gives no rate for '{name}'. Export it again.")
        sfreq = _exact_rate(float(rate[1].replace(",", ".")))
        unit = known_unit(bracket.partition(")")[0]) or ""
        values = table.matrix([place])[:, 0]
        start = 0.0
        if place and "Time Series" in table.names[place - 1]:
            start, values = _timed(table.numbers(place - 1), values, sfreq)
        channels.append(_Channel(f"{sensors[column]}: {name}", unit, sfreq, start, values))
    return channels, _markers(table.only(range(len(columns), len(table.names))))


def _timed(times: np.ndarray, values: np.ndarray, sfreq: float) -> tuple[float, np.ndarray]:
    """The start, and the values less the empty rows in which no time passes."""
    if not len(rows := np.flatnonzero(np.isfinite(times))):
        return 0.0, values
    start, end = times[rows[[0, -1]]]
    unbroken = round((end - start) * sfreq) + 1 == len(rows)
    return float(start), values[rows] if unbroken else values[rows[0] :]


def _markers(table: Table) -> list[Marker]:
    """Each has a name such as E1, and perhaps a label that the user gave it."""
    if (time := table.find(("times", "time"))) is None:
        return []
    times = table.numbers(time)
    table = replace(table, cells=table.cells.loc[np.isfinite(times)])
    columns = [table.find((heading,)) for heading in ("label", "name", "type")]
    texts = [table.texts(column) for column in columns if column is not None]
    return [
        Marker(float(seconds), next(filter(None, words), "marker"))
        for seconds, *words in zip(times[np.isfinite(times)], *texts, strict=True)
    ]


def _emgworks(table: Table) -> Iterator[_Channel]:
    """Each channel follows its own time column, which is padded once the channel has ended."""
    for column in range(1, len(table.names)):
        if (table.names[column - 1].lower(), table.units[column - 1]) != ("x", "s"):
            continue
        times = table.numbers(column - 1)
        length = int(np.argmin(np.append(np.diff(times) > 0, False))) + 1
        if np.nanmax(times, initial=-np.inf) > times[length - 1]:
            raise InputError(
                f"{table.source}, line {table.cells.index[length]}: the times of "
                f"'{table.names[column]}' stop rising. Export it again, with more decimals."
            )
        if length > 1:
            sfreq = _exact_rate(float(f"{(length - 1) / (times[length - 1] - times[0]):.6g}"))
            values = np.where(np.arange(len(times)) < length, table.numbers(column), np.nan)
            yield _Channel(table.names[column], table.units[column], sfreq, times[0], values)


def _exact_rate(stated: float) -> float:
    """Trigno sends whole samples per frame; a rounded 1259 Hz would drift 0.12 s in 10 minutes."""
    exact = round(stated * _FRAME_S) / _FRAME_S
    return exact if abs(exact - stated) < 0.5 else stated
