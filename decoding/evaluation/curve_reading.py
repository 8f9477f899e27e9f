"""A curve in plain words: how many trials are enough, and how many a start saves."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ...study.errors import counted
from .lending import LENDERS
from .summary import Curve, CurvePoint, Outlook, StartCurve
from .tallies import Estimate

Course = dict[int, Estimate]
"""The score with each number of own trials, from the fewest up."""
_ENOUGH_OF_GAIN = 0.95
_TINY = 1e-9


def score_text(measure: str, score: float) -> str:
    return format(score, ".0%" if measure == "accuracy" else "+z.2f").replace("-", "−")


def read_curve(courses: Mapping[str, Course], **about: Any) -> Curve:
    own, blind, unit = courses["own"], about["blind"], about["unit"]
    text = partial(score_text, about["measure"])
    outlook, enough = _outlook(own, blind)
    starts = {}
    for start, lenders in LENDERS.items():
        if course := courses.get(start):
            saves, said = _saving(course, own, blind, unit, text)
            answer = f"Starting from {lenders} {said}."
            starts[start] = StartCurve(points=_points(course), saves=saves, answer=answer)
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
        return (
            f"About {counted(enough, unit)} are enough: the {measure} is then "
            f"{text(own[enough].value)}, and {best} with all {most}"
            + f", which may be up to {more} better" * (bound >= 0.015)
            + "."
        )
    if not fewer:
        return f"With {all_} the {measure} is {best}; they are too few to draw a curve."
    rise = f"the {measure} goes from {text(own[fewer[-1]].value)} with {fewer[-1]} to {best}"
    if outlook == "rising":
        return f"The score is still rising at {all_}, so record more: {rise}."
    return f"Keep to {all_} or more: {rise}, a rise that could be chance."


def _saving(
    course: Course, own: Course, blind: float, unit: str, text: Callable[[float], str]
) -> tuple[int, str]:
    """Read where the start is first surely ahead: the own trials that would have scored as much.

    The best of all points would be flattered by chance.
    """
    sizes, most = list(own), max(own)
    reached = np.maximum.accumulate([own[size].value for size in sizes])
    lead = course[most] - own[most] if most in course else None
    end = ""
    if lead and (lead.at_least() > _TINY or lead.at_least(0.975) < -_TINY):
        end = (
            f"; with all {most} own {unit}s it {'still helps' if lead.value > 0 else 'does harm'}, "
            f"{text(course[most].value)} against {text(own[most].value)}"
        )
    for size, score in course.items():
        is_ahead = size not in own or (score - own[size]).at_least() > _TINY
        if not is_ahead or score.at_least() <= blind + _TINY or score.value < reached[0]:
            continue
        with_own = f"with {size or 'none'} of the subject's own it scores {text(score.value)}"
        if size < most and score.value > reached[-1]:
            saves = most - size
            return (
                saves,
                f"saves {counted(saves, unit)} or more: {with_own}, as all {most} do alone{end}",
            )
        worth = _trials_for(score.value, sizes, reached)
        if worth > size:
            saves = worth - size
            return (
                saves,
                f"saves about {counted(saves, unit)}: {with_own}, as {worth} do alone{end}",
            )
    return 0, f"saves no {unit}s, as far as can be told{end.replace('still ', '')}"


def _trials_for(score: float, sizes: list[int], reached: np.ndarray) -> int:
    """Where a rising curve first reaches a score, between sizes that double."""
    last = min(int(np.searchsorted(reached, score)), len(sizes) - 1)
    step = slice(max(last - 1, 0), last + 1)
    return round(2 ** np.interp(score, reached[step], np.log2(sizes[step])))
