"""Charts of the brain's activity around the trials."""

import math
from collections.abc import Sequence

import numpy as np

from ...decoding.maps.findings import (
    AroundCue,
    Components,
    ElectrodeActivity,
    Maps,
    OnScalp,
    ScalpActivity,
)
from ...decoding.maps.scalp import can_map
from ...decoding.results import Result
from ...decoding.signals.settings import band_name
from ...study.electrodes import sensorimotor
from ...study.errors import InputError
from ...widgets.plots.chart import Chart, Heat, Line, Panel, Rule, Scale, Scalp

MEASURES = {
    "change": "ERD/ERS, from before the cue",
    "change_from_rest": "ERD/ERS, from the rest run",
    "power": "Power",
    "potential": "Potential",
}
_UNITS = {
    "change": "Change (%)",
    "change_from_rest": "Change (%)",
    "power": "dB re 1 µV²",
    "potential": "µV",
}
_NOTES = {
    "change": "How much a rhythm's power differs from its baseline. Blue is a drop (ERD), the sign "
    "of cortex at work: look for it over the side opposite the hand, around C3 or C4.",
    "power": "How strong a rhythm is at each place. Changes are easier to see as ERD/ERS.",
    "potential": "The average voltage, from the time before the cue. Movement brings a slow negative wave.",
}
_MOST_TASK_MAPS = 12
_LARGEST_CHANGE = 100  # Percent. Power cannot fall by more.
_SPECTROGRAM_RANGE_DB = 35


def bands_of(result: Result[Maps]) -> dict[int, str]:
    return {
        n: f"{name.title()} {band_name(band)}"
        for n, (name, band) in enumerate(result.facts.bands.items())
    }


def window_samples(result: Result[AroundCue]) -> slice:
    """The times that lie in the trials' window."""
    first, stop = np.searchsorted(
        result.arrays["times"], np.add(result.facts.window, [-1e-6, 1e-6])
    )
    return slice(first, stop)


def head_panels(
    result: Result[OnScalp],
    maps: Sequence[tuple[str, np.ndarray]],
    scale: Scale,
    marked: tuple[str, ...] = (),
) -> list[Panel]:
    """Heads on one scale, whose colour bar follows the last."""
    electrodes = result.facts.electrodes
    if not can_map(electrodes):
        raise InputError(
            "A scalp map needs four electrodes with 10-05 names, such as C3, and these have other "
            "names. The views of single electrodes still work."
        )
    return [
        Panel(
            [Scalp(electrodes, values, scale, marked).without(result.facts.bad_electrodes)],
            title,
            colour_bar=place == len(maps),
        )
        for place, (title, values) in enumerate(maps, 1)
    ]


def _missing(result: Result[Maps | ElectrodeActivity], wanted: Sequence[str]) -> str:
    lacking = [condition for condition in wanted if condition not in result.facts.conditions]
    return f" (no {' or '.join(lacking)} run to compare)" if lacking else ""


def _task_place(result: Result[ScalpActivity], task: str | None) -> int:
    """On the arrays' axis of tasks, where 0 is all tasks together."""
    return 1 + result.facts.tasks.index(task) if task in result.facts.tasks else 0


