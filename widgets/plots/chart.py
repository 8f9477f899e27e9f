"""What a chart shows, free of Qt: the window draws it with pyqtgraph, the report on paper."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ...decoding.maps.outline import contours
from ...decoding.maps.scalp import ScalpLayout, scalp_layout
from ...study.errors import listing

Role = Literal["recorded", "decoded", "baseline", "warning"] | int
"""Recorded is always grey and decoded always the accent; a number is one of several series."""


@dataclass(frozen=True)
class Scale:
    """A colour scale. One that spans zero evenly is drawn diverging, any other sequential."""

    label: str
    low: float
    high: float
    is_score: bool = False

    @property
    def colours(self) -> Literal["score", "diverging", "sequential"]:
        return "score" if self.is_score else "diverging" if self.low == -self.high else "sequential"

    @property
    def levels(self) -> list[float]:
        """Up to eleven round values, evenly spaced, for contours."""
        least = (self.high - self.low) / 10
        decade = 10.0 ** math.floor(math.log10(least))
        step = next(n * decade for n in (1, 2, 2.5, 5, 10) if n * decade >= least)
        return [
            n * step for n in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        ]

    @property
    def ticks(self) -> list[float]:
        """The levels that a short colour bar has room to name."""
        levels = self.levels
        return levels[levels.index(0) % 2 if 0 in levels else 0 :: 2] if len(levels) > 7 else levels

    @classmethod
    def fitting(cls, label: str, *values: ArrayLike, signed: bool, cover: float = 100) -> "Scale":
        """A scale that holds ``cover`` percent of the values."""
        known = np.concatenate([np.ravel(part) for part in values]).astype(float)
        known = known[np.isfinite(known)] if np.isfinite(known).any() else np.zeros(1)
        if signed:
            limit = float(np.percentile(abs(known), cover)) or 1.0
            return cls(label, -limit, limit)
        low, high = map(float, np.percentile(known, [100 - cover, cover]))
        return cls(label, low, high if high > low else low + 1)


@dataclass(frozen=True)
class Line:
    """A ``lane`` stacks it among others: (its y category, the value there, the value per lane)."""

    x: np.ndarray
    y: np.ndarray
    name: str = ""
    role: Role = "decoded"
    spread: np.ndarray | None = None
    style: Literal["line", "dots", "both", "thin"] = "line"
    lane: tuple[int, float, float] | None = None
    interval: tuple[np.ndarray, np.ndarray] | None = None

    @property
    def band(self) -> tuple[np.ndarray, np.ndarray] | None:
        if self.spread is None:
            return self.interval
        return self.y - self.spread, self.y + self.spread

    @property
    def drawn_y(self) -> np.ndarray:
        if self.lane is None:
            return self.y
        place, centre, spacing = self.lane
        return place - (self.y - centre) / spacing


@dataclass(frozen=True)
class Bars:
    x: np.ndarray
    y: np.ndarray
    name: str = ""
    role: Role = "decoded"
    width: float = 0.7
    interval: tuple[np.ndarray, np.ndarray] | None = None


@dataclass(frozen=True)
class Rule:
    at: float
    name: str = ""
    role: Role = "baseline"
    vertical: bool = True


@dataclass(frozen=True)
class Span:
    start: float
    end: float
    name: str = ""
    role: Role = "recorded"


@dataclass(frozen=True)
class Heat:
    """``values`` is (y, x), at evenly spaced centres. ``cell_format`` writes them in the cells."""

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    scale: Scale
    cell_format: str = ""

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Left, right, bottom, top."""
        x, y = self.x, self.y
        dx, dy = (float(np.ptp(c)) / (len(c) - 1) / 2 if len(c) > 1 else 0.5 for c in (x, y))
        return float(x[0] - dx), float(x[-1] + dx), float(y[0] - dy), float(y[-1] + dy)


@dataclass(frozen=True)
class DrawnMontage:
    """All of a scalp map that does not depend on its values."""

    electrodes: tuple[str, ...]
    left_out: tuple[str, ...]
    marked: tuple[str, ...]
    named: bool
    coloured: bool

    @property
    def layout(self) -> ScalpLayout:
        return scalp_layout(self.electrodes, self.left_out)

    @property
    def labelled(self) -> list[str]:
        """The electrodes whose names are written, the most important first."""
        names = [name for name in self.layout.names if self.named or name in self.marked]
        return sorted(names, key=lambda name: name not in self.marked)


@dataclass(frozen=True)
class Scalp:
    """A value per electrode; one with NaN is left out, and crossed.

    ``marked`` ones stand out; with no scale, only they do. ``named`` writes the others' names too.
    """

    electrodes: tuple[str, ...]
    values: np.ndarray
    scale: Scale | None
    marked: tuple[str, ...] = ()
    named: bool = False

    @property
    def montage(self) -> DrawnMontage:
        left_out = tuple(self.electrodes[n] for n in np.flatnonzero(~np.isfinite(self.values)))
        return DrawnMontage(
            self.electrodes, left_out, self.marked, self.named, self.scale is not None
        )

    def without(self, bad: Collection[str]) -> "Scalp":
        """With these electrodes crossed, whether or not it has values for them."""
        given = dict(zip(self.electrodes, self.values, strict=True)) | dict.fromkeys(bad, np.nan)
        return replace(self, electrodes=tuple(given), values=np.array([*given.values()]))

    def image(self) -> np.ndarray:
        return self.montage.layout.image(self.values)

    def contours(self, image: np.ndarray, step: int = 1) -> list[np.ndarray]:
        """Those above zero, and those below, which are dashed so that they print without colour."""
        if (scale := self.scale) is None:
            return []
        # A line at the zero of a signed scale would only trace the noise.
        skipped = (scale.low, scale.high, 0 if scale.colours == "diverging" else None)
        levels = np.array([level for level in scale.levels if level not in skipped])
        return contours(image, levels[levels >= 0], levels[levels < 0], step=step)


