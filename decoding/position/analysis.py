"""``reconstruct``: a continuous estimate of position, as the evaluation sees it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...study.errors import InputError, listing
from ...study.progress import Progress, silent
from ...study.storage.runs import Run
from ...study.storage.store import Study, StudyPath
from ..evaluation.interface import Analysis, Group, Inputs
from ..evaluation.loop import evaluate
from ..evaluation.options import takes_options
from ..evaluation.pooling import Evaluation
from ..evaluation.verdict import error_comparison
from ..losses import SKILL, Measure
from ..parallel import seeded
from ..results import Result
from ..selection.folds import Fold
from ..selection.runs import layout_of, shared_joints
from ..signals.laplacian import has_laplacian
from ..statistics import skill
from . import leaky
from .comparison import comparisons
from .dataset import WindowDataset
from .details import Details, details_of
from .features import PositionInputs
from .networks import signals_needed
from .predictions import PositionPredictions
from .settings import EIGHT, ReconstructSettings
from .speed import speed_against_error
from .summary import OVER_MEAN_TRIAL, JointMetrics, Leaky, PositionMetrics, PositionSummary
from .windows import affords_long_past, is_signed, with_rest

_CLEARLY_HARDER = 0.005
_FAILS_ON_NEW_RUN = (
    "On a run that it never saw, the model did no better than the baseline. "
    "Calibrate it anew in each run."
)
_NEW_RUNS_CENTRED = (
    "For the score on a new run, its EMG was centred on its own past; its movement was not used."
)
_COMPARED_CENTRED = (
    "Among the compared models, only the adaptive one had each held-out run's EMG centred on its "
    "own past; the movement was not used."
)


@takes_options(ReconstructSettings.options())
def reconstruct(
    study: StudyPath | Study,
    *,
    workers: int | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Result[PositionSummary]:
    """Reconstruct position continuously. The options are those of ``grasplab reconstruct``.

    ``estimator`` is any scikit-learn regressor, from the model's features to the coordinates.
    """
    settings = ReconstructSettings.checked(**options)
    return evaluate(PositionAnalysis(Study(study), settings, workers), progress)


class PositionAnalysis(Analysis[PositionInputs, ReconstructSettings]):
    kind, inputs_type = "reconstruct", PositionInputs
    needs_cues = needs_mixed_runs = False

    def resolved(self, settings: ReconstructSettings) -> ReconstructSettings:
        self.cleans_by_default = settings.model == "adaptive"
        self.details_work = 3 if settings.compare or settings.split == "random" else 0.1
        if settings.model != "adaptive" and settings.estimator is None:
            self.p_tests = "the adaptive model on the same features"
        return settings

    def signals(self, runs: Sequence[Run]) -> tuple[Any, ...]:
        """Every signal that there is, unless the input or the model says otherwise."""
        settings, needed = self.settings, signals_needed(self.settings.model)
        present = tuple(s for s in ("eeg", "emg") if any(run.layout(s) for run in runs))
        signals = super().signals(runs) if settings.input or not present else present
        if lacking := [signal.upper() for signal in needed if signal not in signals]:
            fitting = [n for n in ("adaptive", *EIGHT) if set(signals_needed(n)) <= set(signals)]
            raise InputError(
                f"The model {settings.model} needs {lacking[0]}, and there is none. "
                f"Choose from: {listing(fitting)}."
            )
        return signals if settings.compare else needed or signals

    def inputs_maker(
        self, runs: Sequence[Run]
    ) -> Callable[[Sequence[Run], Inputs], PositionInputs]:
        joints, units = shared_joints(runs, self.settings.joints, self.warnings)

        def inputs_of(runs: Sequence[Run], signals: Inputs) -> PositionInputs:
            channels = signals.channels
            rates = {s: min(layout_of(r, s, channels[s]).sfreq for r in runs) for s in channels}
            ours = {"features": "adaptive", "rates": rates, "rest": {}, "laplacian": True}
            movement = {"joints": joints, "units": units}
            inputs = PositionInputs.model_validate(dict(signals) | movement | ours)
            if affords_long_past(runs, joints):
                signed = "emg" in channels and all(is_signed(run, channels["emg"]) for run in runs)
                longer = {"eeg_seconds": 3, "muscles": "signed" if signed else "envelope"}
                inputs = inputs.model_copy(update=longer)
            return inputs if self.settings.model == "adaptive" else with_rest(inputs, runs[0])

        return inputs_of

    def dataset(self, group: Group[PositionInputs], progress: Progress) -> WindowDataset:
        return WindowDataset(group, self, progress)

    def group_details(
        self, dataset: Any, folds: Sequence[Fold], predictions: Sequence[Any], progress: Progress
    ) -> tuple[Sequence[Any], Details]:
        return predictions, details_of(dataset, folds, predictions, progress)

    def metrics(self, folds: Sequence[PositionPredictions], by: str) -> PositionMetrics:
        # A fold may hold little of a visit, so a visit's r is over all its folds together.
        parts = [PositionPredictions.joined(folds)] if by == "visit" else folds
        r = float(np.mean([part.r.mean() for part in parts]))
        baseline = [replace(part, estimates=part.mean_trial).r.mean() for part in parts]
        losses = [fold.losses for fold in folds]
        return PositionMetrics(
            r=r,
            r_blind=max(float(np.mean(baseline)), 0.0),
            skill=skill(*np.hstack([fold[SKILL.name] for fold in losses])),
            skill_over_mean_trial=skill(
                *np.hstack([fold[OVER_MEAN_TRIAL.name] for fold in losses])
            ),
        )

    def gain(self, metrics: PositionMetrics) -> tuple[float | None, str]:
        if metrics.skill is None:
            return None, "the position never changes where the model was trained"
        if (harder := _over_mean_trial(metrics)) is not None:
            return harder, error_comparison(harder, "replaying the run's average trial")
        return metrics.skill, error_comparison(metrics.skill, "holding the average position")

    def quoted_measure(self, metrics: PositionMetrics) -> Measure:
        return SKILL if _over_mean_trial(metrics) is None else OVER_MEAN_TRIAL

    def summarise(
        self, evaluation: Evaluation, progress: Progress
    ) -> tuple[PositionSummary, dict[str, Any]]:
        inputs, folds, tested = evaluation.inputs, evaluation.folds, len(evaluation.null_scores) > 1
        details: list[Details] = evaluation.details
        medians, published = [group.leaky for group in details if group.leaky], None
        new_runs = [scores for group in details for scores in group.new_runs]
        new_run = self.metrics(new_runs, "") if new_runs else None
        method = [_method(inputs, self.estimator_text)]
        if any(group.new_runs_centred for group in details):
            method.append(_NEW_RUNS_CENTRED)
        if any(group.compared.recentred for group in details):
            method.append(_COMPARED_CENTRED)
        facts = evaluation.facts(" ".join(method), [leaky.WARNING] if medians else [])
        if new_run and facts["credited"] and (self.gain(new_run)[0] or 0) <= 0:
            facts["warnings"] = (_FAILS_ON_NEW_RUN, *facts["warnings"])
        honest = PositionMetrics(r=facts["r"], skill=facts["skill"], p=facts["p"])
        if medians:
            facts["r"], facts["skill"], chance = np.mean(medians, axis=0)
            published = Leaky(r=facts["r"], skill=facts["skill"], r_time_shifted=chance)
        comparison, leaky_comparison = comparisons([group.compared for group in details])
        arrays = {
            key: np.concatenate([group.arrays[key] for group in details])
            for key in details[0].arrays
        }
        r = np.mean([fold.r for fold in folds], axis=0)
        rmse = np.sqrt(np.vstack([np.square(f.estimates - f.recorded) for f in folds]).mean(axis=0))
        return PositionSummary(
            **facts,
            honest=honest,
            leaky=published,
            new_run=new_run,
            mean_trial_interval=evaluation.interval(OVER_MEAN_TRIAL.name),
            r_time_shifted=evaluation.null[1:, 2].mean() / len(folds) if tested else None,
            tested_skill=evaluation.null_scores[0] if tested else None,
            skill_interval=evaluation.interval(SKILL.name),
            windows=len(arrays["times"]),
            features=len(inputs.columns),
            by_joint=[
                JointMetrics(joint=joint, unit=unit, r=r[n], rmse=rmse[n])
                for n, (joint, unit) in enumerate(zip(inputs.joints, inputs.units, strict=True))
            ],
            importance={o.group.name: o.details.importance for o in evaluation.groups},
            speed_error=speed_against_error(
                arrays, inputs.joints, inputs.units, seeded(self.settings.seed, "speed")
            ),
            comparison=comparison,
            leaky_comparison=leaky_comparison,
        ), arrays


def _over_mean_trial(figures: PositionMetrics) -> float | None:
    """The skill over the mean trial, where that is the harder of the two baselines."""
    harder, plain = figures.skill_over_mean_trial, figures.skill
    if harder is None or plain is None:
        return None
    return harder if harder < plain - _CLEARLY_HARDER else None


def _method(inputs: PositionInputs, estimator: str | None) -> str:
    model = f"{estimator or 'Networks with one tanh layer'}, on the published features,"
    if inputs.features == "adaptive":
        sharpened = (
            " under a surface Laplacian" if has_laplacian(inputs.channels.get("eeg", ())) else ""
        )
        features = {
            "eeg": f"EEG band power{sharpened} and slow potentials",
            "emg": "the EMG's envelope and correlations"
            if inputs.correlations
            else "the EMG's envelope",
        }
        seen = ", and on ".join(features[signal] for signal in inputs.channels)
        model = f"{estimator or 'Kernel ridge'} on {seen},"
    return (
        f"{model} estimated the mean position in 1 s windows, 8 a second (Fernandez-Vargas et al. "
        f"2016), from {inputs.reach:.0f} s of signals up to each window's end. "
        "No training window shares a sample with a tested one, and chance is the "
        "movement shifted in time within its run."
    )
