"""Commands that analyse a study."""

from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Option

from .data import StudyArgument
from .output import JsonFlag, answer, print_table, progress_bar

if TYPE_CHECKING:
    from ...decoding.results import Result
    from ...decoding.stored import AnySummary

Scheme = Annotated[
    Literal["repetitions", "runs", "halves", "subjects"], Option(help="What is held out.")
]
Input = Annotated[
    Literal["eeg", "emg", "both"] | None, Option(help="By default EEG, or EMG where there is none.")
]
Subjects = Annotated[list[str] | None, Option("--subject", help="Only this one; may be repeated.")]
Visits = Annotated[list[str] | None, Option("--visit", help="Only this one; may be repeated.")]
Joints = Annotated[str | None, Option(metavar="NAME,...|all", help="By default the papers' ten.")]
Clean = Annotated[
    Literal["auto", "none"] | None,
    Option(help="Mend bad channels and remove hum; by default auto for adaptive, else none."),
]
Eyes = Annotated[
    Literal["keep", "regress", "ica"], Option(help="Remove eye activity, as fitted in training.")
]
Reject = Annotated[
    list[str] | None,
    Option(
        metavar="FLAG", help="Do without trials so flagged: blink, gaze, muscle, jump, all or none."
    ),
]
Permutations = Annotated[int, Option(help="Random pairings behind p; 0 skips the test.")]
Curve = Annotated[
    bool, Option("--curve", help="Also score with fewer training trials: how many are needed?")
]
StartFrom = Annotated[
    Literal["earlier", "others"] | None,
    Option(help="Also train on the subject's earlier visits, or on the study's other subjects."),
]
Save = Annotated[str | None, Option(metavar="NAME", help="Also refit on all data and store it.")]
Decoder = Annotated[str | None, Option(metavar="NAME", help="Score a stored decoder on new runs.")]
Moving = Literal["execution", "imagery"]
Causal = Annotated[bool, Option("--causal", help="Use only filters that can run live.")]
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
        print(f"{'Simulated data. ' * found.simulated}Of the synergies, {needed} of the variance.")
        shares = found.variance[:12]
        rows = zip(range(1, 13), shares, accumulate(shares), strict=False)
        print_table(
            ("Synergy", "Variance", "In all"), [(n, f"{a:.2%}", f"{b:.2%}") for n, a, b in rows]
        )

    answer(result.summary, json, describe)


def decode(
    study: StudyArgument,
    recipe: Annotated[str, Option(help="adaptive, pei2022, pei2025 or a file.")] = "adaptive",
    scheme: Scheme = "repetitions",
    task: Annotated[
        Literal["known", "unknown"] | None,
        Option(
            help="Whether the decoder is told each trial's task; by default as the recipe says."
        ),
    ] = None,
    condition: Annotated[
        Moving, Option(help="What is trained on; imagery borrows other subjects' movements.")
    ] = "execution",
    test: Annotated[Moving | None, Option(help="What is tested; by default the same.")] = None,
    input: Input = None,
    subjects: Subjects = None,
    visits: Visits = None,
    joints: Joints = None,
    clean: Clean = None,
    eyes: Eyes = "keep",
    reject: Reject = None,
    permutations: Permutations = 199,
    seed: int = 0,
    compare_bands: Annotated[
        bool, Option("--compare-bands", help="Add the four-band table.")
    ] = False,
    causal: Causal = False,
    curve: Curve = False,
    start_from: StartFrom = None,
    save: Save = None,
    decoder: Decoder = None,
    workers: Workers = None,
    json: JsonFlag = False,
) -> None:
    """Train and test the synergy decoder."""
    _analyse("decode", **locals())


def classify(
    study: StudyArgument,
    recipe: Annotated[
        str, Option(help="adaptive, maibam-time, maibam-synergy or a file.")
    ] = "adaptive",
    scheme: Scheme = "repetitions",
    condition: Annotated[
        Moving | None, Option(help="What is trained on; by default execution.")
    ] = None,
    test: Annotated[Moving | None, Option(help="What is tested; by default the same.")] = None,
    classes: Annotated[
        list[str] | None,
        Option("--class", metavar="TASK[=CLASS]", help="Only these tasks, merged by class."),
    ] = None,
    electrodes: Annotated[
        str | None, Option(metavar="NAME,...", help="Instead of the recipe's choice.")
    ] = None,
    input: Input = None,
    subjects: Subjects = None,
    visits: Visits = None,
    clean: Clean = None,
    eyes: Eyes = "keep",
    reject: Reject = None,
    permutations: Permutations = 199,
    seed: int = 0,
    compare: Annotated[
        bool, Option("--compare", help="Also test the two published feature sets.")
    ] = False,
    causal: Causal = False,
    curve: Curve = False,
    start_from: StartFrom = None,
    save: Save = None,
    decoder: Decoder = None,
    workers: Workers = None,
    json: JsonFlag = False,
) -> None:
    """Train and test a classifier of grasp and open, or of any tasks."""
    _analyse("classify", **locals())


def reconstruct(
    study: StudyArgument,
    model: Annotated[
        str, Option(help="adaptive; CPS, CPT, EES, EET, EMS, EMT, SMR, SMA; TCPS0-8, TSMR0-8.")
    ] = "adaptive",
    scheme: Scheme = "repetitions",
    split: Annotated[
        Literal["blocks", "random"], Option(help="random adds the published split, which leaks.")
    ] = "blocks",
    fits: Annotated[int, Option(help="How many fits on random windows.")] = 30,
    input: Annotated[
        Literal["eeg", "emg", "both"] | None, Option(help="By default all there is.")
    ] = None,
    subjects: Subjects = None,
    visits: Visits = None,
    joints: Joints = None,
    clean: Clean = None,
    eyes: Eyes = "keep",
    reject: Reject = None,
    permutations: Annotated[int, Option(help="Time shifts behind p; 0 skips the test.")] = 199,
    seed: int = 0,
    compare: Annotated[
        bool, Option("--compare", help="Also train and compare every model.")
    ] = False,
    curve: Curve = False,
    start_from: StartFrom = None,
    save: Save = None,
    decoder: Decoder = None,
    workers: Workers = None,
    json: JsonFlag = False,
) -> None:
    """Train and test a continuous estimate of position."""
    _analyse("reconstruct", **locals())


def _analyse(kind: str, json: bool, **settings: Any) -> None:
    """A command's options are the arguments of the function of its name."""
    from ... import decoding

    with progress_bar() as progress:
        result = getattr(decoding, kind)(**settings, progress=progress)
    print_result(result, json)
