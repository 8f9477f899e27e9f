"""A chart's marks as pyqtgraph items, and the value of a mark under the cursor."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPen

from ...decoding.maps.scalp import EXTENT, head_outline, scalp_layout
from ..palette import DIVERGING, HEAD_OUTLINE, SEQUENTIAL, dashes_of
from ..theme import theme
from .chart import Bars, Heat, Line, Mark, Panel, Picture, Role, Rule, Scale, Scalp, Span, category

_MOST_WRITTEN_CELLS = 400
_MOST_WIDE_LINE_POINTS = 1500
_ELECTRODE_REACH = 0.15


def small_font(pixels: int = 11) -> QFont:
    font = QFont()
    font.setPixelSize(pixels)
    return font


def pen_of(role: Role, width: float = 2.0) -> QPen:
    pen = pg.mkPen(theme.colours.of(role), width=min(width, 1.3) if role == "blind" else width)
    if dashes := dashes_of(role):
        pen.setDashPattern(dashes)
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
    return pen


def faded(colour: str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result


@cache
def colour_map(name: str) -> Any:
    return pg.ColorMap(None, DIVERGING[name]) if name in DIVERGING else pg.colormap.get(SEQUENTIAL)


@cache
def _colour_table(name: str) -> np.ndarray:
    return np.vstack([colour_map(name).getLookupTable(nPts=256, alpha=True), np.zeros(4, np.uint8)])


def coloured(values: np.ndarray, scale: Scale) -> np.ndarray:
    """RGBA bytes for values; clear where they are NaN."""
    places = ((values - scale.low) * (255 / (scale.high - scale.low))).clip(0, 255)
    # fmin passes over NaN, which so lands on the table's clear last row.
    return _colour_table(scale.colours).take(np.fmin(places, 256).astype(np.intp), axis=0)


def scalp_pixels(electrodes: tuple[str, ...], values: np.ndarray, scale: Scale) -> np.ndarray:
    layout = scalp_layout(electrodes)
    pixels = coloured(layout.image(values), scale)
    pixels[..., 3] = layout.opacity
    return pixels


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
            return _scalp_items(mark)
        case Picture(pixels):
            return [image_item(pixels[::-1], -EXTENT, EXTENT, -EXTENT, EXTENT)]


def _line_items(line: Line) -> list[Any]:
    items, colour = [], theme.colours.of(line.role)
    if line.spread is not None:
        outline = pg.arrayToQPath(
            np.concatenate([line.x, line.x[::-1]]),
            np.concatenate([line.y + line.spread, (line.y - line.spread)[::-1]]),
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
                ink = "#10151b" if pixels[row, column, :3] @ [0.3, 0.59, 0.11] > 130 else "#ffffff"
                text = format(value, heat.cell_format)
                items.append(text_item(text, heat.x[column], heat.y[row], ink))
    return items


def _scalp_items(scalp: Scalp) -> list[Any]:
    layout, colours = scalp_layout(scalp.electrodes), theme.colours
    pen = pg.mkPen(HEAD_OUTLINE, width=1.3)
    items = [pg.PlotCurveItem(*head_outline().T, pen=pen, connect="finite", antialias=True)]
    items += [text_item(side, x, 0.85, colours.muted) for side, x in (("L", -0.98), ("R", 0.98))]
    if scalp.scale:
        pixels = scalp_pixels(scalp.electrodes, scalp.values, scalp.scale)
        items.insert(0, image_item(pixels, -EXTENT, EXTENT, -EXTENT, EXTENT))
        items[0].head = (scalp.electrodes, scalp.marked)
    size, dots = (3, faded("#10151b", 130)) if scalp.scale else (6, colours.recorded)
    items.append(pg.ScatterPlotItem(pos=layout.points, size=size, pen=None, brush=dots))
    for name, (x, y) in zip(layout.names, layout.points, strict=True):
        if name in scalp.marked:
            size, fill = (9, "#10151b") if scalp.scale else (13, colours.accent)
            ring = pg.mkPen("#ffffff", width=1.5)
            items.append(pg.ScatterPlotItem([x], [y], size=size, pen=ring, brush=fill))
            tag = text_item(name, x, y, "#10151b" if scalp.scale else colours.text, (0.5, -0.4))
            if scalp.scale:
                tag.fill = pg.mkBrush(faded("#ffffff", 170))
            tag.textItem.document().setDocumentMargin(1)
            tag.updateTextPos()
            items.append(tag)
    return items


def recolour(items: Sequence[Any], marks: Sequence[Mark]) -> bool:
    """Give a drawn scalp map new values, if that is all that differs. It keeps a slider smooth."""
    match items, marks:
        case [image, *_], [Scalp(electrodes, values, Scale() as scale, marked)]:
            if getattr(image, "head", None) == (electrodes, marked):
                image.setImage(scalp_pixels(electrodes, values, scale), autoLevels=False)
                return True
    return False


def electrode_at(electrodes: tuple[str, ...], x: float, y: float) -> str | None:
    layout = scalp_layout(electrodes)
    distances = np.hypot(*(layout.points - [x, y]).T)
    near = len(distances) and distances.min() < _ELECTRODE_REACH
    return layout.names[distances.argmin()] if near else None


def reading(panel: Panel, x: float, y: float) -> str:
    """The values under the cursor, as text."""

    def place(categories: Any, position: float, axis: str) -> str:
        found = category(categories, position)
        return found if isinstance(found, str) else f"{axis} {found:.4g}".strip()

    parts = []
    for mark in panel.marks:
        match mark:
            case Scalp(electrodes, values, scale) if name := electrode_at(electrodes, x, y):
                value = values[electrodes.index(name)]
                return f"{name}: {value:.3g} {scale.label}" if scale else name
            case Picture(_, values):
                return "  ·  ".join(f"{name} {value:.0f}" for name, value in values.items())
            case Heat(xs, ys, values, scale):
                column, row = abs(xs - x).argmin(), abs(ys - y).argmin()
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
