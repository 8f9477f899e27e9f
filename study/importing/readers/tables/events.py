"""Events as a table: an onset, a label, and perhaps a duration in each row."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ....errors import InputError, listing
from ....events import Marker
from ....units import TO_SECONDS, UNCALIBRATED
from ..options import ReadOptions
from ..recording import Recording
from .header import ONSET_NAMES, plain
from .table import Table, read_table
from .times import read_times
from .title import stated_time_unit

_LABEL_NAMES = (
    *("trialtype", "task", "label", "event", "eventtype", "type", "marker", "description"),
    *("grasp", "condition", "stimulus", "trigger", "code", "value", "name"),
)
_DURATION_NAMES = ("duration", "dur", "length")


def read_events(path: Path, options: ReadOptions) -> Recording:
    return markers_in(read_table(path, options.encoding), options)


def looks_like_events(table: Table) -> bool:
    label = table.find(_LABEL_NAMES)
    if label is None or table.find(ONSET_NAMES) is None:
        return False
    if table.find(("onset",)) is not None:
        return True
    if len(table.names) > 3 or not table.is_text(label):
        return False
    # One signal with a label for each sample has three columns too, but its label seldom changes.
    labels = table.cells.iloc[:, label].fillna("").to_numpy()
    held = len(labels) > 200 and (labels[1:] != labels[:-1]).mean() < 0.05
    return not (held and len(table.names) == 3 and table.find(_DURATION_NAMES) is None)


def markers_in(table: Table, options: ReadOptions) -> Recording:
    onset = table.find(ONSET_NAMES)
    duration = table.find(_DURATION_NAMES)
    if onset is None:
        raise InputError(
            f"{table.source} has no column of times. Name one 'onset'; "
            f"its columns are {listing(table.names)}."
        )
    label = _label_column(table, onset, duration)
    times, on_the_clock = read_times(table, onset, options, sampled=False)
    durations = np.zeros(len(times))
    if duration is not None:
        stated = [table.units[c] for c in (duration, onset) if table.units[c] != UNCALIBRATED]
        unit = next(filter(None, (*stated, stated_time_unit(table.title), options.time_unit)), "s")
        counts = unit == "samples" or plain(table.names[onset]).startswith(("sample", "frame"))
        factor = 1 / options.rate if counts and options.rate else TO_SECONDS.get(unit, 1.0)
        durations = np.nan_to_num(table.numbers(duration)) * factor
    markers = []
    rows = zip(table.cells.index, times, table.texts(label), durations, strict=True)
    for line, time, text, seconds in rows:
        if np.isfinite(time) and text:
            markers.append(Marker(float(time), text, float(seconds)))
        else:
            table.warnings.append(f"{table.source}, line {line}: no time or no label; left out.")
    if not markers:
        raise InputError(
            f"{table.source}: no row has both a time and a label under '{table.names[label]}'."
        )
    origin = min((marker.time for marker in markers), default=None) if on_the_clock else None
    markers = [replace(marker, time=marker.time - (origin or 0.0)) for marker in markers]
    return Recording(markers=markers, warnings=table.warnings[:20], origin=origin)


def _label_column(table: Table, onset: int, duration: int | None) -> int:
    label = table.find(_LABEL_NAMES)
    others = [column for column in range(len(table.names)) if column not in (onset, duration)]
    if label is None and len(others) != 1:
        raise InputError(
            f"{table.source} has no column of labels. Name one 'trial_type'; "
            f"its columns are {listing(table.names)}."
        )
    return others[0] if label is None else label
