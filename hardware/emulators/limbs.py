"""How the virtual participant moves: a hand that grasps with planted synergies, and an arm."""

import zlib
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np

from ...study.joints import TEN_JOINTS

CODE_SIZE = 7
"""How many numbers describe a movement to the cortical sources."""
MUSCLES = 16
_RATE = 125
_GRASP_S = 2.0
_GRASP_TIMES = np.arange(round(_GRASP_S * _RATE)) / _RATE
_FLAT_HAND = np.array([8.0, 6, 6, 6, 6, 6, 6, 6, 6, 6])
# Flexion gained at each of the ten joints (degrees), the time of peak speed, and the delay from
# one finger to the next (seconds).
_GRASPS = {
    "cylindrical": ((20, 30, 40, 48, 44, 50, 44, 50, 42, 44), 0.85, 0.02),
    "hook": ((0, 0, 6, 72, 8, 76, 6, 74, 4, 68), 0.70, -0.03),
    "lateral": ((14, 40, 50, 52, 58, 62, 64, 64, 68, 62), 1.15, -0.09),
    "pinch": ((42, 34, 56, 40, 10, 8, 2, 4, 0, 0), 1.20, -0.04),
    "tripod": ((36, 16, 46, 40, 54, 46, 12, 14, 4, 8), 0.70, 0.06),
    "spherical": ((30, 30, 20, 44, 18, 46, 22, 44, 30, 38), 1.05, 0.10),
}
# Synergies of like size cannot be told apart, so the third is set off from the fourth.
_EMPHASIS = np.array([1, 1, 1.35, 0.85, 0.85, 0.85, 1])
_SAME_GRASP = {"precision": "pinch", "bottle": "cylindrical"}
_OPENING_CODE = np.array([-1.5, 1.5, -1.5, 1.5, 1.0, -1.0, 1.0])


@dataclass(frozen=True)
class Intent:
    """What the cues ask for, in seconds. The hand closes at ``go`` and opens at ``release``."""

    task: str
    go: float
    release: float
    stop: float
    imagined: bool = False


class Act(Protocol):
    """One performance of a task. Every method takes times and returns (times, values)."""

    def displacement(self, times: np.ndarray) -> np.ndarray: ...
    def code(self, times: np.ndarray) -> np.ndarray: ...
    def effort(self, times: np.ndarray) -> np.ndarray: ...


def smooth_step(progress: np.ndarray) -> np.ndarray:
    """The minimum-jerk path from 0 to 1."""
    u = np.clip(progress, 0, 1)
    return u**3 * (10 - 15 * u + 6 * u**2)


def plateau(times: np.ndarray, start: float, end: float, ramp: float = 0.3) -> np.ndarray:
    """0, rising to 1 just after ``start`` and falling back just after ``end``."""
    return smooth_step((times - start) / ramp) - smooth_step((times - end) / ramp)


def rng_for(*words: object) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(str(word).encode()) for word in words])


