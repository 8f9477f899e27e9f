"""What a session puts before the subject, and the run that it opens to record that."""

import datetime
import math
from collections.abc import Sequence

from ...study.errors import InputError
from ...study.storage.recorder import Recorder
from ...study.storage.runs import Condition, Run
from ...study.storage.store import Study
from ..replayed import ReplaySequencer
from ..sequencer import Sequencer
from ..stimuli import Stimuli
from .block import Block
from .connection import Connection
from .plan import Options, Plan, Setup
from .signals import SignalWatch

_LEAD_IN_S = 2.0
_REWIND_S = 0.5


class Staging:
    """``protocol`` is the plan's, whose files are a run's own copies once there is a run."""

    def __init__(self, setup: Setup, plan: Plan, connection: Connection) -> None:
        self._setup = setup
        self._plan = plan
        self._connection = connection
        self.protocol = plan.protocol
        self.stimuli = Stimuli(plan.protocol.tasks)
        self.warnings: list[str] = []
        if speaker := connection.station.cues.speaker:
            for clip in self.stimuli.clips.values():
                clip.at(speaker.rate)  # Now, since it would make a trial's cue late.
        elif self.stimuli.clips:
            self.warnings.append("Cues are visual, so the tasks' sounds are not played.")

    @property
    def needs_display(self) -> bool:
        return self._connection.station.cues.speaker is None or self.protocol.has_pictures

    def open(
        self,
        study: Study,
        condition: Condition,
        history: Sequence[tuple[str, bool]],
        options: Options,
        signals: SignalWatch,
    ) -> Block:
        recorder = self._open_run(study, condition, options.decoder)
        station = self._connection.station
        seed = self._plan.seed
        # Making the files can take a while, and samples are kept only from here on.
        begins = station.clock() + (0.0 if condition == "rest" else _LEAD_IN_S)
        lead = station.cues.lead
        sequencer = (
            self._replay(self._plan.replayed, recorder.origin)
            if self._plan.replayed
            else Sequencer(self.protocol, condition, seed, begins, history, options.paced, lead)
        )
        return Block(sequencer, recorder, self._connection, signals, self.stimuli.clips)

    def _replay(self, run: Run, origin: float) -> Sequencer:
        clock = self._connection.station.clock
        first = run.extent[0]
        # Whole seconds apart, so that live windows end on the source's own eighths of a second.
        zero = origin + math.ceil(clock() + _REWIND_S * clock.speed - first - origin)
        self._connection.rewind(zero)
        return ReplaySequencer(self.protocol, run, clock(), zero)

    def _open_run(self, study: Study, condition: Condition, decoder: str | None) -> Recorder:
        station = self._connection.station
        taps = station.taps.values()
        now = station.clock()
        description = self._plan.describe(
            condition,
            self._setup.rig,
            [tap.stored for tap in taps],
            decoder=decoder,
            calibration=self._connection.calibration,
            impedances_kohm={n: k for tap in taps for n, k in tap.impedances_kohm.items()},
        )
        try:
            folder = study.next_run_folder(self._setup.subject, self._plan.visit)
            recorder = Recorder(folder, description, now)
            self.stimuli.keep(folder)
            study.date_visit(Run(folder), datetime.date.today())
        except OSError as error:
            raise InputError(f"No run can be started: {error.strerror}. Check the disk.") from None
        self.protocol = self.protocol.as_kept().found_from(folder)
        return recorder
