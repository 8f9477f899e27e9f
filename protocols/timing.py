"""A protocol's durations. A pause is a number of seconds, or a range to draw them from."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from ..study.settings import Section

Pause = float | tuple[float, float]


def shortest(pause: Pause) -> float:
    return pause[0] if isinstance(pause, tuple) else pause


def longest(pause: Pause) -> float:
    return pause[1] if isinstance(pause, tuple) else pause


def mean(pause: Pause) -> float:
    return (shortest(pause) + longest(pause)) / 2


def _within(least: float, most: float) -> BeforeValidator:
    def check(value: Any) -> Pause:
        try:
            low, high = map(float, value if isinstance(value, list | tuple) else (value, value))
        except (TypeError, ValueError, OverflowError):
            low = high = np.nan
        if not least <= low <= high <= most:
            raise ValueError(
                f"{str(value)[:60]} is no pause. Give {least:g} to {most:g} seconds, or a rising "
                "range of them such as [1.5, 2.5]."
            )
        return low if low == high else (low, high)

    return BeforeValidator(check)


class Pauses(NamedTuple):
    """As drawn for one trial."""

    place: float
    prepare: float
    relax: float
    short_break: float
    between_conditions: float


class Timing(Section):
    """Seconds. A trial is: place the object, prepare, act, relax."""

    rest: float = Field(default=60, ge=1, le=3600)
    place: Annotated[Pause, _within(0.2, 600)] = 2
    prepare: Annotated[Pause, _within(0, 600)] = 2
    action: float = Field(default=2, ge=0.2, le=600)
    relax: Annotated[Pause, _within(0.3, 600)] = 1.5
    short_break: Annotated[Pause, _within(1, 3600)] = 30
    between_conditions: Annotated[Pause, _within(0, 86_400)] = 0

    @model_validator(mode="after")
    def _tones_stay_apart(self) -> Self:
        if isinstance(self.prepare, tuple) and self.prepare[0] < 0.2:
            raise ValueError(
                "a range for 'prepare' lets two tones collide. Start it at 0.2 or more."
            )
        return self

    def draw(self, seed: Sequence[int]) -> Pauses:
        rng = np.random.default_rng(seed)
        pauses = (getattr(self, key) for key in Pauses._fields)
        return Pauses(*(rng.uniform(shortest(pause), longest(pause)) for pause in pauses))
