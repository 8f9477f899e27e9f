"""How far a new run lies from what a decoder was trained on, judged from its past alone."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...study.storage.runs import Run
from ...study.storage.store import Study

MEMORY_S = 300.0
FEWEST_REST_WINDOWS = 3
_TRUST_S, _TRUST_IN_REST_S = 20.0, 60.0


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


class Drift:
    """The running mean of departures from training, which forgets over ``MEMORY_S``.

    It starts from ``at_rest``, today's rest baseline less that of the training, or else from none.
    """

    def __init__(self, at_rest: np.ndarray | None = None) -> None:
        self.value: np.ndarray | float = 0.0 if at_rest is None else at_rest
        self._seconds = _TRUST_S if at_rest is None else _TRUST_IN_REST_S

    def add(self, departure: np.ndarray, seconds: float) -> None:
        """One that stands for some seconds of signal. NaN is passed over."""
        if np.isfinite(departure).all():
            self._seconds = min(self._seconds + seconds, MEMORY_S)
            self.value = self.value + (departure - self.value) * min(seconds / self._seconds, 1)

    def before_each(self, departures: np.ndarray, seconds: float) -> np.ndarray:
        """Add them in turn. Returns the drift as it stood before each, and after the last."""
        values = np.empty((len(departures) + 1, *departures.shape[1:]))
        for place, departure in enumerate(departures):
            values[place] = self.value
            self.add(departure, seconds)
        values[-1] = self.value
        return values
