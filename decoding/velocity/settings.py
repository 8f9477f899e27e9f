"""The options of ``decode``, and its recipes."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field

from ...study.settings import Section, SettingsFile
from ...study.signal_quality.artefacts import Flag
from ..evaluation.options import option, recipe_option
from ..evaluation.settings import BY_RECIPE, MovementSettings
from ..selection.folds import Validation
from ..signals.settings import Band, Cleaning, Movement, Power

COMPARED_BANDS: tuple[Band, ...] = ((8, 13), (13, 30), (8, 30), (8, 58))


class Model(Section):
    kind: Literal["least-squares", "adaptive"]
    components: float = Field(default=7, gt=0)
    components_per_task: bool = True
    components_over: Literal["trials", "windows"] = "trials"
    slow_bins: int = Field(default=0, ge=0, le=200)
    emg_bins: int = Field(default=0, ge=0, le=200)
    emg_shifts: int = Field(default=0, ge=0, le=4)


class Recipe(SettingsFile):
    folder: ClassVar[str] = "recipes"

    description: str = ""
    task: Literal["known", "unknown"] = "unknown"
    reject: tuple[Flag, ...] = ()
    movement: Movement = Movement()
    cleaning: Cleaning = Cleaning()
    power: Power = Power()
    model: Model
    validation: Validation = Validation()


class DecodeSettings(MovementSettings):
    recipe: Any = recipe_option(Recipe.names())
    task: Literal["known", "unknown"] | None = option(
        None,
        "Task",
        "Whether the decoder is told each trial's task. If it is, it scores well with no EEG.",
        labels=BY_RECIPE,
        place="top",
    )
    compare_bands: bool = option(
        False, "Compare bands", "Also decode from each of four bands, and test the difference."
    )

    @property
    def has_baseline(self) -> bool:
        """Imagery is scored against the task's mean movement, which a known task gives away."""
        return not (self.test == "imagery" and self.task == "known") or self.pools_subjects

    def as_trained(self, trained: Mapping[str, Any]) -> Self:
        fixed = {key: trained[key] for key in ("recipe", "task", "causal")}
        return super().as_trained(trained).changed(**fixed, compare_bands=False)
