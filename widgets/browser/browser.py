"""The browser's parts put together, with its keys, and the figure that holds and exports it."""

from collections.abc import Iterator, Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QFontMetrics, QKeyEvent, QPainter, QResizeEvent
from PySide6.QtWidgets import QSplitter, QWidget

from ...decoding.browsing.lanes import Lanes
from ...decoding.browsing.trace import Trace
from ...study.joints import joint_title
from ..basics import column
from ..plots.figure import Figure
from ..plots.ink import small_font
from .axis import AlongTime, TimeAxis
from .pane import HEAD, Pane
from .strips import EventStrip, Overview, Ruler


class RunBrowser(QWidget):
    """It draws what its traces hold, and ``lacking`` says what they should be filled with."""

    channel_clicked = Signal(str, str)
    span_marked = Signal(float, float, str)

    def __init__(self) -> None:
        super().__init__()
        self.axis = TimeAxis()
        self.panes = list[Pane]()
        self.overview = Overview(self.axis)
        self._stack = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False, handleWidth=3)
        parts = (EventStrip(self.axis), (self._stack, 1), Ruler(self.axis), self.overview)
        self.setLayout(column(*parts, spacing=1))
        self.setFocusPolicy(Qt.FocusPolicy.WheelFocus)
        self.setAccessibleName("The recording")

    def present(self, lanes: Sequence[Lanes]) -> None:
        """The panes stay as they were scrolled and sized, if the channels are the same."""
        if [group.names for group in lanes] != [pane.lanes.names for pane in self.panes]:
            self._build(lanes)
        for pane, group in zip(self.panes, lanes, strict=True):
            pane.present(group)
        starts, ends = zip(*(group.raw.timeline.span for group in lanes), strict=True)
        self.axis.extent = min(starts), max(ends)
        self.overview.gaps = sorted({gap for group in lanes for gap in group.raw.timeline.gaps})

    def _build(self, lanes: Sequence[Lanes]) -> None:
        for pane in self.panes:
            pane.setParent(None)
            pane.deleteLater()
        self.panes = [Pane(self.axis, group) for group in lanes]
        for pane in self.panes:
            pane.channel_clicked.connect(self.channel_clicked)
            pane.span_marked.connect(self.span_marked)
            self._stack.addWidget(pane)
        # Less than in proportion, so that a few channels stay readable beside a large cap.
        counts = [
            len(group.names) / (2 if group.raw.layout.kind != "eeg" else 1) for group in lanes
        ]
        self._stack.setSizes([round(100 * (2 * HEAD + 30 * count**0.6)) for count in counts])
        width = QFontMetrics(small_font()).horizontalAdvance
        names = (f"✕ {joint_title(name)}" for group in lanes for name in group.names)
        self.axis.left = min(max(map(width, ["No trials", *names])) + 12, 130)

    def choose(self, signal: str, lane_height: int) -> None:
        """``signal`` is raw, cleaned or both. With a height of 0, all channels are fitted in."""
        for pane in self.panes:
            pane.signal = signal
            pane.lane_height = lane_height
            pane.arrange()

    def lacking(self) -> list[tuple[Trace, int, int]]:
        """In order of time, so that all streams fill together."""
        places: dict[tuple[Trace, int, int], float] = {}
        for pane in self.panes:
            for trace in pane.traces.values():
                chunks = trace.lacking(pane.view)
                for place, chunk in enumerate(chunks):
                    places[(trace, *chunk)] = place / len(chunks)
        return sorted(places, key=lambda work: places[work])

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.axis.moved.emit()  # Another width may need another level of detail.

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key = Qt.Key
        axis = self.axis
        pane = next((pane for pane in self.panes if pane.underMouse()), self.panes[0])
        is_control = bool(event.modifiers() & Qt.KeyboardModifier.ControlModifier)
        match event.key():
            case key.Key_Left | key.Key_Right:
                axis.scroll(0.1 if event.key() == key.Key_Right else -0.1)
            case key.Key_PageUp | key.Key_PageDown:
                axis.scroll(1 if event.key() == key.Key_PageDown else -1)
            case key.Key_Home:
                axis.show(axis.extent[0])
            case key.Key_End:
                axis.show(axis.extent[1])
            case key.Key_Up | key.Key_Down:
                step = max(len(pane.rows) // 2, 1) * (1 if event.key() == key.Key_Down else -1)
                pane.bar.setValue(pane.bar.value() + step)
            case key.Key_Plus | key.Key_Equal | key.Key_Minus:
                step = -1 if event.key() == key.Key_Minus else 1
                if is_control:
                    axis.zoom(2.0**-step)
                else:
                    pane.magnify(step)
            case _:
                super().keyPressEvent(event)

    def rows(self) -> Iterator[list[object]]:
        """What is drawn, under a header: a row for each time, and a column for each channel."""
        titles = []
        for pane in self.panes:
            layout = pane.lanes.raw.layout
            columns = pane.lanes.columns[pane.rows.start : pane.rows.stop]
            titles.append([f"{layout.channels[n]} ({layout.units[n]})" for n in columns])
        channels = [title for pane_titles in titles for title in pane_titles]
        yield ["stream", "signal", "value", "time (s)", *channels]
        for place, pane in enumerate(self.panes):
            before = [""] * sum(map(len, titles[:place]))
            after = [""] * sum(map(len, titles[place + 1 :]))
            for name, (times, values, thinned) in pane.points():
                drawn = np.isfinite(values).any(axis=1)
                cells = values[drawn].astype(float).round(6).tolist()
                for n, (time, row) in enumerate(
                    zip(times[drawn].round(6).tolist(), cells, strict=True)
                ):
                    what = ("least", "greatest")[n % 2] if thinned else "sample"
                    yield [pane.lanes.title, name, what, time, *before, *row, *after]


class BrowserFigure(Figure):
    """Its chart gives the title, note, hint and legend; the browser stands in for the canvas."""

    def __init__(self) -> None:
        self.browser = RunBrowser()
        super().__init__(self.browser)
        self.browser.axis.pointed.connect(self._show_reading)

    def _rows(self, content: object) -> Iterator[list[object]]:
        return self.browser.rows()

    def _paint_body(self, painter: QPainter, area: QRectF) -> None:
        for part in self.browser.findChildren(AlongTime):  # Without their buttons and scroll bars.
            painter.save()
            painter.translate(area.topLeft() + part.mapTo(self.browser, QPointF()))
            painter.setFont(small_font())
            part.paint(painter)
            painter.restore()
