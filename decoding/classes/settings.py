"""The options of ``classify``, and its recipes."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from ...study.settings import SettingsFile
from ...study.signal_quality.artefacts import Flag
from ..evaluation.options import option, recipe_option, typed_list, typed_pair
from ..evaluation.settings import BY_RECIPE, Moving, Settings
from ..selection.folds import Validation
from ..signals.settings import Band, Order

_SHORTEST_WINDOW_S, _LONGEST_WINDOW_S = 0.1, 60


def _lasting(window: tuple[float, float]) -> tuple[float, float]:
    if not _SHORTEST_WINDOW_S <= round(window[1] - window[0], 6) <= _LONGEST_WINDOW_S:
        raise ValueError(f"the end must be {_SHORTEST_WINDOW_S} to {_LONGEST_WINDOW_S} s later.")
    return window


TimeWindow = Annotated[tuple[float, float], AfterValidator(_lasting)]
Names = Annotated[tuple[str, ...] | None, BeforeValidator(typed_list)]


class ClassifierRecipe(SettingsFile):
    """The ``features`` "time" and "synergy" are Maibam's; "epochs" go to a user's estimator."""

    folder: ClassVar[str] = "classifiers"

    description: str = ""
    features: Literal["adaptive", "time", "synergy", "csp", "tangent", "epochs"]
    bands: tuple[Band, ...] = Field(default=(), max_length=8)
    order: Order = 4
    window: TimeWindow | None = None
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

    @model_validator(mode="after")
    def _has_its_bands(self) -> Self:
        if not self.bands and self.features != "epochs":
            raise ValueError("'bands' is missing. Add it.")
        if len(self.bands) > 1 and self.is_pipeline:
            raise ValueError("these features take one band. Keep one in 'bands'.")
        return self

    @property
    def is_maibam(self) -> bool:
        return self.features in ("time", "synergy")

    @property
    def is_pipeline(self) -> bool:
        """Whether a scikit-learn estimator is handed the epochs."""
        return self.features != "adaptive" and not self.is_maibam


class ClassifySettings(Settings):
    recipe: Any = recipe_option(ClassifierRecipe.names())
    condition: Moving = option(
        None,
        "Train on",
        "What is trained on: by default execution, or imagery if there is none.",
        labels={None: "Automatic"},
        place="top",
    )
    band: Annotated[Band | None, BeforeValidator(typed_pair)] = option(
        None,
        "Band (Hz)",
        "The band-pass, such as 8 to 30 Hz. By default the recipe's; for your own estimator, no filter.",
        labels=BY_RECIPE,
        metavar="LOW HIGH",
        is_range=True,
    )
    window: Annotated[TimeWindow | None, BeforeValidator(typed_pair)] = option(
        None,
        "Window (s)",
        "The epoch, such as 0.5 to 2.5 s from the cue, or from the start of each part of a trial.",
        labels={None: "The trials' own"},
        metavar="START END",
        is_range=True,
    )
    classes: dict[str, str] | None = option(
        None,
        "Classes",
        "Only these tasks; task=class merges them.",
        labels={None: "Every task"},
        metavar="TASK[=CLASS]",
        repeated_flag="--class",
    )
    electrodes: Names = option(
        None,
        "Electrodes",
        "Names between commas, instead of the recipe's choice.",
        labels=BY_RECIPE,
        metavar="NAME,...",
    )
    compare_with: Names = option(
        None,
        "Compare with",
        "Other recipes to score on the same folds, with the interval of each difference.",
        labels={None: "Nothing"} | {name: name for name in ClassifierRecipe.names()},
        metavar="RECIPE",
        repeated_flag="--compare-with",
    )
    compare: bool = option(
        False, "Compare feature sets", "Also run both Maibam recipes, and test their difference."
    )

    @field_validator("classes", mode="before")
    @classmethod
    def _class_of_each_task(cls, given: Any) -> Any:
        """From a mapping, or from items such as ``rest`` and ``left=fist``."""
        if isinstance(given, Mapping) or not given:
            return given or None
        items = (item.partition("=") for item in typed_list(given))
        return {task.strip(): name.strip() or task.strip() for task, _, name in items}

    def as_trained(self, trained: Mapping[str, Any]) -> Self:
        fixed = {key: trained.get(key) for key in ("recipe", "band", "window", "electrodes")}
        fixed |= {"causal": True, "compare": False, "compare_with": None}
        settings = super().as_trained(trained).model_dump() | fixed
        return self.model_validate(settings | {"classes": self.classes or trained["classes"]})
