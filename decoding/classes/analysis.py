"""``classify``: train and test a classifier on a study, and store the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...study.electrodes import standard_names
from ...study.errors import InputError, listing, nearest
from ...study.progress import Progress, portion, silent
from ...study.storage.runs import Run
from ...study.storage.store import Study, StudyPath
from ..evaluation.folds import Scheme, make_folds, pools_subjects
from ..evaluation.parallel import map_in_parallel, seeded, single_threaded_algebra
from ..evaluation.request import Input, Request, by_subject, complete_subjects, having, input_name
from ..evaluation.results import Result
from ..evaluation.saving import (
    EVERYONE,
    Model,
    SavedDecoder,
    conclude,
    decoder_to_score,
    is_simulated,
)
from ..evaluation.selection import check_fit, layout_of, shared_channels, shared_window
from ..signals.features import Signal
from ..velocity.recipe import band_name
from .evaluation import Evaluation, Tested, draw_labellings
from .examples import Parts, check_classes, class_names, load_examples, shared_parts
from .recipe import LIVE_WINDOW_S, ClassifierRecipe, ClassInputs
from .summary import paired_comparison, subject_aucs, summarise

Moving = Literal["execution", "imagery"]
_PUBLISHED_RATE = 256.0
_PUBLISHED = ("maibam-time", "maibam-synergy")


class ClassifyRequest(Request):
    scheme: Scheme = "repetitions"
    condition: Moving = "execution"
    test: Moving = "execution"
    classes: dict[str, str] | None = None
    compare: bool = False
    causal: bool = False


@dataclass(frozen=True)
class _Group:
    name: str
    runs: list[Run]
    inputs: ClassInputs
    parts: Parts
    stored: Model | None = None


def classify(
    study: StudyPath | Study,
    *,
    recipe: str | Path | Mapping[str, Any] = "adaptive",
    scheme: Scheme = "repetitions",
    condition: Moving | None = None,
    test: Moving | None = None,
    classes: Mapping[str, str] | Sequence[str] | str | None = None,
    electrodes: Sequence[str] | str | None = None,
    input: Input | None = None,
    subjects: Sequence[str] | None = None,
    visits: Sequence[str] | None = None,
    permutations: int = 199,
    seed: int = 0,
    compare: bool = False,
    causal: bool = False,
    save: str | None = None,
    decoder: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Result:
    """Classify trials, or their parts. Arguments are those of ``grasplab classify``."""
    study, method = Study(study), ClassifierRecipe.load(recipe)
    if electrodes:
        names = electrodes.split(",") if isinstance(electrodes, str) else electrodes
        method = method.changed(electrodes=standard_names([name.strip() for name in names]))
    present = {
        run.condition for run in study.runs(Request.checked(subjects=subjects).subjects) if run.kept
    }
    condition = condition or ("imagery" if present == {"imagery"} else "execution")
    request = ClassifyRequest.checked(
        scheme=scheme,
        condition=condition,
        test=test or condition,
        classes=class_names(classes),
        input=input,
        subjects=subjects,
        visits=visits,
        permutations=permutations,
        seed=seed,
        compare=compare and not decoder,
        causal=causal or save is not None,
        save=save,
        decoder=decoder,
    )
    warnings: list[str] = []
    saved = decoder_to_score(study, request, "classify")
    runs = request.runs(
        study, list(dict.fromkeys([request.test if saved else condition, request.test]))
    )
    if saved:
        trained = saved.record["settings"]
        request = request.model_copy(
            update={"causal": True, "classes": request.classes or trained["classes"]}
        )
    check_classes(runs, request.classes)
    groups = (
        _groups_for_stored(saved, runs, request, warnings)
        if saved
        else _groups(runs, method, request, warnings)
    )
    share = 1 / 3 if request.compare else 1
    outcomes = _evaluate(groups, request, workers, warnings, portion(progress, 0, share))
    runs, inputs = [run for group in groups for run in group.runs], groups[0].inputs
    tested = {name: folds for name, (folds, _, _) in outcomes.items()}
    summary, arrays = summarise(
        tested,
        inputs,
        pools_subjects(scheme) and not saved,
        seed,
        is_simulated(runs, saved),
        warnings,
    )
    summary["trials"] = sum(used for _, used, _ in outcomes.values())
    summary["comparison"] = None
    if request.compare:
        plain, aucs = (
            request.model_copy(update={"permutations": 0, "save": None, "input": "eeg"}),
            {},
        )
        for place, name in enumerate(_PUBLISHED, 1):
            if (other := ClassifierRecipe.load(name)) == method:
                aucs[name] = subject_aucs(tested)
                continue
            found = _evaluate(
                _groups(runs, other, plain, []),
                plain,
                workers,
                [],
                portion(progress, place / 3, (place + 1) / 3),
            )
            aucs[name] = subject_aucs({group: folds for group, (folds, _, _) in found.items()})
        summary["comparison"] = paired_comparison(aucs)
    about = {
        "kind": "classify",
        "settings": request.model_dump()
        | {"recipe": inputs.recipe.name, "input": input_name(inputs.channels)},
        "recipe": inputs.recipe.model_dump(),
        "own_recipe": not inputs.recipe.is_shipped,
        "method": _method(inputs),
    }
    models = {name: model for name, (_, _, model) in outcomes.items() if model}
    return conclude(study, about, runs, summary, arrays, models, warnings)


def _method(inputs: ClassInputs) -> str:
    recipe = inputs.recipe
    seen = f"Windows of {inputs.seconds:g} s were filtered to {', '.join(map(band_name, recipe.bands))}."
    if recipe.features == "adaptive":
        eeg = "eeg" in inputs.channels
        views = {
            "covariances in their tangent space": eeg,
            "slow potentials": eeg and not inputs.causal,
            "the EMG's amplitude": "emg" in inputs.channels,
        }
        return f"{seen * eeg} A kernel ridge classified {' and '.join(filter(views.get, views))}."
    return f"{seen} {recipe.description} p tests the untuned Gaussian kernel."


def _groups(
    runs: list[Run], recipe: ClassifierRecipe, request: ClassifyRequest, warnings: list[str]
) -> list[_Group]:
    signals, ours = request.signals(runs), recipe.features == "adaptive"
    if not ours and signals != ("eeg",):
        raise InputError(f"The recipe {recipe.name} classifies EEG alone. Use 'adaptive' for EMG.")
    pooled = pools_subjects(request.scheme)
    runs = having(runs, signals, warnings)
    runs = complete_subjects(
        runs, [request.condition, *([] if pooled else [request.test])], warnings
    )
    parts = shared_parts(runs, shared_window(runs, warnings))
    seconds = min(end - start for _, start, end in parts)
    groups = []
    for name, own in ({EVERYONE: runs} if pooled else by_subject(runs)).items():
        channels: dict[Signal, tuple[str, ...]] = {
            s: shared_channels(own, s, warnings) for s in signals
        }
        for electrode in () if isinstance(recipe.electrodes, int) else recipe.electrodes:
            if electrode not in channels.get("eeg", ()):
                raise InputError(
                    f"There is no good electrode '{electrode}'. {nearest(electrode, channels.get('eeg', ()))}"
                )
        if not isinstance(recipe.electrodes, int):
            channels["eeg"] = recipe.electrodes
        inputs = ClassInputs(
            recipe=recipe,
            channels=channels,
            seconds=min(seconds, LIVE_WINDOW_S) if ours and request.causal else seconds,
            rate=min(_PUBLISHED_RATE, *(layout_of(run, signals[0]).sfreq for run in own)),
            causal=request.causal,
        )
        groups.append(_Group(name, own, inputs, parts))
    return groups


def _groups_for_stored(
    saved: SavedDecoder, runs: list[Run], request: ClassifyRequest, warnings: list[str]
) -> list[_Group]:
    groups = []
    for subject, own in saved.new_runs_by_subject(runs, request.test, warnings).items():
        model = saved.model_for(subject)
        inputs = ClassInputs.model_validate(model.inputs)
        check_fit(saved.name, own, inputs.channels, warnings)
        groups.append(
            _Group(subject, own, inputs, shared_parts(own, shared_window(own, warnings)), model)
        )
    return groups


def _evaluate(
    groups: Sequence[_Group],
    request: ClassifyRequest,
    workers: int | None,
    warnings: list[str],
    progress: Progress,
) -> dict[str, tuple[list[Tested], int, Model | None]]:
    """For each group: its folds, how many trials it used, and its model if one is to be saved."""
    notes: dict[str, list[str]] = {group.name: [] for group in groups}

    def work(group: _Group, report: Progress) -> tuple[list[Tested], int, Model | None]:
        examples = load_examples(
            group.runs,
            group.inputs,
            group.parts,
            request.classes,
            notes[group.name],
            portion(report, 0, 0.1),
        )
        labellings = draw_labellings(
            examples, request.permutations, seeded(request.seed, "labels", group.name)
        )
        evaluation, trials = (
            Evaluation(examples, group.inputs, labellings, request.seed),
            examples.trials,
        )
        if stored := group.stored:
            if unknown := sorted(
                set(examples.labels.ravel().tolist()) - set(stored.estimator.classes_.tolist())
            ):
                raise InputError(
                    f"The decoder knows {listing(stored.estimator.classes_)}, "
                    f"and not {listing(unknown)}. Relabel the runs."
                )
            return (
                [
                    evaluation.apply(
                        stored.estimator, np.arange(len(trials)), stored.extras["commonest"]
                    )
                ],
                len(trials),
                None,
            )
        rng = seeded(request.seed, "folds", group.name)
        folds = make_folds(
            trials,
            request.scheme,
            group.inputs.recipe.validation,
            rng,
            request.condition,
            request.test,
        )
        tested = [
            evaluation.run_fold(
                n,
                fold,
                lambda n=n: report(0.1 + 0.9 * n / len(folds), f"Fold {n + 1} of {len(folds)}"),
            )
            for n, fold in enumerate(folds)
        ]
        model = None
        if request.save is not None:
            training = np.flatnonzero(trials.condition == request.condition)
            names, counts = np.unique(examples.labels[training], return_counts=True)
            estimator = evaluation.train(training, lambda: report(1, "Training on all trials"))
            model = Model.trained_on(
                group.runs[0], estimator, group.inputs, commonest=str(names[counts.argmax()])
            )
        return tested, len(trials), model

    with single_threaded_algebra():
        outcomes = map_in_parallel(work, groups, workers, progress)
    warnings += [note for own in notes.values() for note in own]
    return dict(zip(notes, outcomes, strict=True))