def _grasp_velocities(flexion: tuple[int, ...], peak: float, delay: float) -> np.ndarray:
    peaks = peak + delay * (np.arange(10)[:, None] // 2 - 2)
    closing = smooth_step((_GRASP_TIMES - peaks) / 0.8 + 0.5)
    opening = smooth_step((_GRASP_TIMES - peaks + 0.35) / 0.45 + 0.5)
    angles = (np.array(flexion)[:, None] + 6) * closing - 6 * opening
    return np.gradient(angles, _GRASP_TIMES, axis=1)


@cache
def _repertoire() -> tuple[np.ndarray, np.ndarray]:
    """The planted synergies, (synergies, joints × samples), and each grasp's weights on them."""
    grasps = np.stack([_grasp_velocities(*grasp) for grasp in _GRASPS.values()])
    earlier = 0.05 * np.gradient(grasps.mean(axis=0), _GRASP_TIMES, axis=1)
    rows = np.concatenate([grasps, earlier[None]]).reshape(CODE_SIZE, -1)
    synergies = np.linalg.svd(rows, full_matrices=False)[2]
    synergies *= np.sign(synergies[np.arange(CODE_SIZE), abs(synergies).argmax(axis=1)])[:, None]
    return synergies, rows[:-1] @ synergies.T * _EMPHASIS


def planted_synergies() -> np.ndarray:
    """The synergies of every virtual hand, largest first: (7, 10 joints, 250 samples at 125 Hz)."""
    return _repertoire()[0].reshape(CODE_SIZE, len(TEN_JOINTS), -1)


class Hand:
    channels = TEN_JOINTS
    unit = "deg"
    rest = _FLAT_HAND
    tremor = 0.12

    def __init__(self, person: str) -> None:
        self._person = person
        self._muscles = rng_for(person, "muscles").random((2 * len(TEN_JOINTS), MUSCLES)) ** 6

    def act(self, intent: Intent, rng: np.random.Generator) -> Act:
        weights = _repertoire()[1]
        spread = 0.45 * weights.std(axis=0) + 45
        name = _SAME_GRASP.get(intent.task.lower(), intent.task.lower())
        if name in _GRASPS:
            usual = weights[list(_GRASPS).index(name)]
        else:
            usual = rng_for(name).dirichlet(np.full(len(weights), 0.4)) @ weights
        habit = 0.4 * spread * rng_for(self._person, name).standard_normal(CODE_SIZE)
        now = usual + habit + spread * rng.standard_normal(CODE_SIZE)
        code = (now - weights.mean(axis=0)) / np.hypot(weights.std(axis=0), 1.1 * spread)
        angles = np.tensordot(now, planted_synergies(), 1).cumsum(axis=1) / _RATE
        return _Grasp(intent, angles, code, self._muscles)


@dataclass(frozen=True)
class _Grasp:
    intent: Intent
    angles: np.ndarray
    weights_code: np.ndarray
    muscles: np.ndarray

    def displacement(self, times: np.ndarray) -> np.ndarray:
        since = times - self.intent.go
        closing = np.column_stack([np.interp(since, _GRASP_TIMES, a, left=0) for a in self.angles])
        return closing * (1 - smooth_step((times - self.intent.release - 0.25) / 0.8))[:, None]

    def code(self, times: np.ndarray) -> np.ndarray:
        go = self.intent.go
        release = self.intent.release
        stop = self.intent.stop
        closing = np.outer(plateau(times, go - 0.1, release - 0.1), self.weights_code)
        return closing + np.outer(plateau(times, release - 0.1, stop - 0.1), _OPENING_CODE)

    def effort(self, times: np.ndarray) -> np.ndarray:
        # Muscles fire about 50 ms before the fingers move.
        angles = self.displacement(times + 0.05)
        speed = (self.displacement(times + 0.07) - angles) / 0.02 / 100
        flexing = speed.clip(0) + angles.clip(0) / 200
        return np.hstack([flexing, (-speed).clip(0)]) @ self.muscles


class Arm:
    """The hand's position from the shoulder: x to the side, y forwards, z up."""

    channels = ("x", "y", "z")
    unit = "mm"
    rest = np.array([0.0, 0, -600])
    tremor = 0.3

    def act(self, intent: Intent, rng: np.random.Generator) -> Act:
        named = np.array([word in intent.task.lower() for word in ("raise", "spread", "elbow")])
        if named.any():
            rates = np.full((3, 1), rng.uniform(0.18, 0.26))
            return _Reach(intent, named[:, None] * rng.uniform(0.85, 1.0, (3, 1)), rates)
        return _Reach(intent, rng.dirichlet(np.ones(3), 3), rng.uniform(0.07, 0.35, (3, 3)))


@dataclass(frozen=True)
class _Reach:
    """Three joints that each follow a sum of raised cosines, with (joints, waves) settings."""

    intent: Intent
    amplitudes: np.ndarray
    rates: np.ndarray

    def _joints(self, times: np.ndarray) -> np.ndarray:
        waves = 1 - np.cos(2 * np.pi * self.rates * (times - self.intent.go)[:, None, None])
        going = plateau(times, self.intent.go, self.intent.stop - 0.8, ramp=1.0)
        return (self.amplitudes * waves / 2).sum(axis=2) * going[:, None]

    def displacement(self, times: np.ndarray) -> np.ndarray:
        raised, spread, elbow = (self._joints(times) * np.radians([80, 70, 100])).T
        forwards = 300 * (np.sin(raised) + np.sin(raised + elbow))
        down = 300 * (np.cos(raised) + np.cos(raised + elbow))
        return np.column_stack([down * np.sin(spread), forwards, 600 - down * np.cos(spread)])

    def code(self, times: np.ndarray) -> np.ndarray:
        return np.pad(3 * self._joints(times + 0.1), ((0, 0), (0, CODE_SIZE - 3)))

    def effort(self, times: np.ndarray) -> np.ndarray:
        """One muscle for each joint; further electrodes pick up nothing."""
        return np.pad(self._joints(times + 0.05), ((0, 0), (0, MUSCLES - 3)))
