"""Sorting a file's channels into streams, the same way for every format."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...electrodes import standard_name, standard_names
from ...errors import InputError
from ...events import Marker
from ...joints import GLOVE_22, joint_key
from ...streams import MICROVOLT, Kind, Layout, Stream
from ...timing.timeline import Timeline
from ...units import TO_MICROVOLTS, UNCALIBRATED, known_unit

_TRIGGER = re.compile(r"(status|trig(ger)?s?|stim(ulus)?|sti ?\d*|markers?|events?)", re.IGNORECASE)
_AUXILIARY = re.compile(
    r"eog|ecg|ekg|^exg|^gsr|^resp|^temp|^aux|sync|^counter|^acc|^gyro|^battery|^validation"
    r"|^(ex|erg|ana|jazz) ?\d|^plet",
    re.IGNORECASE,
)
_KINEMATIC_UNITS = {"deg", "rad", "mm", "cm", "m"}
_OTHER_TYPES = ("stim", "misc", "eog", "ecg", "aux", "trigger", "marker", "markers", "counter")
_KIND_OF_TYPE: dict[str, Kind] = {"emg": "emg", **dict.fromkeys(_OTHER_TYPES, "other")}
_MOST_TRIGGER_CODES = 1000


def is_trigger(name: str) -> bool:
    return bool(_TRIGGER.fullmatch(name.strip()))


def kind_of(name: str, unit: str, otherwise: Kind) -> Kind:
    """A channel's kind by its name and unit, since most formats call every channel EEG."""
    if is_trigger(name) or _AUXILIARY.search(name):
        return "other"
    if "emg" in name.lower():
        return "emg"
    if unit in _KINEMATIC_UNITS:
        return "kinematics"
    return otherwise


def likely_kind(names: Sequence[str], units: Sequence[str]) -> Kind | None:
    """The kind of a table or matrix, if its channels' names or units give it away."""
    if any(joint_key(name) in GLOVE_22 for name in names) or _KINEMATIC_UNITS & set(units):
        return "kinematics"
    if any("emg" in name.lower() for name in names):
        return "emg"
    if sum(standard_name(name) is not None for name in names) * 2 >= len(names):
        return "eeg"
    return None


def stream_channels(
    entries: Sequence[Mapping[str, str]],
    count: int,
    kind: Kind,
    unit: str,
    names: Sequence[str] = (),
) -> tuple[list[str], list[str], list[Kind]]:
    """Names, units and kinds from LSL's channel list, live or in XDF. ``unit`` fills in for none."""
    if names and len(names) != count:
        raise InputError(f"{len(names)} names are given for a stream of {count} channels.")
    entries = [*entries, *[{}] * count][:count]
    names = list(names) or [e.get("label") or f"channel {n}" for n, e in enumerate(entries, 1)]
    units, kinds = [], []
    for name, entry in zip(names, entries, strict=True):
        stated, typed = entry.get("unit") or "", (entry.get("type") or "").lower()
        # MNE-LSL writes the power of ten, so 0 is volts for what is a voltage.
        in_volts = stated == "0" and typed in ("eeg", "emg", "eog", "ecg")
        found = "V" if in_volts else known_unit(stated)
        kinds.append(_KIND_OF_TYPE.get(typed) or kind_of(name, found or "", kind))
        units.append(found or (kinds[-1] != "other" and known_unit(unit)) or UNCALIBRATED)
    return names, units, kinds


def split_by_kind(
    data: np.ndarray,
    names: Sequence[str],
    units: Sequence[str],
    kinds: Sequence[str],
    sfreq: float,
    timeline: Timeline | None = None,
) -> list[Stream]:
    """One stream per kind, with voltages in µV and electrodes under their standard names.

    ``data`` is (samples, channels), and is scaled in place if it is float32.
    """
    data = np.asarray(data, np.float32)
    factors = np.array([TO_MICROVOLTS.get(unit, 1.0) for unit in units], np.float32)
    if (factors != 1).any():
        data = np.multiply(data, factors, out=data if data.flags.writeable else None)
    units = tuple(MICROVOLT if unit in TO_MICROVOLTS else unit or UNCALIBRATED for unit in units)
    whole = Stream.even(Layout("all", "other", float(sfreq), distinct_names(names), units), data)
    whole = replace(whole, timeline=timeline) if timeline else whole
    streams = []
    for kind in ("eeg", "emg", "kinematics", "other"):
        if columns := [column for column, found in enumerate(kinds) if found == kind]:
            stream = whole.picked(columns).relaid(name=kind, kind=kind)
            if kind == "eeg":
                stream = stream.relaid(channels=standard_names(stream.layout.channels))
            streams.append(stream)
    return streams


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    distinct: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = " ".join(name.split()) or f"channel {number}"
        while name in distinct:
            name = f"{name} ({number})"
        distinct[name] = None
    return tuple(distinct)


def trigger_markers(data: np.ndarray, names: Sequence[str], timeline: Timeline) -> list[Marker]:
    """The markers of every channel whose name says that it carries triggers."""
    columns = [column for column, name in enumerate(names) if is_trigger(name)]
    return [marker for column in columns for marker in code_markers(data[:, column], timeline)]


def code_markers(codes: np.ndarray, timeline: Timeline, prefix: str = "") -> list[Marker]:
    """A marker wherever a stimulus channel steps to a code other than 0, lasting while it holds."""
    codes = np.nan_to_num(codes, posinf=0, neginf=0)
    if not len(codes):
        return []
    steps = np.flatnonzero(np.diff(codes, prepend=0))
    levels = np.unique(codes[steps])
    if (levels != np.round(levels)).any() or len(levels) > _MOST_TRIGGER_CODES:
        return []  # An analogue signal or a counter.
    starts, ends = timeline.time_of(steps), timeline.time_of([*steps[1:], len(codes)])
    return [
        Marker(float(start), f"{prefix}{int(code)}", float(end - start))
        for start, end, code in zip(starts, ends, codes[steps], strict=False)
        if code
    ]
