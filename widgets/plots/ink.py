"""The fonts, pens and colours that plots are drawn with."""

from functools import cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QPen

from ..palette import DIVERGING, SEQUENTIAL, dashes_of
from ..theme import theme
from .chart import Role, Scale


def small_font(pixels: int = 11) -> QFont:
    font = QFont()
    font.setPixelSize(pixels)
    return font


def pen_of(role: Role, width: float = 2.0) -> QPen:
    pen = pg.mkPen(theme.colours.of(role), width=min(width, 1.3) if role == "baseline" else width)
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
