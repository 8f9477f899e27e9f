"""How many trials are needed: the score against the number that train, from each start.

Every point is tested on the same held-out trials and set against the same blind guess, so any
two can be compared trial by trial.
"""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...study.errors import InputError
from ...study.progress import Checkpoint, Progress, portion
from ...study.storage.runs import Run
from ..losses import Estimates, LossTable, bootstrap
from ..parallel import map_in_parallel, single_threaded_algebra
from ..selection.folds import FEWEST_TRAINING_TRIALS, Fold, Scheme
from ..selection.trials import Trials, distinct, groups_of
from .curve_reading import Course, read_curve
from .groups import groups_to_fit
from .interface import Analysis, Examples, Group, Scores
from .summary import Curve
from .transfer import TRANSFER_SOURCES, runs_to_lend, with_lent

_ALL = -1
_DRAWS_OF_FEW = 3
_READING = 0.1
Step = tuple[str, int]
"""A start, or "own", and how many repetitions of the subject's own tasks train."""


@dataclass(frozen=True)
class _Measured:
    """One subject's. ``full`` has each fold's scores with all its ``most`` own training trials,
    and ``tallies`` each step's ``errors`` and ``tested``, as (folds' examples, 2)."""

    group: Group
    scheme: Scheme
    in_blocks: bool
    tasks: int
    most: int
    full: Sequence[Scores]
    tallies: Mapping[Step, Mapping[str, np.ndarray]]
    recentred: bool


def learning_curve(
    analysis: Analysis, progress: Progress
) -> tuple[Curve | None, list[Run], list[str]]:
    """The curve of all subjects together, the runs that it rests on, and its warnings."""
    request, plain = analysis.request, copy.copy(analysis)
    scheme = "runs" if request.scheme == "runs" else "repetitions"
    changes = {"scheme": scheme, "permutations": 0, "start_from": None}
    plain.request, plain.warnings = request.model_copy(update=changes), []
    groups, warnings = groups_to_fit(plain, of_one_visit=True), list[str]()

    def measure(group: Group, report: Progress) -> _Measured | None:
        try:
            return _measure(plain, group, analysis.workers if len(groups) == 1 else 1, report)
        except InputError as error:
            warnings.append(f"Subject {group.name} has no curve. {error}")

    with single_threaded_algebra():
        subjects = [*filter(None, map_in_parallel(measure, groups, analysis.workers, progress))]
    runs = [run for own in subjects for run in own.group.runs]
    return _summarised(plain, subjects) if subjects else None, runs, sorted(warnings)


