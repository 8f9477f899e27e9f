"""Amplifiers' files, built from their formats' descriptions: pauses, units, rates and triggers."""

import struct

import mne
import numpy as np
import pytest
from scipy.io import savemat

from grasplab.study import InputError, Study, export, import_many, import_run, info
from grasplab.study.importing.readers import read_file
from grasplab.study.importing.readers.amplifiers import vendors
from grasplab.study.streams import Layout, Stream
from grasplab.study.timing.timeline import Timeline

COUNTS = np.random.default_rng(0).integers(-300, 300, (1000, 2))
EEG = COUNTS / 10  # 10 s at 100 Hz, in µV
ELECTRODES = [("C3", "uV", COUNTS[:, 0]), ("C4", "UV", COUNTS[:, 1])]


def write_edf(path, channels, notes=None, kind="EDF+C", records=10):
    """Ten records of 1 s. A channel is (name, unit, counts), and a count is a tenth of its unit."""
    width = 3 if path.suffix == ".bdf" else 2
    rows = [(n, "", u, -3000, 3000, -30000, 30000, "", len(v) // 10, "") for n, u, v in channels]
    if notes:
        rows.append((f"{kind[:3]} Annotations", "", "", -1, 1, -32768, 32767, "", 60, ""))
    head = ("\xffBIOSEMI" if width == 3 else "0").ljust(168) + "02.03.2110.00.00"
    head += f"{256 * (len(rows) + 1):<8}{kind:44}{records:<8}{1:<8}{len(rows):<4}"
    for place, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        head += "".join(str(row[place]).ljust(size) for row in rows)
    content = head.encode("latin-1")
    for record in range(10):
        for *_, counts in channels:
            part = np.split(counts, 10)[record]
            content += b"".join(int(n).to_bytes(width, "little", signed=True) for n in part)
        content += notes[record].encode().ljust(60 * width, b"\0") if notes else b""
    path.write_bytes(content)
    return path


def paused_edf(path):
    notes = [f"+{n + 20 * (n >= 5)}.25\x14\x14\0" for n in range(10)]
    for record, onset in ((1, 1), (4, 4), (7, 27)):
        notes[record] += f"+{onset}.25\x14go\x14\0"
    return write_edf(path, ELECTRODES, notes, path.suffix[1:].upper() + "+D")


def write_brainvision(path, markers):
    v_amp, notes = path.suffix == ".ahdr", path.with_suffix(path.suffix[:2] + "mrk")
    maker = "Brain Vision V-Amp Data" if v_amp else "Brain Vision Data Exchange"
    path.write_text(
        f"{maker} Header File Version 1.0\n[Common Infos]\nDataFile=a.eeg\nMarkerFile={notes.name}\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\nSamplingInterval=10000\n"
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\nCh1=C3,,0.1\nCh2=C4,,0.1\n[Comment]\n",
        encoding="utf-8",
    )
    lines = ["New Segment,,1,1,0,20210302100000000000", *markers]
    notes.write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        + "".join(f"Mk{n}={line}\n" for n, line in enumerate(lines, 1)),
        encoding="utf-8",
    )
    np.pad(COUNTS, ((0, 0), (0, int(v_amp)))).astype("<i2").tofile(path.with_suffix(".eeg"))
    return path


def paused_brainvision(path, stamp=",20210302100025000000"):
    cues = [f"Stimulus,S  1,{sample},1,0" for sample in (101, 401, 701)]
    return write_brainvision(path, [*cues, f"New Segment,,501,1,0{stamp}"])


def write_eeglab(path, data, events, **more):
    fields = [("type", object), ("latency", float), ("duration", float)]
    names = np.array([("C3",), ("C4",)], [("labels", object)])
    about = {"nbchan": 2, "pnts": data.shape[1], "trials": 1, "srate": 100.0, "xmin": 0.0}
    content = {"data": data, "chanlocs": names, "event": np.array(events, fields)}
    savemat(path, {"EEG": about | content | more}, appendmat=False)
    return path


def paused_eeglab(path, removed=2000):
    cues = [("go", sample, 0) for sample in (101, 401, 701)]
    return write_eeglab(path, EEG.T, [("boundary", 0.5, 70), *cues, ("boundary", 500.5, removed)])


def marked_fif(path, label="BAD_blink", seconds=1.5):
    raw = mne.io.RawArray(EEG.T * 1e-6, mne.create_info(["C3", "C4"], 100, "eeg"), first_samp=300)
    notes = mne.Annotations([1, 4, 5, 7], [0, 0, seconds, 0], ["go", "go", label, "go"])
    raw.set_annotations(notes).save(path, buffer_size_sec=0.5)
    return path


@pytest.mark.parametrize(
    ("name", "write", "seconds", "last"),
    [
        ("a.edf", paused_edf, 20, 27),
        ("a.bdf", paused_edf, 20, 27),
        ("a.vhdr", paused_brainvision, 20, 27),
        ("a.ahdr", paused_brainvision, 20, 27),
        ("a.vhdr", lambda path: paused_brainvision(path, ""), 0, 7),
        ("a.set", paused_eeglab, 20, 27),
        ("a.set", lambda path: paused_eeglab(path, np.nan), 0, 7),
        ("a_raw.fif", marked_fif, 1.5, 7),
        ("a_raw.fif", lambda path: marked_fif(path, "BAD_ACQ_SKIP"), 1.5, 7),
        ("a_raw.fif", lambda path: marked_fif(path, "BAD boundary", 0), 0, 7),
    ],
)
def test_a_pause_is_a_gap_that_no_trial_crosses(tmp_path, name, write, seconds, last):
    found = info(path := write(tmp_path / name))
    assert found["pauses"] == [{"start": 5, "duration": seconds}]
    assert "cut short" not in str(found["warnings"])
    run = import_run(tmp_path / "study", path, subject="01")
    assert [trial.onset for trial in run.trials] == pytest.approx([1, 4, last])
    assert [trial.rejected is None for trial in run.trials] == [True, False, True]
    np.testing.assert_allclose(run.stream("eeg").cut(last, 2), EEG[700:900], atol=1e-3)
    mirrored = run.stream("eeg").cut(4, 1, after=3)[-3:]
    np.testing.assert_allclose(mirrored, EEG[[498, 497, 496]], atol=1e-3)


@pytest.mark.parametrize(("label", "seconds"), [("BAD_blink", 1.5), ("BAD boundary", 0)])
def test_gaps_come_back_from_bids(tmp_path, label, seconds):
    import_run(tmp_path / "a", marked_fif(tmp_path / "a_raw.fif", label, seconds), subject="01")
    export(tmp_path / "a", tmp_path / "bids")
    (run,) = import_many(tmp_path / "b", tmp_path / "bids").runs
    eeg = run.stream("eeg")
    np.testing.assert_allclose(eeg.data, EEG, atol=1e-3)
    segments = [(segment.first, segment.last) for segment in eeg.timeline.segments]
    assert segments == [(0, 499), (500 + 100 * seconds, 999)]
    assert eeg.timeline.nearest_sample(Study(tmp_path / "b").runs()[0].trials[2].onset) == 700


def test_resampling_bridges_no_gap_however_short():
    timeline = Timeline.paused(30, 100, {10: 0.0}).without([(20, 24), (22, 25)])
    stream = Stream(Layout("k", "kinematics", 100, ("x",), ("mm",)), np.c_[:30.0], timeline)
    values = stream.resampled(np.array([0.085, 0.093, 0.097, 0.22, 0.255]), [0])
    np.testing.assert_allclose(values[:, 0], [8.5, 9, 10, np.nan, 25.5])


def test_edf_channels_keep_their_units_and_rates(tmp_path):
    fast = np.tile(COUNTS[:, 0], 4)
    others = [("EMG arm", "mV", fast), ("Wrist", "deg", fast[:500]), ("SpO2", "%", fast[:10])]
    path = write_edf(tmp_path / "a.edf", [*others, *ELECTRODES, ("Grip", "N", fast[:1000])])
    streams = read_file(path).streams
    assert [(s.layout.kind, s.layout.sfreq, s.layout.units[-1]) for s in streams] == [
        ("eeg", 100, "µV"),
        ("other", 100, "N"),
        ("emg", 400, "µV"),
        ("kinematics", 50, "deg"),
        ("other", 1, "%"),
    ]
    np.testing.assert_allclose(streams[0].data, EEG, atol=1e-4)
    np.testing.assert_allclose(streams[2].data[:, 0], fast * 100, atol=0.01)


def test_entries_that_keep_time_are_no_markers(tmp_path):
    notes = [f"+{n}.000000\x14\x14" for n in range(10)]
    notes[1] += "+1.140000\x14Öffnen\x14\0+1.5\x152\x14+1\x14\0"
    markers = read_file(write_edf(tmp_path / "a.edf", ELECTRODES, notes, "EDF+D")).markers
    assert [(m.time, m.label, m.duration) for m in markers] == [(1.14, "Öffnen", 0), (1.5, "+1", 2)]


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_a_trigger_gives_markers_unless_it_is_analogue(tmp_path, suffix):
    pulses = np.repeat([0, 30, 0, 0, 70], 200)
    for counts, events in ((pulses, {"3": 1, "7": 1}), (COUNTS[:, 0], {})):
        path = write_edf(tmp_path / f"a{suffix}", [*ELECTRODES, ("Trigger", "uV", counts)])
        assert info(path)["events"] == events


def test_cut_short_is_said_only_of_a_file_that_is(tmp_path):
    bdf = write_edf(tmp_path / "a.bdf", ELECTRODES, records=-1)
    edf = write_edf(tmp_path / "a.edf", ELECTRODES)
    write_brainvision(tmp_path / "a.vhdr", ["Comment,impedance,0,1,0", "Stimulus,S  1,990,50,0"])
    for path in (bdf, edf, tmp_path / "a.eeg"):
        assert info(path)["warnings"] == []
        path.write_bytes(path.read_bytes()[:-1000])
        assert "cut short" in info(path)["warnings"][0]


@pytest.mark.parametrize("stated", [0, 1000, 17])
@pytest.mark.parametrize("width", [2, 4])
def test_neuroscan_samples_of_either_width(tmp_path, width, stated):
    head, body = bytearray(900 + 2 * 75), COUNTS.astype(f"<i{width}").tobytes()
    fields = [("<H", 370, 2), ("<H", 376, 100), ("<i", 864, stated), ("<i", 886, 1050 + len(body))]
    for at, name in ((900, b"C3"), (975, b"C4")):
        fields += [
            ("2s", at, name),
            ("<f", at + 19, at),
            ("<f", at + 59, 204.8),
            ("<f", at + 71, 0.1),
        ]
    for form, at, value in fields:
        struct.pack_into(form, head, at, value)
    events = struct.pack("<BiiHBBi", 1, 8, 0, 7, 0, 0, 1050 + 301 * 2 * width)
    (path := tmp_path / "a.cnt").write_bytes(head + body + events)
    recording = read_file(path)
    np.testing.assert_allclose(recording.streams[0].data, EEG, atol=1e-3)
    assert [(marker.time, marker.label) for marker in recording.markers] == [(3, "7")]


def test_persyst_nicolet_and_egi(tmp_path):
    texts = {
        "a.lay": "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=100\nHeaderLength=0\n"
        "Calibration=0.1\nWaveformCount=2\nDataType=0\n[Patient]\nSex=m\nHand=r\nBirthDate=01/02/90\n"
        "TestDate=03/02/2021\nTestTime=10:00:00\n[ChannelMap]\nC3=1\nC4=2\n[Comments]\n3,0,0,0,go\n",
        "b.head": "elec_names=[C3,C4]\nsample_freq=100\nconversion_factor=0.1\nnum_channels=2\n"
        "num_samples=1000\nstart_ts=2021-03-02 10:00:00.000\nrec_id=1\nadm_id=1\npat_id=1\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    for name in ("a.dat", "b.data"):
        COUNTS.astype("<i2").tofile(tmp_path / name)
    head = struct.pack(">i6hi5hih", 4, 2021, 3, 2, 10, 0, 0, 0, 100, 2, 1, 0, 0, 1000, 1) + b"DIN1"
    rows = np.c_[EEG, np.arange(1000) == 300].astype(">f4")
    (tmp_path / "c.raw").write_bytes(head + rows.tobytes())
    for name, times in {"a.dat": [3], "b.data": [], "c.raw": [3]}.items():
        recording = read_file(tmp_path / name)
        np.testing.assert_allclose(recording.streams[0].data, EEG, atol=1e-3)
        assert [marker.time for marker in recording.markers] == times


def test_nihon_kohden_blocks_are_parted_and_cz_is_eeg(tmp_path):
    content, version = bytearray(0x1800), b"EEG-1100A V01.00"
    fields = [("16s", 0, version), ("16s", 0x81, version), ("B", 0x91, 1), ("<I", 0x92, 0x400)]
    fields += [("B", 0x411, 2), ("B", 0x17FE, 1)]
    for number, half in enumerate(np.split(COUNTS, 2)):
        at = len(content)
        fields += [("<I", 0x412 + 20 * number, at), ("<H", at + 0x1A, 100), ("<I", at + 0x1C, 50)]
        fields += [("B", at + 0x26, 2), ("B", at + 0x27, 4), ("B", at + 0x31, 17)]
        content += (
            bytes(0x27 + 20) + (np.pad(half, ((0, 0), (0, 1))) + 0x8000).astype("<u2").tobytes()
        )
    for form, at, value in fields:
        struct.pack_into(form, content, at, value)
    (path := tmp_path / "a.EEG").write_bytes(content)
    (eeg,) = read_file(path).streams
    assert (eeg.layout.channels, eeg.timeline.gaps) == (("C3", "Cz"), [(4.99, 5)])
    np.testing.assert_allclose(eeg.data, COUNTS * 3200 / 32768, atol=1e-2)


@pytest.mark.parametrize(
    ("name", "fix"),
    [
        ("a.cnt", "install antio"),
        ("a.cdt", "install curryreader"),
        ("a.mff/signal1.bin", "install mffpy"),
        ("a.eeg", "no BrainVision header"),
    ],
)
def test_what_a_format_lacks_is_named(tmp_path, monkeypatch, name, fix):
    monkeypatch.setattr(vendors, "find_spec", lambda name: None)
    (tmp_path / "a.mff").mkdir()
    (tmp_path / name).write_bytes(b"RIFF....CNT ")
    with pytest.raises(InputError, match=fix):
        read_file(tmp_path / name)


def epochs_eeglab(path, trials):
    events = [("fixation", 1 + 200 * n, 0) for n in range(5)]
    events += [("ab"[n % 2], 51 + 200 * n, 0) for n in range(5)]
    events.sort(key=lambda event: event[1])
    write_eeglab(path, trials.transpose(1, 2, 0), events, trials=5, xmin=-0.5, xmax=1.49)


def epochs_fif(path, trials):
    events = np.array([(70 * n, 0, 1 + n % 2) for n in range(5)])
    about = mne.create_info(["C3", "C4"], 100, "eeg")
    mne.EpochsArray(trials * 1e-6, about, events, -0.5, {"a": 1, "b": 2}).save(path)


@pytest.mark.parametrize(("name", "write"), [("a.set", epochs_eeglab), ("a-epo.fif", epochs_fif)])
def test_each_stored_epoch_is_one_trial(tmp_path, name, write):
    trials = EEG.reshape(5, 200, 2)
    write(path := tmp_path / name, trials.transpose(0, 2, 1))
    run = import_run(tmp_path / "study", path, subject="01")
    assert ([trial.task for trial in run.kept], run.description.window) == ([*"ababa"], (0, 1.5))
    cuts = [run.stream("eeg").cut(trial.onset - 0.5, 2) for trial in run.trials]
    np.testing.assert_allclose(cuts, trials, atol=1e-3)
    with pytest.raises(InputError, match="No trial's window"):
        import_run(tmp_path / "other", path, subject="01", window=(0, 2))
