"""Muse headbands, as muse-lsl and Mind Monitor save them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....events import Marker
from ....streams import MICROVOLT
from ....units import UNCALIBRATED, known_unit
from ..options import ReadOptions, Role
from ..recording import Recording, first_text
from ..tables.samples import samples_in
from ..tables.table import Table, read_table

SUFFIXES = (".csv", ".tsv", ".txt")
_RATE = 256.0
_SLOWEST_RAW_HZ = 50
_ELECTRODES = ("TP9", "AF7", "AF8", "TP10")
_HEADINGS = re.compile(r"(?i)timestamps\W+TP9\W+AF7\W+AF8\W+TP10|timestamp.*RAW_TP9\W+RAW_AF7")


def recognises(path: Path) -> bool:
    return bool(_HEADINGS.search(first_text(path)))


def read(path: Path, options: ReadOptions) -> Recording:
    table = read_table(path, options.encoding)
    names = [re.sub(r"(?i)^RAW_", "", name) for name in table.names]
    from_monitor = names != table.names
    notes = []
    voltage = known_unit(options.unit or "") in ("V", "mV", "nV")  # For a file that was rescaled.
    units = []
    for name, stated in zip(names, table.units, strict=True):
        unit = stated.replace(UNCALIBRATED, "")
        is_electrode = name.upper() in _ELECTRODES or "AUX" in name.upper()
        units.append(MICROVOLT if is_electrode and not unit and not voltage else unit)
    table = replace(table, names=names, units=units)
    if from_monitor:
        table, notes = _without_notes(table)
    roles: dict[int, Role] = {
        column: "eeg" if name.upper() in _ELECTRODES else "other"
        for column, name in enumerate(table.names)
        if name.upper() in _ELECTRODES or from_monitor
    }
    recording = samples_in(table, replace(options, rate=None), roles, _RATE)
    (signals,) = recording.signals
    if from_monitor and signals.sfreq < _SLOWEST_RAW_HZ:
        raise InputError(
            f"{path.name} has {signals.sfreq:.2g} rows a second, too few for EEG. Set Mind "
            "Monitor's recording interval to Constant, and record again."
        )
    recording.markers = [Marker(float(signals.timeline.time_of(row)), text) for row, text in notes]
    return recording


def _without_notes(table: Table) -> tuple[Table, list[tuple[int, str]]]:
    """Mind Monitor gives each marker a row of its own, as it does the blinks that it detects."""
    column = table.find(("elements", "marker"))
    first = table.find(("tp9",))
    if column is None or first is None:
        return table, []
    sampled = np.isfinite(table.numbers(first))
    following = np.cumsum(sampled) - sampled
    notes = [
        (int(row), text.removeprefix("/Marker/"))
        for row, text in zip(following, table.texts(column), strict=True)
        if text not in ("", "0") and not text.startswith("/muse/")
    ]
    rest = table.only([other for other in range(len(table.names)) if other != column])
    return replace(rest, cells=rest.cells.loc[sampled], warnings=table.warnings), notes
