"""The trial sequencer: a state machine that is told the time, and touches nothing else."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, islice
from typing import Literal

from ..study.storage.runs import Condition
from .protocol import Protocol, Task
from .timing import Pauses, mean

Phase = Literal["rest", "place", "prepare", "action", "relax", "break", "paused", "done"]
SETTLING_S = 0.3
"""How long after a trial's end its verdict is due. Its last samples have usually come by then."""


@dataclass(frozen=True)
class Attempt:
    """One trial as planned: its cues by name, and when it can be checked."""

    task: Task
    cues: dict[str, float]
    ends: float
    is_practice: bool = False


class Sequencer:
    """Runs one condition until every task has its count of good trials.

    ``history`` is (task, was good) for the trials already done, from which it carries on.
    With ``paced``, each trial waits for ``proceed``; otherwise the clock paces them.
    """

    signal_from = -math.inf
    """When the signal that its trials belong to begins, if that is not the one on now."""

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
        self.protocol = protocol
        self._paced = paced
        self._lead = lead
        self.condition: Condition = condition
        self.queue = deque(protocol.sequence(condition, seed))
        self.good: Counter[str] = Counter()
        self.attempt: Attempt | None = None
        self._rest_left = protocol.timing.rest if condition == "rest" else 0.0
        self._paused = self._released = False
        # Practice comes first in the queue, and is numbered from below zero.
        practice = protocol.practice if self.queue and not history else 0
        self.queue.extendleft(reversed(list(islice(cycle(protocol.tasks), practice))))
        self._seed = seed
        self._number = len(history) - practice
        self._now = now
        self._relaxed = -math.inf
        self._placed = now + self.pauses.place
        self._break_ends = -math.inf
        for name, good in history:
            if (task := next((task for task in self.queue if task.name == name), None)) is not None:
                self.queue.remove(task)
                self._count(task, good)

    @property
    def pauses(self) -> Pauses:
        """Of the trial under way, or else the next."""
        return self.protocol.pauses(self.condition, self._seed, self._number)

    @property
    def practice_left(self) -> int:
        return max(-self._number, 0)

    @property
    def break_left(self) -> float:
        return max(self._break_ends - max(self._now, self._relaxed), 0.0)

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
        if self._paused or self.break_left:
            return "paused" if self._paused else "break"
        return "rest" if self.condition == "rest" else "place"

    @property
    def is_pausing(self) -> bool:
        return self._paused

    @property
    def awaits_experimenter(self) -> bool:
        return self._paced and not self._released and not self.attempt and self.phase == "place"

    @property
    def seconds_left(self) -> float:
        current = self.attempt.ends - self._now if self.attempt else 0.0
        every = self.protocol.break_every
        done = max(self._number, 0)
        to_come = len(self.queue) + (1 if self.attempt else 0)
        last = self._number + to_come - 1
        breaks = max(last // every - done // every, 0) if every else 0
        resting = (
            self._rest_left + self.break_left + breaks * mean(self.protocol.timing.short_break)
        )
        return resting + current + sum(map(self.protocol.trial_seconds, self.queue))

    def advance(self, now: float) -> Attempt | None:
        """Move to ``now``. Returns a new attempt, whose cues the caller must give."""
        elapsed = now - self._now
        self._now = now
        if self.phase == "rest":
            self._rest_left = max(self._rest_left - elapsed, 0.0)
        ready = self._released if self._paced else now >= self._placed - self._lead
        if self.attempt or self.phase != "place" or not ready:
            return None
        prepare = now + self._lead
        return self._attempt_at(prepare, prepare + self.pauses.prepare)

    def _attempt_at(self, prepare: float, go: float) -> Attempt:
        task = self.queue.popleft()
        protocol = self.protocol
        self._released = False
        cues = {"prepare": prepare} if protocol.timing.prepare else {}
        cues["go"] = go
        if protocol.parts:
            cues["switch"] = go + protocol.part_spans()[1][1]
        cues["stop"] = go + protocol.action_seconds(task)
        ends = max(cues["stop"], go + protocol.window[1]) + SETTLING_S
        self.attempt = Attempt(task, cues, ends, self.practice_left > 0)
        return self.attempt

    @property
    def awaits_verdict(self) -> bool:
        return self.attempt is not None and self._now >= self.attempt.ends

    def end_attempt(self, good: bool) -> None:
        """End the attempt, early if need be. A bad one is queued again."""
        assert self.attempt
        if not self.attempt.is_practice:
            self._count(self.attempt.task, good)
        pauses = self.pauses
        every = self.protocol.break_every
        self._relaxed = min(self.attempt.cues["stop"], self._now) + pauses.relax
        self._number = self._number + 1
        self.attempt = None
        if every and self.queue and self._number > 0 and self._number % every == 0:
            self._break_ends = self._relaxed + pauses.short_break
        self._place_from(self._relaxed)

    def relax_until(self, time: float) -> None:
        """Put off the next trial, so that nobody places an object while a hand still moves."""
        if time > max(self._relaxed, self._now) and not (self.attempt or self._paused):
            self._relaxed = time
            self._place_from(time)

    def withdraw(self) -> None:
        """Take back an attempt whose go cue has not come. It stays next in line."""
        assert self.attempt
        self.queue.appendleft(self.attempt.task)
        self._placed = self._now + self.pauses.place
        self.attempt = None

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
            self._placed = max(self._placed, self._now + self.pauses.place)
        elif self.phase == "break":
            self._break_ends = -math.inf
            self._place_from(self._now)
        elif not self.attempt:
            self._released = True

    def _place_from(self, time: float) -> None:
        self._placed = max(time, self._break_ends) + self.pauses.place

    def _count(self, task: Task, good: bool) -> None:
        if good:
            self.good[task.name] += 1
        else:
            self.queue.append(task)
