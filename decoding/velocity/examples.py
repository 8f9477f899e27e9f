"""A group's trials for the synergy decoder: fitting, scoring, and re-pairing them at random."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...study.errors import InputError
from ...study.progress import Checkpoint, Progress
from ...study.storage.spool import Spool
from ..confounds.epochs import ProbeEpochs
from ..evaluation.interface import Examples, Group, Region
from ..selection.folds import Fold, draw_pairings
from ..selection.trials import Trials, can_centre, groups_of
from ..signals.features import Features
from ..signals.recentring import rests_beside
from ..signals.settings import Band, band_name
from ..statistics import correlation, squared_error
from ..synergies.analysis import SynergySet, describe_synergies
from ..synergies.model import Synergies
from .adaptive import AdaptiveDecoder
from .centring import levels, lowered, rest_level, visit_shifts
from .dataset import VelocityInputs, load_dataset, mean_executed
from .least_squares import LeastSquaresDecoder
from .recipe import COMPARED_BANDS
from .scores import VelocityPredictions
from .summary import DecodeSettings
from .surrogates import Borrowed
from .synergy_decoder import SynergyDecoder, group_means

TRACES = ("recorded", "decoded", "blind", "posture", "r")
_VALUES_PER_BATCH = 1_000_000
_PLOTTED_SAMPLES_PER_CYCLE = 10


@dataclass(frozen=True)
class Details:
    """``plotted`` labels the traces. ``execution`` has each held-out trial's r, and r to the mean."""

    plotted: Trials
    synergies: SynergySet
    synergies_kept: float
    execution: np.ndarray | None


def plot_step(inputs: VelocityInputs) -> int:
    movement = inputs.recipe.movement
    return max(1, int(movement.rate / movement.lowpass / _PLOTTED_SAMPLES_PER_CYCLE))


