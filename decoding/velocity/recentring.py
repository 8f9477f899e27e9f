"""Bringing each visit's signals to the level of training: its band power, and its EMG's gain.

Runs of one visit are left as they are, since their levels differ by less than can be measured.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...study.storage.runs import Run
from ..evaluation.saving import SavedModel
from ..selection.folds import Fold
from ..selection.trials import FEWEST_TO_CENTRE, Trials, groups_of
from ..signals.features import Features
from ..signals.recentring import FEWEST_REST_WINDOWS, Recentring, latest_with
from .movements import VelocityInputs, run_features

_MOST_EMG_SHIFT = 0.5
"""In the log of its features: 2.7 times in amplitude. A resting muscle must not be made to move."""
_REST_WINDOWS = 20


def levels(features: Features) -> np.ndarray:
    """Each trial's mean log level in every block and channel, as (trials, levels)."""
    by_block = []
    for block, values in zip(features.blocks, features.values, strict=True):
        means = np.zeros_like(values[..., 0]) if block.measure == "slow" else values.mean(axis=2)
        by_block.append(np.log(means.clip(1e-9)) if block.measure == "emg" else means)
    return np.hstack(by_block)


def lowered(features: Features, shifts: np.ndarray) -> Features:
    edges, by_block = np.cumsum([len(block.channels) for block in features.blocks])[:-1], []
    parts = features.blocks, features.values, np.split(shifts[..., None], edges, 1)
    for block, values, shift in zip(*parts, strict=True):
        gain = np.exp(-shift.clip(-_MOST_EMG_SHIFT, _MOST_EMG_SHIFT))
        by_block.append(values * gain if block.measure == "emg" else values - shift)
    return replace(features, values=tuple(values.astype(np.float32) for values in by_block))


def rest_level(rests: Sequence[Run], inputs: VelocityInputs) -> np.ndarray | None:
    """Of the EEG alone: a resting muscle says nothing of its gain."""
    if (rest := latest_with(rests, inputs.channels)) is None:
        return None
    first, last = rest.extent
    onsets = np.arange(first + 2, last - inputs.seconds, inputs.seconds)[:_REST_WINDOWS]
    if len(onsets) < FEWEST_REST_WINDOWS:
        return None
    features = run_features(rest, inputs, (), [], (onsets - inputs.window[0]).tolist())
    is_eeg = [block.measure != "emg" for block in features.blocks for _ in block.channels]
    whole = features.are_whole(len(onsets))
    if whole.sum() < FEWEST_REST_WINDOWS:
        return None
    return np.where(is_eeg, levels(features)[whole].mean(axis=0), 0)


def visit_shifts(
    by_trial: np.ndarray,
    trials: Trials,
    fold: Fold,
    trained: Mapping[str, Any],
    seconds: float | None,
    rests: Mapping[str, np.ndarray],
) -> np.ndarray:
    """How far each trial's visit lies from ``trained["level"]``, given the trials' levels.

    A new visit is judged by all its trials or, given each trial's ``seconds``, by those before.
    """
    shifts, level = np.zeros(by_trial.shape), trained["level"]
    for rows in groups_of(trials.subject, trials.visit):
        train, test = np.intersect1d(rows, fold.train), np.intersect1d(rows, fold.test)
        if seconds and not len(train):
            for run in (test[places] for places in groups_of(trials.run[test])):
                rest = rests.get(str(trials.run[run[0]]))
                recentring = Recentring(level, trained["rest_level"], rest)
                shifts[run] = recentring.shifts(by_trial[run], seconds)[:-1]
        elif len(reference := train if len(train) else test) >= FEWEST_TO_CENTRE:
            shifts[rows] = (by_trial[reference] - level).mean(axis=0)
    return shifts


class LiveVelocity:
    """A saved decoder on a new run, a trial at a time. It gives (joints, samples)."""

    inputs_type = VelocityInputs

    def __init__(self, model: SavedModel, inputs: VelocityInputs, rests: Sequence[Run]) -> None:
        self._estimator, self._inputs, self._recentring = model.estimator, inputs, None
        extractors = [inputs.extractor(signal, model.rates[signal]) for signal in inputs.channels]
        self._blocks = tuple(block for extractor in extractors for block in extractor.blocks)
        if "level" in model.extras:
            rests_then_and_now = model.extras["rest_level"], rest_level(rests, inputs)
            self._recentring = Recentring(model.extras["level"], *rests_then_and_now)

    def predict(self, values: list[np.ndarray], time: float, task: str | None) -> np.ndarray:
        features = Features(self._blocks, tuple(values))
        if self._recentring:
            shift = self._recentring.shifts(levels(features), self._inputs.seconds)[:1]
            features = lowered(features, shift)
        movement = self._estimator.predict(features.matrix, [task])
        return movement.reshape(len(self._inputs.joints), -1)
