"""A session that gives a replayed run's own trials, so that a live decoder is scored on them."""

import math
from collections import Counter, deque
from pathlib import Path

from ..hardware.devices.replay import ReplaySettings
from ..hardware.rig import Rig
from ..study.errors import InputError
from ..study.storage.runs import Run
from .protocol import Protocol, Task
from .sequencer import Attempt, Sequencer


def replayed_run(rig: Rig) -> Run:
    sources = {
        Path(device.source).resolve() if isinstance(device, ReplaySettings) else None
        for device in rig.devices
    }
    folder = sources.pop() if len(sources) == 1 else None
    if folder is None or not (folder / "run.json").is_file():
        raise InputError(
            "Name a protocol with --protocol. Only a rig whose devices all replay one run of a "
            "study needs none."
        )
    if not (run := Run(folder)).kept:
        raise InputError(f"Run {run.name} has no trials to give. Name a protocol with --protocol.")
    return run


def protocol_of(run: Run) -> Protocol:
    """A run's tasks, window and parts. Its pauses are the shortest allowed, and are not used."""
    about = run.description
    counts = Counter(trial.task for trial in run.kept)
    start, end = about.analysed
    action = max(about.parts[-1][2] if about.parts else end, 0.2)
    timing = {"place": max(-start, 0.2), "prepare": 0, "relax": max(end - action, 0) + 0.3}
    protocol = Protocol.load(
        {
            "name": "replay",
            "description": f"The trials of run {run.name}.",
            "conditions": [run.condition],
            "repetitions": min(*counts.values(), 1000),
            "window": about.window,
            "tasks": [{"name": name} for name in sorted(counts)],
            "parts": [name for name, _, _ in about.parts[:2]],
            "timing": timing | {"action": action},
        }
    )
    if protocol.part_spans() != about.parts:
        raise InputError(
            f"The parts of run {run.name} are not the two halves of its action, and a session "
            "cues no others. Relabel it, or name a protocol with --protocol."
        )
    return protocol


class ReplaySequencer(Sequencer):
    """The run's second 0 is at ``zero``. A recording waits for nobody, so no trial is repeated,
    and those that begin during a pause are missed."""

    def __init__(self, protocol: Protocol, run: Run, now: float, zero: float) -> None:
        super().__init__(protocol, run.condition, 0, now)
        self.signal_from = zero + run.extent[0]
        self.queue = deque(protocol.task(trial.task) for trial in run.kept)
        self._onsets = deque(zero + trial.onset for trial in run.kept)
        self._ticks_in_trial = 0

    @property
    def awaits_verdict(self) -> bool:
        # Even a trial that is over when it comes up needs a tick for its cues to reach the decoder.
        return super().awaits_verdict and self._ticks_in_trial > 1

    @property
    def seconds_left(self) -> float:
        last = self._onsets[-1] + self.protocol.timing.action if self._onsets else self._now
        return max(last - self._now, 0.0)

    def advance(self, now: float) -> Attempt | None:
        self._now = now
        self._ticks_in_trial = self._ticks_in_trial + 1 if self.attempt else 0
        if self.attempt or self.phase != "place" or now < self._onsets[0] - self._lead:
            return None
        # Where trials follow without a pause, this go cue is already past.
        return self._attempt_at(self._onsets[0], self._onsets[0])

    def end_attempt(self, good: bool) -> None:
        self._onsets.popleft()
        super().end_attempt(good)
        self._relaxed = -math.inf

    def proceed(self) -> None:
        while self._paused and not self.attempt and self.queue and self._onsets[0] < self._now:
            self.queue.popleft()
            self._onsets.popleft()
        self._paused = False

    def relax_until(self, time: float) -> None:
        pass

    def revoke(self, task: Task) -> None:
        self.good[task.name] -= 1

    def _count(self, task: Task, good: bool) -> None:
        self.good[task.name] += good
