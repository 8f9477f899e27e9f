"""The time axis that the browser's parts share, and the base of the parts that lie along it."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import numpy as np
from PySide6.QtCore import QObject, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from ...decoding.browsing.happenings import Happenings, TrialWindow
from ..plots.ink import faded, small_font
from ..theme import theme

RIGHT = 72  # Pixels, for scale bars and scroll bars.
SHORTEST_S = 0.1
CENTRE = Qt.AlignmentFlag.AlignCenter
LEFT_ALIGNED = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT_ALIGNED = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
Span = tuple[float, float]
_Timed = TypeVar("_Timed", bound=tuple)


class TimeAxis(QObject):
    """The seconds in view, what happened, the bad channels, and the span being dragged out."""

    moved = Signal()
    redrawn = Signal()
    pointed = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.extent = (0.0, 10.0)
        self.start = 0.0
        self.seconds = 10.0
        self.left = 60  # Pixels, for the channels' names.
        self.happenings = Happenings()
        self.bad: Mapping[str, str] = {}
        self.dragged: Span | None = None
        self.moved.connect(self.redrawn)

    @property
    def end(self) -> float:
        return self.start + self.seconds

    def show(self, start: float, seconds: float | None = None) -> None:
        first, last = self.extent
        self.seconds = max(min(seconds or self.seconds, last - first), SHORTEST_S)
        self.start = max(min(start, last - self.seconds), first)
        self.moved.emit()

    def annotate(self, happenings: Happenings, bad: Mapping[str, str]) -> None:
        self.happenings = happenings
        self.bad = bad
        self.redrawn.emit()

    def scroll(self, views: float) -> None:
        self.show(self.start + views * self.seconds)

    def zoom(self, factor: float, share: float = 0.5) -> None:
        """What lies at that share of the width stays where it is."""
        seconds = max(self.seconds * factor, SHORTEST_S)
        self.show(self.start + share * (self.seconds - seconds), seconds)


class AlongTime(QWidget):
    """The wheel scrolls, and with Ctrl it zooms."""

    def __init__(self, axis: TimeAxis) -> None:
        super().__init__()
        self.axis = axis
        self.setMouseTracking(True)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        axis.redrawn.connect(self.update)
        theme.changed.connect(self.update)

    @property
    def shown(self) -> Span:
        return self.axis.start, self.axis.end

    @property
    def area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(self.axis.left, 0, -RIGHT, 0)

    def x_of(self, times: Iterable[float]) -> np.ndarray:
        start, end = self.shown
        area = self.area
        return area.left() + (np.asarray(times) - start) * area.width() / max(end - start, 1e-9)

    def time_at(self, position: QPointF) -> float:
        start, end = self.shown
        area = self.area
        share = (position.x() - area.left()) / max(area.width(), 1)
        return start + min(max(share, 0), 1) * (end - start)

    def boxes(self, spans: Iterable[_Timed], within: QRectF) -> Iterator[tuple[QRectF, _Timed]]:
        """For each of (start, end, …) that is in view, its rectangle: a pixel wide at least."""
        start, end = self.shown
        scale = within.width() / max(end - start, 1e-9)
        for span in spans:
            if span[1] >= start and span[0] <= end:
                a, b = max(span[0], start) - start, min(span[1], end) - start
                left = within.left() + a * scale
                width = max((b - a) * scale, 1)
                yield QRectF(left, within.top(), width, within.height()), span

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.colours.surface))
            painter.setFont(small_font())
            self.paint(painter)

    def paint(self, painter: QPainter) -> None:
        raise NotImplementedError

    def paint_gaps(self, painter: QPainter, gaps: Iterable[Span], within: QRectF) -> None:
        for box, _ in self.boxes(gaps, within):
            dots = QBrush(faded(theme.colours.muted, 150), Qt.BrushStyle.Dense6Pattern)
            painter.fillRect(box, dots if box.width() > 4 else faded(theme.colours.muted, 110))

    def paint_bad_spans(self, painter: QPainter, within: QRectF) -> None:
        colour = theme.colours.alarm
        for box, _ in self.boxes(self.axis.happenings.bad_spans, within):
            painter.fillRect(box, faded(colour, 26 if box.width() > 4 else 200))
            painter.fillRect(box, QBrush(faded(colour, 80), Qt.BrushStyle.BDiagPattern))
        for box, _ in self.boxes([self.axis.dragged] if self.axis.dragged else [], within):
            painter.fillRect(box, faded(colour, 60))

    def wheelEvent(self, event: QWheelEvent) -> None:
        notches = (event.angleDelta().x() or event.angleDelta().y()) / 120
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            share = (self.time_at(event.position()) - self.axis.start) / self.axis.seconds
            self.axis.zoom(2 ** (-notches / 2), share if 0 <= share <= 1 else 0.5)
        else:
            self.axis.scroll(-notches / 10)

    def leaveEvent(self, event: object) -> None:
        self.axis.pointed.emit("")


def look_of(trial: TrialWindow) -> tuple[str, str]:
    """A sign and a colour."""
    colours = theme.colours
    if trial.rejected:
        return "✕", colours.alarm
    return ("⚠", colours.warning) if trial.flags else ("", colours.accent)


def write(
    painter: QPainter, box: QRectF, text: str, colour: str, align: Qt.AlignmentFlag = LEFT_ALIGNED
) -> None:
    """As much of a text as fits."""
    text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(box.width()))
    painter.setPen(QColor(colour))
    painter.drawText(box, align, text if text != "…" else "")
