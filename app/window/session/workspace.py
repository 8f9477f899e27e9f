"""The frame that Record and Control share: the set-up bar, notices, and the running panel."""

from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QStackedWidget, QWidget

from ....protocols.session.plan import Options
from ....widgets.basics import EmptyView, column, framed, row
from ....widgets.fields import Form
from ..desk import Desk
from .controls import RunPanel, SetupBar
from .notices import SessionNotice
from .resuming import restore_rest


class SessionWorkspace(QWidget):
    def __init__(self, desk: Desk, options: Form, invitation: str) -> None:
        super().__init__()
        self.desk = desk
        self.link = desk.session
        self.options = options
        self._invitation = invitation
        self.setup = SetupBar(desk, options)
        self.notice = SessionNotice(desk)
        self.panel = RunPanel(desk, self._start, self)
        self.empty = EmptyView()
        self._pages = QStackedWidget()
        self._pages.addWidget(framed(column(self.empty)))
        self._column = column(self.setup, self.notice, (self._pages, 1), margin=10)
        self.setLayout(self._column)
        self._foreseen: Options | None = None
        self.link.changed.connect(self._show_connection)
        self.link.changed.connect(self._foresee)
        self.empty.say("No devices are connected", invitation)

    def _chosen(self) -> Options:
        raise NotImplementedError

    def _start(self) -> None:
        self.link.send("start", self._chosen())

    def _foresee(self) -> None:
        """Keep the recorder told of what Start would do, so that it can name the first object."""
        is_idle = self.link.status and not self.link.is_recording and self.isVisible()
        chosen = self._chosen() if is_idle else None
        if chosen and chosen != self._foreseen:
            self.link.send("foresee", chosen)
            if chosen.resume:
                restore_rest(self.desk, chosen.visit)
        self._foreseen = chosen

    def _live_part(self) -> QWidget:
        """Built when the devices first answer."""
        raise NotImplementedError

    def put_above(self, strip: QWidget) -> None:
        self._column.insertWidget(1, strip)

    def beside_panel(self, main: QWidget, below_panel: QWidget) -> QWidget:
        side = framed(column(self.panel, (below_panel, 1), margin=10))
        side.setFixedWidth(264)
        self._beside = column((main, 1))
        return framed(row((self._beside, 1), side), "")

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
        # Beside the buttons, a notice does not move them from under the pointer.
        home = self._beside if self.link.status else self._column
        if home.indexOf(self.notice) < 0:
            is_shown = not self.notice.isHidden()
            home.insertWidget(home.count() - 1, self.notice)
            self.notice.setVisible(is_shown)

    def closeEvent(self, event: QCloseEvent) -> None:
        self.panel.display.close()
