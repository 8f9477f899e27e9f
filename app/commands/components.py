"""``grasplab components``: a subject's independent components, and leaving some out."""

import re
from functools import partial
from typing import Annotated

from typer import Option

from ...study.errors import InputError, listing
from .data import StudyArgument
from .output import JsonFlag, answer, print_table, progress_bar


def components(
    study: StudyArgument,
    subject: Annotated[str, Option(help="Whose EEG.")],
    leave_out: Annotated[
        str | None,
        Option(metavar="suggested|none|1,4", help="Which ones analyses leave out from now on."),
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Split a subject's EEG by ICA, and suggest the components that are blinks or gaze."""
    if leave_out is not None and not re.fullmatch(r"suggested|none|\d+(, *\d+)*", leave_out):
        raise InputError("--leave-out takes 'suggested', 'none', or numbers such as 1,4.")
    from ...decoding import independent_components, leave_out_components

    with progress_bar() as progress:
        find = partial(independent_components, study, subject=subject, progress=progress)
        if leave_out:
            typed = [int(number) for number in re.findall(r"\d+", leave_out)]
            numbers = find().facts.suggested if leave_out == "suggested" else typed
            leave_out_components(study, subject=subject, numbers=numbers)
        result = find()
    found = result.facts
    arrays = result.arrays
    listed = [
        {
            "number": place + 1,
            "variance": float(arrays["variance"][place]),
            "strongest": [found.electrodes[n] for n in (-abs(pattern)).argsort()[:3]],
        }
        for place, pattern in enumerate(arrays["patterns"])
    ]

    def describe() -> None:
        simulated = "Simulated data. " if found.simulated else ""
        print(
            f"{simulated}"
            f"Suggested as blinks or gaze: {listing(found.suggested) or 'none'}. "
            f"Left out of analyses: {listing(found.left_out, 20) or 'none'}."
        )
        rows = [
            (
                row["number"],
                f"{row['variance']:.1%}",
                listing(row["strongest"]),
                "eyes" if row["number"] in found.suggested else "",
                "yes" if row["number"] in found.left_out else "",
            )
            for row in listed
        ]
        print_table(("Component", "Variance", "Strongest at", "Suggested", "Left out"), rows)

    answer(result.summary | {"components": listed}, json, describe)
