"""Every download here is from a server on 127.0.0.1, or from the closed port of ``offline``."""

import errno
import gc
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pooch
import pytest
from PySide6.QtWidgets import QMessageBox
from support import add_run, snapshot, stream

from grasplab.study import Study, fetch
from grasplab.study.fetching import download, fists
from grasplab.study.home import home
from grasplab.study.progress import Cancelled


class Mirror(BaseHTTPRequestHandler):
    """Serves ``server.folder`` in PhysioNet's layout, or commits the fault planted for a file."""

    def do_GET(self):
        server, name = self.server, self.path.rpartition("/")[2]
        server.asked.append(name)
        fault = server.faults.get(name)
        if self.path != f"/files/eegmmidb/1.0.0/{name[:4]}/{name}":
            fault = 404
        if isinstance(fault, int):
            return self.send_error(fault)
        content = b"<p>Sign in</p>" * 200 if fault else (server.folder / name).read_bytes()
        self.send_response(200)
        self.send_header("Content-Length", str(len(content) + (fault in ("cut", "stall"))))
        self.end_headers()
        self.wfile.write(content)
        if fault == "stall":
            server.released.wait()

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def no_pause_between_attempts(monkeypatch):
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda _: None))


@pytest.fixture
def server():
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.asked, server.faults, server.released = [], {}, threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.released.set()
        for thread in threading.enumerate():
            if thread.name == "grasplab download":
                thread.join()
        server.shutdown()
    gc.collect()  # A connection left open then fails this test, and not some later one.


@pytest.fixture
def mirror(server, data):
    server.folder = data / "fist"
    return server


@pytest.fixture
def two_runs(monkeypatch):
    monkeypatch.setattr(fists, "_RUNS", {1: "rest", 3: "execution"})


def test_a_second_try_resumes_and_gives_the_students_runs(mirror, grasplab, tmp_path, monkeypatch):
    monkeypatch.setenv("_MNE_FAKE_HOME_DIR", str(tmp_path))
    command = ("fetch", tmp_path / "study", "--subject", 2, "--url", mirror.url)
    mirror.faults["S002R07.edf"] = 503
    assert "refused S002R07.edf (error 503)" in grasplab(*command, fails=True)
    assert not list(tmp_path.iterdir())

    mirror.faults.clear()
    mirror.asked.clear()
    answer = grasplab(*command)
    assert mirror.asked == [f"S002R{run:02}.edf" for run in (7, 11, 4, 8, 12)]
    assert [(run["subject"], run["condition"], run["trials"]) for run in answer["runs"]] == [
        ("002", "rest", 0),
        *[("002", "execution", 15)] * 3,
        *[("002", "imagery", 15)] * 3,
    ]
    assert "Schalk" in answer["credit"]
    assert [path.name for path in tmp_path.iterdir()] == ["study"], "MNE's settings were written"

    import mne

    cues = mne.read_annotations(mirror.folder / "S002R03.edf")
    run = Study(tmp_path / "study").run("002/1/2")
    assert run.description.window == (0.5, 2.5)
    lefts = [trial.onset for trial in run.trials if trial.task == "left"]
    assert lefts == pytest.approx(cues.onset[cues.description == "T1"], abs=0.01)


def test_a_repeat_adds_nothing_and_mends_a_damaged_download(mirror, two_runs, tmp_path):
    first = fetch(tmp_path, subjects=[1], url=f"{mirror.url}/files/eegmmidb/1.0.0/")
    before = snapshot(tmp_path)
    next(home().rglob("S001R03.edf")).write_bytes(b"damaged")
    again = fetch(tmp_path, subjects=[1, 1], url=mirror.url)
    assert mirror.asked == ["S001R01.edf", "S001R03.edf", "S001R03.edf"]
    assert [run.name for run in again.runs] == [run.name for run in first.runs]
    assert len(fetch(tmp_path, subjects=[1]).runs) == 2  # Offline.
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("offline", "may be offline"),
        (404, "does not have S001R01.edf"),
        ("other", "checksum is wrong"),
        ("cut", "stopped answering"),
        ("stall", "stopped answering"),
        ("full", "No space left on device. Check the free space"),
    ],
)
def test_a_failure_gives_one_message_and_no_study(
    fault, words, server, grasplab, tmp_path, monkeypatch
):
    def fill_the_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    server.faults["S001R01.edf"] = fault
    if fault == "stall":
        monkeypatch.setattr(download, "PATIENCE_SECONDS", 0.2)
    if fault == "full":
        monkeypatch.setattr(pooch.HTTPDownloader, "__call__", fill_the_disk)
    address = () if fault == "offline" else ("--url", server.url)
    [message] = grasplab("fetch", tmp_path / "study", *address, fails=True).splitlines()
    assert words in message
    assert not list(tmp_path.iterdir())
    assert not list(home().rglob("*.edf"))


def test_bad_input_is_refused_before_any_download(server, grasplab, tmp_path):
    def refusal(study, *options):
        return grasplab("fetch", study, "--url", server.url, *options, fails=True)

    add_run(tmp_path / "own", [stream("eeg", np.ones((300, 2)), 100)], [], subject="001")
    assert "subject 001 is not PhysioNet's" in refusal(tmp_path / "own")
    assert "is no study" in refusal(tmp_path)
    assert "1 to 109" in refusal(tmp_path / "new", "--subject", 110)
    assert "no web address" in refusal(tmp_path / "new", "--url", server.url.removeprefix("http:"))
    assert not server.asked


def test_cancelling_does_not_wait_for_a_stalled_server(server, tmp_path):
    def cancel_once_begun(fraction, step):
        if fraction > 0:
            raise Cancelled

    server.faults["S001R01.edf"] = "stall"
    with pytest.raises(Cancelled):
        fetch(tmp_path / "study", url=server.url, progress=cancel_once_begun)
    assert server.asked == ["S001R01.edf"]
    assert not list(tmp_path.iterdir())


def test_cancelling_the_import_leaves_a_study_as_it_was(mirror, two_runs, tmp_path):
    def cancel_midway(fraction, step):
        if step == "Importing run 2 of 2":
            raise Cancelled

    before = snapshot(Study.create(tmp_path).path)
    with pytest.raises(Cancelled):
        fetch(tmp_path, subjects=[1], url=mirror.url, progress=cancel_midway)
    assert snapshot(tmp_path) == before


def test_the_welcome_page_fetches_in_one_click(window, mirror, monkeypatch):
    monkeypatch.setattr(fists, "_RUNS", {1: "rest"})
    window.welcome.fetch.click()
    window.settle()
    box = window.findChild(QMessageBox)
    assert "may be offline" in box.text()
    box.close()
    monkeypatch.setenv("GRASPLAB_PHYSIONET_URL", mirror.url)
    window.welcome.fetch.click()
    window.settle()
    assert window.desk.subjects == ["001", "002", "003"]
