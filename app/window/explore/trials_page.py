"""The trial browser: look at each trial, reject or restore it, and mark bad channels."""

from typing import Any

from PySide6.QtCore import QSignalBlocker
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from ....study.errors import listing
from ....study.events import Trial
from ....study.signal_quality.runs import RunQuality, run_quality
from ....study.storage import review
from ....study.storage.runs import Run
from ....widgets.basics import button, column, framed, label, row
from ....widgets.fields import Choice, Form, Text
from ....widgets.plots.chart import Line, category
from ....widgets.plots.figure import Figure
from ....widgets.tables import TextTable
from ..desk import Desk, explanation


class TrialsPage(QWidget):
    def __init__(self, desk: Desk, choices: Form) -> None:
        super().__init__()
        self._desk = desk
        self._choices = choices
        self.figure = Figure()
        self.run = Choice("Run", "Whose trials are listed.", widest=200)
        self.table = TextTable()
        self.reason = Text("", "Why the trial is rejected.", placeholder="Reason")
        self.verdict = button(
            "Reject", self._review_trial, tip="Nothing is deleted; it can be restored."
        )
        self.channel = Choice(
            "", "A channel of this run; a click on a trace picks it too.", widest=90
        )
        self.mark = button(
            "Mark bad", self._review_channel, tip="A bad channel is left out of analyses."
        )
        self._quality: RunQuality | None = None
        self._notes = label(role="caption", wrap=True)
        controls = (row((self.reason, 1), self.verdict), row((self.channel, 1), self.mark))
        self._side = framed(
            column(self.run, (self.table, 1), self._notes, *controls, spacing=4), ""
        )
        self._side.setFixedWidth(250)
        self.setLayout(layout := row(self._side, (self.figure, 1), spacing=12))
        layout.setContentsMargins(0, 8, 0, 0)
        for changed in (desk.changed, choices.changed):
            changed.connect(self._offer_runs)
        self.run.changed.connect(self._list_trials)
        self.table.itemSelectionChanged.connect(self._draw)
        self.channel.changed.connect(self._name_actions)
        self.figure.canvas.clicked.connect(self._pick_channel)

    def showEvent(self, event: QShowEvent) -> None:
        self._offer_runs()

    def _chosen(self) -> tuple[Run, Trial] | None:
        run = next((run for run in self._desk.runs if run.name == self.run.value()), None)
        return (
            (run, run.trials[max(self.table.currentRow(), 0) % len(run.trials)])
            if run and run.trials
            else None
        )

    def _offer_runs(self) -> None:
        if self.isVisible():
            subject = self._choices["subject"].value()
            runs = [run for run in self._desk.runs if run.trials and subject in (None, run.subject)]
            self.run.offer({run.name: f"{run.name}  {run.condition}" for run in runs})
            self._list_trials()

    def _list_trials(self) -> None:
        self._side.setVisible((chosen := self._chosen()) is not None)
        if chosen is None:
            self.figure.say("No trials", "Import a run with markers, or record a session.")
            return
        run = chosen[0]
        if self._quality and self._quality.run is run:
            self._show_quality(self._quality)
            return
        if not self._quality or self._quality.run.name != run.name:
            self.table.setRowCount(0)
            self._allow_review(False)
        self._desk.start(
            "trial",
            "Checking the signal",
            lambda _: run_quality(run),
            self._show_quality,
            self._failed,
        )

    def _allow_review(self, allowed: bool) -> None:
        for control in (self.verdict, self.mark):
            control.setEnabled(allowed)

    def _failed(self, error: Exception) -> None:
        self.figure.say("Nothing to show here", explanation(error))

    def _show_quality(self, quality: RunQuality) -> None:
        chosen = self._chosen()
        if chosen is None or chosen[0] is not quality.run:
            return
        self._quality = quality
        run, trial = chosen
        self._allow_review(True)
        flags = {number: ", ".join(names) for number, names in quality.flags.items()}
        rows = [
            (t.number, t.task, f"✕ {t.rejected}" if t.rejected else flags.get(t.number, ""))
            for t in run.trials
        ]
        self.table.fill(("No.", "Task", "Flags"), rows)
        with QSignalBlocker(self.table):
            self.table.selectRow(run.trials.index(trial))
        self.channel.offer(
            [name for s in run.description.streams if s.kind != "other" for name in s.channels]
        )
        bad = listing(f"{name} ({why})" for name, why in quality.bad_channels.items())
        notes = [f"Note: {e['text']}" for e in run.events if e["type"] == "note"]
        self._notes.setText("\n".join([f"Bad channels: {bad or 'none'}.", *notes])[:400])
        self._draw()

    def _draw(self) -> None:
        chosen = self._chosen()
        quality = self._quality
        if chosen and quality and quality.run is chosen[0]:

            def build(_: object) -> Any:
                from ...charts.trial import trial_chart

                return trial_chart(quality, chosen[1])

            self._name_actions()
            self._desk.start(
                "trial",
                "Reading the trial",
                build,
                lambda chart: self.figure.present(chart, chosen[0].description.simulated),
                self._failed,
            )

    def _name_actions(self) -> None:
        if chosen := self._chosen():
            self.verdict.setText("Restore" if chosen[1].rejected else "Reject")
            self.mark.setText("Mark good" if self._is_bad() else "Mark bad")

    def _is_bad(self) -> bool:
        return self._quality is not None and self.channel.value() in self._quality.bad_channels

    def _pick_channel(self, panel: int, _: float, y: float) -> None:
        if chart := self.figure.canvas.chart:
            names = [mark.name for mark in chart.panels[panel].marks if isinstance(mark, Line)]
            self.channel.set(category(names, y))

    def _review(self, **change: Any) -> None:
        name = self.run.value()
        self._desk.change(
            "Saving the review", lambda study: review.relabel_run(study, name, **change)
        )

    def _review_trial(self) -> None:
        if chosen := self._chosen():
            reason = None if chosen[1].rejected else self.reason.value() or "rejected on review"
            self._review(trials={chosen[1].number: reason})

    def _review_channel(self) -> None:
        self._review(channels={self.channel.value(): "good" if self._is_bad() else "bad"})
