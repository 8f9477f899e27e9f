"""What a channel is, from its name, its unit and its values."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...electrodes import standard_name
from ...joints import GLOVE_22, joint_key
from ...streams import MICROVOLT, Kind
from ...units import UNCALIBRATED, is_kinematic, known_unit
from .options import Role
from .recording import Signals
from .values import (
    are_codes,
    holds_codes,
    is_count,
    is_even,
    is_noise,
    measure_gravity,
    rising_steps,
    sizes,
)
from .why import Why

_TRIGGER = re.compile(
    r"(?i)(status|trig(ger)?s?|stim(ulus)?|sti|markers?|events?)[ _]?(\d*|channel|code|id)"
)
_LABEL = re.compile(
    r"(?i)(^|[ _])(labels?|class(es)?|cues?|gestures?|grasps?|task|condition|trial.?type)"
    r"[ _]?(\d*|id|name)$"
)
_EYES = re.compile(r"(?i)eog|^(loc|roc)\b")
_AUXILIARY = re.compile(
    r"(?i)ecg|ekg|^exg ?\d|^gsr|^resp|^temp|(^|[ _])aux|sync|^counter|battery|^validation|^plet"
    r"|(^|[ _:])(acc|gyro|mag[nxyz_ ])|^(ex|erg|ana|jazz) ?\d|^ppg|^button|rssi|^cq\b|raw_?cq"
    r"|^(trial|epoch|rep|repetition|block|session|run|subject)(.?(id|no|number))?$"
)
_CLOCK = re.compile(r"(?i)time|clock|stamp|packet|sample|frame|^seq|tick")
_HOUSEKEEPING = re.compile(r"(?i)count|trigger|digital|quality|^aib|^analog|^contact|interpol")
_MOVING = re.compile(
    r"(?i)thumb|index|middle|ring|little|pinky|finger|wrist|elbow|hand|joint|angle|flex|^pos"
    r"|(^|[ _:.])[xyz]$"
)
_GENERIC = re.compile(
    r"(?i)(c|ch|chan|channel|col|column|var|v|data|value|signal|unnamed:)?[ _]?\d*"
)
_ELECTRODE_LIKE = re.compile(r"(?i)(eeg|ch)?[ _.]?([a-z]{0,3}(\d+h?|z)|ref\w*)([-:/].*)?")
_NUMBERED_EEG = re.compile(r"(?i)eeg[ _.]?(ch\w*? ?)?\d+")
_FEWEST_MOVING = 3  # With so many names of movement, a file of no usual kind holds some.


class Guess(NamedTuple):
    role: Role
    why: Why


def is_trigger(name: str) -> bool:
    return bool(_TRIGGER.fullmatch(name.strip()))


def is_housekeeping(name: str) -> bool:
    """Whether a channel that an amplifier sends is named as a clock, a counter or a status."""
    return bool(_CLOCK.search(name) or _HOUSEKEEPING.search(name))


def kind_of(name: str, unit: str, otherwise: Kind) -> Kind:
    """A live channel's kind, which has no values yet to be judged by."""
    guess = _by_name(name, unit)
    return otherwise if guess is None else "other" if guess.role == "markers" else guess.role  # type: ignore[return-value]


def _by_name(name: str, unit: str) -> Guess | None:
    if is_trigger(name):
        return Guess("markers", Why.NAME)
    if _EYES.search(name):
        return Guess("eog", Why.NAME)
    if "emg" in name.rpartition(":")[2].lower() and not re.search(r"(?i)acc|gyro|sync", name):
        return Guess("emg", Why.NAME)
    if _AUXILIARY.search(name):
        return Guess("other", Why.NAME)
    if is_kinematic(unit):
        return Guess("kinematics", Why.UNIT)
    if known_unit(unit) not in (None, UNCALIBRATED, MICROVOLT, "mV", "V", "nV"):
        return Guess("other", Why.UNIT)
    return None


def guess_roles(signals: Signals, said_to_move: bool) -> list[Guess]:
    """With voltages in µV. Where nothing settles a role it is ``other``, and ``why`` says so.

    ``said_to_move`` is whether the user gave a unit of kinematics.
    """
    units = signals.units
    found = {c: guess for c in range(len(units)) if (guess := _by_itself(signals, c, units[c]))}
    left = [column for column in range(len(units)) if column not in found]
    for first in left if signals.usual is None else ():
        if set(three := range(first, first + 3)) <= set(left) - found.keys():
            # A position may keep its distance too, but it moves smoothly.
            named = any(_MOVING.search(signals.names[column]) for column in three)
            if measure_gravity(signals, three) and (not named or is_noise(signals, three)):
                found |= dict.fromkeys(three, Guess("other", Why.GRAVITY))
    found |= _by_company(signals, [c for c in left if c not in found], found, said_to_move)
    return [found[column] for column in range(len(units))]