class VelocityExamples(Examples[VelocityInputs, DecodeSettings]):
    def __init__(
        self,
        group: Group[VelocityInputs],
        request: DecodeSettings,
        borrowed: Borrowed | None,
        traces: Mapping[str, Spool],
        progress: Progress,
    ) -> None:
        super().__init__(group, request)
        inputs, task_means = group.inputs, borrowed and borrowed.means
        if saved := group.stored and group.stored.extras:
            shape = (len(inputs.joints), -1)
            task_means = {
                t: (saved["posture"], m.reshape(shape)) for t, m in saved["task_movements"].items()
            }
        self._task_means = task_means
        self.read(progress)
        data = self.data
        self.trials, self.validation = data.trials, inputs.recipe.validation
        self._borrowed, self._traces = borrowed and borrowed.synergies, traces
        self._by_fold: dict[int, tuple[np.ndarray, np.ndarray, int]] = {}
        self._mean_movements = data.movements.copy()
        for rows, mean in mean_executed(data, data.movements):
            self._mean_movements[rows] = mean
        strata = groups_of(self.trials.run, *[self.trials.task] * (request.task == "known"))
        count = request.permutations * request.has_baseline
        self._pairings = draw_pairings(strata, count, self.rng("pairings"))
        if count:
            centred = data.movements - data.movements.mean(axis=0, dtype=float)
            self._gram = centred @ centred.T

    def read(self, progress: Progress) -> None:
        bands = COMPARED_BANDS if self.request.compare_bands else ()
        data = load_dataset(
            self.group.runs, self.inputs, self.warnings, bands, progress, self._task_means
        )
        if not data.velocities.any():
            raise InputError(
                "The kinematics never change in the trials. Check the file and window."
            )
        self._bands = {band: _with_bands(data.features, [band]) for band in bands}
        main = _with_bands(data.features, self.inputs.recipe.power.bands or [None])
        self.data, self._as_read = replace(data, features=main), main

    def _centres(self, fold: Fold) -> bool:
        if self.group.stored:
            return "level" in self.group.stored.extras
        recipe, taught = self.inputs.recipe, self.trials[fold.train]
        is_ours = recipe.model.kind == "adaptive" and recipe.power.log
        return is_ours and can_centre(
            taught.task, taught.subject, taught.visit, is_causal=self.inputs.causal
        )

    def recentres(self, fold: Fold) -> bool:
        visits = np.char.add(np.char.add(self.trials.subject, "/"), self.trials.visit)
        return self._centres(fold) and not np.isin(visits[fold.test], visits[fold.train]).all()

    def _rest_levels(
        self, rows: np.ndarray, inputs: VelocityInputs
    ) -> dict[str, np.ndarray | None]:
        runs = (run for run in self.group.runs if run.name in self.trials.run[rows])
        return {run.name: rest_level(rests_beside(run), inputs) for run in runs}

    def _training_levels(
        self, fold: Fold, features: Features, inputs: VelocityInputs
    ) -> dict[str, Any]:
        """The mean level of the training trials, and that at which rest then lies."""
        own, runs = levels(features)[fold.train], self.trials.run[fold.train]
        rests = self._rest_levels(fold.train, inputs) if inputs.causal else {}
        # As if each had been recorded at the mean level. What rest does not measure stays 0.
        found = [
            rest - (own[runs == run].mean(axis=0) - own.mean(axis=0)) * (rest != 0)
            for run, rest in rests.items()
            if rest is not None
        ]
        return {"level": own.mean(axis=0), "rest_level": np.mean(found, axis=0) if found else None}

    def cleaned_for(self, fold: Fold) -> Self:
        own, taught = super().cleaned_for(fold), self.trials[fold.train]
        is_one_visit = len(groups_of(taught.subject, taught.visit)) == 1
        if not self._centres(fold) or (is_one_visit and not self.recentres(fold)):
            return own
        own = copy.copy(own)
        own.data = replace(own.data, features=self._centred(fold, own._as_read, own.inputs))
        own._bands = {
            band: self._centred(fold, features, own.inputs.in_band(band))
            for band, features in own._bands.items()
        }
        return own

    def _centred(self, fold: Fold, features: Features, inputs: VelocityInputs) -> Features:
        stored = self.group.stored
        trained = stored.extras if stored else self._training_levels(fold, features, inputs)
        rests = self._rest_levels(fold.test, inputs) if inputs.causal else {}
        seconds = inputs.seconds if inputs.causal else None
        shifts = visit_shifts(levels(features), self.trials, fold, trained, seconds, rests)
        return lowered(features, shifts)

    def saved_with(self, estimator: Any, every: Fold) -> dict[str, Any]:
        return self.extras(every.train) | (
            self._training_levels(every, self._as_read, self.inputs) if self._centres(every) else {}
        )

    def _tasks(self, rows: np.ndarray) -> np.ndarray | None:
        return self.trials.task[rows] if self.request.task == "known" else None

    def _train(
        self, features: Features, rows: np.ndarray, synergies: Synergies | None
    ) -> SynergyDecoder:
        model, variance = self.inputs.recipe.model, self.inputs.recipe.movement.variance
        if model.kind == "adaptive":
            joints = len(self.inputs.joints)
            decoder = AdaptiveDecoder(variance, features.shapes, joints, model.emg_shifts)
        else:
            components = (model.components, model.components_per_task, model.components_over)
            decoder = LeastSquaresDecoder(variance, *components, features.shapes)
        return decoder.fit(
            features.rows(rows).matrix, self.data.movements[rows], self._tasks(rows), synergies
        )

    def _decode(self, decoder: SynergyDecoder, features: Features, rows: np.ndarray) -> np.ndarray:
        return decoder.predict(features.rows(rows).matrix, self._tasks(rows)).astype(np.float32)

    def _blind(self, decoder: SynergyDecoder, rows: np.ndarray) -> np.ndarray:
        return decoder.blind(len(rows), self._tasks(rows)).astype(np.float32)

    def _variant(
        self, features: Features, main: SynergyDecoder | None, fold: Fold
    ) -> SynergyDecoder:
        """A decoder of other features, which need not find the same synergies again."""
        if main and features.blocks == self.data.features.blocks:
            return main
        return self._train(features, fold.train, main and main.synergies_)

    def fit(self, fold: Fold, checkpoint: Checkpoint) -> SynergyDecoder:
        return self._train(self.data.features, fold.train, self._borrowed)

    def score(
        self, estimator: SynergyDecoder, fold: Fold, checkpoint: Checkpoint
    ) -> VelocityPredictions:
        test, recorded = fold.test, self.data.movements[fold.test]
        decoded = self._decode(estimator, self.data.features, test)
        blind = self._blind(estimator, test)
        bands = np.zeros((len(test), len(self._bands), 2))
        for place, features in enumerate(self._bands.values()):
            checkpoint()
            variant = self._variant(features, estimator, fold)
            guess = decoded if variant is estimator else self._decode(variant, features, test)
            bands[:, place].T[:] = correlation(recorded, guess), squared_error(recorded, guess)
        axes = estimator.synergies_.components_.astype(np.float32)
        ceiling, shape = recorded @ axes.T @ axes, (len(test), *self.data.velocities.shape[1:])
        self._by_fold[fold.number] = decoded.reshape(shape), blind.reshape(shape), len(axes)
        return VelocityPredictions(
            self.trials[test],
            fold.number,
            samples=shape[2],
            r=correlation(recorded, decoded),
            r_blind=correlation(recorded, blind),
            r_ceiling=correlation(recorded, ceiling),
            r_to_mean=correlation(self._mean_movements[test], decoded),
            blind_error=squared_error(recorded, blind),
            ceiling_error=squared_error(recorded, ceiling),
            joint_r=correlation(recorded.reshape(shape), decoded.reshape(shape)),
            joint_error=squared_error(recorded.reshape(shape), decoded.reshape(shape)),
            bands=bands,
        )

    def alone(
        self, region: Region, main: Any, fold: Fold, checkpoint: Checkpoint
    ) -> Sequence[float]:
        if not (features := self.data.features.on_electrodes(region)).blocks:
            return 0, 0
        decoder, recorded = self._variant(features, main, fold), self.data.movements[fold.test]
        guesses = self._decode(decoder, features, fold.test), self._blind(decoder, fold.test)
        return [squared_error(recorded, guess).sum() for guess in guesses]

    def chance_stored(self, estimator: SynergyDecoder, fold: Fold) -> np.ndarray:
        movements, rows = self.data.movements.astype(float), fold.test
        tasks = self._tasks(rows)
        matrix, tallies = self.data.features.rows(rows).matrix, []
        for guess in (estimator.predict(matrix, tasks), estimator.blind(len(rows), tasks)):
            errors = np.vecdot(guess, guess)[:, None] - 2 * guess @ movements.T
            errors += np.vecdot(movements, movements)
            tallies.append(errors[np.arange(len(rows)), self._pairings[:, rows]].sum(axis=1))
        return np.column_stack(tallies)

    def chance_refitted(
        self, estimator: SynergyDecoder, fold: Fold, checkpoint: Checkpoint
    ) -> np.ndarray:
        """Errors under each pairing, worked out on synergy weights and the movements' Gram matrix."""
        movements = self.data.movements.astype(float)
        train_groups = estimator.groups_of(self._tasks(fold.train), len(fold.train))
        test_groups = estimator.groups_of(self._tasks(fold.test), len(fold.test))
        matrix = self.data.features.rows(fold.test).matrix.astype(float)
        refit = estimator.repairing(matrix, test_groups, movements)
        weights = movements @ estimator.synergies_.components_.T
        beyond_synergies = np.vecdot(movements, movements) - np.vecdot(weights, weights)
        size = max(1, _VALUES_PER_BATCH // (len(fold.train) * max(weights.shape[1], 1)))
        errors = []
        for first in range(0, len(self._pairings), size):
            checkpoint()
            train = self._pairings[first : first + size, fold.train]
            test = self._pairings[first : first + size, fold.test]
            blind = self._blind_errors(train, test, train_groups, test_groups)
            tested = weights[test]
            if estimator.keeps_mean:
                means = group_means(weights[train], train_groups, len(estimator.tasks_))
                outside = blind - np.square(tested - means[:, test_groups]).sum(axis=(1, 2))
            else:
                outside = beyond_synergies[test].sum(axis=1)
            inside = np.square(tested - refit(train)).sum(axis=(1, 2))
            errors.append(np.column_stack([outside + inside, blind]))
        return np.concatenate(errors)

    def _blind_errors(
        self, train: np.ndarray, test: np.ndarray, train_groups: np.ndarray, test_groups: np.ndarray
    ) -> np.ndarray:
        total = self._gram.diagonal()[test].sum(axis=1)
        for group in np.unique(test_groups):
            taught, tested = train[:, train_groups == group], test[:, test_groups == group]
            members = np.zeros((len(train), len(self._gram)))
            np.put_along_axis(members, taught, 1 / taught.shape[1], axis=1)
            used = members.any(axis=0)
            with_mean = members[:, used] @ self._gram[used]
            total += tested.shape[1] * np.vecdot(with_mean, members)
            total -= 2 * np.take_along_axis(with_mean, tested, axis=1).sum(axis=1)
        return total

    def questions(self) -> ProbeEpochs:
        # The movements have far more samples than there are trials; no distance changes.
        energies, axes = np.linalg.eigh(self._gram)
        kept, cues = energies > 1e-6 * energies.max(), self.cues()
        targets, rows = (axes * np.sqrt(energies.clip(0)))[:, kept], np.arange(len(cues))
        known = self.trials.task[:, None][:, : self.request.task == "known"]
        return ProbeEpochs(
            rows, cues + self.inputs.window[0], cues, targets, known, self.inputs.seconds
        )

    def outputs(self, folds: Sequence[Fold], scores: Sequence[Any]) -> np.ndarray:
        departures = [np.subtract(*self._by_fold[fold.number][:2]) for fold in folds]
        rows, flat = np.concatenate([fold.test for fold in folds]), np.concatenate(departures)
        thinned = flat[..., :: 1 + flat[0].size // 200].reshape(len(flat), -1)
        found = np.full((len(self.trials), thinned.shape[1]), np.nan)
        found[rows] = thinned
        return found

    def trials_used(self, folds: Sequence[Fold]) -> int:
        tested = np.concatenate([fold.test for fold in folds])
        return len(np.union1d(tested, np.flatnonzero(self.data.executed)))

    def extras(self, rows: np.ndarray) -> dict[str, Any]:
        tasks, movements = self.trials.task[rows], self.data.movements[rows]
        means = {str(tasks[own[0]]): movements[own].mean(axis=0) for own in groups_of(tasks)}
        return {"posture": self.data.postures[rows].mean(axis=0), "task_movements": means}

    def details(
        self, folds: Sequence[Fold], scores: Sequence[VelocityPredictions], progress: Progress
    ) -> Details:
        """Each trial is plotted as decoded by the first fold that held it out."""
        data, step = self.data, plot_step(self.inputs)
        rows, first = np.unique(np.concatenate([fold.test for fold in folds]), return_index=True)
        decoded, blind, kept = zip(*(self._by_fold[fold.number] for fold in folds), strict=True)
        guesses = [np.concatenate([v[..., ::step] for v in own])[first] for own in (decoded, blind)]
        r = np.concatenate([own.r for own in scores])[first]
        traces = (data.velocities[rows, :, ::step], *guesses, data.postures[rows], r)
        for name, values in zip(TRACES, traces, strict=True):
            self._traces[name].put(self.group.number, values)
        own = ~self.is_lent
        executed = data.velocities[own & data.executed if data.executed.any() else own]
        synergies = describe_synergies(executed, self.inputs.recipe.movement.variance, step)
        return Details(self.trials[rows], synergies, float(np.mean(kept)), self._execution())

    def _execution(self) -> np.ndarray | None:
        """Beside imagery, held-out execution is given the same score."""
        if self.request.test == self.request.condition or self.group.stored:
            return None
        with suppress(InputError):  # One executed run cannot be held out from itself.
            scores = []
            for fold in self.folds(self.request.scheme):
                own = self.cleaned_for(fold)
                decoded = own._decode(own.fit(fold, list), own.data.features, fold.test)
                targets = (self.data.movements, self._mean_movements)
                scores.append(np.transpose([correlation(t[fold.test], decoded) for t in targets]))
            return np.concatenate(scores)


def _with_bands(features: Features, bands: Sequence[Band | None]) -> Features:
    names = [band_name(band) for band in bands]
    return features.only(lambda block: block.measure in ("slow", "emg") or block.name in names)
