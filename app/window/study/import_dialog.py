"""Importing a run, with a preview of everything before anything is written."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QSignalBlocker, Qt, QTimer
from PySide6.QtWidgets import QStackedWidget, QTabWidget

from ....study.errors import AmbiguousInput, InputError, counted, window_wording
from ....study.importing.parts import parts_text
from ....study.importing.trial_labels import DEFAULT_WINDOW, default_window, labels_used, tasks_of
from ....study.progress import Progress
from ....widgets.basics import EmptyView, Notice, button, column, framed, label, row
from ....widgets.channel_table import ROLE_NAMES
from ....widgets.fields import Form, Tick
from ....widgets.tables import TextTable
from ..desk import Desk
from ..dialog import Dialog, PathField
from .import_file import FilePage
from .relabel_dialog import run_fields

if TYPE_CHECKING:
    from ....study.importing.batch import FileRun, Imported
    from ....study.importing.bids import BidsRun
    from ....study.importing.choices import Choices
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
_MARKER_HEADER = ("Marker", "Count", "Task (empty: no trial)")
_CHOICES = "Import choices (*.toml)"
_ELIDE = Qt.TextElideMode.ElideMiddle
_WHICH = (
    "Nothing in the file says what the selected channels are. Choose their role below the table."
)


class ImportDialog(Dialog):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk, "Import recordings", "Import")
        self._content: Content | None = None
        self._plan: ImportPlan | None = None
        self._runs: Sequence[FileRun | BidsRun] = ()
        self._labels: list[str] = []
        self._loaded: Choices | None = None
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
        self.again = Tick("Import again", "Add a recording that the study already has.")
        self.again.hide()
        self.pages = {slot: FilePage(slot) for slot in _FILES}
        self.tabs = QTabWidget()
        self.markers = TextTable()
        self.streams = label(role="muted", wrap=True)
        self.outcome = label(role="heading", wrap=True)
        self.warnings = Notice()
        self._views = QStackedWidget()
        self._views.addWidget(EmptyView("No file yet", "Choose a recording to see what it holds."))
        self._views.addWidget(self.tabs)
        left = framed(
            column(self.study, self.files, self.form, (self.markers, 1), self.outcome), ""
        )
        left.setFixedWidth(400)
        tip = "Labels, window, roles and options, in a small file that serves for other runs."
        actions = (
            button("Load choices…", self._load_choices, "quiet", tip),
            button("Save choices…", self._save_choices, "quiet", tip),
            button("Reset", self._reset, "quiet", "Forget the roles and options that you gave."),
        )
        right = column((self._views, 1), self.streams, self.warnings)
        self.lay_out((row(left, (right, 1), spacing=20), 1), extra=(*actions, self.again))
        self.resize(1200, 680)
        self._typing = QTimer(self, singleShot=True, interval=300)
        self._typing.timeout.connect(self._read)
        for slot, page in self.pages.items():
            self.tabs.addTab(page, "")
            page.changed.connect(self._forget)
            self.files[slot].changed.connect(partial(self._another_file, slot))
        self.form.changed.connect(self._preview)
        self.markers.itemChanged.connect(self._preview)
        self.markers.fill(_MARKER_HEADER, ())
        self.ok.setEnabled(False)

    def _another_file(self, slot: str) -> None:
        if self._loaded is None:
            self.pages[slot].set({})
        self.pages[slot].channels.present(())
        paths = self._paths()
        for place, key in enumerate(self.pages):
            name = paths[key].name.replace("&", "&&") if key in paths else ""
            self.tabs.setTabText(place, self.fontMetrics().elidedText(name, _ELIDE, 170))
            self.tabs.setTabVisible(place, key in paths)
        if slot in paths:
            self.tabs.setCurrentWidget(self.pages[slot])
        self._views.setCurrentIndex(bool(paths))
        self._forget()

    def _forget(self) -> None:
        self._content = self._plan = None
        self.ok.setEnabled(False)
        self._typing.start()

    def _arguments(self) -> dict[str, Any]:
        """Those of ``import_many`` that say how the files are read."""
        per_file = {slot: self.pages[slot].values() for slot in self._paths()}
        return {"per_file": per_file, "pick": self._loaded.options.pick if self._loaded else {}}

    def _reset(self) -> None:
        self._loaded = None
        for page in self.pages.values():
            page.set({})
        self._forget()

    def _load_choices(self) -> None:
        from ....study.importing.choices import Choices

        if path := self.desk.ask_path("Load choices", _CHOICES):
            try:
                self._loaded = loaded = Choices.load(path)
            except InputError as error:
                return self.fail(error)
            for slot, page in self.pages.items():
                file_answers = loaded.per_file[slot].answers() if slot in loaded.per_file else {}
                page.set(loaded.options.answers() | {"pick": {}} | file_answers)
            given = loaded.parts or ""
            items = [given] if isinstance(given, str) else given
            with QSignalBlocker(self.form):
                self.form["parts"].set(
                    ", ".join(p if isinstance(p, str) else parts_text((p,)) for p in items)
                )
            self._labels = []
            self._forget()

    def _save_choices(self) -> None:
        from ....study.importing.choices import Choices

        window = (self.form["start"].value(), self.form["end"].value())
        if path := self.desk.ask_path("Save choices", _CHOICES, "import.toml"):
            try:
                said = self._arguments() | {"parts": self.form["parts"].value()}
                Choices.of(self._tasks(), window, **said).save(path, self._paths())
            except InputError as error:
                return self.fail(error)
            self.problem.say(f"Saved {path.name}. The command takes it as --choices.", "note")

    def _paths(self) -> dict[str, Any]:
        paths = {role: Path(path) for role, path in self.files.values().items() if path}
        return {r: p.parent if p.name == _BIDS_FILE else p for r, p in paths.items()}

    def _read(self) -> None:
        paths = self._paths()
        arguments = self._arguments()

        def read(progress: Progress) -> tuple:
            from ....study.importing.batch import FileRun, find_runs
            from ....study.importing.choices import Choices
            from ....study.importing.sources import Sources

            runs, _ = find_runs(Sources.named([*map(paths.get, _FILES)], Choices.of(**arguments)))
            try:
                return runs, runs[0].read()
            except InputError as error:
                return error, runs[0].glimpses() if isinstance(runs[0], FileRun) else {}

        for text in (self.outcome, self.streams):
            text.clear()
        self.warnings.say("")
        if paths:
            self.work("Reading the files", read, self._show)

    def _show(self, read: tuple) -> None:
        """The runs and the first one's content, or an error and what can be seen all the same."""
        if self._typing.isActive():
            return
        if isinstance(read[0], InputError):
            for slot, channels in read[1].items():
                self.pages[slot].channels.present(channels)
            return self.fail(read[0])
        self._runs, content = read
        self._content = content
        self.form["subject"].setEnabled(not self._runs[0].subject)
        if self._runs[0].subject:
            with QSignalBlocker(self.form):
                self.form["subject"].set(self._runs[0].subject)
        counts = Counter(marker.label for marker in content.markers)
        if (labels := sorted(counts)[:_MOST_MARKERS_LISTED]) != self._labels:
            self._labels = labels
            tasks, (start, end) = self._usual_settings(content)
            rows = [(name, counts[name], tasks.get(name, name)) for name in labels]
            if (
                self._loaded
                or (self.form["start"].value(), self.form["end"].value()) == DEFAULT_WINDOW
            ):
                with QSignalBlocker(self.form):
                    self.form.set({"start": start, "end": end})
        else:  # The tasks that were typed outlast a change of role.
            rows = list(zip(labels, map(counts.get, labels), self.markers.texts(2), strict=False))
        self.markers.fill(_MARKER_HEADER, rows, editable=[2])
        self._preview()

    def _usual_settings(self, content: "Content") -> tuple[dict[str, str], Sequence[float]]:
        """The loaded tasks and window, or those of the study's last run with these channels and markers."""
        study = self.desk.study
        loaded = self._loaded
        if loaded:
            tasks = tasks_of(self._labels, loaded.labels) if loaded.labels else {}
            unused = dict.fromkeys(self._labels if tasks else (), "")
            return unused | tasks, loaded.window or default_window(content.markers)
        for run in self.desk.runs[::-1] if study and str(study.path) == self.study.value() else ():
            same_rig = run.description.streams[0].channels == content.streams[0].layout.channels
            if same_rig and any(map((tasks := labels_used(run)).get, self._labels)):
                return tasks, run.description.window
        return {}, default_window(content.markers)

    def _show_channels(self, content: "Content") -> None:
        for slot, page in self.pages.items():
            page.channels.present(content.channels.get(slot, ()))
        parts = []
        for stream in content.streams:
            layout = stream.layout
            gaps = len(stream.timeline.gaps)
            size = f"{counted(len(layout.channels), 'channel')}, {len(stream.data) / layout.sfreq:.1f} s"
            pauses = f", {counted(gaps, 'pause')}" if gaps else ""
            parts.append(f"{ROLE_NAMES[layout.kind]}: {size}{pauses}")
        subjects = counted(len({run.subject for run in self._runs}), "subject")
        many = ""
        if len(self._runs) > 1:
            many = f"{len(self._runs)} runs of {subjects}; this is the first.  "
        self.streams.setText(many + "   ·   ".join(parts))

    def _tasks(self) -> dict[str, str]:
        pairs = zip(self._labels, self.markers.texts(2), strict=True)
        return {marker: task for marker, task in pairs if task}

    def _preview(self) -> None:
        if self._content is None:
            return
        values = self.form.values()
        labels = self._tasks()
        condition = values["condition"]
        window = (values["start"], values["end"])
        try:
            if self._labels and not labels and condition != "rest":
                raise InputError("Give at least one marker a task, or import a rest baseline.")
            self._plan = self._runs[0].plan(
                self._content, condition, labels, window, values["parts"]
            )
        except InputError as error:
            self._plan = None
            self.outcome.clear()
            self._show_channels(self._content)
            return self.fail(error)
        self._show_channels(content := self._plan.content)
        tasks = Counter(trial.task for trial in self._plan.trials if trial.rejected is None)
        listed = ", ".join(f"{task} ({count})" for task, count in sorted(tasks.items())[:12])
        if listed:
            listed += "".join(f"; {name} {a:g} to {b:g} s" for name, a, b in self._plan.parts)
        self.outcome.setText(counted(tasks.total(), "trial") + (f": {listed}" if listed else ""))
        unsettled = [
            slot
            for slot, channels in content.channels.items()
            if not all(c.settled for c in channels)
        ]
        self.warnings.say(
            "" if unsettled else "\n".join(map(window_wording, self._plan.warnings[:4]))
        )
        self.problem.say(_WHICH if unsettled else "")
        self.ok.setEnabled(not unsettled)
        if unsettled:
            self.tabs.setCurrentWidget(self.pages[unsettled[0]])

    def fail(self, error: Exception) -> None:
        super().fail(error)
        self.ok.setEnabled(self._plan is not None)
        if isinstance(error, AmbiguousInput) and error.option == "again":
            self.again.show()
            self.problem.say(f"{error.question} Then tick 'Import again'.")
        elif isinstance(error, AmbiguousInput):
            self.tabs.setCurrentWidget(page := self.pages[error.slot])
            self.problem.say(page.ask(error))
        elif isinstance(error, InputError):
            self.problem.say(window_wording(error))

    def submit(self) -> None:
        plan = self._plan
        values = self.form.values()
        study = Path(self.study.value() or "")
        paths = self._paths()
        arguments = self._arguments()
        tasks = self._tasks()
        subject = values["subject"] or ""
        visit = values["visit"] or "1"
        again = self.again.value()
        unedited = tasks == {m: m for m in self._labels}
        if plan is None:
            return

        def write(progress: Progress) -> "Imported | None":
            from ....study.importing.batch import import_many, names_many
            from ....study.importing.one_run import write_plan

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
                parts=values["parts"],
                again=again,
                progress=progress,
                **arguments,
            )

        def opened(many: "Imported | None") -> None:
            self.desk.open(study)
            if many:
                imported = f"Imported {counted(len(many.runs), 'run')}."
                self.desk.status.emit(" ".join([imported, *many.warnings[:3]]))

        self.finish("Importing", write, opened)
