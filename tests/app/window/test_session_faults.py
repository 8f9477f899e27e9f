"""Before, during and after a session: what the window says, and what it lets one do."""

import shutil
import types

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from scipy.io import wavfile
from stepped import SteppedWindow, checklist_of
from support import small_protocol, virtual_rig

from grasplab.app import preferences
from grasplab.hardware.rig import Rig
from grasplab.protocols import record
from grasplab.protocols.session.plan import Setup
from grasplab.study.log import log_path

TASKS = [{"name": "hook", "object": "bag"}, {"name": "pinch", "object": "coin"}]
PROTOCOL = small_protocol(2, tasks=TASKS, conditions=["rest", "execution"])


@pytest.fixture
def live(window, stepped, monkeypatch):
    yield SteppedWindow(window, stepped, monkeypatch)
    window.desk.session.disconnect_devices()


def test_the_cause_of_a_failed_connection_outlasts_the_recorder(window, live, tmp_path):
    gloves = [{"type": "cyberglove", "port": str(tmp_path / name)} for name in ("left", "right")]
    page, link = window.workspace("Record"), window.desk.session
    rig = Rig.load({"name": "x", "devices": gloves})
    link.connect_devices(Setup(tmp_path, "01", PROTOCOL, rig, visual_cues=True))
    live.run(0.1)
    link.remote._messages.close()
    live.run(0.1)
    assert link.remote is None
    assert all(glove["port"] in page.notice.text() for glove in gloves)
    assert log_path().read_text(encoding="utf-8").count(gloves[0]["port"]) == 1


def test_the_checklist_follows_the_rig(window, live, tmp_path, monkeypatch):
    def marks():
        return {title: mark.text() for title, (mark, _) in checklist.lines.items()}

    page = live.connect("Record", tmp_path / "study", PROTOCOL)
    checklist = checklist_of(page)
    live.run(9)
    assert "128.0 Hz" in checklist.lines["EEG"][1].text()
    good = dict.fromkeys(("EEG", "Kinematics", "Electrodes", "Glove", "Disk"), "✓")
    assert marks() == good | {"Sound": "○", "Subject's display": "○"}
    for plugged, mark in ((False, "✕"), (True, "✓")):
        page.link.send("plug", "eeg", plugged)
        live.run(6)
        assert (marks()["EEG"], checklist.ok.isEnabled()) == (mark, plugged)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=1e6))
    page.options["repetitions"].set(3)
    for _ in range(2):
        live.run(0.1)
    assert (marks()["Disk"], checklist.ok.isEnabled()) == ("✕", False)
    page.link.disconnect_devices()
    assert not checklist.isVisible()


def test_the_subjects_display_takes_the_keys_and_is_not_lost_unnoticed(
    window, live, qtbot, tmp_path
):
    rig = virtual_rig().changed(sound={"cues": "visual"})
    page = live.connect("Record", tmp_path / "study", PROTOCOL, rig)
    live.until(lambda status: status.next_object)
    assert page.panel.card.following.text().startswith(("First: bag", "First: coin"))
    checklist_of(page).ok.click()
    display = page.panel.display
    live.until(lambda status: status.state == "between", frame=1)
    assert window._recording.text() == "Break: not recording"
    for key in (Qt.Key.Key_Escape, Qt.Key.Key_Space):
        qtbot.keyClick(display, key)
    live.until(lambda status: ": good" in status.last_trial, frame=0.5)
    assert display.isVisible() and window._recording.text() == "● Recording"
    qtbot.keyClick(display, Qt.Key.Key_R)
    live.until(lambda status: "rejected" in status.last_trial, within=1)
    assert display.windowFlags() & Qt.WindowType.WindowStaysOnTopHint
    window.settle()
    place = page.panel.stop.mapTo(window, QPoint())
    display.close()
    live.until(lambda status: "only cues" in status.alarm and status.pausing, within=1)
    window.settle()
    assert page.notice.isVisible() and page.panel.stop.mapTo(window, QPoint()) == place
    page.panel.go.click()
    live.until(lambda status: not status.alarm, within=1)
    assert page.notice.text().startswith("The fault has cleared (The subject's display is closed")
    qtbot.keyClick(display, Qt.Key.Key_Space)
    live.until(lambda status: not status.pausing, within=1)
    qtbot.keyClick(display, Qt.Key.Key_P)
    live.until(lambda status: status.pausing, within=1)
    page.link.send("stop")
    live.until(lambda status: status.state == "finished")
    assert page.notice.text().startswith("Stopped after 0 of 4 trials.")
    qtbot.keyClick(display, Qt.Key.Key_Escape)
    assert not display.isVisible()


