"""Recorded against decoded velocities for one subject and task, beside the movement they make."""

from collections.abc import Callable
from typing import Any

import numpy as np
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QStackedWidget

from ....decoding.results import Result
from ....widgets.basics import column, framed
from ....widgets.fields import Choice, Tick
from ....widgets.hand_model import is_hand
from ....widgets.movement_views import HandView, PathView, TimeSlider
from ....widgets.plots.chart import Chart
from ...charts import postures
from ...charts import synergy_results as charts
from ..desk import Desk
from ..pages import ResultPage, Selector

TRIAL_SELECTORS: dict[str, Selector] = {
    "subject": (
        "Subject",
        "whose trials.",
        lambda r: {s: f"Subject {s}" for s in r.facts.subjects},
    ),
    "task": ("Task", "which movement.", lambda r: charts.subjects_and_tasks(r)[1]),
}


class VelocityPage(ResultPage):
    """The hands follow the plots' cursor, and the cursor follows the slider."""

    def __init__(self, desk: Desk) -> None:
        super().__init__(
            self._chart,
            TRIAL_SELECTORS,
            trial=Choice("", "The mean of the held-out trials, or one of them.", widest=90),
            baseline=Tick("Baseline", "Overlay what is guessed without any signal.", True),
        )
        self._desk, self.hands, self.path, self.time = desk, HandView(), PathView(), TimeSlider()
        self._views = QStackedWidget()
        for view in (self.hands, self.path):
            self._views.addWidget(view)
        self._side = framed(column((self._views, 1), self.time, spacing=2), "")
        self._side.setFixedWidth(196)
        self.body.addWidget(self._side)
        self.setMinimumWidth(760)
        self._show_movement: Callable[[int], None] = lambda _: None
        self.figure.canvas.cursor_moved.connect(self.time.go_to)
        self.time.moved.connect(self._move)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """On a small screen the hands make way for the settings, and the plots keep their width."""
        self._side.setVisible(self.width() > 980)

    def _chart(
        self, result: Result, subject: str, task: str, trial: int | None, baseline: bool
    ) -> Chart:
        rows, arrays = charts.trial_rows(result, subject, task), result.arrays
        runs, numbers, scores = (arrays[key][rows].tolist() for key in ("run", "number", "r"))
        trials = {
            row: f"Trial {number} of run {run.rpartition('/')[2]}: r {r:.2f}"
            for row, run, number, r in zip(rows.tolist(), runs, numbers, scores, strict=True)
        }
        self.form["trial"].offer({None: "Mean ± SD"} | trials)
        rows = np.array([trial]) if trial in trials else rows
        self._prepare_movement(result, rows, subject)
        return charts.velocities(result, rows, baseline)

    def _prepare_movement(self, result: Result, rows: np.ndarray, subject: str) -> None:
        joints, _ = postures.result_joints(result)
        means: Any = [
            (w, postures.positions(result, rows, w).mean(axis=0)) for w in ("recorded", "decoded")
        ]
        if is_hand(joints):
            flexion, left = (
                postures.subject_flexion(result, subject),
                self._desk.is_left_handed(subject),
            )
            self._show_movement = lambda n: self.hands.present(
                [(w.title(), w, flexion(mean[n])) for w, mean in means], left
            )
        else:
            self._show_movement = lambda n: self.path.present(means, joints, n)
        self._views.setCurrentWidget(self.hands if is_hand(joints) else self.path)
        self.time.offer(result.arrays["times"], result.arrays["times"][-1])
        self._show_movement(self.time.sample)

    def _move(self, sample: int) -> None:
        self._show_movement(sample)
        self.figure.canvas.place_cursor(self.time.times[sample])
