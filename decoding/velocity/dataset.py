"""A group's trials for the synergy decoder, as the evaluation sees them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from ...study.errors import InputError
from ...study.progress import Checkpoint, Progress
from ...study.storage.spool import Spool
from ..confounds.epochs import ProbeEpochs
from ..evaluation.cross_validation import cross_val_predict, fit_and_predict
from ..evaluation.interface import Analysis, Dataset, Group, Subset
from ..selection.folds import Fold, TooFewTrials, draw_orders
from ..selection.trials import Trials, can_centre, groups_of
from ..signals.features import Features
from ..signals.recentring import rests_beside
from ..signals.settings import Band, band_name
from ..statistics import correlation, squared_error
from ..synergies.analysis import SynergySet, describe_synergies
from ..synergies.model import Synergies
from .adaptive import AdaptiveDecoder
from .least_squares import LeastSquaresDecoder
from .movements import VelocityInputs, load_movements, mean_executed
from .predictions import Traces, VelocityScores, permuted_baseline_errors
from .recentring import levels, lowered, rest_level, visit_shifts
from .settings import COMPARED_BANDS, DecodeSettings
from .surrogates import Surrogates
from .synergy_decoder import SynergyDecoder, WeightRegressor, group_means

TRACES = ("recorded", "decoded", "blind", "posture", "r")
_PLOTTED_SAMPLES_PER_CYCLE = 10
_TRIALS_PERMUTED_AT_ONCE = 20_000
_MOST_PATTERN_OUTPUTS = 200


class Details(NamedTuple):
    """``plotted`` labels the traces. ``execution`` has each held-out trial's r, and r to the mean."""

    plotted: Trials
    synergies: SynergySet
    synergies_kept: float
    execution: np.ndarray | None


def plot_step(inputs: VelocityInputs) -> int:
    movement = inputs.recipe.movement
    return max(1, int(movement.rate / movement.lowpass / _PLOTTED_SAMPLES_PER_CYCLE))


