"""The browser of a whole run: look through it, and mark channels and spans bad."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from ....decoding.browsing.happenings import Happenings
from ....decoding.browsing.lanes import Lanes, amplitude, band_words, lanes_of
from ....decoding.parallel import single_threaded_algebra
from ....study.errors import InputError
from ....study.progress import Cancelled, Progress
from ....study.signal_quality.runs import MARKED, run_quality
from ....study.storage import review
from ....study.storage.runs import Run
from ....study.storage.stream_files import stored_samples
from ....widgets.basics import STRETCH, button, column, framed, row
from ....widgets.browser.axis import SHORTEST_S
from ....widgets.browser.browser import BrowserFigure
from ....widgets.fields import Choice, Form, Number
from ....widgets.plots.chart import Chart, Panel, Rule
from ..desk import Desk, explanation

_BANDS = ((0.5, np.inf), (0.5, 40.0), (8.0, 30.0), (20.0, np.inf))
_FILTERS = {band: f"Filter: {band_words(band)}" for band in _BANDS} | {None: "No filter"}
_SIGNALS = {"raw": "Raw", "cleaned": "Cleaned", "both": "Raw and cleaned"}
_LANES = {14: "Many channels", 32: "Few channels", 0: "All channels"}
_OPENING = "Opening the run"
_READING = "Reading the signal"
_CHECKING = "Checking the signal"
_SURVEYING = "Drawing the overview"
_AT_ONCE_S = 0.05  # Reading that takes longer is left to a job.
_HINT = "Scroll to move, Ctrl+scroll to zoom. Click a name, or drag over a span, to mark it bad."
_NOTE = (
    "Everything recorded in one run. Shaded windows are trials; ✕ is rejected or bad, ⚠ is flagged, "
    "and dots are gaps. Cleaned is after automatic cleaning; the filter is for display only. A hatched "
    "span is marked bad: analyses leave it out, with each trial that it overlaps. Right-click it, or "
    "Shift+drag, to unmark. Keys: ← → and Page Up/Down move, ↑ ↓ change channels, + − scale, "
    "Ctrl + − zoom. The recording itself is never changed."
)


class RecordingPage(QWidget):
    def __init__(self, desk: Desk, choices: Form) -> None:
        super().__init__()
        self._desk = desk
        self._choices = choices
        self.figure = BrowserFigure()
        self.browser = self.figure.browser
        self.axis = self.figure.browser.axis
        self.form = Form(
            {
                "run": Choice("", "The run that is shown.", widest=190),
                "band": Choice("", "A filter for the display of EEG, EOG and EMG.", _FILTERS),
                "signal": Choice("", "As recorded, or after automatic cleaning.", _SIGNALS),
                "lanes": Choice("", "How many channels are in sight at once.", _LANES),
            }
        )
        self.seconds = Number("", "The time in sight.", 10, (SHORTEST_S, 99_999), 1, "s")
        self.seconds.box.setSingleStep(1)
        self.whole = button("Whole run", lambda: self.axis.show(-np.inf, np.inf))
        self.unmark = button(
            "Unmark", self._unmark, tip="Take back the spans in sight that are marked bad."
        )
        for control in (self.whole, self.unmark):  # A click leaves the keys with the browser.
            control.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._controls = framed(row(self.seconds, self.whole, STRETCH, self.unmark), "")
        self.setLayout(
            layout := column(row(self.form, (self._controls, 1)), (self.figure, 1), spacing=4)
        )
        layout.setContentsMargins(0, 8, 0, 0)
        self._run: Run | None = None
        self._is_drawn = False
        self._flags: Mapping[int, Sequence[str]] = {}
        self._asked: dict[str, object] = {}
        self._wanted: Sequence[tuple] = ()
        for changed in (desk.changed, choices.changed):
            changed.connect(self._offer_runs)
        self.form.changed.connect(self._load)
        self.seconds.changed.connect(lambda: self.axis.show(self.axis.start, self.seconds.value()))
        self.axis.moved.connect(self._follow)
        desk.jobs.changed.connect(self._show_progress)
        self.browser.channel_clicked.connect(lambda name, mark: self._review(channels={name: mark}))
        self.browser.span_marked.connect(lambda a, b, mark: self._review(spans={(a, b): mark}))

    def showEvent(self, event: QShowEvent) -> None:
        self._offer_runs()

    def _offer_runs(self) -> None:
        if self.isVisible():
            subject = self._choices["subject"].value()
            runs = [run for run in self._desk.runs if subject in (None, run.subject)]
            self.form["run"].offer({run.name: f"{run.name}  {run.condition}" for run in runs})
            self._load()

    def _start(self, step: str, asked: object, work: Callable, done: Callable) -> None:
        """A job, unless the same has been asked for already."""

        def failed(error: Exception) -> None:
            self._asked.pop(step, None)
            if step == _OPENING or (step == _READING and not isinstance(error, Cancelled)):
                self._say("Nothing to show here", explanation(error))
            elif not isinstance(error, Cancelled):
                self._desk.status.emit(explanation(error))

        if self._asked.get(step) != asked:
            self._asked[step] = asked
            self._desk.start(step, step, work, done, failed)

    def _say(self, title: str, advice: str) -> None:
        self._desk.jobs.cancel(_OPENING, _READING, _CHECKING, _SURVEYING)
        self._is_drawn = False
        self._asked.clear()
        self._controls.hide()
        self.figure.say(title, advice)

    def _load(self) -> None:
        name, band, signal, _ = self.form.values().values()
        was = self._run
        run = next((run for run in self._desk.runs if run.name == name), None)
        self._run = run
        self.form.setVisible(run is not None)
        if run is None:
            self._say("No runs yet", "Import a run or record a session first.")
            return
        if was is None or was.description.uid != run.description.uid:
            self._say("Opening the run…", "")
            self._annotate({}, {})
            self.browser.overview.present((np.zeros(0), np.zeros(0)))

        def read(_: Progress) -> list[Lanes]:
            single_threaded_algebra()  # For good: on busy cores, BLAS's threads take ten times as long.
            if not (lanes := lanes_of(run, band, signal != "raw")):
                raise InputError(f"Run {run.name} holds no samples. Choose another run.")
            return lanes

        # A person's marks show at once; the quality check may need a moment to follow them.
        standing = {
            name: why for name, why in self.axis.bad.items() if name not in run.vouched_channels
        }
        self._annotate(dict.fromkeys(run.bad_channels, MARKED) | standing, self._flags)
        samples = (
            run.folder,
            [stored_samples(run.folder, s.layout) for s in run.description.streams],
        )
        marks = (run.fingerprint, run.vouched_channels)
        marks_that_matter = None if signal == "raw" else marks  # Only cleaning depends on them.
        self._start(_OPENING, (samples, band, marks_that_matter), read, self._show)
        self._start(
            _CHECKING,
            marks,
            lambda _: run_quality(run),
            lambda found: self._annotate(found.bad_channels, found.flags),
        )
        self._start(_SURVEYING, samples, partial(amplitude, run), self.browser.overview.present)
        self._choose()

    def _show(self, lanes: list[Lanes]) -> None:
        self.browser.present(lanes)
        if not self._is_drawn:
            self.axis.show(-np.inf, 10)
            self.browser.setFocus()
        self._is_drawn = True
        self._controls.show()
        self._choose()

    def _annotate(self, bad: Mapping[str, str], flags: Mapping[int, Sequence[str]]) -> None:
        self._flags = flags
        if self._run:
            self.axis.annotate(Happenings.of(self._run, flags), bad)

    def _choose(self) -> None:
        if self._is_drawn and (run := self._run):
            signal = self.form["signal"].value()
            self.browser.choose(signal, self.form["lanes"].value())
            legend = []
            if signal == "both":
                legend = [Rule(0, "Raw", "recorded"), Rule(0, "Cleaned", "decoded")]
            title = f"Run {run.name}, {run.condition}: {_SIGNALS[signal].lower()}"
            self.figure.present(
                Chart(title, _NOTE, [Panel(legend)], hint=_HINT), run.description.simulated
            )
            self._follow()

    def _follow(self) -> None:
        """Read what has come into sight: at once if that is quick, so that scrolling shows no blank."""
        if not self._is_drawn:
            return
        with QSignalBlocker(self.seconds):
            self.seconds.set(self.axis.seconds)
        self.unmark.setEnabled(bool(self._spans_in_sight()))
        self._wanted = self.browser.lacking()
        if _READING in self._desk.jobs.running:
            return
        if sum(trace.seconds_per_chunk for trace, *_ in self._wanted) <= _AT_ONCE_S:
            for trace, *work in self._wanted:
                trace.fill(*work)
        else:
            self._start(_READING, object(), self._fill, lambda _: self.axis.moved.emit())

    def _fill(self, progress: Progress) -> None:
        """Ends early when the view moves, so that the next job can begin on what is in sight."""
        wanted = self._wanted
        for done, (trace, *work) in enumerate(wanted):
            progress(done / len(wanted), _READING)
            trace.fill(*work)
            if wanted is not self._wanted:
                return

    def _show_progress(self) -> None:
        if _READING in self._desk.jobs.running:
            self.axis.redrawn.emit()

    def _spans_in_sight(self) -> list[tuple[float, float]]:
        spans = self.axis.happenings.bad_spans
        return [(a, b) for a, b in spans if a < self.axis.end and b > self.axis.start]

    def _unmark(self) -> None:
        self._review(spans=dict.fromkeys(self._spans_in_sight(), "good"))

    def _review(self, **change: Any) -> None:
        if run := self._run:
            self._desk.change(
                "Saving the review", lambda study: review.relabel_run(study, run.name, **change)
            )
