"""Centring a classifier's decision values on each run, so that it carries over to other days and people.

A run that it trained on is centred on its training trials. A new one is centred on its own
signals: on all its trials or, for a causal classifier, on its past as it would be live.
A run that gave only a short calibration would be centred poorly by it, and counts all its trials.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...study.storage.runs import Run
from ..evaluation.saving import SavedModel
from ..selection.folds import Fold
from ..selection.trials import FEWEST_TO_CENTRE, groups_of
from ..signals.recentring import FEWEST_REST_WINDOWS, Recentring, latest_with, rests_beside
from .epochs import Epochs, windows_throughout
from .features import ClassInputs

_WINDOWS_OF_NEW_RUN, _WINDOWS_OF_TRAINING_RUN, _WINDOWS_OF_REST = 300, 60, 30
_LIVE_STEP_S = 1 / 8
Levels = tuple[np.ndarray, np.ndarray | None]
"""How the decision values of any moment of a run, and those of rest, lie from those of its trials."""


def _rest_windows(rests: Sequence[Run], inputs: ClassInputs) -> np.ndarray | None:
    rest = latest_with(rests, inputs.channels)
    matrix = windows_throughout(rest, inputs, _WINDOWS_OF_REST)[1] if rest else ()
    return np.asarray(matrix) if len(matrix) >= FEWEST_REST_WINDOWS else None


class LiveClassifier:
    """A saved classifier on a new run, a window at a time. It gives class probabilities."""

    inputs_type = ClassInputs

    def __init__(self, model: SavedModel, inputs: ClassInputs, rests: Sequence[Run]) -> None:
        self._estimator, self._recentring = model.estimator, None
        if "baselines" in model.extras:
            rest = _rest_windows(rests, inputs)
            at_rest = None if rest is None else self._estimator.decision_values(rest).mean(axis=0)
            level, rest_in_training = model.extras["baselines"]
            self._recentring = Recentring(level, rest_in_training, at_rest)

    def predict(self, values: list[np.ndarray], time: float, task: str | None) -> np.ndarray:
        X = np.hstack([block.reshape(1, -1) for block in values])
        if not self._recentring:
            return self._estimator.predict_proba(X)[0]
        decisions = self._estimator.decision_values(X)
        shift = self._recentring.shifts(decisions, _LIVE_STEP_S)[0]
        return self._estimator.probabilities(decisions[0] - shift)


class _NewRun(NamedTuple):
    """Its test rows, how many windows of its ``past`` had ended by each, and its rest."""

    rows: np.ndarray
    ended: np.ndarray
    past: np.ndarray
    seconds: float
    rest: np.ndarray | None


class FoldRecentring:
    """``X`` has a fold's test windows, and then the other windows that they are centred by."""

    def __init__(self, epochs: Epochs, fold: Fold) -> None:
        self._epochs, self._fold, self._parts = epochs, fold, list[np.ndarray]()
        self._tested = self._add_trials(fold.test)
        self._means: list[tuple[np.ndarray, np.ndarray]] = []
        self._new_runs: list[_NewRun] = []
        self._training_runs: list[tuple[np.ndarray, np.ndarray, np.ndarray | None]] = []
        self.stored_levels: Levels | None = None

    @property
    def X(self) -> np.ndarray:
        return np.vstack(self._parts)

    def on_trials(self, new_runs_too: bool) -> None:
        runs, fold = self._epochs.trials.run, self._fold
        for places in groups_of(runs[fold.test]):
            train = fold.train[runs[fold.train] == runs[fold.test[places[0]]]]
            rows = self._epochs.rows(places)
            if 0 < len(train) < len(fold.train):
                reference = self._add_trials(train)
                is_short = new_runs_too and len(train) < len(places)
                self._means.append((rows, np.r_[rows, reference] if is_short else reference))
            elif new_runs_too and not len(train) and len(places) >= FEWEST_TO_CENTRE:
                self._means.append((rows, rows))

    def on_past(self, run: Run, inputs: ClassInputs) -> None:
        epochs, test = self._epochs, self._fold.test
        ends, matrix, seconds = windows_throughout(run, inputs, _WINDOWS_OF_NEW_RUN)
        places = np.flatnonzero(epochs.trials.run[test] == run.name)
        ended = np.searchsorted(ends, epochs.ends[epochs.rows(test[places])])
        rest, past = self._add_rest(run, inputs), self._add(matrix)
        self._new_runs.append(_NewRun(epochs.rows(places), ended, past, seconds, rest))

    def learn_from(self, run: Run, inputs: ClassInputs) -> None:
        """Let a training run count towards the levels."""
        train = self._fold.train[self._epochs.trials.run[self._fold.train] == run.name]
        if len(matrix := windows_throughout(run, inputs, _WINDOWS_OF_TRAINING_RUN)[1]):
            rest = self._add_rest(run, inputs)
            self._training_runs.append((self._add_trials(train), self._add(matrix), rest))

    def levels(self, decisions: np.ndarray) -> Levels:
        moments, rests = [], []
        for trials, throughout, rest in self._training_runs:
            centre = decisions[trials].mean(axis=0)
            moments.append(decisions[throughout].mean(axis=0) - centre)
            if rest is not None:
                rests.append(decisions[rest].mean(axis=0) - centre)
        level = np.mean(moments, axis=0) if moments else np.zeros(decisions.shape[1:])
        return level, np.mean(rests, axis=0) if rests else None

    def transform(self, decisions: np.ndarray) -> np.ndarray:
        """From the decision values of ``X``, (rows, ...), to the centred ones of the test windows."""
        centred, levels = decisions[self._tested], self.stored_levels or self.levels(decisions)
        for rows, reference in self._means:
            centred[rows] -= decisions[reference].mean(axis=0)
        for rows, ended, past, seconds, rest in self._new_runs:
            recentring = Recentring(*levels, None if rest is None else decisions[rest].mean(axis=0))
            centred[rows] -= recentring.shifts(decisions[past], seconds)[ended]
        return centred

    def _add(self, windows: np.ndarray) -> np.ndarray:
        """Their rows in ``X``."""
        first = sum(map(len, self._parts))
        if len(windows):
            self._parts.append(windows)
        return first + np.arange(len(windows))

    def _add_trials(self, trials: np.ndarray) -> np.ndarray:
        rows = self._epochs.rows(trials)
        return self._add(self._epochs.features.rows(rows).matrix if len(rows) else rows)

    def _add_rest(self, run: Run, inputs: ClassInputs) -> np.ndarray | None:
        windows = _rest_windows(rests_beside(run), inputs)
        return None if windows is None else self._add(windows)
