"""Reading a BIDS data set. One that ``export`` wrote comes back with its trials and review."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import Advice, InputError, listing
from ..events import IN_BAD_SPAN, Event, Marker, Trial
from ..exporting.bids_tables import ALL_STREAMS, BAD_SPAN, GAP
from ..storage.files import read_json
from ..storage.runs import Condition
from ..storage.store import natural_order
from ..streams import Stream
from ..timing.timeline import Timeline
from .alignment import align
from .bids_files import (
    DATA_SUFFIXES,
    acquisition_time,
    entities,
    exported_emg,
    exported_motion,
    is_data,
    read_data,
    read_rows,
    sidecar,
    suffix_of,
)
from .one_run import ImportPlan, plan_import
from .parts import GivenParts, check_parts
from .readers import explaining_damage, read_markers
from .readers.channels import sort_channels
from .readers.options import ReadOptions
from .readers.pauses import is_cue
from .readers.recording import Recording, check_times
from .sources import Content, Sources, gather

_EVENTS_AGREE_S = 0.05
_CONDITIONS: dict[str, Condition] = {"execution": "execution", "imagery": "imagery", "rest": "rest"}


@dataclass(frozen=True)
class BidsRun:
    """The files of one run, in whichever folders they are. The first sets the clock."""

    root: Path
    files: list[Path]
    options: ReadOptions

    def entity(self, key: str) -> str:
        return entities(self.files[0]).get(key, "")

    @property
    def _person(self) -> dict[str, str]:
        return _row(self.root / "participants.tsv", "participant_id", f"sub-{self.entity('sub')}")

    @property
    def _session(self) -> dict[str, str]:
        name = f"sub-{self.entity('sub')}"
        path = self.root / name / f"{name}_sessions.tsv"
        return _row(path, "session_id", f"ses-{self.entity('ses')}")

    @property
    def _is_own(self) -> bool:
        makers = read_json(self.root / "dataset_description.json").get("GeneratedBy") or []
        return any(isinstance(maker, dict) and maker.get("Name") == "Grasplab" for maker in makers)

    @property
    def subject(self) -> str:
        code = self._person.get("code") if self._is_own else None
        return code or self.entity("sub")

    @property
    def visit(self) -> str:
        code = self._session.get("code") if self._is_own else None
        return code or self.entity("ses")

    @property
    def details(self) -> dict[str, str]:
        hand = self._person.get("handedness") or self._person.get("hand") or ""
        side = {"l": "left", "r": "right"}.get(hand[:1].lower())
        affected = self._person.get("affected_side") if self._is_own else None
        found = {"hand": side, "affected_side": affected}
        return {key: value for key, value in found.items() if value}

    @property
    def _events(self) -> Path | None:
        return sidecar(self.root, self.files[0], "events.tsv")

    @property
    def _has_eeg(self) -> bool:
        return suffix_of(self.files[0]) == "eeg"

    @property
    def is_stray_motion(self) -> bool:
        """In an export, kinematics alone are a run like any other."""
        return suffix_of(self.files[0]) == "motion" and not self._is_own

    def _is_marked_span(self, row: Mapping[str, str]) -> bool:
        """Earlier exports lack ``bad_in``, so beside EEG their spans may be its own gaps."""
        in_all = row.get("bad_in") == ALL_STREAMS or not self._has_eeg
        return in_all and row["trial_type"] == BAD_SPAN and not row["trial"]

    def _read_file(self, path: Path) -> tuple[Recording, list[str]]:
        with explaining_damage(path):
            if self._is_own and suffix_of(path) == "emg":
                recording, bad = exported_emg(self.root, path)
            elif self._is_own and suffix_of(path) == "motion":
                recording, bad = exported_motion(self.root, path)
            else:
                recording, bad = read_data(self.root, path, self.options)
        if self._is_own and suffix_of(path) == "eeg":
            for signals in recording.signals:
                signals.stated = dict.fromkeys(range(len(signals.names)), "eeg")
        sort_channels(check_times(path, recording), self.options)
        if self._is_own:
            recording.markers = []
        elif read_rows(events := sidecar(self.root, path, "events.tsv")) and events:
            listed = read_markers(events, self.options).markers
            recording.markers = [marker for marker in listed if is_cue(marker.label)]
        return recording, bad

    def _align(self, recordings: Sequence[Recording]) -> list[str]:
        """Move each recording to the first's clock. A physio file goes with its folder's."""
        first = self.files[0]
        options = self.options
        notes = []
        offsets = {self.files[0].parent: 0.0}
        for path, other in zip(self.files[1:], recordings[1:], strict=True):
            if suffix_of(path) == "physio" and path.parent in offsets:
                other.shift(offsets[path.parent])
            elif options.sync:
                names = (first.name, path.name)
                notes.append(align(recordings[0], other, names, options.sync, options.offset))
            else:
                offset = options.offset
                if offset is None:
                    offset = _offset(first, path, recordings[0].markers, other.markers, notes)
                offsets.setdefault(path.parent, offset)
                other.shift(offset)
        return notes

    def read(self) -> Content:
        found = [self._read_file(path) for path in self.files]
        recordings = [recording for recording, _ in found]
        bad = [name for _, bad_in_file in found for name in bad_in_file]
        self.options.check_picks()
        notes = [] if self._is_own else self._align(recordings)  # An export states each start.
        markers = next((recording.markers for recording in recordings if recording.markers), [])
        if self._is_own and self._has_eeg:
            gaps = [row for row in read_rows(self._events) if row["trial_type"] in (GAP, BAD_SPAN)]
            gaps = [row for row in gaps if not self._is_marked_span(row)]
            recordings[0].streams = [_without(stream, gaps) for stream in recordings[0].streams]
        # What was exported has been checked once already.
        options = replace(self.options, scale=self.options.scale or (1 if self._is_own else None))
        content = gather(
            Sources(self.files[0], options=options),
            [("file", r) for r in recordings],
            markers,
            notes,
        )
        names = {name for stream in content.streams for name in stream.layout.channels}
        day = self._session.get("date") if self._is_own else None
        return replace(
            content,
            bad_channels=sorted(names & {*bad, *(() if self._is_own else content.bad_channels)}),
            date=datetime.date.fromisoformat(day) if day else content.date,
        )

    def plan(
        self,
        content: Content,
        condition: Condition,
        labels: Mapping[str, str] | None,
        window: Sequence[float] | None,
        parts: GivenParts | None = None,
    ) -> ImportPlan:
        condition = _CONDITIONS.get(self.entity("task").lower(), condition)
        if not self._is_own:
            return plan_import(content, condition, labels, window, parts)
        with explaining_damage(self._events or self.files[0]):
            plan = self._exported_plan(content, condition)
        if parts and plan.trials:
            return replace(plan, parts=check_parts(parts, plan.window))
        return plan

    def _exported_plan(self, content: Content, condition: Condition) -> ImportPlan:
        rows = read_rows(self._events)
        listed = [row for row in rows if row["trial"]]
        trials = [
            Trial(
                int(row["trial"]),
                row["trial_type"],
                float(row["onset"]),
                row["rejected"] or None,
                tuple(filter(None, row["flags"].split(";"))),
            )
            for row in listed
        ]
        first = listed[0] if listed else {"window_start": "0", "window_end": "2", "parts": ""}
        window = (float(first["window_start"]), float(first["window_end"]))
        spans = [part.rsplit(":", 2) for part in first["parts"].split(";") if part]
        parts = tuple((name, float(start), float(end)) for name, start, end in spans)
        notes = [_remark(row) for row in rows if row["text"]]
        starts, ends = zip(window, *(part[1:] for part in parts), strict=True)
        for row in filter(self._is_marked_span, rows):
            start = float(row["onset"])
            end = round(start + float(row["duration"]), 9)  # Or unmarking could leave a sliver.
            notes.append({"type": "span", "start": start, "end": end, "bad": True})
            # The span rejects its trials itself, so that unmarking it restores them.
            trials = [
                replace(t, rejected=None)
                if t.rejected == IN_BAD_SPAN and start - max(ends) < t.onset < end - min(starts)
                else t
                for t in trials
            ]
        simulated = self._person.get("simulated") == "yes"
        warned = content.warnings
        return ImportPlan(content, condition, window, trials, warned, parts, notes, simulated)


def bids_runs(root: Path, options: ReadOptions) -> tuple[list[BidsRun], list[str]]:
    """The runs, and a warning if some files belong to none."""
    if not (root / "dataset_description.json").is_file():
        raise InputError(
            f"{root} is a folder, but no BIDS data set. Choose a file, or give a pattern such as "
            "'S{subject}R{run}.edf' for many."
        )
    paths = [*root.glob("sub-*/*/sub-*"), *root.glob("sub-*/ses-*/*/sub-*")]
    runs = [BidsRun(root, files, options) for files in _by_run(filter(is_data, paths))]
    if not runs:
        raise InputError(
            f"{root} holds no EEG, EMG, motion or physiological recording. Check the path."
        )
    keys = ("sub", "ses", "run", "task", "acq")
    runs.sort(key=lambda run: [natural_order(run.entity(key)) for key in keys])
    alone = [run for run in runs if run.is_stray_motion]
    if not alone or len(alone) == len(runs):
        return runs, []
    names = listing(run.files[0].name for run in alone)
    return [run for run in runs if run not in alone], [
        f"Motion files with no EEG or EMG of the same task and run were left out: {names}."
    ]


def _by_run(paths: Iterable[Path]) -> list[list[Path]]:
    """``acq`` tells runs apart only where a folder has several, as it often just names a device."""
    alike: dict[tuple[str, ...], list[Path]] = {}
    for path in sorted(paths, key=_order):
        named = entities(path)
        key = (*(named.get(key, "") for key in ("sub", "ses", "task")), _run_number(named))
        alike.setdefault(key, []).append(path)
    runs: dict[object, list[Path]] = {}
    for key, files in alike.items():
        acquired = {path: entities(path).get("acq") for path in files}
        kinds = {(path.parent, acq) for path, acq in acquired.items()}
        several = len(kinds) > len({folder for folder, _ in kinds})
        for path in files:
            acquisition = acquired[path] if several else None
            runs.setdefault((key, acquisition), []).append(path)
    return list(runs.values())


def _run_number(named: Mapping[str, str]) -> str:
    if "run" not in named:
        return ""
    return named["run"].lstrip("0") or "0"


def _order(path: Path) -> tuple[int, Any, str]:
    named = entities(path)
    label = named.get("recording") or named.get("tracksys", "")
    return DATA_SUFFIXES.index(suffix_of(path)), natural_order(label), path.name


def _offset(
    first: Path, other: Path, ours: Sequence[Marker], theirs: Sequence[Marker], notes: list[str]
) -> float:
    """How long after the first file another starts: by scans.tsv, or else by their events."""
    start = acquisition_time(first)
    later = acquisition_time(other)
    stated = (later - start).total_seconds() if start and later else None
    steps = [a.time - b.time for a, b in zip(ours, theirs, strict=False)]
    alike = steps and [m.label for m in ours] == [m.label for m in theirs]
    by_events = float(np.median(steps)) if alike and np.ptp(steps) < _EVENTS_AGREE_S else None
    if stated is not None and stated % 1:
        return stated
    # Whole seconds have been rounded, and one time for all files may be only the visit's.
    if by_events is not None and (not stated or abs(by_events - stated) < 1):
        return by_events
    if stated:
        notes.append(f"{other.name} starts {stated:g} s after {first.name}, to the second only.")
    elif stated is None:
        notes.append(
            Advice(
                f"{other.name} was taken to start with {first.name}. ",
                command="--offset corrects that.",
                window="'Offset' corrects that.",
            )
        )
    return stated or 0.0


def _row(path: Path, key: str, value: str) -> dict[str, str]:
    return next((row for row in read_rows(path) if row.get(key) == value), {})


def _without(stream: Stream, gaps: Sequence[Mapping[str, str]]) -> Stream:
    """Turn the zeros that fill an exported gap back into a gap. Bad spans keep their samples."""
    kept = np.ones(len(stream.data), bool)
    sfreq = stream.layout.sfreq
    bad = []
    for gap in gaps:
        first = round(float(gap["onset"]) * sfreq)
        stop = first + round(float(gap["duration"]) * sfreq)
        if gap["trial_type"] == GAP:
            kept[first:stop] = False
        else:
            bad.append((first, stop))
    places = np.flatnonzero(kept)
    lost = np.diff(places) - 1
    pauses = {int(n) + 1: lost[n] / sfreq for n in np.flatnonzero(lost)}
    timeline = Timeline.paused(len(places), sfreq, pauses, places[0] / sfreq)
    timeline = timeline.without(tuple(np.searchsorted(places, span)) for span in bad)
    return Stream(stream.layout, stream.data if kept.all() else stream.data[kept], timeline)


def _remark(row: Mapping[str, str]) -> Event:
    if row["trial_type"] == "marker":
        marker = {"label": row["text"], "duration": 0.0, "stream": "LSL"}
        return {"type": "marker", "time": float(row["onset"])} | marker
    return {"type": "note", "time": float(row["onset"]), "text": row["text"]}
