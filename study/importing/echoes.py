"""Channels that merely repeat the trials' labels, which would hand a decoder the answer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..electrodes import standard_name
from ..errors import listing
from ..events import Trial
from ..storage.runs import Window
from ..streams import KIND_NAMES, Stream
from .readers.why import Why
from .sources import Content, uniquely_named

_INPUTS = ("eeg", "eog", "emg")
_POINTS = 20
_MOST_TRIALS = 400
_ALIKE = 0.03
"""Values count as the same within this share of the largest difference between tasks."""


def without_echoes(content: Content, trials: Sequence[Trial], window: Window) -> Content:
    """They become markers, whose numbers are kept among the other signals."""
    streams = []
    moved = {}
    for stream in content.streams:
        kind = stream.layout.kind
        names = stream.layout.channels
        echoes = _echoes(stream, trials[:_MOST_TRIALS], window) if kind in _INPUTS else []
        if others := [column for column in range(len(names)) if column not in echoes]:
            streams.append(stream.picked(others))
        if echoes:
            streams.append(stream.picked(echoes).relaid(kind="other"))
            moved |= {names[column]: kind for column in echoes}
    if not moved:
        return content
    channels = {
        slot: [
            replace(c, role="markers", why=Why.REPEATS_LABELS)
            if c.role in (moved.get(c.name), moved.get(standard_name(c.name) or ""))
            else c
            for c in file_channels
        ]
        for slot, file_channels in content.channels.items()
    }
    kinds = " or ".join(dict.fromkeys(KIND_NAMES[kind] for kind in moved.values()))
    warning = (
        f"Made markers, as they merely repeat the labels and are no {kinds}: {listing(moved)}."
    )
    warnings = [warning, *content.warnings]
    return replace(content, streams=uniquely_named(streams), channels=channels, warnings=warnings)


def _echoes(stream: Stream, trials: Sequence[Trial], window: Window) -> list[int]:
    """The columns that step between levels, in the same way in each trial of a task, and differ by task."""
    _, tasks, counts = np.unique([t.task for t in trials], return_inverse=True, return_counts=True)
    if (counts > 1).sum() < 2:
        return []
    offsets = np.append(0, np.linspace(*window, _POINTS + 2)[1:-1])  # A pulse shows only at 0.
    times = np.array([trial.onset for trial in trials])[:, None] + offsets
    values = np.nan_to_num(stream.data[np.round(stream.timeline.sample_at(times)).astype(int)])
    courses = np.array([np.median(values[tasks == task], axis=0) for task in range(len(counts))])
    apart = np.ptp(courses, axis=0)
    tolerance = _ALIKE * apart.max(axis=0)
    telling = apart > 10 * tolerance
    repeated = (abs(values - courses[tasks]) <= tolerance).mean(axis=0)
    level = (abs(np.diff(courses, axis=1)) <= tolerance).mean(axis=(0, 1))
    agreed = (repeated * telling).sum(axis=0) / telling.sum(axis=0).clip(1)
    return np.flatnonzero((agreed >= 0.9) & (level >= 0.75)).tolist()
