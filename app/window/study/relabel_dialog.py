"""Correcting a run that was imported or recorded under the wrong labels."""

from collections import Counter

from ....study.importing.parts import parts_text
from ....study.storage import review
from ....study.storage.runs import Run
from ....widgets.fields import Choice, Form, Number, Text
from ....widgets.tables import TextTable
from ..desk import Desk
from ..dialog import CONDITIONS, Dialog


def run_fields() -> dict:
    """Whose run it is, and how its trials are cut."""
    seconds = ((-600, 600), 2, "s")
    return {
        "subject": Text("Subject code", "A code such as 01, never a name."),
        "visit": Text("Visit", "Runs of one day share a visit.", "1"),
        "condition": Choice("Condition", "A rest baseline has no trials.", CONDITIONS),
        "start": Number("Window start", "Where a trial starts, from its marker.", 0, *seconds),
        "end": Number("Window end", "Where a trial ends, from its marker.", 2, *seconds),
        "parts": Text(
            "Parts",
            "Classes within each trial, which Classify tells apart. Names such as grasp, open "
            "share the window equally; grasp:0:2, open:2:4 gives seconds from the marker.",
            placeholder="None",
        ),
    }


class RelabelDialog(Dialog):
    def __init__(self, desk: Desk, run: Run) -> None:
        super().__init__(desk, f"Relabel run {run.name}", "Relabel")
        self._run = run
        sides = {None: "Not stated", "left": "Left", "right": "Right"}
        impaired = sides | {"both": "Both", "none": "None"}
        person = {
            "hand": Choice("Handedness", "The hand that the subject prefers.", sides),
            "affected_side": Choice("Affected side", "The side that is impaired.", impaired),
        }
        self.form = Form(run_fields() | person, columns=3)
        start, end = run.description.window
        details = desk.study.subject_details(run.subject) if desk.study else {}
        labels = {"subject": run.subject, "visit": run.visit, "condition": run.condition}
        self.form.set(details | labels | {"start": start, "end": end})
        self.form["parts"].set(parts_text(run.description.parts))
        self._counts = dict(sorted(Counter(trial.task for trial in run.trials).items()))
        self.tasks = TextTable()
        rows = [(task, count, task) for task, count in self._counts.items()]
        self.tasks.fill(("Task", "Trials", "New name (click to edit)"), rows, editable=[2])
        self.lay_out(self.form, (self.tasks, 1))
        self.resize(520, 480)

    def submit(self) -> None:
        values = self.form.values()
        study = self._run.study_path
        values["window"] = (values.pop("start"), values.pop("end"))
        edited = (values["parts"] or "") != parts_text(self._run.description.parts)
        values["parts"] = (values["parts"] or ()) if edited else None
        values["tasks"] = dict(zip(self._counts, self.tasks.texts(2), strict=True))
        self.finish(
            "Relabelling",
            lambda _: review.relabel_run(study, self._run.name, **values),
            lambda _: self.desk.refresh(),
        )
