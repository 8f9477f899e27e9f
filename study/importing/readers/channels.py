"""Sorting a file's channels into streams and markers, the same way for every format."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ...electrodes import standard_name, standard_names
from ...errors import Advice, AmbiguousInput, InputError, listing
from ...streams import KIND_NAMES, MICROVOLT, Kind, Layout, Stream
from ...units import TO_MICROVOLTS, UNCALIBRATED, is_kinematic, known_unit
from .codes import add_best_markers, code_channel
from .options import ReadOptions, Role
from .recording import Channel, Recording, Signals
from .roles import Guess, guess_roles, is_housekeeping, kind_of
from .why import OPEN, Why

_OTHER_TYPES = ("stim", "misc", "ecg", "aux", "trigger", "marker", "markers", "counter")
_KIND_OF_TYPE: dict[str, Kind] = {
    "emg": "emg",
    "eog": "eog",
    **dict.fromkeys(_OTHER_TYPES, "other"),
}
_TRACE_POINTS = 240
_TRACE_SECONDS = 3


def sort_channels(recording: Recording, options: ReadOptions, assuming: bool = False) -> Recording:
    """Give every channel its role. ``assuming`` takes smooth nameless ones for kinematics."""
    blocks = [_tidied(signals) for signals in recording.signals]
    picks = options.roles_of([name for signals in blocks for name in signals.names])
    given = known_unit(options.unit or "") or ""
    coded = []
    for signals in blocks:
        guesses = guess_roles(signals, is_kinematic(given))
        first = len(recording.channels)
        settled = [first + c in picks or g.why not in OPEN for c, g in enumerate(guesses)]
        for column, guess in enumerate(guesses):
            if first + column in picks:
                guesses[column] = Guess(picks[first + column], Why.PICKED)
            elif guess.why is Why.NAMELESS and assuming:
                guesses[column] = Guess("kinematics", Why.ASSUMED)
        signals = _with_unit(signals, guesses, settled, given)
        for column, (role, why) in enumerate(guesses):
            unit = signals.units[column] if role in KIND_NAMES else ""
            about = (signals.names[column], role, unit, signals.sfreq, why)
            recording.channels.append(
                Channel(*about, settled[column], _trace(signals, column, role))
            )
            if role == "markers":
                coded.append(code_channel(signals, column, why))
        recording.streams += _streams(signals, [guess.role for guess in guesses])
    add_best_markers(recording, coded)
    _say_what_was_guessed(recording)
    recording.signals = []
    return recording


def _tidied(signals: Signals) -> Signals:
    """As float32, with distinct names and voltages in µV. Float32 data is scaled in place."""
    data = np.asarray(signals.data, np.float32)
    factors = np.array([TO_MICROVOLTS.get(unit, 1.0) for unit in signals.units], np.float32)
    if (factors != 1).any():
        data = np.multiply(data, factors, out=data if data.flags.writeable else None)
    units = [MICROVOLT if unit in TO_MICROVOLTS else unit for unit in signals.units]
    return replace(signals, data=data, names=distinct_names(signals.names), units=units)


def _with_unit(
    signals: Signals, guesses: Sequence[Guess], settled: Sequence[bool], given: str
) -> Signals:
    """The user's unit goes to the signals that state none: of those that it suits, if any does."""
    lacking = [c for c, g in enumerate(guesses) if not signals.units[c] and (g.role in KIND_NAMES)]
    lacking = [c for c in lacking if guesses[c].role != "other" or not settled[c]]
    suited = [c for c in lacking if (guesses[c].role == "kinematics") == is_kinematic(given)]
    filled = set(suited or lacking) if given else ()
    units = [given if c in filled else unit or UNCALIBRATED for c, unit in enumerate(signals.units)]
    return _tidied(replace(signals, units=units))


