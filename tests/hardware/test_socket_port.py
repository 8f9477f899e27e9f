import socket
from contextlib import closing

import pytest
from support import wait_until

from grasplab.hardware.devices.interface import open_serial


def test_a_socket_port_counts_all_that_waits_and_reports_its_end():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        closing(open_serial(f"socket://127.0.0.1:{server.getsockname()[1]}", 9600)) as port,
    ):
        with server.accept()[0] as far:
            assert port.in_waiting == 0
            far.sendall(bytes(range(200)))
            wait_until(lambda: port.in_waiting)
            assert port.in_waiting == 200
            assert port.read(200) == bytes(range(200))
            assert port.in_waiting == 0
        wait_until(lambda: port.in_waiting)
        with pytest.raises(OSError, match="disconnected"):
            port.read(port.in_waiting)


def test_a_write_times_out_only_if_its_bytes_cannot_leave():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        closing(open_serial(f"socket://127.0.0.1:{server.getsockname()[1]}", 9600)) as port,
        server.accept()[0] as far,
    ):
        port.write_timeout = 1e-9  # Over before the call returns, as after a stall.
        assert port.write(b"grip") == 4
        assert far.recv(9) == b"grip"
        with pytest.raises(OSError, match="timeout"):
            for _ in range(1000):
                port.write(bytes(1 << 20))
