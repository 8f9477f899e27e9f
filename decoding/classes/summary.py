"""What ``classify`` is asked, and what its result holds."""

from collections.abc import Mapping, Sequence
from math import nan
from typing import Any, Self

from pydantic import Field

from ..evaluation.settings import Settings
from ..evaluation.summary import Metrics, Summary
from ..results import Facts, Number
from ..signals.settings import Clean
from .recipe import ClassifierRecipe


class ClassifySettings(Settings):
    recipe: str
    classes: dict[str, str] | None
    compare: bool

    def as_trained(self, trained: Mapping[str, Any]) -> Self:
        classes = self.classes or trained["classes"]
        fixed = {"recipe": trained["recipe"], "causal": True, "compare": False}
        return super().as_trained(trained).model_copy(update=fixed | {"classes": classes})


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

    def arguments(self) -> dict[str, Any]:
        settings, compared = super().arguments(), self.comparison and self.comparison.clean
        if compared and compared != self.settings.clean:  # Each recipe chose its own.
            del settings["clean"]
        return settings
