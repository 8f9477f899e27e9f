"""Movement in space, turned by dragging: a hand for joints, a path for a position."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, QTimer, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QSlider, QWidget

from ..study.joints import joint_title
from .basics import button, draw_rgba, label, row
from .hand_model import DEFAULT_VIEW, render_hand, turned
from .plots.chart import Role
from .plots.ink import faded, pen_of, small_font
from .theme import theme

_MOST_PIXELS = 440


@lru_cache(maxsize=16)
def _drawn_hand(angles: tuple[tuple[str, float], ...], *look: Any) -> np.ndarray:
    """A hand that keeps still costs nothing while the one beside it moves."""
    return render_hand(dict(angles), *look)


class _Turntable(QWidget):
    def __init__(self, view: tuple[float, float]) -> None:
        super().__init__()
        self.view = self._home = view
        self.mirrored = False
        self._grip = QPointF()
        self.setCursor(Qt.CursorShape.OpenHandCursor)
        self.setToolTip("Drag to turn; double-click to turn back.")
        self.setMinimumSize(120, 110)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._grip = event.position()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        moved = event.position() - self._grip
        self._grip = event.position()
        turn = -moved.x() if self.mirrored else moved.x()
        self.view = (self.view[0] + 0.8 * turn, self.view[1] + 0.8 * moved.y())
        self.update()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.view = self._home
        self.update()


def draw_hand(
    painter: QPainter, area: QRectF, angles: tuple[tuple[str, float], ...], colour: str, left: bool
) -> None:
    size = min(round(area.width()), _MOST_PIXELS)
    draw_rgba(painter, area, _drawn_hand(angles, size, colour, left, DEFAULT_VIEW))


class HandView(_Turntable):
    """One or more hands, each with a caption, side by side or stacked to fit."""

    def __init__(self) -> None:
        super().__init__(DEFAULT_VIEW)
        self.hands: Sequence[tuple[str, Role, Mapping[str, float]]] = ()

    def present(self, hands: Sequence[tuple[str, Role, Mapping[str, float]]], left: bool) -> None:
        if (hands, left) != (self.hands, self.mirrored):
            self.hands = hands
            self.mirrored = left
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        count = max(len(self.hands), 1)
        across = self.width() > self.height()
        width = self.width() / (count if across else 1)
        height = self.height() / (1 if across else count)
        side = min(width, height - 14)
        size = min(round(side * self.devicePixelRatioF()), _MOST_PIXELS)
        with QPainter(self) as painter:
            painter.setFont(small_font())
            painter.setPen(QColor(theme.colours.muted))
            for place, (caption, role, angles) in enumerate(self.hands):
                left, top = (place * width, 0) if across else (0, place * height)
                top += (height - side - 14) / 2
                look = (size, theme.colours.of(role), self.mirrored, self.view)
                pixels = _drawn_hand(tuple(angles.items()), *look)
                draw_rgba(painter, QRectF(left + (width - side) / 2, top, side, side), pixels)
                below = QRectF(left, top + side, width, 14)
                painter.drawText(below, Qt.AlignmentFlag.AlignCenter, caption)


class PathView(_Turntable):
    """Paths, each (samples, up to 3 coordinates), with a dot at one sample. The third axis is up."""

    def __init__(self) -> None:
        super().__init__((-20.0, 30.0))
        self.paths: Sequence[tuple[Role, np.ndarray]] = ()
        self._names: Sequence[str] = ()
        self._sample = -1

    def present(
        self, paths: Sequence[tuple[Role, np.ndarray]], names: Sequence[str], sample: int
    ) -> None:
        self.paths = paths
        self._names = names
        self._sample = sample
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        paths = [
            np.pad(path[:, :3], ((0, 0), (0, max(3 - path.shape[1], 0)))) for _, path in self.paths
        ]
        if not paths or not np.isfinite(every := np.vstack(paths)).all(axis=1).any():
            return
        low, high = np.nanmin(every, axis=0), np.nanmax(every, axis=0)
        reach = float(np.linalg.norm(high - low)) or 1.0
        scale = 0.85 * min(self.width(), self.height()) / reach

        def on_screen(points: np.ndarray) -> np.ndarray:
            upright = (points - (low + high) / 2)[:, [0, 2, 1]] * [1, 1, -1]
            middle = [self.width() / 2, self.height() / 2]
            return turned(upright, self.view)[:, :2] * [scale, -scale] + middle

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(small_font())
            labels = {}
            for name, axis in zip(self._names, np.eye(3), strict=False):
                ends = on_screen(np.array([low, low + 0.3 * reach * axis]))
                start, end = (QPointF(*point) for point in ends)
                painter.setPen(QColor(theme.colours.line))
                painter.drawLine(start, end)
                labels[joint_title(name)] = end + QPointF(3, 3)
            for (role, _), path in zip(self.paths, paths, strict=True):
                points = on_screen(path)
                pen = pen_of(role, 2 if len(path) < 500 else 0.6)
                painter.strokePath(pg.arrayToQPath(*points.T, connect="finite"), pen)
                if np.isfinite(points[self._sample]).all():
                    painter.setPen(Qt.PenStyle.NoPen)
                    painter.setBrush(QColor(theme.colours.of(role)))
                    painter.drawEllipse(QPointF(*points[self._sample]), 4.5, 4.5)
            painter.setPen(QColor(theme.colours.text))
            for name, place in labels.items():
                box = QRectF(painter.fontMetrics().boundingRect(name)).translated(place)
                painter.fillRect(box, faded(theme.colours.surface, 200))
                painter.drawText(place, name)


class TimeSlider(QWidget):
    """A slider over some times, with a button that plays them at half speed."""

    moved = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.times = np.zeros(1)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self._time = label(role="muted")
        self.slider.setAccessibleName("Time")
        self._time.setFixedWidth(52)
        self.play = button("Play", tip="Play at half speed.")
        self.play.setCheckable(True)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._step)
        self.play.toggled.connect(lambda on: self._timer.start() if on else self._timer.stop())
        self.slider.valueChanged.connect(self._moved)
        self.setLayout(row(self.play, (self.slider, 1), self._time))

    @property
    def sample(self) -> int:
        return self.slider.value()

    def offer(self, times: np.ndarray, start_at: float) -> None:
        """A new set of times; the slider stays where it is if they are the same."""
        if not np.array_equal(times, self.times):
            self.times = times
            self._timer.setInterval(round(2000 * np.ptp(times) / max(len(times) - 1, 1)))
            self.slider.setRange(0, len(times) - 1)
            self.go_to(start_at)
            self._show_time()

    def go_to(self, time: float) -> None:
        self.slider.setValue(int(abs(self.times - time).argmin()))

    def _step(self) -> None:
        self.play.setChecked(self.isVisible())
        self.slider.setValue((self.sample + 1) % len(self.times))

    def _show_time(self) -> None:
        self._time.setText(f"{self.times[self.sample]:z.2f} s")

    def _moved(self, sample: int) -> None:
        self._show_time()
        self.moved.emit(sample)
