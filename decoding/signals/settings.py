"""Bands, filters and windows, as recipe files set them."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ...study.settings import Section


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 < band[0] < band[1]:
        raise ValueError("a band is [low, high] in Hz, with 0 < low < high.")
    return band


Band = Annotated[tuple[float, float], AfterValidator(_rising)]
Order = Annotated[int, Field(ge=1, le=8)]
Clean = Literal["auto", "none"]
Eyes = Literal["keep", "regress", "ica"]
RHYTHMS: dict[str, Band] = {
    "delta": (0.5, 4),
    "theta": (4, 8),
    "mu": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 58),
}


def band_name(band: Band | None) -> str:
    return f"{band[0]:g}–{band[1]:g} Hz" if band else "broad band"


class Movement(Section):
    rate: float = Field(default=125, ge=10, le=1000)
    lowpass: float = Field(default=5, gt=0)
    variance: float = Field(default=0.95, gt=0, le=1)

    @model_validator(mode="after")
    def _below_nyquist(self) -> Self:
        if self.lowpass >= self.rate / 2:
            raise ValueError("'lowpass' must be below half of 'rate'.")
        return self


class Cleaning(Section):
    common_average: bool = False
    subtract_rest: bool = False
    detrend: bool = False
    passband: Band | None = None
    order: Order = 3
    notch: float | None = Field(default=None, gt=0)
    notch_follows_mains: bool = False

    def at_mains(self, mains: float | None) -> Self:
        """For a recording whose hum was found at this frequency, or not at all."""
        moves = self.notch_follows_mains and mains
        return self.model_copy(update={"notch": float(mains or 0)}) if moves else self


class Power(Section):
    """Windows either slide (``seconds`` long, every ``step``) or tile the trial (``windows``)."""

    bands: tuple[Band, ...] = Field(default=(), max_length=12)
    order: Order = 4
    seconds: float = Field(default=0.5, ge=0.05)
    step: float = Field(default=0.125, ge=0.02)
    windows: int | None = Field(default=None, ge=1, le=200)
    log: bool = False
    laplacian: bool = False