def scalp_maps(
    result: Result[ScalpActivity],
    measure: str,
    band: int,
    task: str | None,
    by_task: str | None,
    samples: slice,
) -> Chart:
    """Conditions side by side or, with a condition as ``by_task``, its tasks side by side."""
    values = (
        result.arrays[measure] if measure == "potential" else result.arrays[measure][:, :, band]
    )
    if by_task in result.facts.conditions:
        courses = dict(
            zip(result.facts.tasks, values[result.facts.conditions.index(by_task), 1:], strict=True)
        )
    else:
        place = _task_place(result, task)
        courses = dict(zip(map(str.title, result.facts.conditions), values[:, place], strict=True))
    courses = {
        name: course
        for name, course in list(courses.items())[:_MOST_TASK_MAPS]
        if np.isfinite(course).any()
    }
    if not courses:
        needs = "a rest baseline" if measure == "change_from_rest" else "whole trials"
        raise InputError(f"This needs {needs}, and there are none. Choose another measure.")
    times = result.arrays["times"]
    # The scale fits the trial's window and holds for all times, so that playing compares like with like.
    inside = window_samples(result)

    def panels(named: dict[str, np.ndarray], signed: bool) -> list[Panel]:
        scale = Scale.fitting(
            _UNITS[measure], *(c[:, inside] for c in named.values()), signed=signed, cover=97
        )
        if measure.startswith("change") and scale.high > _LARGEST_CHANGE:
            scale = Scale(scale.label, -_LARGEST_CHANGE, _LARGEST_CHANGE)
        maps = [(name, course[:, samples].mean(axis=1)) for name, course in named.items()]
        return head_panels(result, maps, scale, ("C3", "C4") if len(courses) < 4 else ())

    shown = panels(courses, measure != "power")
    if len(courses) == 2:
        (first, a), (second, b) = courses.items()
        shown += panels({f"{first} − {second.lower() if not by_task else second}": a - b}, True)
    what = (
        "Potential"
        if measure == "potential"
        else f"{bands_of(result)[band]}: {MEASURES[measure].replace('Power', 'power')}"
    )
    when = " to ".join(dict.fromkeys(f"{time:z.2f}" for time in times[samples][[0, -1]]))
    return Chart(
        f"{what}, at {when} s" + _missing(result, () if by_task else ("execution", "imagery")),
        f"The head from above, nose up, against the {result.facts.reference} reference. "
        f"{_NOTES[measure.removesuffix('_from_rest')]} {' '.join(result.facts.warnings)}",
        shown,
        len(shown) if len(shown) <= 4 else math.ceil(len(shown) / 2),
        hint="Click an electrode to open its spectrogram, potential and spectrum.",
    )


def activity_picture(result: Result[ScalpActivity], condition: str, task: str | None) -> Chart:
    """Pei 2022, Fig. 4."""
    names = result.facts.electrodes
    rows = [n for n, name in enumerate(names) if sensorimotor(name)] or list(range(len(names)))
    place = _task_place(result, task)
    values = result.arrays["potential"][result.facts.conditions.index(condition), place, rows]
    values = values / abs(values).max(axis=1, keepdims=True).clip(1e-9)
    heat = Heat(
        result.arrays["times"],
        np.arange(len(rows)),
        values,
        Scale("Share of the electrode's peak", -1, 1),
    )
    panel = Panel(
        [heat, Rule(0, "Cue")],
        x_label="Time (s)",
        y_categories=[names[n] for n in rows],
        colour_bar=True,
    )
    return Chart(
        f"Activity over the motor areas: {condition}",
        "Each row is one electrode's average potential, scaled to its own peak. A band of one colour "
        "down the rows is a wave that the whole motor area shares.",
        [panel],
    )


def _time_frequency(
    result: Result[ElectrodeActivity],
    planes: Sequence[tuple[str, str, np.ndarray]],
    scale: Scale,
) -> list[Panel]:
    """Each plane is a condition, a title, and values as (frequencies, times)."""
    panels = []
    for place, (condition, title, values) in enumerate(planes, 1):
        heat = Heat(result.arrays["times"], result.arrays["frequencies"], values, scale)
        marks = [heat] if condition == "rest" else [heat, Rule(0, "Cue")]
        is_last = place == len(planes)
        panels.append(Panel(marks, title, "Time (s)", "Frequency (Hz)", colour_bar=is_last))
    return panels


def _planes(
    result: Result[ElectrodeActivity], values: np.ndarray
) -> list[tuple[str, str, np.ndarray]]:
    """Each condition with its title and its plane of ``values``."""
    planes = []
    for condition, count, plane in zip(
        result.facts.conditions, result.arrays["trials"], values, strict=True
    ):
        unit = "epochs" if condition == "rest" else "trials"
        planes.append((condition, f"{condition.title()} ({count} {unit})", plane))
    return planes


def spectrograms(result: Result[ElectrodeActivity]) -> Chart:
    decibels = 10 * np.log10(result.arrays["power"] + 1e-12)
    # Frequencies that were filtered out before import would otherwise take up the whole scale.
    floor = decibels.max() - _SPECTROGRAM_RANGE_DB
    scale = Scale.fitting("dB re 1 µV²/Hz", decibels.clip(floor), signed=False, cover=99)
    panels = _time_frequency(result, _planes(result, decibels), scale)
    return Chart(
        f"Spectrograms at {result.facts.electrode}"
        + _missing(result, ("rest", "execution", "imagery")),
        "Power by time and frequency, averaged over trials. A bright stripe is a rhythm; over the "
        "motor cortex it fades during movement, and less so during imagery.",
        panels,
        len(panels),
        link_x=True,
        link_y=True,
    )


