"""What a decoder gives up to be able to run live."""

from typing import Any

from ...study.progress import Progress
from .interface import Analysis
from .loop import gather
from .pooling import Evaluation

_WORTH_A_WORD = 0.02


def plain_request(analysis: Analysis, **changes: Any) -> Any:
    """The same request, for its score alone."""
    return analysis.request.model_copy(update={"permutations": 0, "save": None} | changes)


def saving_notes(live: Evaluation, offline: Analysis, why: str, progress: Progress) -> list[str]:
    """``offline`` is the same analysis without the limits of live use, which ``why`` names."""
    offline.regions, (name, form, *_) = {}, offline.measure
    with_limits = getattr(live.overall, name.lower())
    without = getattr(gather(offline, progress).overall, name.lower())
    if with_limits is None or without is None or abs(without - with_limits) < _WORTH_A_WORD:
        return []
    return [f"Saving changed the {name} from {without:{form}} to {with_limits:{form}}. {why}"]
