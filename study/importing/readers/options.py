"""A user's answers to what a file leaves open, and which channels a pick means."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, Literal, Self, get_args

from pydantic import TypeAdapter, ValidationError

from ...electrodes import standard_name
from ...errors import AmbiguousInput, InputError, listing, nearest
from ...settings import explain
from ...streams import Kind
from ...units import known_unit

HIGHEST_RATE = 200_000.0
Role = Literal["eeg", "eog", "emg", "kinematics", "other", "time", "markers", "ignored"]
ROLES: tuple[Role, ...] = get_args(Role)
_OTHER_WORDS = {"events": "markers", "marker": "markers", "ignore": "ignored"}
_TIME_UNITS = ("s", "ms", "us", "samples")


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file may leave open. Each is a command-line option of the same name.

    ``offered`` gathers what could be picked, and the picks that found something.
    """

    kind: Kind | None = None
    rate: float | None = None
    time_unit: str | None = None
    unit: str | None = None
    encoding: str | None = None
    pick: Mapping[str, str] = field(default_factory=dict)
    scale: float | None = None
    sync: str | None = None
    offset: float | None = None
    offered: set[str] = field(default_factory=set, compare=False, repr=False)

    @classmethod
    def from_text(cls, typed: Mapping[str, Any]) -> Self:
        """From a form or a file, where numbers may be text and unanswered questions None."""
        given = {key.replace("-", "_"): value for key, value in typed.items() if value is not None}
        known = cls.__annotations__.keys() - {"offered"}
        for key in given.keys() - cls.__annotations__.keys():
            raise InputError(f"'{key}' is no option of a file. {nearest(key, sorted(known))}")
        try:
            return TypeAdapter(cls).validate_python(given)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def __post_init__(self) -> None:
        if self.rate is not None and not 0 < self.rate <= HIGHEST_RATE:
            raise InputError(f"A rate must lie between 0 and {HIGHEST_RATE:,.0f} Hz.")
        if self.unit and not known_unit(self.unit):
            raise InputError(f"'{self.unit}' is no known unit. Use V, mV, uV, deg, rad, mm or m.")
        if self.time_unit not in (None, "min", "ns", *_TIME_UNITS):
            raise InputError(f"'{self.time_unit}' is no unit of time. Use {listing(_TIME_UNITS)}.")
        if self.scale is not None and not 1e-12 <= self.scale <= 1e12:
            raise InputError("A scale is a positive factor, such as 0.001 or 1e6.")
        if self.offset is not None and not abs(self.offset) < 1e10:
            raise InputError("An offset is a number of seconds.")
        words = {name: role.strip().lower() for name, role in (self.pick or {}).items()}
        object.__setattr__(
            self, "pick", {name: _OTHER_WORDS.get(w, w) for name, w in words.items()}
        )
        for role in set(self.pick.values()) - set(ROLES):
            raise InputError(f"A pick cannot be '{role}'. {nearest(role, ROLES)}")

    def answers(self) -> dict[str, Any]:
        """Those that were given."""
        return {k: v for k, v in vars(self).items() if k != "offered" and v not in (None, {})}

    def picked(self, parts: Collection[str]) -> dict[str, str]:
        """The roles given to a file's variables, streams or sheets. If any is, the rest is left out."""
        self.offered.update(parts)
        return {
            name: role for name, role in self.pick.items() if name in parts and role != "ignored"
        }

    def wanted(self, parts: Mapping[str, Any]) -> dict[str, Any]:
        """A file's variables, streams or sheets, less those picked as ignored."""
        self.offered.update(parts)
        return {name: part for name, part in parts.items() if self.pick.get(name) != "ignored"}

    def roles_of(self, names: Sequence[str]) -> dict[int, Role]:
        """The roles given to channels, by their places. A pick of fewer channels wins."""
        self.offered.update(names)
        found = {pick: places_of(pick, names) for pick in self.pick}
        self.offered.update(pick for pick, places in found.items() if places)
        widest_first = sorted(found, key=lambda pick: -len(found[pick]))
        return {place: self.pick[pick] for pick in widest_first for place in found[pick]}  # type: ignore[misc]

    def asking(self, problem: str, sizes: Mapping[str, str]) -> AmbiguousInput:
        parts = listing((f"{name} ({size})" for name, size in sizes.items()), 30)
        form = f"NAME={'|'.join(ROLES[:-1])}, once for each to use"
        return AmbiguousInput(f"{problem} Which is which? It has: {parts}.", "pick", [*sizes], form)

    def check_picks(self) -> None:
        """Once all files are read, a pick that found nothing is a slip."""
        for name in self.pick.keys() - self.offered:
            raise InputError(f"There is no '{name}' to pick. {nearest(name, self.offered)}")


def places_of(pick: str, names: Sequence[str]) -> list[int]:
    """Of a name, a number, a range of either (``ch1-ch8``), a pattern (``EMG*``), or a list of those."""
    if found := _named(pick, names):
        return found
    if len(items := pick.split(",")) > 1:
        each = [places_of(item.strip(), names) for item in items]
        return [place for places in each for place in places] if all(each) else []
    for dash in re.finditer(r"-|–|:|\.\.", pick):
        ends = pick[: dash.start()].strip(), pick[dash.end() :].strip()
        first, last = (_named(end, names) for end in ends)
        if all(map(str.isdecimal, ends)) and not set(ends) <= set(names):  # Both count, or neither.
            first, last = (_named(end, [""] * len(names)) for end in ends)
        elif stem := re.fullmatch(r"(.*\D)\d+", ends[0]):  # As in ch1-8.
            last = _named(stem[1] + ends[1], names) or last
        if first and last:
            return list(range(first[0], last[0] + 1))
    pattern = pick.casefold().replace("[", "[[]")
    return [place for place, name in enumerate(names) if fnmatchcase(name.casefold(), pattern)]


def _named(text: str, names: Sequence[str]) -> list[int]:
    """By the name as it is, in any case, as an electrode's, or else by the number from 1."""
    text = text.strip()
    for spelt in (str, str.casefold, lambda name: standard_name(name) or name):
        if found := [place for place, name in enumerate(names) if spelt(name) == spelt(text)]:
            return found
    return [int(text) - 1] if text.isdecimal() and 0 < int(text) <= len(names) else []
