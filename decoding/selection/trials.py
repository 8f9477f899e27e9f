"""Tables of trials, and of anything else with a row for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...study.storage.runs import Run

FEWEST_TO_CENTRE = 6
_LEAST_ALTERNATION = 0.25
"""Where the class changes after fewer of the trials than this, classes come in blocks."""
_LEAST_MIXED = 0.9
"""The share of the trials whose group must hold most of the classes."""


@dataclass(frozen=True)
class Columns:
    """Base of tables. Fields that are arrays or tables have one length; others hold for all rows."""

    def __len__(self) -> int:
        return len(next(iter(self._columns().values())))

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return replace(self, **{name: column[rows] for name, column in self._columns().items()})

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        columns = {}
        for name, first in tables[0]._columns().items():
            join = first.joined if isinstance(first, Columns) else np.concatenate
            columns[name] = join([getattr(table, name) for table in tables])
        return replace(tables[0], **columns)

    def _columns(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray | Columns)}


@dataclass(frozen=True)
class Trials(Columns):
    """Who, when and what, for each trial."""

    subject: np.ndarray
    visit: np.ndarray
    run: np.ndarray
    condition: np.ndarray
    task: np.ndarray
    number: np.ndarray

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Self:
        rows = [
            (run.subject, run.visit, run.name, run.condition, trial.task, trial.number)
            for run in runs
            for trial in run.kept
        ]
        return cls(*(np.array(column) for column in zip(*rows, strict=True)))

    @property
    def identity(self) -> np.ndarray:
        return np.char.add(np.char.add(self.run, "#"), self.number.astype(str))


def distinct(values: np.ndarray) -> list[str]:
    """The values in order of first appearance."""
    return list(dict.fromkeys(values.tolist()))


def groups_of(*keys: np.ndarray) -> list[np.ndarray]:
    """The row numbers of each combination of keys, in order of first appearance."""
    rows: dict[tuple, list[int]] = {}
    for row, key in enumerate(zip(*(key.tolist() for key in keys), strict=True)):
        rows.setdefault(key, []).append(row)
    return [np.array(group) for group in rows.values()]


def can_centre(labels: np.ndarray, *keys: np.ndarray, is_causal: bool = False) -> bool:
    """Whether each group of trials can be centred by itself. The mean of a few trials, or of a few
    of the classes, would take the class with it. So would a running mean, where classes come in
    blocks. ``labels`` has a row for each trial, in the order recorded."""
    groups, classes = groups_of(*keys), len(np.unique(labels))
    changes = labels.ravel()[1:] != labels.ravel()[:-1]
    if is_causal and classes > 1 and changes.mean() < _LEAST_ALTERNATION:
        return False
    mixed = sum(len(rows) for rows in groups if 2 * len(np.unique(labels[rows])) > classes)
    return mixed >= _LEAST_MIXED * len(labels) and len(labels) >= FEWEST_TO_CENTRE * len(groups)
