"""Other programs' files: public ones against their known figures, the rest built byte by byte."""

import struct
import tracemalloc

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from grasplab.study import InputError, import_run, info
from grasplab.study.importing.readers import read_file
from grasplab.study.importing.readers.options import ReadOptions

NOISE = np.random.default_rng(0).normal(0, 10, (600, 3)).astype(np.float32)


@pytest.mark.parametrize(
    ("name", "channels", "rate", "sd"),
    [
        ("bci2000.dat", 64, 160, 23.437),
        ("biosemi.bdf", 73, 2048, 79.694),
        ("test.vhdr", 32, 1000, 24.157),
        ("eeglab_data.set", 32, 128, 38.739),
        ("ecg.gdf", 1, 150, 83.266),
    ],
)
def test_public_recordings_give_their_figures(data, name, channels, rate, sd):
    streams = info(data / "formats" / name)["streams"]
    assert sum(len(stream["channels"]) for stream in streams) == channels
    first = streams[0]["channels"][0]
    assert (streams[0]["rate"], first["unit"], round(first["sd"], 3)) == (rate, "µV", sd)


def test_public_counts(data):
    folder = data / "formats"
    assert info(folder / "bci2000.dat")["streams"][0]["samples"] == 19_696
    assert sum(info(folder / "eeglab_data.set")["events"].values()) == 154
    resets = info(folder / "clock_resets.xdf")
    assert (resets["streams"][0]["samples"], resets["streams"][0]["gaps"]) == (27_815, 1)
    assert sum(resets["events"].values()) == 175
    empty = info(folder / "empty_streams.xdf")
    assert (len(empty["streams"]), len(empty["events"]), len(empty["empty_streams"])) == (1, 1, 2)
    motive = info(folder / "motive.csv")["streams"][0]
    assert (motive["rate"], motive["samples"], motive["channels"][0]["unit"]) == (120, 250, "m")
    first = read_file(folder / "motive.csv").streams[0].data[0, :3]
    np.testing.assert_allclose(first, [0.060002, 0.019150, 0.076611], rtol=1e-6)


def bci2000(channels=2):
    header = (
        f"BCI2000V= 1.1 HeaderLen= ???? SourceCh= {channels} StatevectorLen= 2 DataFormat= int32\r\n"
        "[ State Vector Definition ]\r\nRunning 1 0 0 0\r\nTargetCode 5 0 0 6\r\n"
        "[ Parameter Definition ]\r\nSource int SamplingRate= 0.25kHz % % % // rate\r\n"
        "Source list SourceChGain= { a b } 0.5muV 2mV % % %\r\n"
        "Source list SourceChOffset= 2 10 0\r\nSource list ChannelNames= 2 c3 left%20ear\r\n\r\n"
    )
    rows = (struct.pack("<iiH", n, -n, 1 | (19 << 6) * (25 <= n < 50)) for n in range(100))
    return header.replace("????", f"{len(header):04}").encode() + b"".join(rows)


def test_bci2000_gains_offsets_names_and_a_state_across_two_bytes(tmp_path):
    (path := tmp_path / "a.dat").write_bytes(bci2000())
    recording = read_file(path)
    assert recording.streams[0].layout.channels == ("C3", "left ear")
    assert recording.streams[0].data[30].tolist() == [10, -60_000]
    assert [(m.time, m.label) for m in recording.markers] == [(0.1, "TargetCode 19")]


