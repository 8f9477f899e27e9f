"""The Decode workspace's kinds of analysis: the settings and the result pages of each."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from PySide6.QtWidgets import QTabWidget

from ....decoding.confounds.patterns import PATTERNS
from ....decoding.evaluation.transfer import TRANSFER_SOURCES
from ....decoding.results import Result
from ....study.errors import InputError
from ....study.signal_quality.artefacts import Flag
from ....widgets.fields import Choice, Field, Form, Number, Options, Several, Text, Tick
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
from .velocity_page import TRIAL_SELECTORS, VelocityPage

OTHER_RECIPE = "…"
_CONDITIONS = {"execution": "Execution", "imagery": "Imagery"}
_SCHEMES = {
    "repetitions": "Repetitions",
    "runs": "Whole runs",
    "halves": "Half the subjects",
    "subjects": "One subject at a time",
}


@dataclass(frozen=True)
class Mode:
    """``kind`` names the function in ``grasplab.decoding``; the forms' keys are its arguments."""

    kind: str
    title: str
    invitation: str
    main: Form
    more: Form
    pages: Callable[[QTabWidget, Desk], dict[str, ResultPage]]


def _recipe(names: tuple[str, ...]) -> Choice:
    options = {name: name for name in names} | {OTHER_RECIPE: "From a file…"}
    return Choice("Recipe", "Ours adapts to the data; the others are as published.", options)


def _scheme(options: dict[str, str] = _SCHEMES) -> Choice:
    return Choice("Hold out", "What the decoder is tested on, and never trained on.", options)


def _joints() -> Text:
    return Text("Joints", "Names between commas, or all.", placeholder="The papers' ten")


def _causal() -> Tick:
    return Tick("Live filters only", "Use only filters that could run on a live stream.")


def _cleaning_fields() -> dict[str, Field]:
    by_recipe: dict[str | None, str] = {None: "As the recipe says"}
    return {
        "clean": Choice(
            "Cleaning",
            "Automatic mends bad channels and removes mains hum. It is the default for adaptive.",
            by_recipe | {"auto": "Automatic", "none": "None"},
        ),
        "eyes": Choice(
            "Eyes",
            "Remove blinks and gaze from the EEG, as fitted on the training trials.",
            {"keep": "Keep", "regress": "Remove by regression", "ica": "Remove by ICA"},
        ),
        "reject": Several(
            "Reject trials flagged",
            "This analysis does without the trials that have these flags. The runs keep them.",
            get_args(Flag),
            by_recipe | {"none": "None", "all": "Any flag"},
        ),
    }


def _settings(own: dict[str, Any]) -> Form:
    return Form(_cleaning_fields() | own | _shared_fields(), columns=1)


def _shared_fields() -> dict[str, Field]:
    inputs = {None: "Automatic", "eeg": "EEG", "emg": "EMG", "both": "EEG and EMG"}
    return {
        "input": Choice("Input", "The signals that are decoded from.", inputs),
        "start_from": Choice(
            "Start from",
            "Train on these trials as well as the subject's own. Only the own are tested: with "
            "earlier visits, those of the latest.",
            {None: "Nothing"}
            | {start: words.capitalize() for start, words in TRANSFER_SOURCES.items()},
        ),
        "permutations": Number(
            "Permutations", "Random pairings behind p; 0 skips the test.", 199, (0, 100_000)
        ),
        "seed": Number(
            "Seed", "The same seed gives the same folds and permutations.", 0, (0, 999_999)
        ),
        "decoder": Choice(
            "Score a stored decoder", "Test a saved decoder on runs that it has not seen."
        ),
    }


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


def _synergy_mode() -> Mode:
    tasks = {None: "As the recipe says", "unknown": "Unknown", "known": "Known"}
    main = {
        "recipe": _recipe(("adaptive", "pei2025", "pei2022")),
        "scheme": _scheme(),
        "task": Choice(
            "Task", "A decoder that is told the task scores well with no EEG at all.", tasks
        ),
    }
    more = {
        "condition": Choice(
            "Train on", "Imagery borrows other subjects' movements as its targets.", _CONDITIONS
        ),
        "test": Choice(
            "Test on",
            "A decoder trained on execution can be tested on imagery.",
            {None: "The same"} | _CONDITIONS,
        ),
        "joints": _joints(),
        "compare_bands": Tick(
            "Compare bands", "Also decode from each of four bands, and test the difference."
        ),
        "causal": _causal(),
    }
    return Mode(
        "decode",
        "Joint velocities",
        "Press Train to decode joint velocities from the signals, through kinematic synergies.",
        Form(main),
        _settings(more),
        _synergy_pages,
    )


def _compared(table: Table | None, tick: str) -> Table:
    if table:
        return table
    raise InputError(f"Tick '{tick}' under Settings, and train again.")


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
        "Feature sets": ResultPage(_feature_sets, {"shown": shown}),
        "Chance": ResultPage(chance.permutations),
    }


def _classifier_mode() -> Mode:
    main = {
        "recipe": _recipe(("adaptive", "maibam-time", "maibam-synergy")),
        "scheme": _scheme(),
        "condition": Choice(
            "Train on", "Executed or imagined trials.", {None: "Automatic"} | _CONDITIONS
        ),
    }
    more = {
        "test": Choice(
            "Test on",
            "A classifier trained on execution can be tested on imagery.",
            {None: "The same"} | _CONDITIONS,
        ),
        "classes": Text(
            "Classes",
            "Tasks to use, between commas; task=class merges them.",
            placeholder="Every task",
        ),
        "electrodes": Text(
            "Electrodes",
            "Names between commas, instead of the recipe's choice.",
            placeholder="Automatic",
        ),
        "compare": Tick(
            "Compare feature sets", "Also run both published recipes, and test their difference."
        ),
        "causal": _causal(),
    }
    invitation = "Press Train to tell grasping from opening, or one task from another."
    return Mode(
        "classify",
        "Classes",
        invitation,
        Form(main),
        _settings(more),
        _classifier_pages,
    )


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
    compared_page = partial(ResultPage, applies_to=lambda result: bool(result.facts.comparison))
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


def _position_mode() -> Mode:
    published = ("CPS", "CPT", "EES", "EET", "EMS", "EMT", "SMR", "SMA")
    tuned = (f"{name}{count}" for name in ("TCPS", "TSMR") for count in range(9))
    splits = {"blocks": "No", "random": "Random windows too"}
    main = {
        "model": Choice(
            "Model", "Ours, or one of the published networks.", ["adaptive", *published, *tuned]
        ),
        "scheme": _scheme(_SCHEMES | {"repetitions": "Whole blocks"}),
    }
    more = {
        "split": Choice(
            "Published split", "Its random windows leak, so it is only an addition.", splits
        ),
        "joints": _joints(),
        "fits": Number(
            "Fits on random windows", "The published figure is their median.", 30, (1, 1000)
        ),
        "compare": Tick(
            "Compare models", "Train every model that the signals allow; it takes minutes."
        ),
    }
    invitation = "Press Train to follow the position continuously, eight times a second."
    return Mode(
        "reconstruct",
        "Continuous position",
        invitation,
        Form(main),
        _settings(more),
        _position_pages,
    )


def make_modes() -> list[Mode]:
    return [_synergy_mode(), _classifier_mode(), _position_mode()]
