"""The tasks' pictures and sounds: read once, checked, and kept with each run."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

from ..hardware.clips import Clip, read_clip
from ..study.errors import InputError
from ..study.storage.files import new_folder, replace_file
from .tasks import Task

FOLDER = "stimuli"
KINDS = ("picture", "sound")
_MOST_MB = 10
_MOST_MB_TOGETHER = 100
_MOST_PIXELS = 4096


def kept_as(number: int, kind: str, path: str) -> str:
    """A file's path from its run. Tasks are numbered, since two files may share a name."""
    return f"{FOLDER}/{kind}-{number:02}{Path(path).suffix.lower()}"


class Stimuli:
    """Held in memory, so that a session does not depend on the originals staying where they are."""

    def __init__(self, tasks: Sequence[Task]) -> None:
        self.clips: dict[str, Clip] = {}
        self._files: dict[str, bytes] = {}
        for number, task in enumerate(tasks, 1):
            for kind in KINDS:
                if path := getattr(task, kind):
                    try:
                        self._add(task.name, kind, Path(path), kept_as(number, kind, path))
                    except InputError as error:
                        raise InputError(f"The {kind} of '{task.name}': {error}") from None

    def keep(self, run_folder: Path) -> None:
        if self._files:
            with new_folder(run_folder / FOLDER) as draft:
                for name, content in self._files.items():
                    replace_file(draft / Path(name).name, content)

    def _add(self, task: str, kind: str, path: Path, name: str) -> None:
        self._files[name] = content = _read(path)
        if sum(map(len, self._files.values())) > _MOST_MB_TOGETHER * 1e6:
            raise InputError(f"with it the files exceed {_MOST_MB_TOGETHER} MB. Use smaller ones.")
        if kind == "sound":
            self.clips[task] = read_clip(path.name, content)
        else:
            _check_picture(path.name, content)


def _read(path: Path) -> bytes:
    try:
        if not path.is_file():
            if min(str(path)) < " ":  # TOML reads the \t of "cues\tip.png" as a tab.
                raise InputError("a backslash in its path was read as an escape. Write / instead.")
            raise InputError(
                f"there is no file {path}. Choose it again in the editor, or correct its path."
            )
        if not (size := path.stat().st_size):
            raise InputError(f"{path.name} is empty. Copy or export it again.")
        if size > _MOST_MB * 1e6:
            raise InputError(f"{path.name} is larger than {_MOST_MB} MB. Save a smaller one.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror}). Check the file.") from None


def _check_picture(name: str, content: bytes) -> None:
    from PIL import Image

    scale = f"Scale it to {_MOST_PIXELS} or fewer a side."
    try:
        with warnings.catch_warnings(action="ignore"):
            image = Image.open(io.BytesIO(content), formats=("PNG", "JPEG"))
            if max(image.size) <= _MOST_PIXELS:
                image.load()
    except Image.DecompressionBombError:
        raise InputError(f"{name} has far too many pixels. {scale}") from None
    except Exception:  # A damaged picture raises nearly anything.
        raise InputError(f"{name} is no readable picture. Save it as PNG or JPEG.") from None
    if max(image.size) > _MOST_PIXELS:
        raise InputError(f"{name} has {image.width} × {image.height} pixels. {scale}")
