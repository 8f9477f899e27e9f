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

_MOST_SECONDS = 300


class EpochTimes(NamedTuple):
    """Stretches of signal: a window around each of some times, by the run's name."""

    times: Mapping[str, np.ndarray]
    window: Window


def without_flagged(
    runs: Sequence[Run], asked: Sequence[str] | None, by_recipe: Sequence[str], warnings: list[str]
) -> list[Run]:
    """The runs, less the trials with a flag that the user or else the recipe rejects."""
    flags, kept = set(by_recipe if asked is None else asked), []
    if not flags:
        return list(runs)
    for subject, own in by_subject(runs).items():
        found = [{n: flags & set(all_) for n, all_ in RunQuality(run).flags.items()} for run in own]
        flagged = [
            frozenset(t.number for t in run.kept if hits.get(t.number)) - run.vouched_trials
            for run, hits in zip(own, found, strict=True)
        ]
        count, trials = sum(map(len, flagged)), sum(len(run.kept) for run in own)
        why = {f for hits, out in zip(found, flagged, strict=True) for n in out for f in hits[n]}
        about = (
            f"{count} of subject {subject}'s {counted(trials, 'trial')} ({listing(sorted(why))})"
        )
        if asked is None and count > trials / 2:
            warnings.append(f"The recipe would reject {about}. All were kept; --reject insists.")
            kept += own
        elif count and trials - count < 2 * FEWEST_TRAINING_TRIALS:
            raise InputError(
                f"That rejects {about}, and leaves too few. Reject fewer flags, or use --eyes."
            )
        else:
            warnings += [f"Rejected {about}."] * bool(count)
            fewer = (replace(run, set_aside=out) for run, out in zip(own, flagged, strict=True))
            kept += [run for run in fewer if run.kept or not run.set_aside]
    return kept


def signals_to_use(
    runs: Sequence[Run], channels: Mapping[Signal, Sequence[str]], clean: Clean | None
) -> tuple[dict[Signal, tuple[str, ...]], Cleaner]:
    """The channels that are used, and their cleaning. Hum in one run is removed from all alike."""
    if clean != "auto":
        return {kind: tuple(names) for kind, names in channels.items()}, Cleaner()
    lines = {
        str(kind): tuple(
            sorted({line for run in runs for line in RunQuality(run).found(kind).lines})
        )
        for kind in channels
    }
    sound: dict[Signal, tuple[str, ...]] = {
        kind: _sound_channels(runs, kind, names) for kind, names in channels.items()
    }
    return sound, Cleaner(auto=True, lines=lines)


def _sound_channels(runs: Sequence[Run], kind: Kind, channels: Sequence[str]) -> tuple[str, ...]:
    """Without those that are spoilt in every run, or in a run that cannot interpolate them."""
    spoilt = [RunQuality(run).unusable(kind).keys() & channels for run in runs]
    left_out = set.intersection(*spoilt)
    for own in spoilt:
        good = [name for name in channels if name not in own]
        left_out |= own - set(within_reach(sorted(own), good) if kind == "eeg" else ())
    if len(left_out) == len(channels):  # Something must be left to test: the least spoilt.
        counts = {name: sum(name in own for own in spoilt) for name in channels}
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
    runs: Sequence[Run],
    kind: Kind,
    channels: Sequence[str],
    cleaner: Cleaner,
    moments: EpochTimes,
) -> list[np.ndarray]:
    """Batches of some of the stretches, cleaned, without those that have a gap."""
    seconds = moments.window[1] - moments.window[0]
    every = int(np.ceil(sum(map(len, moments.times.values())) * seconds / _MOST_SECONDS))
    return [
        batch[np.isfinite(batch).all(axis=(1, 2))]
        for run in runs
        if len(times := moments.times.get(run.name, np.zeros(0))[::every])
        for batch in epoch_batches(
            run, kind, channels, moments.window, (0, 0), times, cleaner.of_run(run, kind, channels)
        )
    ]


def with_eyes_fitted(
    cleaner: Cleaner,
    runs: Sequence[Run],
    eeg: Sequence[str],
    moments: EpochTimes,
    how: Eyes,
    seed: int,
) -> Cleaner:
    eog = eog_channels(runs)
    beside = cleaner.model_copy(update={"eyes": EyeRemoval(eog=eog)})
    batches, seconds = _read(runs, "eeg", eeg, beside, moments), np.ptp(moments.window)
    eyes = fit_eyes(how, batches, seconds, eeg, eog, seed)
    return cleaner.model_copy(update={"eyes": eyes})


def for_saving(
    cleaner: Cleaner,
    runs: Sequence[Run],
    channels: Mapping[Signal, Sequence[str]],
    moments: EpochTimes,
) -> Cleaner:
    """With what a decoder must know of its training runs once they are gone."""
    twins = {}
    for kind, own in channels.items():
        is_envelope = kind == "emg" and layout_of(runs[0], kind, own).sfreq < LOWEST_RAW_EMG_RATE
        amplitudes = [
            abs(batch).mean(axis=1) if is_envelope else batch.std(axis=1)
            for batch in _read(runs, kind, own, cleaner, moments)
        ]
        twins[kind] = find_twins(np.concatenate(amplitudes), own)
    components = {run.subject: run.left_out_components for run in runs}
    kept = {"twins": twins, "components": components, "revives": True}
    return Cleaner.model_validate(cleaner.model_dump() | kept)
