"""The protocol editor's forms: a field for every key, by the table that the key is in."""

from collections.abc import Mapping
from itertools import permutations
from typing import Any, get_args

from PySide6.QtWidgets import QPlainTextEdit

from ....protocols.protocol import Display, Flag, Montage
from ....protocols.timing import Pause, longest, shortest
from ....widgets.basics import framed, label, row
from ....widgets.fields import Choice, Field, Form, Number, Suggestion, Text, Tick

_SEQUENCES = [p for n in (3, 2, 1) for p in permutations(("rest", "execution", "imagery"), n)]


class Span(Field):
    """Two times. Where ``may_be_one``, equal ends are one number and move together."""

    def __init__(
        self, caption: str, tip: str, limits: tuple[float, float], may_be_one: bool = True
    ) -> None:
        self.low, self.high = (Number("", tip, limits[0], limits, 2, "s") for _ in range(2))
        super().__init__(caption, tip, framed(row((self.low, 1), label("to"), (self.high, 1)), ""))
        self._may_be_one = may_be_one
        self._was_low = self.low.value()
        self.low.changed.connect(self._follow)
        self.high.changed.connect(self.changed)

    def _follow(self) -> None:
        was = self._was_low
        self._was_low = self.low.value()
        if self._may_be_one and (self.high.value() == was or self.high.value() < self._was_low):
            self.high.set(self._was_low)
        self.changed.emit()

    def value(self) -> Pause:
        low, high = self.low.value(), self.high.value()
        return low if low == high and self._may_be_one else (low, high)

    def set(self, value: Pause) -> None:
        self.low.set(shortest(value))
        self.high.set(longest(value))


class Paragraph(Field):
    def __init__(self, caption: str, tip: str) -> None:
        self.box = QPlainTextEdit(tabChangesFocus=True)
        super().__init__(caption, tip, self.box)
        self.box.setFixedHeight(110)
        self.box.textChanged.connect(self.changed)

    def value(self) -> str:
        return self.box.toPlainText()

    def set(self, value: str) -> None:
        self.box.setPlainText(value)


class Line(Text):
    """Empty is a value."""

    def value(self) -> str:
        return super().value() or ""

    def set(self, value: str | None) -> None:
        super().set(value)
        self.box.setCursorPosition(0)


