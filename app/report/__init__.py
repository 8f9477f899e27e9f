"""A report for clinicians, as a PDF or as one self-contained HTML file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...study.errors import InputError
from ...study.progress import Progress, portion, silent
from ...study.storage.files import replace_file
from ...study.storage.store import Study, StudyPath
from .content import compose
from .document import Document, as_html, as_pdf

__all__ = ["report"]
_WRITERS: dict[str, Callable[[Document], bytes]] = {
    ".pdf": as_pdf,
    ".html": as_html,
    ".htm": as_html,
}


def report(
    study: StudyPath | Study,
    out: str | Path,
    *,
    subject: str | None = None,
    result: str | None = None,
    progress: Progress = silent,
) -> dict[str, Any]:
    """Write the report of a study or of one subject.

    It shows the latest result of each kind, or leads with the stored ``result`` named. One that is
    missing, out of date or of other subjects is computed, and stored, first.
    """
    study, out = Study(study), Path(out)
    if (write := _WRITERS.get(out.suffix.lower())) is None:
        raise InputError(f"A report is a PDF or a web page. End '{out.name}' in .pdf or .html.")
    if not out.absolute().parent.is_dir():
        raise InputError(f"The folder {out.parent} does not exist. Create it, or choose another.")
    document = compose(study, subject, result, portion(progress, 0, 0.95))
    try:
        replace_file(out, write(document))
    except OSError as error:
        raise InputError(
            f"Cannot write {out}: {error.strerror}. Close it, or choose another place."
        ) from None
    return {"path": str(out), "results": document.results}
