"""Training on a fold and scoring its held-out trials, with the true pairing and random ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..evaluation.folds import Fold
from ..evaluation.statistics import correlation, squared_error
from ..evaluation.trials import Columns
from ..signals.features import Features
from ..synergies.model import Synergies
from .adaptive import AdaptiveDecoder
from .dataset import Dataset, Inputs, mean_executed
from .least_squares import LeastSquaresDecoder
from .synergy_decoder import SynergyDecoder, group_means

_VALUES_PER_BATCH = 1_000_000


@dataclass(frozen=True)
class Scores(Columns):
    """One row per held-out trial and fold. ``joint_`` columns are (rows, joints)."""

    fold: np.ndarray
    r: np.ndarray
    r_blind: np.ndarray
    r_ceiling: np.ndarray
    r_to_mean: np.ndarray
    blind_error: np.ndarray
    ceiling_error: np.ndarray
    joint_r: np.ndarray
    joint_error: np.ndarray

    @property
    def error(self) -> np.ndarray:
        return self.joint_error.sum(axis=1)


@dataclass(frozen=True)
class FoldOutcome:
    """``repaired`` is (pairings, 2): the decoder's and the blind baseline's summed squared error.

    ``variants`` has (rows, 2), r and squared error, for each other choice of features.
    """

    test: np.ndarray
    scores: Scores
    decoded: np.ndarray
    blind: np.ndarray
    synergies: int
    repaired: np.ndarray
    variants: dict[str, np.ndarray]


def make_decoder(inputs: Inputs, features: Features) -> SynergyDecoder:
    model, variance = inputs.recipe.model, inputs.recipe.movement.variance
    if model.kind == "adaptive":
        return AdaptiveDecoder(variance, features.shapes, len(inputs.joints), model.emg_shifts)
    return LeastSquaresDecoder(
        variance,
        model.components,
        model.components_per_task,
        model.components_over,
        features.shapes,
    )


class Evaluation:
    """What the folds of one data set share."""

    def __init__(
        self,
        data: Dataset,
        inputs: Inputs,
        task_known: bool,
        pairings: np.ndarray,
        variants: Mapping[str, Features],
        borrowed: Synergies | None = None,
    ) -> None:
        self._borrowed = borrowed
        self.data, self.inputs, self.pairings = data, inputs, pairings
        self._task_known, self._matrix = task_known, data.features.matrix
        self._variants = {name: (features, features.matrix) for name, features in variants.items()}
        self._mean_movements = data.movements.copy()
        for rows, mean in mean_executed(data, data.movements):
            self._mean_movements[rows] = mean
        self._gram = np.zeros((0, 0))
        if len(pairings) > 1:
            centred = data.movements - data.movements.mean(axis=0, dtype=float)
            self._gram = centred @ centred.T

    def tasks(self, rows: np.ndarray) -> np.ndarray | None:
        return self.data.trials.task[rows] if self._task_known else None

    def train(self, rows: np.ndarray) -> SynergyDecoder:
        decoder = make_decoder(self.inputs, self.data.features)
        return decoder.fit(
            self._matrix[rows], self.data.movements[rows], self.tasks(rows), self._borrowed
        )

    def run_fold(self, number: int, fold: Fold, checkpoint: Callable[[], None]) -> FoldOutcome:
        decoder = self.train(fold.train)
        repaired = self._refitted_errors(decoder, fold, checkpoint)
        variants, taught = {}, self.data.movements[fold.train]
        recorded, tasks = self.data.movements[fold.test], self.tasks(fold.test)
        for name, (features, matrix) in self._variants.items():
            checkpoint()
            variant = decoder
            if features.blocks != self.data.features.blocks:
                variant = make_decoder(self.inputs, features).fit(
                    matrix[fold.train], taught, self.tasks(fold.train), decoder.synergies_
                )
            decoded = variant.predict(matrix[fold.test], tasks).astype(np.float32)
            scores = (correlation(recorded, decoded), squared_error(recorded, decoded))
            variants[name] = np.column_stack(scores)
        return self._outcome(number, decoder, fold.test, repaired, variants)

    def apply(self, decoder: SynergyDecoder, rows: np.ndarray) -> FoldOutcome:
        """Score a stored decoder. It never saw these pairings, so nothing is refitted."""
        movements, tasks = self.data.movements.astype(float), self.tasks(rows)
        repaired = []
        for guess in (decoder.predict(self._matrix[rows], tasks), decoder.blind(len(rows), tasks)):
            errors = np.vecdot(guess, guess)[:, None] - 2 * guess @ movements.T
            errors += np.vecdot(movements, movements)
            repaired.append(errors[np.arange(len(rows)), self.pairings[:, rows]].sum(axis=1))
        return self._outcome(0, decoder, rows, np.column_stack(repaired), {})

    def _outcome(
        self,
        number: int,
        decoder: SynergyDecoder,
        test: np.ndarray,
        repaired: np.ndarray,
        variants: dict[str, np.ndarray],
    ) -> FoldOutcome:
        recorded, tasks = self.data.movements[test], self.tasks(test)
        decoded = decoder.predict(self._matrix[test], tasks).astype(np.float32)
        blind = decoder.blind(len(test), tasks).astype(np.float32)
        axes = decoder.synergies_.components_.astype(np.float32)
        ceiling = recorded @ axes.T @ axes
        shape = (len(test), *self.data.velocities.shape[1:])
        scores = Scores(
            fold=np.full(len(test), number),
            r=correlation(recorded, decoded),
            r_blind=correlation(recorded, blind),
            r_ceiling=correlation(recorded, ceiling),
            r_to_mean=correlation(self._mean_movements[test], decoded),
            blind_error=squared_error(recorded, blind),
            ceiling_error=squared_error(recorded, ceiling),
            joint_r=correlation(recorded.reshape(shape), decoded.reshape(shape)),
            joint_error=squared_error(recorded.reshape(shape), decoded.reshape(shape)),
        )
        decoded, blind = decoded.reshape(shape), blind.reshape(shape)
        return FoldOutcome(test, scores, decoded, blind, len(axes), repaired, variants)

    def _refitted_errors(
        self, decoder: SynergyDecoder, fold: Fold, checkpoint: Callable[[], None]
    ) -> np.ndarray:
        """Errors under each pairing, worked out on synergy weights and the movements' Gram matrix."""
        if len(self.pairings) == 1:
            return np.zeros((0, 2))
        movements = self.data.movements.astype(float)
        train_groups = decoder.groups_of(self.tasks(fold.train), len(fold.train))
        test_groups = decoder.groups_of(self.tasks(fold.test), len(fold.test))
        refit = decoder.repairing(self._matrix[fold.test].astype(float), test_groups, movements)
        weights = movements @ decoder.synergies_.components_.T
        beyond_synergies = np.vecdot(movements, movements) - np.vecdot(weights, weights)
        size = max(1, _VALUES_PER_BATCH // (len(fold.train) * max(weights.shape[1], 1)))
        errors = []
        for first in range(0, len(self.pairings), size):
            checkpoint()
            train = self.pairings[first : first + size, fold.train]
            test = self.pairings[first : first + size, fold.test]
            blind = self._blind_errors(train, test, train_groups, test_groups)
            tested = weights[test]
            if decoder.keeps_mean:
                means = group_means(weights[train], train_groups, len(decoder.tasks_))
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
