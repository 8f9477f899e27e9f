import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from support import ROOT, add_run, light_protocol, snapshot, stream

from grasplab.decoding import decode
from grasplab.protocols import simulate
from grasplab.study import Study, export, import_many, relabel_run
from grasplab.study.events import IN_BAD_SPAN, append_events
from grasplab.study.importing.bids import _order
from grasplab.study.importing.bids_files import is_data, read_rows, sidecar
from grasplab.study.streams import Stream
from grasplab.study.timing.timeline import Timeline

NOTE = "=1+1 <b>gelée</b> & $x$"

RANDOM = np.random.default_rng(0)


@pytest.fixture(scope="module")
def noted(tmp_path_factory):
    """One subject with two visits, a note and a rejected trial; and a subject without EEG."""
    path = tmp_path_factory.mktemp("noted") / "study"
    signals = {"montage": ["C3", "C4", "P8"], "eeg_rate": 128, "emg_channels": 2, "emg_rate": 200}
    tasks = [{"name": "hook"}, {"name": "pinch"}]
    simulate(path, protocol=light_protocol(4, signals=signals, tasks=tasks), subjects=1)
    relabel_run(path, "01/1/2", trials={2: NOTE}, channels={"P8": "bad"}, tasks={"hook": NOTE})
    later = relabel_run(path, "01/1/3", visit="2")
    append_events(later.folder, [{"type": "note", "time": 3.0, "text": NOTE}])
    decode(path, permutations=0)
    add_run(path, [stream("kinematics", np.arange(900.0)[:, None], 100)], [(1, "a")], subject="p-2")
    emg = stream("emg", RANDOM.normal(0, 50, (1801, 1)), 200.3, ["Flexor carpi radialis"], "a.u.")
    others = [stream("kinematics", np.arange(900.0)[:, None], 100), emg.relaid(name="emg-2")]
    others += [stream("eog", RANDOM.normal(0, 50, (900, 1)), 100, ["VEOG"])]
    add_run(path, [emg, *others], [(1, "a")], subject="p-2")
    return path


@pytest.fixture(scope="module")
def exported(noted):
    export(noted, noted.with_name("bids"))
    return noted.with_name("bids")


def test_the_bids_validator_finds_no_error(exported):
    bids_validator_deno, deno = map(pytest.importorskip, ("bids_validator_deno", "deno"))
    # Its own launcher would allow it the network.
    script = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    allowed = ["--allow-read", "--allow-env", "--allow-write", "--allow-sys", "--allow-run=git"]
    command = [deno.find_deno_bin(), *allowed, script, exported, "--format", "json"]
    offline = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    done = subprocess.run(command, capture_output=True, encoding="utf-8", env=offline)
    found = json.loads(done.stdout)
    assert found["summary"]["subjects"]
    assert [issue for issue in found["issues"]["issues"] if issue["severity"] == "error"] == []


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_mne_bids_reads_back_the_same_samples_and_events(noted, exported):
    run = Study(noted).run("01/1/2")
    path = mne_bids.BIDSPath("01", "1", "execution", run="02", root=exported, datatype="eeg")
    raw = mne_bids.read_raw_bids(path)
    np.testing.assert_allclose(raw.get_data().T * 1e6, run.stream("eeg").data, atol=1e-4)
    np.testing.assert_allclose(
        raw.annotations.onset, [trial.onset for trial in run.trials], atol=1e-6
    )
    assert [text.lstrip("'") for text in raw.annotations.description] == [
        trial.task for trial in run.trials
    ]
    assert raw.info["bads"] == ["P8"]
    about = json.loads(path.copy().update(suffix="eeg", extension=".json").fpath.read_bytes())
    assert about["RecordingDuration"] == pytest.approx(raw.times[-1])
    stem = exported / "sub-01" / "ses-1" / "eeg" / "sub-01_ses-1_task-execution_run-02"
    assert pd.read_csv(f"{stem}_events.tsv", sep="\t")["rejected"].dropna().tolist() == [f"'{NOTE}"]
    samples = np.loadtxt(next(exported.glob("sub-01/ses-1/motion/*run-02_motion.tsv")), np.float32)
    np.testing.assert_array_equal(samples, run.stream("kinematics").data)
    emg, stored = mne_bids.read_raw_bids(path.update(datatype="emg")), run.stream("emg").data
    assert (emg.info["sfreq"], emg.get_channel_types()) == (200, ["emg"] * 2)
    step = abs(stored).max() / 2**23
    np.testing.assert_allclose(emg.get_data().T[: len(stored)] * 1e6, stored, rtol=0, atol=step)
    cues = emg.annotations.onset[emg.annotations.description != "BAD_ACQ_SKIP"]
    np.testing.assert_allclose(cues, [trial.onset for trial in run.trials], atol=1e-6)


