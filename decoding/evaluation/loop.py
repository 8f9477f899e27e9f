"""The evaluation: select runs, split, fit, predict, permute, check confounds, judge and store."""

import datetime
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...study.errors import InputError
from ...study.progress import Checkpoint, Progress, stages, with_time_left
from ...study.storage.items import ItemStore
from ...study.storage.spool import Arrays
from ...study.storage.store import Study
from ..confounds.check import ConfoundCheck, check_confounds
from ..confounds.reading import ProbeReader
from ..parallel import map_in_parallel, single_threaded_algebra
from ..results import Result, result_of
from ..selection.folds import Fold, TooFewTrials
from ..selection.preparing import for_saving
from ..selection.trials import groups_of
from .cross_validation import REGIONS, fit, region_losses
from .curve import with_curve
from .groups import groups_to_fit, groups_to_score
from .interface import Analysis, Dataset, Group, Predictions
from .packing import check_storable
from .permutation import fixed_losses, refitted_losses
from .pooling import Evaluation, GroupResult
from .saving import SavedModel, save_decoder
from .summary import Summary

# How long the steps take, if fitting the folds takes 1.
_READING_WORK, _CONFOUNDS_WORK, _CURVE_WORK = 0.4, 0.6, 2.5
_MOST_PROBED_SHUFFLES = 4  # Further ones would test the same trials again.
_CHANGE_WORTH_A_WORD = 0.02


class FoldResult(NamedTuple):
    """Summed losses: ``null`` has a row for the true targets and then one for each permutation,
    and ``regions`` a row for each set of electrodes in the artefact check."""

    predictions: Predictions
    null: np.ndarray
    null_by_subject: dict[str, np.ndarray]
    regions: np.ndarray


def evaluate(analysis: Analysis, progress: Progress) -> Result[Any]:
    study, settings = analysis.study, analysis.settings
    if settings.save is not None:  # Refused now, and not after the work.
        ItemStore.decoders(study).check_free(settings.save)
        check_storable(analysis.user_estimator)
    if analysis.refits_slowly:
        progress = with_time_left(progress)
    curve_work = _CURVE_WORK if settings.curve else 0
    work = _fold_work(analysis), analysis.summary_work, curve_work
    validating, summing_up, drawing_curve = stages(progress, *work)
    evaluation = cross_validate(analysis, validating)
    summing_up(0, "Summing up")
    summary, arrays = analysis.summarise(evaluation, summing_up)
    if settings.curve:
        summary = with_curve(analysis, summary, evaluation.runs, drawing_curve)
    if settings.save is not None:
        notes = _cost_of_saving(evaluation, summing_up)
        summary = summary.model_copy(update={"warnings": (*notes, *summary.warnings)})
        models = {result.group.name: result.model for result in evaluation.groups if result.model}
        # Imagery that was only tested on stays free to score the decoder later.
        runs = [r for r in evaluation.runs if r.condition in (settings.condition, "execution")]
        content = summary.as_json() | evaluation.overall.as_json()
        save_decoder(study, settings.save, content, models, runs)
    return _store(study, summary, {**arrays, **evaluation.arrays()})


def cross_validate(analysis: Analysis, progress: Progress) -> Evaluation:
    saved = analysis.saved
    groups = groups_to_score(analysis, saved) if saved else groups_to_fit(analysis)
    work = partial(_test_group, analysis, analysis.workers if len(groups) == 1 else 1)
    with single_threaded_algebra():
        return Evaluation(analysis, map_in_parallel(work, groups, analysis.workers, progress))


def _fold_work(analysis: Analysis) -> int:
    return 1 + analysis.settings.permutations if analysis.refits_slowly else 1


def _test_group(
    analysis: Analysis, workers: int | None, group: Group, progress: Progress
) -> GroupResult:
    settings, model, confounds = analysis.settings, None, None
    work = _READING_WORK, _fold_work(analysis), _CONFOUNDS_WORK, analysis.details_work
    reading, testing, checking, concluding = stages(progress, *work)
    dataset = analysis.dataset(group, reading)
    folds = _folds(dataset)
    if settings.save is not None:  # First, since only a fit shows whether it can be stored.
        model = _fit_to_save(dataset, folds, partial(testing, 0, "Training on all trials"))
    test = partial(_test_fold, analysis, dataset, len(folds))
    results = map_in_parallel(test, folds, workers, testing)
    predictions = [result.predictions for result in results]
    if settings.is_tested:
        confounds = _check_confounds(analysis, dataset, folds, predictions, workers, checking)
    predictions, details = analysis.group_details(dataset, folds, predictions, concluding)
    null, null_by_subject = np.sum([result.null for result in results], axis=0), {}
    for result in results:
        for subject, losses in result.null_by_subject.items():
            null_by_subject[subject] = null_by_subject.get(subject, 0) + losses
    return GroupResult(
        group=group,
        trials=dataset.trials_used(folds),
        predictions=predictions,
        null=null,
        null_by_subject=null_by_subject or {group.name: null},
        regions=np.sum([result.regions for result in results], axis=0),
        confounds=confounds,
        details=details,
        model=model,
        warnings=dataset.warnings,
        recentred=any(map(dataset.recentres, folds)),
    )


