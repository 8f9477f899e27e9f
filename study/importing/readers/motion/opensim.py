"""OpenSim's MOT and STO: joint angles and translations, or other results, against time."""

import re
from pathlib import Path

from ....errors import AmbiguousInput, InputError
from ....units import known_unit
from ..options import ReadOptions
from ..recording import Recording
from ..tables.header import plain
from ..tables.samples import samples_in
from ..tables.table import TableText
from .frames import as_motion, check_length, number

SUFFIXES = (".mot", ".sto")
# The header has one word on units, whatever the columns hold, so names must tell the rest.
_OTHER_RESULTS = re.compile(
    r"(?i)force|dynamics|optimi|control|activation|speed|velocit|accelerat|error|moment|length|emg"
)
_NO_COORDINATE = re.compile(
    r"(?i)force|torque|moment|speed|activation|excitation|fiber|reserve|error|emg|_(u|[vp][xyz])$"
)
_TRANSLATION = re.compile(r"(?i:(^|[_ ])t[xyz](_[lr])?$|trans(lation)?_?[xyz\d]?(_[lr])?$)|_[XYZ]$")


def read(path: Path, options: ReadOptions) -> Recording:
    text = TableText.read(path, options.encoding)
    rows = [(line, row) for line, row in enumerate(text.rows) if any(row)]
    lines = [" ".join(row).strip() for _, row in rows]
    if "endheader" not in (starts := [plain(line) for line in lines[:-1]]):
        raise InputError(
            f"{path.name} lacks the line 'endheader' above its columns. Export it again."
        )
    end = starts.index("endheader")
    header = "\n".join(lines[:end])
    top, headings = next((r for r in rows[end + 1 :] if "time" in map(plain, r[1])), rows[end + 1])
    if re.search(r"(?im)^DataType\s*=\s*(?!double)\w", header):
        raise InputError(f"{path.name} has several numbers in each cell. Export a flattened table.")
    # A state is named by its path, as in /jointset/elbow/elbow_flexion/value.
    names = [re.sub(r"^/.*/([^/]+)/value$", r"\1", name) for name in headings]
    if "time" not in (plain_names := [plain(name) for name in names]):
        raise InputError(f"{path.name} has no column 'time' below 'endheader'. Export it again.")
    titled = "" if re.search(r"(?i)\.(mot|sto|trc)\b", lines[0]) else lines[0]
    moves = options.kind == "kinematics" or not (options.kind or _OTHER_RESULTS.search(titled))
    units = [""] * len(names)
    for column, name in enumerate(names):
        if plain_names[column] == "time":
            units[column] = "s"
        elif name and moves and not _NO_COORDINATE.search(name):
            units[column] = "m" if _TRANSLATION.search(name) else _angle_unit(path, header, options)
    table = text.table((names, units, top + 1))
    recording = samples_in(table, options)
    if moves:
        as_motion(recording.signals[0])
    recording.signals[0].usual = options.kind or "other"
    length = re.search(r"(?im)^(?:nRows|datarows)[\s=]+(\d+)", header)
    check_length(path, number(length[1]) if length else None, len(table.cells), recording)
    return recording


def _angle_unit(path: Path, header: str, options: ReadOptions) -> str:
    if stated := re.search(r"(?im)^inDegrees\s*=\s*(\w+)|^Angles are in (\w+)", header):
        return "deg" if (stated[1] or stated[2]).lower() in ("yes", "true", "degrees") else "rad"
    if (unit := known_unit(options.unit or "")) in ("deg", "rad"):
        return unit
    raise AmbiguousInput(f"{path.name} states no unit for angles. Which?", "unit", ("deg", "rad"))
