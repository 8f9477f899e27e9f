"""Centring a classifier's scores on each run, so that it carries over to other days and people.

A run that it trained on is centred on its training trials. A new one is centred on its own
signals: on all its trials or, for a causal classifier, on its past as it would be live.
A run that gave only a short calibration would be centred poorly by it, and counts all its trials.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...study.storage.runs import Run
from ..evaluation.saving import Model
from ..selection.folds import Fold
from ..selection.trials import FEWEST_TO_CENTRE, groups_of
from ..signals.recentring import FEWEST_REST_WINDOWS, Drift, latest_with
from .dataset import Dataset, windows_throughout
from .features import ClassInputs

_WINDOWS_OF_NEW_RUN, _WINDOWS_OF_BASELINE = 300, 30


class Baselines(NamedTuple):
    """How the scores of any moment of a run, and those of rest, lie from those of its trials."""

    any_moment: np.ndarray
    rest: np.ndarray | None

    def drift(self, rest_now: np.ndarray | None) -> Drift:
        return Drift(None if self.rest is None or rest_now is None else rest_now - self.rest)


def rest_windows(rests: Sequence[Run], inputs: ClassInputs) -> np.ndarray | None:
    rest = latest_with(rests, inputs.channels)
    matrix = windows_throughout(rest, inputs, _WINDOWS_OF_BASELINE)[1] if rest else ()
    return np.asarray(matrix) if len(matrix) >= FEWEST_REST_WINDOWS else None


class RunningCentre:
    """The same as ``Centring`` does to a new run, a live window at a time."""

    def __init__(self, model: Model, inputs: ClassInputs, rests: Sequence[Run]) -> None:
        self._estimator, self._baselines = model.estimator, Baselines(*model.extras["baselines"])
        rest = None if self._baselines.rest is None else rest_windows(rests, inputs)
        at_rest = None if rest is None else self._estimator.departures(rest).mean(axis=0)
        self._drift = self._baselines.drift(at_rest)

    def probabilities(self, features: np.ndarray, seconds: float) -> np.ndarray:
        """Of a window that stands for some seconds of the run."""
        (departures,) = self._estimator.departures(features)
        centred = departures - self._drift.value
        self._drift.add(departures - self._baselines.any_moment, seconds)
        return self._estimator.probabilities(centred)


class _Running(NamedTuple):
    """Of a new run: its test rows, how many of ``past`` had ended by each, and its rest."""

    rows: np.ndarray
    ended: np.ndarray
    past: slice
    seconds: float
    rest: slice | None


class Centring:
    """A linear map from any values of the rows of ``matrix`` to the centred ones of the test rows."""

    def __init__(self, data: Dataset, fold: Fold) -> None:
        self._data, self._fold = data, fold
        self._parts = [data.features.rows(data.rows(fold.test)).matrix] if len(fold.test) else []
        self._count = self._tested = len(data.rows(fold.test))
        self._means: list[tuple[np.ndarray, np.ndarray | slice]] = []
        self._running: list[_Running] = []
        self._trained: list[tuple[slice, slice, slice | None]] = []
        self.stored: Baselines | None = None

    @property
    def matrix(self) -> np.ndarray:
        return np.vstack(self._parts)

    def on_trials(self, new_runs_too: bool) -> None:
        runs, fold = self._data.trials.run, self._fold
        for places in groups_of(runs[fold.test]):
            taught = fold.train[runs[fold.train] == runs[fold.test[places[0]]]]
            rows = self._data.rows(places)
            if 0 < len(taught) < len(fold.train):
                own = self._add_trials(taught)
                is_short = new_runs_too and len(taught) < len(places)
                self._means.append((rows, np.r_[rows, own] if is_short else own))
            elif new_runs_too and not len(taught) and len(places) >= FEWEST_TO_CENTRE:
                self._means.append((rows, rows))

    def on_past(self, run: Run, rests: Sequence[Run], inputs: ClassInputs) -> None:
        ends, matrix, seconds = windows_throughout(run, inputs, _WINDOWS_OF_NEW_RUN)
        places = np.flatnonzero(self._data.trials.run[self._fold.test] == run.name)
        ended = np.searchsorted(ends, self._data.ends[self._data.rows(self._fold.test[places])])
        rest = self._add_rest(rests, inputs)
        self._running.append(
            _Running(self._data.rows(places), ended, self._add(matrix), seconds, rest)
        )

    def learn_from(self, run: Run, rests: Sequence[Run], inputs: ClassInputs) -> None:
        """Let a training run count towards the baselines."""
        taught = self._fold.train[self._data.trials.run[self._fold.train] == run.name]
        if len(matrix := windows_throughout(run, inputs, 2 * _WINDOWS_OF_BASELINE)[1]):
            rest = self._add_rest(rests, inputs)
            self._trained.append((self._add_trials(taught), self._add(matrix), rest))

    def baselines(self, values: np.ndarray) -> Baselines:
        moments, rests = [np.zeros(values.shape[1])] * (not self._trained), []
        for trials, throughout, rest in self._trained:
            centre = values[trials].mean(axis=0)
            moments.append(values[throughout].mean(axis=0) - centre)
            rests += [values[rest].mean(axis=0) - centre] if rest else []
        return Baselines(np.mean(moments, axis=0), np.mean(rests, axis=0) if rests else None)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        centred, baselines = values[: self._tested].copy(), self.stored or self.baselines(values)
        for rows, reference in self._means:
            centred[rows] -= values[reference].mean(axis=0)
        for rows, ended, past, seconds, rest in self._running:
            drift = baselines.drift(values[rest].mean(axis=0) if rest else None)
            centred[rows] -= drift.before_each(values[past] - baselines.any_moment, seconds)[ended]
        return centred

    def _add(self, matrix: np.ndarray) -> slice:
        self._parts += [matrix] if len(matrix) else []
        self._count += len(matrix)
        return slice(self._count - len(matrix), self._count)

    def _add_trials(self, trials: np.ndarray) -> slice:
        return self._add(self._data.features.rows(self._data.rows(trials)).matrix)

    def _add_rest(self, rests: Sequence[Run], inputs: ClassInputs) -> slice | None:
        return None if (matrix := rest_windows(rests, inputs)) is None else self._add(matrix)
