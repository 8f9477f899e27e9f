"""OptiTrack rigid bodies from Motive, over NatNet unicast."""

import socket
import struct
import time
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ...study.errors import listing
from ..clock import Clock
from .interface import READ_TIMEOUT_S, Chunk, Description, DeviceError, DeviceSettings

_MOST_FRAMES_BRIDGED = 30
_POLL_S = 0.004
_PROBE_S = 0.5
_CONNECT = b"\0\0\5\0Ping\0"
_DISCONNECT = b"\x09\0\0\0"
_SERVER_INFO = b"\1\0"
_IS_MULTICAST = slice(278, 279)  # After the header, name, versions, clock rate and data port.


class OptiTrackSettings(DeviceSettings):
    title: ClassVar[str] = "OptiTrack"

    body: int = Field(
        default=1, title="Hand's body ID", description="Streaming ID of the hand's rigid body."
    )
    reference: int | None = Field(
        default=None,
        title="Reference body ID",
        description="ID of a body to subtract: the shoulder.",
    )
    rate: float = Field(
        default=120, gt=0, le=2000, title="Rate (Hz)", description="Hz, as set in Motive."
    )
    host: str = Field(default="127.0.0.1", description="The computer with Motive.")
    port: int = Field(default=1510, ge=1, le=65535, description="Motive's command port.")

    def device(self) -> "OptiTrack":
        return OptiTrack(self)


def _refuse_multicast(server: socket.socket) -> None:
    """The natnet package drops the part of the server's reply that says how it streams."""
    server.settimeout(2)
    server.send(_CONNECT)
    deadline = time.perf_counter() + 2
    reply = b""
    while not reply.startswith(_SERVER_INFO) and time.perf_counter() < deadline:
        reply = server.recv(65_536)
    server.send(_DISCONNECT)
    if reply.startswith(_SERVER_INFO) and any(reply[_IS_MULTICAST]):
        raise DeviceError(
            "Motive streams by multicast. In its streaming settings, set the transmission type "
            "to unicast."
        )


class OptiTrack:
    """Position in millimetres; NaN while a body is hidden, and for frames lost on the way."""

    def __init__(self, settings: OptiTrackSettings) -> None:
        self._settings = settings
        self._client: Any = None
        self._rows: list[np.ndarray] = []
        self._number: int | None = None
        self._after_gap = False
        self._unreadable = 0
        self._bodies: dict[int, str] | None = None

    def open(self, clock: Clock) -> Description:
        from natnet import NatNetClient

        host = self._settings.host
        port = self._settings.port
        try:
            with socket.socket(type=socket.SOCK_DGRAM) as route:
                route.connect((host, port))
                own_address = route.getsockname()[0]
                _refuse_multicast(route)
            self._client = NatNetClient(host, own_address, command_port=port, use_multicast=False)
            self._client.on_data_frame_received_event.handlers.append(self._take)
            self._client.on_data_description_received_event.handlers.append(self._take_models)
            self._client.connect(timeout=2)
            self._client.request_modeldef()
        except DeviceError:
            raise
        except Exception as error:
            raise DeviceError(
                f"Motive does not answer at {host}:{port}. Switch its streaming on, as unicast."
            ) from error
        self._check_frames()
        self._check_bodies()
        self._rows = []
        self._after_gap = False
        return Description(self._settings.rate, "xyz", ["mm"] * 3, ["kinematics"] * 3)

    def read(self) -> Chunk:
        deadline = time.perf_counter() + READ_TIMEOUT_S
        while not self._rows and time.perf_counter() < deadline:
            self._poll()
        chunk = Chunk(np.array(self._rows, np.float32).reshape(-1, 3), after_gap=self._after_gap)
        self._rows = []
        self._after_gap = False
        return chunk

    def close(self) -> None:
        if self._client:
            self._client.shutdown()

    def _poll(self) -> None:
        time.sleep(_POLL_S)
        try:
            self._client.update_sync()
        except ConnectionResetError:
            pass  # Windows says so when a keep-alive found no listener. Silence raises the alarm.
        except (struct.error, ValueError, LookupError, MemoryError):
            self._unreadable += 1  # The next frame's number shows what was lost.

    def _check_frames(self) -> None:
        deadline = time.perf_counter() + _PROBE_S
        while None in (self._number, self._bodies) and time.perf_counter() < deadline:
            self._poll()
        if self._unreadable and self._number is None:
            raise DeviceError(
                f"Its frames, of NatNet {self._client.protocol_version}, cannot be read. Have "
                "Motive stream version 4.2 or earlier."
            )

    def _check_bodies(self) -> None:
        if self._bodies is None:  # Frames may come without the list, and are still good.
            return
        for body in (self._settings.body, self._settings.reference):
            if body is not None and body not in self._bodies:
                known = listing((f"{n} ({name})" for n, name in self._bodies.items()), 20)
                raise DeviceError(
                    f"Motive has no rigid body with the streaming ID {body}. It has "
                    f"{known if self._bodies else 'none'}. Correct the rig, or enable the body."
                )

    def _take_models(self, models: Any) -> None:
        self._bodies = {body.id_num: body.name for body in models.rigid_bodies}

    def _take(self, frame: Any) -> None:
        number = frame.prefix.frame_number
        skipped = 0 if self._number is None else number - self._number - 1
        if -_MOST_FRAMES_BRIDGED <= skipped < 0:
            return  # A repeat, or a straggler that is already counted as lost.
        if 0 <= skipped <= _MOST_FRAMES_BRIDGED:
            self._rows += [np.full(3, np.nan)] * skipped
        else:
            self._rows = []
            self._after_gap = True
        seen = {
            b.id_num: np.array(b.pos) for b in frame.rigid_bodies if b.tracking_valid is not False
        }
        position = seen.get(self._settings.body, np.full(3, np.nan))
        if self._settings.reference is not None:
            position = position - seen.get(self._settings.reference, np.nan)
        self._rows.append(np.where(abs(position) < 1000, position * 1000, np.nan))
        self._number = number
