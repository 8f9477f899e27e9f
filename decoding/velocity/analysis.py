"""``decode``: train and test the synergy decoder on a study, and store the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...study.errors import InputError
from ...study.progress import Progress, portion, silent
from ...study.storage.runs import Run, Window
from ...study.storage.spool import Spool
from ...study.storage.store import Study, StudyPath
from ..evaluation.folds import Fold, Scheme, draw_pairings, make_folds, pools_subjects
from ..evaluation.parallel import map_in_parallel, seeded, single_threaded_algebra
from ..evaluation.request import (
    DecodeRequest,
    Input,
    by_subject,
    complete_subjects,
    having,
    input_name,
)
from ..evaluation.results import Result
from ..evaluation.saving import (
    EVERYONE,
    Model,
    SavedDecoder,
    conclude,
    decoder_to_score,
    is_simulated,
)
from ..evaluation.selection import check_fit, shared_channels, shared_joints, shared_window
from ..evaluation.trials import groups_of
from ..signals.features import REGIONS, Features, Signal
from .borrowing import borrow, lenders
from .dataset import Dataset, Inputs, load_dataset
from .evaluation import Evaluation, FoldOutcome
from .recipe import COMPARED_BANDS, Recipe, band_name
from .summary import Outcome, gather, summarise


@dataclass(frozen=True)
class _Group:
    """Runs that are fitted together: one subject's, or everyone's."""

    name: str
    runs: list[Run]
    inputs: Inputs
    stored: Model | None = None
    lenders: Sequence[Run] = ()


def decode(
    study: StudyPath | Study,
    *,
    recipe: str | Path | Mapping[str, Any] = "adaptive",
    scheme: Scheme = "repetitions",
    task: Literal["known", "unknown"] | None = None,
    condition: Literal["execution", "imagery"] = "execution",
    test: Literal["execution", "imagery"] | None = None,
    input: Input | None = None,
    subjects: Sequence[str] | None = None,
    visits: Sequence[str] | None = None,
    joints: Sequence[str] | str | None = None,
    permutations: int = 199,
    seed: int = 0,
    compare_bands: bool = False,
    causal: bool = False,
    save: str | None = None,
    decoder: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Decode joint velocities from EEG or EMG. Arguments are those of ``grasplab decode``."""
    study, method = Study(study), Recipe.load(recipe)
    request = DecodeRequest.checked(
        scheme=scheme,
        task=task or method.task,
        condition=condition,
        test=test or condition,
        input=input,
        subjects=subjects,
        visits=visits,
        joints=joints,
        permutations=permutations,
        seed=seed,
        compare_bands=compare_bands,
        causal=causal or save is not None,
        save=save,
        decoder=decoder,
    )
    warnings: list[str] = []
    runs = request.runs(study, list(dict.fromkeys([request.condition, request.test])))
    saved = decoder_to_score(study, request, "decode")
    if saved:
        trained = {key: saved.record["settings"][key] for key in ("task", "causal")}
        request = request.model_copy(update=trained | {"compare_bands": False})
        groups = _groups_for_stored(saved, runs, request, warnings)
    elif request.condition == "imagery":
        groups = _borrowing_groups(study, runs, method, request, warnings)
    else:
        groups = _groups(runs, method, request, warnings)

    traces: dict[str, Spool] = {}

    def work(place: int, report: Progress) -> Outcome:
        outcome = _decode_group(groups[place], request, workers if len(groups) == 1 else 1, report)
        # A subject's traces outweigh its features, so they wait on disk.
        for name, rows in outcome.traces.items():
            traces.setdefault(name, Spool()).put(place, rows)
        return replace(outcome, traces={})

    with single_threaded_algebra():
        outcomes = map_in_parallel(work, range(len(groups)), workers, portion(progress, 0, 0.97))
    progress(0.97, "Summing up")
    runs, inputs = (
        [run for group in groups for run in (*group.runs, *group.lenders)],
        groups[0].inputs,
    )
    about: dict[str, Any] = {
        "kind": "decode",
        "settings": request.model_dump()
        | {"recipe": inputs.recipe.name, "input": input_name(inputs.channels)},
        "recipe": inputs.recipe.model_dump(),
        "own_recipe": not inputs.recipe.is_shipped,
    }
    summary, arrays = summarise(outcomes, inputs, request, is_simulated(runs, saved), warnings)
    models = {outcome.name: outcome.model for outcome in outcomes if outcome.model}
    return conclude(study, about, runs, summary, arrays | traces, models, warnings)


