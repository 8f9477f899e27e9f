"""Surrogate targets for someone who cannot move: other subjects' synergies and mean movements."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...study.errors import InputError
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ..signals.movement import run_movements
from ..synergies.model import Synergies
from .movements import VelocityInputs


@dataclass(frozen=True)
class Surrogates:
    """``means`` has each task's first posture and velocities."""

    synergies: Synergies
    means: dict[str, tuple[np.ndarray, np.ndarray]]


def surrogate_runs(study: Study, subject: str) -> list[Run]:
    runs = [run for run in study.runs() if run.subject != subject and run.condition == "execution"]
    runs = [run for run in runs if run.kept and run.layout("kinematics")]
    if not runs:
        raise InputError(
            f"Training on subject {subject}'s imagery borrows other subjects' executed movements, "
            "and the study has none. Record or import a subject who can move."
        )
    return runs


def surrogates_from(runs: Sequence[Run], inputs: VelocityInputs) -> Surrogates:
    movements = [
        run_movements(run, inputs.joints, inputs.window, inputs.recipe.movement) for run in runs
    ]
    postures, velocities = map(np.concatenate, zip(*movements, strict=True))
    whole = np.isfinite(velocities).all(axis=(1, 2))
    if not whole.any():
        raise InputError(
            "The other subjects have no whole movement in this window. Check their runs."
        )
    tasks = np.array([trial.task for run in runs for trial in run.kept])[whole]
    postures, velocities = postures[whole], velocities[whole]
    means = {
        task: (postures[tasks == task].mean(axis=0), velocities[tasks == task].mean(axis=0))
        for task in set(tasks.tolist())
    }
    synergies = Synergies(inputs.recipe.movement.variance).fit(velocities.reshape(len(tasks), -1))
    return Surrogates(synergies, means)