def _names(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


class Parts(Text):
    def value(self) -> Any:
        return _names(super().value())

    def set(self, value: Any) -> None:
        super().set(", ".join(value))


class Electrodes(Suggestion):
    def value(self) -> Any:
        text = super().value() or ""
        return _names(text) if "," in text else text

    def set(self, value: Any) -> None:
        if isinstance(value, str):
            super().set(value)
        elif len(value) == 1:
            super().set(f"{value[0]},")  # Without a comma it would be read as a montage's name.
        else:
            super().set(", ".join(value))


class Flags(Field):
    def __init__(self, caption: str, tip: str) -> None:
        self.ticks = Form({f: Tick(f[0].upper() + f[1:], tip) for f in get_args(Flag)}, 3)
        super().__init__(caption, tip, self.ticks)
        self.ticks.changed.connect(self.changed)

    def value(self) -> list[str]:
        return [flag for flag, ticked in self.ticks.values().items() if ticked]

    def set(self, value: Any) -> None:
        self.ticks.set({flag: flag in value for flag in self.ticks.fields})


def _choice(caption: str, tip: str, *options: str) -> Choice:
    return Choice(caption, tip, {option: option.capitalize() for option in options})


def _number(caption: str, tip: str, low: float, high: float, unit: str = "") -> Number:
    decimals = 2 if isinstance(low, float) else 0
    return Number(caption, tip, low, (low, high), decimals, unit)


def _pause(caption: str, tip: str, low: float, high: float = 600) -> Span:
    return Span(caption, f"{tip} Between two different times, it is drawn at random.", (low, high))


def protocol_pages() -> Mapping[str, list[tuple[str, str, Form]]]:
    """Each page's forms, with a heading and the table that they edit; the file's top level is ``""``."""
    sequences = {p: ", ".join(p).capitalize() for p in _SEQUENCES}
    about = {
        "name": Line("Name", "It is saved under this name."),
        "description": Line("Description", "For whoever uses the protocol next."),
    }
    design = {
        "conditions": Choice("Conditions", "Each is one run, in this order.", sequences),
        "repetitions": _number("Repetitions", "Good trials of each task.", 1, 1000),
        "order": _choice("Order", "Every round holds each task once.", "random", "listed"),
        "limb": _choice("Limb", "What moves.", "hand", "arm"),
        "side": _choice("Side", "Of the limb that moves.", "right", "left"),
        "parts": Parts("Parts", "Names for the action's two halves.", "", "None, or: grasp, open"),
    }
    timing = {
        "place": _pause("Place", "Time to place the object.", 0.2),
        "prepare": _pause("Prepare", "From the prepare cue to the go cue; 0 gives none.", 0),
        "action": _number("Act", "From the go cue to the stop cue.", 0.2, 600, "s"),
        "relax": _pause("Relax", "After the stop cue.", 0.3),
    }
    window = {"window": Span("Analysed window", "From the go cue.", (-1200, 1200), False)}
    pacing = {
        "practice": _number("Practice trials", "Before each condition; never analysed.", 0, 100),
        "break_every": _number("Trials between short breaks", "0 gives no breaks.", 0, 1000),
    }
    rests = {
        "rest": _number("Rest baseline", "The length of the resting run.", 1.0, 3600, "s"),
        "short_break": _pause("Short break", "Within a condition.", 1, 3600),
        "between_conditions": _pause("Break between conditions", "After trials.", 0, 86_400),
    }
    pacing["break_every"].box.setSpecialValueText("No short breaks")
    instructions = {
        "general": Paragraph("At the start", "Shown before the session starts."),
        **{
            name: Paragraph(f"Before {name}", "Shown until that condition starts.")
            for name in ("rest", "execution", "imagery")
        },
    }
    cue = {"prepare": "The prepare cue", "go": "The go cue"}
    presenting = {"present_at": Choice("Picture and sound come at", "It loses its tone.", cue)}
    corners = get_args(Display.model_fields["photodiode"].annotation)
    display = {
        "photodiode": _choice("Photodiode patch", "White from that cue to the stop.", *corners),
        "feedback": Tick("Show the decoded hand in closed loop", "As feedback for the subject."),
    }
    virtual = "What the virtual participant gives."
    signals = {
        "montage": Electrodes("Montage", "A name, a file, or names with commas.", Montage.names()),
        "eeg_rate": _number("EEG rate", virtual, 64.0, 20_000, "Hz"),
        "mains": _number("Mains", "The frequency of the power supply.", 16.0, 400, "Hz"),
        "emg_channels": _number("EMG channels", virtual, 0, 16),
        "emg_rate": _number("EMG rate", virtual, 200.0, 40_000, "Hz"),
        "kinematics_rate": _number("Kinematics rate", virtual, 10.0, 2000, "Hz"),
    }
    limits = {
        "blink_microvolts": _number("Blink above", "Smaller ones pass.", 0.01, 10_000, "µV"),
        "least_movement": _number("Least movement", "In each channel's own unit.", 0.0, 10_000),
        "emg_over_rest": _number("EMG in imagery above", "Times its rest level.", 1.01, 1000, "×"),
    }
    rejecting = {"reject": Flags("Repeat a trial after", "Unticked, it is only flagged.")}
    return {
        "Tasks": [("", "", Form(about, 2)), ("", "", Form(design, 3))],
        "Timing": [
            ("A trial (two different times give a random pause)", "timing", Form(timing, 2)),
            ("", "", Form(window, 2)),
            ("The session", "", Form(pacing, 2)),
            ("", "timing", Form(rests, 2)),
        ],
        "Subject": [
            ("Instructions", "instructions", Form(instructions, 2)),
            ("During a trial", "", Form(presenting, 2)),
            ("", "display", Form(display, 2)),
        ],
        "Signals and checks": [
            ("Signals (a real rig records what its devices send)", "signals", Form(signals, 3)),
            ("Checks of each trial", "checks", Form(limits, 3)),
            ("", "checks", Form(rejecting, 1)),
        ],
    }
