"""``classify``: a classifier, as the evaluation sees it."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...study.electrodes import standard_names
from ...study.errors import InputError, nearest
from ...study.progress import Progress, silent, stages
from ...study.signal_quality.runs import RunQuality
from ...study.storage.runs import Run
from ...study.storage.store import Study, StudyPath
from ..evaluation.interface import Analysis, Group, Inputs
from ..evaluation.loop import cross_validate, evaluate
from ..evaluation.options import takes_options
from ..evaluation.pooling import Evaluation
from ..evaluation.settings import Settings
from ..losses import ACCURACY, AUC, Losses
from ..results import Result
from ..selection.runs import layout_of
from ..signals.features import Signal
from ..signals.laplacian import has_laplacian
from ..signals.settings import band_name
from .comparison import on_same_folds, paired_comparison
from .dataset import ClassDataset
from .epochs import Parts, shared_parts
from .features import LIVE_WINDOW_S, ClassInputs
from .predictions import ClassPredictions, auc_interval, auc_losses, class_metrics, faultless_bound
from .settings import ClassifierRecipe, ClassifySettings
from .summary import ClassMetrics, ClassSummary, RecipeComparison, SameFolds

_MAIBAM_RATE = 256.0
_MAIBAM_RECIPES = ("maibam-time", "maibam-synergy")


@takes_options(ClassifySettings.options())
def classify(
    study: StudyPath | Study,
    *,
    workers: int | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result[ClassSummary]:
    """Classify trials, or their parts. The options are those of ``grasplab classify``.

    ``estimator`` is any scikit-learn classifier of (trials, channels, samples) in µV.
    """
    if not options.get("condition"):
        chosen = Settings.checked(subjects=options.get("subjects"), visits=options.get("visits"))
        runs = [run for run in Study(study).runs(chosen.subjects) if run.kept]
        found = {run.condition for run in runs if not chosen.visits or run.visit in chosen.visits}
        options["condition"] = "imagery" if found == {"imagery"} else "execution"
    settings = ClassifySettings.checked(**options)
    return evaluate(ClassAnalysis(Study(study), settings, workers), progress)


class ClassAnalysis(Analysis[ClassInputs, ClassifySettings]):
    kind, inputs_type, measure = "classify", ClassInputs, AUC
    needs_kinematics = False
    _parts: Parts = ()

    def resolved(self, settings: ClassifySettings) -> ClassifySettings:
        self._recipe = recipe = _recipe_for(settings)
        self._others = [ClassifierRecipe.load(name) for name in settings.compare_with or ()]
        self.cleans_by_default, self.rejects = not recipe.is_maibam, recipe.reject
        self.summary_work += len(self._others) + (len(_MAIBAM_RECIPES) if settings.compare else 0)
        if recipe.is_maibam:
            self.p_tests = "its Gaussian kernel without tuning"
        elif recipe.is_pipeline:
            self.live_limits = "Live, filters cannot look ahead, so they delay what they pass."
        else:
            self.live_limits = "Live, a classifier sees one second at a time, at any moment."
        causal = settings.causal or settings.save is not None
        band = recipe.bands[0] if recipe.features == "epochs" and recipe.bands else settings.band
        return settings.changed(recipe=recipe.name, causal=causal, band=band)

    @property
    def refits_slowly(self) -> bool:
        return self._recipe.is_pipeline

    def check(self, runs: Sequence[Run]) -> None:
        tasks = {trial.task for run in runs for trial in run.kept}
        for task in self.settings.classes or ():
            if task not in tasks:
                raise InputError(f"There is no task '{task}'. {nearest(task, sorted(tasks))}")

    def signals(self, runs: Sequence[Run]) -> tuple[Signal, ...]:
        signals = super().signals(runs)
        for recipe in (self._recipe, *self._others):
            if recipe.is_maibam and signals != ("eeg",):
                raise InputError(
                    f"The recipe {recipe.name} classifies EEG alone. Use 'adaptive' for EMG."
                )
            if recipe.is_pipeline and len(signals) > 1:
                raise InputError(
                    f"The recipe {recipe.name} takes EEG or EMG. Choose one as the input."
                )
        if self._recipe.features == "adaptive" and "eeg" in signals:
            self.live_limits += (
                " It leaves out slow potentials, which need a cue and often come from the eyes."
            )
        return signals

    def inputs_maker(self, runs: Sequence[Run]) -> Callable[[Sequence[Run], Inputs], ClassInputs]:
        self._parts = shared_parts(runs, self._recipe.window, self.warnings)
        return self._inputs

    def _inputs(self, runs: Sequence[Run], signals: Inputs) -> ClassInputs:
        recipe, causal, channels = self._recipe, self.settings.causal, dict(signals.channels)
        if not isinstance(recipe.electrodes, int):
            _check_electrodes(recipe.electrodes, channels.get("eeg", ()), runs)
            channels["eeg"] = recipe.electrodes
        seconds = min(end - start for _, start, end in self._parts)
        if recipe.features == "adaptive" and causal:
            seconds = min(seconds, LIVE_WINDOW_S)
        signal = next(iter(channels))
        rate = min(layout_of(run, signal, channels[signal]).sfreq for run in runs)
        return ClassInputs(
            recipe=recipe,
            channels=channels,
            cleaner=signals.cleaner,
            seconds=seconds,
            rate=rate if recipe.is_pipeline else min(rate, _MAIBAM_RATE),
            causal=causal,
        )

    def dataset(self, group: Group[ClassInputs], progress: Progress) -> ClassDataset:
        warnings: list[str] = []
        parts = self._parts or shared_parts(group.runs, group.inputs.recipe.window, warnings)
        dataset = ClassDataset(group, self, parts, progress)
        dataset.warnings += warnings
        self.needs_mixed_runs = len(parts) == 1
        return dataset

    def metrics(self, folds: Sequence[ClassPredictions], by: str) -> ClassMetrics:
        return class_metrics(folds, with_kernels=by in ("", "subject"))

    def gain(self, metrics: ClassMetrics) -> tuple[float, str]:
        right, chance = metrics.accuracy, metrics.chance
        said = f"{right:.0%} were classified rightly, against {chance:.0%} by guessing"
        return right - chance, said

    def baseline_scores(self, metrics: ClassMetrics) -> dict[str, float]:
        return {ACCURACY: metrics.chance, AUC.name: AUC.chance}

    def probe_losses(self, y: np.ndarray, deviation: np.ndarray, predicted: np.ndarray) -> Losses:
        return auc_losses(y > 0, predicted)

    def summarise(
        self, evaluation: Evaluation, progress: Progress
    ) -> tuple[ClassSummary, dict[str, Any]]:
        inputs, folds, null = evaluation.inputs, evaluation.folds, evaluation.null_scores
        labels = np.concatenate([fold.labels for fold in folds])
        predicted = np.concatenate([fold.predicted for fold in folds])
        classes = sorted({*labels.tolist(), *(name for fold in folds for name in fold.classes)})
        confusion = [[((labels == a) & (predicted == b)).sum() for b in classes] for a in classes]
        accuracy = None if (labels == predicted).all() else evaluation.interval(ACCURACY)
        auc = evaluation.interval(AUC.name)
        fits = {
            g.group.name: [f.maibam for f in g.predictions if f.maibam] for g in evaluation.groups
        }
        others, maibam = stages(progress, 1 + len(self._others), 1)
        summary = ClassSummary(
            **evaluation.facts(_method(inputs, self.estimator_text)),
            recipe=inputs.recipe.model_dump(),
            own_recipe=not inputs.recipe.is_shipped,
            accuracy_interval=accuracy or (faultless_bound(folds), 1.0),
            auc_interval=auc_interval(auc, folds) if auc else None,
            tested_auc=null[0] if len(null) else None,
            classes=classes,
            confusion=confusion,
            electrodes=inputs.channels.get("eeg", ()),
            chosen={
                name: Counter(e for fit in each for e in fit.electrodes)
                for name, each in fits.items()
            },
            same_folds=self._compare_with(evaluation, others)
            if self.settings.compare_with
            else None,
            comparison=self._compare_maibam(evaluation, maibam) if self.settings.compare else None,
        )
        arrays = {
            "label": labels,
            "probability": np.vstack([fold.probabilities_of(classes) for fold in folds]),
            "fold": np.concatenate([np.full(len(fold), fold.fold) for fold in folds]),
        }
        for name in ("subject", "run", "number"):
            arrays[name] = np.concatenate([getattr(fold.trials, name) for fold in folds])
        if searches := [each[0].searches for each in fits.values() if each]:
            arrays["searches"] = np.array(searches)
        return summary, arrays

    def _scored_with(
        self, recipe: ClassifierRecipe, evaluation: Evaluation, progress: Progress, **changes: Any
    ) -> Evaluation:
        """Another recipe, with this one's window and named electrodes."""
        recipe = recipe.changed(window=self._recipe.window)
        if not isinstance(self._recipe.electrodes, int):
            recipe = recipe.changed(electrodes=self._recipe.electrodes)
        if recipe == self._recipe:
            return evaluation
        changes |= {"band": self.settings.band if recipe.is_pipeline else None, "estimator": None}
        return cross_validate(self.variant(recipe=recipe, compare_with=None, **changes), progress)

    def _compare_with(self, evaluation: Evaluation, progress: Progress) -> SameFolds:
        found, shared = {self._recipe.name: evaluation}, self._recipe.model_dump()
        for recipe, part in zip(
            self._others, stages(progress, *[1] * len(self._others)), strict=True
        ):
            if recipe.name not in found:
                recipe = recipe.changed(validation=shared["validation"], reject=shared["reject"])
                found[recipe.name] = self._scored_with(recipe, evaluation, part)
        return on_same_folds(found, self.settings.seed)

    def _compare_maibam(self, evaluation: Evaluation, progress: Progress) -> RecipeComparison:
        by_subject = {}
        for name, part in zip(_MAIBAM_RECIPES, stages(progress, 1, 1), strict=True):
            found = self._scored_with(ClassifierRecipe.load(name), evaluation, part, input="eeg")
            by_subject[name] = found.by("subject")
        aucs = {name: {row.subject: row.auc for row in rows} for name, rows in by_subject.items()}
        clean = self.settings_as_given.clean or "none"
        return paired_comparison(aucs).model_copy(update={"clean": clean, "figures": by_subject})


