"""The Explore workspace's pages that compute something from the study and then draw it."""

from collections.abc import Callable, Mapping
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QApplication, QListWidget, QListWidgetItem

from .... import decoding
from ....decoding.maps.scalp import scalp_layout
from ....decoding.results import Result
from ....study.errors import listing
from ....study.progress import Cancelled, Progress
from ....study.storage.store import Study
from ....widgets.basics import Notice, button, column, label
from ....widgets.fields import Form
from ....widgets.movement_views import TimeSlider
from ....widgets.plots.chart import Chart, Scalp
from ....widgets.plots.head import electrode_at
from ...charts import brain
from ...scripts import finding_script
from ..desk import Desk, explanation
from ..pages import ResultPage, Selector


class ExplorePage(ResultPage):
    """Calls a function of ``grasplab.decoding`` with the workspace's choices, when it is in view."""

    def __init__(
        self,
        desk: Desk,
        choices: Form,
        function: str,
        arguments: Callable[[Mapping[str, Any]], dict[str, Any]],
        build: Callable[..., Chart],
        selectors: Mapping[str, Selector] | None = None,
    ) -> None:
        super().__init__(build, selectors, choices_below=True)
        self.desk = desk
        self.choices = choices
        self._function = function
        self._arguments = arguments
        self._asked: object = None
        self.warnings = Notice()
        self.script = button(
            "Copy as script", self._copy_script, "quiet", "Python that gives these numbers."
        )
        self.figure.head.insertWidget(1, self.script)
        self.foot.addWidget(self.warnings)
        choices.changed.connect(self.refresh)
        desk.changed.connect(self.refresh)

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def arguments(self) -> dict[str, Any]:
        return self._arguments(self.choices.values())

    def compute(self, study: Study, arguments: dict[str, Any], progress: Progress) -> Any:
        result = getattr(decoding, self._function)(study, progress=progress, **arguments)
        scalp_layout(
            tuple(result.facts.electrodes)
        )  # Slow the first time, so not on the window's thread.
        return result

    def refresh(self) -> None:
        if not self.isVisible() or (study := self.desk.study) is None:
            return
        arguments = self.arguments()
        asked = (arguments, [run.fingerprint for run in self.desk.runs])
        if asked == self._asked:
            self.redraw()
            return
        self._asked = asked
        self.result = None
        self._say(
            "Working…" if self.desk.runs else "No runs yet",
            "" if self.desk.runs else "Import a run or record a session first.",
        )
        if self.desk.runs:
            self.desk.start(
                f"explore {id(self)}",
                "Exploring",
                lambda p: self.compute(study, arguments, p),
                self.present,
                self._failed,
            )

    def present(self, result: Result) -> None:
        self.warnings.say(" ".join(result.facts.warnings[:2]))
        self._show_controls(True)
        super().present(result)

    def _failed(self, error: Exception) -> None:
        if isinstance(error, Cancelled):
            self._asked = None
        self._say("Nothing to show here", explanation(error))

    def _say(self, title: str, advice: str) -> None:
        self.figure.say(title, advice)
        self.warnings.say("")
        self._show_controls(False)

    def _show_controls(self, shown: bool) -> None:
        for control in (self.script, self.form, *self.extras):
            control.setVisible(shown)

    def _copy_script(self) -> None:
        if self.desk.study:
            QApplication.clipboard().setText(
                finding_script(self.desk.study.path, self._function, self.arguments())
            )
            self.desk.status.emit("Copied Python that gives these numbers.")


def of_subjects(choices: Mapping[str, Any]) -> dict[str, Any]:
    return {"subjects": [choices["subject"]] if choices["subject"] else None}


def at_electrode(choices: Mapping[str, Any]) -> dict[str, Any]:
    return of_subjects(choices) | {"electrode": choices["electrode"] or "", "task": choices["task"]}


