"""Charts of a continuous reconstruction."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...decoding.evaluation.trials import distinct
from ...decoding.maps.scalp import can_map
from ...decoding.position.summary import PositionSummary
from ...decoding.results import Result
from ...study.errors import InputError
from ...study.joints import joint_title
from ...widgets.plots.chart import Bars, Chart, Heat, Line, Panel, Scale, Scalp, Span
from .headline import bad_channels, group_title, number
from .postures import path_chart, result_joints

IMPORTANCE = {
    "channels": "Channels",
    "features": "Features",
    "scalp": "Scalp maps",
    "sources": "EEG, EMG and the past",
}
_TRACES: dict[Any, str] = {"recorded": "Recorded", "decoded": "Reconstructed"}
_STEP_S = 0.125
_TRACES_PER_PAGE = 3
_MOST_NAMED_PHASES = 14


def runs(result: Result[PositionSummary]) -> dict[str, str]:
    return {name: f"Run {name}" for name in distinct(result.arrays["run"][_tested(result)])}


def _tested(result: Result[PositionSummary]) -> np.ndarray:
    """The windows of runs that a model starts from are never decoded."""
    return np.isfinite(result.arrays["decoded"][:, 0]) | (not result.facts.settings.start_from)


def groups(result: Result[PositionSummary]) -> dict[str, str]:
    return {name: group_title(name) for name in result.facts.importance}


def run_traces(
    result: Result[PositionSummary], run: str
) -> tuple[np.ndarray, dict[str, np.ndarray], np.ndarray]:
    """Times, both traces with NaN where windows are missing, and the rows they came from."""
    rows = np.flatnonzero((result.arrays["run"] == run) & _tested(result))
    times = result.arrays["times"][rows]
    breaks = np.flatnonzero(np.diff(times) > 1.5 * _STEP_S) + 1
    traces = {
        role: np.insert(result.arrays[role][rows], breaks, np.nan, axis=0)
        for role in ("recorded", "decoded")
    }
    return np.insert(times, breaks, times[breaks - 1] + _STEP_S), traces, rows


def joint_pages(result: Result[PositionSummary]) -> dict[int, str]:
    """Coordinates in groups that are few enough to read, by the first of each."""
    count = len(result_joints(result)[0])
    return {
        first: f"{first + 1} to {min(first + _TRACES_PER_PAGE, count)} of {count}"
        for first in range(0, count, _TRACES_PER_PAGE)
    }


def traces(result: Result[PositionSummary], run: str, first: int = 0) -> Chart:
    times, values, rows = run_traces(result, run)
    phases, at = result.arrays["phase"][rows], result.arrays["times"][rows]
    stretches = np.split(np.arange(len(rows)), np.flatnonzero(phases[1:] != phases[:-1]) + 1)
    named = len(stretches) <= _MOST_NAMED_PHASES
    joints, units = result_joints(result)
    panels = []
    for joint in range(len(joints))[first : first + _TRACES_PER_PAGE]:
        spans = [
            Span(at[own].min(), at[own].max(), str(phases[own[0]]) * (named and joint == first))
            for own in (
                stretches if named and np.isnan(values["recorded"]).any() else stretches[::2]
            )
        ]
        lines = [Line(times, values[role][:, joint], name, role) for role, name in _TRACES.items()]
        title = f"{joint_title(joints[joint])}: r {result.facts.by_joint[joint].r:.2f}"
        panels.append(Panel([*spans, *lines], title, "Time (s)", units[joint]))
    return Chart(
        f"Recorded and reconstructed, run {run}",
        "Each stretch was estimated by a model that never saw it, from the signals up to that moment. "
        "Shading marks the phases, and r is over all of the result's held-out data.",
        panels,
        1,
        link_x=True,
    )


def path(result: Result[PositionSummary], run: str) -> Chart:
    _, values, _ = run_traces(result, run)
    note = "The first three coordinates against one another, as recorded and as reconstructed."
    return path_chart(f"Path in space, run {run}", note, values, *result_joints(result))


def models(result: Result[PositionSummary]) -> Chart:
    if not (found := result.facts.comparison):
        raise InputError("Tick 'Compare models' under Settings, and train again. It takes minutes.")
    panels = []
    for title, prefixes in (
        ("The models", ("ad", "CP", "E", "SM")),
        ("Tuned, with 0 to 8 earlier estimates", ("T",)),
    ):
        rows = [row for row in found.models if row.model.startswith(prefixes)]
        r, low, high = (
            np.array([getattr(row, key) for row in rows]) for key in ("r", "low", "high")
        )
        bars = Bars(np.arange(len(rows)), r, interval=(low, high))
        panels.append(
            Panel(
                [bars],
                title,
                "",
                "r",
                [row.model for row in rows],
                y_range=(min(0, low.min()), 1),
            )
        )
    return Chart(
        f"Models compared: Kruskal–Wallis p = {number(found.kruskal_p)}",
        f"Held-out r with its 95% interval over {found.over}. CP models take both signals, EE the "
        "EEG and EM the EMG, with one network (S) or one per coordinate (T). SMR and SMA join a "
        "network per signal by regression or by a third network.",
        panels,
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


def _shares(values: Sequence[float]) -> np.ndarray:
    gains = np.clip(values, 0, None)
    return 100 * gains / (gains.sum() or 1)


def importance(result: Result[PositionSummary], group: str, kind: str) -> Chart:
    found = result.facts.importance[group]
    what = {"sources": IMPORTANCE["sources"], "scalp": "electrodes"}.get(kind, kind)
    title = f"Importance of {what}: {group_title(group, starts=False)}"
    note = (
        "Zero substitution sets an input to its mean and measures how far r falls; inputs that "
        "others can stand in for look unimportant. Goh's method reads a network's weights. SPoC "
        "finds the spatial filter whose power best follows the position."
    )
    if kind == "sources":
        if not (sources := found.sources):
            raise InputError(
                "These shares come from the regression layer of SMR and TSMR. Train one of those."
            )
        width = max(map(len, sources.values()))
        values = np.array(
            [
                np.pad(100 * np.array(s), (0, width - len(s)), constant_values=np.nan)
                for s in sources.values()
            ]
        )
        heat = Heat(
            np.arange(width), np.arange(len(sources)), values, Scale("Share (%)", 0, 100), ".0f"
        )
        names = ["EEG", "EMG", *(f"{n} back" for n in range(1, width - 1))]
        note = (
            "The size of each source's coefficient in the regression layer, as a share of them all."
        )
        return Chart(
            title,
            note,
            [Panel([heat], x_categories=names, y_categories=list(sources), colour_bar=True)],
        )
    if kind == "scalp":
        if not can_map(electrodes := found.electrodes):
            raise InputError("Scalp maps need EEG from four or more electrodes with 10-05 names.")
        maps = {
            "Zero substitution": found.channels.zero_substitution[: len(electrodes)],
            "SPoC": found.spoc,
        }
        bad = bad_channels(result.facts, group)
        scale = Scale.fitting("Share (%)", *map(_shares, maps.values()), [0], signed=False)
        return Chart(
            title,
            note,
            [
                Panel(
                    [Scalp(electrodes, _shares(v), scale).without(bad)],
                    name,
                    colour_bar=name == "SPoC",
                )
                for name, v in maps.items()
            ],
            2,
        )
    about = found.channels if kind == "channels" else found.features
    places, both = np.arange(len(about.names)), about.goh is not None
    marks = [
        Bars(
            places - 0.2 * both,
            _shares(about.zero_substitution),
            "Zero substitution",
            width=0.7 - 0.32 * both,
        )
    ]
    marks += (
        [Bars(places + 0.2, _shares(about.goh), "Goh's method", "recorded", 0.38)]
        if about.goh
        else []
    )
    return Chart(title, note, [Panel(marks, "", "", "Share (%)", about.names)])
