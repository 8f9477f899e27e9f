"""A result in words and a few numbers, the same on the command line, in the window and on paper."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...decoding.classes.summary import ClassSummary, RecipeComparison
from ...decoding.evaluation.lending import LENDERS
from ...decoding.evaluation.summary import Figures
from ...decoding.position.summary import PositionSummary
from ...decoding.stored import AnySummary
from ...decoding.velocity.summary import VelocitySummary
from ...study.errors import counted, listing
from ...widgets.plots.chart import Table
from . import position_models
from .words import number

_HELD_OUT = {
    "repetitions": "repetitions held out",
    "runs": "runs held out",
    "halves": "half the subjects held out",
    "subjects": "one subject held out",
}


class Figure(NamedTuple):
    label: str
    value: str
    detail: str
    meaning: str


def group_title(name: str, starts: bool = True) -> str:
    title = "all subjects" if name == "*" else f"subject {name}"
    return title[0].upper() + title[1:] if starts else title


def cleaning(summary: AnySummary) -> str:
    """A result from before there was any cleaning has no record of it."""
    return summary.cleaning.text if summary.cleaning else "No automatic cleaning."


def predates_rivals(summary: AnySummary) -> bool:
    """Whether a result was credited without the tests that it would now have to pass."""
    return summary.credited and summary.source is None


def bad_channels(summary: AnySummary, group: str) -> list[str]:
    """Those that cleaning left out, or that were used unmended, for a subject or else for all."""
    found = summary.cleaning.left_out | summary.cleaning.kept if summary.cleaning else {}
    whose = [group] if group in summary.subjects else summary.subjects
    return [name for place, bad in found.items() if place.split("/")[0] in whose for name in bad]


def about(summary: AnySummary) -> str:
    """The settings that tell one result from another."""
    settings, subjects, held_out = (
        summary.settings,
        summary.subjects,
        _HELD_OUT[summary.settings.scheme],
    )
    if isinstance(summary, PositionSummary):
        method, told = summary.settings.model, ""
        held_out = held_out.replace("repetitions", "blocks") + ", beside the leaky split" * bool(
            summary.leaky
        )
    elif isinstance(summary, ClassSummary):
        method, told = summary.settings.recipe, listing(summary.classes, 4)
    else:
        method, told = summary.settings.recipe, f"task {summary.settings.task}"
    parts = [
        method,
        f"stored decoder '{settings.decoder}'" if settings.decoder else held_out,
        settings.start_from and f"starting from {LENDERS[settings.start_from]}",
        told,
        (settings.input or "").replace("both", "EEG + EMG").upper(),
        " to ".join(dict.fromkeys([settings.condition, settings.test])),
        "as it runs live" * settings.causal,
        "re-centred" * summary.recentred,
        counted(len(subjects), "subject") if len(subjects) > 1 else f"subject {subjects[0]}",
        settings.visits and f"visit {listing(settings.visits, 4)}",
        counted(summary.trials, "trial"),
    ]
    return "  ·  ".join(filter(None, parts))


def _p_figure(summary: AnySummary) -> Figure:
    count = summary.settings.permutations
    return Figure(
        "p",
        number(summary.p),
        counted(count, "permutation") if summary.p is not None else "not tested",
        "How often signals paired with the wrong movements scored as well. Below 0.05, chance is unlikely.",
    )


def _interval(ends: Sequence[float] | None, form: str) -> str:
    return f"95%: {number(ends[0], form)} to {number(ends[1], form)}" if ends else ""


def _skill_figure(summary: VelocitySummary | PositionSummary, skill: float | None) -> Figure:
    return Figure(
        "Skill",
        number(skill, "+.3f"),
        _interval(summary.skill_interval, "+.2f") or "not measurable",
        "The share of the blind guess's squared error that the signals remove: 0 is none, 1 all.",
    )


def figures(summary: AnySummary) -> list[Figure]:
    """The score, its blind baseline, the gain and p, and then whatever else the kind has."""
    if isinstance(summary, ClassSummary):
        return _classifier_figures(summary) + _origin_figure(summary, "AUC", ".2f")
    position = isinstance(summary, PositionSummary)
    found = _position_figures(summary) if position else _synergy_figures(summary)
    return found[:4] + _origin_figure(summary, "skill", "+.2f") + found[4:]


def _origin_figure(summary: AnySummary, measure: str, form: str) -> list[Figure]:
    """What is left without the rivals or, where they were not tested, the simpler check."""
    if tracing := summary.tracing:
        left = Figure(
            f"{measure[0].upper()}{measure[1:]} without rivals",
            number(tracing.remaining, form.replace("2", "3")),
            "over the mean trial"
            if "trial" in tracing.measure
            else _interval(tracing.remaining_interval, form),
            "What is left once eye movement, scalp muscle and drift are taken out, where any of "
            "them follows the task.",
        )
        return [left]
    check = summary.artefact_check
    figure = Figure(
        f"Artefact check: {measure}",
        f"{number(check.sensorimotor, form)} / {number(check.eyes, form)}",
        "sensorimotor / eyes alone",
        "The score from the sensorimotor electrodes alone, and from those by the eyes and temples.",
    )
    return [figure] if (check.eyes, check.sensorimotor) != (None, None) else []


def _classifier_figures(summary: ClassSummary) -> list[Figure]:
    low, high = summary.accuracy_interval
    return [
        Figure(
            "Accuracy",
            f"{summary.accuracy:.1%}",
            f"95%: {low:.0%} to {high:.0%}",
            "The share of right answers, on trials that the classifier never saw.",
        ),
        Figure(
            "Chance",
            f"{summary.chance:.1%}",
            "commonest class, no signals",
            "What always guessing the commonest class scores.",
        ),
        Figure(
            "AUC",
            number(summary.auc),
            _interval(summary.auc_interval, ".2f") or "0.5 is chance",
            "How well the classes are told apart at any threshold: 0.5 is chance, 1 perfect.",
        ),
        _p_figure(summary),
    ]


def _position_figures(summary: PositionSummary) -> list[Figure]:
    honest, leaky = summary.honest, summary.leaky
    found = [
        Figure(
            "r",
            number(honest.r),
            "per coordinate, over time",
            "How closely the estimate follows the movement, in stretches never trained on.",
        ),
        Figure(
            "Blind baseline r",
            number(summary.r_blind),
            f"skill over it: {number(summary.skill_over_mean_trial, '+.2f')}",
            "The same score for replaying the run's average trial, with no signals.",
        ),
        _skill_figure(summary, honest.skill),
        _p_figure(summary),
        Figure(
            "Time-shifted r",
            number(summary.r_time_shifted),
            "the chance level" if summary.r_time_shifted is not None else "not tested",
            "What is scored with the movement shifted in time, by learning each phase's mean.",
        ),
    ]
    if new := summary.new_run:
        found.insert(
            4,
            Figure(
                "Skill on a new run",
                number(new.skill, "+.3f"),
                f"r {number(new.r, '.2f')}",
                "The same model on runs that it never saw, which is nearer to real use.",
            ),
        )
    if leaky:
        found += [
            Figure(
                "Leaky r",
                number(leaky.r),
                "random windows, as published",
                "Inflated, since test windows overlap training windows.",
            ),
            Figure(
                "Leaky chance r",
                number(leaky.r_time_shifted),
                "the same, time-shifted",
                "What that split scores when there is nothing to find.",
            ),
        ]
    return found


def _synergy_figures(summary: VelocitySummary) -> list[Figure]:
    ceiling, executed = summary.ceiling, summary.execution
    return [
        Figure(
            "r",
            number(summary.r),
            f"execution to its mean: {number(executed.r_to_mean)}"
            if executed
            else f"without its sign: {number(summary.r_abs)}",
            "How closely the decoded movement follows the real one, on trials that the decoder "
            "never saw: 1 is perfect, 0 unrelated, and below 0 the wrong way.",
        ),
        Figure(
            "Blind baseline r",
            number(summary.r_blind),
            "average movement, no signals",
            "The same score for simply guessing the average training movement.",
        ),
        _skill_figure(summary, summary.skill),
        _p_figure(summary),
        Figure(
            "Ceiling r",
            number(ceiling.r),
            f"with {summary.synergies:.0f} synerg{'y' if round(summary.synergies) == 1 else 'ies'}",
            "The score of the recorded movement's own projection on the synergies.",
        ),
    ]


def figure_table(summary: AnySummary) -> Table:
    rows = [(f.label, f.value, f"{f.meaning} ({f.detail})") for f in figures(summary)]
    return Table("All figures", about(summary), ("Figure", "Value", "What it means"), rows)


def band_table(summary: AnySummary) -> Table | None:
    if not isinstance(summary, VelocitySummary) or not (bands := summary.bands):
        return None
    rows = [(s.subject, *map(number, s.r), number(s.p)) for s in bands.subjects]
    means = (f"{number(r)} ± {sd:.3f}" for r, sd in zip(bands.r, bands.r_sd, strict=True))
    rows.append(("Mean ± SD", *means, number(bands.p)))
    rows.append(("Blind baseline", *[number(summary.r_blind)] * len(bands.r), ""))
    if bands.skill:
        rows.append(("Skill", *(number(skill, "+.3f") for skill in bands.skill), ""))
    note = (
        "r with each band's power, on the same folds. Friedman's p asks whether the bands differ: "
        "over a subject's trials in that subject's row, and over subjects in the mean's."
    )
    return Table("Bands compared", note, ("Subject", *bands.names, "Friedman p"), rows)


def comparison_tests(summary: AnySummary) -> Table | None:
    """The statistical tests of a classifier's feature sets, or of the position models."""
    if isinstance(summary, VelocitySummary) or not (found := summary.comparison):
        return None
    if isinstance(found, RecipeComparison):
        rows = [
            (subject, *map(number, pair))
            for subject, pair in zip(found.subjects, found.auc, strict=True)
        ]
        rows.append(("Paired t-test", f"t = {number(found.t, '.2f')}", f"p = {number(found.p)}"))
        note = "Each subject's AUC with the two published feature sets. The test needs two or more subjects."
        return Table("Feature sets compared", note, ("Subject", *found.names), rows)
    return (
        position_models.statistics_table(summary) if isinstance(summary, PositionSummary) else None
    )


