"""A saved decoder, live on a replay of a stored run and its own trials."""

import numpy as np
import pytest
from scipy import signal
from support import add_run, stream

from grasplab.decoding import classify
from grasplab.hardware.rig import Rig
from grasplab.protocols import record
from grasplab.study import InputError, Study
from grasplab.study.events import Trial
from grasplab.study.storage.runs import RunDescription

pytestmark = pytest.mark.usefixtures("stepped")
RATE, PLAIN = 128, {"permutations": 0, "clean": "none"}


def add_day(study, visit, trials, gain=1.0, condition="imagery"):
    """Trials of 2 s, end to end from the first sample to the last. Mu falls a little on one side."""
    rng = np.random.default_rng(int(visit))
    tasks = rng.permutation(["left", "right"] * (trials // 2))
    band = signal.butter(2, (8, 13), "bandpass", fs=RATE, output="sos")
    mu = 40 * signal.sosfilt(band, rng.normal(size=(3, 2 * trials * RATE)))
    for number, task in enumerate(tasks):
        mu[2 * (task == "left"), 2 * number * RATE : 2 * (number + 1) * RATE] *= 0.7
    eeg = (mu + rng.normal(0, 3, mu.shape)).T * (gain, 1, 1)
    events = [Trial(n + 1, str(task), 2.0 * n).event() for n, task in enumerate(tasks)]
    about = RunDescription(condition=condition, origin="imported", window=(0, 2))
    streams = [stream("eeg", eeg, RATE, ["C3", "Cz", "C4"])]
    return Study.create(study).add_run("01", visit, about, streams, events)


def rig_of(run, **keys):
    devices = [{"type": "replay", "source": str(run.folder), **keys}]
    return Rig.load({"name": "replay", "devices": devices})


def test_a_classifier_scores_on_a_replay_of_the_next_day_as_it_does_offline(
    grasplab, stepped, tmp_path
):
    days, rig = tmp_path / "days", tmp_path / "rig.toml"
    for visit, gain in (("1", 1), ("2", 2)):
        add_day(days, visit, 10, gain, "rest")
        source = add_day(days, visit, 60, gain)
    classify(days, visits=["1"], save="first", **PLAIN)
    offline, began = classify(days, visits=["2"], decoder="first", **PLAIN), stepped.now
    rig_of(source, speed=4).save(rig)
    chosen = ["--subject", "01", "--rig", rig, "--decoder", "first", "--unattended"]
    session = grasplab("record", tmp_path / "replays", *chosen)
    live = session["live"]
    assert 120 / 4 < stepped.now - began < 120 / 3  # Connecting takes some seconds.
    assert (session["trials"], live["classified"]) == (60, 60)
    assert 0.7 < offline["accuracy"] < 0.95
    assert live["classifier_accuracy"] == pytest.approx(offline["accuracy"], abs=0.02)
    assert live["auc"] == pytest.approx(offline["auc"], abs=0.02)
    (run,) = Study(tmp_path / "replays").runs()
    assert run.description.simulated
    for given, own in zip(run.kept, source.kept, strict=True):
        assert given.task == own.task
        np.testing.assert_array_equal(
            run.stream("eeg").cut(given.onset, 2), source.stream("eeg").cut(own.onset, 2)
        )


def test_a_rejected_trial_is_not_repeated_and_a_pause_misses_trials(tmp_path):
    def attend(session):
        if block := session.block:
            into = session.clock() - block.sequencer.signal_from
            if steps and into > steps[0][0]:
                getattr(session, steps.pop(0)[1])()

    source, steps = (
        add_day(tmp_path / "days", "1", 8),
        [(1, "reject"), (5, "pause"), (9, "proceed")],
    )
    session = record(tmp_path / "replays", subject="01", rig=rig_of(source), attend=attend)
    (run,) = Study(tmp_path / "replays").runs()
    assert (session["trials"], session["rejected"], session["warnings"]) == (5, 1, [])
    assert [(t.onset - run.trials[0].onset, t.task) for t in run.trials] == [
        (t.onset, t.task) for t in source.trials if t.number not in (4, 5)
    ]


def test_a_session_that_falls_trials_behind_the_replay_catches_up(stepped, tmp_path):
    def attend(session):
        if session.block and session.block.trials and hold_ups:
            stepped.sleep(hold_ups.pop())

    rig, hold_ups = rig_of(add_day(tmp_path / "days", "1", 6)), [7]
    session = record(tmp_path / "replays", subject="01", rig=rig, attend=attend)
    assert (session["trials"], session["rejected"], hold_ups) == (6, 0, [])


def test_what_cannot_give_a_runs_trials_is_refused(tmp_path):
    days, replays = tmp_path / "days", tmp_path / "replays"
    source, empty = add_day(days, "1", 2), add_run(days, [stream("eeg", np.eye(3), RATE)], [])
    for options, cause in (
        ({"rig": "virtual"}, "Name a protocol"),
        ({"rig": rig_of(empty)}, "has no trials"),
        ({"rig": rig_of(source), "repetitions": 1}, "gives all its trials"),
    ):
        with pytest.raises(InputError, match=cause):
            record(replays, subject="01", **options)
    fast = rig_of(source, speed=2).devices[0].model_dump()
    with pytest.raises(InputError, match="every device to be a replay"):
        Rig.load({"name": "mixed", "devices": [fast, {"type": "lsl"}]})
    assert not replays.exists()
