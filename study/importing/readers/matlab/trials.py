"""Data already cut into trials: arrays of three sides, their labels, and joining them into a run."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import AmbiguousInput, InputError, listing
from ....streams import KIND_NAMES
from ..options import ReadOptions, Role
from ..pauses import laid_out, trials_in_words, trials_timeline
from ..recording import Recording, Signals, check_size
from ..tables.header import TIME_NAMES
from .events import are_codes, asking_for_column, picked_column
from .facts import is_numeric, leaf, nearest_to, stated_names, stated_rate, stated_units
from .variable_files import Variables, shape_of, texts_of, values_of

_LABELS = re.compile(
    r"^y(train|test)?$|label|class|cond|target|trialinfo|event|marker|trig|code|task"
)
# The sides that hold (trials, samples, channels): in MNE, in EEGLAB, and then in other scripts.
_ORDERS = ((0, 2, 1), (2, 1, 0), (2, 0, 1), (0, 1, 2), (1, 0, 2), (1, 2, 0))


@dataclass
class Trials:
    """Each of ``data`` is (samples, channels), and begins at its ``starts``, in seconds from its cue."""

    name: str
    kind: Any
    data: Sequence[np.ndarray]
    starts: Sequence[float]
    sfreq: float
    names: Sequence[str]
    units: Sequence[str]
    labels: Sequence[str] | None
    stated: Mapping[int, Role] = field(default_factory=dict)


def read_arrays(
    path: Path, variables: Variables, roles: Mapping[str, str], options: ReadOptions
) -> Recording:
    """``roles`` has the arrays of three sides, and any picked as their labels or their time."""
    said = Recording()
    parts = []
    picked = [name for name, role in roles.items() if role == "markers"]
    for name, role in roles.items():
        if len(shape_of(variables[name])) == 3:
            parts.append(_array_trials(path, variables, name, role or None, picked, options, said))
        elif role in KIND_NAMES:
            raise InputError(
                f"'{name}' is continuous, and the rest is cut into trials. Import them apart."
            )
    return joined(path, parts, said)


def _array_trials(
    path: Path,
    variables: Variables,
    name: str,
    kind: str | None,
    picked: list[str],
    options: ReadOptions,
    said: Recording,
) -> Trials:
    shape = shape_of(variables[name])
    check_size(path, min(shape), variables[name].size // min(shape), 1.0)
    names = {size: stated_names(variables, name, size) for size in shape}
    lists = picked or [other for other in variables if _LABELS.search(leaf(other))]
    lists = lists or [
        other
        for other, value in variables.items()
        if is_numeric(value) and value.size in shape and are_codes(np.ravel(value))
    ]
    labelled = {size: _label_list(variables, name, lists, size) for size in shape}
    times = {size: _time_axis(variables, name, size) for size in shape}

    def fit(order: tuple[int, int, int]) -> tuple[int, int]:
        trials, samples, channels = (shape[side] for side in order)
        clues = (names[channels], labelled[trials], times[samples])
        return sum(1 for clue in clues if clue), samples

    order = max(_ORDERS, key=fit)
    count, length, width = (shape[side] for side in order)
    if picked and not labelled[count]:
        raise InputError(f"'{picked[0]}' has no label for each trial of '{name}'. Pick another.")
    if not (names[width] or labelled[count]):
        said.warnings.append(
            f"'{name}' was taken as {count} trials of {width} channels and {length} samples."
        )
    sfreq, start = _timing(path, variables, name, times[length], options)
    check_size(path, width, count * length, sfreq)
    source = labelled[count]
    return Trials(
        name,
        kind,
        list(values_of(variables[name]).transpose(order)),
        [start] * count,
        sfreq,
        names[width] or numbered(kind, width),
        stated_units(variables, name, width, kind),
        labels_in(source, variables[source], count, options, said) if source else None,
    )


def numbered(kind: str | None, width: int) -> list[str]:
    return [f"{KIND_NAMES.get(kind or '', 'channel')} {number}" for number in range(1, width + 1)]


def _label_list(variables: Variables, name: str, among: Sequence[str], count: int) -> str | None:
    """The variable with a label for each of so many trials. Texts that never repeat name channels."""
    fitting = [
        other
        for other in among
        if count in (shape := shape_of(variables[other]))
        and len(shape) <= 2
        and variables[other].size <= 100 * count
        and (is_numeric(variables[other]) or len(set(texts_of(variables[other]))) < count)
    ]
    # X_test goes with y_test.
    paired = [other for other in fitting if leaf(name)[1:] and leaf(other).endswith(leaf(name)[1:])]
    return nearest_to(name, {other: other for other in paired or fitting})


def _time_axis(variables: Variables, name: str, length: int) -> tuple[float, float] | None:
    """Its first value and its step."""
    axes = {
        other: np.ravel(value).astype(float)
        for other, value in variables.items()
        if leaf(other) in TIME_NAMES and is_numeric(value) and shape_of(value) == (length,)
    }
    rising = {other: axis for other, axis in axes.items() if (np.diff(axis) > 0).all()}
    return nearest_to(
        name, {other: (a[0], np.ptp(a) / (length - 1)) for other, a in rising.items()}
    )


def _timing(
    path: Path,
    variables: Variables,
    name: str,
    axis: tuple[float, float] | None,
    options: ReadOptions,
) -> tuple[float, float]:
    """The rate, and when a trial begins."""
    sfreq = options.rate or stated_rate(variables, name)
    if axis and sfreq:
        return sfreq, axis[0] / axis[1] / sfreq
    if axis and (axis[1] < 0.1 or options.time_unit in ("s", "ms")):
        factor = 1e-3 if options.time_unit == "ms" else 1.0
        return float(f"{1 / (axis[1] * factor):.7g}"), axis[0] * factor
    if not sfreq:
        raise AmbiguousInput(f"{path.name} does not state its rate. What is it, in Hz?", "rate")
    starts = {
        other: float(np.ravel(value)[0])
        for other, value in variables.items()
        if leaf(other) in ("tmin", "xmin") and is_numeric(value) and value.size == 1
    }
    return sfreq, nearest_to(name, starts) or 0.0


def labels_in(
    name: str, array: Any, count: int, options: ReadOptions, said: Recording
) -> list[str]:
    """From a list, a table with one column of codes, or a column for each class."""
    table = values_of(array)
    if table.ndim < 2:
        return texts_of(table)
    table = table if len(table) == count else table.T
    column = picked_column(name, table.shape[1], options)
    if column is None and np.isin(table, (0, 1)).all() and (table.sum(axis=1) == 1).all():
        return texts_of(table.argmax(axis=1) + 1)
    if column is None:
        columns = range(table.shape[1])
        varying = [c for c in columns if len(set(table[:, c])) > 1]
        fitting = [c for c in varying if not is_numeric(table) or are_codes(table[:, c])]
        column = (fitting or columns)[0]
        if len(fitting) != 1:
            problem = f"The trials were labelled by column {column + 1} of '{name}'."
            said.questions.append(asking_for_column(problem, name, fitting or columns))
    return texts_of(table[:, column])


def joined(path: Path, parts: Sequence[Trials], said: Recording) -> Recording:
    """Parts of one kind follow one another; those of another kind are the same trials."""
    kinds = list(dict.fromkeys(part.kind for part in parts))
    groups = [[part for part in parts if part.kind == kind] for kind in kinds]
    for group in groups:
        if len({(tuple(part.names), part.sfreq) for part in group}) > 1:
            raise InputError(
                f"{listing(p.name for p in group)} differ in channels or rate. Pick one."
            )
    if len({sum(len(part.data) for part in group) for group in groups}) > 1:
        raise InputError(
            f"{listing(p.name for p in parts)} differ in their number of trials. Pick one."
        )
    labels = [
        label
        for part in groups[0]
        for label in part.labels or [part.name if len(groups[0]) > 1 else ""] * len(part.data)
    ]
    starts = np.array([[start for part in group for start in part.starts] for group in groups])
    lengths = np.array([[len(trial) for part in group for trial in part.data] for group in groups])
    ends = starts + lengths / [[group[0].sfreq] for group in groups]
    slots = laid_out(labels, starts.min(axis=0).tolist(), ends.max(axis=0).tolist())
    for group, own_starts, own_lengths in zip(groups, starts, lengths, strict=True):
        first = group[0]
        data = np.concatenate([*itertools.chain(*(part.data for part in group))], dtype=np.float32)
        begins = [slot.time + start for slot, start in zip(slots, own_starts, strict=True)]
        timeline = trials_timeline(begins, own_lengths.tolist(), first.sfreq)
        said.signals.append(
            Signals(data, first.names, first.units, first.sfreq, timeline, first.kind, first.stated)
        )
    said.markers = [*slots]
    said.warnings.append(trials_in_words(path.name, slots))
    if not any(labels):
        said.warnings.append(
            "No variable was found that labels them. --pick NAME=markers names one."
        )
    return said
