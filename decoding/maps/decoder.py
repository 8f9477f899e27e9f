"""Where on the scalp the synergy decoder finds its information. These describe; they test nothing."""

from collections.abc import Sequence

import numpy as np
from sklearn.linear_model import RidgeCV

from ...study.electrodes import placed, positions
from ...study.errors import InputError, listing
from ...study.progress import Progress, portion, silent
from ...study.signal_quality.runs import RunQuality
from ...study.storage.store import Study, StudyPath
from ..results import Result, provenance, result_of
from ..selection.runs import having, layout_of, shared_joints, shared_window
from ..selection.trials import distinct, groups_of
from ..signals.cleaning import Cleaner
from ..signals.ica import patterns_of
from ..signals.settings import RHYTHMS, band_name
from ..synergies.model import Synergies, principal_axes
from ..velocity.dataset import VelocityInputs, load_dataset
from ..velocity.recipe import Recipe
from .activity import eeg_runs
from .findings import DecoderMaps
from .left_out import electrodes_to_map
from .scalp import can_map

_NEIGHBOURS, _MOST_SYNERGIES, _COEFFICIENTS = 4, 6, 3
_FEWEST_TRIALS = 6
_BROAD_BAND = (0.1, 56.0)  # Pei 2022 decodes from all of it at once.


def independence_density(
    power: np.ndarray,
    weights: np.ndarray,
    tasks: np.ndarray,
    neighbours: np.ndarray,
    components: int,
) -> np.ndarray:
    """Pei et al. 2022, Eq. 4, as (synergies, electrodes), from power (trials, electrodes, windows)."""
    density = np.zeros((weights.shape[1], len(neighbours)))
    for rows in groups_of(tasks):
        for electrode, patch in enumerate(neighbours):
            features = power[np.ix_(rows, patch)].reshape(len(rows), -1).astype(float)
            features -= features.mean(axis=0)
            scores = features @ principal_axes(features, components, max(len(rows) - 2, 0))[0].T
            # Standardised components are uncorrelated, so each slope is a plain covariance.
            slopes = (scores / scores.std(axis=0)).T @ weights[rows] / len(rows)
            density[:, electrode] += np.linalg.norm(slopes, axis=0)
    return density


def component_coefficients(powers: Sequence[np.ndarray]) -> np.ndarray:
    """Each electrode's mean score on the leading components over windows: (3, electrodes).

    Each subject's power, (trials, electrodes, windows), is centred on its own mean, and all share
    the components. Those of separate analyses differ in sign and order, and would cancel in a mean.
    """
    if not (centred := [own - own.mean(axis=(0, 1)) for own in powers if len(own)]):
        return np.full((_COEFFICIENTS, powers[0].shape[1]), np.nan)
    courses = np.vstack([own.reshape(-1, own.shape[2]) for own in centred])
    axes = principal_axes(courses, _COEFFICIENTS, len(courses))[0]
    scores = axes @ np.mean([own.mean(axis=0) for own in centred], axis=0).T
    return np.pad(scores, ((0, _COEFFICIENTS - len(axes)), (0, 0)))


