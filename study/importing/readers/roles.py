"""What a channel is, from its name, its unit and its values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...electrodes import standard_name
from ...joints import GLOVE_22, joint_key
from ...streams import MICROVOLT, Kind
from ...units import UNCALIBRATED, is_kinematic, known_unit
from .options import Role
from .recording import Signals

_TRIGGER = re.compile(
    r"(?i)(status|trig(ger)?s?|stim(ulus)?|sti|markers?|events?)[ _]?(\d*|channel|code|id)"
)
_LABEL = re.compile(
    r"(?i)(^|[ _])(labels?|class(es)?|cues?|gestures?|grasps?|task|condition|trial.?type)"
    r"[ _]?(\d*|id)$"
)
_EYES = re.compile(r"(?i)eog|^(loc|roc)\b")
_AUXILIARY = re.compile(
    r"(?i)ecg|ekg|^exg ?\d|^gsr|^resp|^temp|(^|[ _])aux|sync|^counter|^battery|^validation|^plet"
    r"|(^|[ _:])(acc|gyro|mag[nxyz_ ])|^(ex|erg|ana|jazz) ?\d|^ppg|^button"
    r"|^(trial|rep|repetition|block|session|run|subject)(.?(id|no|number))?$"
)
_CLOCK = re.compile(r"(?i)time|clock|stamp|packet|sample|frame|^seq|tick")
_MOVING = re.compile(
    r"(?i)thumb|index|middle|ring|little|pinky|finger|wrist|elbow|hand|joint|angle|flex|^pos"
    r"|(^|[ _:.])[xyz]$"
)
_GENERIC = re.compile(
    r"(?i)(c|ch|chan|channel|col|column|var|v|data|value|signal|unnamed:)?[ _]?\d*"
)
_GRAVITIES = (1.0, 9.81, 1000.0)
_MOST_CODES = 64
_FASTEST_MOVEMENT_HZ = 5.0


class Guess(NamedTuple):
    role: Role
    why: str


NAMELESS = "its heading settles nothing"
NOISY = "it is no movement: EEG or EMG?"
ASSUMED = "assumed, as it moves smoothly"
LIKE_CODES = "it holds a few repeated codes"


def is_trigger(name: str) -> bool:
    return bool(_TRIGGER.fullmatch(name.strip()))


def kind_of(name: str, unit: str, otherwise: Kind) -> Kind:
    """A live channel's kind, which has no values yet to be judged by."""
    guess = _by_name(name, unit)
    return otherwise if guess is None else "other" if guess.role == "markers" else guess.role  # type: ignore[return-value]


def _by_name(name: str, unit: str) -> Guess | None:
    if is_trigger(name):
        return Guess("markers", "by its name")
    if _EYES.search(name):
        return Guess("eog", "by its name")
    if "emg" in name.rpartition(":")[2].lower() and not re.search(r"(?i)acc|gyro|sync", name):
        return Guess("emg", "by its name")
    if _AUXILIARY.search(name):
        return Guess("other", "by its name")
    if is_kinematic(unit):
        return Guess("kinematics", "by its unit")
    if known_unit(unit) not in (None, UNCALIBRATED, MICROVOLT, "mV", "V", "nV"):
        return Guess("other", "by its unit")
    return None


def guess_roles(signals: Signals, said_to_move: bool) -> list[Guess]:
    """With voltages in µV. Where nothing settles a role it is ``other``, and ``why`` says so.

    ``said_to_move`` is whether the user gave a unit of kinematics.
    """
    units = signals.units
    found = {c: guess for c in range(len(units)) if (guess := _by_itself(signals, c, units[c]))}
    left = [column for column in range(len(units)) if column not in found]
    if signals.usual is None:
        found |= dict.fromkeys(
            _accelerometers(signals, left), Guess("other", "it measures gravity")
        )
        left = [column for column in left if column not in found]
    found |= _by_company(signals, left, list(found.values()), said_to_move)
    return [found[column] for column in range(len(units))]


def _by_itself(signals: Signals, column: int, unit: str) -> Guess | None:
    name, values = signals.names[column], signals.codes.get(column, signals.data[:, column])
    stated, named = signals.stated.get(column), _by_name(name, unit)
    if column in signals.words:
        if is_trigger(name) or _LABEL.search(name):
            return Guess("markers", "by its name")
        return (
            Guess("markers", LIKE_CODES) if _are_codes(values) else Guess("ignored", "it is text")
        )
    if (stated or (named and named.role)) == "markers" and not holds_codes(values):
        return Guess("other", "a trigger by name, but analogue")
    if stated:
        return Guess(stated, "as the file states")
    if _LABEL.search(name) and holds_codes(values):
        return Guess("markers", "by its name")
    if named:
        return named
    if joint_key(name) in GLOVE_22 and signals.usual in (None, "kinematics") and unit != MICROVOLT:
        return Guess("kinematics", "by its name")
    if standard_name(name) or joint_key(name) in GLOVE_22 or name.lower() in ("x", "y", "z"):
        return None
    if _counts(values, bool(_CLOCK.search(name))):
        return Guess("time", "it counts, or is a clock")
    return Guess("markers", LIKE_CODES) if _are_codes(values) and not _MOVING.search(name) else None


