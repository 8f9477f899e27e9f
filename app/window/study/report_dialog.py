"""Writing a report of the study or of one subject."""

from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices

from ....study.progress import Progress
from ....widgets.fields import Choice, Tick
from ... import preferences
from ..desk import Desk
from ..dialog import Dialog, PathField


class ReportDialog(Dialog):
    """``result`` names the one on screen, which the report then leads with."""

    def __init__(self, desk: Desk, result: str | None = None) -> None:
        super().__init__(desk, "Write a report", "Write")
        self._result = result
        subjects = {None: "The whole study"} | {code: f"Subject {code}" for code in desk.subjects}
        self.subject = Choice(
            "About", "One subject's report is scored on that subject alone.", subjects
        )
        self.file = PathField(
            desk,
            "File",
            "Ending in .pdf or .html.",
            "PDF (*.pdf);;Web page (*.html)",
            save_as="report.pdf",
        )
        self._suggested = None
        self._suggest_name()
        self.subject.changed.connect(self._suggest_name)
        self.show_after = Tick(
            "Open it afterwards, to read or print", "In this computer's own viewer.", True
        )
        self.lay_out(self.subject, self.file, self.show_after)
        self.ok.setDefault(True)
        self.setMinimumWidth(480)

    def _suggest_name(self) -> None:
        """Unless the user has typed one."""
        if self.file.value() == self._suggested:
            study = self.desk.study
            subject = self.subject.value()
            words = [study.path.name] if study else []
            if subject:
                words.append(f"subject {subject}")
            words.append("report.pdf")
            folder = Path(preferences.recall("folder", str(Path.home())))
            folder = folder if folder.is_dir() else Path.home()
            self._suggested = str(folder / " ".join(filter(None, words)))
            self.file.set(self._suggested)

    def submit(self) -> None:
        study = self.desk.study
        path = Path(self.file.value() or "")
        subject = self.subject.value()
        result = self._result
        show = self.show_after.value()

        def write(progress: Progress) -> object:
            from ...report import report

            return report(study or "", path, subject=subject, result=result, progress=progress)

        def written(_: object) -> None:
            self.desk.status.emit(f"Wrote {path}")
            self.desk.refresh()
            if show:
                QDesktopServices.openUrl(QUrl.fromLocalFile(path.absolute()))

        if path.is_file():
            self.desk.confirm(
                f"{path.name} exists. Replace it?",
                "Replace",
                lambda: self.finish("Writing the report", write, written),
            )
        else:
            self.finish("Writing the report", write, written)
