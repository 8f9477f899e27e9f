"""A recording as eight windows a second, in blocks that are held out whole."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...study.errors import InputError
from ...study.progress import Progress
from ...study.storage.runs import Run
from ...study.streams import LOWEST_RAW_EMG_RATE
from ..selection.runs import layout_of, resting_run
from ..selection.trials import Columns, Trials
from ..signals.epochs import epoch_batches, measured
from ..signals.features import Signal
from ..signals.movement import positions_at
from .features import (
    EEG_BANDS,
    PER_SECOND,
    WINDOW_S,
    AdaptiveEeg,
    PositionInputs,
    WindowFeatures,
    band_powers,
    usable_bands,
)

FOLDS = 5
_LONG_PAST_S = 3
_ENOUGH_FOR_LONG_PAST_S = 60
_TARGET_POINTS = 64
_STEPS_PER_RUN = 10**8
_FEWEST_WINDOWS = 100
_MOST_RESTING_SECONDS = 120
_LEAST_NEGATIVE_SHARE = 0.25  # Of a signed EMG's samples.


@dataclass(frozen=True)
class Windows(Columns):
    """``step`` counts windows, and leaps between runs. ``time`` is each window's end in its run.

    ``blocks`` names the trial, or the fifth of a long movement, that each window is held out with.
    ``turn`` says by which fold, or is −1 for a trial, which is dealt out at random and alone has
    a ``cue``.
    """

    features: np.ndarray
    target: np.ndarray
    blocks: Trials
    time: np.ndarray
    step: np.ndarray
    turn: np.ndarray
    cue: np.ndarray

    @property
    def known(self) -> np.ndarray:
        """What the mean trial is told, (windows, 2): the run, and the time since the cue."""
        since = np.nan_to_num(np.round((self.time - self.cue) * PER_SECOND))
        return np.column_stack([np.round(self.step / _STEPS_PER_RUN), since])


def window_targets(run: Run, joints: Sequence[str], ends: np.ndarray) -> np.ndarray:
    """The Hamming-weighted mean position in each window, (windows, joints); NaN in gaps."""
    times = target_times(ends[0] - WINDOW_S, ends[-1])
    positions = positions_at(run.signal("kinematics", joints), joints, times)
    windows = np.lib.stride_tricks.sliding_window_view(positions, _TARGET_POINTS, axis=0)
    return hamming_mean(windows[:: _TARGET_POINTS // PER_SECOND])


def target_times(start: float, end: float) -> np.ndarray:
    return start + (np.arange(round((end - start) * _TARGET_POINTS)) + 0.5) / _TARGET_POINTS


def hamming_mean(values: np.ndarray) -> np.ndarray:
    weights = np.hamming(values.shape[-1])
    return values @ (weights / weights.sum())


def resting_levels(run: Run, signal: Signal, inputs: PositionInputs) -> list:
    """From the visit's rest baseline; else from before the first trial; else from the whole run."""
    channels = inputs.channels[signal]
    source = resting_run(run, signal, channels) or run
    start, end = source.span(signal, channels)
    if source.trials and source.trials[0].onset - start >= 1.1 * WINDOW_S:
        end = source.trials[0].onset
    step = max(WINDOW_S, (end - start) / _MOST_RESTING_SECONDS)
    onsets = np.arange(start, max(end - WINDOW_S, start + 1e-3), step).tolist()
    repair = inputs.repair(source, signal)
    batches = epoch_batches(source, signal, channels, (0, WINDOW_S), onsets=onsets, repair=repair)
    seconds = np.concatenate(list(batches))
    seconds = seconds[np.isfinite(seconds).all(axis=(1, 2))].transpose(0, 2, 1)
    if not len(seconds):
        raise InputError(
            f"Run {source.name} has no whole second of {signal.upper()}. Check it in Explore."
        )
    if signal == "emg":
        return np.sqrt(seconds.var(axis=2, dtype=float).mean(axis=0)).tolist()
    sfreq = layout_of(source, signal, channels).sfreq
    bands = usable_bands(EEG_BANDS, inputs.rates[signal])
    return band_powers(seconds, sfreq, bands).mean(axis=0).tolist()


