"""Emulated prosthetic hands, which keep a log of all that reaches them."""

import struct
from collections import deque

import numpy as np

from ..clock import Clock
from .ports import Emulator, serial_port

_LOGGED = 100_000


class _HandEmulator(Emulator):
    """``log`` holds (real seconds, command)."""

    tick_s = 0.005

    def __init__(self, clock: Clock) -> None:
        self._port = serial_port()
        self.log: deque[tuple[float, np.ndarray]] = deque(maxlen=_LOGGED)
        super().__init__(clock, self._port)


class AbilityHandEmulator(_HandEmulator):
    """Its commands are six positions in degrees, and it is at once where it was told to be."""

    def __init__(self, clock: Clock) -> None:
        super().__init__(clock)
        self.counts = [0] * 6
        self.has_exited = False
        self._body = bytearray()
        self._escaped = False

    def settings(self) -> dict:
        return {"type": "ability-hand", "port": self._port.address}

    def tick(self) -> None:
        self._port.accept()
        for byte in self._port.receive():
            if byte == 0x7E:
                self._obey(bytes(self._body))
                self._body.clear()
            elif byte != 0x7D:
                self._body.append(byte ^ 0x20 if self._escaped else byte)
            self._escaped = byte == 0x7D

    def _obey(self, body: bytes) -> None:
        if len(body) < 3 or body[0] != 0x50 or sum(body) % 256:
            return
        self.has_exited = body[1] == 0x7C
        if body[1] == 0x10 and len(body) == 15:
            self.counts = list(struct.unpack("<6h", body[2:14]))
            self.log.append((self._clock.real(), np.array(self.counts) * 150 / 32767))
        if not self.has_exited:
            positions = b"".join(struct.pack("<hh", count, 0) for count in self.counts)
            reply = body[1:2] + positions + bytes(46)
            reply += bytes([-sum(reply) & 0xFF])
            stuffed = b"".join(bytes([0x7D, b ^ 0x20] if b in (0x7D, 0x7E) else [b]) for b in reply)
            self._port.send(b"\x7e" + stuffed + b"\x7e")


class GraspSwitchEmulator(_HandEmulator):
    """Its commands are single bytes."""

    def settings(self) -> dict:
        return {"type": "grasp-switch", "port": self._port.address, "boot_seconds": 0}

    def tick(self) -> None:
        self._port.accept()
        self.log.extend((self._clock.real(), np.array([byte])) for byte in self._port.receive())
