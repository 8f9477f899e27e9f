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
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from ...decoding.maps.outline import EXTENT, head_outline
from ...widgets.palette import DIVERGING, LIGHT, MAP_INK, SEQUENTIAL, dashes_of
from ...widgets.plots import chart as charts
from ...widgets.plots.chart import Chart, Mark, Panel, Role, Scale

WIDTH_IN = 7.0
_MOST_HEIGHT_IN = 7.5
_MOST_WRITTEN_CELLS = 200
_MOST_LEVEL_LETTERS = 50  # Categories with more letters in all are slanted.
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
    style = (0, dashes) if dashes else "-"
    return {"color": LIGHT.of(role), "ls": style, "lw": 0.8 if role == "baseline" else width}


def _colours(scale: Scale) -> dict[str, Any]:
    anchors = DIVERGING.get(scale.colours)
    colours = LinearSegmentedColormap.from_list("", anchors) if anchors else SEQUENTIAL
    return {"cmap": colours, "norm": Normalize(scale.low, scale.high)}


def _draw(axes: Any, mark: Mark) -> None:
    match mark:
        case charts.Line(x, y, _, role, _, style):
            stroke = _stroke(role, 0.7 if style == "thin" else 1.2)
            if band := mark.band:
                axes.fill_between(x, *band, color=stroke["color"], alpha=0.2, lw=0)
            if style == "dots":
                stroke["ls"] = ""
            marker = "o" if style in ("dots", "both") else ""
            axes.plot(x, mark.drawn_y, marker=marker, markersize=2.5, **stroke)
        case charts.Bars(x, y, _, role, width, interval):
            whiskers = abs(np.array(interval) - y).tolist() if interval else None
            axes.bar(x, y, width, color=LIGHT.of(role), yerr=whiskers, error_kw={"linewidth": 0.7})
        case charts.Rule(at, _, role, vertical):
            (axes.axvline if vertical else axes.axhline)(at, **_stroke(role))
        case charts.Span(start, end, name, role):
            axes.axvspan(start, end, color=LIGHT.of(role), alpha=0.1, linewidth=0)
            along_x = axes.get_xaxis_transform()
            axes.text(start, 1, name, transform=along_x, va="top", fontsize=5, clip_on=True)
        case charts.Heat():
            _draw_heat(axes, mark)
        case charts.Scalp():
            _draw_head(axes, mark)
        case charts.Picture(pixels):
            axes.imshow(pixels)


def _draw_heat(axes: Any, heat: charts.Heat) -> None:
    colours = _colours(heat.scale)
    picture = axes.imshow(heat.values, extent=heat.bounds, origin="lower", aspect="auto", **colours)
    if heat.cell_format and heat.values.size <= _MOST_WRITTEN_CELLS:
        for (row, column), value in np.ndenumerate(heat.values):
            is_light = np.dot(picture.to_rgba(value)[:3], [0.3, 0.59, 0.11]) > 0.5
            text = format(value, heat.cell_format) if np.isfinite(value) else ""
            ink = "black" if is_light else "white"
            axes.text(heat.x[column], heat.y[row], text, ha="center", va="center", color=ink)


def _draw_head(axes: Any, scalp: charts.Scalp) -> None:
    if scalp.scale:
        _draw_map(axes, scalp, scalp.scale)
    axes.plot(*head_outline().T, color=LIGHT.muted, linewidth=0.9)
    for side, x in (("L", -0.92), ("R", 0.92)):
        axes.text(x, 0.8, side, color=LIGHT.muted, ha="center", fontsize=6.5)
    montage = scalp.montage
    layout = montage.layout
    marked = np.isin(layout.names, montage.marked)
    halo = [withStroke(linewidth=1.4, foreground="white", alpha=0.8)]
    sizes = (1.2, 10) if montage.coloured else (5, 36)
    colour = MAP_INK if montage.coloured else LIGHT.accent
    axes.scatter(*layout.points[layout.used & ~marked].T, sizes[0], MAP_INK, lw=0, zorder=3)
    axes.scatter(*layout.points[layout.used & marked].T, sizes[1], colour, ec="w", lw=0.4, zorder=3)
    axes.plot(*layout.points[~layout.used].T, "x", c=MAP_INK, ms=3.2, mew=0.7, path_effects=halo)
    below = {"xytext": (0, -3), "textcoords": "offset points", "ha": "center", "va": "top"}
    for name in montage.labelled:
        at = layout.points[layout.names.index(name)]
        axes.annotate(name, at, fontsize=5.5, color=MAP_INK, path_effects=halo, **below)
    axes.set(xlim=(-EXTENT, EXTENT), ylim=(-EXTENT, EXTENT), aspect="equal")


