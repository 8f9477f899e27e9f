"""Training position models on folds of one subject's windows, and scoring them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..evaluation.folds import Fold
from ..evaluation.statistics import correlation
from .adaptive import AdaptivePositionModel
from .features import PositionInputs
from .model import Checkpoint, PositionModel
from .networks import FEEDBACKS, NetworkModel
from .windows import Windows

_SHIFTS_AT_ONCE = 50
Split = tuple[Fold, np.ndarray]
"""A fold, and which of its training windows validate."""


@dataclass(frozen=True)
class Estimated:
    """One fold's held-out windows, and the model's estimates for them."""

    rows: np.ndarray
    recorded: np.ndarray
    estimates: np.ndarray
    model: PositionModel

    @property
    def r(self) -> np.ndarray:
        """Per coordinate over time, so that a constant pose scores nothing."""
        return correlation(self.estimates.T, self.recorded.T)

    def standardised(self) -> tuple[np.ndarray, np.ndarray]:
        """Estimates and recorded positions, z-scored as in training."""
        mean, sd = self.model.target_mean_, self.model.target_sd_
        sd = np.where(sd > 1e-9, sd, np.inf)
        return (self.estimates - mean) / sd, (self.recorded - mean) / sd

    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        """Each window's squared error: the model's, and the training mean's."""
        estimates, recorded = self.standardised()
        return np.square(recorded - estimates).sum(axis=1), np.square(recorded).sum(axis=1)


def train(
    name: str,
    inputs: PositionInputs,
    windows: Windows,
    validating: np.ndarray,
    seed: int,
    checkpoint: Checkpoint,
) -> PositionModel:
    eeg = sum(column.signal == "eeg" for column in inputs.columns)
    model = NetworkModel(name, eeg, seed)
    if name == "adaptive":
        model = AdaptivePositionModel(eeg, tuple(map(len, inputs.channels.values())))
    return model.fit(windows.features, windows.target, validating, windows.step, checkpoint)


def estimate(
    model: PositionModel, windows: Windows, rows: np.ndarray, scattered: bool = False
) -> Estimated:
    """``scattered`` windows have no past of their own, so feedback runs through all of them."""
    seen = windows if scattered and model.feedback else windows[rows]
    estimates = model.predict(seen.features, seen.step)
    return Estimated(
        rows, windows.target[rows], estimates[rows] if seen is windows else estimates, model
    )


def run_split(
    name: str,
    inputs: PositionInputs,
    windows: Windows,
    split: Split,
    seed: int,
    checkpoint: Checkpoint,
    scattered: bool = False,
) -> Estimated:
    fold, validating = split
    return estimate(
        train(name, inputs, windows[fold.train], validating, seed, checkpoint),
        windows,
        fold.test,
        scattered,
    )


def shifted_in_time(windows: Windows, share: float) -> Windows:
    """The movement rolled against the signals, so that nothing real is left to find."""
    return replace(windows, target=np.roll(windows.target, round(share * len(windows)), axis=0))


def refitted_scores(
    tested: Estimated,
    inputs: PositionInputs,
    windows: Windows,
    split: Split,
    shifts: np.ndarray,
    checkpoint: Checkpoint,
) -> np.ndarray:
    """(shifts, 3): the summed errors of a refit and of its blind baseline, and the refit's r.

    A model can learn which phase it is in, and that phase's mean position, from movement shifted
    by any amount; only refitting gives chance that same advantage. Networks are too slow to
    refit, so for them the test is of our model on their features, for the true timing too.
    """
    (fold, validating), model, scores = split, tested.model, []
    if not isinstance(model, AdaptivePositionModel):
        model = (
            train("adaptive", inputs, windows[fold.train], validating, 0, checkpoint)
            if len(shifts) > 1
            else None
        )
    if not isinstance(model, AdaptivePositionModel):
        return np.ones((1, 3))
    refit = model.refitting(windows.features[fold.test])
    for batch in np.array_split(shifts, 1 + len(shifts) // _SHIFTS_AT_ONCE):
        checkpoint()
        taught, recorded = (
            windows.target[(rows[:, None] - batch) % len(windows)]
            for rows in (fold.train, fold.test)
        )
        mean, sd = taught.mean(axis=0), taught.std(axis=0)
        sd = np.where(sd > 1e-9, sd, np.inf)
        scores.append(_scores(refit((taught - mean) / sd), (recorded - mean) / sd))
    for view in model.views_:
        view.forget()
    return np.concatenate(scores)


def stored_scores(tested: Estimated, shifts: np.ndarray) -> np.ndarray:
    """The same for a stored model, which saw none of this movement and needs no refit."""
    estimates, recorded = tested.standardised()
    return np.concatenate(
        [_scores(estimates[:, None], np.roll(recorded, shift, axis=0)[:, None]) for shift in shifts]
    )


def _scores(estimates: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    r = correlation(estimates.transpose(1, 2, 0), recorded.transpose(1, 2, 0)).mean(axis=1)
    return np.column_stack(
        [np.square(recorded - estimates).sum(axis=(0, 2)), np.square(recorded).sum(axis=(0, 2)), r]
    )


def score_models(
    names: Sequence[str],
    inputs: PositionInputs,
    windows: Windows,
    split: Split,
    seed: int,
    checkpoint: Checkpoint,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each model's r on one fold, with every feedback for TCPS0 and TSMR0; and the regressions' shares."""
    (fold, validating), scores, sources = split, {}, {}
    taught = windows[fold.train]
    for name in names:
        models = [first := train(name, inputs, taught, validating, seed, checkpoint)]
        if isinstance(first, NetworkModel) and name.startswith("T"):
            models += [
                first.with_feedback(
                    n, taught.features, taught.target, validating, taught.step, checkpoint
                )
                for n in FEEDBACKS[1:]
            ]
        for model in models:
            own = getattr(model, "name", name)
            scores[own] = float(estimate(model, windows, fold.test).r.mean())
            if isinstance(model, NetworkModel) and own.startswith("TSMR"):
                sources[own] = model.source_importance()
    return scores, sources
