"""From all groups' scores to what every result has: breakdowns, p, an interval and a verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...study.errors import listing
from ..confounds.check import ConfoundCheck, course_arrays
from ..confounds.source import trace
from ..losses import Estimates, LossTable, bootstrap
from ..results import provenance
from ..selection.trials import groups_of
from ..statistics import permutation_p
from .cleaning_record import record_cleaning
from .interface import Analysis, Group, Scores
from .saving import Model, SavedDecoder
from .summary import ArtefactCheck
from .verdict import CREDITED, Case, verdict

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
    chance_by_subject: Mapping[str, np.ndarray]
    alone: np.ndarray
    rivalry: ConfoundCheck | None
    details: Any
    model: Model | None
    warnings: list[str]
    recentred: bool


class Evaluation:
    """``null`` is the score for the truth, and then for each draw of chance."""

    def __init__(
        self, analysis: Analysis, outcomes: Sequence[Outcome], saved: SavedDecoder | None
    ) -> None:
        self._saved, simulated = saved, bool(saved and saved.record["simulated"])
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

    @cached_property
    def _own(self) -> tuple[Estimates, dict[str, Estimates]]:
        tallies = [
            LossTable.of(
                s.trials.subject,
                s.trials.identity,
                {"errors": s.errors, "tested": s.tested},
                ("errors", "tested"),
            )
            for s in self.folds
        ]
        return bootstrap(LossTable.joined(tallies), self._analysis.request.seed)

    @cached_property
    def _probe(self) -> tuple[Estimates, dict[str, Estimates]]:
        tallies = [outcome.rivalry.losses for outcome in self.outcomes if outcome.rivalry]
        return (
            bootstrap(LossTable.joined(tallies), self._analysis.request.seed)
            if tallies
            else ({}, {})
        )

    def interval(self, name: str = "errors") -> tuple[float, float] | None:
        """Of the score from each example's ``errors``, or from what is ``tested``."""
        found = self._own[0].get(name) if self._analysis.request.has_baseline else None
        return found and found.interval

    def _ruling(self, figures: Any, subjects: Sequence[Any] = ()) -> dict[str, Any]:
        """On one subject's figures, or on everyone's, given each subject's with their ruling."""
        analysis, who = self._analysis, figures.subject
        outcomes = [
            o for o in self.outcomes if not who or any(r.subject == who for r in o.group.own)
        ]
        own, probe = (
            (each.get(who, {}) if who else all_) for all_, each in (self._own, self._probe)
        )
        chance = outcomes[0].chance_by_subject.get(who, np.zeros((0, 2))) if who else self.chance
        p = permutation_p(self._scores(chance, analysis.measure.chance))
        floors = {"errors": analysis.blind_score(figures), "tested": analysis.measure.chance}
        rivalries, found = [o.rivalry for o in outcomes if o.rivalry], None
        if "left" in probe and "tested" in own:
            suspects = {
                name
                for row in subjects
                if row.source
                for name, rival in (row.rivals or {}).items()
                if rival.implicated
            }
            name, measure = analysis.traced(figures)
            found = trace(
                own[name], probe, rivalries, measure, suspects if len(subjects) > 1 else ()
            )
        tasks = [
            {t.task for t in r.kept}
            for o in outcomes
            for r in o.group.own
            if who in ("", r.subject)
        ]
        case = Case(
            list(self.inputs.channels),
            *analysis.gain(figures),
            p,
            all(
                name in own and own[name].at_least() > floor + 1e-9
                for name, floor in floors.items()
            ),
            analysis.needs_mixed_runs and max(map(len, tasks)) == 1 < len(set().union(*tasks)),
            found,
            [row.credited for row in subjects],
            self._saved is not None,
            self._saved and self._saved.record["scores"].get("source"),
        )
        return {
            "p": p,
            "credited": case.source in CREDITED,
            "verdict": verdict(case, self._simulated),
            "source": case.source,
            "rivals": found and found.rivals,
            "tracing": found and found.tracing,
        }

    def arrays(self) -> dict[str, np.ndarray]:
        """Those that all results have: chance, and each group's pattern and score over time."""
        groups = np.array([outcome.group.name for outcome in self.outcomes])
        found = {"null": self.null[1:], "groups": groups}
        for place, rivalry in enumerate(outcome.rivalry for outcome in self.outcomes):
            patterns = rivalry.patterns if rivalry else {}
            found |= {f"pattern_{name}_{place}": values for name, values in patterns.items()}
        return found | course_arrays([o.rivalry and o.rivalry.course for o in self.outcomes])

    def facts(self, *first_warnings: str) -> dict[str, Any]:
        """The fields that all summaries share, and the overall figures."""
        analysis, signals = self._analysis, list(self.inputs.channels)
        check, about = self._artefact_check(), provenance(self.runs)
        subjects = [row.model_copy(update=self._ruling(row)) for row in self.by("subject")]
        ruling = self._ruling(self.overall, subjects)
        groups = [replace(o.group, runs=o.group.own) for o in self.outcomes]
        cleaning, of_channels = record_cleaning(analysis.request, groups)
        warnings = [
            *first_warnings,
            *([] if ruling["tracing"] else self._eye_warning(check)),
            *analysis.warnings,
            *of_channels,
            *(warning for outcome in self.outcomes for warning in outcome.warnings),
            *[_BOTH_SIGNALS] * (len(signals) > 1 and not ruling["tracing"]),
            *(
                f"Independent components left out of subject {subject}'s EEG: {listing(numbers)}."
                for subject, numbers in about["components_left_out"].items()
            ),
        ]
        input_name = "both" if len(signals) > 1 else signals[0]
        return (
            about
            | self.overall.as_json()
            | ruling
            | {
                "name": None,
                "kind": analysis.kind,
                "settings": analysis.request.model_copy(update={"input": input_name}),
                "simulated": self._simulated,
                "warnings": list(dict.fromkeys(warnings)),
                "trials": sum(outcome.trials for outcome in self.outcomes),
                "artefact_check": check,
                "cleaning": cleaning,
                "recentred": any(outcome.recentred for outcome in self.outcomes),
                "folds": self.by("fold"),
                "by_subject": subjects,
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
        name, form, _, limit, _ = self._analysis.measure
        if check.eyes is None or check.sensorimotor is None or check.eyes <= limit:
            return []
        return [
            f"The electrodes by the eyes and temples alone reach {name} {check.eyes:{form}}, and the "
            f"sensorimotor ones {check.sensorimotor:{form}}: eye or muscle activity may account for "
            "part of the result."
        ]
