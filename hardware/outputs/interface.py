"""The small interface behind which every physical hand sits."""

from typing import ClassVar, Protocol

import numpy as np
from pydantic import Field

from ...study.settings import Section
from ..clock import Clock

DIGITS = ("index", "middle", "ring", "little", "thumb")
"""A pose is one flexion in degrees for each of these, 0 being open."""


class Hand(Protocol):
    """Errors are ``OSError`` or ``DeviceError``."""

    def pose(self) -> np.ndarray | None:
        """Where the hand is, or None if it does not answer. It must not move the hand."""
        ...

    def move(self, pose: np.ndarray, goal: np.ndarray) -> None:
        """Go to ``pose``, which is the next speed-limited step towards ``goal``."""
        ...

    def make_safe(self, pose: np.ndarray) -> None:
        """Called again and again after a stop, with the last pose that was sent."""
        ...

    def close(self) -> None: ...


class OutputSettings(Section):
    """One ``[[outputs]]`` table of a rig file."""

    title: ClassVar[str]
    type: str


class HandSettings(OutputSettings):
    safe_state: ClassVar[str]
    port: str = Field(title="Serial port", description="Its serial port.")
    most_flexion: float = Field(
        default=90,
        gt=0,
        le=100,
        title="Most flexion (°)",
        description="Degrees that no finger may pass.",
    )
    top_speed: float = Field(
        default=150, gt=0, le=500, title="Top speed (°/s)", description="Degrees a second."
    )

    def hand(self, clock: Clock) -> Hand:
        raise NotImplementedError
