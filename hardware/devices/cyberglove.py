"""CyberGlove I, II and III over a serial port."""

import re
import struct
import time
from contextlib import suppress
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from ...study.joints import GLOVE_18, GLOVE_22
from ...study.units import UNCALIBRATED
from ..clock import Clock
from .interface import Chunk, Description, DeviceError, DeviceSettings, open_serial

TICKS_PER_SECOND = 115_200
_STOP = b"\x03"
_MASKS = {18: bytes.fromhex("3fbb7b"), 22: bytes.fromhex("7fff7f")}
_FALLBACK_RATES = (100, 90, 60, 30)
_WIDE_RECORD = re.compile(rb"\d\d:\d\d:\d\d:\d\d:\dS(.{44})\r\n\0", re.DOTALL)
_WIDE_BYTES = 61


class CyberGloveSettings(DeviceSettings):
    title: ClassVar[str] = "CyberGlove"

    port: str = Field(title="Serial port", description="Its serial port.")
    rate: float = Field(
        default=125,
        ge=5,
        le=2000,
        title="Rate (Hz)",
        description="Hz; the nearest possible is used.",
    )
    bits: Literal[8, 16] = Field(
        default=8, title="Resolution (bits)", description="16 needs a CyberGlove III."
    )
    baud: int = Field(default=115_200, gt=0, title="Baud rate", description="As set on the glove.")

    def device(self) -> "CyberGlove":
        return CyberGlove(self)


class RecordParser:
    """8-bit records: ``S``, one byte per sensor, a zero. Damaged ones become rows of NaN.

    A value can equal ``S`` or ``e`` but never zero, so records are framed by zero and length.
    """

    def __init__(self, sensors: int) -> None:
        self.sensors = sensors
        self.record_bytes = sensors + 2
        self.rate_too_high = False
        self.rest = b""
        self._damaged = 0

    def parse(self, received: bytes) -> np.ndarray:
        *pieces, self.rest = (self.rest + received).split(b"\0")
        if len(self.rest) > 4 * self.record_bytes:
            self.rest, self._damaged = b"", self._damaged + len(self.rest)
        rows: list[Any] = []
        for piece in pieces:
            if len(piece) in (2, self.sensors + 3) and piece[-2:] in (b"eg", b"es"):
                if piece.endswith(b"eg"):
                    raise DeviceError("The glove is unplugged from its box. Plug it in again.")
                self.rate_too_high = True
                piece = piece[:-2]
            # The first generation can leave one stray byte after a record.
            record = piece[1:] if len(piece) == self.sensors + 2 and piece[0:1] != b"S" else piece
            if len(record) == self.sensors + 1 and record.startswith(b"S"):
                rows += [*self._lost(), list(record[1:])]
            else:
                self._damaged += len(piece) + 1
        return np.array(rows, np.float32).reshape(-1, self.sensors)

    def _lost(self) -> list[list[float]]:
        count = round(self._damaged / self.record_bytes)
        self._damaged = 0
        return [[np.nan] * self.sensors] * count


class WideRecordParser(RecordParser):
    """The CyberGlove III's 16-bit records: a time code, 22 big-endian values, CR LF and a zero."""

    def __init__(self) -> None:
        super().__init__(22)
        self.record_bytes = _WIDE_BYTES

    def parse(self, received: bytes) -> np.ndarray:
        buffer = self.rest + received
        rows = []
        end = 0
        for found in _WIDE_RECORD.finditer(buffer):
            self._damaged += found.start() - end
            values = np.frombuffer(found[1], ">u2")
            rows += [*self._lost(), np.where(values < 4096, values, np.nan)]
            end = found.end()
        keep = max(end, len(buffer) - _WIDE_BYTES + 1)
        self.rest, self._damaged = buffer[keep:], self._damaged + keep - end
        return np.array(rows, np.float32).reshape(-1, self.sensors)


