"""A group's windows for a position model: fitting, scoring, and shifting them in time."""

import copy
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from ...study.errors import InputError, listing
from ...study.progress import Checkpoint, Progress, portion
from ...study.storage.runs import Run
from ..confounds.epochs import ProbeEpochs
from ..evaluation.interface import Examples, Group, Region
from ..selection.folds import Fold, Validation
from ..selection.preparing import EpochTimes
from ..selection.trials import groups_of
from ..signals.recentring import rests_beside
from ..statistics import correlation
from .adaptive import AdaptivePositionModel
from .centring import Course, RunningMuscles, centre_of, lowered
from .comparison import COMPARED, Contest
from .features import PER_SECOND, WINDOW_S, PositionInputs
from .importance import Reliance, importance_of, reliance
from .leaky import leaky_scores
from .model import PositionModel
from .networks import signals_needed
from .summary import Importance, ReconstructSettings
from .training import PositionPredictions, estimate, train
from .windows import FOLDS, apart_from, load_windows, with_rest

_SHIFTS_AT_ONCE, _MOST_QUESTIONS, _MOST_NEW_RUN_FOLDS = 50, 1200, 3


@dataclass(frozen=True)
class Details:
    arrays: dict[str, np.ndarray]
    importance: Importance
    leaky: tuple[float, float, float] | None
    compared: Contest
    new_runs: list[PositionPredictions]
    new_runs_centred: bool


