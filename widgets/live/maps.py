"""Scalp maps and a spectrogram that are cheap enough to redraw many times a second."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QToolTip, QWidget

from ...decoding.maps.scalp import scalp_layout
from ...protocols.session.status import HIGH_IMPEDANCE
from ...study.judging import channels
from ..basics import draw_rgba, fade_if_disabled, tooltip
from ..plots.chart import Chart, Heat, Panel, Scale, Scalp
from ..plots.head import electrode_at, paint_outline, paint_scalp, placing
from ..plots.ink import coloured, faded, small_font
from ..theme import theme

_BAR_WIDTH = 46
_ALIGN = Qt.AlignmentFlag
_LETTERS = {
    channels.FLAT: "F",
    channels.RAILING: "R",
    channels.JUMPING: "J",
    channels.LARGE: "L",
    channels.NOISY: "N",
    channels.UNRELATED: "U",
    channels.HUM: "M",
    channels.BRIDGED: "B",
    HIGH_IMPEDANCE: "Z",
}


def fault_letter(reason: str) -> str:
    return next((letter for start, letter in _LETTERS.items() if reason.startswith(start)), "!")


def draw_colour_bar(painter: QPainter, left: float, height: float, scale: Scale) -> None:
    bar = QRectF(left + 4, 20, 7, height - 36)
    draw_rgba(painter, bar, coloured(np.linspace(scale.low, scale.high, 32)[::-1, None], scale))
    painter.setFont(small_font(10))
    painter.setPen(QColor(theme.colours.muted))
    painter.drawText(QPointF(left + 3, 12), scale.label.split()[0])
    for share in (0, 0.5, 1):
        value = scale.low + share * (scale.high - scale.low)
        y = bar.bottom() + 4 - share * bar.height()
        painter.drawText(QPointF(left + 15, y), f"{value:.3g}")


class _Head(QWidget):
    picked = Signal(str)
    margin = 0

    def __init__(self) -> None:
        super().__init__()
        self.electrodes: tuple[str, ...] = ()
        self.setMouseTracking(True)
        self.setMinimumSize(120, 100)

    def square(self) -> QRectF:
        room = self.width() - self.margin
        side = min(room, self.height())
        return QRectF((room - side) // 2, (self.height() - side) // 2, side, side)

    def describe(self, electrode: str) -> str:
        raise NotImplementedError

    def _under(self, event: QMouseEvent) -> str | None:
        at = placing(self.square()).inverted()[0].map(event.position())
        return electrode_at(self.electrodes, at.x(), at.y()) if self.electrodes else None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        text = f"{name}: {self.describe(name)}" if (name := self._under(event)) else ""
        QToolTip.showText(event.globalPosition().toPoint(), tooltip(text), self)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if name := self._under(event):
            self.picked.emit(name)


class LiveScalp(_Head):
    margin = _BAR_WIDTH

    def __init__(self) -> None:
        super().__init__()
        self._values, self._scale = np.zeros(0), Scale("", 0, 1)

    def present(self, electrodes: tuple[str, ...], values: np.ndarray, scale: Scale) -> None:
        self.electrodes, self._values, self._scale = electrodes, values, scale
        self.update()

    def describe(self, electrode: str) -> str:
        value = self._values[self.electrodes.index(electrode)]
        return "left out" if np.isnan(value) else f"{value:.1f} {self._scale.label}"

    def _scalp(self) -> Scalp:
        return Scalp(self.electrodes, self._values, self._scale)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self.electrodes:
            with QPainter(self) as painter:
                paint_scalp(painter, self.square(), self._scalp())
                draw_colour_bar(painter, self.width() - _BAR_WIDTH, self.height(), self._scale)
                if (
                    not self.isEnabled()
                ):  # Painted faintly, the picture's untrimmed edge would show.
                    painter.fillRect(self.rect(), faded(theme.colours.surface, 190))

    def chart(self) -> Chart | None:
        panel = Panel([self._scalp()], colour_bar=True)
        return Chart("Band power", "Over the last second.", [panel]) if self.electrodes else None


class QualityMap(_Head):
    """A good electrode is a dot; a faulty one is larger, and carries its fault's letter."""

    def __init__(self) -> None:
        super().__init__()
        self.faults: Mapping[str, str] = {}
        self._impedances: Mapping[str, float] = {}
        self._is_judged = False

    def present(
        self,
        electrodes: tuple[str, ...],
        faults: Mapping[str, str],
        impedances_kohm: Mapping[str, float],
        is_judged: bool,
    ) -> None:
        if (electrodes, faults, is_judged) != (self.electrodes, self.faults, self._is_judged):
            self.update()
        self.electrodes, self.faults = electrodes, faults
        self._impedances, self._is_judged = impedances_kohm, is_judged

    def describe(self, electrode: str) -> str:
        kohm = self._impedances.get(electrode)
        verdict = self.faults.get(electrode, "good" if self._is_judged else "not yet judged")
        return verdict + ("" if kohm is None else f", {kohm:.1f} kΩ")

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.electrodes:
            return
        layout, square = scalp_layout(self.electrodes), self.square()
        with QPainter(self) as painter:
            paint_outline(painter, square)
            colours = theme.colours
            good = colours.accent if self.isEnabled() and self._is_judged else colours.line
            dot = min(3.0, square.width() / 55)
            painter.setFont(small_font(9))
            places = zip(layout.names, layout.points, strict=True)
            for name, (x, y) in sorted(places, key=lambda place: place[0] in self.faults):
                fault, at = self.faults.get(name), placing(square).map(QPointF(x, y))
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(colours.alarm if fault else good))
                painter.drawEllipse(at, *[6.5 if fault else dot] * 2)
                if fault:
                    painter.setPen(QColor(colours.surface))
                    box = QRectF(at.x() - 7, at.y() - 7, 14, 14)
                    painter.drawText(box, _ALIGN.AlignCenter, fault_letter(fault))


