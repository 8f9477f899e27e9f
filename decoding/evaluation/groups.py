"""From the options to the groups of runs that are fitted, or scored, together."""

from collections.abc import Sequence

from ...study.errors import InputError, listing
from ...study.storage.runs import Run
from ...study.streams import Kind
from ..selection.preparing import Channels, check_eyes, signals_to_use, without_flagged
from ..selection.runs import (
    by_subject,
    complete_subjects,
    having,
    layout_of,
    runs_of,
    shared_channels,
    shared_joints,
)
from .interface import Analysis, Group, Inputs
from .saving import EVERYONE, SavedDecoder
from .transfer import latest_visit, with_transfer


def groups_to_fit(analysis: Analysis, of_one_visit: bool = False) -> list[Group]:
    """Each subject's runs or, where subjects are held out, one group of everyone's."""
    settings, warnings = analysis.settings, analysis.warnings
    conditions = list(dict.fromkeys([settings.condition, settings.test]))
    runs = having(_chosen(analysis, conditions), _movement(analysis), warnings)
    signals = analysis.signals(runs)
    runs = having(runs, signals, warnings)
    runs = without_flagged(runs, settings.reject, analysis.rejects, warnings)
    needed = conditions[:1] if settings.pools_subjects else conditions
    runs = complete_subjects(runs, needed, warnings)
    if of_one_visit or settings.start_from == "earlier":
        runs = [run for each in by_subject(runs).values() for run in latest_visit(analysis, each)]
    inputs_of, groups = analysis.inputs_maker(runs), []
    runs_by_group = {EVERYONE: runs} if settings.pools_subjects else by_subject(runs)
    for name, runs in runs_by_group.items():
        shared: Channels = {s: shared_channels(runs, s, warnings, settings.clean) for s in signals}
        channels, cleaner = signals_to_use(runs, shared, settings.clean)
        inputs = inputs_of(runs, Inputs(channels=channels, cleaner=cleaner))
        if settings.eyes != "keep":
            check_eyes(runs, inputs.channels.get("eeg"), warnings)
        groups.append(Group(len(groups), name, runs, inputs))
    return with_transfer(analysis, groups, settings.start_from) if settings.start_from else groups


def groups_to_score(analysis: Analysis, saved: SavedDecoder) -> list[Group]:
    """Each subject's runs that the decoder was not trained on."""
    settings, warnings = analysis.settings, analysis.warnings
    conditions = [settings.test]
    if analysis.needs_kinematics and settings.condition == "execution" != settings.test:
        conditions.append("execution")  # Imagery is compared with their movement.
    runs = _chosen(analysis, conditions)
    seen = saved.record["runs"]
    new = [r for r in runs if r.condition == settings.test and r.description.uid not in seen]
    if not new:
        raise InputError(
            f"The decoder '{saved.name}' was trained on every {settings.test} run in the selection, "
            "and scoring it there would flatter it. Import or record a later run."
        )
    groups, subjects = [], by_subject(having(new, _movement(analysis), warnings))
    for subject in _subjects_with_models(saved, list(subjects), warnings):
        model = saved.model_for(subject)
        inputs = analysis.inputs_type.model_validate(model.inputs)
        cleaner = inputs.cleaner.model_copy(update={"auto": settings.clean == "auto"})
        inputs = inputs.model_copy(update={"cleaner": cleaner})
        scored = without_flagged(subjects[subject], settings.reject, (), warnings)
        scored += [r for r in runs if r.subject == subject and r.condition != settings.test]
        scored = having(scored, [*inputs.channels, *_movement(analysis)], warnings)
        _check_fit(saved.name, scored, inputs, warnings)
        groups.append(Group(len(groups), subject, scored, inputs, model))
    return groups


def _chosen(analysis: Analysis, conditions: Sequence[str]) -> list[Run]:
    subjects, visits = analysis.settings.subjects, analysis.settings.visits
    runs = runs_of(analysis.study, conditions, subjects, visits, uncued=not analysis.needs_cues)
    analysis.check(runs)
    return runs


def _movement(analysis: Analysis) -> list[Kind]:
    return ["kinematics"] if analysis.needs_kinematics else []


def _subjects_with_models(
    saved: SavedDecoder, subjects: list[str], warnings: list[str]
) -> list[str]:
    strangers = [] if EVERYONE in saved.models else [s for s in subjects if s not in saved.models]
    if strangers and len(saved.models) == 1:
        warnings.append(f"The decoder was trained on another subject than {listing(strangers)}.")
    elif strangers and len(strangers) < len(subjects):
        warnings.append(f"The decoder has no model for {listing(strangers)}; left out.")
        return [subject for subject in subjects if subject in saved.models]
    return subjects


def _check_fit(decoder: str, runs: Sequence[Run], inputs: Inputs, warnings: list[str]) -> None:
    """Refuse runs that lack the channels, or the joints and units, that a stored decoder needs."""
    if inputs.joints and (executed := [run for run in runs if run.condition == "execution"]):
        units = shared_joints(executed, inputs.joints, warnings)[1]
        if units != inputs.units:
            raise InputError(
                f"The decoder '{decoder}' gives {listing(set(inputs.units))}, and the kinematics of "
                f"subject {runs[0].subject} are in {listing(set(units))}. Import them with --unit."
            )
    for run in runs:
        for kind, channels in inputs.channels.items():
            if lacking := [name for name in channels if name not in layout_of(run, kind).channels]:
                raise InputError(
                    f"Run {run.name} lacks {listing(lacking)}, which the decoder '{decoder}' "
                    "needs. Mark those channels bad in its training runs, and train it again."
                )
        eog = inputs.cleaner.eyes.eog if inputs.cleaner.eyes else ()
        if lacking := set(eog) - set(layout.channels if (layout := run.layout("eog")) else ()):
            raise InputError(
                f"Run {run.name} lacks the EOG channels {listing(sorted(lacking))}, by which the "
                f"decoder '{decoder}' removes eye activity. Train one with --eyes ica."
            )
