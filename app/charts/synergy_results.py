"""Charts of a synergy decoder's result."""

import math
from dataclasses import replace

import numpy as np

from ...decoding.results import Result
from ...decoding.velocity.summary import VelocitySummary
from ...study.errors import InputError, counted
from ...study.joints import joint_title
from ...widgets.plots.chart import Bars, Chart, Heat, Line, Panel, Rule, Scale
from .headline import group_title

MEASURES = {
    "r": "r",
    "r_sd": "SD of r",
    "skill": "Skill",
    "r_blind": "Baseline r",
    "published_error": "Error, 1 − |r|",
    "rmse": "RMSE",
}
_MOST_SYNERGIES_DRAWN = 6


def joint_grid(result: Result[VelocitySummary]) -> tuple[list[int], int]:
    """The order of the joints' panels, and their columns: a finger to a column where that fits."""
    count = len(result.facts.by_joint)
    if count == 10:
        return [0, 2, 4, 6, 8, 1, 3, 5, 7, 9], 5
    return list(range(count)), count if count <= 4 else math.ceil(math.sqrt(2 * count))


def trial_rows(result: Result[VelocitySummary], subject: str, task: str) -> np.ndarray:
    rows = np.flatnonzero((result.arrays["subject"] == subject) & (result.arrays["task"] == task))
    if not len(rows):
        raise InputError(f"Subject {subject} has no tested trial of this task. Choose another.")
    return rows


def velocities(result: Result[VelocitySummary], rows: np.ndarray, baseline: bool = True) -> Chart:
    """Mean ± SD over some trials, or one trial."""
    arrays = result.arrays
    order, columns = joint_grid(result)
    imagined = result.facts.settings.test == "imagery"
    series = {
        "recorded": "Mean executed movement" if imagined else "Recorded",
        "decoded": f"Decoded ({counted(len(rows), 'trial')})",
    }
    if baseline:
        series["baseline"] = "Baseline"
    panels = []
    for joint in order:
        lines = []
        for role, name in series.items():
            values = arrays["blind" if role == "baseline" else role][rows, joint]
            spread = values.std(axis=0) if len(rows) > 1 and role != "baseline" else None
            lines.append(Line(arrays["times"], values.mean(axis=0), name, role, spread))  # type: ignore[arg-type]
        about = result.facts.by_joint[joint]
        panels.append(
            Panel(lines, joint_title(about.joint), "Time (s)", f"Velocity ({about.unit})")
        )
    which = f", trial {arrays['number'][rows[0]]}" if len(rows) == 1 else ""
    return Chart(
        f"Subject {arrays['subject'][rows[0]]}, {arrays['task'][rows[0]]}{which}",
        "Lines are means and shading is ± SD. "
        "Each trial was decoded by a model that never saw it. Where the decoded line follows the "
        "recorded one better than the dashed baseline does, the signals helped.",
        panels,
        columns,
        link_x=True,
        link_y=len({joint.unit for joint in result.facts.by_joint}) == 1,
    )


def _scale(result: Result[VelocitySummary], measure: str, values: np.ndarray) -> Scale:
    if measure in ("r", "r_blind", "skill"):
        return Scale(MEASURES[measure], -1, 1, is_score=True)
    units = ", ".join(sorted({joint.unit for joint in result.facts.by_joint}))
    label = f"RMSE ({units})" if measure == "rmse" else MEASURES[measure]
    return Scale.fitting(label, values, [0], signed=False)


def _cells(
    result: Result[VelocitySummary], measure: str, values: np.ndarray, xs: list[str], ys: list[str]
) -> Panel:
    scale = _scale(result, measure, values)
    heat = Heat(
        np.arange(len(xs)),
        np.arange(len(ys)),
        values,
        scale,
        ".1f" if measure == "rmse" else "z.2f",
    )
    return Panel([heat], x_categories=xs, y_categories=ys, colour_bar=True)


def subjects_and_tasks(result: Result[VelocitySummary]) -> tuple[list[str], list[str]]:
    return result.facts.subjects, [t.task for t in result.facts.by_task]


