"""The light and dark themes, applied to the whole application."""

from dataclasses import asdict
from string import Template

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from ..resources import FOLDER, window_style
from .palette import DARK, LIGHT, Palette


class _Theme(QObject):
    changed = Signal()
    colours: Palette = LIGHT

    def apply(self, application: QApplication, name: str) -> None:
        """``name`` is light, dark or system."""
        system_is_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
        is_dark = system_is_dark if name == "system" else name == "dark"
        self.colours = c = DARK if is_dark else LIGHT
        palette = QPalette(QColor(c.surface), QColor(c.page))
        role = QPalette.ColorRole
        for roles, colour in (
            ((role.WindowText, role.Text, role.ButtonText, role.HighlightedText), c.text),
            ((role.Base, role.Button), c.surface),
            ((role.Highlight,), c.tint),
            ((role.PlaceholderText,), c.recorded),
            ((role.Accent, role.Link), c.accent),
        ):
            for one in roles:
                palette.setColor(one, QColor(colour))
        for one in (role.WindowText, role.Text, role.ButtonText):
            palette.setColor(QPalette.ColorGroup.Disabled, one, QColor(c.recorded))
        font = application.font()
        font.setFamilies(["Inter", *font.families()])
        font.setPixelSize(13)
        application.setStyle("Fusion")
        application.setFont(font)
        application.setPalette(palette)
        icons = (FOLDER / "icons").as_posix()
        application.setStyleSheet(Template(window_style()).substitute(asdict(c), icons=icons))
        self.changed.emit()


theme = _Theme()
