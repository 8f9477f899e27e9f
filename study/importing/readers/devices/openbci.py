"""The OpenBCI GUI's text files, of every version, and BrainFlow's raw files of the same boards."""

import re
from dataclasses import replace
from pathlib import Path

from ....errors import AmbiguousInput, InputError
from ....streams import MICROVOLT
from ..options import ReadOptions, Role
from ..recording import Recording, first_text
from ..tables.header import NUMERIC, usual_width
from ..tables.samples import samples_in
from ..tables.table import TableText
from ..tables.times import unix_unit
from ..tables.title import stated_rate

SUFFIXES = (".txt", ".csv", ".tsv")
_RATE_OF_CHANNELS = {4: 200.0, 8: 250.0, 16: 125.0}  # Ganglion, Cyton, and Cyton with Daisy
_CHANNELS_OF_BRAINFLOW_WIDTH = {15: 4, 24: 8, 32: 16}
_MOST_AUXILIARY = 6


def recognises(path: Path) -> bool:
    head = first_text(path)
    if re.search(r"(?i)%\s*OpenBCI\sRaw|Sample\sIndex\W+EXG\sChannel", head):
        return True
    lines = [line.strip() for line in head.splitlines()[:10]]
    # Under headings, the numbers are some other table's. A title has no more than a few cells.
    line = next((line for line in lines if len(re.findall(r"[^\t;,]+", line)) > 5), "")
    return _is_brainflow(re.split(r"[\t;]" if re.search(r"[\t;]", line) else ",", line))


def _is_brainflow(row: list[str]) -> bool:
    """With no header, it is told by its width, a one-byte counter, and Unix seconds near the end."""
    if len(row) not in _CHANNELS_OF_BRAINFLOW_WIDTH:
        return False
    try:
        values = [float(cell.replace(",", ".")) for cell in row]
    except ValueError:
        return False
    return values[0] in range(256) and unix_unit(values[-2]) == "s"


def read(path: Path, options: ReadOptions) -> Recording:
    text = TableText.read(path, options.encoding)
    rows = [row[: max((n + 1 for n, c in enumerate(row) if c), default=0)] for row in text.rows]
    first = next(
        (n for n, row in enumerate(rows) if sum(map(bool, map(NUMERIC.fullmatch, row))) > 3),
        None,
    )
    if first is None:
        raise InputError(f"{path.name} has a header but no rows. Record it again.")
    title = text.title(first)
    headings = [row for row in rows[:first] if any(cell.upper().startswith("EXG") for cell in row)]
    width = usual_width(rows[first:])
    example = next(row for row in rows[first:] if len(row) == width)
    names = headings[-1] if headings else _unwritten_names(path, title, example)
    units = [MICROVOLT if name.upper().startswith("EXG") else "" for name in names]
    rate = stated_rate(title) or _RATE_OF_CHANNELS.get(units.count(MICROVOLT)) or options.rate
    if not rate:
        raise AmbiguousInput(f"{path.name} states no rate. What is it, in Hz?", "rate")
    table = replace(text.table((names, units, first)), title=title)
    roles = _roles(table.names, "emg" if options.kind == "emg" else "eeg")
    return samples_in(
        table, replace(options, rate=None, time_unit=None), dict(enumerate(roles)), rate
    )


def _roles(names: list[str], kind: Role) -> list[Role]:
    roles: list[Role] = []
    for before, name in zip(["", *map(str.lower, names)], map(str.lower, names), strict=False):
        # Version 5 calls the markers "Other".
        marks = name.startswith("marker") or (before, name) == ("timestamp", "other")
        roles.append(kind if name.startswith("exg") else "markers" if marks else "other")
    return roles


def _unwritten_names(path: Path, title: list[str], row: list[str]) -> list[str]:
    """As later versions name the columns. The earliest have no stamps and no number of channels."""
    if _is_brainflow(row):
        count = _CHANNELS_OF_BRAINFLOW_WIDTH[len(row)]
        last = ["Timestamp", "Marker Channel"]
    else:
        written = [cell for cell in row[-2:] if ":" in cell]
        both = len(written) == 1 and ":" in row[-2]
        last = ["Timestamp (Formatted)", "Timestamp"] if both else ["Timestamp"] * len(written)
        values = len(row) - 1 - len(last)
        stated = re.search(r"(?i)number of channels\W*(\d+)", " ".join(title))
        fitting = max((n for n in _RATE_OF_CHANNELS if n <= values), default=values)
        count = int(stated[1]) if stated else fitting
        if not 0 <= values - count <= _MOST_AUXILIARY:
            raise InputError(
                f"{path.name} has {values} values in a row, which does not suit {count} channels. "
                "If commas are both decimal marks and separators, save with semicolons or tabs."
            )
    others = range(len(row) - 1 - count - len(last))
    return [
        "Sample Index",
        *(f"EXG Channel {number}" for number in range(count)),
        *(f"Aux Channel {number}" for number in others),
        *last,
    ]
