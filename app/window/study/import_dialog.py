"""Importing a run, with a preview of everything before anything is written."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QSignalBlocker, QTimer

from ....study.errors import AmbiguousInput, InputError, counted
from ....study.importing.trial_labels import DEFAULT_WINDOW, default_window, labels_used
from ....study.progress import Progress
from ....study.storage.runs import Window
from ....study.summary import stream_summary
from ....widgets.basics import STRETCH, Notice, button, column, framed, label, row
from ....widgets.fields import Form
from ....widgets.tables import TextTable
from ..desk import Desk
from ..dialog import Dialog, PathField
from .import_options import ImportOptions
from .relabel_dialog import run_fields

if TYPE_CHECKING:
    from ....study.importing.batch import FileRun, Imported
    from ....study.importing.bids import BidsRun
    from ....study.importing.one_run import ImportPlan
    from ....study.importing.sources import Content

_FILES = {  # Caption, tip and placeholder.
    "file": (
        "Recording",
        "EEG, or one file with everything. For many runs, type a pattern, "
        "or choose the dataset_description.json of a BIDS data set.",
        "A file, or many: S{subject}R{run}.edf",
    ),
    "kinematics": ("Kinematics", "Joint angles or positions over time.", "Optional"),
    "emg": ("EMG", "EMG in a file of its own.", "Optional"),
    "events": ("Events", "Onsets and labels, to use instead of the markers.", "Optional"),
}
_MOST_MARKERS_LISTED = 500
_BIDS_FILE = "dataset_description.json"


class ImportDialog(Dialog):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk, "Import recordings", "Import")
        self._content: Content | None = None
        self._plan: ImportPlan | None = None
        self._runs: Sequence[FileRun | BidsRun] = ()
        self._labels: list[str] = []
        self.study = PathField(
            desk, "Into the study", "A new folder starts a new study.", save_as="Study"
        )
        own_study = desk.study and not desk.simulated
        folder = desk.study.path if desk.study and own_study else Path.home() / "My study"
        self.study.set(str(folder))
        files = {
            role: PathField(desk, caption, tip, "All files (*)", placeholder)
            for role, (caption, tip, placeholder) in _FILES.items()
        }
        self.files = Form(files, columns=1)
        self.form = Form(run_fields(), columns=3)
        self.form.set({"subject": desk.subjects[-1] if own_study and desk.subjects else "01"})
        self.options = ImportOptions()
        self.options.hide()
        self.more = button("File options", role="quiet")
        self.more.setCheckable(True)
        self.more.toggled.connect(self.options.setVisible)
        self.channels, self.markers = TextTable(), TextTable()
        self.streams = label("Choose a file to see what it holds.", "muted", wrap=True)
        self.outcome, self.warnings = label(role="heading", wrap=True), Notice()
        settings = column(self.study, self.files, self.form, row(self.more, STRETCH), STRETCH)
        left = framed(settings, "")
        left.setFixedWidth(400)
        right = column(self.streams, row((self.channels, 1), (self.markers, 1)), self.outcome)
        self.lay_out((row(left, (right, 1), spacing=16), 1), self.options, self.warnings)
        self.resize(1080, 600)
        self._typing = QTimer(self, singleShot=True, interval=300)
        self._typing.timeout.connect(self._read)
        self.files["file"].changed.connect(lambda: self.options.offer(()))
        for form in (self.files, self.options):
            form.changed.connect(self._forget)
        self.form.changed.connect(self._preview)
        self.markers.itemChanged.connect(self._preview)
        self.ok.setEnabled(False)

    def _forget(self) -> None:
        self._content = self._plan = None
        self.ok.setEnabled(False)
        self._typing.start()

    def _paths(self) -> dict[str, Any]:
        paths = {role: Path(path) for role, path in self.files.values().items() if path}
        return {r: p.parent if p.name == _BIDS_FILE else p for r, p in paths.items()}

    def _read(self) -> None:
        paths, options = self._paths(), self.options.values()

        def read(progress: Progress) -> tuple:
            from ....study.importing.batch import find_runs
            from ....study.importing.readers.options import ReadOptions
            from ....study.importing.sources import Sources

            runs, _ = find_runs(Sources(**paths, options=ReadOptions.from_text(options)))
            content = runs[0].read()
            return runs, content, [stream_summary(stream) for stream in content.streams]

        for table in (self.channels, self.markers):
            table.fill((), ())
        self.outcome.clear()
        self.warnings.say("")
        self.work("Reading the files", read, self._show)

    def _show(self, read: tuple[Sequence["FileRun | BidsRun"], "Content", list[dict]]) -> None:
        if self._typing.isActive():
            return
        self._runs, self._content, streams = read
        lines = [
            f"{s['name']}: {counted(len(s['channels']), 'channel')}, {s['rate']:.5g} Hz, "
            f"{s['samples'] / s['rate']:.1f} s"
            + (f", {counted(s['gaps'], 'gap')}" if s["gaps"] else "")
            for s in streams
        ]
        self.form["subject"].setEnabled(not self._runs[0].subject)
        if self._runs[0].subject:
            with QSignalBlocker(self.form):
                self.form["subject"].set(self._runs[0].subject)
        if len(self._runs) > 1:
            subjects = counted(len({run.subject for run in self._runs}), "subject")
            lines.insert(0, f"{len(self._runs)} runs of {subjects}. The first holds:")
        self.streams.setText("\n".join(lines))
        rows = [
            (c["name"], s["name"], "empty" if c["sd"] is None else f"{c['sd']:.4g} {c['unit']}")
            for s in streams
            for c in s["channels"]
        ]
        self.channels.fill(("Channel", "Stream", "SD"), rows)
        counts = Counter(marker.label for marker in self._content.markers)
        self._labels = sorted(counts)[:_MOST_MARKERS_LISTED]
        tasks, (start, end) = self._usual_settings(self._content)
        rows = [(name, counts[name], tasks.get(name, name)) for name in self._labels]
        self.markers.fill(("Marker", "Count", "Task (empty: no trial)"), rows, editable=[2])
        if (self.form["start"].value(), self.form["end"].value()) == DEFAULT_WINDOW:
            with QSignalBlocker(self.form):
                self.form.set({"start": start, "end": end})
        self._preview()

    def _usual_settings(self, content: "Content") -> tuple[dict[str, str], Window]:
        """The tasks and window of the study's last run with these markers, if it has one."""
        study = self.desk.study
        for run in self.desk.runs[::-1] if study and str(study.path) == self.study.value() else ():
            if any(map((tasks := labels_used(run)).get, self._labels)):
                return tasks, run.description.window
        return {}, default_window(content.markers)

    def _tasks(self) -> dict[str, str]:
        pairs = zip(self._labels, self.markers.texts(2), strict=True)
        return {marker: task for marker, task in pairs if task}

    def _preview(self) -> None:
        if self._content is None:
            return
        values, labels = self.form.values(), self._tasks()
        condition, window = values["condition"], (values["start"], values["end"])
        try:
            if self._labels and not labels and condition != "rest":
                raise InputError("Give at least one marker a task, or import a rest baseline.")
            self._plan = self._runs[0].plan(self._content, condition, labels, window)
        except InputError as error:
            self._plan = None
            self.outcome.clear()
            self.fail(error)
            return
        tasks = Counter(trial.task for trial in self._plan.trials if trial.rejected is None)
        listed = ", ".join(f"{task} ({count})" for task, count in sorted(tasks.items())[:12])
        self.outcome.setText(counted(tasks.total(), "trial") + (f": {listed}" if listed else ""))
        self.warnings.say("\n".join(self._plan.warnings[:5]))
        self.problem.say("")
        self.ok.setEnabled(True)

    def fail(self, error: Exception) -> None:
        super().fail(error)
        self.ok.setEnabled(self._plan is not None)
        if isinstance(error, AmbiguousInput):
            self.more.setChecked(True)
            self.problem.say(self.options.ask(error))

    def submit(self) -> None:
        plan, values, study = self._plan, self.form.values(), Path(self.study.value() or "")
        paths, options, tasks = self._paths(), self.options.values(), self._tasks()
        subject, visit = values["subject"] or "", values["visit"] or "1"
        again, unedited = self.options.again.value(), tasks == {m: m for m in self._labels}
        if plan is None:
            return

        def write(progress: Progress) -> "Imported | None":
            from ....study.importing.batch import import_many, names_many
            from ....study.importing.one_run import write_plan
            from ....study.importing.readers.options import ReadOptions

            if not names_many(next(iter(paths.values()))):
                write_plan(study, plan, subject, visit, again)
                return None
            return import_many(
                study,
                **paths,
                subject=subject,
                visit=visit,
                condition=values["condition"],
                labels=None if unedited else tasks,  # Later files may have other markers.
                window=(values["start"], values["end"]),
                again=again,
                progress=progress,
                **vars(ReadOptions.from_text(options)),
            )

        def opened(many: "Imported | None") -> None:
            self.desk.open(study)
            if many:
                imported = f"Imported {counted(len(many.runs), 'run')}."
                self.desk.status.emit(" ".join([imported, *many.warnings[:3]]))

        self.finish("Importing", write, opened)
