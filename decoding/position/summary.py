"""What the result of ``reconstruct`` holds."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from ..evaluation.summary import Metrics, Summary
from ..losses import SKILL
from ..results import Facts, Number
from .settings import ReconstructSettings

OVER_MEAN_TRIAL = SKILL._replace(name="skill over the mean trial")


class PositionMetrics(Metrics, frozen=True):
    r: Number
    skill: float | None
    r_blind: Number = 0.0
    skill_over_mean_trial: float | None = None


class Leaky(PositionMetrics, frozen=True):
    r_time_shifted: Number


class JointMetrics(Facts, frozen=True):
    joint: str
    unit: str
    r: Number
    rmse: Number


class SpeedError(Facts, frozen=True):
    joint: str
    r: Number
    p: float | None


class Shares(Facts, frozen=True):
    """``zero_substitution`` is the mean of ``by_joint``, which has a row for each coordinate."""

    names: Sequence[str]
    zero_substitution: Sequence[Number]
    goh: Sequence[Number] | None
    by_joint: Sequence[Sequence[Number]] = ()


class Importance(Facts, frozen=True):
    """``sources`` has, by model, the shares of the EEG, the EMG and each earlier estimate."""

    channels: Shares
    features: Shares
    sources: dict[str, Sequence[Number]]
    electrodes: tuple[str, ...] = ()
    spoc: Sequence[Number] = ()
    spoc_by_joint: Sequence[Sequence[Number]] = ()


class ModelScore(Facts, frozen=True):
    model: str
    r: Number
    low: Number
    high: Number
    by_subject: dict[str, Number] = Field(default_factory=dict)


class PairTest(Facts, frozen=True):
    first: str
    second: str
    difference: Number
    p: float | None
    d: float | None = None


class ModelComparison(Facts, frozen=True):
    """``sources`` tests the EMG's share in the regression of TSMR0 against the EEG's."""

    over: Literal["subjects", "folds", "fits"]
    models: Sequence[ModelScore]
    kruskal_p: float | None
    pairs: Sequence[PairTest]
    t_tests: Sequence[PairTest]
    feedback_anova_p: dict[str, float | None]
    sources: PairTest | None = None


class PositionSummary(Summary[ReconstructSettings, PositionMetrics], PositionMetrics, frozen=True):
    """``r`` and ``skill`` are those of ``leaky`` where there is one, and else those of ``honest``."""

    honest: PositionMetrics
    leaky: Leaky | None
    new_run: PositionMetrics | None = None
    mean_trial_interval: tuple[Number, Number] | None = None
    r_time_shifted: float | None
    tested_skill: float | None
    skill_interval: tuple[Number, Number] | None
    windows: int
    features: int
    by_joint: Sequence[JointMetrics]
    importance: dict[str, Importance]
    comparison: ModelComparison | None
    leaky_comparison: ModelComparison | None = None
    speed_error: Sequence[SpeedError] = ()
