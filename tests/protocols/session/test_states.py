"""What a session says of itself before, between and after its runs."""

from contextlib import closing

import mne
import pytest
from support import small_protocol, virtual_rig

from grasplab.hardware.rig import Rig
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session
from grasplab.protocols.session.status import instruction
from grasplab.study import InputError, Study

TASKS = [{"name": "hook", "object": "bag"}, {"name": "pinch", "object": "coin"}]


@pytest.fixture
def session(stepped, tmp_path):
    protocol = small_protocol(1, tasks=TASKS, conditions=["execution", "imagery"])
    with closing(Session(Setup(tmp_path, "01", protocol, virtual_rig()))) as session:
        yield session


def test_a_failed_connection_names_every_cause(tmp_path):
    gloves = [{"type": "cyberglove", "port": str(tmp_path / name)} for name in ("left", "right")]
    rig = Rig.load({"name": "x", "devices": gloves, "trigger": {"port": str(tmp_path / "box")}})
    with pytest.raises(InputError, match=r"box.*\n.*left.*\n.*right"):
        Session(Setup(tmp_path, "01", small_protocol(1), rig, visual_cues=True))


def test_a_session_that_was_stopped_is_not_called_finished(stepped, session):
    session.start(Options())
    stepped.until(session, lambda status: status.trials_written == 1)
    session.stop()
    stepped.until(session, lambda status: status.state == "finished")
    assert instruction(session.status()) == "Stopped"
    assert session.status().stopped_after == "1 of 4 trials"


def test_the_first_object_is_named_before_the_start_and_in_the_break(stepped, session):
    session.foresee(Options())
    for begin in (lambda: session.start(Options()), session.proceed):
        named = session.status().next_object
        begin()
        assert named == session.status().object != ""
        stepped.until(session, lambda status: status.state != "running")


def test_a_runs_last_trial_can_be_rejected_and_is_repeated(stepped, session, tmp_path):
    def run_until(state):
        stepped.until(session, lambda status: status.state == state)

    session.start(Options())
    run_until("between")
    session.reject("cough")
    for state in ("between", "finished"):
        session.proceed()
        run_until(state)
    assert instruction(session.status()) == "Finished"
    session.reject()
    assert (session.status().stopped_after, session.status().can_reject) == ("3 of 4 trials", False)
    assert sorted(session.status().good.values()) == [0, 1]
    session.start(Options(resume=True))
    run_until("finished")
    runs = Study(tmp_path).runs()
    verdicts = [[trial.rejected for trial in run.trials] for run in runs]
    assert verdicts == [[None, "cough"], [None], [None, "manually"], [None]]
    assert runs[0].trials[-1].task == runs[1].trials[0].task


def test_other_programs_see_a_cable_gap(stepped, session, tmp_path):
    session.start(Options())
    for plugged in (True, False, True):
        session.plug("eeg", plugged)
        stepped.run(session, 2)
    session.stop()
    stepped.until(session, lambda status: status.state == "finished")
    run = Study(tmp_path).runs()[0]
    raw = mne.io.read_raw_brainvision(run.folder / "eeg.vhdr")
    marks = {mark["description"]: mark["onset"] * 128 for mark in raw.annotations}
    resumed = run.stream("eeg").timeline.segments[1].first
    assert marks["New Segment/"] == pytest.approx(resumed, abs=0.01)
    assert marks["Bad Interval/Userdefined"] == pytest.approx(resumed - 1, abs=0.01)


def test_a_pause_is_no_part_of_the_rest_baseline(stepped, tmp_path):
    protocol = small_protocol(1, conditions=["rest"], timing={"rest": 4})
    with closing(Session(Setup(tmp_path, "01", protocol, virtual_rig()))) as session:
        for act, seconds in ((lambda: session.start(Options()), 1), (session.pause, 5)):
            act()
            stepped.run(session, seconds)
        session.proceed()
        stepped.until(session, lambda status: status.state == "finished")
    segments = Study(tmp_path).runs()[0].signal("eeg").timeline.segments
    assert [s.end - s.start for s in segments] == pytest.approx([1, 3], abs=0.1)
