"""The runs that a subject's decoder can start from: earlier visits, or other subjects'."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, zip_longest

from ...study.errors import InputError
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ..selection.preparing import without_flagged
from ..selection.runs import by_subject, is_same_rate, layout_of, shared_joints, shared_window
from .interface import Analysis, Group
from .settings import Start

TRANSFER_SOURCES: dict[Start, str] = {"earlier": "earlier visits", "others": "other subjects"}
_ENOUGH_TRIALS = 400  # A fit's time grows with their cube.


class NothingToStartFrom(InputError):
    pass


def visits_in_order(study: Study, subject: str) -> list[str]:
    """By date if all have one, and otherwise by name."""
    visits = dict.fromkeys(run.visit for run in study.runs([subject]))
    dates = {visit: study.visit_date(subject, visit) or "" for visit in visits}
    return sorted(dates, key=dates.__getitem__) if all(dates.values()) else list(dates)


def latest_visit(analysis: Analysis, runs: Sequence[Run]) -> list[Run]:
    """A subject's runs of the last visit that has all the conditions, unless visits were named."""
    needed = {run.condition for run in runs}
    for visit in reversed(visits_in_order(analysis.study, runs[0].subject)):
        own = [run for run in runs if run.visit == visit]
        if not analysis.request.visits and {run.condition for run in own} == needed:
            return own
    return list(runs)


def runs_to_lend(analysis: Analysis, group: Group, start: Start) -> list[Run]:
    """Whole runs that were recorded as the group's were, with the trials of its tasks."""
    request, lent = analysis.request, list[Run]()
    tasks = {trial.task for run in group.runs for trial in run.kept}
    for run in _candidates(analysis.study, group.runs, start):
        if sum(len(own.kept) or _ENOUGH_TRIALS // 10 for own in lent) >= _ENOUGH_TRIALS:
            break
        with suppress(InputError):  # It lacks a signal or a joint, or most of it is flagged.
            if run.condition != request.condition or not _is_alike(run, group):
                continue
            for sound in without_flagged([run], request.reject, analysis.rejects, []):
                foreign = {trial.number for trial in sound.kept if trial.task not in tasks}
                useful = replace(sound, set_aside=sound.set_aside | foreign)
                lent += [useful] if useful.kept or not (tasks or run.trials) else []
    return lent


def _candidates(study: Study, own: Sequence[Run], start: Start) -> Iterator[Run]:
    """The latest first; of other subjects, a run from each in turn."""
    subject, runs = own[0].subject, by_subject(study.runs())

    def latest_first(code: str, visits: Sequence[str]) -> list[Run]:
        return [run for visit in visits for run in runs[code] if run.visit == visit][::-1]

    if start == "earlier":
        visits = visits_in_order(study, subject)
        return iter(latest_first(subject, visits[: min(visits.index(run.visit) for run in own)]))
    each = (latest_first(code, visits_in_order(study, code)) for code in runs if code != subject)
    return filter(None, chain.from_iterable(zip_longest(*each)))


def _is_alike(run: Run, group: Group) -> bool:
    """Whether the group's inputs can be read from a run, which thus costs it no channel."""
    inputs, ours, theirs = group.inputs, group.runs[0].description, run.description
    start, end = shared_window(group.runs, [])
    if (theirs.simulated, theirs.parts) != (ours.simulated, ours.parts):
        return False
    if theirs.window[0] > start or theirs.window[1] < end:
        return False
    for kind, channels in inputs.channels.items():
        if not set(channels) <= set(layout_of(run, kind).channels):
            return False
        if not inputs.cleaner.auto and set(channels) & set(run.bad_in_signal(kind)):
            return False
        rates = [layout_of(one, kind, channels).sfreq for one in (run, group.runs[0])]
        if not is_same_rate(*rates):
            return False
    # Imagery takes its targets from executed runs, and needs no kinematics of its own.
    moves = inputs.joints and run.condition == "execution"
    return not moves or shared_joints([run], inputs.joints, [])[1] == inputs.units


def with_lent(group: Group, lent: Sequence[Run]) -> Group:
    return replace(group, runs=[*group.runs, *lent], lent=frozenset(run.name for run in lent))


def started(analysis: Analysis, groups: Sequence[Group], start: Start) -> list[Group]:
    """Each subject's group, with the runs that it starts from."""
    found = [with_lent(group, runs_to_lend(analysis, group, start)) for group in groups]
    joints = ", joints" * (analysis.needs_kinematics and analysis.request.condition == "execution")
    lacks = f"no {TRANSFER_SOURCES[start]} with the same tasks, channels, rates{joints} and window"
    if not any(group.lent for group in found):
        raise NothingToStartFrom(
            f"There are {lacks} to start from. Train on the subject's own trials."
        )
    analysis.warnings += [
        f"Subject {group.name} has {lacks}, and starts from nothing."
        for group in found
        if not group.lent
    ]
    if not analysis.measure.chance:
        analysis.warnings.append(
            f"The average movement behind the skill includes {TRANSFER_SOURCES[start]}, and so is easier to "
            "beat than the subject's own. To see what the start adds, use the curve."
        )
    return found
