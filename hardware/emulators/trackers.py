"""Emulators of what measures movement: a CyberGlove, and Motive's NatNet server."""

import socket
import struct
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np

from ...study.joints import TEN_JOINTS
from .limbs import rng_for
from .ports import LOOPBACK, DeviceEmulator, Sampler, serial_port

_ARGUMENT_BYTES = {b"?": 1, b"F": 1, b"U": 1, b"D": 1, b"L": 1, b"N": 1, b"1": 2, b"M": 3, b"T": 4}


@cache
def _sensor_response(name: str) -> np.ndarray:
    return rng_for("glove", name).uniform((50, 1.3), (70, 1.6))


def glove_counts(angles: np.ndarray, sensors: Sequence[str]) -> np.ndarray:
    """What each sensor reads, on the 8-bit scale, for the ten joints' angles in degrees."""
    by_name = dict(zip(TEN_JOINTS, angles.T, strict=True))
    columns = []
    for name in sensors:
        # The last joint of a finger bends with the middle one.
        bend = by_name.get(name, 0.7 * by_name.get(name.replace("dip", "pip"), 0 * angles[:, 0]))
        offset, gain = _sensor_response(name)
        columns.append(offset + gain * bend)
    return np.column_stack(columns)


class GloveEmulator(DeviceEmulator):
    """Its sampler gives counts."""

    def __init__(self, sampler: Sampler, sensors: int, bits: int = 8) -> None:
        self._sensors = sensors
        self._bits = bits
        self._period = bytes(4)
        self._wanted_rate = sampler.sfreq
        self._port = serial_port()
        super().__init__(sampler, self._port)

    def settings(self) -> dict:
        model = {"bits": self._bits, "rate": self._wanted_rate}
        return {"type": "cyberglove", "port": self._port.address} | model

    def reset(self) -> None:
        self._streaming = None
        self._heard = b""

    def tick(self) -> None:
        self._port.accept()
        self._heard += self._port.receive()
        while self._heard and (used := self._obey(self._heard)):
            self._heard = self._heard[used:]
        if self._streaming and (counts := self.sampler.due()) is not None:
            self._port.send(b"".join(map(self._streaming, counts)))

    def _record(self, counts: np.ndarray) -> bytes:
        return b"S" + np.round(counts).clip(1, 255).astype(np.uint8).tobytes() + b"\0"

    def _wide_record(self, counts: np.ndarray) -> bytes:
        values = np.round(16 * counts).clip(1, 4094).astype(">u2")
        return b"00:00:00:00:1S" + values.tobytes() + b"\r\n\0"

    def _obey(self, heard: bytes) -> int:
        """Carry out the first command; returns its length, or 0 if it is not yet whole."""
        letter = heard[:1]
        length = 2 if heard.startswith(b"1S") else 1 + _ARGUMENT_BYTES.get(letter, 0)
        if len(heard) < length:
            return 0
        command = heard[:length]
        if command in (b"\x03", b"S", b"1S"):
            self._streaming = {b"S": self._record, b"1S": self._wide_record}.get(command)
            self.sampler.restart()
        elif command.startswith(b"1m"):
            self.sampler.restart(30.0 * command[2])
            self._port.send(command + b"\0")
        elif letter == b"1":
            self._port.send(command + b"\0")
        elif command == b"?T":
            self._port.send(command + self._period + b"\0")
        elif letter == b"?":
            self._port.send(command + bytes([{b"?G": 3, b"?R": 1}.get(command, self._sensors), 0]))
        elif letter in _ARGUMENT_BYTES:
            if letter == b"T":
                self._period = command[1:]
                self.sampler.restart(115_200 / (np.prod(struct.unpack(">HH", command[1:])) or 1))
            self._port.send(letter + b"\0")
        else:
            self._port.send(b"e?\0")
        return length


class NatNetEmulator(DeviceEmulator):
    """Streams NatNet 4.1 frames with the hand as body 1 and the shoulder as body 2."""

    _SHOULDER_M = np.array([0.2, 0.1, 1.4])

    def __init__(self, sampler: Sampler) -> None:
        super().__init__(sampler)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind((LOOPBACK, 0))
        self._socket.setblocking(False)

    def settings(self) -> dict:
        place = {"port": self._socket.getsockname()[1], "rate": self.sampler.sfreq}
        return {"type": "optitrack", "body": 1, "reference": 2} | place

    def reset(self) -> None:
        self._client = None

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self._socket.close()

    def tick(self) -> None:
        with suppress(OSError):
            for _ in range(8):  # On a busy computer, keep-alives come faster than they are read.
                request, sender = self._socket.recvfrom(2048)
                if request[:2] == b"\0\0":
                    self._client = sender
                    self.sampler.restart()
                    about = b"Motive".ljust(256, b"\0") + bytes([3, 1, 0, 0, 4, 1, 0, 0])
                    self._send(1, about + struct.pack("<QH?4x", 10**7, 1511, False))
                elif request[:2] == b"\4\0":
                    models = struct.pack("<I", 2)
                    for body, name in enumerate((b"Hand", b"Shoulder"), 1):
                        model = name + struct.pack("<xIi16x", body, -1)
                        models += struct.pack("<II", 1, len(model)) + model
                    self._send(5, models)
                elif request[:2] == b"\x09\0" and sender == self._client:
                    self._client = None
        if self._client and (millimetres := self.sampler.due()) is not None:
            for number, hand in enumerate(millimetres, self.sampler.taken - len(millimetres)):
                bodies = b"".join(
                    struct.pack("<I8fH", body, *place, 0, 0, 0, 1, 0.0002, 1)
                    for body, place in ((1, self._SHOULDER_M + hand / 1000), (2, self._SHOULDER_M))
                )
                none = struct.pack("<II", 0, 0)
                lists = none * 2 + struct.pack("<II", 2, len(bodies)) + bodies + none * 5
                timing = struct.pack("<8xd38x", number / self.sampler.sfreq)
                self._send(7, struct.pack("<I", number) + lists + timing)

    def _send(self, message: int, payload: bytes) -> None:
        if self._client:
            with suppress(OSError):
                header = struct.pack("<HH", message, len(payload))
                self._socket.sendto(header + payload, self._client)
