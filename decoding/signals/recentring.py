"""How far a new run lies from what a decoder was trained on, judged from its past alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...study.storage.runs import Run
from ...study.storage.store import Study

MEMORY_S = 300.0
FEWEST_REST_WINDOWS = 3
_TRUST_S, _TRUST_IN_REST_S = 20.0, 60.0
"""How many seconds of the run the starting value is worth."""


def rests_beside(run: Run, later_too: bool = False) -> list[Run]:
    """The rest baselines of a run's visit that came before it: live, there are no others yet."""
    rests = rests_in(Study(run.study_path).runs([run.subject]), run.visit)
    return [rest for rest in rests if later_too or rest.number < run.number]


def rests_in(runs: Sequence[Run], visit: str) -> list[Run]:
    return [run for run in runs if (run.visit, run.condition) == (visit, "rest")]


def latest_with(rests: Sequence[Run], channels: Mapping[Any, Sequence[str]]) -> Run | None:
    """The last of some runs that has these channels of each signal."""
    for run in reversed(rests):
        layouts = [(run.layout(kind), names) for kind, names in channels.items()]
        if all(layout and set(names) <= set(layout.channels) for layout, names in layouts):
            return run
    return None


class Recentring:
    """The running mean of a new run's departures from the training ``level``, offline and live.

    It forgets over ``MEMORY_S``. It starts from today's rest baseline less that of the training,
    where both are known, and else from 0.
    """

    def __init__(
        self, level: np.ndarray, rest_then: np.ndarray | None, rest_now: np.ndarray | None
    ) -> None:
        self._level, self._shift, self._seconds = level, np.zeros(level.shape), _TRUST_S
        if rest_then is not None and rest_now is not None:
            self._shift, self._seconds = rest_now - rest_then, _TRUST_IN_REST_S

    def shifts(self, levels: np.ndarray, seconds: float) -> np.ndarray:
        """Take in rows that each stand for some seconds, and pass over those with NaN. Returns the
        shift as it stood before each row, and after the last."""
        shifts = [self._shift]
        for departure in levels - self._level:
            if np.isfinite(departure).all():
                self._seconds = min(self._seconds + seconds, MEMORY_S)
                weight = min(seconds / self._seconds, 1)
                self._shift = self._shift + (departure - self._shift) * weight
            shifts.append(self._shift)
        return np.array(shifts)