def subject_by_task(result: Result[VelocitySummary], measure: str = "r") -> Chart:
    subjects, tasks = subjects_and_tasks(result)
    cells = {
        (cell.subject, cell.task): getattr(cell, measure)
        for cell in result.facts.by_subject_and_task
    }
    values = np.array([[cells.get((s, task)) for task in tasks] for s in subjects], float)
    return Chart(
        f"{MEASURES[measure]} by subject and task",
        "Over each subject's held-out trials of a task. Compare r with the "
        "baseline's before trusting it.",
        [_cells(result, measure, values, tasks, [f"Subject {subject}" for subject in subjects])],
        hint="Click a cell to see its velocities.",
    )


def joint_by_task(result: Result[VelocitySummary], measure: str = "published_error") -> Chart:
    _, tasks = subjects_and_tasks(result)
    joints = result.facts.by_joint
    rows = [[joint.by_task[task] for joint in joints] for task in tasks] + [list(joints)]
    values = np.array([[getattr(cell, measure) for cell in row] for row in rows], float)
    overall = np.sqrt(np.square(values).mean(axis=1)) if measure == "rmse" else values.mean(axis=1)
    names = [*(joint_title(joint.joint) for joint in joints), "All joints"]
    cells = _cells(
        result, measure, np.column_stack([values, overall]), names, [*tasks, "All tasks"]
    )
    margins = Rule(len(joints) - 0.5), Rule(len(tasks) - 0.5, vertical=False)
    return Chart(
        f"{MEASURES[measure]} by joint and task",
        "Each joint is scored over time within a trial. The papers' error, 1 − |r|, is small also "
        "for a movement in the wrong direction, so check signed r. A joint that barely moves "
        "has a poor r and a small RMSE.",
        [replace(cells, marks=[*cells.marks, *margins])],
    )


def synergy_groups(result: Result[VelocitySummary]) -> dict[int, str]:
    return dict(enumerate(map(group_title, result.arrays["synergy_groups"].tolist())))


def synergy_waveforms(result: Result[VelocitySummary], group: int = 0) -> Chart:
    arrays = result.arrays
    order, columns = joint_grid(result)
    waveforms = arrays[f"synergy{group}_waveforms"]
    sizes = arrays[f"synergy{group}_weight_sd"]
    count = min(max(int(arrays[f"synergy{group}_kept"]), 3), _MOST_SYNERGIES_DRAWN, len(sizes))
    panels = [
        Panel(
            [
                Line(arrays["times"], sizes[n] * waveforms[n, joint], f"Synergy {n + 1}", n)
                for n in range(count)
            ],
            joint_title(result.facts.by_joint[joint].joint),
            "Time (s)",
            f"Velocity ({result.facts.by_joint[joint].unit})",
        )
        for joint in order
    ]
    return Chart(
        f"Synergies: {synergy_groups(result)[group].lower()}",
        "Every movement is a weighted sum of these patterns, drawn at their typical weight. They "
        "come from all executed trials; each fold fitted its own on training trials only.",
        panels,
        columns,
        link_x=True,
        link_y=True,
    )


def synergy_variance(result: Result[VelocitySummary], group: int = 0) -> Chart:
    error = result.arrays[f"synergy{group}_error"]
    shares = 100 * result.arrays[f"synergy{group}_variance"][: len(error)]
    places = np.arange(len(error))
    counts = [str(n + 1) for n in range(len(error))]
    wanted = 100 * result.facts.recipe.movement.variance
    variance = [
        Bars(places, shares, "Each synergy", "recorded"),
        Line(places, shares.cumsum(), "All so far", style="both"),
        Rule(wanted, f"The recipe keeps {wanted:g}%", vertical=False),
    ]
    return Chart(
        f"How many synergies are needed: {synergy_groups(result)[group].lower()}",
        "Left, the share of the movements' variance that the synergies hold. Right, the error left "
        "when each recorded movement is rebuilt from that many, with no EEG involved.",
        [
            Panel(variance, "Variance", "Synergies", "Variance (%)", counts, y_range=(0, 100)),
            Panel(
                [Line(places, error, style="both")],
                "Reconstruction error",
                "Synergies",
                "1 − r",
                counts,
            ),
        ],
        columns=2,
    )
