"""Cards that hold live views, and the stage that arranges them or gives one a window."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QCloseEvent, QKeySequence, QMouseEvent, QShortcut
from PySide6.QtWidgets import QApplication, QBoxLayout, QFrame, QLayout, QMenu, QWidget

from ..basics import EmptyView, Item, button, column, label, row, set_role

Split = tuple[tuple["str | Split", int], ...]
"""Cards by name, each with its share. Splits alternate: across, then down, then across."""


class Arrangement(NamedTuple):
    title: str
    split: Split
    aside: str


class Card(QFrame):
    """A view under its title and controls. A double click on the title fills the stage."""

    def __init__(
        self, title: str, view: Any, *controls: Item, below: QWidget | None = None
    ) -> None:
        super().__init__()
        self.title = title
        self.view = view
        self.fill = button("⤢", role="quiet", tip="Fill the workspace with this view, or go back.")
        self.fill.setCheckable(True)
        more = button("⋯", role="quiet", tip="Move or freeze this view.")
        menu = QMenu(self)
        more.setMenu(menu)
        self.detach = menu.addAction("In a window of its own")
        self.detach.setCheckable(True)
        self.freeze = menu.addAction("Freeze a copy, to zoom and export")
        self.freeze.setVisible(hasattr(view, "chart"))
        for control in (self.fill, more):
            control.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # Space belongs to the session.
        head = row(label(title, "heading"), *controls, row(self.fill, more, spacing=0), spacing=6)
        self.setLayout(column(head, (view, 1), *([below] if below else []), spacing=2))

    def set_framed(self, framed: bool) -> None:
        set_role(self, "card" if framed else "")
        if layout := self.layout():
            layout.setContentsMargins(*((8, 4, 6, 4) if framed else (0, 0, 0, 0)))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if event.position().y() < self.view.y() and self.fill.isVisible():
            self.fill.click()


class _CardWindow(QFrame):
    def __init__(self, card: Card, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self._card = card
        self.setWindowTitle(f"{card.title} – Grasplab")
        self.setLayout(column(card, margin=6))
        QShortcut(QKeySequence("F11"), self).activated.connect(self._toggle_full_screen)
        self.resize(900, 600)

    def _toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._card.detach.setChecked(False)


def _free_screen(taken_by: QWidget) -> Any:
    """A screen with none of our windows on it, so that the subject's display is never covered."""
    windows = [taken_by, *filter(QWidget.isVisible, QApplication.topLevelWidgets())]
    taken = [window.screen() for window in windows]
    return next((screen for screen in QApplication.screens() if screen not in taken), None)


def _empty(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if inner := item.layout():
            _empty(inner)
            inner.deleteLater()


class Stage(QWidget):
    """``aside`` holds one more card, wherever its owner puts it."""

    window_opened = Signal(QWidget)

    def __init__(self, cards: Mapping[str, Card], arrangement: Arrangement) -> None:
        super().__init__()
        self.cards = cards
        self._arrangement = arrangement
        self.aside = QWidget()
        self.windows: dict[str, QWidget] = {}
        self._offered: Collection[str] = ()
        self._filling = ""
        self._main = row()
        self._side = column()
        advice = "This layout's views have no device, or are in windows of their own."
        self.empty = EmptyView("Nothing to show here", advice)
        self.setLayout(self._main)
        self.aside.setLayout(self._side)
        for name, card in cards.items():
            card.setParent(self)
            card.fill.clicked.connect(lambda on, name=name: self._fill(name if on else ""))
            card.detach.toggled.connect(lambda on, name=name: self._detach(name, on))

    def arrange(self, arrangement: Arrangement) -> None:
        self._arrangement = arrangement
        self._fill("")

    def offer(self, names: Collection[str]) -> None:
        """Only these cards have something to show. The others leave no hole."""
        self._offered = names
        for name in self.windows.keys() - set(names):
            self.cards[name].detach.setChecked(False)
        self._fill(self._filling if self._filling in names else "")

    def _fill(self, name: str) -> None:
        self._filling = name
        _empty(self._main)
        _empty(self._side)
        free = [name for name in self._offered if name not in self.windows]
        placed: set[str] = set()
        self._place(self._main, ((name, 1),) if name else self._arrangement.split, free, placed)
        self._main.addWidget(self.empty)
        self.empty.setHidden(bool(placed))
        if (aside := self._arrangement.aside) != name:
            self._place(self._side, ((aside, 1),), free, placed)
        for key, card in self.cards.items():
            card.set_framed(card.parentWidget() is not self.aside)
            card.fill.setChecked(key == name)
            card.fill.setText("Back" if key == name else "⤢")
            card.fill.setHidden(key in self.windows)
            card.setVisible(key in placed or key in self.windows)

    def _place(self, box: QBoxLayout, split: Split, free: list[str], placed: set[str]) -> None:
        for part, share in split:
            if isinstance(part, tuple):
                inner = column() if box.direction() == QBoxLayout.Direction.LeftToRight else row()
                box.addLayout(inner, share)
                self._place(inner, part, free, placed)
                if not inner.count():
                    box.removeItem(inner)
            elif part in free:
                box.addWidget(self.cards[part], share)
                placed.add(part)

    def _detach(self, name: str, detached: bool) -> None:
        if detached:
            screen = _free_screen(self)
            window = self.windows[name] = _CardWindow(self.cards[name], self)
            self.window_opened.emit(window)
            if screen:
                window.move(screen.availableGeometry().topLeft())
                window.showMaximized()
            else:
                window.show()
        else:
            self.cards[name].setParent(self)
            (window := self.windows.pop(name)).hide()
            window.deleteLater()
        self._fill("" if self._filling == name else self._filling)
