"""The text files of OpenBCI, Muse and Trigno Discover 2, as saved and as spreadsheets save them."""

import numpy as np
import pytest

from grasplab.study import InputError
from grasplab.study.importing.readers import read_file

EEG = np.random.default_rng(0).normal(800, 20, (1000, 16)).round(2)
UNIX = 1_700_000_000
SAVED = {
    "as it is": lambda text: text.encode(),
    "European": lambda text: ("Pilot\n" + text.replace(",", ";").replace(".", ",")).encode(
        "utf-16"
    ),
}


@pytest.fixture(params=SAVED)
def read(request, tmp_path):
    def read(head, rows, separator=", "):
        text = head + "".join(separator.join(map(str, row)) + "\n" for row in rows)
        (path := tmp_path / "a.csv").write_bytes(SAVED[request.param](text))
        return read_file(path)

    return read


def check(recording, channels, rate, markers):
    eeg, *others = recording.streams
    np.testing.assert_allclose(eeg.data, EEG[:, :channels], rtol=1e-6)
    assert (eeg.layout.kind, eeg.layout.sfreq, eeg.layout.units[0]) == ("eeg", rate, "µV")
    assert {stream.layout.kind for stream in others} <= {"other"}
    found = [(round(m.time * rate), m.label) for m in recording.markers]
    assert (found, eeg.timeline.span[1]) == (markers, pytest.approx(999 / rate, abs=0.002))


def of_day(seconds):
    return f"12:00:{seconds:06.3f}"


BOARDS = {
    "Ganglion": (4, 200, lambda n: (n % 201 + 1) // 2 + 100 * (n % 201 > 0)),
    "Cyton": (8, 250, lambda n: n % 256),
    "Daisy": (16, 125, lambda n: 2 * n % 256),
}


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("version", [1, 3, 4, 5, "BrainFlow"])
def test_openbci(read, board, version):
    channels, rate, count = BOARDS[board]
    head, rows = f"%OpenBCI Raw EEG Data\n%Sample Rate = {rate}.0 Hz\n", []
    for n, values in enumerate(EEG[:, :channels]):
        arrived, marker = n // 10 * 10 / rate, 3.0 * (n == 500)
        last = {
            1: [],
            3: [of_day(arrived)],
            4: [of_day(arrived), round((UNIX + arrived) * 1000)],
            5: [UNIX + arrived, marker, f"2023-11-14 {of_day(arrived)}"],
            "BrainFlow": [*[0.0] * (5 if board == "Ganglion" else 10), UNIX + arrived, marker],
        }
        rows.append([count(n), *values, 0.0, 0.1, n % 7 / 10, *last[version]])
    if version == 5:
        names = ["Sample Index", *(f"EXG Channel {n}" for n in range(channels))]
        names += [*["Accel"] * 3, "Timestamp", "Other", "Timestamp (Formatted)"]
        head += ", ".join(names) + "\n"
    recording = read("", rows, "\t") if version == "BrainFlow" else read(head, rows)
    check(recording, channels, rate, [] if version in (1, 3, 4) else [(500, "3")])


def test_openbci_with_commas_for_everything(tmp_path):
    text = "%OpenBCI Raw EEG Data\n%Number of channels = 4\n" + f"0{', 1,5' * 7}\n" * 9
    (path := tmp_path / "a.txt").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="decimal marks"):
        read_file(path)


def test_muse_lsl(read):
    stamps = UNIX + np.arange(1000) / 256 + 0.008 * (np.arange(1000) // 12 % 3 == 1)
    rows = [[f"{t:.3f}", *EEG[n, :5], 2 * (n == 256)] for n, t in enumerate(stamps)]
    recording = read("timestamps,TP9,AF7,AF8,TP10,Right AUX,Marker0\n", rows, ",")
    check(recording, 4, 256, [(256, "2")])


def test_mind_monitor(read):
    head = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,HSI_TP9,Elements\n"
    stamps = [f"2024-01-02 {of_day(n // 12 * 12 / 256)}" for n in range(1000)]
    rows = [[stamp, 0.5, *EEG[n, :4], 1 + n // 400] for n, stamp in enumerate(stamps)]
    with pytest.raises(InputError, match="Constant"):
        read(head, rows[::64], ",")
    for place, text in ((600, "/Marker/1"), (100, "/muse/elements/blink")):
        rows.insert(place, [stamps[place], *[""] * 6, text])
    check(read(head, rows, ","), 4, 256, [(600, "1")])


def test_trigno_discover_2(read):
    head = (
        "Application:, Trigno Discover (2.1.0.7)\nDate/Time:, 1/1/2020\n"
        "Collection Length (seconds):, 0.5\nFlexor (1), , Extensor (2)\n"
        "sensor mode: 55, , sensor mode: 40\n"
        "EMG 1 Time Series (s), EMG 1 (mV), EMG 1 Time Series (s), EMG 1 (mV)\n"
        ", 2000 Hz, , 1259.2593 Hz\n"
        ", 0.0005 s, , 0.000794 s, , Type, Name, Label, Time (s), , Pair\n"
    )
    rows = [[n / 2000, a, *([n / 1259.26, b] * (n < 630))] for n, (a, b) in enumerate(EEG[:, :2])]
    rows[0] += ["", "General", "E1", "left", 0.1, "", ""]
    rows[1] += ["", "General", "E2", "", 0.4, "", ""]
    recording = read(head, [*rows[:9], [], *rows[9:]])
    fast, slow = recording.streams
    assert (fast.layout.sfreq, slow.layout.sfreq) == pytest.approx((2000, 1259.2593))
    np.testing.assert_allclose(fast.data[:, 0], EEG[:, 0] * 1000, rtol=1e-6)
    np.testing.assert_allclose(slow.data[:, 0], EEG[:630, 1] * 1000, rtol=1e-6)
    assert [(m.time, m.label) for m in recording.markers] == [(0.1, "left"), (0.4, "E2")]
