"""One run on disk: its description, its streams and its event log."""

import hashlib
import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError

from ..errors import InputError
from ..events import (
    IN_BAD_SPAN,
    Event,
    Trial,
    append_events,
    bad_spans_in,
    channel_marks_in,
    read_events,
    trials_in,
)
from ..streams import Kind, Layout, Stream
from .files import read_json, write_json
from .joining import holding, joined, joined_layout, told_apart
from .stream_files import Timing, read_stream, stored_samples, write_markers, write_stream

Condition = Literal["execution", "imagery", "rest"]
Window = tuple[float, float]
Parts = tuple[tuple[str, float, float], ...]


def read_left_out(subject_folder: Path) -> dict[str, Any]:
    path = subject_folder / "components.json"
    return read_json(path) if path.exists() else {}


class StoredStream(BaseModel, frozen=True):
    name: str = Field(pattern=r"^[a-z0-9_-]+$")
    kind: Kind
    sfreq: float = Field(gt=0)
    channels: tuple[str, ...] = Field(min_length=1)
    units: tuple[str, ...]
    timing: Timing = "stamped"
    delay: float = 0.0

    @property
    def layout(self) -> Layout:
        return Layout(self.name, self.kind, self.sfreq, self.channels, self.units)


class RunDescription(BaseModel, frozen=True):
    """The content of ``run.json``. ``parts`` divide each trial into classes: (name, start, end)."""

    uid: str = Field(default_factory=lambda: uuid.uuid4().hex)
    condition: Condition
    origin: Literal["recorded", "imported", "simulated"]
    simulated: bool = False
    window: Window = (0.0, 2.0)
    parts: Parts = ()
    streams: tuple[StoredStream, ...] = ()
    program_version: str = Field(default_factory=lambda: version("grasplab"))
    provenance: dict[str, Any] = {}

    @property
    def analysed(self) -> Window:
        """What any analysis may read of a trial: its window and its parts."""
        starts, ends = zip(self.window, *(part[1:] for part in self.parts), strict=True)
        return min(starts), max(ends)

    def write(self, folder: Path) -> None:
        write_json(folder / "run.json", self.model_dump(mode="json"))


