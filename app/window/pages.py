"""A tab of a workspace: a few choices above the chart that they select."""

from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QWidget

from ...decoding.results import Result
from ...study.errors import InputError
from ...widgets.basics import STRETCH, column, row
from ...widgets.fields import Choice, Field, Form, Options
from ...widgets.plots.chart import Chart, Table
from ...widgets.plots.figure import Figure

Selector = tuple[str, str, Callable[[Result], Options]]
"""A choice's caption, its tooltip, and its options for a result."""


class ResultPage(QWidget):
    """Draws ``build(result, **choices)``; an ``InputError`` from it says why there is no chart."""

    def __init__(
        self,
        build: Callable[..., Chart | Table],
        selectors: Mapping[str, Selector] | None = None,
        choices_below: bool = False,
        applies_to: Callable[[Result], bool] = lambda _: True,
        **other_fields: Field,
    ) -> None:
        super().__init__()
        self._build = build
        self._selectors = selectors or {}
        self.applies_to = applies_to
        self.result: Result | None = None
        self.extras: list[QWidget] = []
        choices = {
            key: Choice("", f"{name}: {tip}", widest=200 if choices_below else 150)
            for key, (name, tip, _) in self._selectors.items()
        }
        self.form = Form(choices | other_fields)
        self.figure = Figure()
        if choices_below:
            self.figure.stack.insertLayout(1, row(self.form, STRETCH))
        else:
            self.figure.head.insertWidget(1, self.form)
        self.form.changed.connect(self.redraw)
        self.foot = column(spacing=4)
        self.body = row((column((self.figure, 1), self.foot, spacing=4), 1), spacing=12)
        self.body.setContentsMargins(0, 8, 0, 0)
        self.setLayout(self.body)

    def present(self, result: Result) -> None:
        self.result = result
        for key, (_, _, options) in self._selectors.items():
            self.form[key].offer(options(result))
        self.redraw()

    def redraw(self, keep_zoom: bool = False) -> None:
        if self.result is None:
            return
        try:
            content = self._build(self.result, **self.form.values())
        except InputError as error:
            self.figure.say("Nothing to show here", str(error))
        else:
            self.figure.present(content, self.result.facts.simulated, keep_zoom)
