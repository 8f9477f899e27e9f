"""The protocol editor. It saves a copy under the user's own folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QTabWidget

from ....protocols.protocol import Protocol
from ....protocols.session.plan import Plan
from ....protocols.session.status import minutes
from ....protocols.stimuli import Stimuli
from ....study.errors import InputError
from ....widgets.basics import STRETCH, Item, button, column, framed, label, row
from ....widgets.fields import Field
from ..desk import Desk
from ..dialog import Dialog
from .protocol_fields import protocol_pages
from .task_table import TaskTable
from .trial_preview import TrialPreview


class ProtocolDialog(Dialog):
    """``fields`` are by their keys in the file, such as ``timing.action``."""

    def __init__(self, desk: Desk, source: Path, saved: Callable[[Path], object]) -> None:
        super().__init__(desk, "Edit the protocol", "Save")
        # Unchecked, since a picture that has moved is mended here.
        self._saved = saved
        self._original = (protocol := Protocol.read(source))
        self._folder = Path(source).parent
        self.tasks = TaskTable(desk, protocol.tasks)
        self.pages = QTabWidget()
        self.preview = TrialPreview(self._preview)
        self.duration = label(role="heading")
        self.remove = button("Remove", self._remove, tip="Drop the selected task.")
        self.remove.setEnabled(False)
        self.tasks.itemSelectionChanged.connect(self._offer_removal)
        self.tasks.itemChanged.connect(self._offer_removal)
        self.fields: dict[str, Field] = {}
        content = protocol.model_dump()
        for title, forms in protocol_pages().items():
            parts: list[Item] = []
            for heading, table, form in forms:
                parts += [label(heading, "heading"), form] if heading else [form]
                form.set(content[table] if table else content)
                form.changed.connect(self._check)
                self.fields |= {f"{table}.{k}".lstrip("."): f for k, f in form.fields.items()}
            below = self._task_part() if title == "Tasks" else (STRETCH,)
            page = column(*parts, *below, margin=12, spacing=10)
            self.pages.addTab(framed(page), title)
        self._opened_with = {key: field.value() for key, field in self.fields.items()}
        self.fields["name"].set(f"{protocol.name} copy")
        self.lay_out(row((self.pages, 1), self.preview, spacing=16), extra=(self.duration,))
        self.resize(1120, 580)
        self.tasks.itemChanged.connect(self._check)
        self._check()

    def _task_part(self) -> tuple[Item, ...]:
        hint = label("Type in the last row to add a task.", "caption")
        choosers = (
            button(f"{kind.title()}…", lambda k=kind: self.tasks.choose_file(k), tip=tip)
            for kind, tip in (
                ("picture", "A PNG or JPEG file for the selected task."),
                ("sound", "A WAV file for the selected task, such as a spoken word."),
            )
        )
        return (self.tasks, 1), row(hint, STRETCH, *choosers, self.remove)

    def _offer_removal(self) -> None:
        self.remove.setEnabled(0 <= self.tasks.currentRow() < self.tasks.rowCount() - 1)

    def _remove(self) -> None:
        self.tasks.removeRow(self.tasks.currentRow())
        self._offer_removal()
        self._check()

    def protocol(self) -> Protocol:
        if not (tasks := self.tasks.tasks()):
            raise InputError("There is no task. Type a name in the table of tasks.")
        content: dict[str, Any] = self._original.model_dump() | {"tasks": tasks}
        for path, field in self.fields.items():
            # An untouched key keeps the digits and the order that its field cannot show.
            if field.value() != self._opened_with[path]:
                table, _, key = path.rpartition(".")
                (content[table] if table else content)[key] = field.value()
        return self._original.changed(**content).found_from(self._folder)

    def _complete(self) -> Protocol:
        """With the checks that read files, which are too slow for every keystroke."""
        protocol = self.protocol()
        Stimuli(protocol.tasks)
        _ = protocol.signals.electrodes
        return protocol

    def _check(self) -> None:
        try:
            plan = Plan(self.protocol(), "", 0)
        except InputError as error:
            self.fail(error)
            return
        self.problem.say("")
        self.preview.show_opening(plan.protocol)
        self.duration.setText(
            f"{minutes(sum(map(plan.seconds, plan.remaining())))} minutes of recording"
        )

    def _preview(self) -> None:
        try:
            protocol, name = self.protocol(), self.tasks.chosen_name()
            self.preview.play(protocol, protocol.task(name) if name else protocol.tasks[0])
        except InputError as error:
            self.fail(error)

    def submit(self) -> None:
        self.save_settings(self._complete, self._saved)