@dataclass(frozen=True)
class Run:
    """A run as it was when first read. Ask the study again to see later changes.

    ``set_aside`` numbers the trials that one analysis does without, though the study keeps them.
    """

    folder: Path
    set_aside: frozenset[int] = frozenset()

    @property
    def subject(self) -> str:
        return self.folder.parent.parent.name.removeprefix("sub-")

    @property
    def visit(self) -> str:
        return self.folder.parent.name.removeprefix("ses-")

    @property
    def number(self) -> int:
        return int(self.folder.name.removeprefix("run-"))

    @property
    def study_path(self) -> Path:
        return self.folder.parents[2]

    @property
    def name(self) -> str:
        """``subject/visit/number``, as commands take it."""
        return f"{self.subject}/{self.visit}/{self.number}"

    @cached_property
    def description(self) -> RunDescription:
        path = self.folder / "run.json"
        try:
            return RunDescription.model_validate(read_json(path))
        except ValidationError as error:
            key = ".".join(map(str, error.errors()[0]["loc"]))
            raise InputError(f"{path} is damaged at '{key}'. Restore it from a backup.") from None

    @property
    def condition(self) -> Condition:
        return self.description.condition

    @cached_property
    def events(self) -> list[Event]:
        return read_events(self.folder)

    @cached_property
    def trials(self) -> list[Trial]:
        """Finished trials in order of time, rejected ones included. A rest baseline has none."""
        trials = [] if self.condition == "rest" else trials_in(self.events)
        return [
            replace(trial, rejected=IN_BAD_SPAN)
            if trial.rejected is None and self.overlaps(trial, self.bad_spans)
            else trial
            for trial in trials
        ]

    @cached_property
    def bad_spans(self) -> list[Window]:
        """The times that a person has marked bad, in all streams, in seconds on the run's clock."""
        return bad_spans_in(self.events)

    def overlaps(self, trial: Trial, spans: Sequence[Window]) -> bool:
        start, end = self.description.analysed if spans else (0, 0)
        return any(a < trial.onset + end and b > trial.onset + start for a, b in spans)

    @property
    def kept(self) -> list[Trial]:
        return [t for t in self.trials if t.rejected is None and t.number not in self.set_aside]

    @property
    def bad_channels(self) -> frozenset[str]:
        return frozenset(name for name, bad in channel_marks_in(self.events).items() if bad)

    @property
    def vouched_channels(self) -> frozenset[str]:
        """Those that a person has marked good, which no automatic finding overrules."""
        return frozenset(name for name, bad in channel_marks_in(self.events).items() if not bad)

    @property
    def vouched_trials(self) -> frozenset[int]:
        """Those that a person has restored, which no flag rejects."""
        return frozenset(event["number"] for event in self.events if event["type"] == "restore")

    @cached_property
    def left_out_components(self) -> dict[str, Any]:
        """The independent components that analyses take out of this subject's EEG, if any."""
        return read_left_out(self.folder.parent.parent)

    def _layouts(self, kind: Kind) -> list[Layout]:
        return [stored.layout for stored in self.description.streams if stored.kind == kind]

    def _parts(self, kind: Kind, channels: Sequence[str] | None) -> list[Stream]:
        if not (layouts := holding(self._layouts(kind), channels)):
            raise InputError(f"Run {self.name} has no stream '{kind}'.")
        parts = [replace(self.stream(layout.name), layout=layout) for layout in layouts]
        return [
            replace(part, timeline=part.timeline.without(bad))
            if (bad := self._bad_samples(part))
            else part
            for part in parts
        ]

    def _bad_samples(self, stream: Stream) -> list[tuple[int, int]]:
        """The bad spans as a stream's sample numbers, (first, stop)."""
        nearest = stream.timeline.nearest_sample
        spans = [(nearest(a), nearest(b)) for a, b in self.bad_spans] if len(stream.data) else []
        return [(first, stop) for first, stop in spans if first < stop]

    def signal(self, kind: Kind, channels: Sequence[str] | None = None) -> Stream:
        """What analyses read: a kind's streams as one, or only those that hold ``channels``.

        A span marked bad is a gap in its timeline.
        """
        return joined(self._parts(kind, channels))

    def layout(self, kind: Kind, channels: Sequence[str] | None = None) -> Layout | None:
        """The layout of ``signal``, if the run has that kind."""
        layouts = holding(self._layouts(kind), channels)
        return joined_layout(layouts) if layouts else None

    def span(self, kind: Kind, channels: Sequence[str] | None = None) -> Window:
        """When ``signal`` starts and ends, without the work of joining it."""
        starts, ends = zip(
            *(part.timeline.span for part in self._parts(kind, channels)), strict=True
        )
        return max(starts), min(ends)

    def bad_in_signal(self, kind: Kind) -> frozenset[str]:
        """The bad channels, also under the names that ``signal`` gives them."""
        layouts = self._layouts(kind)
        bad = self.bad_channels
        return bad | {
            new
            for stored, renamed in zip(layouts[1:], told_apart(layouts)[1:], strict=True)
            for name, new in zip(stored.channels, renamed.channels, strict=True)
            if name in bad
        }

    def stream(self, name: str) -> Stream:
        """A stream by its name, or the first of a kind (``"eeg"``), mapped into memory."""
        stored = self.description.streams
        for found in [s for s in stored if s.name == name] + [s for s in stored if s.kind == name]:
            return read_stream(self.folder, found.layout, found.timing, found.delay)
        raise InputError(f"Run {self.name} has no stream '{name}'.")

    def streams(self) -> list[Stream]:
        return [self.stream(stored.name) for stored in self.description.streams]

    @cached_property
    def extent(self) -> Window:
        """From the first sample of any stream to the last."""
        spans = [stream.timeline.span for stream in self.streams() if len(stream.data)]
        return min((a for a, _ in spans), default=0.0), max((b for _, b in spans), default=0.0)

    @cached_property
    def fingerprint(self) -> str:
        """Changes with anything that an analysis of this run depends on."""
        description = self.description
        state = (
            self.name,
            description.model_dump_json(include={"uid", "condition", "window", "parts", "streams"}),
            [stored_samples(self.folder, stored.layout) for stored in description.streams],
            [(t.number, t.task, t.onset) for t in self.trials if t.rejected is None],
            sorted(self.bad_channels),
            self.left_out_components,
            *self.bad_spans,
        )
        return hashlib.sha256(repr(state).encode()).hexdigest()[:20]

    def write_marker_files(self) -> None:
        """Show the kept trials, gaps and bad spans to programs that open the BrainVision files."""
        for stream in self.streams():
            start, end = stream.timeline.span
            markers = [
                (round(float(stream.timeline.sample_at(trial.onset))), trial.task)
                for trial in self.kept
                if start <= trial.onset < end
            ]
            bad = self._bad_samples(stream)
            firsts = [s.first for s in stream.timeline.segments]
            if self.description.origin == "recorded":  # MNE cuts epochs across a mere segment.
                bad += [(first - 1, first + 1) for first in firsts[1:]]
            segments = firsts if len(firsts) > 1 else ()
            write_markers(self.folder, stream.layout.name, markers, bad, segments)


def write_run(
    folder: Path, description: RunDescription, streams: Sequence[Stream], events: Sequence[Event]
) -> None:
    """Write a complete run into an empty folder."""
    for stream in streams:
        write_stream(folder, stream)
    append_events(folder, events)
    stored = tuple(StoredStream(**asdict(stream.layout)) for stream in streams)
    description.model_copy(update={"streams": stored}).write(folder)
    Run(folder).write_marker_files()
