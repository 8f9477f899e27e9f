"""The only way to a physical hand: arming, limits on range and speed, and the watchdog."""

import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from .clock import Clock
from .devices.interface import DeviceError
from .outputs.interface import DIGITS, HandSettings

PATIENCE_S = 0.2
"""How long anything that the driver watches may be silent. With its tick, a stop takes under 250 ms."""
_TICK_S = 0.01


def pose_of(angles: Mapping[str, float]) -> np.ndarray:
    """A hand with one motor per digit takes the mean of each digit's MCP and (P)IP flexion."""
    joints = (
        [angles[j] for j in (f"{d}_mcp", f"{d}_pip", f"{d}_ip") if j in angles] for d in DIGITS
    )
    return np.array([np.mean(found) if found else 0.0 for found in joints])


class HandDriver:
    """Runs on its own thread, so that it stops the hand even when the decoder hangs.

    It sends no movement until armed. After a stop it keeps the hand safe until armed again.
    """

    def __init__(self, settings: HandSettings, clock: Clock) -> None:
        self.settings = settings
        self._hand = settings.hand(clock)
        self._now = clock.real
        self.armed = False
        self.stopped_by = ""
        self.latencies: deque[float] = deque(maxlen=400)
        self.answers = self._hand.pose() is not None
        self._pose = np.zeros(len(DIGITS))
        self._goal = np.zeros(len(DIGITS))
        self._watched: dict[str, float] = {}
        self._arrived: float | None = None
        self._lock = threading.Lock()
        self._worker = clock.repeat("hand", self._step, last=self._step)

    @property
    def silence(self) -> str:
        return f"{self.settings.title} does not answer. Check its power, its cable and its UART."

    def alive(self, fault: str) -> None:
        """Called regularly from now on; otherwise the hand stops for the reason ``fault``."""
        self._watched[fault] = self._now()

    def arm(self) -> None:
        with self._lock:
            if self.armed:
                return
            if fault := self._overdue():
                raise DeviceError(f"The hand cannot be armed: {fault}.")
            try:
                found = self._hand.pose()
            except OSError as error:
                raise DeviceError(
                    f"{self.settings.title} is gone ({error}). Start the session again."
                ) from None
            if found is None:  # Its speed could not be limited, nor its failure noticed.
                raise DeviceError(f"The hand cannot be armed. {self.silence}")
            self._pose = found
            self._goal = self._pose.clip(0, self.settings.most_flexion)
            self._moved = self._now()
            self.stopped_by = ""
            self.armed = True

    def stop(self, reason: str) -> None:
        if self.armed:
            self.stopped_by = reason
            self.armed = False
            self._worker.wake()

    def command(self, pose: np.ndarray, arrived: float | None = None) -> None:
        """``arrived`` is when the last sample behind it came, in real seconds."""
        if not np.isfinite(pose).all():
            self.stop("the decoder's output is not a number")
        elif self.armed:
            self._goal = pose.clip(0, self.settings.most_flexion)
            self._arrived = arrived
            self._worker.wake()

    def close(self) -> None:
        self.stop("the session ended")
        self._worker.close()
        self._hand.close()

    def _overdue(self) -> str:
        since = self._now() - PATIENCE_S
        return next((fault for fault, heard in list(self._watched.items()) if heard < since), "")

    def _step(self) -> float:
        with self._lock:
            if fault := self._overdue():
                self.stop(fault)
            try:
                if self.armed:
                    self._move()
            except Exception as error:
                self.stop(f"the hand fails: {error}")
            if self.stopped_by:
                with suppress(OSError):
                    self._hand.make_safe(self._pose)
        return _TICK_S

    def _move(self) -> None:
        now = self._now()
        goal = self._goal
        arrived = self._arrived
        self._arrived = None
        step = self.settings.top_speed * min(now - self._moved, 2 * _TICK_S)
        self._pose = self._pose + (goal - self._pose).clip(-step, step)
        self._moved = now
        self._hand.move(self._pose, goal)
        if arrived is not None:
            self.latencies.append(self._now() - arrived)
