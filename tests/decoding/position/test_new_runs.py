"""The adaptive model's view of the muscles, and its centring of runs that it has not met."""

import numpy as np
import pytest
from scipy.signal import periodogram
from support import add_run, stream

from grasplab.decoding import AdaptivePositionModel, reconstruct
from grasplab.decoding.evaluation.saving import load_decoder
from grasplab.decoding.live.decoder import LiveDecoder
from grasplab.decoding.position import dataset as position_dataset
from grasplab.decoding.position import networks
from grasplab.decoding.position.features import PositionInputs
from grasplab.decoding.position.windows import features_at
from grasplab.study import Study
from grasplab.study.storage.runs import RunDescription
from grasplab.study.timing.ring import Ring

RATE, SECONDS = 200, 100
TIMES = np.arange(SECONDS * RATE) / RATE
POSITION = (np.sin(TIMES[:, None] * [1.3, 0.83]) + 1) / 2
WORN_AGAIN = (1.9, 0.55, 1.7, 0.6)
QUICK = {"permutations": 0, "clean": "none"}


@pytest.fixture(autouse=True)
def few_landmarks(monkeypatch):
    monkeypatch.setattr(position_dataset, "LANDMARKS", {"adaptive": 150, "quick": 20})


def record(study, visit, gains=1, effort=POSITION, hand=POSITION, condition="execution"):
    """Two muscles pull on each coordinate, one of them twice as hard."""
    noise = np.random.default_rng(visit).normal(size=(len(effort), 4))
    emg = noise * (10 + np.hstack([40 * effort, 80 * effort])) * gains
    streams = [stream("emg", emg, RATE), stream("kinematics", hand[: len(emg)], RATE, "xy", "mm")]
    description = RunDescription(condition=condition, origin="imported", window=(0, 2))
    return Study.create(study).add_run("01", str(visit), description, streams, [])


def rest(study, visit, gains=1):
    return record(study, visit, gains, np.zeros((20 * RATE, 2)), condition="rest")


def errors(result, first, last):
    arrays = result.arrays
    rows = (arrays["times"] >= first) & (arrays["times"] < last)
    return np.abs(arrays["decoded"] - arrays["recorded"])[rows].mean()


def test_muscle_features_equal_plain_numpy():
    channels = {"emg": ("a", "b", "c", "d")}
    inputs = PositionInputs(
        channels=channels, features="adaptive", rates={"emg": 1000}, rest={}, muscles="signed"
    )
    rng, extractor = np.random.default_rng(0), inputs.extractor("emg", 1000)
    x = rng.normal(size=(extractor.before + 2000, 4)) @ rng.normal(size=(4, 4)) + 500
    found = dict(zip(extractor.names, extractor(x[None])[0][0, 3], strict=True))
    waves = x[4:] - x[:-4]
    assert found["EMG 3 s ago"] == pytest.approx(abs(waves[:500, 3]).mean() ** 0.25)
    assert found["EMG 0.25 s ago"] == pytest.approx(abs(waves[-250:, 3]).mean() ** 0.25)
    r = np.corrcoef(waves[-2000:-1000].T)
    assert found["with channel +2, 2 s ago"] == pytest.approx(r[3, 1], abs=1e-3)


def test_brain_features_equal_scipy_whether_measured_by_the_second_or_whole(tmp_path):
    eeg = np.random.default_rng(0).normal(size=(2000, 2)).cumsum(axis=0)
    run = add_run(tmp_path, [stream("eeg", eeg, 100, ["C3", "O1"])], [])
    settings = {"channels": {"eeg": ("C3", "O1")}, "rates": {"eeg": 100}, "rest": {}}
    inputs = PositionInputs(features="adaptive", eeg_seconds=3, joints=(), units=(), **settings)
    past = eeg[700:1000]
    means = np.array([part.mean(axis=0) for part in np.split(past, [100, 150, 200, 250, 275])])
    found = features_at(run, inputs, "eeg", np.array([9.0, 10.0]))[1].reshape(2, -1)
    assert found[:, 8:] == pytest.approx((means - means.mean(axis=0)).T, abs=1e-4)
    mu = [
        periodogram(past[s : s + 100].T, 100, np.hamming(100), None, "linear")[1]
        for s in (200, 100)
    ]
    assert found[:, 1] - found[:, 5] == pytest.approx(
        np.log(mu[0][:, 8:13].sum(axis=1) / mu[1][:, 8:13].sum(axis=1)), abs=1e-3
    )
    assert inputs.extractor("eeg", 100)(past[None])[0][0] == pytest.approx(found, abs=1e-4)
    assert inputs.eeg_parts[2] == ((0,), (0, 1, 2, 3))


@pytest.mark.parametrize(("kind", "seconds", "trials"), [("eeg", 20, 10), ("emg", 60, 40)])
def test_few_short_trials_are_not_lost_to_the_gap_of_a_long_past(tmp_path, kind, seconds, trials):
    hand, apart = np.sin(TIMES[: seconds * RATE, None]), seconds / trials
    signal = np.random.default_rng(0).normal(size=(len(hand), 4)) * 10 * np.exp(hand)
    streams = [stream(kind, signal, RATE), stream("kinematics", hand, RATE)]
    add_run(tmp_path, streams, [(n * apart, "ab"[n % 2]) for n in range(trials)], window=(0, apart))
    assert reconstruct(tmp_path, permutations=0)["r"] > 0.5


def test_held_out_runs_are_centred_and_the_result_says_so(tmp_path):
    record(tmp_path, 1), record(tmp_path, 2, WORN_AGAIN)
    known, new = (reconstruct(tmp_path, scheme=s, **QUICK) for s in ("repetitions", "runs"))
    assert (known.facts.recentred, new["recentred"]) == (False, True)
    assert "centred" in known["method"] and "on a running mean" in new["method"]
    assert min(new["skill"], known["new_run"]["skill"]) > 0.6


