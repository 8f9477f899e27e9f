"""Charts of a continuous reconstruction."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...decoding.position.speed import speed_and_error
from ...decoding.position.summary import PositionSummary
from ...decoding.results import Result
from ...decoding.selection.trials import distinct
from ...study.errors import InputError
from ...study.joints import joint_title
from ...widgets.plots.chart import Bars, Chart, Line, Panel, Span
from .headline import number
from .postures import path_chart, result_joints

_TRACES: dict[Any, str] = {"recorded": "Recorded", "decoded": "Reconstructed"}
_STEP_S = 0.125
_GAP_S = 1.5 * _STEP_S  # Windows further apart than this have one missing between them.
_TRACES_PER_PAGE = 3
_MOST_NAMED_PHASES = 14
_SPEED_BINS = 10


def runs(result: Result[PositionSummary]) -> dict[str, str]:
    return {name: f"Run {name}" for name in distinct(result.arrays["run"][_tested(result)])}


def _tested(result: Result[PositionSummary]) -> np.ndarray:
    """The windows of runs that a model starts from are never decoded."""
    return np.isfinite(result.arrays["decoded"][:, 0]) | (not result.facts.settings.start_from)


def coordinates(result: Result[PositionSummary]) -> dict[int, str]:
    return dict(enumerate(map(joint_title, result_joints(result)[0])))


def run_traces(
    result: Result[PositionSummary], run: str, decoded: str = "decoded"
) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
    """Times, both traces with NaN where windows are missing, and the rows they came from."""
    rows = np.flatnonzero((result.arrays["run"] == run) & _tested(result))
    times = result.arrays["times"][rows]
    breaks = np.flatnonzero(np.diff(times) > _GAP_S) + 1
    traces = {
        role: np.insert(result.arrays[key][rows], breaks, np.nan, axis=0)
        for role, key in (("recorded", "recorded"), ("decoded", decoded))
    }
    return np.insert(times, breaks, times[breaks - 1] + _STEP_S), traces, rows


def joint_pages(result: Result[PositionSummary]) -> dict[int, str]:
    """Coordinates in groups that are few enough to read, by the first of each."""
    count = len(result_joints(result)[0])
    return {
        first: f"{first + 1} to {min(first + _TRACES_PER_PAGE, count)} of {count}"
        if first + 1 < count
        else f"{count} of {count}"
        for first in range(0, count, _TRACES_PER_PAGE)
    }


def _phases(result: Result[PositionSummary], rows: np.ndarray, on_top: bool) -> list[Span]:
    phases = result.arrays["phase"][rows]
    times = result.arrays["times"][rows]
    segments = np.split(np.arange(len(rows)), np.flatnonzero(phases[1:] != phases[:-1]) + 1)
    are_few = len(segments) <= _MOST_NAMED_PHASES
    are_apart = (np.diff(times) > _GAP_S).any()
    shaded = segments if are_few and are_apart else segments[::2]
    spans = []
    for segment in shaded:
        name = str(phases[segment[0]]) if are_few and on_top else ""
        spans.append(Span(times[segment].min(), times[segment].max(), name))
    return spans


def traces(result: Result[PositionSummary], run: str, first: int = 0) -> Chart:
    times, values, rows = run_traces(result, run)
    joints, units = result_joints(result)
    panels = []
    for joint in range(len(joints))[first : first + _TRACES_PER_PAGE]:
        spans = _phases(result, rows, joint == first)
        lines = [Line(times, values[role][:, joint], name, role) for role, name in _TRACES.items()]
        title = f"{joint_title(joints[joint])}: r {result.facts.by_joint[joint].r:.2f}"
        panels.append(Panel([*spans, *lines], title, "Time (s)", units[joint]))
    return Chart(
        f"Recorded and reconstructed, run {run}",
        "Each segment was estimated by a model that never saw it, from the signals up to that moment. "
        "Shading marks the phases, and r is over all of the result's held-out data.",
        panels,
        1,
        link_x=True,
    )


def path(result: Result[PositionSummary], run: str) -> Chart:
    _, values, _ = run_traces(result, run)
    note = "The first three coordinates against one another, as recorded and as reconstructed."
    return path_chart(f"Path in space, run {run}", note, values, *result_joints(result))


def model_traces(result: Result[PositionSummary], run: str, joint: int = 0) -> Chart:
    """Fernandez-Vargas 2016, Fig. 9."""
    models = sorted(key.removeprefix("decoded_") for key in result.arrays if "decoded_" in key)
    if not models:
        raise InputError("Tick 'Compare models' under Settings, and train again.")
    panels = []
    for model in models:
        times, values, rows = run_traces(result, run, f"decoded_{model}")
        recorded = result.arrays["recorded"][rows, joint]
        lines = [
            Line(
                times,
                (values[role][:, joint] - recorded.mean()) / (recorded.std() or 1),
                name,
                role,
            )
            for role, name in _TRACES.items()
        ]
        panels.append(Panel([*_phases(result, rows, not panels), *lines], "", "Time (s)", model))
    drawn = np.concatenate([m.y for panel in panels for m in panel.marks if isinstance(m, Line)])
    limits = float(np.nanmin(drawn)), float(np.nanmax(drawn) + 1.5)  # Room for the phases' names.
    return Chart(
        f"Estimates of {coordinates(result)[joint]}, in SDs, run {run}",
        "Held-out estimates, in SDs of the run's recorded movement. The number in a model's name is "
        "how many of its earlier estimates it is fed, which smooths the line and can make it lag.",
        [replace(panel, y_range=limits) for panel in panels],
        link_x=True,
        link_y=True,
    )


def speed(result: Result[PositionSummary], first: int = 0) -> Chart:
    joints, units = result_joints(result)
    speeds, errors, _ = speed_and_error(result.arrays, units)
    if not result.facts.speed_error or len(speeds) < _SPEED_BINS:
        raise InputError("This result does not relate speed to error. Train again.")
    bins = np.array_split(np.argsort(speeds), _SPEED_BINS)
    panels = []
    x = np.array([np.median(speeds[rows]) for rows in bins])
    x_label = f"Speed ({units[0] if len(set(units)) == 1 else 'SD'}/s)"
    for n, found in list(enumerate(result.facts.speed_error))[first : first + _TRACES_PER_PAGE]:
        mean = np.array([errors[rows, n].mean() for rows in bins])
        sd = np.array([errors[rows, n].std() for rows in bins])
        title = f"{joint_title(joints[n])}: r {number(found.r, '+.2f')}, p {number(found.p)}"
        line = Line(x, mean, "Mean ± SD of a tenth of the windows", spread=sd, style="both")
        limits = (0, float((mean + sd).max()) or 1)
        panels.append(Panel([line], title, x_label, f"Absolute error ({units[n]})", y_range=limits))
    return Chart(
        "Error against speed",
        "Held-out windows, sorted by the recorded speed. A rising line means that fast movement is "
        "followed worse. r is taken within runs, and p by shifting the errors in time; it is not "
        "corrected for the number of coordinates.",
        panels,
        len(panels),
    )


def split_comparison(result: Result[PositionSummary]) -> Chart:
    if not (leaky := result.facts.leaky):
        raise InputError(
            "Set 'Published split' under Settings to 'Random windows too', and train again."
        )
    names = ["Whole blocks (honest)", "Random windows (leaky)", "Random windows, time-shifted"]
    marks = [
        Bars(np.array([0]), np.array([result.facts.honest.r]), width=0.5),
        Bars(
            np.array([1, 2]),
            np.array([leaky.r, leaky.r_time_shifted]),
            role="recorded",
            width=0.5,
        ),
    ]
    return Chart(
        "The published split beside the honest one",
        "Random windows share most of their samples with training windows. The last bar is that "
        "split with the movement shifted in time, so that there is nothing to find: its chance level.",
        [Panel(marks, "", "", "r", names, y_range=(min(0, leaky.r_time_shifted), 1))],
    )
