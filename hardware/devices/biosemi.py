"""BioSemi ActiveTwo, through ActiView's TCP server."""

import socket
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...study.importing.readers.roles import is_trigger, kind_of
from ...study.streams import MICROVOLT
from ...study.units import UNCALIBRATED
from ..clock import Clock
from .interface import Chunk, Description, DeviceError, DeviceSettings, Rows, connect_tcp, receive

MICROVOLTS_PER_COUNT = 1 / 32
_SAMPLES_PROBED = 128
_LONGEST_PROBE_S = 3.0
_MOST_CHANNELS = 320


class BioSemiSettings(DeviceSettings):
    title: ClassVar[str] = "BioSemi ActiView"

    channels: tuple[str, ...] = Field(
        min_length=1,
        description="Every channel that ActiView sends, in order; Status for triggers.",
    )
    rate: float = Field(
        default=2048, gt=0, le=20_000, title="Rate (Hz)", description="Hz, as ActiView shows it."
    )
    host: str = Field(default="127.0.0.1", description="The computer with ActiView.")
    port: int = Field(default=8888, ge=1, le=65535, description="As on ActiView's TCP tab.")

    def device(self) -> "BioSemi":
        return BioSemi(self)


def _counts(received: bytes) -> np.ndarray:
    """Signed 24-bit little-endian integers."""
    triples = np.frombuffer(received, np.uint8, len(received) // 3 * 3).reshape(-1, 3)
    padded = np.zeros((len(triples), 4), np.uint8)
    padded[:, 1:] = triples
    return padded.view("<i4")[:, 0] >> 8


class SampleParser:
    def __init__(self, channels: tuple[str, ...]) -> None:
        self._status = np.array([is_trigger(name) for name in channels])
        self._rows = Rows(3 * len(channels))

    def parse(self, received: bytes) -> np.ndarray:
        counts = _counts(self._rows.take(received)).reshape(-1, len(self._status))
        return np.where(self._status, counts & 0xFFFF, counts * MICROVOLTS_PER_COUNT).astype("f4")


def check_channel_count(received: bytes, count: int) -> None:
    """A wrong count scrambles silently. Each electrode has its own offset, which gives it away."""
    values = _counts(received)[:20_000].astype(float)
    lags = range(1, min(_MOST_CHANNELS, len(values) // 4) + 1)
    if count in lags:
        roughness = np.array([abs(values[lag:] - values[:-lag]).mean() for lag in lags])
        if roughness.min() < 0.2 * roughness[count - 1]:
            found = int(np.argmax(roughness <= 2 * roughness.min())) + 1
            raise DeviceError(
                f"It sends {found} channels, and the rig lists {count}. List every channel on "
                "ActiView's TCP tab, with the EX and Status ones."
            )


class BioSemi:
    def __init__(self, settings: BioSemiSettings) -> None:
        self._settings = settings
        self._parser = SampleParser(settings.channels)
        self._socket: socket.socket | None = None

    def open(self, clock: Clock) -> Description:
        settings = self._settings
        names = self._settings.channels
        self._socket = connect_tcp(settings.host, settings.port, "Start ActiView, with TCP on.")
        check_channel_count(probe := self._probe(clock), len(names))
        self._parser.parse(probe)
        units = [UNCALIBRATED if is_trigger(name) else MICROVOLT for name in names]
        kinds = [kind_of(name, MICROVOLT, "eeg") for name in names]
        return Description(settings.rate, names, units, kinds, 2**23 * MICROVOLTS_PER_COUNT)

    def _probe(self, clock: Clock) -> bytes:
        assert self._socket
        wanted = 3 * len(self._settings.channels) * _SAMPLES_PROBED
        probe = b""
        deadline = clock.real() + _LONGEST_PROBE_S
        while len(probe) < wanted and clock.real() < deadline:
            probe += receive(self._socket)
        if not probe:
            raise DeviceError("ActiView sends nothing. Press Start there.")
        return probe

    def read(self) -> Chunk:
        assert self._socket
        return Chunk(self._parser.parse(receive(self._socket)))

    def close(self) -> None:
        if self._socket:
            self._socket.close()
