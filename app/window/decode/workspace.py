"""Decode: how close is the decoded movement, and did the signals contribute?"""

from functools import partial
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QApplication, QScrollArea, QStackedWidget, QTabWidget, QWidget

from .... import decoding
from ....decoding.analyses import ANALYSES
from ....decoding.evaluation.user_estimator import file_of
from ....decoding.results import Result
from ....decoding.stored import AnySummary, load_result, stored_decoders, stored_results
from ....study.progress import Progress
from ....study.storage.store import natural_order
from ....widgets.basics import STRETCH, EmptyView, Notice, button, column, framed, row
from ....widgets.fields import Choice, Several
from ....widgets.verdict_card import VerdictCard
from ...charts import headline
from ...scripts import result_script
from ..desk import Desk, explanation
from ..dialog import Dialog
from ..study.report_dialog import ReportDialog
from .curve_page import CurvePage
from .forms import OTHER_RECIPE
from .modes import Mode, make_modes
from .saved_page import NameDialog, SavedPage

_OUT_OF_DATE = "Out of date: trials or channels have changed since this result. Train again."
_SAVING = (
    "It is tested again with filters that can run live, so its score may differ, and then trained "
    "on all trials."
)
_UNTRACED = "This result was not tested against eyes, scalp muscle and drift. Train again."


class ResultTabs(QTabWidget):
    """One kind of result's pages, each filled when first looked at, then the saved results."""

    def __init__(self, mode: Mode, desk: Desk) -> None:
        super().__init__()
        self.result: Result[AnySummary] | None = None
        self.curve, self.saved = CurvePage(), SavedPage(desk)
        self.pages = mode.pages(self, desk) | {"Trials needed": self.curve}
        for title, page in self.pages.items():
            self.addTab(page, title)
        self.addTab(self.saved, "Saved")
        self.tabBar().setProperty("role", "crowded")  # All must fit beside the settings.
        self.currentChanged.connect(self._fill)

    def present(self, result: Result) -> None:
        self.result = result
        for place, page in enumerate(self.pages.values()):
            self.setTabVisible(place, page.applies_to(result))
        self._fill()

    def _fill(self) -> None:
        for page in self.pages.values():
            leads = page is self.currentWidget() or page is self.widget(0)
            if leads and self.result and page.result is not self.result:
                page.present(self.result)


def _side_panel(*forms: QWidget) -> QScrollArea:
    """Settings stand beside the result, since a small screen's plots have no height to spare."""
    area = QScrollArea(widgetResizable=True)
    area.setWidget(content := framed(column(*forms, STRETCH), ""))
    content.setContentsMargins(2, 0, 4, 0)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setFixedWidth(208)
    return area


