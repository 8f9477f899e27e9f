"""A chart's marks as pyqtgraph items, and the value of a mark under the cursor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF

from ...decoding.maps.outline import EXTENT
from ..palette import MAP_INK
from ..theme import theme
from .chart import Bars, Heat, Line, Mark, Panel, Picture, Rule, Scalp, Span, category
from .head import HeadItem, electrode_at
from .ink import coloured, faded, pen_of, small_font

_MOST_WRITTEN_CELLS = 400
_MOST_WIDE_LINE_POINTS = 1500


def text_item(text: str, x: Any, y: Any, colour: str, anchor: tuple = (0.5, 0.5)) -> Any:
    item = pg.TextItem(text, color=colour, anchor=anchor)
    item.setFont(small_font())
    item.setPos(x, y)
    return item


def items_for(mark: Mark) -> list[Any]:
    colours = theme.colours
    match mark:
        case Line():
            return _line_items(mark)
        case Bars(x, y, _, role, width, interval):
            look = {"width": width, "brush": colours.of(role), "pen": pg.mkPen(None)}
            items = [pg.BarGraphItem(x=x, height=np.nan_to_num(y), **look)]
            if interval:
                whiskers = {"top": interval[1] - y, "bottom": y - interval[0], "beam": width / 4}
                items.append(pg.ErrorBarItem(x=x, y=y, pen=pg.mkPen(colours.text), **whiskers))
            return items
        case Rule(at, _, role, vertical):
            # The line below keeps a dashed one visible on a picture of any colour.
            pens = (pg.mkPen(colours.surface, width=1.3), pen_of(role))
            return [pg.InfiniteLine(at, 90 if vertical else 0, pen) for pen in pens]
        case Span(start, end, name, role):
            look = {"brush": faded(colours.of(role), 28), "pen": pg.mkPen(None)}
            region = pg.LinearRegionItem((start, end), movable=False, **look)
            region.setZValue(-10)
            if name:
                at_the_top = {"position": 1, "anchors": [(0, 0)] * 2}
                tag = pg.InfLineLabel(region.lines[0], "", color=colours.muted, **at_the_top)
                tag.setFont(small_font())
                tag.setFormat(name.replace("{", "{{").replace("}", "}}"))
            return [region]
        case Heat():
            return _heat_items(mark)
        case Scalp():
            return [HeadItem(mark)]
        case Picture(pixels):
            return [image_item(pixels[::-1], -EXTENT, EXTENT, -EXTENT, EXTENT)]


def _line_items(line: Line) -> list[Any]:
    items = []
    colour = theme.colours.of(line.role)
    if ends := line.band:
        outline = pg.arrayToQPath(
            np.concatenate([line.x, line.x[::-1]]),
            np.concatenate([ends[1], ends[0][::-1]]),
        )
        band = pg.QtWidgets.QGraphicsPathItem(outline)
        band.setBrush(faded(colour, 48))
        band.setPen(pg.mkPen(None))
        items.append(band)
    if line.style != "dots":
        # Qt draws long lines many times faster one pixel wide and without smoothing.
        short = len(line.x) <= _MOST_WIDE_LINE_POINTS
        pen = pen_of(line.role, 2 if short and line.style != "thin" else 1)
        curve = pg.PlotCurveItem(line.x, line.drawn_y, pen=pen, antialias=short, connect="finite")
        items.append(curve)
    if line.style in ("dots", "both"):
        items.append(pg.ScatterPlotItem(line.x, line.y, size=7, pen=None, brush=colour))
    return items


def image_item(pixels: np.ndarray, left: float, right: float, bottom: float, top: float) -> Any:
    item = pg.ImageItem(pixels, axisOrder="row-major", levels=(0, 255))
    item.setRect(QRectF(left, bottom, right - left, top - bottom))
    return item


def _heat_items(heat: Heat) -> list[Any]:
    pixels = coloured(heat.values, heat.scale)
    items = [image_item(pixels, *heat.bounds)]
    if heat.cell_format and heat.values.size <= _MOST_WRITTEN_CELLS:
        for (row, column), value in np.ndenumerate(heat.values):
            if np.isfinite(value):
                ink = MAP_INK if pixels[row, column, :3] @ [0.3, 0.59, 0.11] > 130 else "#ffffff"
                text = format(value, heat.cell_format)
                items.append(text_item(text, heat.x[column], heat.y[row], ink))
    return items


def recolour(items: Sequence[Any], marks: Sequence[Mark]) -> bool:
    """Give a drawn scalp map new values in place. It keeps a slider smooth."""
    match items, marks:
        case [HeadItem() as head], [Scalp() as scalp]:
            head.scalp = scalp
            head.update()
            return True
    return False


def reading(panel: Panel, x: float, y: float) -> str:
    """The values under the cursor, as text."""

    def place(categories: Any, position: float, axis: str) -> str:
        found = category(categories, position)
        return found if isinstance(found, str) else f"{axis} {found:.4g}".strip()

    parts = []
    for mark in panel.marks:
        match mark:
            case Scalp(electrodes, values, scale) if name := electrode_at(electrodes, x, y):
                if np.isnan(value := values[electrodes.index(name)]):
                    return f"{name}: left out"
                return f"{name}: {value:.3g} {scale.label}" if scale else name
            case Picture(_, values):
                return "  ·  ".join(f"{name} {value:.0f}" for name, value in values.items())
            case Heat(xs, ys, values, scale):
                column = abs(xs - x).argmin()
                row = abs(ys - y).argmin()
                across = place(panel.x_categories, xs[column], panel.x_label)
                down = place(panel.y_categories, ys[row], panel.y_label)
                return f"{across}, {down}: {values[row, column]:.3g} {scale.label}"
            case Line(lane=(lane, _, _)) if lane != round(y):
                continue
            case Line(xs, ys, name) | Bars(xs, ys, name) if len(xs):
                n = np.nanargmin(np.hypot(xs - x, (ys - y) if panel.equal_axes else 0))
                parts = parts or [place(panel.x_categories, xs[n], panel.x_label)]
                parts.append(f"{name or panel.y_label} {ys[n]:.4g}")
    if len(parts) > 8:
        parts = [parts[0], place(panel.y_categories, y, panel.y_label)]
    return "  ·  ".join(parts)
