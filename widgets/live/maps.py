"""Scalp maps that are cheap enough to redraw many times a second."""

import math
from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QToolTip, QWidget

from ...decoding.maps.scalp import scalp_layout
from ...protocols.session.status import HIGH_IMPEDANCE
from ...study.signal_quality import channels
from ..basics import draw_rgba, tooltip
from ..plots.chart import Chart, Panel, Scale, Scalp
from ..plots.head import electrode_at, paint_outline, paint_scalp, placing
from ..plots.ink import coloured, faded, small_font
from ..theme import theme

_TITLE = 16
_BAR = 24
_ALIGN = Qt.AlignmentFlag
_LETTERS = {
    channels.FLAT: "F",
    channels.RAILING: "R",
    channels.JUMPING: "J",
    channels.LARGE: "L",
    channels.LARGE_AND_NOISY: "L",
    channels.NOISY: "N",
    channels.UNRELATED: "U",
    channels.HUM: "M",
    channels.BRIDGED: "B",
    HIGH_IMPEDANCE: "Z",
}


def fault_letter(reason: str) -> str:
    return _LETTERS.get(channels.fault_of(reason), "!")


def draw_colour_bar(painter: QPainter, bar: QRectF, scale: Scale) -> None:
    """An upright bar has its numbers at the right; a flat one has them and its unit below."""
    ramp = np.linspace(scale.low, scale.high, 32)
    upright = bar.height() > bar.width()
    draw_rgba(painter, bar, coloured(ramp[::-1, None] if upright else ramp[None], scale))
    painter.setFont(small_font(10))
    painter.setPen(QColor(theme.colours.muted))
    low, middle, high = (
        f"{value:.3g}".replace("-", "−") for value in np.linspace(scale.low, scale.high, 3)
    )
    if upright:
        box = QRectF(bar.right() + 3, bar.top(), 30, bar.height())
        texts = {_ALIGN.AlignBottom: low, _ALIGN.AlignVCenter: middle, _ALIGN.AlignTop: high}
    else:
        box = QRectF(bar.left(), bar.bottom() + 1, bar.width(), 14)
        unit = scale.label if bar.width() >= 110 else scale.label.split()[0]
        texts = {_ALIGN.AlignLeft: low, _ALIGN.AlignHCenter: unit, _ALIGN.AlignRight: high}
    for alignment, text in texts.items():
        painter.drawText(box, alignment, text)


