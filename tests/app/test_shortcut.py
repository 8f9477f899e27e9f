import configparser
import os
import plistlib
import subprocess
import sys
from pathlib import Path

import platformdirs
import pytest
from PIL import Image

from grasplab.app.cli import main
from grasplab.app.shortcut import desktop_entries, macos_bundle
from grasplab.study.home import home

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs a POSIX shell and file names")


@pytest.fixture(autouse=True)
def desktop(tmp_path, monkeypatch):
    (folder := tmp_path / "Desktop").mkdir()
    monkeypatch.setattr(platformdirs, "user_desktop_path", lambda: folder)
    monkeypatch.setattr(platformdirs, "user_data_path", lambda: tmp_path / "share")
    return folder


def test_a_second_shortcut_replaces_the_first(grasplab, desktop):
    assert grasplab("shortcut") == (made := grasplab("shortcut"))
    assert list(desktop.iterdir()) == [Path(made["paths"][-1])]


@posix_only
def test_the_desktop_entry_is_quoted_as_its_specification_says(desktop, tmp_path):
    menu, _ = desktop_entries(desktop, Path("/my lab/$5%/python"))
    assert menu == tmp_path / "share" / "applications" / "grasplab.desktop"
    (parser := configparser.RawConfigParser()).read(menu, "utf-8")
    entry = parser["Desktop Entry"]
    assert entry["Exec"] == r'"/my lab/\\$5%%/python" -P -m grasplab'
    assert entry["Terminal"] == "false"
    assert Path(entry["Icon"]).is_file()


@posix_only
def test_the_macos_bundle_starts_its_python(desktop, tmp_path):
    (python := tmp_path / "lab's python").write_text('#!/bin/sh\necho "$@"', encoding="ascii")
    python.chmod(0o755)
    contents = macos_bundle(desktop, python)[0] / "Contents"
    about = plistlib.loads((contents / "Info.plist").read_bytes())
    program = contents / "MacOS" / about["CFBundleExecutable"]
    assert subprocess.check_output([program]) == b"-P -m grasplab\n"
    with Image.open(contents / "Resources" / about["CFBundleIconFile"]) as icon:
        assert icon.format == "ICNS"


@pytest.mark.skipif(os.name != "nt", reason="Windows writes and reads the link")
def test_the_windows_link_starts_python_without_a_console(grasplab):
    from PySide6.QtCore import QFileInfo

    (link,) = grasplab("shortcut")["paths"]
    assert Path(QFileInfo(link).symLinkTarget()) == Path(sys.executable).with_name("pythonw.exe")
    for text in ("-P -m grasplab", str(home() / "grasplab.ico")):
        assert text.encode("utf-16-le") in Path(link).read_bytes()


def test_a_command_runs_without_standard_streams(desktop, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    with pytest.raises(SystemExit) as stop:
        main(["shortcut"])
    sys.stdout.close()
    sys.stderr.close()
    assert stop.value.code == 0
