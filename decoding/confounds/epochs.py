"""The epochs that the probe decodes, their folds, and the pre-cue epochs that show drift."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...study.storage.runs import Run
from ..losses import Losses
from ..selection.folds import Fold
from ..selection.trials import Columns
from .ridge import FoldRidge, ViewPredictions

LossFunction = Callable[[np.ndarray, np.ndarray, np.ndarray], Losses]
"""From the targets, their deviations from the baseline prediction, and the predicted deviations."""
RUN_GAP_S = 1e7  # Puts all runs on one time axis, far apart.
_MOST_TARGETS = 12
_SHORTEST_PRE_CUE_S = 0.5
_USABLE_PAUSE = 0.75  # The share of a short pause that a pre-cue epoch may fill.


@dataclass(frozen=True)
class ProbeEpochs(Columns):
    """Each epoch lasts ``seconds`` from ``start``, and belongs to a row of the examples' trials.

    ``cue`` is NaN without one. ``known``, (epochs, factors), is given to the baseline prediction.
    Epochs that ``slide`` run through each trial. The decoder sees ``past`` more seconds of EEG.
    """

    trial: np.ndarray
    start: np.ndarray
    cue: np.ndarray
    targets: np.ndarray
    known: np.ndarray
    seconds: float
    slide: bool = False
    past: float = 0

    @property
    def are_cued(self) -> bool:
        return bool(np.isfinite(self.cue).all())


def baseline_prediction(targets: np.ndarray, known: np.ndarray, train: np.ndarray) -> np.ndarray:
    """For every row, the training mean, and then the mean of what is left at each factor's level."""
    baseline = np.tile(targets[train].mean(axis=0, dtype=float), (len(targets), 1))
    for factor in known.T:
        levels = np.unique(factor, return_inverse=True)[1]
        sums = np.zeros((levels.max() + 1, targets.shape[1]))
        np.add.at(sums, levels[train], (targets - baseline)[train])
        counts = np.bincount(levels[train], minlength=len(sums)).clip(1)
        baseline += (sums / counts[:, None])[levels]
    return baseline


def leading_eigenvectors(values: np.ndarray, most: int) -> np.ndarray:
    """(columns, axes): the leading eigenvectors of centred (rows, columns)."""
    eigenvalues, eigenvectors = np.linalg.eigh(values.T @ values)
    return eigenvectors[:, eigenvalues > 1e-9 * eigenvalues.max()][:, ::-1][:, :most]


class ProbeFold:
    """The ``ridge`` predicts the principal components of the targets' deviations from the baseline
    prediction. ``train`` and ``test`` are rows of the epochs."""

    def __init__(
        self, epochs: ProbeEpochs, train: np.ndarray, test: np.ndarray, loss: LossFunction
    ) -> None:
        deviations = epochs.targets - baseline_prediction(epochs.targets, epochs.known, train)
        self._axes = leading_eigenvectors(deviations[train], _MOST_TARGETS)
        self._loss = partial(loss, epochs.targets[test], deviations[test])
        self.ridge = FoldRidge(train, test, deviations[train] @ self._axes, epochs.trial[train])
        self.test = test

    def losses(self, predictions: Sequence[ViewPredictions]) -> Losses:
        """Of the test epochs, from the stacked predictions of some views."""
        return self._loss(self.ridge.stack(predictions) @ self._axes.T)


def probe_folds(
    epochs: ProbeEpochs, runs: np.ndarray, folds: Sequence[Fold], loss: LossFunction
) -> list[ProbeFold]:
    """The folds that test any epoch, without the training epochs that overlap a test epoch."""
    times = epochs.start + RUN_GAP_S * runs
    reach = epochs.past + epochs.seconds - 1e-6
    found = []
    for fold in folds:
        train, test = np.isin(epochs.trial, fold.train), np.isin(epochs.trial, fold.test)
        test_times = np.sort(times[test])
        apart = test_times.searchsorted(times - reach) == test_times.searchsorted(times + reach)
        if (train & apart).sum() > train.sum() / 3:  # Otherwise too few would be left to train on.
            train &= apart
        if test.any():
            found.append(ProbeFold(epochs, np.flatnonzero(train), np.flatnonzero(test), loss))
    return found


def pauses(run: Run) -> dict[float, tuple[float, float]]:
    """By each trial's onset, the times of the previous trial's end and of its own first cue."""
    prepare_cues = [event["time"] for event in run.events if event.get("cue") == "prepare"]
    start, end = run.description.window
    found, previous = {}, -np.inf
    for onset in sorted(trial.onset for trial in run.trials):
        cues = [onset + min(start, 0), *(t for t in prepare_cues if previous < t <= onset)]
        found[onset] = (previous + end, min(cues[-2:]))
        previous = onset
    return found


def pre_cue_seconds(spans: np.ndarray, seconds: float) -> float | None:
    """The length of epochs that fit nine in ten pauses, (pauses, 2); None if that is too short."""
    short_pause = float(np.quantile(np.diff(spans).clip(max=2 * seconds), 0.1))
    length = min(seconds, round(_USABLE_PAUSE * short_pause, 2))
    return length if length >= min(_SHORTEST_PRE_CUE_S, seconds) else None
