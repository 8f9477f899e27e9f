from collections import Counter

import pytest

from grasplab.protocols.protocol import Protocol
from grasplab.protocols.sequencer import Sequencer

PROTOCOL = Protocol.load("pei2025").changed(repetitions=3)


def run(sequencer, is_good=lambda number: True, now=0.0, most=1000):
    attempts = []
    while sequencer.phase != "done" and now < 2000 and (len(attempts) < most or sequencer.attempt):
        now += 0.01
        if attempt := sequencer.advance(now):
            attempts.append(attempt)
        if sequencer.awaits_verdict:
            sequencer.end_attempt(is_good(len(attempts)))
    return attempts


def names(attempts):
    return [attempt.task.name for attempt in attempts]


def test_order_is_seeded_and_every_round_is_balanced():
    first, again, other = (
        names(run(Sequencer(PROTOCOL, "execution", seed, 0))) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert all(len(set(first[start : start + 6])) == 6 for start in (0, 6, 12))


@pytest.mark.parametrize(
    ("name", "cues", "apart"),
    [
        ("pei2025", {"prepare": -2, "go": 0, "stop": 2}, 7),
        ("pei2022", {"go": 0, "stop": 4}, 8),
        ("maibam2024", {"go": 0, "switch": 2, "stop": 4}, 6.5),
        ("fernandez2016", {"prepare": -2, "go": 0, "stop": 20}, 40),
    ],
)
def test_published_timings(name, cues, apart):
    first, second = run(Sequencer(Protocol.load(name), "execution", 0, 0), most=2)
    assert {cue: time - first.cues["go"] for cue, time in first.cues.items()} == pytest.approx(cues)
    assert second.cues["go"] - first.cues["go"] == pytest.approx(apart, abs=0.02)


def test_rejected_trials_are_repeated_until_each_task_has_its_count():
    attempts = run(Sequencer(PROTOCOL, "execution", 0, 0), lambda number: number % 4 != 0)
    good = Counter(name for number, name in enumerate(names(attempts), 1) if number % 4)
    assert (len(attempts), set(good.values())) == (23, {3})


@pytest.mark.parametrize("done", [0, 4, 19])
def test_resuming_gives_the_rest_of_the_same_order(done):
    whole = names(run(Sequencer(PROTOCOL, "imagery", 5, 0), lambda number: number not in (2, 3)))
    history = [(name, number not in (2, 3)) for number, name in enumerate(whole[:done], 1)]
    rest = run(
        Sequencer(PROTOCOL, "imagery", 5, 0, history), lambda number: number + done not in (2, 3)
    )
    assert names(rest) == whole[done:]


def test_a_pause_waits_for_the_trial_and_pacing_for_the_experimenter():
    sequencer = Sequencer(PROTOCOL, "execution", 0, 0, paced=True)
    assert sequencer.advance(100) is None
    sequencer.proceed()
    assert sequencer.advance(101)
    sequencer.pause()
    sequencer.advance(104)
    assert sequencer.phase == "action"
    assert run(sequencer, now=104) == []
    assert (sequencer.phase, sequencer.good.total()) == ("paused", 1)


def test_paused_time_is_no_rest():
    sequencer = Sequencer(PROTOCOL, "rest", 0, 0)
    sequencer.advance(20)
    sequencer.pause()
    sequencer.advance(500)
    sequencer.proceed()
    sequencer.advance(530)
    assert sequencer.seconds_left == 10
