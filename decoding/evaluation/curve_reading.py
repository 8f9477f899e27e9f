"""A curve in plain words: how many trials are enough, and how many a start saves."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...study.errors import counted
from ..losses import ACCURACY, Estimate
from .settings import TRANSFER_SOURCES, Start
from .summary import Curve, CurvePoint, Outlook, StartCurve

Course = dict[int, Estimate]
"""The score with each number of own trials, from the fewest up."""
_ENOUGH_OF_GAIN = 0.95
_LOSS_WORTH_A_WORD = 0.015
_DRAWS_OF_SAVING = 500
_TINY = 1e-9
RECENTRED = (
    "In the curve, held-out runs that gave few or no training trials were centred on their own "
    "signals; their labels were not used."
)


def score_text(measure: str, score: float) -> str:
    return format(score, ".0%" if measure == ACCURACY else "+z.2f").replace("-", "−")


def read_curve(courses: Mapping[str, Course], **about: Any) -> Curve:
    """``about`` has the curve's other fields."""
    reader = _Reader(courses["own"], about["blind"], about["unit"], about["measure"])
    starts: dict[Start, StartCurve] = {
        start: reader.start_curve(source, courses[start])
        for start, source in TRANSFER_SOURCES.items()
        if courses.get(start)
    }
    found = {"outlook": reader.outlook, "enough": reader.enough, "answer": reader.answer()}
    return Curve(**about, **found, points=_points(courses["own"]), starts=starts)


def _points(course: Course) -> tuple[CurvePoint, ...]:
    return tuple(
        CurvePoint(trials=n, score=e.value, interval=e.interval) for n, e in course.items()
    )


def _outlook(course: Course, baseline: float) -> tuple[Outlook, int | None]:
    sizes, last = list(course), course[max(course)]
    if len(sizes) == 1:
        return "unsure", None
    if last.lower_bound() <= baseline + _TINY:
        return "none", None
    level = baseline + _ENOUGH_OF_GAIN * (last.value - baseline)
    short = [size for size in sizes if course[size].value < level]
    if enough := [size for size in sizes[:-1] if size > max(short, default=0)]:
        return "enough", enough[0]
    return "rising" if short and (last - course[sizes[-2]]).lower_bound() > 0 else "unsure", None


class _Reader:
    """``alone`` is the course with the subject's own trials alone."""

    def __init__(self, alone: Course, baseline: float, unit: str, measure: str) -> None:
        self.alone, self.baseline, self.unit, self.measure = alone, baseline, unit, measure
        self.outlook, self.enough = _outlook(alone, baseline)
        self.most, self.text = max(alone), partial(score_text, measure)

    def answer(self) -> str:
        alone, most, unit, measure = self.alone, self.most, self.unit, self.measure
        best, all_ = self.text(alone[most].value), counted(most, unit)
        if self.outlook == "none":
            return (
                f"No number of these {unit}s helps, as far as can be told: with all {most} the "
                f"{measure} is {best}, not surely above the baseline's {self.text(self.baseline)}."
            )
        if self.enough:
            bound = (alone[most] - alone[self.enough]).interval[1]
            more = f"{100 * bound:.0f} points" if measure == ACCURACY else f"{bound:.2f}"
            caveat = f" (the rest add at most {more})" if bound >= _LOSS_WORTH_A_WORD else ""
            return (
                f"About {counted(self.enough, unit)} are enough: the {measure} is "
                f"{self.text(alone[self.enough].value)} with them, and {best} with all {most}{caveat}."
            )
        if len(alone) == 1:
            return f"With {all_} the {measure} is {best}; they are too few to draw a curve."
        fewer = list(alone)[-2]
        with_fewer = self.text(alone[fewer].value)
        rise = f"the {measure} is {with_fewer} with {fewer} and {best} with {most}"
        if self.outlook == "rising":
            return f"The score is still rising at {all_}, so record more: {rise}."
        return f"Keep to {all_} or more: {rise}, a rise that could be chance."

    def start_curve(self, source: str, course: Course) -> StartCurve:
        """No start saves more trials than are enough without it."""
        alone, most = self.alone, self.most
        sizes = [size for size in alone if size <= (self.enough or most)]
        saves, interval, said = 0, None, f"saves no {self.unit}s, as far as can be told"
        if (size := _first_ahead(course, alone, sizes, self.baseline)) is not None:
            score = course[size]
            saves = _worth(score.value, sizes, [alone[n].value for n in sizes]) - size
            draws = np.column_stack([score.draws, *(alone[n].draws for n in sizes)])
            worths = [_worth(first, sizes, others) for first, *others in draws[:_DRAWS_OF_SAVING]]
            low, high = (max(round(end) - size, 0) for end in np.quantile(worths, [0.025, 0.975]))
            interval = low, high
            said = (
                f"saves {self._saving(saves, low, high, most - size)}: with {size or 'none'} of "
                f"the subject's own, the {self.measure} is {self.text(score.value)}"
            )
        lead = course[most] - alone[most] if most in course else None
        if lead and (lead.interval[0] > _TINY or lead.interval[1] < -_TINY):
            said += (
                f"; added to all {most}, it {'helps' if lead.value > 0 else 'does harm'}, "
                f"{self.text(course[most].value)} against {self.text(alone[most].value)}"
            )
        answer = f"Starting from {source} {said}."
        return StartCurve(
            points=_points(course), saves=saves, saves_interval=interval, answer=answer
        )

    def _saving(self, saves: int, low: int, high: int, limit: int) -> str:
        """The curve ends with the trials that there are, and what a start is worth may not."""
        amount = f"about {counted(saves, self.unit)}"
        if saves == limit:
            amount = f"{saves} {self.unit}s or more"
        top = f"{high} or more" if high == limit else high
        return f"{amount} (95%: {low} to {top})" if low < high else amount


def _first_ahead(
    course: Course, alone: Course, sizes: Sequence[int], baseline: float
) -> int | None:
    """The fewest own trials with which a start is surely ahead, and worth more trials than those.

    The best of all points would be flattered by chance.
    """
    scores = [alone[size].value for size in sizes]
    for size, score in course.items():
        is_ahead = size not in alone or (score - alone[size]).lower_bound() > _TINY
        is_sure = is_ahead and score.lower_bound() > baseline + _TINY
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
