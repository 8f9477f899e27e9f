"""Turning a glove's counts into degrees, from a flat hand and a fist."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..study.errors import InputError, listing
from ..study.joints import joint_title
from ..study.streams import Layout

Pose = Literal["flat", "fist"]
Calibration = Mapping[str, Sequence[float]]
"""Gain and offset by sensor: degrees = gain × counts + offset."""

_FIST_DEGREES = {"thumb_mcp": 55.0, "thumb_ip": 75.0, "mcp": 90.0, "pip": 100.0, "dip": 70.0}
_LEAST_RANGE_COUNTS = 8


def calibration_angle(pose: Pose, joint: str) -> float:
    """A joint's flexion in a pose; 0 also for sensors that neither pose pins down."""
    fist = _FIST_DEGREES.get(joint) or _FIST_DEGREES.get(joint.partition("_")[2], 0.0)
    return fist if pose == "fist" else 0.0


def fit_calibration(sensors: Sequence[str], flat: np.ndarray, fist: np.ndarray) -> Calibration:
    calibration = {}
    still = []
    for sensor, low, high in zip(sensors, flat.tolist(), fist.tolist(), strict=True):
        if degrees := calibration_angle("fist", sensor):
            if abs(high - low) >= _LEAST_RANGE_COUNTS:
                calibration[sensor] = [degrees / (high - low), -low * degrees / (high - low)]
            else:
                still.append(joint_title(sensor))
    if still:
        raise InputError(
            f"{listing(still)} barely changed between the flat hand and the fist. Check that the "
            "glove fits, help the fingers to close if need be, and calibrate again."
        )
    return calibration


def calibrated(layout: Layout, calibration: Calibration) -> tuple[Layout, np.ndarray, np.ndarray]:
    """The layout in degrees where a sensor is calibrated, and each channel's gain and offset."""
    pairs = zip(layout.channels, layout.units, strict=True)
    units = tuple("deg" if name in calibration else unit for name, unit in pairs)
    gains, offsets = np.array([calibration.get(name, (1, 0)) for name in layout.channels], "f4").T
    return replace(layout, units=units), gains, offsets
