"""Features and movements of some runs' trials, ready for the synergy decoder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...study.errors import InputError, counted, listing
from ...study.progress import Progress, silent
from ...study.signal_quality.runs import RunQuality
from ...study.storage.runs import Run, Window
from ..evaluation.interface import Inputs
from ..selection.runs import layout_of, resting_run
from ..selection.trials import Columns, Trials, groups_of
from ..signals.epochs import measured
from ..signals.features import EegFeatures, EmgFeatures, Extractor, Features, Signal, power_spans
from ..signals.filters import tiles
from ..signals.movement import run_movements
from ..signals.settings import Band
from .settings import Recipe


class VelocityInputs(Inputs, frozen=True):
    recipe: Recipe
    window: Window
    causal: bool

    @property
    def seconds(self) -> float:
        return self.window[1] - self.window[0]

    def at_mains(self, mains: float | None) -> Self:
        return self._with_recipe(cleaning=self.recipe.cleaning.at_mains(mains))

    def in_band(self, band: Band) -> Self:
        return self._with_recipe(power=self.recipe.power.model_copy(update={"bands": (band,)}))

    def _with_recipe(self, **changes: object) -> Self:
        return self.model_copy(update={"recipe": self.recipe.model_copy(update=changes)})

    def notch(self, run: Run) -> float | None:
        if "eeg" not in self.channels or not self.recipe.cleaning.notch:
            return None
        notch = self.recipe.cleaning.at_mains(RunQuality(run).found("eeg").mains).notch
        return notch if notch and notch < layout_of(run, "eeg").sfreq / 2 else None

    def extractor(self, signal: Signal, sfreq: float, extra: Sequence[Band] = ()) -> Extractor:
        recipe, model = self.recipe, self.recipe.model
        epoch = (self.channels[signal], sfreq, self.seconds, self.causal)
        if signal == "eeg":
            return EegFeatures(recipe.cleaning, recipe.power, model.slow_bins, *epoch, extra)
        if model.emg_bins:
            return EmgFeatures(tiles(self.seconds, model.emg_bins), *epoch)
        return EmgFeatures(power_spans(recipe.power, self.seconds), *epoch)


@dataclass(frozen=True)
class Movements(Columns):
    """Velocities are (trials, joints, samples), and first postures (trials, joints).

    An imagined trial has its subject's mean executed movement for that task.
    """

    trials: Trials
    features: Features
    velocities: np.ndarray
    postures: np.ndarray

    @property
    def movements(self) -> np.ndarray:
        """One row per trial, joints end to end."""
        return self.velocities.reshape(len(self.velocities), -1)

    @property
    def executed(self) -> np.ndarray:
        return self.trials.condition == "execution"


def load_movements(
    runs: Sequence[Run],
    inputs: VelocityInputs,
    warnings: list[str],
    extra_bands: Sequence[Band] = (),
    progress: Progress = silent,
    task_means: Mapping[str, tuple[np.ndarray, np.ndarray]] | None = None,
) -> Movements:
    """``task_means`` has each task's posture and velocities, for imagery without execution."""
    per_run, moves = [], []
    for done, run in enumerate(runs):
        progress(done / len(runs), f"Reading run {run.name}")
        per_run.append(run_features(run, inputs, extra_bands, warnings))
        moves.append(run_movements(run, inputs.joints, inputs.window, inputs.recipe.movement))
    features = Features.joined(per_run)
    postures, velocities = map(np.concatenate, zip(*moves, strict=True))
    data = Movements(Trials.of(runs), features, velocities, postures)
    for task, (posture, movement) in (task_means or {}).items():
        rows = ~data.executed & (data.trials.task == task)
        data.postures[rows], data.velocities[rows] = posture, movement
    _give_imagery_mean_movements(data)
    has_signal = features.are_whole(len(data.trials))
    has_movement = np.isfinite(data.velocities).all(axis=(1, 2))
    for lacking, what in (
        (~has_signal, "a gap or NaN in the signals"),
        (has_signal & ~has_movement & data.executed, "a gap in the kinematics"),
        (has_signal & ~has_movement & ~data.executed, "no executed movement to compare with"),
    ):
        if lacking.any():
            names = listing(dict.fromkeys(data.trials.run[lacking].tolist()))
            warnings.append(f"Left out {counted(int(lacking.sum()), 'trial')} of {names}: {what}.")
    usable = has_signal & has_movement
    if not usable.any():
        raise InputError(
            f"No trial can be used. {warnings[-1]} Mark channels with gaps as bad, choose other "
            "--joints, or shorten the window."
        )
    return data if usable.all() else replace(data[usable], features=features.rows(usable))


def mean_executed(data: Movements, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each subject and task: its rows, and the mean of ``values`` over its executed trials."""
    measured = data.executed & np.isfinite(values.reshape(len(values), -1).sum(axis=1))
    return [
        (rows, values[rows[measured[rows]]].mean(axis=0))
        for rows in groups_of(data.trials.subject, data.trials.task)
        if measured[rows].any()
    ]


def _give_imagery_mean_movements(data: Movements) -> None:
    imagined = ~data.executed
    for values in (data.velocities, data.postures) if imagined.any() else ():
        for rows, mean in mean_executed(data, values):
            values[rows[imagined[rows]]] = mean


def run_features(
    run: Run,
    inputs: VelocityInputs,
    extra_bands: Sequence[Band],
    warnings: list[str],
    onsets: Sequence[float] | None = None,
) -> Features:
    """Of a run's kept trials, or at other ``onsets``."""
    if inputs.recipe.cleaning.notch_follows_mains:
        inputs = inputs.at_mains(RunQuality(run).found("eeg").mains)
    blocks, values, recipe = [], [], inputs.recipe
    for signal, channels in inputs.channels.items():
        extractor = inputs.extractor(signal, layout_of(run, signal, channels).sfreq, extra_bands)
        warnings += extractor.warnings
        blocks += extractor.blocks
        level = resting_level(run, inputs) if signal == "eeg" else None
        settings = (extractor.blocks, inputs.causal, recipe.cleaning, recipe.power)
        repair = inputs.repair(run, signal)
        values += measured(
            run, signal, channels, inputs.window, extractor, settings, onsets, repair, level
        )
    return Features(tuple(blocks), tuple(values))


def resting_level(run: Run, inputs: VelocityInputs) -> np.ndarray | None:
    """Each electrode's mean at rest, or None where subtracting it could change no feature."""
    cleaning = inputs.recipe.cleaning
    removes_offsets = cleaning.passband or cleaning.detrend or inputs.recipe.power.bands
    if not cleaning.subtract_rest or removes_offsets:
        return None
    channels = inputs.channels["eeg"]
    stream = (resting_run(run, "eeg", channels) or run).signal("eeg", channels)
    means = np.nanmean(stream.data, axis=0, dtype=float)
    return means[stream.layout.indices(channels)].astype(np.float32)
