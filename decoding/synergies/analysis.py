"""``synergies``: the synergies of a study or of a table, for their own sake."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...study.errors import InputError, counted, nearest
from ...study.joints import joint_key
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ...study.units import kinematic_unit
from ..evaluation.settings import Settings
from ..results import Facts, Result, result_of
from ..selection.runs import having, runs_of, shared_joints, shared_window
from ..signals.movement import run_movements, trial_movements
from ..signals.settings import Movement
from .model import Synergies, count_holding, principal_axes

_MOST_SHOWN = 20


@dataclass(frozen=True)
class SynergySet:
    """The leading synergies, (synergies, joints, samples), of all executed trials.

    ``error[k]`` is the mean 1 − r left by the first k + 1; ``kept`` reach the recipe's variance.
    """

    waveforms: np.ndarray
    weight_sd: np.ndarray
    variance: np.ndarray
    error: np.ndarray
    kept: int


def describe_synergies(velocities: np.ndarray, variance: float, step: int = 1) -> SynergySet:
    rows = velocities.reshape(len(velocities), -1)
    synergies, shares = principal_axes(rows, _MOST_SHOWN, len(rows))
    synergies = synergies.astype(np.float32)
    weights = rows @ synergies.T
    # Each movement's r with its first k synergies, from inner products, without rebuilding it.
    centred, shapes = (x - x.mean(axis=1, keepdims=True, dtype=float) for x in (rows, synergies))
    products = (weights * (centred @ shapes.T)).cumsum(axis=1)
    leading = np.tri(len(shapes))[:, None] * weights
    rebuilt_squares = np.vecdot(leading @ (shapes @ shapes.T), leading)
    norms = np.sqrt(rebuilt_squares * np.vecdot(centred, centred)).T
    return SynergySet(
        waveforms=synergies.reshape(len(synergies), *velocities.shape[1:])[..., ::step].copy(),
        weight_sd=np.sqrt(np.square(weights).mean(axis=0)),
        variance=shares,
        error=1 - (products / np.where(norms > 1e-12, norms, np.inf)).mean(axis=0),
        kept=count_holding(shares, variance),
    )


class SynergyFacts(Facts, frozen=True):
    """``needed`` says how many synergies hold 85% and 95% of the variance."""

    variance: Sequence[float]
    postural: bool
    joints: Sequence[str]
    units: Sequence[str]
    observations: int
    needed: dict[str, int]
    simulated: bool
    warnings: Sequence[str]


def find_synergies(
    source: str | Path | Study,
    *,
    postural: bool = False,
    subjects: Sequence[str] | None = None,
    joints: Sequence[str] | str | None = None,
) -> Result[SynergyFacts]:
    """Synergies of a study's executed trials, or of a table with one posture in each row.

    ``arrays["synergies"]`` is (synergies, joints, samples), or (synergies, joints) if postural.
    """
    warnings: list[str] = []
    simulated = False
    if isinstance(source, Study) or Path(source).is_dir():
        runs = runs_of(Study(source), ["execution"], Settings.checked(subjects=subjects).subjects)
        runs = having(runs, ["kinematics"], warnings)
        simulated = any(run.description.simulated for run in runs)
        names, units = shared_joints(runs, joints, warnings)
        rows = _study_rows(runs, names, postural, warnings)
    else:
        if not postural:
            warnings.append("A table has no trials, so these are postural synergies.")
        postural = True
        names, units, rows = _table_postures(Path(source), joints, warnings)
    whole = np.isfinite(rows.reshape(len(rows), -1)).all(axis=1)
    if not whole.all():
        lost = counted(int((~whole).sum()), "posture" if postural else "trial")
        warnings.append(f"Left out {lost} with missing values.")
    rows = rows[whole]
    if len(rows) < 2 or not np.ptp(rows, axis=0).any():
        raise InputError("Synergies need two or more differing movements. Check the kinematics.")
    fitted = Synergies(1.0, centred=postural)
    weights = fitted.fit_transform(rows.reshape(len(rows), -1))
    shares = fitted.variance_ratio_
    facts = SynergyFacts(
        variance=shares.tolist(),
        postural=postural,
        joints=names,
        units=units,
        observations=len(rows),
        needed={f"{variance:.0%}": count_holding(shares, variance) for variance in (0.85, 0.95)},
        simulated=simulated,
        warnings=warnings,
    )
    arrays = {"synergies": fitted.components_.reshape(-1, *rows.shape[1:]), "mean": fitted.mean_}
    arrays["weight_sd"] = weights.std(axis=0)
    arrays["range"] = np.percentile(rows, [2, 98], axis=0)
    return result_of(facts, arrays)


def _study_rows(
    runs: Sequence[Run], joints: Sequence[str], postural: bool, warnings: list[str]
) -> np.ndarray:
    start, end = window = shared_window(runs, warnings)
    if not postural:
        return np.concatenate([run_movements(run, joints, window, Movement())[1] for run in runs])
    postures = []
    for run in runs:
        starts = [trial.onset + start for trial in run.kept]
        stream = run.signal("kinematics", joints)
        angles, _ = trial_movements(stream, joints, starts, end - start, Movement())
        postures.append(angles.transpose(0, 2, 1).reshape(-1, len(joints)))
    return np.concatenate(postures)


def _table_postures(
    path: Path, joints: Sequence[str] | str | None, warnings: list[str]
) -> tuple[tuple[str, ...], tuple[str, ...], np.ndarray]:
    from ...study.importing.readers import explaining_damage
    from ...study.importing.readers.tables.samples import value_columns
    from ...study.importing.readers.tables.table import read_table

    with explaining_damage(path):
        table = read_table(path)
    columns = value_columns(table)
    if joints and joints != "all":
        by_key = {joint_key(table.names[column]): column for column in columns}
        names = joints.split(",") if isinstance(joints, str) else joints
        columns = []
        for key in (joint_key(name.strip()) for name in names):
            if key not in by_key:
                raise InputError(f"{path.name} has no joint '{key}'. {nearest(key, table.names)}")
            columns.append(by_key[key])
    warnings += table.warnings
    values = [table.numbers(column) * kinematic_unit(table.units[column])[1] for column in columns]
    units = tuple(kinematic_unit(table.units[column])[0] for column in columns)
    return tuple(table.names[column] for column in columns), units, np.column_stack(values)
