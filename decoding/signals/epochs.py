"""Reading the epoch of signal around each trial, and measuring it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...study.signal_quality.eyes import eog_beside
from ...study.storage.cache import cached
from ...study.storage.runs import Run, Window
from ...study.storage.stream_files import remapped
from ...study.streams import Kind
from .cleaning import Cleaner, Repair

_VALUES_PER_BATCH = 700_000


def epoch_batches(
    run: Run,
    kind: Kind,
    channels: Sequence[str],
    window: Window,
    margins: tuple[int, int] = (0, 0),
    onsets: Sequence[float] | np.ndarray | None = None,
    repair: Repair | None = None,
) -> Iterator[np.ndarray]:
    """Each kept trial's epoch, in batches of (trials, samples, channels) that fit the CPU cache.

    A trial whose window was not recorded whole is all NaN. Without a ``repair``, only left-out
    components are taken out.
    """
    stream = run.signal(kind, channels)
    columns = stream.layout.indices(channels)
    picks = slice(None) if columns == list(range(stream.data.shape[1])) else columns
    seconds = window[1] - window[0]
    sfreq = stream.layout.sfreq
    length = round(seconds * sfreq) + sum(margins)
    onsets = [trial.onset for trial in run.kept] if onsets is None else onsets
    repair = repair or Cleaner().of_run(run, kind, channels)
    eog = run.signal("eog", repair.eog) if repair.eog else None
    size = max(1, _VALUES_PER_BATCH // (length * len(columns)))
    for first in range(0, len(onsets), size):
        starts = [onset + window[0] for onset in onsets[first : first + size]]
        source = remapped(stream)
        batch = np.empty((len(starts), length, len(columns)), np.float32)
        for place, start in enumerate(starts):
            epoch = source.cut(start, seconds, *margins)
            batch[place] = np.nan if epoch is None else epoch[:, picks]
        if kind == "eeg":
            batch[_dropped_out(batch, max(round(sfreq / 4), 4))] = np.nan
        if eog:
            eyes = eog.layout.indices(repair.eog)
            lead = margins[0] / sfreq
            beside = [eog_beside(eog, eyes, start - lead, sfreq, length) for start in starts]
            batch = np.dstack([batch, np.array(beside)])
        yield repair(batch)


def _dropped_out(batch: np.ndarray, step: int) -> np.ndarray:
    """The epochs for over a third of which the amplifier gave the same values again and again."""
    blocks = batch[:, : batch.shape[1] // step * step].reshape(len(batch), -1, step, batch.shape[2])
    still = (blocks[:, :, 0] == blocks[:, :, step // 3]).all(axis=2)
    still[still] = ~np.ptp(blocks[still], axis=1).any(axis=1)
    return 3 * still.sum(axis=1) > still.shape[1]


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


def measured(
    run: Run,
    kind: Kind,
    channels: Sequence[str],
    window: Window,
    extractor: Any,
    settings: object,
    onsets: Sequence[float] | None,
    repair: Repair,
    level: np.ndarray | None = None,
) -> list[np.ndarray]:
    """An extractor's values, less ``level``, for each epoch. ``settings`` name it in the cache."""

    def compute() -> list[np.ndarray]:
        margins = (extractor.before, extractor.after)
        batches = epoch_batches(run, kind, channels, window, margins, onsets, repair)
        if level is not None:
            batches = (batch - level for batch in batches)
        return measure_batches(batches, extractor)

    level_key = None if level is None else level.tolist()
    return cached(run, (kind, channels, window, settings, onsets, level_key, repair.key), compute)
