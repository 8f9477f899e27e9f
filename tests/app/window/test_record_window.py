from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox
from realtime import TWO_TASKS, serve_patiently, unjudged_protocol
from spoilt_cap import FAULTS, spoilt_rig
from stepped import SteppedWindow, checklist_of
from support import counter_slips, small_protocol, virtual_rig, wait_until

from grasplab.app.window.session.calibration_dialog import CalibrationDialog
from grasplab.app.window.session.protocol_dialog import ProtocolDialog
from grasplab.protocols.protocol import Protocol
from grasplab.protocols.session.plan import Setup
from grasplab.study import Study
from grasplab.study.events import read_events

LEFT = Qt.MouseButton.LeftButton


def test_a_session_steered_from_the_window_is_saved_and_decodes(
    window, qtbot, stepped, monkeypatch, tmp_path
):
    live = SteppedWindow(window, stepped, monkeypatch)
    protocol = small_protocol(6, conditions=["rest", "execution", "imagery"])
    record = live.connect("Record", tmp_path / "study", protocol)
    record.options["conditions"].set(("rest", "execution"))
    dialog = CalibrationDialog(window.desk)
    for _ in range(2):
        live.run(0.7)
        qtbot.mouseClick(dialog.ok, LEFT)
    live.until(lambda status: "calibrated" in status.message)
    checklist_of(record).ok.click()
    live.until(lambda status: status.state == "between", frame=0.5)
    assert record.views.against_rest.isEnabled()
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow, timeout=120_000)
    qtbot.keyClick(record.panel, Qt.Key.Key_Space)
    live.until(lambda status: ": good" in status.last_trial, frame=0.5)
    qtbot.keyClick(record.panel, Qt.Key.Key_R)
    assert not window.close()
    window.findChild(QMessageBox).reject()
    live.until(lambda status: status.state == "finished", frame=10)
    assert "Saved and read back: rest, execution (36 trials)" in record.notice.text()
    assert (window.width(), window.height()) == (1366, 768)
    assert Study(tmp_path / "study").runs()[1].trials[0].rejected == "manually"

    window.settle()
    decode = window.workspace("Decode")
    window.settle()
    qtbot.mouseClick(decode.train, LEFT)
    window.settle()
    assert decode.card.verdict.text().startswith("On simulated data, the EEG helped")


def test_a_replayed_caps_faults_are_marked_left_off_the_map_and_warned_of(
    window, stepped, monkeypatch, tmp_path
):
    live = SteppedWindow(window, stepped, monkeypatch)
    record = live.connect("Record", tmp_path / "study", small_protocol(1), spoilt_rig(tmp_path))
    views, link = record.views, window.desk.session
    live.run(0.05)
    assert views.mains == 60 and views.scalp.chart() is None
    live.until(lambda status: status.faults, frame=1)
    for _ in range(4):
        live.run(0.05)
    assert views.quality.faults == views.traces["eeg"].faults == FAULTS
    assert all(f"{name}: {reason}" in views.verdict.text() for name, reason in FAULTS.items())
    assert set(views.scalp.chart().scalps[0].montage.left_out) == set(FAULTS)
    assert views.mains == 50
    for page in (window.workspace("Control"), window.workspace("Record")):
        live.run(0.05)
        checklist = checklist_of(page)
        assert "C1: flat" in checklist.lines["Electrodes"][1].text()
        assert checklist.ok.text() == "Start anyway"
        live.run(0.05)
        assert not link.is_recording
        checklist.ok.click() if page is record else checklist.reject()
    live.until(lambda status: status.is_recording, within=1)
    assert "C1: flat" in record.notice.text()
    link.send("stop", True)
    live.until(lambda status: status.state == "finished")


def test_the_recorders_process_gives_cues_and_loses_nothing_while_the_window_is_frozen(
    window, qtbot, monkeypatch, tmp_path
):
    def until(condition):
        qtbot.waitUntil(lambda: bool(link.status and condition(link.status)), timeout=120_000)

    monkeypatch.setattr("grasplab.protocols.session.remote.serve", serve_patiently)
    window.desk.open(Study.create(tmp_path / "study").path)
    window.settle()
    record, link = window.workspace("Record"), window.desk.session
    protocol, rig = unjudged_protocol(3, tasks=TWO_TASKS), virtual_rig(speed=4, counter=True)
    rig = rig.changed(sound={"cues": "tones"})  # A frozen display would rightly pause the session.
    link.connect_devices(Setup(tmp_path / "study", "01", protocol, rig))
    recorder = link.remote.process
    try:
        until(lambda status: status.state == "ready")
        checklist_of(record).ok.click()
        until(lambda status: status.run_folder or status.saved)
        # No event of the window's is handled until the whole run is on the disk.
        folder = Study(tmp_path / "study").runs()[0].folder
        wait_until(lambda: any(event["type"] == "complete" for event in read_events(folder)))
        until(lambda status: status.state == "finished")
        assert "Saved and read back: execution (6 trials)" in record.notice.text()
    finally:
        link.disconnect_devices()
        recorder.join(120)
    assert recorder.exitcode == 0
    assert counter_slips(Study(tmp_path / "study").runs()[0]) == {
        "other": 0,
        "emg": 0,
        "kinematics": 0,
    }


def test_the_editors_save_files_that_load(window, qtbot):
    saved = []
    editor = ProtocolDialog(window.desk, "pei2025", saved.append)
    editor.tasks.item(6, 0).setText("hook")
    assert "listed twice" in editor.problem.text()
    editor.tasks.item(6, 0).setText("<b>key</b>")
    editor.fields["timing.action"].set(3)
    qtbot.mouseClick(editor.ok, LEFT)
    protocol = Protocol.load(saved[0])
    assert (protocol.tasks[6].name, protocol.timing.action) == ("<b>key</b>", 3)
