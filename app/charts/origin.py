"""Where does a result come from? The confounds, the decoder's pattern, and the score over time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...decoding.classes.summary import ClassSummary
from ...decoding.confounds.patterns import PATTERNS
from ...decoding.confounds.source import Source, Tracing
from ...decoding.evaluation.summary import Metrics
from ...decoding.maps.scalp import can_map
from ...decoding.results import Result
from ...decoding.stored import AnySummary
from ...study.errors import InputError
from ...widgets.plots.chart import Bars, Chart, Line, Panel, Rule, Scale, Scalp
from .headline import bad_channels, group_title
from .words import capitalised

TITLE = "Where does it come from?"
_SERIES = {"rhythms": 0, "brain": 0, "EMG": 4, "slow potentials": 2, "eyes": 1, "muscle": 3}
_LOWEST_AUC_SHOWN = 0.3
_LOWEST_SKILL_SHOWN = -0.2
# These follow ``PATTERNS``. Blinks sway the slow pattern, so rhythms go before it.
_PATTERN_PREFERENCE = (0.6, 1, 1, 1)
_PATTERN_OF_SOURCE = {"eyes": 0, "muscle": 3}
_CONFOUNDS_NOTE = (
    "A confound that scores high alone knows the task. What matters is the score without it: if "
    "that falls to chance, the confound can explain the result. These scores are a simpler "
    "decoder's, so they can all lie low although no confound is at work; Remains is the one that "
    "counts."
)
_COURSE_NOTE = (
    "Over time, each kind of signal is tried alone; a score before the cue points to drift or to "
    "a task known in advance."
)
_PATTERN_NOTE = (
    "The scalp shows how closely each electrode follows the decoder's output. The brain's hand "
    "areas lie beside the crown; the eyes show at the front, and muscles at the rim."
)


def whose(result: Result[AnySummary]) -> dict[str, str]:
    subjects = result.facts.subjects
    names = ["*", *subjects] if len(subjects) > 1 else subjects
    return {name: group_title(name) for name in names}


def _traced(result: Result[AnySummary], subject: str) -> tuple[Metrics, Tracing]:
    row = next((row for row in result.facts.by_subject if row.subject == subject), result.facts)
    if row.tracing is None:
        raise InputError(
            "The confounds were not tested for this result. Train again with permutations above 0, "
            "and with the task unknown if imagery is tested."
        )
    return row, row.tracing


def _y_axis(summary: AnySummary, tracing: Tracing) -> dict:
    lowest = _LOWEST_AUC_SHOWN if isinstance(summary, ClassSummary) else _LOWEST_SKILL_SHOWN
    return {"y_label": capitalised(tracing.measure), "y_range": (lowest, 1.03)}


def _confounds(summary: AnySummary, row: Metrics, tracing: Tracing) -> Panel:
    confounds = row.rivals or {}
    places = 1 + np.arange(len(confounds))
    alone = np.array([confound.alone for confound in confounds.values()])
    without = np.array([confound.without for confound in confounds.values()])
    last_place = np.array([len(confounds) + 1])
    low, high = tracing.remaining_interval
    interval = (np.array([low]), np.array([high]))
    marks = [
        Bars(np.zeros(1), np.array([tracing.score]), "", "decoded", 0.5),
        Bars(places - 0.18, alone, "Confound alone", "warning", 0.34),
        Bars(places + 0.18, without, "Probe without it", "recorded", 0.34),
        Bars(last_place, np.array([tracing.remaining]), "", "decoded", 0.5, interval),
        Rule(tracing.chance, "Chance", vertical=False),
    ]
    return Panel(
        marks,
        "Confounds",
        "Explanation",
        x_categories=["Result", *map(str.title, confounds), "Remains"],
        **_y_axis(summary, tracing),
    )


def _course(result: Result[AnySummary], tracing: Tracing, subject: str) -> list[Panel]:
    arrays = result.arrays
    groups = arrays["groups"].tolist()
    if "course" not in arrays:
        return []
    scores = arrays["course"][groups.index(subject) if subject in groups else -1]
    lines = [
        Line(arrays["course_times"], course, capitalised(name), _SERIES[name], style="both")
        for name, course in zip(arrays["course_names"].tolist(), scores, strict=True)
    ]
    marks = [Rule(0), Rule(tracing.chance, vertical=False), *lines]
    title = "Over time" if subject == "*" or subject in groups else "Over time, all subjects"
    return [Panel(marks, title, "Time from the cue (s)", **_y_axis(result.facts, tracing))]


def _patterns(result: Result[AnySummary], subject: str) -> list[Panel]:
    """Of one group, since a decoder's output has a sign of its own; by default the first."""
    groups = result.arrays["groups"].tolist()
    place = groups.index(subject) if subject in groups else 0
    if (values := result.arrays.get(f"pattern_values_{place}")) is None:
        return []
    electrodes = tuple(result.arrays[f"pattern_electrodes_{place}"].tolist())
    if not can_map(electrodes):
        return []
    scale = Scale.fitting("Correlation", values, signed=True)
    left_out = set(bad_channels(result.facts, groups[place])) - set(electrodes)
    of_whom = f", subject {groups[place]}" if subject == "*" and len(groups) > 1 else ""
    return [
        Panel(
            [Scalp(electrodes, pattern, scale).without(left_out)], name + of_whom, colour_bar=True
        )
        for name, pattern in zip(PATTERNS, values, strict=True)
    ]


def _clearest(maps: Sequence[Panel], source: Source | None) -> int:
    """The map in which a source shows."""
    if source in _PATTERN_OF_SOURCE:
        return _PATTERN_OF_SOURCE[source]
    scalps = (mark for panel in maps for mark in panel.marks if isinstance(mark, Scalp))
    peaks = np.array([np.nanmax(abs(scalp.values)) for scalp in scalps])
    return int((peaks * _PATTERN_PREFERENCE).argmax())


def overview(result: Result[AnySummary], subject: str = "*", pattern: int | None = None) -> Chart:
    """``pattern`` is a place in ``PATTERNS``."""
    row, tracing = _traced(result, subject)
    panels = [_confounds(result.facts, row, tracing), *_course(result, tracing, subject)]
    if maps := _patterns(result, subject):
        panels.append(maps[_clearest(maps, row.source) if pattern is None else pattern])
    return Chart(TITLE, f"{_CONFOUNDS_NOTE} {_COURSE_NOTE} {_PATTERN_NOTE}", panels, len(panels))


def confounds_and_course(result: Result[AnySummary]) -> Chart:
    row, tracing = _traced(result, "*")
    panels = [_confounds(result.facts, row, tracing), *_course(result, tracing, "*")]
    return Chart(TITLE, f"{_CONFOUNDS_NOTE} {_COURSE_NOTE}", panels, len(panels))


def patterns(result: Result[AnySummary]) -> Chart | None:
    _traced(result, "*")
    if not (maps := _patterns(result, "*")):
        return None
    panels = [replace(panel, colour_bar=panel is maps[-1]) for panel in maps]
    return Chart("The decoder's pattern on the scalp", _PATTERN_NOTE, panels, len(panels))
