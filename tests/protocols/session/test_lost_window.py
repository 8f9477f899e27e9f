"""The subject's display dies with the window."""

from stepped import SteppedRemote
from support import small_protocol, virtual_rig

from grasplab.protocols.session.plan import Options, Setup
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
    assert "display" in run.trials[1].rejected
