"""A table of plain text."""

from collections.abc import Collection, Sequence
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from .basics import tooltip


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
                    item.setToolTip(tooltip(item.text()) if len(item.text()) > 30 else "")
                    if place not in editable:
                        item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                    self.setItem(line, place, item)
        self._fit_columns()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit_columns()

    def _fit_columns(self) -> None:
        """The widest column gives way, so that the last stays in sight."""
        header = self.horizontalHeader()
        widths = [
            max(self.sizeHintForColumn(n), header.sectionSizeHint(n))
            for n in range(self.columnCount())
        ]
        if widths and (excess := sum(widths) - self.viewport().width()) > 0:
            widest = widths.index(max(widths))
            widths[widest] = max(widths[widest] - excess, min(widths[widest], 160))
        for place, width in enumerate(widths):
            self.setColumnWidth(place, width)

    def texts(self, place: int) -> list[str]:
        items = (self.item(line, place) for line in range(self.rowCount()))
        return [item.text().strip() if item else "" for item in items]
