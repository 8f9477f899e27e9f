"""What every reader returns, and the limits that it keeps."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ...errors import Advice, AmbiguousInput, InputError
from ...events import Marker
from ...streams import Kind, Stream
from ...text import marked_encoding
from ...timing.timeline import Timeline
from .options import HIGHEST_RATE, Role
from .why import Why

MOST_FILE_BYTES = 32_000_000_000
MOST_TEXT_BYTES = 2_000_000_000
MOST_CHANNELS = 2048
MOST_VALUES = 4_000_000_000
LONGEST_STREAM_DAYS = 7


@dataclass
class Signals:
    """Channels sampled together, (samples, channels), as a reader found them. Roles come later.

    ``stated`` has, by column, the roles that the file can be trusted on. ``usual`` is what the
    others are unless they show otherwise. ``codes`` stand in for a column's values when it gives
    markers, and ``words`` has the texts of a column whose values count them from 1.
    """

    data: np.ndarray
    names: Sequence[str]
    units: Sequence[str]
    sfreq: float
    timeline: Timeline
    usual: Kind | None = None
    stated: Mapping[int, Role] = field(default_factory=dict)
    codes: Mapping[int, np.ndarray] = field(default_factory=dict)
    words: Mapping[int, Sequence[str]] = field(default_factory=dict)

    @classmethod
    def even(
        cls, data: np.ndarray, names: Sequence[str], units: Sequence[str], sfreq: float, **more: Any
    ) -> Self:
        return cls(data, names, units, sfreq, Timeline.even(len(data), sfreq), **more)


@dataclass(frozen=True)
class Channel:
    """What was made of a file's channel, and why. ``trace`` is a glimpse of its values."""

    name: str
    role: Role
    unit: str
    rate: float
    why: Why
    settled: bool
    trace: np.ndarray
    left_out_kind: str = ""
    """What it holds, such as ``EMG``, if this file is not the source of that."""

    @property
    def why_in_words(self) -> str:
        return self.why.value.format(kind=self.left_out_kind)

    def as_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "role": self.role,
            "unit": self.unit,
            "why": self.why_in_words,
            "rate": self.rate or None,
        }


@dataclass
class Recording:
    """The content of one file. Times are seconds on the file's own clock.

    A reader gives ``signals``, which ``sort_channels`` turns into ``streams`` and ``channels``.
    ``origin`` is the clock time of second 0, where the file counts in clock time. ``questions``
    are those that did not keep the rest of the file from being read. ``zeros`` are where a column
    of labels holds 0, which is a trial only if the user says so.
    """

    signals: list[Signals] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    date: datetime.date | None = None
    origin: float | None = None
    empty_streams: list[str] = field(default_factory=list)
    questions: list[AmbiguousInput] = field(default_factory=list)
    zeros: list[Marker] = field(default_factory=list)
    streams: list[Stream] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)

    def shift(self, offset: float, scale: float = 1.0) -> None:
        """Move everything to another clock: ``scale × time + offset``."""
        self.signals = [replace(s, timeline=s.timeline.moved(offset, scale)) for s in self.signals]
        self.streams = [replace(s, timeline=s.timeline.moved(offset, scale)) for s in self.streams]
        self.markers = [replace(m, time=m.time * scale + offset) for m in self.markers]
        self.zeros = [replace(m, time=m.time * scale + offset) for m in self.zeros]


def check_times(path: Path, recording: Recording) -> Recording:
    """Refuse times that no clock gives, whichever reader they came through."""
    for stream in recording.signals:
        start, end = stream.timeline.span
        if not (np.isfinite([start, end]).all() and (np.diff(stream.timeline.times) > 0).all()):
            raise InputError(f"{path.name} has times that do not rise. Copy or export it again.")
        if (days := (end - start) / 86_400) > LONGEST_STREAM_DAYS:
            raise InputError(
                Advice(
                    f"{path.name} spans {days:.3g} days, and the limit is {LONGEST_STREAM_DAYS}. ",
                    command="Check the unit of its times (--time-unit), or export it again.",
                    window="Check the unit of its times ('Time unit'), or export it again.",
                )
            )
    if not np.isfinite([marker.time for marker in recording.markers]).all():
        raise InputError(f"{path.name} has a marker with no valid time. Copy or export it again.")
    return recording


def check_size(path: Path, channels: int, samples: int, sfreq: float) -> None:
    """Refuse what a header claims, before any memory is set aside for it."""
    if not 0 < channels <= MOST_CHANNELS:
        problem = f"{channels:,} channels, and the limit is {MOST_CHANNELS:,}"
    elif not 0 < sfreq <= HIGHEST_RATE:
        problem = f"a rate of {sfreq:g} Hz, and the limit is {HIGHEST_RATE:,.0f} Hz"
    elif channels * samples > MOST_VALUES:
        problem = f"{channels * samples:,} values, and the limit is {MOST_VALUES:,}"
    else:
        return
    raise InputError(f"{path.name} claims {problem}. If it is damaged, export it again.")


def share_clock(recordings: Sequence[Recording]) -> list[str]:
    """Count files that use clock time from the first such file's first sample."""
    timed = [recording for recording in recordings if recording.origin is not None]
    if timed and not (timed[0].signals or timed[0].streams):
        raise InputError(
            "The events are in clock time, but no signal is. Give them in seconds from the "
            "recording's first sample."
        )
    for recording in timed[1:]:
        recording.shift((recording.origin or 0.0) - (timed[0].origin or 0.0))
    if timed and any(r.origin is None and (r.signals or r.streams) for r in recordings):
        return ["A file in clock time was taken to start at the same moment as the others."]
    return []


def first_text(path: Path) -> str:
    """A file's beginning, for telling formats with one suffix apart."""
    with path.open("rb") as file:
        head = file.read(16_384)
    return head.decode(marked_encoding(head) or "latin-1", "replace")
