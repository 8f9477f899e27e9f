"""A file's channels with their roles and a glimpse of each, and buttons that change many at once."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QItemSelection, QItemSelectionModel, QPointF, Signal
from PySide6.QtGui import QColor, QPainter, QPolygonF
from PySide6.QtWidgets import QStyledItemDelegate, QWidget

from .basics import STRETCH, button, column, label, row
from .tables import TextTable
from .theme import theme

ROLE_NAMES = {
    "eeg": "EEG",
    "eog": "EOG",
    "emg": "EMG",
    "kinematics": "Kinematics",
    "other": "Other",
}
ROLE_NAMES |= {"time": "Time", "markers": "Markers", "ignored": "Ignored"}
_HEADER = ("Channel", "Role", "Unit", "Rate", "Trace", "Why")
_ROLE = 1
_TRACE = 4


class _Traces(QStyledItemDelegate):
    traces: Sequence[np.ndarray] = ()

    def paint(self, painter: QPainter, option: Any, index: Any) -> None:
        super().paint(painter, option, index)
        values = self.traces[index.row()]
        area = option.rect.adjusted(4, 4, -10, -4)
        if not (known := np.isfinite(values)).any():
            return
        low = values[known].min()
        span = np.ptp(values[known])
        heights = (values[known] - low) / span if span else np.full(known.sum(), 0.5)
        xs = np.linspace(area.left(), area.right(), len(values))[known]
        points = map(QPointF, xs.tolist(), (area.bottom() - heights * area.height()).tolist())
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QColor(theme.colours.recorded))
        painter.drawPolyline(QPolygonF(list(points)))
        painter.restore()


class ChannelTable(QWidget):
    chosen = Signal(list, str)
    """The selected channels' names, and the role that they are to have."""

    def __init__(self) -> None:
        super().__init__()
        self.table = TextTable()
        self._traces = _Traces(self)
        self.table.setSelectionMode(TextTable.SelectionMode.ExtendedSelection)
        self.table.setItemDelegateForColumn(_TRACE, self._traces)
        self.table.itemSelectionChanged.connect(self._enable)
        tip = "Give the selected channels this role. Shift or Ctrl selects several."
        self.roles = {
            role: button(name, partial(self._choose, role), "", tip)
            for role, name in ROLE_NAMES.items()
        }
        self._selected = label(role="muted")
        self._names = list[str]()
        self._selected.setMinimumWidth(110)
        actions = row(self._selected, *self.roles.values(), STRETCH, spacing=4)
        self.setLayout(column((self.table, 1), actions, spacing=6))
        self._enable()

    def present(self, channels: Sequence[Any]) -> None:
        """Channels whose role is not settled are selected, ready to be given one."""
        self._traces.traces = [c.trace for c in channels]
        self._names = [c.name for c in channels]
        rows = [
            (
                c.name,
                ROLE_NAMES[c.role] if c.settled else "Which?",
                c.unit,
                f"{c.rate:.5g} Hz" if c.rate else "?",
                "",
                c.why_in_words,
            )
            for c in channels
        ]
        self.table.fill(_HEADER, rows)
        for place, width in ((_ROLE, 96), (_TRACE, 170)):
            self.table.setColumnWidth(place, width)
        selection = QItemSelection()
        model = self.table.model()
        for line in (line for line, channel in enumerate(channels) if not channel.settled):
            selection.select(model.index(line, 0), model.index(line, len(_HEADER) - 1))
        self.table.selectionModel().select(
            selection, QItemSelectionModel.SelectionFlag.ClearAndSelect
        )
        self._enable()

    def _lines(self) -> list[int]:
        return sorted(index.row() for index in self.table.selectionModel().selectedRows())

    def _enable(self) -> None:
        count = len(self._lines())
        self._selected.setText(f"Make {count} selected" if count else "Select to change")
        for control in self.roles.values():
            control.setEnabled(bool(count))

    def _choose(self, role: str) -> None:
        self.chosen.emit([self._names[line] for line in self._lines()], role)