class DecodeWorkspace(QWidget):
    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk, self._modes = desk, {mode.kind: mode for mode in make_modes(desk)}
        self._tabs: dict[str, ResultTabs] = {}
        self._summaries: list[AnySummary] = []
        self._decoders: list[dict[str, Any]] = []
        self._is_new_study = True
        self.result: Result[AnySummary] | None = None
        titles = {kind: mode.title for kind, mode in self._modes.items()}
        self.kind = Choice("Decode", "What is decoded from the signals.", titles)
        self.subjects = Several("Subjects", "Whose runs are used.")
        self.visits = Several("Visits", "Which visits' runs are used.")
        self.more = button("Settings", self._show_mode, tip="Show or hide the other settings.")
        self.more.setCheckable(True)
        self.train = button("Train", self._train, "primary", "Train, then test on held-out trials.")
        self.problem, self.empty = Notice(), EmptyView()
        self.script = button(
            "Copy as script", self._copy_script, "quiet", "Python that gives this result."
        )
        self.report = button(
            "Report…",
            lambda: ReportDialog(desk, self.result and self.result.facts.name).open(),
            "quiet",
            "A PDF for a clinician.",
        )
        self.keep = button(
            "Save decoder…", self._save_decoder, "quiet", "For later runs, and for Control."
        )
        self.card = VerdictCard(self.keep, self.report, self.script)
        self._views = QStackedWidget()
        self._views.addWidget(self.empty)
        modes = self._modes.values()
        controls = row(self.kind, self.subjects, self.visits, *(m.main for m in modes), STRETCH)
        self.visits.hide()
        for control in (self.more, self.train):
            controls.addWidget(control, alignment=Qt.AlignmentFlag.AlignBottom)
        views = column(self._views)
        views.setContentsMargins(12, 2, 12, 6)
        self._settings = _side_panel(*(mode.more for mode in modes))
        outcome = column(self.problem, self.card, (framed(views), 1))
        self.setLayout(column(controls, (row((outcome, 1), self._settings), 1), margin=10))
        for mode in modes:
            if "recipe" in mode.main.fields:
                mode.main["recipe"].changed.connect(
                    partial(self._ask_for_recipe, mode.main["recipe"])
                )
        self.kind.changed.connect(self._open_latest)
        self.kind.changed.connect(lambda: self.problem.say(""))
        desk.opened.connect(self._forget_study)
        desk.changed.connect(self._read_stores)
        self.present(None)
        self._read_stores()

    @property
    def mode(self) -> Mode:
        return self._modes[self.kind.value()]

    @property
    def tabs(self) -> ResultTabs:
        if self.mode.kind not in self._tabs:
            self._tabs[self.mode.kind] = tabs = ResultTabs(self.mode, self._desk)
            tabs.saved.opened.connect(self._open)
            tabs.curve.asked.connect(self._draw_curve)
            self._views.addWidget(tabs)
        return self._tabs[self.mode.kind]

    def _saved(self) -> list[AnySummary]:
        return [summary for summary in self._summaries if summary.kind == self.mode.kind]

    def _forget_study(self) -> None:
        self._is_new_study = True
        self.visits.set(None)
        self.problem.say("")
        self.present(None)

    def _likely_kind(self) -> str:
        """That of the latest result; with none, classes if there is no movement to decode."""
        if self._summaries:
            return self._summaries[0].kind
        moves = any(run.layout("kinematics") for run in self._desk.runs)
        return "classify" if self._desk.runs and not moves else self.kind.value()

    def _show_mode(self) -> None:
        # The others go first, or the window would grow to hold two modes' settings.
        for mode in sorted(self._modes.values(), key=lambda mode: mode is self.mode):
            mode.main.setVisible(mode is self.mode)
            mode.more.setVisible(mode is self.mode)
        self._settings.setVisible(self.more.isChecked())

    def _read_stores(self) -> None:
        if (study := self._desk.study) is None:
            return

        def show(stores: tuple[list[AnySummary], list[dict[str, Any]]]) -> None:
            self._summaries, self._decoders = stores
            for kind, mode in self._modes.items():
                names = {d["name"]: d["name"] for d in self._decoders if d["kind"] == kind}
                mode.more["decoder"].offer({None: "No, train one"} | names)
            if self._is_new_study:
                self._is_new_study = False
                with QSignalBlocker(self.kind):
                    self.kind.set(self._likely_kind())
            if self.result and self.result.facts.name in (None, *(s.name for s in self._summaries)):
                self.present(self.result)
            else:
                self._open_latest()

        self.subjects.offer(self._desk.subjects)
        visits = sorted({run.visit for run in self._desk.runs}, key=natural_order)
        self.visits.offer(visits if len(visits) > 1 else ())
        self.visits.setVisible(len(visits) > 1)
        self.train.setEnabled(bool(self._desk.runs) and "train" not in self._desk.jobs.running)
        self._desk.start(
            "stores",
            "Reading results",
            lambda _: (stored_results(study), stored_decoders(study)),
            show,
        )

    def _open_latest(self) -> None:
        self.present(None)
        if saved := self._saved():
            self._open(saved[0])

    def _open(self, summary: AnySummary) -> None:
        study, name = self._desk.study, summary.name
        if study and name and summary.kind == self.mode.kind:
            self.visits.set(summary.settings.visits)
            self._desk.start(
                "result", "Opening the result", lambda _: load_result(study, name), self.present
            )

    def present(self, result: Result[AnySummary] | None) -> None:
        self.result = result if result and result.facts.kind == self.mode.kind else None
        self._show_mode()
        self.card.setVisible(self.result is not None)
        runs = self._desk.runs
        if self.result is None:
            advice = f"{ANALYSES[self.mode.kind].purpose} Press Train."
            self.empty.say(
                "No result yet", advice if runs else "Import a run or record a session first."
            )
            self._views.setCurrentWidget(self.empty)
            return
        summary = self.result.facts
        warnings = list(summary.warnings)
        if headline.predates_confounds(summary):
            warnings.insert(0, _UNTRACED)
        if summary.is_out_of_date(runs):
            warnings.insert(0, _OUT_OF_DATE)
        self.card.present(
            headline.about(summary),
            summary.verdict,
            headline.figures(summary),
            warnings,
            headline.treatment(summary),
        )
        self._views.setCurrentWidget(self.tabs)
        self.tabs.present(self.result)
        decoders = [saved for saved in self._decoders if saved["kind"] == self.mode.kind]
        self.tabs.saved.present(self._saved(), decoders)
        self.keep.setVisible(not summary.settings.decoder)

    def _save_decoder(self) -> None:
        if not (result := self.result) or not (study := self._desk.study):
            return
        if (arguments := self._arguments(result.facts)) is None:
            return
        analyse = getattr(decoding, self.mode.kind)
        arguments["curve"] = False

        def saved(trained: Result) -> None:
            self._desk.status.emit(f"Saved the decoder '{trained.facts.settings.save}'.")
            self.present(trained)
            self._desk.refresh()

        def train(name: str, dialog: Dialog) -> None:
            dialog.finish(
                "Training", lambda p: analyse(study, save=name, progress=p, **arguments), saved
            )

        NameDialog(self._desk, "Save decoder", _SAVING, train).open()

    def _train(self) -> None:
        chosen = {"subjects": self.subjects.value(), "visits": self.visits.value()}
        self._analyse(self.mode.main.values() | self.mode.more.values() | chosen)

    def _draw_curve(self) -> None:
        if self.result and self.train.isEnabled() and (same := self._arguments(self.result.facts)):
            self._analyse(same | {"curve": True})

    def _arguments(self, summary: AnySummary) -> dict[str, Any] | None:
        """Those that give a result again. Its estimator's file is run only if the form names it."""
        if not summary.needs_estimator:
            return summary.arguments()
        named, needed = self.mode.more["estimator"].value(), str(summary.settings.estimator)
        if named and file_of(named)[0].resolve() == file_of(needed)[0]:
            return summary.arguments() | {"estimator": needed}
        self.problem.say(
            f"This result needs the estimator {needed}. Grasplab never runs a file that a study "
            "names: choose it under Settings, as Own estimator, and try again."
        )
        return None

    def _analyse(self, settings: dict[str, Any]) -> None:
        mode, study = self.mode, self._desk.study

        def work(progress: Progress) -> Result:
            return getattr(decoding, mode.kind)(study, progress=progress, **settings)

        def done(result: Result) -> None:
            self.train.setEnabled(True)
            if study and self._desk.study and study.path == self._desk.study.path:
                self.present(result)
                self._desk.refresh()

        def failed(error: Exception) -> None:
            self.train.setEnabled(True)
            self.problem.say(explanation(error))
            self.present(self.result)

        self.problem.say("")
        self.train.setEnabled(False)
        self.empty.say("Training…", "Progress is shown below, where it can also be cancelled.")
        self._desk.start("train", "Training", work, done, failed)

    def _ask_for_recipe(self, recipe: Choice) -> None:
        if recipe.value() == OTHER_RECIPE:
            path = self._desk.ask_path("Open a recipe", "Recipes (*.toml)")
            if path:
                recipe.offer({str(path): path.stem} | recipe.options)
            recipe.box.setCurrentIndex(0)

    def _copy_script(self) -> None:
        if self.result and self._desk.study:
            QApplication.clipboard().setText(
                result_script(self._desk.study.path, self.result.facts)
            )
            self._desk.status.emit("Copied Python that reproduces this result.")
