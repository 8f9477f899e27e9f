"""The virtual head: cortical dipoles in MNE's four-shell sphere, seen from the scalp."""

import threading
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ...study.electrodes import placed, positions
from ...study.errors import InputError, listing
from .limbs import rng_for

BACKGROUND_SOURCES = 32
# Named by the electrode above them, for a right hand; a left hand mirrors them.
HAND_AREA = "C3"
OTHER_HAND_AREA = "C4"
PREMOTOR = "FCz"
VISUAL = "POz"
CODING_AREAS = ("FC3", "CP3", "C1", "C5", "FC1", "CP1", "CP5")
_HEAD_RADIUS_M = 0.095
_CORTEX = 0.72
_ONE_AT_A_TIME = threading.Lock()  # MNE's verbosity is one global setting.


@cache
def _sphere() -> Any:
    import mne

    return mne.make_sphere_model((0.0, 0.0, 0.0), _HEAD_RADIUS_M, verbose="error")


def lead_field(electrodes: tuple[str, ...], person: str, hand: str) -> np.ndarray:
    """Scalp potential of each source, (sources, electrodes), 1 at the scalp point nearest to it.

    Sources are: the two hand areas, premotor, visual, the coding areas, then the background.
    """
    with _ONE_AT_A_TIME:
        return _lead_field(electrodes, person, hand)


@lru_cache(maxsize=8)
def _lead_field(electrodes: tuple[str, ...], person: str, hand: str) -> np.ndarray:
    import mne

    if unknown := [name for name in electrodes if not placed([name])]:
        raise InputError(
            f"The virtual participant has no place for {listing(unknown)}. Use 10-05 names."
        )
    rng = rng_for(person, "head")
    named = positions([HAND_AREA, OTHER_HAND_AREA, PREMOTOR, VISUAL, *CODING_AREAS])
    named = (named + 0.025 * rng.standard_normal(named.shape)) * [-1 if hand == "left" else 1, 1, 1]
    scattered = rng.standard_normal((BACKGROUND_SOURCES, 3))
    scattered[:, 2] = abs(scattered[:, 2])
    places = _unit(np.vstack([named, scattered]))
    directions = places.copy()
    directions[len(named) :] = _unit(
        places[len(named) :] + 0.7 * rng.standard_normal(scattered.shape)
    )

    # Probes right above the sources give each one a scale that no montage changes.
    sensors = np.vstack([positions(electrodes), places]) * _HEAD_RADIUS_M
    names = [str(number) for number in range(len(sensors))]
    info = mne.create_info(names, 1000.0, "eeg")
    points = dict(zip(names, sensors, strict=True))
    info.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"), verbose="error")
    dipoles = {"rr": places * _CORTEX * _HEAD_RADIUS_M, "nn": directions}
    space = mne.setup_volume_source_space(pos=dipoles, verbose="error")
    forward = mne.make_forward_solution(info, None, space, _sphere(), meg=False, verbose="error")
    gains = np.einsum("esd,sd->se", forward["sol"]["data"].reshape(len(sensors), -1, 3), directions)
    scale = abs(gains[:, len(electrodes) :]).max(axis=1, keepdims=True)
    return (gains[:, : len(electrodes)] / scale).astype(np.float32)


def blink_pattern(electrodes: tuple[str, ...]) -> np.ndarray:
    """How a blink falls off from the forehead, where it is 1."""
    forehead = _unit(np.array([[0.0, 1.0, 0.15]]))
    distance = np.arccos((positions(electrodes) @ forehead[0]).clip(-1, 1))
    return np.exp(-distance / 0.6).astype(np.float32)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
