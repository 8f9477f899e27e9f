"""Small builders for labels, buttons and layouts. A label never reads its text as markup."""

import html
from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QCoreApplication, QEvent, QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

STRETCH = None
Item = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A part of a row or column: alone, with its stretch factor, or ``STRETCH`` for empty space."""


def set_role(widget: QWidget, role: str) -> None:
    """Give a widget one of the looks in the style sheet."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)
        QCoreApplication.sendEvent(widget, QEvent(QEvent.Type.StyleChange))  # For its padding.


def tooltip(text: str) -> str:
    return f"<p>{html.escape(text).replace(chr(10), '<br>')}</p>" if text else ""


def fade_if_disabled(painter: QPainter, widget: QWidget) -> None:
    painter.setOpacity(1.0 if widget.isEnabled() else 0.25)


def draw_rgba(painter: QPainter, area: QRectF, pixels: np.ndarray) -> None:
    """Stretch bytes, (rows from the top, columns, 4), over an area."""
    pixels, (height, width, _) = np.ascontiguousarray(pixels), pixels.shape
    image = QImage(pixels.data, width, height, 4 * width, QImage.Format.Format_RGBA8888)
    painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
    painter.drawImage(area, image)


class _ShrinkingLabel(QLabel):
    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


def label(text: str = "", role: str = "", *, wrap: bool = False, shrinks: bool = False) -> QLabel:
    """``shrinks`` lets a long text end in an ellipsis rather than widen the window."""
    widget = _ShrinkingLabel(text) if shrinks else QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(wrap)
    widget.setProperty("role", role)
    if shrinks:
        widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return widget


class Notice(QLabel):
    """A strip of text that takes no room while it has nothing to say."""

    def __init__(self, role: str = "warning") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self._role = role
        self.setProperty("role", role)
        self.hide()

    def say(self, text: str, role: str = "") -> None:
        set_role(self, role or self._role)
        self.setText(text)
        self.setVisible(bool(text))


def button(
    text: str, action: Callable[[], object] | None = None, role: str = "", tip: str = ""
) -> QPushButton:
    widget = QPushButton(text.replace("&", "&&"))
    widget.setProperty("role", role)
    widget.setToolTip(tooltip(tip))
    widget.setAutoDefault(False)
    if action:
        widget.clicked.connect(lambda: action())
    return widget


def _filled(layout: QBoxLayout, items: tuple[Item, ...], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for item in items:
        part, stretch = item if isinstance(item, tuple) else (item, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part, stretch)
        else:
            layout.addWidget(part, stretch)
    return layout


def row(*items: Item, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    return _filled(QHBoxLayout(), items, margin, spacing)


def column(*items: Item, margin: int = 0, spacing: int = 8) -> QBoxLayout:
    return _filled(QVBoxLayout(), items, margin, spacing)


def framed(layout: QLayout, role: str = "card") -> QFrame:
    frame = QFrame()
    frame.setProperty("role", role)
    frame.setLayout(layout)
    return frame


def clear(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
        elif inner := item.layout():
            clear(inner)


class EmptyView(QWidget):
    """What a view says in place of data: why there is none, and what to do next."""

    def __init__(self, title: str = "", advice: str = "", *actions: QWidget) -> None:
        super().__init__()
        self.title = label(title, "heading")
        self.advice = label(advice, "muted", wrap=True)
        for text in (self.title, self.advice):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.buttons = row(STRETCH, *actions, STRETCH)
        middle = column(STRETCH, self.title, self.advice, self.buttons, STRETCH)
        self.setLayout(row(STRETCH, (middle, 3), STRETCH))

    def say(self, title: str, advice: str) -> None:
        self.title.setText(title)
        self.advice.setText(advice)
