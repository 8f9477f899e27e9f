"""A result's tables: by confound, subject, band and feature set."""

from collections.abc import Iterable

import numpy as np

from ...decoding.classes.summary import ClassSummary, RecipeComparison
from ...decoding.evaluation.summary import Metrics
from ...decoding.position.summary import PositionSummary
from ...decoding.stored import AnySummary
from ...decoding.velocity.summary import VelocitySummary
from ...widgets.plots.chart import Table
from . import position_models
from .words import number

SAME_FOLDS_NOTE = (
    "A difference is sure only if its interval leaves out 0. These are plain scores: eyes, muscle "
    "and drift were checked for the first recipe alone."
)


def band_table(summary: AnySummary) -> Table | None:
    if not isinstance(summary, VelocitySummary) or not (bands := summary.bands):
        return None
    rows = [(s.subject, *map(number, s.r), number(s.p)) for s in bands.subjects]
    means = (f"{number(r)} ± {sd:.3f}" for r, sd in zip(bands.r, bands.r_sd, strict=True))
    rows.append(("Mean ± SD", *means, number(bands.p)))
    rows.append(("Baseline", *[number(summary.r_blind)] * len(bands.r), ""))
    if bands.skill:
        rows.append(("Skill", *(number(skill, "+.3f") for skill in bands.skill), ""))
    note = (
        "r with each band's power, on the same folds. Friedman's p asks whether the bands differ: "
        "over a subject's trials in that subject's row, and over subjects in the mean's."
    )
    return Table("Bands compared", note, ("Subject", *bands.names, "Friedman p"), rows)


def comparison_tests(summary: AnySummary) -> Table | None:
    """The statistical tests of a classifier's feature sets, or of the position models."""
    if not isinstance(summary, ClassSummary | PositionSummary) or not (found := summary.comparison):
        return None
    if isinstance(found, RecipeComparison):
        rows = [
            (subject, *map(number, pair))
            for subject, pair in zip(found.subjects, found.auc, strict=True)
        ]
        rows.append(("Paired t-test", f"t = {number(found.t, '.2f')}", f"p = {number(found.p)}"))
        note = "Each subject's AUC with the two published feature sets. The test needs two or more subjects."
        return Table("Feature sets compared", note, ("Subject", *found.names), rows)
    if isinstance(summary, PositionSummary):
        return position_models.statistics_table(summary)
    return None


def same_folds_table(summary: AnySummary) -> Table | None:
    if not isinstance(summary, ClassSummary) or not (found := summary.same_folds):
        return None

    def ends(interval: tuple[float, float], form: str) -> str:
        return " to ".join(number(end, form) for end in interval)

    rows = [
        (s.recipe, number(s.auc), ends(s.interval, ".2f"), f"{s.accuracy:.1%}")
        for s in found.scores
    ]
    rows += [
        (f"{d.first} − {d.second}", number(d.difference, "+.3f"), ends(d.interval, "+.2f"), "")
        for d in found.differences
    ]
    header = ("Recipe", "AUC", "95% interval", "Accuracy")
    return Table("Recipes on the same folds", SAME_FOLDS_NOTE, header, rows)


def feature_set_table(summary: AnySummary) -> Table | None:
    """Maibam 2024, Figs 4 and 12."""
    found = summary.comparison if isinstance(summary, ClassSummary) else None
    if not found or not found.figures:
        return None

    def cells(shares: Iterable[float]) -> list[str]:
        """Of training and held out, then each kernel before and after."""
        texts = [f"{share:.1%}" for share in shares]
        return [*texts[:2], *map(" → ".join, zip(texts[2::2], texts[3::2], strict=True))]

    rows = []
    for name, subjects in found.figures.items():
        shares: dict[str, list[float]] = {}
        for row in subjects:
            if training := row.training:
                shares[row.subject] = [training.accuracy, row.accuracy]
                for tuning in training.kernels.values():
                    shares[row.subject] += [tuning.before, tuning.after]
        rows += [(name, subject, *cells(accuracies)) for subject, accuracies in shares.items()]
        if len(shares) > 1:
            every = np.array([*shares.values()])
            rows += [
                (name, "Mean", *cells(every.mean(0))),
                (name, "SD", *cells(every.std(0, ddof=1))),
            ]
    first = next(iter(found.figures.values()))[0]
    kernels = (f"{kernel.title()}, training" for kernel in first.kernels or ())
    note = (
        "Each kernel before → after tuning. A fit to its own training trials is no measure of "
        "accuracy: noise can reach 100%."
    )
    header = ("Feature set", "Subject", "Training", "Held out", *kernels)
    return Table("Accuracy of both feature sets", note, header, rows)


def source_in_words(row: Metrics) -> str:
    credited = "yes" if row.credited else "no"
    if row.source is None:
        return credited
    return f"{credited}: {row.source.replace('emg', 'EMG')}"


def confound_table(summary: AnySummary) -> Table | None:
    if not (tracing := summary.tracing):
        return None
    form = ".2f" if isinstance(summary, ClassSummary) else "+.2f"
    rows = [
        (
            name.title(),
            number(confound.alone, form),
            # The probe can be far weaker than the decoder, which would pass for the confound's doing.
            number(confound.without, form) if confound.implicated else "no sure loss",
            "yes" if confound.implicated else "",
        )
        for name, confound in (summary.rivals or {}).items()
    ]
    note = f"The {tracing.measure} is {number(tracing.score, form)}, and chance {tracing.chance:g}."
    return Table("Confounds", note, ("Confound", "Alone", "Without it", "Follows the task"), rows)


def subject_table(summary: AnySummary) -> Table:
    if isinstance(summary, ClassSummary):
        measure, form = "AUC", ".2f"
        scores = [row.auc for row in summary.by_subject]
    else:
        measure, form = "Skill", "+.2f"
        scores = [row.skill for row in summary.by_subject]
    rows = [
        (
            row.subject,
            number(row.tracing.score if row.tracing else score, form),
            number(row.tracing.remaining if row.tracing else None, form),
            number(row.p),
            source_in_words(row) if row.verdict else "–",
        )
        for row, score in zip(summary.by_subject, scores, strict=True)
    ]
    header = ("Subject", measure, "Without confounds", "p", "Credited")
    note = "p is not corrected for the number of subjects."
    if isinstance(summary, PositionSummary):
        note += " Skill is over the mean trial, where that is the harder guess."
    return Table("Each subject", note, header, rows)


def result_tables(summary: AnySummary) -> list[Table]:
    model_tables = position_models.tables(summary) if isinstance(summary, PositionSummary) else []
    tables = [
        *model_tables,
        confound_table(summary),
        subject_table(summary) if len(summary.subjects) > 1 else None,
        band_table(summary),
        same_folds_table(summary),
        comparison_tests(summary),
        feature_set_table(summary),
    ]
    return [table for table in tables if table]
