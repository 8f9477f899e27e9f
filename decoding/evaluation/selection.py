"""What several runs have in common: channels, joints and window."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from ...study.errors import InputError, listing, nearest
from ...study.joints import TEN_JOINTS, joint_key
from ...study.storage.runs import Run, Window
from ...study.storage.store import Study
from ...study.streams import KIND_NAMES, Kind, Layout
from ...study.units import kinematic_unit


def layout_of(run: Run, kind: Kind) -> Layout:
    if (layout := run.layout(kind)) is None:
        raise InputError(
            f"Run {run.name} has no {KIND_NAMES[kind]}. Import it again with that stream, or "
            "choose another input."
        )
    return layout


def shared_channels(runs: Sequence[Run], kind: Kind, warnings: list[str]) -> tuple[str, ...]:
    """The good channels that all runs have, matched by name."""
    present = [layout_of(run, kind).channels for run in runs]
    every = list(dict.fromkeys(name for channels in present for name in channels))
    common = [name for name in every if all(name in channels for channels in present)]
    marked = frozenset().union(*(run.bad_channels for run in runs))
    good = tuple(name for name in common if name not in marked)
    name = KIND_NAMES[kind]
    if not good:
        raise InputError(
            f"Runs {listing(run.name for run in runs)} have no good {name} channel in common. "
            "Analyse runs of one montage together, or restore channels marked bad."
        )
    if differing := [channel for channel in every if channel not in common]:
        warnings.append(f"The runs' {name} montages differ; left out: {listing(differing)}.")
    if bad := [channel for channel in common if channel in marked]:
        warnings.append(f"Flat, empty or bad {name} channels left out: {listing(bad)}.")
    return good


def check_fit(
    decoder: str,
    runs: Sequence[Run],
    needed: Mapping[Any, Sequence[str]],
    warnings: list[str],
    movement: tuple[Sequence[str], Sequence[str]] | None = None,
) -> None:
    """Refuse runs that lack the channels, or the joints and units, that a stored decoder needs."""
    if movement and (executed := [run for run in runs if run.condition == "execution"]):
        units = shared_joints(executed, movement[0], warnings)[1]
        if units != tuple(movement[1]):
            raise InputError(
                f"The decoder '{decoder}' gives {listing(set(movement[1]))}, and the kinematics of "
                f"subject {runs[0].subject} are in {listing(set(units))}. Import them with --unit."
            )
    for run in runs:
        for kind, channels in needed.items():
            if lacking := [name for name in channels if name not in layout_of(run, kind).channels]:
                raise InputError(
                    f"Run {run.name} lacks {listing(lacking)}, which the decoder '{decoder}' "
                    "needs. Mark those channels bad in its training runs, and train it again."
                )
            if bad := sorted(run.bad_channels & set(channels)):
                warnings.append(f"The decoder uses {listing(bad)}, marked bad in run {run.name}.")


def shared_joints(
    runs: Sequence[Run], wanted: Sequence[str] | str | None, warnings: list[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Joint names and units. By default the papers' ten where all runs have them, else all."""
    found: list[dict[str, tuple[str, str]]] = []
    for run in runs:
        layout, bad = layout_of(run, "kinematics"), run.bad_channels
        pairs = zip(layout.channels, layout.units, strict=True)
        found.append({joint_key(n): (n, kinematic_unit(u)[0]) for n, u in pairs if n not in bad})
    common = {key: pair for key, pair in found[0].items() if all(key in other for other in found)}
    if isinstance(wanted, str):
        wanted = list(common) if wanted.lower() == "all" else wanted.split(",")
    if not wanted:
        wanted = TEN_JOINTS if set(TEN_JOINTS) <= common.keys() else list(common)
        if wanted is not TEN_JOINTS and (others := set().union(*found) - common.keys()):
            warnings.append(f"Not all runs have these joints; left out: {listing(sorted(others))}.")
    keys = list(dict.fromkeys(joint_key(name.strip()) for name in wanted))
    if not keys:
        raise InputError("The runs have no kinematic channel in common. Analyse them separately.")
    for key in keys:
        if key not in common:
            names = [name for name, _ in common.values()]
            raise InputError(f"Not every run has a joint '{key}'. {nearest(key, names)}")
        if len(units := {joints[key][1] for joints in found}) > 1:
            raise InputError(
                f"The runs give '{key}' in different units ({listing(sorted(units))}). "
                "Import them again with --unit."
            )
    return tuple(common[key][0] for key in keys), tuple(common[key][1] for key in keys)


def shared_window(runs: Sequence[Run], warnings: list[str]) -> Window:
    windows = {run.description.window for run in runs}
    start, end = max(start for start, _ in windows), min(end for _, end in windows)
    if end - start < 0.099:
        raise InputError(
            f"The runs' trial windows do not overlap ({listing(sorted(windows))}). "
            "Give them one window with 'grasplab relabel'."
        )
    if len(windows) > 1:
        warnings.append(
            f"The runs' windows differ; {start:g} to {end:g} s, which all share, is used."
        )
    if crowded := [
        run.name
        for run in runs
        if any(b.onset - a.onset < end - start - 0.02 for a, b in pairwise(run.kept))
    ]:
        warnings.append(
            f"Trials overlap in {listing(crowded)}, so training and test trials can share samples. "
            "Shorten the window, or hold out whole runs."
        )
    return start, end


def resting_run(run: Run, signal: Kind, channels: Sequence[str]) -> Run | None:
    """The rest baseline of a run's visit, if it has one with these channels."""
    for other in Study(run.folder.parents[2]).runs([run.subject]):
        layout = other.layout(signal)
        fits = layout and set(channels) <= set(layout.channels)
        if other.condition == "rest" and other.visit == run.visit and fits:
            return other
    return None
