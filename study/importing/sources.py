"""Reading the files of one run, and putting what they hold on one clock."""

import datetime
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from ..electrodes import placed
from ..errors import AmbiguousInput, InputError, listing
from ..events import Marker
from ..quality import dead_channels, typical_amplitude
from ..streams import KIND_NAMES, MICROVOLT, Kind, Stream
from .alignment import align, has_sync_channel
from .readers import read_file, read_markers
from .readers.recording import ReadOptions, Recording, share_clock

_PLAUSIBLE_EEG = (0.2, 1500.0)  # µV


@dataclass(frozen=True)
class Sources:
    """The files of one run, and the answers to what they leave open."""

    file: Path | None = None
    kinematics: Path | None = None
    emg: Path | None = None
    events: Path | None = None
    options: ReadOptions = field(default_factory=ReadOptions)

    @classmethod
    def named(cls, *files: str | Path | None, **options: Any) -> Self:
        """From the files in the order of the fields, as a caller gives them."""
        file, kinematics, emg, events = (Path(path) if path else None for path in files)
        return cls(file, kinematics, emg, events, ReadOptions(**options))

    def paths(self) -> dict[str, Path]:
        roles = ("file", "kinematics", "emg", "events")
        return {role: path for role in roles if (path := getattr(self, role))}


@dataclass(frozen=True)
class Content:
    """What the files hold, on one clock."""

    sources: Sources
    streams: list[Stream]
    markers: list[Marker]
    bad_channels: list[str]
    warnings: list[str]
    date: datetime.date | None


def read_sources(sources: Sources) -> Content:
    if not (sources.file or sources.kinematics or sources.emg):
        raise InputError("There is nothing to import. Give a recording, --kinematics or --emg.")
    recordings = [read_file(sources.file, sources.options)] if sources.file else []
    side_files: dict[Kind, Path | None] = {"emg": sources.emg, "kinematics": sources.kinematics}
    for kind, path in side_files.items():
        if path:
            recordings.append(_read_as(kind, path, sources.options))
            for earlier in recordings[:-1]:
                earlier.streams = [s for s in earlier.streams if s.layout.kind != kind]
    if not any(recording.streams for recording in recordings):
        raise InputError("These files hold no samples. Give a table of events as --events.")
    signals = list(recordings)
    marked = next((recording for recording in recordings if recording.markers), recordings[0])
    if sources.events:
        rate = sources.options.rate or next(s for r in recordings for s in r.streams).layout.sfreq
        marked = read_markers(sources.events, replace(sources.options, rate=rate))
        marked.streams = []
        recordings.append(marked)
    sources.options.check_picks()
    warnings = share_clock(recordings) + _align_to_first(sources, signals)
    return gather(sources, recordings, marked.markers, warnings)


def _align_to_first(sources: Sources, recordings: Sequence[Recording]) -> list[str]:
    options, (first, *others) = sources.options, recordings
    names = [path.name for path in (sources.file, sources.emg, sources.kinematics) if path]
    if not others and (options.sync or options.offset):
        raise InputError("There is one file, so nothing to align. Add --kinematics or --emg.")
    notes = []
    for name, other in zip(names[1:], others, strict=True):
        if options.sync:
            notes.append(align(first, other, (names[0], name), options.sync, options.offset))
        elif options.offset is not None:
            other.shift(options.offset)
        elif channel := has_sync_channel(other):
            notes.append(f"{name} has a channel '{channel}'. To align by it, give it as --sync.")
    return notes


def gather(
    sources: Sources, recordings: Sequence[Recording], markers: list[Marker], warnings: list[str]
) -> Content:
    """Join recordings that are on one clock, and check their channels."""
    streams = _uniquely_named([s for recording in recordings for s in recording.streams])
    _check_overlap(streams)
    streams = [_in_microvolts(s, sources.options.scale, warnings) for s in streams]
    warnings += [warning for recording in recordings for warning in recording.warnings]
    bad_channels = []
    for stream in streams:
        if stream.layout.kind != "other" and (dead := dead_channels(stream)):
            bad_channels += dead
            warnings.append(
                f"Flat or empty {KIND_NAMES[stream.layout.kind]} channels, which analyses will "
                f"leave out: {listing(dead)}."
            )
        if stream.layout.kind == "eeg":
            known = placed(stream.layout.channels)
            if unplaced := [name for name in stream.layout.channels if name not in known]:
                warnings.append(f"No scalp position is known for: {listing(unplaced, 20)}.")
    date = next((recording.date for recording in recordings if recording.date), None)
    return Content(sources, streams, markers, bad_channels, warnings, date)


def _read_as(kind: Kind, path: Path, options: ReadOptions) -> Recording:
    recording = read_file(path, replace(options, kind=kind))
    if not any(stream.layout.kind == kind for stream in recording.streams):
        found = listing(KIND_NAMES[stream.layout.kind] for stream in recording.streams) or "nothing"
        raise InputError(f"{path.name} holds no {KIND_NAMES[kind]}, but {found}. Check the file.")
    recording.streams = [s for s in recording.streams if s.layout.kind in (kind, "other")]
    return recording


def _in_microvolts(stream: Stream, scale: float | None, warnings: list[str]) -> Stream:
    """EEG times the user's correction. Without one, an amplitude that no scalp gives is queried."""
    if stream.layout.kind != "eeg":
        return stream
    amplitude, (low, high) = typical_amplitude(stream), _PLAUSIBLE_EEG
    if scale is None and amplitude and not low <= amplitude <= high:
        likely = 1000.0 ** round(math.log(15 / amplitude, 1000))
        raise AmbiguousInput(
            f"The EEG varies by about {amplitude:.3g} µV, which no scalp does, so its unit is "
            f"probably wrong. A factor of {likely:g} gives {amplitude * likely:.3g} µV, and 1 "
            "keeps it as it is. By what should it be multiplied?",
            "scale",
            (f"{likely:g}", "1"),
        )
    if scale is None and set(stream.layout.units) != {MICROVOLT}:
        warnings.append("The EEG states no unit. Its size fits microvolts, and was taken so.")
    stream = replace(stream, data=stream.data * np.float32(scale)) if scale else stream
    return stream.relaid(units=(MICROVOLT,) * len(stream.layout.units))


def _uniquely_named(streams: Sequence[Stream]) -> list[Stream]:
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
    return [s for s in streams if s.layout.name in ("eeg", "emg", "kinematics")] or list(streams)


def _check_overlap(streams: Sequence[Stream]) -> None:
    spans = [stream.timeline.span for stream in main_signals(streams)]
    if max(start for start, _ in spans) > min(end for _, end in spans):
        raise InputError(
            f"The streams do not overlap in time: {spans_in_words(main_signals(streams))}. Check that the "
            "files are of one run, and that their times are seconds from the same moment."
        )
