import time

import mne
import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox
from support import counter_slips, light_protocol, stream, virtual_rig

from grasplab.app import preferences
from grasplab.app.window.session.calibration_dialog import CalibrationDialog
from grasplab.app.window.session.protocol_dialog import ProtocolDialog
from grasplab.app.window.session.rig_dialog import RigDialog
from grasplab.decoding.live.monitor import Monitor
from grasplab.decoding.maps.scalp import EXTENT, scalp_layout
from grasplab.hardware.rig import Rig
from grasplab.protocols.protocol import Montage, Protocol
from grasplab.study import Study
from grasplab.study.storage.stream_files import read_stamps
from grasplab.widgets.live.traces import extremes, rasterise

LEFT = Qt.MouseButton.LeftButton


def test_a_session_recorded_from_the_window_survives_a_freeze_and_decodes(window, qtbot, tmp_path):
    light_protocol(6).save(preferences.own_settings_file("protocols", "short"))
    virtual_rig(speed=6, counter=True).save(preferences.own_settings_file("rigs", "fast"))
    window.desk.open(Study.create(tmp_path / "study").path)
    window.settle()
    record, link = window.workspace("Record"), window.desk.session
    for kind, name in (("protocol", "short"), ("rig", "fast")):
        record.setup.form[kind].box.setCurrentText(name)
    record.options["conditions"].set(("rest", "execution"))

    def until(condition):
        def carrying_on():
            if link.status and link.status.pausing and record.panel.go.isEnabled():
                record.panel.go.click()  # A busy test machine can stall a device.
            return bool(link.status and condition(link.status))

        qtbot.waitUntil(carrying_on, timeout=180_000)

    qtbot.mouseClick(record.setup.connect_button, LEFT)
    until(lambda status: status.state == "ready")
    dialog = CalibrationDialog(window.desk)
    for _ in range(2):
        qtbot.wait(700)
        qtbot.mouseClick(dialog.ok, LEFT)
    until(lambda status: "calibrated" in status.message)
    qtbot.mouseClick(record.panel.go, LEFT)
    until(lambda status: status.state == "between")
    assert record.views.against_rest.isEnabled()
    record.panel.display.close()
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    qtbot.keyClick(record.panel, Qt.Key.Key_Space)
    until(lambda status: ": good" in status.last_trial)
    qtbot.keyClick(record.panel, Qt.Key.Key_R)
    assert not window.close()
    window.findChild(QMessageBox).reject()
    before, frozen = link.status.trials_written, 6 * time.perf_counter()
    time.sleep(4)
    until(lambda status: status.trials_written > before)
    until(lambda status: status.state == "finished")
    assert "Saved and read back: rest, execution (36 trials)" in record.notice.text()
    assert (window.width(), window.height()) == (1366, 768)

    run = Study(tmp_path / "study").runs()[1]
    assert not any(counter_slips(run).values())
    assert "manually" in [trial.rejected for trial in run.trials]
    during = np.array([trial.onset for trial in run.trials]) - read_stamps(run.folder, "eeg")[0, 2]
    assert ((during > frozen) & (during < frozen + 24)).sum() >= 2  # Cues went on in the freeze.
    window.settle()
    decode = window.workspace("Decode")
    window.settle()
    qtbot.mouseClick(decode.train, LEFT)
    window.settle()
    assert decode.card.verdict.text().startswith("On simulated data, the EEG helped")


def test_the_editors_save_files_that_load(window, qtbot):
    saved = []
    editor = ProtocolDialog(window.desk, "pei2025", saved.append)
    editor.tasks.item(6, 0).setText("hook")
    assert "listed twice" in editor.problem.text()
    editor.tasks.item(6, 0).setText("<b>key</b>")
    editor.timing["action"].set(3)
    qtbot.mouseClick(editor.ok, LEFT)
    protocol = Protocol.load(saved[0])
    assert (protocol.tasks[6].name, protocol.timing.action) == ("<b>key</b>", 3)
    editor = RigDialog(window.desk, "virtual", saved.append)
    editor.add({"type": "biosemi"})
    qtbot.mouseClick(editor.ok, LEFT)
    assert "'channels' is missing" in editor.problem.text()
    editor.forms[0].set({"channels": "C3, C4", "delay": "0.05"})
    qtbot.mouseClick(editor.ok, LEFT)
    device = Rig.load(saved[1]).devices[0]
    assert (device.channels, device.delay, device.port) == (("C3", "C4"), 0.05, 8888)


def test_the_monitor_finds_each_fault_and_measures_power():
    times = np.arange(1500) / 500
    eeg = np.random.default_rng(0).normal(0, 1, (1500, 5))
    eeg[:, 0] += 10 * np.sqrt(2) * np.sin(2 * np.pi * 10 * times)
    eeg[:, 1], eeg[:, 2] = 7, 1000
    eeg[:, 3] += 40 * np.sin(2 * np.pi * 50 * times)
    monitor = Monitor(stream("eeg", eeg, 500, "abcde").layout)
    monitor.add(eeg, 3.0)
    assert monitor.faults(50, 1000, {"a": 4, "e": 40}) == {
        "b": "flat",
        "c": "railing",
        "d": "mains noise",
        "e": "high impedance",
    }
    assert monitor.band_power((8, 13))[0] == pytest.approx(20, abs=0.2)
    monitor.note_rest()
    monitor.add(eeg / 2, 6.0)
    assert monitor.band_power((8, 13), against_rest=True)[0] == pytest.approx(-6.02, abs=0.01)
    _, frequencies, decibels = monitor.spectrogram("a")
    assert frequencies[decibels[:, -1].argmax()] == 10


def test_a_one_sample_spike_is_never_lost_from_the_traces():
    rows = np.full((1000, 1), 20.0)
    rows[503] = 3
    ink = rasterise(*extremes(rows, np.arange(0, 1000, 100)), 30)
    assert ink.sum(axis=0).tolist() == [1] * 5 + [18] + [1] * 4


def test_scalp_maps_agree_with_mnes_interpolation():
    from matplotlib.figure import Figure

    layout = scalp_layout(Montage.load("pei2025").electrodes)
    values = (
        np.exp(-((layout.points - [-0.4, 0]) ** 2).sum(axis=1) / 0.15) + 0.3 * layout.points[:, 1]
    )
    picture, _ = mne.viz.plot_topomap(
        values, layout.points, sphere=(0, 0, 0, 1), res=200, axes=Figure().subplots(), show=False
    )
    left, right, bottom, top = picture.get_extent()
    ours = layout.image(values)
    rows, columns = np.nonzero(np.isfinite(ours))
    x, y = ((index + 0.5) / len(ours) * 2 * EXTENT - EXTENT for index in (columns, rows))
    among = (abs(x) < 0.7) & (abs(y) < 0.4)
    at = [
        np.round((v[among] - a) / (b - a) * 199).astype(int)
        for v, a, b in ((y, bottom, top), (x, left, right))
    ]
    assert abs(picture.get_array()[*at] - ours[rows[among], columns[among]]).max() < 0.03 * np.ptp(
        values
    )
    assert np.isnan(ours[-12, 60])  # The forehead is far from all of these electrodes.
