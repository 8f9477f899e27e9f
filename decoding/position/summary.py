"""From each subject's folds to the figures of a continuous reconstruction."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..evaluation.parallel import seeded
from ..evaluation.results import error_comparison, signal_names, verdict
from ..evaluation.saving import Model
from ..evaluation.statistics import correlation, permutation_p, skill, skill_interval
from ..evaluation.trials import groups_of
from .comparison import compare_models
from .evaluation import Estimated
from .features import WINDOW_S, PositionInputs
from .windows import Windows

LEAKY = (
    "Random windows overlap by 87.5%, so test samples are trained on: the published split's r is "
    "inflated. The verdict rests on held-out blocks."
)


@dataclass
class Outcome:
    """One subject. ``leaky`` and ``leaky_shifted`` hold (r, skill) for each fit on random windows."""

    subject: str
    inputs: PositionInputs
    windows: Windows
    trials: int
    warnings: list[str]
    folds: list[Estimated] = field(default_factory=list)
    shifted: list[np.ndarray] = field(default_factory=list)
    importance: dict[str, Any] = field(default_factory=dict)
    leaky: list[tuple[float, float]] = field(default_factory=list)
    leaky_shifted: list[tuple[float, float]] = field(default_factory=list)
    compared: dict[str, list[float]] = field(default_factory=dict)
    model: Model | None = None


def _figures(folds: Sequence[Estimated]) -> dict[str, float]:
    errors = np.hstack([fold.errors() for fold in folds])
    return {"r": float(np.mean([fold.r.mean() for fold in folds])), "skill": skill(*errors)}


def _by_visit(outcome: Outcome) -> list[dict[str, Any]]:
    rows = np.concatenate([fold.rows for fold in outcome.folds])
    visits = np.array([name.split("/")[1] for name in outcome.windows.run[rows].tolist()])
    estimates, errors = (
        np.vstack([f.estimates for f in outcome.folds]),
        np.hstack([f.errors() for f in outcome.folds]),
    )
    return [
        {
            "subject": outcome.subject,
            "visit": visits[own[0]],
            "r": correlation(estimates[own].T, outcome.windows.target[rows[own]].T).mean(),
            "skill": skill(*errors[:, own]),
        }
        for own in groups_of(visits)
    ]


def summarise(
    outcomes: Sequence[Outcome], seed: int, simulated: bool, warnings: list[str]
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    warnings += [warning for outcome in outcomes for warning in outcome.warnings]
    folds, inputs = [fold for outcome in outcomes for fold in outcome.folds], outcomes[0].inputs
    totals = np.mean([scores for outcome in outcomes for scores in outcome.shifted], axis=0)
    null = 1 - totals[:, 0] / totals[:, 1]
    honest: dict[str, Any] = _figures(folds) | {"p": permutation_p(null)}
    blocks = np.concatenate(
        [
            np.char.add(f"{o.subject}/", o.windows.block[f.rows].astype(str))
            for o in outcomes
            for f in o.folds
        ]
    )
    errors = np.hstack([fold.errors() for fold in folds])
    comparison = error_comparison(honest["skill"], "holding the average position")
    summary = {
        **honest,
        "r_blind": 0.0,
        "r_time_shifted": totals[1:, 2].mean() if len(null) > 1 else None,
        "tested_skill": null[0] if len(null) > 1 else None,
        "skill_interval": skill_interval(errors[0], errors[1], blocks, seeded(seed, "bootstrap")),
        **verdict(
            signal_names(list(inputs.channels)), honest["skill"], honest["p"], simulated, comparison
        ),
        "honest": honest,
        "leaky": None,
        "trials": sum(outcome.trials for outcome in outcomes),
        "windows": sum(len(outcome.windows) for outcome in outcomes),
        "features": len(inputs.columns),
        "folds": [_figures([o.folds[n] for o in outcomes]) for n in range(len(outcomes[0].folds))],
        "by_subject": [{"subject": o.subject} | _figures(o.folds) for o in outcomes],
        "by_visit": [row for outcome in outcomes for row in _by_visit(outcome)],
        "by_joint": [
            {
                "joint": joint,
                "unit": unit,
                "r": np.mean([fold.r[n] for fold in folds]),
                "rmse": np.sqrt(
                    np.mean(
                        np.concatenate([np.square(f.estimates - f.recorded)[:, n] for f in folds])
                    )
                ),
            }
            for n, (joint, unit) in enumerate(zip(inputs.joints, inputs.units, strict=True))
        ],
        "importance": {outcome.subject: outcome.importance for outcome in outcomes},
        "comparison": None,
    }
    if outcomes[0].leaky:
        r, gain = np.mean([np.median(outcome.leaky, axis=0) for outcome in outcomes], axis=0)
        chance = np.mean([np.median(outcome.leaky_shifted, axis=0)[0] for outcome in outcomes])
        summary |= {
            "r": r,
            "skill": gain,
            "leaky": {"r": r, "skill": gain, "r_time_shifted": chance},
        }
        warnings.insert(0, LEAKY)
    if outcomes[0].compared:
        summary["comparison"] = compare_models(
            {name: np.array([o.compared[name] for o in outcomes]) for name in outcomes[0].compared}
        )
    return summary, _arrays(outcomes) | {"null": null[1:]}


def _arrays(outcomes: Sequence[Outcome]) -> dict[str, np.ndarray]:
    parts = []
    for outcome in outcomes:
        windows, decoded = (
            outcome.windows,
            np.full(outcome.windows.target.shape, np.nan, np.float32),
        )
        for fold in outcome.folds:
            decoded[fold.rows] = fold.estimates
        about = {"run": windows.run, "phase": windows.phase, "times": windows.time - WINDOW_S / 2}
        parts.append(about | {"recorded": windows.target.astype(np.float32), "decoded": decoded})
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
