"""``record``: a whole session in this process, from connecting to saving."""

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...hardware.rig import Rig, load_rig
from ...study.errors import InputError
from ...study.storage.runs import Condition
from ...study.storage.store import StudyPath
from ..protocol import Protocol
from .plan import Options, Setup, make_plan
from .session import Session

TICK_S = 0.005
_FIRST_SAMPLES_S = 5.0
"""How long a device may take to start streaming before the session is refused."""


def record(
    study: StudyPath,
    *,
    subject: str,
    protocol: str | Path | Protocol,
    rig: str | Path | Rig,
    visit: str | None = None,
    conditions: Sequence[Condition] = (),
    repetitions: int | None = None,
    seed: int | None = None,
    unattended: bool = True,
    paced: bool = False,
    resume: bool = False,
    visual_cues: bool = False,
    decoder: str | None = None,
    threshold: float = Options.threshold,
    dwell: float = Options.dwell,
    arm: bool = False,
    attend: Callable[[Session], None] | None = None,
) -> dict[str, Any]:
    """Record a session, and return what ``grasplab record --json`` prints.

    ``attend`` stands for the experimenter. It is called once before the start, then at every tick.
    """
    setup = Setup(
        Path(study).absolute(), subject, Protocol.load(protocol), load_rig(rig), visual_cues, seed
    )
    options = Options(
        visit,
        tuple(conditions),
        repetitions,
        paced and not unattended,
        unattended,
        resume,
        decoder,
        threshold,
        dwell,
    )
    if not (unattended or attend):
        raise InputError("An attended session waits for an experimenter. Give 'attend'.")
    make_plan(setup, options, [])  # Refuses bad options before any device is touched.
    if arm and not decoder:
        raise InputError("--arm lets a decoder move a hand. Name one with --decoder.")
    session, armed_for = Session(setup), None
    try:
        if attend:
            attend(session)
        deadline = time.monotonic() + _FIRST_SAMPLES_S
        while session.station.problems and time.monotonic() < deadline:
            time.sleep(TICK_S)
        session.start(options)
        while session.state != "finished":
            session.tick()
            # Once at the start of each run, and never again after a safety stop.
            if (
                arm
                and (block := session.block)
                and block is not armed_for
                and block.sequencer.phase == "place"
            ):
                armed_for, was_stopped = block, session.loop and session.loop.was_stopped_for_cause
                try:
                    if not was_stopped:
                        session.arm()
                except InputError as error:
                    session.warnings.append(str(error))
            if attend:
                attend(session)
            time.sleep(TICK_S)
    except KeyboardInterrupt:
        session.warnings.append("The session was interrupted. --resume carries it on.")
    finally:
        session.close()
    if session.failure:
        raise InputError(session.failure)
    runs = [*(session.plan.earlier if session.plan else ()), *session.saved]
    return {
        "trials": sum(len(run.kept) for run in runs),
        "rejected": sum(len(run.trials) - len(run.kept) for run in runs),
        "runs": [run.name for run in runs],
        "seed": session.plan and session.plan.seed,
        "simulated": setup.rig.is_rehearsal,
        **({"live": session.loop.summary()} if session.loop else {}),
        "warnings": session.warnings,
    }
