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
_IN_BANK = re.compile(r"(?:\d-)?([A-H])0?([1-9]|[12]\d|3[0-2])", re.IGNORECASE)
_CAP_SIZES = {"D": 128, "E": 160, "H": 256}
_FEWEST_IN_BANKS = 16


@cache
def _positions() -> dict[str, np.ndarray]:
    import mne

    found = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    return {name: place / np.linalg.norm(place) for name, place in found.items()}


@cache
def _banked_positions() -> dict[str, np.ndarray]:
    """Of BioSemi's caps, whose sphere has Fpz and Oz at 92° from the vertex where ours has 72°."""
    import mne

    found = {}
    for size in _CAP_SIZES.values():
        montage = mne.channels.make_standard_montage(f"biosemi{size}").get_positions()["ch_pos"]
        for label, (x, y, z) in montage.items():
            down = np.arctan2(np.hypot(x, y), z) * 72 / 92
            around = np.arctan2(y, x)
            flat = np.sin(down) * np.array([np.cos(around), np.sin(around)])
            found[f"{label}/{size}"] = np.append(flat, np.cos(down))
    return found


def _position(name: str) -> np.ndarray | None:
    return (_banked_positions() if "/" in name else _positions()).get(name)


@cache
def _nearest(name: str) -> str:
    """For an electrode of a banked cap, the 10-05 one beside it."""
    if "/" not in name or (place := _position(name)) is None:
        return name
    whole = (other for other in _positions() if not other.endswith("h"))
    return max(whole, key=lambda other: float(_positions()[other] @ place))


def _banked_names(names: Sequence[str]) -> list[str | None]:
    """BioSemi's larger caps are labelled A1 to H32, and their C3 is not the 10-05 one. It becomes
    ``C3/128``, or ``C3/?`` where the banks do not say which cap it is."""
    found = [_IN_BANK.fullmatch(name.strip()) for name in names]
    labels = {f"{match[1].upper()}{match[2]}" for match in found if match}
    beyond_10_05 = labels - _positions().keys()
    if len(beyond_10_05) < _FEWEST_IN_BANKS or beyond_10_05 == labels:
        return [None] * len(names)
    size = _CAP_SIZES.get(max(labels)[0], 0)
    is_nearly_whole = size > 0 and len(labels) > 0.8 * size
    montage = size if is_nearly_whole else "?"
    return [f"{match[1].upper()}{match[2]}/{montage}" if match else None for match in found]


@cache
def _spellings() -> dict[str, str]:
    return {name.upper(): name for name in _positions()} | _OLD_NAMES


def standard_name(name: str) -> str | None:
    """``Fc5.`` → ``FC5``, ``EEG T3-REF`` → ``T7``; None for what is no 10-05 electrode."""
    bare = _REFERENCE.sub("", _PREFIX.sub("", name.strip(" .\t")))
    return _spellings().get(bare.strip(" .").upper())


def standard_names(names: Sequence[str]) -> tuple[str, ...]:
    """Standard spellings, except where that would give two channels one name."""
    banked = zip(_banked_names(names), names, strict=True)
    tidy = [in_bank or standard_name(name) or name for in_bank, name in banked]
    return tuple(new if tidy.count(new) == 1 else old for old, new in zip(names, tidy, strict=True))


def placed(names: Sequence[str]) -> list[str]:
    """The names that have a known position."""
    return [name for name in names if _position(name) is not None]


def positions(names: Sequence[str]) -> np.ndarray:
    """Points on the unit sphere, (electrodes, 3): x to the right, y to the nose, z up."""
    return np.array([_position(name) for name in names]).reshape(-1, 3)


def near_eyes(name: str) -> bool:
    """Whether eye movements and the temples' muscles dominate this electrode."""
    return bool(_NEAR_EYES.fullmatch(_nearest(name)))


def faces_eyes(name: str) -> bool:
    """Whether blinks and gaze can make this electrode far larger than the rest."""
    return bool(_FACES_EYES.fullmatch(_nearest(name)))


def sensorimotor(name: str) -> bool:
    return bool(_SENSORIMOTOR.fullmatch(_nearest(name)))
