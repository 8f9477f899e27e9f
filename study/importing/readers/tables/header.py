"""Finding a table's column names and units among its first rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from ....errors import InputError
from ....units import UNCALIBRATED, known_unit
from ..recording import MOST_CHANNELS

Header = tuple[list[str], list[str], int]
"""Column names, their units, and the index of the first row of data."""

TIME_NAMES = (
    *("time", "t", "timestamp", "timestamps", "times"),
    *("seconds", "elapsed", "clock", "zeit"),
)
COUNT_NAMES = ("sample", "samples", "frame", "samplenumber", "sampleindex", "framenumber")
ONSET_NAMES = ("onset", "start", "starttime", "onsettime", *TIME_NAMES, "latency", *COUNT_NAMES)
NUMERIC = re.compile(r"[-+−]?(\d|[.,]\d)[-+\d.,:eE /TZ]*")
MISSING = ("", "nan", "na", "n/a", "null", "none", "-", "--", "#n/a", "#nv", "?", ".")
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)[_ /]+([^_ /()\[\]]+)")


def plain(name: str) -> str:
    """A column name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    widths = Counter(len(row) for row in rows if any(row))
    return max(widths, key=lambda width: (widths[width], width), default=0)


def find_header(source: str, rows: Sequence[Sequence[str]]) -> Header:
    filled = [(index, row) for index, row in enumerate(rows) if any(row)]
    width = usual_width([_trimmed(row) for _, row in filled[-40:]])
    if width > MOST_CHANNELS:
        raise InputError(
            f"{source} has {width:,} columns, over the limit of {MOST_CHANNELS:,}. "
            "Put one sample in each row, and one channel in each column."
        )
    header = None
    for place, (index, row) in enumerate(filled):
        if len(_trimmed(row)) < width or (row[0].startswith("#") and width == 1):
            continue
        numeric = sum(bool(NUMERIC.fullmatch(cell)) for cell in row)
        timed = _names_time(row)
        if header is not None and _is_units_row(row):
            names, units = _named(filled[header][1])
            stated = [known_unit(cell) or cell.strip("()[]") for cell in [*row, *[""] * len(names)]]
            units = [_better_unit(*pair) for pair in zip(units, stated, strict=False)]
            return names, units, index + 1
        if numeric and not timed and _is_setting(row, [row for _, row in filled[place + 1 :]]):
            continue
        if header is None and _numbers_columns(row, [row for _, row in filled[place + 1 :][:1]]):
            return list(_trimmed(row)), [""] * len(row), index + 1
        if not numeric or (timed and (header is None or numeric < len(row) - 1)):
            header = place
        elif header is not None:
            return *_named(filled[header][1]), filled[header][0] + 1
        elif place and _names_time(above := filled[place - 1][1]) and len(above) > 1:
            return *_named(above), index  # Too short for its rows, which is reported with the line.
        elif numeric == sum(cell.lower() not in MISSING for cell in row) or _shape(row) == _shape(
            filled[-1][1]
        ):
            count = max(len(_trimmed(row)) for _, row in filled[place:])
            return [f"column {n}" for n in range(1, count + 1)], [""] * count, index
    if header is None:
        raise InputError(f"{source} has no row of column names. Add one above the data.")
    return *_named(filled[header][1]), filled[header][0] + 1


def _shape(row: Sequence[str]) -> list[bool]:
    return [bool(NUMERIC.fullmatch(cell)) for cell in _trimmed(row)]


def _is_setting(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """A title row such as ``rate,250``, which may be as wide as a narrow table."""
    if not below or not row[0] or NUMERIC.fullmatch(row[0]) or not all(last := _shape(below[-1])):
        return False
    return any(_shape(other) == [False] * len(last) for other in below[:40])


def _numbers_columns(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row is 0, 1, 2… or 1, 2, 3…, as programs head columns that have no names."""
    first = 0 if row[0] else 1  # A column of row numbers has no heading.
    cells = list(_trimmed(row)[first:])
    counts = any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))
    # Three small whole numbers may well be a first sample.
    unlike = any(not cell.isdecimal() for other in below for cell in _trimmed(other))
    return counts and len(cells) > (2 if unlike else 3)


def _names_time(row: Sequence[str]) -> bool:
    return any(plain(name_and_unit(cell)[0]) in ONSET_NAMES for cell in row)


def _better_unit(in_heading: str, in_row: str) -> str:
    """A placeholder in the row of units does not undo what the heading says."""
    is_stated = known_unit(in_row) not in (None, UNCALIBRATED)
    return in_row if is_stated or not in_heading else in_heading


def _trimmed(row: Sequence[str]) -> Sequence[str]:
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]


def _is_units_row(row: Sequence[str]) -> bool:
    units = [cell for cell in row if cell and not NUMERIC.fullmatch(cell)]
    known = sum(bool(known_unit(cell) or _BRACKETED.fullmatch(cell)) for cell in units)
    return len(units) == sum(map(bool, row)) and known * 2 >= len(units)


def _named(row: Sequence[str]) -> tuple[list[str], list[str]]:
    pairs = [name_and_unit(cell) for cell in _trimmed(row)]
    return [name for name, _ in pairs], [unit for _, unit in pairs]


def name_and_unit(heading: str) -> tuple[str, str]:
    """``x_mm`` and ``x (mm)`` both give ``("x", "mm")``."""
    heading = " ".join(unicodedata.normalize("NFKC", heading).lstrip("#% ").split())
    for pattern in (_BRACKETED, _SUFFIXED):
        found = pattern.fullmatch(heading)
        # A lone capital after a name is a finger or a side (MCP_M), not metres or volts.
        if found and found[1] and (unit := known_unit(found[2].replace(" ", ""))):
            spelled_out = pattern is _BRACKETED or found[2] not in ("M", "N", "n", "-", "raw")
            if spelled_out and plain(heading) not in COUNT_NAMES:
                return found[1], unit
    return heading, ""
