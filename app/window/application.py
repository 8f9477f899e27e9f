"""Starting Qt and showing the main window."""

import gc
import platform
import signal
import sys
import threading
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

from ...resources import FOLDER
from ...study.log import log, log_fault
from ...study.version import exact_version
from ...widgets.theme import theme
from .. import preferences
from .main_window import MainWindow

_COLLECT_EVERY_MS = 500


def run_window(study: Path | None) -> int:
    application = QApplication(sys.argv[:1])
    application.setApplicationName("Grasplab")
    application.setWindowIcon(QIcon(str(FOLDER / "icons" / "grasplab.svg")))
    theme.apply(application, preferences.recall("theme", "system"))
    _collect_garbage_on_this_thread(application)
    window = MainWindow()

    def report(kind: type[BaseException], error: BaseException, trace: Any) -> None:
        log_fault(error)
        window.desk.complain(error)

    def report_from_thread(raised: threading.ExceptHookArgs) -> None:
        if raised.exc_value:
            log_fault(raised.exc_value)

    sys.excepthook = report
    threading.excepthook = report_from_thread
    log(f"Started {exact_version()} on {platform.platform()}, Python {platform.python_version()}")
    signal.signal(signal.SIGINT, lambda *_: window.close())
    # At the screen's own size, a title bar would push the status bar off it.
    fills_screen = window.height() > window.screen().availableSize().height() - 40
    window.showMaximized() if fills_screen else window.show()
    QTimer.singleShot(0, lambda: window.start_with(study))
    return application.exec()


def _collect_garbage_on_this_thread(application: QApplication) -> None:
    """Python collects on whichever thread allocates, and a Qt object freed elsewhere crashes."""

    def collect() -> None:
        young, middle, old = gc.get_count()
        if young > 700:
            gc.collect(2 if old > 30 else 1 if middle > 10 else 0)

    gc.disable()
    gc.freeze()
    timer = QTimer(application)
    timer.timeout.connect(collect)
    timer.start(_COLLECT_EVERY_MS)
