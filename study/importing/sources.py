"""Reading the files of one run, and putting what they hold on one clock."""

import datetime
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..electrodes import placed
from ..errors import Advice, AmbiguousInput, InputError, listing
from ..events import Marker
from ..signal_quality.amplitudes import dead_channels, typical_amplitudes
from ..signal_quality.channels import by_reason
from ..signal_quality.runs import check_stream
from ..streams import KIND_NAMES, MICROVOLT, Kind, Stream
from .alignment import align, has_sync_channel
from .choices import SLOTS, Choices, overridden
from .readers import read_file, read_markers
from .readers.options import ReadOptions
from .readers.recording import Channel, Recording, share_clock
from .readers.why import Why

_LATE_S = 1.0
_SCALP = ("eeg", "eog")
_FOR_NOW: dict[str, Any] = {"rate": 250.0, "time_unit": "ms"}
_PLAUSIBLE_EEG = (0.2, 1500.0)  # µV


@dataclass(frozen=True)
class Sources:
    """The files of one run, and the answers to what they leave open: for all, and ``per_file``."""

    file: Path | None = None
    kinematics: Path | None = None
    emg: Path | None = None
    events: Path | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    per_file: Mapping[str, ReadOptions] = field(default_factory=dict)

    @classmethod
    def named(cls, files: Sequence[str | Path | None], choices: Choices) -> Self:
        """From the files in the order of the fields, as a caller gives them."""
        file, kinematics, emg, events = (Path(path) if path else None for path in files)
        sources = cls(file, kinematics, emg, events, choices.options)
        return replace(sources, per_file=choices.by_slot(sources.paths()))

    def paths(self) -> dict[str, Path]:
        return {slot: path for slot in SLOTS if (path := getattr(self, slot))}

    def options_for(self, slot: str) -> ReadOptions:
        return overridden(self.options, self.per_file.get(slot, ReadOptions()))


@dataclass(frozen=True)
class Content:
    """What the files hold, on one clock. ``channels`` says, for each file, what became of its own."""

    sources: Sources
    streams: list[Stream]
    markers: list[Marker]
    bad_channels: list[str]
    warnings: list[str]
    date: datetime.date | None
    channels: dict[str, list[Channel]]
    zeros: Sequence[Marker] = ()


def read_sources(sources: Sources) -> Content:
    if not (slots := [slot for slot in ("file", "emg", "kinematics") if slot in sources.paths()]):
        raise InputError("There is nothing to import. Give a recording, --kinematics or --emg.")
    recordings = {slot: _read(sources, slot) for slot in slots}
    for slot, recording in recordings.items():
        _leave_out(recording, slots[1:] if slot == "file" else KIND_NAMES.keys() - {slot, "other"})
    streams = [stream for recording in recordings.values() for stream in recording.streams]
    if not streams:
        raise InputError("These files hold no samples. Give a table of events as --events.")
    with_markers = [recording for recording in recordings.values() if recording.markers]
    marked = with_markers[0] if with_markers else recordings[slots[0]]
    if sources.events:
        marked = recordings["events"] = _read(sources, "events", streams[0].layout.sfreq)
        marked.streams = []
        marked.channels = []
        marked.questions = []
    sources.options.check_picks()
    warnings = share_clock(list(recordings.values()))
    warnings += _align_to_first(sources, {slot: recordings[slot] for slot in slots})
    content = gather(sources, list(recordings.items()), marked.markers, warnings)
    return replace(content, zeros=marked.zeros)


def _read(sources: Sources, slot: str, signal_rate: float | None = None) -> Recording:
    path = sources.paths()[slot]
    options = sources.options_for(slot)
    try:
        if slot == "events":
            recording = read_markers(path, replace(options, rate=options.rate or signal_rate))
        elif slot == "file":
            recording = read_file(path, options, assuming=not sources.kinematics)
        else:
            recording = read_file(path, replace(options, kind=slot))
    except AmbiguousInput as question:
        raise question.about(slot, len(sources.paths()) > 1) from None
    recording.questions = [q.about(slot, len(sources.paths()) > 1) for q in recording.questions]
    sources.options.offered.update(options.offered)
    if file_options := sources.per_file.get(slot):
        replace(file_options, offered=options.offered).check_picks()
    kinds = [stream.layout.kind for stream in recording.streams]
    if slot in KIND_NAMES and slot not in kinds:
        found = listing(KIND_NAMES[kind] for kind in kinds) or "nothing"
        raise InputError(f"{path.name} holds no {KIND_NAMES[slot]}, but {found}. Check the file.")
    return recording


