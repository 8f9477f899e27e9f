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
    EegSecond,
    PositionInputs,
    WindowFeatures,
    band_powers,
    usable_bands,
)

FOLDS = 5
_LONG_PAST_S, _ENOUGH_FOR_LONG_PAST_S = 3, 60
_TARGET_POINTS = 64
_STEPS_PER_RUN = 10**8
_FEWEST_WINDOWS = 100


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
    per_step = _TARGET_POINTS // PER_SECOND
    positions = positions_at(
        run.signal("kinematics", joints), joints, target_times(ends[0] - WINDOW_S, ends[-1])
    )
    windows = np.lib.stride_tricks.sliding_window_view(positions, _TARGET_POINTS, axis=0)[
        ::per_step
    ]
    return hamming_mean(windows)


def target_times(start: float, end: float) -> np.ndarray:
    return start + (np.arange(round((end - start) * _TARGET_POINTS)) + 0.5) / _TARGET_POINTS


def hamming_mean(values: np.ndarray) -> np.ndarray:
    weights = np.hamming(values.shape[-1])
    return values @ (weights / weights.sum())


def resting_levels(run: Run, signal: Signal, inputs: PositionInputs) -> list:
    """From the visit's rest baseline; else from before the first trial; else from the whole run."""
    channels, lowest_rate = inputs.channels[signal], inputs.rates[signal]
    source = resting_run(run, signal, channels) or run
    start, end = source.span(signal, channels)
    if source.trials and source.trials[0].onset - start >= 1.1 * WINDOW_S:
        end = source.trials[0].onset
    onsets = np.arange(
        start, max(end - WINDOW_S, start + 1e-3), max(WINDOW_S, (end - start) / 120)
    ).tolist()
    repair = inputs.repair(source, signal)
    seconds = np.concatenate(
        list(epoch_batches(source, signal, channels, (0, WINDOW_S), (0, 0), onsets, repair))
    )
    seconds = seconds[np.isfinite(seconds).all(axis=(1, 2))].transpose(0, 2, 1)
    if not len(seconds):
        raise InputError(
            f"Run {source.name} has no whole second of {signal.upper()}. Check it in Explore."
        )
    if signal == "emg":
        return np.sqrt(seconds.var(axis=2, dtype=float).mean(axis=0)).tolist()
    return (
        band_powers(
            seconds, layout_of(source, signal, channels).sfreq, usable_bands(EEG_BANDS, lowest_rate)
        )
        .mean(axis=0)
        .tolist()
    )


def is_signed(run: Run, channels: Sequence[str]) -> bool:
    """Whether the EMG swings about zero, as it can even at a rate that suggests an envelope."""
    emg = run.signal("emg", channels)
    if emg.layout.sfreq >= LOWEST_RAW_EMG_RATE:
        return True
    return bool((emg.data[:, emg.layout.indices(channels)] < 0).mean() > 0.25)


def with_rest(inputs: PositionInputs, run: Run) -> PositionInputs:
    """The same inputs with the published features, which are measured against rest."""
    rest = {signal: resting_levels(run, signal, inputs) for signal in inputs.channels}
    return inputs.model_copy(update={"features": "published", "rest": rest})


