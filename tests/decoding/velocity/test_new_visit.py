import numpy as np
import pytest
from support import add_run, stream

from grasplab.decoding import decode
from grasplab.decoding.evaluation.saving import load_decoder
from grasplab.decoding.velocity.movements import VelocityInputs
from grasplab.decoding.velocity.recentring import rest_level
from grasplab.decoding.velocity.settings import Recipe
from grasplab.study import Study
from grasplab.study.events import Trial
from grasplab.study.storage.runs import RunDescription

PLAIN = {"permutations": 0, "clean": "none", "input": "emg"}


def add_visit(study, visit, gain):
    """A muscle's envelope follows the speed of a finger, whose movements differ in size."""
    sizes = np.random.default_rng(int(visit)).uniform(0.3, 1, 40)
    push = np.sin(np.linspace(0, np.pi, 200)) ** 2
    speed = np.concatenate(
        [np.zeros(100), *(np.r_[s * push, -s * push] for s in sizes), np.zeros(100)]
    )
    noise = np.random.default_rng(0).uniform(0, 1, (len(speed), 2))
    emg = gain * (5 + 60 * np.column_stack([speed.clip(0), -speed.clip(max=0)]) + noise)
    streams = [stream("emg", emg, 100), stream("kinematics", speed.cumsum()[:, None] / 2, 100)]
    events = [Trial(n + 1, "flex", 4.0 * n + 1).event() for n in range(len(sizes))]
    about = RunDescription(condition="execution", origin="imported", window=(0, 2))
    Study.create(study).add_run("01", visit, about, streams, events)


def test_another_days_emg_gain_is_taken_out(tmp_path, monkeypatch):
    add_visit(tmp_path, "1", 1)
    decode(tmp_path, save="first", **PLAIN)
    add_visit(tmp_path, "2", 2)
    tested, stored = (
        decode(tmp_path, scheme="runs", **PLAIN),
        decode(tmp_path, decoder="first", **PLAIN),
    )
    assert tested["recentred"] and stored["recentred"]
    assert tested["skill"] > 0.8 and stored["skill"] > 0  # It learns the gain as trials come.
    monkeypatch.setattr("grasplab.decoding.velocity.dataset.can_centre", lambda *_, **__: False)
    decode(tmp_path, visits=["1"], save="uncentred", **PLAIN)
    assert decode(tmp_path, decoder="uncentred", **PLAIN)["skill"] < 0


@pytest.mark.parametrize("causal", [False, True])
def test_a_compared_band_is_centred_as_it_would_be_alone(tmp_path, causal):
    times, push = np.arange(12400) / 100, np.sin(np.linspace(0, np.pi, 200)) ** 2
    for visit, gain in (("1", 1), ("2", 3)):
        rng = np.random.default_rng(int(visit))
        speed = np.pad(np.outer(rng.uniform(0.3, 1, 30), np.r_[push, -push]).ravel(), 200)
        rhythm = np.sin(2 * np.pi * 10 * times) * (2 + 20 * abs(speed))
        eeg = gain * (rng.normal(size=(len(times), 2)) + rhythm[:, None] * [1, 0.3])
        streams = [stream("eeg", eeg, 100), stream("kinematics", speed.cumsum()[:, None], 100)]
        events = [Trial(n + 1, "flex", 4.0 * n + 2).event() for n in range(30)]
        rest = [stream("eeg", gain * rng.normal(size=(2000, 2)), 100)]
        for condition, *content in (("rest", rest, []), ("execution", streams, events)):
            about = RunDescription(condition=condition, origin="imported", window=(0, 2))
            Study.create(tmp_path).add_run("01", visit, about, *content)
    settings = PLAIN | {"input": "eeg", "scheme": "runs", "causal": causal}
    compared, recipe = decode(tmp_path, compare_bands=True, **settings), Recipe.load("adaptive")
    mu = recipe.changed(power=recipe.power.model_dump() | {"bands": [(8, 13)]})
    alone = decode(tmp_path, recipe=mu.model_dump(), **settings)
    assert compared["recentred"] and alone["skill"] > 0.3
    assert compared["bands"]["skill"][0] == pytest.approx(alone["skill"], abs=0.01)


def test_a_rest_counts_only_with_three_whole_windows(tmp_path):
    def level_of(seconds, lost=slice(0)):
        emg = np.ones((seconds * 100, 2))
        emg[lost] = np.nan
        rest = add_run(tmp_path, [stream("emg", emg, 100)], [], condition="rest")
        return rest_level([rest], inputs)

    add_visit(tmp_path, "1", 1)
    decode(tmp_path, save="first", **PLAIN)
    saved = load_decoder(Study(tmp_path), "first")
    inputs = VelocityInputs.model_validate(saved.model_for("01").inputs)
    assert level_of(9) is not None
    assert level_of(7) is None
    assert level_of(9, lost=slice(650, 750)) is None
