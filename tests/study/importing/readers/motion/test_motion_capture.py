import ezc3d
import numpy as np
import pytest

from grasplab.study import import_run
from grasplab.study.errors import AmbiguousInput, InputError
from grasplab.study.importing.readers import read_file
from grasplab.study.importing.readers.options import ReadOptions

RANDOM = np.random.default_rng(0)
POINTS = np.round(200 + RANDOM.normal(size=(60, 6)).cumsum(axis=0), 3)
POINTS[20:25, 3:] = np.nan
VOLTS = np.round(RANDOM.normal(size=(600, 2)) * 1e-4, 8)
NAMES = tuple(f"{marker} {axis}" for marker in ("wrist", "index") for axis in "xyz")


def cells(values, hidden=""):
    return [hidden if np.isnan(value) else f"{value:.8f}" for value in values]


def write(path, rows, delimiter="\t", encoding="utf-8"):
    text = "".join(delimiter.join(map(str, row)) + "\r\n" for row in rows)
    path.write_bytes((text.replace(".", ",") if delimiter == ";" else text).encode(encoding))
    return path


def by_kind(recording):
    return {stream.layout.kind: stream for stream in recording.streams}


def assert_markers(stream, start=0.0):
    assert (stream.layout.channels, set(stream.layout.units)) == (NAMES, {"mm"})
    assert (stream.layout.sfreq, stream.timeline.span[0]) == pytest.approx((100, start))
    np.testing.assert_allclose(stream.data, POINTS, rtol=1e-6)


def assert_analogue(streams, start):
    emg = streams["emg"]
    assert (emg.layout.sfreq, emg.timeline.span[0]) == pytest.approx((1000, start))
    np.testing.assert_allclose(emg.data, VOLTS[:, :1] * 1e6, rtol=1e-5)
    assert len(streams["other"].layout.channels) == 1


