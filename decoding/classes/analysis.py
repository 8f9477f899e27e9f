"""``classify``: a classifier, as the evaluation sees it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...study.electrodes import standard_names
from ...study.errors import InputError, nearest
from ...study.progress import Progress, portion, silent
from ...study.signal_quality.runs import RunQuality
from ...study.storage.runs import Run
from ...study.storage.store import Study, StudyPath
from ..evaluation.interface import Analysis, Group, Inputs, Measure
from ..evaluation.loop import evaluate, gather
from ..evaluation.pooling import Evaluation
from ..evaluation.saving_cost import plain_request, saving_notes
from ..evaluation.settings import Input, Moving, Settings, Start
from ..losses import Losses
from ..results import Result
from ..selection.folds import Scheme
from ..selection.runs import layout_of, shared_window
from ..signals.features import Signal
from ..signals.laplacian import has_laplacian
from ..signals.settings import Clean, Eyes, band_name
from .dataset import Parts, class_names, shared_parts
from .examples import ClassExamples
from .features import LIVE_WINDOW_S, ClassInputs
from .recipe import ClassifierRecipe
from .scores import ClassPredictions, auc_losses, class_metrics, paired_comparison
from .summary import ClassifySettings, ClassMetrics, ClassSummary, RecipeComparison

_LIVE_LIMITS = "Live, a classifier sees one second at a time, at any moment."
_NO_SLOW_POTENTIALS = (
    " It leaves out slow potentials, which need a cue and often come from the eyes."
)
_PUBLISHED_RATE = 256.0
_PUBLISHED = ("maibam-time", "maibam-synergy")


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
    clean: Clean | None = None,
    eyes: Eyes = "keep",
    reject: Sequence[str] | str | None = None,
    permutations: int = 199,
    seed: int = 0,
    compare: bool = False,
    causal: bool = False,
    curve: bool = False,
    start_from: Start | None = None,
    save: str | None = None,
    decoder: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Result[ClassSummary]:
    """Classify trials, or their parts. Arguments are those of ``grasplab classify``."""
    given, study, method = dict(locals()), Study(study), ClassifierRecipe.load(recipe)
    if electrodes:
        names = electrodes.split(",") if isinstance(electrodes, str) else electrodes
        method = method.changed(electrodes=standard_names([name.strip() for name in names]))
    runs = [run for run in study.runs(Settings.checked(subjects=subjects).subjects) if run.kept]
    only_imagery = {run.condition for run in runs} == {"imagery"}
    condition = condition or ("imagery" if only_imagery else "execution")
    given.update(recipe=method.name, condition=condition, test=test or condition)
    given.update(classes=class_names(classes), causal=causal or save is not None)
    return evaluate(
        ClassAnalysis(study, ClassifySettings.checked(**given), workers, method), progress
    )


class ClassAnalysis(Analysis[ClassInputs, ClassifySettings]):
    kind, inputs_type = "classify", ClassInputs
    measure = Measure("AUC", ".2f", 0.5, 0.65, is_auc=True)
    needs_kinematics = False

    def __init__(
        self, study: Study, request: ClassifySettings, workers: int | None, recipe: ClassifierRecipe
    ) -> None:
        super().__init__(study, request, workers)
        self._recipe, self.share = recipe, 1 / 3 if request.compare else self.share
        self._parts: Parts = ()
        self._published_clean: Clean = request.clean or "none"
        self.is_adaptive, self.rejects = recipe.features == "adaptive", recipe.reject

    def check(self, runs: Sequence[Run]) -> None:
        tasks = {trial.task for run in runs for trial in run.kept}
        for task in self.request.classes or ():
            if task not in tasks:
                raise InputError(f"There is no task '{task}'. {nearest(task, sorted(tasks))}")

    def signals(self, runs: Sequence[Run]) -> tuple[Signal, ...]:
        signals, name = self.request.signals(runs), self._recipe.name
        if self._recipe.features != "adaptive" and signals != ("eeg",):
            raise InputError(f"The recipe {name} classifies EEG alone. Use 'adaptive' for EMG.")
        return signals

    def plan(self, runs: Sequence[Run]) -> Callable[[Sequence[Run], Inputs], ClassInputs]:
        self._parts = shared_parts(runs, shared_window(runs, self.warnings))
        return self._inputs

    def _inputs(self, runs: Sequence[Run], signals: Inputs) -> ClassInputs:
        channels = dict(signals.channels)
        recipe, causal, good = self._recipe, self.request.causal, channels.get("eeg", ())
        if not isinstance(recipe.electrodes, int):
            for name in recipe.electrodes:
                for run in runs if name not in good else ():
                    if reason := RunQuality(run).unusable("eeg").get(name):
                        raise InputError(f"{name} is {reason} in run {run.name}. Choose another.")
                if name not in good:
                    raise InputError(f"There is no good electrode '{name}'. {nearest(name, good)}")
            channels["eeg"] = recipe.electrodes
        seconds = min(end - start for _, start, end in self._parts)
        if recipe.features == "adaptive" and causal:
            seconds = min(seconds, LIVE_WINDOW_S)
        rate = min(
            _PUBLISHED_RATE, *(layout_of(run, *next(iter(channels.items()))).sfreq for run in runs)
        )
        return ClassInputs(
            recipe=recipe,
            channels=channels,
            cleaner=signals.cleaner,
            seconds=seconds,
            rate=rate,
            causal=causal,
        )

    def examples(self, group: Group[ClassInputs], progress: Progress) -> ClassExamples:
        notes: list[str] = []
        parts = self._parts or shared_parts(group.runs, shared_window(group.runs, notes))
        examples = ClassExamples(group, self.request, parts, progress)
        examples.warnings += notes
        self.needs_mixed_runs = len(parts) == 1
        return examples

    def figures(self, folds: Sequence[ClassPredictions], by: str) -> ClassMetrics:
        return class_metrics(folds, with_kernels=by in ("", "subject"))

    def gain(self, overall: ClassMetrics) -> tuple[float, str]:
        right, chance = overall.accuracy, overall.chance
        return (
            right - chance,
            f"{right:.0%} were classified rightly, against {chance:.0%} by guessing",
        )

    def blind_score(self, overall: ClassMetrics) -> float:
        return overall.chance

    def tally(self, targets: np.ndarray, departures: np.ndarray, guesses: np.ndarray) -> Losses:
        return auc_losses(targets > 0, guesses)

    def summarise(
        self, evidence: Evaluation, progress: Progress
    ) -> tuple[ClassSummary, dict[str, Any]]:
        inputs, folds = evidence.inputs, evidence.folds
        labels = np.concatenate([fold.labels for fold in folds])
        predicted = np.concatenate([fold.predicted for fold in folds])
        classes = sorted({*labels.tolist(), *(name for fold in folds for name in fold.classes)})
        # With no error a bootstrap would claim certainty; this is the exact binomial bound.
        trials = len(np.unique(np.concatenate([fold.trials.identity for fold in folds])))
        exact = (0.025 ** (1 / trials), 1.0)
        area = evidence.interval("tested")
        summary = ClassSummary(
            **evidence.facts(*self._saving_notes(evidence, progress)),
            recipe=inputs.recipe.model_dump(),
            own_recipe=not inputs.recipe.is_shipped,
            method=_method(inputs),
            accuracy_interval=exact
            if (labels == predicted).all()
            else evidence.interval() or exact,
            auc_interval=area and (min(max(area[0], 0), exact[0]), area[1]),
            tested_auc=evidence.null[0] if len(evidence.null) else None,
            classes=classes,
            confusion=[
                [((labels == a) & (predicted == b)).sum() for b in classes] for a in classes
            ],
            electrodes=inputs.channels.get("eeg", ()),
            chosen={outcome.group.name: outcome.details.chosen for outcome in evidence.outcomes},
            comparison=self._compare(evidence, progress) if self.request.compare else None,
        )
        arrays = {
            "label": labels,
            "subject": np.concatenate([fold.trials.subject for fold in folds]),
            "probability": np.vstack(
                [f.probabilities @ np.equal.outer(f.classes, classes) for f in folds]
            ),
        }
        if searches := [own.searches for own in evidence.details if own.searches is not None]:
            arrays["searches"] = np.array(searches)
        return summary, arrays

    def _saving_notes(self, evidence: Evaluation, progress: Progress) -> list[str]:
        if self.request.save is None or not self.is_adaptive:
            return []
        request = plain_request(self, causal=False)
        offline = ClassAnalysis(self.study, request, self.workers, self._recipe)
        why = _LIVE_LIMITS + _NO_SLOW_POTENTIALS * ("eeg" in evidence.inputs.channels)
        return saving_notes(evidence, offline, why, progress)

    def _compare(self, evidence: Evaluation, progress: Progress) -> RecipeComparison:
        plain = plain_request(self, input="eeg", clean=self._published_clean)
        figures = {}
        for place, name in enumerate(_PUBLISHED):
            found, recipe = evidence, ClassifierRecipe.load(name)
            if not isinstance(named := self._recipe.electrodes, int):
                recipe = recipe.changed(electrodes=named)
            if recipe != self._recipe:
                other = ClassAnalysis(self.study, plain, self.workers, recipe)
                other.regions = {}
                found = gather(other, portion(progress, place / 2, (place + 1) / 2))
            figures[name] = found.by("subject")
        aucs = {name: {row.subject: row.auc for row in rows} for name, rows in figures.items()}
        return paired_comparison(aucs).model_copy(update={"clean": plain.clean, "figures": figures})


def _method(inputs: ClassInputs) -> str:
    recipe = inputs.recipe
    seen = f"Windows of {inputs.seconds:g} s were filtered to {', '.join(map(band_name, recipe.bands))}."
    if recipe.features == "adaptive":
        eeg = "eeg" in inputs.channels
        emg = "emg" in inputs.channels
        views = {
            "covariances in their tangent space (Barachant et al. 2012)": eeg,
            "band power under a surface Laplacian": recipe.laplacian
            and has_laplacian(inputs.channels.get("eeg", ())),
            "slow potentials": eeg and not inputs.causal,
            "the EMG's amplitude": emg,
            "its covariances": emg and bool(recipe.emg_bands),
        }
        return (
            f"{seen * eeg} Ridge regressions classified {'; '.join(filter(views.get, views))}. "
            "They were weighed by their predictions of left-out training trials."
        )
    return f"{seen} {recipe.description} p tests the untuned Gaussian kernel."
