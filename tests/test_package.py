import graphlib
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import grimp
import pytest
from support import ROOT

SMALL_STUDY = ROOT / "tests" / "fixtures" / "format-1" / "study"
OPEN_AND_DECODE = """
import sys, grasplab
from PySide6.QtWidgets import QApplication
from grasplab.app.window.main_window import MainWindow
from grasplab.decoding import decode
from grasplab.widgets.theme import theme
assert grasplab.__file__.startswith(sys.argv[1]), grasplab.__file__
theme.apply(QApplication([]), "light")
window = MainWindow()
window.show()
print(window.isVisible(), decode(sys.argv[2], recipe="pei2025", permutations=0)["trials"])
"""


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, encoding="utf-8", **options
    )
    assert done.returncode == 0, done.stderr
    return done


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"][
        "setuptools"
    ]["packages"]
    tops = [
        p
        for p in ROOT.iterdir()
        if p.is_dir() and p.name[0] != "." and p.name not in ("tests", "benchmarks", "build")
    ]
    folders = {file.parent.relative_to(ROOT) for top in tops for file in top.rglob("*.py")}
    assert set(listed) == {"grasplab", *(".".join(("grasplab", *f.parts)) for f in folders)}


def test_no_modules_import_one_another_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("grasplab", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "grasplab.protocols.stimuli" in imports["grasplab.protocols.protocol"]
    graphlib.TopologicalSorter(imports).prepare()  # Its CycleError names the circle.


def test_the_wheel_decodes_and_opens_the_window_outside_the_checkout(tmp_path):
    pytest.importorskip("build.env")
    skipped = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "tests", "docs")
    shutil.copytree(ROOT, tmp_path / "source", ignore=skipped)
    build = ("-m", "build", "--wheel", "--no-isolation", "--skip-dependency-check")
    python(*build, "--outdir", tmp_path, tmp_path / "source")
    site = tmp_path / "site"
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), site, "zip")
    assert {path.name.split("-")[0] for path in site.iterdir()} == {"grasplab"}
    # -S keeps the editable install's import hook out, and the libraries are named instead.
    paths = {"PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")])}
    study = shutil.copytree(SMALL_STUDY, tmp_path / "study")
    done = python("-S", "-c", OPEN_AND_DECODE, site, study, cwd=tmp_path, env=os.environ | paths)
    assert done.stdout.split() == ["True", "23"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_the_demo_is_decoded_and_printed(tmp_path):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM", "MNE_LOGGING_LEVEL")
    environment = {key: value for key, value in os.environ.items() if key not in hidden}
    done = python("-m", "grasplab", "--json", env=environment, cwd=tmp_path)
    assert "no display" in done.stderr
    assert json.loads(done.stdout)["verdict"].startswith("On simulated data, the EEG helped")


@pytest.mark.skipif(sys.platform != "linux", reason="only X11 has a plugin that aborts")
def test_a_qt_that_cannot_start_is_found_before_it_aborts(grasplab, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-plugin")
    assert "libxcb-cursor0" in grasplab(SMALL_STUDY, fails=True)


def test_help_loads_no_heavy_library(tmp_path):
    loaded = python("-X", "importtime", "-m", "grasplab", "--help", cwd=tmp_path).stderr
    assert not [name for name in ("numpy", "PySide6", "pydantic", "mne") if f" {name}\n" in loaded]


def test_another_qt_binding_beside_ours_is_not_loaded(tmp_path):
    (tmp_path / "PyQt6").mkdir()
    (tmp_path / "PyQt6" / "__init__.py").write_text("raise SystemExit(9)", encoding="ascii")
    script = "import grasplab.widgets.plots.marks, pyqtgraph; print(pyqtgraph.Qt.QT_LIB)"
    environment = os.environ | {"PYQTGRAPH_QT_LIB": "PyQt6"}
    assert python("-c", script, cwd=tmp_path, env=environment).stdout.split() == ["PySide6"]
