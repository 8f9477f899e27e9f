"""The study: a plain folder of subjects, their visits and their runs."""

import datetime
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from ..errors import InputError, nearest
from ..events import Event
from ..streams import Stream
from .files import new_folder, read_json, roomy, undone_on_failure, write_json
from .runs import Run, RunDescription, write_run

FORMAT_VERSION = 1
FIRST_VISIT = "1"
StudyPath = str | Path
_LEFT_BY_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}


def check_code(code: str, what: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,31}", code):
        raise InputError(
            f"'{code[:40]}' cannot be a {what} code. Use up to 32 letters, digits, '-' or '_', "
            "such as 01, and never a person's name."
        )
    return code


def check_format(found: object, what: str) -> None:
    if not isinstance(found, int):
        raise InputError(f"{what} states no format version. Restore it from a backup.")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{what} has format version {found}, and this Grasplab reads up to version "
            f"{FORMAT_VERSION}. Update Grasplab to open it."
        )


def natural_order(text: str) -> list[tuple[int, str]]:
    """A sort key that puts 2 before 10."""
    return [(int(p), "") if p.isdecimal() else (-1, p) for p in re.split(r"(\d+)", text)]


class Study:
    """An existing study. Reading needs no lock; every change is made inside ``writing()``."""

    def __init__(self, path: "StudyPath | Study") -> None:
        self.path: Path = path.path if isinstance(path, Study) else roomy(Path(path))
        if not (self.path / "study.json").is_file():
            raise InputError(
                f"{self.path} is not a study. Check the path, or start one with "
                "'grasplab import' or 'grasplab simulate'."
            )
        check_format(read_json(self.path / "study.json").get("format"), f"The study {self.path}")
        self._lock: FileLock = (
            path._lock if isinstance(path, Study) else FileLock(self.path / ".lock", timeout=0)
        )

    @classmethod
    @contextmanager
    def extending(cls, path: "StudyPath | Study") -> Iterator[Self]:
        """Write to a study. One that does not exist yet appears only if the block succeeds."""
        folder = path.path if isinstance(path, Study) else roomy(Path(path))
        if (folder / "study.json").exists():
            with (study := cls(path)).writing():
                yield study
            return
        if folder.exists() and (
            not folder.is_dir() or {p.name for p in folder.iterdir()} - _LEFT_BY_FILE_BROWSERS
        ):
            raise InputError(f"{folder} is in use and is no study. Choose a new or empty folder.")
        # An empty folder stays in place, since a shell may be in it.
        filling = undone_on_failure(folder, "*") if folder.exists() else new_folder(folder)
        with _explaining_disk_errors(folder), filling as draft:
            write_json(draft / "study.json", {"format": FORMAT_VERSION})
            with (study := cls(draft)).writing():
                yield study

    @classmethod
    def create(cls, path: "StudyPath | Study") -> Self:
        """Open a study, making an empty one if need be."""
        with cls.extending(path):
            pass
        return cls(path)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the study's lock. The operating system frees it if this process dies."""
        with _explaining_disk_errors(self.path):
            try:
                self._lock.acquire()
            except Timeout:
                raise InputError(
                    f"Another program is recording or importing into {self.path}. "
                    "Wait for it to finish, then try again."
                ) from None
            try:
                yield
            finally:
                self._lock.release()

    def runs(self, subjects: Iterable[str] | None = None) -> list[Run]:
        """The runs of some subjects, or of all, by subject, visit and number."""
        codes = self.subjects() if subjects is None else [self.known(code) for code in subjects]
        return [
            Run(path.parent)
            for code in codes
            for path in sorted(
                self.subject_folder(code).glob("ses-*/run-*/run.json"),
                key=lambda path: natural_order(str(path)),
            )
            if re.fullmatch(r"run-\d+", path.parent.name)
        ]

    def run(self, name: str) -> Run:
        """The run called ``subject/visit/number``."""
        runs = {run.name: run for run in self.runs()}
        if name not in runs:
            raise InputError(f"The study has no run '{name}'. {nearest(name, runs)}")
        return runs[name]

    def subjects(self) -> list[str]:
        codes = (p.name.removeprefix("sub-") for p in self.path.glob("sub-*") if p.is_dir())
        return sorted(codes, key=natural_order)

    def known(self, subject: str) -> str:
        if subject not in (subjects := self.subjects()):
            raise InputError(f"The study has no subject '{subject}'. {nearest(subject, subjects)}")
        return subject

    def subject_folder(self, subject: str) -> Path:
        return self.path / f"sub-{subject}"

    def subject_details(self, subject: str) -> dict[str, Any]:
        """Handedness (``hand``), ``affected_side`` and glove calibration, where known."""
        path = self.subject_folder(subject) / "subject.json"
        return read_json(path) if path.exists() else {}

    def describe_subject(self, subject: str, **details: Any) -> None:
        with self.writing():
            folder = _coded_folder(self.path, "sub-", subject, "subject")
            folder.mkdir(exist_ok=True)
            write_json(folder / "subject.json", self.subject_details(subject) | details)

    def visit_date(self, subject: str, visit: str) -> str | None:
        path = self.subject_folder(subject) / f"ses-{visit}" / "visit.json"
        return read_json(path).get("date") if path.exists() else None

    def next_run_folder(self, subject: str, visit: str) -> Path:
        subject_folder = _coded_folder(self.path, "sub-", subject, "subject")
        folder = _coded_folder(subject_folder, "ses-", visit, "visit")
        taken = (path.name.removeprefix("run-") for path in folder.glob("run-*"))
        return folder / f"run-{max((int(n) for n in taken if n.isdecimal()), default=0) + 1:02}"

    def date_visit(self, run: Run, date: datetime.date | None) -> None:
        """Give a run's visit its date, if that is known, unless it has one."""
        path = run.folder.parent / "visit.json"
        if date and not path.exists():
            write_json(path, {"date": date.isoformat()})

    def add_run(
        self,
        subject: str,
        visit: str,
        description: RunDescription,
        streams: Sequence[Stream],
        events: Sequence[Event],
        date: datetime.date | None = None,
    ) -> Run:
        with self.writing():
            run = Run(self.next_run_folder(subject, visit))
            with new_folder(run.folder) as draft:
                write_run(draft, description, streams, events)
            self.date_visit(run, date)
        return run


def _coded_folder(parent: Path, prefix: str, code: str, what: str) -> Path:
    name = prefix + check_code(code, what)
    for other in parent.glob(f"{prefix}*"):
        # Windows and macOS would merge the two folders.
        if other.name != name and other.name.lower() == name.lower():
            raise InputError(
                f"The {what} code '{code}' differs only in case from "
                f"'{other.name.removeprefix(prefix)}'. Use that one, or a distinct code."
            )
    return parent / name


@contextmanager
def _explaining_disk_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror or error}. "
            "Check the free space, your permission to write there, and that no other program "
            "has its files open."
        ) from error
