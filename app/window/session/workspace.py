"""The frame that Record and Control share: the set-up bar, notices, and the running panel."""

from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QStackedWidget, QWidget

from ....widgets.basics import EmptyView, column, framed, row
from ....widgets.fields import Form
from ..desk import Desk
from .controls import RunPanel, SessionNotice, SetupBar


class SessionWorkspace(QWidget):
    def __init__(self, desk: Desk, options: Form, invitation: str) -> None:
        super().__init__()
        self.desk, self.link, self.options, self._invitation = (
            desk,
            desk.session,
            options,
            invitation,
        )
        self.setup, self.notice = SetupBar(desk, options), SessionNotice(desk)
        self.panel = RunPanel(desk, self._start, self)
        self.empty, self._pages = EmptyView(), QStackedWidget()
        self._pages.addWidget(framed(column(self.empty)))
        self.setLayout(column(self.setup, self.notice, (self._pages, 1), margin=10))
        self.link.changed.connect(self._show_connection)
        self.empty.say("No devices are connected", invitation)

    def _start(self) -> None:
        raise NotImplementedError

    def _live_part(self) -> QWidget:
        """Built when the devices first answer."""
        raise NotImplementedError

    def beside_panel(self, main: QWidget, below_panel: QWidget) -> QWidget:
        side = framed(column(self.panel, (below_panel, 1), margin=10))
        side.setFixedWidth(264)
        return framed(row((main, 1), side), "")

    def _show_connection(self) -> None:
        self.options.setEnabled(not self.link.is_recording)
        self.setup.setHidden(self.link.is_recording)
        if self.link.status and self._pages.count() == 1:
            self._pages.addWidget(self._live_part())
        elif self.link.remote and not self.link.status:
            self.empty.say("Connecting…", "The signals appear as soon as every device answers.")
        elif not self.link.remote:
            self.empty.say("No devices are connected", self._invitation)
        self._pages.setCurrentIndex(self.link.status is not None)

    def closeEvent(self, event: QCloseEvent) -> None:
        self.panel.display.close()
