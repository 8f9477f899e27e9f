"""``decode``: the synergy decoder, as the evaluation sees it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...study.errors import InputError
from ...study.progress import Progress, silent
from ...study.storage.runs import Run
from ...study.storage.spool import Spool
from ...study.storage.store import Study, StudyPath
from ..evaluation.interface import Analysis, Group, Inputs
from ..evaluation.loop import evaluate
from ..evaluation.options import takes_options
from ..evaluation.pooling import Evaluation
from ..evaluation.verdict import error_comparison
from ..losses import SKILL
from ..results import Result
from ..selection.folds import Fold
from ..selection.runs import by_subject, shared_joints, shared_window
from ..selection.trials import Trials
from ..signals.features import Signal
from .dataset import TRACES, Details, VelocityDataset, plot_step
from .movements import VelocityInputs
from .predictions import VelocityScores, band_table, by_joint
from .settings import DecodeSettings, Recipe
from .summary import Execution, VelocityMetrics, VelocitySummary
from .surrogates import surrogate_runs, surrogates_from


@takes_options(DecodeSettings.options())
def decode(
    study: StudyPath | Study,
    *,
    workers: int | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result[VelocitySummary]:
    """Decode joint velocities from EEG or EMG. The options are those of ``grasplab decode``.

    ``estimator`` is any scikit-learn regressor, from the recipe's features to synergy weights.
    """
    settings = DecodeSettings.checked(**options)
    return evaluate(VelocityAnalysis(Study(study), settings, workers), progress)


class VelocityAnalysis(Analysis[VelocityInputs, DecodeSettings]):
    kind, inputs_type = "decode", VelocityInputs
    live_limits = "Live, filters cannot look ahead, so they delay what they pass."

    def resolved(self, settings: DecodeSettings) -> DecodeSettings:
        self._recipe = recipe = Recipe.load(settings.recipe)
        self._surrogates: dict[str, list[Run]] = {}
        # A subject's traces outweigh its features, so they wait on disk.
        self._spools = {name: Spool() for name in TRACES}
        self.cleans_by_default, self.rejects = recipe.model.kind == "adaptive", recipe.reject
        task, causal = settings.task or recipe.task, settings.causal or settings.save is not None
        self.needs_mixed_runs = task == "unknown"
        return settings.changed(recipe=recipe.name, task=task, causal=causal)

    def signals(self, runs: Sequence[Run]) -> tuple[Signal, ...]:
        signals = super().signals(runs)
        if self.settings.compare_bands and "eeg" not in signals:
            raise InputError("Only EEG has bands to compare. Leave out --compare-bands.")
        return signals

    def inputs_maker(
        self, runs: Sequence[Run]
    ) -> Callable[[Sequence[Run], Inputs], VelocityInputs]:
        if self.settings.condition == "imagery":
            self._find_surrogates(runs)
        runs = [*runs, *self.surrogate_runs]
        window = shared_window(runs, self.warnings)
        executed = [run for run in runs if run.condition == "execution"]
        joints, units = shared_joints(executed, self.settings.joints, self.warnings)
        shared = {"recipe": self._recipe, "window": window, "causal": self.settings.causal}
        shared |= {"joints": joints, "units": units}
        return lambda _, signals: VelocityInputs.model_validate(dict(signals) | shared)

    def _find_surrogates(self, runs: Sequence[Run]) -> None:
        settings = self.settings
        if (settings.task, settings.test) != ("unknown", "imagery") or settings.pools_subjects:
            raise InputError(
                "Training on imagery learns one subject's own imagined tasks. Use it with the task "
                "unknown, testing on imagery, and the scheme 'repetitions' or 'runs'."
            )
        self._surrogates = {name: surrogate_runs(self.study, name) for name in by_subject(runs)}
        self.surrogate_runs = [run for found in self._surrogates.values() for run in found]
        self.warnings.append(
            "The targets are other subjects' mean movements, so r shows only that the tasks are told apart."
        )

    def dataset(self, group: Group[VelocityInputs], progress: Progress) -> VelocityDataset:
        runs = self._surrogates.get(group.name)
        surrogates = surrogates_from(runs, group.inputs) if runs else None
        return VelocityDataset(group, self, surrogates, self._spools, progress)

    def group_details(
        self, dataset: Any, folds: Sequence[Fold], predictions: Sequence[Any], progress: Progress
    ) -> tuple[Sequence[Any], Details]:
        details = dataset.details(predictions, progress)
        return [scores.without_traces() for scores in predictions], details

    def metrics(self, folds: Sequence[VelocityScores], by: str) -> VelocityMetrics:
        return VelocityScores.joined(folds).metrics(self.settings.has_baseline)

    def gain(self, metrics: VelocityMetrics) -> tuple[float | None, str]:
        if metrics.skill is None:
            return None, "the target is the known task's average, which needs no signal to guess"
        whose = "the task's" if self.settings.task == "known" else "the"
        return metrics.skill, error_comparison(metrics.skill, f"guessing {whose} average movement")

    def summarise(
        self, evaluation: Evaluation, progress: Progress
    ) -> tuple[VelocitySummary, dict[str, Any]]:
        inputs, scores = evaluation.inputs, VelocityScores.joined(evaluation.folds)
        details: list[Details] = evaluation.details
        execution, model = None, self.estimator_text
        if executed := [group.execution for group in details if group.execution is not None]:
            r, r_to_mean = np.concatenate(executed).mean(axis=0)
            execution = Execution(r=r, r_to_mean=r_to_mean)
        summary = VelocitySummary(
            **evaluation.facts(f"The weights were estimated by {model}." if model else ""),
            recipe=inputs.recipe.model_dump(),
            own_recipe=not inputs.recipe.is_shipped,
            window=inputs.window,
            r_abs=abs(scores.r).mean(),
            r_to_mean=scores.r_to_mean.mean(),
            skill_interval=evaluation.interval(SKILL.name),
            ceiling=scores.ceiling(self.settings.has_baseline),
            execution=execution,
            synergies=float(np.mean([group.synergies_kept for group in details])),
            by_task=sorted(evaluation.by("task"), key=lambda row: row.task),
            by_subject_and_task=sorted(evaluation.by("subject", "task"), key=lambda row: row.task),
            by_joint=by_joint(scores, inputs),
            bands=band_table(scores) if self.settings.compare_bands else None,
        )
        samples = np.arange(0, scores.samples, plot_step(inputs))
        arrays = self._spools | vars(Trials.joined([group.plotted for group in details]))
        arrays["times"] = inputs.window[0] + samples / inputs.recipe.movement.rate
        arrays["synergy_groups"] = np.array([result.group.name for result in evaluation.groups])
        for place, group in enumerate(details):
            arrays |= {
                f"synergy{place}_{k}": np.asarray(v) for k, v in vars(group.synergies).items()
            }
        return summary, arrays
