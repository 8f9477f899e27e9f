"""Kinematics, EMG or EEG as a table with one sample in each row."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ....errors import InputError, listing
from ..options import ReadOptions, Role
from ..recording import Recording, Signals, check_size
from .clocks import evident_clock, is_counter_name, named_clocks, names_time, written_times
from .events import looks_like_events, markers_in
from .header import COUNT_NAMES, ONSET_NAMES, TIME_NAMES, find_header, plain
from .row_times import time_rows
from .table import Table, TableText
from .title import stated_unit

SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_ROW_NAMES = TIME_NAMES + COUNT_NAMES


def read(path: Path, options: ReadOptions) -> Recording:
    text = TableText.read(path, options.encoding)
    names, units, first = find_header(text.source, text.rows)
    if names and not names[0] and not any(plain(name) in ONSET_NAMES for name in names):
        # A data frame's index is saved without a heading, and may be its clock.
        table = text.table((["column 1", *names[1:]], units, first))
        table = replace(table, title=text.title(first))
    else:
        table = text.table()
    if options.kind is None and looks_like_events(table):
        return markers_in(table, options)
    return samples_in(table, options)


def value_columns(table: Table) -> list[int]:
    """The columns that hold a signal: numbers, and no time or row count."""
    columns = [c for c, name in enumerate(table.names) if plain(name) not in _ROW_NAMES]
    if words := [column for column in columns if table.is_text(column)]:
        names = listing(table.names[column] for column in words)
        table.warnings.append(f"{table.source}: columns of text were left out: {names}.")
    if not (columns := [column for column in columns if column not in words]):
        raise InputError(f"{table.source} has no column of numbers besides time. Check the file.")
    return columns


def samples_in(
    table: Table,
    options: ReadOptions,
    roles: Mapping[int, Role] | None = None,
    device_rate: float | None = None,
) -> Recording:
    """``roles`` and ``device_rate`` are what a format fixes, the latter if it samples steadily."""
    picks = options.roles_of(table.names)
    columns = range(len(table.names))
    clock, counter, clocks = _clock_columns(table, picks, options)
    unread = {*clocks, *(column for column, role in picks.items() if role in ("time", "ignored"))}
    texts = [column for column in columns if column not in unread and table.is_text(column)]
    if not (numbers := [column for column in columns if column not in {*unread, *texts}]):
        raise InputError(f"{table.source} has no column of numbers besides time. Check the file.")
    check_size(Path(table.source), len(numbers), len(table.cells), 1.0)
    data = np.zeros((len(table.cells), len(columns)), np.float32)
    words = {}
    table.fill(data, numbers, numbers)
    for column in texts:
        codes, found = pd.factorize(pd.Series(table.texts(column)).replace("", None))
        data[:, column] = codes + 1
        words[column] = list(found)
    rows, sfreq, timeline, origin = time_rows(table, data, clock, counter, options, device_rate)
    check_size(Path(table.source), len(numbers), len(rows), sfreq)
    data = data if len(rows) == len(data) else data[rows]
    data[:, clocks] = timeline.time_of(np.arange(len(data)))[:, None]
    units = list(table.units)
    common = stated_unit(table.title)
    for column in numbers:
        units[column] = units[column] or ("" if names_time(table.names[column]) else common)
    stated = {**(roles or {}), **dict.fromkeys(clocks, "time")}
    signals = Signals(data, table.names, units, sfreq, timeline, options.kind, stated, words=words)  # type: ignore[arg-type]
    return Recording([signals], [], table.warnings, origin=origin)


def _clock_columns(
    table: Table, picks: Mapping[int, Role], options: ReadOptions
) -> tuple[int | None, int | None, list[int]]:
    """The clock to go by, the sample counter, and all the columns that only tell the time."""
    free = [column for column in range(len(table.names)) if picks.get(column, "time") == "time"]
    named = named_clocks(table, free)
    written = written_times(table, free)
    counters = [
        column
        for column in free
        if is_counter_name(table.names[column]) and not table.is_text(column)
    ]
    clock = next((c for c in (*(c for c in picks if c in free), *named)), None)
    counts = clock is None or (clock not in picks and plain(table.names[clock]) in COUNT_NAMES)
    # With a rate given, rows are counted, whatever a column under another name may be.
    if counts and not options.rate and (evident := evident_clock(table, free)) is not None:
        clock = evident
        if not names_time(table.names[clock]):
            table.warnings.append(
                f"{table.source}: '{table.names[clock]}' was taken for its clock."
            )
    clocks = {*named, *written, *([] if clock is None else [clock])}
    return clock, next(iter(counters), None), sorted(clocks)
