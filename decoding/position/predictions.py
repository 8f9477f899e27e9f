"""A position model's estimates for held-out windows."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..evaluation.interface import Predictions
from ..losses import SKILL, Losses
from ..statistics import correlation, usable_sd
from .importance import Reliance
from .summary import OVER_MEAN_TRIAL


@dataclass(frozen=True)
class PositionPredictions(Predictions):
    """Positions are (windows, coordinates). ``mean`` and ``sd`` are those of the training positions,
    and ``mean_trial`` their mean in the same run, at the same time after the cue."""

    recorded: np.ndarray
    estimates: np.ndarray
    mean_trial: np.ndarray
    mean: tuple[float, ...]
    sd: tuple[float, ...]
    reliance: Reliance | None = None

    @property
    def r(self) -> np.ndarray:
        """Per coordinate over time, so that a constant pose scores nothing."""
        return correlation(self.estimates.T, self.recorded.T)

    @property
    def losses(self) -> dict[str, Losses]:
        recorded = self._z_scores(self.recorded)
        error, of_mean_trial, of_mean = (
            np.square(recorded - self._z_scores(guess)).sum(axis=1)
            for guess in (self.estimates, self.mean_trial, np.array(self.mean))
        )
        return {SKILL.name: (error, of_mean), OVER_MEAN_TRIAL.name: (error, of_mean_trial)}

    def permuted_losses(self, y: np.ndarray, orders: np.ndarray) -> np.ndarray:
        return summed_losses(self._z_scores(self.estimates)[:, None], self._z_scores(y[orders.T]))

    def scaled_as(self, other: Any) -> Self:
        return replace(self, mean=other.mean, sd=other.sd)

    def _z_scores(self, positions: np.ndarray) -> np.ndarray:
        return (positions - self.mean) / usable_sd(np.array(self.sd))


def summed_losses(estimates: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    """From z-scores, (windows, orders, coordinates): each order's error, its scale, and r."""
    r = correlation(estimates.transpose(1, 2, 0), recorded.transpose(1, 2, 0)).mean(axis=1)
    errors = np.square(recorded - estimates).sum(axis=(0, 2))
    return np.column_stack([errors, np.square(recorded).sum(axis=(0, 2)), r])
