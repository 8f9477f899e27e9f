import atexit
import ctypes
import json
import os
import shutil
import socket
import sys
import tempfile
import threading
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

os.environ["LSLAPICFG"] = str(Path(__file__).parent / "lsl_api.cfg")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # Leaves this computer's own desktop alone.
os.environ["MNE_LOGGING_LEVEL"] = "ERROR"
os.environ["OMP_NUM_THREADS"] = "1"  # Idle BLAS threads spin, and would starve the other workers.
if (
    sys.platform == "win32"
):  # Qt's offscreen platform knows no fonts there, and would draw wide boxes.
    _fonts = Path(tempfile.mkdtemp(prefix="grasplab-fonts-"))
    atexit.register(shutil.rmtree, _fonts, ignore_errors=True)
    for _font in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
        shutil.copyfile(Path(matplotlib.get_data_path(), "fonts", "ttf", _font), _fonts / _font)
    os.environ["QT_QPA_FONTDIR"] = str(_fonts)
if sys.platform == "win32" and hasattr(ctypes.windll.ntdll, "wine_get_version"):
    vars(sys.modules["_winapi"]).pop("CopyFile2", None)  # Wine 8 aborts in it; shutil does without.

from support import DATA, import_reach, light_protocol

from grasplab.app.cli import main
from grasplab.protocols import simulate

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile(
    "thorough", settings.get_profile("seeded"), derandomize=False, max_examples=3000
)
settings.load_profile("seeded")
# Hypothesis also draws the literals of whichever modules are loaded. That would make a seeded
# test's examples depend on the tests that ran before it.
providers.is_local_module_file = lambda path: False


@pytest.fixture(autouse=True)
def own_home_and_no_leaked_thread(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("GRASPLAB_HOME", str(tmp_path_factory.mktemp("home")))
    before = set(threading.enumerate())
    yield
    leaked = [thread for thread in set(threading.enumerate()) - before if not thread.daemon]
    for thread in leaked:
        thread.join(2)
    assert not [thread.name for thread in leaked if thread.is_alive()]


@pytest.fixture(autouse=True)
def no_sound_device(monkeypatch):
    """This computer's own would play aloud, and keeps real time under a stepped clock."""
    monkeypatch.setitem(sys.modules, "sounddevice", None)


@pytest.fixture(scope="session", autouse=True)
def offline():
    """Downloads go to a loopback port that is held closed, so that no test can reach out."""
    with socket.socket() as closed, pytest.MonkeyPatch.context() as patch:
        closed.bind(("127.0.0.1", 0))
        patch.setenv("GRASPLAB_PHYSIONET_URL", f"http://127.0.0.1:{closed.getsockname()[1]}")
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("needs the public recordings; see docs/benchmarks.md")
    return DATA


@pytest.fixture(scope="session")
def reach(data, tmp_path_factory):
    """The three real reach runs. Tests may add results, and change nothing else."""
    return import_reach(tmp_path_factory.mktemp("reach") / "study")


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Two simulated subjects. Tests may add results, and change nothing else."""
    path = tmp_path_factory.mktemp("simulated") / "study"
    return simulate(path, protocol=light_protocol(12), subjects=2).path


@pytest.fixture
def own_study(simulated, tmp_path):
    skipped = shutil.ignore_patterns("results", "decoders", "cache")
    return Path(shutil.copytree(simulated, tmp_path / "study", ignore=skipped))


@pytest.fixture
def stepped(monkeypatch):
    """Sessions run on this clock and without threads. See ``stepped.py``."""
    from stepped import step_sessions

    clock = step_sessions(monkeypatch)
    with clock.teardown:
        yield clock


@pytest.fixture
def grasplab(capsys):
    """Runs a command and returns its JSON, or with ``fails`` its one message."""

    def run(*arguments, fails=False, as_json=True):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([*map(str, arguments), *["--json"] * as_json])
        out, err = capsys.readouterr()
        assert stop.value.code == (2 if fails else 0), err
        if fails:
            assert not out
            assert "Traceback" not in err
            return err
        return json.loads(out) if as_json else out

    return run


@pytest.fixture
def window(qtbot, qapp):
    from grasplab.app.window.main_window import MainWindow
    from grasplab.widgets.theme import theme

    if not qapp.styleSheet():
        theme.apply(qapp, "light")
    window = MainWindow()
    qtbot.addWidget(window)
    window.resize(1366, 768)
    window.show()

    def settle():
        for _ in range(3):
            qtbot.wait(10)
            qtbot.waitUntil(lambda: not window.desk.jobs.running, timeout=120_000)
        # A part that is shown before it has a parent becomes a window of its own.
        loose = [w for w in qapp.topLevelWidgets() if w.isVisible() and w.parent() is None]
        assert all(w.windowTitle() for w in loose), loose

    window.settle = settle
    return window
