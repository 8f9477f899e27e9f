"""``grasplab``: the table of commands, and how errors leave the program."""

import difflib
import io
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from ..decoding.analyses import ANALYSES
from ..study.errors import InputError
from .commands import analyses, components, data, fetch, outputs, quality, sessions
from .commands.output import JsonFlag, answer, keeping_output_clean


def window(
    study: Annotated[Path | None, typer.Argument(help="The study to open.")] = None,
    json: JsonFlag = False,
) -> None:
    """Open the window. This is what 'grasplab' and 'grasplab STUDY' do."""
    from .launch import launch

    launch(study, json)


def shortcut(json: JsonFlag = False) -> None:
    """Add a desktop launcher that opens the window, with no console."""
    from .shortcut import add_shortcut

    paths = [str(path) for path in add_shortcut()]
    answer({"paths": paths}, json, lambda: print(f"Added {' and '.join(paths)}."))


COMMANDS: dict[str, Callable[..., None] | None] = {
    "window": window,
    "simulate": data.simulate,
    "fetch": fetch.fetch,
    "import": data.import_run,
    "info": data.info,
    "quality": quality.quality,
    "components": components.components,
    "relabel": data.relabel,
    "remove": data.remove,
    "synergies": analyses.synergies,
    **dict.fromkeys(ANALYSES),
    "record": sessions.record,
    "report": outputs.report,
    "export": outputs.export,
    "doctor": sessions.doctor,
    "shortcut": shortcut,
}


def _application(chosen: str | None = None) -> typer.Typer:
    """With the options of every command, or only of the one that is ``chosen``."""
    application = typer.Typer(
        help="Record, explore and decode hand movement from EEG. With no command, the window opens.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name, command in COMMANDS.items():
        command = command or analyses.command_for(name, with_options=chosen in (None, name))
        application.command(name)(keeping_output_clean(command))
    return application


def _with_command(arguments: list[str]) -> list[str]:
    first = arguments[0] if arguments else ""
    if first in (*COMMANDS, "-h", "--help"):
        return arguments
    if not Path(first).exists() and (close := difflib.get_close_matches(first, COMMANDS, 1, 0.75)):
        raise InputError(f"'{first}' is neither a command nor a study. Did you mean '{close[0]}'?")
    return ["window", *arguments]


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # As under pythonw.
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # A legacy console has no µ or –.
    if arguments == ["--version"]:
        from importlib.metadata import version

        print(f"grasplab {version('grasplab')}")
        return
    os.environ.setdefault("MNE_LOGGING_LEVEL", "ERROR")
    try:
        arguments = _with_command(arguments)
        _application(arguments[0])(arguments, prog_name="grasplab")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
