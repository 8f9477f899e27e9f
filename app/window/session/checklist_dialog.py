"""The checklist before Start. It follows the rig, so a fault can be mended while it is open."""

from collections.abc import Callable

from PySide6.QtWidgets import QGridLayout, QLabel

from ....protocols.session.checklist import DISPLAY, GLOVE, SOUND, Check, checklist
from ....widgets.basics import button, label, set_role
from ..desk import Desk
from ..dialog import Dialog
from .calibration_dialog import CalibrationDialog

_MARKS = {
    "good": ("✓", "passed"),
    "open": ("○", "pending"),
    "doubt": ("⚠", "doubted"),
    "blocks": ("✕", "failed"),
}


class ChecklistDialog(Dialog):
    def __init__(self, desk: Desk, start: Callable[[], object]) -> None:
        super().__init__(desk, "Before you start", "Start")
        self._link = desk.session
        self._start = start
        self._grid = QGridLayout()
        self._grid.setColumnStretch(2, 1)
        self._grid.setHorizontalSpacing(12)
        self._grid.setVerticalSpacing(2)
        self.lines: dict[str, tuple[QLabel, QLabel]] = {}
        self._remedies = {
            SOUND: button("Play the tones", lambda: self._link.send("sound_check")),
            GLOVE: button("Calibrate…", lambda: CalibrationDialog(desk).open()),
            DISPLAY: button("Show", lambda: desk.display.bring_up(desk.window)),
        }
        self._heading = label(role="figure")
        self._first = label(role="note", wrap=True)
        self.lay_out(self._heading, self._grid, self._first)
        self.ok.setDefault(True)
        self.setMinimumWidth(680)
        self._link.changed.connect(self._show)
        self._show()
        self.ok.setFocus()

    def submit(self) -> None:
        self.accept()
        self._start()

    def _show(self) -> None:
        status = self._link.status
        setup = self._link.setup
        display = self.desk.display
        if status is None or setup is None:
            self.reject()
            return
        checks = checklist(status, setup, display.isVisible())
        for check in checks:
            mark, text = self.lines.get(check.title) or self._add_line(check)
            mark.setText(_MARKS[check.level][0])
            set_role(mark, _MARKS[check.level][1])
            text.setText(check.text)
        self._remedies[SOUND].setEnabled(not status.visual)
        self._remedies[DISPLAY].setEnabled(not display.isVisible())
        self._heading.setText(f"Subject {setup.subject}  ·  {setup.protocol.name}")
        first = status.next_task
        if status.next_object:
            first += f", with the {status.next_object}"
        resuming = f"Resumes after {status.resumed_after}. " if status.resumes else ""
        self._first.setText(f"{resuming}{'Next' if resuming else 'First'} trial: {first}.")
        self._first.setVisible(bool(first))
        levels = {check.level for check in checks}
        self.ok.setText("Start anyway" if "doubt" in levels else "Start")
        self.ok.setEnabled("blocks" not in levels)
        if (needed := self.heightForWidth(self.width())) > self.height():
            self.resize(self.width(), needed)

    def _add_line(self, check: Check) -> tuple[QLabel, QLabel]:
        line = len(self.lines)
        mark = label()
        text = label(wrap=True)
        self._grid.setRowMinimumHeight(line, 30)
        for place, part in enumerate((mark, label(check.title, "heading"), text)):
            self._grid.addWidget(part, line, place)
        if remedy := self._remedies.get(check.title):
            self._grid.addWidget(remedy, line, 3)
        return self.lines.setdefault(check.title, (mark, text))
