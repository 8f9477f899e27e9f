"""What takes the place of a lost channel: a spline over the scalp, or else its likest twin."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.polynomial.legendre import legval

from ...study.electrodes import placed, positions

Twins = Mapping[str, Sequence[tuple[str, float]]]
"""For each channel, those whose amplitude follows its own best, with the gain to its size."""
_TWINS = 3
_FEWEST_FOR_SPLINE = 6
_FARTHEST = np.radians(50)  # From a lost electrode to the nearest good one.
_DEGREES = np.arange(1, 51)
_STIFFNESS = 4
_SMOOTHING = 1e-5


def within_reach(lost: Sequence[str], good: Sequence[str]) -> list[str]:
    """The lost electrodes that the good ones can be interpolated to."""
    lost, good = placed(lost), placed(good)
    if len(good) < _FEWEST_FOR_SPLINE or not lost:
        return []
    closeness = (positions(lost) @ positions(good).T).max(axis=1)
    return [name for name, cos in zip(lost, closeness, strict=True) if cos > np.cos(_FARTHEST)]


def spline(good: Sequence[str], lost: Sequence[str]) -> np.ndarray:
    """(good, lost): Perrin et al. 1989, as MNE has it, whose own way is too slow to use live."""
    terms = (2 * _DEGREES + 1) / (_DEGREES * (_DEGREES + 1.0)) ** _STIFFNESS / (4 * np.pi)
    field = legval(positions(good) @ positions([*good, *lost]).T, np.r_[0, terms])
    count = len(good)
    system = np.ones((count + 1, count + 1))
    system[:count, :count] = field[:, :count] + _SMOOTHING * np.eye(count)
    system[-1, -1] = 0
    return np.linalg.solve(system, np.vstack([field[:, count:], np.ones(len(lost))]))[:count]


def find_twins(amplitudes: np.ndarray, channels: Sequence[str]) -> Twins:
    """From each channel's amplitude in some epochs, (epochs, channels)."""
    level = amplitudes.mean(axis=0) + 1e-20
    change = np.sqrt(amplitudes) - np.sqrt(amplitudes).mean(axis=0)
    likeness = change.T @ change / (np.linalg.norm(change, axis=0) + 1e-20)
    twins = {}
    for row, name in enumerate(channels):
        likest = [int(other) for other in np.argsort(-likeness[row]) if other != row][:_TWINS]
        twins[name] = [(channels[other], float(level[row] / level[other])) for other in likest]
    return twins


def standing_in(
    channels: Sequence[str], lost: Collection[str], on_scalp: bool, twins: Twins
) -> np.ndarray:
    """The matrix that fills the lost ones of (samples, channels) from the others."""
    good = [name for name in channels if name not in lost]
    row = channels.index
    matrix = np.diag([name in good for name in channels]).astype(np.float32)
    reached = within_reach(sorted(lost), good) if on_scalp else []
    if reached:
        known = placed(good)
        matrix[np.ix_([*map(row, known)], [*map(row, reached)])] = spline(known, reached)
    for name in set(lost) - set(reached):
        beside = min(good, key=lambda other: abs(row(other) - row(name)))
        twin, gain = next((pair for pair in twins.get(name, ()) if pair[0] in good), (beside, 1))
        matrix[row(twin), row(name)] = gain
    return matrix
