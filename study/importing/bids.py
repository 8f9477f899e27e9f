"""Reading a BIDS data set. One that ``export`` wrote comes back with its trials and review."""

import datetime
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..electrodes import standard_names
from ..errors import InputError
from ..events import Trial
from ..exporting.bids import BAD_SPAN, GAP
from ..storage.files import read_json
from ..storage.runs import Condition
from ..storage.store import natural_order
from ..streams import KIND_NAMES, Stream
from ..timing.timeline import Timeline
from ..units import UNCALIBRATED, known_unit
from .one_run import ImportPlan, plan_import
from .readers import explaining_damage, read_markers
from .readers.channels import sort_channels
from .readers.mne_formats import SUFFIXES, from_raw
from .readers.options import ReadOptions
from .readers.pauses import is_cue
from .readers.recording import Recording, Signals, check_size
from .sources import Content, Sources, gather

_DATA_FILE = re.compile(r"(.*?)(_recording-\w+?)?_(eeg|emg|physio)(\..+)")
_CONDITIONS: dict[str, Condition] = {"execution": "execution", "imagery": "imagery", "rest": "rest"}


@dataclass(frozen=True)
class BidsRun:
    """The files whose names start with one stem."""

    root: Path
    stem: Path
    files: list[Path]
    options: ReadOptions

    def entity(self, key: str) -> str:
        found = re.search(rf"(?:^|_){key}-([^_]+)", self.stem.name)
        return found[1] if found else ""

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
        return (self._is_own and self._person.get("code")) or self.entity("sub")

    @property
    def visit(self) -> str:
        return (self._is_own and self._session.get("code")) or self.entity("ses")

    @property
    def details(self) -> dict[str, str]:
        hand = self._person.get("handedness") or self._person.get("hand") or ""
        side = {"l": "left", "r": "right"}.get(hand[:1].lower())
        found = {"hand": side, "affected_side": self._is_own and self._person.get("affected_side")}
        return {key: value for key, value in found.items() if value}

    @property
    def _events(self) -> Path:
        return self.stem.with_name(f"{self.stem.name}_events.tsv")

    def read(self) -> Content:
        recordings, bad = [], []
        for path in self.files:
            with explaining_damage(path):
                physio = path.name.endswith(".tsv.gz")
                recording, marked = (_physio if physio else _recorded)(path, self.options)
            recordings.append(sort_channels(recording, self.options))
            bad += marked
        markers = recordings[0].markers
        if self._is_own:
            gaps = [row for row in _rows(self._events) if row["trial_type"] in (GAP, BAD_SPAN)]
            recordings[0].streams = [_without(stream, gaps) for stream in recordings[0].streams]
            markers = []
        elif _rows(self._events):
            markers = [
                m for m in read_markers(self._events, self.options).markers if is_cue(m.label)
            ]
        # What was exported has been checked once already.
        options = replace(self.options, scale=self.options.scale or (1 if self._is_own else None))
        content = gather(
            Sources(self.files[0], options=options), [("file", r) for r in recordings], markers, []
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
    ) -> ImportPlan:
        condition = _CONDITIONS.get(self.entity("task").lower(), condition)
        if not self._is_own:
            return plan_import(content, condition, labels, window)
        with explaining_damage(self._events):
            return self._exported_plan(content, condition)

    def _exported_plan(self, content: Content, condition: Condition) -> ImportPlan:
        rows = _rows(self._events)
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
        noted = [row for row in rows if row["text"]]
        notes = [{"type": "note", "time": float(r["onset"]), "text": r["text"]} for r in noted]
        simulated = self._person.get("simulated") == "yes"
        warned = content.warnings
        return ImportPlan(content, condition, window, trials, warned, parts, notes, simulated)


def bids_runs(root: Path, options: ReadOptions) -> tuple[list[BidsRun], list[str]]:
    """The runs, and a warning if there is data of a type that is not read."""
    if not (root / "dataset_description.json").is_file():
        raise InputError(
            f"{root} is a folder, but no BIDS data set. Choose a file, or give a pattern such as "
            "'S{subject}R{run}.edf' for many."
        )
    files: dict[Path, list[Path]] = {}
    for path in sorted([*root.glob("sub-*/*/sub-*"), *root.glob("sub-*/ses-*/*/sub-*")]):
        found = _DATA_FILE.fullmatch(path.name)
        if found and found[4] in (*SUFFIXES, ".tsv.gz"):
            files.setdefault(path.with_name(found[1]), []).append(path)
    if not files:
        raise InputError(f"{root} holds no EEG, EMG or physiological recording. Check the path.")
    runs = [BidsRun(root, stem, paths, options) for stem, paths in files.items()]
    runs.sort(key=lambda run: [natural_order(run.entity(key)) for key in ("sub", "ses", "run")])
    motion = next(root.glob("sub-*/**/*_motion.tsv"), None)
    return runs, ["Motion files are not read; import them with --kinematics."] if motion else []


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.is_file():
        return []
    with explaining_damage(path):
        table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False, encoding="utf-8-sig")
    # The quote kept a spreadsheet from taking the text for a formula.
    table = table.replace({"^n/a$": "", "^'(?=[-=+@])": ""}, regex=True)
    return table.to_dict("records")  # type: ignore[return-value]


def _row(path: Path, key: str, value: str) -> dict[str, str]:
    return next((row for row in _rows(path) if row.get(key) == value), {})


def _recorded(path: Path, options: ReadOptions) -> tuple[Recording, list[str]]:
    import mne_bids

    with warnings.catch_warnings(action="ignore"):
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(path), verbose="error")
    return from_raw(raw, path, options), [*raw.info["bads"], *standard_names(raw.info["bads"])]


def _physio(path: Path, options: ReadOptions) -> tuple[Recording, list[str]]:
    about: dict[str, Any] = read_json(path.with_name(path.name.replace(".tsv.gz", ".json")))
    names, sfreq = about["Columns"], float(about["SamplingFrequency"])
    check_size(path, len(names), 0, sfreq)
    table = pd.read_csv(path, sep="\t", header=None, dtype=np.float32, skip_blank_lines=False)
    given = [about.get(name, {}).get("Units", "") for name in names]
    units = [known_unit(unit) or unit for unit in given]
    label = path.name.rpartition("_recording-")[2]
    named = next((kind for kind in KIND_NAMES if label.startswith(kind)), None)
    stated = dict.fromkeys(range(len(names)), named) if named else {}
    signals = Signals.even(
        table.to_numpy(), names, [u or UNCALIBRATED for u in units], sfreq, stated=stated
    )
    recording = Recording([signals])
    recording.shift(float(about["StartTime"]))
    return recording, [n for n in names if about.get(n, {}).get("Description") == "Marked bad."]


def _without(stream: Stream, gaps: Sequence[Mapping[str, str]]) -> Stream:
    """Turn the zeros that fill an exported gap back into a gap. Bad spans keep their samples."""
    kept, sfreq, bad = np.ones(len(stream.data), bool), stream.layout.sfreq, []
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
