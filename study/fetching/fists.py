"""PhysioNet's fist recordings as a study, labelled as docs/student.md needs them."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..home import home
from ..importing.batch import Imported
from ..importing.one_run import AlreadyImported, import_run
from ..progress import Cancelled, Progress, portion, silent
from ..storage.files import undone_on_failure
from ..storage.runs import Condition
from ..storage.store import Study, StudyPath
from .download import data_set_url, download

_PHYSIONET = "https://physionet.org"
_SUBJECTS = range(1, 110)
_RUNS: dict[int, Condition] = {
    1: "rest",
    **dict.fromkeys((3, 7, 11), "execution"),
    **dict.fromkeys((4, 8, 12), "imagery"),
}
_TASKS = {"T1": "left", "T2": "right"}
_WINDOW = (0.5, 2.5)
_USUAL_BYTES = 2_600_000


def fetch(
    study: StudyPath | Study,
    *,
    subjects: Iterable[int] | None = None,
    url: str | None = None,
    progress: Progress = silent,
) -> Imported:
    """Download PhysioNet's fist recordings (Schalk et al. 2004), and add them to a study.

    ``subjects`` are numbers from 1 to 109; by default 1 to 3. ``url`` names a mirror. The result's
    ``runs`` include those that the study already had. A failure changes nothing in the study, and
    finished downloads are kept for the next try.
    """
    numbers = list(dict.fromkeys(subjects or (1, 2, 3)))
    if unknown := [number for number in numbers if number not in _SUBJECTS]:
        raise InputError(f"PhysioNet has no subject {unknown[0]!r}. Give a number from 1 to 109.")
    url = data_set_url(url or os.environ.get("GRASPLAB_PHYSIONET_URL") or _PHYSIONET)
    _check_before_downloading(study, [f"{number:03}" for number in numbers])
    wanted = [(subject, run) for subject in numbers for run in _RUNS]
    paths = _download_all(wanted, url, portion(progress, 0, 0.8))
    names = []
    warnings = []
    with (
        Study.extending(study) as target,
        undone_on_failure(target.path, "sub-*", "sub-*/*", "sub-*/*/*"),
    ):
        for done, ((subject, number), path) in enumerate(zip(wanted, paths, strict=True)):
            progress(0.8 + 0.2 * done / len(paths), f"Importing run {done + 1} of {len(paths)}")
            settings = {"subject": f"{subject:03}", "labels": _TASKS, "window": _WINDOW}
            try:
                run = import_run(target, path, condition=_RUNS[number], **settings)
                warnings += [f"{run.name}: {w}" for w in run.description.provenance["warnings"]]
            except AlreadyImported as copy:
                run = copy.run
            names.append(run.name)
    return Imported([run for run in Study(study).runs() if run.name in names], warnings)


def _check_before_downloading(study: StudyPath | Study, codes: Sequence[str]) -> None:
    with suppress(Cancelled), Study.extending(study) as target:
        for run in target.runs(code for code in codes if code in target.subjects()):
            source = run.description.provenance.get("files", {}).get("file", "")
            if not source.startswith(f"S{run.subject}R"):
                raise InputError(
                    f"The study's subject {run.subject} is not PhysioNet's. Fetch into a new study."
                )
        raise Cancelled  # So that a new study does not appear yet.


def _download_all(wanted: Sequence[tuple[int, int]], url: str, progress: Progress) -> list[Path]:
    def arrived(done: int, size: int) -> None:
        fraction = (done + min(size / _USUAL_BYTES, 1)) / len(wanted)
        progress(fraction, f"Downloading recording {done + 1} of {len(wanted)}")

    paths = []
    for done, (subject, run) in enumerate(wanted):
        arrived(done, 0)
        paths.append(download(subject, run, url, home() / "downloads", partial(arrived, done)))
    return paths
