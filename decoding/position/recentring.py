"""Bringing a new run's EMG to the gains and correlations of training, from its past alone.

The EEG is left as it is: on real recordings, centring it made new runs worse.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...study.storage.runs import Run
from ..evaluation.saving import SavedModel
from ..signals.recentring import Recentring, latest_with, rests_beside
from .features import PER_SECOND, PositionInputs
from .windows import features_at

_MOST_STILL = 10 * PER_SECOND
"""After so many windows without a change no more count, or a long rest or hold would fade."""
_MOST_AT_REST = np.log(2) / 4
"""Twice the amplitude, since a resting muscle shows noise as much as gain."""


class Course(NamedTuple):
    """The EMG of every window, whether or not the movement was recorded in it.

    ``levels`` is (windows, channels, 1 + correlations), starting with the log level. ``change`` is
    how far the levels differ between a window's bins, which no gain alters.
    """

    ends: np.ndarray
    levels: np.ndarray
    change: np.ndarray

    @classmethod
    def of(cls, run: Run, inputs: PositionInputs) -> "Course":
        first, last = np.multiply(run.span("emg", inputs.channels["emg"]), PER_SECOND)
        ends = np.arange(np.floor(first), last + 1) / PER_SECOND
        return cls(ends, *_levels(features_at(run, inputs, "emg", ends), inputs))

    def within(self, ends: np.ndarray) -> "Course":
        return Course(*(values[np.isin(self.ends, ends)] for values in self))


def _muscles(features: np.ndarray, inputs: PositionInputs) -> list[np.ndarray]:
    """The EMG's amplitudes and correlations, which come last, as (windows, channels, features)."""
    shape = len(inputs.channels["emg"]), inputs.emg_bins + inputs.correlations
    muscles = features[:, -shape[0] * shape[1] :].reshape(len(features), *shape)
    return np.dsplit(muscles, [inputs.emg_bins])


def _levels(features: np.ndarray, inputs: PositionInputs) -> tuple[np.ndarray, np.ndarray]:
    amplitudes, correlations = _muscles(features, inputs)
    logs = np.log(amplitudes.clip(1e-9), dtype=float)
    return np.dstack([logs.mean(axis=2), correlations]), logs.std(axis=2).mean(axis=1)


def _stillness(changed: np.ndarray, before: int = _MOST_STILL) -> np.ndarray:
    """How many windows ago the last change was, from how many that was ``before`` the first."""
    places = np.arange(1, len(changed) + 1)
    return places - np.maximum.accumulate(np.where(changed, places, -before))


def lowered(features: np.ndarray, inputs: PositionInputs, shifts: np.ndarray) -> np.ndarray:
    amplitudes, correlations = _muscles(features, inputs)
    muscles = np.dstack([amplitudes * np.exp(-shifts[..., :1]), correlations - shifts[..., 1:]])
    return np.hstack([features[:, : -muscles[0].size], muscles.reshape(len(muscles), -1)])


def rest_level(rests: Sequence[Run], inputs: PositionInputs) -> np.ndarray | None:
    if (rest := latest_with(rests, {"emg": inputs.channels["emg"]})) is None:
        return None
    course = Course.of(rest, inputs)
    whole = np.isfinite(course.change)
    return np.median(course.levels[whole, :, 0], axis=0) if whole.any() else None


def centre_of(
    courses: Sequence[tuple[Run, Course]], inputs: PositionInputs
) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """What a decoder keeps of its training runs, and how far each of them lies from that."""
    changes = np.concatenate([course.change for _, course in courses])
    least, moving = float(np.nanpercentile(changes, [10, 90]).mean()), {}
    for run, (_, levels, change) in courses:
        moving[run.name] = levels[(_stillness(change >= least) < _MOST_STILL) & np.isfinite(change)]
    level = np.concatenate([*moving.values()]).mean(axis=0)
    shifts = {name: m.mean(axis=0) - level if len(m) else 0 * level for name, m in moving.items()}
    rests = [
        found - shifts[run.name][:, 0]
        for run, _ in courses
        if (found := rest_level(rests_beside(run), inputs)) is not None
    ]
    at_rest = np.mean(rests, axis=0) if rests else None
    centre = {"level": level, "least_change": least, "rest_level": at_rest}
    return centre, shifts


class MuscleRecentring:
    """One new run's drift from a ``centre``. ``rests`` are its visit's rest runs."""

    def __init__(
        self, centre: Mapping[str, Any], inputs: PositionInputs, rests: Sequence[Run]
    ) -> None:
        self._least_change, self._still = centre["least_change"], _MOST_STILL
        then, level, start = centre["rest_level"], centre["level"], None
        if then is not None and (now := rest_level(rests, inputs)) is not None:
            start = np.zeros_like(level)
            start[:, 0] = (now - then).clip(-_MOST_AT_REST, _MOST_AT_REST)
        self._recentring = Recentring(level, np.zeros_like(level), start)

    def shifts(self, levels: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Take in the next windows, and give the drift as it stood before each."""
        still = _stillness(change >= self._least_change, self._still)
        self._still = still[-1]
        moving = np.where((still < _MOST_STILL)[:, None, None], levels, np.nan)
        return self._recentring.shifts(moving, 1 / PER_SECOND)[:-1]


class LivePosition:
    """A saved model on a new run, a window at a time. It gives the coordinates."""

    inputs_type = PositionInputs

    def __init__(self, model: SavedModel, inputs: PositionInputs, rests: Sequence[Run]) -> None:
        self._estimator, self._inputs, self._last = model.estimator, inputs, -np.inf
        centres = "level" in model.extras
        self._recentring = MuscleRecentring(model.extras, inputs, rests) if centres else None

    def predict(self, values: list[np.ndarray], time: float, task: str | None) -> np.ndarray:
        X = np.hstack([block.reshape(1, -1) for block in values])
        if self._recentring:
            X = lowered(X, self._inputs, self._recentring.shifts(*_levels(X, self._inputs)))
        if time - self._last > 1.5 / PER_SECOND:  # A window was lost, and its estimate with it.
            self._history = self._estimator.no_history()
        self._last = time
        return self._estimator.predict(X, history=self._history)[0]