def in_balance(trials: Trials, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The rows in an order whose every beginning is a shorter session: the tasks take turns, and
    one run is used up before the next."""
    rows = rng.permutation(rows)
    runs = np.unique(trials.run[rows], return_inverse=True)[1]
    rows = rows[np.argsort(rng.permutation(runs.max() + 1)[runs], kind="stable")]
    turns = np.empty(len(rows), int)
    for places in groups_of(trials.task[rows]):
        turns[places] = np.arange(len(places))
    return rows[np.argsort(turns, kind="stable")]


def _repetitions(tasks: int, fewest: int) -> list[int]:
    """Doubling until they come near to all trials."""
    doubled = (1 << step for step in range(fewest.bit_length()))
    return [count for count in doubled if FEWEST_TRAINING_TRIALS <= count * tasks <= fewest / 1.4]


def _own_folds(examples: Examples) -> tuple[Scheme, list[Fold]]:
    request, own = examples.request, ~examples.is_lent
    has_runs = len(distinct(examples.trials.run[own])) > 1
    scheme = request.scheme if has_runs else "repetitions"
    folds = examples.folds(scheme, request.condition, request.test)
    folds = [replace(fold, train=fold.train[own[fold.train]]) for fold in folds]
    if min(len(fold.train) for fold in folds) < FEWEST_TRAINING_TRIALS:
        raise InputError("The visit has too few trials.")
    return scheme, folds


def _measure(
    analysis: Analysis, group: Group, workers: int | None, progress: Progress
) -> _Measured:
    lent = {start: runs_to_lend(analysis, group, start) for start in TRANSFER_SOURCES}
    group = with_lent(group, [run for runs in lent.values() for run in runs])
    examples = analysis.examples(group, portion(progress, 0, _READING))
    trials, (scheme, folds) = examples.trials, _own_folds(examples)
    tasks = {task for fold in folds for task in trials.task[fold.train]}
    counts = [*_repetitions(len(tasks), min(len(fold.train) for fold in folds)), _ALL]
    pools = {
        start: rows
        for start, runs in lent.items()
        if tasks
        <= set(trials.task[rows := np.flatnonzero(np.isin(trials.run, [r.name for r in runs]))])
    }
    steps = [("own", count) for count in counts[:-1]]
    steps += [(start, count) for start in pools for count in (0, *counts)]
    recentred = [*map(examples.recentres, folds)]

    def climb(fold: Fold, report: Progress) -> tuple[Scores, dict[Step, dict[str, np.ndarray]]]:
        full = _scores(examples, fold, partial(report, 0, "Training on fewer trials"))
        rng, found = examples.rng(f"curve {fold.number}"), {("own", _ALL): _tallies([full], full)}
        orders = [in_balance(trials, fold.train, rng) for _ in range(_DRAWS_OF_FEW)]
        for done, (start, count) in enumerate(steps):
            size = _ALL if count == _ALL else count * len(tasks)
            checkpoint = partial(report, done / len(steps), "Training on fewer trials")
            pool = pools.get(start, fold.train[:0])
            pool = pool[np.isin(trials.task[pool], trials.task[fold.train])]
            # Which trials are drawn matters most where they are few, and then a fit is cheap.
            draws = _DRAWS_OF_FEW if start == "own" and 4 * size <= len(fold.train) else 1
            fewer = [_with_fewer(fold, order, size, pool) for order in orders[:draws]]
            with suppress(InputError):  # Too few for this method.
                found[start, count] = _tallies(
                    [_scores(examples, f, checkpoint) for f in fewer], full
                )
                recentred.extend(map(examples.recentres, fewer))
        return full, found

    full, found = zip(
        *map_in_parallel(climb, folds, workers, portion(progress, _READING, 1)), strict=True
    )
    tallies = {
        step: {name: np.vstack([own[step][name] for own in found]) for name in first}
        for step, first in found[0].items()
        if all(step in own for own in found)
    }
    in_blocks = examples.turns is not None and bool((examples.turns >= 0).any())
    most = round(np.mean([len(fold.train) for fold in folds]))
    return _Measured(group, scheme, in_blocks, len(tasks), most, full, tallies, any(recentred))


def _with_fewer(fold: Fold, order: np.ndarray, size: int, pool: np.ndarray) -> Fold:
    if size == _ALL:
        return replace(fold, train=np.union1d(fold.train, pool))
    own = order[:size]
    return replace(fold, train=np.union1d(own, pool), tune=np.union1d(own[2::5], pool[2::5]))


def _scores(examples: Examples, fold: Fold, checkpoint: Checkpoint) -> Scores:
    checkpoint()
    own = examples.cleaned_for(fold)
    return own.score(own.fit(fold, checkpoint), fold, checkpoint)


def _tallies(draws: Sequence[Scores], full: Scores) -> dict[str, np.ndarray]:
    """Against the blind guess of all own trials: a poorer one would pass for skill."""
    alike = [own.in_terms_of(full) for own in draws]
    return {
        name: np.column_stack(
            [np.mean([getattr(own, name)[0] for own in alike], axis=0), getattr(full, name)[1]]
        )
        for name in ("errors", "tested")
    }


def _summarised(analysis: Analysis, subjects: Sequence[_Measured]) -> Curve:
    overall = analysis.figures([scores for own in subjects for scores in own.full], "")
    tally, measure = analysis.traced(overall)
    # The AUC is blind to a wrong threshold, which is what a start from others risks most.
    tally, name = ("errors", "accuracy") if measure.chance else (tally, measure.name)
    steps = list(dict.fromkeys(step for own in subjects for step in own.tallies))
    tables = []
    for own in subjects:
        trials = Trials.joined([scores.trials for scores in own.full])
        found: Any = {str(step): both[tally].T for step, both in own.tallies.items()}
        tables.append(LossTable.of(trials.subject, trials.identity, found, [*map(str, steps)]))
    everyone, each = bootstrap(LossTable.joined(tables), analysis.request.seed)

    def curve(whose: Sequence[_Measured], estimates: Estimates) -> Curve:
        most, courses = round(np.mean([own.most for own in whose])), dict[str, Course]()
        tasks = np.mean([own.tasks for own in whose])
        for step in steps:
            if all(step in own.tallies for own in whose) and str(step) in estimates:
                start, count = step
                place = most if count == _ALL else round(count * tasks)
                courses.setdefault(start, {})[place] = estimates[str(step)]
        figures = analysis.figures([scores for own in whose for scores in own.full], "")
        visits = [run.visit for own in whose for run in own.group.own]
        return read_curve(
            {start: dict(sorted(course.items())) for start, course in courses.items()},
            subject=whose[0].group.name if len(whose) == 1 else "",
            visits=list(dict.fromkeys(visits)),
            scheme="runs" if all(own.scheme == "runs" for own in whose) else "repetitions",
            unit="block" if any(own.in_blocks for own in whose) else "trial",
            measure=name,
            blind=analysis.blind_score(figures),
            recentred=any(own.recentred for own in whose),
        )

    if len(subjects) == 1:
        return curve(subjects, everyone)
    rows = tuple(curve([own], each[own.group.name]) for own in subjects)
    return curve(subjects, everyone).model_copy(update={"by_subject": rows})
