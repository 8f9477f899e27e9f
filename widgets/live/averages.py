"""Each task's running average, in a panel per electrode."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ..plots.chart import Chart, Line, Panel, Role, Rule
from ..plots.ink import faded, pen_of, small_font
from ..theme import theme

Curves = Mapping[str | None, tuple[int, np.ndarray]]
"""Each task's count of trials and its decibels; under None, those of all tasks."""

_LEVELS_DB = np.arange(-15, 11, 5)
_AXIS_WIDTH = 28
_LINE = 16
_GAP = 12
_ALIGN = Qt.AlignmentFlag


class LiveAverages(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.panels: Mapping[str, Curves] = {}
        self._times = np.zeros(0)
        self._unit = ""
        self._tasks: Sequence[str] = ()
        self.setMinimumSize(200, 120)

    def present(
        self, times: np.ndarray, panels: Mapping[str, Curves], tasks: Sequence[str], unit: str
    ) -> None:
        self._times = times
        self.panels = panels
        self._tasks = tasks
        self._unit = unit
        self.update()

    def _series(self) -> dict[str | None, tuple[str, Role]]:
        """The name and the look of each curve. A task keeps its colour through the session."""
        series: dict[str | None, tuple[str, Role]] = {}
        for place, task in enumerate([*self._tasks, None]):
            if counts := [curves[task][0] for curves in self.panels.values() if task in curves]:
                name = f"{task or 'All tasks'} ({max(counts)})"
                series[task] = (name, place if task else "recorded")
        return series

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.colours.muted))
            if not (series := self._series()):
                text = "The average appears after the first good trial."
                painter.drawText(self.rect(), _ALIGN.AlignCenter | Qt.TextFlag.TextWordWrap, text)
                return
            pens = {task: pen_of(role, 1.2) for task, (_, role) in series.items()}
            pens[None] = pg.mkPen(theme.colours.text, width=2.6)
            painter.setFont(small_font(11))
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            x, y = _AXIS_WIDTH, 10
            for task, (name, _) in series.items():
                width = painter.fontMetrics().horizontalAdvance(name) + 36
                if x > _AXIS_WIDTH and x + width > self.width():
                    x, y = _AXIS_WIDTH, y + _LINE
                painter.setPen(pens[task])
                painter.drawLine(x, y, x + 18, y)
                painter.setPen(QColor(theme.colours.muted))
                painter.drawText(x + 23, y + 4, name)
                x += width
            area = QRectF(self.rect()).adjusted(_AXIS_WIDTH, y + 12 + _LINE, -4, -2 * _LINE)
            step = (area.width() + _GAP) / len(self.panels)
            for n, (name, curves) in enumerate(self.panels.items()):
                box = QRectF(area.left() + n * step, area.top(), step - _GAP, area.height())
                self._paint_axes(painter, box, name, is_first=not n)
                painter.setClipRect(box)
                for task in filter(curves.__contains__, series):
                    path = pg.arrayToQPath(
                        *self._placed(box, self._times, curves[task][1]), connect="finite"
                    )
                    painter.strokePath(path, pens[task])
                painter.setClipping(False)
            foot = QRectF(0, self.height() - _LINE, self.width(), _LINE)
            painter.drawText(foot, _ALIGN.AlignCenter, f"Seconds from the go cue  ·  {self._unit}")

    def _placed(self, box: QRectF, times: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
        x = np.interp(times, self._times[[0, -1]], (box.left(), box.right()))
        return [x, box.bottom() - (values - _LEVELS_DB[0]) / np.ptp(_LEVELS_DB) * box.height()]

    def _paint_axes(self, painter: QPainter, box: QRectF, name: str, is_first: bool) -> None:
        colours = theme.colours
        painter.setFont(small_font(12))
        painter.setPen(QColor(colours.text))
        painter.drawText(box.translated(0, -_LINE), _ALIGN.AlignHCenter, name)
        painter.setFont(small_font(10))
        painter.setPen(QColor(colours.muted))
        seconds = np.arange(np.floor(self._times[0]) + 1, self._times[-1])
        xs, ys = self._placed(box, seconds, _LEVELS_DB)
        for level, y in zip(_LEVELS_DB, ys, strict=True):
            ink = faded(colours.muted, 40 if level else 150)
            painter.fillRect(QRectF(box.left(), round(y), box.width(), 1), ink)
            if is_first:
                label = QRectF(0, y - 7, _AXIS_WIDTH - 5, 14)
                painter.drawText(label, _ALIGN.AlignRight, f"{level:g}".replace("-", "−"))
        for second, x in zip(seconds, xs, strict=True):
            text = f"{second:g}".replace("-", "−") if second else "go"
            painter.drawText(QRectF(x - 12, box.bottom() + 2, 24, 14), _ALIGN.AlignHCenter, text)
            if not second:
                line = QRectF(QPointF(round(x), box.top()), QPointF(round(x) + 1, box.bottom()))
                painter.fillRect(line, QColor(colours.accent))

    def chart(self) -> Chart | None:
        if not (series := self._series()):
            return None
        panels = [
            Panel(
                [Line(self._times, curves[t][1], *series[t]) for t in series if t in curves]
                + [Rule(0)],
                name,
                "Time from the go cue (s)",
                self._unit,
            )
            for name, curves in self.panels.items()
        ]
        note = "Band power, averaged over the good trials so far."
        return Chart("Average by task", note, panels, columns=len(panels), link_y=True)
