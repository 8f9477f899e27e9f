"""What every reader is given, and what it returns."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter, ValidationError

from ...errors import AmbiguousInput, InputError, listing, nearest
from ...events import Marker
from ...settings import explain
from ...streams import Kind, Stream
from ...text import marked_encoding
from ...units import known_unit

MOST_FILE_BYTES = 32_000_000_000
MOST_TEXT_BYTES = 2_000_000_000
MOST_CHANNELS = 2048
MOST_VALUES = 4_000_000_000
HIGHEST_RATE = 200_000.0
LONGEST_STREAM_DAYS = 7
ROLES = ("eeg", "emg", "kinematics", "other", "time", "events")


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file may leave open. Each is a command-line option of the same name."""

    kind: Kind | None = None
    rate: float | None = None
    time_unit: str | None = None
    unit: str | None = None
    encoding: str | None = None
    pick: Mapping[str, str] = field(default_factory=dict)
    scale: float | None = None
    sync: str | None = None
    offset: float | None = None
    offered: set[str] = field(default_factory=set, compare=False, repr=False)

    @classmethod
    def from_text(cls, typed: Mapping[str, Any]) -> Self:
        """From a form, where numbers arrive as text and unanswered questions as None."""
        given = {key: value for key, value in typed.items() if value is not None}
        try:
            return TypeAdapter(cls).validate_python(given)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def __post_init__(self) -> None:
        if self.rate is not None and not 0 < self.rate <= HIGHEST_RATE:
            raise InputError(f"A rate must lie between 0 and {HIGHEST_RATE:,.0f} Hz.")
        if self.unit and not known_unit(self.unit):
            raise InputError(f"'{self.unit}' is no known unit. Use V, mV, uV, deg, rad, mm or m.")
        if self.scale is not None and not 1e-12 <= self.scale <= 1e12:
            raise InputError("A scale is a positive factor, such as 0.001 or 1e6.")
        if self.offset is not None and not abs(self.offset) < 1e10:
            raise InputError("An offset is a number of seconds.")
        for role in set(self.pick.values()) - set(ROLES):
            raise InputError(f"A pick cannot be '{role}'. {nearest(role, ROLES)}")

    def picked(self, names: Collection[str]) -> dict[str, str]:
        """The roles given to a file's variables, streams or sheets."""
        self.offered.update(names)
        return {name: role for name, role in self.pick.items() if name in names}

    def asking(self, problem: str, sizes: Mapping[str, str]) -> AmbiguousInput:
        parts = listing((f"{name} ({size})" for name, size in sizes.items()), 30)
        form = f"NAME={'|'.join(ROLES)}, once for each to use"
        return AmbiguousInput(f"{problem} Which is which? It has: {parts}.", "pick", [*sizes], form)

    def check_picks(self) -> None:
        """Once all files are read, a pick that none of them offered is a slip."""
        for name in self.pick.keys() - self.offered:
            raise InputError(f"There is no '{name}' to pick. {nearest(name, self.offered)}")


@dataclass
class Recording:
    """The content of one file. Times are seconds on the file's own clock.

    ``origin`` is the clock time of second 0, where the file counts in clock time.
    """

    streams: list[Stream] = field(default_factory=list)
    markers: list[Marker] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    date: datetime.date | None = None
    origin: float | None = None
    empty_streams: list[str] = field(default_factory=list)

    def shift(self, offset: float, scale: float = 1.0) -> None:
        """Move everything to another clock: ``scale × time + offset``."""
        self.streams = [replace(s, timeline=s.timeline.moved(offset, scale)) for s in self.streams]
        self.markers = [replace(m, time=m.time * scale + offset) for m in self.markers]


def check_times(path: Path, recording: Recording) -> Recording:
    """Refuse times that no clock gives, whichever reader they came through."""
    for stream in recording.streams:
        start, end = stream.timeline.span
        if not (np.isfinite([start, end]).all() and (np.diff(stream.timeline.times) > 0).all()):
            raise InputError(f"{path.name} has times that do not rise. Copy or export it again.")
        if (days := (end - start) / 86_400) > LONGEST_STREAM_DAYS:
            raise InputError(
                f"{path.name} spans {days:.3g} days, and the limit is {LONGEST_STREAM_DAYS}. Check "
                "the unit of its times (--time-unit), or export it again."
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
    if timed and not timed[0].streams:
        raise InputError(
            "The events are in clock time, but no signal is. Give them in seconds from the "
            "recording's first sample."
        )
    for recording in timed[1:]:
        recording.shift((recording.origin or 0.0) - (timed[0].origin or 0.0))
    if timed and any(r.origin is None and r.streams for r in recordings):
        return ["A file in clock time was taken to start at the same moment as the others."]
    return []


def first_text(path: Path) -> str:
    """A file's beginning, for telling formats with one suffix apart."""
    with path.open("rb") as file:
        head = file.read(16_384)
    return head.decode(marked_encoding(head) or "latin-1", "replace")
