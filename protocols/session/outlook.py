"""What a session's status says of how far it has come, and of the trials to come."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ...study.events import Trial
from ...study.storage.runs import Condition
from ..protocol import Protocol
from .block import Block
from .plan import Plan, Space
from .status import Scene, State, practice_news, trial_news, trial_progress


class Outlook:
    """The session tells it what happens. Nothing that is recorded depends on it."""

    def __init__(self, protocol: Protocol) -> None:
        self._space: Space | None = None
        self._opening = Scene.before(protocol, protocol.conditions, is_first=True)
        self._first: dict[str, Any] = {}
        self._counts: dict[str, Any] = {}
        self._resumed_after = self._stopped_after = self._last_trial = ""
        self._last_trial_rejected = False
        self._trials_before = 0
        self._break_ends = 0.0

    def forget_plan(self) -> None:
        self._first = {}
        self._space = None

    def foresee(self, plan: Plan, space: Space, is_first_start: bool) -> None:
        self._opening = Scene.before(plan.protocol, plan.remaining(), is_first=True)
        self._first = _first_trial(plan, plan.remaining())
        self._space = space
        if is_first_start:
            self._resumed_after = plan.progress_in_words() if plan.earlier else ""
            self._counts = _counts_so_far(plan)

    def started(self, plan: Plan) -> None:
        self._trials_before = 0
        self._stopped_after = ""
        self._resumed_after = plan.progress_in_words() if plan.earlier else ""

    def follow(self, block: Block) -> None:
        if block.trials:
            self._last_trial = trial_news(block.trials[-1])
            self._last_trial_rejected = bool(block.trials[-1].rejected)
        else:
            self._last_trial = practice_news(block.practised) if block.practised else ""
            self._last_trial_rejected = False

    def ended(self, block: Block) -> None:
        shown = trial_progress(block.sequencer, 0)
        self._counts = {key: shown[key] for key in ("good", "repetitions")}
        self._trials_before += len(block.trials)

    def expect(self, plan: Plan, to_do: Sequence[Condition], break_ends: float) -> None:
        self._first = _first_trial(plan, to_do)
        self._break_ends = break_ends

    def rejected(self, plan: Plan, trial: Trial) -> None:
        """One of a run that has ended."""
        self._last_trial = trial_news(trial)
        self._counts = _counts_so_far(plan)
        self._last_trial_rejected = bool(trial.rejected)

    def finished(self, plan: Plan) -> None:
        self._first = _first_trial(plan, plan.remaining())
        self._stopped_after = plan.progress_in_words() if plan.remaining() else ""

    def fields(
        self,
        state: State,
        now: float,
        plan: Plan | None,
        to_do: Sequence[Condition],
        block: Block | None,
    ) -> dict[str, Any]:
        """Its part of a ``Status``."""
        later = sum(map(plan.seconds, to_do)) if plan else 0.0
        progress: dict[str, Any] = {"seconds_left": later, **self._counts}
        if state == "ready":
            progress["scene"] = self._opening
        elif plan and not block:
            progress["scene"] = Scene.before(plan.protocol, to_do)
        if block:
            progress = trial_progress(block.sequencer, later)
        elif state == "between":
            progress |= {"condition": to_do[0], "countdown": max(self._break_ends - now, 0.0)}
        if block is None or block.sequencer.condition == "rest":
            progress |= self._first
        return progress | {
            "last_trial": self._last_trial,
            "last_trial_rejected": self._last_trial_rejected,
            "trials_written": self._trials_before + (block.recorder.trials_written if block else 0),
            "resumed_after": self._resumed_after,
            "stopped_after": self._stopped_after,
            "space": self._space,
        }


def _first_trial(plan: Plan, to_do: Sequence[Condition]) -> dict[str, Any]:
    task = plan.first_task(to_do)
    return {"next_task": task.name, "next_object": task.object} if task else {}


def _counts_so_far(plan: Plan) -> dict[str, Any]:
    """The good trials of the condition that was cued last."""
    cued = [run for run in plan.earlier if run.condition != "rest"]
    if not cued:
        return {}
    good = Counter(task for task, is_good in plan.history(cued[-1].condition) if is_good)
    tasks = {task.name: good[task.name] for task in plan.protocol.tasks}
    return {"good": tasks, "repetitions": plan.protocol.repetitions}