class CyberGlove:
    def __init__(self, settings: CyberGloveSettings) -> None:
        self._settings = settings
        self._port: Any = None

    def open(self, clock: Clock) -> Description:
        self._port = open_serial(self._settings.port, self._settings.baud)
        self._stop()
        sfreq = self._start_wide() if self._settings.bits == 16 else self._start()
        names = GLOVE_22 if self._parser.sensors == 22 else GLOVE_18
        return Description(sfreq, names, [UNCALIBRATED] * len(names), ["kinematics"] * len(names))

    def read(self) -> Chunk:
        lacking = self._parser.record_bytes - len(self._parser.rest)
        return Chunk(self._parser.parse(self._port.read(max(self._port.in_waiting, lacking, 1))))

    def close(self) -> None:
        if self._port:
            with suppress(OSError):
                self._port.write(_STOP)
            self._port.close()

    def _stop(self) -> None:
        self._port.write(_STOP)
        deadline = time.perf_counter() + 1
        while self._port.read(4096) and time.perf_counter() < deadline:
            pass

    def _exchange(self, command: bytes, payload_bytes: int = 0) -> bytes:
        """Replies are read by length, since a payload may itself hold a zero."""
        echo = command[:2] if command.startswith(b"?") else command[:1]
        self._port.write(command)
        reply = b""
        length = len(echo) + payload_bytes + 1
        deadline = time.perf_counter() + 1
        while len(reply) < length and time.perf_counter() < deadline:
            reply += self._port.read(length - len(reply))
        if len(reply) < length or not reply.startswith(echo) or reply[-1]:
            raise DeviceError(
                f"No CyberGlove answers on {self._settings.port} ({reply!r} to {echo.decode()}). "
                "Switch it on, and check the port and its baud rate."
            )
        return reply[len(echo) : -1]

    def _start(self) -> float:
        if self._exchange(b"?G", 1)[0] & 3 != 3:
            raise DeviceError("The glove is not plugged into its box. Plug it in, and restart it.")
        if (sensors := self._exchange(b"?S", 1)[0]) not in _MASKS:
            raise DeviceError(f"The glove has {sensors} sensors; only 18 and 22 are supported.")
        for command in (b"F\0", b"U\0", b"D\0", b"M" + _MASKS[sensors], b"N" + bytes([sensors])):
            self._exchange(command)
        wanted = self._settings.rate
        for rate in (wanted, *(rate for rate in _FALLBACK_RATES if rate < wanted)):
            ticks = round(TICKS_PER_SECOND / rate)
            self._exchange(b"T" + ticks.to_bytes(2, "big") + b"\0\1")
            # It may keep another period than the one it acknowledged. Zeros state none.
            first, second = struct.unpack(">HH", self._exchange(b"?T", 4))
            ticks = first * second or ticks
            self._listen(RecordParser(sensors), b"S")
            if not self._parser.rate_too_high:
                return TICKS_PER_SECOND / ticks
            self._stop()
        raise DeviceError("The glove finds every rate too high. Restart it.")

    def _start_wide(self) -> float:
        multiple = min(max(round(self._settings.rate / 30), 1), 4)
        # The last sets USB's own factor on the frame rate.
        for command in (b"1m" + bytes([multiple]), b"1eu", b"1u\1"):
            self._confirm(command)
        self._listen(WideRecordParser(), b"1S")
        return 30.0 * multiple

    def _confirm(self, command: bytes) -> None:
        """A 16-bit command is echoed whole, and its reply ends at a zero."""
        self._port.write(command)
        reply = b""
        deadline = time.perf_counter() + 1
        while not reply.endswith(b"\0") and time.perf_counter() < deadline:
            reply += self._port.read(1)
        if not reply.startswith(command) or reply[len(command) :].startswith(b"e"):
            raise DeviceError(
                f"The glove on {self._settings.port} answers {reply!r} to {command!r}. Switch it "
                "on, and check the port. Unless it is a CyberGlove III, set bits = 8."
            )

    def _listen(self, parser: RecordParser, start: bytes) -> None:
        self._parser = parser
        records = 0
        deadline = time.perf_counter() + 2
        self._port.write(start)
        while records < 3 and not parser.rate_too_high:
            records += len(self.read().data)
            if time.perf_counter() > deadline:
                raise DeviceError(
                    f"The glove on {self._settings.port} sends no records. Check its model "
                    "against 'bits' in the rig, and restart it."
                )
