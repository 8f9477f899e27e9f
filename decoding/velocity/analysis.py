"""``decode``: the synergy decoder, as the evaluation sees it."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...study.errors import InputError
from ...study.progress import Progress, silent
from ...study.storage.runs import Run
from ...study.storage.spool import Spool
from ...study.storage.store import Study, StudyPath
from ..evaluation.interface import Analysis, Group, Inputs
from ..evaluation.loop import evaluate
from ..evaluation.pooling import Evaluation
from ..evaluation.saving_cost import plain_request, saving_notes
from ..evaluation.settings import Input, Moving, Start
from ..evaluation.verdict import error_comparison
from ..results import Result
from ..selection.folds import Scheme
from ..selection.runs import by_subject, shared_joints, shared_window
from ..selection.trials import Trials
from ..signals.features import Signal
from ..signals.settings import Clean, Eyes
from .dataset import VelocityInputs
from .examples import TRACES, Details, VelocityExamples, plot_step
from .recipe import Recipe
from .scores import VelocityPredictions, band_table, by_joint
from .summary import DecodeSettings, Execution, VelocityMetrics, VelocitySummary
from .surrogates import borrow, runs_to_borrow


def decode(
    study: StudyPath | Study,
    *,
    recipe: str | Path | Mapping[str, Any] = "adaptive",
    scheme: Scheme = "repetitions",
    task: Literal["known", "unknown"] | None = None,
    condition: Moving = "execution",
    test: Moving | None = None,
    input: Input | None = None,
    subjects: Sequence[str] | None = None,
    visits: Sequence[str] | None = None,
    joints: Sequence[str] | str | None = None,
    clean: Clean | None = None,
    eyes: Eyes = "keep",
    reject: Sequence[str] | str | None = None,
    permutations: int = 199,
    seed: int = 0,
    compare_bands: bool = False,
    causal: bool = False,
    curve: bool = False,
    start_from: Start | None = None,
    save: str | None = None,
    decoder: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Result[VelocitySummary]:
    """Decode joint velocities from EEG or EMG. Arguments are those of ``grasplab decode``."""
    given, method = dict(locals()), Recipe.load(recipe)
    given.update(recipe=method.name, task=task or method.task, test=test or condition)
    request = DecodeSettings.checked(**given | {"causal": causal or save is not None})
    return evaluate(VelocityAnalysis(Study(study), request, workers, method), progress)


class VelocityAnalysis(Analysis[VelocityInputs, DecodeSettings]):
    kind, inputs_type = "decode", VelocityInputs

    def __init__(
        self, study: Study, request: DecodeSettings, workers: int | None, recipe: Recipe
    ) -> None:
        super().__init__(study, request, workers)
        self._recipe, self._to_borrow = recipe, dict[str, list[Run]]()
        self.is_adaptive, self.rejects = recipe.model.kind == "adaptive", recipe.reject
        self.needs_mixed_runs = request.task == "unknown"
        # A subject's traces outweigh its features, so they wait on disk.
        self._traces = {name: Spool() for name in TRACES}

    def signals(self, runs: Sequence[Run]) -> tuple[Signal, ...]:
        signals = self.request.signals(runs)
        if self.request.compare_bands and "eeg" not in signals:
            raise InputError("Only EEG has bands to compare. Leave out --compare-bands.")
        return signals

    def plan(self, runs: Sequence[Run]) -> Callable[[Sequence[Run], Inputs], VelocityInputs]:
        if self.request.condition == "imagery":
            self._borrow_for(runs)
        window = shared_window([*runs, *self.borrowed], self.warnings)
        executed = [run for run in (*runs, *self.borrowed) if run.condition == "execution"]
        joints, units = shared_joints(executed, self.request.joints, self.warnings)
        shared = {"recipe": self._recipe, "window": window, "causal": self.request.causal}
        shared |= {"joints": joints, "units": units}
        return lambda _, own: VelocityInputs.model_validate(dict(own) | shared)

    def _borrow_for(self, runs: Sequence[Run]) -> None:
        request = self.request
        if (request.task, request.test) != ("unknown", "imagery") or request.pools_subjects:
            raise InputError(
                "Training on imagery learns one subject's own imagined tasks. Use it with the task "
                "unknown, testing on imagery, and the scheme 'repetitions' or 'runs'."
            )
        self._to_borrow = {
            subject: runs_to_borrow(self.study, subject) for subject in by_subject(runs)
        }
        self.borrowed = [run for own in self._to_borrow.values() for run in own]
        self.warnings.append(
            "The targets are other subjects' mean movements, so r shows only that the tasks are told apart."
        )

    def examples(self, group: Group[VelocityInputs], progress: Progress) -> VelocityExamples:
        borrowed = borrow(self._to_borrow[group.name], group.inputs) if self._to_borrow else None
        return VelocityExamples(group, self.request, borrowed, self._traces, progress)

    def figures(self, folds: Sequence[VelocityPredictions], by: str) -> VelocityMetrics:
        return VelocityPredictions.joined(folds).figures(self.request.has_baseline)

    def gain(self, overall: VelocityMetrics) -> tuple[float | None, str]:
        if overall.skill is None:
            return None, (
                "the movement to be decoded is the known task's average, which a blind guess gives too"
            )
        whose = "the task's" if self.request.task == "known" else "the"
        return overall.skill, error_comparison(overall.skill, f"guessing {whose} average movement")

    def _saving_notes(self, evidence: Evaluation, progress: Progress) -> list[str]:
        if self.request.save is None:
            return []
        request = plain_request(self, causal=False, compare_bands=False)
        offline = VelocityAnalysis(self.study, request, self.workers, self._recipe)
        why = "Live, filters cannot look ahead, so they delay what they pass."
        return saving_notes(evidence, offline, why, progress)

    def summarise(
        self, evidence: Evaluation, progress: Progress
    ) -> tuple[VelocitySummary, dict[str, Any]]:
        inputs, scores = evidence.inputs, VelocityPredictions.joined(evidence.folds)
        details: list[Details] = evidence.details
        executed = [own.execution for own in details if own.execution is not None]
        execution = np.concatenate(executed).mean(axis=0) if executed else None
        summary = VelocitySummary(
            **evidence.facts(*self._saving_notes(evidence, progress)),
            recipe=inputs.recipe.model_dump(),
            own_recipe=not inputs.recipe.is_shipped,
            window=inputs.window,
            r_abs=abs(scores.r).mean(),
            r_to_mean=scores.r_to_mean.mean(),
            skill_interval=evidence.interval(),
            ceiling=scores.ceiling(self.request.has_baseline),
            execution=None
            if execution is None
            else Execution(r=execution[0], r_to_mean=execution[1]),
            synergies=float(np.mean([own.synergies_kept for own in details])),
            by_task=sorted(evidence.by("task"), key=lambda row: row.task),
            by_subject_and_task=sorted(evidence.by("subject", "task"), key=lambda row: row.task),
            by_joint=by_joint(scores, inputs),
            bands=band_table(scores) if self.request.compare_bands else None,
        )
        samples = np.arange(0, scores.samples, plot_step(inputs))
        arrays = self._traces | vars(Trials.joined([own.plotted for own in details]))
        arrays["times"] = inputs.window[0] + samples / inputs.recipe.movement.rate
        arrays["synergy_groups"] = np.array([outcome.group.name for outcome in evidence.outcomes])
        for place, own in enumerate(details):
            arrays |= {f"synergy{place}_{k}": np.asarray(v) for k, v in vars(own.synergies).items()}
        return summary, arrays
