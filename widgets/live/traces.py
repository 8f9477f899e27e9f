"""Scrolling traces, drawn as one picture: a curve per channel costs many times more."""

import math
from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFontMetrics,
    QImage,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QToolTip, QWidget

from ...study.joints import FINGERS, joint_key, joint_title
from ...study.streams import Layout
from ..basics import fade_if_disabled, tooltip
from ..plots.chart import Chart, Line, Panel, Rule
from ..plots.ink import small_font
from ..theme import theme
from .timeline import FOOT, HEAD, Marks, in_view, paint_cues, paint_foot

_LABEL_WIDTH = 44
_WIDEST_LABEL = 110
_READING_WIDTH = 54
_READING_S = 0.25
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


def lanes_of(layout: Layout) -> tuple[list[str], np.ndarray]:
    """The lanes' names, and each channel's lane. The angles of one finger share a lane."""
    fingers = [joint_key(name).partition("_")[0] for name in layout.channels]
    titles = [
        finger.title() if unit == "deg" and finger in FINGERS else joint_title(name)
        for name, unit, finger in zip(layout.channels, layout.units, fingers, strict=True)
    ]
    names = list(dict.fromkeys(titles))
    return names, np.array([names.index(title) for title in titles])


def _reading(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "–"
    decimals = 0 if unit == "deg" or abs(value) >= 10 else 1 if abs(value) >= 1 else 2
    number = f"{round(value, decimals) + 0:.{decimals}f}".replace("-", "−")  # Adding 0 mends −0.
    if unit == "deg":
        return f"{number}°"
    return f"{number} {unit}" if len(unit) <= 3 else number


class TraceView(QWidget):
    """The wheel changes the scale, and pointing shows a value.

    Muscles and movement keep to their lanes, each with a colour.
    """

    def __init__(self, seconds: float, spacing: float) -> None:
        super().__init__()
        self.seconds = seconds
        self.spacing = spacing
        self._layout: Layout | None = None
        self._data = np.zeros((0, 1), np.float32)
        self._count = 0
        self._marks: Marks = ()
        self._names = list[str]()
        self._lanes = np.zeros(0, int)
        self._label_width = _LABEL_WIDTH
        self._is_coloured = self._is_angles = False
        self.faults: Mapping[str, str] = {}
        self.setMouseTracking(True)
        self.setMinimumSize(200, 50)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def present(self, layout: Layout, data: np.ndarray, count: int, marks: Marks = ()) -> None:
        """``data`` ends with sample number ``count`` − 1; marks are (seconds from then, text)."""
        if layout != self._layout:
            self._names, self._lanes = lanes_of(layout)
            self._is_coloured = layout.kind in ("emg", "kinematics")
            self._is_angles = set(layout.units) == {"deg"}
            widest = max(map(QFontMetrics(small_font(10)).horizontalAdvance, self._names))
            self._label_width = min(max(widest + 8, _LABEL_WIDTH), _WIDEST_LABEL)
        self._layout = layout
        self._data = data
        self._count = count
        self._marks = marks
        self.update()

    def _area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(self._label_width, HEAD, -_READING_WIDTH, -FOOT)

    def _centres(self) -> np.ndarray:
        if self._is_angles:
            return np.full(self._data.shape[1], _MIDDLE_DEG, np.float32)
        some = self._data[:: max(1, len(self._data) // 200)]
        return np.nansum(some, axis=0) / np.isfinite(some).sum(axis=0, dtype=np.float32).clip(1)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.colours.surface))
            if self._layout and len(self._data) > 1:
                fade_if_disabled(painter, self)
                self._paint_traces(painter, self._layout)
                self._paint_labels(painter, self._layout)
                paint_cues(painter, self._area(), self.seconds, self._marks)
                self._paint_faults(painter, self._layout)

    def _paint_traces(self, painter: QPainter, layout: Layout) -> None:
        area = self._area()
        ratio = self.devicePixelRatioF()
        width, height = round(area.width() * ratio), round(area.height() * ratio)
        per_column = self.seconds * layout.sfreq / width
        first = self._count - len(self._data)
        # Columns keep their places in the stream, so that the picture scrolls and does not shimmer.
        last = int((self._count - 1) / per_column)
        starts = (np.arange(last - width + 1, last + 1) * per_column).astype(int) - first
        if not len(starts := starts[starts >= 0]):
            return
        lane = height / len(self._names)
        middles = ((self._lanes + 0.5) * lane).astype(np.float32)
        scale = np.float32(lane / self.spacing)
        zero = middles + self._centres() * scale
        least, greatest = extremes(self._data, starts)
        top, bottom = zero - greatest * scale, zero - least * scale
        if self._is_coloured:
            ink = self._coloured_ink(top, bottom, middles, height)
        else:
            bad = [n for n, name in enumerate(layout.channels) if name in self.faults]
            for rows in (top, bottom):  # Unbounded, a wild channel hides the good ones around it.
                rows[:, bad] = rows[:, bad].clip(middles[bad] - lane, middles[bad] + lane)
            ink = rasterise(top, bottom, height)
        colours = theme.colours
        image = QImage(ink.data, len(starts), height, len(starts), QImage.Format.Format_Indexed8)
        table = (colours.surface, colours.muted, *colours.series)
        image.setColorTable([QColor(colour).rgb() for colour in table])
        image.setDevicePixelRatio(ratio)
        painter.drawImage(QPointF(area.right() - len(starts) / ratio, area.top()), image)

    def _coloured_ink(
        self, top: np.ndarray, bottom: np.ndarray, middles: np.ndarray, height: int
    ) -> np.ndarray:
        """The first channel of a lane is in the lane's colour, over the others in grey."""
        lane = height / len(self._names)
        reach = max(lane / 2 - 1, 0)
        top, bottom = (rows.clip(middles - reach, middles + reach) for rows in (top, bottom))
        is_first = np.zeros(len(middles), bool)
        is_first[np.unique(self._lanes, return_index=True)[1]] = True
        colour = (2 + np.arange(height) // lane % len(theme.colours.series)).astype(np.uint8)
        thickening = 1 if self._is_angles else 0  # In pixels.
        ink = rasterise(top[:, is_first] - thickening, bottom[:, is_first], height)
        ink *= colour[:, None]
        if not is_first.all():
            np.maximum(ink, rasterise(top[:, ~is_first], bottom[:, ~is_first], height), out=ink)
        return ink

    def readings(self) -> list[str]:
        """For each lane, the latest values of a movement, or else the RMS."""
        if (layout := self._layout) is None:
            return []
        # They change in steps, since numbers that change with every frame cannot be read.
        step = max(round(_READING_S * layout.sfreq), 1)
        latest = self._data[: max(len(self._data) - self._count % step, 1)][-step:]
        values = latest[-1] if layout.kind == "kinematics" else latest.std(axis=0)
        texts = [
            _reading(value, unit) for value, unit in zip(values.tolist(), layout.units, strict=True)
        ]
        return [
            " ".join(texts[n] for n in np.flatnonzero(self._lanes == lane)[:2])
            for lane in range(len(self._names))
        ]

    def _paint_labels(self, painter: QPainter, layout: Layout) -> None:
        area = self._area()
        colours = theme.colours
        lane = area.height() / len(self._names)
        readings = self.readings()
        painter.setFont(small_font(10))
        painter.setPen(QColor(colours.text if self._is_coloured else colours.muted))
        right = _ALIGN.AlignRight | _ALIGN.AlignVCenter
        for n in range(0, len(self._names), int(np.ceil(10 / lane))):
            y = area.top() + (n + 0.5) * lane - 7
            room = self._label_width - 4
            name = painter.fontMetrics().elidedText(
                self._names[n], Qt.TextElideMode.ElideMiddle, room
            )
            painter.drawText(QRectF(0, y, room, 14), right, name)
            painter.drawText(QRectF(area.right(), y, _READING_WIDTH, 14), right, readings[n])
        for n in range(1, len(self._names)) if self._is_angles else ():
            line = QRectF(0, round(area.top() + n * lane), self.width(), 1)
            painter.fillRect(line, QColor(colours.line))
        paint_foot(painter, area, self.seconds, self._scale_text(layout), self.isEnabled())

    def _paint_faults(self, painter: QPainter, layout: Layout) -> None:
        """A tag at the start of each bad channel's line, where the one above leaves room."""
        area = self._area()
        free_from = 0.0
        painter.setPen(QColor(theme.colours.warning))
        for place, name in enumerate(layout.channels if self.faults else ()):
            middle = area.top() + (self._lanes[place] + 0.5) * area.height() / len(self._names)
            if name in self.faults and (top := max(middle - 6, free_from)) <= middle:
                text = f"{name}: {self.faults[name]}"
                free_from = top + 12
                box = QRectF(
                    area.left(), top, painter.fontMetrics().horizontalAdvance(text) + 8, 12
                )
                painter.fillRect(box, QColor(theme.colours.warning_tint))
                painter.drawText(box, _ALIGN.AlignCenter, text)

    def _scale_text(self, layout: Layout) -> str:
        if self._is_angles:
            low, high = (_MIDDLE_DEG + side * self.spacing / 2 for side in (-1, 1))
            joints_share_lanes = len(self._names) < len(self._lanes)
            key = "  ·  MCP in colour, next joint grey" if joints_share_lanes else ""
            return f"{low:.0f}° to {high:.0f}°{key}".replace("-", "−")
        return self._spacing_text(layout)

    def _spacing_text(self, layout: Layout) -> str:
        return f"{self.spacing:.4g} {layout.units[0]} between lines"

    def wheelEvent(self, event: QWheelEvent) -> None:
        factor = 2 ** (-event.angleDelta().y() / 240)
        self.spacing = float(np.clip(self.spacing * factor, 1e-3, 1e6))
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        area = self._area()
        at = event.position()
        if (layout := self._layout) and area.contains(at):
            back = round((area.right() - at.x()) / area.width() * self.seconds * layout.sfreq)
            if back >= len(self._data):
                return
            values = self._data[-1 - back]
            down = (at.y() - area.top()) / area.height() * len(self._names)
            inside = np.flatnonzero(self._lanes == min(int(down), len(self._names) - 1))
            pointed = _MIDDLE_DEG - (down % 1 - 0.5) * self.spacing
            channel = inside[abs(values[inside] - pointed).argmin()]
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
        rules = [
            Rule(before, text, "decoded") for before, text in in_view(self._marks, self.seconds)
        ]
        panel = Panel([*lines, *rules], x_label="Time (s)", y_categories=layout.channels)
        note = "The last seconds, as filtered for display."
        return Chart(self._spacing_text(layout), note, [panel])
