"""What ``Feed`` makes of any device: its rate, and the rig's names and kinds."""

from contextlib import closing

import numpy as np
import pytest
from stepped import DirectDevice, DirectSettings, SteppedClock
from support import small_protocol, virtual_rig

from grasplab.hardware.devices.interface import Description, DeviceSettings
from grasplab.hardware.emulators.ports import Sampler
from grasplab.hardware.feed import Feed
from grasplab.hardware.rate_meter import RateMeter
from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session
from grasplab.study import InputError


def feed_of(stated, sent):
    clock = SteppedClock()
    sampler = Sampler(lambda times: np.ones((len(times), 1)), stated, clock)
    device = DirectDevice("emg", sampler, ["flexor"], "µV")
    device.sampler = Sampler(lambda times: np.ones((len(times), 1)), sent, clock)
    return clock, device, Feed(DirectSettings(type="direct", source=device), clock, lambda *_: None)


@pytest.mark.parametrize(
    ("stated", "sent", "doubted", "alarmed"),
    [
        (120, 120.1, False, False),
        (120, 30, True, True),
        (256, 512, True, True),
        (2000, 1925.926, True, False),
    ],
)
def test_a_rate_that_is_off_is_doubted_and_far_off_raises_the_alarm(stated, sent, doubted, alarmed):
    clock, _, feed = feed_of(stated, sent)
    clock.sleep(6)
    assert feed.rate == pytest.approx(sent, rel=0.01)
    assert (bool(feed.doubt), bool(feed.problem), feed.silence) == (doubted, alarmed, "")
    assert not doubted or f"should send {stated} Hz" in feed.doubt


@pytest.mark.parametrize("seed", range(20))
def test_jitter_hold_ups_and_gaps_are_no_wrong_rate(seed):
    rng, meter, free_from, segment, lost = np.random.default_rng(seed), RateMeter(250, 1), 0, 0, 0
    for count in range(10, 250 * 120, 10):
        if rng.random() < 0.005:
            free_from = count / 250 + lost + rng.uniform(0.1, 2)
        if rng.random() < 0.002:
            segment, lost = segment + 1, lost + rng.uniform(0.1, 1)
        free_from = max(free_from, count / 250 + lost + rng.exponential(0.02)) + 1e-4
        meter.note(count, free_from, segment)
        assert meter.error < 0.02
    assert meter.rate == pytest.approx(250, rel=0.005)


def test_a_session_pauses_for_a_glove_at_the_wrong_rate(stepped, tmp_path):
    with closing(Session(Setup(tmp_path, "01", small_protocol(9), virtual_rig()))) as session:
        glove = session.connection.bench.emulators[-1]
        session.start(Options())
        stated = glove.sampler.sfreq
        glove.sampler = Sampler(lambda times: np.full((len(times), 18), 99), stated / 4, stepped)
        glove._frame = 1
        stepped.until(session, lambda status: status.alarm, within=8)
        assert f"should send {stated:g} Hz" in session.status().alarm
        assert session.status().pausing


@pytest.mark.parametrize(
    ("scale", "doubted"), [(1e-6, True), (1e-3, True), (1, False), (1e6, True)]
)
def test_eeg_of_an_incredible_size_is_blamed_on_the_unit(scale, doubted):
    class WithUnit(DirectSettings):
        unit: str = ""

    clock = SteppedClock()
    sampler = Sampler(lambda times: scale * (9000 + 20 * np.sin(60 * times[:, None])), 250, clock)
    settings = WithUnit(type="direct", source=DirectDevice("eeg", sampler, ["C3"], "µV"))
    feed = Feed(settings, clock, lambda *_: None)
    clock.sleep(2)
    assert ("'unit'" in feed.doubt, feed.problem) == (doubted, "")


CAP = Description(
    500,
    ["Ch1", "Ch2", "EX1", "EX2", "AUX1", "AUX2", "Status"],
    ["µV"] * 6 + ["a.u."],
    ["eeg"] * 2 + ["other"] * 5,
    impedances_kohm={"Ch1": 4.0},
)


def test_a_rig_renames_retypes_and_drops_channels():
    rename = {"ch1": "C3", "2": "HEOG", "EX2": "extensor"}
    pick = {"EX1": "EMG", "extensor": "emg", "AUX*": "ignore", "Status": "markers"}
    about = DeviceSettings(type="any", rename=rename, pick=pick).applied_to(CAP)
    assert about.channels[:4] == ["C3", "HEOG", "EX1", "extensor"]
    assert about.kinds == ["eeg", "eog", "emg", "emg", "ignored", "ignored", "other"]
    assert about.impedances_kohm == {"C3": 4.0}
    assert DeviceSettings(type="any", rename={"EX1": "C4"}).applied_to(CAP).kinds[2] == "eeg"


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ({"rename": {"Ch3": "C3"}}, "no 'Ch3'"),
        ({"rename": {"AUX*": "C3"}}, "several"),
        ({"rename": {"Ch1": "C3", "Ch2": "c3"}}, "Two channels"),
        ({"pick": {"EX3": "emg"}}, "Did you mean"),
        ({"pick": {"Status": "eeg"}}, "no voltage"),
        ({"pick": {"*": "ignored"}}, "every channel"),
    ],
)
def test_a_slip_in_the_rigs_channels_is_named(words, said):
    with pytest.raises(InputError, match=said):
        DeviceSettings(type="any", **words).applied_to(CAP)
