"""A chart or table with its heading, legend, note, cursor reading and export menu."""

from collections.abc import Iterable, Sequence

from PySide6.QtCore import QBuffer, QMargins, QObject, QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QFontMetrics, QImage, QPainter, QPaintEvent, QShowEvent
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QMenu, QStackedWidget, QWidget

from ..basics import EmptyView, Notice, button, column, label, row
from ..tables import TextTable
from ..theme import theme
from .canvas import ChartCanvas
from .chart import Bars, Chart, Line, Rule, Table
from .ink import pen_of, small_font

FORMATS = {"png": "Picture (PNG)…", "svg": "Drawing (SVG)…", "csv": "Numbers (CSV)…"}
_ZOOM_HINT = "Scroll to zoom, drag to pan, double-click to reset."
_CAPTION_HEIGHT = 46


class _Exports(QObject):
    """Figures write no files; the window that holds one does, when asked here."""

    requested = Signal(object, str)


exports = _Exports()


class Legend(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.marks: Sequence[Line | Bars | Rule] = ()
        self.key = ""
        self.setFixedHeight(18)

    def sizeHint(self) -> QSize:
        metrics = QFontMetrics(small_font(12))
        marks = sum(40 + metrics.horizontalAdvance(mark.name) for mark in self.marks)
        return QSize(marks + metrics.horizontalAdvance(self.key) + 2, 18)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self.paint(painter, 0)

    def paint(self, painter: QPainter, top: float) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setFont(small_font(12))
        x = 1.0
        for mark in self.marks:
            if isinstance(mark, Bars) or (isinstance(mark, Line) and mark.style == "dots"):
                colour = QColor(theme.colours.of(mark.role))
                painter.fillRect(QRectF(x + 8, top + 4, 10, 10), colour)
            else:
                painter.setPen(pen_of(mark.role))
                painter.drawLine(QPointF(x, top + 9), QPointF(x + 20, top + 9))
            painter.setPen(QColor(theme.colours.muted))
            painter.drawText(QPointF(x + 25, top + 13), mark.name)
            x += 40 + painter.fontMetrics().horizontalAdvance(mark.name)
        painter.setPen(QColor(theme.colours.muted))
        painter.drawText(QPointF(x, top + 13), self.key)


class Figure(QWidget):
    """Drawing waits until the figure is on screen, so hidden tabs cost nothing.

    A ``body`` that draws itself can stand in for the canvas.
    """

    def __init__(self, body: QWidget | None = None) -> None:
        super().__init__()
        self.content: Chart | Table | None = None
        self.simulated = False
        self._pending = False
        self._keep_zoom = False
        self.canvas = ChartCanvas()
        self.table = TextTable()
        self.empty = EmptyView()
        self._pages = QStackedWidget()
        self._body = body or self.canvas
        for page in (self.empty, self._body, self.table):
            self._pages.addWidget(page)
        self.title = label(role="heading", shrinks=True)
        self._legend = Legend()
        self.reading = label(role="caption", shrinks=True)
        self.note = Notice("note")
        self.reading.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.canvas.pointed.connect(self._show_reading)
        self.explain = button("What am I looking at?", self._show_note, "quiet")
        self.explain.setCheckable(True)
        self.names = button("Names", self._show_names, "quiet", "Name every electrode.")
        self.names.setCheckable(True)
        self._export = button("Export", role="quiet", tip="Save the picture or its numbers.")
        menu = QMenu(self)
        self._formats = {suffix: menu.addAction(text) for suffix, text in FORMATS.items()}
        for suffix, action in self._formats.items():
            action.triggered.connect(lambda _=False, s=suffix: exports.requested.emit(self, s))
        self._export.setMenu(menu)
        self.head = row((self.title, 1), self.names, self.explain, self._export, spacing=2)
        foot = row(self._legend, (self.reading, 1))
        self.stack = column(self.head, self.note, (self._pages, 1), foot, spacing=4)
        self.setLayout(self.stack)
        theme.changed.connect(self._redraw)
        self.say("", "")

    def present(
        self, content: Chart | Table, simulated: bool = False, keep_zoom: bool = False
    ) -> None:
        self.content = content
        self.simulated = simulated
        self._keep_zoom = keep_zoom
        self.title.setText(content.title + (" (simulated)" if simulated else ""))
        self._redraw()

    def say(self, title: str, advice: str) -> None:
        """Show why there is nothing to draw."""
        self.content = None
        self.title.clear()
        self.empty.say(title, advice)
        self._redraw()

    def showEvent(self, event: QShowEvent) -> None:
        if self._pending:
            self._draw()

    def _redraw(self) -> None:
        self._pending = True
        if self.isVisible():
            self._draw()

    def _draw(self) -> None:
        self._pending = False
        content = self.content
        if isinstance(content, Chart):
            shown = content.with_names() if self.names.isChecked() else content
            if self._body is self.canvas:
                self.canvas.draw(shown, self._keep_zoom)
            self._pages.setCurrentWidget(self._body)
        elif content:
            self.table.fill(content.header, content.rows)
            self._pages.setCurrentWidget(self.table)
        else:
            self._pages.setCurrentWidget(self.empty)
        chart = content if isinstance(content, Chart) else None
        self._legend.marks, self._legend.key = (chart.legend(), chart.key()) if chart else ((), "")
        self.names.setVisible(bool(chart and chart.scalps))
        self._legend.updateGeometry()
        self._legend.update()
        for suffix, action in self._formats.items():
            action.setEnabled(suffix == "csv" or chart is not None)
        for control in (self.explain, self._export):
            control.setVisible(content is not None)
        self._show_note()
        self._show_reading("")

    def _show_reading(self, text: str) -> None:
        chart = self.content if isinstance(self.content, Chart) else None
        self.reading.setText(text or (chart and (chart.hint or _ZOOM_HINT)) or "")

    def _show_names(self) -> None:
        self._keep_zoom = True
        self._redraw()

    def _show_note(self) -> None:
        self.note.say(self.content.note if self.content and self.explain.isChecked() else "")

    def numbers(self) -> Iterable[Sequence[object]]:
        if (content := self.content) is None:
            return
        for place, cells in enumerate(self._rows(content)):
            yield [*cells, "simulated" if place else "data"] if self.simulated else cells

    def _rows(self, content: Chart | Table) -> Iterable[Sequence[object]]:
        return content.rows() if isinstance(content, Chart) else [content.header, *content.rows]

    def _paint_body(self, painter: QPainter, area: QRectF) -> None:
        self.canvas.scene().render(painter, area, self.canvas.viewRect())

    def picture(self, suffix: str) -> bytes:
        """The chart under its title and legend, as SVG or as a PNG at twice the screen's size."""
        self.canvas.finish()
        size = self._body.size().grownBy(QMargins(0, _CAPTION_HEIGHT, 0, 0))
        buffer = QBuffer()
        if suffix == "svg":
            target = QSvgGenerator()
            target.setOutputDevice(buffer)
            target.setResolution(self.logicalDpiX())  # At any other, Qt rescales the axes alone.
            target.setSize(size)
            target.setViewBox(QRectF(QPointF(), size.toSizeF()))
        else:
            target = QImage(size * 2, QImage.Format.Format_RGB32)
            target.setDevicePixelRatio(2)
        with QPainter(target) as painter:
            painter.fillRect(0, 0, size.width(), size.height(), QColor(theme.colours.surface))
            painter.setPen(QColor(theme.colours.text))
            painter.setFont(small_font(14))
            painter.drawText(4, 18, self.title.text())
            self._legend.paint(painter, 25)
            area = QRectF(0, _CAPTION_HEIGHT, self._body.width(), self._body.height())
            self._paint_body(painter, area)
        if isinstance(target, QImage):
            target.save(buffer, "PNG")  # type: ignore[call-overload]
        return bytes(buffer.data().data())
