"""What goes into a report, and in which order."""

import datetime
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import Any

from ... import decoding
from ...decoding.analyses import ANALYSES
from ...decoding.classes.summary import ClassSummary
from ...decoding.position.summary import PositionSummary
from ...decoding.results import Result
from ...decoding.stored import AnySummary, load_result, stored_results
from ...decoding.velocity.summary import VelocitySummary
from ...study.errors import InputError
from ...study.progress import Progress, portion
from ...study.signal_quality.runs import run_quality
from ...study.storage.runs import Run
from ...study.storage.store import Study
from ...widgets.plots.chart import Chart, Table
from ..charts import (
    brain,
    breakdowns,
    chance,
    classifier_results,
    decoder_maps,
    headline,
    learning,
    origin,
    position_importance,
    position_models,
    position_results,
    postures,
    synergy_results,
)
from . import methods, plain_words, signal_quality
from .document import Document, Plate, Text

_NO_DEVICE = "Grasplab is research software and not a medical device."
Charts = Iterator[Callable[[], Chart | Table | None]]


def compose(study: Study, subject: str | None, lead: str | None, progress: Progress) -> Document:
    runs = study.runs([subject] if subject else None)
    if not runs:
        raise InputError("There are no runs to report on. Import or record one first.")
    simulated = any(run.description.simulated for run in runs)
    qualities = []
    for done, run in enumerate(runs):
        progress(0.1 * done / len(runs), f"Checking the quality of run {run.name}")
        qualities.append(run_quality(run))
    stored = stored_results(study)
    results, failures = _results(study, subject, stored, lead, portion(progress, 0.1, 0.4))
    summaries = [result.facts for result in results]
    title = f"{study.path.name}: " + (f"subject {subject}" if subject else "study report")
    document = Document(
        title,
        f"{_NO_DEVICE} Simulated data." if simulated else _NO_DEVICE,
        results=[s.name for s in summaries if s.name],
    )
    parts = document.parts
    written = f"Written on {datetime.date.today().isoformat()} by Grasplab {version('grasplab')}."
    parts.append(
        Text(
            f"{written} {_NO_DEVICE} Base no diagnosis or treatment on this report alone.", "small"
        )
    )
    if simulated:
        parts.append(
            Text(
                "Simulated data. These figures describe a computer model, not a person.", "warning"
            )
        )
    parts += [
        Text("What was recorded", "heading"),
        Text(plain_words.what_was_recorded(study, runs)),
        *(Text(ending, "point") for ending in plain_words.early_ends(runs)),
    ]
    parts += [Text("Its quality", "heading"), Text(signal_quality.in_words(qualities))]
    for summary in summaries:
        parts += [
            Text(ANALYSES[summary.kind].question, "heading"),
            Text(summary.verdict, "verdict"),
        ]
        parts.append(Text(headline.about(summary), "small"))
        if summary is summaries[0]:
            table = headline.figure_table(summary)
            shown = 5 if summary.tracing else 4  # The fifth is the score without confounds.
            parts.append(replace(table, title="", note="", rows=table.rows[:shown]))
        if curve := summary.curve:
            parts.append(Text(learning.QUESTION, "heading"))
            parts += [Text(answer, "point") for answer in learning.answers(summary, curve)]
    if not results:
        parts += [Text(ANALYSES["decode"].question, "heading"), Text("Nothing was decoded.")]
    parts += [Text("What to be careful of", "heading")]
    parts += [
        Text(caution, "point")
        for caution in [*failures, *plain_words.cautions(summaries, len(stored))]
    ]
    every_run = study.runs()
    current = [summary for summary in stored if not summary.is_out_of_date(every_run)]
    if summaries and (visits := plain_words.visit_table(study, summaries[0], current)):
        parts.append(visits)

    parts.append(Text("Figures", "section"))
    builders = [
        build
        for result in results
        for charts in (
            _origin_charts,
            _curve_charts,
            _RESULT_CHARTS.get(result.facts.kind, _chance_chart),
        )
        for build in charts(study, result)
    ]
    builders += _brain_charts(study, subject, runs)
    for done, build in enumerate(builders):
        progress(0.4 + 0.6 * done / len(builders), "Drawing the figures")
        with suppress(InputError):  # A figure that the data cannot give is left out.
            if content := build():
                parts.append(
                    Plate.of(content, simulated) if isinstance(content, Chart) else content
                )
    described = [methods.method(summary) for summary in summaries]
    parts += [Text("Methods", "heading"), *map(Text, described)]
    parts += [Text(cited, "small") for cited in methods.references(" ".join(described))]
    parts += [Text("Runs and their quality", "heading"), *signal_quality.tables(qualities)]
    parts.append(plain_words.run_table(runs))
    return document