def _folds(dataset: Dataset) -> list[Fold]:
    """A stored decoder has one fold, in which nothing trains."""
    settings, group = dataset.settings, dataset.group
    if not group.stored:
        return dataset.folds(settings.scheme, settings.condition, settings.test)
    rows = np.flatnonzero(dataset.trials.condition == settings.test)
    if not len(rows):
        notes = " ".join(dataset.warnings)
        raise InputError(f"Subject {group.name} has no usable new trial. {notes}")
    return [Fold(0, rows[:0], rows, rows[:0])]


def _folds_of_new_runs(dataset: Dataset) -> list[Fold]:
    """A stored decoder's training data is gone, so the checks ask what the new runs give away."""
    with suppress(TooFewTrials):
        return dataset.folds("repetitions", dataset.settings.test, dataset.settings.test)
    return []


def _test_fold(
    analysis: Analysis, dataset: Dataset, count: int, fold: Fold, progress: Progress
) -> FoldResult:
    settings, stored = analysis.settings, dataset.group.stored
    checkpoint = partial(progress, 0, f"Fold {fold.number + 1} of {count}")
    checkpoint()
    data = dataset.prepared_for(fold)
    estimator = stored.estimator if stored else fit(data, fold, checkpoint)
    predictions = data.predict(estimator, fold)

    regions = np.zeros((len(REGIONS), 2))
    if settings.has_baseline and not analysis.is_score_only:
        for part in _folds_of_new_runs(data) if stored else [fold]:
            regions += region_losses(data, part, analysis.measure.name, checkpoint)

    null, by_subject = np.zeros((0, 2)), {}
    if stored:
        null = fixed_losses(data, predictions)
    elif settings.is_tested:
        null = refitted_losses(data, estimator, fold, progress)
    if settings.is_tested and settings.pools_subjects:
        # To a subject who was held out whole, the estimator is as good as a stored one.
        subjects = predictions.trials.subject
        for rows in groups_of(subjects):
            by_subject[str(subjects[rows[0]])] = fixed_losses(data, predictions[rows])
    return FoldResult(
        data.with_fit_details(estimator, fold, predictions), null, by_subject, regions
    )


def _check_confounds(
    analysis: Analysis,
    dataset: Dataset,
    folds: Sequence[Fold],
    predictions: Sequence[Predictions],
    workers: int | None,
    progress: Progress,
) -> ConfoundCheck | None:
    if dataset.group.stored:
        folds = _folds_of_new_runs(dataset)
    if not folds:
        return None
    if dataset.validation.train_fraction and analysis.settings.scheme == "repetitions":
        folds = folds[:_MOST_PROBED_SHUFFLES]
    probe = ProbeReader(dataset.group.runs, dataset.inputs.channels, dataset.inputs.cleaner)
    epochs, outputs = dataset.probe_epochs(), dataset.probe_outputs(predictions)
    scoring = analysis.probe_losses, analysis.measure.chance
    return check_confounds(
        probe, epochs, dataset.trials, folds, outputs, *scoring, workers, progress
    )


def _fit_to_save(dataset: Dataset, folds: Sequence[Fold], checkpoint: Checkpoint) -> SavedModel:
    rows = np.flatnonzero(dataset.trials.condition == dataset.settings.condition)
    everything = Fold(0, rows, rows[:0], np.intersect1d(rows, folds[0].test))
    data, runs = dataset.prepared_for(everything), dataset.group.runs
    estimator = fit(data, everything, checkpoint)
    check_storable(estimator)
    epochs = data.training_epochs(everything)
    cleaner = for_saving(data.inputs.cleaner, runs, data.inputs.channels, epochs)
    inputs = data.inputs.model_copy(update={"cleaner": cleaner})
    return SavedModel.trained_on(runs[0], estimator, inputs, data.extras(estimator, everything))


def _cost_of_saving(live: Evaluation, progress: Progress) -> list[str]:
    """A note of what the decoder gives up to be able to run live, if that is much."""
    if not (why := live.analysis.live_limits):
        return []
    offline, (name, form, *_) = live.analysis.variant(causal=False), live.analysis.measure
    with_limits = getattr(live.overall, name.lower())
    without = getattr(cross_validate(offline, progress).overall, name.lower())
    if with_limits is None or without is None or abs(without - with_limits) < _CHANGE_WORTH_A_WORD:
        return []
    return [f"Saving changed the {name} from {without:{form}} to {with_limits:{form}}. {why}"]


def _store(study: Study, summary: Summary, arrays: Mapping[str, Any]) -> Result[Any]:
    name = f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
    result = result_of(summary.model_copy(update={"name": name}), Arrays(arrays))
    try:
        ItemStore.results(study).save(name, result.summary, arrays)
    except OSError as error:
        warning = f"The result could not be stored in the study: {error.strerror}."
        unstored = summary.model_copy(update={"warnings": (*summary.warnings, warning)})
        return result_of(unstored, result.arrays)
    return result