def _blocks(
    run: Run, ends: np.ndarray, repeated: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each window's phase, block (−1 to leave it out) and turn."""
    middles, trials, (start, end) = ends - WINDOW_S / 2, run.trials, run.description.window
    if repeated:
        # The rest between two trials is shared out between them.
        borders = [(a.onset + end + b.onset + start) / 2 for a, b in pairwise(trials)]
        own = np.searchsorted(borders, middles)
        kept = np.isin([t.number for t in trials], [t.number for t in run.kept])[own]
        return (
            np.array([trial.task for trial in trials])[own],
            np.where(kept, own, -1),
            np.full(len(ends), -1),
        )
    stops = [event["time"] for event in run.events if event.get("cue") == "stop"]
    lasting = {
        e["time"]: e["time"] + e["duration"]
        for e in run.events
        if e["type"] == "marker" and e["duration"] > end
    }
    phases = [
        (
            t.task,
            t.onset + start,
            next((stop for stop in stops if stop > t.onset), lasting.get(t.onset, t.onset + end)),
        )
        for t in run.kept
    ] or [("whole run", -np.inf, np.inf)]
    phase, block, turn = (
        np.full(len(ends), "", object),
        np.full(len(ends), -1),
        np.zeros(len(ends), int),
    )
    for number, (name, first, last) in enumerate(phases):
        for part, rows in enumerate(
            np.array_split(np.flatnonzero((middles >= first) & (middles <= last)), FOLDS)
        ):
            phase[rows], block[rows], turn[rows] = (
                name,
                number * FOLDS + part,
                (number + part) % FOLDS,
            )
    return phase.astype(str), block, turn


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
    first, last = (
        np.ceil((spans[:, 0].max() + WINDOW_S) * PER_SECOND),
        spans[:, 1].min() * PER_SECOND,
    )
    return np.arange(first, last) / PER_SECOND


def features_at(run: Run, inputs: PositionInputs, signal: Signal, ends: np.ndarray) -> np.ndarray:
    """One signal's, as (windows, features)."""
    channels, settings = inputs.channels[signal], inputs.model_dump_json(exclude={"cleaner"})
    extractor = inputs.extractor(signal, layout_of(run, signal, channels).sfreq)
    span, repair = (-extractor.seconds, 0), inputs.repair(run, signal)

    def measure(by: WindowFeatures | EegSecond, times: np.ndarray) -> np.ndarray:
        key = settings, by.before
        return measured(run, signal, channels, span, by, key, times.tolist(), None, repair)[0]

    if not (brain := extractor.brain):
        return measure(extractor, ends).reshape(len(ends), -1)
    # Each second is measured once for all the windows that see it.
    times, places = np.unique(ends[:, None] - np.arange(brain.past)[::-1], return_inverse=True)
    seconds = measure(brain.second, times)[places.reshape(len(ends), -1)]
    found, whole = brain.joined(seconds), np.isfinite(seconds[..., 0, 0])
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
    tasks, parts = Counter(trial.task for run in tested or runs for trial in run.kept), []
    repeated = sum(len(run.kept) for run in runs) >= 2 * FOLDS and max(tasks.values()) > 1
    for number, run in enumerate(runs):
        progress(number / len(runs), f"Reading run {run.name}")
        if not len(ends := window_ends(run, inputs)):
            continue
        phase, block, turn = _blocks(run, ends, repeated and bool(run.trials))
        if not (used := block >= 0).any():
            continue
        values, first_step = [], number * _STEPS_PER_RUN
        for signal, channels in inputs.channels.items():
            warnings += inputs.extractor(signal, layout_of(run, signal, channels).sfreq).warnings
            values.append(features_at(run, inputs, signal, ends[used]))
        whose = {key: getattr(run, key) for key in ("subject", "visit", "condition")} | {
            "run": run.name
        }
        labels = {key: np.full(len(ends), value) for key, value in whose.items()}
        blocks = Trials(**labels, task=phase, number=first_step + block)[used]
        target, ends = window_targets(run, inputs.joints, ends)[used], ends[used]
        steps = first_step + np.round(ends * PER_SECOND).astype(int)
        onsets = np.array([*(trial.onset for trial in run.trials), np.nan])
        cues = onsets[np.where(turn < 0, block, -1)[used]]
        parts.append(Windows(np.hstack(values), target, blocks, ends, steps, turn[used], cues))
    parts = [
        p[np.isfinite(p.features).all(axis=1) & np.isfinite(p.target).all(axis=1)] for p in parts
    ]
    if sum(map(len, parts)) < _FEWEST_WINDOWS:
        raise InputError(
            f"Subject {runs[0].subject} has too little unbroken signal and movement: at least "
            f"{_FEWEST_WINDOWS / PER_SECOND:.0f} s are needed, in stretches of 2 s or more. Add runs."
        )
    windows = Windows.joined(parts)
    if not np.ptp(windows.target, axis=0).any() or not np.ptp(windows.features, axis=0).any():
        raise InputError(
            f"Subject {runs[0].subject}'s movement or signals never change. Check the files."
        )
    return windows


def apart_from(steps: np.ndarray, others: np.ndarray, reach: int) -> np.ndarray:
    """Which of some rising steps lie ``reach`` or more from all the others."""
    return np.searchsorted(others, steps - reach, "right") == np.searchsorted(
        others, steps + reach, "left"
    )
