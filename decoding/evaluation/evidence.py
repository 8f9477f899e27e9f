"""From all groups' scores to what every result has: breakdowns, p, an interval and a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...study.errors import listing
from ..parallel import seeded
from ..results import provenance
from .cleaning_record import record_cleaning
from .interface import Analysis, Group, Scores
from .saving import Model
from .statistics import permutation_p, skill_interval
from .summary import ArtefactCheck
from .trials import groups_of
from .verdict import verdict

_BOTH_SIGNALS = (
    "Muscle signals (EMG) may carry this result alone. To judge the brain's part, train again "
    "with EEG as the only input."
)


@dataclass(frozen=True)
class Outcome:
    """What is kept of one group. ``chance`` and ``alone`` are tallies, summed over its folds."""

    group: Group
    trials: int
    scores: Sequence[Any]
    chance: np.ndarray
    alone: np.ndarray
    details: Any
    model: Model | None
    warnings: list[str]


class Evidence:
    """``null`` is the score for the truth, and then for each draw of chance."""

    def __init__(self, analysis: Analysis, outcomes: Sequence[Outcome], simulated: bool) -> None:
        self._analysis, self.outcomes, self.inputs = analysis, outcomes, outcomes[0].group.inputs
        self.runs = [*(run for o in outcomes for run in o.group.runs), *analysis.borrowed]
        self._simulated = simulated or any(run.description.simulated for run in self.runs)
        self.folds = [scores for outcome in outcomes for scores in outcome.scores]
        self.details = [outcome.details for outcome in outcomes]
        self.overall = analysis.figures(self.folds, "")
        self.chance = np.sum([outcome.chance for outcome in outcomes], axis=0)
        self.null = self._scores(self.chance, analysis.measure.chance)

    def by(self, *keys: str) -> list[Any]:
        """The figures for each combination of some fields of the trials, or for each fold."""
        parts: dict[tuple, list[Scores]] = {}
        for scores in self.folds:
            labels = vars(scores.trials) | {"fold": np.full(len(scores), scores.fold)}
            for rows in groups_of(*(labels[key] for key in keys)):
                values = tuple(labels[key][rows[0]].item() for key in keys)
                parts.setdefault(values, []).append(scores[rows])
        return [
            self._analysis.figures(own, keys[-1]).model_copy(
                update=dict(zip(keys, values, strict=True))
            )
            for values, own in parts.items()
        ]

    def interval(self) -> tuple[float, float] | None:
        request = self._analysis.request
        if not request.has_baseline:
            return None
        error, amount = map(np.concatenate, zip(*(s.errors for s in self.folds), strict=True))
        return skill_interval(error, amount, self.units(), seeded(request.seed, "bootstrap"))

    def units(self) -> np.ndarray:
        pooled = self._analysis.request.pools_subjects
        return np.concatenate([s.trials.subject if pooled else s.units for s in self.folds])

    def facts(self, *first_warnings: str) -> dict[str, Any]:
        """The fields that all summaries share, and the overall figures."""
        analysis, signals = self._analysis, list(self.inputs.channels)
        p, check, about = permutation_p(self.null), self._artefact_check(), provenance(self.runs)
        groups = [outcome.group for outcome in self.outcomes]
        cleaning, of_channels = record_cleaning(analysis.request, groups)
        warnings = [
            *first_warnings,
            *self._eye_warning(check),
            *analysis.warnings,
            *of_channels,
            *(warning for outcome in self.outcomes for warning in outcome.warnings),
            *[_BOTH_SIGNALS] * (len(signals) > 1),
            *(
                f"Independent components left out of subject {subject}'s EEG: {listing(numbers)}."
                for subject, numbers in about["components_left_out"].items()
            ),
        ]
        credited, sentence = verdict(signals, *analysis.gain(self.overall), p, self._simulated)
        luck = analysis.measure.chance
        own_p = {o.group.name: permutation_p(self._scores(o.chance, luck)) for o in self.outcomes}
        input_name = "both" if len(signals) > 1 else signals[0]
        return (
            about
            | self.overall.as_json()
            | {
                "name": None,
                "kind": analysis.kind,
                "settings": analysis.request.model_copy(update={"input": input_name}),
                "simulated": self._simulated,
                "warnings": list(dict.fromkeys(warnings)),
                "trials": sum(outcome.trials for outcome in self.outcomes),
                "p": p,
                "credited": credited,
                "verdict": sentence,
                "artefact_check": check,
                "cleaning": cleaning,
                "folds": self.by("fold"),
                "by_subject": [
                    r.model_copy(update={"p": own_p.get(r.subject)}) for r in self.by("subject")
                ],
                "by_visit": self.by("subject", "visit"),
            }
        )

    @staticmethod
    def _scores(tallies: np.ndarray, otherwise: float) -> np.ndarray:
        error, amount = tallies[:, 0], tallies[:, 1]
        return np.where(amount > 0, 1 - error / np.where(amount > 0, amount, 1), otherwise)

    def _artefact_check(self) -> ArtefactCheck:
        scores = self._scores(np.sum([outcome.alone for outcome in self.outcomes], axis=0), np.nan)
        return ArtefactCheck(**dict(zip(self._analysis.regions, scores, strict=True)))

    def _eye_warning(self, check: ArtefactCheck) -> list[str]:
        name, form, _, limit = self._analysis.measure
        if check.eyes is None or check.sensorimotor is None or check.eyes <= limit:
            return []
        return [
            f"The electrodes by the eyes and temples alone reach {name} {check.eyes:{form}}, and the "
            f"sensorimotor ones {check.sensorimotor:{form}}: eye or muscle activity may account for "
            "part of the result."
        ]
