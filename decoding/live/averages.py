"""Band power around the go cue, averaged by task while a session runs."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..signals.settings import RHYTHMS
from .monitor import Monitor, decibels

BASELINE_S = (-3.0, -2.5)  # Before the usual prepare cue, at which the rhythms already fall.
_LATEST_S = 4.5  # The monitor's ring must hold all of a trial.
_STEP_S = 0.1
_SMOOTHING_STEPS = 5


@dataclass
class _Trial:
    condition: str
    task: str
    go: float
    is_good: bool = False
    power: dict[str, np.ndarray] | None = None
    """For each rhythm, (channels, times)."""


class TaskAverages:
    """Every channel and rhythm is kept, so a later choice of them covers the earlier trials too."""

    def __init__(self, monitor: Monitor, after: float) -> None:
        self.monitor = monitor
        self.revision = 0
        steps = round((min(after, _LATEST_S) - BASELINE_S[0]) / _STEP_S)
        self.times = np.arange(steps + 1) * _STEP_S + BASELINE_S[0]
        self._trials: list[_Trial] = []
        self._waiting: list[_Trial] = []
        self._run: object = None
        self._good: Mapping[str, int] = {}

    @property
    def condition(self) -> str:
        """That of the latest trial. Conditions are never averaged together."""
        return self._trials[-1].condition if self._trials else ""

    def note_trial(self, condition: str, task: str, go: float) -> None:
        if not self._trials or self._trials[-1].go != go:
            if condition != self.condition:
                self.revision += 1
            self._trials.append(_Trial(condition, task, go))
            self._waiting.append(self._trials[-1])

    def note_counts(self, run: object, good: Mapping[str, int]) -> None:
        """A task's count of good trials rises with a verdict, and falls with a later rejection."""
        before = self._good if run == self._run else {}
        for task, count in good.items():
            if change := count - before.get(task, count):
                # A rejection may come once the next trial has begun.
                trials = self._trials if change > 0 else [t for t in self._trials if t.is_good]
                if trials and trials[-1].task == task:
                    trials[-1].is_good = change > 0
                    self.revision += 1
        self._run, self._good = run, good

    def reject_last(self) -> None:
        """For a trial whose run has closed, and so has no counts."""
        if self._trials and self._trials[-1].is_good:
            self._trials[-1].is_good = False
            self.revision += 1

    def measure(self, left_out: Collection[str] = ()) -> None:
        """Measure the trials whose last samples have come."""
        while self._waiting and self.monitor.has_reached(self._waiting[0].go + self.times[-1]):
            trial = self._waiting.pop(0)
            trial.power = self.monitor.rhythms_at(trial.go + self.times, left_out)
            self.revision += 1

    def curves(
        self, channel: str, rhythm: str, against_rest: bool = False
    ) -> dict[str | None, tuple[int, np.ndarray]]:
        """Each task's count of trials and its power in dB; under None, those of all tasks.

        The reference is the rest, or else all tasks' average in ``BASELINE_S``.
        """
        place = self.monitor.layout.channels.index(channel)
        by_task = defaultdict(list)
        for trial in self._trials:
            if trial.condition == self.condition and trial.is_good and trial.power:
                power = trial.power[rhythm][place]
                if np.isfinite(power).all():
                    by_task[trial.task].append(power)
                    by_task[None].append(power)
        if not by_task:
            return {}
        means = {
            task: uniform_filter1d(np.mean(powers, axis=0), _SMOOTHING_STEPS)
            for task, powers in by_task.items()
        }
        if against_rest:
            reference = self.monitor.rest_power(RHYTHMS[rhythm])[place]
        else:
            reference = means[None][self.times <= BASELINE_S[1]].mean()
        return {task: (len(by_task[task]), decibels(means[task], reference)) for task in means}