@pytest.mark.parametrize(("delimiter", "encoding"), [(",", "utf-8-sig"), (";", "utf-16")])
def test_a_cropped_vicon_trial_keeps_its_sections_on_one_clock(tmp_path, delimiter, encoding):
    rows = [
        *(["Events"], [100], ["Subject", "Context", "Name", "Time (s)", "Description"]),
        *(["Ann", "General", "grasp", "0.6", ""], []),
        *(["Devices"], [1000], ["", "", "Arm EMG - Voltage", "Pad - Voltage"]),
        *(["Frame", "Sub Frame", "Biceps", "1"], ["", "", "V", "V"]),
        *([51 + n // 10, n % 10, *cells(row)] for n, row in enumerate(VOLTS)),
        *([], ["Trajectories"], [100], ["", "", "Ann:wrist", "", "", "Ann:index", "", "", "*2"]),
        *(["Frame", "Sub Frame", *"XYZ" * 3], ["", "", *["mm"] * 9]),
        *([51 + n, 0, *cells(row), 1, 2, 3] for n, row in enumerate(POINTS)),
    ]
    path = write(tmp_path / "a.csv", rows, delimiter, encoding)
    recording = read_file(path)
    assert_markers(by_kind(recording)["kinematics"], 0.5)
    assert_analogue(by_kind(recording), 0.5)
    assert [(m.time, m.label) for m in recording.markers] == [(0.6, "grasp")]
    run = import_run(tmp_path / "study", emg=path, kinematics=path, subject="01", window=(0, 0.1))
    assert (run.layout("emg").channels, run.layout("kinematics").channels) == (("Biceps",), NAMES)


@pytest.mark.parametrize("extras", ["none", "times", "headings"])
def test_qualisys_markers_with_any_of_the_export_s_options(tmp_path, extras):
    rows = [["NO_OF_FRAMES", 60], ["FREQUENCY", 100], ["DATA_INCLUDED", "3D"]]
    rows += [["EVENT", "grasp", 31, "0.3"], ["MARKER_NAMES", "wrist", "index"]]
    rows += [["Frame", "Time", *map(str.title, NAMES)]] * (extras == "headings")
    for n, row in enumerate(POINTS):
        rows.append([n + 1, n / 100] * (extras != "none") + cells(row, "0.000"))
    recording = read_file(write(tmp_path / "a.tsv", rows))
    assert_markers(*recording.streams)
    assert [(m.time, m.label) for m in recording.markers] == [(0.3, "grasp")]


def test_unnamed_analogue_inputs_are_asked_about_unless_given_as_emg(tmp_path):
    rows = [["NO_OF_SAMPLES", 600], ["FREQUENCY", 1000], ["DATA_INCLUDED", "ANALOG"]]
    path = write(tmp_path / "a.tsv", [*rows, ["CHANNEL_NAMES", "FDS", "EDC"], *map(cells, VOLTS)])
    assert "FDS, EDC" in str(*read_file(path).questions)
    (emg,) = read_file(path, ReadOptions(kind="emg", unit="V")).streams
    np.testing.assert_allclose(emg.data, VOLTS * 1e6, rtol=1e-5)


def test_trc_keeps_its_start_and_tells_when_it_is_cut_short(tmp_path):
    rows = [
        *(["PathFileType", 4], ["DataRate", "NumFrames", "Units"], ["100.0", 90, "mm"]),
        *(["Frame#", "Time", "wrist", "", "", "index"], ["", "", "X1", "Y1", "Z1"], []),
        *([n + 1, f"{2 + n / 100:.2f}", *cells(row)] for n, row in enumerate(POINTS)),
    ]
    recording = read_file(write(tmp_path / "a.trc", rows))
    assert_markers(*recording.streams, 2.0)
    assert "60 of its 90 frames" in recording.warnings[0]


@pytest.mark.parametrize(("line", "unit"), [("inDegrees=yes", "deg"), ("inDegrees=no", "rad")])
def test_opensim_tells_angles_from_translations_and_forces(tmp_path, line, unit):
    rows = [["endheader"], ["time", "/jointset/elbow/flexion/value", "thorax_tx", "flexion_moment"]]
    rows += [[0.5 + n / 100, *cells(row[:3])] for n, row in enumerate(POINTS)]
    streams = by_kind(read_file(write(tmp_path / "a.mot", [["Coordinates"], [line], *rows])))
    moved = streams["kinematics"]
    assert (moved.layout.channels, moved.layout.units) == (("flexion", "thorax_tx"), (unit, "m"))
    assert (moved.timeline.span[0], streams["other"].layout.channels) == (0.5, ("flexion_moment",))
    np.testing.assert_allclose(moved.data, POINTS[:, :2], rtol=1e-6)
    with pytest.raises(AmbiguousInput, match="unit for angles"):
        read_file(write(tmp_path / "b.sto", rows))


@pytest.fixture
def c3d(tmp_path):
    file = ezc3d.c3d()
    point, analogue = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    for group, rate, labels, units in (
        (point, 100, ["wrist", "index"], ["mm"]),
        (analogue, 1000, ["Flexor.EMG1", "Fz"], ["V", "V"]),
    ):
        group["RATE"]["value"], group["LABELS"]["value"] = [rate], labels
        group["UNITS"]["value"] = units
    file["data"]["points"] = np.concatenate([POINTS.reshape(60, 2, 3).T, np.ones((1, 2, 60))])
    file["data"]["analogs"] = VOLTS.T[None]
    file["header"]["points"]["first_frame"] = 50
    file.add_event([0, 0.75], label="grasp")
    file.write(str(path := tmp_path / "a.c3d"))
    return path


def test_c3d_gives_markers_analogue_channels_and_events(c3d):
    recording = read_file(c3d)
    assert_markers(by_kind(recording)["kinematics"], 0.5)
    assert_analogue(by_kind(recording), 0.5)
    assert ([(m.time, m.label) for m in recording.markers], recording.warnings) == (
        [(0.75, "grasp")],
        [],
    )


def test_a_damaged_c3d_file_gives_a_message(c3d):
    content = c3d.read_bytes()
    c3d.write_bytes(content[:-3000])
    assert "cut short" in read_file(c3d).warnings[0]
    c3d.write_bytes(content[:516] + b"\xf0" * 900 + content[1416:])
    with pytest.raises(InputError, match=r"damaged|no samples"):
        read_file(c3d)
