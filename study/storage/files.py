"""Writing that a crash cannot leave half done."""

import errno
import json
import ntpath
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError

_IS_WINDOWS = os.name == "nt"
_WAITS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
_LONGEST_PLAIN_FOLDER = 120
"""Leaves room for a subject, a visit, a run and a file within Windows' 260 characters."""


def patiently(change: Callable[..., object], *arguments: Any) -> None:
    """Rename or delete. Windows refuses while a file is open, as in a virus scanner."""
    for seconds in _WAITS_S if _IS_WINDOWS else ():
        try:
            change(*arguments)
            return
        except OSError as error:
            # A folder is "not empty" until the scanner lets go of a deleted file.
            if not (isinstance(error, PermissionError) or error.errno == errno.ENOTEMPTY):
                raise
        time.sleep(seconds)
    change(*arguments)


def unlimited(path: str) -> str:
    """A Windows path in the form that may pass 260 characters."""
    if (path := ntpath.abspath(path)).startswith(("\\\\?\\", "\\\\.\\")):
        return path
    return "\\\\?\\" + (f"UNC{path[1:]}" if path.startswith("\\\\") else path)


def roomy(folder: Path, longest: int = _LONGEST_PLAIN_FOLDER) -> Path:
    """The folder's absolute path, in a form under which all that it holds can be reached."""
    folder = folder.absolute()
    return Path(unlimited(str(folder))) if _IS_WINDOWS and len(str(folder)) > longest else folder


def sync_folder(folder: Path) -> None:
    """Make new and renamed entries durable. NTFS journals them, and offers no such call."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _draft_beside(path: Path) -> Path:
    return path.with_name(f".draft-{uuid.uuid4().hex[:12]}")


def replace_file(path: Path, content: str | bytes) -> None:
    """Replace a small file whole, or not at all."""
    draft = _draft_beside(path)
    try:
        with draft.open("wb") as file:
            file.write(content.encode("utf-8") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        patiently(draft.replace, path)
    finally:
        patiently(draft.unlink, True)
    sync_folder(path.parent)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Fill a hidden folder that becomes ``path`` only if the block succeeds."""
    path = roomy(path)
    missing = [parent for parent in path.parents if not parent.exists()]
    # The draft lies in the nearest existing folder, so that a failure leaves no empty parents.
    draft = roomy(_draft_beside(missing[-1] if missing else path))
    draft.mkdir()
    try:
        yield draft
        sync_folder(draft)
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            patiently(path.rmdir)
        patiently(draft.rename, path)
        sync_folder(path.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def undone_on_failure(folder: Path, *patterns: str) -> Iterator[Path]:
    """If the block fails, delete what it added to a folder under these patterns."""

    def entries() -> set[Path]:
        return {path for pattern in patterns for path in folder.glob(pattern)}

    before = entries()
    try:
        yield folder
    except BaseException:
        for path in sorted(entries() - before, reverse=True):
            patiently(shutil.rmtree if path.is_dir() else Path.unlink, path)
        raise


def write_json(path: Path, content: Any) -> None:
    replace_file(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read ({error}). Restore it from a backup.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is damaged. Restore it from a backup.")
    return content


class AppendOnlyFile:
    """A file that only grows. A failed write is undone, so records stay whole on a full disk."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)
        self.size = self._file.seek(0, os.SEEK_END)

    def append(self, record: bytes | memoryview) -> None:
        remaining = memoryview(record)
        try:
            while remaining:
                remaining = remaining[self._file.write(remaining) :]
        except OSError:
            self._file.truncate(self.size)
            raise
        self.size += len(record)

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._file.close()
