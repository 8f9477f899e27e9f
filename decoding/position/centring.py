"""Bringing a new run's EMG to the gains and correlations of training, from its past alone.

The EEG is left as it is: on real recordings, centring it made new runs worse.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...study.storage.runs import Run
from ..signals.recentring import Drift, latest_with, rests_beside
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
    changes = np.concatenate([own.change for _, own in courses])
    least = float(np.nanpercentile(changes, [10, 90]).mean())
    moving = [
        own.levels[(_stillness(own.change >= least) < _MOST_STILL) & np.isfinite(own.change)]
        for _, own in courses
    ]
    level = np.concatenate(moving).mean(axis=0)
    shifts = {
        run.name: own.mean(axis=0) - level if len(own) else 0 * level
        for (run, _), own in zip(courses, moving, strict=True)
    }
    rests = [
        found - shifts[run.name][:, 0]
        for run, _ in courses
        if (found := rest_level(rests_beside(run), inputs)) is not None
    ]
    at_rest = np.mean(rests, axis=0) if rests else None
    centre = {"level": level, "least_change": least, "rest_level": at_rest}
    return centre, shifts


class RunningMuscles:
    """One new run's drift from a ``centre``. ``rests`` are its visit's rest runs."""

    def __init__(
        self, centre: Mapping[str, Any], inputs: PositionInputs, rests: Sequence[Run]
    ) -> None:
        self._centre, self._inputs, start = centre, inputs, None
        then = centre["rest_level"]
        if then is not None and (now := rest_level(rests, inputs)) is not None:
            start = np.zeros_like(centre["level"])
            start[:, 0] = (now - then).clip(-_MOST_AT_REST, _MOST_AT_REST)
        self._drift, self._still = Drift(start), _MOST_STILL

    def shifts(self, levels: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Take in some windows, and give the drift as it stood before each."""
        departures = levels - self._centre["level"]
        still = _stillness(change >= self._centre["least_change"], self._still)
        departures[still >= _MOST_STILL], self._still = np.nan, still[-1]
        return self._drift.before_each(departures, 1 / PER_SECOND)[:-1]

    def centred(self, features: np.ndarray) -> np.ndarray:
        """Of windows that follow those before."""
        shifts = self.shifts(*_levels(features, self._inputs))
        return lowered(features, self._inputs, shifts)
