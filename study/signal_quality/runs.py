"""The quality of stored runs. Findings are cached, and never written into a run."""

import json
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from ..progress import Progress, silent
from ..storage.cache import cached
from ..storage.joining import told_apart
from ..storage.runs import Run
from ..storage.store import Study, StudyPath
from ..streams import Kind, Stream
from .artefacts import find_artefacts
from .channels import FLAT, Findings, check_channels, makes_unusable
from .seconds import sampled

MARKED = "marked bad"
_MOST_SECONDS = 150
_KINDS: tuple[Kind, ...] = ("eeg", "emg", "eog")


def check_stream(stream: Stream) -> Findings:
    seconds = sampled(stream, _MOST_SECONDS) if stream.layout.kind in _KINDS else None
    return check_channels(seconds, stream.layout) if seconds else Findings()


class RunQuality:
    """What the quality check finds in a run, under a person's marks. Channels are named as in ``signal``."""

    def __init__(self, run: Run) -> None:
        # A run is as it was when first read, so it can hold its findings for the next to ask.
        self.run = run
        self._found: dict[Kind, Findings] = vars(run).setdefault("_findings", {})

    def _kept(self, what: object, compute: Callable[[], Any]) -> Any:
        whole = Run(self.run.folder) if self.run.set_aside else self.run
        arrays = cached(whole, ("quality", what), lambda: [np.array(json.dumps(compute()))])
        return json.loads(arrays[0].item())

    def found(self, kind: Kind) -> Findings:
        """The findings in a kind's streams, before a person's marks."""

        def compute() -> list[dict[str, Any]]:
            layouts = [s.layout for s in self.run.description.streams if s.kind == kind]
            streams = (self.run.signal(kind, layout.channels) for layout in told_apart(layouts))
            return [asdict(check_stream(stream)) for stream in streams]

        if kind not in self._found:
            parts = self._kept(kind, compute) if self.run.layout(kind) else []
            self._found[kind] = Findings(
                next((part["mains"] for part in parts if part["mains"]), None),
                tuple(sorted({line for part in parts for line in part["lines"]})),
                {name: reason for part in parts for name, reason in part["bad"].items()},
            )
        return self._found[kind]

    @property
    def mains(self) -> int | None:
        return self.found("eeg").mains or self.found("emg").mains

    def bad(self, kind: Kind) -> dict[str, str]:
        """Each bad channel's reason. A person's mark stands, whichever way it goes."""
        found = self.found(kind).bad if kind in _KINDS else {}
        layout = self.run.layout(kind)
        marked = self.run.bad_in_signal(kind)
        marks = (event for event in self.run.events if event["type"] == "channel")
        by_person = {event["channel"]: "reviewed" in event for event in marks}
        reasons = {}
        for name in layout.channels if layout else ():
            if name in marked:
                is_unusable = name in found and makes_unusable(found[name])
                plain = MARKED if by_person.get(name, True) else FLAT
                reasons[name] = found[name] if is_unusable else plain
            elif name in found and name not in self.run.vouched_channels:
                reasons[name] = found[name]
        return reasons

    def unusable(self, kind: Kind) -> dict[str, str]:
        """The bad channels whose signal cannot be used."""
        return {name: reason for name, reason in self.bad(kind).items() if makes_unusable(reason)}

    @cached_property
    def bad_channels(self) -> dict[str, str]:
        kinds: tuple[Kind, ...] = (*_KINDS, "kinematics")
        return {name: reason for kind in kinds for name, reason in self.bad(kind).items()}

    @cached_property
    def flags(self) -> dict[int, tuple[str, ...]]:
        """Of each flagged trial, by its number: those given while recording, and those found now."""
        run = self.run
        start, end = self.run.description.window
        found: list[list[str]] = [[] for _ in run.trials]
        if run.trials and run.layout("eeg"):
            bad = sorted(self.unusable("eeg") | self.unusable("eog"))
            starts = [trial.onset + start for trial in run.trials]
            checks = (run.description.provenance.get("protocol") or {}).get("checks", {})
            limit = {"blink_uv": checks["blink_microvolts"]} if "blink_microvolts" in checks else {}

            def compute() -> Any:
                eog = run.signal("eog") if run.layout("eog") else None
                return find_artefacts(run.signal("eeg"), starts, end - start, bad, eog, **limit)

            found = self._kept((starts, bad), compute)
        flags = {}
        for trial, artefacts in zip(run.trials, found, strict=True):
            if merged := tuple(dict.fromkeys([*trial.flags, *artefacts])):
                flags[trial.number] = merged
        return flags

    def as_json(self) -> dict[str, Any]:
        flagged = [trial for trial in self.run.trials if trial.number in self.flags]
        return {
            "run": self.run.name,
            "simulated": self.run.description.simulated,
            "mains": self.mains,
            "bad_channels": self.bad_channels,
            "trials": len(self.run.trials),
            "flagged_trials": len(flagged),
            "flagged_by_task": dict(sorted(Counter(trial.task for trial in flagged).items())),
            "flags": {str(number): list(flags) for number, flags in self.flags.items()},
        }


def run_quality(run: Run) -> RunQuality:
    """With all its work done, so that reading it blocks nothing."""
    checked = RunQuality(run)
    _ = checked.bad_channels, checked.flags
    return checked


def quality(
    study: StudyPath | Study, *, subjects: Sequence[str] | None = None, progress: Progress = silent
) -> dict[str, Any]:
    """Each run's mains frequency, bad channels and flagged trials. It changes no run."""
    runs = Study(study).runs([subjects] if isinstance(subjects, str) else subjects or None)
    checked = []
    for done, run in enumerate(runs):
        progress(done / len(runs), f"Checking run {run.name}")
        checked.append(RunQuality(run).as_json())
    return {"runs": checked}
