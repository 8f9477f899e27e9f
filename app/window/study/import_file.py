"""One file in the import dialog: its channels, and the answers to what it leaves open."""

from collections.abc import Mapping, Sequence
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QScrollArea, QWidget

from ....study.errors import AmbiguousInput
from ....study.units import known_unit
from ....widgets.basics import column
from ....widgets.channel_table import ROLE_NAMES, ChannelTable
from ....widgets.fields import Choice, Form, Text

_UNSTATED: dict[Any, str] = {None: "As stated"}
_TIMES = {"s": "Seconds", "ms": "Milliseconds", "us": "Microseconds", "samples": "Samples"}
_UNITS = {unit: unit for unit in ("µV", "mV", "V", "deg", "rad", "mm", "cm", "m")}
_PART_ROLES = {None: "Leave out"} | {r: name for r, name in ROLE_NAMES.items() if r != "ignored"}
_MOST_PARTS_LISTED = 200


def _fields(slot: str) -> dict[str, Any]:
    fields = {
        "rate": Text(
            "Rate (Hz)", "If the file states none, or counts in samples.", "", "As stated"
        ),
        "time_unit": Choice("Time unit", "For times that state none.", _UNSTATED | _TIMES, 80),
        "unit": Choice("Unit", "For channels that state none.", _UNSTATED | _UNITS),
        "encoding": Text("Code page", "For a text file that is not UTF-8.", "", "Automatic"),
    }
    if slot == "events":
        del fields["unit"]
    elif slot == "file":
        fields["scale"] = Text("EEG factor", "Corrects EEG whose unit is wrong, such as 0.001.")
    else:
        fields["sync"] = Text("Align by", "The channel with a shared pulse, or 'markers'.")
        fields["offset"] = Text("Offset (s)", "How long after the recording this file starts.")
    return fields


class FilePage(QWidget):
    changed = Signal()

    def __init__(self, slot: str) -> None:
        super().__init__()
        self.form = Form(_fields(slot), columns=6)
        self.channels = ChannelTable()
        self.parts = Form({})
        self._picks = dict[str, str]()
        self._part_area = QScrollArea(widgetResizable=True)
        self._part_area.setFrameShape(QScrollArea.Shape.NoFrame)
        self._part_area.hide()
        self.setLayout(layout := column(self.form, self._part_area, (self.channels, 1)))
        layout.setContentsMargins(0, 8, 0, 0)
        if slot == "events":
            self.channels.hide()
            layout.addStretch(1)
        self.form.changed.connect(self.changed)
        self.channels.chosen.connect(self._pick)

    def values(self) -> dict[str, Any]:
        parts = {name: role for name, role in self.parts.values().items() if role}
        return self.form.values() | {"pick": self._picks | parts}

    def set(self, answers: Mapping[str, Any]) -> None:
        """Silently. With none, the file is as it was found."""
        texts = {key: f"{v:g}" if isinstance(v, float) else v for key, v in answers.items()}
        with QSignalBlocker(self.form):
            self.form.set(
                dict.fromkeys(self.form.fields)
                | texts
                | {"unit": known_unit(texts.get("unit", ""))}
            )
        self._offer(())
        self._picks = dict(answers.get("pick", {}))

    def _pick(self, names: Sequence[str], role: str) -> None:
        self._picks |= dict.fromkeys(names, role)
        self.changed.emit()

    def _offer(self, names: Sequence[str]) -> None:
        """List a file's variables, streams or sheets."""
        listed = names[:_MOST_PARTS_LISTED]
        self.parts = Form(
            {name: Choice(name, f"What {name} holds.", _PART_ROLES) for name in listed}, 5
        )
        self.parts.changed.connect(self.changed)
        self._part_area.setWidget(self.parts)
        self._part_area.setFixedHeight(54 if len(listed) <= 5 else 110)
        self._part_area.setVisible(bool(names))

    def ask(self, error: AmbiguousInput) -> str:
        """Bring up the control that answers a question, and return the words to show."""
        if error.option not in self.form.fields:
            if list(error.choices[:_MOST_PARTS_LISTED]) != list(self.parts.fields):
                self._offer(error.choices)
            return error.question
        field = self.form[error.option]
        field.box.setFocus()
        choices = f" ({', '.join(error.choices)})" if error.choices else ""
        return f"{error.question} Answer under '{field.caption.text()}'{choices}."
