"""A chart on paper, drawn with Matplotlib."""

import io
import math
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...decoding.maps.scalp import EXTENT, head_outline, scalp_layout
from ...widgets.palette import DIVERGING, LIGHT, SEQUENTIAL, dashes_of
from ...widgets.plots.chart import (
    Bars,
    Chart,
    Heat,
    Line,
    Mark,
    Panel,
    Picture,
    Role,
    Rule,
    Scale,
    Scalp,
    Span,
)

WIDTH_IN = 7.0
_STYLE: Any = {
    "font.size": 7.5,
    "axes.titlesize": 8,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": LIGHT.recorded,
    "axes.labelcolor": LIGHT.muted,
    "xtick.color": LIGHT.muted,
    "ytick.color": LIGHT.muted,
    "text.parse_math": False,  # A task's name may hold dollar signs.
}


def _stroke(role: Role, width: float = 1.2) -> dict[str, Any]:
    dashes = dashes_of(role)
    return {
        "color": LIGHT.of(role),
        "linestyle": (0, dashes) if dashes else "-",
        "linewidth": 0.8 if role == "blind" else width,
    }


def _colours(scale: Scale) -> dict[str, Any]:
    anchors = DIVERGING.get(scale.colours)
    colours = LinearSegmentedColormap.from_list("", anchors) if anchors else SEQUENTIAL
    return {"cmap": colours, "norm": Normalize(scale.low, scale.high)}


def _draw(axes: Any, mark: Mark) -> None:
    match mark:
        case Line(x, y, _, role, spread, style):
            if spread is not None:
                axes.fill_between(
                    x, y - spread, y + spread, color=LIGHT.of(role), alpha=0.2, linewidth=0
                )
            stroke = _stroke(role, 0.7 if style == "thin" else 1.2) | (
                {"linestyle": ""} if style == "dots" else {}
            )
            axes.plot(
                x,
                mark.drawn_y,
                marker="o" if style in ("dots", "both") else "",
                markersize=2.5,
                **stroke,
            )
        case Bars(x, y, _, role, width, interval):
            whiskers = interval and abs(np.array(interval) - y)
            axes.bar(x, y, width, color=LIGHT.of(role), yerr=whiskers, error_kw={"linewidth": 0.7})
        case Rule(at, _, role, vertical):
            (axes.axvline if vertical else axes.axhline)(at, **_stroke(role))
        case Span(start, end, name, role):
            axes.axvspan(start, end, color=LIGHT.of(role), alpha=0.1, linewidth=0)
            axes.text(
                start,
                1,
                name,
                transform=axes.get_xaxis_transform(),
                va="top",
                fontsize=5,
                clip_on=True,
            )
        case Heat(x, y, values, scale, form):
            picture = axes.imshow(
                values, extent=mark.bounds, origin="lower", aspect="auto", **_colours(scale)
            )
            for (row, column), value in np.ndenumerate(
                values if form and values.size <= 200 else np.zeros((0, 0))
            ):
                ink = (
                    "black"
                    if np.dot(picture.to_rgba(value)[:3], [0.3, 0.59, 0.11]) > 0.5
                    else "white"
                )
                axes.text(
                    x[column],
                    y[row],
                    format(value, form) * bool(np.isfinite(value)),
                    ha="center",
                    va="center",
                    color=ink,
                )
        case Scalp():
            _draw_head(axes, mark)
        case Picture(pixels):
            axes.imshow(pixels)


def _draw_head(axes: Any, scalp: Scalp) -> None:
    layout = scalp_layout(scalp.electrodes)
    if scalp.scale:
        axes.imshow(
            layout.image(scalp.values),
            extent=(-EXTENT, EXTENT) * 2,
            origin="lower",
            **_colours(scalp.scale),
        )
    axes.plot(*head_outline().T, color=LIGHT.muted, linewidth=0.7)
    axes.scatter(*layout.points.T, s=0.6 if scalp.scale else 4, color=LIGHT.text)
    for side, x in (("L", -1.0), ("R", 0.9)):
        axes.text(x, 0.8, side, color=LIGHT.muted)
    for name, (x, y) in zip(layout.names, layout.points, strict=True):
        if name in scalp.marked:
            axes.scatter(
                x, y, s=6 if scalp.scale else 30, color=LIGHT.text if scalp.scale else LIGHT.accent
            )
            axes.text(x, y - 0.07, name, ha="center", va="top", fontsize=5.5)
    axes.set_aspect("equal")


def _is_crowded(panel: Panel) -> bool:
    return sum(map(len, panel.x_categories or ())) > 50


def _shortened(name: str, most: int = 16) -> str:
    return name if len(name) <= most else name[: most - 1] + "…"


def _draw_panel(figure: Figure, axes: Any, panel: Panel) -> None:
    for mark in panel.marks:
        _draw(axes, mark)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.is_image:
        axes.axis("off")
    if panel.equal_axes:
        axes.set_aspect("equal", "datalim")
    if panel.y_range:
        axes.set_ylim(panel.y_range)
    if panel.x_categories:
        crowded = _is_crowded(panel)
        step = 2 if len(panel.x_categories) > 12 and not crowded else 1
        axes.set_xticks(
            range(0, len(panel.x_categories), step),
            [_shortened(name) if crowded else name for name in panel.x_categories[::step]],
            rotation=60 * crowded,
            ha="right" if crowded else "center",
        )
    if panel.y_categories:
        axes.set_yticks(
            range(len(panel.y_categories)), [_shortened(n, 32) for n in panel.y_categories]
        )
        axes.invert_yaxis()
    if panel.colour_bar and panel.scale:
        bar = figure.colorbar(
            ScalarMappable(**_colours(panel.scale)),
            cax=axes.inset_axes((1.04, 0.1, 0.02 + 0.03 * panel.is_image, 0.8)),
        )
        bar.set_label(panel.scale.label)


def draw_png(chart: Chart) -> tuple[bytes, float]:
    """The picture, and its height in inches."""
    rows = math.ceil(len(chart.panels) / chart.columns)
    per_row = min(
        WIDTH_IN / chart.columns * (0.95 if chart.panels[0].is_image else 1.0),
        2.0 if rows == 1 else 1.5,
    )
    if len(chart.panels) == 1 and (cells := chart.panels[0].y_categories):
        per_row = 0.6 + 0.24 * len(cells)
    height = min(rows * per_row + 0.3 + 0.7 * any(map(_is_crowded, chart.panels)), 7.5)
    with matplotlib.rc_context(_STYLE):
        figure = Figure((WIDTH_IN, height), dpi=170, layout="constrained")
        grid = figure.subplots(
            rows, chart.columns, sharex=chart.link_x, sharey=chart.link_y, squeeze=False
        )
        for place, axes in enumerate(grid.flat):
            if place >= len(chart.panels):
                axes.axis("off")
                continue
            _draw_panel(figure, axes, chart.panels[place])
            if chart.link_x and place < len(chart.panels) - chart.columns:
                axes.set_xlabel("")
            if chart.link_y and place % chart.columns:
                axes.set_ylabel("")
        if marks := chart.legend():
            keys = [
                Patch(color=LIGHT.of(m.role))
                if isinstance(m, Bars)
                else Line2D([], [], **_stroke(m.role))
                for m in marks
            ]
            figure.legend(
                keys, [m.name for m in marks], loc="outside lower left", ncols=6, frameon=False
            )
        FigureCanvasAgg(figure).print_png(picture := io.BytesIO())  # savefig would draw it twice.
    return picture.getvalue(), height
