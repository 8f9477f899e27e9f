"""Writing that a crash cannot leave half done."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError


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
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Fill a hidden folder that becomes ``path`` only if the block succeeds."""
    missing = [parent for parent in path.parents if not parent.exists()]
    # The draft lies in the nearest existing folder, so that a failure leaves no empty parents.
    draft = _draft_beside(missing[-1] if missing else path)
    draft.mkdir()
    try:
        yield draft
        sync_folder(draft)
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            path.rmdir()
        draft.rename(path)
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
            shutil.rmtree(path) if path.is_dir() else path.unlink()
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
