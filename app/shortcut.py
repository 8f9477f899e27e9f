"""A desktop launcher for this Python's Grasplab, in each system's own form."""

import ctypes
import plistlib
import re
import shlex
import sys
import uuid
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import platformdirs
from PIL import Image

from ..resources import FOLDER
from ..study.errors import InputError
from ..study.home import home

# -P keeps the working folder, which may hold anything, off the import path.
_ARGUMENTS = ("-P", "-m", "grasplab")
_ABOUT = "Decode hand movement from EEG"
_ICON = FOLDER / "icons" / "grasplab.png"
_SHELL_LINK, _I_SHELL_LINK, _I_PERSIST_FILE = (
    uuid.UUID(f"{number:08x}-0000-0000-c000-000000000046").bytes_le
    for number in (0x21401, 0x214F9, 0x10B)
)
# Places in the tables of methods of IShellLinkW and IPersistFile.
_QUERY = 0
_RELEASE = 2
_SAVE = 6
_SET_DESCRIPTION = 7
_SET_FOLDER = 9
_SET_ARGUMENTS = 11
_SET_ICON = 17
_SET_PATH = 20


def add_shortcut() -> list[Path]:
    """Returns what was made. An earlier launcher is replaced."""
    make = {"win32": windows_link, "darwin": macos_bundle}.get(sys.platform, desktop_entries)
    try:
        return make(platformdirs.user_desktop_path(), Path(sys.executable))
    except OSError as error:
        raise InputError(
            f"The launcher cannot be written ({error}). Check your permission to write there."
        ) from None


def desktop_entries(desktop: Path, python: Path) -> list[Path]:
    """One for the menu too, since GNOME shows nothing on the desktop."""
    quoted = re.sub(r'["`$\\]', r"\\\g<0>", str(python)).replace("%", "%%")
    keys = {
        "Type": "Application",
        "Name": "Grasplab",
        "Comment": _ABOUT,
        "Exec": f'"{quoted}" {" ".join(_ARGUMENTS)}',
        "Icon": str(_ICON),
        "Terminal": "false",
        "Categories": "Science;",
    }
    text = "".join(f"{key}={value}\n" for key, value in keys.items()).replace("\\", "\\\\")
    folders = [platformdirs.user_data_path() / "applications"]
    if desktop.is_dir():
        folders.append(desktop)
    return [_program(folder / "grasplab.desktop", f"[Desktop Entry]\n{text}") for folder in folders]


def macos_bundle(desktop: Path, python: Path) -> list[Path]:
    contents = desktop / "Grasplab.app" / "Contents"
    command = shlex.join([str(python), *_ARGUMENTS])
    _program(contents / "MacOS" / "Grasplab", f"#!/bin/sh\nexec {command}\n")
    _icon(contents / "Resources" / "grasplab.icns")
    about = {
        "CFBundleName": "Grasplab",
        "CFBundleExecutable": "Grasplab",
        "CFBundleIconFile": "grasplab.icns",
        "CFBundleIdentifier": "org.grasplab.launcher",
        "CFBundlePackageType": "APPL",
    }
    (contents / "Info.plist").write_bytes(plistlib.dumps(about))
    return [contents.parent]


def windows_link(desktop: Path, python: Path) -> list[Path]:
    assert sys.platform == "win32"
    path = desktop / "Grasplab.lnk"
    link = ctypes.c_void_p()
    file = ctypes.c_void_p()
    ole = ctypes.oledll.ole32

    def call(instance: ctypes.c_void_p, place: int, *arguments: Any) -> None:
        methods = ctypes.cast(instance, ctypes.POINTER(ctypes.POINTER(ctypes.c_void_p)))[0]
        kinds = [ctypes.c_void_p] * (1 + len(arguments))
        ctypes.WINFUNCTYPE(ctypes.HRESULT, *kinds)(methods[place])(instance, *arguments)

    with ExitStack() as held:
        ole.CoInitialize(None)
        held.callback(ctypes.windll.ole32.CoUninitialize)
        ole.CoCreateInstance(_SHELL_LINK, None, 1, _I_SHELL_LINK, ctypes.byref(link))
        held.callback(call, link, _RELEASE)
        call(link, _SET_PATH, str(python.with_name("pythonw.exe")))
        call(link, _SET_ARGUMENTS, " ".join(_ARGUMENTS))
        call(link, _SET_FOLDER, str(Path.home()))
        call(link, _SET_DESCRIPTION, _ABOUT)
        call(link, _SET_ICON, str(_icon(home() / "grasplab.ico")), 0)
        call(link, _QUERY, _I_PERSIST_FILE, ctypes.byref(file))
        held.callback(call, file, _RELEASE)
        call(file, _SAVE, str(path), 1)
    return [path]


def _program(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="\n")
    path.chmod(0o755)
    return path


def _icon(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with Image.open(_ICON) as image:
        image.save(path)
    return path
