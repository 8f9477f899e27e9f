"""The evaluation: select runs, split, fit, score, permute, check, judge and store."""

import datetime
import uuid
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...study.errors import InputError
from ...study.progress import Checkpoint, Progress, portion
from ...study.storage.items import ItemStore
from ...study.storage.spool import Arrays
from ...study.storage.store import Study
from ..confounds.check import ConfoundCheck, check_confounds
from ..confounds.reading import Probe
from ..parallel import map_in_parallel, single_threaded_algebra
from ..results import Result, provenance, result_of
from ..selection.folds import Fold
from ..selection.preparing import for_saving
from .curve import learning_curve
from .curve_reading import RECENTRED
from .groups import groups_to_fit, groups_to_score
from .interface import Analysis, Examples, Group, Scores
from .pooling import Evaluation, Outcome
from .saving import Model, SavedDecoder, load_decoder, save_decoder
from .summary import Summary
from .transfer import TRANSFER_SOURCES

_READING, _RIVALS, _BEFORE_CURVE = 0.2, 0.3, 0.3
_RECENTRED = (
    "Each held-out run was centred on the mean of its own signals; its labels were not used."
)
_RECENTRED_LIVE = (
    "Each held-out run was centred as it would be live: from the visit's rest baseline, if any, and "
    "then on a running mean of its own signals. Its labels were not used."
)
_ABOUT = ("kind", "settings", "recipe", "own_recipe", "method")
_HEADLINE = ("r", "r_blind", "skill", "accuracy", "chance", "auc", "p", "verdict", "source")


def evaluate(analysis: Analysis, progress: Progress) -> Result[Any]:
    study, request = analysis.study, analysis.request
    if request.save is not None:  # A name that is taken is refused now, not after the work.
        ItemStore.decoders(study).check_free(request.save)
    if saved := load_decoder(study, request.decoder, analysis.kind) if request.decoder else None:
        analysis.request = request.as_trained(saved.record["settings"])
        if request.eyes not in ("keep", analysis.request.eyes):
            analysis.warnings.append(
                "A stored decoder treats the eyes as it was trained to. Train a new one to change that."
            )
    elif request.clean is None:
        clean = "auto" if analysis.is_adaptive else "none"
        analysis.request = request.model_copy(update={"clean": clean})
    curving, progress = (
        portion(progress, _BEFORE_CURVE, 1),
        portion(progress, 0, _BEFORE_CURVE if request.curve else 1),
    )
    evidence = gather(analysis, portion(progress, 0, analysis.share), saved)
    progress(analysis.share, "Summing up")
    summary, arrays = analysis.summarise(evidence, portion(progress, analysis.share, 1))
    if any(outcome.recentred for outcome in evidence.outcomes):
        said = _RECENTRED_LIVE if analysis.request.is_as_live else _RECENTRED
        summary = summary.model_copy(
            update={"recentred": True, "method": f"{summary.method} {said}"}
        )
    if request.start_from:
        source = TRANSFER_SOURCES[request.start_from]
        said = f"Every model also trained on trials of {source}, which were never tested."
        summary = summary.model_copy(update={"method": f"{summary.method} {said}".strip()})
    if request.curve:
        summary = _with_curve(analysis, evidence, summary, curving)
    if request.save is not None:
        content = summary.as_json() | evidence.overall.as_json()
        about = {key: content[key] for key in _ABOUT if key in content}
        about["scores"] = {key: content[key] for key in _HEADLINE if key in content}
        # Imagery that was only tested on stays free to score the decoder later.
        runs = [run for run in evidence.runs if run.condition in (request.condition, "execution")]
        models = {o.group.name: o.model for o in evidence.outcomes if o.model}
        save_decoder(study, request.save, about, models, runs)
    return _store(study, summary, {**arrays, **evidence.arrays()})


def _with_curve(
    analysis: Analysis, evidence: Evaluation, summary: Summary, progress: Progress
) -> Summary:
    curve, runs, warnings = learning_curve(analysis, progress)
    about = provenance([*evidence.runs, *runs])
    rests_on = {key: about[key] for key in ("runs", "vouched")}
    method = f"{summary.method} {RECENTRED}" if curve and curve.recentred else summary.method
    notes = {"method": method.strip(), "warnings": (*summary.warnings, *warnings)}
    return summary.model_copy(update={"curve": curve, **notes, **rests_on})


def gather(analysis: Analysis, progress: Progress, saved: SavedDecoder | None = None) -> Evaluation:
    groups = groups_to_score(analysis, saved) if saved else groups_to_fit(analysis)
    work = partial(_test_group, analysis, analysis.workers if len(groups) == 1 else 1)
    with single_threaded_algebra():
        outcomes = map_in_parallel(work, groups, analysis.workers, progress)
    return Evaluation(analysis, outcomes, saved)


def _test_group(
    analysis: Analysis, workers: int | None, group: Group, progress: Progress
) -> Outcome:
    request = analysis.request
    examples = analysis.examples(group, portion(progress, 0, _READING))
    folds, model, rivalry = _folds(examples), None, None
    folded = examples.share * (1 - _RIVALS * request.is_tested)
    test = partial(_test_fold, analysis, examples, len(folds))
    tested = map_in_parallel(test, folds, workers, portion(progress, _READING, folded))
    scores, chance, alone, strangers = zip(*tested, strict=True)
    if request.is_tested:
        report = portion(progress, folded, examples.share)
        rivalry = _rivalry(analysis, examples, folds, scores, workers, report)
    if request.save is not None:
        checkpoint = partial(progress, examples.share, "Training on all trials")
        model = _to_save(examples, folds, checkpoint)
    chance = np.sum(chance, axis=0)
    return Outcome(
        group,
        sum(len(run.kept) for run in group.own) if group.lent else examples.trials_used(folds),
        scores,
        chance,
        _summed_by_subject(strangers) or {group.name: chance},
        np.sum(alone, axis=0),
        rivalry,
        examples.details(folds, scores, portion(progress, examples.share, 1)),
        model,
        examples.warnings,
        any(map(examples.recentres, folds)),
    )


