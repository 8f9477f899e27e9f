"""Tables and settings as people save them give the clean file's result, or name the cause."""

import numpy as np
import pytest

from grasplab.hardware.rig import Rig
from grasplab.protocols.protocol import Protocol
from grasplab.study import InputError
from grasplab.study.importing.readers import read_file, read_markers
from grasplab.study.importing.readers.options import ReadOptions
from grasplab.study.joints import joint_key
from grasplab.study.units import kinematic_unit


def table(header="time,index_mcp (deg)", row=lambda n: f"{n / 50},{n + 0.5}"):
    return "\n".join([header, *map(row, range(60))]) + "\n"


KINEMATICS = {
    "clean": (table(), "utf-8", {}),
    "byte-order mark": (table(), "utf-8-sig", {}),
    "UTF-16 with tabs": (table().replace(",", "\t"), "utf-16", {}),
    "code page": (table("time,index_mcp (°)"), "cp1252", {}),
    "decimal commas": (table().replace(",", ";").replace(".", ","), "utf-8", {}),
    "title and empty rows": ("Pilot 3\n\n" + table().replace("\n0.2,", "\n\n0.2,"), "utf-8", {}),
    "units row": (table("TIME,Index MCP\ns,deg"), "utf-8", {}),
    "placeholder unit": (table("time,index_mcp (deg)\n(s),(-)"), "utf-8", {}),
    "full-width brackets": (table("time,index_mcp（deg）"), "utf-8", {}),
    "milliseconds": (table("t_ms,IndexMCP_deg", lambda n: f"{n * 20},{n + 0.5}"), "utf-8", {}),
    "samples": (table("sample,index_mcp_deg", lambda n: f"{n},{n + 0.5}"), "utf-8", {"rate": 50}),
    "clock time": (table(row=lambda n: f"14:03:{n / 50:05.2f},{n + 0.5}"), "utf-8", {}),
    "no time": (table("index_mcp", lambda n: f"{n + 0.5}"), "utf-8", {"rate": 50, "unit": "deg"}),
    "radians": (
        table("t,index_mcp [rad]", lambda n: f"{n / 50},{np.radians(n + 0.5)}"),
        "utf-8",
        {},
    ),
}


@pytest.mark.parametrize("variant", KINEMATICS)
def test_kinematics(tmp_path, variant):
    text, encoding, options = KINEMATICS[variant]
    (path := tmp_path / "hand.csv").write_text(text, encoding=encoding)
    (stream,) = read_file(path, ReadOptions(**options)).streams
    unit, factor = kinematic_unit(stream.layout.units[0])
    assert (joint_key(stream.layout.channels[0]), unit) == ("index_mcp", "deg")
    assert stream.layout.sfreq == pytest.approx(50)
    np.testing.assert_allclose(stream.data[:, 0] * factor, np.arange(60) + 0.5, rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (table(row=lambda n: f"{n * 20},1"), "--time-unit"),
        (table("x,y"), "--rate"),
        (table().replace("7.5\n", "7.5x\n", 1), "line 9"),
        (table().replace(".", ","), "semicolons"),
        (table() + "0.1,3\n", "backwards"),
    ],
    ids=range(5),
)
def test_doubtful_kinematics_name_the_cause(tmp_path, text, cause):
    (path := tmp_path / "hand.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read_file(path)


def test_the_end_of_an_unknown_unit_is_no_unit(tmp_path):
    (path := tmp_path / "hand.csv").write_text(table("time,torque (N m)"), encoding="utf-8")
    (channel,) = read_file(path).channels[1:]
    assert (channel.name, channel.unit) == ("torque (N m)", "a.u.")


@pytest.mark.parametrize(
    "text",
    [
        "onset,trial_type\n1.5,fist\n4,pinch\n",
        "\ufeffCues\r\n\r\nTask;Start\r\nfist;1,5\r\n;\r\npinch;4\r\n",
        'Time (ms)\tLabel\n1500\t"fist"\n4000\t pinch ',
        "sample,grasp\n150,fist\n400,pinch\n",
    ],
)
def test_events(tmp_path, text):
    (path := tmp_path / "events.csv").write_bytes(text.encode())
    markers = read_markers(path, ReadOptions(rate=100)).markers
    assert [(marker.time, marker.label) for marker in markers] == [(1.5, "fist"), (4, "pinch")]


@pytest.mark.parametrize(
    ("kind", "name", "key"), [(Protocol, "pei2025", "repetitions"), (Rig, "virtual", "kind")]
)
def test_protocols_and_rigs(tmp_path, kind, name, key):
    clean = kind.load(name)
    clean.save(path := tmp_path / "own.toml")
    text = path.read_text(encoding="utf-8")
    for variant in (text.encode("utf-16"), text.replace("\n", "\r\n").encode("utf-8-sig")):
        path.write_bytes(variant)
        assert kind.load(path) == clean
    path.write_text(text.replace(f"{key} =", f"{key.upper()} ="), encoding="utf-8")
    assert kind.load(path) == clean
    path.write_text(text.replace("description =", "descripton ="), encoding="utf-8")
    with pytest.raises(InputError, match=r"descripton.*'description'"):
        kind.load(path)
