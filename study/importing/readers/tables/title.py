"""What the lines above a table state: its rate, and its units."""

import re
from collections.abc import Sequence

from ....units import TO_SECONDS, UNCALIBRATED, known_unit
from ..options import HIGHEST_RATE

_IS = r"""[\s:=,;"']*"""
# A number such as 1,000 has two readings, and so states nothing.
_NUMBER = r"(?!\d{1,3}[ ,]\d{3}(?!\d))(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_RATE = re.compile(
    r"(?:(?:sampl(?:e|ing)|frame|data|acquisition)[ _-]?(?:rate|freq(?:uency)?)|sampled at"
    r"|samples per second|abtast(?:rate|frequenz)|\b(?:fs|srate|sfreq|fps)"
    r"|(?:^|[#%,;])\W*(?:rate|frequency|sampling))"
    rf"(?:[ _]*[(\[]?(k?)hz[)\]]?)?{_IS}{_NUMBER} ?(khz)?"
)
_PERIOD = re.compile(rf"sampl(?:e|ing)[ _-]?(?:interval|period){_IS}{_NUMBER} ?(\w+)")
_UNIT = re.compile(
    rf"""\b(?:units?|(?:values|data|signals?|angles|emg|eeg)(?: are| is)? in)\b{_IS}([^\s,;"']+)"""
)
_TIME_UNIT = re.compile(rf"\btime(?:stamps?|s)?(?:[ _]?units?| in| are in){_IS}(\w+)")


def stated_rate(title: Sequence[str]) -> float | None:
    """None if there are several, since it is not known which is the table's."""
    rates = set()
    for line in map(str.lower, title):
        for kilo, number, kilo_after in _RATE.findall(line):
            rates.add(float(number.replace(",", ".")) * (1000 if kilo or kilo_after else 1))
        for number, unit in _PERIOD.findall(line):
            factor = TO_SECONDS.get(known_unit(unit) or "", 0)
            if period := float(number.replace(",", ".")) * factor:
                rates.add(float(f"{1 / period:.9g}"))
    return rate if len(rates) == 1 and 0 < (rate := rates.pop()) <= HIGHEST_RATE else None


def stated_unit(title: Sequence[str]) -> str:
    """Of the signals."""
    units = _units(_UNIT, title) - {*TO_SECONDS, "samples"}
    return units.pop() if len(units) == 1 else ""


def stated_time_unit(title: Sequence[str]) -> str:
    units = _units(_TIME_UNIT, title) & TO_SECONDS.keys()
    return units.pop() if len(units) == 1 else ""


def _units(pattern: re.Pattern[str], title: Sequence[str]) -> set[str]:
    words = [word.rstrip(".") for line in title for word in pattern.findall(line.lower())]
    return {unit for word in words if (unit := known_unit(word)) and unit != UNCALIBRATED}
