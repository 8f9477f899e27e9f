"""What the rivals' probe is asked: stretches of signal, each with a target."""

from dataclasses import dataclass

import numpy as np

from ...study.storage.runs import Run
from ..selection.folds import Fold
from ..selection.trials import Columns
from .ridge import FoldRidge

_MOST_TARGETS = 12
_SHORTEST_BEFORE_S, _USABLE_PAUSE = 0.5, 0.75


@dataclass(frozen=True)
class ProbeEpochs(Columns):
    """Each stretch lasts ``seconds`` from ``start``, and belongs to a row of the examples' trials.

    ``cue`` is NaN without one. ``known`` is (stretches, factors): what the blind guess is told.
    Stretches that ``slide`` run through each trial. The decoder sees ``past`` more seconds of EEG.
    """

    trial: np.ndarray
    start: np.ndarray
    cue: np.ndarray
    targets: np.ndarray
    known: np.ndarray
    seconds: float
    slide: bool = False
    past: float = 0


def baseline_prediction(targets: np.ndarray, known: np.ndarray, train: np.ndarray) -> np.ndarray:
    """For every row, the training mean, and then the mean of what is left at each factor's level."""
    guess = np.tile(targets[train].mean(axis=0, dtype=float), (len(targets), 1))
    for factor in known.T:
        levels = np.unique(factor, return_inverse=True)[1]
        sums = np.zeros((levels.max() + 1, targets.shape[1]))
        np.add.at(sums, levels[train], (targets - guess)[train])
        guess += (sums / np.bincount(levels[train], None, len(sums)).clip(1)[:, None])[levels]
    return guess


def leading_axes(values: np.ndarray, most: int) -> np.ndarray:
    """(columns, axes): the directions that hold most of the rows' energy."""
    energies, axes = np.linalg.eigh(values.T @ values)
    return axes[:, energies > 1e-9 * energies.max()][:, ::-1][:, :most]


class ProbeFold:
    """One fold of questions. ``departures`` are the tested targets less their blind guess."""

    def __init__(self, questions: ProbeEpochs, runs: np.ndarray, fold: Fold) -> None:
        train, test = (np.isin(questions.trial, rows) for rows in (fold.train, fold.test))
        times = questions.start + 1e7 * runs
        tested, reach = np.sort(times[test]), questions.past + questions.seconds - 1e-6
        apart = np.searchsorted(tested, times - reach) == np.searchsorted(tested, times + reach)
        # Trials whose windows all overlap a neighbour's must still teach something.
        train = np.flatnonzero(train & apart if (train & apart).sum() > train.sum() / 3 else train)
        self.rows = np.flatnonzero(test)
        departures = questions.targets - baseline_prediction(
            questions.targets, questions.known, train
        )
        self.departures, self.axes = (
            departures[test],
            leading_axes(departures[train], _MOST_TARGETS),
        )
        taught = departures[train] @ self.axes
        self.ridge = FoldRidge(train, self.rows, taught, questions.trial[train])


def pauses(run: Run) -> dict[float, tuple[float, float]]:
    """By each trial's onset, the time from the last trial's end to its own first cue."""
    warnings = [event["time"] for event in run.events if event.get("cue") == "prepare"]
    (start, end), found, last = run.description.window, {}, -np.inf
    for onset in sorted(trial.onset for trial in run.trials):
        first = min([onset + min(start, 0), *(t for t in warnings if last < t <= onset)][::-1][:2])
        found[onset], last = (last + end, first), onset
    return found


def before_the_cue(free: np.ndarray, seconds: float) -> tuple[np.ndarray, float] | None:
    """The starts and the length of stretches at the ends of pauses; None if they are too short."""
    lengths = np.diff(free).clip(max=2 * seconds)
    length = min(seconds, round(_USABLE_PAUSE * float(np.quantile(lengths, 0.1)), 2))
    return (free[:, 1] - length, length) if length >= min(_SHORTEST_BEFORE_S, seconds) else None
