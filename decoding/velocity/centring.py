"""Bringing each visit's signals to the level of training: its band power, and its EMG's gain.

Runs of one visit are left as they are, since their levels differ by less than can be measured.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...study.storage.runs import Run
from ..selection.folds import Fold
from ..selection.trials import FEWEST_TO_CENTRE, Trials, groups_of
from ..signals.features import Features
from ..signals.recentring import FEWEST_REST_WINDOWS, Drift, latest_with
from .dataset import VelocityInputs, run_features

_MOST_EMG_SHIFT = 0.5
"""In the log of its features: 2.7 times in amplitude. A resting muscle must not be made to move."""
_REST_WINDOWS = 20


def levels(features: Features) -> np.ndarray:
    """Each trial's mean log level in every block and channel, as (trials, levels)."""
    return np.hstack(
        [
            np.log(values.mean(axis=2).clip(1e-9))
            if block.measure == "emg"
            else values.mean(axis=2) * (block.measure != "slow")
            for block, values in zip(features.blocks, features.values, strict=True)
        ]
    )


def lowered(features: Features, shifts: np.ndarray) -> Features:
    edges = np.cumsum([len(block.channels) for block in features.blocks])[:-1]
    parts = zip(
        features.blocks, features.values, np.split(shifts[..., None], edges, 1), strict=True
    )
    values = (
        own * np.exp(-shift.clip(-_MOST_EMG_SHIFT, _MOST_EMG_SHIFT))
        if block.measure == "emg"
        else own - shift
        for block, own, shift in parts
    )
    return replace(features, values=tuple(own.astype(np.float32) for own in values))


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
    return levels(features)[whole].mean(axis=0) * is_eeg


def start_drift(trained: Mapping[str, Any], rest_now: np.ndarray | None) -> Drift:
    then = trained["rest_level"]
    return Drift(None if rest_now is None or then is None else rest_now - then)


def visit_shifts(
    own: np.ndarray,
    trials: Trials,
    fold: Fold,
    trained: Mapping[str, Any],
    seconds: float | None,
    rests: Mapping[str, np.ndarray | None],
) -> np.ndarray:
    """How far each trial's visit lies from ``trained["level"]``, given the trials' ``own`` levels.

    A new visit is judged by all its trials or, given each trial's ``seconds``, by those before.
    """
    shifts, departures = np.zeros(own.shape), own - trained["level"]
    for rows in groups_of(trials.subject, trials.visit):
        taught, tested = np.intersect1d(rows, fold.train), np.intersect1d(rows, fold.test)
        if len(taught):
            shifts[rows] = departures[taught].mean(axis=0) * (len(taught) >= FEWEST_TO_CENTRE)
        elif seconds is None and len(tested) >= FEWEST_TO_CENTRE:
            shifts[rows] = departures[tested].mean(axis=0)
        for places in groups_of(trials.run[tested]) if seconds and not len(taught) else ():
            run = tested[places]
            drift = start_drift(trained, rests.get(str(trials.run[run[0]])))
            shifts[run] = drift.before_each(departures[run], seconds or 0)[:-1]
    return shifts


class RunningLevel:
    """The same for a saved decoder, a live trial at a time."""

    def __init__(
        self, trained: Mapping[str, Any], inputs: VelocityInputs, rests: Sequence[Run]
    ) -> None:
        self._level, self._seconds = trained["level"], inputs.seconds
        self._drift = start_drift(trained, rest_level(rests, inputs))

    def centred(self, features: Features, counts: bool) -> np.ndarray:
        (own,) = levels(features)
        centred = lowered(features, np.broadcast_to(self._drift.value, (1, len(own))))
        self._drift.add(own - self._level, self._seconds * counts)
        return centred.matrix
