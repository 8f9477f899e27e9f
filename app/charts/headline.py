"""A result in words and a few numbers, the same on the command line, in the window and on paper."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...decoding.classes.summary import ClassSummary
from ...decoding.evaluation.settings import TRANSFER_SOURCES
from ...decoding.evaluation.user_estimator import file_of
from ...decoding.position.summary import OVER_MEAN_TRIAL, PositionSummary
from ...decoding.signals.settings import band_name
from ...decoding.stored import AnySummary
from ...decoding.velocity.summary import VelocitySummary
from ...study.errors import counted, listing
from ...widgets.plots.chart import Table
from .words import capitalised, number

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
    return capitalised(title) if starts else title


def treatment(summary: AnySummary) -> str:
    """What was done to the signals, the tested ones included."""
    text = cleaning(summary)
    if summary.recentred:
        text += " Tested runs were centred on their own signals; their labels were not used."
    return text


def cleaning(summary: AnySummary) -> str:
    """A result from before there was any cleaning has no record of it."""
    return summary.cleaning.text if summary.cleaning else "No automatic cleaning."


def predates_confounds(summary: AnySummary) -> bool:
    """Whether a result was credited without the tests that it would now have to pass."""
    return summary.credited and summary.source is None


def bad_channels(summary: AnySummary, group: str) -> list[str]:
    """Those that cleaning left out, or that were used unmended, for a subject or else for all."""
    found = summary.cleaning.left_out | summary.cleaning.kept if summary.cleaning else {}
    whose = [group] if group in summary.subjects else summary.subjects
    return [name for place, bad in found.items() if place.split("/")[0] in whose for name in bad]


def method_name(settings: Mapping[str, Any]) -> str:
    """The recipe or the model, or else the user's estimator."""
    if settings.get("estimator") is None:
        return settings.get("recipe") or settings.get("model", "")
    path, name = file_of(str(settings["estimator"]))
    return f"own estimator {path.name}:{name}" if name else "own estimator"


def about(summary: AnySummary) -> str:
    """The settings that tell one result from another."""
    settings = summary.settings
    subjects = summary.subjects
    held_out = _HELD_OUT[settings.scheme]
    given, told = settings.model_dump(), ""
    if isinstance(summary, PositionSummary):
        held_out = held_out.replace("repetitions", "blocks")
        if summary.leaky:
            held_out += ", beside the leaky split"
    elif isinstance(summary, ClassSummary):
        told = listing(summary.classes, 4)
    elif isinstance(summary, VelocitySummary):
        told = f"task {summary.settings.task}"
    parts = [
        method_name(given),
        band_name(given["band"]) if given.get("band") else "",
        "{:g} to {:g} s".format(*given["window"]) if given.get("window") else "",
        f"stored decoder '{settings.decoder}'" if settings.decoder else held_out,
        f"starting from {TRANSFER_SOURCES[settings.start_from]}" if settings.start_from else "",
        told,
        (settings.input or "").replace("both", "EEG + EMG").upper(),
        " to ".join(dict.fromkeys([settings.condition, settings.test])),
        "as it runs live" if settings.causal else "",
        "re-centred" if summary.recentred else "",
        counted(len(subjects), "subject") if len(subjects) > 1 else f"subject {subjects[0]}",
        f"visit {listing(settings.visits, 4)}" if settings.visits else "",
        counted(summary.trials, "trial"),
    ]
    return "  ·  ".join(filter(None, parts))


def _p_figure(summary: AnySummary) -> Figure:
    detail = (
        "not tested" if summary.p is None else counted(summary.settings.permutations, "permutation")
    )
    return Figure(
        "p",
        number(summary.p),
        f"{detail} of a stand-in" if summary.p_tests else detail,
        "How often signals paired with the wrong movements scored as well. Below 0.05, chance is unlikely.",
    )


def _interval(ends: Sequence[float] | None, form: str) -> str:
    return f"95%: {number(ends[0], form)} to {number(ends[1], form)}" if ends else ""


def _skill_figure(summary: VelocitySummary | PositionSummary, skill: float | None) -> Figure:
    return Figure(
        "Skill",
        number(skill, "+.3f"),
        _interval(summary.skill_interval, "+.2f") or "not measurable",
        "The share of the baseline's squared error that the signals remove: 0 is none, 1 all.",
    )


def figures(summary: AnySummary) -> list[Figure]:
    """The score, its baseline, the gain and p, and then whatever else the kind has."""
    if isinstance(summary, ClassSummary):
        return _classifier_figures(summary) + _origin_figure(summary, "AUC", ".2f")
    if isinstance(summary, PositionSummary):
        found = _position_figures(summary)
    elif isinstance(summary, VelocitySummary):
        found = _synergy_figures(summary)
    else:
        found = [_skill_figure(summary, summary.skill), _p_figure(summary)]
    return found[:4] + _origin_figure(summary, "skill", "+.2f") + found[4:]


def _origin_figure(summary: AnySummary, measure: str, form: str) -> list[Figure]:
    """What is left without the confounds or, where they were not tested, the simpler check."""
    if tracing := summary.tracing:
        detail = _interval(tracing.remaining_interval, form)
        if tracing.lacks_baseline and summary.source == "unclear":
            detail = "at worst: drift is untested"
        elif tracing.measure == OVER_MEAN_TRIAL.name:
            detail = "over the mean trial"
        left = Figure(
            f"{capitalised(measure)} without confounds",
            number(tracing.remaining, form.replace("2", "3")),
            detail,
            "What is left once eye movement, scalp muscle and drift are taken out, where any of "
            "them follows the task.",
        )
        return [left]
    check = summary.artefact_check
    figure = Figure(
        f"Artefact check: {measure}",
        f"{number(check.sensorimotor, form)} / {number(check.eyes, form)}",
        "central / frontal electrodes",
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
            "How closely the estimate follows the movement, in segments never trained on.",
        ),
        Figure(
            "Baseline r",
            number(summary.r_blind),
            f"skill over it: {number(summary.skill_over_mean_trial, '+.2f')}",
            "The same score with no signals: the run's average trial, or without trials its mean.",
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
                f"r {number(new.r, '.2f')}, baseline {number(new.r_blind, '.2f')}",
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
    executed = summary.execution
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
            "Baseline r",
            number(summary.r_blind),
            "average movement, no signals",
            "The same score for simply guessing the average training movement.",
        ),
        _skill_figure(summary, summary.skill),
        _p_figure(summary),
        Figure(
            "Ceiling r",
            number(summary.ceiling.r),
            f"with {summary.synergies:.0f} synerg{'y' if round(summary.synergies) == 1 else 'ies'}",
            "The score of the recorded movement's own projection on the synergies.",
        ),
    ]


def figure_table(summary: AnySummary) -> Table:
    rows = [(f.label, f.value, f"{f.meaning} ({f.detail})") for f in figures(summary)]
    return Table("All figures", about(summary), ("Figure", "Value", "What it means"), rows)