def feature_set_table(summary: AnySummary) -> Table | None:
    """Maibam 2024, Figs 4 and 12."""
    found = summary.comparison if isinstance(summary, ClassSummary) else None
    if not found or not found.figures:
        return None

    def cells(shares: np.ndarray) -> list[str]:
        """Of (subjects, training and held out, then each kernel before and after)."""
        texts = [
            f"{own.mean():.1%}" + (f" ± {100 * own.std(ddof=1):.1f}" if len(own) > 1 else "")
            for own in shares.T
        ]
        return [*texts[:2], *map(" → ".join, zip(texts[2::2], texts[3::2], strict=True))]

    rows = []
    for name, subjects in found.figures.items():
        shares = {
            row.subject: [seen.accuracy, row.accuracy]
            + [share for own in seen.kernels.values() for share in (own.before, own.after)]
            for row in subjects
            if (seen := row.training)
        }
        rows += [(name, subject, *cells(np.array([own]))) for subject, own in shares.items()]
        rows += [(name, "Mean ± SD", *cells(np.array([*shares.values()])))] * (len(shares) > 1)
    first = next(iter(found.figures.values()))[0]
    kernels = (f"{kernel.title()}, training" for kernel in first.kernels or ())
    note = (
        "Each kernel before → after tuning. A fit to its own training trials is no measure of "
        "accuracy: noise can reach 100%."
    )
    header = ("Feature set", "Subject", "Training", "Held out", *kernels)
    return Table("Accuracy of both feature sets", note, header, rows)


