"""The rig editor's pages: one for each table of a rig file, made from its settings class."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from PySide6.QtWidgets import QFrame

from ....hardware.devices import DEVICES
from ....hardware.devices.interface import DeviceSettings, PartError, serial_ports
from ....hardware.devices.lsl import list_streams
from ....hardware.loopback import measure_delay
from ....hardware.outputs import OUTPUTS
from ....hardware.outputs.interface import HandSettings
from ....hardware.sound import find_devices_again, load_sounddevice
from ....hardware.tryout import Outcome, try_out
from ....study.errors import InputError, counted, listing
from ....study.progress import Progress
from ....study.settings import Section, explain
from ....study.streams import KIND_NAMES
from ....widgets.basics import STRETCH, Notice, button, column, label, row
from ....widgets.fields import Choice, Field, Form, Suggestion, Text, Tick
from ..desk import Desk, explanation
from ..dialog import PathField
from .channel_list import ChannelList

_NAMES = {kind: part.title for kind, part in (DEVICES | OUTPUTS).items()} | {
    kind: name[0].upper() + name[1:] for kind, name in KIND_NAMES.items()
}


def sound_devices() -> list[str]:
    with suppress(InputError):
        find_devices_again()
        sounddevice = load_sounddevice()
        outputs = (d for d in sounddevice.query_devices() if d["max_output_channels"])
        return [f"{d['name']}, {sounddevice.query_hostapis(d['hostapi'])['name']}" for d in outputs]
    return []


def _typed(value: Any) -> str:
    """Numbers are edited as text, since a spin box would round what a file holds."""
    if isinstance(value, tuple | list):
        return ", ".join(map(str, value))
    if isinstance(value, dict):
        return "; ".join(f"{key} = {text}" for key, text in value.items())
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def _field(desk: Desk, key: str, about: FieldInfo, value: Any) -> Field:
    kind = about.annotation
    tip = about.description or ""
    caption = about.title or key.replace("_", " ").capitalize()
    field: Field
    if key == "channels":
        field = ChannelList(caption, tip)
    elif get_origin(kind) is Literal:
        options = {o: _NAMES.get(o, str(o).capitalize()) for o in get_args(kind)}
        field = Choice(caption, tip, options, 100)
    elif kind is bool:
        field = Tick(caption, tip)
    elif key in ("port", "device") and kind is str:
        field = Suggestion(caption, tip, ())
        value = _typed(value)
    else:
        field = PathField(desk, caption, tip, "All (*)") if key == "source" else Text(caption, tip)
        usual = _typed(about.default) or tip.partition("as in: ")[2]
        field.box.setPlaceholderText("Required" if about.is_required() else usual)
        value = _typed(value)
    field.set(value)
    return field


class Page(QFrame):
    """``kind`` is the table's ``type``, or for a table without one its key in the rig."""

    def __init__(
        self, desk: Desk, kind: str, title: str, section: type[Section], table: Mapping[str, Any]
    ) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.kind = kind
        self.title = title
        self._desk = desk
        self._section = section
        self._job = f"rig page {id(self)}"
        self._found = ()
        about = {key: field for key, field in section.model_fields.items() if key != "type"}
        self.fields = {
            key: _field(
                desk, key, field, table.get(key, None if field.is_required() else field.default)
            )
            for key, field in sorted(
                about.items(), key=lambda i: i[0] in DeviceSettings.model_fields
            )
        }
        self.form = Form({k: f for k, f in self.fields.items() if k != "channels"}, columns=2)
        self.result = Notice()
        self.hint = label(role="muted", wrap=True)
        self.fill = button("Use these channels", self._fill, tip="Replace the list with them.")
        self.name = label(title, "heading")
        self._heading = row(self.name, STRETCH)
        self._left = column(self.form, self.hint, STRETCH)
        body = row((self._left, 1), spacing=16)
        if channels := self.fields.get("channels"):
            channels.setFixedWidth(250)
            body.addWidget(channels)
            self.hint.setText(f"Channels: {about['channels'].description}")
        answer = row((self.result, 1), self.fill)
        parts = ((body, 1), answer) if channels else (body, answer, STRETCH)
        self.setLayout(column(self._heading, *parts, margin=12))
        self.fill.hide()
        for field in self.fields.values():
            field.changed.connect(self._forget)
        self._add_actions()
        if issubclass(section, DeviceSettings | HandSettings):
            self.test = button("Test", self._test, tip="Open it for a moment, as it is set here.")
            self._heading.addWidget(self.test)

    def table(self) -> dict[str, Any]:
        about = self._section.model_fields
        table = dict[str, Any]()
        for key, field in self.fields.items():
            value = field.value()
            if isinstance(value, str) and get_origin(about[key].annotation) is tuple:
                value = value.replace(",", " ").split()
            if isinstance(value, str) and get_origin(about[key].annotation) is dict:
                pairs = (pair.rpartition("=") for pair in value.split(";") if pair.strip())
                value = {name.strip(): text.strip() for name, _, text in pairs}
            if value and key == "source":  # So that Test and the saved rig mean the same file.
                value = str(Path(field.value()).absolute())
            if value is not None:
                table[key] = value
        return {"type": self.kind} | table if "type" in about else table

    def settings(self) -> Any:
        try:
            return self._section.model_validate(self.table())
        except ValidationError as error:
            raise PartError(self.name.text(), explain(error)) from None

    def stop(self) -> None:
        self._desk.jobs.cancel(self._job)

    def _add_actions(self) -> None:
        if isinstance(self.fields.get("port"), Suggestion):
            self._heading.addWidget(button("Find ports", self._find_ports))
            self._find_ports()

    def _find_ports(self) -> None:
        ports = serial_ports()
        self._suggest("port", list(ports))
        found = listing(f"{port} ({about})".removesuffix(" (n/a)") for port, about in ports.items())
        self.hint.setText(f"Ports found: {found}." if ports else "No serial port was found.")

    def _suggest(self, key: str, options: list[str]) -> None:
        field = self.form[key]
        typed = field.value()
        field.box.clear()
        field.box.addItems(options)
        field.set(typed)

    def _work(
        self, step: str, work: Callable[[Progress], Any], done: Callable[[Any], object]
    ) -> None:
        """The page is locked meanwhile, so that the answer is about what it shows."""

        def end(show: Callable[[Any], object], outcome: Any) -> None:
            self.setEnabled(True)
            show(outcome)

        self._forget()
        self.setEnabled(False)
        self.result.say(f"{step}…", "note")
        self._desk.start(self._job, step, work, partial(end, done), partial(end, self._fail))

    def _fail(self, error: Exception) -> None:
        self.result.say(error.cause if isinstance(error, PartError) else explanation(error))

    def _forget(self) -> None:
        self.result.say("")
        self.fill.hide()

    def _test(self) -> None:
        try:
            self._work(f"Testing {self.title}", partial(try_out, self.settings()), self._show)
        except InputError as error:
            self._fail(error)

    def _show(self, outcome: Outcome) -> None:
        self.result.say(outcome.text, "warning" if outcome.doubtful else "note")
        self._found = outcome.channels
        listed = self.fields.get("channels")
        self.fill.setVisible(listed is not None and listed.value() != list(self._found))

    def _fill(self) -> None:
        self.fields["channels"].set(self._found)


