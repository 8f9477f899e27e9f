"""Each safety case, judged by what reached the emulated hand."""

import shutil
import time
from contextlib import ExitStack, closing

import numpy as np
import pylsl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import light_protocol, virtual_rig, wait_until

from grasplab.decoding import classify
from grasplab.hardware.emulators.hands import AbilityHandEmulator, GraspSwitchEmulator
from grasplab.hardware.hand_driver import HandDriver
from grasplab.hardware.outputs import OUTPUTS
from grasplab.hardware.outputs.ability_hand import ReplyParser, frame
from grasplab.protocols import simulate
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.remote import RemoteSession
from grasplab.protocols.session.session import Session
from grasplab.protocols.session.status import Status
from grasplab.study import InputError, Study

SLOW = 5  # Degrees a second, so that an armed hand is still on its way whenever it is stopped.
PROTOCOL = light_protocol(100, "maibam2024", conditions=["execution"])


def driver_for(emulator, **changes):
    table = emulator.settings() | changes
    return closing(HandDriver(OUTPUTS[table["type"]](**table)))


def test_frames_are_the_makers_bytes():
    assert frame(0x10, np.array([30] * 5 + [-30])).hex() == "7e5010" + "9919" * 5 + "67e6d9" + "7e"
    assert frame(0x7C).hex() == "7e507c347e"
    assert (
        frame(0x10, np.array([0x7E7D + 0.5, 0, 0, 0, 0, 0]) * 150 / 32767)
        .hex()
        .startswith("7e50107d5d7d5e00")
    )


@given(st.binary(max_size=200), st.integers(0, 80))
def test_replies_survive_noise_and_any_split(noise, cut):
    reply = bytes.fromhex("7e 10 7d5e19 0000") + bytes(66) + bytes.fromhex("59 7e")
    parser = ReplyParser()
    found = [pose for piece in (noise, reply[:cut], reply[cut:]) for pose in parser.parse(piece)]
    assert found[-1] == pytest.approx([0x197E * 150 / 32767, 0, 0, 0, 0, 0])


def test_nothing_moves_until_armed_and_range_and_speed_are_limited():
    with AbilityHandEmulator() as hand:
        hand.counts = [round(20 * 32767 / 150)] * 5 + [0]
        with driver_for(hand, most_flexion=60, top_speed=100) as driver:
            driver.command(np.full(5, 50.0))
            time.sleep(0.1)
            assert not hand.log
            armed = time.perf_counter()
            driver.arm()
            driver.command(np.array([500, -500, 40, 40, 40.0]))
            wait_until(
                lambda: hand.log and hand.log[-1][1][0] > 59.9 and hand.log[-1][1][5] < -39.9
            )
        wait_until(lambda: hand.has_exited)
    times, poses = map(np.array, zip(*hand.log, strict=True))
    assert poses[-1] == pytest.approx([60, 0, 40, 40, 40, -40], abs=0.1)
    assert (poses[:, 0] <= np.minimum(60, 20 + 100 * (times - armed)) + 0.1).all()
    assert poses[0, 0] == pytest.approx(20, abs=2.1)  # It sets off from where the hand was.


def test_a_hand_that_stops_answering_is_disarmed():
    with AbilityHandEmulator() as hand, driver_for(hand) as driver:
        driver.arm()
        wait_until(lambda: hand.log)
        hand.stalled = True
        wait_until(lambda: not driver.armed, 2)
        assert "no longer answers" in driver.stopped_by


def test_arming_an_unplugged_hand_is_refused():
    with ExitStack() as stack:
        with AbilityHandEmulator() as hand:
            driver = stack.enter_context(driver_for(hand))
        with pytest.raises(InputError, match="is gone"):
            driver.arm()
        assert not driver.armed


def test_the_one_byte_hand_opens_when_stopped():
    with GraspSwitchEmulator() as hand, driver_for(hand) as driver:
        driver.arm()
        driver.command(np.full(5, 55.0))
        wait_until(lambda: hand.log and hand.log[-1][1] == 1)
        stopped = time.perf_counter()
        driver.command(np.full(5, np.nan))
        driver.command(np.full(5, 55.0))
        wait_until(lambda: hand.log[-1][0] > stopped + 0.4)
    assert {int(byte[0]) for when, byte in hand.log if when > stopped + 0.25} == {0}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = simulate(
        tmp_path_factory.mktemp("safety"), protocol=PROTOCOL.changed(repetitions=8), subjects=1
    ).path
    classify(path, save="grasp", permutations=0)
    return path


def setup_for(study, hand, *others):
    rig = virtual_rig().changed(outputs=[hand.settings() | {"top_speed": SLOW}, *others])
    return Setup(study, "01", PROTOCOL, rig)


def is_moving(hand):
    recent = [pose[0] for when, pose in list(hand.log)[-8:] if when > time.perf_counter() - 0.1]
    return len(set(recent)) >= 4


def was_held_up(hand, since):
    """Whether the machine stalled, so that the emulator stamped commands long after they came."""
    times = [when for when, _ in list(hand.log) if since < when < since + 0.3]
    return np.diff([since, *times, since + 0.3]).max() > 0.035


