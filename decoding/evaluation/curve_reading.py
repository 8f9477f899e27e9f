"""A curve in plain words: how many trials are enough, and how many a start saves."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...study.errors import counted
from ..losses import Estimate
from .settings import Start
from .summary import Curve, CurvePoint, Outlook, StartCurve
from .transfer import TRANSFER_SOURCES

Course = dict[int, Estimate]
"""The score with each number of own trials, from the fewest up."""
_ENOUGH_OF_GAIN = 0.95
_DRAWS_OF_SAVING = 500
_TINY = 1e-9
RECENTRED = (
    "In the curve, held-out runs that gave few or no training trials were centred on their own "
    "signals; their labels were not used."
)


def score_text(measure: str, score: float) -> str:
    return format(score, ".0%" if measure == "accuracy" else "+z.2f").replace("-", "−")


def read_curve(courses: Mapping[str, Course], **about: Any) -> Curve:
    own, blind, unit = courses["own"], about["blind"], about["unit"]
    outlook, enough = _outlook(own, blind)
    starts: dict[Start, StartCurve] = {
        start: _start_curve(lenders, courses[start], own, enough, blind, unit, about["measure"])
        for start, lenders in TRANSFER_SOURCES.items()
        if courses.get(start)
    }
    said = _answer(outlook, enough, own, blind, unit, about["measure"])
    return Curve(
        **about, points=_points(own), outlook=outlook, enough=enough, answer=said, starts=starts
    )


def _points(course: Course) -> tuple[CurvePoint, ...]:
    return tuple(
        CurvePoint(trials=n, score=e.value, interval=e.interval) for n, e in course.items()
    )


def _outlook(own: Course, blind: float) -> tuple[Outlook, int | None]:
    sizes, last = list(own), own[max(own)]
    if len(sizes) == 1:
        return "unsure", None
    if last.at_least() <= blind + _TINY:
        return "none", None
    level = blind + _ENOUGH_OF_GAIN * (last.value - blind)
    short = [size for size in sizes if own[size].value < level]
    if enough := [size for size in sizes[:-1] if size > max(short, default=0)]:
        return "enough", enough[0]
    return "rising" if short and (last - own[sizes[-2]]).at_least() > 0 else "unsure", None


def _answer(
    outlook: Outlook, enough: int | None, own: Course, blind: float, unit: str, measure: str
) -> str:
    *fewer, most = own
    text = partial(score_text, measure)
    best, all_ = text(own[most].value), counted(most, unit)
    if outlook == "none":
        return (
            f"No number of these {unit}s helps, as far as can be told: with all {most} the "
            f"{measure} is {best}, not surely above the blind guess's {text(blind)}."
        )
    if enough:
        bound = (own[most] - own[enough]).at_least(0.975)
        more = f"{100 * bound:.0f} points" if measure == "accuracy" else f"{bound:.2f}"
        doubt = f" (the rest add at most {more})" * (bound >= 0.015)
        return (
            f"About {counted(enough, unit)} are enough: the {measure} is "
            f"{text(own[enough].value)} with them, and {best} with all {most}{doubt}."
        )
    if not fewer:
        return f"With {all_} the {measure} is {best}; they are too few to draw a curve."
    rise = f"the {measure} is {text(own[fewer[-1]].value)} with {fewer[-1]} and {best} with {most}"
    if outlook == "rising":
        return f"The score is still rising at {all_}, so record more: {rise}."
    return f"Keep to {all_} or more: {rise}, a rise that could be chance."


def _start_curve(
    lenders: str,
    course: Course,
    own: Course,
    enough: int | None,
    blind: float,
    unit: str,
    measure: str,
) -> StartCurve:
    """No start saves more trials than are ``enough`` without it."""
    text, most = partial(score_text, measure), max(own)
    sizes = [size for size in own if size <= (enough or most)]
    saves, ends, said = 0, None, f"saves no {unit}s, as far as can be told"
    if (size := _first_ahead(course, own, sizes, blind)) is not None:
        score = course[size]
        saves = _worth(score.value, sizes, [own[n].value for n in sizes]) - size
        draws = np.column_stack([score.draws, *(own[n].draws for n in sizes)])[:_DRAWS_OF_SAVING]
        worths = [_worth(first, sizes, others) for first, *others in draws]
        ends = [max(round(end) - size, 0) for end in np.quantile(worths, [0.025, 0.975])]
        # The curve ends with the trials that there are, and what a start is worth may not.
        about, high = (f"{n} or more" if n == most - size else str(n) for n in (saves, ends[1]))
        about = (
            about.replace(" or", f" {unit}s or")
            if " " in about
            else f"about {counted(saves, unit)}"
        )
        said = (
            f"saves {about}{f' (95%: {ends[0]} to {high})' * (ends[0] < ends[1])}: with "
            f"{size or 'none'} of the subject's own, the {measure} is {text(score.value)}"
        )
    lead = course[most] - own[most] if most in course else None
    if lead and (lead.at_least() > _TINY or lead.at_least(0.975) < -_TINY):
        said += (
            f"; added to all {most}, it {'helps' if lead.value > 0 else 'does harm'}, "
            f"{text(course[most].value)} against {text(own[most].value)}"
        )
    return StartCurve(
        points=_points(course),
        saves=saves,
        saves_interval=(ends[0], ends[1]) if ends else None,
        answer=f"Starting from {lenders} {said}.",
    )


def _first_ahead(course: Course, own: Course, sizes: Sequence[int], blind: float) -> int | None:
    """The fewest own trials with which a start is surely ahead, and worth more trials than those.

    The best of all points would be flattered by chance.
    """
    scores = [own[size].value for size in sizes]
    for size, score in course.items():
        is_ahead = size not in own or (score - own[size]).at_least() > _TINY
        is_sure = is_ahead and score.at_least() > blind + _TINY
        if is_sure and _worth(score.value, sizes, scores) > size:
            return size
    return None


def _worth(score: float, sizes: Sequence[int], scores: Sequence[float]) -> int:
    """With how many trials a curve first reaches a score; none if it begins above it."""
    reached = np.maximum.accumulate(scores)
    if score < reached[0] - _TINY:
        return 0
    if (last := int(np.searchsorted(reached, score - _TINY))) == len(sizes):
        return sizes[-1]
    step = slice(max(last - 1, 0), last + 1)
    return round(2 ** np.interp(score, reached[step], np.log2(sizes[step])))
