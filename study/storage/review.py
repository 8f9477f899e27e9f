"""Correcting a study: reviewing trials, channels and spans, relabelling, removing and erasing."""

import datetime
import math
import shutil
from collections.abc import Mapping
from typing import get_args

from ..errors import InputError, listing, nearest
from ..events import Event, append_events, bad_spans_in
from ..importing.parts import GivenParts, check_parts
from ..importing.trial_labels import check_task_name, check_window
from .files import patiently, read_json, roomy, write_json
from .runs import Condition, Run, Window
from .store import Study, StudyPath


def relabel_run(
    study: StudyPath | Study,
    run: str,
    *,
    subject: str | None = None,
    visit: str | None = None,
    condition: Condition | None = None,
    window: Window | None = None,
    parts: GivenParts | None = None,
    tasks: Mapping[str, str] | None = None,
    trials: Mapping[int, str | None] | None = None,
    channels: Mapping[str, str] | None = None,
    spans: Mapping[Window, str] | None = None,
    hand: str | None = None,
    affected_side: str | None = None,
) -> Run:
    """Correct or review a run. Every change is appended to its event log.

    ``tasks`` maps old names to new ones. ``trials`` maps a trial's number to the reason for
    rejecting it, or to None to restore it. ``channels`` maps names to ``"bad"`` or ``"good"``,
    and ``spans`` does the same for (start, end), in seconds on the run's clock.
    ``parts`` are as for ``import_run``; ``"none"`` takes them away.
    """
    study = Study(study)
    found = study.run(run)
    if condition not in (None, *get_args(Condition)):
        raise InputError(f"'{condition}' is no condition. Use execution, imagery or rest.")
    events = _review_events(found, tasks or {}, trials or {}, channels or {})
    events += [_span_event(found, span, mark) for span, mark in (spans or {}).items()]
    _check_restorable(found, events)
    old = {"condition": found.condition, "window": found.description.window}
    window = check_window(window or found.description.window)
    new = {"condition": condition or found.condition, "window": window}
    if parts is not None and (divided := check_parts(parts, window)) != found.description.parts:
        old = old | {"parts": found.description.parts}
        new = new | {"parts": divided}
    place = (subject or found.subject, visit or found.visit)
    moves = place != (found.subject, found.visit)
    if moves or new != old:
        events.append({"type": "relabel", "was": old | {"run": run}})
    with study.writing():
        target = study.next_run_folder(*place) if moves else found.folder
        now = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
        append_events(found.folder, [event | {"reviewed": now} for event in events])
        if new != old:
            found.description.model_copy(update=new).write(found.folder)
        if moves:
            date = study.visit_date(found.subject, found.visit)
            target.parent.mkdir(parents=True, exist_ok=True)
            patiently(found.folder.rename, target)
            study.date_visit(Run(target), datetime.date.fromisoformat(date) if date else None)
            _drop_empty_folders(found)
        if details := {k: v for k, v in (("hand", hand), ("affected_side", affected_side)) if v}:
            study.describe_subject(place[0], **details)
        Run(target).write_marker_files()
    return Run(target)


def _review_events(
    run: Run,
    tasks: Mapping[str, str],
    trials: Mapping[int, str | None],
    channels: Mapping[str, str],
) -> list[Event]:
    present = {
        "task": {trial.task for trial in run.trials},
        "trial": [str(trial.number) for trial in run.trials],
        "channel": [name for stream in run.description.streams for name in stream.channels],
    }
    for what, asked in (("task", tasks), ("trial", trials), ("channel", channels)):
        for name in map(str, asked):
            if name not in present[what]:
                hint = nearest(name, present[what])
                raise InputError(f"Run {run.name} has no {what} '{name}'. {hint}")
    names = {old: check_task_name(new) for old, new in tasks.items() if old != new}
    events: list[Event] = [{"type": "rename", "tasks": names}] if names else []
    for number, reason in trials.items():
        verdict = {"type": "restore"} if reason is None else {"type": "reject", "reason": reason}
        events.append(verdict | {"number": int(number)})
    return events + [
        {"type": "channel", "channel": name, "bad": mark == "bad"}
        for name, mark in channels.items()
    ]


def _span_event(run: Run, span: Window, mark: str) -> Event:
    start, end = map(float, span)
    if mark not in ("bad", "good"):
        raise InputError(f"A span is marked 'bad' or 'good', not '{mark}'.")
    if not (math.isfinite(end - start) and start < end):
        raise InputError(f"{start:g} to {end:g} s is no span. Give a start, then a later end.")
    first, last = run.extent
    if end <= first or start >= last:
        raise InputError(
            f"Run {run.name} lasts from {first:g} to {last:g} s. Give a span within that, "
            f"not {start:g} to {end:g} s."
        )
    return {"type": "span", "start": start, "end": end, "bad": mark == "bad"}


def _check_restorable(run: Run, events: list[Event]) -> None:
    spans = bad_spans_in([*run.events, *events])
    restored = {event["number"] for event in events if event["type"] == "restore"}
    for trial in (trial for trial in run.trials if trial.number in restored):
        if over := [f"{a:g} to {b:g} s" for a, b in spans if run.overlaps(trial, [(a, b)])]:
            raise InputError(
                f"Trial {trial.number} overlaps a span marked bad ({listing(over)}). "
                "Unmark that span to bring the trial back."
            )


def remove_run(study: StudyPath | Study, run: str) -> None:
    """Move a run to the study's ``bin`` folder, from where it can be moved back."""
    study = Study(study)
    found = study.run(run)
    with study.writing():
        target = study.path / "bin" / found.description.uid
        target.parent.mkdir(exist_ok=True)
        write_json(found.folder / "removed.json", {"subject": found.subject, "run": run})
        patiently(found.folder.rename, target)
        _drop_empty_folders(found)


def erase_subject(study: StudyPath | Study, subject: str) -> None:
    """Delete for good a subject's runs, binned ones too, and all that was computed from them."""
    study = Study(study)
    with study.writing():
        doomed = [
            path.parent
            for path in study.path.glob("bin/*/removed.json")
            if read_json(path).get("subject") == subject
        ]
        if not doomed:
            study.known(subject)
        runs = study.runs([subject]) if subject in study.subjects() else []
        uids = {run.description.uid for run in [*map(Run, doomed), *runs]}
        root = roomy(study.path, 0)  # A long name must not hide a decoder from the erasing.
        for path in [*root.glob("results/*/*.json"), *root.glob("decoders/*/*.json")]:
            if uids & read_json(path).get("runs", {}).keys():
                doomed.append(path.parent)
        for folder in [*doomed, study.path / "cache", study.subject_folder(subject)]:
            if folder.exists():
                patiently(shutil.rmtree, folder)


def _drop_empty_folders(gone: Run) -> None:
    """A mistyped subject or visit should not linger once its last run has left."""
    visit = gone.folder.parent
    if [path.name for path in visit.iterdir()] in ([], ["visit.json"]):
        patiently(shutil.rmtree, visit)
    if not any(visit.parent.iterdir()):
        patiently(visit.parent.rmdir)
