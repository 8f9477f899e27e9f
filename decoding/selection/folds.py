"""Schemes: which whole trials train and which are held out."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from ...study.errors import InputError, counted
from ...study.settings import Section
from .trials import Trials, distinct, groups_of

Scheme = Literal["repetitions", "runs", "halves", "subjects"]
POOLING_SCHEMES = ("halves", "subjects")
FEWEST_TRAINING_TRIALS = 4
EVERY_FIFTH = slice(2, None, 5)
_HALVES_SHUFFLES = 10  # As in Pei et al. 2022.


class TooFewTrials(InputError):
    """A fold lacks the trials, or the kinds of trial, that a model needs."""


class Validation(Section):
    folds: int = Field(default=10, ge=2, le=100)
    train_fraction: float | None = Field(default=None, gt=0, lt=1)


@dataclass(frozen=True)
class Fold:
    """Rows of trials. An estimator that sets some training trials aside to tune on takes ``tune``."""

    number: int
    train: np.ndarray
    test: np.ndarray
    tune: np.ndarray


def make_folds(
    trials: Trials,
    scheme: Scheme,
    validation: Validation,
    rng: np.random.Generator,
    train: str = "execution",
    test: str = "execution",
    turns: np.ndarray | None = None,
    transferred: np.ndarray | None = None,
) -> list[Fold]:
    """Folds over one subject's trials or, for the pooling schemes, over everyone's.

    Trials of the ``train`` condition train, and those of the ``test`` condition are tested.
    ``turns`` gives trials their fold of ``repetitions``; those with −1 are dealt out at random.
    Those that are ``transferred`` train in every fold, and change nothing else about it.
    """
    transferred = np.zeros(len(trials), bool) if transferred is None else transferred
    trainable = (trials.condition == train) & ~transferred
    testable = (trials.condition == test) & ~transferred
    who = "The selection" if scheme in POOLING_SCHEMES else f"Subject {trials.subject[0]}"
    for rows, condition in ((trainable, train), (testable, test)):
        if not rows.any():
            raise TooFewTrials(f"{who} has no usable {condition} trials. Import or record some.")
    if scheme == "repetitions":
        turns = np.full(len(trials), -1) if turns is None else turns
        held_out = list(_repetitions(trials, trainable, turns, validation, rng) | ~trainable)
    elif scheme == "runs":
        held_out = [trials.run == run for run in distinct(trials.run[testable])]
        if train == test and len(held_out) < 2:
            raise TooFewTrials(
                f"{who} has one {test} run, and the scheme 'runs' needs two or more. "
                "Import another, or use the scheme 'repetitions'."
            )
    else:
        held_out = _subjects(trials, scheme, rng)
    folds = []
    for place, out in enumerate(held_out):
        train_rows, test_rows = np.flatnonzero(trainable & ~out), np.flatnonzero(testable & out)
        # Tuning on what another fold holds out asks of the settings what the test will.
        tune = train_rows[held_out[(place + 2) % len(held_out)][train_rows]]
        if not 0 < len(tune) < len(train_rows):
            tune = train_rows[EVERY_FIFTH]
        if len(test_rows):
            train_rows = np.union1d(train_rows, np.flatnonzero(transferred))
            folds.append(Fold(len(folds), train_rows, test_rows, tune))
    if not folds or min(len(fold.train) for fold in folds) < FEWEST_TRAINING_TRIALS:
        raise TooFewTrials(
            f"{who} has {counted(int(trainable.sum()), train + ' trial')}, too few for the scheme "
            f"'{scheme}': every fold needs {FEWEST_TRAINING_TRIALS} to train on and one to test. "
            "Add runs, or check the labels."
        )
    return folds


def _repetitions(
    trials: Trials,
    trainable: np.ndarray,
    turns: np.ndarray,
    validation: Validation,
    rng: np.random.Generator,
) -> np.ndarray:
    tasks = [rows for rows in groups_of(trials.task, trainable) if trainable[rows[0]]]
    held_out = turns == np.arange(validation.folds)[:, None]
    if validation.train_fraction is None:
        order = np.concatenate([rng.permutation(rows[turns[rows] < 0]) for rows in tasks])
        held_out[np.arange(len(order)) % validation.folds, order] = True
        return held_out
    for fold in held_out:
        for rows in tasks:
            training = max(1, min(round(validation.train_fraction * len(rows)), len(rows) - 1))
            fold[rng.permutation(rows)[training:]] = True
    return held_out


def _subjects(trials: Trials, scheme: Scheme, rng: np.random.Generator) -> list[np.ndarray]:
    subjects = distinct(trials.subject)
    if len(subjects) < 2:
        raise InputError(
            f"The scheme '{scheme}' needs two or more subjects, and there is one. "
            "Add a subject, or use the scheme 'repetitions'."
        )
    if scheme == "subjects":
        return [trials.subject == subject for subject in subjects]
    halves = [rng.permutation(subjects)[: len(subjects) // 2] for _ in range(_HALVES_SHUFFLES)]
    return [np.isin(trials.subject, half) for half in halves]


def draw_orders(strata: list[np.ndarray], count: int, rng: np.random.Generator) -> np.ndarray:
    """The true order, then ``count`` permutations within strata: (1 + count, trials) indices."""
    orders = np.tile(np.arange(sum(map(len, strata))), (1 + count, 1))
    for rows in strata:
        orders[1:, rows] = rng.permuted(orders[1:, rows], axis=1)
    return orders
