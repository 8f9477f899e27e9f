"""The protocol editor's tasks, with their pictures and sounds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QHeaderView, QStyledItemDelegate, QTableWidgetItem

from ....protocols.protocol import Task
from ....widgets.tables import TextTable
from ..desk import Desk

_COLUMNS = {
    "name": "Task",
    "object": "Object",
    "seconds": "Own seconds",
    "picture": "Picture",
    "sound": "Sound",
}
_PATTERNS = {"picture": "Pictures (*.png *.jpg *.jpeg)", "sound": "Sounds (*.wav)"}


class _FileName(QStyledItemDelegate):
    """The whole path shows only while it is edited."""

    def displayText(self, value: Any, locale: Any) -> str:
        return Path(str(value)).name


class TaskTable(TextTable):
    """A row without a name is no task, and the last row is always free."""

    def __init__(self, desk: Desk, tasks: Sequence[Task]) -> None:
        super().__init__()
        self._desk = desk
        rows = [[str(getattr(task, key) or "") for key in _COLUMNS] for task in tasks]
        self.fill(list(_COLUMNS.values()), rows, range(len(_COLUMNS)))
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        for kind in _PATTERNS:
            self.setItemDelegateForColumn(list(_COLUMNS).index(kind), _FileName(self))
        self._keep_a_free_row()
        self.itemChanged.connect(self._keep_a_free_row)

    def tasks(self) -> list[dict[str, str]]:
        rows = zip(*map(self.texts, range(len(_COLUMNS))), strict=True)
        return [
            {
                key: text.replace(",", ".") if key == "seconds" else text
                for key, text in zip(_COLUMNS, cells, strict=True)
                if text
            }
            for cells in rows
            if cells[0]
        ]

    def chosen_name(self) -> str:
        return self.texts(0)[max(self.currentRow(), 0)]

    def choose_file(self, kind: str) -> None:
        item = self.item(max(self.currentRow(), 0), list(_COLUMNS).index(kind))
        if item and (path := self._desk.ask_path(f"Choose the task's {kind}", _PATTERNS[kind])):
            item.setText(str(path))

    def _keep_a_free_row(self) -> None:
        if self.texts(0)[-1]:
            with QSignalBlocker(self):
                self.insertRow(line := self.rowCount())
                for place in range(len(_COLUMNS)):
                    self.setItem(line, place, QTableWidgetItem())
