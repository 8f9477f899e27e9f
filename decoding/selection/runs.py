"""Which runs can be used, and what they have in common: channels, joints and window."""

from collections.abc import Sequence
from itertools import pairwise

from ...study.errors import InputError, listing, nearest
from ...study.joints import TEN_JOINTS, joint_key
from ...study.storage.runs import Run, Window
from ...study.storage.store import Study
from ...study.streams import KIND_NAMES, Kind, Layout
from ...study.units import kinematic_unit
from ..signals.recentring import latest_with, rests_beside
from ..signals.settings import Clean

_ONSET_JITTER_S = 0.02


def runs_of(
    study: Study,
    conditions: Sequence[str],
    subjects: Sequence[str] | None,
    visits: Sequence[str] | None = None,
    uncued: bool = False,
) -> list[Run]:
    """The runs of some conditions that have kept trials or, if ``uncued``, no trials at all."""
    runs = [run for run in study.runs(subjects) if run.kept or (uncued and not run.trials)]
    runs = [r for r in runs if r.condition in conditions and (not visits or r.visit in visits)]
    for condition in conditions:
        if not any(run.condition == condition for run in runs):
            raise InputError(
                f"The selection has no {condition} run with kept trials. Import or record "
                "one, or check the runs' conditions and labels with 'grasplab info'."
            )
    return runs


def having(runs: Sequence[Run], kinds: Sequence[Kind], warnings: list[str]) -> list[Run]:
    """The runs with all these streams. Only executed movement needs kinematics."""
    for kind in kinds:
        concerned = [r for r in runs if kind != "kinematics" or r.condition == "execution"]
        lacking = [run for run in concerned if run.layout(kind) is None]
        if lacking and len(lacking) == len(concerned):
            fix = "a kinematics file" if kind == "kinematics" else "it, or choose another input"
            raise InputError(f"These runs have no {KIND_NAMES[kind]}. Import them with {fix}.")
        if lacking:
            names = listing(run.name for run in lacking)
            warnings.append(f"Runs without {KIND_NAMES[kind]} left out: {names}.")
        runs = [run for run in runs if run not in lacking]
    return list(runs)


def by_subject(runs: Sequence[Run]) -> dict[str, list[Run]]:
    grouped: dict[str, list[Run]] = {}
    for run in runs:
        grouped.setdefault(run.subject, []).append(run)
    return grouped


def complete_subjects(
    runs: Sequence[Run], conditions: Sequence[str], warnings: list[str]
) -> list[Run]:
    """The runs of the subjects who have every one of these conditions."""
    kept = []
    for subject, subject_runs in by_subject(runs).items():
        if lacking := set(conditions) - {run.condition for run in subject_runs}:
            warnings.append(f"Subject {subject} has no usable {listing(lacking)} run; left out.")
        else:
            kept += subject_runs
    if not kept:
        raise InputError(f"No subject has usable runs of {' and '.join(conditions)}. Add them.")
    return kept


def layout_of(run: Run, kind: Kind, channels: Sequence[str] | None = None) -> Layout:
    if (layout := run.layout(kind, channels)) is None:
        raise InputError(
            f"Run {run.name} has no {KIND_NAMES[kind]}. Import it again with that stream, or "
            "choose another input."
        )
    return layout


def is_same_rate(one: float, other: float) -> bool:
    """Two amplifiers' clocks never quite agree."""
    return abs(one / other - 1) <= 0.005


def shared_channels(
    runs: Sequence[Run], kind: Kind, warnings: list[str], clean: Clean | None
) -> tuple[str, ...]:
    """The good channels that all runs have. ``auto`` can mend one that is bad in only some runs."""
    present = [layout_of(run, kind).channels for run in runs]
    every = list(dict.fromkeys(name for channels in present for name in channels))
    common = [name for name in every if all(name in channels for channels in present)]
    join = frozenset.intersection if clean == "auto" and kind == "eeg" else frozenset.union
    marked = join(*(frozenset(run.bad_in_signal(kind)) for run in runs))
    good = tuple(name for name in common if name not in marked)
    name = KIND_NAMES[kind]
    if not good:
        raise InputError(
            f"Runs {listing(run.name for run in runs)} have no good {name} channel in common. "
            "Analyse runs of one montage together, or restore channels marked bad."
        )
    if differing := [channel for channel in every if channel not in common]:
        warnings.append(f"The runs' {name} montages differ; left out: {listing(differing)}.")
    return good


def shared_joints(
    runs: Sequence[Run], wanted: Sequence[str] | str | None, warnings: list[str]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Joint names and units. By default the papers' ten where all runs have them, else all."""
    found: list[dict[str, tuple[str, str]]] = []
    for run in runs:
        layout, bad = layout_of(run, "kinematics"), run.bad_in_signal("kinematics")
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
    warn_of_overlap(runs, end - start, warnings)
    return start, end


def warn_of_overlap(runs: Sequence[Run], seconds: float, warnings: list[str]) -> None:
    least = seconds - _ONSET_JITTER_S
    crowded = [r.name for r in runs if any(b.onset - a.onset < least for a, b in pairwise(r.kept))]
    if crowded:
        warnings.append(
            f"Trials overlap in {listing(crowded)}, so training and test trials can share samples. "
            "Shorten the window, or hold out whole runs."
        )


def resting_run(run: Run, signal: Kind, channels: Sequence[str]) -> Run | None:
    """The first rest baseline of a run's visit, if it has one with these channels."""
    return latest_with(rests_beside(run, later_too=True)[::-1], {signal: channels})
