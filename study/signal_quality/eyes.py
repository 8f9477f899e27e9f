"""The signals in which the eyes show best: the EOG, or else the frontmost electrodes."""

from collections.abc import Sequence

import numpy as np

from ..electrodes import placed, positions
from ..streams import Stream

_FOREHEAD = np.array([0.0, 0.97, 0.24])
_TEMPLE = np.array([0.75, 0.65, -0.1])
_WITHIN = np.radians(12)
_FARTHEST = np.radians(62)  # FCz lies within it, and the central row does not.


def eye_axes(channels: Sequence[str]) -> np.ndarray:
    """(channels, 2): weights that give vertical and horizontal eye movement. Zeros if none can."""
    axes = np.zeros((len(channels), 2), np.float32)
    known = placed(channels)
    rows = np.array([channels.index(name) for name in known], int)
    points = positions(known)

    def nearest(place: np.ndarray) -> np.ndarray:
        angles = np.arccos((points @ place / np.linalg.norm(place)).clip(-1, 1))
        return rows[(angles <= angles.min(initial=np.pi) + _WITHIN) & (angles < _FARTHEST)]

    def weigh(axis: int, plus: np.ndarray, minus: np.ndarray) -> None:
        axes[plus, axis] += 1 / max(len(plus), 1)
        axes[minus, axis] -= 1 / max(len(minus), 1)

    if len(front := nearest(_FOREHEAD)):
        # Against the crown, which shares the brain's background and little of a blink.
        weigh(
            0, front, np.setdiff1d(rows[(abs(points[:, 1]) < 0.35) & (points[:, 2] > 0.5)], front)
        )
    right, left = nearest(_TEMPLE), nearest(_TEMPLE * [-1, 1, 1])
    if len(right) and len(left):
        weigh(1, right, left)
    return axes


def eog_beside(
    eog: Stream, columns: Sequence[int], first: float, sfreq: float, length: int
) -> np.ndarray:
    """The EOG at the times of an epoch of EEG, (samples, columns); held where none was recorded."""
    values = eog.resampled(first + np.arange(length) / sfreq, columns)
    for trace in values.T:
        known = np.flatnonzero(np.isfinite(trace))
        if len(known) < length:
            trace[:] = np.interp(np.arange(length), known, trace[known]) if len(known) else 0
    return values.astype(np.float32)
