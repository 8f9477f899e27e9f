"""The protocol editor, its preview, and the subject's display."""

import types
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy.io import wavfile
from stepped import SteppedWindow, checklist_of
from support import small_protocol

from grasplab.app.window.session import trial_preview
from grasplab.app.window.session.protocol_dialog import ProtocolDialog
from grasplab.hardware import sound
from grasplab.protocols.protocol import Display, Protocol
from grasplab.protocols.session.status import ControlStatus, Scene, Status
from grasplab.widgets.live.subject_display import SubjectDisplay


def saved_from(window, source, edit=lambda editor: None):
    saved = []
    editor = ProtocolDialog(window.desk, source, saved.append)
    edit(editor)
    editor.submit()
    return Protocol.load(saved[0])


@pytest.mark.parametrize("name", Protocol.names())
def test_opening_and_saving_a_shipped_protocol_changes_only_its_name(window, name):
    assert saved_from(window, name) == Protocol.load(name).changed(name=f"{name} copy")


def test_what_a_field_cannot_show_is_kept(window, tmp_path):
    odd = {"timing": {"prepare": [1.2345, 2]}, "checks": {"reject": ["muscle", "blink"]}}
    protocol = Protocol.load("pei2025").changed(name="odd", **odd)
    protocol.save(tmp_path / "odd.toml")
    assert saved_from(window, tmp_path / "odd.toml") == protocol.changed(name="odd copy")


def test_remove_drops_the_selected_task_and_never_the_free_row(window):
    def edit(editor):
        editor.remove.click()
        before = editor.duration.text()
        for line in (6, 1):
            editor.tasks.setCurrentCell(line, 0)
            editor.remove.click()
        assert editor.remove.isVisibleTo(editor)
        assert editor.tasks.texts(0)[5:] == [""]
        assert editor.duration.text() != before

    first, _, *others = Protocol.load("pei2025").tasks
    assert saved_from(window, "pei2025", edit).tasks == (first, *others)


def test_removing_the_last_task_asks_for_another(window):
    editor = ProtocolDialog(window.desk, "maibam2024", print)
    editor.tasks.setCurrentCell(0, 0)
    editor.remove.click()
    assert editor.problem.text().startswith("There is no task.")


def test_every_key_has_a_field(window):
    keys = {
        f"{table}.{key}".rstrip(".")
        for table, value in Protocol.load("pei2025").model_dump().items()
        for key in (value if isinstance(value, dict) else [""])
    }
    assert {*ProtocolDialog(window.desk, "pei2025", print).fields, "tasks"} == keys


def test_a_trial_is_previewed_with_its_picture_and_sound_and_saved(window, tmp_path, monkeypatch):
    Image.new("RGB", (40, 40), "red").save(tmp_path / "cup.png")
    wavfile.write(tmp_path / "cup.wav", 16_000, np.full(1600, 0.5, np.float32))
    played = []
    driver = types.SimpleNamespace(
        query_devices=lambda kind: {"default_samplerate": 48_000},
        play=lambda track, rate: played.append(track),
        stop=list,
    )
    for module in (sound, trial_preview):
        monkeypatch.setattr(module, "load_sounddevice", lambda: driver)

    def edit(editor):
        editor.fields["timing.prepare"].set((1.5, 2.5))
        editor.fields["display.photodiode"].set("top left")
        for kind, name in (("picture", "cup.png"), ("sound", "cup.wav")):
            monkeypatch.setattr(window.desk, "ask_path", lambda *_, name=name: tmp_path / name)
            editor.tasks.choose_file(kind)
        editor.preview.button.click()
        for seconds, is_due in ((0.4, False), (0.6, True), (60, False)):
            editor.preview.advance(seconds)
            screen = editor.preview.display.grab().toImage()
            assert (screen.pixelColor(170, 100).name() == "#ff0000") == is_due
            assert screen.pixelColor(2, 2).name() == ("#ffffff" if is_due else "#000000")

    protocol = saved_from(window, "pei2025", edit)
    assert (np.flatnonzero(played[0])[0], played[0][26_000]) == pytest.approx((24_000, 0.2), 1e-3)
    assert protocol.timing.prepare == (1.5, 2.5)
    assert protocol.tasks[0].sound == str(tmp_path / "cup.wav")


def test_the_decoded_hand_shows_unless_the_protocol_withholds_it(qtbot):
    qtbot.addWidget(display := SubjectDisplay())
    control = ControlStatus("d", {"index_mcp": 60.0}, ("deg",), "", {}, (), False, "", ())
    status = Status("running", 0, (), False, None, phase="action", control=control)
    display.present(status, ())
    with_hand = display.grab().toImage()
    display.present(replace(status, scene=Scene(Display(feedback=False))), ())
    assert display.grab().toImage() != with_hand


def test_a_session_resumes_in_the_window_after_its_picture_has_gone(
    window, stepped, monkeypatch, tmp_path
):
    live = SteppedWindow(window, stepped, monkeypatch)
    Image.new("RGB", (40, 40), "red").save(picture := tmp_path / "cup.png")
    protocol = small_protocol(2, tasks=[{"name": "hook", "picture": str(picture)}])
    page = live.connect("Record", tmp_path / "study", protocol.changed(name="own"))
    checklist_of(page).ok.click()
    live.until(lambda status: status.trials_written == 1)
    window.desk.session.send("stop")
    live.until(lambda status: status.state == "finished")
    page.setup.connect_button.click()
    picture.unlink()
    live.run(1)
    window.settle()
    page.setup.connect_button.click()
    window.settle()
    live.until(lambda status: status.state == "ready", within=5)
    checklist_of(page).ok.click()
    live.until(lambda status: status.phase == "action")
    assert window.desk.session.status.good == {"hook": 1}
    assert page.panel.display.grab().toImage().pixelColor(270, 170).name() == "#ff0000"
