"""The guided calibration of a glove: a flat hand, then a fist."""

from ....widgets.basics import label
from ..desk import Desk
from ..dialog import Dialog

_STEPS = {
    "flat": (
        "Step 1 of 2: flat hand",
        "Lay the hand flat on the table, with fingers and thumb straight.",
    ),
    "fist": (
        "Step 2 of 2: fist",
        "Close the hand into a tight fist, with the thumb bent over the fingers.",
    ),
}


class CalibrationDialog(Dialog):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk, "Calibrate the glove", "Capture")
        self._step = label(role="figure")
        self._request = label(wrap=True)
        hint = label(
            "Press Capture while the hand is held still. It is stored for this subject.",
            "muted",
            wrap=True,
        )
        self.lay_out(self._step, self._request, hint)
        self.setMinimumWidth(420)
        self._ask("flat")
        self.rejected.connect(lambda: desk.session.send("ask_for_pose", None))

    def _ask(self, pose: str) -> None:
        self._pose = pose
        self._step.setText(_STEPS[pose][0])
        self._request.setText(_STEPS[pose][1])
        self.desk.session.send("ask_for_pose", pose)

    def submit(self) -> None:
        self.desk.session.send("capture_pose", self._pose)
        if self._pose == "flat":
            self._ask("fist")
        else:
            self.accept()
