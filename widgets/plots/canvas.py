"""Drawing a chart's panels, with linked zoom and a cursor."""

import html
import math
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt, QTimer, Signal
from PySide6.QtGui import QFontMetrics, QPainter, QPaintEvent

from ...decoding.maps.outline import EXTENT
from ..theme import theme
from .chart import Chart, Heat, Panel, Scale
from .ink import colour_map, small_font
from .marks import items_for, reading, recolour

_SLICE_S = 0.04


def style_axis(axis: Any) -> None:
    axis.setPen(theme.colours.line)
    axis.setTextPen(theme.colours.muted)
    axis.setStyle(tickFont=small_font(), tickLength=4, hideOverlappingLabels=40)
    axis.setStyle(maxTickLevel=0, maxTextLevel=0)
    axis.setTickDensity(1.4)
    axis.enableAutoSIPrefix(False)


def label_axis(axis: Any, text: str) -> None:
    style = {"color": theme.colours.muted, "font-size": "11px"}
    if (axis.labelText, axis.labelStyle) != (html.escape(text), style):
        axis.setLabel(html.escape(text), **style)
        axis.showLabel(bool(text))


def _shortened(name: str) -> str:
    return name if len(name) < 24 else name[:22] + "…"


class CategoryAxis(pg.AxisItem):
    """Numbers or, where it has categories, as many of their names as fit."""

    categories: Sequence[str] = ()

    def name_ticks(self, categories: Sequence[str]) -> None:
        self.categories = list(map(_shortened, categories))
        self.picture = None
        self.update()

    def tickValues(self, low: float, high: float, pixels: float) -> list:
        if not self.categories:
            levels = super().tickValues(low, high, pixels)
            # On a short axis, pyqtgraph's numbers would run into one another.
            return [
                (2 * step, [value for value in values if round(value / step) % 2 == 0])
                if step * pixels < 13 * abs(high - low)
                else (step, values)
                for step, values in levels
            ]
        room = 12 if self.orientation == "left" else 6 + 6 * max(map(len, self.categories))
        step = max(1, math.ceil(room * abs(high - low) / max(pixels, 1)))
        places = range(0, len(self.categories), step)
        return [(step, [n for n in places if min(low, high) <= n <= max(low, high)])]

    def tickStrings(self, values: list, scale: float, spacing: float) -> list[str]:
        if self.categories:
            return [self.categories[int(np.round(value))] for value in values]
        return super().tickStrings(values, scale, spacing)


def new_plot() -> Any:
    axes = {side: CategoryAxis(side) for side in ("left", "bottom")}
    plot = pg.PlotItem(enableMenu=False, axisItems=axes)
    plot.hideButtons()
    for axis in axes.values():
        style_axis(axis)
    return plot


def set_title(plot: Any, title: str) -> None:
    text = html.escape(title if len(title) < 44 else title[:42] + "…")
    if plot.titleLabel.text != text or not title:
        plot.setTitle(text or None, color=theme.colours.text, size="12px")
        plot.titleLabel.setMinimumWidth(0)


def new_colour_bar() -> Any:
    bar = pg.ColorBarItem(interactive=False, width=10, colorMapMenu=False, pen=pg.mkPen(None))
    style_axis(bar.axis)
    bar.getAxis("left").setWidth(0)
    bar.layout.setContentsMargins(0, 26, 0, 30)
    return bar


def show_scale(bar: Any, scale: Scale, at_contours: bool = False) -> None:
    if getattr(bar, "shown", None) != (scale, at_contours):
        bar.shown = (scale, at_contours)
        ticks = [(n, f"{n:g}") for n in scale.ticks] if at_contours else []
        bar.axis.setTicks([ticks] if ticks else None)
        bar.axis.setWidth(max([54, *(24 + 7 * len(text) for _, text in ticks)]))
        bar.setColorMap(colour_map(scale.colours))
        bar.setLevels((scale.low, scale.high))
        label_axis(bar.axis, scale.label)