def _folds(examples: Examples) -> list[Fold]:
    request, group = examples.request, examples.group
    if not group.stored:
        return examples.folds(request.scheme, request.condition, request.test)
    rows = np.flatnonzero(examples.trials.condition == request.test)
    if not len(rows):
        notes = " ".join(examples.warnings)
        raise InputError(f"Subject {group.name} has no usable new trial. {notes}")
    return [Fold(0, rows[:0], rows, rows[:0])]


def _test_fold(
    analysis: Analysis, examples: Examples, count: int, fold: Fold, progress: Progress
) -> tuple[Scores, np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """Its scores, and the tallies of chance, of the artefact check, and of each stranger's chance."""
    checkpoint = partial(progress, 0, f"Fold {fold.number + 1} of {count}")
    checkpoint()
    own, stored = examples.cleaned_for(fold), examples.group.stored
    estimator = stored.estimator if stored else own.fit(fold, checkpoint)
    scores, chance, strangers = own.score(estimator, fold, checkpoint), np.zeros((0, 2)), {}
    if stored:
        chance = own.chance_stored(estimator, fold)
        return scores, chance, _check_new_runs(analysis, own, checkpoint), {}
    if analysis.request.is_tested:
        chance = own.chance_refitted(estimator, fold, checkpoint)
        strangers = _chance_by_subject(own, estimator, fold)
    return scores, chance, _check(analysis, own, estimator, fold, checkpoint), strangers


def _rivalry(
    analysis: Analysis,
    examples: Examples,
    folds: Sequence[Fold],
    scores: Sequence[Scores],
    workers: int | None,
    progress: Progress,
) -> ConfoundCheck | None:
    test = analysis.request.test
    with suppress(InputError):  # A stored decoder's new trials can be too few to train on.
        own = examples.folds("repetitions", test, test) if examples.group.stored else folds
        outputs = examples.outputs(folds, scores)
        if examples.validation.train_fraction and examples.request.scheme == "repetitions":
            own = own[:4]  # Further ones would test the same trials again.
        probe = Probe(examples.group.runs, examples.inputs.channels, examples.inputs.cleaner)
        return check_confounds(
            probe,
            examples.questions(),
            examples.trials,
            own,
            outputs,
            analysis.tally,
            analysis.measure.chance,
            workers,
            progress,
        )


def _summed_by_subject(folds: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    return {
        subject: np.sum([own[subject] for own in folds if subject in own], axis=0)
        for subject in {subject for own in folds for subject in own}
    }


def _chance_by_subject(examples: Examples, estimator: Any, fold: Fold) -> dict[str, np.ndarray]:
    """To a subject who was held out whole, a fold's estimator is as good as a stored one."""
    subjects = examples.trials.subject[fold.test] if examples.request.pools_subjects else []
    return {
        subject: examples.chance_stored(
            estimator, replace(fold, test=fold.test[subjects == subject])
        )
        for subject in np.unique(subjects).tolist()
    }


def _to_save(examples: Examples, folds: Sequence[Fold], checkpoint: Checkpoint) -> Model:
    rows = np.flatnonzero(examples.trials.condition == examples.request.condition)
    every = Fold(0, rows, rows[:0], np.intersect1d(rows, folds[0].test))
    own, runs = examples.cleaned_for(every), examples.group.runs
    cleaner = for_saving(own.inputs.cleaner, runs, own.inputs.channels, own.moments(every))
    inputs = own.inputs.model_copy(update={"cleaner": cleaner})
    estimator = own.fit(every, checkpoint)
    return Model.trained_on(runs[0], estimator, inputs, own.saved_with(estimator, every))


def _check(
    analysis: Analysis, examples: Examples, main: Any, fold: Fold, checkpoint: Checkpoint
) -> np.ndarray:
    """The artefact check's tally for each region."""
    tallies = np.zeros((len(analysis.regions), 2))
    if not analysis.request.has_baseline:
        return tallies
    for place, region in enumerate(analysis.regions.values()):
        checkpoint()
        with suppress(InputError):  # Electrodes that cannot be fitted alone have no score.
            tallies[place] = examples.alone(region, main, fold, checkpoint)
    return tallies


def _check_new_runs(analysis: Analysis, examples: Examples, checkpoint: Checkpoint) -> np.ndarray:
    """A stored decoder's training data is gone, so the check asks what the new runs give away."""
    test, tallies = analysis.request.test, np.zeros((len(analysis.regions), 2))
    with suppress(InputError):  # They are too few to train on.
        for fold in examples.folds("repetitions", test, test):
            tallies += _check(analysis, examples, None, fold, checkpoint)
    return tallies


def _store(study: Study, summary: Summary, arrays: Mapping[str, Any]) -> Result[Any]:
    name = f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
    result = result_of(summary.model_copy(update={"name": name}), Arrays(arrays))
    try:
        ItemStore.results(study).save(name, result.summary, arrays)
    except OSError as error:
        warnings = (
            *summary.warnings,
            f"The result could not be stored in the study: {error.strerror}.",
        )
        return result_of(summary.model_copy(update={"warnings": warnings}), result.arrays)
    return result