def is_signed(run: Run, channels: Sequence[str]) -> bool:
    """Whether the EMG swings about zero, as it can even at a rate that suggests an envelope."""
    emg = run.signal("emg", channels)
    if emg.layout.sfreq >= LOWEST_RAW_EMG_RATE:
        return True
    return bool((emg.data[:, emg.layout.indices(channels)] < 0).mean() > _LEAST_NEGATIVE_SHARE)


def with_rest(inputs: PositionInputs, run: Run) -> PositionInputs:
    """The same inputs with the published features, which are measured against rest."""
    rest = {signal: resting_levels(run, signal, inputs) for signal in inputs.channels}
    return inputs.model_copy(update={"features": "published", "rest": rest})


def _trial_blocks(run: Run, middles: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each window's task, block (−1 to leave it out), turn and cue, with a block for each trial."""
    start, end = run.description.window
    # The rest between two trials is shared out between them.
    borders = [(a.onset + end + b.onset + start) / 2 for a, b in pairwise(run.trials)]
    nearest = np.searchsorted(borders, middles)
    is_kept = np.isin([t.number for t in run.trials], [t.number for t in run.kept])[nearest]
    task = np.array([trial.task for trial in run.trials])[nearest]
    cue = np.array([trial.onset for trial in run.trials], float)[nearest]
    return task, np.where(is_kept, nearest, -1), np.full(len(middles), -1), cue


def _movement_blocks(run: Run, middles: np.ndarray) -> tuple[np.ndarray, ...]:
    """The same, with a block for each fifth of each long movement."""
    task = np.full(len(middles), "", object)
    block, turn = np.full(len(middles), -1), np.zeros(len(middles), int)
    for number, (name, first, last) in enumerate(_movements(run)):
        inside = np.flatnonzero((middles >= first) & (middles <= last))
        for part, rows in enumerate(np.array_split(inside, FOLDS)):
            task[rows] = name
            block[rows] = number * FOLDS + part
            turn[rows] = (number + part) % FOLDS
    return task.astype(str), block, turn, np.full(len(middles), np.nan)


def _movements(run: Run) -> list[tuple[str, float, float]]:
    """Each one's task, start and end: the next stop cue, or else its marker's or window's end."""
    start, end = run.description.window
    stops = [event["time"] for event in run.events if event.get("cue") == "stop"]
    markers = [event for event in run.events if event["type"] == "marker"]
    durations = {event["time"]: event["duration"] for event in markers if event["duration"] > end}
    movements = []
    for trial in run.kept:
        otherwise = trial.onset + durations.get(trial.onset, end)
        stop = next((stop for stop in stops if stop > trial.onset), otherwise)
        movements.append((trial.task, trial.onset + start, stop))
    return movements or [("whole run", -np.inf, np.inf)]


def affords_long_past(runs: Sequence[Run], joints: Sequence[str]) -> bool:
    """Whether enough still trains, once each held-out trial has cost that much of its neighbours."""
    left = 0.0
    for run in runs:
        if (seconds := float(np.ptp(run.span("kinematics", joints)))) > 0:
            neighbours = 2 * math.ceil(_LONG_PAST_S * len(run.trials) / seconds)
            left += seconds * (1 - 1 / FOLDS) ** neighbours
    return left >= _ENOUGH_FOR_LONG_PAST_S


def window_ends(run: Run, inputs: PositionInputs) -> np.ndarray:
    signals = [run.span(signal, channels) for signal, channels in inputs.channels.items()]
    spans = np.array([*signals, run.span("kinematics", inputs.joints)])
    first = np.ceil((spans[:, 0].max() + WINDOW_S) * PER_SECOND)
    return np.arange(first, spans[:, 1].min() * PER_SECOND) / PER_SECOND


def features_at(run: Run, inputs: PositionInputs, signal: Signal, ends: np.ndarray) -> np.ndarray:
    """One signal's, as (windows, features)."""
    channels = inputs.channels[signal]
    extractor = inputs.extractor(signal, layout_of(run, signal, channels).sfreq)
    repair = inputs.repair(run, signal)

    def measure(by: WindowFeatures, times: np.ndarray) -> np.ndarray:
        key = inputs.model_dump_json(exclude={"cleaner"}), by.before
        window = (-by.seconds, 0)
        return measured(run, signal, channels, window, by, key, times.tolist(), repair)[0]

    if not isinstance(extractor, AdaptiveEeg):
        return measure(extractor, ends).reshape(len(ends), -1)
    # Each second is measured once for all the windows that see it.
    times, places = np.unique(ends[:, None] - np.arange(extractor.past)[::-1], return_inverse=True)
    seconds = measure(extractor.second, times)[places.reshape(len(ends), -1)]
    found = extractor.joined(seconds)
    whole = np.isfinite(seconds[..., 0, 0])
    if (after_gap := whole[:, -1] & ~whole.all(axis=1)).any():
        found[after_gap] = measure(extractor, ends[after_gap])
    return found.reshape(len(ends), -1)


def load_windows(
    runs: Sequence[Run],
    inputs: PositionInputs,
    warnings: list[str],
    progress: Progress,
    tested: Sequence[Run] = (),
) -> Windows:
    """The ``tested`` runs, if not all, decide whether the tasks are repeated."""
    tasks = Counter(trial.task for run in tested or runs for trial in run.kept)
    repeated = sum(len(run.kept) for run in runs) >= 2 * FOLDS and max(tasks.values()) > 1
    parts = []
    for number, run in enumerate(runs):
        progress(number / len(runs), f"Reading run {run.name}")
        ends = window_ends(run, inputs)
        make_blocks = _trial_blocks if repeated and run.trials else _movement_blocks
        task, block, turn, cue = make_blocks(run, ends - WINDOW_S / 2)
        used = block >= 0
        if not used.any():
            continue
        values = []
        for signal, channels in inputs.channels.items():
            warnings += inputs.extractor(signal, layout_of(run, signal, channels).sfreq).warnings
            values.append(features_at(run, inputs, signal, ends[used]))
        features = np.hstack(values)
        target = window_targets(run, inputs.joints, ends)[used]
        first_step = number * _STEPS_PER_RUN
        labels = [np.full(len(ends), x) for x in (run.subject, run.visit, run.name, run.condition)]
        blocks = Trials(*labels, task=task, number=first_step + block)[used]
        steps = first_step + np.round(ends[used] * PER_SECOND).astype(int)
        windows = Windows(features, target, blocks, ends[used], steps, turn[used], cue[used])
        complete = np.isfinite(features).all(axis=1) & np.isfinite(target).all(axis=1)
        parts.append(windows[np.flatnonzero(complete)])
    if sum(map(len, parts)) < _FEWEST_WINDOWS:
        raise InputError(
            f"Subject {runs[0].subject} has too little unbroken signal and movement: at least "
            f"{_FEWEST_WINDOWS / PER_SECOND:.0f} s are needed, in segments of 2 s or more. Add runs."
        )
    windows = Windows.joined(parts)
    if not np.ptp(windows.target, axis=0).any() or not np.ptp(windows.features, axis=0).any():
        raise InputError(
            f"Subject {runs[0].subject}'s movement or signals never change. Check the files."
        )
    return windows


def apart_from(steps: np.ndarray, others: np.ndarray, reach: int) -> np.ndarray:
    """Which of some rising steps lie ``reach`` or more from all the others."""
    return others.searchsorted(steps - reach, "right") == others.searchsorted(steps + reach, "left")