def _results(
    study: Study,
    subject: str | None,
    stored: Sequence[AnySummary],
    lead: str | None,
    progress: Progress,
) -> tuple[list[Result[AnySummary]], list[str]]:
    """The latest result of each kind that is about the report's subjects, and why any is missing or differs."""
    runs = study.runs()
    results, failures = [], []
    wanted = [load_result(study, lead).facts] if lead else []
    about_them = [s for s in stored if not subject or subject in s.subjects]
    # A study's report prefers a result about more subjects to a later one about fewer.
    wanted += sorted(about_them, key=lambda summary: 0 if subject else -len(summary.by_subject))
    latest: dict[str, AnySummary | None] = {}
    for summary in wanted:
        latest.setdefault(summary.kind, summary)
    for kind, summary in (latest or {_fitting_kind(runs): None}).items():
        if summary and _can_be_shown(summary, subject, runs):
            results.append(load_result(study, summary.name or ""))
            continue
        if summary and summary.needs_estimator:
            failures.append(
                f"The result of the {headline.method_name(summary.settings.model_dump())} is left "
                "out: it is out of date, or about other subjects too, and a report never runs a "
                "file that a study names. Run that analysis again first."
            )
            continue
        arguments = summary.arguments() if summary else {}
        if subject:
            arguments["subjects"] = [subject]
            if arguments.get("scheme") in ("halves", "subjects"):
                arguments["scheme"] = "repetitions"
                failures.append(
                    "The study's result holds out whole subjects. For this report the subject was "
                    "analysed alone, which is an easier test."
                )
        try:
            results.append(getattr(decoding, kind)(study, progress=progress, **arguments))
        except InputError as error:
            failures.append(str(error))
    return results, failures


def _can_be_shown(summary: AnySummary, subject: str | None, runs: Sequence[Run]) -> bool:
    """Whether a stored result serves as it is, without being computed again."""
    if summary.is_out_of_date(runs) or headline.predates_confounds(summary):
        return False
    return not subject or set(summary.subjects) == {subject}


def _fitting_kind(runs: Sequence[Run]) -> str:
    """The analysis that suits a study which has had none."""
    moved = [run for run in runs if run.condition == "execution" and run.layout("kinematics")]
    if not moved or moved[0].description.parts:
        return "classify"
    tasks = [trial.task for run in moved for trial in run.kept]
    return "decode" if len(set(tasks)) < len(tasks) else "reconstruct"


def _origin_charts(study: Study, result: Result[AnySummary]) -> Charts:
    yield partial(origin.confounds_and_course, result)
    yield partial(origin.patterns, result)
    if len(result.facts.subjects) > 1:
        yield partial(breakdowns.subject_table, result.facts)


def _chance_chart(study: Study, result: Result[AnySummary]) -> Charts:
    yield partial(chance.permutations, result)


def _curve_charts(study: Study, result: Result[AnySummary]) -> Charts:
    if curve := result.facts.curve:
        yield partial(learning.chart, curve)
        yield partial(learning.subject_table, curve)


def _synergy_charts(study: Study, result: Result[VelocitySummary]) -> Charts:
    # The median cell, so that the example is neither the best nor the worst.
    cells = sorted(result.facts.by_subject_and_task, key=lambda cell: cell.r)
    median = cells[len(cells) // 2]
    rows = synergy_results.trial_rows(result, median.subject, median.task)
    left = study.subject_details(median.subject).get("hand") == "left"
    yield lambda: synergy_results.velocities(result, rows)
    yield lambda: postures.posture_strip(result, rows, left)
    yield lambda: chance.permutations(result)
    yield lambda: synergy_results.subject_by_task(result, "r")
    if result.facts.skill is not None:
        yield lambda: synergy_results.subject_by_task(result, "skill")
    yield lambda: synergy_results.joint_by_task(result, "r")
    yield lambda: headline.figure_table(result.facts)
    yield lambda: breakdowns.band_table(result.facts)
    yield lambda: synergy_results.synergy_variance(result)


def _classifier_charts(study: Study, result: Result[ClassSummary]) -> Charts:
    charts = classifier_results
    for draw in (
        charts.accuracy,
        charts.roc,
        charts.same_folds,
        chance.permutations,
        charts.chosen_electrodes,
        charts.kernel_table,
    ):
        yield partial(draw, result)
    yield partial(headline.figure_table, result.facts)
    yield partial(breakdowns.comparison_tests, result.facts)
    yield partial(breakdowns.same_folds_table, result.facts)
    yield partial(breakdowns.feature_set_table, result.facts)


def _position_charts(study: Study, result: Result[PositionSummary]) -> Charts:
    charts = position_results
    run = str(result.arrays["run"][0])
    yield partial(charts.traces, result, run)
    whose = [*position_importance.groups(result)][-1]  # The mean, where there are several.
    yield partial(position_importance.importance, result, whose, "channels")
    for draw in (charts.speed, chance.permutations, charts.split_comparison):
        yield partial(draw, result)
    yield partial(position_models.chart, result.facts)
    if len(result.facts.subjects) > 1:
        yield partial(position_models.subject_table, result.facts)
    yield partial(headline.figure_table, result.facts)


def _brain_charts(study: Study, subject: str | None, runs: Sequence[Run]) -> Charts:
    subjects = [subject] if subject else None
    side = "C4" if study.subject_details(runs[0].subject).get("hand") == "left" else "C3"

    def maps() -> Chart:
        found = decoding.scalp_activity(study, subjects=subjects)
        band = list(found.facts.bands).index("mu")
        return brain.scalp_maps(found, "change", band, None, None, brain.window_samples(found))

    def patterns() -> Chart:
        found = decoding.decoder_maps(study, subject=runs[0].subject)
        return decoder_maps.decoder_map(found, "patterns", list(found.facts.bands).index("beta"))

    yield maps
    yield lambda: brain.spectrograms(
        decoding.electrode_activity(study, electrode=side, subjects=subjects)
    )
    if len({run.subject for run in runs}) == 1:
        yield patterns


_RESULT_CHARTS: dict[str, Callable[[Study, Result[Any]], Charts]] = {
    "decode": _synergy_charts,
    "classify": _classifier_charts,
    "reconstruct": _position_charts,
}
