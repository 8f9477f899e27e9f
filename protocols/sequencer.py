"""The trial sequencer: a state machine that is told the time, and touches nothing else."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..study.storage.runs import Condition
from .protocol import Protocol, Task

Phase = Literal["rest", "place", "prepare", "action", "relax", "paused", "done"]
SETTLING_S = 0.3
"""How long after a trial's end its verdict is due. Its last samples have usually come by then."""


@dataclass(frozen=True)
class Attempt:
    """One trial as planned: its cues by name, and when it can be judged."""

    task: Task
    cues: dict[str, float]
    ends: float


class Sequencer:
    """Runs one condition until every task has its count of good trials.

    ``history`` is (task, was good) for the trials already done, from which it carries on.
    With ``paced``, each trial waits for ``proceed``; otherwise the clock paces them.
    """

    def __init__(
        self,
        protocol: Protocol,
        condition: Condition,
        seed: int,
        now: float,
        history: Sequence[tuple[str, bool]] = (),
        paced: bool = False,
        lead: float = 0.2,
    ) -> None:
        self.protocol, self._paced, self._lead = protocol, paced, lead
        self.condition: Condition = condition
        self.queue = deque(protocol.sequence(condition, seed))
        self.good: Counter[str] = Counter()
        self.attempt: Attempt | None = None
        self._rest_left = protocol.timing.rest if condition == "rest" else 0.0
        self._paused = self._released = False
        self._now, self._relaxed, self._placed = now, -math.inf, now + protocol.timing.place
        for name, good in history:
            if (task := next((task for task in self.queue if task.name == name), None)) is not None:
                self.queue.remove(task)
                self._count(task, good)

    @property
    def phase(self) -> Phase:
        if self.attempt:
            cues = self.attempt.cues
            if self._now < min(cues.values()):
                return "place"
            if self._now < cues["go"]:
                return "prepare"
            return "action" if self._now < cues["stop"] else "relax"
        if self._now < self._relaxed:
            return "relax"
        if not self.queue and self._rest_left <= 0:
            return "done"
        return "paused" if self._paused else "rest" if self.condition == "rest" else "place"

    @property
    def is_pausing(self) -> bool:
        return self._paused

    @property
    def awaits_experimenter(self) -> bool:
        return self._paced and not self._released and not self.attempt and self.phase == "place"

    @property
    def seconds_left(self) -> float:
        current = self.attempt.ends - self._now if self.attempt else 0.0
        return self._rest_left + current + sum(map(self.protocol.trial_seconds, self.queue))

    def advance(self, now: float) -> Attempt | None:
        """Move to ``now``. Returns a new attempt, whose cues the caller must give."""
        elapsed, self._now = now - self._now, now
        if self.phase == "rest":
            self._rest_left = max(self._rest_left - elapsed, 0.0)
        ready = self._released if self._paced else now >= self._placed - self._lead
        if self.attempt or self.phase != "place" or not ready:
            return None
        task, protocol, self._released = self.queue.popleft(), self.protocol, False
        prepare = now + self._lead
        go = prepare + protocol.timing.prepare
        cues = {"prepare": prepare} if protocol.timing.prepare else {}
        cues["go"] = go
        if protocol.parts:
            cues["switch"] = go + protocol.part_spans()[1][1]
        cues["stop"] = go + protocol.action_seconds(task)
        self.attempt = Attempt(task, cues, max(cues["stop"], go + protocol.window[1]) + SETTLING_S)
        return self.attempt

    @property
    def awaits_verdict(self) -> bool:
        return self.attempt is not None and self._now >= self.attempt.ends

    def judge(self, good: bool) -> None:
        """End the attempt, early if need be. A bad one is queued again."""
        assert self.attempt
        self._count(self.attempt.task, good)
        self._relaxed = min(self.attempt.cues["stop"], self._now) + self.protocol.timing.relax
        self._placed, self.attempt = self._relaxed + self.protocol.timing.place, None

    def relax_until(self, time: float) -> None:
        """Put off the next trial, so that nobody places an object while a hand still moves."""
        if time > max(self._relaxed, self._now) and not (self.attempt or self._paused):
            self._relaxed, self._placed = time, time + self.protocol.timing.place

    def withdraw(self) -> None:
        """Take back an attempt whose go cue has not come. It stays next in line."""
        assert self.attempt
        self.queue.appendleft(self.attempt.task)
        self._placed, self.attempt = self._now + self.protocol.timing.place, None

    def revoke(self, task: Task) -> None:
        """A trial that counted as good has been rejected after all."""
        self.good[task.name] -= 1
        self.queue.append(task)

    def pause(self) -> None:
        """Takes effect once the trial under way is over."""
        self._paused = True

    def proceed(self) -> None:
        if self._paused:
            self._paused = False
            self._placed = max(self._placed, self._now + self.protocol.timing.place)
        elif not self.attempt:
            self._released = True

    def _count(self, task: Task, good: bool) -> None:
        if good:
            self.good[task.name] += 1
        else:
            self.queue.append(task)
