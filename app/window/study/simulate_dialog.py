"""Making a study of virtual participants."""

from pathlib import Path

from .... import protocols, resources
from ....study.progress import Progress
from ....widgets.fields import Choice, Form, Number
from ..desk import Desk
from ..dialog import Dialog, PathField


class SimulateDialog(Dialog):
    def __init__(self, desk: Desk) -> None:
        super().__init__(desk, "Simulate a study", "Simulate")
        self.folder = PathField(
            desk, "New study's folder", "It must not exist yet.", save_as="Simulated"
        )
        self.folder.set(str(Path.home() / "Simulated study"))
        shipped = list(resources.shipped("protocols"))
        hands = {None: "The protocol's", "right": "Right", "left": "Left"}
        coupling = "How much the EEG says about the movement; 0 is nothing."
        fields = {
            "protocol": Choice("Protocol", "What the participants do.", shipped),
            "subjects": Number("Subjects", "Each takes up to 400 MB.", 3, (1, 200)),
            "repetitions": Number("Repetitions", "Trials of each task.", 30, (1, 1000)),
            "coupling": Number("Coupling", coupling, 1, (0, 1), 2),
            "hand": Choice("Hand", "The hand that moves.", hands),
            "seed": Number("Seed", "The same seed gives the same study.", 0, (0, 999_999)),
        }
        self.form = Form(fields, columns=3)
        self.form.set({"protocol": "pei2025"})
        self.lay_out(self.folder, self.form)
        self.setMinimumWidth(480)

    def submit(self) -> None:
        folder = self.folder.value() or ""
        settings = self.form.values()

        def simulate(progress: Progress) -> Path:
            return protocols.simulate(folder, progress=progress, **settings).path

        self.finish("Simulating", simulate, self.desk.open)
