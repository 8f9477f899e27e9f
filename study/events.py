"""A run's event log. It only grows; trials and their review are what reading it in order gives."""

import json
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from .storage.files import AppendOnlyFile

Event = dict[str, Any]
"""One line of the log: a ``type``, and the fields that docs/study-format.md lists for it."""

LOG_NAME = "events.jsonl"
IN_BAD_SPAN = "in a span marked bad"
"""Why a trial is rejected for as long as such a span overlaps it."""


@dataclass(frozen=True)
class Marker:
    """A labelled moment in somebody else's file."""

    time: float
    label: str
    duration: float = 0.0


@dataclass(frozen=True)
class Epoch(Marker):
    """The marker of a trial that was stored cut out: from ``start`` to ``duration`` s after it."""

    start: float = 0.0


@dataclass(frozen=True)
class Trial:
    """One finished trial. ``onset`` is its go cue; ``rejected`` holds the reason, if it is."""

    number: int
    task: str
    onset: float
    rejected: str | None = None
    flags: tuple[str, ...] = ()

    def event(self) -> Event:
        fields = {"type": "trial", "number": self.number, "task": self.task, "time": self.onset}
        return fields | {"rejected": self.rejected, "flags": list(self.flags)}


def encode(events: Iterable[Event]) -> bytes:
    return "".join(json.dumps(event, ensure_ascii=False) + "\n" for event in events).encode()


def append_events(folder: Path, events: Iterable[Event]) -> None:
    path = folder / LOG_NAME
    torn = path.exists() and path.read_bytes()[-1:] not in (b"", b"\n")
    with closing(AppendOnlyFile(path)) as log:
        end_of_torn_line = b"\n" if torn else b""
        log.append(end_of_torn_line + encode(events))
        log.sync()


def read_events(folder: Path) -> list[Event]:
    """Every whole event. A line that a crash cut short is passed over."""
    path = folder / LOG_NAME
    events = []
    for line in path.read_bytes().split(b"\n") if path.exists() else ():
        try:
            event = json.loads(line)
        except ValueError:
            continue
        if isinstance(event, dict) and "type" in event:
            events.append(event)
    return events


def trials_in(events: Iterable[Event]) -> list[Trial]:
    trials: dict[int, Trial] = {}
    for event in events:
        match event:
            case {"type": "trial", "number": number, "task": task, "time": onset}:
                flags = tuple(event.get("flags", ()))
                trials[number] = Trial(number, task, onset, event.get("rejected"), flags)
            case {"type": "reject", "number": number, "reason": reason} if number in trials:
                trials[number] = replace(trials[number], rejected=reason)
            case {"type": "restore", "number": number} if number in trials:
                trials[number] = replace(trials[number], rejected=None)
            case {"type": "rename", "tasks": names}:
                trials = {
                    number: replace(trial, task=names.get(trial.task, trial.task))
                    for number, trial in trials.items()
                }
    return sorted(trials.values(), key=lambda trial: trial.onset)


def channel_marks_in(events: Iterable[Event]) -> dict[str, bool]:
    """For each channel that was marked, whether its last mark is "bad"."""
    return {event["channel"]: event["bad"] for event in events if event["type"] == "channel"}


def bad_spans_in(events: Iterable[Event]) -> list[tuple[float, float]]:
    """The spans of time whose last mark is "bad", in order. Those that touch are one."""
    spans: list[tuple[float, float]] = []
    for event in (event for event in events if event["type"] == "span"):
        start, end = event["start"], event["end"]
        before = [(a, min(b, start)) for a, b in spans if a < start]
        after = [(max(a, end), b) for a, b in spans if b > end]
        if event["bad"]:
            start = before.pop()[0] if before and before[-1][1] == start else start
            end = after.pop(0)[1] if after and after[0][0] == end else end
            before.append((start, end))
        spans = before + after
    return spans
