"""One stream's channels along the time axis, with their names, marks and scale bar."""

from collections.abc import Iterator

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QScrollBar

from ...decoding.browsing.lanes import Lanes, round_step
from ...decoding.browsing.trace import Points, Trace, View
from ...study.joints import joint_title
from ..basics import button
from ..plots.ink import faded
from ..theme import theme
from .axis import CENTRE, RIGHT, RIGHT_ALIGNED, AlongTime, TimeAxis, look_of, write

HEAD = 18
_PAD = 3
_NAME_HEIGHT = 11
_MOST_LANES_CROSSED = 2.5  # A loose electrode is cut off there, so that it hides few others.
_SHORTEST_DRAG = 4


class Pane(AlongTime):
    channel_clicked = Signal(str, str)
    """A channel's name, and the mark that the click asks for."""
    span_marked = Signal(float, float, str)

    def __init__(self, axis: TimeAxis, lanes: Lanes) -> None:
        super().__init__(axis)
        self.lanes = lanes
        self.spacing = lanes.spacing
        self.signal = "raw"
        self.lane_height = 16
        self.rows = range(1)  # The channels in sight.
        self._lane = 1.0  # The pixels of each.
        self._gaps = lanes.raw.timeline.gaps
        self._pressed: QPointF | None = None
        self.bar = QScrollBar(self)
        self.bar.valueChanged.connect(self.arrange)
        self._buttons = [
            button("−", lambda: self.magnify(-1), "quiet", "Smaller traces (−)."),
            button("+", lambda: self.magnify(1), "quiet", "Larger traces (+)."),
        ]
        for control in self._buttons:
            control.setParent(self)
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            control.setStyleSheet("min-height: 0; padding: 0")
        self.setMinimumHeight(HEAD + 18)

    @property
    def area(self) -> QRectF:
        return super().area.adjusted(0, HEAD, 0, 0)

    @property
    def view(self) -> View:
        return View(*self.shown, round(self.area.width()))

    @property
    def traces(self) -> dict[str, Trace]:
        raw = self.lanes.raw
        cleaned = self.lanes.cleaned
        if cleaned is None or self.signal == "raw":
            return {"raw": raw}
        return {"raw": raw, "cleaned": cleaned} if self.signal == "both" else {"cleaned": cleaned}

    def points(self) -> Iterator[tuple[str, Points]]:
        columns = self.lanes.columns[self.rows.start : self.rows.stop]
        for name, trace in self.traces.items():
            yield name, trace.points(self.view, slice(columns.start, columns.stop))

    def present(self, lanes: Lanes) -> None:
        """The scale that was chosen stays, unless the signal now calls for another."""
        if lanes.spacing != self.lanes.spacing:
            self.spacing = lanes.spacing
        self.lanes = lanes
        self._gaps = lanes.raw.timeline.gaps

    def magnify(self, steps: float) -> None:
        self.spacing = float(np.clip(self.spacing / 1.5**steps, 1e-9, 1e9))
        self.update()

    def arrange(self) -> None:
        count = len(self.lanes.names)
        height = self.area.height() - 2 * _PAD
        fitting = min(max(int(height / self.lane_height), 1), count) if self.lane_height else count
        self.bar.setPageStep(fitting)
        self.bar.setRange(0, count - fitting)
        self.rows = range(self.bar.value(), self.bar.value() + fitting)
        self._lane = max(height, 1) / fitting
        self.bar.setVisible(fitting < count)
        self.bar.setGeometry(self.width() - 10, HEAD, 10, self.height() - HEAD)
        for place, control in enumerate(self._buttons):
            control.setGeometry(self.width() - RIGHT + 4 + 24 * place, 1, 24, HEAD - 1)
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.arrange()

    def _middle(self, row: int) -> float:
        return HEAD + _PAD + (row - self.rows.start + 0.5) * self._lane

    def _reason(self, row: int) -> str | None:
        return self.axis.bad.get(self.lanes.signal_names[row])

    def paint(self, painter: QPainter) -> None:
        area = self.area
        colours = theme.colours
        happenings = self.axis.happenings
        for box, trial in self.boxes(happenings.trials, area):
            if box.width() > 3:
                painter.fillRect(box, faded(look_of(trial)[1], 16))
        start, end = self.shown
        cues = [(at, at) for at, _ in happenings.moments if start <= at <= end]
        for box, _ in self.boxes(cues if len(cues) < area.width() / 12 else (), area):
            painter.fillRect(box, faded(colours.accent, 110))
        self.paint_gaps(painter, self._gaps, area)
        self.paint_bad_spans(painter, area)
        painter.save()
        painter.setClipRect(area)
        for name, points in self.points():
            self._paint_lines(painter, name, points)
        painter.restore()
        for box, _ in self.boxes(self._gaps, area):
            if box.width() > 30:
                write(painter, box, "gap", colours.text, CENTRE)
        self._paint_names(painter)
        self._paint_head(painter)
        self._paint_scale(painter)

    def _paint_lines(self, painter: QPainter, name: str, points: Points) -> None:
        times, values, thinned = points
        colours = theme.colours
        if not self.lanes.is_voltage:
            values = values - self.lanes.middles[self.rows]
        elif not self.lanes.raw.band:  # An amplifier's offsets would put every line out of sight.
            values = values - np.nansum(values, axis=0) / np.isfinite(values).sum(axis=0).clip(1)
        offsets = (values.T / self.spacing).clip(-_MOST_LANES_CROSSED, _MOST_LANES_CROSSED)
        # A level line at the cut would pass for a railing amplifier.
        beyond = abs(offsets[:, :-2] + offsets[:, 1:-1] + offsets[:, 2:]) == 3 * _MOST_LANES_CROSSED
        offsets[:, 1:-1][beyond] = np.nan
        x = self.x_of(times).clip(-1e5, 1e5)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, not thinned)
        good = QColor(colours.muted)
        bad = faded(colours.warning, 170)
        if name == "cleaned":
            good = bad = QColor(colours.accent)
        elif len(self.traces) > 1:
            good = bad = QColor(colours.disabled)
        for row in sorted(self.rows, key=lambda row: not self._reason(row)):  # Good ones on top.
            y = self._middle(row) - offsets[row - self.rows.start] * self._lane
            # Only a pen of one pixel is drawn fast.
            painter.setPen(QPen(bad if self._reason(row) else good, 0))
            painter.drawPath(pg.arrayToQPath(x, y, connect="finite"))

    def _named(self) -> set[int]:
        """The rows that have room for their names. Bad channels come first."""
        every = int(np.ceil(_NAME_HEIGHT / self._lane))
        named = set[int]()
        for row in sorted(self.rows, key=lambda row: not self._reason(row)):
            if named.isdisjoint(range(row - every + 1, row + every)):
                named.add(row)
        return named

    def _paint_names(self, painter: QPainter) -> None:
        for row in self._named():
            box = QRectF(0, self._middle(row) - 7, self.axis.left - 8, 14)
            name = joint_title(self.lanes.names[row])
            is_bad = bool(self._reason(row))
            colour = theme.colours.warning if is_bad else theme.colours.text
            write(painter, box, f"✕ {name}" if is_bad else name, colour, RIGHT_ALIGNED)

    def _paint_head(self, painter: QPainter) -> None:
        area = self.area
        colours = theme.colours
        rows = self.rows
        names = self.lanes.names
        painter.fillRect(QRectF(0, 0, self.width(), 1), QColor(colours.line))
        some = ""
        if len(rows) < len(names):
            some = f"channels {rows.start + 1}–{rows.stop} of {len(names)}"
        title = ", ".join(filter(None, (self.lanes.title, self.lanes.filtered, some)))
        box = QRectF(area.left(), 1, area.width(), HEAD - 1)
        write(painter, box, title, colours.text)
        box.setLeft(box.left() + painter.fontMetrics().horizontalAdvance(title) + 16)
        bad: dict[str, list[str]] = {}
        for row, name in enumerate(names):
            if reason := self._reason(row):
                bad.setdefault(reason, []).append(joint_title(name))
        told = (f"✕ {', '.join(channels)}: {reason}" for reason, channels in bad.items())
        write(painter, box, "    ".join(told), colours.warning)

    def _paint_scale(self, painter: QPainter) -> None:
        area = self.area
        size = round_step(self.spacing * min(26, area.height() / 1.6) / self._lane)
        x = area.right() + 6
        y = area.center().y()
        half = size / self.spacing * self._lane / 2
        painter.setPen(QPen(QColor(theme.colours.text), 2, c=Qt.PenCapStyle.FlatCap))
        painter.drawLine(QLineF(x, y - half, x, y + half))
        box = QRectF(x + 4, area.top(), RIGHT - 18, area.height())
        unit = self.lanes.unit
        flags = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextWordWrap
        painter.drawText(box, flags, f"{size:g} {unit}")

    def _row_at(self, position: QPointF) -> int | None:
        """Among the names it is the name that counts, which may be taller than its lane."""
        if position.y() < HEAD:
            return None
        rows = self._named() if position.x() < self.axis.left else self.rows
        return min(rows, key=lambda row: abs(self._middle(row) - position.y()))

    def _span_at(self, position: QPointF) -> tuple[float, float] | None:
        reach = 3 * self.axis.seconds / self.area.width()
        return self.axis.happenings.bad_span_at(self.time_at(position), reach)

    def _reading(self, position: QPointF) -> list[str]:
        if (row := self._row_at(position)) is None or position.x() > self.area.right():
            return []
        name = joint_title(self.lanes.names[row])
        reason = self._reason(row)
        if position.x() < self.axis.left:
            return [
                f"{name}: {reason}. Click to mark it good."
                if reason
                else f"Click to mark {name} bad."
            ]
        time = self.time_at(position)
        column = self.lanes.columns[row]
        parts = [f"{time:.3f} s"]
        unit = self.lanes.raw.layout.units[column]
        for which, trace in self.traces.items():
            found = trace.between(self.view, column, time)
            value = " to ".join(dict.fromkeys(f"{value:.4g}" for value in found))
            label = f"{name}, cleaned" if which == "cleaned" else name
            parts.append(f"{label}: {value} {unit}" if value else f"{label}: no data")
        parts += self.axis.happenings.told_at(time)
        if self._span_at(position):
            parts.append("marked bad; right-click to unmark")
        return parts

    def mousePressEvent(self, event: QMouseEvent) -> None:
        at = event.position()
        self._pressed = None
        self.axis.dragged = None
        if event.button() == Qt.MouseButton.LeftButton:
            self._pressed = at
        elif event.button() == Qt.MouseButton.RightButton and (span := self._span_at(at)):
            self.span_marked.emit(*span, "good")

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Counts as its first click alone."""

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = event.position()
        began = self._pressed
        is_on_name = at.x() < self.axis.left and self._row_at(at) is not None
        self.setCursor(
            Qt.CursorShape.PointingHandCursor if is_on_name else Qt.CursorShape.ArrowCursor
        )
        if began is not None and self.area.contains(began):
            start, end = sorted(round(self.time_at(point), 3) for point in (began, at))
            is_drag = abs(at.x() - began.x()) >= _SHORTEST_DRAG and start < end
            self.axis.dragged = (start, end) if is_drag else None
            self.axis.redrawn.emit()
            self.axis.pointed.emit(f"{start:g} to {end:g} s")
        else:
            self.axis.pointed.emit("  ·  ".join(self._reading(at)))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        at = event.position()
        began = self._pressed
        span = self.axis.dragged
        self._pressed = self.axis.dragged = None
        self.axis.redrawn.emit()
        if span:
            unmarks = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
            self.span_marked.emit(*span, "good" if unmarks else "bad")
        elif began is not None and max(began.x(), at.x()) < self.axis.left:
            self._click_name(self._row_at(at), self._row_at(began))

    def _click_name(self, row: int | None, pressed: int | None) -> None:
        if row is not None and row == pressed:
            self.channel_clicked.emit(self.lanes.names[row], "good" if self._reason(row) else "bad")

    def wheelEvent(self, event: QWheelEvent) -> None:
        turn = int(np.sign(event.angleDelta().y() or event.angleDelta().x()))
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.magnify(turn)
        elif not self.area.left() <= event.position().x() <= self.area.right():
            self.bar.setValue(self.bar.value() - 2 * turn)
        else:
            super().wheelEvent(event)
