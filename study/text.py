"""Reading a text file however it was saved."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self, TextIO

from .errors import AmbiguousInput, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BLOCK = 1 << 20
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp932", "gbk", "cp949")
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")


def is_recording_folder(path: Path) -> bool:
    """A few formats are a folder, which then stands for one file."""
    return path.suffix.lower() in (".mff", ".mefd") and path.is_dir()


def check_file(path: Path, most_bytes: int) -> None:
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Check the path.")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path.name} is empty. Copy or export it again.")
    if size > most_bytes:
        raise InputError(
            f"{path.name} has {size / 1e6:,.0f} MB, over the limit of {most_bytes / 1e6:,.0f} MB "
            "for this kind of file. Split it, or check that it is the right file."
        )


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes prove."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even = head[:400:2].count(0)
    odd = head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 3:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


@dataclass(frozen=True)
class TextFile:
    """A file that was found to be text throughout, without being held in memory."""

    path: Path
    encoding: str
    lines: int
    warnings: list[str]

    @classmethod
    def check(cls, path: Path, most_bytes: int, encoding: str | None = None) -> Self:
        """Warns if the code page had to be assumed."""
        check_file(path, most_bytes)
        try:
            with path.open("rb") as file:
                stated = marked_encoding(file.read(400)) or encoding
            try:
                return cls(path, stated or "utf-8", _count_lines(path, stated or "utf-8"), [])
            except UnicodeError:
                if stated:
                    problem = f"{path.name} is not whole {stated} text. Save it again."
                    raise InputError(problem) from None
            warning = _check_western(path)
            return cls(path, "cp1252", _count_lines(path, "cp1252"), [warning])
        except LookupError:
            raise InputError(
                f"'{encoding}' is no encoding. Try {', '.join(_CODE_PAGES)}."
            ) from None
        except OSError as error:
            raise InputError(
                f"{path} cannot be read: {error.strerror}. Check who may read it."
            ) from None

    def open(self) -> TextIO:
        return self.path.open(encoding=self.encoding)


def read_text(path: Path, most_bytes: int, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, with plain newlines, and a warning if its code page had to be assumed."""
    checked = TextFile.check(path, most_bytes, encoding)
    with checked.open() as file:
        return file.read().rstrip("\x1a"), checked.warnings


def _count_lines(path: Path, encoding: str) -> int:
    lines = 1
    with path.open(encoding=encoding) as file:
        while block := file.read(_BLOCK):
            if "\0" in block:
                raise InputError(f"{path.name} is not a text file, or is damaged. Export it again.")
            lines += block.count("\n")
    return lines


def _check_western(path: Path) -> str:
    """Western text has the odd accent or unit sign; runs of such bytes mean another script."""
    with path.open("rb") as file:
        while block := file.read(_BLOCK) + file.readline(_BLOCK):
            if b"\0" in block:
                raise InputError(f"{path.name} is not a text file, or is damaged. Export it again.")
            if not block.isascii() and _OTHER_SCRIPT.search(block):
                question = f"{path.name} is not UTF-8 text. Which code page is it in?"
                raise AmbiguousInput(question, "encoding", _CODE_PAGES)
    return (
        f"{path.name} is not UTF-8 and was read as Western European (cp1252). "
        "If names look wrong, save it as UTF-8 or give --encoding."
    )
