"""Where on the scalp the synergy decoder finds its information. These describe; they test nothing."""

from collections.abc import Sequence
from itertools import product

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
from ..velocity.movements import VelocityInputs, load_movements
from ..velocity.settings import Recipe
from .activity import eeg_runs
from .findings import DecoderMaps
from .left_out import electrodes_to_map
from .scalp import can_map

_NEIGHBOURS = 4
_MOST_SYNERGIES = 6
_COEFFICIENTS = 3
_FEWEST_TRIALS = 6
_BROAD_BAND = (0.1, 56.0)  # Pei 2022 decodes from all of it at once.


def independence_density(
    power: np.ndarray, weights: np.ndarray, tasks: np.ndarray, patches: np.ndarray, components: int
) -> np.ndarray:
    """Pei et al. 2022, Eq. 4, as (synergies, electrodes), from power (trials, electrodes, windows)."""
    density = np.zeros((weights.shape[1], len(patches)))
    for rows in groups_of(tasks):
        for electrode, patch in enumerate(patches):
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
    if not (centred := [power - power.mean(axis=(0, 1)) for power in powers if len(power)]):
        return np.full((_COEFFICIENTS, powers[0].shape[1]), np.nan)
    courses = np.vstack([power.reshape(-1, power.shape[2]) for power in centred])
    components = principal_axes(courses, _COEFFICIENTS, len(courses))[0]
    scores = components @ np.mean([power.mean(axis=0) for power in centred], axis=0).T
    return np.pad(scores, ((0, _COEFFICIENTS - len(components)), (0, 0)))


def _weights_and_patterns(power: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of a ridge regression from log power to the synergy weights: (2, synergies, electrodes)."""
    level = np.log(power.mean(axis=2, dtype=float) + 1e-12)
    level = (level - level.mean(axis=0)) / level.std(axis=0).clip(1e-9)
    targets = weights / weights.std(axis=0).clip(1e-9)
    ridge = RidgeCV(np.logspace(-1, 4, 11), alpha_per_target=True).fit(level, targets)
    filters = ridge.coef_.reshape(weights.shape[1], -1)
    patterns = [patterns_of(row[None], level)[0] * (level @ row).std() for row in filters]
    return np.array([filters, patterns])


def decoder_maps(
    study: StudyPath | Study, *, subject: str | None = None, progress: Progress = silent
) -> Result[DecoderMaps]:
    """Maps from the ``pei2025`` features of all of a subject's trials, or the mean over subjects.

    ``density``, ``weights`` and ``patterns`` are (bands, synergies, electrodes).
    ``coefficients`` is (bands, conditions, tasks, 3, electrodes).
    """
    warnings: list[str] = []
    runs = having([run for run in eeg_runs(study, subject) if run.kept], ["kinematics"], warnings)
    if not (executed := [run for run in runs if run.condition == "execution"]):
        raise InputError("Decoder maps need executed movements. Import or record some.")
    usable, bad, _ = electrodes_to_map(runs, warnings, fitting=True)
    channels = tuple(placed(usable))
    if not can_map(channels):
        raise InputError("Too few electrodes have 10-05 names to place them on the scalp.")
    joints, units = shared_joints(executed, None, warnings)
    # The recipe's own 3 Hz high-pass would leave little of delta.
    recipe = Recipe.load("pei2025").changed(cleaning={"common_average": True})
    # Hum that left only some runs would set their power apart from the others'.
    lines = tuple(sorted({line for run in runs for line in RunQuality(run).found("eeg").lines}))
    inputs = VelocityInputs(
        channels={"eeg": channels},
        cleaner=Cleaner(auto=True, lines={"eeg": lines}),
        joints=joints,
        units=units,
        recipe=recipe,
        window=shared_window(runs, warnings),
        causal=False,
    )
    nyquist = min(layout_of(run, "eeg", channels).sfreq for run in runs) / 2
    bands = {n: band for n, band in (RHYTHMS | {"broad": _BROAD_BAND}).items() if band[0] < nyquist}
    data = load_movements(runs, inputs, warnings, list(bands.values()), portion(progress, 0, 0.5))
    trials = data.trials
    rows_of = {name: trials.subject == name for name in distinct(trials.subject)}
    if few := [n for n, rows in rows_of.items() if data.executed[rows].sum() < _FEWEST_TRIALS]:
        warnings.append(f"Subjects with under six executed trials were left out: {listing(few)}.")
    if not (rows_of := {name: rows for name, rows in rows_of.items() if name not in few}):
        raise InputError("Decoder maps need at least six executed trials. Add runs.")
    # Subjects share the synergies, so that a synergy's maps mean the same for each.
    weights = Synergies(0.99).fit_transform(data.movements[data.executed])[:, :_MOST_SYNERGIES]
    places = positions(channels)
    patches = np.argsort(-places @ places.T, axis=1)[:, : 1 + _NEIGHBOURS]
    components = int(recipe.model.components)
    conditions = sorted(distinct(trials.condition))
    tasks = sorted(distinct(trials.task))
    block_names = [block.name for block in data.features.blocks]
    maps = np.zeros((3, len(bands), weights.shape[1], len(channels)))
    coefficients = np.zeros((len(bands), len(conditions), len(tasks), _COEFFICIENTS, len(channels)))
    for place, band in enumerate(bands.values()):
        progress(0.5 + place / len(bands) / 2, f"Mapping {band_name(band)}")
        power = data.features.values[block_names.index(band_name(band))]
        for rows in rows_of.values():
            moved = rows & data.executed
            X, y = power[moved], weights[rows[data.executed]]
            maps[0, place] += independence_density(X, y, trials.task[moved], patches, components)
            maps[1:, place] += _weights_and_patterns(X, y)
        for (i, condition), (j, task) in product(enumerate(conditions), enumerate(tasks)):
            in_cell = (trials.condition == condition) & (trials.task == task)
            by_subject = [power[in_cell & rows] for rows in rows_of.values()]
            coefficients[place, i, j] = component_coefficients(by_subject)
    arrays = dict(zip(("density", "weights", "patterns"), maps / len(rows_of), strict=True))
    axes = {"electrodes": channels, "bands": bands, "conditions": conditions, "tasks": tasks}
    facts = DecoderMaps(
        **provenance(runs, warnings), **axes, subjects=[*rows_of], bad_electrodes=bad
    )
    return result_of(facts, arrays | {"coefficients": coefficients})