def _inputs(
    runs: Sequence[Run],
    signals: Sequence[Signal],
    recipe: Recipe,
    request: DecodeRequest,
    target: tuple[Window, tuple[str, ...], tuple[str, ...]],
    warnings: list[str],
) -> Inputs:
    window, joints, units = target
    channels: dict[Signal, tuple[str, ...]] = {
        s: shared_channels(runs, s, warnings) for s in signals
    }
    return Inputs(
        recipe=recipe,
        channels=channels,
        window=window,
        joints=joints,
        units=units,
        causal=request.causal,
    )


def _groups(
    runs: list[Run], recipe: Recipe, request: DecodeRequest, warnings: list[str]
) -> list[_Group]:
    signals = request.signals(runs)
    if request.compare_bands and "eeg" not in signals:
        raise InputError("Only EEG has bands to compare. Leave out --compare-bands.")
    runs = having(runs, [*signals, "kinematics"], warnings)
    pooled = pools_subjects(request.scheme)
    runs = complete_subjects(runs, ["execution", *([] if pooled else [request.test])], warnings)
    window = shared_window(runs, warnings)
    executed = [run for run in runs if run.condition == "execution"]
    joints, units = shared_joints(executed, request.joints, warnings)
    groups = []
    for name, own in ({EVERYONE: runs} if pooled else by_subject(runs)).items():
        inputs = _inputs(own, signals, recipe, request, (window, joints, units), warnings)
        groups.append(_Group(name, own, inputs))
    return groups


def _borrowing_groups(
    study: Study, runs: list[Run], recipe: Recipe, request: DecodeRequest, warnings: list[str]
) -> list[_Group]:
    if (request.task, request.test) != ("unknown", "imagery") or pools_subjects(request.scheme):
        raise InputError(
            "Training on imagery learns one subject's own imagined tasks. Use it with the task "
            "unknown, testing on imagery, and the scheme 'repetitions' or 'runs'."
        )
    signals, groups = request.signals(runs), []
    lent = {subject: lenders(study, subject) for subject in by_subject(runs)}
    every = [run for own in lent.values() for run in own]
    window, (joints, units) = (
        shared_window([*runs, *every], warnings),
        shared_joints(every, request.joints, warnings),
    )
    for subject, own in by_subject(having(runs, signals, warnings)).items():
        inputs = _inputs(own, signals, recipe, request, (window, joints, units), warnings)
        groups.append(_Group(subject, own, inputs, lenders=lent[subject]))
    warnings.append(
        "The targets are other subjects' mean movements, so r shows only that the tasks are told apart."
    )
    return groups


def _groups_for_stored(
    saved: SavedDecoder, runs: list[Run], request: DecodeRequest, warnings: list[str]
) -> list[_Group]:
    groups = []
    for subject, own in saved.new_runs_by_subject(runs, request.test, warnings).items():
        model = saved.model_for(subject)
        inputs = Inputs.model_validate(model.inputs)
        if (
            request.condition != request.test
        ):  # Executed runs give only the movement to compare with.
            own += [run for run in runs if (run.subject, run.condition) == (subject, "execution")]
        own = having(own, [*inputs.channels, "kinematics"], warnings)
        check_fit(saved.name, own, inputs.channels, warnings, (inputs.joints, inputs.units))
        groups.append(_Group(subject, own, inputs, model))
    return groups


