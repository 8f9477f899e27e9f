"""Every row of a table is a sample at its true time, whatever its stamps and counters look like."""

import numpy as np
import pandas as pd
import pytest

from grasplab.study import InputError
from grasplab.study.importing.readers import read_file
from grasplab.study.importing.readers.options import ReadOptions
from grasplab.study.importing.readers.tables import blocks

N = np.arange(3000)
TRUE = N / 250
EEG = np.random.default_rng(0).normal(0, 20, (len(N), 2)).round(2)
JITTER = np.random.default_rng(1).uniform(0, 0.012, len(N))
UNIX = 1_700_000_000


@pytest.fixture
def read(tmp_path):
    def read(columns, rows=N, title="", header=True, **options):
        table = pd.DataFrame({**columns, "C3": EEG[:, 0], "C4": EEG[:, 1]}).iloc[rows]
        text = title + table.to_csv(index=False, header=header, lineterminator="\n")
        (path := tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_file(path, ReadOptions(**options))

    return read


def check(recording, rows=N, within=0.001):
    stream = recording.streams[0]
    np.testing.assert_allclose(stream.data, EEG[rows], atol=1e-4)
    times = stream.timeline.time_of(np.arange(len(rows)))
    np.testing.assert_allclose(times - times[0], TRUE[rows], atol=within)
    assert stream.layout.sfreq == pytest.approx(250, rel=1e-3)
    return stream.timeline.gaps


STAMPS = {
    "packets": N // 10 * 0.04,
    "half-second bursts": N // 125 * 0.5 + N % 125 * 2e-5,
    "a clock that ticks at 64 Hz": np.floor(TRUE * 64) / 64,
    "steps back": TRUE + JITTER,
    "a hold-up and its burst": np.where((TRUE > 4) & (TRUE < 5.5), 5.5, TRUE),
    "Unix seconds": UNIX + TRUE,
    "Unix whole seconds": UNIX + N // 250,
    "Unix ms": UNIX * 10**3 + N // 10 * 40,
    "Unix µs": UNIX * 10**6 + N * 4000,
    "Unix ns": UNIX * 10**9 + N * 4_000_000,
}


@pytest.mark.parametrize("kind", STAMPS)
def test_stamps_of_a_steady_device(read, kind):
    assert not check(read({"time": STAMPS[kind]}), within=0.005)


def test_a_pause_between_packets_is_a_gap(read):
    rows = np.r_[:1000, 1500:3000]
    assert len(check(read({"time": STAMPS["packets"]}, rows), rows)) == 1


def test_single_lost_packets_shift_nothing(read):
    rows = np.r_[:600, 612:1200, 1212:1800, 1812:3000]
    assert not check(read({"time": TRUE + JITTER / 2}, rows), rows, within=0.005)


@pytest.mark.parametrize("counter", [N, N % 256, 2 * N % 256, N // 2 % 100], ids=range(4))
@pytest.mark.parametrize("stamped", [True, False])
def test_a_skipped_count_is_lost_samples(read, counter, stamped):
    rows = np.r_[:500, 502:1000, 1060:3000]
    columns = {"time": STAMPS["packets"]} if stamped else {}
    recording = read({**columns, "packet": counter}, rows, rate=250)
    assert len(check(recording, rows)) == 1
    assert "62 lost samples" in " ".join(recording.warnings)


def test_a_counter_that_starts_again_loses_nothing(read):
    assert not check(read({"time": STAMPS["packets"], "seq": np.where(N < 900, N, N - 900)}))


def test_rows_written_twice_count_once(read):
    check(read({"time": TRUE}, np.sort(np.r_[N, N[::3]])))


def test_an_uneven_logger_keeps_its_stamps(read):
    times = np.cumsum(np.where(N // 500 % 2, 0.03, 0.005))
    times[700] = times[699]
    (stream,) = read({"time": times}).streams
    np.testing.assert_allclose(np.delete(stream.timeline.time_of(N) - times, 700), 0, atol=1e-6)


@pytest.mark.parametrize(
    ("columns", "title"),
    [
        ({}, "# Sampling rate: 250 Hz\n"),
        ({}, "Device,Amp\nfs (kHz),0.25\nNotch frequency,50\n\n"),
        ({}, "% sampling interval = 4 ms, baud rate 9600\n"),
        ({"sample": N % 256}, "Sampled at 250Hz\n"),
        ({"time": N * 4}, "# rate=250\n"),
        ({"time": N * 4}, "# Time unit: ms\n"),
        ({"host": UNIX + TRUE}, ""),
        ({"": TRUE}, ""),
        ({"Frame": N, "Elapsed Time (ms)": N * 4}, ""),
        ({"when": pd.to_datetime(UNIX * 1000 + N * 4, unit="ms")}, ""),
    ],
    ids=range(10),
)
def test_what_the_file_states_is_not_asked(read, columns, title):
    check(read(columns, title=title))


@pytest.mark.parametrize(
    ("columns", "title", "option"),
    [
        ({"time": N // 10 * 40}, "", "--time-unit"),
        ({"time": UNIX + N * 4000}, "", "--time-unit"),
        ({}, "# Sampling rate: 1,000 Hz\n", "--rate"),
        ({"n": N}, "", "--rate"),
        ({"frame": N % 500}, "# Sampled at 250 Hz\n", "backwards"),
    ],
    ids=range(5),
)
def test_what_it_leaves_open_is(read, columns, title, option):
    with pytest.raises(InputError, match=option):
        read(columns, title=title)


def test_units_above_and_below_the_headings(read, tmp_path):
    (stream,) = read({"time": TRUE}, title="# Units: mV\n").streams
    np.testing.assert_allclose(stream.data, EEG * 1000, rtol=1e-6)
    text = "Time,wrist\n-,deg\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(50))
    (path := tmp_path / "b.csv").write_text(text, encoding="utf-8")
    layout = read_file(path).streams[0].layout
    assert (layout.sfreq, layout.units) == (100, ("deg",))


@pytest.mark.parametrize("title", ["", "0,1,2,3\n"])
def test_a_table_without_headings(read, title):
    cue = np.where(N // 500 % 2, "left", "rest")
    recording = read({"time": TRUE, "cue": cue}, title=title, header=False)
    check(recording)
    assert [(m.time, m.label) for m in recording.markers[:2]] == [(0, "rest"), (2, "left")]


def test_one_signal_with_a_label_is_no_table_of_events(tmp_path):
    table = pd.DataFrame({"time": TRUE, "emg": EEG[:, 0], "label": np.where(N < 500, "a", "b")})
    table.to_csv(path := tmp_path / "a.csv", index=False)
    recording = read_file(path)
    assert (len(recording.streams[0].data), len(recording.markers)) == (len(N), 2)


def test_blocks_do_not_show(read, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_CHARACTERS", 20_000)
    recording = read({"host": UNIX + TRUE, "label": np.where(N < 2500, "", "two\nlines")})
    check(recording)
    assert [(m.time, m.label) for m in recording.markers] == [(10, "two lines")]
    with pytest.raises(InputError, match="line 2502: 'x'"):
        read({"time": TRUE, "Cz": np.where(N == 2500, "x", EEG[:, 0].astype(str))})


def test_a_surplus_cell_is_found_at_the_start_of_a_block(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_BLOCK_CHARACTERS", 399 * 8)
    rows = [f"{n / 100:.2f},10{',5' * (n == 400)}\n" for n in range(500)]
    (path := tmp_path / "a.csv").write_text("time,x\n" + "".join(rows), encoding="utf-8")
    with pytest.raises(InputError, match="line 402"):
        read_file(path)
