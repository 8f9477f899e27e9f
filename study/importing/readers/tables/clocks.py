"""Finding a table's clock and its sample counter, whatever they are called."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....units import TO_SECONDS, UNCALIBRATED
from .header import COUNT_NAMES, TIME_NAMES, plain
from .table import Table
from .times import is_clock_text, unix_unit

_CLOCK_NAME = re.compile(r"time|clock|stamp|tick|elapsed|millis|micros|zeit|tiempo|tempo|^(ms|ts)$")
_COUNTER_NAME = re.compile(
    r"(sample|frame|packet|package|pkt|seq|sequence)s?(index|idx|id|number|num|no|nr|count|counter)?"
    r"|count(er)?|cnt"
)
_NO_CLOCK_NAME = re.compile(
    r"(?i)(^|[ _:.])[xyz]$|pos|angle|thumb|index.|finger|wrist|flex|e[emo]g"
)
_DATE_OR_TIME = re.compile(r"\d+([-/.]\d+){2}([ T].*)?|\d+:\d\d.*")
_ROWS_EXAMINED = 5000
_MOST_ROWS_IN_A_PACKET = 64


def named_clocks(table: Table, columns: Sequence[int]) -> list[int]:
    """Those with a usual name for time, best first, and then those that count rows."""
    order = TIME_NAMES + COUNT_NAMES
    found = [column for column in columns if plain(table.names[column]) in order]
    return sorted(found, key=lambda column: order.index(plain(table.names[column])))


def written_times(table: Table, columns: Sequence[int]) -> list[int]:
    """Those that hold dates or times of day."""
    head = replace(table, cells=table.cells.iloc[:1])
    return [column for column in columns if _DATE_OR_TIME.fullmatch(head.texts(column)[0])]


def evident_clock(table: Table, columns: Sequence[int]) -> int | None:
    """A column that rises, and has the name, unit or size of a time or else stands first."""
    head = replace(table, cells=table.cells.iloc[:_ROWS_EXAMINED])
    found = {}
    written = written_times(table, columns)
    for column in columns:
        name = table.names[column]
        unit = table.units[column]
        if column in written:
            found |= {column: 2} if is_clock_text(table, column) else {}
        elif unit in ("", UNCALIBRATED, *TO_SECONDS) and not head.is_text(column):
            values = head.numbers(column)
            if is_counter_name(name) or not _rises(values := values[np.isfinite(values)]):
                continue
            if unit in TO_SECONDS or unix_unit(values[0]):
                found[column] = 0
            elif _CLOCK_NAME.search(plain(name)):
                found[column] = 1
            elif column < 2 and not _NO_CLOCK_NAME.search(name) and _is_steady_clock(values):
                found[column] = 3
    return min(found, key=found.__getitem__, default=None)


def _rises(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return len(steps) > 1 and steps[steps > 0].sum() > -2 * steps[steps < 0].sum()


def _is_steady_clock(values: np.ndarray) -> bool:
    """Steps of 1 only count, and say nothing of time."""
    steps = np.diff(values)
    line = np.linspace(values[0], values[-1], len(values))
    straight = abs(values - line).max() < 0.02 * (values[-1] - values[0]) and (steps >= 0).all()
    return bool(len(values) >= 20 and straight and (steps == 1).mean() < 0.9)


def is_counter_name(name: str) -> bool:
    return bool(_COUNTER_NAME.fullmatch(plain(name)))


def names_time(name: str) -> bool:
    return is_counter_name(name) or bool(_CLOCK_NAME.search(plain(name)))


def overflows(counter: np.ndarray) -> bool:
    """Whether it starts again because its bits run out, and not for a new trial."""
    full = any(0 < 2**bits - counter.max() <= 2 for bits in (7, 8, 16, 32))
    return full and bool((np.diff(counter) < 0).any()) and sample_numbers(counter) is not None


def sample_numbers(counter: np.ndarray) -> np.ndarray | None:
    """Each row's sample number from 0, or None if this is no counter.

    Counters wrap, and some count in twos, leave out a range, or count packets of several rows.
    """
    if len(counter) < 3 or not (counter == np.round(counter)).all():
        return None
    steps = np.diff(counter)
    if not (steps > 0).any():
        return None
    if (steps < 0).sum() >= 3:  # What it never shows in several rounds is not part of its round.
        counter = np.unique(counter, return_inverse=True)[1]
    else:
        counter = np.round((counter - counter.min()) / np.median(steps[steps > 0]))
    wraps = steps < 0
    steps = np.diff(counter) % (counter.max() + 1)
    if (steps[wraps] > 1).sum() > wraps.sum() / 2:  # It starts again at will, as with each trial.
        steps[wraps] = 1
    changes = np.flatnonzero(steps)
    if len(changes) < 2 or (steps[changes] == 1).mean() < 0.8:
        return None
    if (rows_per_count := np.median(np.diff(changes))) > _MOST_ROWS_IN_A_PACKET:
        return None
    lost = np.maximum(steps - 1, 0) * round(rows_per_count)
    return np.append(0, np.cumsum(1 + lost)).astype(np.int64)
