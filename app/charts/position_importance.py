"""Charts of what a position model relies on: Fernandez-Vargas 2016, Figs 5 to 8."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...decoding.maps.scalp import can_map
from ...decoding.position.summary import Importance, PositionSummary
from ...decoding.results import Result
from ...study.errors import InputError
from ...study.joints import joint_title
from ...widgets.plots.chart import Bars, Chart, Heat, Panel, Scale, Scalp
from .headline import bad_channels, group_title

KINDS = {
    "channels": "Channels",
    "coordinates": "Channels by coordinate",
    "features": "Features",
    "scalp": "Scalp maps",
    "sources": "EEG, EMG and the past",
}
_MEAN = ""
_MOST_MAPPED_JOINTS = 3
_MOST_WRITTEN = 28  # Channels whose cells have room for a number.
_NOTE = (
    "Zero substitution sets an input to its mean and measures how far r falls; inputs that "
    "others can stand in for look unimportant. Goh's method reads a network's weights. SPoC "
    "finds the spatial filter whose power best follows the position."
)
Named = dict[str, float]


def groups(result: Result[PositionSummary]) -> dict[str, str]:
    each = {name: group_title(name) for name in result.facts.importance}
    return each | ({_MEAN: "Mean of all"} if len(each) > 1 else {})


def mean_shares(subjects: Iterable[tuple[Sequence[str], Sequence[float]]]) -> Named:
    """In percent, with each subject weighing the same. What a subject lacks has no share there."""
    total: Named = {}
    for names, values in subjects:
        gains = np.clip(values, 0, None)
        for name, share in zip(names, gains / (gains.sum() or 1), strict=True):
            total[name] = total.get(name, 0) + share
    return {name: 100 * share / (sum(total.values()) or 1) for name, share in total.items()}


def _values(shares: Mapping[str, float]) -> np.ndarray:
    return np.array([*shares.values()])


def importance(result: Result[PositionSummary], group: str, kind: str) -> Chart:
    found = [subject for name, subject in result.facts.importance.items() if group in (name, _MEAN)]
    what = {"sources": KINDS[kind], "scalp": "electrodes"}.get(kind, KINDS[kind].lower())
    whose = group_title(group, starts=False) if group else f"mean of {len(found)} subjects"
    title = f"Importance of {what}: {whose}"
    joints = result.facts.by_joint
    names = [joint_title(joint.joint) for joint in joints] if found[0].channels.by_joint else []
    if kind == "sources":
        note = "The size of each source's coefficient in the regression, as a share of them all."
        return Chart(title, note, [_sources(found)])
    if kind == "scalp":
        mapped = names[:_MOST_MAPPED_JOINTS] if len(names) > 1 else []
        panels = _heads(found, mapped, bad_channels(result.facts, group))
        return Chart(title, f"{_NOTE} Each has its own scale.", panels, max(len(panels) // 2, 2))
    if kind == "coordinates":
        return Chart(title, _NOTE, [_by_coordinate(found, names)])
    return Chart(title, _NOTE, _bars(found, kind), link_y=True)


def _electrodes_first(names: Iterable[str], found: Sequence[Importance]) -> list[str]:
    """In a mean, a later subject can bring electrodes that the first lacks."""
    electrodes = {name for subject in found for name in subject.electrodes}
    return sorted(names, key=lambda name: name not in electrodes)


def _bars(found: Sequence[Importance], kind: str) -> list[Panel]:
    inputs = [subject.channels if kind == "channels" else subject.features for subject in found]
    drops = mean_shares((each.names, each.zero_substitution) for each in inputs)
    goh = mean_shares((each.names, each.goh) for each in inputs if each.goh)
    parts = {"": _electrodes_first(drops, found)}
    if kind == "features" and any(name.endswith(" Hz SNR") for name in drops):
        # The published features are too many to name in one row.
        parts = {
            "EEG bands in Hz; * against rest": [name for name in drops if " Hz" in name],
            "EMG": [name for name in drops if " Hz" not in name],
        }
    panels = []
    for title, names in parts.items():
        if not names:
            continue
        places = np.arange(len(names))
        by_substitution = np.array([drops[name] for name in names])
        marks = [Bars(places, by_substitution, "Zero substitution")]
        if goh:
            by_goh = np.array([goh.get(name, 0) for name in names])
            marks = [
                Bars(places - 0.2, by_substitution, "Zero substitution", width=0.38),
                Bars(places + 0.2, by_goh, "Goh's method", "recorded", 0.38),
            ]
        short = [n.replace(" Hz SNR", "*").removesuffix(" Hz") for n in names] if title else names
        panels.append(Panel(marks, title, "", "Share (%)", short))
    return panels


def _by_coordinate(found: Sequence[Importance], joints: Sequence[str]) -> Panel:
    if not joints:
        raise InputError("This result holds only the mean over coordinates. Train again.")
    rows = [
        mean_shares((subject.channels.names, subject.channels.by_joint[n]) for subject in found)
        for n in range(len(joints))
    ]
    names = _electrodes_first(rows[0], found)
    values = np.array([[row[name] for name in names] for row in rows])
    scale = Scale.fitting("Share by zero substitution (%)", values, [0], signed=False)
    written = ".0f" if len(rows[0]) <= _MOST_WRITTEN else ""
    heat = Heat(np.arange(len(rows[0])), np.arange(len(rows)), values, scale, written)
    return Panel([heat], x_categories=names, y_categories=joints, colour_bar=True)


def _heads(found: Sequence[Importance], joints: Sequence[str], bad: Sequence[str]) -> list[Panel]:
    """A row for each method: some coordinates, and the mean of all."""
    if not all(can_map(subject.electrodes) for subject in found):
        raise InputError("Scalp maps need EEG from four or more electrodes with 10-05 names.")
    count = len(joints)
    substitution = [(*s.channels.by_joint[:count], s.channels.zero_substitution) for s in found]
    spoc = [(*s.spoc_by_joint[:count], s.spoc) for s in found]
    panels = []
    for method, rows in (("Zero substitution", substitution), ("SPoC", spoc)):
        maps = [
            mean_shares(
                (subject.electrodes, row[n][: len(subject.electrodes)])
                for subject, row in zip(found, rows, strict=True)
            )
            for n in range(count + 1)
        ]
        scale = Scale.fitting("Share (%)", *map(_values, maps), [0], signed=False)
        titles = [f"{method}: {name}" for name in (*joints, "mean")] if joints else [method]
        for title, shares in zip(titles, maps, strict=True):
            # In a mean, one subject's bad electrode still has the others' values.
            crossed = [name for name in bad if len(found) == 1 or name not in shares]
            head = Scalp(tuple(shares), _values(shares), scale).without(crossed)
            panels.append(Panel([head], title, colour_bar=title == titles[-1]))
    return panels


def _sources(found: Sequence[Importance]) -> Panel:
    if not (models := sorted(found[0].sources)):
        raise InputError(
            "These shares come from the regression layer of SMR and TSMR. Train one of those."
        )
    rows = [
        100 * np.mean([subject.sources[model] for subject in found], axis=0) for model in models
    ]
    width = max(map(len, rows))
    values = np.array([np.pad(row, (0, width - len(row)), constant_values=np.nan) for row in rows])
    heat = Heat(np.arange(width), np.arange(len(rows)), values, Scale("Share (%)", 0, 100), ".0f")
    names = ["EEG", "EMG", *(f"{n} back" for n in range(1, width - 1))]
    return Panel([heat], x_categories=names, y_categories=models, colour_bar=True)
