"""What the workspaces share: the open study, the jobs, and one way to tell the user things."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from ...study.errors import InputError
from ...study.log import log
from ...study.progress import Cancelled
from ...study.storage.runs import Run
from ...study.storage.store import Study
from .. import preferences
from .jobs import Jobs
from .session.link import SessionLink

if TYPE_CHECKING:
    from ...protocols.session.plan import Plan
    from .session.display import SessionDisplay


def explanation(error: BaseException) -> str:
    if isinstance(error, Cancelled):
        return "Cancelled."
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.strerror or error}: {error.filename or 'check the disk'}."
    return f"Grasplab met a fault of its own ({error!r}). Please report it with Help › Log."


class Desk(QObject):
    opened = Signal()
    changed = Signal()
    """The study's runs, results or decoders are new or different."""
    status = Signal(str)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self.window = window
        self.jobs = Jobs(self, self.complain)
        self.start = self.jobs.start
        self.session = SessionLink(self)
        self.session.runs_changed.connect(self.refresh)
        self.session.refused.connect(lambda text: log(text) if text else None)
        self.study: Study | None = None
        self.runs: list[Run] = []
        self.unfinished: Plan | None = None

    @cached_property
    def display(self) -> "SessionDisplay":
        """One for Record and Control, since there is one subject."""
        from .session.display import SessionDisplay  # Slow to import.

        return SessionDisplay(self.session)

    @property
    def subjects(self) -> list[str]:
        return list(dict.fromkeys(run.subject for run in self.runs))

    @property
    def simulated(self) -> bool:
        return any(run.description.simulated for run in self.runs)

    def is_left_handed(self, subject: str | None) -> bool:
        details = self.study.subject_details(subject) if self.study and subject else {}
        return details.get("hand") == "left"

    def open(self, path: Path) -> None:
        if self.session.setup and self.session.setup.study != path:
            problem = "Devices are connected for this study. Disconnect them first."
            self.complain(InputError(problem))
            return
        self.start("study", "Opening the study", lambda _: _read(path), self._show)

    def refresh(self) -> None:
        if self.study:
            self.open(self.study.path)

    def _show(self, read: "tuple[Study, list[Run], Plan | None]") -> None:
        is_other = self.study is None or self.study.path != read[0].path
        self.study, self.runs, self.unfinished = read
        if is_other:
            preferences.note_opened(self.study.path)
            self.opened.emit()
        self.changed.emit()

    def change(self, step: str, work: Callable[[Study], object]) -> None:
        """Change the study off the window's thread, then read it again."""
        if study := self.study:
            self.start(f"change {id(work)}", step, lambda _: work(study), lambda _: self.refresh())

    def complain(self, error: BaseException) -> None:
        if isinstance(error, Cancelled):
            self.status.emit("Cancelled.")
        else:
            if isinstance(error, InputError | OSError):
                log(explanation(error))
            self.tell(explanation(error))

    def tell(self, text: str) -> None:
        self._box(text).open()

    def confirm(self, question: str, verb: str, action: Callable[[], object]) -> None:
        box = self._box(question)
        box.setDefaultButton(box.addButton(QMessageBox.StandardButton.Cancel))
        agree = box.addButton(verb, QMessageBox.ButtonRole.DestructiveRole)
        agree.clicked.connect(lambda: action())
        box.open()

    def _box(self, text: str) -> QMessageBox:
        box = QMessageBox(QMessageBox.Icon.NoIcon, "Grasplab", text, parent=self.window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        return box

    def ask_path(self, title: str, patterns: str = "", save_as: str = "") -> Path | None:
        """A file to open, a file to save, or with no patterns a folder."""
        folder = Path(preferences.recall("folder", str(Path.home())))
        if save_as or patterns:
            ask = QFileDialog.getSaveFileName if save_as else QFileDialog.getOpenFileName
            name, _ = ask(self.window, title, str(folder / save_as), patterns)
        else:
            name = QFileDialog.getExistingDirectory(self.window, title, str(folder))
        if name:
            preferences.remember("folder", str(Path(name).parent))
        return Path(name) if name else None


def _read(path: Path) -> "tuple[Study, list[Run], Plan | None]":
    study = Study(path)
    runs = study.runs()
    for run in runs:
        _ = run.fingerprint  # Reads each run's files now, so that the window never waits for them.
    if any(run.description.origin == "recorded" for run in runs):
        from ...protocols.session.plan import unfinished_session

        with suppress(InputError):  # A protocol that no longer loads must not lock the study.
            return study, runs, unfinished_session(runs)
    return study, runs, None
