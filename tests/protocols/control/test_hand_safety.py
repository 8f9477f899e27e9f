"""Each safety case, judged by what reached the emulated hand."""

import shutil
import uuid
from contextlib import closing, contextmanager

import numpy as np
import pylsl
import pytest
from stepped import SteppedRemote
from support import small_protocol, virtual_rig, wait_until

from grasplab.decoding import classify
from grasplab.hardware.emulators.hands import AbilityHandEmulator
from grasplab.protocols import record, simulate
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session
from grasplab.study import Study

SLOW = 5  # Degrees a second, so that an armed hand is still on its way whenever it is stopped.
PROTOCOL = small_protocol(100, "maibam2024")


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    study = simulate(
        tmp_path_factory.mktemp("safety"), protocol=PROTOCOL, repetitions=8, subjects=1
    )
    classify(study, save="grasp", permutations=0)
    return study.path


@pytest.fixture
def study(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "study")


@pytest.fixture
def hand(stepped):
    hand = AbilityHandEmulator(stepped)
    hand.counts = [6000] * 5 + [-6000]
    return hand


def setup_for(study, hand, *others, speed=1):
    outputs = [hand.settings() | {"top_speed": SLOW}, *others]
    return Setup(study, "01", PROTOCOL, virtual_rig(speed=speed).changed(outputs=outputs), seed=1)


@contextmanager
def decoding(setup, clock):
    with closing(Session(setup)) as session:
        session.start(Options(decoder="grasp"))
        clock.until(session, lambda status: status.phase == "action")
        assert session.status().control.caption.startswith(("grasp", "open"))
        yield session


def sent(hand, start, end=np.inf):
    return np.array([pose for when, pose in hand.log if start < when <= end])


def assert_held_within_250_ms(hand, since):
    assert np.ptp(sent(hand, since - 0.05, since), axis=0).all(), "it must have been on its way"
    after = sent(hand, since + 0.25)
    assert len(after) > 20, "the hand must keep being told to hold"
    assert not np.ptp(after, axis=0).any()


def amplifier(session):
    return session.connection.bench.emulators[0]


def spoil_c5(value):
    def spoil(data):
        data[:, PROTOCOL.signals.electrodes.index("C5")] = value(len(data))
        return data

    return lambda session: setattr(amplifier(session), "spoil", spoil)


def spoil_decoder(predict):
    """It fails once, when it is next asked for an answer, so the spoiler returns that time."""

    def spoil(session):
        def once(_):
            asked.append(session.clock.real())
            del estimator.decision_values
            return predict(session.clock)

        asked, estimator = [], session.loop.decoder.model.estimator
        estimator.decision_values = once
        session.clock.until(session, lambda _: asked)
        return asked[0]

    return spoil


