"""The hands and their driver, judged by what reached the emulator."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stepped import SteppedClock
from support import wait_until

from grasplab.hardware.clock import Clock
from grasplab.hardware.emulators.hands import AbilityHandEmulator, GraspSwitchEmulator
from grasplab.hardware.hand_driver import HandDriver
from grasplab.hardware.outputs import OUTPUTS
from grasplab.hardware.outputs.ability_hand import ReplyParser, frame
from grasplab.study import InputError


def driver_for(emulator, clock, **changes):
    table = emulator.settings() | changes
    return closing(HandDriver(OUTPUTS[table["type"]](**table), clock))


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


def test_nothing_moves_until_armed_and_range_and_speed_are_limited(stepped):
    hand = AbilityHandEmulator(stepped)
    hand.counts = [round(20 * 32767 / 150)] * 5 + [0]
    with driver_for(hand, stepped, most_flexion=60, top_speed=100) as driver:
        driver.command(np.full(5, 50.0))
        stepped.sleep(1)
        assert not hand.log
        driver.arm()
        driver.command(np.array([500, -500, 40, 40, 40.0]))
        stepped.sleep(0.45)
    assert hand.has_exited
    times, poses = map(np.array, zip(*hand.log, strict=True))
    assert poses[-1] == pytest.approx([60, 0, 40, 40, 40, -40], abs=0.01)
    assert poses[:, 0].max() <= 60
    assert (abs(np.diff(poses, axis=0)) <= 100 * np.diff(times)[:, None] + 0.01).all()
    assert poses[0, 0] == pytest.approx(20, abs=0.01)  # It sets off from where the hand was.


def test_a_hand_that_stops_answering_is_disarmed_within_250_ms(stepped):
    hand = AbilityHandEmulator(stepped)
    with driver_for(hand, stepped) as driver:
        driver.arm()
        stepped.sleep(1)
        assert driver.armed
        hand.stalled = True
        stepped.sleep(0.25)
        assert not driver.armed
        assert "no longer answers" in driver.stopped_by


def test_the_one_byte_hand_opens_when_stopped(stepped):
    hand = GraspSwitchEmulator(stepped)
    with driver_for(hand, stepped) as driver:
        driver.arm()
        driver.command(np.full(5, 55.0))
        stepped.sleep(0.2)
        assert hand.log[-1][1] == 1
        hand.log.clear()
        driver.command(np.full(5, np.nan))
        driver.command(np.full(5, 55.0))
        stepped.sleep(0.4)
        assert [int(byte[0]) for _, byte in hand.log] == [0] * 4


def test_the_ability_hand_over_a_real_port_is_read_moved_and_released():
    clock = SteppedClock()
    with AbilityHandEmulator(Clock()) as hand:
        hand.counts = [round(20 * 32767 / 150)] * 5 + [0]
        with driver_for(hand, clock, top_speed=100) as driver:
            driver.arm()
            driver.command(np.full(5, 25.0))
            clock.sleep(0.105)
        wait_until(lambda: hand.has_exited)
    index = [pose[0] for _, pose in hand.log]
    assert index == pytest.approx([20, 21, 22, 23, 24, *[25] * 7], abs=0.01)


def test_arming_an_unplugged_hand_is_refused():
    with AbilityHandEmulator(Clock()) as hand:
        connected = driver_for(hand, SteppedClock())
    with connected as driver:
        with pytest.raises(InputError, match="is gone"):
            driver.arm()
        assert not driver.armed


def test_a_hand_that_does_not_answer_is_not_armed_until_it_does(stepped):
    hand = AbilityHandEmulator(stepped)
    hand.stalled = True
    with driver_for(hand, stepped) as driver:
        with pytest.raises(InputError, match="does not answer"):
            driver.arm()
        driver.command(np.full(5, 50.0))
        stepped.sleep(0.5)
        hand.stalled = False
        hand.tick()
        assert not (driver.armed or hand.log)
        driver.arm()
        assert driver.armed
