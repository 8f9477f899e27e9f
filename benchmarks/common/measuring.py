"""What the benchmarks share: a scratch folder, a window on the virtual rig, and timing."""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

sys.stdout.reconfigure(line_buffering=True)
TESTS = Path(__file__).parents[2] / "tests"
sys.path.insert(0, str(TESTS))
os.environ["LSLAPICFG"] = str(TESTS / "lsl_api.cfg")
os.environ["MNE_LOGGING_LEVEL"] = "ERROR"


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="grasplab-", ignore_cleanup_errors=True) as folder:
        os.environ["GRASPLAB_HOME"] = folder
        yield Path(folder)


def median_ms(work: Callable[[], object], repeats: int = 30) -> float:
    times = []
    for _ in range(repeats + 2):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times[2:])


def spin(seconds: float = 0.0, until: Callable[[], object] = lambda: True) -> None:
    """Let the window run for some seconds, and then until a condition holds."""
    from PySide6.QtCore import QEventLoop, QTimer

    start, loop, timer = time.monotonic(), QEventLoop(), QTimer(interval=20)

    def check() -> None:
        elapsed = time.monotonic() - start
        if elapsed >= seconds and (until() or elapsed > seconds + 600):
            loop.quit()

    timer.timeout.connect(check)
    timer.start()
    loop.exec()


def open_window(study: Path) -> Any:
    """The real window at 1366 × 768. With no screen, run under ``xvfb-run``."""
    from PySide6.QtWidgets import QApplication

    from grasplab.app.window.main_window import MainWindow
    from grasplab.study import Study
    from grasplab.widgets.theme import theme

    theme.apply(QApplication.instance() or QApplication([]), "light")
    window = MainWindow()
    window.resize(1366, 768)
    window.show()
    window.desk.open(Study.create(study).path)
    spin(0.2, lambda: not window.desk.jobs.running)
    return window


def connect(window: Any, protocol: Any, rig: Any, workspace: str = "Record") -> Any:
    from grasplab.protocols.session.plan import Setup

    link = window.desk.session
    window.workspace(workspace)
    link.refused.connect(print)
    link.connect_devices(Setup(window.desk.study.path, "01", protocol, rig))
    spin(until=lambda: link.status or not link.remote)
    return link


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def cost_of(*arguments: object) -> Cost:
    """Time and peak resident memory of ``python ARGUMENTS`` in a new process."""
    import psutil

    with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([sys.executable, *map(str, arguments)], stdout=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        seconds = time.perf_counter() - start
        if process.returncode:
            sys.exit(f"Failed: {arguments}")
        output.seek(0)
        return Cost(seconds, peak / 1e6, output.read())
