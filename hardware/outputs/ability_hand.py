"""The PSYONIC Ability Hand in position control, over UART with byte stuffing."""

import re
import struct
from contextlib import suppress
from typing import ClassVar

import numpy as np
from pydantic import Field

from ..clock import Clock
from ..devices.interface import DeviceError, open_serial
from .interface import HandSettings

_ADDRESS = 0x50
_POSITION = 0x10
_READ_ONLY = 0xA0
_EXIT = 0x7C
_COUNTS_PER_DEGREE = 32767 / 150
_REPLY_BYTES = 72
_MOST_SILENCE_S = 0.2


class AbilityHandSettings(HandSettings):
    title: ClassVar[str] = "Ability Hand"
    safe_state: ClassVar[str] = "holds still"

    baud: int = Field(default=460_800, gt=0, title="Baud rate", description="As set in its app.")

    def hand(self, clock: Clock) -> "AbilityHand":
        return AbilityHand(self, clock)


def frame(header: int, degrees: np.ndarray | None = None) -> bytes:
    """Address, header, six positions if any, and a checksum; stuffed, between two flags."""
    counts = [] if degrees is None else [int(d * _COUNTS_PER_DEGREE) for d in degrees]
    body = struct.pack(f"<BB{len(counts)}h", _ADDRESS, header, *counts)
    body += bytes([-sum(body) % 256])
    return b"\x7e" + body.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


class ReplyParser:
    def __init__(self) -> None:
        self._rest = b""

    def parse(self, received: bytes) -> list[np.ndarray]:
        """The six positions, in degrees, of each whole reply whose checksum holds."""
        *pieces, rest = (self._rest + received).split(b"\x7e")
        self._rest = rest[-2 * _REPLY_BYTES :]
        bodies = (
            re.sub(rb"\x7d(.)", lambda m: bytes([m[1][0] ^ 0x20]), piece, flags=re.DOTALL)
            for piece in pieces
        )
        return [
            np.frombuffer(body, "<i2", 12, 1)[::2] / _COUNTS_PER_DEGREE
            for body in bodies
            if len(body) == _REPLY_BYTES and sum(body) % 256 == 0
        ]


class AbilityHand:
    def __init__(self, settings: AbilityHandSettings, clock: Clock) -> None:
        self._port = open_serial(settings.port, settings.baud)
        self._parser = ReplyParser()
        self._unanswered = 0.0
        self._in_control = False
        self._rotator = 0.0
        self._top_speed = settings.top_speed
        self._moved = 0.0
        self._now = clock.real

    def pose(self) -> np.ndarray | None:
        self._waiting_replies()  # Old ones. Flushing a port that is gone raises no OSError.
        self._port.write(frame(_READ_ONLY))
        deadline = self._now() + 0.2
        replies = []
        while not replies and self._now() < deadline:
            replies = self._parser.parse(self._port.read(max(self._port.in_waiting, 1)))
        self._unanswered = 0.0
        if not replies:
            return None
        self._rotator = float(replies[-1][5])
        return replies[-1][:5]

    def move(self, pose: np.ndarray, goal: np.ndarray) -> None:
        # The thumb swings across the palm, in negative degrees, as it bends.
        now = self._now()
        step = self._top_speed * min(now - self._moved, 0.02)
        self._moved = now
        self._rotator += float(np.clip(-pose[4] - self._rotator, -step, step))
        self._send(pose)
        if self._unanswered and now - self._unanswered > _MOST_SILENCE_S:
            raise DeviceError("it no longer answers")

    def make_safe(self, pose: np.ndarray) -> None:
        """Control lapses after 300 ms of silence and fingers may then move, so holding is active."""
        self._send(pose)

    def close(self) -> None:
        if self._in_control:
            with suppress(OSError):
                self._port.write(frame(_EXIT))
        self._port.close()

    def _send(self, pose: np.ndarray) -> None:
        self._in_control = True
        rotator = np.clip(self._rotator, -100, 0)
        self._port.write(frame(_POSITION, np.append(pose.clip(0, 100), rotator)))
        self._unanswered = self._unanswered or self._now()
        if self._waiting_replies():
            self._unanswered = 0.0

    def _waiting_replies(self) -> list[np.ndarray]:
        return self._parser.parse(self._port.read(self._port.in_waiting))
