"""Whether a position model errs more when the movement is fast."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..selection.trials import groups_of
from ..statistics import permutation_p
from .summary import SpeedError

_SHIFTS = 199


def speed_and_error(
    arrays: Mapping[str, np.ndarray], units: Sequence[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The speed, each coordinate's absolute error and the run, of windows that follow another.

    Coordinates in different units are measured in their SDs for the speed.
    """
    runs = arrays["run"]
    recorded = arrays["recorded"].astype(float)
    errors = abs(arrays["decoded"] - recorded)[1:]
    if len(set(units)) > 1:
        recorded /= recorded.std(axis=0).clip(1e-9)
    steps = np.diff(arrays["times"])
    step = np.median(steps)
    speed = np.linalg.norm(np.diff(recorded, axis=0), axis=1) / step
    follows = (runs[1:] == runs[:-1]) & (steps < 1.5 * step)
    used = follows & np.isfinite(errors).all(axis=1)
    return speed[used], errors[used], runs[1:][used]


def speed_against_error(
    arrays: Mapping[str, np.ndarray],
    joints: Sequence[str],
    units: Sequence[str],
    rng: np.random.Generator,
) -> list[SpeedError]:
    """Pearson's r within runs. Windows overlap, so p comes from shifts in time, not from a t-test."""
    speed, errors, runs = speed_and_error(arrays, units)
    sums = np.zeros((1 + _SHIFTS, len(joints)))
    for rows in groups_of(runs):
        a, b = (np.fft.rfft(_standardised(x[rows]), axis=0) for x in (speed[:, None], errors))
        at_every_shift = np.fft.irfft(a.conj() * b, len(rows), axis=0)
        sums += at_every_shift[[0, *rng.integers(len(rows), size=_SHIFTS)]]
    return [
        SpeedError(joint=joint, r=r[0], p=permutation_p(abs(r)))
        for joint, r in zip(joints, sums.T / max(len(runs), 1), strict=True)
    ]


def _standardised(values: np.ndarray) -> np.ndarray:
    sd = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(sd > 1e-9, sd, np.inf)
