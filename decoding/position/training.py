"""Training a position model on some windows, and scoring it on others."""

from dataclasses import dataclass, replace

import numpy as np

from ...study.progress import Checkpoint
from ..confounds.epochs import baseline_prediction
from ..evaluation.interface import Scores
from ..selection.folds import Fold
from ..statistics import correlation
from .adaptive import AdaptivePositionModel
from .features import PositionInputs
from .model import PositionModel
from .networks import NetworkModel
from .windows import Windows

LANDMARKS = {"adaptive": 1000, "quick": 200}


@dataclass(frozen=True)
class PositionPredictions(Scores):
    """Held-out windows, by their ``rows``. ``mean`` and ``sd`` are those of the training positions.

    ``mean_trial`` is their mean in the same run, and at the same time after the cue.
    """

    rows: np.ndarray
    recorded: np.ndarray
    estimates: np.ndarray
    mean_trial: np.ndarray
    mean: tuple[float, ...]
    sd: tuple[float, ...]

    @property
    def r(self) -> np.ndarray:
        """Per coordinate over time, so that a constant pose scores nothing."""
        return correlation(self.estimates.T, self.recorded.T)

    @property
    def standardised(self) -> tuple[np.ndarray, np.ndarray]:
        sd = np.where(np.array(self.sd) > 1e-9, self.sd, np.inf)
        return (self.estimates - self.mean) / sd, (self.recorded - self.mean) / sd

    @property
    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        estimates, recorded = self.standardised
        return np.square(recorded - estimates).sum(axis=1), np.square(recorded).sum(axis=1)

    @property
    def tested(self) -> tuple[np.ndarray, np.ndarray]:
        return self.errors[0], replace(self, estimates=self.mean_trial).errors[0]


def train(
    name: str,
    inputs: PositionInputs,
    windows: Windows,
    split: Fold,
    seed: int,
    checkpoint: Checkpoint,
) -> PositionModel:
    """A ``split`` is a fold whose rows are windows."""
    eeg = sum(column.signal == "eeg" for column in inputs.columns)
    model, taught = NetworkModel(name, eeg, seed), windows[split.train]
    if name in LANDMARKS:
        counts = tuple(map(len, inputs.channels.values()))
        model = AdaptivePositionModel(
            eeg, counts, LANDMARKS[name], inputs.correlations, inputs.eeg_parts
        )
    validating = np.isin(split.train, split.tune)
    return model.fit(taught.features, taught.target, validating, taught.step, checkpoint)


def estimate(
    model: PositionModel, windows: Windows, split: Fold, scattered: bool = False
) -> PositionPredictions:
    """``scattered`` windows have no past of their own, so feedback runs through all of them."""
    test = windows[split.test]
    if scattered and model.feedback:
        estimates = model.predict(windows.features, windows.step)[split.test]
    else:
        estimates = model.predict(test.features, test.step)
    scaling = tuple(model.target_mean_), tuple(model.target_sd_)
    # A stored model's training runs are gone, so it meets the mean trial of the new ones.
    taught = split.train if len(split.train) else split.test
    mean_trial = baseline_prediction(windows.target, windows.known, taught)[split.test]
    positions = test.target, estimates, mean_trial
    return PositionPredictions(test.blocks, split.number, split.test, *positions, *scaling)
