import csv
import json
import os
import shutil
import subprocess
from pathlib import Path

import bids_validator_deno
import deno
import mne_bids
import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader
from support import add_run, light_protocol, snapshot, stream

from grasplab.decoding import decode
from grasplab.protocols import simulate
from grasplab.study import Study, export, relabel_run
from grasplab.study.events import append_events

NOTE = "=1+1 <b>gelée</b> & $x$"


@pytest.fixture(scope="module")
def noted(tmp_path_factory):
    """One subject with two visits, a note and a rejected trial; and a subject without EEG."""
    path = tmp_path_factory.mktemp("noted") / "study"
    simulate(path, protocol=light_protocol(4), subjects=1)
    later = simulate(
        path.with_name("later"),
        protocol=light_protocol(4, conditions=["execution"]),
        subjects=1,
        seed=1,
    )
    shutil.copytree(later.path / "sub-01" / "ses-1", path / "sub-01" / "ses-2")
    for visit in ("01/1/2", "01/1/3", "01/2/1"):
        run = relabel_run(
            path, visit, tasks={"hook": NOTE}, trials={2: NOTE}, channels={"P8": "bad"}
        )
    append_events(run.folder, [{"type": "note", "time": 3.0, "text": NOTE}])
    decode(path, permutations=19)
    add_run(path, [stream("kinematics", np.arange(900.0)[:, None], 100)], [(1, "a")], subject="p-2")
    return path


def test_page_one_is_plain_and_users_text_stays_text(grasplab, noted, tmp_path):
    grasplab("report", noted, tmp_path / "r.pdf", "--subject", "01")
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(tmp_path / "r.pdf").pages]
    for expected in (
        "not a medical device",
        "Simulated data",
        "3 of 72 trials were rejected",
        "Blind baseline",
        "Change across visits",
        NOTE,
    ):
        assert expected in pages[0]
    assert "with seed 0" in " ".join(pages[1:])
    assert NOTE in pages[-1]
    grasplab("report", noted, tmp_path / "r.html")
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "=1+1 &lt;b&gt;gelée&lt;/b&gt; &amp; $x$" in html
    assert "<b>" not in html
    assert html.count('src="data:image/png') == html.count("src=") >= 8


def test_visits_scored_by_a_saved_decoder_stand_beside_its_training(grasplab, noted, tmp_path):
    study = shutil.copytree(noted, tmp_path / "study")
    first = decode(study, visits=["1"], subjects=["01"], save="early", permutations=0)
    later = decode(study, visits=["2"], subjects=["01"], decoder="early", permutations=0)
    assert grasplab("report", study, tmp_path / "r.pdf")["results"] == [later["name"]]
    page = " ".join(PdfReader(tmp_path / "r.pdf").pages[0].extract_text().split())
    table = page.partition("Change across visits")[2]
    assert "subject 01 · visit 2" in page
    for result in (first, later):
        assert f"{result['r']:.2f} {result['r_blind']:.2f}" in table


def test_a_report_never_shows_an_out_of_date_result_and_explains_a_missing_one(
    grasplab, own_study, tmp_path
):
    old = decode(own_study, recipe="pei2025", permutations=0)
    relabel_run(own_study, "01/1/2", trials={1: "blink"})
    (name,) = grasplab("report", own_study, tmp_path / "r.html")["results"]
    assert name != old["name"]
    assert "told which movement" in (tmp_path / "r.html").read_text(encoding="utf-8")
    add_run(tmp_path / "bare", [stream("kinematics", np.ones((900, 1)), 100)], [(1, "a")])
    grasplab("report", tmp_path / "bare", tmp_path / "bare.html")
    assert "neither EEG nor EMG" in (tmp_path / "bare.html").read_text(encoding="utf-8")
    assert ".pdf or .html" in grasplab("report", own_study, tmp_path / "r.doc", fails=True)


@pytest.fixture(scope="module")
def exported(noted):
    export(noted, noted.with_name("bids"))
    return noted.with_name("bids")


def test_the_bids_validator_finds_no_error(exported):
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
