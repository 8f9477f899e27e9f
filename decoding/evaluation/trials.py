"""The kept trials of some runs, and reading the signal around each."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ...study.storage.runs import Run, Window
from ...study.storage.stream_files import remapped
from ...study.streams import Kind

_VALUES_PER_BATCH = 700_000


@dataclass(frozen=True)
class Columns:
    """Base of tables whose fields are arrays of one length."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, rows: np.ndarray | slice) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def joined(cls, tables: Sequence[Self]) -> Self:
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(table, name) for table in tables]) for name in names))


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


def removing(components: Mapping[str, Any], channels: Sequence[str]) -> np.ndarray | None:
    """The matrix that takes left-out components from (samples, channels); None if there are none.

    Their filters follow from their patterns and the covariance, so any subset of channels works.
    """
    known = [place for place, name in enumerate(channels) if name in components.get("channels", ())]
    if not known:
        return None
    rows = [components["channels"].index(channels[place]) for place in known]
    patterns = np.array(components["patterns"])[:, rows]
    whitened = (
        np.linalg.pinv(np.array(components["covariance"])[np.ix_(rows, rows)], 1e-8) @ patterns.T
    )
    projection = np.eye(len(channels), dtype=np.float32)
    projection[np.ix_(known, known)] -= whitened @ np.linalg.pinv(patterns @ whitened) @ patterns
    return projection


def stretch_batches(
    run: Run,
    kind: Kind,
    channels: Sequence[str],
    window: Window,
    margins: tuple[int, int] = (0, 0),
    onsets: Sequence[float] | None = None,
) -> Iterator[np.ndarray]:
    """Each kept trial's stretch, in batches of (trials, samples, channels) that fit the CPU cache.

    A trial whose window was not recorded whole is all NaN.
    """
    stream = run.stream(kind)
    columns = stream.layout.indices(channels)
    picks = slice(None) if columns == list(range(stream.data.shape[1])) else columns
    seconds = window[1] - window[0]
    length = round(seconds * stream.layout.sfreq) + sum(margins)
    onsets = [trial.onset for trial in run.kept] if onsets is None else onsets
    projection = removing(run.left_out_components, channels) if kind == "eeg" else None
    size = max(1, _VALUES_PER_BATCH // (length * len(columns)))
    for first in range(0, len(onsets), size):
        batch = np.empty((len(onsets[first : first + size]), length, len(columns)), np.float32)
        source = remapped(stream)
        for place, onset in enumerate(onsets[first : first + size]):
            stretch = source.cut(onset + window[0], seconds, *margins)
            batch[place] = np.nan if stretch is None else stretch[:, picks]
        yield batch if projection is None else batch @ projection


def measure_batches(
    batches: Iterator[np.ndarray], measure: Callable[[np.ndarray], list[np.ndarray]]
) -> list[np.ndarray]:
    """Apply a measure to every batch and join the results. Incomplete trials come out as NaN."""
    parts = []
    for batch in batches:
        incomplete = ~np.isfinite(batch.reshape(len(batch), -1).sum(axis=1))
        batch[incomplete] = 0
        values = measure(batch)
        for array in values:
            array[incomplete] = np.nan
        parts.append(values)
    return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]
