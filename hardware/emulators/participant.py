"""The virtual participant, who obeys cues and gives off EEG, EMG and movement."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from scipy import signal

from ..calibration import Pose, calibration_angle
from . import head
from .limbs import CODE_SIZE, MUSCLES, Act, Arm, Hand, Intent, plateau, rng_for

Source = Callable[[np.ndarray], np.ndarray]
"""Takes the times of the next samples, in seconds, and returns (samples, channels)."""

IMAGERY_STRENGTH = 0.6
_LEAD_S = 1.5
_TRAIL_S = 2.5
# Rhythms: source, Hz, resting RMS in µV, and the share of amplitude that movement takes away.
_RHYTHMS = np.array(
    [
        (0, 10.5, 8.0, 0.65),
        (0, 20.0, 7.0, 0.70),
        (1, 10.5, 8.0, 0.15),
        (1, 20.0, 4.5, 0.12),
        (3, 9.5, 8.0, 0.0),
        *((4 + area, 14.5 + 2.2 * area, 6.0, 0.33) for area in range(CODE_SIZE)),
    ]
)
_BACKGROUND_UV = 2.6
_SENSOR_UV = 0.8
_BLINK_UV = 220.0
_SLOW_UV = -7.0
_CODED_SLOW_UV = 6.0
_CODED_POWER = 0.35
_EMG_REST_UV = 4.0
_EMG_EFFORT_UV = 120.0


class Participant:
    """The person is fixed by their code; ``seed`` draws one session's noise and repetitions.

    ``coupling`` is how much the EEG says about which movement is made, and how: 0 is nothing.
    """

    def __init__(
        self,
        code: str,
        seed: object = 0,
        coupling: float = 1.0,
        hand: Literal["left", "right"] = "right",
        limb: Literal["hand", "arm"] = "hand",
    ) -> None:
        self.code = code
        self.coupling = coupling
        self.hand = hand
        self._seed = seed
        self.limb = Hand(code) if limb == "hand" else Arm()
        self.pose: Pose | None = None
        self._acts: list[tuple[Intent, Act]] = []
        self._repetitions = self.rng("repetitions")

    def rng(self, purpose: str) -> np.random.Generator:
        return rng_for(self.code, self._seed, purpose)

    def intend(self, intent: Intent) -> None:
        self._acts.append((intent, self.limb.act(intent, self._repetitions)))

    def forget_last(self) -> None:
        del self._acts[-1:]

    def acts_during(self, times: np.ndarray) -> Iterator[tuple[Intent, Act, slice]]:
        for intent, act in reversed(self._acts.copy()):
            if intent.stop + _TRAIL_S < times[0]:
                return
            first, stop = np.searchsorted(times, [intent.go - _LEAD_S, intent.stop + _TRAIL_S])
            if stop > first:
                yield intent, act, slice(first, stop)

    def movement(self, times: np.ndarray) -> np.ndarray:
        """Joint angles or hand position, without sensor noise."""
        if self.pose:
            return np.tile(
                [calibration_angle(self.pose, j) for j in self.limb.channels], (len(times), 1)
            )
        values = np.tile(self.limb.rest, (len(times), 1))
        for intent, act, rows in self.acts_during(times):
            if not intent.imagined:
                values[rows] += act.displacement(times[rows])
        return values

    def kinematics(self) -> Source:
        rng = self.rng("kinematics")

        def read(times: np.ndarray) -> np.ndarray:
            values = self.movement(times)
            return (values + self.limb.tremor * rng.standard_normal(values.shape)).astype("f4")

        return read

    def emg(self, channels: int, sfreq: float) -> Source:
        band = signal.butter(1, (30, min(300, 0.45 * sfreq)), "bandpass", fs=sfreq, output="sos")
        noise = _Noise(self.rng("emg"), channels, band)

        def read(times: np.ndarray) -> np.ndarray:
            amplitude = np.full((len(times), min(channels, MUSCLES)), _EMG_REST_UV, np.float32)
            for intent, act, rows in self.acts_during(times):
                if not intent.imagined:
                    coarse = times[rows][::16]  # Effort changes slowly.
                    effort = np.repeat(act.effort(coarse)[:, :channels], 16, axis=0)
                    amplitude[rows] += _EMG_EFFORT_UV * effort[: rows.stop - rows.start]
            return noise(len(times)) * amplitude

        return read

    def eeg(self, electrodes: tuple[str, ...], sfreq: float, mains: float = 60.0) -> Source:
        return _Eeg(self, electrodes, sfreq, mains)


class _Noise:
    """Filtered noise of unit variance that carries on from one call to the next."""

    def __init__(self, rng: np.random.Generator, channels: int, sections: np.ndarray) -> None:
        self._rng = rng
        self._channels = channels
        self._sections = np.asarray(sections)
        self._state = np.zeros((len(sections), channels, 2))
        response = signal.sosfilt(sections, signal.unit_impulse(1 << 15))
        self._gain = np.float32(np.sqrt(12) / np.linalg.norm(response))

    def __call__(self, count: int) -> np.ndarray:
        white = self._rng.random((self._channels, count), np.float32) - np.float32(0.5)
        coloured, self._state = signal.sosfilt(self._sections, white, zi=self._state)
        return coloured.T.astype(np.float32) * self._gain


def _pink(sfreq: float) -> np.ndarray:
    """Alternating poles and zeros, which make power fall as 1/f from 0.3 Hz up."""
    corners = np.exp(-2 * np.pi * np.geomspace(0.3, 150, 8) / sfreq)
    return signal.zpk2sos(corners[1::2], corners[::2], 1.0)


class _Eeg:
    def __init__(
        self, person: Participant, electrodes: tuple[str, ...], sfreq: float, mains: float
    ) -> None:
        self._person = person
        self._sfreq = sfreq
        self._mains = mains
        self._rng = person.rng("eeg")
        self._field = head.lead_field(electrodes, person.code, person.hand)
        self._blink_pattern = head.blink_pattern(electrodes)
        self._hum = self._rng.uniform(0.5, 2.5, len(electrodes)).astype(np.float32)
        self._background = _Noise(self._rng, head.BACKGROUND_SOURCES, _pink(sfreq))
        slow = signal.butter(1, 0.4, fs=sfreq, output="sos")
        self._waxing = _Noise(self._rng, len(_RHYTHMS), np.asarray(slow))
        self._frequencies = _RHYTHMS[:, 1] + rng_for(person.code, "rhythms").uniform(-0.7, 0.7)
        self._phases = self._rng.uniform(0, 1, len(_RHYTHMS))
        self._blink = np.nan

    def __call__(self, times: np.ndarray) -> np.ndarray:
        count = len(times)
        named = len(self._field) - head.BACKGROUND_SOURCES
        active, cued, code = self._cortical_state(times)
        slow = np.zeros((count, named), np.float32)
        slow[:, 0] = _SLOW_UV * cued
        slow[:, 2] = _SLOW_UV * cued
        slow[:, 4:] = _CODED_SLOW_UV * code
        level = self._waxing(count) * np.where(_RHYTHMS[:, 0] < 4, 0.12, 0.04).astype(np.float32)
        level[:, -CODE_SIZE:] += _CODED_POWER * code
        amplitude = np.exp(level) * (_RHYTHMS[:, 2] * (1 - active[:, None] * _RHYTHMS[:, 3]))
        rhythms = (amplitude * np.sqrt(2) * self._oscillations(count)).astype(np.float32)
        scalp = slow @ self._field[:named] + rhythms @ self._field[_RHYTHMS[:, 0].astype(int)]
        scalp += _BACKGROUND_UV * self._background(count) @ self._field[named:]
        scalp += np.outer(np.sin(2 * np.pi * self._mains * times).astype(np.float32), self._hum)
        scalp += (self._rng.random(scalp.shape, np.float32) - 0.5) * np.float32(3.46 * _SENSOR_UV)
        self._add_blinks(scalp, times, active)
        return scalp

    def _cortical_state(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """How engaged the motor cortex is, its slow wave after each cue, and what it encodes."""
        active = np.zeros(len(times), np.float32)
        cued = np.zeros(len(times), np.float32)
        code = np.zeros((len(times), CODE_SIZE), np.float32)
        for intent, act, rows in self._person.acts_during(times):
            strength = IMAGERY_STRENGTH if intent.imagined else 1.0
            active[rows] += strength * plateau(times[rows], intent.go - 1.3, intent.stop + 0.6, 0.7)
            for cue in {intent.go, intent.release, intent.stop}:
                cued[rows] += strength * np.exp(-0.5 * ((times[rows] - cue - 0.3) / 0.4) ** 2)
            code[rows] += strength * self._person.coupling * act.code(times[rows])
        return active.clip(0, 1), cued, code

    def _oscillations(self, count: int) -> np.ndarray:
        """Sinusoids whose phase wanders, which widens each spectral peak to about 1.5 Hz."""
        wander = (self._rng.random((count, len(_RHYTHMS)), np.float32) - 0.5) * np.sqrt(
            3 / self._sfreq
        )
        cycles = self._phases + np.cumsum(self._frequencies / self._sfreq + wander, axis=0)
        self._phases = cycles[-1] % 1
        return np.sin((2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32))

    def _add_blinks(self, scalp: np.ndarray, times: np.ndarray, active: np.ndarray) -> None:
        if np.isnan(self._blink):
            self._blink = times[0] + 1 + self._rng.exponential(5)
        while self._blink - 0.25 < times[-1]:
            first, stop = np.searchsorted(times, [self._blink - 0.25, self._blink + 0.25])
            begins_now = times[0] <= self._blink - 0.25
            # Asked not to blink in a trial, the participant mostly manages.
            held_back = begins_now and active[first] > 0.05 and self._rng.random() < 0.93
            if not held_back:
                shape = np.exp(-0.5 * ((times[first:stop] - self._blink) / 0.06) ** 2)
                scalp[first:stop] += _BLINK_UV * np.outer(shape, self._blink_pattern)
                if stop == len(times):
                    return
            self._blink += 1 + self._rng.exponential(4)