class _Heads(QWidget):
    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.electrodes: tuple[str, ...] = ()
        self.setMouseTracking(True)
        self.setMinimumSize(120, 100)

    def squares(self) -> list[QRectF]:
        side = min(self.width(), self.height())
        return [QRectF((self.width() - side) // 2, (self.height() - side) // 2, side, side)]

    def describe(self, electrode: str) -> str:
        raise NotImplementedError

    def _under(self, event: QMouseEvent) -> str | None:
        for square in self.squares() if self.electrodes else ():
            if square.contains(event.position()):
                at = placing(square).inverted()[0].map(event.position())
                return electrode_at(self.electrodes, at.x(), at.y())
        return None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        text = f"{name}: {self.describe(name)}" if (name := self._under(event)) else ""
        QToolTip.showText(event.globalPosition().toPoint(), tooltip(text), self)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if name := self._under(event):
            self.picked.emit(name)


class BandMaps(_Heads):
    """A head for each band, in as many rows as make them largest."""

    def __init__(self) -> None:
        super().__init__()
        self._scalps: dict[str, Scalp] = {}

    def present(
        self,
        electrodes: tuple[str, ...],
        maps: Mapping[str, tuple[np.ndarray, Scale]],
        marked: tuple[str, ...] = (),
    ) -> None:
        self.electrodes = electrodes
        marked = tuple(name for name in marked if name in electrodes)
        self._scalps = {title: Scalp(electrodes, *shown, marked) for title, shown in maps.items()}
        self.update()

    def squares(self) -> list[QRectF]:
        if not (count := len(self._scalps)):
            return []
        width = self.width()
        height = self.height()
        extra = _TITLE + _BAR
        sides = {
            n: max(min(width // n, height // math.ceil(count / n) - extra), 1)
            for n in range(1, count + 1)
        }
        across, side = max(sides.items(), key=lambda option: option[1])
        top = (height - math.ceil(count / across) * (side + extra)) // 2 + _TITLE
        step = width // across
        return [
            QRectF(
                n % across * step + (step - side) // 2,
                top + n // across * (side + extra),
                side,
                side,
            )
            for n in range(count)
        ]

    def describe(self, electrode: str) -> str:
        place = self.electrodes.index(electrode)
        readings = [
            f"\n{title}: {scalp.values[place]:.1f} {scalp.scale.label}"
            for title, scalp in self._scalps.items()
            if scalp.scale and np.isfinite(scalp.values[place])
        ]
        return "".join(readings) or "left out"

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if not self._scalps:
                painter.setPen(QColor(theme.colours.muted))
                painter.drawText(self.rect(), _ALIGN.AlignCenter, "Checking the electrodes…")
            for square, (title, scalp) in zip(self.squares(), self._scalps.items(), strict=True):
                paint_scalp(painter, square, scalp)
                painter.setFont(small_font(12))
                painter.setPen(QColor(theme.colours.text))
                fits = painter.fontMetrics().horizontalAdvance(title) < square.width()
                above = square.translated(0, -_TITLE)
                painter.drawText(above, _ALIGN.AlignHCenter, title if fits else title.split()[0])
                width = min(0.8 * square.width(), 240)
                bar = QRectF(square.center().x() - width / 2, square.bottom() + 1, width, 6)
                if scalp.scale:
                    draw_colour_bar(painter, bar, scalp.scale)
            if not self.isEnabled():  # Painted faintly, the picture's untrimmed edge would show.
                painter.fillRect(self.rect(), faded(theme.colours.surface, 190))

    def chart(self) -> Chart | None:
        panels = [Panel([scalp], title, colour_bar=True) for title, scalp in self._scalps.items()]
        note = "Over the last second."
        return Chart("Band power", note, panels, columns=min(len(panels), 3)) if panels else None


class QualityMap(_Heads):
    """A good electrode is a dot; a faulty one is larger, and carries its fault's letter."""

    def __init__(self) -> None:
        super().__init__()
        self.faults: Mapping[str, str] = {}
        self._impedances: Mapping[str, float] = {}
        self._is_checked = False

    def present(
        self,
        electrodes: tuple[str, ...],
        faults: Mapping[str, str],
        impedances_kohm: Mapping[str, float],
        is_checked: bool,
    ) -> None:
        if (electrodes, faults, is_checked) != (self.electrodes, self.faults, self._is_checked):
            self.update()
        self.electrodes = electrodes
        self.faults = faults
        self._impedances = impedances_kohm
        self._is_checked = is_checked

    def describe(self, electrode: str) -> str:
        kohm = self._impedances.get(electrode)
        verdict = self.faults.get(electrode, "good" if self._is_checked else "not yet checked")
        return verdict + ("" if kohm is None else f", {kohm:.1f} kΩ")

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.electrodes:
            return
        layout = scalp_layout(self.electrodes)
        square = self.squares()[0]
        with QPainter(self) as painter:
            paint_outline(painter, square)
            colours = theme.colours
            good = colours.accent if self.isEnabled() and self._is_checked else colours.line
            dot = min(4.0, square.width() / 55)
            is_named = square.width() >= 240
            painter.setFont(small_font(9))
            places = zip(layout.names, layout.points, strict=True)
            for name, (x, y) in sorted(places, key=lambda place: place[0] in self.faults):
                fault = self.faults.get(name)
                at = placing(square).map(QPointF(x, y))
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(colours.alarm if fault else good))
                painter.drawEllipse(at, *[6.5 if fault else dot] * 2)
                if is_named:
                    painter.setPen(QColor(colours.alarm if fault else colours.muted))
                    box = QRectF(at.x() - 20, at.y() + 5, 40, 12)
                    painter.drawText(box, _ALIGN.AlignHCenter, name)
                if fault:
                    painter.setPen(QColor(colours.surface))
                    box = QRectF(at.x() - 7, at.y() - 7, 14, 14)
                    painter.drawText(box, _ALIGN.AlignCenter, fault_letter(fault))
