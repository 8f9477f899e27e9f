"""The learning curve: the score against the number of training trials, from each start.

Every point is tested on the same held-out trials and set against the same baseline, so any two
can be compared trial by trial.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...study.errors import InputError
from ...study.progress import Progress, stages
from ...study.storage.runs import Run
from ..losses import ACCURACY, Estimates, Losses, LossTable, bootstrap
from ..parallel import map_in_parallel, single_threaded_algebra
from ..results import provenance
from ..selection.folds import EVERY_FIFTH, FEWEST_TRAINING_TRIALS, Fold, Scheme, TooFewTrials
from ..selection.trials import Trials, distinct, groups_of
from .cross_validation import cross_val_predict, fit
from .curve_reading import RECENTRED, Course, read_curve
from .groups import groups_to_fit
from .interface import Analysis, Dataset, Group, Predictions
from .settings import TRANSFER_SOURCES
from .summary import Curve, Summary
from .transfer import extended, runs_to_transfer
from .user_estimator import EstimatorFailed

_ALL = -1
_DRAWS_OF_FEW = 3
_LEAST_LAST_STEP = 1.4
"""All trials must be this many times those of the point before."""
_STEP = "Training on fewer trials"
Point = tuple[str, int]
"""A start, or "own", and how many repetitions of the subject's tasks train."""


@dataclass(frozen=True)
class _SubjectCurve:
    """For each fold, ``full`` has the predictions with all its ``most`` training trials, and
    ``losses`` those of each point."""

    group: Group
    scheme: Scheme
    in_blocks: bool
    tasks: int
    most: int
    full: Sequence[Predictions]
    losses: Sequence[Mapping[Point, Mapping[str, Losses]]]
    recentred: bool

    @property
    def points(self) -> list[Point]:
        return [point for point in self.losses[0] if all(point in fold for fold in self.losses)]


def with_curve(
    analysis: Analysis, summary: Summary, runs: Sequence[Run], progress: Progress
) -> Summary:
    """A summary that rests on some ``runs``, with the curve of all its subjects together."""
    scheme = "runs" if analysis.settings.scheme == "runs" else "repetitions"
    plain, warnings = analysis.variant(scheme=scheme, start_from=None), list[str]()
    groups = groups_to_fit(plain, of_one_visit=True)

    def measure(group: Group, report: Progress) -> _SubjectCurve | None:
        try:
            return _measure(plain, group, analysis.workers if len(groups) == 1 else 1, report)
        except InputError as error:
            warnings.append(f"Subject {group.name} has no curve. {error}")

    with single_threaded_algebra():
        subjects = [*filter(None, map_in_parallel(measure, groups, analysis.workers, progress))]
    curve = _summarised(plain, subjects) if subjects else None
    about = provenance([*runs, *(run for subject in subjects for run in subject.group.runs)])
    method = f"{summary.method} {RECENTRED}" if curve and curve.recentred else summary.method
    changes = {"runs": about["runs"], "vouched": about["vouched"], "method": method.strip()}
    changes |= {"curve": curve, "warnings": (*summary.warnings, *sorted(warnings))}
    return summary.model_copy(update=changes)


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


def _repetitions(tasks: int, trials: int) -> list[int]:
    """Doubling until they come near to all trials."""
    doubled = (2**step for step in range(trials.bit_length()))
    return [n for n in doubled if FEWEST_TRAINING_TRIALS <= n * tasks <= trials / _LEAST_LAST_STEP]


def _folds_without_transfer(dataset: Dataset) -> tuple[Scheme, list[Fold]]:
    settings, is_subjects = dataset.settings, ~dataset.is_transferred
    has_runs = len(distinct(dataset.trials.run[is_subjects])) > 1
    scheme = settings.scheme if has_runs else "repetitions"
    folds = dataset.folds(scheme, settings.condition, settings.test)
    folds = [replace(fold, train=fold.train[is_subjects[fold.train]]) for fold in folds]
    if min(len(fold.train) for fold in folds) < FEWEST_TRAINING_TRIALS:
        raise TooFewTrials("The visit has too few trials.")
    return scheme, folds