def _by_itself(signals: Signals, column: int, unit: str) -> Guess | None:
    name = signals.names[column]
    values = signals.codes.get(column, signals.data[:, column])
    stated = signals.stated.get(column)
    named = _by_name(name, unit)
    is_text = column in signals.words
    claimed = stated or (named.role if named else None)
    if claimed == "markers" and not (is_text or holds_codes(values)):
        return Guess("other", Why.ANALOGUE_TRIGGER)
    if stated:
        return Guess(stated, Why.STATED)
    if _LABEL.search(name) and (is_text or holds_codes(values)):
        return Guess("markers", Why.LABELS)
    if is_text and not is_trigger(name):
        return Guess("markers", Why.LIKE_CODES) if are_codes(values) else Guess("ignored", Why.TEXT)
    if named and named.role != "emg":
        return named
    if joint_key(name) in GLOVE_22 and signals.usual in (None, "kinematics") and unit != MICROVOLT:
        return Guess("kinematics", Why.NAME)
    if standard_name(name):
        return None
    # Alone beside EEG or EMG, 'hand' or 'y' may be a label. Among its like it is movement.
    if _MOVING.search(name) and _holds_movement(signals):
        is_row_number = name.lower() == "index" and (np.diff(values) == 1).all()
        if not is_row_number:
            return named
    if _is_clock(name, values):
        return Guess("time", Why.CLOCK)
    return Guess("markers", Why.LIKE_CODES) if are_codes(values) else named


def _holds_movement(signals: Signals) -> bool:
    if signals.usual is not None:
        return signals.usual == "kinematics"
    moving = [name for name in signals.names if _MOVING.search(name)]
    return len(moving) >= _FEWEST_MOVING


def _is_clock(name: str, values: np.ndarray) -> bool:
    """Whether a column that only rises is a clock or a counter."""
    steps = rising_steps(values)
    if steps is None:
        return False
    if _CLOCK.search(name):
        return True
    has_unit = name.endswith((")", "]"))  # Though no known one.
    if is_count(steps) and not has_unit:
        return True
    return bool(_GENERIC.fullmatch(name) and is_even(steps))


def _by_company(
    signals: Signals, columns: list[int], others: Mapping[int, Guess], said_to_move: bool
) -> dict[int, Guess]:
    """The channels that are left are judged by the format, by their neighbours, and together."""
    names = signals.names
    units = signals.units
    found = dict[int, Guess]()
    if any(map(is_kinematic, units)) and signals.usual in (None, "kinematics"):
        unitless = [c for c in columns if units[c] == UNCALIBRATED and not _MOVING.search(names[c])]
        found = dict.fromkeys(unitless, Guess("other", Why.UNITLESS))
    columns = [column for column in columns if column not in found]
    if signals.usual or not columns:
        return found | dict.fromkeys(columns, Guess(signals.usual or "other", Why.FILE_KIND))
    electrodes = [
        c for c in columns if standard_name(names[c]) or _NUMBERED_EEG.fullmatch(names[c])
    ]
    moving = [c for c in columns if _MOVING.search(names[c]) and units[c] != MICROVOLT]
    most = 2 * len(electrodes) >= len(columns) - len(moving)
    if electrodes and (most or is_noise(signals, electrodes)):
        found |= dict.fromkeys(electrodes, Guess("eeg", Why.NAME))
    # Beside EMG, a noisy 'flexor' or 'wrist' is a muscle.
    if any(guess.role == "emg" for guess in others.values()):
        moving = [column for column in moving if not is_noise(signals, [column])]
    found |= dict.fromkeys(moving, Guess("kinematics", Why.NAME))
    if not (columns := [column for column in columns if column not in found]):
        return found
    if said_to_move:
        return found | dict.fromkeys(columns, Guess("kinematics", Why.UNIT))
    beside: dict[int, Role] = {column: guess.role for column, guess in {**others, **found}.items()}
    voltages: dict[int, Role] = {c: role for c, role in beside.items() if role in ("eeg", "emg")}
    if voltages:
        return found | {column: _beside_voltages(signals, column, voltages) for column in columns}
    noise = is_noise(signals, columns)
    if "kinematics" in beside.values() and not (noise and len(columns) > 2):
        return found | dict.fromkeys(columns, Guess("kinematics", Why.LIKE_NEIGHBOURS))
    for column in columns:
        nameless = Guess("other", Why.NAMELESS) if _GENERIC.fullmatch(names[column]) else None
        found[column] = (
            Guess("other", Why.NOISY) if noise else nameless or Guess("kinematics", Why.ASSUMED)
        )
    return found


def _beside_voltages(signals: Signals, column: int, voltages: Mapping[int, Role]) -> Guess:
    """One more of the EEG or the EMG, if it is noise of their size."""
    size, *theirs = sizes(signals, [column, *voltages])
    role, *other_roles = set(voltages.values())
    alike = 0.1 * np.median(theirs) < size < 10 * np.median(theirs) and is_noise(signals, [column])
    if (
        alike
        and not other_roles
        and (role == "emg" or _ELECTRODE_LIKE.fullmatch(signals.names[column]))
    ):
        return Guess(role, Why.LIKE_NEIGHBOURS)
    still = not np.nanmax(abs(np.diff(np.nan_to_num(signals.data[:, column]))), initial=0)
    return Guess("other", Why.CONSTANT if still else Why.UNKNOWN)
