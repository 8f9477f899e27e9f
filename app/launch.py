"""Opening the window, or doing the next best thing where there is no display."""

import sys
from pathlib import Path

from ..study.errors import InputError
from .commands.analyses import print_result
from .commands.output import progress_bar
from .display import display_problem
from .preferences import demo_study


def launch(study: Path | None, as_json: bool) -> None:
    if study is not None:
        from ..study import Study

        Study(study)
    if (problem := display_problem()) is None:
        from .window.application import run_window

        sys.exit(run_window(study))
    if study is not None:
        raise InputError(f"{problem} Commands need none: try 'grasplab decode {study}'.")
    print(f"{problem} Decoding the simulated demo study instead.", file=sys.stderr)
    from ..decoding import decode

    with progress_bar() as progress:
        result = decode(demo_study(progress), progress=progress)
    print_result(result, as_json)
