"""One trial with all its streams on one time axis."""

from collections.abc import Mapping

import numpy as np

from ...decoding.signals.filters import butterworth
from ...study.errors import counted
from ...study.events import Trial
from ...study.joints import TEN_JOINTS, joint_key, joint_title
from ...study.signal_quality.runs import RunQuality
from ...study.streams import KIND_NAMES, Stream
from ...widgets.plots.chart import Chart, Line, Panel, Rule, Span
from .words import capitalised

_AROUND_S = 1.5
_TIME = "Time from the cue (s)"
_MOST_POINTS = 1400
_EEG_BAND = (0.5, 45)


def _lanes(
    stream: Stream, trial: Trial, span: tuple[float, float], bad: Mapping[str, str]
) -> tuple[list[Line], float]:
    from scipy.signal import sosfiltfilt

    layout = stream.layout
    times = np.arange(*span, 1 / layout.sfreq)
    values = stream.resampled(trial.onset + times, range(len(layout.channels)))
    gaps = np.isnan(values)
    centres = np.nansum(values, axis=0) / (~gaps).sum(axis=0).clip(1)
    if layout.kind == "eeg" and len(times) > 30:
        values = sosfiltfilt(
            butterworth(_EEG_BAND, 2, layout.sfreq),
            np.nan_to_num(values - centres),
            axis=0,
            padtype="even",
        )
        values = np.where(gaps, np.nan, values)
        centres = np.zeros_like(centres)
    sizes = np.percentile(abs(np.nan_to_num(values - centres)), 99.5, axis=0)
    size = np.median(sizes) if layout.kind == "eeg" else sizes.max()  # A blink may cross lines.
    spacing = 0.8 * size if layout.kind == "kinematics" else 2.0 * size
    spacing = float(f"{spacing:.1g}") or 1.0
    step = len(times) // _MOST_POINTS * 2
    if step > 2:  # Keep each block's extremes, so no spike is lost.
        blocks = values[: len(values) // step * step].reshape(-1, step, values.shape[1])
        extremes = np.stack([blocks.min(axis=1), blocks.max(axis=1)], axis=1)
        values = extremes.reshape(-1, values.shape[1])
        times = times[:: step // 2][: len(values)]
    lines = [
        Line(
            times,
            values[:, n],
            name,
            "warning" if name in bad else "recorded",
            style="thin",
            lane=(n, centres[n], spacing),
        )
        for n, name in enumerate(layout.channels)
    ]
    return lines, spacing


def _movement_panel(
    stream: Stream,
    trial: Trial,
    span: tuple[float, float],
    bad: Mapping[str, str],
    marks: list[Span | Rule],
) -> Panel | None:
    """A hand's joints on one axis, where a grasp shows at a glance."""
    layout = stream.layout
    columns = [n for n, name in enumerate(layout.channels) if joint_key(name) in TEN_JOINTS]
    if len(units := {layout.units[column] for column in columns}) != 1:
        return None
    times = np.linspace(*span, _MOST_POINTS // 2)
    values = stream.resampled(trial.onset + times, columns)
    lines = [
        Line(
            times, joint, role="warning" if layout.channels[n] in bad else "recorded", style="thin"
        )
        for n, joint in zip(columns, values.T, strict=True)
    ]
    title = f"Kinematics: flexion of {counted(len(columns), 'joint')}"
    return Panel([*marks, *lines], title, _TIME, units.pop(), height=3)


def trial_chart(quality: RunQuality, trial: Trial) -> Chart:
    run = quality.run
    bad = quality.bad_channels
    start, end = run.description.window
    span = (min(start, 0) - _AROUND_S, end + _AROUND_S)
    shaded = [Span(start, end)] + [
        Span(max(a, span[0]), min(b, span[1]), "marked bad", "warning")
        for a, b in np.reshape(run.bad_spans, (-1, 2)) - trial.onset
        if a < span[1] and b > span[0]
    ]
    cues = [e["time"] - trial.onset for e in run.events if e["type"] == "cue"]
    rules = [Rule(time, "Cue", "decoded") for time in cues or [0.0] if span[0] <= time <= span[1]]
    panels = []
    for stream in (s for s in run.streams() if s.layout.kind != "other" and len(s.data)):
        if panel := _movement_panel(stream, trial, span, bad, [*shaded, *rules]):
            panels.append(panel)
            continue
        layout = stream.layout
        lines, spacing = _lanes(stream, trial, span, bad)
        kind = capitalised(KIND_NAMES[layout.kind])
        names = [
            f"✕ {joint_title(name)}" if name in bad else joint_title(name)
            for name in layout.channels
        ]
        panels.append(
            Panel(
                [*shaded, *lines, *rules],
                f"{kind}: {spacing:g} {layout.units[0]} between lines",
                _TIME,
                y_categories=names,
                y_range=(-1.5, len(lines) + 0.5),
                height=4 if layout.kind == "eeg" else 2,
            )
        )
    flags = quality.flags.get(trial.number, ())
    state = f"rejected ({trial.rejected})" if trial.rejected else ", ".join(("kept", *flags))
    return Chart(
        f"Trial {trial.number}, {trial.task}: {state}",
        "Everything recorded around one trial; the grey part is what analyses use, and an amber one "
        "is marked bad. ✕ is a bad channel. The EEG is shown at 0.5–45 Hz. "
        "Reject a trial with a blink or a twitch, and mark a channel bad if it is flat "
        "or noisy throughout. Nothing is deleted, and both can be undone.",
        panels,
        link_x=True,
    )