FAULTS = {
    "stop key": (Session.disarm, "the stop key was pressed"),
    "session stopped": (Session.stop, "the session was stopped"),
    "silence": (lambda session: setattr(amplifier(session), "stalled", True), "the EEG is stale"),
    "flat": (spoil_c5(np.zeros), "the signal of C5 is bad"),
    "railing": (spoil_c5(lambda count: 262_000 + np.arange(count)), "the signal of C5 is bad"),
    "NaN": (spoil_c5(lambda _: np.nan), "the signal of C5 is bad"),
    "lost samples": (lambda session: setattr(amplifier(session), "slip", True), "was lost"),
    "NaN output": (spoil_decoder(lambda _: np.full((1, 2), np.nan)), "not a number"),
    "exception": (spoil_decoder(lambda _: 1 / 0), "the decoder failed"),
    "hang": (spoil_decoder(lambda clock: clock.sleep(1) or np.full((1, 2), 0.5)), "decoder hangs"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_holds_the_hand_still(stepped, study, hand, fault):
    spoil, reason = FAULTS[fault]
    with decoding(setup_for(study, hand), stepped) as session:
        assert not hand.log
        session.arm()
        stepped.run(session, 0.5)
        now = stepped.now
        since = spoil(session) or now
        stepped.run(session, 0.5)
        assert reason in session.status().control.stopped_by
    assert_held_within_250_ms(hand, since)


def test_after_an_electrode_dies_the_hand_can_be_armed_again(stepped, study, hand):
    with decoding(setup_for(study, hand), stepped) as session:
        session.arm()
        spoil_c5(np.zeros)(session)
        stepped.run(session, 3)
        assert "the signal of C5 is bad" in session.status().control.stopped_by
        assert any("goes on without C5" in warning for warning in session.warnings)
        session.arm()
        since = stepped.now
        stepped.run(session, 3)
        assert not session.status().control.stopped_by
    assert np.ptp(sent(hand, since), axis=0).all()


def test_the_watchdog_counts_real_seconds_on_a_faster_rig(stepped, study, hand):
    with decoding(setup_for(study, hand, speed=4), stepped) as session:
        session.arm()
        stepped.run(session, 0.5)
        since, amplifier(session).stalled = stepped.now, True
        stepped.run(session, 0.15)
        assert session.status().control.armed
        stepped.run(session, 0.35)
    assert_held_within_250_ms(hand, since)


@pytest.mark.parametrize("fate", ["freezes", "dies"])
def test_a_lost_window_holds_the_hand(stepped, study, hand, fate):
    def be_alive(seconds):
        for _ in range(round(seconds / 0.1)):
            stepped.sleep(0.1)
            remote.send("window_is_alive")

    remote = SteppedRemote(setup_for(study, hand), stepped)
    remote.send("start", Options(decoder="grasp"))
    be_alive(6)
    remote.send("arm")
    be_alive(1)
    since = stepped.now
    if fate == "dies":
        remote.close()
    stepped.sleep(0.6)
    assert_held_within_250_ms(hand, since)
    remote.close()
    stepped.sleep(6)
    assert (remote.has_exited, hand.has_exited) == (True, True)
    events = Study(study).runs()[-1].events
    assert [event["reason"] for event in events if event["type"] == "disarmed"] == [
        {"freezes": "the window does not respond", "dies": "the window is gone"}[fate]
    ]


def test_arm_arms_at_each_run_but_never_after_a_safety_stop(study, hand):
    def runs_armed(attend):
        rig = virtual_rig().changed(outputs=[hand.settings()])
        protocol = PROTOCOL.changed(repetitions=1, conditions=["execution", "imagery"])
        options = {"decoder": "grasp", "arm": True, "attend": attend, "seed": 1}
        record(study, subject="01", protocol=protocol, rig=rig, **options)
        return [any(e["type"] == "armed" for e in run.events) for run in Study(study).runs()[-2:]]

    assert runs_armed(None) == [True, True]
    assert runs_armed(Session.disarm) == [True, False]


def test_decoded_output_is_offered_over_lsl_and_stored_with_the_run(stepped, study, hand):
    outlet, samples = {"type": "lsl-outlet", "name": uuid.uuid4().hex}, []
    with decoding(setup_for(study, hand, outlet), stepped) as session:
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", outlet["name"], timeout=120)[0])
        inlet.open_stream(120)
        stepped.run(session, 1)
        wait_until(lambda: len(samples) >= 8, step=lambda: samples.extend(inlet.pull_chunk()[0]))
        inlet.close_stream()
    assert {sample[3] for sample in samples} <= {0, 60}
    decoded = [event for event in Study(study).runs()[-1].events if event["type"] == "decoded"]
    assert np.diff([event["time"] for event in decoded]) == pytest.approx(0.125)
    assert sum(decoded[0]["values"]) == pytest.approx(1, abs=1e-3)


def test_each_arming_and_each_stop_is_logged_once(stepped, study, hand):
    with decoding(setup_for(study, hand), stepped) as session:
        for step in (session.arm, session.arm, session.disarm, session.arm):
            step()
    kinds = [e["type"] for e in Study(study).runs()[-1].events if "armed" in e["type"]]
    assert kinds == ["armed", "disarmed"] * 2