def _recipe_for(settings: ClassifySettings) -> ClassifierRecipe:
    """The recipe with the options that change it. An estimator takes a pipeline's place."""
    recipe = ClassifierRecipe.load(settings.recipe)
    if settings.estimator is not None:
        bands = recipe.bands if recipe.is_pipeline else ()
        recipe = recipe.changed(
            name="own estimator", description="", features="epochs", bands=bands
        )
    elif recipe.features == "epochs":
        raise InputError(f"The recipe {recipe.name} has no classifier. Give one with --estimator.")
    changes = {
        "bands": settings.band and [settings.band],
        "window": settings.window,
        "electrodes": settings.electrodes and standard_names(settings.electrodes),
    }
    return recipe.changed(**{key: value for key, value in changes.items() if value})


def _check_electrodes(named: Sequence[str], good: Sequence[str], runs: Sequence[Run]) -> None:
    for name in (name for name in named if name not in good):
        for run in runs:
            if reason := RunQuality(run).unusable("eeg").get(name):
                raise InputError(f"{name} is {reason} in run {run.name}. Choose another.")
        raise InputError(f"There is no good electrode '{name}'. {nearest(name, good)}")


def _method(inputs: ClassInputs, estimator: str | None) -> str:
    recipe, bands = inputs.recipe, ", ".join(map(band_name, inputs.recipe.bands))
    seen = f"Windows of {inputs.seconds:g} s were {f'filtered to {bands}' if bands else 'not filtered'}."
    if estimator:
        return f"{seen} They were classified by {estimator}."
    if recipe.is_maibam:
        return f"{seen} {recipe.description} p tests the untuned Gaussian kernel."
    if recipe.is_pipeline:
        return f"{seen} {recipe.description}"
    eeg, emg = inputs.channels.get("eeg", ()), "emg" in inputs.channels
    is_used = {
        "covariances in their tangent space (Barachant et al. 2012)": eeg,
        "band power under a surface Laplacian": recipe.laplacian and has_laplacian(eeg),
        "slow potentials": eeg and not inputs.causal,
        "the EMG's amplitude": emg,
        "its covariances": emg and recipe.emg_bands,
    }
    model = (
        f"Ridge regressions classified {'; '.join(filter(is_used.get, is_used))}. "
        "They were weighed by their predictions of left-out training trials."
    )
    return f"{seen} {model}" if eeg else model