def _streams(signals: Signals, roles: Sequence[Role]) -> list[Stream]:
    """One for each kind. The numbers behind markers are kept too, as other signals."""
    kinds = [
        "other" if r == "markers" and c not in signals.words else r for c, r in enumerate(roles)
    ]
    layout = Layout(
        "all", "other", float(signals.sfreq), tuple(signals.names), tuple(signals.units)
    )
    whole = Stream(layout, signals.data, signals.timeline)
    streams = []
    for kind in KIND_NAMES:
        if columns := [column for column, found in enumerate(kinds) if found == kind]:
            if words := [signals.names[column] for column in columns if column in signals.words]:
                raise InputError(f"'{words[0]}' holds text. Make it markers, or ignore it.")
            stream = whole.picked(columns).relaid(name=kind, kind=kind)
            if kind == "eeg":
                stream = stream.relaid(channels=standard_names(stream.layout.channels))
            streams.append(stream)
    return streams


def _trace(signals: Signals, column: int, role: Role) -> np.ndarray:
    """A fast signal's first seconds, and all of any other. Each bin keeps its extremes."""
    fast = role in ("eeg", "eog", "emg", "other")
    values = signals.data[: round(_TRACE_SECONDS * signals.sfreq) + 2 if fast else None, column]
    if len(values) <= _TRACE_POINTS:
        return values.copy()
    starts = np.linspace(0, len(values), _TRACE_POINTS // 2, endpoint=False).astype(int)
    return np.column_stack([f.reduceat(values, starts) for f in (np.fmin, np.fmax)]).ravel()


def _say_what_was_guessed(recording: Recording) -> None:
    def those(*reasons: Why) -> list[str]:
        return [channel.name for channel in recording.channels if channel.why in reasons]

    if names := those(Why.ASSUMED):
        recording.warnings.append(
            Advice(
                f"Assumed to be kinematics: {listing(names)}. ",
                command="--pick corrects that.",
                window="Select them to change that.",
            )
        )
    if names := those(Why.LIKE_CODES):
        recording.warnings.append(
            f"Taken for codes, and kept out of the signals: {listing(names)}."
        )
    if names := those(*OPEN):
        ranges = []
        for is_open, neighbours in groupby(recording.channels, lambda c: c.why in OPEN):
            if is_open:
                in_range = [channel.name for channel in neighbours]
                first, last = in_range[0], in_range[-1]
                ranges.append(first if first == last else f"{first}-{last}")
        span = ",".join(ranges)
        question = f"Nothing says what these are, so they count as other signals: {listing(names)}."
        form = f"'{span}=eeg' or emg, eog, kinematics"
        recording.questions.append(AmbiguousInput(f"{question} What are they?", "pick", form=form))


def stream_channels(
    entries: Sequence[Mapping[str, str]], count: int, kind: Kind, names: Sequence[str] = ()
) -> tuple[list[str], list[str], list[Kind]]:
    """Names, units and kinds from LSL's channel list, live or in XDF."""
    if names and len(names) != count:
        raise InputError(f"{len(names)} names are given for a stream of {count} channels.")
    entries = [*entries, *[{}] * count][:count]
    names = list(names) or [e.get("label") or f"channel {n}" for n, e in enumerate(entries, 1)]
    types = [(entry.get("type") or "").lower() for entry in entries]
    units = [
        # MNE-LSL writes the power of ten, so 0 is volts for what is a voltage.
        "V"
        if entry.get("unit") == "0" and typed in ("eeg", "emg", "eog", "ecg")
        else known_unit(entry.get("unit") or "") or UNCALIBRATED
        for entry, typed in zip(entries, types, strict=True)
    ]
    has_voltages = any(unit in TO_MICROVOLTS for unit in units)
    kinds = list[Kind]()
    for name, unit, typed in zip(names, units, types, strict=True):
        # Connectors add counters, triggers and the like, under types of their own making.
        is_unlike = (typed != kind and kind in types and bool(typed)) or (
            has_voltages and unit not in TO_MICROVOLTS and typed != kind
        )
        is_odd = kind in ("eeg", "emg") and not standard_name(name)
        is_extra = is_odd and (is_unlike or is_housekeeping(name))
        kinds.append(_KIND_OF_TYPE.get(typed) or kind_of(name, unit, "other" if is_extra else kind))
    return names, units, kinds


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    distinct: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        name = " ".join(name.split()) or f"channel {number}"
        while name in distinct:
            name = f"{name} ({number})"
        distinct[name] = None
    return tuple(distinct)
