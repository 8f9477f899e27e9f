"""Commands that analyse a study."""

import atexit
import gc
from collections.abc import Callable
from inspect import Parameter, Signature
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ...decoding.analyses import ANALYSES
from .data import StudyArgument
from .output import JsonFlag, answer, print_table, progress_bar

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from ...decoding.results import Result
    from ...decoding.stored import AnySummary

Subjects = Annotated[list[str] | None, Option("--subject", help="Only this one; may be repeated.")]
Joints = Annotated[str | None, Option(metavar="NAME,...|all", help="By default the papers' ten.")]
Workers = Annotated[int | None, Option(min=1, help="Threads; the result does not depend on it.")]


def print_result(result: "Result[AnySummary]", as_json: bool) -> None:
    from ..charts import learning
    from ..charts.breakdowns import result_tables
    from ..charts.headline import about, figures, treatment

    summary = result.facts

    def describe() -> None:
        print(summary.verdict, about(summary), sep="\n")
        print_table(("", "", ""), [(f.label, f.value, f.detail) for f in figures(summary)])
        if summary.cleaning:
            print(f"\n{treatment(summary)}")
        for table in result_tables(summary):
            print_table(table.header, table.rows)
        if curve := summary.curve:
            print(f"\n{learning.heading(curve)}", *learning.answers(summary, curve), sep="\n")
            for table in filter(None, [learning.point_table(curve), learning.subject_table(curve)]):
                print_table(table.header, table.rows)
        if saved := summary.settings.save:
            print(f"\nSaved the decoder '{saved}'.")

    answer(result.summary, as_json, describe)


def synergies(
    source: Annotated[Path, Argument(help="A study, or a table with one posture in each row.")],
    postural: Annotated[bool, Option("--postural", help="Centred SVD of angles.")] = False,
    subjects: Subjects = None,
    joints: Joints = None,
    json: JsonFlag = False,
) -> None:
    """Find the synergies of the recorded movements."""
    from ...decoding import find_synergies

    result = find_synergies(source, postural=postural, subjects=subjects, joints=joints)
    found = result.facts

    def describe() -> None:
        needed = " and ".join(f"{count} hold {share}" for share, count in found.needed.items())
        label = "Simulated data. " if found.simulated else ""
        print(f"{label}Of the synergies, {needed} of the variance.")
        shares = found.variance[:12]
        rows = zip(range(1, 13), shares, accumulate(shares), strict=False)
        print_table(
            ("Synergy", "Variance", "In all"), [(n, f"{a:.2%}", f"{b:.2%}") for n, a, b in rows]
        )

    answer(result.summary, json, describe)


def command_for(kind: str, with_options: bool) -> Callable[..., None]:
    """An analysis's command. Its options are slow to load, and the list of commands needs none."""

    def analyse(study: Path, json: bool, **options: Any) -> None:
        from ... import decoding

        with progress_bar() as progress:
            result = getattr(decoding, kind)(study, **options, progress=progress)
        print_result(result, json)
        atexit.register(gc.freeze)  # Collecting the libraries' objects at exit takes half a second.

    declared = ANALYSES[kind].load("settings").options() if with_options else {}
    keyword = Parameter.KEYWORD_ONLY
    parameters = [
        Parameter("study", keyword, annotation=StudyArgument),
        *(
            Parameter(name, keyword, default=field.default, annotation=_as_option(name, field))
            for name, field in declared.items()
        ),
        Parameter("workers", keyword, default=None, annotation=Workers),
        Parameter("json", keyword, default=False, annotation=JsonFlag),
    ]
    vars(analyse)["__signature__"] = Signature(parameters)
    analyse.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    analyse.__doc__ = ANALYSES[kind].purpose
    return analyse


def _as_option(name: str, field: "FieldInfo") -> Any:
    from ...decoding.evaluation.options import choices_of, display_of

    display, flag = display_of(field), f"--{name.replace('_', '-')}"
    kind: Any = str
    described = field.description
    if display.repeated_flag:
        kind, flag, described = list[str], display.repeated_flag, f"{described} May be repeated."
    elif display.is_range:
        kind = tuple[float, float]
    elif field.annotation in (bool, int) or choices_of(field.annotation):
        kind = field.annotation
    return Annotated[kind, Option(flag, metavar=display.metavar, help=described)]
