"""What the window says of a session: above its workspace, and beside the tabs."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QApplication

from ....widgets.basics import Notice
from ..desk import Desk
from .link import CRASHED

if TYPE_CHECKING:
    from ....protocols.session.status import Status

_REFUSAL_S = 8.0


def _safety_stop(status: "Status") -> str:
    return status.control.safety_stop if status.control and status.state == "running" else ""


def recording_badge(status: "Status | None") -> tuple[str, str]:
    """Its text and its role. Only while samples are being kept does it say "Recording"."""
    if status is None or not status.is_recording:
        return "", "muted"
    if status.alarm:
        return "⚠ Paused by a fault", "recording"
    if status.state != "running":
        return "Break: not recording" if status.state == "between" else "Saving…", "muted"
    if _safety_stop(status):
        return "● Recording  ·  ⚠ safety stop", "recording"
    if status.is_armed:
        return "● Recording  ·  hand armed: Esc stops it", "recording"
    if status.phase == "paused":
        return "● Recording  ·  trials paused", "recording"
    return "● Recording", "recording"


def _news(status: "Status") -> str:
    if status.message or status.state == "running":
        return status.message
    if status.resumes:
        return f"Start resumes the session after {status.resumed_after}."
    news = f"Stopped after {status.stopped_after}. " if status.stopped_after else ""
    if status.saved:
        earlier = (
            f", besides the {status.resumed_after} from before" if status.resumed_after else ""
        )
        news += f"Saved and read back: {', '.join(status.saved)}{earlier}."
    return news


class SessionNotice(Notice):
    """The one thing that the experimenter most needs to know now."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._link = desk.session
        self._refusal = ""
        self._said = ("", "")
        self._state: object = None
        self._refused_at = 0.0
        self._link.refused.connect(self._refused)
        self._link.changed.connect(self._show)

    def _refused(self, text: str) -> None:
        self._refusal = text
        self._refused_at = self._link.status.now if self._link.status else 0.0
        self._show()

    def _show(self) -> None:
        if status := self._link.status:
            state = (status.state, status.pausing, status.is_armed, status.message)
            is_old = status.state == "running" and status.now - self._refused_at > _REFUSAL_S
            if state != self._state or is_old:
                self._state = state
                self._refusal = ""
        said = (self._refusal, "alarm" if self._refusal == CRASHED else "warning")
        if status and status.alarm:
            said = (f"⚠ {status.alarm}", "alarm")
        elif status and (reason := _safety_stop(status)):
            advice = self._refusal or "Arm the hand again when all is well."
            said = (f"⚠ Safety stop, because {reason}. {advice}", "alarm")
        elif status and not self._refusal:
            said = (
                (news, "note")
                if (news := _news(status))
                else (" ".join(status.warnings), "warning")
            )
        if said != self._said:
            if said[1] == "alarm" and self._said[1] != "alarm" and self.window().isVisible():
                QApplication.alert(self.window())
            self._said = said
            self.say(*said)
