"""Painting a scalp map, the same in charts, in their exports and live."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QImage, QPainter, QPainterPath, QPen, QTransform

from ...decoding.maps.outline import EXTENT, head_outline
from ...decoding.maps.scalp import scalp_layout
from ..basics import draw_rgba
from ..palette import MAP_INK, Palette
from ..theme import theme
from .chart import DrawnMontage, Scalp
from .ink import coloured, faded, small_font

SQUARE = QRectF(-EXTENT, -EXTENT, 2 * EXTENT, 2 * EXTENT)
_ELECTRODE_REACH = 0.15
# Pixels across.
_SMALL_HEAD = 220
_LARGE_HEAD = 400
_LARGEST_KEPT = 1200


def placing(square: QRectF) -> QTransform:
    """From the head's units to a square of pixels."""
    size = square.width() / SQUARE.width()
    centre = square.center()
    return QTransform(size, 0, 0, -size, centre.x(), centre.y())


def electrode_at(electrodes: tuple[str, ...], x: float, y: float) -> str | None:
    layout = scalp_layout(electrodes)
    distances = np.hypot(*(layout.points - [x, y]).T)
    near = len(distances) and distances.min() < _ELECTRODE_REACH
    return layout.names[distances.argmin()] if near else None


def _path(line: np.ndarray, square: QRectF) -> QPainterPath:
    return placing(square).map(pg.arrayToQPath(*line.T, connect="finite"))


def paint_outline(painter: QPainter, square: QRectF) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    pen = QPen(QColor(theme.colours.muted), 1.2 if square.width() < _SMALL_HEAD else 1.6)
    painter.strokePath(_path(head_outline(), square), pen)
    painter.setPen(pen)
    painter.setFont(small_font(10 if square.width() < _SMALL_HEAD else 12))
    for side, x in (("L", -0.92), ("R", 0.92)):
        painter.drawText(placing(square).map(QPointF(x, 0.8)) - QPointF(3, 0), side)


def paint_scalp(painter: QPainter, square: QRectF, scalp: Scalp, on_screen: bool = True) -> None:
    """On screen, all that does not depend on the values is kept as a picture."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    if scalp.scale:
        image = scalp.image()
        draw_rgba(painter, square, coloured(image[::-1], scalp.scale))
        step = 2 if on_screen and square.width() < _LARGE_HEAD else 1
        above, below = (_path(line, square) for line in scalp.contours(image, step))
        painter.strokePath(above, pen := QPen(faded(MAP_INK, 150), 0.8))
        pen.setDashPattern([4, 3])
        painter.strokePath(below, pen)
    if on_screen and square.width() <= _LARGEST_KEPT:
        ratio = painter.device().devicePixelRatioF()
        kept = _montage_picture(scalp.montage, round(square.width()), ratio, theme.colours)
        painter.drawImage(square.topLeft(), kept)
    else:
        _paint_montage(painter, square, scalp.montage)


@lru_cache(maxsize=8)
def _montage_picture(montage: DrawnMontage, side: int, ratio: float, _: Palette) -> QImage:
    pixels = round(side * ratio)
    picture = QImage(pixels, pixels, QImage.Format.Format_ARGB32_Premultiplied)
    picture.setDevicePixelRatio(ratio)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        _paint_montage(painter, QRectF(0, 0, side, side), montage)
    return picture


def _paint_montage(painter: QPainter, square: QRectF, montage: DrawnMontage) -> None:
    layout = montage.layout
    colours = theme.colours
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    if montage.coloured:
        # Qt clips with a jagged edge, so the picture is trimmed by painting over it.
        edge = _path(layout.cover.edge, square)
        around = QPainterPath()
        around.addRect(square)
        around.addPath(edge)
        painter.fillPath(around, QColor(colours.surface))
        painter.strokePath(_path(layout.cover.hatch, square), QPen(faded(colours.muted, 90), 0.8))
        painter.strokePath(edge, QPen(QColor(colours.muted), 0.8))
    paint_outline(painter, square)
    places = {
        name: placing(square).map(QPointF(x, y))
        for name, (x, y) in zip(layout.names, layout.points, strict=True)
    }
    unit = float(np.clip(square.width() / 240, 0.7, 1.5))
    for name, at in places.items():
        _paint_electrode(painter, at, unit, name, montage)
    _paint_names(painter, {name: places[name] for name in montage.labelled}, unit, montage)


def _paint_electrode(
    painter: QPainter, at: QPointF, unit: float, name: str, montage: DrawnMontage
) -> None:
    colours = theme.colours
    if name in montage.left_out:
        cross = QPainterPath()
        for arm in (QPointF(3, 3) * unit, QPointF(3, -3) * unit):
            cross.moveTo(at - arm)
            cross.lineTo(at + arm)
        for colour, width in (("white", 2.8), (MAP_INK, 1.3)):
            painter.strokePath(cross, QPen(QColor(colour), width * unit))
        return
    if marked := name in montage.marked:
        radius, fill = (2.8, QColor(MAP_INK)) if montage.coloured else (4.5, QColor(colours.accent))
    else:
        radius, fill = (
            (1.2, faded(MAP_INK, 170)) if montage.coloured else (2, QColor(colours.recorded))
        )
    painter.setPen(
        QPen(QColor("white"), unit) if marked and montage.coloured else Qt.PenStyle.NoPen
    )
    painter.setBrush(fill)
    painter.drawEllipse(at, radius * unit, radius * unit)


def _paint_names(
    painter: QPainter, places: dict[str, QPointF], unit: float, montage: DrawnMontage
) -> None:
    """Each below its electrode. One that would cover another waits for a larger head."""
    font = small_font(max(8, round(7.6 * unit)))
    taken = list[QRectF]()
    metrics = QFontMetricsF(font)
    painter.setFont(font)
    painter.setPen(QColor(MAP_INK if montage.coloured else theme.colours.text))
    halo = QPen(faded("white", 190), 2.4, j=Qt.PenJoinStyle.RoundJoin)
    for name, at in places.items():
        gap = 5.5 if name in montage.marked + montage.left_out else 3
        start = at + QPointF(-metrics.horizontalAdvance(name) / 2, gap * unit + metrics.capHeight())
        letters = QPainterPath()
        letters.addText(start, font, name)
        if not any(map((box := letters.boundingRect().adjusted(-1, 0, 1, 0)).intersects, taken)):
            taken.append(box)
            if montage.coloured:
                painter.strokePath(letters, halo)
            painter.drawText(start, name)


class HeadItem(pg.GraphicsObject):
    """A scalp map in a plot."""

    def __init__(self, scalp: Scalp) -> None:
        super().__init__()
        self.scalp = scalp

    def boundingRect(self) -> QRectF:
        return SQUARE

    def paint(self, painter: QPainter, _: Any, widget: Any = None) -> None:
        area = painter.worldTransform().mapRect(SQUARE)
        side = round(area.width())
        painter.setWorldTransform(QTransform())  # Lines and letters keep their size in a zoom.
        square = QRectF(round(area.left()), round(area.top()), side, side)
        paint_scalp(painter, square, self.scalp, on_screen=widget is not None)
