"""Which trials and channels an analysis does without, and the cleaning that it fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...study.electrodes import faces_eyes
from ...study.errors import InputError, counted, listing
from ...study.signal_quality.eyes import eye_axes
from ...study.signal_quality.runs import RunQuality
from ...study.storage.runs import Run, Window
from ...study.streams import LOWEST_RAW_EMG_RATE, Kind
from ..signals.cleaning import Cleaner, EyeRemoval
from ..signals.epochs import epoch_batches
from ..signals.eyes import fit_eyes
from ..signals.features import Signal
from ..signals.settings import Clean, Eyes
from ..signals.stand_ins import find_twins, within_reach
from .folds import FEWEST_TRAINING_TRIALS
from .runs import by_subject, layout_of

Channels = dict[Signal, tuple[str, ...]]
_MOST_SECONDS = 300
"""Of signal, for fitting the cleaning."""


class EpochTimes(NamedTuple):
    """Epochs: a window around each of some times, by the run's name."""

    times: Mapping[str, np.ndarray]
    window: Window


def without_flagged(
    runs: Sequence[Run], asked: Sequence[str] | None, by_recipe: Sequence[str], warnings: list[str]
) -> list[Run]:
    """The runs, less the trials with a flag that the user or else the recipe rejects."""
    flags, kept = set(by_recipe if asked is None else asked), []
    if not flags:
        return list(runs)
    for subject, subject_runs in by_subject(runs).items():
        flagged = [_flagged_trials(run, flags) for run in subject_runs]
        count, trials = sum(map(len, flagged)), sum(len(run.kept) for run in subject_runs)
        why = sorted({flag for by_trial in flagged for hits in by_trial.values() for flag in hits})
        about = f"{count} of subject {subject}'s {counted(trials, 'trial')} ({listing(why)})"
        if asked is None and count > trials / 2:
            warnings.append(f"The recipe would reject {about}. All were kept; --reject insists.")
            kept += subject_runs
            continue
        if count and trials - count < 2 * FEWEST_TRAINING_TRIALS:
            raise InputError(
                f"That rejects {about}, and leaves too few. Reject fewer flags, or use --eyes."
            )
        if count:
            warnings.append(f"Rejected {about}.")
        for run, numbers in zip(subject_runs, flagged, strict=True):
            if len(numbers) < len(run.kept) or not numbers:
                kept.append(replace(run, set_aside=frozenset(numbers)))
    return kept


def _flagged_trials(run: Run, flags: set[str]) -> dict[int, set[str]]:
    """By their numbers, the kept trials with some of these flags, unless a person marked them good."""
    numbers = {trial.number for trial in run.kept} - run.vouched_trials
    found = {n: flags & set(all_) for n, all_ in RunQuality(run).flags.items() if n in numbers}
    return {number: hits for number, hits in found.items() if hits}


def signals_to_use(
    runs: Sequence[Run], channels: Channels, clean: Clean | None
) -> tuple[Channels, Cleaner]:
    """The channels that are used, and their cleaning. Hum in one run is removed from all alike."""
    if clean != "auto":
        return channels, Cleaner()
    lines = {str(kind): hum_lines(runs, kind) for kind in channels}
    good: Channels = {kind: _good_channels(runs, kind, names) for kind, names in channels.items()}
    return good, Cleaner(auto=True, lines=lines)


def hum_lines(runs: Sequence[Run], kind: Kind) -> tuple[float, ...]:
    return tuple(sorted({line for run in runs for line in RunQuality(run).found(kind).lines}))


def _good_channels(runs: Sequence[Run], kind: Kind, channels: Sequence[str]) -> tuple[str, ...]:
    """Without those that are bad in every run, or in a run that cannot interpolate them."""
    bad_by_run = [RunQuality(run).unusable(kind).keys() & channels for run in runs]
    left_out = set.intersection(*bad_by_run)
    for bad in bad_by_run:
        good = [name for name in channels if name not in bad]
        left_out |= bad - set(within_reach(sorted(bad), good) if kind == "eeg" else ())
    if len(left_out) == len(channels):  # Something must be left to test: the least often bad.
        counts = {name: sum(name in bad for bad in bad_by_run) for name in channels}
        left_out = {name for name in channels if counts[name] > min(counts.values())}
    return tuple(name for name in channels if name not in left_out)


