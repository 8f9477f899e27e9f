"""OptiTrack Motive's CSV export: positions of rigid bodies, bones and labelled markers."""

import re
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from ....errors import InputError, counted
from ..options import ReadOptions
from ..recording import Recording, first_text
from ..tables.samples import samples_in
from ..tables.table import TableText
from .frames import length_unit

SUFFIXES = (".csv",)


def recognises(path: Path) -> bool:
    return bool(re.search(r'^"?Format Version', first_text(path), re.MULTILINE))


def read(path: Path, options: ReadOptions) -> Recording:
    text = TableText.read(path, options.encoding)
    top, axes = (
        next((line for line, row in enumerate(text.rows) if row[:1] == [first]), 0)
        for first in ("Format Version", "Frame")
    )
    about = dict(zip(text.rows[top][::2], text.rows[top][1::2], strict=False))
    above = [row for row in text.rows[top + 1 : axes] if any(row)]
    if len(above) < 3:
        raise InputError(f"{path.name} lacks Motive's header rows. Export it with them.")
    unit = length_unit(path, about.get("Length Units", ""), options)
    names = ["", "time"]
    units = ["", "s"]
    unlabelled = set()
    headings = list(zip_longest(above[0], above[1], above[-1], text.rows[axes], fillvalue=""))
    for kind, name, quantity, axis in headings[2:]:
        if name.startswith("Unlabeled"):
            unlabelled.add(name)
        # A rigid body's own markers are worked out from its pose, and say nothing more.
        kept = name not in unlabelled and not kind.endswith(" Marker")
        rotation = "rotation " if quantity == "Rotation" else ""
        label = f"{name} {rotation}{axis.lower()}"
        names.append(label if kept and quantity in ("Position", "Rotation") else "")
        units.append(unit if quantity == "Position" else "")
    table = text.table((names, units, axes + 1))
    recording = Recording(warnings=table.warnings)
    # Column 0 is time. Positions have a unit, and rotations none.
    positions = [column for column, unit in enumerate(table.units) if column and unit]
    rotations = [column for column, unit in enumerate(table.units) if not unit]
    for kind, columns in (("kinematics", positions), ("other", rotations)):
        if columns or kind == "kinematics":
            part = samples_in(table.only([0, *columns]), replace(options, kind=kind, unit=None))
            recording.signals += part.signals
            recording.warnings += [note for note in part.warnings if note not in recording.warnings]
    if unlabelled:
        recording.warnings.append(f"Left out {counted(len(unlabelled), 'unlabelled marker')}.")
    return recording
