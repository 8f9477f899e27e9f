"""Transfer: the runs that a subject's decoder can start from: earlier visits, or other subjects'."""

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
from .settings import TRANSFER_SOURCES, Start

_ENOUGH_TRIALS = 400  # A fit's time grows with their cube.
_TRIALS_IN_UNCUED_RUN = 40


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
        of_visit = [run for run in runs if run.visit == visit]
        if not analysis.settings.visits and {run.condition for run in of_visit} == needed:
            return of_visit
    return list(runs)


def runs_to_transfer(analysis: Analysis, group: Group, start: Start) -> list[Run]:
    """Whole runs that were recorded as the group's were, with the trials of its tasks."""
    settings, found = analysis.settings, list[Run]()
    tasks = {trial.task for run in group.runs for trial in run.kept}
    for run in _candidates(analysis.study, group.runs, start):
        if sum(len(taken.kept) or _TRIALS_IN_UNCUED_RUN for taken in found) >= _ENOUGH_TRIALS:
            break
        with suppress(InputError):  # It lacks a signal or a joint, or most of it is flagged.
            if run.condition != settings.condition or not _is_alike(run, group):
                continue
            for unflagged in without_flagged([run], settings.reject, analysis.rejects, []):
                foreign = {trial.number for trial in unflagged.kept if trial.task not in tasks}
                useful = replace(unflagged, set_aside=unflagged.set_aside | foreign)
                if useful.kept or not (tasks or run.trials):
                    found.append(useful)
    return found


def _candidates(study: Study, tested: Sequence[Run], start: Start) -> Iterator[Run]:
    """The latest first; of other subjects, a run from each in turn."""
    subject, runs = tested[0].subject, by_subject(study.runs())

    def latest_first(code: str, visits: Sequence[str]) -> list[Run]:
        return [run for visit in visits for run in runs[code] if run.visit == visit][::-1]

    if start == "earlier":
        visits = visits_in_order(study, subject)
        first_tested = min(visits.index(run.visit) for run in tested)
        return iter(latest_first(subject, visits[:first_tested]))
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


def extended(group: Group, runs: Sequence[Run]) -> Group:
    return replace(group, runs=[*group.runs, *runs], transferred=frozenset(r.name for r in runs))


def with_transfer(analysis: Analysis, groups: Sequence[Group], start: Start) -> list[Group]:
    """Each subject's group, with the runs that it starts from."""
    groups = [extended(group, runs_to_transfer(analysis, group, start)) for group in groups]
    needs_joints = analysis.needs_kinematics and analysis.settings.condition == "execution"
    alike = "tasks, channels, rates, joints" if needs_joints else "tasks, channels, rates"
    lacks = f"no {TRANSFER_SOURCES[start]} with the same {alike} and window"
    if not any(group.transferred for group in groups):
        raise NothingToStartFrom(
            f"There are {lacks} to start from. Train on the subject's own trials."
        )
    for group in groups:
        if not group.transferred:
            analysis.warnings.append(f"Subject {group.name} has {lacks}, and starts from nothing.")
    if not analysis.measure.is_auc:
        analysis.warnings.append(
            f"The average movement behind the skill includes {TRANSFER_SOURCES[start]}, and so is "
            "easier to beat than the subject's own. To see what the start adds, use the curve."
        )
    return groups
