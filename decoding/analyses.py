"""The table of analyses, from which the commands, the window and the stored results are served.

It names classes instead of importing them, so that ``grasplab --help`` stays quick.
"""

from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple


class Entry(NamedTuple):
    """``title`` stands in the window, ``purpose`` in the help, and ``question`` in the report.
    ``permutation`` says what one permutation does."""

    title: str
    purpose: str
    question: str
    permutation: str
    settings: str
    summary: str
    live_model: str = ""

    def load(self, part: Literal["settings", "summary", "live_model"]) -> Any:
        return resolve_name(f"{__package__}.{getattr(self, part)}")


ANALYSES = {
    "decode": Entry(
        "Joint velocities",
        "Train and test the synergy decoder, which gives each trial's joint velocities.",
        "How well was the movement decoded?",
        "signals and movements were re-paired within each run",
        settings="velocity.settings:DecodeSettings",
        summary="velocity.summary:VelocitySummary",
        live_model="velocity.recentring:LiveVelocity",
    ),
    "classify": Entry(
        "Classes",
        "Train and test a classifier of grasp and open, or of any tasks.",
        "How well were the movements told apart?",
        "the labels were shuffled within each run, or within each trial if it has parts",
        settings="classes.settings:ClassifySettings",
        summary="classes.summary:ClassSummary",
        live_model="classes.recentring:LiveClassifier",
    ),
    "reconstruct": Entry(
        "Continuous position",
        "Train and test a continuous estimate of position, eight times a second.",
        "How well was the position followed?",
        "the movement was shifted circularly in time within each run",
        settings="position.settings:ReconstructSettings",
        summary="position.summary:PositionSummary",
        live_model="position.recentring:LivePosition",
    ),
}
"""By the name of the command, which is also that of the function in ``grasplab.decoding``."""