def test_scans_list_every_main_file_and_a_duration_is_that_of_the_padded_file(exported):
    for home in exported.glob("sub-*/ses-*"):
        listed = pd.read_csv(next(home.glob("*_scans.tsv")), sep="\t")["filename"]
        files = [
            path for end in (".vhdr", ".bdf", "_motion.tsv") for path in home.glob(f"*/*{end}")
        ]
        assert sorted(home / name for name in listed) == sorted(files)
    path = next(exported.glob("sub-p2/**/*.bdf"))
    raw = mne.io.read_raw_bdf(path, verbose="error")
    about = json.loads(path.with_suffix(".json").read_bytes())
    assert raw.n_times > 1801
    assert about["RecordingDuration"] == pytest.approx(raw.n_times / raw.info["sfreq"])


@pytest.mark.parametrize("muscles", [0, 1, 2])
@pytest.mark.parametrize("with_eog", [True, False])
def test_without_eeg_every_file_has_its_events_and_comes_back_in_time(tmp_path, muscles, with_eog):
    def late(name, kind, start, *about):
        own = stream(kind, RANDOM.normal(0, 9, (900, len(about[0]))), 100, *about)
        return Stream.even(own.relaid(name=name).layout, own.data, start)

    signals = [
        late(name, "emg", 0.5 + n, [name]) for n, name in enumerate(["emg", "emg-2"][:muscles])
    ]
    signals += [late("eog", "eog", 0.75, ["VEOG"])] * with_eog
    signals += [late("kinematics", "kinematics", 0.25, ["index_mcp"])]
    signals += [late("kinematics-2", "kinematics", 1, ["wrist x", "reach"], "mm")]
    signals[-1].data[5:9, 0] = np.nan
    add_run(tmp_path / "a", signals, [(4, "fist")])
    export(tmp_path / "a", root := tmp_path / "bids")
    files = sorted(filter(is_data, root.glob("sub-01/ses-1/*/*")), key=_order)
    (back,) = import_many(tmp_path / "b", root).runs
    for path, old in zip(files, signals, strict=True):
        (cue,) = (row for row in read_rows(sidecar(root, path, "events.tsv")) if row["trial"])
        about = json.loads(path.with_name(path.name.split(".")[0] + ".json").read_bytes())
        since = float(cue["onset"]) - about["StartTime"] * ("physio" in path.name)
        new = back.stream(old.layout.name)
        assert since == back.trials[0].onset - new.timeline.span[0] == 4 - old.timeline.span[0]
        assert new.layout == old.layout
        np.testing.assert_allclose(new.data, old.data, atol=1e-4)
    rows = [row for path in files[-2:] for row in read_rows(sidecar(root, path, "channels.tsv"))]
    assert [(row["type"], row["component"], row["tracked_point"]) for row in rows] == [
        ("JNTANG", "", "index_mcp"),
        ("POS", "x", "wrist"),
        ("MISC", "", ""),
    ]


def test_result_tables_hold_no_formula_and_an_export_never_overwrites(grasplab, noted, exported):
    table = next(exported.glob("derivatives/grasplab/*/by_task.csv")).read_text(
        encoding="utf-8-sig"
    )
    rows = list(csv.DictReader(table.splitlines()))
    assert (rows[0]["task"], rows[0]["simulated"]) == (f"'{NOTE}", "True")
    before = snapshot(exported)
    assert "not empty" in grasplab("export", noted, exported, fails=True)
    assert snapshot(exported) == before


def test_an_export_comes_back_whole(tmp_path):
    eeg = stream("eeg", RANDOM.normal(0, 10, (2000, 2)), 100, ["C3", "C4"])
    gapped = Timeline(
        np.array([0, 999, 1000, 1999]),
        np.array([0, 9.99, 12, 21.99]),
        np.array([False, True, False]),
    )
    signals = [
        Stream(eeg.layout, eeg.data, gapped),
        stream("emg", RANDOM.normal(0, 50, (4400, 2)), 200, ["flexor", "extensor"]),
        stream("kinematics", RANDOM.normal(0, 5, (1100, 1)), 50, ["index_mcp"]),
    ]
    study = tmp_path / "study"
    add_run(study, signals, [(2, "=fist"), (14, "pinch")], "P-1", "imagery", (-0.5, 1.5))
    add_run(study, signals[2:], [(3, "fist")], "P-1")
    marks = {"C4": "bad", "flexor": "bad"}
    relabel_run(study, "P-1/1/1", trials={2: "blink"}, channels=marks, hand="left")
    export(study, tmp_path / "bids")
    back = import_many(tmp_path / "back", tmp_path / "bids").runs
    for old, new in zip(Study(study).runs(), back, strict=True):
        for field in ("name", "condition", "trials", "bad_channels"):
            assert getattr(new, field) == getattr(old, field)
        assert new.description.window == old.description.window
        for before, after in zip(old.streams(), new.streams(), strict=True):
            assert after.layout == before.layout
            np.testing.assert_allclose(after.data, before.data, atol=1e-3)
            np.testing.assert_allclose(after.timeline.times, before.timeline.times, atol=1e-6)
    assert Study(tmp_path / "back").subject_details("P-1") == {"hand": "left"}


