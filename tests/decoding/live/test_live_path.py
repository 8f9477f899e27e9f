"""A recorded run, replayed through the live path in chunks of any size, against offline."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import light_protocol

from grasplab import decoding
from grasplab.decoding.classes.epochs import load_epochs
from grasplab.decoding.evaluation.saving import load_decoder
from grasplab.decoding.live.decoder import LiveDecoder
from grasplab.decoding.position import networks
from grasplab.decoding.position.windows import load_windows
from grasplab.decoding.selection.folds import Fold
from grasplab.decoding.velocity.movements import load_movements
from grasplab.decoding.velocity.recentring import levels, lowered, visit_shifts
from grasplab.protocols import simulate
from grasplab.study import InputError, Study, import_run, relabel_run, remove_run
from grasplab.study.progress import silent
from grasplab.study.timing.ring import Ring

SECONDS = 36
MAIBAM = {
    "name": "m",
    "features": "synergy",
    "bands": [[0.53, 60]],
    "tuning_steps": 1,
    "inner_folds": 2,
    "validation": {"folds": 2},
}
CASES = {
    "synergies, real": ("reaches", "decode", {}),
    "classes, real": ("reaches", "classify", {}),
    "position, real": ("reaches", "reconstruct", {}),
    "published synergies, told the task": (
        "grasps",
        "decode",
        {"recipe": "pei2025", "input": "both"},
    ),
    "published classifier": ("grasps", "classify", {"recipe": MAIBAM}),
    "network with feedback": (
        "grasps",
        "reconstruct",
        {"model": "TSMR3", "joints": "index_mcp,thumb_ip"},
    ),
}


@pytest.fixture(scope="module")
def reaches(data, tmp_path_factory):
    """The first trials of a real run."""
    study, folder = tmp_path_factory.mktemp("reaches"), data / "reach"
    trials = {"labels": {"1": "left", "2": "right"}, "window": (0, 1.7)}
    hand = folder / "run-1_hand.csv"
    run = import_run(study, folder / "run-1.vhdr", subject="03", kinematics=hand, **trials)
    relabel_run(study, run.name, trials={trial.number: "unused" for trial in run.trials[24:]})
    return study


@pytest.fixture(scope="module")
def grasps(tmp_path_factory):
    montage = {
        "montage": ["Fz", "FC3", "C3", "CP3", "C1", "C4"],
        "eeg_rate": 128,
        "emg_rate": 400,
        "emg_channels": 2,
    }
    tasks = [{"name": name} for name in ("hook", "pinch", "tripod")]
    protocol = light_protocol(6, conditions=["rest", "execution"], signals=montage, tasks=tasks)
    study = simulate(tmp_path_factory.mktemp("grasps"), protocol=protocol, subjects=1)
    decoding.leave_out_components(study, subject="01", numbers=[2])
    return study.path


def offline(live, run):
    """The times to ask for, their tasks, and the offline predictions."""
    estimator, inputs = live.model.estimator, live.inputs
    if live.kind == "decode":
        data = load_movements([run], inputs, [])
        tasks = data.trials.task if live.is_told_the_task else None
        features, everything = data.features, np.arange(len(data.trials))
        if "level" in (trained := live.model.extras):
            fold = Fold(0, everything[:0], everything, everything[:0])
            shifts = visit_shifts(levels(features), data.trials, fold, trained, inputs.seconds, {})
            features = lowered(features, shifts)
        onsets = [t.onset for t in run.kept]
        return onsets, data.trials.task, estimator.predict(features.matrix, tasks)
    if live.kind == "classify":
        examples = load_epochs([run], inputs, (("", 0.0, inputs.seconds),), None, [], silent)
        ends, matrix = [t.onset + inputs.seconds for t in run.kept], examples.features.matrix
        if "baselines" not in live.model.extras:
            return ends, examples.trials.task, estimator.predict_proba(matrix)
        # A running mean over the windows so far, of an eighth of a second each, after 20 s of none.
        scores = estimator.decision_values(matrix)
        sums = np.cumsum(scores - live.model.extras["baselines"][0], axis=0) / 8
        drift = sums / (20 + np.arange(1, len(ends) + 1)[:, None] / 8)
        scores[1:] -= drift[:-1]
        return ends, examples.trials.task, estimator.probabilities(scores)
    windows = load_windows([run], inputs, [], silent)
    return windows.time, windows.blocks.task, estimator.predict(windows.features, windows.step)


@pytest.mark.parametrize("case", CASES)
def test_any_chunks_give_the_offline_causal_predictions(case, request, monkeypatch):
    source, kind, options = CASES[case]
    monkeypatch.setattr(networks, "HIDDEN_SIZES", (5,))
    monkeypatch.setattr(networks, "_MOST_EPOCHS", 3)
    study = Study(request.getfixturevalue(source))
    getattr(decoding, kind)(study, save=case, permutations=0, **options)
    saved, run = load_decoder(study, case), study.runs()[-1]
    streams = {s.layout.name: s for s in run.streams() if s.layout.kind != "kinematics"}
    # The rig gives the channels in reverse, to be matched by name.
    streams = {name: s.picked(range(len(s.layout.channels))[::-1]) for name, s in streams.items()}

    def connect():
        rings = {name: Ring(stream.layout, 25) for name, stream in streams.items()}
        return rings, LiveDecoder(saved, run.subject, rings, run.left_out_components)

    times, tasks, expected = offline(connect()[1], run)

    @settings(max_examples=3)
    @given(st.lists(st.one_of(st.integers(1, 40), st.integers(1, 900)), min_size=2, max_size=8))
    def replay(sizes):
        (rings, live), answers = connect(), []
        for time, task in zip(times, tasks, strict=True):
            live.ask(time, task)
        for size in itertools.cycle([*sizes, 60]):
            name = min(rings, key=lambda name: rings[name].newest_time)
            stream, first = streams[name], rings[name].count
            if rings[name].newest_time > SECONDS:
                break
            rings[name].append(
                stream.data[first : first + size], float(stream.timeline.time_of(first + size - 1))
            )
            answers += live.answers()
            live.prepare()
        assert len(answers) >= 5
        np.testing.assert_allclose(
            [answer.values.ravel() for answer in answers],
            expected[: len(answers)],
            atol=1e-6,
            rtol=0,
        )

    replay()


def test_a_decoder_that_does_not_fit_is_refused_with_every_difference(grasps):
    decoding.decode(grasps, input="both", save="misfit", permutations=0)
    eeg = Study(grasps).runs()[0].layout("eeg")
    other = replace(eeg, sfreq=250.0, channels=eeg.channels[1:], units=("a.u.",) * 5)
    with pytest.raises(InputError) as refusal:
        LiveDecoder(load_decoder(Study(grasps), "misfit"), "01", {"eeg": Ring(other, 5)}, {})
    for difference in (
        "lacks the EEG channels Fz",
        "250 Hz, not 128 Hz",
        "in a.u., not µV",
        "has no EMG",
    ):
        assert difference in str(refusal.value)


def test_imagery_alone_trains_on_other_subjects_movements(own_study):
    remove_run(own_study, "02/1/2")
    result = decoding.decode(
        own_study, subjects="02", condition="imagery", save="borrowed", permutations=39
    )
    lent = decoding.decode(own_study, subjects="01", permutations=0).arrays
    assert result["credited"]
    np.testing.assert_allclose(
        result.arrays["recorded"][result.arrays["task"] == "hook"][0],
        lent["recorded"][lent["task"] == "hook"].mean(axis=0),
        atol=1e-3,
    )
    with pytest.raises(InputError, match="study has none"):
        decoding.decode(own_study, subjects="01", condition="imagery")