def test_a_comparison_says_that_it_centred_though_the_main_model_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(networks, "HIDDEN_SIZES", (4,))
    monkeypatch.setattr(networks, "_MOST_EPOCHS", 1)
    for visit in (1, 2):
        record(tmp_path, visit, effort=POSITION[: 30 * RATE])
    result = reconstruct(tmp_path, model="EMS", scheme="runs", compare=True, **QUICK)
    assert not result["recentred"] and "EMG centred" in result["method"]


def test_a_saved_decoder_finds_the_gains_from_rest_or_else_in_time(tmp_path):
    rest(tmp_path, 1), record(tmp_path, 1)
    reconstruct(tmp_path, save="d", **QUICK)
    record(tmp_path, 2), record(tmp_path, 3, WORN_AGAIN)
    rest(tmp_path, 4, WORN_AGAIN), record(tmp_path, 4, WORN_AGAIN)
    same, moved, rested = (reconstruct(tmp_path, decoder="d", visits=[v], **QUICK) for v in "234")
    assert errors(moved, 0, 8) > 2 * errors(same, 0, 8)
    assert errors(moved, 80, 100) < errors(moved, 0, 8) / 2
    assert errors(rested, 0, 8) < errors(moved, 0, 8) / 2


def test_centring_sees_neither_the_future_nor_the_hand_and_a_long_rest_stays_rest(tmp_path):
    record(tmp_path, 1)
    reconstruct(tmp_path, save="d", **QUICK)
    resting = POSITION * (TIMES < 30)[:, None]
    unseen = np.where((abs(TIMES - 15) < 5)[:, None], np.nan, 1 - resting)
    found = []
    for name, effort, hand in (("a", POSITION, POSITION), ("b", resting, unseen)):
        record(tmp_path / name, 2, effort=effort, hand=hand)
        decoder = str(next(tmp_path.glob("decoders/*")))
        arrays = reconstruct(tmp_path / name, decoder=decoder, **QUICK).arrays
        found.append(dict(zip(arrays["times"], arrays["decoded"], strict=True)))
    for time in np.arange(21, 29):
        np.testing.assert_allclose(found[0][time], found[1][time], atol=1e-6)
    early, late = (np.mean([found[1][t] for t in range(s, s + 10)]) for s in (45, 88))
    assert late == pytest.approx(early, abs=0.03)


def test_a_model_that_holds_within_runs_and_not_on_a_new_one_says_so(tmp_path):
    hand = np.random.default_rng(0).normal(size=(2, SECONDS // 2)).repeat(2 * RATE, axis=1)
    for number, own in enumerate(hand[..., None]):  # Another muscle tells in each run.
        gains = np.exp(own * np.eye(4)[number] / 2)
        emg = np.random.default_rng(number).normal(size=gains.shape) * gains
        add_run(tmp_path, [stream("emg", 10 * emg, RATE), stream("kinematics", own, RATE)], [])
    facts = reconstruct(tmp_path, permutations=39).facts
    assert facts.credited and facts.new_run.skill <= 0
    assert facts.warnings[0].startswith("On a run that it never saw")


def test_runs_of_different_tasks_are_not_centred(tmp_path):
    emg = np.random.default_rng(0).normal(size=(len(TIMES), 2)) * (1 + POSITION)
    for size, task in enumerate(("open", "close"), 1):
        streams = [stream("emg", emg * size, RATE), stream("kinematics", POSITION * size, RATE)]
        add_run(tmp_path, streams, [(onset, task) for onset in range(5, 95, 6)])
    reconstruct(tmp_path, save="d", **QUICK)
    assert load_decoder(Study(tmp_path), "d").model_for("01").extras == {}


def test_live_centring_equals_offline(tmp_path):
    rest(tmp_path, 1), record(tmp_path, 1)
    reconstruct(tmp_path, save="d", **QUICK)
    baseline, run = rest(tmp_path, 2, 1.5), record(tmp_path, 2, WORN_AGAIN)
    offline, emg = reconstruct(tmp_path, decoder="d", **QUICK).arrays, run.stream("emg")
    ring, answers = Ring(emg.layout, 12), []
    live = LiveDecoder(load_decoder(Study(tmp_path), "d"), "01", {"emg": ring}, {}, [baseline])
    live.warm_up("")
    for time in offline["times"] + 0.5:
        live.ask(time)
    for first in range(0, 40 * RATE, RATE):
        ring.append(emg.data[first : first + RATE], TIMES[first + RATE - 1])
        answers += [answer.values for answer in live.answers()]
    assert len(answers) > 300
    np.testing.assert_allclose(answers, offline["decoded"][: len(answers)], atol=1e-5)


@pytest.mark.parametrize("telling", ["levels", "correlations"])
def test_the_half_of_the_emg_that_says_nothing_costs_little(telling):
    rng = np.random.default_rng(0)
    y, X = rng.uniform(-1, 1, 900), rng.normal(size=(900, 4, 8))
    X[..., slice(4) if telling == "levels" else slice(4, 8)] *= 0.3
    X[..., slice(4) if telling == "levels" else slice(4, 8)] += y[:, None, None]
    X = X.reshape(900, -1)
    model = AdaptivePositionModel(0, (4,), 600, correlations=4).fit(X[:700], y[:700])
    # The mean of the sixteen telling features has an r of 0.992.
    assert np.corrcoef(model.predict(X[700:]), y[700:])[0, 1] > 0.96