class LiveSpectrogram(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._heat: Heat | None = None
        self.setMouseTracking(True)
        self.setMinimumSize(160, 90)

    def present(self, heat: Heat) -> None:
        self._heat = heat
        self.update()

    def _area(self) -> QRectF:
        return QRectF(20, 16, self.width() - 20 - _BAR_WIDTH, self.height() - 32)

    def paintEvent(self, event: QPaintEvent) -> None:
        if (heat := self._heat) is None:
            return
        area, (left, _, low, high) = self._area(), heat.bounds
        with QPainter(self) as painter:
            fade_if_disabled(painter, self)
            draw_rgba(painter, area, coloured(heat.values[::-1], heat.scale))
            draw_colour_bar(painter, area.right(), self.height(), heat.scale)
            painter.drawText(QPointF(2, 12), "Hz")
            for hertz in range(10, int(high), 20):
                y = area.bottom() - (hertz - low) / (high - low) * area.height()
                painter.drawText(QPointF(2, y + 4), str(hertz))
            foot = QRectF(area.left(), area.bottom() + 1, area.width(), 14)
            painter.drawText(foot, _ALIGN.AlignLeft, f"−{-left:.0f} s")
            painter.drawText(foot, _ALIGN.AlignRight, "now" if self.isEnabled() else "lost")

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        area, at = self._area(), event.position()
        if (heat := self._heat) and area.contains(at):
            column = round((at.x() - area.left()) / area.width() * (len(heat.x) - 1))
            row = round((area.bottom() - at.y()) / area.height() * (len(heat.y) - 1))
            text = f"{heat.y[row]:.0f} Hz: {heat.values[row, column]:.1f} {heat.scale.label}"
            QToolTip.showText(event.globalPosition().toPoint(), text, self)

    def chart(self) -> Chart | None:
        if self._heat is None:
            return None
        panel = Panel([self._heat], x_label="Time (s)", y_label="Frequency (Hz)", colour_bar=True)
        return Chart("Spectrogram", "Power density in windows of half a second.", [panel])
