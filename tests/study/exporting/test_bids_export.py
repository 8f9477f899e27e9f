import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import mne_bids
import numpy as np
import pandas as pd
import pytest
from support import add_run, light_protocol, snapshot, stream

from grasplab.decoding import decode
from grasplab.protocols import simulate
from grasplab.study import Study, export, import_many, relabel_run
from grasplab.study.events import append_events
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
    raw = mne_bids.read_raw_bids(mne_bids.BIDSPath("01", "1", "execution", run="02", root=exported))
    np.testing.assert_allclose(raw.get_data().T * 1e6, run.stream("eeg").data, atol=1e-4)
    np.testing.assert_allclose(
        raw.annotations.onset, [trial.onset for trial in run.trials], atol=1e-6
    )
    assert [text.lstrip("'") for text in raw.annotations.description] == [
        trial.task for trial in run.trials
    ]
    assert raw.info["bads"] == ["P8"]
    stem = exported / "sub-01" / "ses-1" / "eeg" / "sub-01_ses-1_task-execution_run-02"
    assert pd.read_csv(f"{stem}_events.tsv", sep="\t")["rejected"].dropna().tolist() == [f"'{NOTE}"]
    for name in ("emg", "kinematics"):
        samples = np.loadtxt(f"{stem}_recording-{name}_physio.tsv.gz", np.float32)
        np.testing.assert_array_equal(samples, run.stream(name).data)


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


def test_simulated_data_stays_labelled_through_bids_and_foreign_events_are_markers(
    noted, exported, tmp_path
):
    root = shutil.copytree(exported, tmp_path / "bids")
    back = import_many(tmp_path / "a", root).runs
    assert [run.description.simulated for run in back] == [True, True, True, False]
    (root / "dataset_description.json").write_text('{"Name": "x"}', encoding="utf-8")
    pairs = zip(import_many(tmp_path / "b", root).runs, Study(noted).runs(), strict=True)
    for new, old in pairs:
        assert [t.task.lstrip("'") for t in new.trials if t.task != "note"] == [
            t.task for t in old.trials
        ]
