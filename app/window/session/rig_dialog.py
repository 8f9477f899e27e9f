"""The rig editor: a list of the rig's parts, with a page for each."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QListWidget, QMenu, QStackedWidget

from ....hardware.devices import DEVICES
from ....hardware.outputs import OUTPUTS
from ....hardware.rig import Rig, Trigger, Virtual, load_rig
from ....hardware.sound import Sound
from ....study.errors import InputError
from ....widgets.basics import button, column, row
from ....widgets.fields import Text
from ..desk import Desk
from ..dialog import Dialog
from .rig_pages import LslPage, Page, SoundPage

_SINGLE = {
    "virtual": ("Virtual devices", Virtual),
    "trigger": ("Trigger box", Trigger),
    "sound": ("Sound", Sound),
}
_PARTS = {kind: (part.title, part) for kind, part in (DEVICES | OUTPUTS).items()} | _SINGLE
_PAGES = {"lsl": LslPage, "sound": SoundPage}


class RigDialog(Dialog):
    def __init__(self, desk: Desk, source: Path, saved: Callable[[Path], object]) -> None:
        super().__init__(desk, "Edit the rig", "Save")
        self._saved = saved
        rig = load_rig(source)
        self.pages: list[Page] = []
        name = "My rig" if rig.is_shipped else f"{rig.name} copy"
        self.name = Text("Name", "It is saved under this name.", name)
        self.description = Text("Description", "For whoever uses it next.", rig.description)
        self.description.box.setCursorPosition(0)
        self.list = QListWidget()
        self._stack = QStackedWidget()
        for narrow in (self.name, self.list):
            narrow.setFixedWidth(210)
        add = button("Add", role="menu")
        menu = QMenu(self)
        for group in (DEVICES, OUTPUTS, ("trigger", "virtual")):
            menu.addSeparator()
            for kind in group:
                menu.addAction(_PARTS[kind][0], partial(self.add, kind, {}))
        add.setMenu(menu)
        self.remove = button("Remove", lambda: self._remove(self.list.currentRow()))
        self.list.currentRowChanged.connect(self._show)
        parts = column((self.list, 1), row(add, self.remove, spacing=4), spacing=4)
        self.lay_out(
            row(self.name, (self.description, 1), spacing=16),
            (row(parts, (self._stack, 1), spacing=16), 1),
        )
        self.resize(960, 600)
        for part in (*rig.devices, *rig.outputs):
            self.add(part.type, part.model_dump())
        for kind in _SINGLE:
            if part := getattr(rig, kind):
                self.add(kind, part.model_dump())
        self.list.setCurrentRow(0)

    def add(self, kind: str, table: Mapping[str, Any]) -> Page:
        """A real device takes the place of the virtual ones."""
        if kind in DEVICES and "virtual" in self._kinds():
            self._remove(self._kinds().index("virtual"))
            if self.description.value() == Rig.load("virtual").description:
                self.description.set("")
        if kind in _SINGLE and kind in self._kinds():
            place = self._kinds().index(kind)
        else:
            page = _PAGES.get(kind, Page)(self.desk, kind, *_PARTS[kind], table)
            place = sum(_rank(other) <= _rank(kind) for other in self._kinds())
            for field in page.fields.values():
                field.changed.connect(lambda: self.problem.say(""))
            self.pages.insert(place, page)
            self._stack.addWidget(page)
            self.list.insertItem(place, page.title)
            self._number_twins()
        self.list.setCurrentRow(place)
        return self.pages[place]

    def _kinds(self) -> list[str]:
        return [page.kind for page in self.pages]

    def _number_twins(self) -> None:
        kinds = self._kinds()
        for place, page in enumerate(self.pages):
            name = page.title
            if kinds.count(page.kind) > 1:
                name += f" {kinds[: place + 1].count(page.kind)}"
            page.name.setText(name)
            self.list.item(place).setText(page.name.text())

    def _show(self) -> None:
        page = self.pages[self.list.currentRow()]
        self._stack.setCurrentWidget(page)
        self.remove.setEnabled(page.kind != "sound")

    def _remove(self, place: int) -> None:
        self.list.takeItem(place)
        page = self.pages.pop(place)
        page.stop()
        self._stack.removeWidget(page)
        page.deleteLater()
        self._number_twins()
        self._show()

    def rig(self) -> Rig:
        """A page with a mistake is brought to the front."""
        tables: dict[str, Any] = {"devices": [], "outputs": []}
        for place, page in enumerate(self.pages):
            try:
                settings = page.settings()
            except InputError:
                self.list.setCurrentRow(place)
                raise
            if page.kind in _SINGLE:
                tables[page.kind] = settings
            else:
                tables["devices" if page.kind in DEVICES else "outputs"].append(settings)
        if bool(tables["devices"]) == ("virtual" in tables):
            raise InputError("A rig needs either real devices or the virtual ones, and not both.")
        words = {"name": self.name.value() or "", "description": self.description.value() or ""}
        return Rig.checked(words | tables, "The rig")

    def submit(self) -> None:
        self.save_settings(self.rig, self._saved)

    def done(self, result: int) -> None:
        for page in self.pages:
            page.stop()
        super().done(result)


def _rank(kind: str) -> int:
    """What is recorded is listed first, then what is driven, then the cues."""
    return {"trigger": 2, "sound": 3}.get(kind, int(kind in OUTPUTS))
