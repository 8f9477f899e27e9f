"""``reconstruct``: a continuous estimate of position, as the evaluation sees it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from ...study.errors import InputError, listing
from ...study.progress import Progress, silent
from ...study.storage.runs import Run
from ...study.storage.store import Study, StudyPath
from ..evaluation.interface import Analysis, Group, Inputs, Measure
from ..evaluation.loop import evaluate
from ..evaluation.pooling import Evaluation
from ..evaluation.settings import Input, Start
from ..evaluation.verdict import error_comparison
from ..parallel import seeded
from ..results import Result
from ..selection.folds import Scheme
from ..selection.runs import layout_of, shared_joints
from ..signals.laplacian import has_laplacian
from ..signals.settings import Clean, Eyes
from ..statistics import skill
from . import leaky
from .comparison import comparisons
from .examples import Details, PositionExamples
from .features import PositionInputs
from .networks import EIGHT, model_name, signals_needed
from .speed import speed_against_error
from .summary import JointMetrics, Leaky, PositionMetrics, PositionSummary, ReconstructSettings
from .training import PositionPredictions
from .windows import affords_long_past, is_signed, with_rest

_OUR_FEATURES = {
    "eeg": "EEG band power{} and slow potentials",
    "emg": "the EMG's envelope",
}
_FAILS_ON_NEW_RUN = (
    "On a run that it never saw, the model did no better than the blind baseline. "
    "Calibrate it anew in each run."
)
_NEW_RUNS_CENTRED = (
    " For the score on a new run, its EMG was centred on its own past; its movement was not used."
)
_COMPARED_CENTRED = (
    " Among the compared models, only the adaptive one had each held-out run's EMG centred on its "
    "own past; the movement was not used."
)


def reconstruct(
    study: StudyPath | Study,
    *,
    model: str = "adaptive",
    scheme: Scheme = "repetitions",
    split: Literal["blocks", "random"] = "blocks",
    fits: int = 30,
    input: Input | None = None,
    subjects: Sequence[str] | None = None,
    visits: Sequence[str] | None = None,
    joints: Sequence[str] | str | None = None,
    clean: Clean | None = None,
    eyes: Eyes = "keep",
    reject: Sequence[str] | str | None = None,
    permutations: int = 199,
    seed: int = 0,
    compare: bool = False,
    curve: bool = False,
    start_from: Start | None = None,
    save: str | None = None,
    decoder: str | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Result[PositionSummary]:
    """Reconstruct position continuously. Arguments are those of ``grasplab reconstruct``."""
    request = ReconstructSettings.checked(**locals() | {"model": model_name(model)})
    return evaluate(PositionAnalysis(Study(study), request, workers), progress)


class PositionAnalysis(Analysis[PositionInputs, ReconstructSettings]):
    kind, inputs_type = "reconstruct", PositionInputs
    needs_cues = needs_mixed_runs = False

    def __init__(self, study: Study, request: ReconstructSettings, workers: int | None) -> None:
        super().__init__(study, request, workers)
        self.is_adaptive = request.model == "adaptive"

    def signals(self, runs: Sequence[Run]) -> tuple[Any, ...]:
        """Every signal that there is, unless the input or the model says otherwise."""
        request, needed = self.request, signals_needed(self.request.model)
        present = tuple(s for s in ("eeg", "emg") if any(run.layout(s) for run in runs))
        signals = request.signals(runs) if request.input or not present else present
        if lacking := [signal.upper() for signal in needed if signal not in signals]:
            fitting = [n for n in ("adaptive", *EIGHT) if set(signals_needed(n)) <= set(signals)]
            raise InputError(
                f"The model {request.model} needs {lacking[0]}, and there is none. "
                f"Choose from: {listing(fitting)}."
            )
        return signals if request.compare else needed or signals

    def plan(self, runs: Sequence[Run]) -> Callable[[Sequence[Run], Inputs], PositionInputs]:
        joints, units = shared_joints(runs, self.request.joints, self.warnings)

        def inputs_of(own: Sequence[Run], signals: Inputs) -> PositionInputs:
            channels = signals.channels
            rates: Any = {
                s: min(layout_of(run, s, channels[s]).sfreq for run in own) for s in channels
            }
            inputs = PositionInputs(
                channels=channels,
                cleaner=signals.cleaner,
                joints=joints,
                units=units,
                features="adaptive",
                rates=rates,
                rest={},
                laplacian=True,
            )
            if affords_long_past(own, joints):
                signed = "emg" in channels and all(is_signed(run, channels["emg"]) for run in own)
                longer = {"eeg_seconds": 3, "muscles": "signed" if signed else "envelope"}
                inputs = inputs.model_copy(update=longer)
            return inputs if self.request.model == "adaptive" else with_rest(inputs, own[0])

        return inputs_of

    def examples(self, group: Group[PositionInputs], progress: Progress) -> PositionExamples:
        return PositionExamples(group, self.request, progress)

    def figures(self, folds: Sequence[PositionPredictions], by: str) -> PositionMetrics:
        # A fold may hold little of a visit, so a visit's r is over all its folds together.
        parts = [PositionPredictions.joined(folds)] if by == "visit" else folds
        r = float(np.mean([part.r.mean() for part in parts]))
        blind = [replace(part, estimates=part.mean_trial).r.mean() for part in parts]
        return PositionMetrics(
            r=r,
            r_blind=max(float(np.mean(blind)), 0.0),
            skill=skill(*np.hstack([fold.errors for fold in folds])),
            skill_over_mean_trial=skill(*np.hstack([fold.tested for fold in folds])),
        )

    def gain(self, overall: PositionMetrics) -> tuple[float | None, str]:
        if overall.skill is None:
            return None, "the position never changes where the model was trained"
        if (harder := _over_mean_trial(overall)) is not None:
            return harder, error_comparison(harder, "replaying the run's average trial")
        return overall.skill, error_comparison(overall.skill, "holding the average position")

    def traced(self, overall: PositionMetrics) -> tuple[str, Measure]:
        if _over_mean_trial(overall) is None:
            return "errors", self.measure
        return "tested", self.measure._replace(name="skill over the mean trial")

    def summarise(
        self, evidence: Evaluation, progress: Progress
    ) -> tuple[PositionSummary, dict[str, Any]]:
        inputs, folds, tested = evidence.inputs, evidence.folds, len(evidence.null) > 1
        details: list[Details] = evidence.details
        medians, published = [own.leaky for own in details if own.leaky], None
        new_runs = [scores for own in details for scores in own.new_runs]
        new_run = self.figures(new_runs, "") if new_runs else None
        facts = evidence.facts(*[leaky.WARNING] * bool(medians))
        if new_run and facts["credited"] and (self.gain(new_run)[0] or 0) <= 0:
            facts["warnings"] = (_FAILS_ON_NEW_RUN, *facts["warnings"])
        honest = PositionMetrics(r=facts["r"], skill=facts["skill"], p=facts["p"])
        if medians:
            facts["r"], facts["skill"], chance = np.mean(medians, axis=0)
            published = Leaky(r=facts["r"], skill=facts["skill"], r_time_shifted=chance)
        comparison, leaky_comparison = comparisons([own.compared for own in details])
        arrays = {
            key: np.concatenate([own.arrays[key] for own in details]) for key in details[0].arrays
        }
        r = np.mean([fold.r for fold in folds], axis=0)
        rmse = np.sqrt(np.vstack([np.square(f.estimates - f.recorded) for f in folds]).mean(axis=0))
        return PositionSummary(
            **facts,
            method=_method(inputs)
            + _NEW_RUNS_CENTRED * any(own.new_runs_centred for own in details)
            + _COMPARED_CENTRED * any(own.compared.recentred for own in details),
            honest=honest,
            leaky=published,
            new_run=new_run,
            mean_trial_interval=evidence.interval("tested"),
            r_time_shifted=evidence.chance[1:, 2].mean() / len(folds) if tested else None,
            tested_skill=evidence.null[0] if tested else None,
            skill_interval=evidence.interval(),
            windows=len(arrays["times"]),
            features=len(inputs.columns),
            by_joint=[
                JointMetrics(joint=joint, unit=unit, r=r[n], rmse=rmse[n])
                for n, (joint, unit) in enumerate(zip(inputs.joints, inputs.units, strict=True))
            ],
            importance={o.group.name: o.details.importance for o in evidence.outcomes},
            speed_error=speed_against_error(
                arrays, inputs.joints, inputs.units, seeded(self.request.seed, "speed")
            ),
            comparison=comparison,
            leaky_comparison=leaky_comparison,
        ), arrays


def _over_mean_trial(figures: PositionMetrics) -> float | None:
    """The skill over the mean trial, where that is the harder of the two blind guesses."""
    harder, plain = figures.skill_over_mean_trial, figures.skill
    return harder if harder is not None and plain is not None and harder < plain - 0.005 else None


def _method(inputs: PositionInputs) -> str:
    model = "Networks with one tanh layer, on the published features,"
    if inputs.features == "adaptive":
        seen = ", and on ".join(_OUR_FEATURES[signal] for signal in inputs.channels)
        seen = seen.format(
            " under a surface Laplacian" * has_laplacian(inputs.channels.get("eeg", ()))
        )
        model = f"Kernel ridge on {seen}{' and correlations' * bool(inputs.correlations)},"
    return (
        f"{model} estimated the mean position in 1 s windows, 8 a second (Fernandez-Vargas et al. "
        f"2016), from {inputs.reach:.0f} s of signals up to each window's end. "
        "No training window shares a sample with a tested one, and chance is the "
        "movement shifted in time within its run."
    )
