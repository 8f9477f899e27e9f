"""What the views of the scalp hold beside their arrays."""

from collections.abc import Sequence

from pydantic import Field

from ...study.storage.runs import Window
from ..results import Finding
from ..signals.settings import Band


class OnScalp(Finding, frozen=True):
    """``bad_electrodes`` were left out, for these reasons, and are not in ``electrodes``."""

    electrodes: tuple[str, ...]
    bad_electrodes: dict[str, str] = Field(default_factory=dict)


class Maps(OnScalp, frozen=True):
    """The axes of maps by band, condition and task."""

    bands: dict[str, Band]
    conditions: Sequence[str]
    tasks: Sequence[str]


class DecoderMaps(Maps, frozen=True):
    subjects: Sequence[str] = ()


class AroundCue(OnScalp, frozen=True):
    window: Window
    baseline: Window
    reference: str


class ScalpActivity(Maps, AroundCue, frozen=True): ...


class ElectrodeActivity(AroundCue, frozen=True):
    electrode: str
    conditions: Sequence[str]


class Components(OnScalp, frozen=True):
    left_out: Sequence[int]
    suggested: Sequence[int] = ()
