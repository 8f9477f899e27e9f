"""Scrolling spectrograms of several channels, one above the other."""

from collections.abc import Mapping

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QToolTip, QWidget

from ..basics import draw_rgba, fade_if_disabled, tooltip
from ..palette import MAP_INK
from ..plots.chart import Chart, Heat, Panel, Rule
from ..plots.ink import coloured, faded, small_font
from ..theme import theme
from .maps import draw_colour_bar
from .timeline import FOOT, HEAD, Marks, in_view, paint_cues, paint_foot

_AXIS_WIDTH = 26
_BAR_WIDTH = 40
_GAP = 5
_ALIGN = Qt.AlignmentFlag


class LiveSpectrograms(QWidget):
    def __init__(self, seconds: float) -> None:
        super().__init__()
        self.seconds = seconds
        self.heats: Mapping[str, Heat] = {}
        self._marks: Marks = ()
        self._faults: Mapping[str, str] = {}
        self.setMouseTracking(True)
        self.setMinimumSize(160, 90)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def present(self, heats: Mapping[str, Heat], marks: Marks, faults: Mapping[str, str]) -> None:
        self.heats = heats
        self._marks = marks
        self._faults = faults
        self.update()

    def _area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(_AXIS_WIDTH, HEAD, -_BAR_WIDTH, -FOOT)

    def _rows(self) -> dict[str, QRectF]:
        area = self._area()
        step = (area.height() + _GAP) / max(len(self.heats), 1)
        return {
            name: QRectF(area.left(), round(area.top() + n * step), area.width(), step - _GAP)
            for n, name in enumerate(self.heats)
        }

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.colours.surface))
            if not self.heats:
                return
            fade_if_disabled(painter, self)
            area = self._area()
            rows = self._rows()
            bars = {}
            for name, heat in self.heats.items():
                self._paint_row(painter, rows[name], name, heat)
                bars[heat.scale] = bars.get(heat.scale, rows[name]).united(rows[name])
            for scale, span in bars.items():
                bar = QRectF(area.right() + 6, span.top(), 7, span.height())
                draw_colour_bar(painter, bar, scale)
            painter.drawText(QPointF(_AXIS_WIDTH - 18, HEAD - 4), "Hz")
            line = MAP_INK if all(scale.colours == "diverging" for scale in bars) else "white"
            paint_cues(painter, area, self.seconds, self._marks, line)
            units = "; ".join(dict.fromkeys(scale.label for scale in bars))
            paint_foot(painter, area, self.seconds, units, self.isEnabled())

    def _paint_row(self, painter: QPainter, row: QRectF, name: str, heat: Heat) -> None:
        left, right, low, high = heat.bounds
        per_second = row.width() / self.seconds
        picture = QRectF(row)
        picture.setLeft(row.right() + left * per_second)
        picture.setRight(row.right() + right * per_second)
        painter.setClipRect(row)
        painter.fillRect(row, QColor(theme.colours.page))
        draw_rgba(painter, picture, coloured(heat.values[::-1], heat.scale))
        painter.setClipping(False)
        fault = self._faults.get(name)
        text = f"{name}: {fault}" if fault else name
        painter.setFont(small_font(12))
        tag = QRectF(row.left(), row.top(), painter.fontMetrics().horizontalAdvance(text) + 10, 17)
        colours = theme.colours
        painter.fillRect(tag, faded(colours.warning_tint if fault else colours.surface, 225))
        painter.setPen(QColor(colours.warning if fault else colours.text))
        painter.drawText(tag, _ALIGN.AlignCenter, text)
        painter.setFont(small_font(10))
        painter.setPen(QColor(colours.muted))
        per_hertz = row.height() / (high - low)
        step = next((n for n in (10, 20, 50, 100, 200) if n * per_hertz >= 15), 400)
        for hertz in range(step, int(high - 5 / per_hertz), step):
            box = QRectF(0, row.bottom() - (hertz - low) * per_hertz - 7, _AXIS_WIDTH - 4, 14)
            painter.drawText(box, _ALIGN.AlignRight | _ALIGN.AlignVCenter, str(hertz))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = event.position()
        for name, row in self._rows().items():
            if row.contains(at):
                heat = self.heats[name]
                x = abs(heat.x - (at.x() - row.right()) / row.width() * self.seconds).argmin()
                y = round((row.bottom() - at.y()) / row.height() * (len(heat.y) - 1))
                text = f"{name}, {heat.y[y]:.0f} Hz: {heat.values[y, x]:.1f} {heat.scale.label}"
                QToolTip.showText(event.globalPosition().toPoint(), tooltip(text), self)

    def chart(self) -> Chart | None:
        rules = [Rule(at, text, "decoded") for at, text in in_view(self._marks, self.seconds)]
        panels = [
            Panel([heat, *rules], name, "Time (s)", "Frequency (Hz)", colour_bar=True)
            for name, heat in self.heats.items()
        ]
        note = "Power density in windows of half a second."
        return Chart("Spectrogram", note, panels, columns=1) if panels else None
