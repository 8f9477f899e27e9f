"""Turning a lab's files into one run. All is read and checked before anything is written."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from ..errors import Advice, AmbiguousInput, InputError, counted, nearest
from ..events import Event, Trial
from ..storage.runs import Condition, Parts, Run, RunDescription, Window
from ..storage.store import FIRST_VISIT, Study, StudyPath, check_code
from ..streams import KIND_NAMES
from .choices import Choices
from .echoes import without_echoes
from .parts import GivenParts, check_parts
from .sources import Content, Sources, main_signals, read_sources, spans_in_words
from .trial_labels import check_window, default_window, label_trials


@dataclass(frozen=True)
class ImportPlan:
    """The run that an import would add: what the dialog previews."""

    content: Content
    condition: Condition
    window: Window
    trials: list[Trial]
    warnings: list[str]
    parts: Parts = ()
    notes: Sequence[Event] = ()
    simulated: bool = False


class AlreadyImported(AmbiguousInput):
    def __init__(self, run: Run) -> None:
        self.run = run
        question = (
            f"This recording is already in the study, as run {run.name}, and a second copy would "
            "put trials on both sides of a test. Import it all the same?"
        )
        super().__init__(question, "again", form="")


def plan_import(
    content: Content,
    condition: Condition = "execution",
    labels: Mapping[str, str] | None = None,
    window: Sequence[float] | None = None,
    parts: GivenParts | None = None,
) -> ImportPlan:
    if condition not in (known := get_args(Condition)):
        raise InputError(f"'{condition}' is no condition. {nearest(condition, known)}")
    trials = []
    used = []
    warnings = []
    if condition != "rest":
        zeros = content.zeros if "0" in map(str, labels or ()) else ()
        trials, used, warnings = label_trials([*content.markers, *zeros], labels)
        if not trials:
            warnings.append(
                Advice(
                    "There are no markers, so the run has no trials. ",
                    command="Give --events FILE.",
                    window="Choose a file under 'Events'.",
                )
            )
    window = check_window(window) if window else default_window(used)
    divided = check_parts(parts or (), window) if condition != "rest" else ()
    starts, ends = zip(window, *(part[1:] for part in divided), strict=True)
    start, end = min(starts), max(ends)
    signals = main_signals(content.streams)
    for place, trial in enumerate(trials):
        for stream in signals:
            slack = 1.51 / stream.layout.sfreq
            if not stream.timeline.segment_holding(trial.onset + start, trial.onset + end, slack):
                reason = f"{KIND_NAMES[stream.layout.kind]} missing in the window"
                trials[place] = replace(trial, rejected=reason)
    if lost := sum(trial.rejected is not None for trial in trials):
        if lost == len(trials):
            raise InputError(
                Advice(
                    f"No trial's window ({start:g} to {end:g} s) was recorded whole: the markers "
                    f"lie at {trials[0].onset:.1f} to {trials[-1].onset:.1f} s, and "
                    f"{spans_in_words(signals)}. ",
                    command="Check --window, and the unit of the times (--time-unit).",
                    window="Check the window, and the unit of the times ('Time unit').",
                )
            )
        warnings.append(f"Rejected {counted(lost, 'trial')} whose window was not recorded whole.")
    content = without_echoes(content, [t for t in trials if t.rejected is None], (start, end))
    return ImportPlan(content, condition, window, trials, content.warnings + warnings, divided)


def _digest(content: Content) -> str:
    samples = np.ascontiguousarray(main_signals(content.streams)[0].data)
    return hashlib.sha256(samples.data).hexdigest()[:32]


def _refuse_a_copy(study: Study, digest: str, plan: ImportPlan) -> None:
    """One file may still give several runs, if their trials differ."""
    onsets = {trial.onset for trial in plan.trials}
    for run in study.runs():
        if run.description.provenance.get("digest") == digest:
            earlier = {trial.onset for trial in run.trials}
            if onsets & earlier or onsets == earlier:
                raise AlreadyImported(run)


def add_plan(study: Study, plan: ImportPlan, subject: str, visit: str, again: bool) -> Run:
    content = plan.content
    digest = _digest(plan.content)
    if not again:
        _refuse_a_copy(study, digest, plan)
    roles = {
        slot: [channel.as_json() for channel in channels]
        for slot, channels in content.channels.items()
        if channels
    }
    files = {role: path.name for role, path in content.sources.paths().items()}
    description = RunDescription(
        condition=plan.condition,
        origin="imported",
        simulated=plan.simulated,
        window=plan.window,
        parts=plan.parts,
        provenance={"files": files, "channels": roles, "digest": digest, "warnings": plan.warnings},
    )
    events: list[Event] = [
        *({"type": "marker"} | vars(marker) for marker in content.markers),
        *(trial.event() for trial in plan.trials),
        *({"type": "channel", "channel": name, "bad": True} for name in content.bad_channels),
        *plan.notes,
    ]
    return study.add_run(subject, visit, description, content.streams, events, content.date)


def write_plan(
    study: StudyPath | Study, plan: ImportPlan, subject: str, visit: str, again: bool = False
) -> Run:
    with Study.extending(study) as target:
        name = add_plan(target, plan, subject, visit, again).name
    return Study(study).run(name)


def import_run(
    study: StudyPath | Study,
    file: str | Path | None = None,
    *,
    subject: str,
    visit: str = FIRST_VISIT,
    condition: Condition = "execution",
    kinematics: str | Path | None = None,
    emg: str | Path | None = None,
    events: str | Path | None = None,
    labels: Mapping[str, str] | None = None,
    window: Sequence[float] | None = None,
    parts: GivenParts | None = None,
    again: bool = False,
    per_file: Mapping[str, Mapping[str, Any]] | None = None,
    choices: str | Path | None = None,
    **options: Any,
) -> Run:
    """Add one run to a study, which is created if need be. A failure changes nothing.

    ``labels`` maps marker codes to tasks, and ``window`` is in seconds from each marker.
    ``parts`` divide each trial into classes: ``"grasp,open"``, or ``"grasp:0:2,open:2:4"``.
    ``options`` settle what a file leaves open, as docs/importing.md lists; ``per_file`` has them
    for one file, and ``choices`` names a file that keeps them all. Warnings are kept in
    ``run.description.provenance["warnings"]``.
    """
    check_code(subject, "subject")
    check_code(visit, "visit")
    said = Choices.of(labels, window, per_file, choices, parts, **options)
    content = read_sources(Sources.named((file, kinematics, emg, events), said))
    plan = plan_import(content, condition, said.labels, said.window, said.parts)
    return write_plan(study, plan, subject, visit, again)
