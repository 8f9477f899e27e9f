"""Scores as sums over examples, and their bootstrap over trials and subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from .parallel import seeded
from .selection.trials import Columns, groups_of

_DRAWS = 2000
Losses = tuple[np.ndarray, np.ndarray]
"""Each example's error, and the amount that it is a share of."""


class Measure(NamedTuple):
    """The score that tallies give: its value at chance, and from which the eyes are warned of."""

    name: str
    form: str
    chance: float
    warning: float
    is_auc: bool = False


@dataclass(frozen=True)
class LossTable(Columns):
    """Errors and amounts are (examples, ``names``). Examples of one ``unit`` are resampled together."""

    subject: np.ndarray
    unit: np.ndarray
    errors: np.ndarray
    amounts: np.ndarray
    names: tuple[str, ...]

    @classmethod
    def of(
        cls,
        subject: np.ndarray,
        unit: np.ndarray,
        found: Mapping[str, Losses],
        names: Sequence[str],
    ) -> Self:
        """A name that was not ``found`` has no score."""
        nothing = np.zeros((2, len(unit)))
        errors, amounts = np.transpose([found.get(name, nothing) for name in names], (1, 2, 0))
        return cls(subject, unit, errors, amounts, tuple(names))


@dataclass(frozen=True)
class Estimate:
    """A score, and its draws from the bootstrap."""

    value: float
    draws: np.ndarray

    def __sub__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, self.draws - other.draws)

    def at_least(self, doubt: float = 0.025) -> float:
        return float(np.quantile(self.draws, doubt))

    def less(self, errors: float) -> float:
        """The score less some of its standard errors."""
        return self.value - errors * float(self.draws.std())

    @property
    def interval(self) -> tuple[float, float]:
        return self.at_least(), min(self.at_least(0.975), 1.0)


Estimates = Mapping[str, Estimate]


def bootstrap(tallies: LossTable, seed: int) -> tuple[Estimates, dict[str, Estimates]]:
    """Everyone's estimates, and each subject's. Everyone's draws resample subjects, and trials
    within them, so that neither one strong subject nor two alike can pass for a population."""
    sums = {}
    for rows in groups_of(tallies.subject):
        units = np.unique(tallies.unit[rows], return_inverse=True)[1]
        totals = np.zeros((units.max() + 1, 2 * len(tallies.names)))
        np.add.at(totals, units, np.hstack([tallies.errors[rows], tallies.amounts[rows]]))
        sums[str(tallies.subject[rows[0]])] = _counts(len(totals), seed, "bootstrap") @ totals
    weights = _counts(len(sums), seed, "subjects")
    everyone = np.einsum("ds,sdk->dk", weights, np.array([*sums.values()]))
    own = {subject: _estimates(values, tallies.names) for subject, values in sums.items()}
    return _estimates(everyone, tallies.names), own


def _counts(size: int, seed: int, purpose: str) -> np.ndarray:
    """How often each of some things is drawn: once each in the first row, and then at random."""
    drawn = seeded(seed, purpose).integers(size, size=(_DRAWS, size))
    places = (drawn + size * np.arange(_DRAWS)[:, None]).ravel()
    return np.vstack([np.ones(size), np.bincount(places, None, drawn.size).reshape(-1, size)])


def _estimates(sums: np.ndarray, names: Sequence[str]) -> Estimates:
    errors, amounts = np.hsplit(sums, 2)
    scores = 1 - errors / np.where(amounts > 0, amounts, np.nan)
    return {
        name: Estimate(float(own[0]), np.where(np.isnan(own[1:]), own[0], own[1:]))
        for name, own in zip(names, scores.T, strict=True)
        if np.isfinite(own[0])
    }
