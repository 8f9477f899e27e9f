import time
from contextlib import suppress

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu
from support import light_protocol, virtual_rig

from grasplab.app import preferences
from grasplab.decoding import classify, decode, reconstruct
from grasplab.hardware.emulators.hands import GraspSwitchEmulator
from grasplab.protocols import record, simulate
from grasplab.study import InputError, Study
from grasplab.study.storage.stream_files import read_stamps

SPEED = 4
MOTOR = {
    "montage": ["FC3", "FC1", "C5", "C3", "C1", "CP5", "CP3", "CP1", "Cz", "C4"],
    "eeg_rate": 128,
    "emg_channels": 0,
}


@pytest.mark.xdist_group("forty cues")  # One at a time, since each keeps a core busy.
@pytest.mark.parametrize(("coupling", "allowed"), [(1, range(32, 41)), (0, range(28))])
def test_the_hand_follows_the_participants_intent_only_when_the_eeg_tells_it(
    tmp_path, coupling, allowed
):
    def keep_armed(session):
        with suppress(InputError):  # A busy test machine can make the signal stale.
            if session.loop and not session.loop.hands[0].armed:
                session.arm()

    session = {
        "subject": "01",
        "protocol": light_protocol(20, "maibam2024", conditions=["execution"], signals=MOTOR),
        "seed": 1,
    }
    record(tmp_path, rig=virtual_rig(speed=2 * SPEED, coupling=coupling), repetitions=14, **session)
    classify(tmp_path, save="grasp", permutations=0)
    for speed in (SPEED, SPEED / 2):
        with GraspSwitchEmulator() as hand:
            rig = virtual_rig(speed=speed).changed(outputs=[hand.settings()])
            live = record(tmp_path, rig=rig, decoder="grasp", attend=keep_armed, **session)["live"]
        run = Study(tmp_path).runs()[-1]
        origin = -read_stamps(run.folder, "eeg")[0, 2]
        times, closed = np.array([(when * speed - origin, byte[0]) for when, byte in hand.log]).T
        cues = [(t.onset + end, wanted) for t in run.kept for end, wanted in ((2, 1), (4, 0))]
        followed = sum(closed[times <= end][-1] == wanted for end, wanted in cues)
        # A slow machine cannot decode at four times real time, and the watchdog then says so.
        fell_behind = any(event.get("reason") == "the decoder hangs" for event in run.events)
        if followed in allowed or not fell_behind:
            break
    assert (len(cues), live["cues"], live["chance"]) == (40, 40, 0.5)
    assert followed in allowed
    assert live["right"] in allowed


def test_a_live_synergy_decoder_scores_as_it_does_offline_on_that_run(grasplab, tmp_path):
    protocol = light_protocol(12, conditions=["execution"], signals=MOTOR)
    decode(
        simulate(tmp_path / "study", protocol=protocol, subjects=1), save="grasps", permutations=0
    )
    protocol.save(tmp_path / "protocol.toml")
    virtual_rig(speed=SPEED).save(tmp_path / "rig.toml")
    command = [
        "record",
        tmp_path / "study",
        "--subject",
        "01",
        "--rig",
        tmp_path / "rig.toml",
        "--decoder",
        "grasps",
        "--unattended",
    ]
    assert "not 128 Hz" in grasplab(*command, "--protocol", "pei2025", fails=True)
    live = grasplab(*command, "--protocol", tmp_path / "protocol.toml", "--repetitions", 2)["live"]
    later = decode(tmp_path / "study", decoder="grasps", permutations=0)
    assert (live["decoded"], later["trials"]) == (12, 12)
    assert live["skill"] > 0.2
    assert [live[key] for key in ("r", "r_blind", "skill")] == pytest.approx(
        [later[key] for key in ("r", "r_blind", "skill")], abs=0.02
    )


def test_a_live_position_model_follows_the_arm(tmp_path):
    signals = {
        "montage": ["C4"],
        "eeg_rate": 128,
        "emg_channels": 3,
        "emg_rate": 400,
        "kinematics_rate": 60,
    }
    protocol = light_protocol(1, "fernandez2016", conditions=["execution"], signals=signals)
    reconstruct(simulate(tmp_path, protocol=protocol, subjects=1), save="arm", permutations=0)
    short = protocol.changed(tasks=[{"name": "free"}])
    live = record(
        tmp_path, subject="01", protocol=short, rig=virtual_rig(speed=SPEED), decoder="arm"
    )["live"]
    assert live["r"] > 0.7
    assert live["skill"] > 0.4


def test_quick_calibration_goes_live_and_escape_stops_the_hand(window, qtbot, tmp_path):
    light_protocol(6, "maibam2024", signals=MOTOR).save(
        preferences.own_settings_file("protocols", "bottle")
    )
    virtual_rig(speed=SPEED).save(preferences.own_settings_file("rigs", "fast"))
    window.desk.open(Study.create(tmp_path / "study").path)
    window.settle()
    control, link = window.workspace("Control"), window.desk.session
    for kind, name in (("protocol", "bottle"), ("rig", "fast")):
        control.setup.form[kind].box.setCurrentText(name)
    control.setup.connect_button.click()
    qtbot.waitUntil(
        lambda: link.status is not None and control.panel.go.isEnabled(), timeout=60_000
    )
    control.panel.go.click()
    control.panel.display.close()
    control.options["repetitions"].set(100)  # For the live block, which must outlast the test.

    def armed():
        if link.status.pausing:
            control.panel.go.click()
        control.arm.click()
        return bool(
            link.status.control
            and link.status.control.armed
            and link.status.control.score["decoded"]
        )

    qtbot.waitUntil(armed, timeout=120_000)
    assert control.about.text().startswith("Offline: On simulated data, the EEG helped")
    assert control.movement.hand.hands[0][0] == "Glove"
    control.panel.display.close()
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    deadline = time.monotonic() + 20
    while "stop key" not in control.hand_state.text() and time.monotonic() < deadline:
        qtbot.waitUntil(armed, timeout=20_000)
        qtbot.keyClick(window, Qt.Key.Key_Escape)
        qtbot.wait(300)
    assert control.hand_state.text().startswith("Stopped: the stop key was pressed")
    menu = QMenu(window)
    while "menu" not in control.hand_state.text() and time.monotonic() < deadline + 20:
        qtbot.waitUntil(armed, timeout=20_000)
        menu.addAction("Anything")
        menu.popup(window.pos())
        qtbot.wait(300)
        menu.close()
    assert control.hand_state.text().startswith("Stopped: a dialog or menu was in the way")
    assert (window.width(), window.height()) == (1366, 768)
    process = link.remote.process
    link.disconnect_devices()
    process.join(30)
