"""The user's log: what went wrong, and when. It holds no signal data."""

import datetime
import re
import traceback
from contextlib import suppress
from pathlib import Path

from .home import home

MOST_BYTES = 1_000_000
_NUMBERS = re.compile(r"(?:[-+]?\d[\d.]*(?:e[-+]?\d+)?[\s,\[\]]+){6,}(?:[-+]?\d[\d.]*)?")


def log_path() -> Path:
    return home() / "grasplab.log"


def log(text: str) -> None:
    """The window and the recorder both write, so the file is open only for each entry."""
    path = log_path()
    now = datetime.datetime.now().astimezone().isoformat(" ", "seconds")
    with suppress(OSError):  # A full disk must not turn one fault into two.
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.exists() and path.stat().st_size > MOST_BYTES:
            path.replace(path.with_suffix(".old.log"))
    with suppress(OSError), path.open("a", encoding="utf-8", errors="replace") as file:
        file.write(f"{now}  {text}\n")


def log_fault(error: BaseException) -> None:
    """A fault of Grasplab's own. A library's message may quote an array, which is left out."""
    with suppress(OSError):  # The terminal may have been closed.
        traceback.print_exception(error)
    log(_NUMBERS.sub("…", "".join(traceback.format_exception(error)).rstrip()))
