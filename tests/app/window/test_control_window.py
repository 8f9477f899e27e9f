import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu
from stepped import SteppedWindow, checklist_of
from support import small_protocol

from grasplab.decoding.stored import stored_decoders
from grasplab.protocols import simulate


def test_quick_calibration_goes_live_and_escape_or_a_menu_stops_the_hand(
    window, qtbot, stepped, monkeypatch, tmp_path
):
    def arm():
        control.arm.click()
        for _ in range(5):
            live.run(0.1)
        assert control.hand_state.text().startswith("ARMED")

    live = SteppedWindow(window, stepped, monkeypatch)
    control = live.connect("Control", tmp_path / "study", small_protocol(6, "maibam2024"))
    checklist_of(control).ok.click()
    live.until(lambda status: status.state == "finished", frame=5)
    window.settle()
    live.until(lambda status: status.control and status.control.score["decoded"], frame=1)
    assert control.about.text().startswith("Offline: On simulated data, the EEG helped")
    assert control.movement.hand.hands[0][0] == "Glove"
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow, timeout=120_000)

    arm()
    window.tabs.setCurrentIndex(2)
    live.run(0.05)
    assert control.isVisible() and control.hand_state.text().startswith("ARMED")
    assert "before you leave Control" in control.notice.text()
    qtbot.keyClick(window, Qt.Key.Key_Escape)
    live.run(0.05)
    assert control.hand_state.text().startswith("Stopped: the stop key was pressed")
    assert control.notice.property("role") != "alarm"

    arm()
    menu = QMenu(window)
    menu.addAction("Anything")
    menu.popup(window.pos())
    for _ in range(2):
        live.run(0.05)
    menu.close()
    assert control.hand_state.text().startswith("Stopped: a dialog or menu was in the way")
    assert control.notice.text().startswith("⚠ Safety stop, because a dialog or menu")
    assert control.notice.property("role") == "alarm"
    assert (window.width(), window.height()) == (1366, 768)
    window.desk.session.disconnect_devices()  # Or closing would ask first.


@pytest.mark.parametrize("has_other", [True, False])
def test_a_calibration_starts_from_another_subject_or_says_that_there_is_none(
    window, stepped, monkeypatch, tmp_path, has_other
):
    protocol = small_protocol(6, "maibam2024")
    if has_other:
        simulate(tmp_path / "study", protocol=protocol, subjects=1)
        (tmp_path / "study" / "sub-01").rename(tmp_path / "study" / "sub-other")
    live = SteppedWindow(window, stepped, monkeypatch)
    control = live.connect("Control", tmp_path / "study", protocol)
    control.options["decoder"].box.setCurrentText("Calibrate from other subjects")
    control.options["repetitions"].set(6)
    checklist_of(control).ok.click()
    live.until(lambda status: status.state == "finished", frame=5)
    window.settle()
    live.until(lambda status: status.control and status.control.score["decoded"], frame=1)
    (decoder,) = stored_decoders(window.desk.study)
    learnt = {r.subject for r in window.desk.study.runs() if r.description.uid in decoder["runs"]}
    assert learnt == ({"01", "other"} if has_other else {"01"})
    assert ("today's alone" in control.about.text()) != has_other
    assert (window.width(), window.height()) == (1366, 768)
    window.desk.session.disconnect_devices()
