"""What the subject is shown of a session."""

from dataclasses import dataclass, field

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QImageReader, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from ...protocols.session.status import Scene, Status, instruction
from ..movement_views import draw_hand
from ..palette import DARK
from ..plots.ink import small_font

_STEP_DEG = 2.0  # Smaller changes are not worth drawing the hand again for.
_WRAPPED = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap


@dataclass(frozen=True)
class Shown:
    words: str = ""
    task: str = ""
    acting: bool = False
    practice: bool = False
    scene: Scene = field(default_factory=Scene)
    hand: tuple[tuple[str, float], ...] = ()
    left_handed: bool = False


def _decoded_hand(status: Status) -> tuple[tuple[str, float], ...]:
    control = status.control
    in_trial = status.phase in ("place", "prepare", "action", "relax")
    if not (control and in_trial and status.scene.display.feedback):
        return ()
    angles = control.output if set(control.units) == {"deg"} else {}
    return tuple((joint, _STEP_DEG * round(a / _STEP_DEG)) for joint, a in angles.items())


class SubjectDisplay(QWidget):
    """A dark full screen with a fixation cross, so that the eyes keep still. A double click toggles that."""

    def __init__(self) -> None:
        super().__init__()
        self.setWindowTitle("Grasplab: subject display")
        self.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
        self.shown = Shown()
        self._picture = QImage()

    def present(self, status: Status, parts: tuple[str, ...]) -> None:
        scene = status.scene
        shown = Shown(
            instruction(status, parts),
            "" if scene.hides_task or status.is_on_break else status.object or status.task,
            status.phase == "action",
            status.practice_left > 0,
            scene,
            _decoded_hand(status),
            status.left_handed,
        )
        if scene.picture != self.shown.scene.picture:  # Read ahead, so that its cue is not late.
            reader = QImageReader(scene.picture)
            reader.setAutoTransform(True)  # Cameras store an upright photograph on its side.
            self._picture = reader.read() if scene.picture else QImage()
        if shown != self.shown:
            self.shown = shown
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.fillRect(self.rect(), QColor(DARK.page))
            if self.shown.scene.instructions:
                self._paint_instructions(painter)
            else:
                self._paint_trial(painter)
            self._paint_patch(painter)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self.isWindow():
            self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    @property
    def _unit(self) -> float:
        return min(self.height() / 12, self.width() / 16)

    def _area(self, width: float, height: float, x: float = 0, y: float = 0) -> QRectF:
        """In units, around a point that is measured from the middle."""
        area = QRectF(0, 0, width * self._unit, height * self._unit)
        area.moveCenter(QRectF(self.rect()).center() + QPointF(x, y) * self._unit)
        return area

    def _write(self, painter: QPainter, text: str, area: QRectF, size: float, colour: str) -> None:
        for pixels in range(max(round(size * self._unit), 5), 4, -1):
            painter.setFont(small_font(pixels))
            if area.contains(painter.boundingRect(area, _WRAPPED, text)):
                break
        painter.setPen(QColor(colour))
        painter.drawText(area, _WRAPPED, text)

    def _paint_instructions(self, painter: QPainter) -> None:
        self._write(painter, self.shown.scene.instructions, self._area(14, 8), 0.55, DARK.text)
        self._write(painter, self.shown.words, self._area(12, 1, y=5), 0.45, DARK.muted)

    def _paint_trial(self, painter: QPainter) -> None:
        shown = self.shown
        has_picture = shown.scene.is_presenting and not self._picture.isNull()
        # The words keep one place through a trial, since a jump would draw the eyes.
        apart = 3.9 if shown.scene.picture or shown.hand else 1.4
        aside = 3.6 if shown.scene.picture and shown.hand else 0
        if has_picture:
            box = self._area(6, 6, -aside)
            size = self._picture.size().toSizeF()
            area = QRectF(QPointF(), size.scaled(box.size(), Qt.AspectRatioMode.KeepAspectRatio))
            area.moveCenter(box.center())
            painter.fillRect(area, "white")  # Or a black drawing on nothing would not show.
            painter.drawImage(area, self._picture)
        if shown.hand:
            area = self._area(6, 6, aside)
            draw_hand(painter, area, shown.hand, DARK.of("decoded"), shown.left_handed)
        colour = DARK.accent if shown.acting else DARK.text
        self._write(painter, shown.words, self._area(14, 1.6, y=-apart), 1.0, colour)
        self._write(painter, shown.task, self._area(14, 1.2, y=apart - 0.2), 0.55, DARK.muted)
        practice = "Practice" if shown.practice else ""
        self._write(painter, practice, self._area(8, 1, y=5.2), 0.45, DARK.muted)
        self._paint_fixation(painter, colour)

    def _paint_fixation(self, painter: QPainter, colour: str) -> None:
        cross = self._area(0.6, 0.6)
        middle = cross.center()
        if self.shown.acting:  # A change of shape, so that the go cue does not rest on colour.
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(QColor(DARK.page), 0.05 * self._unit))
            painter.setBrush(QColor(colour))
            painter.drawEllipse(cross)
            return
        for ink, width in ((DARK.page, 0.16), (colour, 0.07)):  # Outlined, to show on a picture.
            painter.setPen(QPen(QColor(ink), max(width * self._unit, 1)))
            painter.drawLine(QPointF(cross.left(), middle.y()), QPointF(cross.right(), middle.y()))
            painter.drawLine(QPointF(middle.x(), cross.top()), QPointF(middle.x(), cross.bottom()))

    def _paint_patch(self, painter: QPainter) -> None:
        if (corner := self.shown.scene.display.photodiode) != "none":
            side = round(1.2 * self._unit)
            x = self.width() - side if corner in ("top right", "bottom right") else 0
            y = self.height() - side if corner in ("bottom left", "bottom right") else 0
            painter.fillRect(
                x, y, side, side, "white" if self.shown.scene.is_presenting else "black"
            )
