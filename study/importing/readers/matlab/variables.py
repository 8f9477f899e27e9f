"""MATLAB and HDF5 files: named arrays. Where their names do not tell, the user says which is which."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....electrodes import standard_name
from ....errors import InputError
from ....streams import KIND_NAMES
from ..options import ROLES, ReadOptions
from ..pauses import with_gaps
from ..recording import Recording, check_size, share_clock
from ..tables.header import TIME_NAMES
from ..tables.samples import samples_in
from ..tables.table import Table
from . import fieldtrip, trials
from .events import add_markers, listed_markers, paired
from .facts import is_numeric, leaf, stated_names, stated_rate, stated_units
from .variable_files import Variables, open_variables, shape_of, values_of

SUFFIXES = (".mat", ".h5", ".hdf5", ".hdf")
_ROLE_OF_NAME = {
    "eeg": "eeg",
    "eog": "eog",
    "emg": "emg",
    "kinematics": "kinematics",
    "glove": "kinematics",
}
_ROLE_OF_NAME |= dict.fromkeys((*TIME_NAMES, "tout"), "time")
_ROLE_OF_NAME |= dict.fromkeys(
    ("event", "events", "marker", "markers", "trigger", "triggers"), "markers"
)
_DESCRIPTIONS = re.compile(r"(?i)(^|/)((ur)?events?|(ur)?chanlocs|epoch|cfg|hdr|elec)/")


def read(path: Path, options: ReadOptions) -> Recording:
    with open_variables(path) as everything:
        variables = options.wanted(everything)
        arrays = {
            name: value
            for name, value in variables.items()
            if is_numeric(value) and value.size and 0 < len(shape_of(value)) <= 3
        }
        roles = options.picked(arrays)
        if (found := fieldtrip.structures(variables)) and not KIND_NAMES.keys() & roles.values():
            return fieldtrip.read(path, variables, found, options)
        if not arrays:
            raise InputError(
                f"{path.name} holds no plain matrix. Save each signal as one, samples by channels; "
                "MATLAB's timeseries and table objects cannot be read."
            )
        has_trials = any(len(shape_of(array)) == 3 for array in arrays.values())
        if not roles or (has_trials and set(roles.values()) == {"markers"}):
            roles = _evident_roles(path, arrays, variables, options) | roles
        if any(len(shape_of(arrays[name])) == 3 for name in roles):
            return trials.read_arrays(path, variables, options.picked(variables) | roles, options)
        columns = [
            name.rpartition("/")[0] for name, role in options.pick.items() if role == "markers"
        ]
        roles |= dict.fromkeys(arrays.keys() & columns, "markers")
        return _continuous(path, variables, roles, options)


def _evident_roles(
    path: Path, arrays: Variables, variables: Variables, options: ReadOptions
) -> dict[str, str]:
    def role_of(name: str) -> str:
        lists = (stated_names(variables, name, size) or () for size in shape_of(arrays[name]))
        on_scalp = any(
            2 * sum(bool(standard_name(n)) for n in names) > len(names) for names in lists
        )
        return _ROLE_OF_NAME.get(leaf(name)) or options.kind or ("eeg" if on_scalp else "")

    shown = [name for name in arrays if not _DESCRIPTIONS.search(name)] or list(arrays)
    cut = [name for name in shown if len(shape_of(arrays[name])) == 3]
    largest = max(shown, key=lambda name: arrays[name].size)
    # Beside trials, the smaller arrays are their labels and times.
    candidates = cut if largest in cut else shown
    # More than there are roles cannot all differ.
    roles = {name: role_of(name) for name in candidates[: len(ROLES) + 1]}
    if roles.keys() != {largest} & {*cut} and (
        "" in roles.values() or len({*roles.values()}) < len(roles)
    ):
        shapes = {name: " × ".join(map(str, shape_of(arrays[name]))) for name in shown}
        raise options.asking(f"{path.name} does not say what its variables are.", shapes)
    return roles


def _continuous(
    path: Path, variables: Variables, roles: dict[str, str], options: ReadOptions
) -> Recording:
    times = [_matrix(path, variables[name])[:, 0] for name, role in roles.items() if role == "time"]
    parts = [
        samples_in(
            _table(path, name, role, times, variables),
            replace(options, kind=role, rate=options.rate or stated_rate(variables, name)),
        )
        for name, role in roles.items()
        if role in KIND_NAMES
    ]
    warnings = share_clock(parts) + [warning for part in parts for warning in part.warnings]
    recording = Recording([signals for part in parts for signals in part.signals], [], warnings)
    recording.markers = [marker for part in parts for marker in part.markers]
    events = [name for name, role in roles.items() if role == "markers"]
    check_size(path, 1, sum(variables[name].size for name in events), 1.0)
    for name, rows in paired({name: values_of(variables[name]) for name in events}).items():
        add_markers(
            recording,
            name,
            rows,
            replace(options, rate=options.rate or stated_rate(variables, name)),
        )
    if recording.signals and not recording.markers:
        recording.markers = listed_markers(variables, recording.signals[0].sfreq)
    return with_gaps(recording)


def _matrix(path: Path, array: Any) -> np.ndarray:
    """Samples by channels: time runs along the longer side."""
    check_size(path, array.size // max(array.shape), max(array.shape), 1.0)
    matrix = np.atleast_2d(np.squeeze(array))
    return matrix.T if matrix.shape[0] < matrix.shape[1] else matrix


def _table(
    path: Path, name: str, role: str, times: list[np.ndarray], variables: Variables
) -> Table:
    source = f"{path.name} ({name})"
    data = _matrix(path, variables[name])
    time = next((time for time in times if len(time) == len(data)), None)
    notes = []
    steps = np.diff(data[:, 0].astype(float))
    if time is None and data.shape[1] > 1 and 0 < steps.max() < 1.5 * steps.min():
        time, data = data[:, 0], data[:, 1:]  # As Simulink's To File block saves it.
        notes.append(f"{source}: the first channel rises evenly, and was taken as time.")
    width = data.shape[1]
    cells = pd.DataFrame(data, copy=False)
    names = list(stated_names(variables, name, width) or trials.numbered(role, width))
    units = stated_units(variables, name, width, role)
    if time is not None:
        # Beside a stated rate, the steps show which unit the times are in.
        per_second = float(np.median(np.diff(time))) * (stated_rate(variables, name) or 0)
        unit = next((u for u, n in (("s", 1), ("ms", 1000)) if abs(per_second / n - 1) < 0.05), "")
        names = [*names, "time"]
        units = [*units, unit]
        cells[width] = time
    return Table(source, names, units, cells, notes)
