"""The subject's display as a part of the session: where it opens, its keys, and its loss."""

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QApplication, QWidget

from ....widgets.live.subject_display import SubjectDisplay
from .link import SessionLink

_ON_TOP = Qt.WindowType.WindowStaysOnTopHint


class SessionDisplay(SubjectDisplay):
    def __init__(self, link: SessionLink) -> None:
        super().__init__()
        self._link = link
        self._was_seen = False
        link.changed.connect(self._follow)

    def bring_up(self, window: QWidget) -> None:
        """Full screen on a second monitor; with only one, in a window that can be moved."""
        others = [screen for screen in QApplication.screens() if screen is not window.screen()]
        if self._is_seen():
            self.raise_()
        elif others:
            self.setGeometry(others[0].geometry())
            self.showFullScreen()
        else:
            if not self.windowFlags() & _ON_TOP:  # Later, it stays where it was put.
                self.setWindowFlag(_ON_TOP)  # Hidden behind the window, it would cue nobody.
                place = QRect(0, 0, 480, 300)  # Clear of the alarm above, and the buttons beside.
                place.moveBottomLeft(window.screen().availableGeometry().bottomLeft())
                self.setGeometry(place)
            self.showNormal()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        status = self._link.status
        key = event.key()
        if status is None or event.isAutoRepeat():
            return
        if key == Qt.Key.Key_Escape:
            self._escape()
        elif key == Qt.Key.Key_Space and status.can_proceed:
            self._link.send("proceed")
        elif key == Qt.Key.Key_P and status.can_pause:
            self._link.send("pause")
        elif key == Qt.Key.Key_R and status.can_reject:
            self._link.send("reject")

    def _escape(self) -> None:
        if not self._link.is_recording:
            self.close()
            return
        self._link.send("disarm")
        if len(QApplication.screens()) == 1:  # It may be covering the experimenter's window.
            self.showNormal()

    def _is_seen(self) -> bool:
        return self.isVisible() and not self.isMinimized()

    def _follow(self) -> None:
        status = self._link.status
        setup = self._link.setup
        if status and setup:
            self.present(status, setup.protocol.parts)
        else:
            self.close()
        if self._is_seen() or self._was_seen:
            self._was_seen = self._is_seen()
            self._link.send("display_is_shown", self._was_seen)
