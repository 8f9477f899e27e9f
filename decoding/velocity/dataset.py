"""Features and movements of some runs' trials, ready for the synergy decoder."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from ...study.errors import InputError, counted, listing
from ...study.progress import Progress, silent
from ...study.storage.runs import Run, Window
from ..evaluation.selection import layout_of, resting_run
from ..evaluation.trials import Trials, groups_of, measure_batches, stretch_batches
from ..signals.cache import cached
from ..signals.features import Block, Extractor, Features, Signal, extractor_for
from ..signals.movement import trial_movements
from .recipe import Band, Movement, Recipe


class Inputs(BaseModel, frozen=True):
    """All that decides a trial's features and movement. A saved decoder carries it along."""

    recipe: Recipe
    channels: dict[Signal, tuple[str, ...]]
    window: Window
    joints: tuple[str, ...]
    units: tuple[str, ...]
    causal: bool

    @property
    def seconds(self) -> float:
        return self.window[1] - self.window[0]

    def extractor(self, signal: Signal, sfreq: float, extra: Sequence[Band] = ()) -> Extractor:
        channels = self.channels[signal]
        return extractor_for(signal, self.recipe, channels, sfreq, self.seconds, self.causal, extra)


@dataclass(frozen=True)
class Dataset:
    """Velocities are (trials, joints, samples), and first postures (trials, joints).

    An imagined trial has its subject's mean executed movement for that task.
    """

    trials: Trials
    features: Features
    velocities: np.ndarray
    postures: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "Dataset":
        return Dataset(
            self.trials[rows], self.features.rows(rows), self.velocities[rows], self.postures[rows]
        )

    @property
    def movements(self) -> np.ndarray:
        """One row per trial, joints end to end."""
        return self.velocities.reshape(len(self.velocities), -1)

    @property
    def executed(self) -> np.ndarray:
        return self.trials.condition == "execution"


def load_dataset(
    runs: Sequence[Run],
    inputs: Inputs,
    warnings: list[str],
    extra_bands: Sequence[Band] = (),
    progress: Progress = silent,
    lent: Mapping[str, tuple[np.ndarray, np.ndarray]] | None = None,
) -> Dataset:
    """``lent`` gives each task a posture and velocities, for imagery with no execution beside it."""
    blocks: Sequence[Block] = ()
    per_run, moves = [], []
    for done, run in enumerate(runs):
        progress(done / len(runs), f"Reading run {run.name}")
        blocks, values = _run_features(run, inputs, extra_bands, warnings)
        per_run.append(values)
        moves.append(run_movements(run, inputs.joints, inputs.window, inputs.recipe.movement))
    features = Features(tuple(blocks), tuple(map(np.concatenate, zip(*per_run, strict=True))))
    postures, velocities = map(np.concatenate, zip(*moves, strict=True))
    data = Dataset(Trials.of(runs), features, velocities, postures)
    for task, (posture, movement) in (lent or {}).items():
        rows = ~data.executed & (data.trials.task == task)
        data.postures[rows], data.velocities[rows] = posture, movement
    _lend_mean_movements(data)
    has_signal = np.all([np.isfinite(values).all(axis=(1, 2)) for values in features.values], 0)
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
    return data if usable.all() else data[usable]


def run_movements(
    run: Run, joints: Sequence[str], window: Window, how: Movement
) -> list[np.ndarray]:
    """Each kept trial's first posture and velocities; NaN for imagined ones."""
    seconds = window[1] - window[0]
    if run.condition != "execution":
        shape = (len(run.kept), len(joints), round(seconds * how.rate))
        return [np.full(shape[:2], np.nan, np.float32), np.full(shape, np.nan, np.float32)]

    def compute() -> list[np.ndarray]:
        starts = [trial.onset + window[0] for trial in run.kept]
        positions, velocities = trial_movements(
            run.stream("kinematics"), joints, starts, seconds, how
        )
        return [positions[..., 0], velocities]

    return cached(run, ("movement", tuple(joints), window, how.rate, how.lowpass), compute)


def mean_executed(data: Dataset, values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each subject and task: its rows, and the mean of ``values`` over its executed trials."""
    measured = data.executed & np.isfinite(values.reshape(len(values), -1).sum(axis=1))
    return [
        (rows, values[rows[measured[rows]]].mean(axis=0))
        for rows in groups_of(data.trials.subject, data.trials.task)
        if measured[rows].any()
    ]


def _lend_mean_movements(data: Dataset) -> None:
    imagined = ~data.executed
    for values in (data.velocities, data.postures) if imagined.any() else ():
        for rows, mean in mean_executed(data, values):
            values[rows[imagined[rows]]] = mean


def _run_features(
    run: Run, inputs: Inputs, extra_bands: Sequence[Band], warnings: list[str]
) -> tuple[list[Block], list[np.ndarray]]:
    blocks, values, recipe = [], [], inputs.recipe
    for signal, channels in inputs.channels.items():
        extractor = inputs.extractor(signal, layout_of(run, signal).sfreq, extra_bands)
        warnings += extractor.warnings
        blocks += extractor.blocks
        level = resting_level(run, inputs) if signal == "eeg" else None

        def compute(
            signal: Signal = signal,
            extractor: Extractor = extractor,
            level: np.ndarray | None = level,
        ) -> list[np.ndarray]:
            margins = (extractor.before, extractor.after)
            batches = stretch_batches(run, signal, inputs.channels[signal], inputs.window, margins)
            return measure_batches(
                batches if level is None else (b - level for b in batches), extractor
            )

        settings = (
            extractor.blocks,
            channels,
            inputs.window,
            inputs.causal,
            level is None or level.tolist(),
        )
        values += cached(run, (settings, recipe.cleaning, recipe.power), compute)
    return blocks, values


def resting_level(run: Run, inputs: Inputs) -> np.ndarray | None:
    """Each electrode's mean at rest, or None where subtracting it could change no feature."""
    cleaning = inputs.recipe.cleaning
    removes_offsets = cleaning.passband or cleaning.detrend or inputs.recipe.power.bands
    if not cleaning.subtract_rest or removes_offsets:
        return None
    channels = inputs.channels["eeg"]
    stream = (resting_run(run, "eeg", channels) or run).stream("eeg")
    return np.nanmean(stream.data, axis=0, dtype=float)[stream.layout.indices(channels)].astype(
        "f4"
    )
