"""A result's verdict, the figures behind it, its cleaning, and its warnings."""

from collections.abc import Iterable, Sequence

from PySide6.QtWidgets import QFrame, QWidget

from .basics import Notice, clear, column, framed, label, row, tooltip


class FigureRow(QWidget):
    """Numbers in large type, each given as (label, value, detail, explanation)."""

    def __init__(self) -> None:
        super().__init__()
        self._row = row(spacing=12)
        self.setLayout(self._row)

    def present(self, figures: Iterable[Sequence[str]]) -> None:
        clear(self._row)
        for name, value, detail, meaning in figures:
            parts = ((name, "caption"), (value, "figure"), (detail, "caption"))
            tile = framed(column(*(label(*part, shrinks=True) for part in parts), spacing=0), "")
            tile.setToolTip(tooltip(meaning))
            self._row.addWidget(tile, max(len(value), 9))


class VerdictCard(QFrame):
    def __init__(self, *actions: QWidget) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.verdict = label(role="verdict", wrap=True)
        self.about = label(role="caption", shrinks=True)
        self.figures = FigureRow()
        self.warnings = Notice()
        self.cleaning = label(role="caption", wrap=True)
        self.cleaning.setContentsMargins(0, 3, 0, 0)
        head = row((self.about, 1), *actions, spacing=2)
        parts = (head, self.verdict, self.figures, self.cleaning, self.warnings)
        self.setLayout(layout := column(*parts, spacing=5))
        layout.setContentsMargins(14, 6, 14, 10)

    def present(
        self,
        about: str,
        verdict: str,
        figures: Iterable[Sequence[str]],
        warnings: Sequence[str],
        cleaning: str,
    ) -> None:
        self.about.setText(about)
        self.verdict.setText(verdict)
        self.figures.present(figures)
        self.cleaning.setText(cleaning)
        warnings = [warning for warning in warnings if warning not in cleaning]
        more = f"  (Point here for {len(warnings) - 1} more.)" if len(warnings) > 1 else ""
        self.warnings.say(warnings[0] + more if warnings else "")
        self.warnings.setToolTip(tooltip("\n\n".join(warnings)))
