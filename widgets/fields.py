"""Labelled settings with one interface, and forms made of them."""

from collections.abc import Iterable, Mapping
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QGridLayout,
    QLineEdit,
    QMenu,
    QWidget,
)

from .basics import STRETCH, button, column, label, row, tooltip

Options = Mapping[Any, str] | Iterable[str]


class Field(QWidget):
    """A caption above a control. ``changed`` is emitted for the user's edits and for ``set``."""

    changed = Signal()

    def __init__(self, caption: str, tip: str, control: QWidget) -> None:
        super().__init__()
        self.caption = label(caption, "caption")
        self.setLayout(column(STRETCH, self.caption, control, spacing=2))
        self.caption.setVisible(bool(caption))
        self.setToolTip(tooltip(tip))
        control.setAccessibleName(caption or tip)

    def value(self) -> Any:
        raise NotImplementedError

    def set(self, value: Any) -> None:
        raise NotImplementedError


class Choice(Field):
    def __init__(self, caption: str, tip: str, options: Options = (), widest: int = 160) -> None:
        self.box = QComboBox()
        super().__init__(caption, tip, self.box)
        policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.box.setSizeAdjustPolicy(policy)
        self.box.setMaxVisibleItems(20)
        self._values: list[Any] = []
        self._widest = widest
        self.offer(options)
        self.box.currentIndexChanged.connect(self.changed)

    def offer(self, options: Options) -> None:
        """Replace the options silently, keeping the present choice if it is among them."""
        texts = options if isinstance(options, Mapping) else {text: text for text in options}
        chosen = self.value() if self._values else next(iter(texts), None)
        with QSignalBlocker(self.box):
            self.options, self._values = dict(texts), list(texts)
            self.box.clear()
            self.box.addItems(list(texts.values()))
            widest = max(map(self.fontMetrics().horizontalAdvance, texts.values()), default=0)
            self.box.setMinimumWidth(min(widest, self._widest) + 40)
            self.box.view().setMinimumWidth(min(widest, 600) + 40)
            self.set(chosen)

    def value(self) -> Any:
        return self._values[self.box.currentIndex()] if self._values else None

    def set(self, value: Any) -> None:
        if value in self._values:
            self.box.setCurrentIndex(self._values.index(value))


class Several(Field):
    """A list of some options, or else the key of a preset. With nothing chosen it is None."""

    def __init__(
        self,
        caption: str,
        tip: str,
        options: Iterable[str] = (),
        presets: Mapping[str | None, str] | None = None,
    ) -> None:
        self.button = button("", role="menu")
        super().__init__(caption, tip, self.button)
        self.button.setMinimumWidth(90)
        self._menu = QMenu(self)
        self.button.setMenu(self._menu)
        self._boxes: dict[str, Any] = {}
        self._presets = presets or {None: "All"}
        self._chosen: list[str] | str | None = None
        self.offer(options)

    def offer(self, options: Iterable[str]) -> None:
        self._menu.clear()
        for key, text in self._presets.items():
            self._menu.addAction(text).triggered.connect(lambda _=False, key=key: self.set(key))
        self._menu.addSeparator()
        self._boxes = {name: self._menu.addAction(name.replace("&", "&&")) for name in options}
        for name, action in self._boxes.items():
            action.setCheckable(True)
            action.triggered.connect(lambda _=False, name=name: self._toggle(name))
        with QSignalBlocker(self):
            self.set(self._chosen)

    def _toggle(self, name: str) -> None:
        self.set(list(set(self._chosen if isinstance(self._chosen, list) else ()) ^ {name}))

    def value(self) -> list[str] | str | None:
        return self._chosen

    def set(self, value: Iterable[str] | str | None) -> None:
        preset = value if isinstance(value, str) else None
        ticked = [name for name in self._boxes if not preset and name in (value or ())]
        self._chosen = ticked or preset
        for name, action in self._boxes.items():
            action.setChecked(name in ticked)
        text = ", ".join(ticked) or self._presets[preset]
        if len(ticked) > 2 or (len(ticked) == 2 and len(text) > 18):
            text = f"{len(ticked)} of {len(self._boxes)}"
        self.button.setText(text.replace("&", "&&"))
        self.changed.emit()


class Number(Field):
    def __init__(
        self,
        caption: str,
        tip: str,
        value: float,
        limits: tuple[float, float],
        decimals: int = 0,
        unit: str = "",
    ) -> None:
        self.box = QDoubleSpinBox()
        super().__init__(caption, tip, self.box)
        self.box.setDecimals(decimals)
        self.box.setRange(*limits)
        self.box.setSingleStep(0.1 if decimals else 1)
        self.box.setSuffix(f" {unit}" if unit else "")
        self.box.setKeyboardTracking(False)
        self.box.setValue(value)
        self.box.valueChanged.connect(self.changed)

    def value(self) -> float:
        return self.box.value() if self.box.decimals() else round(self.box.value())

    def set(self, value: float) -> None:
        self.box.setValue(value)


class Tick(Field):
    def __init__(self, text: str, tip: str, value: bool = False) -> None:
        self.box = QCheckBox(text)
        super().__init__("", tip, self.box)
        self.box.setChecked(value)
        self.box.toggled.connect(self.changed)

    def value(self) -> bool:
        return self.box.isChecked()

    def set(self, value: bool) -> None:
        self.box.setChecked(value)


class Text(Field):
    """The value is None while the box is empty."""

    def __init__(self, caption: str, tip: str, value: str = "", placeholder: str = "") -> None:
        self.box = QLineEdit(value)
        super().__init__(caption, tip, self.box)
        self.box.setPlaceholderText(placeholder)
        self.box.textChanged.connect(self.changed)

    def value(self) -> str | None:
        return self.box.text().strip() or None

    def set(self, value: str | None) -> None:
        self.box.setText(value or "")


class Suggestion(Field):
    """Free text, with a list to pick from."""

    def __init__(self, caption: str, tip: str, options: Iterable[str], value: str = "") -> None:
        self.box = QComboBox(editable=True)
        super().__init__(caption, tip, self.box)
        self.box.addItems(list(options))
        self.set(value)
        self.box.currentTextChanged.connect(self.changed)

    def value(self) -> str | None:
        return self.box.currentText().strip() or None

    def set(self, value: str | None) -> None:
        self.box.setCurrentText(value or "")


class Form(QWidget):
    """Fields by key, in one row or in a grid of ``columns``."""

    changed = Signal()

    def __init__(self, fields: Mapping[str, Field], columns: int = 0) -> None:
        super().__init__()
        self.fields = dict(fields)
        for field in self.fields.values():
            field.changed.connect(self.changed)
        if not columns:
            self.setLayout(row(*self.fields.values()))
            return
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(8)
        for place, field in enumerate(self.fields.values()):
            grid.addWidget(field, *divmod(place, columns), Qt.AlignmentFlag.AlignBottom)
        for place in range(columns):
            grid.setColumnStretch(place, 1)

    def __getitem__(self, key: str) -> Any:
        return self.fields[key]

    def values(self) -> dict[str, Any]:
        return {key: field.value() for key, field in self.fields.items()}

    def set(self, values: Mapping[str, Any]) -> None:
        """Set several fields, and emit one change."""
        with QSignalBlocker(self):
            for key in self.fields.keys() & values.keys():
                self.fields[key].set(values[key])
        self.changed.emit()
