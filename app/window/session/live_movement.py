"""The movement as it happens: the glove as a hand, or a tracked position as its recent path."""

from collections import deque
from typing import Any

import numpy as np
from PySide6.QtWidgets import QStackedWidget

from ....study.joints import joint_key
from ....widgets.hand_model import is_hand
from ....widgets.movement_views import HandView, PathView
from .link import SessionLink

_TRAIL_S = 4.0
_TRAIL_ESTIMATES = 32
_STEP_DEG = 2.0  # Smaller changes are tremor, and not worth drawing the hand again for.


def _rounded(angles: dict[str, float]) -> dict[str, float]:
    return {joint: _STEP_DEG * round(angle / _STEP_DEG) for joint, angle in angles.items()}


class LiveMovement(QStackedWidget):
    """With ``decoded``, what the live decoder gives stands beside what is measured."""

    def __init__(self, link: SessionLink, decoded: bool = False) -> None:
        super().__init__()
        self._link = link
        self._decoded = decoded
        self.hand = HandView()
        self.path = PathView()
        self._trail: deque[list[float]] = deque(maxlen=_TRAIL_ESTIMATES)
        self.addWidget(self.hand)
        self.addWidget(self.path)

    def refresh(self) -> None:
        if (status := self._link.status) is None:
            return
        monitor = self._link.monitors.get("kinematics")
        layout = monitor.layout if monitor and monitor.raw.count else None
        control = status.control if self._decoded else None
        output = control.output if control else {}
        names = layout.channels if layout else list(output)
        shown: list[Any] = []
        if names and not is_hand(names):
            if output and list(output.values()) not in self._trail:
                self._trail.append(list(output.values()))
            shown += [("recorded", monitor.raw.latest(_TRAIL_S))] if monitor and layout else []
            shown += [("decoded", np.array(self._trail))] if output else []
            self.setCurrentWidget(self.path)
            self.path.present(shown, names, -1)
            return
        if monitor and layout:
            latest = zip(
                layout.channels,
                layout.units,
                np.nan_to_num(monitor.raw.latest(0.1)[-1]),
                strict=True,
            )
            angles = {
                joint_key(name): float(value) for name, unit, value in latest if unit == "deg"
            }
            shown.append(
                (
                    "Glove" if angles else "Calibrate the glove, under Tools",
                    "recorded",
                    _rounded(angles),
                )
            )
        if self._decoded:
            in_degrees = control is not None and set(control.units) == {"deg"}
            shown.append(
                (
                    control.caption if control else "No decoder is running",
                    "decoded",
                    _rounded(output) if in_degrees else {},
                )
            )
        self.setCurrentWidget(self.hand)
        self.hand.present(shown, status.left_handed)
