"""Delsys Trigno EMG, through the Trigno Control Utility's TCP ports."""

import socket
import time
from contextlib import suppress
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from ...study.streams import MICROVOLT
from ..clock import Clock
from .interface import Chunk, Description, DeviceError, DeviceSettings, Rows, connect_tcp, receive

SLOTS = 16
END = b"\r\n\r\n"
_REPLY_TIMEOUT_S = 5.0
_ADVICE = "Start the Trigno Control Utility, and check the host in the rig."


class TrignoSettings(DeviceSettings):
    title: ClassVar[str] = "Delsys Trigno"

    host: str = Field(default="127.0.0.1", description="The computer with the Control Utility.")
    sensors: tuple[Annotated[int, Field(ge=1, le=SLOTS)], ...] = Field(
        default=(),
        title="Sensors (empty for all paired)",
        description="Numbers from 1 to 16, such as 1, 2, 5.",
    )
    channels: tuple[str, ...] = Field(
        default=(), description="A name for each sensor, in order; EMG1, … if empty."
    )
    command_port: int = Field(default=50040, ge=1, le=65535, description="Rarely changed.")
    data_port: int = Field(default=50043, ge=1, le=65535, description="50041 for legacy sensors.")
    rate: float | None = Field(
        default=None,
        gt=0,
        lt=1e5,
        title="Rate (Hz)",
        description="Only if it streams at another rate than the utility states.",
    )

    def device(self) -> "Trigno":
        return Trigno(self)


class EmgParser:
    """Rows of 16 little-endian floats, in volts."""

    def __init__(self, columns: list[int]) -> None:
        self._columns, self._rows = columns, Rows(4 * SLOTS)

    def parse(self, received: bytes) -> np.ndarray:
        volts = np.frombuffer(self._rows.take(received), "<f4").reshape(-1, SLOTS)[:, self._columns]
        # The rows have no marker, so values beyond any sensor's range are the only sign of a slip.
        if not (np.isfinite(volts).all() and abs(volts).max(initial=0) < 100):
            raise DeviceError("Its data is garbled. Restart the Trigno Control Utility.")
        return volts * np.float32(1e6)


class Trigno:
    def __init__(self, settings: TrignoSettings) -> None:
        self._settings = settings
        self._heard = b""
        self._sockets: list[socket.socket] = []

    def open(self, clock: Clock) -> Description:
        settings = self._settings
        self._sockets = [connect_tcp(settings.host, settings.command_port, _ADVICE)]
        if "Trigno" not in self._reply():
            raise DeviceError(f"What answers at {settings.host} is no Trigno. {_ADVICE}")
        if self._ask("MASTER?") == "NO":
            self._ask("MASTER")
        # A client that crashed leaves it streaming, and then it takes no settings.
        self._ask("STOP")
        self._order("ENDIAN LITTLE")
        paired = [number for number in range(1, SLOTS + 1) if self._gives_emg(number)]
        sensors = list(settings.sensors) or paired
        if not sensors or set(sensors) - set(paired):
            raise DeviceError(
                f"The paired EMG sensors are {paired or 'none'}. Pair the missing ones, in a mode "
                "with EMG."
            )
        names = settings.channels or [f"EMG{number}" for number in sensors]
        if len(names) != len(sensors):
            raise DeviceError(f"The rig names {len(names)} channels for {len(sensors)} sensors.")
        self._parser, sfreq = (
            EmgParser(list(map(self._column, sensors))),
            settings.rate or self._rate(),
        )
        self._sockets.append(connect_tcp(settings.host, settings.data_port, _ADVICE))
        self._order("START")
        return Description(sfreq, names, [MICROVOLT] * len(names), ["emg"] * len(names), 11_000)

    def read(self) -> Chunk:
        return Chunk(self._parser.parse(receive(self._sockets[1])))

    def close(self) -> None:
        if self._sockets:
            with suppress(OSError):
                self._sockets[0].sendall(b"STOP" + END + b"QUIT" + END)
        for connection in self._sockets:
            connection.close()

    def _gives_emg(self, sensor: int) -> bool:
        return (
            self._ask(f"SENSOR {sensor} PAIRED?") == "YES"
            and self._ask(f"SENSOR {sensor} EMGCHANNELCOUNT?") != "0"
        )

    def _column(self, sensor: int) -> int:
        """A utility that does not know the question keeps each sensor in its own slot."""
        if not (start := self._ask(f"SENSOR {sensor} STARTINDEX?")).isdecimal():
            return sensor - 1
        if not 0 < int(start) <= SLOTS:
            raise DeviceError(
                f"It puts sensor {sensor} in column {start} of {SLOTS}. Pair it again."
            )
        return int(start) - 1

    def _rate(self) -> float:
        if self._ask("BACKWARDS COMPATIBILITY?") == "YES":
            # Here the utility's own count of samples per frame is wrong.
            if self._ask("UPSAMPLING?") in ("UPSAMPLING ON", "YES"):
                return 2000.0
            return (26 if self._settings.data_port == 50041 else 15) / 0.0135
        samples = self._ask("MAX SAMPLES EMG?")
        interval = self._ask("FRAME INTERVAL?")
        with suppress(ValueError, ZeroDivisionError):
            if 0 < (rate := int(samples) / float(interval.replace(",", "."))) < 1e5:
                return rate
        raise DeviceError(f"It reports {samples} samples every {interval} s. Restart the utility.")

    def _order(self, command: str) -> None:
        if (reply := self._ask(command)) != "OK":
            raise DeviceError(
                f"It answers '{reply}' to {command}. Close other programs that use it."
            )

    def _ask(self, command: str) -> str:
        self._sockets[0].sendall(command.encode("ascii") + END)
        while (reply := self._reply()) == "STOPPED":
            pass
        return reply

    def _reply(self) -> str:
        deadline = time.perf_counter() + _REPLY_TIMEOUT_S
        while END not in self._heard:
            if time.perf_counter() > deadline or len(self._heard) > 10_000:
                raise DeviceError(f"It does not answer. {_ADVICE}")
            self._heard += receive(self._sockets[0])
        reply, _, self._heard = self._heard.partition(END)
        return reply.decode("ascii", "replace").strip()