def _draw_map(axes: Any, scalp: charts.Scalp, scale: Scale) -> None:
    cover = scalp.montage.layout.cover
    image = scalp.image()
    look = {"origin": "lower", "interpolation": "bilinear"} | _colours(scale)
    drawn = [axes.imshow(image, extent=(-EXTENT, EXTENT) * 2, **look)]
    for line, style in zip(scalp.contours(image), ("-", (0, (4, 3))), strict=True):
        drawn += axes.plot(*line.T, color=MAP_INK, alpha=0.55, linewidth=0.4, linestyle=style)
    starts = np.isnan(np.r_[np.nan, cover.edge[:, 0]])[:-1]
    edge = Path(cover.edge, np.where(starts, Path.MOVETO, Path.LINETO))
    for artist in drawn:
        artist.set_clip_path(edge, axes.transData)
    axes.plot(*cover.hatch.T, color=LIGHT.muted, alpha=0.4, linewidth=0.4)
    axes.plot(*cover.edge.T, color=LIGHT.muted, linewidth=0.4)


def _is_crowded(panel: Panel) -> bool:
    return sum(map(len, panel.x_categories or ())) > _MOST_LEVEL_LETTERS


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
    if panel.x_range:
        axes.set_xlim(panel.x_range)
    if panel.y_range:
        axes.set_ylim(panel.y_range)
    if panel.x_categories:
        crowded = _is_crowded(panel)
        step = 2 if len(panel.x_categories) > 12 and not crowded else 1
        axes.set_xticks(
            range(0, len(panel.x_categories), step),
            [_shortened(name) if crowded else name for name in panel.x_categories[::step]],
            rotation=60 if crowded else 0,
            ha="right" if crowded else "center",
        )
    if panel.y_categories:
        names = [_shortened(name, 32) for name in panel.y_categories]
        axes.set_yticks(range(len(names)), names)
        axes.invert_yaxis()
    if panel.colour_bar and panel.scale:
        beside = axes.inset_axes((1.04, 0.1, 0.05 if panel.is_image else 0.02, 0.8))
        ticks = panel.scale.ticks if panel.is_image else None  # Those of a scalp map's contours
        colours = ScalarMappable(**_colours(panel.scale))
        figure.colorbar(colours, beside, label=panel.scale.label, ticks=ticks)


def _key(mark: charts.Line | charts.Bars | charts.Rule) -> Patch | Line2D:
    if isinstance(mark, charts.Bars):
        return Patch(color=LIGHT.of(mark.role))
    return Line2D([], [], **_stroke(mark.role))


def draw_png(chart: Chart) -> tuple[bytes, float]:
    """The picture, and its height in inches."""
    rows = math.ceil(len(chart.panels) / chart.columns)
    per_column = WIDTH_IN / chart.columns * (0.95 if chart.panels[0].is_image else 1.0)
    per_row = min(per_column, 2.0 if rows == 1 else 1.5)
    if len(chart.panels) == 1 and (cells := chart.panels[0].y_categories):
        per_row = 0.6 + 0.24 * len(cells)
    slanted_labels = 0.7 if any(map(_is_crowded, chart.panels)) else 0
    height = min(rows * per_row + 0.3 + slanted_labels, _MOST_HEIGHT_IN)
    with matplotlib.rc_context(_STYLE):
        figure = Figure((WIDTH_IN, height), dpi=300 if chart.scalps else 170, layout="constrained")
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
            keys = [_key(mark) for mark in marks]
            names = [mark.name for mark in marks]
            figure.legend(keys, names, loc="outside lower left", ncols=6, frameon=False)
        elif key := chart.key():
            figure.supxlabel(key, x=0.01, ha="left", fontsize=7, color=LIGHT.muted)
        picture = io.BytesIO()
        FigureCanvasAgg(figure).print_png(picture)  # savefig would draw it twice.
    return picture.getvalue(), height