def coherence(result: Result[ElectrodeActivity]) -> Chart:
    arrays = result.arrays
    significant = arrays["coherence"] > arrays["coherence_threshold"][:, None, None]
    masked = np.where(significant, arrays["coherence"], np.nan)
    planes = [
        (condition, title, plane)
        for condition, title, plane in _planes(result, masked)
        if condition != "rest"
    ]
    scale = Scale("Inter-trial coherence", 0, max(0.5, float(arrays["coherence"][-1].max())))
    panels = _time_frequency(result, planes, scale)
    return Chart(
        f"Inter-trial coherence at {result.facts.electrode}, where p < 0.01",
        "How well the phase repeats from trial to trial: 0 is random and 1 identical. Blank areas are "
        "not significant. No correction is made, so about 1 point in 100 shows by chance.",
        panels,
        max(len(panels), 1),
        link_x=True,
        link_y=True,
    )


def electrode_views(result: Result[ElectrodeActivity]) -> Chart:
    arrays = result.arrays
    conditions = result.facts.conditions
    roles = {"rest": "recorded", "execution": 0, "imagery": 1}
    cued = [(n, c) for n, c in enumerate(conditions) if c != "rest"] or [(0, "rest")]
    place, condition = cued[0]
    power = arrays["power"][place]
    start, end = result.facts.baseline
    in_baseline = (arrays["times"] >= start) & (arrays["times"] <= end)
    baseline = power[:, in_baseline].mean(axis=1, keepdims=True)
    change = 10 * np.log10((power + 1e-12) / (baseline + 1e-12))
    scale = Scale.fitting("dB from before the cue", change, signed=True, cover=99.5)
    potentials = [
        Line(
            arrays["potential_times"],
            arrays["potential"][n],
            c.title(),
            roles[c],
            arrays["potential_error"][n],
            "thin",
        )
        for n, c in cued
    ]
    spectra = [
        Line(
            arrays["frequencies"], 10 * np.log10(arrays["spectrum"][n] + 1e-12), c.title(), roles[c]
        )
        for n, c in enumerate(conditions)
    ]
    return Chart(
        f"Electrode {result.facts.electrode}",
        "Left, how each frequency's power changes around the cue. Middle, the average voltage (the "
        "ERP) with its standard error. Right, the spectrum during the trials' window.",
        [
            *_time_frequency(result, [(condition, f"Spectrogram, {condition}", change)], scale),
            Panel(
                [*potentials, Rule(0, "Cue")],
                "Event-related potential",
                "Time (s)",
                "Potential, over 80 ms (µV)",
            ),
            Panel(spectra, "Spectrum", "Frequency (Hz)", "dB re 1 µV²/Hz"),
        ],
        3,
    )


def component(result: Result[Components], number: int) -> Chart:
    from ...decoding.maps.components import RATE

    arrays = result.arrays
    place = number - 1
    pattern = arrays["patterns"][place]
    size = float(abs(pattern).max())
    scale = Scale.fitting("RMS (µV)", pattern, signed=True)
    heads = (
        head_panels(result, [("Map", pattern)], scale) if can_map(result.facts.electrodes) else []
    )
    spectrum = Line(
        arrays["frequencies"], 10 * np.log10(size**2 * arrays["spectra"][place]), role="recorded"
    )
    course = Line(
        np.arange(arrays["sources"].shape[1]) / RATE,
        size * arrays["sources"][place],
        role="recorded",
        style="thin",
    )
    title = f"Component {number}"
    if number in result.facts.left_out:
        title += ", left out of analyses"
    return Chart(
        title,
        "ICA splits the EEG into independent sources. A frontal map with lone spikes is blinking; a "
        "map at the rim with a flat spectrum is muscle; a peak near 10 or 20 Hz is brain. Tick a "
        "component to leave it out of this subject's analyses. Only EEG outside the trials is used.",
        [
            *heads,
            Panel([spectrum], "Spectrum", "Frequency (Hz)", "dB re 1 µV²/Hz"),
            Panel([course], "Time course", "Time (s)", "µV"),
        ],
        3,
    )
