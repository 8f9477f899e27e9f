"""Adapters against bytes written out from the makers' protocols, with no emulator between."""

import socket
import struct
import threading
from contextlib import closing, contextmanager, suppress
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import wait_until

from grasplab.hardware.clock import Clock
from grasplab.hardware.cues import TriggerBox
from grasplab.hardware.devices import DEVICES
from grasplab.hardware.devices.biosemi import SampleParser, check_channel_count
from grasplab.hardware.devices.cyberglove import RecordParser, WideRecordParser
from grasplab.hardware.devices.interface import DeviceError
from grasplab.hardware.devices.trigno import EmgParser
from grasplab.hardware.rig import Trigger
from grasplab.hardware.sound import Cue

# Values include the letters S (0x53), e (0x65) and g (0x67), which also frame and flag records.
GLOVE = [[0x53, 0x65, *range(1, 15), 0x65, 0x67], [255] * 18, [0x53] * 18]
WIDE = [[1, 4094, 0x0D0A, *range(256, 275)], [2048] * 22]
WIRE = {
    "glove": (lambda: RecordParser(18), b"".join(b"S" + bytes(v) + b"\x00" for v in GLOVE), GLOVE),
    "16-bit glove": (
        WideRecordParser,
        b"".join(b"12:34:56:07:1S" + struct.pack(">22H", *v) + b"\x0d\x0a\x00" for v in WIDE),
        WIDE,
    ),
    "trigno": (
        lambda: EmgParser([0, 15]),
        (bytes.fromhex("6f12833a") + bytes(56) + bytes.fromhex("6f1203ba")) * 2,
        [[1000, -500]] * 2,
    ),
    "biosemi": (
        lambda: SampleParser(("C3", "C4", "Status")),
        bytes.fromhex("200000 e0ffff 050090  ffff7f 000080 ffffff"),
        [[1, -1, 5], [262143.96875, -262144, 65535]],
    ),
}


def device(kind, **settings):
    return closing(DEVICES[kind](type=kind, **settings).device())


def read_rows(adapter, count):
    rows = []
    wait_until(lambda: len(rows) >= count, step=lambda: rows.extend(adapter.read().data.tolist()))
    return rows[:count]


@contextmanager
def scripted(greeting, reply):
    """A server that answers what it hears, a byte at a time. Yields its port and all it heard."""
    heard = bytearray()

    def serve(server):
        with suppress(OSError), server.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            client.sendall(greeting)
            while received := client.recv(4096):
                heard.extend(received)
                for byte in reply(received):
                    client.sendall(bytes([byte]))

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        thread = threading.Thread(target=serve, args=[server], daemon=True)
        thread.start()
        yield server.getsockname()[1], heard
        thread.join(120)


@pytest.mark.parametrize("name", WIRE)
def test_bytes_split_at_every_boundary(name):
    make, wire, expected = WIRE[name]
    splits = [[wire[:cut], wire[cut:]] for cut in range(len(wire) + 1)]
    for pieces in [*splits, [bytes([byte]) for byte in wire]]:
        parser = make()
        np.testing.assert_allclose(
            np.vstack([parser.parse(piece) for piece in pieces]), expected, rtol=1e-6
        )


@pytest.mark.parametrize("name", WIRE)
@given(st.data())
def test_corrupt_streams_give_rows_or_a_clear_error(name, data):
    make, wire, expected = WIRE[name]
    cut = data.draw(st.integers(0, len(wire)))
    damaged = (
        wire[:cut]
        + data.draw(st.binary(max_size=300))
        + wire[data.draw(st.integers(cut, len(wire))) :]
    )
    with suppress(DeviceError):
        rows = make().parse(damaged + wire)
        assert rows.shape[1] == len(expected[0])
        assert not np.isinf(rows).any()


@pytest.mark.parametrize("name", ["glove", "16-bit glove"])
def test_a_damaged_glove_record_keeps_its_place_as_a_gap(name):
    make, wire, expected = WIRE[name]
    rows = make().parse(wire + wire[:5] + wire[7:])
    assert np.isnan(rows).any(axis=1).tolist() == [
        n == len(expected) for n in range(2 * len(expected))
    ]
    np.testing.assert_array_equal(rows[-1], expected[-1])


def test_glove_reports_being_unplugged():
    with pytest.raises(DeviceError, match="unplugged"):
        RecordParser(18).parse(b"S" + bytes(GLOVE[1]) + b"eg\x00")