@dataclass(frozen=True)
class Picture:
    """RGBA bytes with the top row first, and the numbers that they show."""

    pixels: np.ndarray
    values: dict[str, float]


Mark = Line | Bars | Rule | Span | Heat | Scalp | Picture


@dataclass(frozen=True)
class Panel:
    """Categories label the positions 0, 1, 2, ... of an axis; those on y run downwards."""

    marks: Sequence[Mark]
    title: str = ""
    x_label: str = ""
    y_label: str = ""
    x_categories: Sequence[str] = ()
    y_categories: Sequence[str] = ()
    y_range: tuple[float, float] | None = None
    equal_axes: bool = False
    colour_bar: bool = False
    height: int = 1

    @property
    def scale(self) -> Scale | None:
        return next((m.scale for m in self.marks if isinstance(m, Heat | Scalp)), None)

    @property
    def x_range(self) -> tuple[float, float] | None:
        """Room for four bars where there are fewer, so that one does not fill the panel."""
        count = len(self.x_categories)
        if 0 < count < 4 and any(isinstance(mark, Bars) for mark in self.marks):
            return (count - 1) / 2 - 2, (count - 1) / 2 + 2
        return None

    @property
    def is_image(self) -> bool:
        """A head or a picture, which has no axes."""
        return any(isinstance(mark, Scalp | Picture) for mark in self.marks)


@dataclass(frozen=True)
class Chart:
    """``note`` answers "What am I looking at?". ``hint`` says what a click does."""

    title: str
    note: str
    panels: Sequence[Panel]
    columns: int = 1
    link_x: bool = False
    link_y: bool = False
    hint: str = ""

    def legend(self) -> list[Line | Bars | Rule]:
        marks = (m for p in self.panels for m in p.marks if isinstance(m, Line | Bars | Rule))
        return list({m.name: m for m in marks if m.name and not getattr(m, "lane", None)}.values())

    @property
    def scalps(self) -> list[Scalp]:
        return [mark for panel in self.panels for mark in panel.marks if isinstance(mark, Scalp)]

    def key(self) -> str:
        """What the signs on the scalp maps mean."""
        montages = [scalp.montage for scalp in self.scalps]
        left_out = dict.fromkeys(
            n for montage in montages for n in montage.layout.names if n in montage.left_out
        )
        parts = [f"× Left out: {listing(left_out, 6)}"] if left_out else []
        if any(montage.coloured and len(montage.layout.cover.hatch) for montage in montages):
            parts.append("Hatched: no electrodes")
        return "  ·  ".join(parts)

    def with_names(self) -> "Chart":
        """The same, with every electrode of its scalp maps named."""

        def named(panel: Panel) -> Panel:
            marks = [replace(m, named=True) if isinstance(m, Scalp) else m for m in panel.marks]
            return replace(panel, marks=marks)

        return replace(self, panels=list(map(named, self.panels)))

    def rows(self) -> Iterator[Sequence[object]]:
        """Every number in the chart, one to a row, under a header."""
        yield ("panel", "series", "x", "y", "value", "sd", "low", "high", "x axis", "y axis")
        for panel in self.panels:
            for mark in panel.marks:
                for row in _numbers(panel, mark):
                    yield (panel.title, *row, *[""] * (7 - len(row)), panel.x_label, panel.y_label)


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def category(categories: Sequence[str], position: Any) -> str | float:
    place = int(np.round(position))
    return categories[place] if 0 <= place < len(categories) else float(position)


def _numbers(panel: Panel, mark: Mark) -> Iterator[tuple[object, ...]]:
    xs = panel.x_categories
    ys = panel.y_categories
    match mark:
        case Line(x, y, name, _, spread, interval=interval):
            for n in range(len(x)):
                sd = "" if spread is None else spread[n]
                yield name, category(xs, x[n]), "", y[n], sd, *(end[n] for end in interval or ())
        case Bars(x, y, name, interval=interval):
            for n in range(len(x)):
                yield name, category(xs, x[n]), "", y[n], "", *(end[n] for end in interval or ())
        case Heat(x, y, values, scale):
            for (row, column), value in np.ndenumerate(values):
                yield scale.label, category(xs, x[column]), category(ys, y[row]), value
        case Scalp(electrodes, values, scale):
            for name, value in zip(electrodes, values, strict=True):
                yield scale.label if scale else "", name, "", value
        case Picture(_, values):
            for name, value in values.items():
                yield "", name, "", value
        case Rule(at, name):
            yield name, "", "", at
        case Span(start, end, name):
            yield name, "", "", "", "", start, end
