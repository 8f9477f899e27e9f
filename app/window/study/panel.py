"""The study's subjects and runs, at the side of the window."""

from collections.abc import Callable

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QFrame, QHeaderView, QMenu, QTreeWidget, QTreeWidgetItem

from ....study.errors import counted
from ....study.storage import review
from ....study.storage.runs import Run
from ....widgets.basics import button, column, label, row, tooltip
from ....widgets.theme import theme
from ..desk import Desk
from .relabel_dialog import RelabelDialog

_WHAT = Qt.ItemDataRole.UserRole


class StudyPanel(QFrame):
    def __init__(self, desk: Desk, import_run: Callable[[], object]) -> None:
        super().__init__()
        self._desk = desk
        self.setProperty("role", "side")
        self.setFixedWidth(212)
        self._name = label(role="heading", shrinks=True)
        self._size = label(role="caption", wrap=True)
        self.tree = QTreeWidget(columnCount=2)
        self.tree.setHeaderHidden(True)
        self.tree.setIndentation(12)
        self.tree.header().setStretchLastSection(False)
        self.tree.header().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.tree.header().setSectionResizeMode(1, QHeaderView.ResizeMode.ResizeToContents)
        self.tree.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.tree.customContextMenuRequested.connect(self._show_menu)
        self.tree.itemSelectionChanged.connect(self._offer_actions)
        self.import_button = button("Import…", import_run, tip="Add a run from your own files.")
        self._menu = QMenu(self)
        self._edit = button("Edit", role="menu", tip="Relabel or remove what is selected above.")
        self._edit.setMenu(self._menu)
        actions = row(self.import_button, self._edit)
        parts = (self._name, self._size, (self.tree, 1), actions)
        self.setLayout(column(*parts, margin=10, spacing=4))
        desk.changed.connect(self._fill)
        theme.changed.connect(self._fill)

    def _fill(self) -> None:
        study = self._desk.study
        runs = self._desk.runs
        if study is None:
            return
        self._name.setText(study.path.name)
        self._name.setToolTip(tooltip(str(study.path)))
        size = f"{counted(len(self._desk.subjects), 'subject')}, {counted(len(runs), 'run')}"
        self._size.setText(size if runs else "No runs yet. Import one, or record a session.")
        self.tree.clear()
        for subject in self._desk.subjects:
            subject_runs = [run for run in runs if run.subject == subject]
            parent = top = QTreeWidgetItem(self.tree, [f"Subject {subject}"])
            top.setData(0, _WHAT, subject)
            for visit in (visits := dict.fromkeys(run.visit for run in subject_runs)):
                if len(visits) > 1:
                    parent = QTreeWidgetItem(top, [f"Visit {visit}"])
                    parent.setExpanded(True)
                for run in (run for run in subject_runs if run.visit == visit):
                    self._add_run(parent, run)
            top.setExpanded(len(runs) <= 40)
        self._offer_actions()

    def _add_run(self, parent: QTreeWidgetItem, run: Run) -> None:
        trials = counted(len(run.kept), "trial") if run.condition != "rest" else ""
        kind = "Live" if run.description.provenance.get("decoder") else run.condition.title()
        status = self._desk.session.status
        count = "recording" if status and status.run_folder == run.folder else trials
        item = QTreeWidgetItem(parent, [f"{run.number}  {kind}", count])
        item.setData(0, _WHAT, run.name)
        item.setForeground(1, QColor(theme.colours.muted))
        item.setTextAlignment(1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        origin = "simulated" if run.description.simulated else run.description.origin
        lines = [
            f"Run {run.name}, {run.condition}, {origin}; {len(run.trials) - len(run.kept)} rejected",
            *(f"{s.name}: {len(s.channels)} × {s.sfreq:.5g} Hz" for s in run.description.streams),
        ]
        item.setToolTip(0, tooltip("\n".join(lines)))

    def _offer_actions(self) -> None:
        self._menu.clear()
        chosen = [item.data(0, _WHAT) for item in self.tree.selectedItems()]
        if run := next((run for run in self._desk.runs if run.name in chosen), None):
            self._menu.addAction("Relabel…", lambda: RelabelDialog(self._desk, run).open())
            self._menu.addAction("Move to the bin…", lambda: self._remove(run))
        elif chosen and chosen[0]:
            self._menu.addAction("Erase subject…", lambda: self._erase(chosen[0]))
        self._edit.setEnabled(not self._menu.isEmpty())

    def _show_menu(self, at: QPoint) -> None:
        if not self._menu.isEmpty():
            self._menu.popup(self.tree.viewport().mapToGlobal(at))

    def _remove(self, run: Run) -> None:
        self._desk.confirm(
            f"Move run {run.name} to the study's bin folder? It can be moved back from there.",
            "Move to the bin",
            lambda: self._desk.change("Removing the run", lambda s: review.remove_run(s, run.name)),
        )

    def _erase(self, subject: str) -> None:
        self._desk.confirm(
            f"Erase subject {subject} for good, with every result and decoder that used their "
            "runs? This cannot be undone.",
            "Erase",
            lambda: self._desk.change("Erasing", lambda s: review.erase_subject(s, subject)),
        )
