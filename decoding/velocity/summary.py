"""From the folds' scores to the figures of a synergy decoder's result."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..evaluation.folds import pools_subjects
from ..evaluation.parallel import seeded
from ..evaluation.request import DecodeRequest
from ..evaluation.results import error_comparison, signal_names, stated, verdict
from ..evaluation.saving import Model
from ..evaluation.statistics import friedman_p, permutation_p, skill, skill_interval
from ..evaluation.trials import Trials, groups_of
from ..signals.features import EYES, SENSORIMOTOR
from ..synergies.analysis import SynergySet, describe_synergies
from .dataset import Dataset, Inputs
from .evaluation import FoldOutcome, Scores
from .recipe import COMPARED_BANDS, band_name

_PLOTTED_SAMPLES_PER_CYCLE = 10
_EYES_WORTH_A_WARNING = 0.05


@dataclass(frozen=True)
class Outcome:
    """What is kept of one subject, or of all pooled. ``tested`` labels the rows of ``scores``.

    ``traces`` has a row for each ``plotted`` trial, as decoded by the first fold that held it out.
    """

    name: str
    used: int
    tested: Trials
    scores: Scores
    variants: dict[str, np.ndarray]
    repaired: np.ndarray
    plotted: Trials
    traces: dict[str, np.ndarray]
    synergies: SynergySet
    synergies_kept: float
    warnings: list[str]
    execution_r: np.ndarray | None = None
    model: Model | None = None


def _plot_step(inputs: Inputs) -> int:
    movement = inputs.recipe.movement
    return max(1, int(movement.rate / movement.lowpass / _PLOTTED_SAMPLES_PER_CYCLE))


def gather(
    name: str, data: Dataset, inputs: Inputs, folds: Sequence[FoldOutcome], warnings: list[str]
) -> Outcome:
    tested = np.concatenate([fold.test for fold in folds])
    scores = Scores.joined([fold.scores for fold in folds])
    rows, first = np.unique(tested, return_index=True)
    step = _plot_step(inputs)
    traces = {
        "recorded": data.velocities[rows, :, ::step],
        "decoded": np.concatenate([fold.decoded[..., ::step] for fold in folds])[first],
        "blind": np.concatenate([fold.blind[..., ::step] for fold in folds])[first],
        "posture": data.postures[rows],
        "r": scores.r[first],
    }
    return Outcome(
        name=name,
        used=len(np.union1d(tested, np.flatnonzero(data.executed))),
        tested=data.trials[tested],
        scores=scores,
        variants={
            key: np.concatenate([f.variants[key] for f in folds]) for key in folds[0].variants
        },
        repaired=np.sum([fold.repaired for fold in folds], axis=0),
        plotted=data.trials[rows],
        traces=traces,
        synergies=describe_synergies(
            data.velocities[data.executed if data.executed.any() else slice(None)],
            inputs.recipe.movement.variance,
            step,
        ),
        synergies_kept=float(np.mean([fold.synergies for fold in folds])),
        warnings=warnings,
    )


def summarise(
    outcomes: Sequence[Outcome],
    inputs: Inputs,
    request: DecodeRequest,
    simulated: bool,
    warnings: list[str],
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    warnings += [warning for outcome in outcomes for warning in outcome.warnings]
    tested = Trials.joined([outcome.tested for outcome in outcomes])
    scores = Scores.joined([outcome.scores for outcome in outcomes])
    length = round(inputs.seconds * inputs.recipe.movement.rate)

    def figures(rows: np.ndarray) -> dict[str, float | None]:
        part = scores[rows]
        return {
            "r": part.r.mean(),
            "r_sd": part.r.std(),
            "r_blind": part.r_blind.mean(),
            "skill": skill(part.error, part.blind_error) if request.has_baseline else None,
            "published_error": 1 - abs(part.r).mean(),
            "rmse": np.sqrt(part.joint_error.mean() / length),
        }

    def broken_down(**keys: np.ndarray) -> list[dict[str, Any]]:
        groups = sorted(
            groups_of(*keys.values()),
            key=lambda rows: tested.task[rows[0]] if "task" in keys else "",
        )
        return [{key: v[rows[0]] for key, v in keys.items()} | figures(rows) for rows in groups]

    overall = figures(np.arange(len(scores)))
    errors = np.sum([outcome.repaired for outcome in outcomes], axis=0)
    null = 1 - errors[:, 0] / errors[:, 1].clip(1e-300)
    p = permutation_p(null) if request.has_baseline else None
    summary = {
        "trials": sum(outcome.used for outcome in outcomes),
        **overall,
        "r_abs": abs(scores.r).mean(),
        "r_to_mean": scores.r_to_mean.mean(),
        "skill_interval": _interval(scores, tested, request),
        "p": p,
        **_verdict(overall["skill"], p, inputs, request, simulated),
        "ceiling": {
            "r": scores.r_ceiling.mean(),
            "skill": skill(scores.ceiling_error, scores.blind_error)
            if request.has_baseline
            else None,
        },
        "artefact_check": _artefact_check(outcomes, request, warnings),
        "execution": _execution(outcomes),
        "synergies": np.mean([outcome.synergies_kept for outcome in outcomes]),
        "window": inputs.window,
        "folds": broken_down(fold=scores.fold),
        "by_subject": broken_down(subject=tested.subject),
        "by_visit": broken_down(subject=tested.subject, visit=tested.visit),
        "by_task": broken_down(task=tested.task),
        "by_subject_and_task": broken_down(subject=tested.subject, task=tested.task),
        "by_joint": _by_joint(scores, tested, inputs, length),
        "bands": _band_table(outcomes, tested) if request.compare_bands else None,
    }
    return summary, _arrays(outcomes, inputs, null[1:])


def _interval(scores: Scores, tested: Trials, request: DecodeRequest) -> tuple[float, float] | None:
    if not request.has_baseline:
        return None
    across = pools_subjects(request.scheme) and not request.decoder
    units = tested.subject if across else tested.identity
    return skill_interval(
        scores.error, scores.blind_error, units, seeded(request.seed, "bootstrap")
    )


def _verdict(
    gain: float | None, p: float | None, inputs: Inputs, request: DecodeRequest, simulated: bool
) -> dict[str, Any]:
    signals = signal_names(list(inputs.channels))
    if gain is None or np.isnan(gain):
        sentence = (
            f"Skill cannot be measured here, and r says nothing about the {signals}: the movement "
            "to be decoded is the known task's average, which a blind guess gives too."
        )
        return stated(sentence, False, simulated)
    whose = "the task's" if request.task == "known" else "the"
    return verdict(
        signals, gain, p, simulated, error_comparison(gain, f"guessing {whose} average movement")
    )


def _artefact_check(
    outcomes: Sequence[Outcome], request: DecodeRequest, warnings: list[str]
) -> dict[str, float | None]:
    check: dict[str, float | None] = {EYES: None, SENSORIMOTOR: None}
    for region in check if request.has_baseline else ():
        if having := [outcome for outcome in outcomes if region in outcome.variants]:
            errors = np.concatenate([outcome.variants[region][:, 1] for outcome in having])
            check[region] = skill(errors, np.concatenate([o.scores.blind_error for o in having]))
    eyes, brain = check[EYES], check[SENSORIMOTOR]
    if eyes is not None and brain is not None and eyes > _EYES_WORTH_A_WARNING:
        warnings.insert(
            0,
            f"The electrodes by the eyes and temples alone reach skill {eyes:+.2f}, and the sensorimotor "
            f"ones {brain:+.2f}: eye or muscle activity may account for part of the result.",
        )
    return check


def _execution(outcomes: Sequence[Outcome]) -> dict[str, float] | None:
    scores = [outcome.execution_r for outcome in outcomes if outcome.execution_r is not None]
    if not scores:
        return None
    return dict(zip(("r", "r_to_mean"), np.concatenate(scores).mean(axis=0), strict=True))


def _by_joint(scores: Scores, tested: Trials, inputs: Inputs, length: int) -> list[dict[str, Any]]:
    def figures(joint: int, rows: np.ndarray | slice) -> dict[str, float]:
        r = scores.joint_r[rows, joint]
        rmse = np.sqrt(scores.joint_error[rows, joint].mean() / length)
        return {"r": r.mean(), "published_error": 1 - abs(r).mean(), "rmse": rmse}

    tasks = sorted(set(tested.task.tolist()))
    return [
        {"joint": name, "unit": f"{unit}/s"}
        | figures(joint, slice(None))
        | {"by_task": {task: figures(joint, tested.task == task) for task in tasks}}
        for joint, (name, unit) in enumerate(zip(inputs.joints, inputs.units, strict=True))
    ]


def _band_table(outcomes: Sequence[Outcome], tested: Trials) -> dict[str, Any]:
    names = [band_name(band) for band in COMPARED_BANDS]
    # (bands, rows, 2): r and squared error.
    scores = np.stack([np.concatenate([o.variants[name] for o in outcomes]) for name in names])
    blind_error = np.concatenate([outcome.scores.blind_error for outcome in outcomes])
    identity, subjects = tested.identity, []
    for rows in groups_of(tested.subject):
        per_trial = [scores[:, rows[same], 0].mean(axis=1) for same in groups_of(identity[rows])]
        subjects.append(
            {
                "subject": tested.subject[rows[0]],
                "r": scores[:, rows, 0].mean(axis=1),
                "p": friedman_p(list(np.transpose(per_trial))),
            }
        )
    table = np.array([subject["r"] for subject in subjects])
    imagined = (tested.condition == "imagery").any()
    return {
        "names": names,
        "r": table.mean(axis=0),
        "r_sd": table.std(axis=0, ddof=min(len(table) - 1, 1)),
        "skill": None if imagined else [skill(band[:, 1], blind_error) for band in scores],
        "p": friedman_p(list(table.T)),
        "subjects": subjects,
    }


def _arrays(outcomes: Sequence[Outcome], inputs: Inputs, null: np.ndarray) -> dict[str, np.ndarray]:
    rate = inputs.recipe.movement.rate
    samples = np.arange(0, round(inputs.seconds * rate), _plot_step(inputs))
    arrays = {
        **vars(Trials.joined([outcome.plotted for outcome in outcomes])),
        "times": inputs.window[0] + samples / rate,
        "null": null,
        "synergy_groups": np.array([outcome.name for outcome in outcomes]),
    }
    for place, outcome in enumerate(outcomes):
        arrays |= {
            f"synergy{place}_{key}": np.asarray(v) for key, v in vars(outcome.synergies).items()
        }
    return arrays
