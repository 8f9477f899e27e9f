"""Dividing each trial into classes, such as grasp and open."""

import itertools
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..storage.runs import Parts, Window
from .trial_labels import check_task_name, check_window

GivenParts = str | Sequence[str | tuple[str, float, float]]
"""``"grasp,open"``, ``"grasp:0:2,open:2:4"``, or a list of such items; ``"none"`` for no parts."""
_FORMS = "Give names, as in grasp,open, or names with seconds, as in grasp:0:2,open:2:4."


def check_parts(given: GivenParts, window: Window) -> Parts:
    """Bare names share the window equally. Seconds count from the marker."""
    if not given or (isinstance(given, str) and given.strip().lower() == "none"):
        return ()
    texts = given.split(",") if isinstance(given, str) else given
    try:
        items = [item.split(":") if isinstance(item, str) else item for item in texts]
        if all(len(item) == 1 for item in items):
            edges = itertools.pairwise(np.linspace(*window, len(items) + 1).round(9))
            items = [(item[0], *span) for item, span in zip(items, edges, strict=True)]
        spans = [(str(name), float(start), float(end)) for name, start, end in items]
    except (TypeError, ValueError):
        raise InputError(f"The parts {given!r} cannot be read. {_FORMS}") from None
    parts = []
    for name, *span in sorted(spans, key=lambda part: part[1]):
        if not name.strip() or set(name) & set(",;:"):
            raise InputError(f"A part needs a name without ',', ';' or ':'. {_FORMS}")
        try:
            parts.append((check_task_name(name), *check_window(span)))
        except InputError as error:
            raise InputError(f"Part '{name.strip()}': {error}") from None
    if len({name for name, _, _ in parts}) < 2:
        raise InputError(f"A trial needs parts of two or more names to tell apart. {_FORMS}")
    for (first, _, end), (second, start, _) in itertools.pairwise(parts):
        if start < end:
            raise InputError(f"The parts {first} and {second} overlap. End one before the next.")
    return tuple(parts)


def parts_text(parts: Parts) -> str:
    """As ``check_parts`` reads them."""
    return ", ".join(f"{name}:{start:.10g}:{end:.10g}" for name, start, end in parts)
