"""A microcontroller that closes or opens a hand on one raw byte."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ..clock import Clock
from ..devices.interface import open_serial
from .interface import HandSettings

# Mean flexion in degrees. Between the two, the switch stays as it is.
_CLOSES_ABOVE = 30.0
_OPENS_BELOW = 20.0
_REPEAT_S = 0.1


class GraspSwitchSettings(HandSettings):
    title: ClassVar[str] = "Grasp/open microcontroller"
    safe_state: ClassVar[str] = "opens"

    baud: int = Field(default=115_200, gt=0, title="Baud rate", description="As in its firmware.")
    grasp_byte: int = Field(default=1, ge=0, le=255, description="49 is the character 1.")
    open_byte: int = Field(default=0, ge=0, le=255, description="48 is the character 0.")
    boot_seconds: float = Field(
        default=2,
        ge=0,
        le=10,
        title="Start-up time (s)",
        description="An Arduino restarts when opened.",
    )

    def hand(self, clock: Clock) -> "GraspSwitch":
        return GraspSwitch(self, clock)


class GraspSwitch:
    """Its speed and range are its firmware's. The byte is repeated, so that can have a watchdog."""

    def __init__(self, settings: GraspSwitchSettings, clock: Clock) -> None:
        self._port = open_serial(settings.port, settings.baud)
        self._bytes = {True: bytes([settings.grasp_byte]), False: bytes([settings.open_byte])}
        self._closed = False
        self._sent = 0.0
        self._now = clock.real
        clock.sleep(settings.boot_seconds)

    def pose(self) -> np.ndarray:
        return np.zeros(5)

    def move(self, pose: np.ndarray, goal: np.ndarray) -> None:
        self._send(bool(goal.mean() > (_OPENS_BELOW if self._closed else _CLOSES_ABOVE)))

    def make_safe(self, pose: np.ndarray) -> None:
        self._send(False)

    def close(self) -> None:
        self._port.close()

    def _send(self, closed: bool) -> None:
        if closed != self._closed or self._now() - self._sent > _REPEAT_S:
            self._port.write(self._bytes[closed])
            self._closed = closed
            self._sent = self._now()
