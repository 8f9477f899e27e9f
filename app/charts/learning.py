"""How many trials are needed: the score against the number that train."""

from collections.abc import Sequence

import numpy as np

from ...decoding.evaluation.curve_reading import RECENTRED, score_text
from ...decoding.evaluation.settings import TRANSFER_SOURCES, Start
from ...decoding.evaluation.summary import Curve, CurvePoint, Summary
from ...decoding.evaluation.verdict import CONFOUND_NAMES
from ...study.errors import counted, listing
from ...widgets.plots.chart import Chart, Line, Panel, Role, Rule, Table

QUESTION = "How many trials are needed?"
_ROLES = {"earlier": 1, "others": 3}  # Series that stand apart from the accent.
_NO_NUMBER = {"rising": "still rising", "unsure": "all, or more", "none": "no number helps"}
_LOWEST_SCORE_SHOWN = -1.0  # So that a start that fails badly does not flatten the rest.


def whose(summary: Summary) -> dict[str, str]:
    rows = summary.curve.by_subject if summary.curve else ()
    everyone = "All subjects" if rows else f"Subject {summary.subjects[0]}"
    return {"": everyone} | {row.subject: f"Subject {row.subject}" for row in rows}


def answers(summary: Summary, curve: Curve) -> list[str]:
    """The answer, what each start saves, and a doubt that the verdict casts on them."""
    metrics = next((row for row in summary.by_subject if row.subject == curve.subject), summary)
    found = [curve.answer, *(start.answer for start in curve.starts.values())]
    if curve.recentred:
        found.append(RECENTRED)
    if curve.unit == "block":
        found.append("A block is a fifth of a phase, or of a run that has no cues.")
    if not summary.settings.is_as_live and curve.outlook != "none":
        found.append(
            "A decoder that runs live can need more: ask with Live filters only (--causal)."
        )
    if confound := CONFOUND_NAMES.get(metrics.source or ""):
        found.append(f"{confound.capitalize()} can explain the score, and so the curve too.")
    elif metrics.source == "unclear":
        found.append("The curve is of the plain score, whose source is unclear.")
    return found


def heading(curve: Curve) -> str:
    who = f"Subject {curve.subject}" if curve.subject else counted(len(curve.by_subject), "subject")
    visits = "visits" if len(curve.visits) > 1 else "visit"
    title = f"{QUESTION} {who}, {visits} {listing(curve.visits, 4)}"
    if curve.scheme == "runs":
        title += ", runs held out"
    return title


def _training_sizes(curve: Curve) -> list[int]:
    """Of all the curve's points. With a start, the axis begins at no trials."""
    sizes = {point.trials for point in curve.points}
    for start in curve.starts.values():
        sizes |= {0, *(point.trials for point in start.points)}
    return sorted(sizes)


def chart(curve: Curve) -> Chart:
    sizes = _training_sizes(curve)
    factor, y_label = 1, curve.measure.capitalize()
    if curve.measure == "accuracy":
        factor, y_label = 100, "Accuracy (%)"

    def line(points: Sequence[CurvePoint], name: str, role: Role) -> Line:
        scores, low, high = factor * np.array([(p.score, *p.interval) for p in points]).T
        places = np.searchsorted(sizes, [point.trials for point in points]).astype(float)
        return Line(places, scores, name, role, style="both", interval=(low, high))

    alone = line(curve.points, f"Own {curve.unit}s alone", "decoded")
    lines_by_title = {}
    for name, start in curve.starts.items():
        source = TRANSFER_SOURCES[name]
        started = line(start.points, f"With {source}", _ROLES[name])
        lines_by_title[f"Starting from {source}"] = [alone, started]
    if not curve.starts:
        lines_by_title[""] = [alone]
    # All panels share one axis.
    baseline = factor * curve.blind
    intervals = [mark.interval or () for lines in lines_by_title.values() for mark in lines]
    low, high = np.hstack(intervals)
    bottom = max(min(low.min(), baseline), _LOWEST_SCORE_SHOWN)
    top = max(high.max(), baseline)
    room = 0.06 * (top - bottom) or 0.01
    panels = [
        Panel(
            [Rule(baseline, "Baseline", vertical=False), *lines],
            title,
            f"The subject's own training {curve.unit}s",
            y_label if place == 0 else "",
            [str(size) for size in sizes],
            y_range=(bottom - room, top + room),
        )
        for place, (title, lines) in enumerate(lines_by_title.items())
    ]
    note = (
        f"The decoder was trained on fewer and fewer {curve.unit}s, and tested each time on the "
        f"same held-out ones. Each step about doubles them, and bands are 95% intervals. Where the "
        f"curve is flat, more {curve.unit}s add little."
    )
    if curve.starts:
        note += " A start saves trials where its curve lies to the left of the own one."
    if curve.recentred:
        note += f" {RECENTRED}"
    return Chart(heading(curve), note, panels, len(panels))


def point_table(curve: Curve) -> Table:
    def cell(point: CurvePoint) -> str:
        score, low, high = (score_text(curve.measure, s) for s in (point.score, *point.interval))
        return f"{score} ({low} to {high})"

    columns = {curve.measure.capitalize(): curve.points}
    columns |= {
        f"With {TRANSFER_SOURCES[name]}": start.points for name, start in curve.starts.items()
    }
    cells = [{point.trials: cell(point) for point in points} for points in columns.values()]
    sizes = sorted(set().union(*cells))
    rows = [(str(size), *(column.get(size, "") for column in cells)) for size in sizes]
    rows.append(("Baseline", score_text(curve.measure, curve.blind), *[""] * len(curve.starts)))
    return Table(QUESTION, "With 95% intervals.", (f"Own {curve.unit}s", *columns), rows)


def subject_table(curve: Curve) -> Table | None:
    starts: list[Start] = [
        name for name in TRANSFER_SOURCES if any(name in row.starts for row in curve.by_subject)
    ]
    rows = [
        (
            row.subject,
            str(row.points[-1].trials),
            str(row.enough or _NO_NUMBER[row.outlook]),
            *(
                str(row.starts[name].saves or "none") if name in row.starts else "–"
                for name in starts
            ),
        )
        for row in curve.by_subject
    ]
    header = (
        "Subject",
        "Trained on",
        "Enough",
        *(f"Saved by {TRANSFER_SOURCES[name]}" for name in starts),
    )
    note = f"In {curve.unit}s, read from each subject's own curves."
    return Table("Trials needed by each subject", note, header, rows) if rows else None
