"""The Help menu's windows: the manual, and the log."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QFontDatabase, QImage, QTextCursor
from PySide6.QtWidgets import QPlainTextEdit, QTextBrowser, QWidget

from ...resources import FOLDER
from ...study.log import log_path
from ...widgets.basics import STRETCH, button, column, label, row

MANUAL = FOLDER.parent
_WIDTH = 860


class _Pages(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> Any:
        if (path := Path(QUrl(name).path())).suffix != ".png":
            return super().loadResource(kind, name)
        image = QImage(str(MANUAL / "docs" / "images" / path.name))
        width = min(image.width(), _WIDTH - 80)
        return image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)

    def space_out(self) -> None:
        """Qt sets Markdown's paragraphs solid."""
        block = self.document().begin()
        while block.isValid():
            if (
                not (cursor := QTextCursor(block)).currentTable()
                and not block.blockFormat().nonBreakableLines()
            ):
                style = block.blockFormat()
                style.setTopMargin(18 if style.headingLevel() else 6)
                style.setBottomMargin(6)
                cursor.setBlockFormat(style)
            block = block.next()


class _HelpWindow(QWidget):
    def __init__(self, parent: QWidget, title: str) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(_WIDTH, 640)


class Manual(_HelpWindow):
    def __init__(self, parent: QWidget, page: str = "README.md") -> None:
        super().__init__(parent, "Grasplab's manual")
        self.pages = _Pages()
        self.pages.document().setDocumentMargin(16)
        self.pages.sourceChanged.connect(self.pages.space_out)
        back = button("Back", self.pages.backward)
        back.setEnabled(False)
        self.pages.backwardAvailable.connect(back.setEnabled)
        contents = button("Contents", lambda: self.turn_to("README.md"))
        self.setLayout(column(row(back, contents, STRETCH), (self.pages, 1), margin=10))
        self.turn_to(page)

    def turn_to(self, page: str) -> None:
        self.pages.setSource(QUrl.fromLocalFile(MANUAL / page))


class Log(_HelpWindow):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, "Grasplab's log")
        path = log_path()
        self.text = QPlainTextEdit(readOnly=True)
        written = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""
        self.text.setPlainText(written or "Nothing has been logged.")
        self.text.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.text.moveCursor(QTextCursor.MoveOperation.End)
        where = label(
            f"{path}. It holds no signal data, but may name files and subjects.",
            "caption",
            wrap=True,
        )
        self.setLayout(column((self.text, 1), where, margin=10))