def _measure(
    analysis: Analysis, group: Group, workers: int | None, progress: Progress
) -> _SubjectCurve:
    reading, training = stages(progress, 1, 9)
    sources = {start: runs_to_transfer(analysis, group, start) for start in TRANSFER_SOURCES}
    group = extended(group, [run for runs in sources.values() for run in runs])
    dataset = analysis.dataset(group, reading)
    trials, (scheme, folds) = dataset.trials, _folds_without_transfer(dataset)
    tasks = {task for fold in folds for task in trials.task[fold.train]}
    counts = _repetitions(len(tasks), min(len(fold.train) for fold in folds))
    points, pools = [("own", count) for count in counts], {"own": folds[0].train[:0]}
    for start, runs in sources.items():
        pools[start] = np.flatnonzero(np.isin(trials.run, [run.name for run in runs]))
        if tasks <= set(trials.task[pools[start]]):
            points += [(start, count) for count in (0, *counts, _ALL)]
    recentred = [*map(dataset.recentres, folds)]

    def climb(fold: Fold, report: Progress) -> tuple[Predictions, dict[Point, dict[str, Losses]]]:
        data = dataset.prepared_for(fold)
        estimator = fit(data, fold, partial(report, 0, _STEP))
        full = data.with_fit_details(estimator, fold, data.predict(estimator, fold))
        losses, rng = {("own", _ALL): full.losses}, dataset.rng(f"curve {fold.number}")
        orders = [in_balance(trials, fold.train, rng) for _ in range(_DRAWS_OF_FEW)]
        for done, (start, count) in enumerate(points):
            size = _ALL if count == _ALL else count * len(tasks)
            pool = pools[start][np.isin(trials.task[pools[start]], trials.task[fold.train])]
            # Which trials are drawn matters most where they are few, and then a fit is cheap.
            draws = _DRAWS_OF_FEW if start == "own" and 4 * size <= len(fold.train) else 1
            fewer = [_with_fewer(fold, order, size, pool) for order in orders[:draws]]
            checkpoint = partial(report, done / len(points), _STEP)
            with suppress(TooFewTrials, EstimatorFailed):  # Too few for this method.
                predictions = cross_val_predict(dataset, fewer, checkpoint)
                losses[start, count] = _mean_losses(predictions, full)
                recentred.extend(map(dataset.recentres, fewer))
        return full, losses

    full, losses = zip(*map_in_parallel(climb, folds, workers, training), strict=True)
    in_blocks = dataset.turns is not None and bool((dataset.turns >= 0).any())
    most = round(np.mean([len(fold.train) for fold in folds]))
    return _SubjectCurve(group, scheme, in_blocks, len(tasks), most, full, losses, any(recentred))


def _with_fewer(fold: Fold, order: np.ndarray, size: int, pool: np.ndarray) -> Fold:
    if size == _ALL:
        return replace(fold, train=np.union1d(fold.train, pool))
    tune = np.union1d(order[:size][EVERY_FIFTH], pool[EVERY_FIFTH])
    return replace(fold, train=np.union1d(order[:size], pool), tune=tune)


def _mean_losses(draws: Sequence[Predictions], full: Predictions) -> dict[str, Losses]:
    """Against the baseline of all the subject's trials: a poorer one would pass for skill."""
    scaled = [draw.scaled_as(full).losses for draw in draws]
    return {
        name: (np.mean([losses[name][0] for losses in scaled], axis=0), scale)
        for name, (_, scale) in full.losses.items()
    }


def _summarised(analysis: Analysis, subjects: Sequence[_SubjectCurve]) -> Curve:
    def metrics_of(whose: Sequence[_SubjectCurve]) -> Any:
        return analysis.metrics([fold for subject in whose for fold in subject.full], "")

    measure = analysis.quoted_measure(metrics_of(subjects))
    # The AUC is blind to a wrong threshold, which is what a start from others risks most.
    score = ACCURACY if measure.is_auc else measure.name
    points = list(dict.fromkeys(point for subject in subjects for point in subject.points))
    tables = []
    for subject in subjects:
        for full, losses in zip(subject.full, subject.losses, strict=True):
            by_point = {str(point): losses[point][score] for point in subject.points}
            tables.append(LossTable.of(full.trials, by_point, [*map(str, points)]))
    estimates = bootstrap(tables, analysis.settings.seed)

    def curve(whose: Sequence[_SubjectCurve], estimates: Estimates) -> Curve:
        most, courses = round(np.mean([subject.most for subject in whose])), dict[str, Course]()
        tasks = np.mean([subject.tasks for subject in whose])
        for point in points:
            if all(point in subject.points for subject in whose) and str(point) in estimates:
                start, count = point
                size = most if count == _ALL else round(count * tasks)
                courses.setdefault(start, {})[size] = estimates[str(point)]
        visits = [run.visit for subject in whose for run in subject.group.tested_runs]
        return read_curve(
            {start: dict(sorted(course.items())) for start, course in courses.items()},
            subject=whose[0].group.name if len(whose) == 1 else "",
            visits=list(dict.fromkeys(visits)),
            scheme="runs" if all(subject.scheme == "runs" for subject in whose) else "repetitions",
            unit="block" if any(subject.in_blocks for subject in whose) else "trial",
            measure=score,
            blind=analysis.baseline_scores(metrics_of(whose)).get(score, 0.0),
            recentred=any(subject.recentred for subject in whose),
        )

    everyone = curve(subjects, estimates[""])
    if len(subjects) == 1:
        return everyone
    rows = tuple(curve([subject], estimates[subject.group.name]) for subject in subjects)
    return everyone.model_copy(update={"by_subject": rows})
