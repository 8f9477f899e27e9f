"""The published 70/15/15 split of windows, which overlap and so leak."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...study.progress import Progress
from ..selection.folds import Fold
from ..selection.trials import groups_of
from ..statistics import skill
from .features import PositionInputs
from .summary import ReconstructSettings
from .training import estimate, train
from .windows import Windows

WARNING = (
    "Random windows overlap by 87.5%, so test samples are trained on: the published split's r is "
    "inflated. The verdict rests on the held-out data."
)
_SHIFTED_SHARES = (0.31, 0.5, 0.73)


def published_split(
    model: str, subjects: np.ndarray, number: int, rng: np.random.Generator
) -> Fold:
    """Of each subject's windows, so that every model is tested on every subject.

    The paper gives TCPS three consecutive blocks where it needs its own past.
    """
    in_blocks = model.startswith("TCPS") and model != "TCPS0"
    place, order = np.empty(len(subjects)), np.arange if in_blocks else rng.permutation
    for rows in groups_of(subjects):
        place[rows] = order(len(rows)) / len(rows)
    return Fold(number, *map(np.flatnonzero, (place < 0.85, place >= 0.85, place >= 0.7)))


def leaky_scores(
    request: ReconstructSettings,
    inputs: PositionInputs,
    windows: Windows,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[float, float, float]:
    """The medians of r, of skill, and of r with the movement rolled so that nothing is left to find."""
    count, scores = len(windows), []
    shifts = [0] * request.fits + [round(share * count) for share in _SHIFTED_SHARES]
    for number, shift in enumerate(shifts):
        step = f"Published split, fit {number + 1} of {len(shifts)}"
        split = published_split(request.model, windows.blocks.subject, number, rng)
        data = replace(windows, target=np.roll(windows.target, shift, axis=0))
        checkpoint = partial(progress, number / len(shifts), step)
        model = train(request.model, inputs, data, split, request.seed + number, checkpoint)
        found = estimate(model, data, split, scattered=True)
        scores.append((found.r.mean(), skill(*found.errors)))
    true, shifted = (np.median(part, axis=0) for part in np.split(scores, [request.fits]))
    return true[0], true[1], shifted[0]
