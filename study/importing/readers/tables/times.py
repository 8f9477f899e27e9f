"""A table's time column: seconds, milliseconds, sample numbers or clock time."""

import re

import numpy as np
import pandas as pd

from ....errors import AmbiguousInput, InputError
from ....units import TO_SECONDS
from ..options import ReadOptions
from .header import COUNT_NAMES, plain
from .table import Table

_CLOCK = re.compile(r"(?:(.*?)[ T])?(\d{1,2}):(\d\d)(?::(\d\d))?([.,]\d+)?\s*(Z|[-+]\d\d:?\d\d)?")
_DAY_S = 86_400
_EPOCH_S = 1e9


def read_times(
    table: Table, column: int, options: ReadOptions, *, sampled: bool
) -> tuple[np.ndarray, bool]:
    """Seconds, NaN where the cell is empty, and whether they are clock times.

    ``sampled`` says that rows are samples, whose spacing can show that a unit is no second.
    """
    cells = table.cells.iloc[:, column]
    if not pd.api.types.is_numeric_dtype(cells) and ":" in str(cells.dropna().iloc[:1].tolist()):
        return _clock_times(table, column)
    values = table.numbers(column)
    name = table.names[column]
    unit = table.units[column] or options.time_unit
    unit = unit or ("samples" if plain(name) in COUNT_NAMES else None)
    if unit is None:
        steps = np.diff(values[np.isfinite(values)])
        coarse = sampled and len(steps) and np.median(steps) >= 0.5
        if (coarse and plain(name) != "seconds") or plain(name) == "latency":
            question = f"{table.source}: what unit is the column '{name}' in?"
            raise AmbiguousInput(question, "time_unit", ("s", "ms", "us", "samples"))
        unit = "s"
    if unit == "samples":
        if not options.rate:
            raise AmbiguousInput(f"{table.source} counts in samples. At what rate, in Hz?", "rate")
        return values / options.rate, False
    if unit not in TO_SECONDS:
        raise InputError(f"{table.source}: '{unit}' is no unit of time. Use s, ms or samples.")
    seconds = values * TO_SECONDS[unit]
    return seconds, bool((seconds > _EPOCH_S).any())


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
