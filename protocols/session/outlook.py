"""What a session's status says of the trials to come, while none is being given."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from ...study.storage.runs import Condition
from .plan import Plan


def first_trial(plan: Plan, to_do: Sequence[Condition]) -> dict[str, Any]:
    task = plan.first_task(to_do)
    return {"next_task": task.name, "next_object": task.object} if task else {}


def counts_so_far(plan: Plan) -> dict[str, Any]:
    """The good trials of the condition that was cued last."""
    cued = [run for run in plan.earlier if run.condition != "rest"]
    if not cued:
        return {}
    good = Counter(task for task, is_good in plan.history(cued[-1].condition) if is_good)
    tasks = {task.name: good[task.name] for task in plan.protocol.tasks}
    return {"good": tasks, "repetitions": plan.protocol.repetitions}
