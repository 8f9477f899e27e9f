"""What a file's other variables say about one of its arrays: rate, names and units."""

import re
from collections.abc import Mapping
from itertools import takewhile
from typing import Any, TypeVar

import numpy as np

from ....units import is_kinematic, known_unit
from ..tables.header import plain
from .variable_files import Variables, texts_of

_RATE = re.compile(
    r"(fs|sr|srate|sfreq|fsamp(le)?|rate|samp(le|ling)?(rate|freq|frequency))(in)?(hz)?"
)
_NAMES = re.compile("label|name|chan|joint|electrode|clab", re.IGNORECASE)
_UNIT = re.compile(r"(ch|chan|channel|data|signal|y)?units?")
_Fact = TypeVar("_Fact")


def leaf(name: str) -> str:
    return plain(name.rpartition("/")[2])


def is_numeric(array: Any) -> bool:
    return array.dtype.kind in "fiub"


def nearest_to(name: str, facts: Mapping[str, _Fact]) -> _Fact | None:
    """What the variables nearest to an array say, if they agree: ``emg/fs`` or ``fs_emg``, else ``fs``."""

    def nearness(other: str) -> tuple[int, bool, int]:
        pairs = zip(name.split("/"), other.split("/"), strict=False)
        shared = list(takewhile(lambda pair: pair[0] == pair[1], pairs))
        return len(shared), leaf(name) in leaf(other), -other.count("/")

    best = max(map(nearness, facts), default=None)
    found = {fact for other, fact in facts.items() if nearness(other) == best}
    return found.pop() if len(found) == 1 else None


def _is_called(pattern: re.Pattern[str], other: str, name: str) -> bool:
    return any(
        pattern.fullmatch(word) for word in (leaf(other), leaf(other).replace(leaf(name), ""))
    )


def stated_rate(variables: Variables, name: str) -> float | None:
    rates = {}
    for other, value in variables.items():
        if value.size == 1 and value.dtype.kind in "fiu" and _is_called(_RATE, other, name):
            rates[other] = float(np.ravel(value)[0])
        elif value.size == 1 and other.endswith("AcquisitionTaskDescription"):  # g.Recorder's XML
            stated = set(re.findall(r"<SamplingFrequency>([\d.]+)<", texts_of(value)[0]))
            rates |= {other: float(stated.pop())} if len(stated) == 1 else {}
    return nearest_to(name, {other: rate for other, rate in rates.items() if rate > 0})


def stated_names(variables: Variables, name: str, width: int) -> tuple[str, ...] | None:
    lists = {
        other: tuple(texts_of(value))
        for other, value in variables.items()
        if value.size == width and value.dtype.kind in "USO" and _NAMES.search(other)
    }
    return nearest_to(
        name, {other: names for other, names in lists.items() if len(set(names)) == width}
    )


def stated_units(variables: Variables, name: str, width: int, role: str | None) -> list[str]:
    lists = {
        other: tuple(known_unit(text) or "" for text in texts_of(value))
        for other, value in variables.items()
        if value.size in (1, width) and value.dtype.kind in "USO" and _is_called(_UNIT, other, name)
    }
    units = list(nearest_to(name, lists) or [""])
    if len(units) == 1 and is_kinematic(units[0]) != (role == "kinematics"):
        units = [""]  # It is another array's.
    return units * (width // len(units))
