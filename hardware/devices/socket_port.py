"""A serial port behind a ``socket://`` URL, which behaves as one on a cable does."""

import socket
import time
from contextlib import suppress
from typing import Any

from serial import PortNotOpenError
from serial.urlhandler.protocol_socket import Serial

_FAREWELL_S = 1.0


def _wait_for_farewell(connection: socket.socket) -> None:
    """Closing over unread replies resets the connection, and Windows then drops what was last sent."""
    deadline = time.perf_counter() + _FAREWELL_S
    with suppress(OSError):
        connection.shutdown(socket.SHUT_WR)
        connection.settimeout(_FAREWELL_S)
        while connection.recv(1 << 16) and time.perf_counter() < deadline:
            pass


class SocketPort(Serial):
    _socket: Any

    def open(self) -> None:
        super().open()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    @property
    def in_waiting(self) -> int:
        """pyserial's own counts to one, so that a reader who is behind never catches up."""
        if not self.is_open:
            raise PortNotOpenError
        try:
            # A closed connection counts as one byte, whose reading raises the error.
            return len(self._socket.recv(1 << 16, socket.MSG_PEEK)) or 1
        except BlockingIOError:
            return 0

    def write(self, data: Any) -> int:
        """pyserial's own reports a timeout if this thread stalls, even though all was sent."""
        sent = 0
        if self.is_open:
            with suppress(BlockingIOError):
                sent = self._socket.send(data)
        if sent < len(data):
            super().write(data[sent:])
        return len(data)

    def close(self) -> None:
        connection = getattr(self, "_socket", None)
        if connection:
            _wait_for_farewell(connection)
        super().close()
        if connection:  # pyserial leaves it open if the other end has reset it.
            connection.close()
