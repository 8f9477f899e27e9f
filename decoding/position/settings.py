"""The options of ``reconstruct``, and the names of its models."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

from pydantic import field_validator

from ...study.errors import InputError, nearest
from ..evaluation.options import option
from ..evaluation.settings import MovementSettings, Moving

EIGHT = ("CPS", "CPT", "EES", "EET", "EMS", "EMT", "SMR", "SMA")
FEEDBACKS = range(9)
TUNED = tuple(f"{name}{count}" for name in ("TCPS", "TSMR") for count in FEEDBACKS)
_MODELS = ("adaptive", *EIGHT, *TUNED)


class ReconstructSettings(MovementSettings):
    not_offered: ClassVar[Sequence[str]] = ("condition", "test", "causal")
    test: Moving = "execution"

    model: str = option(
        "adaptive",
        "Model",
        f"adaptive, or a published network: {', '.join(EIGHT)}; TCPS0-8, TSMR0-8.",
        labels={name: name for name in _MODELS},
        place="top",
    )
    split: Literal["blocks", "random"] = option(
        "blocks",
        "Published split",
        "random adds the published split, whose windows leak.",
        labels={"blocks": "No", "random": "Random windows too"},
    )
    fits: int = option(
        30, "Fits on random windows", "The published figure is their median.", ge=1, le=1000
    )
    compare: bool = option(
        False, "Compare models", "Also train every model that the signals allow; it takes minutes."
    )

    @field_validator("model")
    @classmethod
    def _known_model(cls, text: str) -> str:
        """The paper's best feedback is meant where none is given."""
        name = text.upper().replace("_", "")
        name = {"ADAPTIVE": "adaptive", "TCPS": "TCPS0", "TSMR": "TSMR2"}.get(name, name)
        if name not in _MODELS:
            offered = ("adaptive", *EIGHT, "TCPS0", "TSMR2")
            raise InputError(f"There is no model '{text}'. {nearest(text, offered)}")
        return name

    def check_together(self) -> None:
        super().check_together()
        if self.start_from and self.split == "random":
            raise InputError("--start-from cannot be used with the published split. Leave one out.")

    @property
    def is_as_live(self) -> bool:
        """No position model looks past a window's end."""
        return True

    def as_trained(self, trained: Mapping[str, Any]) -> Self:
        fixed = {"model": trained["model"], "split": "blocks", "compare": False}
        return super().as_trained(trained).changed(**fixed)
