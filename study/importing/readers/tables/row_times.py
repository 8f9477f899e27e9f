"""Which of a table's rows are samples, and their times: by a clock, a counter or a rate."""

from typing import NamedTuple

import numpy as np

from ....errors import Advice, AmbiguousInput, InputError, counted
from ....timing.timeline import Timeline
from ..options import ReadOptions
from .clocks import overflows, sample_numbers
from .stamps import (
    LONGEST_STEP_BACK_S,
    Timing,
    are_arrivals,
    counted_timing,
    fit_steady,
    spread_out,
    timeline_of,
)
from .table import Table
from .times import read_times
from .title import stated_rate


class TimedRows(NamedTuple):
    """``origin`` is the clock time of second 0, where the table counts in clock time."""

    rows: np.ndarray
    sfreq: float
    timeline: Timeline
    origin: float | None


def time_rows(
    table: Table,
    data: np.ndarray,
    clock: int | None,
    counter: int | None,
    options: ReadOptions,
    device_rate: float | None,
) -> TimedRows:
    """``device_rate`` is the usual one of a device that is known to sample steadily."""
    if len(data) < 2:
        raise InputError(f"{table.source} has fewer than two samples. Export it again.")
    stated = stated_rate(table.title) or device_rate
    rate = options.rate or stated
    counts = None if counter is None else table.numbers(counter)
    # A column of sample numbers is a clock like any other, unless it wraps.
    wraps = counts is not None and clock == counter and (device_rate or overflows(counts))
    if clock is None or wraps:
        return _by_rate(table, counts, rate)
    times, on_the_clock = read_times(table, clock, options, sampled=True)
    if not np.isfinite(times).any():
        raise InputError(f"{table.source}: the column '{table.names[clock]}' is empty.")
    origin = float(np.nanmin(times)) if on_the_clock else None
    if np.nanmin(times) == np.nanmax(times):
        return _by_rate(table, counts, rate, "has the same time in every row")
    times -= origin or 0.0
    rows = _sample_rows(table, times, data, counts)
    numbers = None if counts is None or clock == counter else sample_numbers(counts[rows])
    timing = _by_stamps(table, times[rows], numbers, stated, steady=bool(device_rate))
    if stated_rate(table.title) and stated and abs(timing.sfreq / stated - 1) > 0.05:
        table.warnings.append(
            f"{table.source} states {stated:g} Hz, but its times give {timing.sfreq:.5g} Hz, "
            "which was used."
        )
    _tell_losses(table, timing)
    if origin is None:
        return TimedRows(rows, timing.sfreq, timing.timeline, None)
    start = timing.timeline.span[0]
    return TimedRows(rows, timing.sfreq, timing.timeline.moved(-start), origin + start)


def _by_rate(
    table: Table, counts: np.ndarray | None, rate: float | None, lack: str = "has no time column"
) -> TimedRows:
    if table.find(("onset",)) is not None:
        raise InputError(
            f"{table.source} looks like events with no labels. Add a column 'trial_type'."
        )
    if not rate:
        raise AmbiguousInput(f"{table.source} {lack}. What is its rate, in Hz?", "rate")
    if counts is not None and (numbers := sample_numbers(counts)) is not None:
        _tell_losses(table, timing := counted_timing(numbers, rate))
    else:  # An empty row is a missing sample, so line numbers count the samples.
        lines = table.cells.index.to_numpy()
        timing = counted_timing(lines - lines[0], rate)
    return TimedRows(np.arange(len(table.cells)), rate, timing.timeline, None)


def _tell_losses(table: Table, timing: Timing) -> None:
    if timing.lost:
        table.warnings.append(
            f"{table.source}: its counter shows {counted(timing.lost, 'lost sample')}. "
            "The others keep their times."
        )


def _sample_rows(
    table: Table, times: np.ndarray, data: np.ndarray, counts: np.ndarray | None
) -> np.ndarray:
    """The rows that have a time, less those that a logger wrote twice."""
    rows = np.flatnonzero(np.isfinite(times))
    if untimed := len(times) - len(rows):
        table.warnings.append(f"{table.source}: {counted(untimed, 'row')} without a time left out.")
    steps = np.diff(times[rows])
    span = np.ptp(times[rows])
    if (back := steps < -min(LONGEST_STEP_BACK_S, span / 10)).any():
        raise InputError(
            Advice(
                f"{table.source}, line {table.cells.index[rows[1:][back][0]]}: time runs "
                "backwards. If the rows are out of order, sort them. If the clock restarts there, "
                "split the file, or pick that column as ignored and ",
                command="give --rate.",
                window="give 'Rate'.",
            )
        )
    if not len(shared := np.flatnonzero(steps == 0)):
        return rows
    compared = shared[:: len(shared) // 2000 + 1]
    first = rows[compared]
    second = rows[compared + 1]
    alike = (np.nan_to_num(data[first]) == np.nan_to_num(data[second])).all(axis=1)
    if counts is not None:
        alike &= ~(abs(counts[first] - counts[second]) > 0)
    if alike.mean() < 0.98:
        return rows
    table.warnings.append(f"{table.source}: {counted(len(shared), 'repeated row')} left out.")
    return np.delete(rows, shared + 1)


def _by_stamps(
    table: Table, times: np.ndarray, numbers: np.ndarray | None, rate: float | None, steady: bool
) -> Timing:
    if not steady and not are_arrivals(times):
        return Timing(*timeline_of(times))
    if timing := fit_steady(times, numbers, rate, steady):
        if not steady:
            table.warnings.append(
                f"{table.source}: its stamps tell only roughly when rows arrived, so the samples "
                f"were spaced evenly, at {timing.sfreq:.5g} Hz."
            )
        return timing
    if unordered := int((np.diff(times) <= 0).sum()):
        table.warnings.append(
            f"{table.source}: {counted(unordered, 'row')} with no later time than the row before "
            "kept, and placed between the neighbours."
        )
    return Timing(*timeline_of(spread_out(times) if unordered else times))
