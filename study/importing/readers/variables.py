"""MATLAB and HDF5 files: named arrays, of which the user says which is which."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import AmbiguousInput, InputError
from ...streams import KIND_NAMES
from .channels import code_markers
from .options import ReadOptions
from .recording import Recording, Signals, check_size, share_clock
from .tables.events import markers_in
from .tables.header import TIME_NAMES, plain
from .tables.samples import samples_in
from .tables.table import Table
from .variable_files import open_variables

SUFFIXES = (".mat", ".h5", ".hdf5", ".hdf")
_RATE_NAMES = ("fs", "srate", "sfreq", "rate", "samplerate", "samplingrate", "samplingfrequency")
_LABEL_NAMES = re.compile("label|name|chan|joint|electrode", re.IGNORECASE)
_ROLE_OF_NAME = {"eeg": "eeg", "emg": "emg", "kinematics": "kinematics", "glove": "kinematics"}
_ROLE_OF_NAME |= dict.fromkeys((*TIME_NAMES, "tout"), "time")


def read(path: Path, options: ReadOptions) -> Recording:
    with open_variables(path) as variables:
        arrays = {
            name: value
            for name, value in options.wanted(variables).items()
            if value.dtype.kind in "fiub" and 0 < sum(size > 1 for size in value.shape) <= 2
        }
        if not arrays:
            raise InputError(
                f"{path.name} holds no plain matrix. Save each signal as one, samples by channels; "
                "MATLAB's timeseries and table objects cannot be read."
            )
        options = replace(options, rate=options.rate or _stated_rate(variables))
        roles = options.picked(arrays) or _evident_roles(path, arrays, options)
        picked = {name: _matrix(path, arrays[name]) for name in roles}
        times = [picked[name][:, 0] for name, role in roles.items() if role == "time"]
        parts = [
            samples_in(
                _table(f"{path.name} ({name})", picked[name], role, times, variables),
                replace(options, kind=role),
            )
            for name, role in roles.items()
            if role in KIND_NAMES
        ]
    warnings = share_clock(parts) + [warning for part in parts for warning in part.warnings]
    recording = Recording([signals for part in parts for signals in part.signals], [], warnings)
    recording.markers = [marker for part in parts for marker in part.markers]
    for name in (name for name, role in roles.items() if role == "markers"):
        source = f"{path.name} ({name})"
        recording.markers += _markers(source, picked[name], recording.signals, options)
    return recording


def _leaf(name: str) -> str:
    return plain(name.rpartition("/")[2])


def _evident_roles(path: Path, arrays: Mapping[str, Any], options: ReadOptions) -> dict[str, str]:
    roles = {name: _ROLE_OF_NAME.get(_leaf(name), options.kind or "") for name in arrays}
    if "" in roles.values() or len(set(roles.values())) < len(roles):
        shapes = {name: " × ".join(map(str, array.shape)) for name, array in arrays.items()}
        raise options.asking(f"{path.name} does not say what its variables are.", shapes)
    return roles


def _stated_rate(variables: Mapping[str, Any]) -> float | None:
    rates = set()
    for name, value in variables.items():
        if value.size == 1 and _leaf(name) in _RATE_NAMES and value.dtype.kind in "fiu":
            rates.add(float(np.ravel(value)[0]))
        elif value.size == 1 and name.endswith("AcquisitionTaskDescription"):  # g.Recorder's XML
            stated = re.findall(r"<SamplingFrequency>([\d.]+)<", str(np.ravel(value)[0]))
            rates.update(map(float, stated))
    return rates.pop() if len(rates) == 1 else None


def _matrix(path: Path, array: Any) -> np.ndarray:
    """Samples by channels: time runs along the longer side."""
    check_size(path, array.size // max(array.shape), max(array.shape), 1.0)
    matrix = np.atleast_2d(np.squeeze(array))
    return matrix.T if matrix.shape[0] < matrix.shape[1] else matrix


def _table(
    source: str, data: np.ndarray, role: str, times: list[np.ndarray], variables: Mapping[str, Any]
) -> Table:
    time, notes = next((time for time in times if len(time) == len(data)), None), []
    steps = np.diff(data[:, 0].astype(float))
    if time is None and data.shape[1] > 1 and 0 < steps.max() < 1.5 * steps.min():
        time, data = data[:, 0], data[:, 1:]  # As Simulink's To File block saves it.
        notes.append(f"{source}: the first channel rises evenly, and was taken as time.")
    width = data.shape[1]
    lists = [
        [text.decode() if isinstance(text, bytes) else str(text) for text in np.ravel(value)]
        for name, value in variables.items()
        if value.size == width and _LABEL_NAMES.search(name) and value.dtype.kind in "USO"
    ]
    numbered = [f"{KIND_NAMES[role]} {number}" for number in range(1, width + 1)]  # type: ignore[index]
    names, cells = lists[0] if len(lists) == 1 else numbered, pd.DataFrame(data, copy=False)
    if time is not None:
        names, cells[width] = [*names, "time"], time
    return Table(source, names, [""] * len(names), cells, notes)


def _markers(source: str, data: np.ndarray, streams: list[Signals], options: ReadOptions) -> list:
    """From a code for each sample, or from rows of an onset and a code."""
    for stream in streams:
        if len(stream.data) == len(data):
            return code_markers(data[:, -1].astype(float), stream.timeline)
    if not options.time_unit:
        question = f"{source}: what unit are the onsets in?"
        raise AmbiguousInput(question, "time_unit", ("s", "ms", "samples"))
    codes = data[:, -1] if data.shape[1] > 1 else np.ones(len(data))
    cells = pd.DataFrame({0: data[:, 0], 1: codes.astype(float)})
    return markers_in(Table(source, ["onset", "code"], ["", ""], cells, []), options).markers
