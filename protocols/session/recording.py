"""``record``: a whole session in this process, from connecting to saving."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ...hardware.clock import TICK_S
from ...hardware.rig import Rig, load_rig
from ...study.errors import InputError
from ...study.storage.runs import Condition
from ...study.storage.store import Study, StudyPath
from ..protocol import Protocol
from ..replayed import protocol_of, replayed_run
from .plan import Options, Setup, load_or_recall, make_plan
from .session import Session
from .signals import LISTENING_S

_FIRST_SAMPLES_S = 5.0
"""How long a device may take to start streaming before the session is refused."""


def _wait(session: Session, is_ready: Callable[[], bool], at_most: float) -> None:
    deadline = session.clock.real() + at_most
    while not is_ready() and session.clock.real() < deadline:
        session.clock.sleep(TICK_S)


def record(
    study: StudyPath,
    *,
    subject: str,
    protocol: str | Path | Protocol | None = None,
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
    With no ``protocol``, the rig must replay a study's run, whose own trials are then given.
    """
    can_resume = resume and (Path(study) / "study.json").exists()
    earlier = [run for run in Study(study).runs() if run.subject == subject] if can_resume else []
    rig = load_rig(rig)
    replayed = None
    if protocol is None:
        replayed = replayed_run(rig)
        visual_cues = True  # A tone cannot be given after its time.
        protocol = protocol_of(replayed)
    protocol = load_or_recall(protocol, earlier)
    setup = Setup(Path(study).absolute(), subject, protocol, rig, visual_cues, seed, replayed)
    paced = paced and not unattended
    control = (decoder, threshold, dwell)
    options = Options(visit, tuple(conditions), repetitions, paced, unattended, resume, *control)
    if not (unattended or attend):
        raise InputError("An attended session waits for an experimenter. Give 'attend'.")
    make_plan(setup, options, [])  # Refuses bad options before any device is touched.
    if arm and not decoder:
        raise InputError("--arm lets a decoder move a hand. Name one with --decoder.")
    session = Session(setup)
    armed_for = None
    resuming = "" if replayed else " --resume carries {} on."
    try:
        _wait(session, lambda: session.signals.are_checked, _FIRST_SAMPLES_S + LISTENING_S)
        if attend:
            attend(session)
        _wait(session, lambda: not session.station.problems, _FIRST_SAMPLES_S)
        session.start(options)
        if protocol.uses_display:
            session.warnings.append("Pictures, instructions and the patch show only in the window.")
        while session.state != "finished":
            session.tick()
            block = session.block
            if arm and block and block is not armed_for and block.sequencer.phase == "place":
                armed_for = block  # Once at the start of each run, and never after a safety stop.
                try:
                    if not (session.loop and session.loop.was_stopped_for_cause):
                        session.arm()
                except InputError as error:
                    session.warnings.append(str(error))
            if attend:
                attend(session)
            session.clock.sleep(TICK_S)
        if stopped := session.status().stopped_after:
            session.warnings.append(f"Stopped after {stopped}." + resuming.format("the session"))
    except KeyboardInterrupt:
        session.warnings.append("The session was interrupted." + resuming.format("it"))
    finally:
        session.close()
    if session.failure:
        raise InputError(session.failure)
    runs = [*(session.plan.earlier if session.plan else ()), *session.saved]
    return {
        "trials": sum(len(run.kept) for run in runs),
        "rejected": sum(len(run.trials) - len(run.kept) for run in runs),
        "runs": [run.name for run in runs],
        "seed": session.plan.seed if session.plan else None,
        "simulated": setup.rig.is_rehearsal,
        **({"live": session.loop.summary()} if session.loop else {}),
        "warnings": session.all_warnings,
    }
