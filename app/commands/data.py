"""Commands that make, describe and correct studies."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from ...study.errors import InputError, counted, listing
from .output import JsonFlag, answer, print_table, progress_bar

StudyArgument = Annotated[Path, Argument(help="The study's folder.")]
RunArgument = Annotated[str, Argument(help="SUBJECT/VISIT/NUMBER, as 'grasplab info' lists it.")]
Condition = Literal["execution", "imagery", "rest"]
Side = Literal["left", "right"]
WindowOption = Annotated[
    tuple[float, float] | None, Option(metavar="START END", help="Seconds from each marker.")
]
PartsOption = Annotated[
    str | None,
    Option(
        metavar="NAME[:START:END],...",
        help="Classes within each trial, such as grasp,open. Bare names share the window equally; "
        "'none' is no parts.",
    ),
]
Rate = Annotated[float | None, Option(help="Hz, where a file states none or counts in samples.")]
TimeUnit = Annotated[
    Literal["s", "ms", "us", "samples"] | None, Option(help="Of a time column that states none.")
]
Unit = Annotated[str | None, Option(help="Of columns that state none: uV, mV, V, deg, rad, mm, m.")]
Encoding = Annotated[str | None, Option(help="Code page of a text file that is not UTF-8.")]

Pick = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=ROLE",
        help="Give a role to channels (a name, ch1-ch8, 'EMG*', 2-9), a variable, a stream or a "
        "sheet: eeg, eog, emg, kinematics, other, time, markers or ignored.",
    ),
]


def _pairs(texts: Sequence[str] | None, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise InputError(f"'{text}' is not of the form {form}.")
        if pairs.setdefault(key, value) != value:
            raise InputError(f"'{key}' is given as both '{pairs[key]}' and '{value}'. Keep one.")
    return pairs


def _spans(texts: Sequence[str] | None, mark: str) -> dict[tuple[float, float], str]:
    spans = {}
    for text in texts or ():
        try:
            start, end = map(float, text.split(":"))
        except ValueError:
            raise InputError(f"'{text}' is not of the form START:END, as in 12.5:14.") from None
        spans[start, end] = mark
    return spans


def _print_runs(runs: Sequence[Mapping[str, Any]]) -> None:
    rows = []
    for run in runs:
        condition = run["condition"] + (" (simulated)" if run["simulated"] else "")
        streams = (f"{s['name']} {len(s['channels'])} × {s['rate']:.5g} Hz" for s in run["streams"])
        rows.append((run["run"], condition, run["trials"], run["rejected"], ", ".join(streams)))
    print_table(("Run", "Condition", "Trials", "Rejected", "Streams"), rows)


def _print_channels(title: str, channels: Sequence[Mapping[str, Any]]) -> None:
    """Neighbours that are alike share a row, so that a cap of 64 takes one."""
    rows = []
    first = 1
    for (role, unit, rate, why), alike in groupby(
        channels, itemgetter("role", "unit", "rate", "why")
    ):
        names = [channel["name"] for channel in alike]
        numbers = f"{first}-{first + len(names) - 1}" if len(names) > 1 else first
        rows.append((numbers, ", ".join(names), role, unit, f"{rate:g} Hz" if rate else "?", why))
        first += len(names)
    print_table(("No.", title, "Role", "Unit", "Rate", "Why"), rows)


def _per_file(texts: Sequence[str]) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for text in texts:
        if not (parts := re.fullmatch(r"(.+?):([\w-]+)=(.+)", text)):
            raise InputError(f"'{text}' is not of the form FILE:OPTION=VALUE, as in emg:unit=mV.")
        file, option, value = parts.groups()
        options = found.setdefault(Path(file).name, {})
        if option == "pick":  # Picks add up.
            options["pick"] = options.get("pick", {}) | _pairs([value], "NAME=ROLE")
        else:
            options[option] = value
    return found


def simulate(
    study: StudyArgument,
    protocol: Annotated[str, Option(help="A shipped protocol's name, or a file.")] = "pei2025",
    subjects: int = 3,
    coupling: Annotated[
        float, Option(help="How much the EEG says about the movement, 0 to 1.")
    ] = 1,
    hand: Annotated[Side | None, Option(help="By default the protocol's.")] = None,
    seed: int = 0,
    repetitions: Annotated[int | None, Option(help="Per task; the protocol's by default.")] = None,
    json: JsonFlag = False,
) -> None:
    """Make a study of virtual participants."""
    from ...protocols import simulate
    from ...study import info

    with progress_bar() as progress:
        simulate(
            study,
            protocol=protocol,
            subjects=subjects,
            coupling=coupling,
            hand=hand,
            seed=seed,
            repetitions=repetitions,
            progress=progress,
        )
    summary = info(study)
    answer(summary, json, lambda: _print_runs(summary["runs"]))


def import_run(
    study: StudyArgument,
    file: Annotated[
        Path | None,
        Argument(help="The recording, a BIDS folder, or a pattern such as 'S{subject}R{run}.edf'."),
    ] = None,
    subject: Annotated[str | None, Option(help="A code, never a name.")] = None,
    visit: str = "1",
    condition: Condition = "execution",
    kinematics: Annotated[Path | None, Option(help="Joint angles or positions.")] = None,
    emg: Annotated[Path | None, Option(help="EMG in a file of its own.")] = None,
    events: Annotated[Path | None, Option(help="Events to use instead of the markers.")] = None,
    label: Annotated[
        list[str] | None, Option(metavar="CODE=TASK", help="Which markers are which task.")
    ] = None,
    window: WindowOption = None,
    parts: PartsOption = None,
    rate: Rate = None,
    time_unit: TimeUnit = None,
    unit: Unit = None,
    encoding: Encoding = None,
    pick: Pick = None,
    scale: Annotated[float | None, Option(help="Factor for EEG whose unit is wrong.")] = None,
    sync: Annotated[
        str | None, Option(help="Align the files by this pulse channel, or by 'markers'.")
    ] = None,
    offset: Annotated[
        float | None, Option(help="Seconds by which the other files start after the first.")
    ] = None,
    per_file: Annotated[
        list[str] | None,
        Option(
            "--for",
            metavar="FILE:OPTION=VALUE",
            help="An option for one file, by its name or as file, kinematics, emg or events.",
        ),
    ] = None,
    choices: Annotated[Path | None, Option(help="Labels, window and options, as saved.")] = None,
    save_choices: Annotated[Path | None, Option(help="Keep them in this TOML file.")] = None,
    again: Annotated[bool, Option("--again", help="Import what the study already has.")] = False,
    json: JsonFlag = False,
) -> None:
    """Add one run, or many, to a study, which is created if need be."""
    from ...study import import_many, import_run
    from ...study.importing.batch import names_many
    from ...study.importing.choices import Choices
    from ...study.summary import run_summary

    files = {"file": file, "kinematics": kinematics, "emg": emg, "events": events}
    how_to_read: dict[str, Any] = {
        "labels": _pairs(label, "CODE=TASK"),
        "window": window,
        "parts": parts,
        "rate": rate,
        "time_unit": time_unit,
        "unit": unit,
        "encoding": encoding,
        "pick": _pairs(pick, "NAME=ROLE"),
        "scale": scale,
        "sync": sync,
        "offset": offset,
        "per_file": _per_file(per_file or ()),
        "choices": choices,
    }

    def keep_choices() -> None:
        if save_choices:
            given_files = {slot: path for slot, path in files.items() if path}
            Choices.of(**how_to_read).save(save_choices, given_files)

    if save_choices and not save_choices.absolute().parent.is_dir():
        raise InputError(f"The folder {save_choices.parent} does not exist. Create it first.")
    options: dict[str, Any] = {"kinematics": kinematics, "emg": emg, "events": events}
    options |= {"visit": visit, "condition": condition, "again": again, **how_to_read}
    if names_many(file or emg or kinematics):
        with progress_bar() as progress:
            done = import_many(study, file, subject=subject, progress=progress, **options)
        keep_choices()
        runs = [run_summary(run) for run in done.runs]
        answer({"runs": runs, "warnings": done.warnings}, json, lambda: _print_runs(runs))
        return
    if not subject:
        raise InputError("Say whose run this is with --subject CODE, such as --subject 01.")
    run = import_run(study, file, subject=subject, **options)
    keep_choices()
    found = run.description.provenance
    summary = run_summary(run) | {"channels": found["channels"], "warnings": found["warnings"]}

    def describe() -> None:
        for slot, channels in found["channels"].items():
            _print_channels(found["files"][slot], channels)
        tasks = listing((f"{task} ({count})" for task, count in summary["tasks"].items()), 20)
        start, end = summary["window"]
        trials = f": {tasks}; window {start:g} to {end:g} s" if tasks else ""
        trials += "".join(f"; {name} {a:g} to {b:g} s" for name, a, b in summary["parts"])
        print(f"\nImported run {run.name} with {counted(summary['trials'], 'trial')}{trials}.")

    answer(summary, json, describe)


def info(
    path: Annotated[Path, Argument(help="A recording or a study.")],
    rate: Rate = None,
    time_unit: TimeUnit = None,
    unit: Unit = None,
    encoding: Encoding = None,
    pick: Pick = None,
    json: JsonFlag = False,
) -> None:
    """Show what a file or a study holds."""
    from ...study import info

    picks = _pairs(pick, "NAME=ROLE")
    summary = info(path, rate=rate, time_unit=time_unit, unit=unit, encoding=encoding, pick=picks)

    def describe() -> None:
        if "runs" in summary:
            _print_runs(summary["runs"])
            decoders = listing(summary["decoders"]) or "none"
            print(f"\n{counted(len(summary['results']), 'stored result')}. Decoders: {decoders}.")
            return
        if summary["channels"]:
            _print_channels(path.name, summary["channels"])
        for stream in summary["streams"]:
            samples = counted(stream["samples"], "sample")
            gaps = counted(stream["gaps"], "gap")
            rate = f"{stream['rate']:g} Hz" if stream["rate"] else "rate unknown"
            title = f"{stream['name']} ({stream['kind']})"
            print(f"\n{title}: {samples}, {rate}, {gaps}")
            rows = [
                (c["name"], "empty" if c["sd"] is None else f"{c['sd']:.5g}", c["unit"])
                for c in stream["channels"]
            ]
            print_table(("Channel", "SD", "Unit"), rows)
        if summary["events"]:
            print_table(("Marker", "Count"), list(summary["events"].items()))
        if pauses := [(f"{p['start']:g} s", f"{p['duration']:g} s") for p in summary["pauses"]]:
            print_table(("Pause at", "For"), pauses)
        for question in summary["questions"]:
            print(f"\nOpen question: {question['question']}")

    answer(summary, json, describe)


def relabel(
    study: StudyArgument,
    run: RunArgument,
    subject: str | None = None,
    visit: str | None = None,
    condition: Condition | None = None,
    window: WindowOption = None,
    parts: PartsOption = None,
    task: Annotated[list[str] | None, Option(metavar="OLD=NEW", help="Rename a task.")] = None,
    reject: Annotated[
        list[str] | None, Option(metavar="TRIAL=REASON", help="Reject a trial by its number.")
    ] = None,
    restore: Annotated[list[int] | None, Option(help="Restore a rejected trial.")] = None,
    bad: Annotated[list[str] | None, Option(help="Mark a channel bad.")] = None,
    good: Annotated[list[str] | None, Option(help="Mark a channel good again.")] = None,
    bad_span: Annotated[
        list[str] | None,
        Option(metavar="START:END", help="Keep these seconds of the run out of every analysis."),
    ] = None,
    good_span: Annotated[
        list[str] | None, Option(metavar="START:END", help="Take such a mark back.")
    ] = None,
    hand: Annotated[Side | None, Option(help="The subject's handedness.")] = None,
    affected_side: Literal["left", "right", "both", "none"] | None = None,
    json: JsonFlag = False,
) -> None:
    """Correct a run, review its trials, channels and spans, or describe its subject."""
    from ...study import relabel_run
    from ...study.summary import run_summary

    reasons = _pairs(reject, "TRIAL=REASON")
    if not all(number.isdecimal() for number in reasons):
        raise InputError("--reject takes a trial's number and a reason, as in --reject 7=blink.")
    changed = relabel_run(
        study,
        run,
        subject=subject,
        visit=visit,
        condition=condition,
        window=window,
        parts=parts,
        hand=hand,
        affected_side=affected_side,
        tasks=_pairs(task, "OLD=NEW"),
        trials={int(n): reason for n, reason in reasons.items()} | dict.fromkeys(restore or ()),
        channels=dict.fromkeys(bad or (), "bad") | dict.fromkeys(good or (), "good"),
        spans=_spans(bad_span, "bad") | _spans(good_span, "good"),
    )
    summary = run_summary(changed)
    answer(summary, json, lambda: _print_runs([summary]))


def remove(
    study: StudyArgument,
    run: Annotated[str | None, Argument(help="SUBJECT/VISIT/NUMBER of a run to bin.")] = None,
    erase_subject: Annotated[
        str | None, Option(help="Delete a subject for good, with all computed from their runs.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Move a run to the study's bin, or erase a subject who has withdrawn."""
    from ...study.storage.review import erase_subject as erase
    from ...study.storage.review import remove_run

    if run and not erase_subject:
        remove_run(study, run)
        answer({"removed": run}, json, lambda: print(f"Moved run {run} to {study / 'bin'}."))
    elif erase_subject and not run:
        erase(study, erase_subject)
        answer({"erased": erase_subject}, json, lambda: print(f"Erased subject {erase_subject}."))
    else:
        raise InputError("Name either a run or --erase-subject.")