@pytest.mark.parametrize(("period", "kept"), [("0480 0001", 100), ("0780 0002", 30)])
def test_glove_handshake_and_falling_back_to_a_rate_it_can_do(period, kept):
    starts = iter([b"S" + bytes(GLOVE[1]) + b"es\x00", WIRE["glove"][1], WIRE["glove"][1]])
    fixed = {b"?G": b"?G\x03\x00", b"?S": b"?S\x12\x00", b"\x03": b""}
    fixed[b"?T"] = b"?T" + bytes.fromhex(period) + b"\x00"

    def reply(command):
        command = command.lstrip(b"\x03") or b"\x03"  # It needs no answer, so the next may join it.
        return next(starts) if command == b"S" else fixed.get(command, command[:1] + b"\x00")

    with (
        scripted(b"", reply) as (port, heard),
        device("cyberglove", port=f"socket://127.0.0.1:{port}") as glove,
    ):
        description = glove.open(Clock())
        glove._port.write(b"S")  # Opening has used up the first three records.
        assert read_rows(glove, 3) == GLOVE
    assert description.sfreq == kept
    assert [description.channels[n] for n in (1, 4, 9, 13)] == [
        "thumb_mcp",
        "index_mcp",
        "ring_mcp",
        "little_pip",
    ]
    for expected in ("4d 3fbb7b 4e 12", "54 039a 0001 3f54 53", "54 0480 0001 3f54 53"):
        assert bytes.fromhex(expected) in heard


@pytest.mark.parametrize("refused", [None, b"1m\x03", b"1eu", b"1u\x01"])
def test_the_16_bit_glove_must_acknowledge_each_command(refused):
    def reply(command):
        command = command.lstrip(b"\x03")
        if command.endswith(b"1S"):
            return b"1S" + WIRE["16-bit glove"][1] * 3
        return b"e?\x00" if command == refused else command and command + b"\x00"

    with (
        scripted(b"", reply) as (port, heard),
        device("cyberglove", port=f"socket://127.0.0.1:{port}", bits=16, rate=90) as glove,
    ):
        if refused:
            with pytest.raises(DeviceError, match="bits = 8"):
                glove.open(Clock())
        else:
            assert glove.open(Clock()).sfreq == 90
            assert b"1m\x031eu1u\x011S" in heard


@pytest.mark.parametrize(
    ("compatible", "upsampling", "keys", "rate"),
    [
        ("YES", "UPSAMPLING ON", {}, 2000),
        ("YES", "UPSAMPLING OFF", {}, 1111.111),
        ("NO", "UPSAMPLING ON", {}, 1259.259),
        ("NO", "UPSAMPLING ON", {"rate": 2000}, 2000),
    ],
)
def test_trigno_handshake(compatible, upsampling, keys, rate):
    answers = {
        "MASTER?": "NO",
        "MASTER": "NEW MASTER",
        "STOP": "STOPPED\r\n\r\nOK",
        "SENSOR 3 PAIRED?": "YES",
        "SENSOR 3 STARTINDEX?": "16",
        "SENSOR 3 EMGCHANNELCOUNT?": "1",
        "SENSOR 5 PAIRED?": "YES",
        "SENSOR 5 EMGCHANNELCOUNT?": "0",
        "BACKWARDS COMPATIBILITY?": compatible,
        "UPSAMPLING?": upsampling,
        "MAX SAMPLES EMG?": "17",
        "FRAME INTERVAL?": "0.0135",
    }

    def reply(packet):
        command = packet.decode().removesuffix("\r\n\r\n")
        return answers.get(command, "NO" if command.endswith("?") else "OK").encode() + b"\r\n\r\n"

    greeting = b"Delsys Trigno System Digital Protocol Version 3.6.0\r\n\r\n"
    with (
        scripted(greeting, reply) as (commands, heard),
        scripted(WIRE["trigno"][1], bytes) as (data, _),
        device("trigno", command_port=commands, data_port=data, **keys) as trigno,
    ):
        description = trigno.open(Clock())
        np.testing.assert_allclose(read_rows(trigno, 2), [[-500]] * 2, rtol=1e-6)
    assert (description.sfreq, description.channels) == (pytest.approx(rate, abs=0.001), ["EMG3"])
    assert b"MASTER\r\n\r\n" in heard
    assert heard.index(b"ENDIAN LITTLE") < heard.index(b"START\r\n\r\n")


def test_a_wrong_biosemi_channel_count_is_named():
    rng = np.random.default_rng(0)
    counts = (rng.normal(0, 1e5, 40) + rng.normal(0, 300, (200, 40))).astype(int)
    wire = b"".join(int(count).to_bytes(3, "little", signed=True) for count in counts.flat)
    check_channel_count(wire, 40)
    with pytest.raises(DeviceError, match="sends 40 channels, and the rig lists 32"):
        check_channel_count(wire, 32)


