"""What the result of ``decode`` holds."""

from collections.abc import Sequence

from ...study.storage.runs import Window
from ..evaluation.summary import Metrics, Summary
from ..results import Facts, Number
from .settings import DecodeSettings, Recipe


class Accuracy(Facts, frozen=True):
    r: Number
    published_error: Number
    rmse: Number


class VelocityMetrics(Metrics, Accuracy, frozen=True):
    r_sd: Number
    r_blind: Number
    skill: float | None


class JointMetrics(Accuracy, frozen=True):
    joint: str
    unit: str
    by_task: dict[str, Accuracy]


class Ceiling(Facts, frozen=True):
    r: Number
    skill: float | None


class Execution(Facts, frozen=True):
    """Held-out execution, where imagery is what was tested."""

    r: Number
    r_to_mean: Number


class SubjectBands(Facts, frozen=True):
    subject: str
    r: Sequence[Number]
    p: float | None


class Bands(Facts, frozen=True):
    names: Sequence[str]
    r: Sequence[Number]
    r_sd: Sequence[Number]
    skill: Sequence[float | None] | None
    p: float | None
    subjects: Sequence[SubjectBands]


class VelocitySummary(Summary[DecodeSettings, VelocityMetrics], VelocityMetrics, frozen=True):
    recipe: Recipe
    window: Window
    r_abs: Number
    r_to_mean: Number
    skill_interval: tuple[Number, Number] | None
    ceiling: Ceiling
    execution: Execution | None
    synergies: float
    by_task: Sequence[VelocityMetrics]
    by_subject_and_task: Sequence[VelocityMetrics]
    by_joint: Sequence[JointMetrics]
    bands: Bands | None
