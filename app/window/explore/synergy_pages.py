"""Playing with postural synergies: mixing a grasp, and comparing subjects."""

from typing import Any

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSlider

from .... import decoding
from ....decoding.results import Result
from ....study.joints import joint_title
from ....study.progress import Progress
from ....study.storage.store import Study
from ....widgets.basics import STRETCH, button, column, framed, label
from ....widgets.fields import Form
from ....widgets.movement_views import HandView
from ....widgets.plots.chart import Bars, Chart, Panel
from ....widgets.theme import theme
from ...charts import postures
from ..desk import Desk
from .pages import ExplorePage, of_subjects

_SLIDERS = 6
_STEPS_PER_SD = 20


class MixerPage(ExplorePage):
    def __init__(self, desk: Desk, choices: Form) -> None:
        super().__init__(
            desk,
            choices,
            "find_synergies",
            lambda c: of_subjects(c) | {"postural": True},
            self._chart,
        )
        self.hand = HandView()
        self.sliders = [QSlider(Qt.Orientation.Horizontal) for _ in range(_SLIDERS)]
        self._captions = [label(role="caption") for _ in self.sliders]
        controls = column(label("Mix a grasp", "heading"), spacing=4)
        for caption, slider in zip(self._captions, self.sliders, strict=True):
            slider.setRange(-3 * _STEPS_PER_SD, 3 * _STEPS_PER_SD)
            slider.setMinimumHeight(24)
            slider.valueChanged.connect(lambda _: self.redraw(keep_zoom=True))
            controls.addWidget(caption)
            controls.addWidget(slider)
        side = framed(
            column(controls, button("Back to the mean posture", self._reset), STRETCH), ""
        )
        side.setFixedWidth(210)
        self.hand.setFixedWidth(400)
        self.extras += [side, self.hand]
        self.body.insertWidget(0, side)
        self.body.insertWidget(1, self.hand)

    def compute(self, study: Study, arguments: dict[str, Any], progress: Progress) -> Result:
        synergies = decoding.find_synergies(study, **arguments)
        postures.postural_flexion(synergies)
        return synergies

    def _reset(self) -> None:
        for slider in self.sliders:
            slider.setValue(0)

    def _chart(self, result: Result) -> Chart:
        amounts = np.array([slider.value() for slider in self.sliders]) / _STEPS_PER_SD
        for place, (caption, slider) in enumerate(zip(self._captions, self.sliders, strict=True)):
            slider.setEnabled(exists := place < len(result.arrays["synergies"]))
            share = result.facts.variance[place] if exists else 0
            caption.setText(f"Synergy {place + 1} ({share:.0%}): {amounts[place]:+.1f} SD")
        angles = postures.postural_flexion(result)(postures.mixed_posture(result, amounts))
        self.hand.present(
            [("Drag to turn", "decoded", angles)],
            self.desk.is_left_handed(self.choices["subject"].value()),
        )
        names = [joint_title(joint) for joint in angles]
        bars = Bars(np.arange(len(angles)), np.array(list(angles.values())))
        panel = Panel(
            [bars],
            y_label="Flexion (deg)",
            x_categories=[f"{n[0]} {n.split()[-1]}" for n in names],
            y_range=(-25, 110),
        )
        return Chart(
            "Joint angles",
            "A synergy is a set of joints that move together. Each slider adds one to the mean "
            "posture: the first opens and closes the hand, and a few more make nearly any grasp.",
            [panel],
        )


class PosturesPage(ExplorePage):
    def __init__(self, desk: Desk, choices: Form) -> None:
        super().__init__(
            desk, choices, "find_synergies", lambda _: {"postural": True}, lambda _: self._chart
        )

    def compute(self, study: Study, arguments: dict[str, Any], progress: Progress) -> Result:
        moved = (
            run
            for run in study.runs()
            if run.condition == "execution" and run.layout("kinematics") and run.kept
        )
        subjects = list(dict.fromkeys(run.subject for run in moved))[: postures.MOST_SUBJECTS]
        pooled = decoding.find_synergies(study, subjects=subjects, **arguments)
        by_subject = {}
        for done, subject in enumerate(subjects):
            progress(done / len(subjects), f"Subject {subject}")
            by_subject[subject] = decoding.find_synergies(study, subjects=[subject], **arguments)
        left = {subject: self.desk.is_left_handed(subject) for subject in subjects}
        self._chart = postures.synergy_postures(by_subject, left, theme.colours)
        return pooled
