"""The protocol editor. It saves a copy under the user's own folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

from ....protocols.protocol import Flag, Protocol
from ....protocols.session.plan import Plan
from ....protocols.session.status import minutes
from ....study.errors import InputError
from ....widgets.basics import column, label, row
from ....widgets.fields import Choice, Form, Number, Text, Tick
from ....widgets.tables import TextTable
from ..desk import Desk
from ..dialog import CONDITIONS, Dialog

_SPARE_ROWS = 6
_TIMING = {
    "place": ("Place", "Time to place the object."),
    "prepare": ("Prepare", "From the prepare tone to the go tone; 0 gives no prepare tone."),
    "action": ("Act", "From the go tone to the stop tone."),
    "relax": ("Relax", "After the stop tone."),
    "rest": ("Rest baseline", "The length of the resting run."),
    "between_conditions": ("Break", "Between execution and imagery."),
}


class ProtocolDialog(Dialog):
    def __init__(self, desk: Desk, source: Path, saved: Callable[[Path], object]) -> None:
        super().__init__(desk, "Edit the protocol", "Save")
        self._saved, self._original = saved, (protocol := Protocol.load(source))
        start, end = protocol.window
        self.form = Form(
            {
                "name": Text(
                    "Name",
                    "It is saved under this name.",
                    protocol.name + " copy" * protocol.is_shipped,
                ),
                "repetitions": Number(
                    "Repetitions", "Good trials of each task.", protocol.repetitions, (1, 1000)
                ),
                "order": Choice(
                    "Order",
                    "Every round holds each task once.",
                    {"random": "Random", "listed": "As listed"},
                ),
                "start": Number(
                    "Window start",
                    "Of the analysed part, from the go tone.",
                    start,
                    (-600, 600),
                    2,
                    "s",
                ),
                "end": Number(
                    "Window end",
                    "Of the analysed part, from the go tone.",
                    end,
                    (-600, 600),
                    2,
                    "s",
                ),
                "mains": Choice(
                    "Mains",
                    "For the display's notch and quality check.",
                    {50: "50 Hz", 60: "60 Hz"},
                ),
            },
            columns=3,
        )
        self.form.set({"order": protocol.order, "mains": protocol.signals.mains})
        times = protocol.timing.model_dump()
        self.timing = Form(
            {k: Number(*text, times[k], (0, 86_400), 1, "s") for k, text in _TIMING.items()}, 3
        )
        self.conditions = Form(
            {
                k: Tick(text, "Part of the session.", k in protocol.conditions)
                for k, text in CONDITIONS.items()
            },
            3,
        )
        self.checks = Form(
            {
                f: Tick(
                    f[0].upper() + f[1:],
                    "Unticked, it is only flagged.",
                    f in protocol.checks.reject,
                )
                for f in get_args(Flag)
            },
            3,
        )
        self.tasks = TextTable()
        rows = [
            (task.name, task.object, f"{task.seconds:g}" if task.seconds else "")
            for task in protocol.tasks
        ]
        self.tasks.fill(
            ("Task (empty: none)", "Object", "Own seconds"),
            rows + [("", "", "")] * _SPARE_ROWS,
            range(3),
        )
        self.duration = label(role="heading")
        settings = column(
            self.form,
            self.timing,
            label("Conditions", "caption"),
            self.conditions,
            label("Repeat a trial automatically after", "caption"),
            self.checks,
            None,
        )
        self.lay_out(row((settings, 1), (self.tasks, 1), spacing=16), extra=(self.duration,))
        self.resize(900, 460)
        for form in (self.form, self.timing, self.conditions):
            form.changed.connect(self._check)
        self.tasks.itemChanged.connect(self._check)
        self._check()

    def protocol(self) -> Protocol:
        values: dict[str, Any] = self.form.values()
        original = self._original.model_dump()
        cells = zip(*(self.tasks.texts(place) for place in range(3)), strict=True)
        rejecting = [flag for flag, ticked in self.checks.values().items() if ticked]
        return self._original.changed(
            name=values["name"] or "",
            repetitions=values["repetitions"],
            order=values["order"],
            window=(values["start"], values["end"]),
            conditions=[
                condition for condition, ticked in self.conditions.values().items() if ticked
            ],
            tasks=[
                {"name": n, "object": o, "seconds": s.replace(",", ".") or None}
                for n, o, s in cells
                if n
            ],
            timing=self.timing.values(),
            signals=original["signals"] | {"mains": values["mains"]},
            checks=original["checks"] | {"reject": rejecting},
        )

    def _check(self) -> None:
        try:
            plan = Plan(self.protocol(), "", 0)
        except InputError as error:
            self.fail(error)
            return
        self.problem.say("")
        self.duration.setText(
            f"{minutes(sum(map(plan.seconds, plan.remaining())))} minutes of recording"
        )

    def submit(self) -> None:
        self.save_settings(self.protocol, self._saved)