class ChartCanvas(pg.GraphicsLayoutWidget):
    """Wheel and drag zoom and pan; a double click shows everything again."""

    pointed = Signal(str)
    cursor_moved = Signal(float)
    clicked = Signal(int, float, float)

    def __init__(self) -> None:
        super().__init__()
        self.chart: Chart | None = None
        self.plots: list[Any] = []
        self._bars: dict[int, Any] = {}
        self._cursors: list[Any] = []
        self._structure: object = None
        self._wanted: tuple[Chart, bool] | None = None
        self._steps: Iterator[None] | None = None
        self._later = QTimer(self, singleShot=True, interval=0)
        self._later.timeout.connect(self._advance)
        self.ci.setContentsMargins(0, 0, 4, 0)
        self.ci.setSpacing(4)
        self.scene().sigMouseMoved.connect(self._hover)
        self.scene().sigMouseClicked.connect(self._click)

    def draw(self, chart: Chart, keep_zoom: bool = False) -> None:
        """Draw in slices, so that many panels never hold the window up."""
        self._wanted = (chart, keep_zoom)
        self._steps = self._steps or self._drawing()
        self._advance()

    def finish(self) -> None:
        """Complete a drawing that is still under way."""
        while self._steps:
            self._advance()

    def _advance(self) -> None:
        deadline = time.perf_counter() + _SLICE_S
        for _ in self._steps or ():
            if time.perf_counter() > deadline:
                self._later.start()
                return
        self._steps = None
        self.viewport().update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._steps:
            with QPainter(self.viewport()) as painter:
                painter.fillRect(event.rect(), theme.colours.surface)
        else:
            super().paintEvent(event)

    def _drawing(self) -> Iterator[None]:
        while self._wanted:
            chart, keep_zoom = self._wanted
            self._wanted = None
            self.chart = None
            kinds = [(p.colour_bar, p.is_image, p.equal_axes, p.height) for p in chart.panels]
            structure = (theme.colours, chart.columns, chart.link_x, chart.link_y, kinds)
            if structure != self._structure:  # Plots are slow to make, so those that fit are kept.
                self._structure = structure
                keep_zoom = False
                yield from self._build(chart)
            self._cursors = []
            smooth = any(panel.is_image for panel in chart.panels)
            self.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
            for place, (plot, panel) in enumerate(zip(self.plots, chart.panels, strict=True)):
                self._fill(plot, panel, chart, place)
                if not keep_zoom:  # An animation must not blink.
                    yield
            self.chart = chart
            if not keep_zoom:
                self.show_all()

    def _build(self, chart: Chart) -> Iterator[None]:
        self.ci.clear()
        grid = self.ci.layout
        for place in range(max(grid.columnCount(), grid.rowCount())):
            grid.setColumnStretchFactor(place, 0)
            grid.setRowStretchFactor(place, 0)
        self.setBackground(theme.colours.surface)
        self.plots = []
        self._bars = {}
        for place, panel in enumerate(chart.panels):
            line, position = divmod(place, chart.columns)
            self.plots.append(plot := new_plot())
            self.ci.addItem(plot, line, 2 * position)
            plot.setPreferredSize(50, 50)
            grid.setColumnStretchFactor(2 * position, 1)
            grid.setRowStretchFactor(line, panel.height)
            plot.vb.disableAutoRange()
            plot.setAspectLocked(panel.is_image or panel.equal_axes)
            if panel.is_image:
                plot.hideAxis("left")
                plot.hideAxis("bottom")
            if panel.colour_bar:
                self._bars[place] = new_colour_bar()
                self.ci.addItem(self._bars[place], line, 2 * position + 1)
                self._bars[place].setPreferredHeight(50)
            if chart.link_x or chart.link_y:
                plot.vb.sigRangeChangedManually.connect(self._follow)
            yield

    def _follow(self) -> None:
        # pyqtgraph's own links line up screen positions, which skews panels of unequal width.
        if self.chart and (leader := self.sender()):
            x_range, y_range = leader.viewRange()  # type: ignore[attr-defined]
            x = x_range if self.chart.link_x else None
            y = y_range if self.chart.link_y else None
            for plot in self.plots:
                if plot.vb is not leader:
                    plot.vb.setRange(xRange=x, yRange=y, padding=0)

    def _fill(self, plot: Any, panel: Panel, chart: Chart, place: int) -> None:
        set_title(plot, panel.title)
        if not recolour(plot.items, panel.marks):
            plot.clear()
            for item in (item for mark in panel.marks for item in items_for(mark)):
                plot.addItem(item, ignoreBounds=isinstance(item, pg.TextItem))
        if place in self._bars and panel.scale:
            show_scale(self._bars[place], panel.scale, at_contours=panel.is_image)
        if panel.is_image:
            return
        left = plot.getAxis("left")
        bottom = plot.getAxis("bottom")
        lowest = place >= len(chart.panels) - chart.columns
        label_axis(bottom, panel.x_label if lowest or not chart.link_x else "")
        label_axis(left, panel.y_label if place % chart.columns == 0 or not chart.link_y else "")
        for axis, categories in ((bottom, panel.x_categories), (left, panel.y_categories)):
            axis.name_ticks(categories)
        stacked = chart.panels if chart.columns == 1 else [panel]  # Stacked axes must line up.
        metrics = QFontMetrics(small_font())
        texts = [_shortened(text) for p in stacked for text in p.y_categories or ["−0000"]]
        labelled = left.labelText or (chart.columns == 1 and any(p.y_label for p in stacked))
        margin = 28 if labelled else 14
        left.setWidth(max(map(metrics.horizontalAdvance, texts)) + margin)
        plot.invertY(bool(panel.y_categories))
        if chart.link_x:
            self._cursors.append(pg.InfiniteLine(pen=pg.mkPen(theme.colours.muted)))
            self._cursors[-1].hide()
            plot.addItem(self._cursors[-1], ignoreBounds=True)

    def show_all(self) -> None:
        if not self.chart:
            return
        bounds = [plot.vb.childrenBounds() for plot in self.plots]
        for plot, panel, plot_bounds in zip(self.plots, self.chart.panels, bounds, strict=True):
            if panel.is_image:
                plot.vb.setRange(xRange=(-EXTENT, EXTENT), yRange=(-EXTENT, EXTENT), padding=0)
                continue
            x, y = (
                _union([b[axis] for b in bounds] if linked else [plot_bounds[axis]])
                for axis, linked in enumerate((self.chart.link_x, self.chart.link_y))
            )
            tight = any(isinstance(mark, Heat) for mark in panel.marks)
            if panel.equal_axes:
                plot.vb.setRange(xRange=x, yRange=y, padding=0 if tight else 0.04)
            else:
                plot.vb.setXRange(*(panel.x_range or x), padding=0 if tight else 0.02)
                plot.vb.setYRange(*(panel.y_range or y), padding=0 if tight else 0.04)

    def place_cursor(self, x: float) -> None:
        for cursor in self._cursors:
            cursor.setValue(x)
            cursor.show()

    def _under(self, position: QPointF) -> tuple[int, float, float] | None:
        for place, plot in enumerate(self.plots):
            if plot.vb.sceneBoundingRect().contains(position):
                point = plot.vb.mapSceneToView(position)
                return place, point.x(), point.y()
        return None

    def _hover(self, position: QPointF) -> None:
        if not self.chart or not (found := self._under(position)):
            self.pointed.emit("")
            return
        place, x, y = found
        self.pointed.emit(reading(self.chart.panels[place], x, y))
        if self._cursors:
            self.place_cursor(x)
            self.cursor_moved.emit(x)

    def _click(self, event: Any) -> None:
        found = self._under(event.scenePos())
        if event.double():
            self.show_all()
        elif found and event.button() == Qt.MouseButton.LeftButton:
            self.clicked.emit(*found)


def _union(ranges: Sequence[Sequence[float] | None]) -> tuple[float, float]:
    known = [bounds for bounds in ranges if bounds is not None] or [(0.0, 1.0)]
    low, high = min(low for low, _ in known), max(high for _, high in known)
    return (low, high) if high > low else (low - 1, high + 1)
