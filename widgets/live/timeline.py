"""The time axis that the scrolling views share: cue lines over them, and a foot below."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from ..theme import theme

Marks = Sequence[tuple[float, str]]
"""Cues, as (seconds from now, name)."""

HEAD = 14
FOOT = 14
_ALIGN = Qt.AlignmentFlag


def in_view(marks: Marks, seconds: float) -> Marks:
    return [(before, text) for before, text in marks if -seconds < before <= 0]


def paint_cues(
    painter: QPainter, area: QRectF, seconds: float, marks: Marks, line: str = ""
) -> None:
    """The names stand above the area, so that they hide no signal."""
    for before, text in in_view(marks, seconds):
        x = round(area.right() + before / seconds * area.width())
        box = QRectF(x, area.top() - HEAD, painter.fontMetrics().horizontalAdvance(text) + 8, 13)
        painter.fillRect(box, QColor(theme.colours.tint))
        painter.setPen(QColor(theme.colours.accent))
        painter.drawText(box, _ALIGN.AlignCenter, text)
        painter.setPen(QColor(line or theme.colours.accent))
        painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom() - 1))


def paint_foot(painter: QPainter, area: QRectF, seconds: float, text: str, is_live: bool) -> None:
    foot = QRectF(area.left(), area.bottom(), area.width(), FOOT)
    painter.setPen(QColor(theme.colours.muted))
    painter.drawText(foot, _ALIGN.AlignLeft, f"−{seconds:g} s")
    painter.drawText(foot, _ALIGN.AlignHCenter, text)
    painter.drawText(foot, _ALIGN.AlignRight, "now" if is_live else "lost")
