"""What the motion capture formats share: numbered frames, named markers and analogue inputs."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ....errors import AmbiguousInput, InputError, counted, listing
from ....timing.timeline import Timeline
from ....units import TO_MICROVOLTS, is_kinematic, known_unit
from ..options import ReadOptions, Role
from ..recording import Recording, Signals, check_size
from ..roles import kind_of
from ..tables.table import Table

AXES = ("x", "y", "z")
_UNLABELLED = re.compile(r"(?i)(.*:)?(\*\d+|unlabell?ed.*)")


def number(text: str) -> float | None:
    """A header's number, with either decimal mark."""
    found = re.fullmatch(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?", text.strip())
    return float(found[0].replace(",", ".")) if found else None


def frame_rate(path: Path, stated: str, options: ReadOptions) -> float:
    if rate := number(stated) or options.rate:
        return rate
    raise AmbiguousInput(f"{path.name} states no frame rate. What is it, in Hz?", "rate")


def length_unit(path: Path, stated: str, options: ReadOptions) -> str:
    if (unit := known_unit(stated) or known_unit(options.unit or "")) in ("mm", "cm", "m"):
        return unit
    raise AmbiguousInput(f"{path.name} states no length unit. Which?", "unit", ("m", "mm"))


def marker_names(labels: Sequence[str], warnings: list[str]) -> list[str]:
    """Empty for unlabelled markers. A lone subject's prefix goes, so that subjects' names match."""
    names = ["" if _UNLABELLED.fullmatch(label) else label for label in labels]
    if unlabelled := {label for label, name in zip(labels, names, strict=True) if label != name}:
        warnings.append(f"Left out {counted(len(unlabelled), 'unlabelled marker')}.")
    if len({name.rpartition(":")[0] for name in names if ":" in name}) > 1:
        return names
    return [name.rpartition(":")[2] for name in names]


def framed(table: Table, columns: Sequence[int], frames: np.ndarray, rate: float) -> Signals:
    """Columns whose rows have these frame numbers, counted from 0 at the start of the capture."""
    check_size(Path(table.source), len(columns), len(frames), rate)
    steps = np.diff(frames, prepend=-np.inf)
    if (wrong := ~(steps > 0)).any():
        raise InputError(
            f"{table.source}, line {table.cells.index[wrong.argmax()]}: the frame number is "
            "missing, or does not rise. Mend that line, or export the file again."
        )
    if len(frames) < 2:
        raise InputError(f"{table.source} has fewer than two frames. Export it again.")
    if (steps[1:] == 1).all():
        timeline = Timeline.even(len(frames), rate, frames[0] / rate)
    else:
        timeline = Timeline.stamped(np.arange(len(frames)), frames / rate, rate)
    names = [table.names[c] for c in columns]
    units = [table.units[c] for c in columns]
    return Signals(table.matrix(columns), names, units, rate, timeline)


def as_motion(signals: Signals) -> Signals:
    """Positions and angles are kinematics whatever their names, and nothing else is."""
    roles: dict[int, Role] = {
        c: "kinematics" if is_kinematic(unit) else "other" for c, unit in enumerate(signals.units)
    }
    signals.stated = roles | dict(signals.stated)
    return signals


def hide_zeros(signals: Signals) -> None:
    """Some exports put a marker that no camera saw exactly at the origin."""
    for first, name in enumerate(signals.names):
        if name.endswith(" x") and signals.units[first] in ("mm", "cm", "m"):
            point = signals.data[:, first : first + 3]
            point[(point == 0).all(axis=1)] = np.nan


def add_analogue(
    recording: Recording, signals: Signals, devices: Sequence[str], options: ReadOptions
) -> None:
    """A voltage is EMG if its name or its device's says so; force plates are on the same board."""
    roles: dict[int, Role] = {}
    unknown = []
    for column, (name, unit) in enumerate(zip(signals.names, signals.units, strict=True)):
        if unit and unit not in TO_MICROVOLTS:
            # A force plate's centre of pressure is in millimetres, and is no movement of the hand.
            roles[column] = "kinematics" if unit in ("deg", "rad") else "other"
        elif kind_of(name, unit, "kinematics") == "kinematics":
            if kind_of(devices[column].replace(":", " "), unit, "other") == "emg":
                roles[column] = "emg"
            else:
                unknown.append(name)
    kinds = [*roles.values(), *(kind_of(name, "", "other") for name in signals.names)]
    signals.stated = roles
    signals.usual = "emg" if options.kind == "emg" and "emg" not in kinds else "other"
    recording.signals.append(signals)
    if unknown and "emg" not in kinds and not (options.kind or options.roles_of(signals.names)):
        question = f"These analogue inputs count as other signals: {listing(unknown)}. Is any EMG?"
        recording.questions.append(AmbiguousInput(question, "pick", form=f"'{unknown[0]}=emg'"))


def check_length(path: Path, stated: float | None, found: int, recording: Recording) -> None:
    if stated and found < stated:
        recording.warnings.append(
            f"{path.name} is cut short: it has {found:,} of its {stated:,.0f} frames. If the "
            "recording was longer, copy it again."
        )
