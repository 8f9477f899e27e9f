"""A table's time column: seconds, milliseconds, sample numbers or clock time."""

import re

import numpy as np
import pandas as pd

from ....errors import AmbiguousInput, InputError
from ....units import TO_SECONDS, UNCALIBRATED
from ..options import ReadOptions
from .header import COUNT_NAMES, plain
from .table import Table
from .title import stated_rate, stated_time_unit

_CLOCK = re.compile(r"(?:(.*?)[ T])?(\d{1,2}):(\d\d)(?::(\d\d))?([.,]\d+)?\s*(Z|[-+]\d\d:?\d\d)?")
_UNIT_OF_NAME = {"ms": "ms", "millis": "ms", "milliseconds": "ms", "micros": "us"}
_DAY_S = 86_400
# Seconds between these are taken for Unix time: the years 2001 to 2096.
_EPOCH_S = 1e9
_LAST_EPOCH_S = 4e9


def read_times(
    table: Table, column: int, options: ReadOptions, *, sampled: bool
) -> tuple[np.ndarray, bool]:
    """Seconds, NaN where the cell is empty, and whether they are clock times.

    ``sampled`` says that rows are samples, whose spacing can show that a unit is no second.
    """
    if is_clock_text(table, column):
        return _clock_times(table, column)
    values = table.numbers(column)
    name = table.names[column]
    unit = table.units[column].replace(UNCALIBRATED, "") or _UNIT_OF_NAME.get(plain(name))
    unit = unit or stated_time_unit(table.title) or options.time_unit
    unit = unit or ("samples" if plain(name) in COUNT_NAMES else None)
    unit = unit or _evident_unit(values[np.isfinite(values)], name, sampled, table)
    if unit == "samples":
        if not (rate := options.rate or stated_rate(table.title)):
            raise AmbiguousInput(f"{table.source} counts in samples. At what rate, in Hz?", "rate")
        return values / rate, False
    if unit not in TO_SECONDS:
        raise InputError(f"{table.source}: '{unit}' is no unit of time. Use s, ms or samples.")
    seconds = values * TO_SECONDS[unit]
    return seconds, bool((seconds > _EPOCH_S).any())


def is_clock_text(table: Table, column: int) -> bool:
    cells = table.cells.iloc[:, column]
    return not pd.api.types.is_numeric_dtype(cells) and ":" in str(cells.dropna().iloc[:1].tolist())


def unix_unit(value: float) -> str | None:
    """The unit in which a number is a date of this century."""
    units = ("s", "ms", "us", "ns")
    return next((u for u in units if _EPOCH_S < value * TO_SECONDS[u] < _LAST_EPOCH_S), None)


def _evident_unit(values: np.ndarray, name: str, sampled: bool, table: Table) -> str:
    """By the stamps' size, by the rate that the file states, or by steps too small for any other."""
    steps = np.diff(values) if sampled else np.zeros(0)
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    mean = float(steps[abs(steps) <= 100 * step].mean()) if step else 0.0
    # A device that has been on for a while has stamps of that size too, but far larger steps.
    if len(values) and (unit := unix_unit(values[0])) and mean * TO_SECONDS[unit] < 2:
        return unit
    if rate := stated_rate(table.title):
        # Steps of 1 may count samples, which at 1,000 Hz is the same as milliseconds.
        for unit, factor in {**TO_SECONDS, "samples": 1 / rate}.items():
            if 0.8 < mean * factor * rate < 1.25:
                return unit
    if (step >= 0.5 and plain(name) != "seconds") or plain(name) == "latency":
        question = f"{table.source}: what unit is the column '{name}' in?"
        raise AmbiguousInput(question, "time_unit", ("s", "ms", "us", "samples"))
    return "s"


def _clock_times(table: Table, column: int) -> tuple[np.ndarray, bool]:
    """Seconds since midnight. Dates are passed over, so their order of fields cannot mislead."""
    seconds = np.full(len(table.cells), np.nan)
    for row, text in enumerate(table.texts(column)):
        if not text:
            continue
        if not (found := _CLOCK.fullmatch(text)):
            raise InputError(
                f"{table.source}, line {table.cells.index[row]}: '{text[:40]}' is no time. "
                "Write 24-hour clock times as 14:03:27.125."
            )
        fields = [int(field) for field in found.group(2, 3, 4) if field]
        whole = sum(field * 60**power for power, field in enumerate(reversed(fields)))
        seconds[row] = whole + float((found[5] or "0").replace(",", "."))
    known = np.isfinite(seconds)
    seconds[known] = np.unwrap(seconds[known], period=_DAY_S)
    # Times that start in the first minutes of a day are a stopwatch's.
    return seconds, bool(known.any() and seconds[known].min() > 600)
