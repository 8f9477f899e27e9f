"""A recipe: the settings that make one decoding method out of the shared building blocks."""

from typing import ClassVar, Literal

from pydantic import Field

from ...study.settings import Section, SettingsFile
from ...study.signal_quality.artefacts import Flag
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
