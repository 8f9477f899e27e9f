"""Units as files spell them, and their factors to the ones that Grasplab works in."""

import math

from .streams import MICROVOLT

UNCALIBRATED = "a.u."
_SPELLINGS = {
    MICROVOLT: "µv μv uv muv microvolt microvolts -6",
    "mV": "mv millivolt millivolts -3",
    "nV": "nv nanovolt nanovolts -9",
    "V": "v volt volts",
    "deg": "deg degs degree degrees ° º grad",
    "rad": "rad rads radian radians",
    "mm": "mm millimeter millimeters millimetre millimetres",
    "cm": "cm centimeter centimeters centimetre centimetres",
    "m": "m meter meters metre metres",
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us µs μs usec micros microsecond microseconds",
    "ns": "ns nsec nanos nanosecond nanoseconds",
    "N": "newton newtons n",
    "m/s²": "m/s² m/s2 m/s^2",
    "deg/s": "deg/s °/s dps",
    "min": "min minutes",
    "samples": "sample samples frame frames",
    UNCALIBRATED: "a.u. au raw counts n/a - none",
}
_UNITS = {
    spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
TO_MICROVOLTS = {"V": 1e6, "mV": 1e3, MICROVOLT: 1.0, "nV": 1e-3}
TO_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_KINEMATIC = {"rad": ("deg", 180 / math.pi), "m": ("mm", 1e3), "cm": ("mm", 10.0)}


def known_unit(text: str) -> str | None:
    return _UNITS.get(text.strip().strip("()[]").strip().lower())


def is_kinematic(unit: str) -> bool:
    return unit in ("deg", "mm", *_KINEMATIC)


def kinematic_unit(unit: str) -> tuple[str, float]:
    """The unit that analyses use instead (degrees, millimetres), and the factor to it."""
    return _KINEMATIC.get(unit, (unit, 1.0))
