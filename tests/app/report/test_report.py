import io
import shutil

import numpy as np
import pytest
from PIL import Image
from pypdf import PdfReader
from support import add_run, light_protocol, stream

from grasplab.decoding import decode
from grasplab.protocols import simulate
from grasplab.study import Study, relabel_run
from grasplab.study.events import Trial, append_events
from grasplab.study.storage.runs import RunDescription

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


@pytest.fixture
def blank_figures(monkeypatch):
    """Drawing takes most of a report's time, so one test does it and the others read the text."""
    Image.new("L", (1, 1)).save(png := io.BytesIO(), "png")
    monkeypatch.setattr("grasplab.app.report.document.draw_png", lambda _: (png.getvalue(), 2.0))


def test_page_one_is_plain_and_users_text_stays_text(grasplab, noted, tmp_path):
    grasplab("report", noted, tmp_path / "r.pdf", "--subject", "01")
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(tmp_path / "r.pdf").pages]
    for expected in (
        "not a medical device",
        "Simulated data",
        "3 of 72 trials were rejected",
        "Baseline",
        "Change across visits",
        NOTE,
    ):
        assert expected in pages[0]
    assert "(seed 0)" in " ".join(pages[1:])
    assert NOTE in pages[-1]


def test_the_web_page_holds_its_pictures_and_no_markup_of_the_users(
    grasplab, noted, tmp_path, blank_figures
):
    grasplab("report", noted, tmp_path / "r.html")
    html = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "=1+1 &lt;b&gt;gelée&lt;/b&gt; &amp; $x$" in html
    assert "<b>" not in html
    assert html.count('src="data:image/png') == html.count("src=") >= 8


def test_visits_scored_by_a_saved_decoder_stand_beside_its_training(
    grasplab, noted, tmp_path, blank_figures
):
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
    grasplab, noted, tmp_path, blank_figures
):
    study = shutil.copytree(noted, tmp_path / "study")
    old = decode(study, recipe="pei2025", permutations=0)
    relabel_run(study, "01/1/2", trials={1: "blink"})
    (name,) = grasplab("report", study, tmp_path / "r.html")["results"]
    assert name != old["name"]
    assert "told which movement" in (tmp_path / "r.html").read_text(encoding="utf-8")
    add_run(tmp_path / "bare", [stream("kinematics", np.ones((900, 1)), 100)], [(1, "a")])
    grasplab("report", tmp_path / "bare", tmp_path / "bare.html")
    assert "neither EEG nor EMG" in (tmp_path / "bare.html").read_text(encoding="utf-8")
    assert ".pdf or .html" in grasplab("report", study, tmp_path / "r.doc", fails=True)


def test_planted_faults_are_named_and_blinks_counted_by_task(grasplab, tmp_path, blank_figures):
    rng, times = np.random.default_rng(0), np.arange(50 * 200) / 200
    names = ["Fpz", "Fz", "FC1", "FC2", "C3", "Cz", "C4", "Pz"]
    eeg = 3 * rng.normal(size=(len(times), 8)) + 6 * rng.normal(size=(len(times), 1))
    eeg += 8 * np.sin(2 * np.pi * 60 * times)[:, None]
    eeg[:, names.index("C4")] = 0
    trials = [(2 + 4 * n, ("open", "shut")[n % 2]) for n in range(12)]
    for onset, _ in trials[1:6:2]:
        eeg[:, 0] += 200 * np.exp(-(((times - onset - 1) / 0.08) ** 2))
    add_run(tmp_path / "study", [stream("eeg", eeg, 200, names)], trials)
    grasplab("report", tmp_path / "study", tmp_path / "r.pdf")
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(tmp_path / "r.pdf").pages]
    assert "Bad channels: C4 (flat). Mains hum was found at 60 Hz." in pages[0]
    assert "0 of 6 in 'open', 3 of 6 in 'shut'" in pages[0]
    assert "Blink open 6 0 0 shut 6 3 3" in " ".join(pages[1:])
    assert "01/1/1 60 Hz 3 C4: flat" in " ".join(pages[1:])
    stated = "Bad channels left out: C4: flat. Mains hum was removed from the EEG at 60 Hz."
    assert stated in " ".join(pages).partition("Methods ")[2]


def test_early_ends_whole_reasons_and_the_protocol_are_told(grasplab, tmp_path, blank_figures):
    study, streams = tmp_path / "study", [stream("kinematics", np.ones((900, 1)), 100)]
    reason = "No samples come from the amplifier on the second desk. Check its cable and its power."
    fault = {"type": "fault", "time": 4.0, "text": "The glove is silent."}
    recorded = RunDescription(
        condition="execution",
        origin="recorded",
        window=(0, 2),
        provenance={"protocol": {"name": "cups"}},
    )
    for ending in (
        [{"type": "complete", "time": 8.0}],
        [
            fault,
            {"type": "recovered", "time": 5.0},
            {"type": "stopped", "time": 8.0, "reason": "the window was lost"},
        ],
        [fault, {"type": "note", "text": "A page and more of notes. " * 300 + "The end."}],
    ):
        events = [Trial(1, "a", 1.0, reason).event(), *ending]
        Study.create(study).add_run("01", "1", recorded, streams, events)
    add_run(study, streams, [(1, "a")])
    grasplab("report", study, tmp_path / "r.pdf")
    pages = [" ".join(page.extract_text().split()) for page in PdfReader(tmp_path / "r.pdf").pages]
    assert "Protocol: 'cups'." in pages[0]
    assert f"rejected: '{reason[:-1]}' (3)." in pages[0]
    stopped, cut = pages[0].partition("Its quality")[0].split("Run ")[1:]
    assert "01/1/2 (execution) ended early, after 0 good trials. The window was lost." in stopped
    assert "alarm" not in stopped
    assert "01/1/3 (execution) ended early, after 0 good trials. Its log does not say why" in cut
    assert "An alarm was on: The glove is silent." in cut
    assert "01/1/2 cups execution 0 1 Ended early. The window was lost." in " ".join(pages)
    assert "The end." in pages[-1]
