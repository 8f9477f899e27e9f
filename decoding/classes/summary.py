"""What the result of ``classify`` holds."""

from collections.abc import Sequence
from math import nan
from typing import Any

from pydantic import Field

from ..evaluation.summary import Metrics, Summary
from ..results import Facts, Number
from ..signals.settings import Clean
from .settings import ClassifierRecipe, ClassifySettings


class Tuning(Facts, frozen=True):
    before: float
    after: float


class Training(Facts, frozen=True):
    """The share of the training examples that the fit gets right. It is no measure of accuracy."""

    accuracy: float
    kernels: dict[str, Tuning]


class ClassMetrics(Metrics, frozen=True):
    accuracy: float
    auc: float | None
    chance: Number = nan  # Some stored results lack it for their folds.
    kernels: dict[str, Tuning] | None = None
    training: Training | None = None


class RecipeComparison(Facts, frozen=True):
    """``auc`` has a row for each subject, and a column for each of the two recipes.

    ``figures`` has, by recipe, each subject's accuracies in training and held out.
    """

    names: Sequence[str]
    subjects: Sequence[str]
    auc: Sequence[Sequence[float]]
    t: float | None
    p: float | None
    clean: Clean | None = None
    figures: dict[str, Sequence[ClassMetrics]] = Field(default_factory=dict)


class RecipeScore(Facts, frozen=True):
    recipe: str
    auc: Number
    interval: tuple[Number, Number]
    accuracy: Number
    by_subject: dict[str, float | None]


class AucDifference(Facts, frozen=True):
    """The first recipe's AUC less the second's."""

    first: str
    second: str
    difference: Number
    interval: tuple[Number, Number]


class SameFolds(Facts, frozen=True):
    """The result's own recipe comes first."""

    scores: Sequence[RecipeScore]
    differences: Sequence[AucDifference]


class ClassSummary(Summary[ClassifySettings, ClassMetrics], ClassMetrics, frozen=True):
    """``chosen`` counts, for each group, the folds that chose each electrode."""

    recipe: ClassifierRecipe
    accuracy_interval: tuple[Number, Number]
    auc_interval: tuple[Number, Number] | None = None
    tested_auc: float | None
    classes: Sequence[str]
    confusion: Sequence[Sequence[int]]
    electrodes: tuple[str, ...]
    chosen: dict[str, dict[str, int]]
    comparison: RecipeComparison | None
    same_folds: SameFolds | None = None

    def arguments(self) -> dict[str, Any]:
        arguments = super().arguments()
        cleaned_alike = not self.comparison or self.comparison.clean in (None, self.settings.clean)
        if not cleaned_alike:  # Each recipe chose its own.
            del arguments["clean"]
        return arguments
