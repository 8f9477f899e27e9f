"""Scoring the probe on one group's folds, with and without each confound."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...study.electrodes import placed, sensorimotor
from ...study.progress import Progress
from ..losses import Losses, LossTable, score_of
from ..parallel import map_in_parallel
from ..selection.folds import Fold
from ..selection.trials import Trials
from .ablation import FEATURE_SETS, Ablation
from .course import STEP_S, step_edges
from .epochs import RUN_GAP_S, LossFunction, ProbeEpochs, ProbeFold, probe_folds
from .features import clock_views, robust_scale
from .patterns import scalp_patterns
from .reading import ProbeReader

_CLUSTERED_Z = 2.0
_UNCUED_TRIAL_S = 5.0  # Stands for the time between cues where there are none.
_LEAST_COMPLETE = 0.5  # The share of epochs that must be free of gaps.


@dataclass(frozen=True)
class Course:
    """For each signal, the summed ``Losses`` at each of ``times`` from the cue: (times, 2)."""

    times: np.ndarray
    sums: Mapping[str, np.ndarray]


def course_arrays(courses: Sequence[Course | None]) -> dict[str, np.ndarray]:
    """``course`` is the score, (each group and then all, signals, times)."""
    known = {group: course for group, course in enumerate(courses) if course}
    if not known:
        return {}
    times = np.unique(np.concatenate([course.times for course in known.values()]))
    names = list(dict.fromkeys(name for course in known.values() for name in course.sums))
    sums = np.zeros((len(courses) + 1, len(names), len(times), 2))
    for group, course in known.items():
        for name, losses in course.sums.items():
            sums[group, names.index(name), np.searchsorted(times, course.times)] = losses
    sums[-1] = sums.sum(axis=0)
    scores = score_of(sums[..., 0], sums[..., 1])
    return {"course": scores, "course_times": times, "course_names": np.array(names)}


@dataclass(frozen=True)
class ConfoundCheck:
    """``losses`` has each feature set's. It also has ``time only`` if the targets cluster in
    time (``is_clustered``) and there are no pre-cue epochs with which to control for drift."""

    losses: LossTable
    is_clustered: bool
    has_eog: bool
    sees_eyes: bool
    sees_muscle: bool
    is_central: bool
    is_placed: bool
    course: Course | None
    patterns: Mapping[str, np.ndarray]


def check_confounds(
    probe: ProbeReader,
    epochs: ProbeEpochs,
    trials: Trials,
    folds: Sequence[Fold],
    outputs: np.ndarray,
    loss: LossFunction,
    chance: float,
    workers: int | None,
    progress: Progress,
) -> ConfoundCheck | None:
    """``outputs`` are the decoder's held-out predictions for each epoch, NaN where it has none.
    The result is None if too many epochs have gaps."""
    progress(0, "Testing the confounds")
    runs = probe.run_numbers(trials.run[epochs.trial])
    cv = probe_folds(epochs, runs, folds, loss)
    clock = _clock_losses(epochs, runs, cv)
    is_clustered = _clock_beats_chance(clock, _test_trials(trials, epochs, cv), chance)

    during = probe.read(runs, epochs.start, epochs.seconds, epochs.past)
    pre_cue = probe.read_pre_cue(runs, epochs) if is_clustered and epochs.are_cued else {}
    sums = [x.reshape(len(x), -1).sum(axis=1) for x in (*during.values(), *pre_cue.values())]
    complete = np.isfinite(np.sum(sums, axis=0))
    if complete.mean() < _LEAST_COMPLETE:
        return None
    if not complete.all():
        epochs, runs, outputs = epochs[complete], runs[complete], outputs[complete]
        during = {name: values[complete] for name, values in during.items()}
        pre_cue = {name: values[complete] for name, values in pre_cue.items()}
        cv = probe_folds(epochs, runs, folds, loss)
        clock = _clock_losses(epochs, runs, cv)
    ablation = Ablation(probe.montage, probe.used, during, pre_cue)

    def score_fold(number: int, report: Progress) -> dict[str, Losses]:
        report(0, "Testing the confounds")
        losses = ablation.losses(cv[number])
        losses.setdefault("drift", clock[number])  # Without pre-cue epochs, the clock stands in.
        if is_clustered and not pre_cue:
            losses["time only"] = clock[number]
        return losses

    by_fold = map_in_parallel(score_fold, range(len(cv)), workers, progress)
    tables = [
        LossTable.of(test, losses, (*FEATURE_SETS, "time only"))
        for test, losses in zip(_test_trials(trials, epochs, cv), by_fold, strict=True)
    ]
    course = None
    if epochs.are_cued and epochs.slide:
        course = _course_of_windows(epochs, cv, by_fold)
    elif epochs.are_cued:
        course = _course_of_steps(probe, epochs, runs, cv)
    return ConfoundCheck(
        losses=LossTable.joined(tables),
        is_clustered=is_clustered,
        has_eog=probe.montage.has_eog,
        sees_eyes=probe.montage.sees_eyes,
        sees_muscle=not (ablation.eeg and ablation.eeg.lacks_muscle_band),
        is_central=all(map(sensorimotor, probe.used)),
        is_placed=bool(placed(probe.used)),
        course=course,
        patterns=scalp_patterns(ablation.eeg, outputs, probe.montage) if ablation.eeg else {},
    )


def _test_trials(trials: Trials, epochs: ProbeEpochs, folds: Sequence[ProbeFold]) -> list[Trials]:
    """For each fold, the trial of each test epoch."""
    return [trials[epochs.trial[fold.test]] for fold in folds]


def _clock_losses(
    epochs: ProbeEpochs, runs: np.ndarray, folds: Sequence[ProbeFold]
) -> list[Losses]:
    """Each fold's losses with no signal, from an epoch's run and time alone."""
    trial_s = _UNCUED_TRIAL_S
    if epochs.are_cued:
        trial_s = np.median(np.diff(np.unique(epochs.cue + RUN_GAP_S * runs)))
    run_starts = np.full(runs.max() + 1, np.inf)
    np.minimum.at(run_starts, runs, epochs.start)
    views = clock_views(runs, (epochs.start - run_starts[runs]) / trial_s)
    return [fold.losses([fold.ridge.fit_predict(view) for view in views]) for fold in folds]


def _clock_beats_chance(clock: Sequence[Losses], tests: Sequence[Trials], chance: float) -> bool:
    """A one-sided z-test over trials. If it is passed, the targets cluster in time."""
    errors, scales = np.hstack(clock).astype(float)
    _, trial = np.unique(Trials.joined(tests).identity, return_inverse=True)
    gains = np.bincount(trial, (1 - chance) * scales - errors)
    return bool(gains.mean() > _CLUSTERED_Z * gains.std() / np.sqrt(len(gains)) + 1e-12)


def _course_of_steps(
    probe: ProbeReader, epochs: ProbeEpochs, runs: np.ndarray, folds: Sequence[ProbeFold]
) -> Course:
    """The probe, fitted anew on each signal in each short step of the trial."""

    def summed_losses(features: np.ndarray) -> np.ndarray:
        losses = [
            f.losses([f.ridge.fit_predict(robust_scale(features, f.ridge.train))]) for f in folds
        ]
        return np.hstack(losses).sum(axis=1)

    delay = float((epochs.start - epochs.cue).min())
    edges = step_edges(delay, delay + epochs.seconds)
    sums = {}
    for name, values in probe.read_steps(runs, epochs.start - delay, edges).items():
        if values.size:
            steps = np.nan_to_num(values.swapaxes(0, 1))
            sums[name] = np.array([summed_losses(step) for step in steps])
    return Course((edges[1:] + edges[:-1]) / 2, sums)


def _course_of_windows(
    epochs: ProbeEpochs, folds: Sequence[ProbeFold], by_fold: Sequence[Mapping[str, Losses]]
) -> Course:
    """The ablation's losses, binned by the sliding windows' time since the cue. At rest there is
    nothing to decode, so each bin's gain is a share of the largest baseline error."""
    since_cue = STEP_S * np.round((epochs.start + epochs.seconds / 2 - epochs.cue) / STEP_S)
    times, counts = np.unique(since_cue, return_counts=True)
    times = times[counts >= counts.max() / 2]
    sums = {}
    for name, label in {"brain": "brain", "eyes": "eyes", "muscle": "muscle", "emg": "EMG"}.items():
        binned = [
            np.array(losses[name]) @ (since_cue[fold.test, None] == times)
            for fold, losses in zip(folds, by_fold, strict=True)
            if name in losses
        ]
        if binned:
            error, baseline = np.sum(binned, axis=0)
            largest = np.full_like(baseline, baseline.max())
            sums[label] = np.column_stack([error - baseline + largest, largest])
    return Course(times, sums)
