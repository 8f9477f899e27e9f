"""The tables of a BIDS export, and a run's events as one."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..storage.files import write_json
from ..storage.runs import Run
from .spreadsheet import as_text

GAP = "BAD_ACQ_SKIP"
BAD_SPAN = "BAD_segment"
ALL_STREAMS = "all"
_EVENT_COLUMNS = {
    "trial_type": "The trial's task; or note, marker, BAD_segment where the signal was marked bad, or "
    "BAD_ACQ_SKIP where missing samples are filled with zeros.",
    "trial": "The trial's number in its run.",
    "window_start": "Where the analysed part of the trial starts, in seconds from the onset.",
    "window_end": "Where the analysed part of the trial ends, in seconds from the onset.",
    "rejected": "Why the trial was rejected; n/a for a kept trial.",
    "flags": "What the automatic checks found, between semicolons.",
    "parts": "The classes that divide the trial, as name:start:end between semicolons.",
    "text": "A note's text, or that of a marker which came over LSL.",
    "bad_in": "For a BAD_segment: all if it was marked in all the run's streams, or else eeg.",
}
TimeMap = Callable[[Any], np.ndarray]
Rows = list[dict[str, Any]]


def label(code: str) -> str:
    return re.sub("[-_]", "", code)


def write_table(path: Path, rows: Iterable[Mapping[str, Any]], columns: Sequence[str]) -> None:
    def cell(value: Any) -> str:
        if isinstance(value, str):
            return as_text(" ".join(value.replace('"', "'").split())) or "n/a"
        return "n/a" if value is None else f"{value:.10g}"

    lines = [columns, *([cell(row.get(column)) for column in columns] for row in rows)]
    text = "".join("\t".join(line) + "\n" for line in lines)
    path.write_text(text, encoding="utf-8", newline="\n")


def explain_columns(path: Path, meanings: Mapping[str, str]) -> None:
    write_json(path, {column: {"Description": text} for column, text in meanings.items()})


def counted_from(start: float, events: Rows) -> Rows:
    return [event | {"onset": event["onset"] - start} for event in events]


def run_events(run: Run, in_file: TimeMap) -> Rows:
    events = []
    start, end = run.description.window
    parts = ";".join(f"{name}:{a:.10g}:{b:.10g}" for name, a, b in run.description.parts)
    shared = {"duration": max(end, 0), "window_start": start, "window_end": end, "parts": parts}
    for trial in run.trials:
        timing = {"onset": float(in_file(trial.onset)), "trial_type": trial.task}
        review = {"trial": trial.number, "rejected": trial.rejected, "flags": ";".join(trial.flags)}
        events.append(timing | shared | review)
    for first, last in (in_file(np.array(span)).clip(0).tolist() for span in run.bad_spans):
        marked = {"trial_type": BAD_SPAN, "bad_in": ALL_STREAMS}
        events.append({"onset": first, "duration": last - first} | marked)
    for note in (event for event in run.events if event["type"] == "note"):
        onset = max(float(in_file(note.get("time", 0.0))), 0.0)
        events.append({"onset": onset, "duration": 0, "trial_type": "note", "text": note["text"]})
    for marker in (
        event for event in run.events if event["type"] == "marker" and "stream" in event
    ):
        said = {"trial_type": "marker", "text": marker["label"]}
        events.append({"onset": float(in_file(marker["time"])), "duration": 0} | said)
    return events


def write_events(stem: Path, events: Rows) -> None:
    if events:
        ordered = sorted(events, key=lambda event: event["onset"])
        write_table(Path(f"{stem}_events.tsv"), ordered, ["onset", "duration", *_EVENT_COLUMNS])
        explain_columns(Path(f"{stem}_events.json"), _EVENT_COLUMNS)


def gap_events(missing: ArrayLike, sfreq: float) -> Rows:
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2)
    return [{"onset": a / sfreq, "duration": (b - a) / sfreq, "trial_type": GAP} for a, b in edges]
