"""The published 70/15/15 split of windows, which overlap and so leak."""

from functools import partial

import numpy as np

from ...study.progress import Progress
from ..evaluation.cross_validation import fit_and_predict
from ..losses import SKILL
from ..selection.folds import Fold
from ..selection.trials import groups_of
from ..statistics import skill
from .dataset import WindowDataset

WARNING = (
    "Random windows overlap by 87.5%, so test samples are trained on: the published split's r is "
    "inflated. The verdict rests on the held-out data."
)
_SHIFTED_SHARES = (0.31, 0.5, 0.73)
_TUNED_FROM, _TESTED_FROM = 0.7, 0.85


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
    sides = place < _TESTED_FROM, place >= _TESTED_FROM, place >= _TUNED_FROM
    return Fold(number, *map(np.flatnonzero, sides))


def leaky_scores(data: WindowDataset, progress: Progress) -> tuple[float, float, float]:
    """The medians of r, of skill, and of r with the movement rolled so that nothing is left to find."""
    fits, rng, scores = data.settings.fits, data.rng("random windows"), []
    shifts = [0] * fits + [round(share * len(data.y)) for share in _SHIFTED_SHARES]
    for number, shift in enumerate(shifts):
        step = f"Published split, fit {number + 1} of {len(shifts)}"
        fold = published_split(data.model, data.windows.blocks.subject, number, rng)
        rolled = data.changed(scattered=True, y=np.roll(data.y, shift, 0), seed=data.seed + number)
        found = fit_and_predict(rolled, fold, partial(progress, number / len(shifts), step))
        scores.append((found.r.mean(), skill(*found.losses[SKILL.name])))
    true, shifted = (np.median(part, axis=0) for part in np.split(scores, [fits]))
    return true[0], true[1], shifted[0]
