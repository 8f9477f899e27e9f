from pathlib import Path

import numpy as np
import pytest
from stepped import SteppedClock

from grasplab import resources
from grasplab.app.window.session import rig_pages
from grasplab.app.window.session.rig_dialog import RigDialog
from grasplab.hardware import tryout
from grasplab.hardware.clock import Clock
from grasplab.hardware.devices.interface import Chunk, Description, DeviceError, DeviceSettings
from grasplab.hardware.emulators.amplifiers import LslEmulator, TrignoEmulator
from grasplab.hardware.emulators.hands import AbilityHandEmulator, GraspSwitchEmulator
from grasplab.hardware.emulators.ports import Sampler
from grasplab.hardware.rig import Rig

STORED = Path(__file__).parents[2] / "fixtures" / "format-1" / "rig.toml"


@pytest.fixture
def editor(window):
    return RigDialog(window.desk, "virtual", lambda path: None)


def sampler(rate):
    return Sampler(lambda times: np.ones((len(times), 2)), rate, Clock())


def saved_again(window, source):
    saved = []
    RigDialog(window.desk, source, saved.append).ok.click()
    return Rig.load(saved[0])


@pytest.mark.parametrize(
    "source", [*resources.shipped("rigs").values(), STORED], ids=lambda p: p.stem
)
def test_opening_and_saving_changes_only_the_name(window, source):
    assert saved_again(window, source) == Rig.load(source).changed(name="My rig")


def test_every_kind_of_table_survives_unrounded(window, tmp_path):
    devices = [
        {"type": "trigno", "sensors": [3, 1], "channels": ["flexor, deep", "<b>"]},
        {"type": "lsl", "kind": "emg", "peers": ["127.0.0.1"], "delay": 0.00001234},
        {"type": "lsl", "pick": {"1,3": "emg", "AUX*": "ignored"}, "rename": {"a b": "C3"}},
        {"type": "biosemi", "channels": ["C3"], "rate": 2048.125},
        {"type": "gtec", "channels": ["C4"], "impedances": False},
        {"type": "cyberglove", "port": "COM3", "bits": 16},
        {"type": "optitrack", "reference": 0},
        {"type": "replay", "source": str(tmp_path / "a.edf")},
    ]
    hands = [{"type": kind, "port": "COM4"} for kind in ("grasp-switch", "ability-hand")]
    rig = Rig(
        name="lab",
        devices=devices,
        outputs=[{"type": "lsl-outlet"}, *hands],
        sound={"cues": "visual", "device": "Unplugged", "volume": 0.125, "delay": 0.012345},
        trigger={"port": "COM5", "latches": False},
    )
    rig.save(tmp_path / "lab.toml")
    assert saved_again(window, tmp_path / "lab.toml") == rig.changed(name="lab copy")


def test_a_mistake_shows_its_page_and_channels_are_edited_as_a_list(editor, qapp):
    page = editor.add("biosemi", {})
    editor.add("trigno", {})
    editor.ok.click()
    assert "BioSemi ActiView: 'channels' is missing" in editor.problem.text()
    assert editor.pages[editor.list.currentRow()] is page
    qapp.clipboard().setText("C3, Cz\r\nEOG left\tC4\n")
    channels = page.fields["channels"]
    channels.paste()
    channels.shift(-1)
    channels.table.setCurrentCell(1, 1)
    channels.remove()
    channels.table.item(0, 1).setText("C1")
    assert editor.rig().devices[0].channels == ("C1", "C4", "EOG left")
    editor.remove.click()
    assert [device.type for device in editor.rig().devices] == ["trigno"]
    assert editor.rig().description == ""


