"""Where does a result come from? The rivals, the decoder's pattern, and the score over time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...decoding.confounds.patterns import PATTERNS
from ...decoding.confounds.source import Source, Tracing
from ...decoding.evaluation.summary import Metrics
from ...decoding.maps.scalp import can_map
from ...decoding.results import Result
from ...decoding.stored import AnySummary
from ...study.errors import InputError
from ...widgets.plots.chart import Bars, Chart, Line, Panel, Rule, Scale, Scalp
from .headline import bad_channels, group_title

TITLE = "Where does it come from?"
_SERIES = {"rhythms": 0, "brain": 0, "EMG": 4, "slow potentials": 2, "eyes": 1, "muscle": 3}
_RIVALS_NOTE = (
    "A rival that scores high alone knows the task. What matters is the score without it: if that "
    "falls to chance, the rival can explain the result. These scores are a simpler decoder's, so "
    "they can all lie low although no rival is at work; Remains is the one that counts."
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
    return {name: group_title(name) for name in ["*"] * (len(subjects) > 1) + subjects}


def _traced(result: Result[AnySummary], subject: str) -> tuple[Metrics, Tracing]:
    row = next((row for row in result.facts.by_subject if row.subject == subject), result.facts)
    if row.tracing is None:
        raise InputError(
            "The rivals were not tested for this result. Train again with permutations above 0, "
            "and with the task unknown if imagery is tested."
        )
    return row, row.tracing


def _y_axis(tracing: Tracing) -> dict:
    label = tracing.measure[0].upper() + tracing.measure[1:]
    return {"y_label": label, "y_range": (0.3 if tracing.chance else -0.2, 1.03)}


def _rivals(row: Metrics, tracing: Tracing) -> Panel:
    rivals = row.rivals or {}
    places, last = 1 + np.arange(len(rivals)), len(rivals) + 1
    low, high = ([end] for end in tracing.remaining_interval)
    marks = [
        Bars(np.zeros(1), np.array([tracing.score]), "", "decoded", 0.5),
        Bars(
            places - 0.18,
            np.array([r.alone for r in rivals.values()]),
            "Rival alone",
            "warning",
            0.34,
        ),
        Bars(
            places + 0.18,
            np.array([r.without for r in rivals.values()]),
            "Probe without it",
            "recorded",
            0.34,
        ),
        Bars(
            np.array([last]),
            np.array([tracing.remaining]),
            "",
            "decoded",
            0.5,
            (np.array(low), np.array(high)),
        ),
        Rule(tracing.chance, "Chance", vertical=False),
    ]
    return Panel(
        marks,
        "Rivals",
        "Explanation",
        x_categories=["Result", *map(str.title, rivals), "Remains"],
        **_y_axis(tracing),
    )


def _course(result: Result[AnySummary], tracing: Tracing, subject: str) -> list[Panel]:
    arrays, groups = result.arrays, result.arrays["groups"].tolist()
    if "course" not in arrays:
        return []
    scores = arrays["course"][groups.index(subject) if subject in groups else -1]
    lines = [
        Line(arrays["course_times"], own, name[0].upper() + name[1:], _SERIES[name], style="both")
        for name, own in zip(arrays["course_names"].tolist(), scores, strict=True)
    ]
    marks = [Rule(0), Rule(tracing.chance, vertical=False), *lines]
    title = "Over time" + ", all subjects" * (subject != "*" and subject not in groups)
    return [Panel(marks, title, "Time from the cue (s)", **_y_axis(tracing))]


def _patterns(result: Result[AnySummary], subject: str) -> list[Panel]:
    """Of one group, since a decoder's output has a sign of its own; by default the first."""
    groups = result.arrays["groups"].tolist()
    place = groups.index(subject) if subject in groups else 0
    if (values := result.arrays.get(f"pattern_values_{place}")) is None:
        return []
    electrodes = tuple(result.arrays[f"pattern_electrodes_{place}"].tolist())
    scale, bad = (
        Scale.fitting("Correlation", values, signed=True),
        bad_channels(result.facts, groups[place]),
    )
    of = f", subject {groups[place]}" * (subject == "*" and len(groups) > 1)
    return [
        Panel(
            [Scalp(electrodes, own, scale).without(set(bad) - set(electrodes))],
            name + of,
            colour_bar=True,
        )
        for name, own in zip(PATTERNS, values, strict=True)
        if can_map(electrodes)
    ]


def _telling(maps: Sequence[Panel], source: Source | None) -> int:
    """The map in which a source shows. Blinks sway the slow one, so rhythms go before it."""
    scalps = (mark for panel in maps for mark in panel.marks if isinstance(mark, Scalp))
    strengths = np.array([np.nanmax(abs(scalp.values)) for scalp in scalps]) * [0.6, 1, 1, 1]
    return {"eyes": 0, "muscle": 3}.get(source or "", int(strengths.argmax()))


def overview(result: Result[AnySummary], subject: str = "*", pattern: int | None = None) -> Chart:
    """``pattern`` is a place in ``PATTERNS``."""
    (row, tracing), maps = _traced(result, subject), _patterns(result, subject)
    maps = maps and [maps[_telling(maps, row.source) if pattern is None else pattern]]
    panels = [_rivals(row, tracing), *_course(result, tracing, subject), *maps]
    return Chart(TITLE, " ".join([_RIVALS_NOTE, _COURSE_NOTE, _PATTERN_NOTE]), panels, len(panels))


def confounds_and_course(result: Result[AnySummary]) -> Chart:
    row, tracing = _traced(result, "*")
    panels = [_rivals(row, tracing), *_course(result, tracing, "*")]
    return Chart(TITLE, f"{_RIVALS_NOTE} {_COURSE_NOTE}", panels, len(panels))


def patterns(result: Result[AnySummary]) -> Chart | None:
    _traced(result, "*")
    if not (maps := _patterns(result, "*")):
        return None
    panels = [replace(panel, colour_bar=panel is maps[-1]) for panel in maps]
    return Chart("The decoder's pattern on the scalp", _PATTERN_NOTE, panels, len(panels))
