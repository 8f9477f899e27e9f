"""A classifier's recipe."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ...study.settings import SettingsFile
from ...study.signal_quality.artefacts import Flag
from ..selection.folds import Validation
from ..signals.settings import Band, Order


class ClassifierRecipe(SettingsFile):
    folder: ClassVar[str] = "classifiers"

    description: str = ""
    features: Literal["adaptive", "time", "synergy"]
    bands: tuple[Band, ...] = Field(min_length=1, max_length=8)
    order: Order = 4
    laplacian: bool = False
    spans: int = Field(default=0, ge=0, le=16)
    delays: bool = False
    level: bool = False
    emg_bands: tuple[Band, ...] = Field(default=(), max_length=8)
    electrodes: Annotated[int, Field(ge=1)] | tuple[str, ...] = 15
    reject: tuple[Flag, ...] = ()
    tuning_steps: int = Field(default=20, ge=1, le=1000)
    inner_folds: int = Field(default=24, ge=2, le=100)
    validation: Validation = Validation(folds=5)
