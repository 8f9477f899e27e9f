"""Scrolling traces, drawn as one picture: a curve per channel costs many times more."""

from collections.abc import Mapping, Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import QToolTip, QWidget

from ...study.joints import joint_title
from ...study.streams import Layout
from ..basics import fade_if_disabled, tooltip
from ..plots.chart import Chart, Line, Panel, Rule
from ..plots.ink import small_font
from ..theme import theme

_LABEL_WIDTH, _FOOT = 44, 14
_MIDDLE_DEG = 45
_ALIGN = Qt.AlignmentFlag


def extremes(samples: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest of (samples, channels) in each column of pixels.

    Column n covers the samples from ``starts[n]`` to the next column's first, so lines connect.
    """
    ends = np.append(starts[1:], len(samples) - 1)
    # Gathering the columns side by side is several times faster than ``reduceat``.
    places = np.minimum(starts + np.arange((ends - starts).max() + 1)[:, None], ends)
    gathered = samples.take(places, axis=0)
    return gathered.min(axis=0), gathered.max(axis=0)


def rasterise(top: np.ndarray, bottom: np.ndarray, height: int) -> np.ndarray:
    """Ink, (height, columns), between two pixel rows, each given as (columns, channels)."""
    drawn = (bottom >= 0) & (top < height)  # False for NaN too.
    columns = np.nonzero(drawn)[0] * (height + 1)
    edges = np.zeros(len(top) * (height + 1), np.int16)
    np.add.at(edges, columns + top[drawn].clip(0).astype(int), np.int16(1))
    np.subtract.at(edges, columns + bottom[drawn].clip(max=height - 1).astype(int) + 1, np.int16(1))
    ink = edges.cumsum(dtype=np.int16).reshape(len(top), -1)[:, :height] > 0
    return np.ascontiguousarray(ink.T).view(np.uint8)


class TraceView(QWidget):
    """The wheel changes the scale, and pointing shows a value."""

    def __init__(self, seconds: float, spacing: float) -> None:
        super().__init__()
        self.seconds, self.spacing = seconds, spacing
        self._layout: Layout | None = None
        self._data, self._count = np.zeros((0, 1), np.float32), 0
        self._marks: Sequence[tuple[float, str]] = ()
        self.faults: Mapping[str, str] = {}
        self.setMouseTracking(True)
        self.setMinimumSize(200, 50)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def present(
        self, layout: Layout, data: np.ndarray, count: int, marks: Sequence[tuple[float, str]] = ()
    ) -> None:
        """``data`` ends with sample number ``count`` − 1; marks are (seconds from then, text)."""
        self._layout, self._data, self._count, self._marks = layout, data, count, marks
        self.update()

    def _marks_in_view(self) -> list[tuple[float, str]]:
        return [(before, text) for before, text in self._marks if -self.seconds < before <= 0]

    def _area(self) -> QRectF:
        return QRectF(_LABEL_WIDTH, 0, self.width() - _LABEL_WIDTH, self.height() - _FOOT)

    @property
    def _shares_one_axis(self) -> bool:
        """Angles have a common scale, and read best on top of one another."""
        return self._layout is not None and set(self._layout.units) == {"deg"}

    def _centres(self) -> np.ndarray:
        if self._shares_one_axis:
            return np.full(self._data.shape[1], _MIDDLE_DEG, np.float32)
        return np.nan_to_num(self._data[:: max(1, len(self._data) // 200)]).mean(axis=0)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.colours.surface))
            if self._layout and len(self._data) > 1:
                fade_if_disabled(painter, self)
                self._paint_traces(painter, self._layout)
                self._paint_labels(painter, self._layout)
                self._paint_faults(painter, self._layout)

    def _paint_traces(self, painter: QPainter, layout: Layout) -> None:
        area, ratio = self._area(), self.devicePixelRatioF()
        width, height = round(area.width() * ratio), round(area.height() * ratio)
        per_column, first = self.seconds * layout.sfreq / width, self._count - len(self._data)
        # Columns keep their places in the stream, so that the picture scrolls and does not shimmer.
        last = int((self._count - 1) / per_column)
        starts = (np.arange(last - width + 1, last + 1) * per_column).astype(int) - first
        if not len(starts := starts[starts >= 0]):
            return
        lane = height / len(layout.channels)
        middles = ((np.arange(len(layout.channels)) + 0.5) * lane).astype(np.float32)
        if self._shares_one_axis:
            lane, middles = height, np.full_like(middles, height / 2)
        scale = np.float32(lane / self.spacing)
        zero, (least, greatest) = middles + self._centres() * scale, extremes(self._data, starts)
        top, bottom = zero - greatest * scale, zero - least * scale
        if bad := [n for n, name in enumerate(layout.channels) if name in self.faults]:
            for rows in (top, bottom):  # Unbounded, a wild channel hides the good ones around it.
                rows[:, bad] = rows[:, bad].clip(middles[bad] - lane, middles[bad] + lane)
        ink = rasterise(top, bottom, height)
        image = QImage(ink.data, len(starts), height, len(starts), QImage.Format.Format_Indexed8)
        image.setColorTable([QColor(c).rgb() for c in (theme.colours.surface, theme.colours.muted)])
        image.setDevicePixelRatio(ratio)
        painter.drawImage(QPointF(area.right() - len(starts) / ratio, 0), image)

    def _paint_labels(self, painter: QPainter, layout: Layout) -> None:
        area = self._area()
        lane = area.height() / len(layout.channels)
        painter.setFont(small_font(10))
        painter.setPen(QColor(theme.colours.muted))
        places = range(0, len(layout.channels), int(np.ceil(10 / lane)))
        labels = {(n + 0.5) * lane: joint_title(layout.channels[n]) for n in places}
        scale = self._scale_text(layout)
        if self._shares_one_axis:
            labels = {
                (0.5 + (_MIDDLE_DEG - a) / self.spacing) * area.height(): f"{a}°"
                for a in (0, 45, 90)
            }
            scale = f"flexion of {len(layout.channels)} joints"
        for y, text in labels.items():
            box = QRectF(0, max(y, 4) - 7, _LABEL_WIDTH - 4, 14)
            painter.drawText(box, _ALIGN.AlignRight | _ALIGN.AlignVCenter, text)
        foot = QRectF(area.left(), area.bottom(), area.width(), _FOOT)
        painter.drawText(foot, _ALIGN.AlignLeft, f"−{self.seconds:g} s")
        painter.drawText(foot, _ALIGN.AlignHCenter, scale)
        painter.drawText(foot, _ALIGN.AlignRight, "now" if self.isEnabled() else "lost")
        painter.setPen(QColor(theme.colours.accent))
        for before, text in self._marks_in_view():
            x = area.right() + before / self.seconds * area.width()
            painter.drawLine(QPointF(x, 0), QPointF(x, area.bottom()))
            box = QRectF(x + 1, 0, painter.fontMetrics().horizontalAdvance(text) + 6, 13)
            painter.fillRect(box, QColor(theme.colours.tint))
            painter.drawText(box, _ALIGN.AlignCenter, text)

    def _paint_faults(self, painter: QPainter, layout: Layout) -> None:
        """A tag at the start of each bad channel's line, where the one above leaves room."""
        area, free_from = self._area(), 0.0
        painter.setPen(QColor(theme.colours.warning))
        for place, name in enumerate(layout.channels if self.faults else ()):
            middle = (place + 0.5) * area.height() / len(layout.channels)
            if name in self.faults and (top := max(middle - 6, free_from)) <= middle:
                text, free_from = f"{name}: {self.faults[name]}", top + 12
                box = QRectF(
                    area.left(), top, painter.fontMetrics().horizontalAdvance(text) + 8, 12
                )
                painter.fillRect(box, QColor(theme.colours.warning_tint))
                painter.drawText(box, _ALIGN.AlignCenter, text)

    def _scale_text(self, layout: Layout) -> str:
        return f"{self.spacing:.4g} {layout.units[0]} between lines"

    def wheelEvent(self, event: QWheelEvent) -> None:
        factor = 2 ** (-event.angleDelta().y() / 240)
        self.spacing = float(np.clip(self.spacing * factor, 1e-3, 1e6))
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        area, at = self._area(), event.position()
        if (layout := self._layout) and area.contains(at):
            back = round((area.right() - at.x()) / area.width() * self.seconds * layout.sfreq)
            if back >= len(self._data):
                return
            values, down = self._data[-1 - back], at.y() / area.height()
            channel = min(int(down * len(values)), len(values) - 1)
            if self._shares_one_axis:
                channel = abs(values - _MIDDLE_DEG + (down - 0.5) * self.spacing).argmin()
            text = f"{joint_title(layout.channels[channel])}: {values[channel]:.4g} {layout.units[channel]}"
            QToolTip.showText(event.globalPosition().toPoint(), tooltip(text), self)

    def chart(self) -> Chart | None:
        """What is on screen, standing still."""
        if (layout := self._layout) is None or len(self._data) < 2:
            return None
        times = (np.arange(len(self._data)) - len(self._data) + 1) / layout.sfreq
        lanes = zip(layout.channels, self._data.T, self._centres(), strict=True)
        lines = [
            Line(times, y, name, "recorded", style="thin", lane=(n, centre, self.spacing))
            for n, (name, y, centre) in enumerate(lanes)
        ]
        rules = [Rule(before, text, "decoded") for before, text in self._marks_in_view()]
        panel = Panel([*lines, *rules], x_label="Time (s)", y_categories=layout.channels)
        note = "The last seconds, as filtered for display."
        return Chart(self._scale_text(layout), note, [panel])