def glimpse(path: Path, options: ReadOptions) -> Recording:
    """All of a file that does not hang on its open questions, which are listed. Unknown rates are 0."""
    questions: list[AmbiguousInput] = []
    while True:
        for_now = {question.option: _FOR_NOW[question.option] for question in questions}
        try:
            recording = read_file(path, replace(options, **for_now))
        except AmbiguousInput as question:
            questions.append(question)
            if question.option not in _FOR_NOW.keys() - for_now.keys():
                return Recording(questions=questions)
        else:
            break
    options.check_picks()
    try:
        _put_in_microvolts(recording, options.scale)
    except AmbiguousInput as question:
        recording.questions.append(question)
    channels = [replace(c, rate=0) for c in recording.channels] if for_now else recording.channels
    return replace(recording, channels=channels, questions=questions + recording.questions)


def _leave_out(recording: Recording, kinds: Collection[str]) -> None:
    """A file that is given for one kind is the only source of it, and of nothing else unless picked."""
    kinds = set(kinds) - {c.role for c in recording.channels if c.why is Why.PICKED}
    recording.streams = [s for s in recording.streams if s.layout.kind not in kinds]
    recording.channels = [
        replace(c, role="ignored", why=Why.NOT_FROM_THIS_FILE, left_out_kind=KIND_NAMES[c.role])
        if c.role in kinds
        else c
        for c in recording.channels
    ]


def _align_to_first(sources: Sources, recordings: Mapping[str, Recording]) -> list[str]:
    first, *others = recordings
    notes = []
    if not others and (sources.options.sync or sources.options.offset):
        raise InputError("There is one file, so nothing to align. Add --kinematics or --emg.")
    for slot in others:
        options = sources.options_for(slot)
        other = recordings[slot]
        names = (sources.paths()[first].name, sources.paths()[slot].name)
        if options.sync:
            notes.append(align(recordings[first], other, names, options.sync, options.offset))
        elif options.offset is not None:
            other.shift(options.offset)
        elif not (channel := has_sync_channel(other)):
            starts = [
                min((s.timeline.span[0] for s in r.streams), default=0)
                for r in (recordings[first], other)
            ]
            if abs(late := starts[1] - starts[0]) > _LATE_S and other.origin is None:
                order = "after" if late > 0 else "before"
                notes.append(
                    Advice(
                        f"By its times, {names[1]} starts {abs(late):.4g} s {order} {names[0]}. "
                        "If they started together, ",
                        command=f"give --offset {-late:.4f}.",
                        window=f"give 'Offset' {-late:.4f}.",
                    )
                )
        else:
            notes.append(
                Advice(
                    f"{names[1]} has a channel '{channel}'. To align by it, ",
                    command="give it as --sync.",
                    window="give it as 'Align by'.",
                )
            )
    return notes


def gather(
    sources: Sources,
    by_slot: Sequence[tuple[str, Recording]],
    markers: list[Marker],
    warnings: list[str],
) -> Content:
    """Join recordings that are on one clock, and check their channels."""
    recordings = [recording for _, recording in by_slot]
    channels = dict[str, list[Channel]]()
    for slot, recording in by_slot:
        _put_in_microvolts(recording, sources.options_for(slot).scale)
        channels.setdefault(slot, []).extend(recording.channels)
    streams = uniquely_named([s for recording in recordings for s in recording.streams])
    _check_overlap(streams)
    warnings += [warning for recording in recordings for warning in recording.warnings]
    warnings += [str(question) for recording in recordings for question in recording.questions]
    bad_channels = []
    for stream in streams:
        if stream.layout.kind != "other" and (dead := dead_channels(stream)):
            bad_channels += dead
            warnings.append(
                f"Flat or empty {KIND_NAMES[stream.layout.kind]} channels, which analyses will "
                f"leave out: {listing(dead)}."
            )
        found = check_stream(stream).bad
        if bad := by_reason({n: why for n, why in found.items() if n not in bad_channels}, 20):
            warnings.append(f"Bad {KIND_NAMES[stream.layout.kind]} channels. {'. '.join(bad)}.")
        if stream.layout.kind == "eeg":
            known = placed(stream.layout.channels)
            if unplaced := [name for name in stream.layout.channels if name not in known]:
                warnings.append(f"No scalp position is known for: {listing(unplaced, 20)}.")
    date = next((recording.date for recording in recordings if recording.date), None)
    return Content(sources, streams, markers, bad_channels, warnings, date, channels)


