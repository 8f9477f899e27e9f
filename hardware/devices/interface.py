"""The small interface behind which every device sits."""

import os
import socket
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol

import numpy as np
from pydantic import Field, field_validator

from ...study.electrodes import standard_name
from ...study.errors import InputError, listing
from ...study.importing.readers.options import ReadOptions
from ...study.importing.readers.roles import kind_of
from ...study.settings import Section
from ...study.streams import KIND_NAMES, MICROVOLT
from ..clock import Clock
from .picks import IGNORED, picked_kinds, renamed

READ_TIMEOUT_S = 0.05


class DeviceError(InputError):
    """A device cannot be reached, or misbehaves. The message says what to check."""


class PartError(DeviceError):
    """Of one part of a rig. Where the part is already named, ``cause`` is shown alone."""

    def __init__(self, part: str, cause: str) -> None:
        super().__init__(part, cause)  # Both, so that it can be sent between processes.
        self.part = part
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.part}: {self.cause}"


@dataclass(frozen=True)
class Description:
    """What a device delivers. Every channel has a kind and a unit; voltages are in µV.

    One that ``is_uneven`` gives each sample in a chunk of its own, and ``sfreq`` is its usual rate.
    """

    sfreq: float
    channels: Sequence[str]
    units: Sequence[str]
    kinds: Sequence[Any]
    full_scale: float = np.inf
    impedances_kohm: dict[str, float] = field(default_factory=dict)
    is_uneven: bool = False


@dataclass(frozen=True)
class Chunk:
    """Samples, (samples, channels), which may be none.

    A device that stamps its own samples gives the last one's raw ``stamp`` and, on the session's
    clock, when it was ``taken``.
    ``after_gap`` says that an unknown number of samples went missing just before.
    """

    data: np.ndarray
    stamp: float | None = None
    taken: float | None = None
    after_gap: bool = False


class Device(Protocol):
    def open(self, clock: Clock) -> Description:
        """Connect and start streaming."""
        ...

    def read(self) -> Chunk:
        """What has come, waiting about ``READ_TIMEOUT_S`` at most."""
        ...

    def close(self) -> None:
        """Let go of the device, in whatever state it is."""
        ...


def _implied_kind(new_name: str, kind: Any) -> str:
    return kind_of(new_name, "", "eeg" if kind == "other" and standard_name(new_name) else kind)


class DeviceSettings(Section):
    """One ``[[devices]]`` table of a rig file."""

    title: ClassVar[str]
    type: str
    delay: float = Field(
        default=0,
        ge=-5,
        le=5,
        title="Delay (s)",
        description="Seconds by which its samples are late.",
    )
    patience: float = Field(
        default=0.7,
        ge=0.1,
        le=30,
        title="Silence before the alarm (s)",
        description="Seconds of silence before the alarm.",
    )
    rename: dict[str, str] = Field(
        default={}, description="Channels' new names, as in: EX1 = HEOG; 3 = C3"
    )
    pick: dict[str, str] = Field(
        default={},
        title="Retype or drop",
        description="Channels' kinds, as in: EX3-EX4 = emg; AUX* = ignored",
    )

    @field_validator("pick")
    @classmethod
    def _known_roles(cls, pick: dict[str, str]) -> dict[str, str]:
        try:
            return dict(ReadOptions(pick=pick).pick)
        except InputError as error:
            raise ValueError(str(error)) from None

    @property
    def gives_markers(self) -> bool:
        return False

    @property
    def is_simulated(self) -> bool:
        """Whether its signals come from no person who hears the cues."""
        return False

    def device(self) -> Device:
        raise NotImplementedError

    def kinds_of(self, names: Sequence[str], kinds: Sequence[str]) -> list[str]:
        """Each channel's kind, once the rig has renamed and picked. A new name may imply one."""
        new = renamed(names, self.rename)
        implied = [
            kind if name == old else _implied_kind(name, kind)
            for old, name, kind in zip(names, new, kinds, strict=True)
        ]
        return picked_kinds(names, new, implied, self.pick)

    def applied_to(self, about: Description) -> Description:
        """A device's description, as the rig has it."""
        names = renamed(about.channels, self.rename)
        kinds = self.kinds_of(about.channels, about.kinds)
        if set(kinds) == {IGNORED}:
            raise DeviceError("The rig's 'pick' ignores every channel. Keep one.")
        for name, unit, kind, was in zip(names, about.units, kinds, about.kinds, strict=True):
            if kind in ("eeg", "emg", "eog") and kind != was and unit != MICROVOLT:
                raise DeviceError(f"{name} is no voltage, so it cannot be {KIND_NAMES[kind]}.")
        new = dict(zip(about.channels, names, strict=True))
        impedances = {new.get(name, name): kohm for name, kohm in about.impedances_kohm.items()}
        return replace(about, channels=names, kinds=kinds, impedances_kohm=impedances)


class Rows:
    """Cuts a stream of bytes into whole rows, however it arrives."""

    def __init__(self, row_bytes: int) -> None:
        self._row_bytes = row_bytes
        self._rest = b""

    def take(self, received: bytes) -> bytes:
        joined = self._rest + received
        whole = len(joined) - len(joined) % self._row_bytes
        self._rest = joined[whole:]
        return joined[:whole]


def connect_tcp(host: str, port: int, advice: str) -> socket.socket:
    try:
        connection = socket.create_connection((host, port), timeout=2)
    except (OSError, UnicodeError) as error:
        raise DeviceError(f"Nothing answers at {host}:{port} ({error}). {advice}") from None
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.settimeout(READ_TIMEOUT_S)
    return connection


def receive(connection: socket.socket) -> bytes:
    try:
        received = connection.recv(1 << 20)
    except TimeoutError:
        return b""
    if not received:
        raise DeviceError("It closed the connection. Check its cable and its software.")
    return received


def serial_ports() -> dict[str, str]:
    try:
        from serial.tools.list_ports import comports
    except AttributeError:  # Wine lacks a call that pyserial looks up. Named ports still open.
        return {}
    return {port.device: port.description for port in comports()}


def open_serial(port: str, baud: int) -> Any:
    """A serial port by its name, or a pyserial URL such as ``socket://127.0.0.1:7000``."""
    import serial

    from .socket_port import SocketPort

    opener = SocketPort if port.lower().startswith("socket://") else serial.serial_for_url
    try:
        return opener(port, baud, timeout=READ_TIMEOUT_S, write_timeout=0.1)
    except (OSError, ValueError) as error:
        # pyserial's own words repeat the port twice.
        cause = os.strerror(code) if (code := getattr(error, "errno", None)) else error
        raise DeviceError(
            f"The port {port} cannot be opened ({cause}). Check the cable, and that no other "
            f"program has it. This computer's ports: {listing(serial_ports()) or 'none'}."
        ) from None