class ScalpPage(ExplorePage):
    picked = Signal(str)

    def __init__(self, desk: Desk, choices: Form) -> None:
        def layouts(result: Result) -> dict[str | None, str]:
            return {None: "Compare conditions"} | {
                c: f"Compare tasks, {c}" for c in result.facts.conditions
            }

        selectors: dict[str, Selector] = {
            "measure": ("Measure", "what the colour shows.", lambda _: brain.MEASURES),
            "band": ("Band", "which rhythm.", brain.bands_of),
            "by_task": ("Compare", "what stands side by side.", layouts),
            "whole": (
                "Time",
                "one moment, or the mean.",
                lambda _: {False: "At the slider's time", True: "Whole window"},
            ),
        }
        super().__init__(desk, choices, "scalp_activity", of_subjects, self._chart, selectors)
        self.time = TimeSlider()
        self.extras.append(self.time)
        self.foot.insertWidget(0, self.time)
        self.time.moved.connect(lambda _: self.redraw(keep_zoom=True))
        self.figure.canvas.clicked.connect(self._pick)

    def present(self, result: Result) -> None:
        is_first = self.form["band"].value() is None
        self.time.offer(result.arrays["times"], sum(result.facts.window) / 2)
        super().present(result)
        if is_first and "mu" in result.facts.bands:
            self.form["band"].set(list(result.facts.bands).index("mu"))

    def _chart(
        self, result: Result, measure: str, band: int, by_task: str | None, whole: bool
    ) -> Chart:
        self.time.setEnabled(not whole)
        self.form["band"].setEnabled(measure != "potential")
        samples = (
            brain.window_samples(result) if whole else slice(self.time.sample, self.time.sample + 1)
        )
        return brain.scalp_maps(
            result, measure, band, self.choices["task"].value(), by_task, samples
        )

    def _pick(self, panel: int, x: float, y: float) -> None:
        chart = self.figure.canvas.chart
        if not chart:
            return
        mark = chart.panels[panel].marks[0]
        if isinstance(mark, Scalp) and (name := electrode_at(mark.electrodes, x, y)):
            self.picked.emit(name)


class ComponentsPage(ExplorePage):
    def __init__(
        self, desk: Desk, choices: Form, one_subject: Callable[[Mapping[str, Any]], dict[str, Any]]
    ) -> None:
        super().__init__(desk, choices, "independent_components", one_subject, self._chart)
        self.list = QListWidget()
        self.list.setFixedWidth(200)
        self.list.setToolTip("Tick a component to leave it out of this subject's analyses.")
        self.apply = button(
            "Leave the ticked out", self._apply, tip="The recording itself is not changed."
        )
        self.suggestion = label(role="caption", wrap=True)
        self.accept = button(
            "Leave the eyes out",
            self._accept,
            tip="Tick the components marked 'eyes', and leave all that are ticked out.",
        )
        self.extras += [self.list, self.suggestion, self.accept, self.apply]
        self.body.insertLayout(
            0, column((self.list, 1), self.suggestion, self.accept, self.apply, spacing=6)
        )
        self.list.currentRowChanged.connect(lambda _: self.redraw())
        self.list.itemChanged.connect(self._offer_applying)

    def present(self, result: Result) -> None:
        chosen = max(self.list.currentRow(), 0)
        suggested = result.facts.suggested
        self.suggestion.setText(
            f"Like blinks or gaze: {listing(suggested)}."
            if suggested
            else "None is like blinks or gaze."
        )
        self.list.clear()
        for number, share in enumerate(result.arrays["variance"], 1):
            suggestion = ", eyes" if number in suggested else ""
            item = QListWidgetItem(f"Component {number}:  {share:.0%}{suggestion}")
            item.setCheckState(
                Qt.CheckState.Checked
                if number in result.facts.left_out
                else Qt.CheckState.Unchecked
            )
            self.list.addItem(item)
        self.list.setCurrentRow(min(chosen, self.list.count() - 1))
        super().present(result)
        self._offer_applying()

    def _ticked(self) -> list[int]:
        return [
            n + 1
            for n in range(self.list.count())
            if self.list.item(n).checkState() == Qt.CheckState.Checked
        ]

    def _offer_applying(self) -> None:
        if self.result:
            facts = self.result.facts
            self.apply.setEnabled(self._ticked() != facts.left_out)
            self.accept.setEnabled(not set(facts.suggested) <= set(facts.left_out))

    def _chart(self, result: Result) -> Chart:
        return brain.component(result, max(self.list.currentRow(), 0) + 1)

    def _accept(self) -> None:
        for number in self.result.facts.suggested if self.result else ():
            self.list.item(number - 1).setCheckState(Qt.CheckState.Checked)
        self._apply()

    def _apply(self) -> None:
        arguments = self.arguments()
        numbers = self._ticked()
        self.desk.change(
            "Leaving components out",
            lambda study: decoding.leave_out_components(study, numbers=numbers, **arguments),
        )
