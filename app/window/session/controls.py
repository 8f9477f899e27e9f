"""The controls of a session that Record and Control share: setting up, and running."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QLineEdit, QMenu, QWidget

from .... import resources
from ....hardware.rig import load_rig
from ....protocols.session.plan import Setup, load_or_recall
from ....protocols.session.status import NO_DISPLAY
from ....study.progress import Progress
from ....widgets.basics import STRETCH, button, column, row, set_role
from ....widgets.fields import Choice, Form, Text, Tick
from ....widgets.live.cue_views import CueCard
from ... import preferences
from ..desk import Desk, explanation
from .checklist_dialog import ChecklistDialog
from .link import load_live_modules

_FROM_FILE = "…file"
_EDIT = "…edit"


class SetupBar(QWidget):
    """Who, which protocol and which rig, and the button that connects them."""

    def __init__(self, desk: Desk, *others: QWidget) -> None:
        super().__init__()
        self._desk = desk
        self._link = desk.session
        self.form = Form(
            {
                "subject": Text("Subject code", "A code such as 01, never a name.", "01"),
                "protocol": Choice(
                    "Protocol", "What is cued, how often and with what timing.", widest=110
                ),
                "rig": Choice("Rig", "The devices; 'virtual' rehearses without any.", widest=110),
                "visual_cues": Tick("Visual cues", "Cue on the subject display, with no tones."),
            }
        )
        self.form["subject"].setFixedWidth(84)
        self._chosen: dict[str, Any] = {}
        for kind, usual in (("protocol", "pei2025"), ("rig", "virtual")):
            self._offer(kind, Path(preferences.recall(kind, usual)))
            self.form[kind].changed.connect(lambda kind=kind: self._choose(kind))
        self.connect_button = button("Connect", self._toggle, "primary")
        self.setLayout(layout := row(self.form, *others, STRETCH))
        layout.addWidget(self.connect_button, alignment=Qt.AlignmentFlag.AlignBottom)
        self._link.changed.connect(self._show)
        self._was: object = None

    def _offer(self, kind: str, chosen: Path) -> None:
        files = preferences.settings_files(f"{kind}s")
        if kind == "rig":  # The virtual rig and the user's own stand above the many to copy.
            shipped = resources.shipped("rigs")
            files = dict(sorted(files.items(), key=lambda i: (i[0] != "virtual", i[0] in shipped)))
        path = chosen if chosen.is_file() else files.get(chosen.stem, next(iter(files.values())))
        options: dict[Any, str] = {p: p.stem for p in (*files.values(), path)}
        self.form[kind].offer(options | {_EDIT: "Edit a copy…", _FROM_FILE: "From a file…"})
        self.form[kind].box.setMaxVisibleItems(24)
        self._chosen[kind] = path
        self._link.refused.emit("")  # It was about the one before.
        self.form[kind].set(path)

    def _choose(self, kind: str) -> None:
        from .protocol_dialog import ProtocolDialog
        from .rig_dialog import RigDialog

        choice = self.form[kind].value()
        if isinstance(choice, Path):
            self._chosen[kind] = choice
            return
        self.form[kind].set(self._chosen[kind])
        if choice == _EDIT:
            editor = ProtocolDialog if kind == "protocol" else RigDialog
            editor(self._desk, self._chosen[kind], lambda path: self._offer(kind, path)).open()
        elif path := self._desk.ask_path(f"Open a {kind}", "Settings (*.toml)"):
            self._offer(kind, path)

    def _toggle(self) -> None:
        if self._link.remote:
            self._link.disconnect_devices()
            return
        values = self.form.values()
        study = self._desk.study
        assert study
        earlier = [run for run in self._desk.runs if run.subject == values["subject"]]

        def prepare(progress: Progress) -> Setup:
            protocol = load_or_recall(values["protocol"], earlier)
            rig = load_rig(values["rig"])
            setup = Setup(study.path, values["subject"] or "", protocol, rig, values["visual_cues"])
            load_live_modules()
            return setup

        for kind in ("protocol", "rig"):
            path = values[kind]
            preferences.remember(
                kind,
                path.stem if path in preferences.settings_files(f"{kind}s").values() else str(path),
            )
        self._link.refused.emit("")
        self._desk.start(
            "connect",
            "Connecting",
            prepare,
            self._link.connect_devices,
            lambda e: self._link.refused.emit(explanation(e)),
        )

    def _show(self) -> None:
        link = self._link
        if (now := (link.setup, link.status is None, link.is_recording)) == self._was:
            return
        self._was = now
        if link.setup:
            self.form["subject"].set(link.setup.subject)
            for kind in ("protocol", "rig"):
                self.form[kind].box.setCurrentText(getattr(link.setup, kind).name)
        self.form.setEnabled(link.remote is None)
        self.connect_button.setText("Connect" if link.remote is None else "Disconnect")
        self.connect_button.setEnabled(not link.is_recording)
        set_role(self.connect_button, "primary" if link.remote is None else "")


class RunPanel(QWidget):
    """The cue card with the experimenter's buttons. Space continues, P pauses and R rejects."""

    def __init__(self, desk: Desk, start: Callable[[], object], keys_within: QWidget) -> None:
        super().__init__()
        self._desk = desk
        self._link = desk.session
        self._start = start
        self.card = CueCard()
        self.display = desk.display
        self.go = button(
            "Start", self._go, "primary", "Start, continue, or give the next trial (Space)."
        )
        self.pause = button(
            "Pause", lambda: self._link.send("pause"), tip="Pause after this trial (P)."
        )
        self.reject = button(
            "Reject",
            lambda: self._link.send("reject"),
            tip="Reject this or the last trial, and repeat it (R).",
        )
        self.stop = button(
            "Stop", self._stop, tip="End the session after this trial; it can be resumed."
        )
        self.note = QLineEdit(placeholderText="Add a note")
        self.note.returnPressed.connect(self._add_note)
        self.tools = button("Tools", role="menu")
        self._menu = QMenu(self)
        self.tools.setMenu(self._menu)
        self._menu.aboutToShow.connect(self.offer_tools)
        buttons = (self.go, self.pause, self.reject, self.stop)
        for control in buttons:
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # Space must never press Stop.
        for key, control in zip(("Space", "P", "R"), buttons, strict=False):
            shortcut = QShortcut(QKeySequence(key), keys_within)
            shortcut.setAutoRepeat(False)
            shortcut.activated.connect(control.click)
        rows = (
            row(self.pause, self.reject, self.stop, spacing=4),
            row((self.note, 1), self.tools, spacing=4),
        )
        self.setLayout(column(self.card, self.go, *rows, spacing=5))
        self._link.changed.connect(self._show)

    def _go(self) -> None:
        self.setFocus()  # Keys now steer the session, and no longer edit a setting.
        if not self._link.is_recording:
            ChecklistDialog(self._desk, self._begin).open()
        elif self._lacks_display():
            self.show_display()
        else:
            self._link.send("proceed")

    def _lacks_display(self) -> bool:
        return bool(self._link.status and NO_DISPLAY in self._link.status.alarm)

    def _begin(self) -> None:
        if (setup := self._link.setup) and setup.opens_display:
            self.show_display()
        self._start()

    def _stop(self) -> None:
        question = "Stop the session after the trial under way? It can be resumed later."
        self._desk.confirm(question, "Stop the session", lambda: self._link.send("stop"))

    def _add_note(self) -> None:
        if text := self.note.text().strip():
            self._link.send("note", text)
            self._desk.status.emit(f"Noted: {text}")
        self.note.clear()
        self.setFocus()

    def offer_tools(self) -> QMenu:
        from .calibration_dialog import CalibrationDialog

        status = self._link.status
        setup = self._link.setup
        menu = self._menu
        menu.clear()
        if status and setup:
            idle = status.state != "running"
            menu.addAction("Sound check", lambda: self._link.send("sound_check")).setEnabled(
                idle and not status.visual
            )
            calibrate = menu.addAction(
                "Calibrate the glove…", lambda: CalibrationDialog(self._desk).open()
            )
            calibrate.setEnabled(idle and status.calibrated is not None)
            menu.addAction("Show the subject display", self.show_display)
            for stream in status.streams if setup.rig.virtual else ():
                verb = "Plug in" if stream.lost else "Pull"
                name = stream.layout.name
                menu.addAction(
                    f"{verb} the {stream.device} cable",
                    lambda n=name, s=stream: self._link.send("plug", n, s.lost),
                )
        return menu

    def show_display(self) -> None:
        self.display.bring_up(self)

    def _show(self) -> None:
        status = self._link.status
        setup = self._link.setup
        if status is None or setup is None or not self.isVisible():
            return
        self.card.present(status, setup.protocol)
        if self._lacks_display():
            text = "Show the display"
        elif status.awaits_experimenter:
            text = "Next trial"
        elif status.can_proceed:
            text = (
                "Skip the break"
                if status.is_on_break and status.countdown and not status.pausing
                else "Continue"
            )
        else:
            text = {"running": "Recording", "saving": "Saving…"}.get(status.state, "Start")
        self.go.setText(f"{text}  (Space)" if status.can_proceed else text)
        blocked = any(stream.blocks for stream in status.streams)
        self.go.setEnabled(not status.is_recording or (status.can_proceed and not blocked))
        self.pause.setEnabled(status.can_pause)
        self.reject.setEnabled(status.can_reject)
        self.stop.setEnabled(status.state in ("running", "between"))
        self.note.setEnabled(status.state != "ready")
