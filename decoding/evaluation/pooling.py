"""From all groups' predictions to what every result has: breakdowns, p, intervals and a verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...study.errors import listing
from ..confounds.check import ConfoundCheck, course_arrays
from ..confounds.source import Attribution, find_source
from ..losses import Estimates, LossTable, bootstrap, score_of
from ..results import provenance
from ..selection.trials import Trials, groups_of
from ..statistics import SIGNIFICANCE, permutation_p
from .cleaning_record import record_cleaning
from .cross_validation import REGIONS
from .interface import Analysis, Group, Predictions
from .saving import SavedModel
from .settings import TRANSFER_SOURCES
from .summary import ArtefactCheck, Metrics
from .verdict import CREDITED, Evidence, verdict

_ROUNDING = 1e-9
_BOTH_SIGNALS = (
    "Muscle signals (EMG) may carry this result alone. To judge the brain's part, train again "
    "with EEG as the only input."
)
_TOO_FEW_PERMUTATIONS = "With under 20 permutations p cannot fall below 0.05. Run more of them."
_RECENTRED = (
    "Each held-out run was centred on the mean of its own signals; its labels were not used."
)
_RECENTRED_LIVE = (
    "Each held-out run was centred as it would be live: from the visit's rest baseline, if any, and "
    "then on a running mean of its own signals. Its labels were not used."
)


@dataclass(frozen=True)
class GroupResult:
    """What is kept of one group. ``null`` and ``regions`` are losses, summed over its folds."""

    group: Group
    trials: int
    predictions: Sequence[Any]
    null: np.ndarray
    null_by_subject: Mapping[str, np.ndarray]
    regions: np.ndarray
    confounds: ConfoundCheck | None
    details: Any
    model: SavedModel | None
    warnings: list[str]
    recentred: bool


class Evaluation:
    """``null_scores`` has the score for the true targets, and then for each permutation."""

    def __init__(self, analysis: Analysis, groups: Sequence[GroupResult]) -> None:
        self.analysis, self.groups = analysis, groups
        self.inputs = groups[0].group.inputs
        self.runs = [run for result in groups for run in result.group.runs]
        self.runs += analysis.surrogate_runs
        self.folds = [fold for result in groups for fold in result.predictions]
        self.details = [result.details for result in groups]
        self.overall = analysis.metrics(self.folds, "")
        self.null = np.sum([result.null for result in groups], axis=0)
        self.null_scores = self._scores(self.null)
        self._simulated = any(run.description.simulated for run in self.runs)
        self._simulated |= bool(analysis.saved and analysis.saved.record["simulated"])

    def by(self, *keys: str) -> list[Any]:
        """The metrics for each combination of some fields of the trials, or for each fold."""
        parts: dict[tuple, list[Predictions]] = {}
        for fold in self.folds:
            labels = vars(fold.trials) | {"fold": np.full(len(fold), fold.fold)}
            for rows in groups_of(*(labels[key] for key in keys)):
                values = tuple(labels[key][rows[0]].item() for key in keys)
                parts.setdefault(values, []).append(fold[rows])
        found = []
        for values, folds in parts.items():
            metrics = self.analysis.metrics(folds, keys[-1])
            found.append(metrics.model_copy(update=dict(zip(keys, values, strict=True))))
        return found

    def interval(self, score: str) -> tuple[float, float] | None:
        estimate = self._estimates[""].get(score)
        return estimate.interval if estimate and self.analysis.settings.has_baseline else None

    def facts(self, method: str = "", warnings: Sequence[str] = ()) -> dict[str, Any]:
        """The fields that all summaries share, and the overall metrics."""
        analysis, signals = self.analysis, list(self.inputs.channels)
        about = provenance(self.runs)
        subjects = [row.model_copy(update=self._verdict_fields(row)) for row in self.by("subject")]
        ruled = self._verdict_fields(self.overall, subjects)
        regions = np.sum([result.regions for result in self.groups], axis=0)
        check = ArtefactCheck(**dict(zip(REGIONS, score_of(*regions.T), strict=True)))
        groups = [result.group for result in self.groups]
        cleaning, of_channels = record_cleaning(analysis.settings, groups)
        warnings = list(warnings)
        if ruled["p"] is not None and len(self.null) * SIGNIFICANCE <= 1:
            warnings.append(_TOO_FEW_PERMUTATIONS)
        if not ruled["tracing"]:
            warnings += self._eye_warning(check)
        warnings += analysis.warnings + of_channels
        warnings += [warning for result in self.groups for warning in result.warnings]
        if len(signals) > 1 and not ruled["tracing"]:
            warnings.append(_BOTH_SIGNALS)
        warnings += [
            f"Independent components left out of subject {subject}'s EEG: {listing(numbers)}."
            for subject, numbers in about["components_left_out"].items()
        ]
        recentred = any(result.recentred for result in self.groups)
        shared = {
            "name": None,
            "kind": analysis.kind,
            "settings": analysis.settings.changed(input="both" if signals[1:] else signals[0]),
            "simulated": self._simulated,
            "warnings": list(dict.fromkeys(warnings)),
            "trials": sum(result.trials for result in self.groups),
            "artefact_check": check,
            "cleaning": cleaning,
            "method": self._method(method, recentred),
            "p_tests": self._p_tests("") if ruled["p"] is not None else "",
            "recentred": recentred,
            "folds": self.by("fold"),
            "by_subject": subjects,
            "by_visit": self.by("subject", "visit"),
        }
        return about | self.overall.as_json() | ruled | shared

    def arrays(self) -> dict[str, np.ndarray]:
        """Those that all results have: chance, and each group's pattern and score over time."""
        names = np.array([result.group.name for result in self.groups])
        arrays = {"null": self.null_scores[1:], "groups": names}
        checks = [result.confounds for result in self.groups]
        for place, check in enumerate(checks):
            for name, values in check.patterns.items() if check else ():
                arrays[f"pattern_{name}_{place}"] = values
        return arrays | course_arrays([check.course if check else None for check in checks])

    @cached_property
    def _estimates(self) -> dict[str, Estimates]:
        tables = [LossTable.of(fold.trials, fold.losses) for fold in self.folds]
        return bootstrap(tables, self.analysis.settings.seed)

    @cached_property
    def _probe_estimates(self) -> dict[str, Estimates]:
        tables = [result.confounds.losses for result in self.groups if result.confounds]
        return bootstrap(tables, self.analysis.settings.seed) if tables else {}

    def _scores(self, losses: np.ndarray) -> np.ndarray:
        return score_of(losses[:, 0], losses[:, 1], self.analysis.measure.chance)

    def _verdict_fields(self, metrics: Metrics, subjects: Sequence[Metrics] = ()) -> dict[str, Any]:
        """On one subject's metrics, or on everyone's, given those of the subjects as judged."""
        analysis, who, saved = self.analysis, metrics.subject, self.analysis.saved
        groups = [result for result in self.groups if not who or who in result.group.subjects]
        null = groups[0].null_by_subject.get(who, np.zeros((0, 2))) if who else self.null
        tested = Trials.joined([fold.trials for result in groups for fold in result.predictions])
        tested = tested[tested.subject == who] if who else tested
        pairs = groups_of(tested.run, tested.task)
        one_task_a_run = len(pairs) == len(set(tested.run)) and len(set(tested.task)) > 1
        gain, comparison = analysis.gain(metrics)
        evidence = Evidence(
            signals=list(self.inputs.channels),
            gain=gain,
            comparison=comparison,
            p=permutation_p(self._scores(null)),
            p_tests=self._p_tests(who),
            interval_above_baseline=self._surely_beats_baseline(metrics),
            one_task_a_run=analysis.needs_mixed_runs and one_task_a_run,
            attribution=self._attribution(metrics, groups, subjects),
            measure=analysis.quoted_measure(metrics),
            credited_by_subject=[row.credited for row in subjects],
            is_stored=saved is not None,
            source_in_training=saved.record["scores"].get("source") if saved else None,
        )
        return {
            "p": evidence.p,
            "credited": evidence.source in CREDITED,
            "verdict": verdict(evidence, self._simulated),
            "source": evidence.source,
            "rivals": evidence.attribution.rivals if evidence.attribution else None,
            "tracing": evidence.attribution.tracing if evidence.attribution else None,
        }

    def _p_tests(self, subject: str) -> str:
        """An estimator that is not refitted is always tested itself."""
        is_fixed = self.analysis.saved or (subject and self.analysis.settings.pools_subjects)
        return "" if is_fixed else self.analysis.p_tests

    def _surely_beats_baseline(self, metrics: Metrics) -> bool:
        estimates = self._estimates.get(metrics.subject, {})
        baselines = self.analysis.baseline_scores(metrics)
        return all(
            name in estimates and estimates[name].lower_bound() > baselines.get(name, 0) + _ROUNDING
            for name in self.folds[0].losses
        )

    def _attribution(
        self, metrics: Metrics, groups: Sequence[GroupResult], subjects: Sequence[Metrics]
    ) -> Attribution | None:
        """Where the gain comes from, if the confounds were checked."""
        measure = self.analysis.quoted_measure(metrics)
        score = self._estimates.get(metrics.subject, {}).get(measure.name)
        probe = self._probe_estimates.get(metrics.subject, {})
        if score is None or "without confounds" not in probe:
            return None
        traced = [row.rivals for row in subjects if row.source and row.rivals]
        suspects = {name for row in traced for name, found in row.items() if found.implicated}
        checks = [result.confounds for result in groups if result.confounds]
        return find_source(score, probe, checks, measure, suspects if len(subjects) > 1 else ())

    def _method(self, of_analysis: str, recentred: bool) -> str:
        settings, sentences = self.analysis.settings, [of_analysis]
        if recentred:
            sentences.append(_RECENTRED_LIVE if settings.is_as_live else _RECENTRED)
        if settings.start_from:
            source = TRANSFER_SOURCES[settings.start_from]
            sentences.append(
                f"Every model also trained on trials of {source}, which were never tested."
            )
        return " ".join(filter(None, sentences))

    def _eye_warning(self, check: ArtefactCheck) -> list[str]:
        measure = self.analysis.measure
        if (
            check.eyes is None
            or check.sensorimotor is None
            or check.eyes <= measure.eye_warning_above
        ):
            return []
        return [
            f"The electrodes by the eyes and temples alone reach {measure.name} "
            f"{check.eyes:{measure.format_spec}}, and the sensorimotor ones "
            f"{check.sensorimotor:{measure.format_spec}}: eye or muscle activity may account "
            "for part of the result."
        ]
