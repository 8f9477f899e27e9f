"""Kinematics, EMG or EEG as a table with one sample in each row."""

from pathlib import Path

import numpy as np
import pandas as pd

from ....errors import AmbiguousInput, InputError, counted, listing
from ....timing.timeline import LONGEST_BRIDGED_S, Timeline
from ..options import ReadOptions, Role
from ..recording import Recording, Signals, check_size
from .events import looks_like_events, markers_in
from .header import COUNT_NAMES, TIME_NAMES, plain
from .table import Table, read_table
from .times import read_times

SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_ROW_NAMES = TIME_NAMES + COUNT_NAMES


def read(path: Path, options: ReadOptions) -> Recording:
    table = read_table(path, options.encoding)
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


def samples_in(table: Table, options: ReadOptions) -> Recording:
    picks = options.roles_of(table.names)
    clocks = [
        c for c, name in enumerate(table.names) if plain(name) in _ROW_NAMES and c not in picks
    ]
    clock = next((c for c, role in picks.items() if role == "time"), None)
    if clock is None and clocks:
        clock = min(clocks, key=lambda column: _ROW_NAMES.index(plain(table.names[column])))
    stated: dict[int, Role] = {column: "time" for column in (*clocks, clock) if column is not None}
    unread = {*stated, *(column for column, role in picks.items() if role in ("time", "ignored"))}
    texts = [c for c in range(len(table.names)) if c not in unread and table.is_text(c)]
    numbers = [c for c in range(len(table.names)) if c not in {*unread, *texts}]
    if not numbers:
        raise InputError(f"{table.source} has no column of numbers besides time. Check the file.")
    times, origin = _row_times(table, clock, options)
    rows = _rising_rows(table, times)
    sfreq, timeline = timeline_of(times[rows])
    check_size(Path(table.source), len(numbers), len(rows), sfreq)
    data, words = np.zeros((len(times), len(table.names)), np.float32), {}
    data[:, numbers] = table.matrix(numbers)
    for column in stated:
        data[:, column] = times
    for column in texts:
        codes, found = pd.factorize(pd.Series(table.texts(column)).replace("", None))
        data[:, column], words[column] = codes + 1, list(found)
    data = data if len(rows) == len(data) else data[rows]
    signals = Signals(
        data, table.names, table.units, sfreq, timeline, options.kind, stated, words=words
    )
    return Recording([signals], [], table.warnings, origin=origin)


def _row_times(
    table: Table, column: int | None, options: ReadOptions
) -> tuple[np.ndarray, float | None]:
    if column is None and table.find(("onset",)) is not None:
        raise InputError(
            f"{table.source} looks like events with no labels. Add a column 'trial_type'."
        )
    if column is None:
        if not options.rate:
            question = f"{table.source} has no time column. What is its rate, in Hz?"
            raise AmbiguousInput(question, "rate")
        # An empty row is a missing sample, so line numbers count the samples.
        lines = table.cells.index.to_numpy()
        return (lines - lines[0]) / options.rate, None
    times, on_the_clock = read_times(table, column, options, sampled=True)
    if not np.isfinite(times).any():
        raise InputError(f"{table.source}: the column '{table.names[column]}' is empty.")
    origin = float(np.nanmin(times)) if on_the_clock else None
    return times - (origin or 0.0), origin


def _rising_rows(table: Table, times: np.ndarray) -> np.ndarray:
    """The rows to keep: those with a time, and of several with one time the first."""
    rows = np.flatnonzero(np.isfinite(times))
    if untimed := len(times) - len(rows):
        table.warnings.append(f"{table.source}: {counted(untimed, 'row')} without a time left out.")
    steps = np.diff(times[rows])
    if (steps < 0).any():
        raise InputError(
            f"{table.source}, line {table.cells.index[rows[1:][steps < 0][0]]}: time runs "
            "backwards. Sort the rows by time, or split the file where its clock restarts."
        )
    if (steps == 0).sum() * 2 > len(steps):
        raise InputError(
            f"{table.source}: most rows share their time with another. Save the times with more "
            "decimals, or remove that column and give --rate."
        )
    rows = rows[np.append(True, steps > 0)]
    if len(rows) < 2:
        raise InputError(f"{table.source} has fewer than two samples. Export it again.")
    return rows


def timeline_of(times: np.ndarray) -> tuple[float, Timeline]:
    """The mean rate and the timeline of rising times, evenly spaced or not."""
    steps = np.diff(times)
    unbroken = steps[steps <= max(LONGEST_BRIDGED_S, 2.5 * np.median(steps))]
    sfreq = float(f"{1 / unbroken.mean():.9g}")
    grid = times[0] + np.arange(len(times)) / sfreq
    # Times rounded to a few decimals still belong to an even grid.
    if abs(times - grid).max() < min(0.001, 0.5 / sfreq):
        return sfreq, Timeline.even(len(times), sfreq, times[0])
    return sfreq, Timeline.stamped(np.arange(len(times)), times, sfreq)