def source_in_words(row: Figures) -> str:
    if row.source is None:
        return "yes" if row.credited else "no"
    return f"{'yes' if row.credited else 'no'}: {row.source.replace('emg', 'EMG')}"


def rival_table(summary: AnySummary) -> Table | None:
    if not (tracing := summary.tracing):
        return None
    form = ".2f" if tracing.chance else "+.2f"
    rows = [
        (name.title(), number(own.alone, form), number(own.without, form), "yes" * own.implicated)
        for name, own in (summary.rivals or {}).items()
    ]
    note = f"The {tracing.measure} is {number(tracing.score, form)}, and chance {tracing.chance:g}."
    return Table(
        "Rival explanations", note, ("Rival", "Alone", "Without it", "Follows the task"), rows
    )


def subject_table(summary: AnySummary) -> Table:
    measure, form = ("AUC", ".2f") if isinstance(summary, ClassSummary) else ("Skill", "+.2f")
    rows = [
        (
            row.subject,
            number(row.tracing.score if row.tracing else getattr(row, measure.lower()), form),
            number(row.tracing and row.tracing.remaining, form),
            number(row.p),
            source_in_words(row) if row.verdict else "–",
        )
        for row in summary.by_subject
    ]
    header = ("Subject", measure, "Without rivals", "p", "Credited")
    note = "p is not corrected for the number of subjects."
    note += " Skill is over the mean trial, where that is the harder guess." * (
        summary.kind == "reconstruct"
    )
    return Table("Each subject", note, header, rows)


def result_tables(summary: AnySummary) -> list[Table]:
    tables = [
        rival_table(summary),
        len(summary.subjects) > 1 and subject_table(summary),
        band_table(summary),
        comparison_tests(summary),
        feature_set_table(summary),
    ]
    if isinstance(summary, PositionSummary):
        tables[:0] = position_models.tables(summary)
    return [table for table in tables if table]


def _name_or_time(summary: AnySummary) -> str:
    """Until it is renamed, a result is named after its time."""
    is_unnamed = re.fullmatch(r"(\d{8}-\d{6}-\w{4})?", summary.name or "")
    return summary.created[:16].replace("T", " ") if is_unnamed else summary.name or ""


def decoder_table(decoders: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        (
            saved["name"],
            saved.get("created", "")[:16].replace("T", " "),
            saved["settings"].get("recipe") or saved["settings"].get("model", ""),
            saved["scores"].get("verdict", ""),
        )
        for saved in decoders
    ]
    note = "Every decoder stored in this study, newest first, with the verdict on its training."
    return Table("Saved decoders", note, ("Name", "Saved", "Method", "Verdict"), rows)


def comparison(summaries: Sequence[AnySummary], out_of_date: Sequence[bool]) -> Table:
    shown = [figures(summary)[:4] for summary in summaries]
    header = (
        "Name",
        "Settings",
        *(figure.label for figure in (shown or [[]])[0]),
        "Credited",
    )
    rows = [
        (
            _name_or_time(summary),
            about(summary),
            *(figure.value for figure in own),
            source_in_words(summary) + ", simulated" * summary.simulated + ", out of date" * stale,
        )
        for summary, own, stale in zip(summaries, shown, out_of_date, strict=True)
    ]
    note = "Every result stored in this study, newest first. Click one to open it."
    return Table("Saved results", note, header, rows)