def _read_as(kind: Kind, path: Path, options: ReadOptions) -> Recording:
    recording = read_file(path, replace(options, kind=kind))
    if not any(stream.layout.kind == kind for stream in recording.streams):
        found = listing(KIND_NAMES[stream.layout.kind] for stream in recording.streams) or "nothing"
        raise InputError(f"{path.name} holds no {KIND_NAMES[kind]}, but {found}. Check the file.")
    recording.streams = [s for s in recording.streams if s.layout.kind in (kind, "other")]
    return recording


def _put_in_microvolts(recording: Recording, scale: float | None) -> None:
    recording.streams = [_in_microvolts(s, scale, recording.warnings) for s in recording.streams]
    recording.channels = [
        replace(c, unit=MICROVOLT) if c.role in _SCALP else c for c in recording.channels
    ]


def _in_microvolts(stream: Stream, scale: float | None, warnings: list[str]) -> Stream:
    """EEG and EOG times the user's correction. Without one, EEG of a size that no scalp gives is queried."""
    if stream.layout.kind not in _SCALP:
        return stream
    asks = scale is None and stream.layout.kind == "eeg"
    sizes = typical_amplitudes(stream)
    low, high = _PLAUSIBLE_EEG
    amplitude = float(np.median(sizes)) if len(sizes) else low
    # Loose electrodes may be most of a cap; a wrong unit makes even the quietest too large.
    if asks and (amplitude < low or (amplitude > high and sizes[min(1, len(sizes) // 4)] > high)):
        likely = 1000.0 ** round(math.log(15 / amplitude, 1000))
        raise AmbiguousInput(
            f"The EEG varies by about {amplitude:.3g} µV, which no scalp does, so its unit is "
            f"probably wrong. A factor of {likely:g} gives {amplitude * likely:.3g} µV, and 1 "
            "keeps it as it is. By what should it be multiplied?",
            "scale",
            (f"{likely:g}", "1"),
        )
    if asks and set(stream.layout.units) != {MICROVOLT}:
        warnings.append("The EEG states no unit. Its size fits microvolts, and was taken so.")
    stream = replace(stream, data=stream.data * np.float32(scale)) if scale else stream
    return stream.relaid(units=(MICROVOLT,) * len(stream.layout.units))


def uniquely_named(streams: Sequence[Stream]) -> list[Stream]:
    seen: Counter[str] = Counter()
    named = []
    for stream in streams:
        seen[kind := stream.layout.kind] += 1
        named.append(stream.relaid(name=kind if seen[kind] == 1 else f"{kind}-{seen[kind]}"))
    return named


def spans_in_words(streams: Sequence[Stream]) -> str:
    return ", ".join(
        "{} runs from {:.1f} to {:.1f} s".format(KIND_NAMES[s.layout.kind], *s.timeline.span)
        for s in streams
    )


def main_signals(streams: Sequence[Stream]) -> list[Stream]:
    return [s for s in streams if s.layout.kind in ("eeg", "emg", "kinematics")] or list(streams)


def _check_overlap(streams: Sequence[Stream]) -> None:
    spans = [stream.timeline.span for stream in main_signals(streams)]
    if max(start for start, _ in spans) > min(end for _, end in spans):
        raise InputError(
            f"The streams do not overlap in time: {spans_in_words(main_signals(streams))}. Check that the "
            "files are of one run, and that their times are seconds from the same moment."
        )