def eog_channels(runs: Sequence[Run]) -> tuple[str, ...]:
    """The EOG channels that are alive in every run."""
    layouts = [run.layout("eog") for run in runs]
    dead = {name for run in runs for name in RunQuality(run).unusable("eog")}
    return tuple(
        name
        for name in (layouts[0].channels if layouts[0] else ())
        if name not in dead and all(layout and name in layout.channels for layout in layouts)
    )


def check_eyes(runs: Sequence[Run], eeg: Sequence[str] | None, warnings: list[str]) -> None:
    """Refuse to remove eye activity where it cannot be found."""
    if eeg is None:
        raise InputError("Only EEG has eye activity to remove. Leave out --eyes.")
    if not eog_channels(runs) and not eye_axes(eeg).any():
        raise InputError(
            f"Subject {runs[0].subject} has neither EOG nor frontal electrodes with 10-05 names, "
            "so the eyes' activity cannot be found. Leave out --eyes."
        )
    if not eog_channels(runs) and any(run.layout("eog") for run in runs):
        warnings.append("The EOG is dead or missing in some runs, so it was not used.")
    if not eog_channels(runs) and not any(map(faces_eyes, eeg)):
        warnings.append(
            "The cap has no electrode by the eyes, so removing their activity takes some of the "
            "brain's with it, and leaves some of theirs. Record EOG."
        )


def _read(
    runs: Sequence[Run], kind: Kind, channels: Sequence[str], cleaner: Cleaner, epochs: EpochTimes
) -> list[np.ndarray]:
    """Batches of some of the epochs, cleaned, without those that have a gap."""
    seconds = epochs.window[1] - epochs.window[0]
    every = int(np.ceil(sum(map(len, epochs.times.values())) * seconds / _MOST_SECONDS))
    return [
        batch[np.isfinite(batch).all(axis=(1, 2))]
        for run in runs
        if len(times := epochs.times.get(run.name, np.zeros(0))[::every])
        for batch in epoch_batches(
            run, kind, channels, epochs.window, (0, 0), times, cleaner.of_run(run, kind, channels)
        )
    ]


def with_eyes_fitted(
    cleaner: Cleaner,
    runs: Sequence[Run],
    eeg: Sequence[str],
    epochs: EpochTimes,
    how: Eyes,
    seed: int,
) -> Cleaner:
    eog = eog_channels(runs)
    beside = cleaner.model_copy(update={"eyes": EyeRemoval(eog=eog)})
    batches, seconds = _read(runs, "eeg", eeg, beside, epochs), np.ptp(epochs.window)
    eyes = fit_eyes(how, batches, seconds, eeg, eog, seed)
    return cleaner.model_copy(update={"eyes": eyes})


def for_saving(
    cleaner: Cleaner, runs: Sequence[Run], channels: Channels, epochs: EpochTimes
) -> Cleaner:
    """With what a decoder must know of its training runs once they are gone."""
    twins = {}
    for kind, names in channels.items():
        is_envelope = kind == "emg" and layout_of(runs[0], kind, names).sfreq < LOWEST_RAW_EMG_RATE
        amplitudes = [
            abs(batch).mean(axis=1) if is_envelope else batch.std(axis=1)
            for batch in _read(runs, kind, names, cleaner, epochs)
        ]
        twins[kind] = find_twins(np.concatenate(amplitudes), names)
    components = {run.subject: run.left_out_components for run in runs}
    kept = {"twins": twins, "components": components, "revives": True}
    return Cleaner.model_validate(cleaner.model_dump() | kept)
