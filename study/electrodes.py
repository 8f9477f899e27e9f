"""Electrode names as the 10-05 system spells them, and where those electrodes sit."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_PREFIX = re.compile(r"^(eeg|ch(annel)?\s*\d*|\d+)[\s_:.-]*", re.IGNORECASE)
_REFERENCE = re.compile(
    r"[\s_:/-]+(ref|le|re|ar|avg?|car|a[12]|m[12]|a1\+?a2|m1\+?m2|eeg)$", re.IGNORECASE
)
_NEAR_EYES = re.compile(r"(Fp[z12]|AF[78]|(F|FT|T)(7|8|9|10))")
_FACES_EYES = re.compile(r"(Fp|AFp?)(z|\d+h?)|F(7|8|9|10)")
_SENSORIMOTOR = re.compile(r"(FC|FCC|C|CCP|CP)[z1-6]h?")


@cache
def _positions() -> dict[str, np.ndarray]:
    import mne

    found = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {name: place / np.linalg.norm(place) for name, place in found.items()}


@cache
def _spellings() -> dict[str, str]:
    return {name.upper(): name for name in _positions()} | _OLD_NAMES


def standard_name(name: str) -> str | None:
    """``Fc5.`` → ``FC5``, ``EEG T3-REF`` → ``T7``; None for what is no 10-05 electrode."""
    bare = _REFERENCE.sub("", _PREFIX.sub("", name.strip(" .\t")))
    return _spellings().get(bare.strip(" .").upper())


def standard_names(names: Sequence[str]) -> tuple[str, ...]:
    """Standard spellings, except where that would give two channels one name."""
    tidy = [standard_name(name) or name for name in names]
    return tuple(new if tidy.count(new) == 1 else old for old, new in zip(names, tidy, strict=True))


def placed(names: Sequence[str]) -> list[str]:
    """The names that have a known position."""
    return [name for name in names if name in _positions()]


def positions(names: Sequence[str]) -> np.ndarray:
    """Points on the unit sphere, (electrodes, 3): x to the right, y to the nose, z up."""
    return np.array([_positions()[name] for name in names]).reshape(-1, 3)


def near_eyes(name: str) -> bool:
    """Whether eye movements and the temples' muscles dominate this electrode."""
    return bool(_NEAR_EYES.fullmatch(name))


def faces_eyes(name: str) -> bool:
    """Whether blinks and gaze can make this electrode far larger than the rest."""
    return bool(_FACES_EYES.fullmatch(name))


def sensorimotor(name: str) -> bool:
    return bool(_SENSORIMOTOR.fullmatch(name))
