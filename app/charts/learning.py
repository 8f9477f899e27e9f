"""How many trials are needed: the score against the number that train."""

from collections.abc import Sequence

import numpy as np

from ...decoding.evaluation.curve_reading import RECENTRED, score_text
from ...decoding.evaluation.settings import Start
from ...decoding.evaluation.summary import Curve, CurvePoint, Summary
from ...decoding.evaluation.transfer import TRANSFER_SOURCES
from ...decoding.evaluation.verdict import CONFOUND_NAMES
from ...study.errors import counted, listing
from ...widgets.plots.chart import Chart, Line, Panel, Role, Rule, Table

QUESTION = "How many trials are needed?"
_ROLES = {"earlier": 1, "others": 3}  # Series that stand apart from the accent.
_NO_NUMBER = {"rising": "still rising", "unsure": "all, or more", "none": "no number helps"}


def whose(summary: Summary) -> dict[str, str]:
    rows = summary.curve.by_subject if summary.curve else ()
    everyone = "All subjects" if rows else f"Subject {summary.subjects[0]}"
    return {"": everyone} | {row.subject: f"Subject {row.subject}" for row in rows}


def answers(summary: Summary, curve: Curve) -> list[str]:
    """The answer, what each start saves, and a doubt that the verdict casts on them."""
    ruling = next((row for row in summary.by_subject if row.subject == curve.subject), summary)
    found = [curve.answer, *(start.answer for start in curve.starts.values())]
    found += [RECENTRED] * curve.recentred
    if curve.unit == "block":
        found.append("A block is a fifth of a phase, or of a run that has no cues.")
    if not summary.settings.is_as_live and curve.outlook != "none":
        found.append(
            "A decoder that runs live can need more: ask with Live filters only (--causal)."
        )
    if rival := CONFOUND_NAMES.get(ruling.source or ""):
        found.append(f"{rival.capitalize()} can explain the score, and so the curve too.")
    elif ruling.source == "unclear":
        found.append("The curve is of the plain score, whose source is unclear.")
    return found


def heading(curve: Curve) -> str:
    who = f"Subject {curve.subject}" if curve.subject else counted(len(curve.by_subject), "subject")
    visits = f"visit{'s' * (len(curve.visits) > 1)} {listing(curve.visits, 4)}"
    return f"{QUESTION} {who}, {visits}" + ", runs held out" * (curve.scheme == "runs")


def chart(curve: Curve) -> Chart:
    sizes = [*[0] * bool(curve.starts), *(point.trials for point in curve.points)]
    sizes = sorted({*sizes, *(p.trials for start in curve.starts.values() for p in start.points)})
    factor = 100 if curve.measure == "accuracy" else 1

    def line(points: Sequence[CurvePoint], name: str, role: Role) -> Line:
        scores, low, high = factor * np.array([(p.score, *p.interval) for p in points]).T
        places = np.searchsorted(sizes, [point.trials for point in points]).astype(float)
        return Line(places, scores, name, role, style="both", interval=(low, high))

    own = line(curve.points, f"Own {curve.unit}s alone", "decoded")
    started = {
        f"Starting from {TRANSFER_SOURCES[name]}": [
            line(start.points, f"With {TRANSFER_SOURCES[name]}", _ROLES[name])
        ]
        for name, start in curve.starts.items()
    }
    lines, blind = (
        [own, *(mark for marks in started.values() for mark in marks)],
        factor * curve.blind,
    )
    # One axis for all panels, on which a start that fails badly does not flatten the rest.
    low, high = np.hstack([mark.interval or () for mark in lines])
    bottom, top = max(min(low.min(), blind), -1.0), max(high.max(), blind)
    room = 0.06 * (top - bottom) or 0.01
    panels = [
        Panel(
            [Rule(blind, "Blind guess", vertical=False), own, *marks],
            title,
            f"The subject's own training {curve.unit}s",
            "" if place else curve.measure.capitalize() + " (%)" * (factor > 1),
            [str(size) for size in sizes],
            y_range=(bottom - room, top + room),
        )
        for place, (title, marks) in enumerate((started or {"": []}).items())
    ]
    note = (
        f"The decoder was trained on fewer and fewer {curve.unit}s, and tested each time on the "
        f"same held-out ones. Each step about doubles them, and bands are 95% intervals. Where the "
        f"curve is flat, more {curve.unit}s add little."
    )
    note += " A start saves trials where its curve lies to the left of the own one." * bool(started)
    note += f" {RECENTRED}" * curve.recentred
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
    rows = [(str(n), *(own.get(n, "") for own in cells)) for n in sorted(set().union(*cells))]
    rows.append(("Blind guess", score_text(curve.measure, curve.blind), *[""] * len(curve.starts)))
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
