"""Carrying on an unfinished session: the offer to do so, and its stored rest baseline."""

from PySide6.QtWidgets import QWidget

from ....protocols.session.plan import last_session
from ....widgets.basics import button, label, row
from ..desk import Desk
from .controls import SetupBar


class ResumeOffer(QWidget):
    """Sets the bar to the study's unfinished session, once, and says how far that came."""

    def __init__(self, desk: Desk, bar: SetupBar) -> None:
        super().__init__()
        self._desk = desk
        self._bar = bar
        self._subject = ""
        self._offered = ""
        self.text = label(role="note", wrap=True)
        self.resume = button("Connect to resume", bar.connect_button.click)
        self.setLayout(row((self.text, 1), self.resume))
        self.hide()
        desk.changed.connect(self._look)
        desk.session.changed.connect(self._show)
        bar.form["subject"].changed.connect(self._show)
        self._look()

    def _look(self) -> None:
        self._subject = ""
        if self._desk.session.remote is None and (plan := self._desk.unfinished):
            run = plan.earlier[-1]
            self._subject = run.subject
            self.text.setText(
                f"Subject {run.subject}'s session ({plan.protocol.name}) ended after "
                f"{plan.progress_in_words()}. What was recorded is saved, and the session can go on from there."
            )
            if self._offered != plan.session:
                self._offered = plan.session
                form = self._bar.form
                about = run.description.provenance
                cues = (e for run in plan.earlier for e in run.events if e["type"] == "cue")
                was_visual = any(cue.get("given") == "visual" for cue in cues)
                form["subject"].set(run.subject)
                form["protocol"].box.setCurrentText(plan.protocol.name)
                form["rig"].box.setCurrentText(about["rig"]["name"])
                form["visual_cues"].set(was_visual and not run.description.simulated)
        self._show()

    def _show(self) -> None:
        is_chosen = self._bar.form["subject"].value() == self._subject
        self.setVisible(is_chosen and self._desk.session.remote is None)


def restore_rest(desk: Desk, visit: str | None) -> None:
    """Give the live views the rest baseline of the session that is to be resumed."""
    from .stored_rest import stored_rest

    link = desk.session
    if link.setup is None:
        return
    plan = last_session([run for run in desk.runs if run.subject == link.setup.subject], visit)
    rests = [run for run in (plan.earlier if plan else ()) if run.condition == "rest"]
    for name in ("eeg", "emg") if rests else ():
        if (monitor := link.monitors.get(name)) and not monitor.has_rest:
            desk.start(
                f"rest {name}",
                "Reading the rest baseline",
                lambda _, layout=monitor.layout: stored_rest(rests, layout),
                monitor.take_rest,
            )