@pytest.mark.parametrize("with_eeg", [True, False])
def test_late_drifting_emg_with_a_gap_and_long_names_comes_back(tmp_path, with_eeg):
    data = RANDOM.normal(0, [1e-3, 50], (4001, 2)).astype(np.float32)
    data[700:900] = np.nan
    layout = stream("emg", data, 200.0123, ["Flexor carpi radialis", "é"], "a.u.").layout
    hand = stream("kinematics", RANDOM.normal(0, 5, (1100, 1)), 50)
    signals = [Stream.even(layout, data, 0.25), hand]
    signals += [stream("eeg", RANDOM.normal(0, 10, (2200, 2)), 100, ["C3", "C4"])] * with_eeg
    add_run(tmp_path / "a", signals, [(8, "fist")])
    relabel_run(tmp_path / "a", "01/1/1", spans={(15, 16): "bad"}, parts="grasp,open")
    export(tmp_path / "a", tmp_path / "bids")
    (run,) = import_many(tmp_path / "b", tmp_path / "bids").runs
    emg, cue = run.stream("emg"), run.trials[0].onset
    assert (emg.layout.channels, emg.layout.units) == (layout.channels, layout.units)
    assert emg.timeline.span == pytest.approx((cue - 7.75, cue - 7.75 + 4000 / 200.0123), abs=1e-6)
    assert run.description.parts == (("grasp", 0, 1), ("open", 1, 2))
    for before, after in zip(data.T, emg.data.T, strict=True):
        np.testing.assert_allclose(after, before, rtol=0, atol=np.nanmax(abs(before)) / 2**23)
    assert cue - run.stream("kinematics").timeline.span[0] == pytest.approx(8)
    np.testing.assert_allclose(np.subtract(run.bad_spans, cue), [(7, 8)])
    other = mne.io.read_raw_bdf(next(tmp_path.glob("bids/**/*.bdf")), verbose="error")
    assert other.info["sfreq"] == pytest.approx(200.0123, rel=1e-8)


def export_with_a_span(tmp_path, kinds):
    """The span is in the first two trials, and the second is rejected for a blink as well."""
    signals = [stream(kind, RANDOM.normal(0, 9, (1200, 1)), 100, [kind]) for kind in kinds]
    add_run(tmp_path / "a", signals, [(1, "fist"), (3, "fist"), (8, "fist")])
    old = relabel_run(tmp_path / "a", "01/1/1", trials={2: "blink"}, spans={(2.1, 3.3): "bad"})
    export(tmp_path / "a", tmp_path / "bids")
    return old


@pytest.mark.parametrize("kinds", [("eeg", "emg", "kinematics"), ("emg", "kinematics")])
def test_a_span_comes_back_marked_in_every_stream_and_can_be_unmarked(tmp_path, kinds):
    old = export_with_a_span(tmp_path, kinds)
    (new,) = import_many(tmp_path / "b", tmp_path / "bids").runs
    assert (new.bad_spans, new.trials) == ([(2.1, 3.3)], old.trials)
    assert all(new.signal(kind).cut(1, 2) is None for kind in kinds)
    new = relabel_run(tmp_path / "b", new.name, spans={(2.1, 3.3): "good"})
    assert [trial.rejected for trial in new.trials] == [None, "blink", None]
    assert all(new.signal(kind).cut(1, 2) is not None for kind in kinds)


@pytest.mark.parametrize("kinds", [("eeg", "emg"), ("emg",)])
def test_an_export_that_does_not_say_whose_a_span_is_still_keeps_it_out(tmp_path, kinds):
    export_with_a_span(tmp_path, kinds)
    for path in tmp_path.glob("bids/**/*_events.tsv"):
        table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
        table.drop(columns="bad_in").to_csv(path, sep="\t", index=False)
    (new,) = import_many(tmp_path / "b", tmp_path / "bids").runs
    assert [trial.rejected for trial in new.trials] == [IN_BAD_SPAN, "blink", None]
    assert new.signal(kinds[0]).cut(1, 2) is None
    assert new.bad_spans == ([] if "eeg" in kinds else [(2.1, 3.3)])


