"""Markers from channels of codes, and which of several such channels to believe."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...events import Marker
from ...timing.timeline import Timeline
from .recording import Recording, Signals
from .values import holds_codes
from .why import Why

_MOST_TRIGGER_CODES = 1000
_TRIAL_COUNT = re.compile(r"(?i)(trial|repetition)(.?(id|no|number))?")


class CodeChannel(NamedTuple):
    """``why`` is the reason for its role, and ``zeros`` are the segments that hold 0."""

    name: str
    why: Why
    is_text: bool
    markers: list[Marker]
    zeros: list[Marker]

    @property
    def labels(self) -> set[str]:
        return {marker.label for marker in self.markers}


def code_channel(signals: Signals, column: int, why: Why) -> CodeChannel:
    codes = signals.codes.get(column, signals.data[:, column])
    words = signals.words.get(column, ())
    if not (words or holds_codes(codes)):  # An analogue line: its pulses are all of one code.
        low, high = np.nanmedian(codes), codes[np.nanargmax(abs(codes - np.nanmedian(codes)))]
        codes = ((codes - low) / (high - low) > 0.5).astype(float)
    # Trials of one class, back to back, show only in a column that counts them.
    counts = [c for c, name in enumerate(signals.names) if _TRIAL_COUNT.fullmatch(name)][:1]
    restarts = np.flatnonzero(np.diff(np.nan_to_num(signals.data[:, counts]), axis=0)) + 1
    markers = code_markers(codes, signals.timeline, "", words, restarts)
    if words:
        return CodeChannel(signals.names[column], why, True, markers, [])
    zeros = code_markers((codes == 0).astype(float), signals.timeline, "", ["0"], restarts)
    return CodeChannel(signals.names[column], why, False, markers, zeros)


def add_best_markers(recording: Recording, channels: Sequence[CodeChannel]) -> None:
    """Those that were picked; else every trigger; else one column of labels; else one of codes."""
    channels = [channel for channel in channels if channel.markers]
    picked = [channel for channel in channels if channel.why is Why.PICKED]
    labels = [channel for channel in channels if channel.why is Why.LABELS]
    codes = [channel for channel in channels if channel.why is Why.LIKE_CODES]
    triggers = [c for c in channels if c.why not in (Why.PICKED, Why.LABELS, Why.LIKE_CODES)]
    if picked:
        _add_columns(recording, picked, keep_all=True)
    elif triggers:
        _add_markers(recording, triggers)
    elif labels:
        _add_columns(recording, labels, keep_all=False)
    else:  # Codes that were only guessed yield to the file's own markers.
        _add_columns(recording, [] if recording.markers else codes, keep_all=False)


def _add_columns(recording: Recording, columns: Sequence[CodeChannel], keep_all: bool) -> None:
    """Several columns may stand for a class each. If not, the likeliest is used, or all."""
    are_several = len(columns) > 1
    if are_several and all(len(c.labels) == 1 and not c.is_text for c in columns):
        for column in columns:
            recording.markers += [replace(marker, label=column.name) for marker in column.markers]
    elif are_several and not keep_all:
        best = max(columns, key=_likeness_to_labels)
        recording.warnings.append(f"Of several columns of codes, {best.name} gives the markers.")
        _add_markers(recording, [best])
    else:
        _add_markers(recording, columns)


def _likeness_to_labels(column: CodeChannel) -> tuple[bool, bool]:
    """Words come first, and then a column whose codes differ and recur."""
    return column.is_text, 1 < len(column.labels) < len(column.markers)


def _add_markers(recording: Recording, channels: Sequence[CodeChannel]) -> None:
    recording.markers += [marker for channel in channels for marker in channel.markers]
    recording.zeros = channels[0].zeros if len(channels) == 1 else []


def code_markers(
    codes: np.ndarray,
    timeline: Timeline,
    prefix: str = "",
    words: Sequence[str] = (),
    restarts: ArrayLike = (),
) -> list[Marker]:
    """A marker wherever a stimulus channel steps to a code other than 0, lasting while it holds."""
    codes = np.nan_to_num(codes, posinf=0, neginf=0)
    steps = np.flatnonzero(np.diff(codes, prepend=0))
    if not len(steps) or not (words or holds_codes(codes)):
        return []
    if not words and len(np.unique(codes[steps])) > _MOST_TRIGGER_CODES:
        return []  # A counter.
    # Only where the label never changes within a counted trial is each count a trial.
    restarts = np.asarray(restarts, int)
    steps = np.union1d(steps, restarts) if np.isin(steps[steps > 0], restarts).all() else steps
    starts, ends = timeline.time_of(steps), timeline.time_of([*steps[1:], len(codes)])
    return [
        Marker(
            float(start),
            words[int(code) - 1] if words else prefix + _spelt(code),
            float(end - start),
        )
        for start, end, code in zip(starts, ends, codes[steps], strict=True)
        if code
    ]


def _spelt(code: float) -> str:
    return str(int(code)) if code == int(code) else f"{code:.6g}"
