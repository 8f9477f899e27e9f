"""Importing many runs in one go, from a pattern of file names or from a BIDS data set."""

import glob
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import AmbiguousInput, InputError, quoting
from ..progress import Progress, silent
from ..storage.files import undone_on_failure
from ..storage.runs import Condition, Run
from ..storage.store import FIRST_VISIT, Study, StudyPath, check_code, natural_order
from ..text import is_recording_folder
from .bids import BidsRun, bids_runs
from .choices import Choices
from .one_run import AlreadyImported, ImportPlan, add_plan, plan_import
from .parts import GivenParts
from .readers.recording import Channel
from .sources import Content, Sources, glimpse, read_sources

_FIELD = re.compile(r"\{([\w,]+)\}")
_RUN_LEVELS = ("sub-*", "sub-*/*", "sub-*/*/*")


@dataclass(frozen=True)
class FileRun:
    """One match of a pattern. It is read and planned as a ``BidsRun`` is."""

    subject: str
    visit: str
    sources: Sources

    @property
    def details(self) -> dict[str, str]:
        return {}

    def read(self) -> Content:
        return read_sources(self.sources)

    def glimpses(self) -> dict[str, list[Channel]]:
        """The channels of each file, for when the run as a whole cannot be read yet."""
        found = {}
        for slot in self.sources.paths().keys() - {"events"}:
            options = replace(self.sources.options_for(slot), kind=None if slot == "file" else slot)
            with suppress(InputError):
                found[slot] = glimpse(self.sources.paths()[slot], options).channels
        return found

    plan = staticmethod(plan_import)


@dataclass(frozen=True)
class Imported:
    runs: list[Run]
    warnings: list[str]


def names_many(path: str | Path | None) -> bool:
    """Whether a path is a folder or a pattern, and not one file."""
    if not path or Path(path).is_file() or is_recording_folder(Path(path)):
        return False
    return Path(path).is_dir() or bool(_FIELD.search(str(path)))


def find_runs(sources: Sources) -> tuple[Sequence[FileRun | BidsRun], list[str]]:
    """The runs that the sources name, without reading them, and warnings."""
    if not (paths := sources.paths()):
        raise InputError("There is nothing to import. Give a pattern or a BIDS folder.")
    first = next(iter(paths.values()))
    if first.is_dir() and names_many(first):
        return bids_runs(first, sources.options_for("file"))
    if not names_many(first):
        return [FileRun("", "", sources)], []
    runs = []
    for fields in _matches(first.as_posix()):
        try:
            filled = {role: _filled(path, fields) for role, path in paths.items()}
        except KeyError as error:
            raise InputError(f"The field {error} is not in the pattern {first}.") from None
        subject = fields.get("subject", "")
        visit = fields.get("visit", "")
        runs.append(FileRun(subject, visit, replace(sources, **filled)))
    if not runs:
        raise InputError(f"No file matches {first}. Check the pattern and the folder.")
    return runs, []


def _filled(pattern: Path, fields: Mapping[str, str]) -> Path:
    return Path(_FIELD.sub(lambda found: fields[found[1]], str(pattern)))


def _matches(pattern: str) -> Iterator[dict[str, str]]:
    pieces = _FIELD.split(pattern)
    texts = pieces[::2]
    names = pieces[1::2]
    expression = re.escape(texts[0])
    for place, (name, text) in enumerate(zip(names, texts[1:], strict=True)):
        first = names.index(name)
        allowed = name.replace(",", "|") if "," in name else "[^/]+?"
        group = f"(?P=_{first})" if first < place else f"(?P<_{first}>{allowed})"
        expression += group + re.escape(text)
    found = glob.glob("*".join(map(glob.escape, texts)))  # noqa: PTH207 (the pattern may be absolute)
    for path in sorted(found, key=natural_order):
        if match := re.fullmatch(expression, Path(path).as_posix()):
            yield {names[int(key[1:])]: value for key, value in match.groupdict().items()}


def import_many(
    study: StudyPath | Study,
    file: str | Path | None = None,
    *,
    subject: str | None = None,
    visit: str = FIRST_VISIT,
    condition: Condition = "execution",
    kinematics: str | Path | None = None,
    emg: str | Path | None = None,
    events: str | Path | None = None,
    labels: Mapping[str, str] | None = None,
    window: Sequence[float] | None = None,
    parts: GivenParts | None = None,
    again: bool = False,
    per_file: Mapping[str, Mapping[str, Any]] | None = None,
    choices: str | Path | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Imported:
    """Add every run of a BIDS folder, or of a pattern such as ``S{subject}R{run}.edf``.

    The other files' patterns use the same fields. ``subject`` and ``visit`` stand in where the
    names give none. Runs that the study has are skipped, and a failure changes nothing.
    """
    said = Choices.of(labels, window, per_file, choices, parts, **options)
    found, warnings = find_runs(Sources.named((file, kinematics, emg, events), said))
    for item in found:
        if not (item.subject or subject):
            raise InputError("Put {subject} in the pattern, or give --subject CODE.")
        check_code(item.subject or subject or "", "subject")
    names = []
    with Study.extending(study) as target, undone_on_failure(target.path, *_RUN_LEVELS):
        for done, item in enumerate(found):
            code = item.subject or subject or ""
            progress(done / len(found), f"Importing run {done + 1} of {len(found)}")
            with _naming(f"Run {done + 1} of {len(found)}, subject {code}"):
                plan: ImportPlan = item.plan(
                    item.read(), condition, said.labels, said.window, said.parts
                )
            try:
                run = add_plan(target, plan, code, item.visit or visit, again)
            except AlreadyImported as copy:
                warnings.append(f"Skipped a recording that is already run {copy.run.name}.")
                continue
            names.append(run.name)
            warnings += [f"{run.name}: {warning}" for warning in plan.warnings]
        for code, details in {item.subject: item.details for item in found}.items():
            if details and code in target.subjects():
                target.describe_subject(code, **details | target.subject_details(code))
    return Imported([run for run in Study(study).runs() if run.name in names], warnings)


@contextmanager
def _naming(place: str) -> Iterator[None]:
    try:
        yield
    except AmbiguousInput:
        raise
    except InputError as error:
        raise InputError(quoting(f"{place}: ", error, " Nothing was imported.")) from error
