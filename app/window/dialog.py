"""The frame that all dialogs share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QEvent, Qt
from PySide6.QtWidgets import QDialog

from ...study.errors import InputError
from ...study.progress import Progress
from ...study.settings import SettingsFile
from ...widgets.basics import STRETCH, Item, Notice, button, column, row
from ...widgets.fields import Text
from .. import preferences
from .desk import Desk, explanation

CONDITIONS = {"execution": "Execution", "imagery": "Imagery", "rest": "Rest baseline"}


class PathField(Text):
    """A path to type, or to pick with the button beside it."""

    def __init__(
        self,
        desk: Desk,
        caption: str,
        tip: str,
        patterns: str = "",
        placeholder: str = "",
        save_as: str = "",
    ) -> None:
        super().__init__(caption, tip, placeholder=placeholder)

        def browse() -> None:
            if path := desk.ask_path(caption, patterns, save_as):
                self.set(str(path))

        if layout := self.layout():
            layout.removeWidget(self.box)
            layout.addLayout(row((self.box, 1), button("…", browse, tip="Browse"), spacing=4))  # type: ignore[attr-defined]


class Dialog(QDialog):
    """Stays open, and says why, when its work fails."""

    def __init__(self, desk: Desk, title: str, verb: str) -> None:
        super().__init__(desk.window)
        self.desk = desk
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.problem = Notice()
        self.ok = button(verb, self.submit, "primary")
        self._keys: set[str] = set()

    def lay_out(self, *items: Item, extra: tuple[Item, ...] = ()) -> None:
        buttons = row(*extra, STRETCH, button("Cancel", self.reject), self.ok)
        self.setLayout(column(*items, self.problem, buttons, margin=16, spacing=10))

    def event(self, event: QEvent) -> bool:
        # Qt does not grow a window for wrapped text, and squeezes the fields instead.
        if event.type() == QEvent.Type.LayoutRequest and (layout := self.layout()):
            needed = layout.minimumHeightForWidth(self.width())
            self.resize(self.width(), max(self.height(), needed))
        return super().event(event)

    def submit(self) -> None:
        raise NotImplementedError

    def work(
        self, step: str, work: Callable[[Progress], Any], done: Callable[[Any], object]
    ) -> None:
        self.ok.setEnabled(False)
        self.problem.say(f"{step}…", "note")
        self._keys.add(step)
        self.desk.start(step, step, work, done, self.fail)

    def finish(
        self, step: str, work: Callable[[Progress], Any], then: Callable[[Any], object]
    ) -> None:
        """Do the dialog's work, and close if it succeeds."""

        def done(outcome: Any) -> None:
            self.accept()
            then(outcome)

        self.work(step, work, done)

    def save_settings(
        self, build: Callable[[], SettingsFile], then: Callable[[Path], object]
    ) -> None:
        """Save a protocol or a rig among the user's own, and close if that succeeds."""
        try:
            settings = build()
            settings.save(path := preferences.own_settings_file(settings.folder, settings.name))
        except (InputError, OSError) as error:
            self.fail(error)
        else:
            self.accept()
            then(path)

    def fail(self, error: Exception) -> None:
        self.ok.setEnabled(True)
        self.problem.say(explanation(error))

    def done(self, result: int) -> None:
        if self._keys:
            self.desk.jobs.cancel(*self._keys)
        super().done(result)
