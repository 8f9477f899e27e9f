"""The far end of a cable: a loopback socket or a pseudo-terminal, and the thread that serves it."""

import os
import select
import socket
from contextlib import suppress
from typing import Self

import numpy as np

from ..clock import Clock
from .participant import Source

LOOPBACK = "127.0.0.1"


class TcpPort:
    """Serves the latest client. Nothing here ever waits for long."""

    def __init__(self) -> None:
        self._server = socket.create_server((LOOPBACK, 0))
        self.number: int = self._server.getsockname()[1]
        self.address = f"socket://{LOOPBACK}:{self.number}"
        self._client: socket.socket | None = None

    @property
    def connected(self) -> bool:
        return self._client is not None

    def accept(self) -> bool:
        """Whether a new client has just connected."""
        if not select.select([self._server], [], [], 0)[0]:
            return False
        self.drop()
        self._client = self._server.accept()[0]
        self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.settimeout(3)
        return True

    def receive(self) -> bytes:
        if self._client is None or not select.select([self._client], [], [], 0)[0]:
            return b""
        with suppress(OSError):
            if received := self._client.recv(65536):
                return received
        self.drop()
        return b""

    def send(self, data: bytes) -> None:
        try:
            if self._client and data:
                self._client.sendall(data)
        except OSError:
            self.drop()

    def drop(self) -> None:
        if self._client:
            self._client.close()
        self._client = None

    def close(self) -> None:
        self.drop()
        self._server.close()


class PtyPort:
    """A real serial device, where the system has pseudo-terminals."""

    def __init__(self) -> None:
        import tty

        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.address = os.ttyname(self._far)

    def accept(self) -> bool:
        return False

    def receive(self) -> bytes:
        try:
            return os.read(self._near, 65536)
        except OSError:
            return b""

    def send(self, data: bytes) -> None:
        # Like a real line, it loses what nobody reads.
        while data and select.select([], [self._near], [], 0.5)[1]:
            with suppress(BlockingIOError):
                data = data[os.write(self._near, data) :]

    def drop(self) -> None:
        pass

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


def serial_port() -> TcpPort | PtyPort:
    """Windows has no pseudo-terminals, so there pyserial goes through a socket URL."""
    return PtyPort() if os.name == "posix" else TcpPort()


class Sampler:
    """A device's own clock, which runs a little fast or slow, taking samples from a source."""

    def __init__(self, source: Source, sfreq: float, clock: Clock, drift_ppm: float = 0.0) -> None:
        self._source = source
        self.clock = clock
        self._drift = 1 + drift_ppm * 1e-6
        self.restart(sfreq)

    def restart(self, sfreq: float | None = None) -> None:
        self.sfreq = sfreq or self.sfreq
        self._start = self.clock()
        self.taken = 0

    def due(self, frame: int = 1) -> np.ndarray | None:
        """The whole frames of samples taken since the last call, if there are any."""
        rate = self.sfreq * self._drift
        stop = (int((self.clock() - self._start) * rate) + 1) // frame * frame
        if stop <= self.taken:
            return None
        first = self.taken
        self.taken = stop
        return self._source(self._start + np.arange(first, stop) / rate)


class Emulator:
    """Calls ``tick`` on its own thread. ``plugged = False`` pulls the cable; ``stalled`` hangs."""

    tick_s = 0.004

    def __init__(self, clock: Clock, *ports: TcpPort | PtyPort) -> None:
        self.plugged = True
        self.stalled = False
        self._clock = clock
        self._ports = ports
        self.reset()

    def settings(self) -> dict:
        """The rig's table for connecting to this emulator."""
        raise NotImplementedError

    def tick(self) -> None:
        raise NotImplementedError

    def reset(self) -> None:
        """Forget what a loss of power would."""

    def __enter__(self) -> Self:
        self._worker = self._clock.repeat(type(self).__name__, self._step)
        return self

    def __exit__(self, *_: object) -> None:
        self._worker.close()
        for port in self._ports:
            port.close()

    def _step(self) -> float:
        if not self.plugged:
            self.reset()
            for port in self._ports:
                port.accept()
                port.receive()
                port.drop()
        elif not self.stalled:
            self.tick()
        return self.tick_s


class DeviceEmulator(Emulator):
    def __init__(self, sampler: Sampler, *ports: TcpPort | PtyPort) -> None:
        self.sampler = sampler
        super().__init__(sampler.clock, *ports)
