"""The thin parts of the browser: trials and cues above, the ruler and the overview below."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap

from ...decoding.browsing.lanes import round_step
from ..plots.ink import faded, small_font
from ..theme import theme
from .axis import CENTRE, RIGHT_ALIGNED, AlongTime, Span, TimeAxis, look_of, write

_LINE = 16


def _apart(box: QRectF) -> QRectF:
    """So that trials which follow at once do not merge."""
    return box.adjusted(0, 0, -1, 0) if box.width() > 3 else box


def _caption(strip: AlongTime, painter: QPainter, text: str, row: QRectF) -> None:
    box = QRectF(0, row.top(), strip.axis.left - 8, row.height())
    write(painter, box, text, theme.colours.muted, RIGHT_ALIGNED)


class EventStrip(AlongTime):
    def __init__(self, axis: TimeAxis) -> None:
        super().__init__(axis)
        self.setFixedHeight(2 * _LINE + 1)

    def paint(self, painter: QPainter) -> None:
        happenings = self.axis.happenings
        colours = theme.colours
        upper = self.area.adjusted(0, 0, 0, -_LINE)
        lower = self.area.adjusted(0, _LINE + 1, 0, 0)
        _caption(self, painter, "Trials" if happenings.trials else "No trials", upper)
        _caption(self, painter, "Cues" if happenings.moments else "No cues", lower)
        for box, trial in self.boxes(happenings.trials, upper):
            sign, colour = look_of(trial)
            painter.fillRect(_apart(box), faded(colour, 40 if box.width() > 8 else 130))
            if box.width() > 24:
                separator = ": " if sign else ""
                text = f"{sign} {trial.name}{separator}{trial.remark}".strip()
                write(painter, box.adjusted(4, 0, 0, 0), text, colour if sign else colours.text)
            elif sign and box.width() > 8:
                write(painter, box.adjusted(-4, 0, 4, 0), sign, colour, CENTRE)
        moments = pairwise([*happenings.moments, (np.inf, "")])
        for box, (*_, text) in self.boxes(
            ((a, b, t) for (a, t), (b, _) in moments if a >= self.axis.start), lower
        ):
            if box.width() > 5:
                painter.fillRect(QRectF(box.left(), box.top(), 1, _LINE), QColor(colours.accent))
            if box.width() > min(painter.fontMetrics().horizontalAdvance(text) + 4, 70):
                write(painter, box.adjusted(4, 0, 0, 0), text, colours.muted)
        for box, _ in self.boxes(happenings.bad_spans, lower):
            painter.fillRect(box.adjusted(0, _LINE - 3, 0, 0), QColor(colours.alarm))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        time = self.time_at(event.position())
        happenings = self.axis.happenings
        last = [f"{text} at {at:.3f} s" for at, text in happenings.moments if at <= time][-1:]
        self.axis.pointed.emit("  ·  ".join([f"{time:.3f} s", *happenings.told_at(time), *last]))


class Ruler(AlongTime):
    def __init__(self, axis: TimeAxis) -> None:
        super().__init__(axis)
        self.setFixedHeight(_LINE + 4)

    def paint(self, painter: QPainter) -> None:
        area = self.area
        start, end = self.shown
        step = round_step(self.axis.seconds * 100 / max(area.width(), 1))
        times = np.arange(np.ceil(start / step), np.floor(end / step) + 1) * step + 0.0
        for time, x in zip(times, self.x_of(times), strict=True):
            box = QRectF(x - 40, 4, 80, _LINE)
            write(painter, box, f"{time:.8g} s", theme.colours.muted, CENTRE)
            painter.drawLine(QLineF(x, 0, x, 4))
        painter.setPen(QColor(theme.colours.line))
        painter.drawLine(QLineF(area.topLeft(), area.topRight()))


class Overview(AlongTime):
    """The whole run. A click or a drag moves the view there."""

    def __init__(self, axis: TimeAxis) -> None:
        super().__init__(axis)
        self.gaps: Sequence[Span] = ()
        self._amplitude = (np.zeros(0), np.zeros(0))
        self._state: object = None
        self.setFixedHeight(42)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def shown(self) -> Span:
        return self.axis.extent

    def present(self, amplitude: tuple[np.ndarray, np.ndarray]) -> None:
        self._amplitude = amplitude
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        """Only the frame moves in scrolling, so the run under it is kept as a picture."""
        axis = self.axis
        ratio = self.devicePixelRatioF()
        content = (axis.happenings, self._amplitude, self.gaps, theme.colours)
        state = (self.size(), ratio, axis.left, axis.extent, axis.dragged, *map(id, content))
        if state != self._state:
            # The content is held, so that no other object gets one of its ids.
            self._state = state
            self._content = content
            self._picture = QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(QColor(theme.colours.surface))
            with QPainter(self._picture) as painter:
                painter.setFont(small_font())
                self._paint_run(painter)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture)
            self._paint_frame(painter)

    def paint(self, painter: QPainter) -> None:
        self._paint_run(painter)
        self._paint_frame(painter)

    def _paint_run(self, painter: QPainter) -> None:
        area = self.area.adjusted(0, 1, 0, -1)
        colours = theme.colours
        _caption(self, painter, "Run", area)
        seconds = self.shown[1] - self.shown[0]
        beside = QRectF(area.right() + 6, area.top(), 58, area.height())
        write(painter, beside, f"{seconds:.0f} s", colours.muted)
        painter.fillRect(area, QColor(colours.page))
        self._paint_amplitude(painter, area.adjusted(0, 12, 0, 0))
        # The height of a trial's bar says what its colour does.
        fills = {"": 4, "⚠": 8, "✕": 12}
        for box, trial in self.boxes(self.axis.happenings.trials, area):
            sign, colour = look_of(trial)
            box.setHeight(fills[sign])
            painter.fillRect(_apart(box), faded(colour, 190 if sign else 130))
        self.paint_gaps(painter, self.gaps, area.adjusted(0, 12, 0, 0))
        self.paint_bad_spans(painter, area)

    def _paint_frame(self, painter: QPainter) -> None:
        area = self.area.adjusted(0, 1, 0, -1)
        colours = theme.colours
        for box, _ in self.boxes([(self.axis.start, self.axis.end)], area):
            painter.setPen(QPen(QColor(colours.text), 1.5))
            painter.setBrush(faded(colours.accent, 30))
            painter.drawRect(box.adjusted(-1, 0, 1, 0))

    def _paint_amplitude(self, painter: QPainter, area: QRectF) -> None:
        times, sizes = self._amplitude
        if len(times) > 1:
            full = max(1.2 * np.percentile(sizes, 99), 2 * np.median(sizes), 1e-12)
            bars = zip(times, times + np.median(np.diff(times)), sizes / full, strict=True)
            for box, (*_, share) in self.boxes(bars, area):
                box.setTop(area.bottom() - min(share, 1) * area.height())
                painter.fillRect(box, QColor(theme.colours.recorded))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        time = self.time_at(event.position())
        if event.buttons() & Qt.MouseButton.LeftButton:
            self.axis.show(time - self.axis.seconds / 2)
        told = [f"{time:.1f} s", *self.axis.happenings.told_at(time), "click or drag to go there"]
        self.axis.pointed.emit("  ·  ".join(told))
