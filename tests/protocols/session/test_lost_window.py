"""The subject's display dies, or freezes, with the window."""

from contextlib import closing

import pytest
from stepped import SteppedRemote
from support import small_protocol, virtual_rig

from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session
from grasplab.protocols.session.status import Status
from grasplab.study import Study


def test_a_trial_whose_only_cues_were_never_shown_is_not_kept(stepped, tmp_path):
    remote = SteppedRemote(Setup(tmp_path, "01", small_protocol(2), virtual_rig(), seed=1), stepped)
    remote.send("start", Options())
    phases = []
    while "relax" not in phases or phases[-1] != "action":
        stepped.sleep(0.1)
        phases += [message.phase for message in remote.receive() if isinstance(message, Status)]
        assert not remote.has_exited
    remote.close()
    stepped.sleep(10)
    (run,) = Study(tmp_path).runs()
    assert [trial.rejected is None for trial in run.trials] == [True, False]
    assert run.trials[1].rejected == "the window is gone"
    assert [e["reason"] for e in run.events if e["type"] == "stopped"] == ["the window is gone"]


@pytest.mark.parametrize(
    ("frozen_from", "seconds", "is_kept"), [(-0.1, 0.6, False), (-0.1, 0.2, True), (0.2, 0.6, True)]
)
def test_a_freeze_costs_the_trial_only_if_it_hides_a_cue(
    stepped, tmp_path, frozen_from, seconds, is_kept
):
    with closing(
        Session(Setup(tmp_path, "01", small_protocol(2), virtual_rig(), seed=1))
    ) as session:
        session.start(Options())
        stepped.until(session, lambda status: status.cues)
        start = session.status().cues["go"] + frozen_from
        while not session.block.trials:
            if not start < stepped() < start + seconds:
                session.display_is_shown(True)
            stepped.run(session, 0.02)
        assert (session.block.trials[0].rejected is None) == is_kept
        session.display_is_shown(True)
        session.tick()
        status = session.status()
        assert not status.alarm
        assert status.pausing == ("froze" in status.message) == (not is_kept)