class VelocityDataset(Dataset[VelocityInputs, DecodeSettings]):
    """``y`` has each trial's velocities, joints end to end."""

    def __init__(
        self,
        group: Group[VelocityInputs],
        analysis: Analysis,
        surrogates: Surrogates | None,
        spools: Mapping[str, Spool],
        progress: Progress,
    ) -> None:
        super().__init__(group, analysis)
        self._task_means = surrogates.means if surrogates else None
        if group.stored:
            saved, shape = group.stored.extras, (len(group.inputs.joints), -1)
            means = saved["task_movements"].items()
            self._task_means = {task: (saved["posture"], y.reshape(shape)) for task, y in means}
        self._surrogates, self._spools = surrogates, spools
        self._synergies: dict[bytes, Synergies] = {}
        self.read(progress)
        self.trials, self.y = self.data.trials, self.data.movements
        self.validation = group.inputs.recipe.validation
        self._mean_movements = self.y.copy()
        for rows, mean in mean_executed(self.data, self.y):
            self._mean_movements[rows] = mean
        self._is_told = self.settings.task == "known"
        keys = [self.trials.run, self.trials.task] if self._is_told else [self.trials.run]
        rng = self.rng("pairings")
        self._orders = draw_orders(groups_of(*keys), self.settings.permutations, rng)
        if not analysis.refits_slowly:
            self.permutations_at_once = 1 + _TRIALS_PERMUTED_AT_ONCE // len(self.y)

    def read(self, progress: Progress) -> None:
        bands = COMPARED_BANDS if self.settings.compare_bands else ()
        runs, means = self.group.runs, self._task_means
        self.data = load_movements(runs, self.inputs, self.warnings, bands, progress, means)
        if not self.data.velocities.any():
            raise InputError(
                "The kinematics never change in the trials. Check the file and window."
            )
        self._bands = {band: _with_bands(self.data.features, [band]) for band in bands}
        self.features = _with_bands(self.data.features, self.inputs.recipe.power.bands or [None])
        self._as_read = self.features

    def orders(self, draws: slice) -> np.ndarray:
        return self._orders[draws]

    def new_estimator(self) -> SynergyDecoder:
        model, variance = self.inputs.recipe.model, self.inputs.recipe.movement.variance
        shapes = self.features.shapes
        if self.user_estimator is not None:
            return WeightRegressor(self.user_estimator, variance)
        if model.kind == "adaptive":
            return AdaptiveDecoder(variance, shapes, len(self.inputs.joints), model.emg_shifts)
        components = model.components, model.components_per_task, model.components_over
        return LeastSquaresDecoder(variance, *components, shapes)

    def _subset(self, rows: np.ndarray, **params: Any) -> Subset:
        tasks = self.trials.task[rows] if self._is_told else None
        return Subset(self.features.rows(rows).matrix, rows, {"tasks": tasks, **params})

    def training_set(self, fold: Fold, checkpoint: Checkpoint) -> Subset:
        """The synergies never see the signals, so all fits of a fold share those of the first."""
        if self._surrogates:
            return self._subset(fold.train, synergies=self._surrogates.synergies)
        if (key := fold.train.tobytes()) not in self._synergies:
            self._synergies[key] = self.new_estimator().fit_synergies(self.y[fold.train])
        return self._subset(fold.train, synergies=self._synergies[key])

    def test_set(self, fold: Fold) -> Subset:
        return self._subset(fold.test)

    def output(self, estimator: SynergyDecoder, test: Subset) -> np.ndarray:
        return estimator.predict_weights(test.X, **test.params)

    def predict(self, estimator: SynergyDecoder, fold: Fold) -> Traces:
        X, rows, params = self.test_set(fold)
        decoded = estimator.predict(X, **params).astype(np.float32)
        baseline = estimator.baseline(len(rows), **params).astype(np.float32)
        return Traces(self.trials[rows], fold.number, rows, self.y[rows], decoded, baseline)

    def with_fit_details(
        self, estimator: SynergyDecoder, fold: Fold, predictions: Traces
    ) -> VelocityScores:
        recorded, decoded = predictions.recorded, predictions.decoded
        bands = np.zeros((len(recorded), len(self._bands), 2))
        for place, features in enumerate(self._bands.values()):
            in_band = decoded
            if features.blocks != self.features.blocks:
                in_band = fit_and_predict(self.changed(features=features), fold, list).decoded
            bands[:, place, 0] = correlation(recorded, in_band)
            bands[:, place, 1] = squared_error(recorded, in_band)
        synergies = estimator.synergies_.components_.astype(np.float32)
        mean_movements = self._mean_movements[fold.test]
        joints = len(self.inputs.joints)
        return VelocityScores.of(predictions, joints, synergies, mean_movements, bands)

    def on_electrodes(self, wanted: Callable[[str], bool]) -> Self | None:
        features = self.features.on_electrodes(wanted)
        return self.changed(features=features) if features.blocks else None

    @cached_property
    def _gram(self) -> np.ndarray:
        centred = self.y - self.y.mean(axis=0, dtype=float)
        return centred @ centred.T

    def refit_loss(self, estimator: SynergyDecoder, fold: Fold) -> Callable[..., np.ndarray]:
        """A movement has thousands of samples, so its error is worked out in two short parts: in
        the synergies' weights, and outside them from the movements' Gram matrix."""
        train_tasks = estimator.task_numbers(self.trials.task[fold.train], len(fold.train))
        test_tasks = estimator.task_numbers(self.trials.task[fold.test], len(fold.test))
        movements = self.y.astype(float)
        weights = movements @ estimator.synergies_.components_.T
        beyond_synergies = np.vecdot(movements, movements) - np.vecdot(weights, weights)

        def loss(orders: np.ndarray, predicted: np.ndarray) -> np.ndarray:
            train, test = orders[:, fold.train], orders[:, fold.test]
            baseline = permuted_baseline_errors(self._gram, train, test, train_tasks, test_tasks)
            outside = beyond_synergies[test].sum(axis=1)
            if estimator.keeps_mean:
                means = group_means(weights[train], train_tasks, len(estimator.tasks_))
                from_mean = weights[test] - means[:, test_tasks]
                outside = baseline - np.square(from_mean).sum(axis=(1, 2))
            inside = np.square(weights[test] - predicted).sum(axis=(1, 2))
            return np.column_stack([outside + inside, baseline])

        return loss

    def _centres(self, fold: Fold) -> bool:
        if self.group.stored:
            return "level" in self.group.stored.extras
        recipe, train = self.inputs.recipe, self.trials[fold.train]
        if recipe.model.kind != "adaptive" or not recipe.power.log:
            return False
        return can_centre(train.task, train.subject, train.visit, is_causal=self.inputs.causal)

    def recentres(self, fold: Fold) -> bool:
        visits = np.char.add(np.char.add(self.trials.subject, "/"), self.trials.visit)
        return self._centres(fold) and not np.isin(visits[fold.test], visits[fold.train]).all()

    def prepared_for(self, fold: Fold) -> Self:
        cleaned, train = super().prepared_for(fold), self.trials[fold.train]
        is_one_visit = len(groups_of(train.subject, train.visit)) == 1
        if not self._centres(fold) or (is_one_visit and not self.recentres(fold)):
            return cleaned
        bands = {
            band: self._centred(fold, features, cleaned.inputs.in_band(band))
            for band, features in cleaned._bands.items()
        }
        features = self._centred(fold, cleaned._as_read, cleaned.inputs)
        return cleaned.changed(features=features, _bands=bands)

    def _centred(self, fold: Fold, features: Features, inputs: VelocityInputs) -> Features:
        stored = self.group.stored
        trained = stored.extras if stored else self._training_levels(fold, features, inputs)
        rests = self._rest_levels(fold.test, inputs)
        seconds = inputs.seconds if inputs.causal else None
        shifts = visit_shifts(levels(features), self.trials, fold, trained, seconds, rests)
        return lowered(features, shifts)

    def _rest_levels(self, rows: np.ndarray, inputs: VelocityInputs) -> dict[str, np.ndarray]:
        """By run, for a causal decoder, where its visit has a rest baseline."""
        runs = [
            run for run in self.group.runs if inputs.causal and run.name in self.trials.run[rows]
        ]
        found = {run.name: rest_level(rests_beside(run), inputs) for run in runs}
        return {name: level for name, level in found.items() if level is not None}

    def _training_levels(
        self, fold: Fold, features: Features, inputs: VelocityInputs
    ) -> dict[str, Any]:
        """The mean level of the training trials, and that at which rest then lies."""
        by_trial, runs = levels(features)[fold.train], self.trials.run[fold.train]
        level = by_trial.mean(axis=0)
        # As if each had been recorded at the mean level. What rest does not measure stays 0.
        rests = [
            np.where(rest != 0, rest - (by_trial[runs == run].mean(axis=0) - level), 0)
            for run, rest in self._rest_levels(fold.train, inputs).items()
        ]
        return {"level": level, "rest_level": np.mean(rests, axis=0) if rests else None}

    def extras(self, estimator: Any, everything: Fold) -> dict[str, Any]:
        tasks, movements = self.trials.task[everything.train], self.y[everything.train]
        means = {str(tasks[rows[0]]): movements[rows].mean(axis=0) for rows in groups_of(tasks)}
        posture = self.data.postures[everything.train].mean(axis=0)
        extras = {"posture": posture, "task_movements": means}
        if self._centres(everything):
            extras |= self._training_levels(everything, self._as_read, self.inputs)
        return extras

    def probe_epochs(self) -> ProbeEpochs:
        # The movements have far more samples than there are trials; no distance changes.
        eigenvalues, vectors = np.linalg.eigh(self._gram)
        kept = eigenvalues > 1e-6 * eigenvalues.max()
        targets = (vectors * np.sqrt(eigenvalues.clip(0)))[:, kept]
        cues, tasks = self.cues(), self.trials.task[:, None]
        known, starts = tasks if self._is_told else tasks[:, :0], cues + self.inputs.window[0]
        return ProbeEpochs(np.arange(len(cues)), starts, cues, targets, known, self.inputs.seconds)

    def probe_outputs(self, folds: Sequence[VelocityScores]) -> np.ndarray:
        step = 1 + self.y.shape[1] // _MOST_PATTERN_OUTPUTS
        outputs = np.full(self.data.velocities[..., ::step].shape, np.nan)
        for fold in folds:
            outputs[fold.rows] = self._by_joint(fold.decoded - fold.baseline)[..., ::step]
        return outputs.reshape(len(outputs), -1)

    def _by_joint(self, movements: np.ndarray) -> np.ndarray:
        return movements.reshape(len(movements), len(self.inputs.joints), -1)

    def trials_used(self, folds: Sequence[Fold]) -> int:
        tested = np.concatenate([fold.test for fold in folds])
        return len(np.union1d(tested, np.flatnonzero(self.data.executed & ~self.is_transferred)))

    def details(self, folds: Sequence[VelocityScores], progress: Progress) -> Details:
        """Each trial is plotted as decoded by the first fold that held it out."""
        data, step = self.data, plot_step(self.inputs)
        rows, first = np.unique(np.concatenate([fold.rows for fold in folds]), return_index=True)
        plotted = {"recorded": data.velocities[rows, :, ::step], "posture": data.postures[rows]}
        for name, part in (("decoded", "decoded"), ("blind", "baseline")):
            thinned = [self._by_joint(getattr(fold, part))[..., ::step] for fold in folds]
            plotted[name] = np.concatenate(thinned)[first]
        plotted["r"] = np.concatenate([fold.r for fold in folds])[first]
        for name, values in plotted.items():
            self._spools[name].put(self.group.number, values)
        described = ~self.is_transferred & (data.executed if data.executed.any() else True)
        variance = self.inputs.recipe.movement.variance
        synergies = describe_synergies(data.velocities[described], variance, step)
        kept = float(np.mean([fold.synergies for fold in folds]))
        return Details(self.trials[rows], synergies, kept, self._execution(progress))

    def _execution(self, progress: Progress) -> np.ndarray | None:
        """Beside imagery, held-out execution is given the same score."""
        if self.settings.test == self.settings.condition or self.group.stored:
            return None
        with suppress(TooFewTrials):  # One executed run cannot be held out from itself.
            folds = self.folds(self.settings.scheme, "execution", "execution")
            checkpoint = partial(progress, 0, "Execution")
            traces = Traces.joined(cross_val_predict(self, folds, checkpoint))
            targets = traces.recorded, self._mean_movements[traces.rows]
            return np.transpose([correlation(target, traces.decoded) for target in targets])


def _with_bands(features: Features, bands: Sequence[Band | None]) -> Features:
    names = [band_name(band) for band in bands]
    return features.only(lambda block: block.measure in ("slow", "emg") or block.name in names)
