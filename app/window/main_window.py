"""The main window: the study at the side, and the workspaces in the order of the work."""

import re
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QActionGroup, QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QApplication,
    QMainWindow,
    QMenu,
    QProgressBar,
    QStackedWidget,
    QTabBar,
    QWidget,
)

from ... import study as studies
from ...study.errors import InputError
from ...study.exporting.spreadsheet import csv_bytes
from ...study.fetching import CREDIT
from ...study.storage.files import replace_file
from ...study.storage.store import Study
from ...study.version import exact_version
from ...widgets.basics import STRETCH, button, column, framed, label, row, set_role
from ...widgets.plots.figure import Figure, exports
from ...widgets.theme import theme
from .. import preferences
from .desk import Desk
from .help import Log, Manual
from .session.notices import recording_badge
from .study.panel import StudyPanel
from .study.report_dialog import ReportDialog
from .welcome import Welcome

# Each is the class <Name>Workspace in <name>/workspace.py, loaded when first shown.
WORKSPACES = ("Record", "Explore", "Decode", "Control")


class MainWindow(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("Grasplab")
        self.resize(self.screen().availableSize().boundedTo(QSize(1500, 900)))
        self.desk = desk = Desk(self)
        self.welcome = Welcome(
            desk, self.open_demo, self.fetch, self.choose_study, self.new_study, self.import_run
        )
        self.panel = StudyPanel(desk, self.import_run)
        self.tabs = QTabBar(drawBase=False, expanding=False)
        self.tabs.setProperty("role", "workspaces")
        for name in WORKSPACES:
            self.tabs.addTab(name)
        self.tabs.setCurrentIndex(WORKSPACES.index("Decode"))
        self.tabs.currentChanged.connect(self._turn_to)
        self._badge = label("Simulated data", "badge")
        self._workspaces: dict[str, Any] = {}
        self._stack = QStackedWidget()
        self._pages = QStackedWidget()
        self._recording = label(role="recording")
        self._recording.hide()
        badges = (column(STRETCH, badge, STRETCH) for badge in (self._recording, self._badge))
        bar = row(self.tabs, STRETCH, *badges)
        bar.setContentsMargins(4, 0, 12, 0)
        work = column(framed(bar, "bar"), (self._stack, 1), spacing=0)
        self._pages.addWidget(self.welcome)
        self._pages.addWidget(framed(row(self.panel, (work, 1), spacing=0), ""))
        self.setCentralWidget(self._pages)
        self._build_menus()
        self._build_status_bar()
        desk.session.changed.connect(self._show_session)
        desk.opened.connect(self._show_study)
        desk.changed.connect(self._show_session)
        self._stop_key = QShortcut(
            QKeySequence("Esc"), self, context=Qt.ShortcutContext.ApplicationShortcut, enabled=False
        )
        self._stop_key.activated.connect(lambda: desk.session.send("disarm"))
        exports.requested.connect(self._export_figure)

    def start_with(self, study: Path | None) -> None:
        if study:
            self.desk.open(study)
        elif not preferences.recent_studies():
            self.open_demo()

    def workspace(self, name: str) -> Any:
        """Bring a workspace to the front."""
        if name not in self._workspaces:
            module = import_module(f".{name.lower()}.workspace", __package__)
            self._workspaces[name] = getattr(module, f"{name}Workspace")(self.desk)
            self._stack.addWidget(self._workspaces[name])
        self._stack.setCurrentWidget(self._workspaces[name])
        self.tabs.setCurrentIndex(WORKSPACES.index(name))
        return self._workspaces[name]

    def _turn_to(self, place: int) -> None:
        session = self.desk.session
        if session.status and session.status.is_armed and WORKSPACES[place] != "Control":
            # Another workspace may keep the window busy for longer than the watchdog allows.
            place = WORKSPACES.index("Control")
            session.refused.emit("The hand is armed. Stop it (Esc) before you leave Control.")
        self.workspace(WORKSPACES[place])

    def open_demo(self) -> None:
        self.desk.start("study", "Preparing the demo study", preferences.demo_study, self.desk.open)

    def fetch(self) -> None:
        def show(_: object) -> None:
            self.desk.open(path)
            self.workspace("Explore")
            self.desk.status.emit(CREDIT)

        path = preferences.home() / "PhysioNet fists"
        if "fetch" not in self.desk.jobs.running:
            self.desk.jobs.cancel("study")  # On a first start, the demo is being prepared.
            self.statusBar().clearMessage()
            self.desk.start("fetch", "Connecting", lambda p: studies.fetch(path, progress=p), show)

    def choose_study(self) -> None:
        if path := self.desk.ask_path("Open a study's folder"):
            self.desk.open(path)

    def new_study(self) -> None:
        if path := self.desk.ask_path("Name the new study's folder", save_as="New study"):
            self.desk.start(
                "study", "Creating the study", lambda _: Study.create(path).path, self.desk.open
            )

    def import_run(self) -> QWidget:
        from .study.import_dialog import ImportDialog

        dialog = ImportDialog(self.desk)
        dialog.open()
        return dialog

    def _simulate(self) -> None:
        from .study.simulate_dialog import SimulateDialog

        SimulateDialog(self.desk).open()

    def _report(self) -> None:
        shown = getattr(self._stack.currentWidget(), "result", None)
        ReportDialog(self.desk, shown.facts.name if shown else None).open()

    def _export_study(self) -> None:
        title = "Name the export's folder"
        source = self.desk.study
        if source and (path := self.desk.ask_path(title, save_as=f"{source.path.name}-bids")):
            self.desk.start(
                "export",
                "Exporting",
                lambda progress: studies.export(source, path, progress=progress),
                lambda _: self.desk.status.emit(f"Exported to {path}"),
            )

    def _show_study(self) -> None:
        if self.desk.study:
            self.setWindowTitle(f"{self.desk.study.path.name} – Grasplab")
        self._pages.setCurrentIndex(1)
        records = not self.desk.runs or self.desk.unfinished
        self.workspace("Record" if records else WORKSPACES[self.tabs.currentIndex()])

    def _show_session(self) -> None:
        """Whichever workspace is in front, a recording and its alarm stay in sight."""
        session = self.desk.session
        rehearsing = bool(session.setup and session.setup.rig.is_rehearsal)
        self._badge.setVisible(self.desk.simulated or rehearsing)
        self._recording.setVisible(session.is_recording)
        is_live = WORKSPACES[self.tabs.currentIndex()] in ("Record", "Control")
        self.panel.setHidden(session.is_recording and is_live)
        self._stop_key.setEnabled(bool(session.status and session.status.is_armed))
        text, role = recording_badge(session.status)
        self._recording.setText(text)
        set_role(self._recording, role)

    def _build_menus(self) -> None:
        def add(menu: QMenu, text: str, action: Callable[[], object], keys: str = "") -> Any:
            item = menu.addAction(text)
            item.setShortcut(QKeySequence(keys))
            item.triggered.connect(lambda: action())
            return item

        study = self.menuBar().addMenu("&Study")
        add(study, "&New…", self.new_study, "Ctrl+N")
        add(study, "&Open…", self.choose_study, "Ctrl+O")
        add(study, "Open the &demo", self.open_demo)
        add(study, "&Fetch real EEG", self.fetch)
        add(study, "&Simulate…", self._simulate)
        study.addSeparator()
        add(study, "&Import…", self.import_run, "Ctrl+I")
        add(study, "&Report…", self._report, "Ctrl+P")
        add(study, "&Export as BIDS…", self._export_study)
        add(study, "Re&load", self.desk.refresh, "F5")
        study.addSeparator()
        add(study, "&Quit", self.close, "Ctrl+Q")
        view = self.menuBar().addMenu("&View")
        themes = QActionGroup(self)
        for place, name in enumerate(WORKSPACES):
            add(view, name, partial(self.tabs.setCurrentIndex, place), f"Ctrl+{place + 1}")
        view.addSeparator()
        for name in ("system", "light", "dark"):
            item = add(view, f"{name.title()} theme", partial(self.set_theme, name))
            themes.addAction(item)
            item.setCheckable(True)
            item.setChecked(name == preferences.recall("theme", "system"))
        helping = self.menuBar().addMenu("&Help")
        add(helping, "&Manual", lambda: Manual(self).show(), "F1")
        add(helping, "&Keys", lambda: Manual(self, "docs/keys.md").show())
        add(helping, "&Log", lambda: Log(self).show())
        add(helping, "&Version", lambda: self.desk.tell(exact_version()))

    def set_theme(self, name: str) -> None:
        preferences.remember("theme", name)
        if isinstance(application := QApplication.instance(), QApplication):
            theme.apply(application, name)

    def _build_status_bar(self) -> None:
        self._step = label(role="muted")
        self._progress = QProgressBar(textVisible=False, maximum=1000)
        self._progress.setFixedWidth(180)
        self.cancel = button("Cancel", self.desk.jobs.cancel, "quiet")
        self._busy = framed(row(self._step, self._progress, self.cancel), "")
        self.statusBar().addPermanentWidget(self._busy)
        self.statusBar().setSizeGripEnabled(False)
        self.statusBar().setFixedHeight(28)
        self._busy.hide()
        self.desk.jobs.changed.connect(self._show_progress)
        self.desk.status.connect(lambda text: self.statusBar().showMessage(text, 8000))

    def _show_progress(self) -> None:
        jobs = list(self.desk.jobs.running.values())
        self._busy.setVisible(bool(jobs))
        if jobs:
            self._step.setText(jobs[0].step)
            self._progress.setValue(round(1000 * jobs[0].fraction))

    def _export_figure(self, figure: Figure, suffix: str) -> None:
        if self not in (figure.window(), figure.window().parentWidget()):
            return
        name = re.sub(r"\W+", "-", figure.title.text()).strip("-").lower()[:80]
        patterns = f"{suffix.upper()} (*.{suffix})"
        if path := self.desk.ask_path("Export", patterns, f"{name}.{suffix}"):
            content = csv_bytes(figure.numbers()) if suffix == "csv" else figure.picture(suffix)
            try:
                replace_file(path, content)
            except OSError as error:
                problem = f"Cannot save {path}: {error.strerror}. Choose another place."
                self.desk.complain(InputError(problem))
            else:
                self.desk.status.emit(f"Saved {path}")

    def closeEvent(self, event: QCloseEvent) -> None:
        session = self.desk.session
        if session.is_recording:
            event.ignore()
            self.desk.confirm(
                "A session is being recorded. If you close, all finished trials are saved, and the "
                "session can be resumed later.",
                "Stop and close",
                lambda: (session.disconnect_devices(), self.close()),
            )
            return
        session.disconnect_devices()
        self.desk.jobs.close()
        for workspace in self._workspaces.values():
            workspace.close()
