"""Scores as sums of losses over examples, and their bootstrap over trials and subjects.

Each example has an error, and a scale that the error is a share of: for skill, the baseline's
error. Both add up over folds and subjects, and the score is then 1 − error / scale.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .parallel import seeded
from .selection.trials import Columns, Trials, groups_of

_DRAWS = 2000
Losses = tuple[np.ndarray, np.ndarray]
"""Each example's error, and its scale."""


class Measure(NamedTuple):
    """A score's name and format, its value at chance, and that from which the eyes are warned of."""

    name: str
    format_spec: str
    chance: float
    eye_warning_above: float
    is_auc: bool = False


SKILL = Measure("skill", "+.2f", 0.0, 0.05)
AUC = Measure("AUC", ".2f", 0.5, 0.65, is_auc=True)
ACCURACY = "accuracy"


def score_of(error: np.ndarray, scale: np.ndarray, otherwise: float = np.nan) -> np.ndarray:
    """From summed losses."""
    return np.where(scale > 0, 1 - error / np.where(scale > 0, scale, 1), otherwise)


@dataclass(frozen=True)
class LossTable(Columns):
    """Errors and scales are (examples, ``names``). Examples of one ``trial`` are resampled together."""

    subject: np.ndarray
    trial: np.ndarray
    errors: np.ndarray
    scales: np.ndarray
    names: tuple[str, ...]

    @classmethod
    def of(cls, trials: Trials, losses: Mapping[str, Losses], names: Sequence[str] = ()) -> Self:
        """Those of ``names`` that have no losses get no score."""
        nothing, names = np.zeros((2, len(trials))), tuple(names or losses)
        errors, scales = np.transpose([losses.get(name, nothing) for name in names], (1, 2, 0))
        return cls(trials.subject, trials.identity, errors, scales, names)


@dataclass(frozen=True)
class Estimate:
    """A score, and its draws from the bootstrap."""

    value: float
    draws: np.ndarray

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.draws - other.draws)

    def lower_bound(self, alpha: float = 0.025) -> float:
        return float(np.quantile(self.draws, alpha))

    def less_standard_errors(self, count: float) -> float:
        return self.value - count * float(self.draws.std())

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% percentile interval."""
        return self.lower_bound(), min(float(np.quantile(self.draws, 0.975)), 1.0)


Estimates = Mapping[str, Estimate]


def bootstrap(tables: Sequence[LossTable], seed: int) -> dict[str, Estimates]:
    """Each subject's estimates, and under "" everyone's. Those resample subjects, and trials within
    them, so that neither one strong subject nor two alike can pass for a population."""
    table, sums = LossTable.joined(tables), {}
    for rows in groups_of(table.subject):
        trials = np.unique(table.trial[rows], return_inverse=True)[1]
        totals = np.zeros((trials.max() + 1, 2 * len(table.names)))
        np.add.at(totals, trials, np.hstack([table.errors[rows], table.scales[rows]]))
        sums[str(table.subject[rows[0]])] = _counts(len(totals), seed, "bootstrap") @ totals
    weights = _counts(len(sums), seed, "subjects")
    sums[""] = np.einsum("ds,sdk->dk", weights, np.array([*sums.values()]))
    return {subject: _estimates(values, table.names) for subject, values in sums.items()}


def _counts(size: int, seed: int, purpose: str) -> np.ndarray:
    """How often each of some things is drawn: once each in the first row, and then at random."""
    drawn = seeded(seed, purpose).integers(size, size=(_DRAWS, size))
    places = (drawn + size * np.arange(_DRAWS)[:, None]).ravel()
    return np.vstack([np.ones(size), np.bincount(places, None, drawn.size).reshape(-1, size)])


def _estimates(sums: np.ndarray, names: Sequence[str]) -> Estimates:
    scores = score_of(sums[:, : len(names)], sums[:, len(names) :])
    return {
        name: Estimate(float(value), np.where(np.isnan(draws), value, draws))
        for name, value, draws in zip(names, scores[0], scores[1:].T, strict=True)
        if np.isfinite(value)
    }