def _weights_and_patterns(power: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of a ridge regression from log power to the synergy weights: (2, synergies, electrodes)."""
    level = np.log(power.mean(axis=2, dtype=float) + 1e-12)
    level = (level - level.mean(axis=0)) / level.std(axis=0).clip(1e-9)
    ridge = RidgeCV(np.logspace(-1, 4, 11), alpha_per_target=True).fit(
        level, weights / weights.std(axis=0).clip(1e-9)
    )
    filters = ridge.coef_.reshape(weights.shape[1], -1)
    return np.array(
        [filters, [patterns_of(f[None], level)[0] * (level @ f).std() for f in filters]]
    )


def decoder_maps(
    study: StudyPath | Study, *, subject: str | None = None, progress: Progress = silent
) -> Result[DecoderMaps]:
    """Maps from the ``pei2025`` features of all of a subject's trials, or the mean over subjects.

    ``density``, ``weights`` and ``patterns`` are (bands, synergies, electrodes).
    ``coefficients`` is (bands, conditions, tasks, 3, electrodes).
    """
    warnings, recipe = list[str](), Recipe.load("pei2025")
    runs = having([run for run in eeg_runs(study, subject) if run.kept], ["kinematics"], warnings)
    if not (executed := [run for run in runs if run.condition == "execution"]):
        raise InputError("Decoder maps need executed movements. Import or record some.")
    electrodes = electrodes_to_map(runs, warnings, fitting=True)
    channels = tuple(placed(electrodes.usable))
    if not can_map(channels):
        raise InputError("Too few electrodes have 10-05 names to place them on the scalp.")
    joints, units = shared_joints(executed, None, warnings)
    window = shared_window(runs, warnings)
    # The recipe's own 3 Hz high-pass would leave little of delta.
    recipe = recipe.changed(cleaning={"common_average": True})
    # Hum that left only some runs would set their power apart from the others'.
    lines = tuple(sorted({line for run in runs for line in RunQuality(run).found("eeg").lines}))
    inputs = VelocityInputs(
        channels={"eeg": channels},
        cleaner=Cleaner(auto=True, lines={"eeg": lines}),
        joints=joints,
        units=units,
        recipe=recipe,
        window=window,
        causal=False,
    )
    bands = {
        n: band
        for n, band in (RHYTHMS | {"broad": _BROAD_BAND}).items()
        if band[0] < min(layout_of(r, "eeg", channels).sfreq for r in runs) / 2
    }
    data = load_dataset(runs, inputs, warnings, list(bands.values()), portion(progress, 0, 0.5))
    by_band = dict(
        zip((block.name for block in data.features.blocks), data.features.values, strict=True)
    )
    moved, trials = data.executed, data.trials
    whose = {name: trials.subject == name for name in distinct(trials.subject)}
    if few := [name for name, own in whose.items() if (own & moved).sum() < _FEWEST_TRIALS]:
        warnings.append(f"Subjects with under six executed trials were left out: {listing(few)}.")
    if not (whose := {name: own for name, own in whose.items() if name not in few}):
        raise InputError("Decoder maps need at least six executed trials. Add runs.")
    # Subjects share the synergies, so that a synergy's maps mean the same for each.
    weights = Synergies(0.99).fit_transform(data.movements[moved])[:, :_MOST_SYNERGIES]
    places = positions(channels)
    neighbours = np.argsort(-places @ places.T, axis=1)[:, : 1 + _NEIGHBOURS]
    conditions, tasks = sorted(set(trials.condition.tolist())), sorted(set(trials.task.tolist()))
    cells = [[(trials.condition == c) & (trials.task == t) for t in tasks] for c in conditions]
    maps: dict[str, list] = {"density": [], "weights": [], "patterns": [], "coefficients": []}
    for done, band in enumerate(bands.values()):
        progress(0.5 + done / len(bands) / 2, f"Mapping {band_name(band)}")
        power = by_band[band_name(band)]
        densities, linear = [], []
        for own in whose.values():
            rows, targets = own & moved, weights[own[moved]]
            densities.append(
                independence_density(
                    power[rows],
                    targets,
                    trials.task[rows],
                    neighbours,
                    int(recipe.model.components),
                )
            )
            linear.append(_weights_and_patterns(power[rows], targets))
        maps["density"].append(np.mean(densities, axis=0))
        for name, values in zip(("weights", "patterns"), np.mean(linear, axis=0), strict=True):
            maps[name].append(values)
        maps["coefficients"].append(
            [
                [
                    component_coefficients([power[rows & own] for own in whose.values()])
                    for rows in line
                ]
                for line in cells
            ]
        )
    arrays = {name: np.array(values) for name, values in maps.items()}
    axes = {"electrodes": channels, "bands": bands, "conditions": conditions, "tasks": tasks}
    facts = DecoderMaps(
        **provenance(runs, warnings), **axes, subjects=list(whose), bad_electrodes=electrodes.bad
    )
    return result_of(facts, arrays)
