"""From a request to the groups of runs that are fitted, or scored, together."""

from collections.abc import Sequence

from ...study.errors import InputError, listing
from ...study.storage.runs import Run
from ...study.streams import Kind
from ..selection.preparing import check_eyes, signals_to_use, without_flagged
from ..selection.runs import (
    by_subject,
    complete_subjects,
    having,
    layout_of,
    shared_channels,
    shared_joints,
)
from .interface import Analysis, Channels, Group, Inputs
from .saving import EVERYONE, SavedDecoder
from .transfer import latest_visit, started


def groups_to_fit(analysis: Analysis, of_one_visit: bool = False) -> list[Group]:
    request, warnings = analysis.request, analysis.warnings
    conditions = list(dict.fromkeys([request.condition, request.test]))
    runs = _chosen(analysis, conditions)
    runs = having(runs, _movement(analysis), warnings)
    signals = analysis.signals(runs)
    needed = conditions[:1] if request.pools_subjects else conditions
    runs = without_flagged(
        having(runs, signals, warnings), request.reject, analysis.rejects, warnings
    )
    runs = complete_subjects(runs, needed, warnings)
    if of_one_visit or request.start_from == "earlier":
        runs = [run for own in by_subject(runs).values() for run in latest_visit(analysis, own)]
    inputs_of, groups = analysis.plan(runs), []
    for name, own in ({EVERYONE: runs} if request.pools_subjects else by_subject(runs)).items():
        channels: Channels = {s: shared_channels(own, s, warnings, request.clean) for s in signals}
        channels, cleaner = signals_to_use(own, channels, request.clean)
        inputs = inputs_of(own, Inputs(channels=channels, cleaner=cleaner))
        if request.eyes != "keep":
            check_eyes(own, inputs.channels.get("eeg"), warnings)
        groups.append(Group(len(groups), name, own, inputs))
    return started(analysis, groups, request.start_from) if request.start_from else groups


def groups_to_score(analysis: Analysis, saved: SavedDecoder) -> list[Group]:
    """Each subject's runs that the decoder was not trained on."""
    request, warnings = analysis.request, analysis.warnings
    # Imagery is compared with the movement in executed runs, whether they trained or not.
    beside = analysis.needs_kinematics and request.condition == "execution" != request.test
    conditions = [request.test, *["execution"] * beside]
    runs = _chosen(analysis, conditions)
    seen = saved.record["runs"]
    new = [r for r in runs if r.condition == request.test and r.description.uid not in seen]
    if not new:
        raise InputError(
            f"The decoder '{saved.name}' was trained on every {request.test} run in the selection, "
            "and scoring it there would flatter it. Import or record a later run."
        )
    groups, subjects = [], by_subject(having(new, _movement(analysis), warnings))
    for subject in _subjects_with_models(saved, list(subjects), warnings):
        model = saved.model_for(subject)
        inputs = analysis.inputs_type.model_validate(model.inputs)
        cleaner = inputs.cleaner.model_copy(update={"auto": request.clean == "auto"})
        inputs = inputs.model_copy(update={"cleaner": cleaner})
        own = without_flagged(subjects[subject], request.reject, (), warnings)
        own += [r for r in runs if r.subject == subject and r.condition != request.test]
        own = having(own, [*inputs.channels, *_movement(analysis)], warnings)
        _check_fit(saved.name, own, inputs, warnings)
        groups.append(Group(len(groups), subject, own, inputs, model))
    return groups


def _chosen(analysis: Analysis, conditions: Sequence[str]) -> list[Run]:
    runs = analysis.request.runs(analysis.study, conditions, uncued=not analysis.needs_cues)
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