def xdf(*streams):
    """Each stream is (name, type, rate, stamps, rows); rows of strings make markers."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, stamps, rows) in enumerate(streams, 1):
        text, key = kind == "Markers", struct.pack("<I", number)
        channel = "<channel><unit>microvolts</unit></channel>" * 3 * (kind in ("EEG", "EMG"))
        header = (
            f"<info><name>{name}</name><type>{kind}</type><hostname>pc{number}</hostname>"
            f"<channel_count>{1 if text else 3}</channel_count><nominal_srate>{rate}</nominal_srate>"
            f"<channel_format>{'string' if text else 'float32'}</channel_format>"
            f"<desc><channels>{channel}</channels></desc></info>"
        )
        values = [bytes([1, len(r)]) + r.encode() if text else r.tobytes() for r in rows]
        body = b"".join(
            b"\x08" + struct.pack("<d", t) + v for t, v in zip(stamps, values, strict=True)
        )
        content += chunk(2, key + header.encode())
        content += chunk(3, key + b"\x04" + struct.pack("<I", len(rows)) + body)
    return content


def test_xdf_places_markers_by_stamp_keeps_gaps_and_needs_no_footer(tmp_path):
    stamps = 500 + np.arange(600) / 100.5 + 2 * (np.arange(600) >= 300)
    (path := tmp_path / "a.xdf").write_bytes(
        xdf(
            ("cues", "Markers", 0, [], []),
            ("cues", "Markers", 1, stamps[[50, 131, 280]], ["a", "b", "a"]),
            ("amp", "EEG", 100, stamps, NOISE),
            ("arm", "EMG", 100, stamps, NOISE),
            ("hand", "MoCap", 0, stamps[::3], NOISE[::3]),
        )
    )
    run = import_run(tmp_path / "study", path, subject="01", window=(0, 1))
    eeg = run.stream("eeg")
    assert [stream.layout.name for stream in run.streams()] == ["eeg", "emg", "kinematics"]
    assert [eeg.timeline.nearest_sample(trial.onset) for trial in run.trials] == [50, 131, 280]
    assert eeg.timeline.measured_rate == pytest.approx(100.5)
    assert [trial.rejected is None for trial in run.trials] == [True, True, False]
    assert "no samples: cues@pc1#1" in run.description.provenance["warnings"][0]


@pytest.mark.parametrize("rate", [100, 0], ids=["regular", "irregular"])
@pytest.mark.parametrize("stamp", [-1e18, 0, 900, np.nan])
def test_one_stray_xdf_stamp_moves_no_sample(tmp_path, rate, stamp):
    stamps = 500 + np.arange(600) / 100
    cues = ("cues", "Markers", 0, stamps[[400]], ["a"])
    stamps[7] = stamp
    (path := tmp_path / "a.xdf").write_bytes(xdf(cues, ("amp", "EEG", rate, stamps, NOISE)))
    recording = read_file(path)
    (eeg,), (marker,) = recording.streams, recording.markers
    assert (len(eeg.data), eeg.timeline.gaps) == (600, [])
    assert eeg.timeline.nearest_sample(marker.time) == 400
    assert "1 time stamp far out of order" in recording.warnings[0]


@pytest.mark.parametrize(
    ("stamps", "cause"),
    [([-1e18] * 8 + [0.08, 0.09], "do not rise"), ([0, 0.01, 0.02, 1e7], "limit is 7")],
)
def test_times_that_no_clock_gives_are_refused(tmp_path, stamps, cause):
    (path := tmp_path / "a.xdf").write_bytes(xdf(("amp", "EEG", 100, stamps, NOISE[: len(stamps)])))
    with pytest.raises(InputError, match=cause):
        read_file(path)


def test_xdf_streams_of_one_name_are_asked_about(grasplab, tmp_path):
    stamps = np.arange(600) / 100
    twins = [("amp", "EEG", 100, stamps, NOISE * gain) for gain in (1, 2)]
    (path := tmp_path / "a.xdf").write_bytes(xdf(*twins))
    assert "amp@pc2#2 (600 samples)" in grasplab("info", path)["questions"][0]["question"]
    (stream,) = grasplab("info", path, "--pick", "amp@pc2#2=eeg")["streams"]
    assert stream["channels"][0]["sd"] == pytest.approx(2 * NOISE[:, 0].std(), rel=1e-4)


def discover(names, rates=""):
    title = "Application:, Trigno Discover (1.7.0)\nDate/Time:, 1/2/2024\nCollection Length (seconds):, 1\n"
    rows = "".join(f"{n / 1000}, {n if n < 2 else ''}, {-n / 1000}\n" for n in range(17))
    return f"{title}Flexor (1), , Extensor (2)\nsensor mode: 50, , sensor mode: 40\n{names}\n{rates}{rows}"


EMGWORKS = 'X[s],"Avanti sensor 1: EMG 1",X[s],"Avanti sensor 1: ACC.X 1"\n' + "".join(
    f"{n * 0.0135 / 17:.9f},{n * 1e-6:.6f}," + (f"{n * 0.00675},1\n" if n < 2 else "0,0\n")
    for n in range(17)
)


@pytest.mark.parametrize(
    "text",
    [
        discover("EMG 1 (mV), ACC X (G), EMG 1 (mV)", "1259.2593 Hz, 148.1481 Hz, 1259.2593 Hz\n"),
        discover("EMG 1 (1259Hz), ACC X (148Hz), EMG 1 (1259Hz)"),
        EMGWORKS,
    ],
    ids=["Discover 1.7", "Discover 1.4", "EMGworks"],
)
def test_trigno_columns_keep_their_own_rates(tmp_path, text):
    (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
    emg, motion = read_file(path, ReadOptions(unit="mV" if "1259Hz" in text else None)).streams
    assert (emg.layout.sfreq, motion.layout.sfreq) == pytest.approx((17 / 0.0135, 2 / 0.0135))
    assert (emg.layout.kind, motion.layout.kind, len(motion.data)) == ("emg", "other", 2)
    np.testing.assert_allclose(emg.data[:, 0], np.arange(17), atol=1e-4)


def test_matlab_variables_are_picked(grasplab, tmp_path):
    codes = np.repeat([0, 4, 0], 200)
    names = np.array(["c3", "CZ", "T4"], object)
    savemat(
        path := tmp_path / "a.mat", {"s": {"y": NOISE.T, "fs": 100, "labels": names}, "c": codes}
    )
    assert "s/y (3 × 600), c (600)" in grasplab("info", path)["questions"][0]["question"]
    assert "Did you mean 's/y'" in grasplab(
        "info", path, "--pick", "c=emg", "--pick", "sy=eeg", fails=True
    )
    run = import_run(tmp_path / "study", path, subject="01", pick={"s/y": "eeg", "c": "events"})
    assert run.stream("eeg").layout.channels == ("C3", "Cz", "T8")
    np.testing.assert_array_equal(run.stream("eeg").data, NOISE)
    assert [(trial.onset, trial.task) for trial in run.trials] == [(2, "4")]


def test_matlab_73_from_simulink_and_hdf5_from_grecorder(tmp_path):
    with h5py.File(simulink := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["y"] = np.column_stack([np.arange(600) / 250, NOISE])
        file["#refs#/a"] = [1, 2]
    with h5py.File(recorder := tmp_path / "a.hdf5", "w") as file:
        file["RawData/Samples"] = NOISE
        file["RawData/AcquisitionTaskDescription"] = [b"<SamplingFrequency>250</SamplingFrequency>"]
    for path, name in ((simulink, "y"), (recorder, "RawData/Samples")):
        (eeg,) = read_file(path, ReadOptions(pick={name: "eeg"})).streams
        assert eeg.layout.sfreq == 250
        np.testing.assert_array_equal(eeg.data, NOISE)


def test_a_workbook_with_notes_kinematics_and_events(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Some notes"])
    hand, cues = book.create_sheet("hand"), book.create_sheet("cues")
    for row in [
        ["Pilot"],
        [],
        ["Time (ms)", "Index MCP (deg)"],
        *([20 * n, n] for n in range(300)),
    ]:
        hand.append(row)
    for row in (["Onset", "Task"], [1, "pinch"], [3.5, "fist"]):
        cues.append(row)
    book.save(path := tmp_path / "a.xlsx")
    for name, files in {"one": {"file": path}, "two": {"kinematics": path, "events": path}}.items():
        run = import_run(tmp_path / name, subject="01", **files)
        assert [(trial.onset, trial.task) for trial in run.trials] == [(1, "pinch"), (3.5, "fist")]
        assert (run.stream("kinematics").layout.sfreq, run.stream("kinematics").data[7, 0]) == (
            50,
            7,
        )


def test_absurd_headers_are_refused_before_memory_is_taken(tmp_path):
    (tmp_path / "a.dat").write_bytes(bci2000(channels=2_000_000_000))
    wide = xdf(("amp", "EEG", "00000100", [0], NOISE[:1]))
    (tmp_path / "a.xdf").write_bytes(wide.replace(b">3<", b">99999999<").replace(b"00000100", b"1"))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("eeg", (10**11, 64), "f4", chunks=(100, 64))
    with h5py.File(tmp_path / "deep.h5", "w") as file:
        file["a/" * 40 + "eeg"] = NOISE
    import pyxdf  # noqa: F401 (loaded before memory is watched)

    tracemalloc.start()
    for name in ("a.dat", "a.xdf", "a.h5", "deep.h5"):
        with pytest.raises(InputError, match="limit"):
            read_file(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


MOTIVE = (
    "Format Version,1.23,Length Units,Millimeters\n\n,Type,Marker,Marker,Marker\n,Name,tip,tip,tip\n"
    ",ID,1,1,1\n,,Position,Position,Position\nFrame,Time (Seconds),X,Y,Z\n"
) + "".join(f"{n},{n / 100},1,2,{n}\n" for n in range(20))


@pytest.mark.parametrize("above", ["sep=,\n", "Pilot, second day\n\n"])
@pytest.mark.parametrize(
    "text", [MOTIVE, discover("EMG 1 (1259Hz), ACC X (148Hz), EMG 1 (1259Hz)")]
)
def test_rows_above_a_makers_header_change_nothing(tmp_path, above, text):
    (tmp_path / "plain.csv").write_text(text, encoding="utf-8")
    (tmp_path / "titled.csv").write_text(above + text, encoding="utf-8")
    assert info(tmp_path / "titled.csv")["streams"] == info(tmp_path / "plain.csv")["streams"]


WHOLE_FILES = [
    ("a.dat", bci2000()),
    ("a.xdf", xdf(("amp", "EEG", 100, np.arange(20) / 100, NOISE[:20]))),
    ("a.csv", discover("EMG 1 (1259Hz), ACC X (148Hz), EMG 1 (1259Hz)").encode()),
    ("a.csv", EMGWORKS.encode()),
    ("a.csv", MOTIVE.encode()),
    ("a.csv", b"time;x (mm)\n" + b"".join(b"0,%02d;%d,5\n" % (n, n) for n in range(30))),
    ("a.tsv", b"onset\tduration\ttrial_type\n1\t2\tfist\n4\t2\tpinch\n"),
]


@pytest.mark.parametrize(("name", "content"), WHOLE_FILES, ids=range(len(WHOLE_FILES)))
@given(
    cut=st.floats(0, 1.5),
    flips=st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), max_size=4),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_cut_and_corrupt_files_give_rising_times_or_a_message(tmp_path, name, content, cut, flips):
    damaged = bytearray(content)
    for place, byte in flips:
        damaged[int(place * len(damaged))] = byte
    (tmp_path / name).write_bytes(damaged[: int(cut * len(damaged))])
    try:
        recording = read_file(tmp_path / name)
    except InputError as error:
        assert cut < 1 or flips
        assert name in str(error)
        return
    for stream in recording.streams:
        assert stream.data.shape[1] == len(stream.layout.channels)
        assert (np.diff(stream.timeline.times) > 0).all()
