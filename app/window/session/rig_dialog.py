"""The rig editor, which lists the ports and streams that this computer has."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from PySide6.QtWidgets import QListWidget, QMenu, QStackedWidget

from ....hardware.devices import DEVICES
from ....hardware.devices.lsl import list_streams
from ....hardware.loopback import measure_delay
from ....hardware.outputs import OUTPUTS
from ....hardware.rig import Rig, Sound, load_rig
from ....hardware.sound import load_sounddevice
from ....study.errors import InputError
from ....study.settings import Section
from ....widgets.basics import STRETCH, EmptyView, button, column, framed, label, row
from ....widgets.fields import Choice, Field, Form, Number, Suggestion, Text, Tick
from ...doctor import serial_ports
from ..desk import Desk
from ..dialog import Dialog


class SectionForm(Form):
    """A form made from a settings class. Lists are typed with commas between their items."""

    def __init__(self, name: str, section: type[Section], values: Mapping[str, Any]) -> None:
        self.name, self._lists, fields = name, set(), dict[str, Field]()
        about = {key: field for key, field in section.model_fields.items() if key != "type"}
        for key in sorted(about, key=lambda key: key in ("delay", "patience")):
            kind, caption, tip = (
                about[key].annotation,
                key.replace("_", " ").capitalize(),
                about[key].description or "",
            )
            value = values.get(key, None if about[key].is_required() else about[key].default)
            if get_origin(kind) is tuple:
                self._lists.add(key)
                value = ", ".join(map(str, value or ()))
            if get_origin(kind) is Literal:
                fields[key] = Choice(
                    caption, tip, {option: str(option) for option in get_args(kind)}
                )
            elif kind is bool:
                fields[key] = Tick(caption, tip)
            else:
                is_port = key == "port" and kind is str
                fields[key] = (
                    Suggestion(caption, tip, serial_ports()) if is_port else Text(caption, tip)
                )
                value = "" if value is None else str(value)
            fields[key].set(value)
        super().__init__(fields, columns=2)

    def table(self) -> dict[str, Any]:
        given = {key: value for key, value in self.values().items() if value is not None}
        lists = {
            key: [item.strip() for item in given[key].split(",")]
            for key in self._lists & given.keys()
        }
        return {"type": self.name} | given | lists


def _sound_devices() -> list[str]:
    with suppress(InputError):
        sounddevice = load_sounddevice()
        outputs = (d for d in sounddevice.query_devices() if d["max_output_channels"])
        return [f"{d['name']}, {sounddevice.query_hostapis(d['hostapi'])['name']}" for d in outputs]
    return []


class RigDialog(Dialog):
    def __init__(self, desk: Desk, source: Path, saved: Callable[[Path], object]) -> None:
        super().__init__(desk, "Edit the rig", "Save")
        self._saved, self._original = saved, (rig := load_rig(source))
        self._kinds: dict[str, Any] = DEVICES | OUTPUTS
        self.forms: list[SectionForm] = []
        self.name = Text(
            "Name", "It is saved under this name.", "My rig" if rig.is_shipped else rig.name
        )
        self.list, self._pages = QListWidget(), QStackedWidget()
        self.list.setFixedWidth(230)
        self._pages.addWidget(
            EmptyView("No devices", "Add one, or look for LSL streams on this computer.")
        )
        self.list.currentRowChanged.connect(lambda place: self._pages.setCurrentIndex(place + 1))
        add, menu = button("Add", role="menu"), QMenu(self)
        for name, settings in self._kinds.items():
            menu.addAction(settings.title, partial(self.add, {"type": name}))
        add.setMenu(menu)
        self._found = QMenu(self)
        self.find_button = button(
            "Find streams", self._find_streams, tip="List this computer's LSL streams."
        )
        trigger = rig.trigger
        self.cues = Form(
            {
                "device": Suggestion(
                    "Sound device",
                    "Empty for the system's default.",
                    _sound_devices(),
                    rig.sound.device,
                ),
                "volume": Number("Volume", "Of the tones, 0 to 1.", rig.sound.volume, (0.01, 1), 2),
                "delay": Number(
                    "Sound delay",
                    "How late tones are heard.",
                    1000 * rig.sound.delay,
                    (-1000, 1000),
                    1,
                    "ms",
                ),
                "port": Suggestion(
                    "Trigger port",
                    "Empty for no triggers.",
                    serial_ports(),
                    trigger.port if trigger else "",
                ),
                "baud": Number(
                    "Trigger baud",
                    "The box's speed.",
                    trigger.baud if trigger else 115_200,
                    (300, 4e6),
                ),
                "latches": Tick(
                    "Box latches",
                    "It holds a code until it is sent a zero.",
                    not trigger or trigger.latches,
                ),
            },
            columns=3,
        )
        measure = button(
            "Measure the sound delay", self._measure, tip="Connect the output to the input first."
        )
        devices = column(
            self.name,
            (self.list, 1),
            row(add, button("Remove", self._remove), spacing=4),
            self.find_button,
        )
        self.lay_out(
            (row(devices, (self._pages, 1), spacing=16), 1),
            label("Cues", "heading"),
            self.cues,
            extra=(measure,),
        )
        self.resize(760, 580)
        for device in (*rig.devices, *rig.outputs):
            self.add(device.model_dump())

    def add(self, table: Mapping[str, Any]) -> None:
        settings = self._kinds[table["type"]]
        self.forms.append(form := SectionForm(table["type"], settings, table))
        self._pages.addWidget(
            framed(column(label(settings.title, "heading"), form, STRETCH, margin=12))
        )
        self.list.addItem(settings.title)
        self.list.setCurrentRow(len(self.forms) - 1)

    def _remove(self) -> None:
        if (place := self.list.currentRow()) >= 0 and (page := self._pages.widget(place + 1)):
            del self.forms[place]
            self._pages.removeWidget(page)
            page.deleteLater()
            self.list.takeItem(place)
            self._pages.setCurrentIndex(self.list.currentRow() + 1)

    def _find_streams(self) -> None:
        def offer(streams: list[dict[str, str]]) -> None:
            self.ok.setEnabled(True)
            self.problem.say(
                ""
                if streams
                else "No stream runs here. For another computer's, add an LSL stream and fill in Peers."
            )
            self._found.clear()
            for stream in streams:
                text = "{name} ({stream_type}) on {hostname}".format(**stream).replace("&", "&&")
                self._found.addAction(text, partial(self.add, {"type": "lsl"} | stream))
            if streams:
                self._found.popup(
                    self.find_button.mapToGlobal(self.find_button.rect().bottomLeft())
                )

        self.work("Looking for streams", lambda _: list_streams(), offer)

    def _sound(self) -> Sound:
        values = self.cues.values()
        chosen = {
            "device": values["device"] or "",
            "volume": values["volume"],
            "delay": values["delay"] / 1000,
        }
        return self._original.sound.model_copy(update=chosen)

    def _measure(self) -> None:
        def show(measured: tuple[float, float]) -> None:
            self.ok.setEnabled(True)
            self.cues["delay"].set(1000 * measured[0])
            self.problem.say(
                f"Measured. The tones vary by {1000 * measured[1]:.2f} ms (SD).", "note"
            )

        sound = self._sound()
        self.work("Measuring, for up to a minute", partial(measure_delay, sound), show)

    def rig(self) -> Rig:
        cues, devices = (
            self.cues.values(),
            [form.table() for form in self.forms if form.name in DEVICES],
        )
        return self._original.changed(
            name=self.name.value() or "",
            description="",
            devices=devices,
            outputs=[form.table() for form in self.forms if form.name in OUTPUTS],
            virtual=None if devices else self._original.virtual,
            sound=self._sound(),
            trigger=cues["port"] and {key: cues[key] for key in ("port", "baud", "latches")},
        )

    def submit(self) -> None:
        self.save_settings(self.rig, self._saved)
