"""A synergy decoder's movements for held-out trials, and the metrics that they give."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..evaluation.interface import Predictions
from ..losses import SKILL, Losses
from ..selection.trials import groups_of
from ..signals.settings import band_name
from ..statistics import correlation, friedman_p, skill, squared_error
from .movements import VelocityInputs
from .settings import COMPARED_BANDS
from .summary import Accuracy, Bands, Ceiling, JointMetrics, SubjectBands, VelocityMetrics


@dataclass(frozen=True)
class Traces(Predictions):
    """Movements, each (trials, joints × samples)."""

    recorded: np.ndarray
    decoded: np.ndarray
    baseline: np.ndarray

    @property
    def losses(self) -> dict[str, Losses]:
        error = squared_error(self.recorded, self.decoded)
        return {SKILL.name: (error, squared_error(self.recorded, self.baseline))}

    def permuted_losses(self, y: np.ndarray, orders: np.ndarray) -> np.ndarray:
        rows, places = np.unique(orders, return_inverse=True)
        movements, sums = y[rows].astype(float), []
        for guess in (self.decoded.astype(float), self.baseline.astype(float)):
            errors = np.vecdot(guess, guess)[:, None] - 2 * guess @ movements.T
            errors += np.vecdot(movements, movements)
            sums.append(errors[np.arange(len(guess)), places].sum(axis=1))
        return np.column_stack(sums)


def permuted_baseline_errors(
    gram: np.ndarray,
    train: np.ndarray,
    test: np.ndarray,
    train_tasks: np.ndarray,
    test_tasks: np.ndarray,
) -> np.ndarray:
    """For each order of rows, the test movements' squared distance from their task's training mean."""
    total = gram.diagonal()[test].sum(axis=1)
    for task in np.unique(test_tasks):
        train_rows, test_rows = train[:, train_tasks == task], test[:, test_tasks == task]
        shares = np.zeros((len(train), len(gram)))
        np.put_along_axis(shares, train_rows, 1 / train_rows.shape[1], axis=1)
        used = shares.any(axis=0)
        with_mean = shares[:, used] @ gram[used]
        total += test_rows.shape[1] * np.vecdot(with_mean, shares)
        total -= 2 * np.take_along_axis(with_mean, test_rows, axis=1).sum(axis=1)
    return total


@dataclass(frozen=True)
class VelocityScores(Traces):
    """``joint_`` columns are (trials, joints), and ``bands`` (trials, bands, r and squared error)."""

    samples: int
    synergies: int
    r: np.ndarray
    r_baseline: np.ndarray
    r_ceiling: np.ndarray
    r_to_mean: np.ndarray
    baseline_error: np.ndarray
    ceiling_error: np.ndarray
    joint_r: np.ndarray
    joint_error: np.ndarray
    bands: np.ndarray

    @classmethod
    def of(
        cls,
        traces: Traces,
        joints: int,
        synergies: np.ndarray,
        means: np.ndarray,
        bands: np.ndarray,
    ) -> Self:
        """``means`` has, for each trial, the subject's mean executed movement of its task."""
        recorded, decoded = traces.recorded, traces.decoded
        by_joint = [movements.reshape(len(traces), joints, -1) for movements in (recorded, decoded)]
        ceiling = recorded @ synergies.T @ synergies
        return cls(
            **vars(traces),
            samples=recorded.shape[1] // joints,
            synergies=len(synergies),
            r=correlation(recorded, decoded),
            r_baseline=correlation(recorded, traces.baseline),
            r_ceiling=correlation(recorded, ceiling),
            r_to_mean=correlation(means, decoded),
            baseline_error=squared_error(recorded, traces.baseline),
            ceiling_error=squared_error(recorded, ceiling),
            joint_r=correlation(*by_joint),
            joint_error=squared_error(*by_joint),
            bands=bands,
        )

    def without_traces(self) -> Self:
        """They outweigh all else, and every subject's scores are kept until the end."""
        nothing = np.zeros((len(self), 0))
        return replace(self, recorded=nothing, decoded=nothing, baseline=nothing)

    @property
    def losses(self) -> dict[str, Losses]:
        return {SKILL.name: (self.joint_error.sum(axis=1), self.baseline_error)}

    def accuracy(self, r: np.ndarray, error: np.ndarray) -> Accuracy:
        rmse = np.sqrt(error.mean() / self.samples)
        return Accuracy(r=r.mean(), published_error=1 - abs(r).mean(), rmse=rmse)

    def metrics(self, has_baseline: bool) -> VelocityMetrics:
        return VelocityMetrics(
            **dict(self.accuracy(self.r, self.joint_error)),
            r_sd=self.r.std(),
            r_blind=self.r_baseline.mean(),
            skill=skill(*self.losses[SKILL.name]) if has_baseline else None,
        )

    def ceiling(self, has_baseline: bool) -> Ceiling:
        gain = skill(self.ceiling_error, self.baseline_error) if has_baseline else None
        return Ceiling(r=self.r_ceiling.mean(), skill=gain)


def by_joint(scores: VelocityScores, inputs: VelocityInputs) -> list[JointMetrics]:
    def accuracy(joint: int, rows: np.ndarray | slice) -> Accuracy:
        return scores.accuracy(scores.joint_r[rows, joint], scores.joint_error[rows, joint])

    tasks = {task: scores.trials.task == task for task in np.unique(scores.trials.task).tolist()}
    return [
        JointMetrics(
            **dict(accuracy(joint, slice(None))),
            joint=name,
            unit=f"{unit}/s",
            by_task={task: accuracy(joint, rows) for task, rows in tasks.items()},
        )
        for joint, (name, unit) in enumerate(zip(inputs.joints, inputs.units, strict=True))
    ]


def band_table(scores: VelocityScores) -> Bands:
    (r, errors), trials, subjects = scores.bands.T, scores.trials, []
    for rows in groups_of(trials.subject):
        per_trial = [r[:, rows[same]].mean(axis=1) for same in groups_of(trials[rows].identity)]
        p = friedman_p(list(np.transpose(per_trial)))
        subjects.append(
            SubjectBands(subject=str(trials.subject[rows[0]]), r=r[:, rows].mean(axis=1), p=p)
        )
    table, imagined = np.array([row.r for row in subjects]), "imagery" in trials.condition
    return Bands(
        names=[band_name(band) for band in COMPARED_BANDS],
        r=table.mean(axis=0),
        r_sd=table.std(axis=0, ddof=min(len(table) - 1, 1)),
        skill=None if imagined else [skill(error, scores.baseline_error) for error in errors],
        p=friedman_p(list(table.T)),
        subjects=subjects,
    )
