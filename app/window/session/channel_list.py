"""A device's channel names, in the order in which it sends them."""

import re
from collections.abc import Iterable
from functools import partial

from PySide6.QtWidgets import QApplication, QMenu, QWidget

from ....protocols.protocol import Montage
from ....widgets.basics import button, column, row
from ....widgets.fields import Field
from ....widgets.tables import TextTable


class ChannelList(Field):
    """The value is None while the list is empty."""

    def __init__(self, caption: str, tip: str) -> None:
        self.table = TextTable()
        body = QWidget()
        super().__init__(caption, tip, body)
        self._title = caption
        add = button("Add", role="menu")
        menu = QMenu(self)
        menu.addAction("One channel", self._add_one)
        menu.addAction("Names from the clipboard", self.paste)
        for name in Montage.names():
            menu.addAction(f"The montage {name}", partial(self._add_montage, name))
        menu.addSeparator()
        menu.addAction("Empty the list", lambda: self.set(()))
        add.setMenu(menu)
        self._for_a_row = (
            button("Remove", self.remove),
            button("↑", partial(self.shift, -1), tip="Move the channel up."),
            button("↓", partial(self.shift, 1), tip="Move the channel down."),
        )
        body.setLayout(column((self.table, 1), row(add, *self._for_a_row, spacing=4), spacing=4))
        self.layout().takeAt(0)  # type: ignore[union-attr]  # The table takes the spare height.
        triggers = TextTable.EditTrigger
        self.table.setEditTriggers(
            triggers.DoubleClicked | triggers.EditKeyPressed | triggers.AnyKeyPressed
        )
        self.table.setTabKeyNavigation(False)
        self.table.itemChanged.connect(self.changed)
        self.table.itemSelectionChanged.connect(self._enable)
        self.set(())

    def value(self) -> list[str] | None:
        return self.table.texts(1) or None

    def set(self, value: Iterable[str] | None, current: int = -1) -> None:
        rows = list(enumerate(value or (), 1))
        self.table.fill(("No.", "Name"), rows, editable={1})
        self.table.setCurrentCell(min(current, len(rows) - 1), 1)
        self.caption.setText(f"{self._title} ({len(rows)})" if rows else self._title)
        self._enable()
        self.changed.emit()

    def paste(self) -> None:
        names = re.split(r"[,;\t\r\n]", QApplication.clipboard().text())
        self._insert([name.strip() for name in names if name.strip()])

    def remove(self) -> None:
        names = self.table.texts(1)
        place = self.table.currentRow()
        self.set(names[:place] + names[place + 1 :], place)

    def shift(self, step: int) -> None:
        names = self.table.texts(1)
        place = self.table.currentRow()
        if 0 <= place + step < len(names):
            names.insert(place + step, names.pop(place))
            self.set(names, place + step)

    def _add_one(self) -> None:
        self._insert([f"channel {self.table.rowCount() + 1}"])
        self.table.edit(self.table.currentIndex())

    def _add_montage(self, name: str) -> None:
        self._insert(list(Montage.load(name).electrodes))

    def _insert(self, new: list[str]) -> None:
        """After the chosen channel, or else at the end."""
        names = self.table.texts(1)
        place = self.table.currentRow() + 1 or len(names)
        self.set(names[:place] + new + names[place:], place + len(new) - 1)

    def _enable(self) -> None:
        for control in self._for_a_row:
            control.setEnabled(self.table.currentRow() >= 0)
