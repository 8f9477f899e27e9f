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
from .roles import LABELS, LIKE_CODES, PICKED
from .values import holds_codes

_MOST_TRIGGER_CODES = 1000
_TRIAL_COUNT = re.compile(r"(?i)(trial|repetition)(.?(id|no|number))?")


class CodeChannel(NamedTuple):
    """``why`` is the reason for its role, and ``zeros`` are the stretches that hold 0."""

    name: str
    why: str
    is_text: bool
    markers: list[Marker]
    zeros: list[Marker]

    @property
    def labels(self) -> set[str]:
        return {marker.label for marker in self.markers}


def code_channel(signals: Signals, column: int, why: str) -> CodeChannel:
    codes, words = signals.codes.get(column, signals.data[:, column]), signals.words.get(column, ())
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
    picked, labels, codes = (
        [c for c in channels if c.why == why] for why in (PICKED, LABELS, LIKE_CODES)
    )
    triggers = [channel for channel in channels if channel.why not in (PICKED, LABELS, LIKE_CODES)]
    best = picked or triggers or labels or ([] if recording.markers else codes)
    if best is not triggers and len(best) > 1:
        if all(len(channel.labels) == 1 and not channel.is_text for channel in best):
            # A column for each class.
            recording.markers += [replace(m, label=c.name) for c in best for m in c.markers]
            return
        if best is not picked:
            best = [max(best, key=lambda c: (c.is_text, 1 < len(c.labels) < len(c.markers)))]
            recording.warnings.append(
                f"Of several columns of codes, {best[0].name} gives the markers."
            )
    recording.markers += [marker for channel in best for marker in channel.markers]
    recording.zeros = best[0].zeros if len(best) == 1 else []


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
