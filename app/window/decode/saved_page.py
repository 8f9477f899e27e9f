"""The study's results and decoders of one kind: open, rename or delete them."""

from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QApplication, QWidget

from ....decoding.stored import AnySummary
from ....study.storage.items import LONGEST_NAME, ItemStore
from ....study.storage.store import Study
from ....widgets.basics import button, column, label
from ....widgets.fields import Choice, Text
from ....widgets.plots.figure import Figure
from ...charts.saved import decoder_table, result_table
from ..desk import Desk
from ..dialog import Dialog


class NameDialog(Dialog):
    """``use`` is given the name, and the dialog to finish its work with."""

    def __init__(
        self, desk: Desk, verb: str, note: str, use: Callable[[str, Dialog], object], name: str = ""
    ) -> None:
        super().__init__(desk, verb, verb)
        self.name, self._use = Text("Name", f"Up to {LONGEST_NAME} characters."), use
        self.name.set(name)
        self.lay_out(label(note, wrap=True), self.name)
        self.ok.setDefault(True)
        self.setFixedWidth(420)

    def submit(self) -> None:
        self._use(self.name.value() or "", self)


class SavedPage(QWidget):
    opened = Signal(object)

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk, self.figure = desk, Figure()
        self._results: Sequence[AnySummary] = ()
        self._decoders: Sequence[dict[str, Any]] = ()
        self.shelf = Choice("", "What is listed.", {"result": "Results", "decoder": "Decoders"})
        self.rename, self.delete = button("Rename…", self._rename), button("Delete…", self._delete)
        for place, control in enumerate((self.shelf, self.rename, self.delete), 1):
            self.figure.head.insertWidget(place, control)
        self.setLayout(layout := column(self.figure))
        layout.setContentsMargins(0, 8, 0, 0)
        self.shelf.changed.connect(self.figure.table.clearSelection)
        self.shelf.changed.connect(self._fill)
        # Opening resizes the verdict and moves the table, so it waits for any second click.
        self._opening = QTimer(self, singleShot=True, interval=QApplication.doubleClickInterval())
        self._opening.timeout.connect(self._open)
        self.figure.table.cellClicked.connect(lambda: self._opening.start())
        self.figure.table.itemSelectionChanged.connect(self._enable)

    def present(self, results: Sequence[AnySummary], decoders: Sequence[dict[str, Any]]) -> None:
        if (results, decoders) != (self._results, self._decoders):
            self.figure.table.clearSelection()
        self._results, self._decoders = results, decoders
        self._fill()

    def _fill(self) -> None:
        if self.shelf.value() == "result":
            stale = [summary.is_out_of_date(self._desk.runs) for summary in self._results]
            self.figure.present(result_table(self._results, stale))
        else:
            self.figure.present(decoder_table(self._decoders))
        self._enable()

    @property
    def _chosen(self) -> str | None:
        is_result = self.shelf.value() == "result"
        names = (
            [r.name for r in self._results] if is_result else [d["name"] for d in self._decoders]
        )
        lines = [index.row() for index in self.figure.table.selectedIndexes()]
        return names[lines[0]] if lines and lines[0] < len(names) else None

    def _enable(self) -> None:
        for control in (self.rename, self.delete):
            control.setEnabled(self._chosen is not None)

    def _open(self) -> None:
        if self.shelf.value() == "result" and (name := self._chosen):
            self.opened.emit(next(result for result in self._results if result.name == name))

    def _shelf_of(self, study: Study) -> ItemStore:
        return (
            ItemStore.results(study)
            if self.shelf.value() == "result"
            else ItemStore.decoders(study)
        )

    def _rename(self) -> None:
        if not (old := self._chosen) or not self._desk.study:
            return
        shelf = self._shelf_of(self._desk.study)

        def rename(new: str, dialog: Dialog) -> None:
            dialog.finish(
                "Renaming", lambda _: shelf.rename(old, new), lambda _: self._desk.refresh()
            )

        NameDialog(self._desk, "Rename", f"The {shelf.kind} '{old}'.", rename, old).open()

    def _delete(self) -> None:
        if (name := self._chosen) and self._desk.study:
            shelf = self._shelf_of(self._desk.study)
            self._desk.confirm(
                f"Delete the {shelf.kind} '{name}' for good? The recordings stay as they are.",
                "Delete",
                lambda: self._desk.change("Deleting", lambda _: shelf.delete(name)),
            )
