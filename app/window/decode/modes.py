"""The Decode workspace's kinds of analysis: the settings and the result pages of each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from PySide6.QtWidgets import QTabWidget

from ....decoding.analyses import ANALYSES
from ....decoding.confounds.patterns import PATTERNS
from ....decoding.results import Result
from ....study.errors import InputError
from ....widgets.fields import Form, Options
from ....widgets.movement_views import PathView
from ....widgets.plots.chart import Chart, Table, category
from ....widgets.theme import theme
from ...charts import (
    breakdowns,
    chance,
    origin,
    position_importance,
    position_models,
    postures,
)
from ...charts import classifier_results as classifier
from ...charts import position_results as position
from ...charts import synergy_results as synergy
from ..desk import Desk
from ..pages import ResultPage, Selector
from .forms import form_for
from .velocity_page import TRIAL_SELECTORS, VelocityPage


@dataclass(frozen=True)
class Mode:
    """``kind`` names the function in ``grasplab.decoding``; the forms' keys are its arguments."""

    kind: str
    title: str
    main: Form
    more: Form
    pages: Callable[[QTabWidget, Desk], dict[str, ResultPage]]


def _origin_pages() -> dict[str, ResultPage]:
    maps: Options = {None: "Most telling map", **dict(enumerate(PATTERNS))}
    choices: dict[str, Selector] = {
        "subject": ("Subject", "whose result.", origin.whose),
        "pattern": ("Map", "which measure the scalp shows.", lambda _: maps),
    }
    return {
        "Source": ResultPage(origin.overview, choices),
        "Verdicts": ResultPage(lambda result: breakdowns.subject_table(result.facts)),
    }


def _synergy_pages(tabs: QTabWidget, desk: Desk) -> dict[str, ResultPage]:
    def measures(*names: str) -> dict[str, Selector]:
        return {
            "measure": (
                "Measure",
                "what the cells show.",
                lambda _: {n: synergy.MEASURES[n] for n in names},
            )
        }

    def bands(result: Result) -> Table:
        if table := breakdowns.band_table(result.facts):
            return table
        raise InputError("Tick 'Compare bands' under Settings, and train again.")

    def strip(result: Result, subject: str, task: str) -> Chart:
        rows = synergy.trial_rows(result, subject, task)
        return postures.posture_strip(result, rows, desk.is_left_handed(subject), theme.colours)

    def open_cell(_: int, x: float, y: float) -> None:
        if table.result:
            subjects, tasks = synergy.subjects_and_tasks(table.result)
            velocities.form.set({"subject": category(subjects, y), "task": category(tasks, x)})
            tabs.setCurrentWidget(velocities)

    group: dict[str, Any] = {"group": ("Subject", "whose synergies.", synergy.synergy_groups)}
    velocities, table = (
        VelocityPage(desk),
        ResultPage(synergy.subject_by_task, measures(*synergy.MEASURES)),
    )
    table.figure.canvas.clicked.connect(open_cell)
    return {
        "Velocities": velocities,
        **_origin_pages(),
        "Postures": ResultPage(strip, TRIAL_SELECTORS),
        "Subjects × tasks": table,
        "Joint errors": ResultPage(synergy.joint_by_task, measures("published_error", "r", "rmse")),
        "Synergies": ResultPage(synergy.synergy_waveforms, group),
        "Variance": ResultPage(synergy.synergy_variance, group),
        "Chance": ResultPage(chance.permutations),
        "Bands": ResultPage(bands),
    }


def _compared(table: Table | None, tick: str) -> Table:
    if table:
        return table
    raise InputError(f"Tick '{tick}' under Settings, and train again.")


def _is_compared(result: Result) -> bool:
    return bool(result.facts.comparison)


def _model_tests(result: Result) -> Table:
    return _compared(breakdowns.comparison_tests(result.facts), "Compare models")


def _feature_sets(result: Result, shown: str) -> Table:
    draw = breakdowns.comparison_tests if shown == "auc" else breakdowns.feature_set_table
    return _compared(draw(result.facts), "Compare feature sets")


def _classifier_pages(tabs: QTabWidget, desk: Desk) -> dict[str, ResultPage]:
    group: Selector = ("Subject", "whose classifier.", classifier.groups)
    kernel: Selector = ("Kernel", "which search.", lambda _: classifier.KERNELS)
    shown: Selector = ("Show", "which score.", lambda _: {"auc": "AUC", "accuracy": "Accuracy"})
    maibam_page = partial(ResultPage, applies_to=lambda result: bool(result.facts.kernels))
    return {
        "Accuracy": ResultPage(classifier.accuracy),
        **_origin_pages(),
        "ROC and confusion": ResultPage(classifier.roc),
        "Kernels": maibam_page(classifier.kernel_table),
        "Electrodes": maibam_page(classifier.chosen_electrodes, {"group": group}),
        "Tuning": maibam_page(classifier.tuning_surface, {"group": group, "kernel": kernel}),
        "Recipes": ResultPage(classifier.same_folds),
        "Feature sets": ResultPage(_feature_sets, {"shown": shown}, applies_to=_is_compared),
        "Chance": ResultPage(chance.permutations),
    }


def _position_pages(tabs: QTabWidget, desk: Desk) -> dict[str, ResultPage]:
    def path(result: Result, run: str) -> Chart:
        paths: Any = list(position.run_traces(result, run)[1].items())
        space.present(paths, postures.result_joints(result)[0], -1)
        return position.path(result, run)

    run: dict[str, Selector] = {"run": ("Run", "which recording.", position.runs)}
    joints: Selector = ("Joints", "which are drawn.", position.joint_pages)
    group: Selector = ("Subject", "whose model.", position_importance.groups)
    kind: Selector = ("Importance", "of what.", lambda _: position_importance.KINDS)
    joint: Selector = ("Joint", "which is drawn.", position.coordinates)
    family: Selector = ("Models", "which are listed.", lambda r: position_models.families(r.facts))
    compared_page = partial(ResultPage, applies_to=_is_compared)
    space, path_page = PathView(), ResultPage(path, run)
    space.setFixedWidth(300)
    path_page.body.addWidget(space)
    return {
        "Traces": ResultPage(position.traces, run | {"first": joints}),
        **_origin_pages(),
        "Path": path_page,
        "Importance": ResultPage(position_importance.importance, {"group": group, "kind": kind}),
        "Speed": ResultPage(position.speed, {"first": joints}),
        "Models": ResultPage(lambda result: position_models.chart(result.facts)),
        "By subject": compared_page(
            lambda result, family: position_models.subject_table(result.facts, family),
            {"family": family},
        ),
        "Model traces": compared_page(position.model_traces, run | {"joint": joint}),
        "Tests": ResultPage(_model_tests),
        "Leaky split": ResultPage(position.split_comparison),
        "Chance": ResultPage(chance.permutations),
    }


def _common_pages(tabs: QTabWidget, desk: Desk) -> dict[str, ResultPage]:
    return {**_origin_pages(), "Chance": ResultPage(chance.permutations)}


_PAGES = {"decode": _synergy_pages, "classify": _classifier_pages, "reconstruct": _position_pages}


def make_modes(desk: Desk) -> list[Mode]:
    modes = []
    for kind, entry in ANALYSES.items():
        main, more = (
            form_for(entry.load("settings"), place, desk) for place in ("top", "settings")
        )
        modes.append(Mode(kind, entry.title, main, more, _PAGES.get(kind, _common_pages)))
    return modes