class PositionExamples(Examples[PositionInputs, ReconstructSettings]):
    """Its trials are the blocks that windows are held out in."""

    validation = Validation(folds=FOLDS)

    def __init__(
        self, group: Group[PositionInputs], request: ReconstructSettings, progress: Progress
    ) -> None:
        super().__init__(group, request)
        self.read(progress)
        windows = self.windows
        _, firsts, self._block = np.unique(windows.blocks.number, True, True)
        self.trials, self.turns = windows.blocks[firsts], windows.turn[firsts]
        self.share = 0.4 if request.compare or request.split == "random" else 0.95
        self._runs, rng = groups_of(windows.blocks.run), self.rng("shifts")
        shifts = [rng.integers(1, max(len(own), 2), request.permutations) for own in self._runs]
        self._shifts = np.pad(np.transpose(shifts), ((1, 0), (0, 0)))
        self._reliance: dict[int, Reliance] = {}
        self._centre: dict[str, Any] = {}
        self._courses: dict[str, Course] = {}

    def read(self, progress: Progress) -> None:
        self.windows = load_windows(
            self.group.runs, self.inputs, self.warnings, progress, self.group.own
        )

    def moments(self, fold: Fold) -> EpochTimes:
        taught = self.windows[self.split(fold).train[::PER_SECOND]]
        times = {run.name: taught.time[taught.blocks.run == run.name] for run in self.group.runs}
        return EpochTimes(times, (-WINDOW_S, 0))

    def recentres(self, fold: Fold) -> bool:
        is_new = not np.isin(self.trials.run[fold.test], self.trials.run[fold.train]).all()
        return is_new and self._can_centre(fold)

    def _can_centre(self, fold: Fold) -> bool:
        if self.group.stored:
            return "level" in self.group.stored.extras
        if self.inputs.features != "adaptive" or "emg" not in self.inputs.channels:
            return False
        # Where runs hold different tasks, their means differ by what is to be decoded.
        taught = self.trials[fold.train]
        fewest = min(len(set(taught.task[rows])) for rows in groups_of(taught.run))
        return 2 * fewest > len(set(taught.task))

    def cleaned_for(self, fold: Fold) -> Self:
        """To meet a new run, each training run is centred whole, and the new one as it goes."""
        own, runs = super().cleaned_for(fold), self.trials.run
        is_known = len(fold.test) and np.isin(runs[fold.test], runs[fold.train]).all()
        if (is_known and not self.is_lent[fold.train].any()) or not self._can_centre(fold):
            return own
        own, windows, courses = copy.copy(own), own.windows, []
        for run in self.group.runs:
            if run.name in runs[fold.train]:
                course = self._course(run)
                if run.name in runs[fold.test]:
                    taught = windows[own.split(fold).train]
                    course = course.within(taught.time[taught.blocks.run == run.name])
                courses.append((run, course))
        stored, features = self.group.stored, windows.features.copy()
        own._centre, shifts = (stored.extras, {}) if stored else centre_of(courses, own.inputs)
        for run in self.group.runs:
            rows = np.flatnonzero(windows.blocks.run == run.name)
            if run.name in runs[fold.test] and run.name not in shifts:
                ends, *course = self._course(run)
                running = RunningMuscles(own._centre, own.inputs, rests_beside(run))
                shifts[run.name] = running.shifts(*course)[ends.searchsorted(windows.time[rows])]
            if run.name in shifts:
                features[rows] = lowered(features[rows], own.inputs, shifts[run.name])
        own.windows = replace(windows, features=features)
        return own

    def _course(self, run: Run) -> Course:
        if run.name not in self._courses:
            self._courses[run.name] = Course.of(run, self.inputs)
        return self._courses[run.name]

    def saved_with(self, estimator: Any, every: Fold) -> dict[str, Any]:
        return self._centre

    def split(self, fold: Fold) -> Fold:
        """The fold's windows. None that trains shares a sample with one that is tested."""
        taught, tested, tuning = (
            np.isin(self._block, rows) for rows in (fold.train, fold.test, fold.tune)
        )
        steps = self.windows.step
        taught &= apart_from(steps, steps[tested], math.ceil(self.inputs.reach * PER_SECOND))
        too_few = (
            0 < tested.sum() < 4 or (taught & tuning).sum() < 4 or (taught & ~tuning).sum() < 20
        )
        if len(fold.train) and too_few:
            raise InputError(
                "The movements are too short to hold out stretches with a gap around them. "
                "Record longer phases, or more trials."
            )
        return Fold(fold.number, *map(np.flatnonzero, (taught, tested, tuning)))

    def fit(self, fold: Fold, checkpoint: Checkpoint) -> PositionModel:
        request = self.request
        return train(
            request.model, self.inputs, self.windows, self.split(fold), request.seed, checkpoint
        )

    def score(
        self, estimator: PositionModel, fold: Fold, checkpoint: Checkpoint
    ) -> PositionPredictions:
        split = self.split(fold)
        self._reliance[fold.number] = reliance(estimator, self.inputs, self.windows[split.test])
        return estimate(estimator, self.windows, split)

    def _shifted(self, rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Positions, (rows, shifts, coordinates), rolled in time within each run, which keeps its offset."""
        sources = np.empty((len(self.windows), len(shifts)), int)
        for own, by in zip(self._runs, shifts.T, strict=True):
            sources[own] = own[(np.arange(len(own))[:, None] - by) % len(own)]
        return self.windows.target.take(sources[rows], axis=0)

    def chance_refitted(
        self, estimator: PositionModel, fold: Fold, checkpoint: Checkpoint
    ) -> np.ndarray:
        """Each tally is followed by its r.

        A model can learn which phase it is in, and that phase's mean position, from movement shifted
        by any amount; only refitting gives chance that same advantage. Networks are too slow to
        refit, so for them the test is of our model on their features, for the true timing too.
        """
        split, tallies = self.split(fold), []
        model: Any = estimator
        if not isinstance(model, AdaptivePositionModel):
            model = train("adaptive", self.inputs, self.windows, split, 0, checkpoint)
        refit = model.refitting(self.windows.features[split.test])
        for batch in np.array_split(self._shifts, 1 + len(self._shifts) // _SHIFTS_AT_ONCE):
            checkpoint()
            taught, recorded = self._shifted(split.train, batch), self._shifted(split.test, batch)
            mean, sd = taught.mean(axis=0), taught.std(axis=0)
            sd = np.where(sd > 1e-9, sd, np.inf)
            tallies.append(_tallies(refit((taught - mean) / sd), (recorded - mean) / sd))
        return np.concatenate(tallies)

    def chance_stored(self, estimator: PositionModel, fold: Fold) -> np.ndarray:
        scores = estimate(estimator, self.windows, self.split(fold))
        tallies = []
        for batch in np.array_split(self._shifts, 1 + len(self._shifts) // _SHIFTS_AT_ONCE):
            rolled = replace(scores, recorded=self._shifted(scores.rows, batch))
            estimates, recorded = rolled.standardised
            tallies.append(_tallies(estimates[:, None], recorded))
        return np.concatenate(tallies)

    def alone(
        self, region: Region, main: Any, fold: Fold, checkpoint: Checkpoint
    ) -> Sequence[float]:
        """By a quick form of our model, whichever model is being tested."""
        if not (channels := tuple(filter(region, self.inputs.channels.get("eeg", ())))):
            return 0, 0
        wanted = [c.signal == "eeg" and c.channel in channels for c in self.inputs.columns]
        inputs = self.inputs.model_copy(update={"channels": {"eeg": channels}})
        windows, split = (
            replace(self.windows, features=self.windows.features[:, wanted]),
            self.split(fold),
        )
        model = train("quick", inputs, windows, split, 0, checkpoint)
        return np.sum(estimate(model, windows, split).errors, axis=1)

    @property
    def _asked(self) -> slice:
        return slice(None, None, max(PER_SECOND // 2, -(-len(self.windows) // _MOST_QUESTIONS)))

    def questions(self) -> ProbeEpochs:
        asked, block = self.windows[self._asked], self._block[self._asked]
        targets = asked.target / np.where((sd := asked.target.std(axis=0)) > 1e-9, sd, np.inf)
        # So few windows give a mean trial only in coarser steps.
        known = np.round(asked.known / [1, PER_SECOND / 2])
        sees_past = self.inputs.features == "adaptive" and "eeg" in self.inputs.channels
        past = (self.inputs.eeg_seconds - WINDOW_S) * sees_past
        return ProbeEpochs(
            block, asked.time - WINDOW_S, asked.cue, targets, known, WINDOW_S, slide=True, past=past
        )

    def outputs(self, folds: Sequence[Fold], scores: Sequence[PositionPredictions]) -> np.ndarray:
        return (self._decoded(scores) / self.windows.target.std(axis=0).clip(1e-9))[self._asked]

    def _decoded(self, scores: Sequence[PositionPredictions]) -> np.ndarray:
        decoded = np.full(self.windows.target.shape, np.nan, np.float32)
        for own in scores:
            decoded[own.rows] = own.estimates
        return decoded

    def _on_new_runs(self, checkpoint: Checkpoint) -> list[PositionPredictions]:
        """Beside held-out blocks, the scores of the subject's own runs, dealt out to a few folds."""
        trials, lent = np.flatnonzero(~self.is_lent), np.flatnonzero(self.is_lent)
        runs = np.unique(self.trials.run[trials], return_inverse=True)[1]
        if self.request.scheme != "repetitions" or self.group.stored or not runs.any():
            return []
        scores = []
        with suppress(InputError):  # A run can be too short to train on.
            for turn in range(min(runs.max() + 1, _MOST_NEW_RUN_FOLDS)):
                out = runs % _MOST_NEW_RUN_FOLDS == turn
                others = np.unique(runs[~out])
                tune = (
                    trials[runs == others[turn % len(others)]]
                    if len(others) > 1
                    else trials[~out][2::5]
                )
                fold = Fold(turn, np.union1d(trials[~out], lent), trials[out], tune)
                own = self.cleaned_for(fold)
                scores.append(estimate(own.fit(fold, checkpoint), own.windows, own.split(fold)))
        return scores

    def trials_used(self, folds: Sequence[Fold]) -> int:
        return sum(len(run.kept) for run in self.group.runs)

    def details(
        self, folds: Sequence[Fold], scores: Sequence[PositionPredictions], progress: Progress
    ) -> Details:
        request, windows, leaky = self.request, self.windows, None
        decoded, new_runs = (
            self._decoded(scores),
            self._on_new_runs(partial(progress, 0, "New runs")),
        )
        arrays = {
            "run": windows.blocks.run,
            "phase": windows.blocks.task,
            "times": windows.time - WINDOW_S / 2,
        }
        arrays |= {"recorded": windows.target.astype(np.float32), "decoded": decoded}
        middle = (request.split == "random") / (1 + 19 * request.compare)
        if middle:
            rng = self.rng("random windows")
            seen = self.cleaned_for(folds[0]).windows
            leaky = leaky_scores(request, self.inputs, seen, rng, portion(progress, 0, middle))
        compared = Contest(request, windows)
        if request.compare:
            self._compare(compared, portion(progress, middle, 1))
        by_fold = [self._reliance[fold.number] for fold in folds]
        found = importance_of(by_fold, compared.sources, self.inputs, self.group.own, windows)
        centred = bool(new_runs) and self._can_centre(folds[0])
        own = ~self.is_lent[self._block]
        arrays = {name: values[own] for name, values in (arrays | compared.traces).items()}
        return Details(arrays, found, leaky, compared, new_runs, centred)

    def _compare(self, contest: Contest, progress: Progress) -> None:
        published = with_rest(self.inputs, self.group.runs[0])
        ours = published.model_copy(update={"features": "adaptive", "rest": {}})
        names = [name for name in COMPARED if set(signals_needed(name)) <= set(published.channels)]
        if left_out := [name.rstrip("0") for name in COMPARED if name not in names]:
            self.warnings.append(
                f"Models that need a missing signal were left out: {listing(left_out)}."
            )
        honest = FOLDS / (FOLDS + self.request.fits * (self.request.split == "random"))
        for inputs, models, part in (
            (ours, ["adaptive"], (0, 0.05)),
            (published, names, (0.05, 1)),
        ):
            group, report = replace(self.group, inputs=inputs), portion(progress, *part)
            examples = PositionExamples(group, self.request, portion(report, 0, 0))
            self.warnings += examples.warnings
            for fold in (folds := examples.folds(self.request.scheme)):
                step = f"Comparing models, fold {fold.number + 1} of {len(folds)}"
                checkpoint = partial(report, honest * fold.number / len(folds), step)
                seen = examples.cleaned_for(fold).windows
                contest.recentred |= examples.recentres(fold)
                contest.hold_out(models, inputs, seen, examples.split(fold), checkpoint)
            if honest < 1:
                seen = examples.cleaned_for(folds[0]).windows
                contest.leak(models, inputs, seen, portion(report, honest, 1))


def _tallies(estimates: np.ndarray, recorded: np.ndarray) -> np.ndarray:
    r = correlation(estimates.transpose(1, 2, 0), recorded.transpose(1, 2, 0)).mean(axis=1)
    errors = np.square(recorded - estimates).sum(axis=(0, 2))
    return np.column_stack([errors, np.square(recorded).sum(axis=(0, 2)), r])