class LslPage(Page):
    def _add_actions(self) -> None:
        self.streams = Choice("Streams found", "Choosing one fills in the fields below.")
        self.streams.changed.connect(self._choose)
        self._left.insertWidget(0, self.streams)
        self.streams.hide()
        self.search = button("Find streams", self._search, tip="List this computer's LSL streams.")
        self._heading.addWidget(self.search)

    def _search(self) -> None:
        self._work("Looking for streams", lambda _: list_streams(), self._offer)

    def _offer(self, streams: list[dict[str, str]]) -> None:
        names = {
            tuple(s.items()): "{name} ({stream_type}) on {hostname}".format(**s) for s in streams
        }
        self.streams.offer({(): f"Choose from {counted(len(names), 'stream')}…"} | names)
        self.streams.setVisible(bool(names))
        none = "No stream runs on this computer. For another's, fill in Peers and press Test."
        self.result.say("" if names else none)

    def _choose(self) -> None:
        if stream := dict(self.streams.value()):
            self.form.set(stream | {"kind": stream["stream_type"].lower()})


class SoundPage(Page):
    def _add_actions(self) -> None:
        self._find_devices()
        self._heading.addWidget(button("Find devices", self._find_devices))
        tip = "Connect the output to the input first."
        self._heading.addWidget(button("Measure the delay", self._measure, tip=tip))

    def _find_devices(self) -> None:
        self._suggest("device", devices := sound_devices())
        self.form["device"].box.lineEdit().setPlaceholderText("The system's")
        self.hint.setText(
            f"{counted(len(devices), 'sound device')} found."
            if devices
            else "No sound device was found. Connect one, or choose visual cues."
        )

    def _measure(self) -> None:
        def show(measured: tuple[float, float]) -> None:
            self.form["delay"].set(f"{measured[0]:.4f}")
            self.result.say(
                f"Measured. The tones vary by {1000 * measured[1]:.2f} ms (SD).", "note"
            )

        try:
            self._work(
                "Measuring, for up to a minute", partial(measure_delay, self.settings()), show
            )
        except InputError as error:
            self._fail(error)
