"""What the window offers before a study is open."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QLayout, QWidget

from ...study.fetching import CREDIT
from ...widgets.basics import STRETCH, Notice, button, column, framed, label, row
from .. import preferences
from .desk import Desk

Action = Callable[[], object]


def _heading(text: str) -> QWidget:
    heading = label(text, "heading")
    heading.setContentsMargins(0, 14, 0, 0)
    return heading


def _recent(desk: Desk, path: Path, was_cut_short: bool) -> QLayout:
    note = "Its session was cut short. Open it to resume." if was_cut_short else str(path.parent)
    return row(
        button(path.name, partial(desk.open, path), "primary" if was_cut_short else ""),
        (label(note, "caption", shrinks=True), 1),
    )


class Welcome(QWidget):
    def __init__(
        self,
        desk: Desk,
        demo: Action,
        fetch: Action,
        choose: Action,
        create: Action,
        import_run: Action,
    ) -> None:
        super().__init__()
        self._desk = desk
        self._busy = Notice("note")
        studies = preferences.recent_studies()
        cut_short = Path(preferences.recall("recording", ""))
        recent = [_recent(desk, path, path == cut_short) for path in studies]
        first = "" if cut_short in studies else "primary"
        actions = row(
            button("Open the demo", demo, first, "A simulated study, already decoded."),
            button("Import a recording…", import_run, tip="Start a study from your own files."),
            button("New study…", create, tip="Start an empty study to record into."),
            button("Open a study…", choose),
            STRETCH,
        )
        self.fetch = button("Fetch real EEG", fetch, tip=CREDIT)
        offer = (
            "Three people close, and imagine closing, a fist. Downloads 50 MB from PhysioNet "
            "(Schalk et al. 2004)."
        )
        content = column(
            label("Grasplab", "title"),
            label("Record, explore and decode hand movement from EEG.", "muted"),
            actions,
            _heading("No data of your own?"),
            row(self.fetch, (label(offer, "caption", wrap=True), 1)),
            self._busy,
            *([_heading("Recent studies"), *recent] if recent else []),
            margin=32,
            spacing=12,
        )
        self.setLayout(row(STRETCH, column(STRETCH, framed(content), STRETCH), STRETCH))
        desk.jobs.changed.connect(self._show_progress)

    def _show_progress(self) -> None:
        running = self._desk.jobs.running
        job = running.get("study") or running.get("fetch")
        self.fetch.setEnabled("fetch" not in running)
        self._busy.say(f"{job.step}… {job.fraction:.0%}" if job else "")
