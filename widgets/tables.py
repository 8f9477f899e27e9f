"""A table of plain text."""

from collections.abc import Collection, Sequence
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem


class TextTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setEditTriggers(QTableWidget.EditTrigger.AllEditTriggers)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(26)
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        header.setStretchLastSection(True)
        header.setHighlightSections(False)

    def fill(
        self, header: Sequence[str], rows: Sequence[Sequence[Any]], editable: Collection[int] = ()
    ) -> None:
        with QSignalBlocker(self):
            self.setColumnCount(len(header))
            self.setHorizontalHeaderLabels(list(header))
            self.setRowCount(len(rows))
            for line, cells in enumerate(rows):
                for place, cell in enumerate(cells):
                    item = QTableWidgetItem(str(cell))
                    if place not in editable:
                        item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                    self.setItem(line, place, item)
        widest = max(460, self.window().width() // 2 - 80)
        for place in range(len(header) - 1):
            self.resizeColumnToContents(place)
            self.setColumnWidth(place, min(self.columnWidth(place), widest))

    def texts(self, place: int) -> list[str]:
        items = (self.item(line, place) for line in range(self.rowCount()))
        return [item.text().strip() if item else "" for item in items]