def test_ports_and_sound_devices_are_listed_and_streams_only_on_request(window, monkeypatch):
    ports, searches = {"COM7": "FTDI"}, []
    stream = {"name": "Arm", "stream_type": "EMG", "source_id": "7", "hostname": "here"}
    monkeypatch.setattr(rig_pages, "serial_ports", lambda: ports)
    monkeypatch.setattr(rig_pages, "sound_devices", lambda: ["Speakers"])
    monkeypatch.setattr(rig_pages, "list_streams", lambda: searches.append(1) or [stream])
    editor = RigDialog(window.desk, "gtec-lsl", print)
    lsl, _, glove, sound = editor.pages
    assert (glove.form["port"].box.itemText(0), glove.form["port"].value()) == ("COM7", "COM3")
    assert sound.form["device"].box.itemText(0) == "Speakers"
    window.settle()
    assert not searches
    lsl.search.click()
    window.settle()
    lsl.streams.box.setCurrentIndex(1)
    assert editor.rig().devices[0].model_dump().items() >= (stream | {"kind": "emg"}).items()


def test_a_test_fills_the_channels_or_names_the_cause(window, editor):
    with TrignoEmulator(sampler(2000), ["a", "b"]) as trigno:
        page = editor.add("trigno", trigno.settings() | {"channels": (), "patience": 30})
        page.test.click()
        window.settle()
        assert page.result.text().startswith("2 channels at a")
        page.fill.click()
        assert editor.rig().devices[0].channels == ("EMG1", "EMG2")
        page.form["sensors"].set("1, 9")
        page.test.click()
        window.settle()
    assert page.result.text().startswith("The paired EMG sensors are [1, 2].")
    assert page.isEnabled()
    assert page.fill.isHidden()


def test_a_stream_with_peers_is_tested_in_another_process(editor, monkeypatch):
    monkeypatch.setattr(tryout, "Feed", None)
    with LslEmulator(sampler(250), ["C3", "C4"]) as stream:
        page = editor.add("lsl", stream.settings() | {"peers": ["127.0.0.1"], "patience": 30})
        assert tryout.try_out(page.settings(), print).channels == ("C3", "C4")


@pytest.mark.parametrize("emulator", [AbilityHandEmulator, GraspSwitchEmulator])
def test_a_tested_hand_is_not_moved(window, editor, emulator):
    with emulator(Clock()) as hand:
        page = editor.add(hand.settings()["type"], hand.settings())
        page.test.click()
        window.settle()
    assert page.result.text().startswith(("The port opens", "The hand answers"))
    assert not hand.log


@pytest.mark.parametrize(
    ("rate", "said"),
    [(500, "500 Hz. EEG: C3.$"), (250, "250 Hz, and should send 500 Hz."), (0, "No samples")],
)
def test_the_rate_is_measured_and_the_device_let_go(rate, said):
    clock, closed = SteppedClock(), []
    source = Sampler(lambda times: np.ones((len(times), 1)), rate or 1e-9, clock)

    class Amplifier(DeviceSettings):
        def device(self):
            return self

        def open(self, clock):
            return Description(500, ["C3"], ["uV"], ["eeg"])

        def read(self):
            data = source.due()
            return Chunk(np.zeros((0, 1)) if data is None else data)

        def close(self):
            closed.append(True)

    Amplifier.title = "Amplifier"
    try:
        text = tryout.try_device(Amplifier(type="test"), clock).text
    except DeviceError as error:
        text = str(error)
    assert said in text + "$"
    assert closed


def test_devices_of_one_type_are_numbered_while_there_are_several(editor):
    def labels():
        return [editor.list.item(n).text() for n in range(editor.list.count())]

    editor.add("biosemi", {"channels": ["C3"]})
    editor.add("biosemi", {})
    assert labels() == ["BioSemi ActiView 1", "BioSemi ActiView 2", "Sound"]
    editor.ok.click()
    assert editor.problem.text().startswith("BioSemi ActiView 2: 'channels' is missing")
    editor.list.setCurrentRow(0)
    editor.remove.click()
    assert labels() == ["BioSemi ActiView", "Sound"]
