"""The import dialog's answers to what a file leaves open."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QScrollArea, QWidget

from ....study.errors import AmbiguousInput
from ....widgets.basics import column
from ....widgets.fields import Choice, Form, Text, Tick

_UNSTATED: dict[Any, str] = {None: "As the file says"}
_TIMES = {"s": "Seconds", "ms": "Milliseconds", "us": "Microseconds", "samples": "Samples"}
_UNITS = {unit: unit for unit in ("µV", "mV", "V", "deg", "rad", "mm", "cm", "m")}
_ROLES = {None: "Leave out", "eeg": "EEG", "emg": "EMG", "kinematics": "Kinematics"}
_ROLES |= {"other": "Other signal", "time": "Time", "events": "Events"}
_MOST_PICKS_LISTED = 200


class ImportOptions(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.form = Form(
            {
                "rate": Text("Rate (Hz)", "For a file that states none, or counts in samples."),
                "time_unit": Choice("Time unit", "For times that state none.", _UNSTATED | _TIMES),
                "unit": Choice("Unit", "For columns that state none.", _UNSTATED | _UNITS),
                "encoding": Text("Code page", "For a text file that is not UTF-8."),
                "scale": Text("EEG factor", "Corrects EEG whose unit is wrong, such as 0.001."),
                "sync": Text("Align by", "The channel with a shared pulse, or 'markers'."),
                "offset": Text("Offset (s)", "How long after the recording the other files start."),
            },
            columns=7,
        )
        self.again = Tick("Import again", "Add a recording that the study already has.")
        self.again.hide()
        self.picks = Form({})
        self._pick_area = QScrollArea(widgetResizable=True)
        self._pick_area.setFrameShape(QScrollArea.Shape.NoFrame)
        self._pick_area.hide()
        self.setLayout(column(self.form, self._pick_area, self.again))
        self.form.changed.connect(self.changed)

    def values(self) -> dict[str, Any]:
        picks = {name: role for name, role in self.picks.values().items() if role}
        return self.form.values() | {"pick": picks}

    def offer(self, names: Sequence[str]) -> None:
        """List a file's variables, streams or sheets, beside any that are already picked."""
        picked = self.values()["pick"] if names else {}
        listed = [*picked, *names[:_MOST_PICKS_LISTED]]
        self.picks = Form({name: Choice(name, f"What {name} holds.", _ROLES) for name in listed}, 5)
        self.picks.set(picked)
        self.picks.changed.connect(self.changed)
        self._pick_area.setWidget(self.picks)
        self._pick_area.setFixedHeight(54 if len(listed) <= 5 else 84)
        self._pick_area.setVisible(bool(names))

    def ask(self, error: AmbiguousInput) -> str:
        """Bring up the control that answers a question, and return the words to show."""
        if error.option == "pick":
            self.offer(error.choices)
            return error.question
        if error.option == "again":
            self.again.show()
            return f"{error.question} Then tick 'Import again'."
        field = self.form[error.option]
        field.box.setFocus()
        choices = f" ({', '.join(error.choices)})" if error.choices else ""
        return f"{error.question} Answer under '{field.caption.text()}'{choices}."
