"""How long work reports its progress and gets cancelled."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the fraction done and the step under way. It cancels by raising ``Cancelled``."""
Checkpoint = Callable[[], object]
"""Called often inside one step, so that it can be cancelled."""


class Cancelled(Exception):
    """The user stopped the work."""


def silent(fraction: float, step: str) -> None:
    """Progress that nobody watches."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Progress for a step that spans ``start`` to ``end`` of the whole."""
    return lambda fraction, step: progress(start + fraction * (end - start), step)
