"""What a channel's values show: codes, a count, noise or gravity."""

from collections.abc import Sequence

import numpy as np

from .recording import Signals

_GRAVITIES = (1.0, 9.81, 1000.0)
_MOST_CODES = 64
_FASTEST_MOVEMENT_HZ = 5.0


def holds_codes(values: np.ndarray) -> bool:
    """Whole numbers, or a few others, that mostly stay put, as an analogue line's noise never does."""
    values = np.nan_to_num(values, posinf=0, neginf=0)
    levels = values[np.flatnonzero(np.diff(values, prepend=0))]
    if len(levels) > max(len(values) / 4, 8):
        return False
    return bool((levels == np.round(levels)).all()) or len(np.unique(levels)) <= _MOST_CODES


def are_codes(values: np.ndarray) -> bool:
    """Whether values are codes though no name says so: a few of them, seldom changing."""
    if not holds_codes(values[:2000]) or not holds_codes(values := np.nan_to_num(values)):
        return False
    steps = np.flatnonzero(np.diff(values)) + 1
    levels = np.unique(values[[0, *steps]])
    # A still sensor's last digit flickers too, but only to the next value, and far from 0.
    creeps = abs(levels).min() > 20 and (abs(values[steps] - values[steps - 1]) <= 2).all()
    whole = (levels == np.round(levels)).all() or 0 in levels
    return (
        2 <= len(levels) <= _MOST_CODES and len(steps) <= len(values) / 20 and whole and not creeps
    )


def rising_steps(values: np.ndarray) -> np.ndarray | None:
    """The steps of values that rise, though they may start again and again; else None."""
    if len(values) < 20 or (np.diff(values[:2000]) < 0).mean() > 0.1:
        return None
    steps = np.diff(values[np.isfinite(values)].astype(float))
    return steps if len(steps) and (steps < 0).mean() <= 0.1 else None


def is_count(steps: np.ndarray) -> bool:
    usual = np.median(steps)
    return bool(usual >= 1 and usual == round(usual) and (steps == usual).mean() >= 0.9)


def is_even(steps: np.ndarray) -> bool:
    risen = np.cumsum(steps[steps >= 0])
    off_line = abs(risen - np.linspace(0, risen[-1], len(risen))).max()
    return bool((steps > 0).mean() > 0.2 and off_line < 0.01 * risen[-1] + steps.max())


def _excerpts(signals: Signals, columns: Sequence[int]) -> np.ndarray:
    """Up to 40 epochs of 2 s, (epochs, samples, columns)."""
    length = min(max(round(2 * signals.sfreq), 8), len(signals.data))
    starts = np.unique(np.linspace(0, len(signals.data) - length, 40).astype(int))
    return np.array([signals.data[at : at + length, columns] for at in starts], float)


def is_noise(signals: Signals, columns: Sequence[int]) -> bool:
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


def sizes(signals: Signals, columns: Sequence[int]) -> np.ndarray:
    """Each channel's usual change from one sample to the next; 0 for one that mostly holds."""
    return np.median(np.nan_to_num(abs(np.diff(_excerpts(signals, columns), axis=1))), axis=(0, 1))


def measure_gravity(signals: Signals, columns: Sequence[int]) -> bool:
    """Whether three channels make a vector that keeps the length of gravity."""
    vectors = np.nan_to_num(_excerpts(signals, columns)).reshape(-1, 3)
    low, middle, high = np.percentile(np.linalg.norm(vectors, axis=1), [20, 50, 80])
    return high - low < 0.15 * middle and any(abs(middle / g - 1) < 0.05 for g in _GRAVITIES)
