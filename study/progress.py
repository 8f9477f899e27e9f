"""How long work reports its progress and gets cancelled."""

import time
from collections.abc import Callable
from itertools import accumulate, pairwise

Progress = Callable[[float, str], None]
"""Called with the fraction done and the step under way. It cancels by raising ``Cancelled``."""
Checkpoint = Callable[[], object]
"""Called often inside one step, so that it can be cancelled."""
_SECONDS_BEFORE_ESTIMATE = 1.0


class Cancelled(Exception):
    """The user stopped the work."""


def silent(fraction: float, step: str) -> None:
    """Progress that nobody watches."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Progress for a step that spans ``start`` to ``end`` of the whole."""
    return lambda fraction, step: progress(start + fraction * (end - start), step)


def stages(progress: Progress, *weights: float) -> list[Progress]:
    """Progress for steps that follow one another, each about as long as its weight."""
    edges = [done / sum(weights) for done in accumulate(weights, initial=0)]
    return [portion(progress, start, end) for start, end in pairwise(edges)]


def with_time_left(progress: Progress, clock: Callable[[], float] = time.monotonic) -> Progress:
    """Add to each step how long the rest will take, at the pace since the first report."""
    first: list[float] = []

    def report(fraction: float, step: str) -> None:
        if not first:
            first.extend((clock(), fraction))
        elapsed, done = clock() - first[0], fraction - first[1]
        if elapsed > _SECONDS_BEFORE_ESTIMATE and done > 0:
            step = f"{step}: about {_duration(elapsed / done * (1 - fraction))} left"
        progress(fraction, step)

    return report


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(round(seconds), 1)} s"
    return f"{seconds / 60:.0f} min" if seconds < 90 * 60 else f"{seconds / 3600:.1f} h"
