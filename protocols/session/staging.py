"""What a session puts before the subject, and the run that it opens to record that."""

import datetime
from pathlib import Path

from ...study.errors import InputError
from ...study.storage.recorder import Recorder
from ...study.storage.runs import Condition, Run
from ...study.storage.store import Study
from ..stimuli import Stimuli
from .connection import Connection
from .plan import Plan, Setup


class Staging:
    """``protocol`` is the plan's, whose files are a run's own copies once there is a run."""

    def __init__(self, setup: Setup, plan: Plan, connection: Connection) -> None:
        self._setup, self._plan, self._connection = setup, plan, connection
        self.protocol, self.stimuli = plan.protocol, Stimuli(plan.protocol.tasks)
        self.warnings: list[str] = []
        if speaker := connection.station.cues.speaker:
            for clip in self.stimuli.clips.values():
                clip.at(speaker.rate)  # Now, since it would make a trial's cue late.
        elif self.stimuli.clips:
            self.warnings.append("Cues are visual, so the tasks' sounds are not played.")

    def open_run(self, study: Study, condition: Condition, decoder: str | None) -> Recorder:
        station = self._connection.station
        taps, now = station.taps.values(), station.clock()
        description = self._plan.describe(
            condition,
            self._setup.rig,
            [tap.stored for tap in taps],
            decoder=decoder,
            calibration=self._connection.calibration,
            impedances_kohm={n: k for tap in taps for n, k in tap.impedances_kohm.items()},
        )
        try:
            folder: Path = study.next_run_folder(self._setup.subject, self._plan.visit)
            recorder = Recorder(folder, description, now)
            self.stimuli.keep(folder)
            study.date_visit(Run(folder), datetime.date.today())
        except OSError as error:
            raise InputError(f"No run can be started: {error.strerror}. Check the disk.") from None
        self.protocol = self.protocol.as_kept().found_from(folder)
        return recorder
