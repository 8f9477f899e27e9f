"""The command that gets real EEG for someone who has none."""

from typing import Annotated

from typer import Option

from ...study.errors import counted, listing
from ...study.fetching import CREDIT
from .data import StudyArgument
from .output import JsonFlag, answer, progress_bar


def fetch(
    study: StudyArgument,
    subject: Annotated[
        list[int] | None, Option(metavar="N", help="1 to 109, about 17 MB each; by default 1 to 3.")
    ] = None,
    url: Annotated[str | None, Option(help="A mirror to use instead of PhysioNet.")] = None,
    json: JsonFlag = False,
) -> None:
    """Download PhysioNet's recordings of executed and imagined fists into a study."""
    from ...study import fetch
    from ...study.summary import run_summary

    with progress_bar() as progress:
        done = fetch(study, subjects=subject, url=url, progress=progress)
    runs = [run_summary(run) for run in done.runs]

    def describe() -> None:
        subjects = listing(dict.fromkeys(run.subject for run in done.runs))
        print(f"{study} has {counted(len(runs), 'run')} from PhysioNet. Subjects: {subjects}.")
        print(CREDIT)

    answer({"runs": runs, "credit": CREDIT, "warnings": done.warnings}, json, describe)
