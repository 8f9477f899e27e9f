"""Labelled epochs for a classifier: each trial, or each part of one, seen through windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...study.errors import InputError, counted, listing
from ...study.progress import Progress
from ...study.storage.runs import Run, Window
from ..selection.runs import layout_of, shared_window, warn_of_overlap
from ..selection.trials import Trials
from ..signals.epochs import measured
from ..signals.features import Features
from ..signals.filters import sliding
from .features import ClassInputs

Parts = tuple[tuple[str, float, float], ...]
"""Each part's class, and its start and end in seconds from the cue."""
_MOST_WINDOWS = 5
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Epochs:
    """``labels`` is (trials, parts). Feature rows run by trial, then part, then window."""

    trials: Trials
    labels: np.ndarray
    features: Features
    windows: int
    ends: np.ndarray
    """When each row's window ends, on its run's clock."""

    def examples(self, trials: np.ndarray) -> np.ndarray:
        """Some trials' places among the labels, laid flat."""
        return _members(trials, self.labels.shape[1])

    def rows(self, trials: np.ndarray) -> np.ndarray:
        return _members(self.examples(trials), self.windows)


def _members(groups: np.ndarray, size: int) -> np.ndarray:
    return (groups[:, None] * size + np.arange(size)).ravel()


def shared_parts(runs: Sequence[Run], window: Window | None, warnings: list[str]) -> Parts:
    """The classes within each trial; one without a name where the task is the class.

    A ``window`` counts from the cue, or from the start of each part.
    """
    if len(found := {run.description.parts for run in runs}) > 1:
        raise InputError(
            "Some of these runs divide their trials into parts, such as grasp and open, and some do "
            "not. Choose subjects or visits of one protocol."
        )
    parts = found.pop()
    if not window:
        window = shared_window(runs, warnings)
        return parts or (("", *window),)
    if not parts:
        warn_of_overlap(runs, window[1] - window[0], warnings)
        start, end = shared_window(runs, [])
        if window[0] < start or window[1] > end:
            warnings.append(
                f"The window reaches outside the trials' own, {start:g} to {end:g} s, and may hold "
                "another trial's movement."
            )
        return (("", *window),)
    shortest = min(end - start for _, start, end in parts)
    if window[0] < 0 or window[1] > shortest:
        raise InputError(f"The window must lie within each part of a trial: 0 to {shortest:g} s.")
    return within_parts(parts, window)


def within_parts(parts: Parts, window: Window) -> Parts:
    return tuple((name, start + window[0], start + window[1]) for name, start, _ in parts)


def window_offsets(parts: Parts, seconds: float) -> np.ndarray:
    """When the windows that an example is judged by begin, from the start of its part."""
    spare = max(min(end - start for _, start, end in parts) - seconds, 0)
    return sliding(seconds + spare, seconds, max(0.25, spare / (_MOST_WINDOWS - 1)))[:, 0]


def load_epochs(
    runs: Sequence[Run],
    inputs: ClassInputs,
    parts: Parts,
    classes: Mapping[str, str] | None,
    warnings: list[str],
    progress: Progress,
) -> Epochs:
    offsets = window_offsets(parts, inputs.seconds)
    starts = [start + offset for _, start, _ in parts for offset in offsets.tolist()]
    per_run, ends = [], []
    for done, run in enumerate(runs):
        progress(done / len(runs), f"Reading run {run.name}")
        onsets = [trial.onset + start for trial in run.kept for start in starts]
        per_run.append(_measure(run, inputs, onsets, warnings))
        ends += [onset + inputs.seconds for onset in onsets]
    features, trials = Features.joined(per_run), Trials.of(runs)
    whole = features.are_whole(len(trials))
    if not whole.all():
        warnings.append(
            f"Left out {counted(int((~whole).sum()), 'trial')} with a gap or NaN in the signals."
        )
    if classes:
        whole &= np.isin(trials.task, list(classes))
        merged = [classes.get(task, task) for task in trials.task.tolist()]
        trials = replace(trials, task=np.array(merged))
    names, kept = [name for name, _, _ in parts], np.flatnonzero(whole)
    labels = np.tile(names, (len(trials), 1)) if any(names) else trials.task[:, None]
    rows = _members(kept, len(starts))
    features = features.rows(rows)
    if not len(kept) and inputs.recipe.window:
        raise InputError(
            "No trial has an unbroken signal in that window. Choose one nearer the cue."
        )
    if not len(kept) or not any(np.ptp(values, axis=0).any() for values in features.values):
        raise InputError(
            f"Subject {listing(dict.fromkeys(run.subject for run in runs))} has no trial with a usable "
            "signal. Check the recording in Explore."
        )
    return Epochs(trials[kept], labels[kept], features, len(offsets), np.array(ends)[rows])


def _measure(run: Run, inputs: ClassInputs, starts: list[float], warnings: list[str]) -> Features:
    blocks, values, window = [], [], (0, inputs.seconds)
    for signal, channels in inputs.channels.items():
        extractor = inputs.extractor(signal, layout_of(run, signal, channels).sfreq)
        settings = (extractor.blocks, inputs.recipe.bands, inputs.recipe.order, inputs.causal)
        repair = inputs.repair(run, signal)
        values += measured(run, signal, channels, window, extractor, settings, starts, repair)
        blocks += extractor.blocks
        warnings += extractor.warnings
    return Features(tuple(blocks), tuple(values))


def windows_throughout(
    run: Run, inputs: ClassInputs, most: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Whole windows spread over a run, whatever its cues: their ends, features and spacing."""
    first, last = run.extent
    step = max(inputs.seconds, (last - first) / most)
    # Even steps could keep time with the trials, and always fall on one part of them.
    starts = np.arange(first + 1, last - inputs.seconds, step)
    starts += (np.arange(len(starts)) * _GOLDEN % 1) * (step - inputs.seconds)
    if not len(starts):
        return starts, np.zeros((0, 0)), step
    features = _measure(run, inputs, starts.tolist(), [])
    whole = features.are_whole(len(starts))
    return starts[whole] + inputs.seconds, features.matrix[whole].astype(np.float32), step