def assert_held_within_250_ms(hand, since):
    after = np.array([pose for when, pose in list(hand.log) if when > since + 0.25])
    assert len(after) > 5, "the hand must keep being told to hold"
    assert not np.ptp(after, axis=0).any()


@pytest.fixture(scope="module")
def live(study):
    outlet = {"type": "lsl-outlet", "name": study.name + str(time.time_ns())}
    with AbilityHandEmulator() as hand, closing(Session(setup_for(study, hand, outlet))) as session:
        hand.counts = [6000] * 5 + [-6000]
        session.start(Options(decoder="grasp", unattended=True))
        wait_until(lambda: session.status().control.caption != "Undecided", step=session.tick)
        assert not hand.log
        yield session, hand, outlet["name"]


def spoil_samples(value):
    def spoil(session, patch):
        tap = session.station.taps["eeg"]
        patch.setattr(tap, "gains", np.where(np.arange(len(tap.columns)) == 12, 0, 1).astype("f4"))
        patch.setattr(tap, "offsets", np.where(tap.gains == 0, value, 0).astype("f4"))

    return spoil


def spoil_decoder(predict):
    """Its fault begins when it is next asked for an answer, so the spoiler returns that time."""

    def spoil(session, patch):
        asked = []
        patch.setattr(
            session.loop.decoder.model.estimator,
            "predict_proba",
            lambda features: asked.append(time.perf_counter()) or predict(features),
        )
        wait_until(lambda: asked)
        return asked[0]

    return spoil


def lose_samples(session, patch):
    feed = session.station.taps["eeg"].feed
    feed._segment += 1


CASES = {
    "stop key": lambda session, patch: session.disarm(),
    "is stale": lambda session, patch: patch.setattr(
        session.station.taps["eeg"].feed._device, "read", lambda: time.sleep(0.6) or 1 / 0
    ),
    "C5 is bad": spoil_samples(0.0),
    "is bad": spoil_samples(262_000.0),
    "bad": spoil_samples(np.nan),
    "not a number": spoil_decoder(lambda _: np.full((1, 2), np.nan)),
    "decoder failed": spoil_decoder(lambda _: 1 / 0),
    "decoder hangs": spoil_decoder(lambda _: time.sleep(1) or np.full((1, 2), 0.5)),
    "was lost": lose_samples,
}


@pytest.mark.xdist_group("safety")
@pytest.mark.parametrize("reason", CASES)
def test_each_fault_holds_the_hand_still(live, monkeypatch, reason):
    session, hand, _ = live

    def keep_armed():
        session.tick()
        try:
            session.arm()
        except InputError:
            return

    for _ in range(5):
        wait_until(lambda: session.status().control.armed and is_moving(hand), step=keep_armed)
        with monkeypatch.context() as patch:
            since = time.perf_counter()
            since = CASES[reason](session, patch) or since
            wait_until(lambda since=since: time.perf_counter() > since + 0.5, step=session.tick)
            stopped_by = session.status().control.stopped_by
        # A busy machine may have stopped it first, for a stale signal.
        if reason in stopped_by and not was_held_up(hand, since):
            break
    assert reason in stopped_by
    assert_held_within_250_ms(hand, since)


@pytest.mark.xdist_group("safety")
def test_decoded_output_is_offered_over_lsl_and_stored_with_the_run(live, study):
    session, _, name = live
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=5)[0])
    samples = []
    wait_until(
        lambda: len(samples) > 3,
        step=lambda: (session.tick(), samples.extend(inlet.pull_chunk()[0])),
    )
    inlet.close_stream()
    assert {sample[3] for sample in samples} <= {0, 60}
    decoded = [event for event in Study(study).runs()[-1].events if event["type"] == "decoded"]
    assert np.median(np.diff([event["time"] for event in decoded])) == pytest.approx(0.125)
    assert sum(decoded[0]["values"]) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("fate", ["freezes", "dies"])
def test_a_lost_window_holds_the_hand(study, tmp_path, fate):
    with AbilityHandEmulator() as hand:
        hand.counts = [6000] * 5 + [-6000]
        remote = RemoteSession(
            setup_for(
                shutil.copytree(study, tmp_path / "copy", ignore=shutil.ignore_patterns(".lock")),
                hand,
            )
        )
        remote.send("start", Options(decoder="grasp"))

        def act_as_the_window():
            for status in (m for m in remote.receive() if isinstance(m, Status) and m.control):
                remote.send("window_is_alive")
                remote.send("arm" if not status.pausing else "proceed")

        for _ in range(5):
            wait_until(lambda: is_moving(hand), 90, act_as_the_window)
            since = time.perf_counter()
            if fate == "dies":
                remote.close()
            time.sleep(0.6)
            if fate == "dies" or not was_held_up(hand, since):
                break
        if hand.has_exited:
            assert not np.ptp(
                [pose for when, pose in hand.log if when > since + 0.25] or [0], axis=0
            ).any()
        else:
            assert_held_within_250_ms(hand, since)
        remote.close()
        remote.process.join(30)
        assert remote.process.exitcode == 0
