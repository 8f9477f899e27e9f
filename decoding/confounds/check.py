"""Testing a group's rival explanations: the probe, on the result's own folds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...study.electrodes import placed, sensorimotor
from ...study.progress import Progress
from ..losses import Losses, LossTable
from ..parallel import map_in_parallel
from ..selection.folds import Fold
from ..selection.trials import Trials
from .ablation import FEATURE_SETS, Ablation, feature_sets
from .course import steps_of
from .epochs import ProbeEpochs, ProbeFold, before_the_cue, leading_axes, pauses
from .features import clock_views, evened
from .patterns import scalp_patterns
from .reading import Probe

LossFunction = Callable[[np.ndarray, np.ndarray, np.ndarray], Losses]
"""From the targets, their departures from the baseline, and the predicted departures."""
_CLUSTERED_Z = 2.0
_UNCUED_TRIAL_S = 5.0


@dataclass(frozen=True)
class Course:
    """For each signal, its tally summed at each of ``times`` from the cue: (times, 2)."""

    times: np.ndarray
    sums: Mapping[str, np.ndarray]


def course_arrays(courses: Sequence[Course | None]) -> dict[str, np.ndarray]:
    """``course`` is (each group and then all, signals, times)."""
    if not (known := {place: own for place, own in enumerate(courses) if own}):
        return {}
    times = np.unique(np.concatenate([course.times for course in known.values()]))
    names = list(dict.fromkeys(name for course in known.values() for name in course.sums))
    sums = np.zeros((len(courses) + 1, len(names), len(times), 2))
    for place, course in known.items():
        for name, own in course.sums.items():
            sums[place, names.index(name), np.searchsorted(times, course.times)] = own
    sums[-1] = sums.sum(axis=0)
    scores = 1 - sums[..., 0] / np.where(sums[..., 1] > 0, sums[..., 1], np.nan)
    return {"course": scores, "course_times": times, "course_names": np.array(names)}


@dataclass(frozen=True)
class ConfoundCheck:
    """``tallies`` has each line-up, and ``clock`` where targets cluster in time and no stretch
    before the cue can be set against drift."""

    tallies: LossTable
    clusters: bool
    has_eog: bool
    sees_eyes: bool
    sees_muscle: bool
    is_central: bool
    is_placed: bool
    course: Course | None
    patterns: Mapping[str, np.ndarray]


class _Referee:
    def __init__(
        self,
        probe: Probe,
        epochs: ProbeEpochs,
        trials: Trials,
        folds: Sequence[Fold],
        loss: LossFunction,
    ) -> None:
        self._tally, self._trials, self._folds = loss, trials, folds
        self.probe, self.asked = probe, epochs
        places = {run.name: place for place, run in enumerate(self.probe.runs)}
        self.runs = np.array([places[name] for name in self._trials.run[self.asked.trial]])
        self.keep(np.ones(len(self.asked), bool))

    def keep(self, rows: np.ndarray) -> None:
        self.asked, self.runs = self.asked[rows], self.runs[rows]
        tested = (fold for fold in self._folds if np.isin(fold.test, self.asked.trial).any())
        self.exams = [ProbeFold(self.asked, self.runs, fold) for fold in tested]

    def score(self, exam: ProbeFold, guesses: np.ndarray) -> Losses:
        return self._tally(self.asked.targets[exam.rows], exam.departures, guesses @ exam.axes.T)

    def table(self, found: Iterable[Mapping[str, Losses]], names: Sequence[str]) -> LossTable:
        whose = (self._trials[self.asked.trial[exam.rows]] for exam in self.exams)
        parts = zip(whose, found, strict=True)
        return LossTable.joined(
            [LossTable.of(t.subject, t.identity, own, names) for t, own in parts]
        )

    def by_the_clock(self) -> list[Losses]:
        """What the time of an example gives away, with no signal."""
        starts, cues = self.asked.start, np.unique(self.asked.cue + 1e7 * self.runs)
        apart = np.median(np.diff(cues)) if np.isfinite(cues).all() else _UNCUED_TRIAL_S
        firsts = np.array(
            [starts[self.runs == run].min(initial=np.inf) for run in range(self.runs.max() + 1)]
        )
        views = clock_views(self.runs, (starts - firsts[self.runs]) / apart)
        return [self.score(e, e.ridge.stack([*map(e.ridge.guess, views)])) for e in self.exams]

    def clusters(self, clock: Sequence[Losses], chance: float) -> bool:
        table = self.table(({"": own} for own in clock), [""])
        leads = ((1 - chance) * table.amounts - table.errors).ravel()
        leads = np.bincount(np.unique(table.unit, return_inverse=True)[1], leads)
        return bool(leads.mean() > _CLUSTERED_Z * leads.std() / np.sqrt(len(leads)) + 1e-12)

    def before(self) -> list[np.ndarray] | None:
        if not np.isfinite(self.asked.cue).all():
            return None
        by_run = [pauses(run) for run in self.probe.runs]
        free = [by_run[run][cue] for run, cue in zip(self.runs, self.asked.cue, strict=True)]
        found = before_the_cue(np.array(free), self.asked.seconds)
        return found and self.probe.sketches(self.runs, *found)

    def course(self, contested: Sequence[Mapping[str, Losses]]) -> Course | None:
        asked = self.asked
        if not np.isfinite(asked.cue).all():
            return None
        if asked.slide:
            return self._binned(contested)
        lead = float((asked.start - asked.cue).min())
        edges, sums = steps_of(lead, lead + asked.seconds), {}
        for name, values in self.probe.steps(self.runs, asked.start - lead, edges).items():
            if values.size:
                steps = np.nan_to_num(values.swapaxes(0, 1))
                sums[name] = np.array([self._sum(partial(evened, step)) for step in steps])
        return Course((edges[1:] + edges[:-1]) / 2, sums)

    def _binned(self, contested: Sequence[Mapping[str, Losses]]) -> Course:
        """At rest there is nothing to decode, so each gain is a share of the largest blind error."""
        asked, sums = self.asked, {}
        since = np.round(2 * (asked.start + asked.seconds / 2 - asked.cue)) / 2
        times, counts = np.unique(since, return_counts=True)
        times = times[counts >= counts.max() / 2]
        for exam, found in zip(self.exams, contested, strict=True):
            for name in (name for name in ("brain", "eyes", "muscle", "emg") if name in found):
                sums[name] = sums.get(name, 0) + np.array(found[name]) @ (
                    since[exam.rows, None] == times
                )
        shares = {
            name.replace("emg", "EMG"): np.column_stack(np.broadcast_arrays(error - blind, 0))
            + blind.max()
            for name, (error, blind) in sums.items()
        }
        return Course(times, shares)

    def _sum(self, view: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        guesses = (e.ridge.stack([e.ridge.guess(view(e.ridge.train))]) for e in self.exams)
        return np.hstack([*map(self.score, self.exams, guesses)]).sum(axis=1)


def check_confounds(
    probe: Probe,
    epochs: ProbeEpochs,
    trials: Trials,
    folds: Sequence[Fold],
    outputs: np.ndarray,
    loss: LossFunction,
    chance: float,
    workers: int | None,
    progress: Progress,
) -> ConfoundCheck | None:
    """``outputs`` are the decoder's own for each question, and NaN where it was not tested."""
    progress(0, "Testing the rivals")
    referee = _Referee(probe, epochs, trials, folds, loss)
    probe, asked, clock = referee.probe, referee.asked, referee.by_the_clock()
    clusters = referee.clusters(clock, chance)
    during = probe.sketches(referee.runs, asked.start, asked.seconds, asked.past)
    before = referee.before() if clusters else None
    totals = [v.reshape(len(v), -1).sum(axis=1) for v in (*during, *(before or ()))]
    whole = np.isfinite(np.column_stack(totals).sum(axis=1))
    if whole.mean() < 0.5:
        return None
    if not whole.all():
        referee.keep(whole)
        during, before = ([own[whole] for own in part or ()] for part in (during, before))
        clock, outputs = referee.by_the_clock(), outputs[whole]
    signals = probe.signals(during, during)
    ablation = Ablation(
        probe.montage, probe.used, signals, probe.signals(before, during) if before else None
    )

    def hold(place: int, report: Progress) -> dict[str, Losses]:
        report(0, "Testing the rivals")
        exam = referee.exams[place]
        teams = feature_sets(ablation.origins(exam.ridge))
        found = {name: referee.score(exam, exam.ridge.stack(own)) for name, own in teams.items()}
        by_the_clock = ("drift", "clock") if clusters and not before else ("drift",)
        return dict.fromkeys(by_the_clock, clock[place]) | found

    contested = map_in_parallel(hold, range(len(clock)), workers, progress)
    patterns, tested = {}, np.isfinite(outputs.sum(axis=1))
    if signals.eeg and tested.sum() > 2 and np.ptp(outputs[tested], axis=0).any():
        centred = outputs[tested] - outputs[tested].mean(axis=0)
        axis = leading_axes(centred, 1)[:, 0]
        output = centred @ axis * np.sign(axis[abs(axis).round(6).argmax()])
        patterns = scalp_patterns(signals.eeg, tested, output, probe.montage)
    return ConfoundCheck(
        referee.table(contested, (*FEATURE_SETS, "clock")),
        clusters,
        probe.montage.has_eog,
        probe.montage.sees_eyes,
        not (signals.eeg and signals.eeg.lacks_muscle_band),
        all(map(sensorimotor, probe.used)),
        bool(placed(probe.used)),
        referee.course(contested),
        patterns,
    )
