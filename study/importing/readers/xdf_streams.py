"""Which of an XDF file's streams is which, where the user has not said."""

import re
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from ...errors import AmbiguousInput, listing
from .options import ReadOptions

_ROLE_OF_TYPE = {"eeg": "eeg", "exg": "eeg", "eog": "eog", "emg": "emg"}
_ROLE_OF_TYPE |= dict.fromkeys(("mocap", "kinematics", "glove", "position", "motion"), "kinematics")
_ROLE_OF_TYPE |= dict.fromkeys(("markers", "marker", "events", "trigger", "triggers"), "markers")
_SIDE_TYPE = re.compile(r"acc|gyro|ppg|gaze|eye|pupil|audio|video|imped|quality")
_BY_WEIGHT = ("eeg", "emg", "kinematics", "eog", "other", "markers")


class Outline(NamedTuple):
    """What a stream's header and stamps say of it."""

    name: str
    type: str
    labels: frozenset[str]
    samples: int
    span: tuple[float, float]
    is_text: bool


def is_set_aside(stream_type: str) -> bool:
    """Whether a stream that counts as other stays so, whatever its channels are called."""
    return stream_type in _ROLE_OF_TYPE or bool(_SIDE_TYPE.search(stream_type))


def main_stream(
    streams: Mapping[str, Outline], roles: Mapping[str, str], options: ReadOptions
) -> str:
    """The stream that the file is imported for. Only a doubt about this one stops the import."""
    weights = {role: place for place, role in enumerate(_BY_WEIGHT)} | {options.kind: -1}
    return min(roles, key=lambda name: (weights.get(roles[name], 9), -streams[name].samples))


def stream_roles(
    path: Path, streams: Mapping[str, Outline], options: ReadOptions, asked: list[AmbiguousInput]
) -> dict[str, str]:
    """By their types. Side streams that cannot be told apart are asked about, and set aside."""
    roles = {n: "markers" if s.is_text else _ROLE_OF_TYPE.get(s.type) for n, s in streams.items()}
    wanted = options.kind if options.kind not in roles.values() else None
    known = {
        name: role or (None if _SIDE_TYPE.search(streams[name].type) else wanted) or "other"
        for name, role in roles.items()
    }
    sizes = {name: f"{stream.samples:,} samples" for name, stream in streams.items()}
    main = known[main_stream(streams, known, options)]
    for role in _BY_WEIGHT:
        group = [name for name, found in known.items() if found == role and role != "other"]
        pairs = [
            p
            for p in combinations(group, 2)
            if _may_be_duplicates(*map(streams.__getitem__, p), role)
        ]
        if not (duplicates := [name for name in group if any(name in pair for pair in pairs)]):
            continue
        if role == main:
            raise options.asking(f"{path.name} has several streams of one name or kind.", sizes)
        if role == "markers":
            duplicates.remove(max(duplicates, key=lambda name: streams[name].samples))
            known = {name: found for name, found in known.items() if name not in duplicates}
            fate = "Left out, since a longer stream of markers has the same name"
        else:
            known |= dict.fromkeys(duplicates, "other")
            fate = "Kept as other signals, since nothing tells them apart"
        asked.append(options.asking(f"{fate}: {listing(duplicates)}.", sizes))
    return known


def _may_be_duplicates(a: Outline, b: Outline, role: str) -> bool:
    """Whether two streams of a kind may be one thing twice, or two people's."""
    if role == "markers":  # A program that was started again gives a second stream after the first.
        return a[:2] == b[:2] and a.span[0] <= b.span[1] and b.span[0] <= a.span[1]
    if a.labels and b.labels and not a.labels & b.labels:
        return False
    untyped = not {a.type, b.type} <= _ROLE_OF_TYPE.keys()
    return role == "eeg" or untyped or a.name == b.name
