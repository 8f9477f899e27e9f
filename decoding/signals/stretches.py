"""Reading the stretch of signal around each trial, and measuring it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...study.storage.cache import cached
from ...study.storage.runs import Run, Window
from ...study.storage.stream_files import remapped
from ...study.streams import Kind

_VALUES_PER_BATCH = 700_000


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
    stream = run.signal(kind, channels)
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


def measured(
    run: Run,
    kind: Kind,
    channels: Sequence[str],
    window: Window,
    extractor: Any,
    settings: object,
    onsets: Sequence[float] | None = None,
    level: np.ndarray | None = None,
) -> list[np.ndarray]:
    """An extractor's values, less ``level``, for each stretch. ``settings`` name it in the cache."""

    def compute() -> list[np.ndarray]:
        margins = (extractor.before, extractor.after)
        batches = stretch_batches(run, kind, channels, window, margins, onsets)
        return measure_batches(
            batches if level is None else (b - level for b in batches), extractor
        )

    key = (kind, channels, window, settings, onsets, level is None or level.tolist())
    return cached(run, key, compute)
