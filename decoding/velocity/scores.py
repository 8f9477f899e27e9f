"""A synergy decoder's scores on held-out trials, and the figures that they give."""

from dataclasses import dataclass

import numpy as np

from ..evaluation.interface import Scores
from ..selection.trials import groups_of
from ..signals.settings import band_name
from ..statistics import friedman_p, skill
from .dataset import VelocityInputs
from .recipe import COMPARED_BANDS
from .summary import Accuracy, Bands, Ceiling, JointMetrics, SubjectBands, VelocityMetrics


@dataclass(frozen=True)
class VelocityPredictions(Scores):
    """``joint_`` columns are (trials, joints), and ``bands`` (trials, bands, r and squared error)."""

    samples: int
    r: np.ndarray
    r_blind: np.ndarray
    r_ceiling: np.ndarray
    r_to_mean: np.ndarray
    blind_error: np.ndarray
    ceiling_error: np.ndarray
    joint_r: np.ndarray
    joint_error: np.ndarray
    bands: np.ndarray

    @property
    def errors(self) -> tuple[np.ndarray, np.ndarray]:
        return self.joint_error.sum(axis=1), self.blind_error

    def accuracy(self, r: np.ndarray, error: np.ndarray) -> Accuracy:
        rmse = np.sqrt(error.mean() / self.samples)
        return Accuracy(r=r.mean(), published_error=1 - abs(r).mean(), rmse=rmse)

    def figures(self, has_baseline: bool) -> VelocityMetrics:
        return VelocityMetrics(
            **dict(self.accuracy(self.r, self.joint_error)),
            r_sd=self.r.std(),
            r_blind=self.r_blind.mean(),
            skill=skill(*self.errors) if has_baseline else None,
        )

    def ceiling(self, has_baseline: bool) -> Ceiling:
        gain = skill(self.ceiling_error, self.blind_error) if has_baseline else None
        return Ceiling(r=self.r_ceiling.mean(), skill=gain)


def by_joint(scores: VelocityPredictions, inputs: VelocityInputs) -> list[JointMetrics]:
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


def band_table(scores: VelocityPredictions) -> Bands:
    (r, errors), tested, subjects = scores.bands.T, scores.trials, []
    for rows in groups_of(tested.subject):
        per_trial = [r[:, rows[same]].mean(axis=1) for same in groups_of(tested[rows].identity)]
        p = friedman_p(list(np.transpose(per_trial)))
        subjects.append(
            SubjectBands(subject=str(tested.subject[rows[0]]), r=r[:, rows].mean(axis=1), p=p)
        )
    table, imagined = np.array([own.r for own in subjects]), "imagery" in tested.condition
    return Bands(
        names=[band_name(band) for band in COMPARED_BANDS],
        r=table.mean(axis=0),
        r_sd=table.std(axis=0, ddof=min(len(table) - 1, 1)),
        skill=None if imagined else [skill(error, scores.blind_error) for error in errors],
        p=friedman_p(list(table.T)),
        subjects=subjects,
    )
