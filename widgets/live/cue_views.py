"""What the experimenter is shown of a session."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QGridLayout, QProgressBar

from ...protocols.protocol import Protocol
from ...protocols.session.status import Status, instruction, minutes
from ..basics import clear, column, label, tooltip

_MOST_TASK_BARS = 8


class CueCard(QFrame):
    """The current and the next trial in large type, the progress per task and the time left."""

    def __init__(self) -> None:
        super().__init__()
        self.stage = label(role="caption", shrinks=True)
        self.now = label(role="huge", shrinks=True)
        self.task = label(role="figure", shrinks=True)
        self.following = label(role="heading", shrinks=True)
        self.last = label(role="caption", wrap=True)
        self.last.setFixedHeight(30)  # Two lines always, so that the buttons below stay put.
        self.last.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._grid = QGridLayout()
        self._grid.setVerticalSpacing(1)
        self._grid.setColumnStretch(1, 1)
        self._bars: dict[str, tuple] = {}
        parts = (self.stage, self.now, self.task, self.following, self._grid, self.last)
        self.setLayout(column(*parts, spacing=3))

    def present(self, status: Status, protocol: Protocol) -> None:
        stage = {"running": status.condition.title(), "between": f"Next: {status.condition}"}
        if status.practice_left:
            stage["running"] = f"Practice ({status.practice_left} to go)"
        left = f"  ·  {minutes(status.seconds_left)} left" if status.state in stage else ""
        if status.condition == "rest":
            left += " in all"
        task = f"  ·  {status.task}" if status.object else ""
        so_far = status.resumed_after if status.resumes else status.stopped_after
        idle = f"After {so_far}" if so_far else "Not recording"
        self.stage.setText(stage.get(status.state, idle) + left + task)
        words = instruction(status, protocol.parts)
        if status.phase == "place":
            words = "Place" if status.object else "Next"
        elif status.phase == "rest":
            words += f"  {minutes(status.countdown)}"
        self.now.setText(words)
        self.task.setText(status.object or status.task)
        coming = status.next_task
        if status.next_object:
            coming = f"{status.next_object} ({coming})"
        order = "Next" if status.good and (so_far or status.state == "running") else "First"
        if order == "Next" and status.task and status.phase in ("place", "paused", "break"):
            order = "After that"  # The line above names the coming trial.
        is_over = status.state == "finished" and not so_far
        self.following.setText(f"{order}: {coming}" if coming and not is_over else "")
        self.last.setText(status.last_trial)
        self.last.setToolTip(tooltip(status.last_trial))
        if status.good or status.state == "ready" or status.phase == "rest" or not self._bars:
            self._show_counts(status, protocol)

    def _show_counts(self, status: Status, protocol: Protocol) -> None:
        # The bars stand between runs too, so that the buttons below keep their places.
        good = {task.name: status.good.get(task.name, 0) for task in protocol.tasks}
        target = status.repetitions or 1
        if len(good) > _MOST_TASK_BARS:
            good, target = {"all tasks": sum(good.values())}, target * len(good)
        if list(good) != list(self._bars):
            self._build_bars(list(good))
        for task, (bar, count) in self._bars.items():
            bar.setRange(0, target)
            bar.setValue(good[task])
            count.setText(f"{good[task]}/{target}" if status.good else "")

    def _build_bars(self, tasks: list[str]) -> None:
        clear(self._grid)
        self._bars = {
            task: (QProgressBar(textVisible=False), label(role="caption")) for task in tasks
        }
        for line, (task, widgets) in enumerate(self._bars.items()):
            for place, widget in enumerate((label(task[:18], "caption"), *widgets)):
                self._grid.addWidget(widget, line, place)
