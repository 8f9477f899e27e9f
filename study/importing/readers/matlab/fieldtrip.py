"""FieldTrip's raw data structures, continuous or cut into trials."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError
from ....streams import KIND_NAMES
from ..options import ReadOptions, Role
from ..pauses import with_gaps
from ..recording import Recording, Signals, check_size
from .events import add_markers, listed_markers
from .facts import stated_units
from .trials import Trials, joined, labels_in
from .variable_files import Variables, shape_of, texts_of, values_of

_ROLE_OF_TYPE: dict[str, Role] = {"eog": "eog", "emg": "emg", "ecg": "other", "trigger": "markers"}


def structures(variables: Variables) -> dict[str, str]:
    """Each structure's name, and what its fields' names start with."""
    found = {}
    for prefix in (
        name.removesuffix("label") for name in variables if re.search("(^|/)label$", name)
    ):
        trials = _cells(variables, f"{prefix}trial")
        if trials and _cells(variables, f"{prefix}time") and len(shape_of(trials[0])) < 3:
            found[prefix.rstrip("/") or "trial"] = prefix
    return found


def read(
    path: Path, variables: Variables, found: Mapping[str, str], options: ReadOptions
) -> Recording:
    found = options.wanted(found)
    roles = {name: role for name, role in options.picked(found).items() if role in KIND_NAMES}
    if not roles and len(found) != 1:
        sizes = {name: f"{variables[f'{p}label'].size} channels" for name, p in found.items()}
        raise options.asking(f"{path.name} holds several FieldTrip structures.", sizes)
    said = Recording()
    roles = roles or dict.fromkeys(found, options.kind or "eeg")
    parts = [
        _trials(path, variables, name, found[name], role, options, said)
        for name, role in roles.items()
    ]
    if any(len(part.data) > 1 or part.starts[0] < 0 for part in parts):
        for part in parts:  # A trigger channel would give each trial a second time.
            part.stated = {
                c: "other" if role == "markers" else role for c, role in part.stated.items()
            }
        return joined(path, parts, said)
    for p in parts:
        said.signals.append(
            Signals.even(p.data[0], p.names, p.units, p.sfreq, usual=p.kind, stated=p.stated)
        )
    first_sample = np.ravel(variables.get(f"{found[parts[0].name]}sampleinfo", 1))[0]
    # Events count the samples of the original file, which may have been resampled since.
    rate = np.ravel(variables.get(f"{found[parts[0].name]}hdr/Fs", parts[0].sfreq))[0]
    for name, role in options.picked(variables).items():
        if role == "markers":
            add_markers(said, name, values_of(variables[name]), options)
    said.markers = said.markers or listed_markers(variables, float(rate), float(first_sample))
    return with_gaps(said)


def _cells(variables: Variables, name: str) -> list[Any]:
    cells = [variables[name]] if name in variables else []
    while (cell := variables.get(f"{name}/{len(cells) + 1}")) is not None:
        cells.append(cell)
    return cells


def _trials(
    path: Path,
    variables: Variables,
    name: str,
    prefix: str,
    kind: str,
    options: ReadOptions,
    said: Recording,
) -> Trials:
    names = texts_of(variables[f"{prefix}label"])
    cells = _cells(variables, f"{prefix}trial")
    axes = _cells(variables, f"{prefix}time")
    check_size(path, len(names), sum(cell.size for cell in cells) // len(names), 1.0)
    if [cell.size for cell in cells] != [axis.size * len(names) for axis in axes]:
        raise InputError(f"{path.name}: the fields of '{name}' differ in size. Save it again.")
    times = [np.ravel(axis).astype(float) for axis in axes]
    stated = variables.get(f"{prefix}fsample")
    sfreq = float(
        f"{(len(times[0]) - 1) / np.ptp(times[0]):.9g}" if stated is None else np.ravel(stated)[0]
    )
    check_size(path, len(names), 0, sfreq)
    picked = (other for other, role in options.picked(variables).items() if role == "markers")
    source = next(picked, f"{prefix}trialinfo")
    labels = None
    if source in variables and len(cells) in shape_of(variables[source]):
        labels = labels_in(source, variables[source], len(cells), options, said)
    types, units = (
        _by_label(variables, prefix, field, names) for field in ("chantype", "chanunit")
    )
    about = {"unit": np.array(units)} if any(units) else variables
    units = stated_units(about, f"{prefix}trial", len(names), kind)
    roles: dict[int, Role] = {
        c: _ROLE_OF_TYPE[t] for c, t in enumerate(types) if t in _ROLE_OF_TYPE
    }
    data = [values_of(cell).reshape(len(names), -1).T for cell in cells]
    return Trials(name, kind, data, [time[0] for time in times], sfreq, names, units, labels, roles)


def _by_label(variables: Variables, prefix: str, field: str, names: list[str]) -> list[str]:
    """The header describes the original file, of whose channels some may be left."""
    labels, values = (texts_of(variables.get(f"{prefix}hdr/{key}", [])) for key in ("label", field))
    known = dict(zip(labels, values, strict=False))
    return [known.get(name, "") for name in names]