def natnet_frame(version, number, tracked=1):
    """From cameras at 240 Hz."""

    def listed(count=0, content=b""):
        size = struct.pack("<I", len(content)) if version >= (4, 1) else b""
        return struct.pack("<I", count) + size + content

    hand = struct.pack("<I3f4ffH", 7, 0.5, 0.25, 1.0, 0, 0, 0, 1, 0, tracked)
    shoulder = struct.pack("<I3f4ffH", 9, 0.25, 0.25, 1.5, 0, 0, 0, 1, 0, 1)
    lists = listed() * 2 + listed(2, hand + shoulder) + listed() * (5 if version >= (4, 1) else 4)
    payload = struct.pack("<I", number) + lists + struct.pack("<8xd38x", number / 240)
    return struct.pack("<HH", 7, len(payload)) + payload


@contextmanager
def motive(version, first_packets=(), multicast=False):
    """Greets a tracker, and yields it with a function that sends it a packet."""
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(120)
        requests = []

        def greet():
            about = b"Motive".ljust(256, b"\0") + bytes([3, 0, 0, 0, *version, 0, 0])
            about += struct.pack("<QH?4B", 10**7, 1511, multicast, 239, 255, 42, 99)
            for _ in range(1 if multicast else 2):  # Asked how it streams, then for the stream.
                while (request := server.recvfrom(99))[0][:2] != b"\0\0":
                    pass
                requests[:] = request
                server.sendto(b"\x01\x00\x17\x01" + about, requests[1])
            for packet in first_packets:
                server.sendto(packet, requests[1])

        (greeting := threading.Thread(target=greet, daemon=True)).start()
        with device("optitrack", port=server.getsockname()[1], body=7, reference=9) as tracker:
            yield tracker, lambda packet: server.sendto(packet, requests[1])
        greeting.join()
    assert requests[0] == b"\x00\x00\x05\x00Ping\x00"


@pytest.mark.parametrize("version", [(3, 0), (4, 1)])
def test_natnet_frames_with_a_hidden_body_a_lost_frame_and_a_damaged_one(version):
    frame = partial(natnet_frame, version)
    with motive(version) as (tracker, send):
        tracker.open(Clock())
        cuts = (frame(12)[:cut] for cut in range(1, 100))
        for packet in (frame(10), frame(11, tracked=0), *cuts, frame(13)):
            send(packet)
        rows = read_rows(tracker, 4)
    np.testing.assert_array_equal(
        rows, [[250, 0, -500], [np.nan] * 3, [np.nan] * 3, [250, 0, -500]]
    )


def test_motive_in_another_layout_is_refused():
    frames = [natnet_frame((3, 0), number) for number in range(40)]
    with motive((4, 1), frames) as (tracker, _), pytest.raises(DeviceError, match=r"4\.1.*be read"):
        tracker.open(Clock())


def test_motive_streaming_by_multicast_is_named():
    with (
        motive((4, 1), multicast=True) as (tracker, _),
        pytest.raises(DeviceError, match="by multicast"),
    ):
        tracker.open(Clock())


@pytest.mark.parametrize("version", [(3, 0), (4, 1)])
def test_a_wrong_body_id_is_answered_with_motives_bodies(version):
    models = struct.pack("<I", 2)
    for name, number in ((b"Hand", 7), (b"Shoulder", 2)):
        body = name + struct.pack("<xIi3fI", number, -1, 0, 0, 0, 0)
        models += struct.pack("<I", 1) + struct.pack("<I", len(body)) * (version >= (4, 1)) + body
    with (
        motive(version, [struct.pack("<HH", 5, len(models)) + models]) as (tracker, _),
        pytest.raises(DeviceError, match=r"ID 9.*7 \(Hand\).*2 \(Shoulder\)"),
    ):
        tracker.open(Clock())


def test_a_udp_read_that_windows_resets_loses_no_frame(monkeypatch):
    def reset_once(*_):
        monkeypatch.undo()
        raise ConnectionResetError

    with motive((4, 1)) as (tracker, send):
        tracker.open(Clock())
        send(natnet_frame((4, 1), 1))
        monkeypatch.setattr(socket.socket, "recvfrom", reset_once)
        assert read_rows(tracker, 1) == [[250, 0, -500]]


def test_triggers_are_raw_bytes_and_a_cancelled_cue_sends_none():
    with scripted(b"", lambda _: b"") as (port, heard):
        box = TriggerBox(Trigger(port=f"socket://127.0.0.1:{port}"), Clock())
        for code, cancelled in ((1, False), (11, True), (3, False)):
            box.send(Cue("go", Clock()() + 0.05, cancelled=cancelled), code)
        wait_until(lambda: len(heard) >= 5)
        box.close()
    assert heard == bytes([0, 1, 0, 3, 0])