def _decode_group(
    group: _Group, request: DecodeRequest, workers: int | None, progress: Progress
) -> Outcome:
    warnings: list[str] = []
    extra_bands = COMPARED_BANDS if request.compare_bands else ()
    loan = borrow(group.lenders, group.inputs) if group.lenders else None
    lent = (
        loan.means
        if loan
        else group.stored and _stored_means(group.stored, len(group.inputs.joints))
    )
    data = load_dataset(
        group.runs, group.inputs, warnings, extra_bands, portion(progress, 0, 0.4), lent
    )
    if not data.velocities.any():
        raise InputError("The kinematics never change in the trials. Check the file and window.")
    main, variants = _feature_choices(data.features, group.inputs.recipe, request)
    data = replace(data, features=main)
    known = request.task == "known"
    strata = groups_of(data.trials.run, *([data.trials.task] if known else []))
    count = request.permutations if request.has_baseline else 0
    pairings = draw_pairings(strata, count, seeded(request.seed, "pairings", group.name))
    evaluation = Evaluation(
        data,
        group.inputs,
        known,
        pairings,
        {} if group.stored else variants,
        loan and loan.synergies,
    )
    if group.stored:
        tested = np.flatnonzero(data.trials.condition == request.test)
        if not len(tested):
            raise InputError(f"Subject {group.name} has no usable new trial. {' '.join(warnings)}")
        outcomes = [evaluation.apply(group.stored.estimator, tested)]
        return gather(group.name, data, group.inputs, outcomes, warnings)

    folds = _folds(data, group, request, request.test)

    def work(number: int, report: Progress) -> FoldOutcome:
        step = f"Fold {number + 1} of {len(folds)}"
        return evaluation.run_fold(number, folds[number], lambda: report(0, step))

    outcomes = map_in_parallel(work, range(len(folds)), workers, portion(progress, 0.4, 1))
    outcome = gather(group.name, data, group.inputs, outcomes, warnings)
    if request.test != request.condition:
        outcome = replace(outcome, execution_r=_execution_scores(evaluation, group, request))
    if request.save is not None:
        rows = np.flatnonzero(data.trials.condition == request.condition)
        tasks = [rows[own] for own in groups_of(data.trials.task[rows])]
        model = Model.trained_on(
            group.runs[0],
            evaluation.train(rows),
            group.inputs,
            posture=data.postures[rows].mean(axis=0),
            task_movements={
                str(data.trials.task[own[0]]): data.movements[own].mean(axis=0) for own in tasks
            },
        )
        outcome = replace(outcome, model=model)
    return outcome


def _stored_means(model: Model, joints: int) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    movements = model.extras["task_movements"].items()
    return {
        task: (model.extras["posture"], movement.reshape(joints, -1))
        for task, movement in movements
    }


def _folds(data: Dataset, group: _Group, request: DecodeRequest, test: str) -> list[Fold]:
    rng = seeded(request.seed, "folds", group.name)
    return make_folds(
        data.trials, request.scheme, group.inputs.recipe.validation, rng, request.condition, test
    )


def _execution_scores(
    evaluation: Evaluation, group: _Group, request: DecodeRequest
) -> np.ndarray | None:
    """Held-out execution against the mean movement, the score that imagery gets."""
    try:
        folds = _folds(evaluation.data, group, request, "execution")
    except InputError:
        return None  # One executed run cannot be held out from itself.
    scores = [evaluation.apply(evaluation.train(fold.train), fold.test).scores for fold in folds]
    return np.concatenate([np.column_stack([s.r, s.r_to_mean]) for s in scores])


def _feature_choices(
    features: Features, recipe: Recipe, request: DecodeRequest
) -> tuple[Features, dict[str, Features]]:
    """The recipe's own features, and the other choices that are scored on the same folds."""

    def with_bands(names: Sequence[str]) -> Features:
        return features.only(lambda block: block.measure != "power" or block.name in names)

    main = with_bands([band_name(band) for band in recipe.power.bands or [None]])
    variants = {region: main.on_electrodes(within) for region, within in REGIONS.items()}
    if request.compare_bands:
        variants |= {name: with_bands([name]) for name in map(band_name, COMPARED_BANDS)}
    return main, {name: variant for name, variant in variants.items() if variant.blocks}
