"""The tab that answers how many trials are needed, and asks for the curve where there is none."""

from PySide6.QtCore import Signal

from ....decoding.results import Result
from ....widgets.basics import button, label
from ...charts import learning
from ..pages import ResultPage, Selector

_INVITATION = (
    "Train again on fewer and fewer trials, alone and starting from earlier visits or other "
    "subjects. It can take some minutes."
)


class CurvePage(ResultPage):
    asked = Signal()

    def __init__(self) -> None:
        subject: Selector = ("Subject", "whose curve.", lambda r: learning.whose(r.facts))
        super().__init__(
            learning.chart, {"subject": subject}, applies_to=lambda r: not r.facts.settings.decoder
        )
        self.answer, self.draw = (
            label(wrap=True),
            button("Draw the curve", self.asked.emit, "primary"),
        )
        self.figure.stack.insertWidget(1, self.answer)
        self.figure.empty.buttons.insertWidget(1, self.draw)

    def redraw(self, keep_zoom: bool = False) -> None:
        result: Result | None = self.result
        curve = result.facts.curve if result else None
        self.answer.setVisible(curve is not None)
        self.form.setVisible(bool(curve and curve.by_subject))
        if result is None or curve is None:
            self.figure.say(learning.QUESTION, _INVITATION)
            return
        subject = self.form["subject"].value()
        curve = next((row for row in curve.by_subject if row.subject == subject), curve)
        self.answer.setText("\n".join(learning.answers(result.facts, curve)))
        self.figure.present(learning.chart(curve), result.facts.simulated, keep_zoom)
