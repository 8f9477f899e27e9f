"""Record: are the signals good, which object is next, and is it being saved?"""

from functools import partial

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QWidget

from ....protocols.session.plan import Options, last_session
from ....widgets.fields import Choice, Form, Number, Text
from ..desk import Desk
from ..session.resuming import ResumeOffer
from ..session.workspace import SessionWorkspace

_CONDITIONS = {
    (): "The whole protocol",
    ("rest", "execution"): "Rest and execution",
    ("execution",): "Execution alone",
    ("imagery",): "Imagery alone",
    ("rest",): "Rest alone",
}
_RESUME = "resume"
_INVITATION = (
    "Enter the subject's code, choose a protocol and a rig, and press Connect. "
    "The rig 'virtual' rehearses a whole session without hardware."
)


class RecordWorkspace(SessionWorkspace):
    def __init__(self, desk: Desk) -> None:
        options = Form(
            {
                "visit": Text("Visit", "Runs of one day share a visit.", "1"),
                "conditions": Choice(
                    "Record", "Which parts of the protocol to run.", _CONDITIONS, 130
                ),
                "repetitions": Number("Repetitions", "Good trials of each task.", 0, (0, 1000)),
                "paced": Choice(
                    "Paced by", "What starts each trial.", {False: "The clock", True: "Space bar"}
                ),
            }
        )
        options["visit"].setFixedWidth(48)
        options["repetitions"].box.setSpecialValueText("Protocol's")
        super().__init__(desk, options, _INVITATION)
        self.setup.form["subject"].changed.connect(self._offer_resuming)
        desk.changed.connect(self._offer_resuming)
        self._offer_resuming()
        self.offer = ResumeOffer(desk, self.setup)
        self.put_above(self.offer)

    def _offer_resuming(self) -> None:
        subject = self.setup.form["subject"].value()
        choice = self.options["conditions"]
        plan = last_session([run for run in self.desk.runs if run.subject == subject])
        unfinished = plan and plan.remaining() and not self.link.is_recording
        choice.offer(({_RESUME: "Resume the session"} if unfinished else {}) | _CONDITIONS)
        if plan and unfinished:
            choice.set(_RESUME)
            self.options["visit"].set(plan.visit)
            if self.link.remote is None:
                self.setup.form["protocol"].box.setCurrentText(plan.protocol.name)

    def _chosen(self) -> Options:
        values = self.options.values()
        resume = values["conditions"] == _RESUME
        conditions = () if resume else values["conditions"]
        return Options(
            values["visit"],
            conditions,
            values["repetitions"] or None,
            values["paced"],
            resume=resume,
        )

    def _live_part(self) -> QWidget:
        from .live_views import LiveViews

        self.views = LiveViews(self.link)
        self.views.stage.window_opened.connect(self._share_keys)
        return self.beside_panel(self.views, self.views.stage.aside)

    def _share_keys(self, window: QWidget) -> None:
        """The session's keys work in a view's own window as they do on the subject's display."""
        for key in (Qt.Key.Key_Space, Qt.Key.Key_P, Qt.Key.Key_R):
            press = QKeyEvent(QEvent.Type.KeyPress, key, Qt.KeyboardModifier.NoModifier)
            shortcut = QShortcut(QKeySequence(key), window, autoRepeat=False)
            shortcut.activated.connect(partial(self.desk.display.keyPressEvent, press))