def _by_company(
    signals: Signals, columns: list[int], others: Sequence[Guess], said_to_move: bool
) -> dict[int, Guess]:
    """The channels that are left are judged by the format, by their neighbours, and together."""
    names, units, beside = signals.names, signals.units, {guess.role for guess in others}
    found = {}
    if any(map(is_kinematic, units)) and signals.usual in (None, "kinematics"):
        unitless = [c for c in columns if units[c] == UNCALIBRATED and not _MOVING.search(names[c])]
        found = dict.fromkeys(unitless, Guess("other", "it has no unit, unlike the joints"))
    columns = [column for column in columns if column not in found]
    if signals.usual or not columns:
        return found | dict.fromkeys(columns, Guess(signals.usual or "other", "by the file's kind"))
    electrodes = [column for column in columns if standard_name(names[column])]
    moving = [
        column for column in columns if _MOVING.search(names[column]) and units[column] != MICROVOLT
    ]
    if electrodes and (
        2 * len(electrodes) >= len(columns) - len(moving) or _is_noise(signals, electrodes)
    ):
        found |= dict.fromkeys(electrodes, Guess("eeg", "by its name"))
        beside.add("eeg")
    if moving and not ("emg" in beside and _is_noise(signals, moving)):
        found |= dict.fromkeys(moving, Guess("kinematics", "by its name"))
        beside.add("kinematics")
    if not (columns := [column for column in columns if column not in found]):
        return found
    noise = _is_noise(signals, columns)
    alike = beside & ({"eeg", "emg"} if noise else {"kinematics"})
    for column in columns:
        if said_to_move:
            found[column] = Guess("kinematics", "by its unit")
        elif len(alike) == 1:
            found[column] = Guess(next(iter(alike)), "like the channels beside it")  # type: ignore[arg-type]
        elif noise:
            found[column] = Guess("other", NOISY)
        elif _GENERIC.fullmatch(names[column]):
            found[column] = Guess("other", NAMELESS)
        else:
            found[column] = Guess("kinematics", ASSUMED)
    return found


def holds_codes(values: np.ndarray) -> bool:
    """Whole numbers that mostly stay as they are, which an analogue line's noise never does."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    levels = values[np.flatnonzero(np.diff(values, prepend=0))]
    return len(levels) <= max(len(values) / 4, 8) and bool((levels == np.round(levels)).all())


def _are_codes(values: np.ndarray) -> bool:
    """Whether values are codes though no name says so: a few of them, seldom changing."""
    if not holds_codes(values[:2000]) or not holds_codes(values := np.nan_to_num(values)):
        return False
    steps = np.flatnonzero(np.diff(values)) + 1
    levels = np.unique(values[[0, *steps]])
    # A still sensor's last digit flickers too, but only to the next value, and far from 0.
    creeps = abs(levels).min() > 20 and (abs(values[steps] - values[steps - 1]) <= 2).all()
    return 2 <= len(levels) <= _MOST_CODES and len(steps) <= len(values) / 20 and not creeps


def _counts(values: np.ndarray, named_so: bool) -> bool:
    """Whether values rise evenly, perhaps starting again and again."""
    if len(values) < 20 or (np.diff(values[:2000]) < 0).mean() > 0.1:
        return False
    steps = np.diff(values[np.isfinite(values)].astype(float))
    if not len(steps) or (steps < 0).mean() > 0.1:
        return False
    if named_so:
        return True
    risen = np.cumsum(steps[steps >= 0])
    off_line = abs(risen - np.linspace(0, risen[-1], len(risen))).max()
    return bool((steps > 0).mean() > 0.2 and off_line < 0.01 * risen[-1] + steps.max())


def _excerpts(signals: Signals, columns: Sequence[int]) -> np.ndarray:
    """Up to 40 stretches of 2 s, (stretches, samples, columns)."""
    length = min(max(round(2 * signals.sfreq), 8), len(signals.data))
    starts = np.unique(np.linspace(0, len(signals.data) - length, 40).astype(int))
    return np.array([signals.data[at : at + length, columns] for at in starts], float)


def _is_noise(signals: Signals, columns: Sequence[int]) -> bool:
    """Whether most of these channels change faster than a limb can, drift aside."""
    steps = np.diff(excerpts := _excerpts(signals, columns), axis=1)
    ramp = np.linspace(-1, 1, excerpts.shape[1])[:, None]
    level = excerpts - excerpts.mean(axis=1, keepdims=True)
    level -= ramp * (level * ramp).sum(axis=1, keepdims=True) / np.square(ramp).sum()
    change, size = (
        np.nansum(np.square(v), axis=(0, 1)) for v in (steps - steps.mean(1, keepdims=True), level)
    )
    hertz = np.sqrt(change[size > 0] / size[size > 0]) * signals.sfreq / (2 * np.pi)
    return bool(len(hertz) and np.median(hertz) > _FASTEST_MOVEMENT_HZ)


def _accelerometers(signals: Signals, columns: Sequence[int]) -> list[int]:
    """Three neighbours whose vector keeps the length of gravity while they vary."""
    found = []
    for first in columns:
        if {first + 1, first + 2} <= set(columns) and first not in found:
            vectors = np.nan_to_num(_excerpts(signals, range(first, first + 3))).reshape(-1, 3)
            low, middle, high = np.percentile(np.linalg.norm(vectors, axis=1), [20, 50, 80])
            steady = high - low < 0.15 * middle and any(
                abs(middle / g - 1) < 0.05 for g in _GRAVITIES
            )
            if steady and not any(
                _MOVING.search(name) for name in signals.names[first : first + 3]
            ):
                found += range(first, first + 3)
    return found