def test_opening_a_study_offers_its_unfinished_session_with_its_rest(window, live, tmp_path):
    def cut_short(session):
        if session.status().trials_written:
            raise KeyboardInterrupt

    protocol = PROTOCOL.changed(name="own")
    protocol.save(preferences.own_settings_file("protocols", "own"))
    record(tmp_path / "study", subject="07", protocol=protocol, rig="virtual", attend=cut_short)
    window.desk.open(tmp_path / "study")
    window.settle()
    assert window.tabs.tabText(window.tabs.currentIndex()) == "Record"
    page = window.workspace("Record")
    assert page.offer.isVisible()
    assert "Subject 07's session (own) ended after 1 of 4 trials" in page.offer.text.text()
    page.offer.resume.click()
    window.settle()
    live.until(lambda status: status.streams[0].findings, frame=1)
    window.settle()
    assert page.notice.text() == "Start resumes the session after 1 of 4 trials."
    assert sum(page.link.status.good.values()) == 1
    assert page.panel.card.following.text().startswith("Next: ")
    change = page.link.monitors["eeg"].band_powers([(8, 30)], against_rest=True)[0]
    assert abs(np.median(change)) < 3
    assert abs(np.nanmedian(page.link.monitors["eeg"].spectrogram("C3", against_rest=True)[2])) < 3
    checklist_of(page).ok.click()
    live.until(lambda status: status.state == "finished", frame=5)
    window.settle()
    assert [(run.subject, len(run.kept)) for run in window.desk.runs] == [
        ("07", n) for n in (0, 1, 3)
    ]
    assert window.desk.unfinished is None
    assert page.notice.text().endswith("(3 trials), besides the 1 of 4 trials from before.")


def test_the_live_views_leave_a_gap_blank_and_name_it(window, live, tmp_path):
    page = live.connect("Record", tmp_path / "study", PROTOCOL)
    for plugged, seconds in ((True, 5), (False, 2), (True, 3)):
        page.link.send("plug", "eeg", plugged)
        live.run(seconds)
    eeg = page.link.monitors["eeg"]
    ((before, name),) = page.link.marks(eeg)
    assert (before, name) == (pytest.approx(-5, abs=0.1), "gap")
    blank = np.flatnonzero(np.isnan(eeg.shown.latest(8)[:, 0])) / eeg.layout.sfreq - 8
    assert blank[0] == pytest.approx(before, abs=0.02)
    assert -3 <= blank[-1] <= -2.5  # A device is tried again twice a second.
    times, _, power = eeg.spectrogram("C3")
    assert np.isnan(power[:, (times > before) & (times < -3)]).all()
    assert np.isfinite(power[:, times > -2.2]).all()
    eeg.note_rest()
    times, _, change = eeg.spectrogram("C3", against_rest=True)
    shown = np.flatnonzero(np.isfinite(change[0]) & (times > -3))
    assert abs(change[:, shown[0]].mean() - change[:, shown[5:]].mean()) < 1.5
    assert not page.link.marks(page.link.monitors["kinematics"])


def test_the_checklist_warns_of_sounds_that_nobody_will_hear(window, live, tmp_path):
    wavfile.write(sound := tmp_path / "bag.wav", 8000, np.full(800, 9000, np.int16))
    protocol = PROTOCOL.changed(tasks=[{"name": "hook", "sound": str(sound)}])
    mark, text = checklist_of(live.connect("Record", tmp_path / "study", protocol)).lines["Sound"]
    assert mark.text() == "⚠" and "silent" in text.text()


def test_the_card_tells_the_coming_trial_from_the_one_after(window, live, tmp_path):
    page = live.connect("Record", tmp_path / "study", PROTOCOL.changed(conditions=["execution"]))
    checklist_of(page).ok.click()
    for phase, word in (("place", "After that: "), ("action", "Next: ")):
        live.until(lambda status, phase=phase: status.phase == phase)
        assert page.panel.card.following.text().startswith(word)