@pytest.mark.parametrize("odd", [3e6, np.inf, np.nan])
def test_emg_that_24_bits_would_spoil_stays_text(tmp_path, odd):
    emg = stream("emg", RANDOM.normal(0, 2, (1000, 2)), 200)
    emg.data[5, 0] = odd
    add_run(tmp_path / "a", [emg], [(1, "fist")])
    export(tmp_path / "a", tmp_path / "bids")
    (path,) = tmp_path.glob("bids/**/*_recording-emg_physio.tsv.gz")
    np.testing.assert_array_equal(pd.read_csv(path, sep="\t", header=None, dtype="f4"), emg.data)


def test_uncalibrated_eeg_keeps_its_values(tmp_path):
    eeg = stream("eeg", RANDOM.normal(0, 9, (9000, 2)), 100, ["C3", "C4"], "a.u.")
    add_run(tmp_path / "a", [eeg], [(1, "fist")])
    export(tmp_path / "a", tmp_path / "bids")
    (back,) = import_many(tmp_path / "b", tmp_path / "bids").runs[0].streams()
    assert (back.layout.kind, back.layout.channels) == ("eeg", ("C3", "C4"))
    np.testing.assert_array_equal(back.data, eeg.data)


def test_a_blank_line_in_a_motion_file_shifts_no_sample(tmp_path):
    hand = stream("kinematics", np.arange(1000.0).reshape(-1, 2), 50)
    add_run(tmp_path / "a", [hand], [(1, "fist")])
    export(tmp_path / "a", tmp_path / "bids")
    (file,) = (tmp_path / "bids").rglob("*_motion.tsv")
    file.write_bytes(file.read_bytes().replace(b"\n", b"\n\n", 1))
    (back,) = import_many(tmp_path / "b", tmp_path / "bids").runs[0].streams()
    np.testing.assert_array_equal(back.data, hand.data)


def test_an_export_with_its_emg_as_text_still_imports(tmp_path):
    """The fixture is an export by commit 8c9b2cb, of streams that count in quarters."""
    both, alone = import_many(tmp_path / "a", ROOT / "tests/fixtures/export-text-emg").runs
    assert (both.name, both.condition, both.bad_channels) == ("P-1/1/1", "imagery", {"flexor"})
    assert both.description.window == (-0.5, 1.5)
    trials = [(t.onset, t.task, t.rejected) for run in (both, alone) for t in run.trials]
    assert trials == [(1, "fist", None), (3.5, "pinch", "blink"), (2, "fist", None)]
    shapes = {"eeg": (300, 2), "emg": (1200, 2), "kinematics": (150, 1)}
    for run, names in ((both, list(shapes)), (alone, ["emg", "kinematics"])):
        assert [own.layout.name for own in run.streams()] == names
        for own in run.streams():
            length, _ = shape = shapes[own.layout.name]
            assert own.layout.sfreq == length / 6
            np.testing.assert_allclose(own.data, np.resize(np.arange(-3, 4) / 4, shape), atol=1e-6)


def test_an_export_with_its_kinematics_as_physio_still_imports(tmp_path):
    """The fixture is an export by commit df265a6, whose duration leaves the BDF's padding out."""
    (run,) = import_many(tmp_path, ROOT / "tests/fixtures/export-physio-kinematics").runs
    assert [(t.onset, t.task) for t in run.trials] == [(1, "fist")]
    for name, length in (("emg", 809), ("kinematics", 100)):
        expected = np.resize(np.arange(-3, 4) / 4, (length, 1))
        np.testing.assert_allclose(run.stream(name).data, expected, atol=1e-6)


def test_simulated_data_stays_labelled_through_bids_and_foreign_events_are_markers(
    noted, exported, tmp_path
):
    root = shutil.copytree(exported, tmp_path / "bids")
    back = import_many(tmp_path / "a", root).runs
    assert [run.description.simulated for run in back] == [True, True, True, False, False]
    (root / "dataset_description.json").write_text('{"Name": "x"}', encoding="utf-8")
    # In another's data set, motion alone is no run.
    runs = [run for run in Study(noted).runs() if run.layout("emg")]
    pairs = zip(import_many(tmp_path / "b", root).runs, runs, strict=True)
    for new, old in pairs:
        assert [t.task.lstrip("'") for t in new.trials if t.task != "note"] == [
            t.task for t in old.trials
        ]
