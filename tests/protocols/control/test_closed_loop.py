"""Each kind of decoder, live on the stepped clock."""

import numpy as np
import pytest
from support import small_protocol, virtual_rig

from grasplab.decoding import classify, decode, reconstruct
from grasplab.hardware.emulators.hands import GraspSwitchEmulator
from grasplab.protocols import record, simulate
from grasplab.study.storage.stream_files import read_stamps

pytestmark = pytest.mark.usefixtures("stepped")


@pytest.mark.parametrize(("coupling", "allowed"), [(1, range(32, 41)), (0, range(28))])
def test_the_hand_follows_the_participants_intent_only_when_the_eeg_tells_it(
    stepped, tmp_path, coupling, allowed
):
    protocol, hand = small_protocol(20, "maibam2024"), GraspSwitchEmulator(stepped)
    study = simulate(tmp_path, protocol=protocol, subjects=1, coupling=coupling, repetitions=14)
    classify(study, save="grasp", permutations=0)
    rig = virtual_rig().changed(outputs=[hand.settings()])
    options = {"decoder": "grasp", "arm": True, "seed": 1}
    live = record(tmp_path, subject="01", protocol=protocol, rig=rig, **options)["live"]
    run = study.runs()[-1]
    assert [e["reason"] for e in run.events if e["type"] == "disarmed"] == ["the run ended"]
    origin = -read_stamps(run.folder, "eeg")[0, 2]
    times, closed = np.array([(when - origin, byte[0]) for when, byte in hand.log]).T
    cues = [(trial.onset + end, wanted) for trial in run.kept for end, wanted in ((2, 1), (4, 0))]
    assert (len(cues), live["cues"], live["chance"]) == (40, 40, 0.5)
    assert sum(closed[times <= end][-1] == wanted for end, wanted in cues) in allowed
    assert live["right"] in allowed


def test_each_live_run_is_centred_afresh_from_the_sessions_own_rest(tmp_path):
    def attend(session):
        is_executing = session.block and session.block.sequencer.condition == "execution"
        gains = np.where(np.arange(10) == 3, 6 if is_executing else 2, 1).astype(np.float32)
        session.connection.bench.emulators[0].spoil = lambda data: data * gains

    protocol = small_protocol(14, "maibam2024", conditions=["rest", "execution"])
    study = simulate(tmp_path, protocol=protocol, subjects=1)
    plain = {"permutations": 0, "clean": "none"}
    classify(study, save="grasp", **plain)
    today = {"visit": "2", "conditions": ["rest", "execution", "imagery"], "repetitions": 3}
    options = {"decoder": "grasp", "seed": 1, "attend": attend}
    record(tmp_path, subject="01", protocol=protocol, rig=virtual_rig(), **today, **options)
    for run in study.runs()[-2:]:
        offline = classify(study, visits=["2"], test=run.condition, decoder="grasp", **plain)
        decoded = [event for event in run.events if event["type"] == "decoded"]
        times, values = (np.array([event[key] for event in decoded]) for key in ("time", "values"))
        starts = [trial.onset + part for trial in run.kept for part in (0, 2)]
        ends = np.add.outer(starts, np.linspace(1, 2, 5))
        live = values[abs(ends[..., None] - times).argmin(axis=-1)].mean(axis=1)
        assert abs(live - offline.arrays["probability"]).mean() < 0.03, run.condition


def test_a_live_synergy_decoder_scores_as_it_does_offline_on_that_run(grasplab, tmp_path):
    protocol = small_protocol(12)
    study = simulate(tmp_path / "study", protocol=protocol, subjects=1)
    decode(study, save="grasps", permutations=0)
    protocol.save(tmp_path / "protocol.toml")
    command = ["record", study.path, "--subject", "01", "--rig", "virtual", "--visual-cues"]
    command += ["--decoder", "grasps", "--unattended", "--seed", 1, "--protocol"]
    assert "not 128 Hz" in grasplab(*command, "pei2025", fails=True)
    live = grasplab(*command, tmp_path / "protocol.toml", "--repetitions", 2)["live"]
    later = decode(study.path, decoder="grasps", permutations=0)
    assert (live["decoded"], later["trials"]) == (12, 12)
    assert live["skill"] > 0.2
    assert [live[key] for key in ("r", "r_blind", "skill")] == pytest.approx(
        [later[key] for key in ("r", "r_blind", "skill")], abs=0.02
    )


def test_a_live_position_model_follows_the_arm(tmp_path):
    rates = {"eeg_rate": 128, "emg_rate": 400, "kinematics_rate": 60}
    signals = {"montage": ["C4"], "emg_channels": 3, **rates}
    protocol = small_protocol(1, "fernandez2016", signals=signals)
    reconstruct(simulate(tmp_path, protocol=protocol, subjects=1), save="arm", permutations=0)
    short = protocol.changed(tasks=[{"name": "free"}])
    options = {"rig": virtual_rig(), "decoder": "arm", "seed": 1}
    live = record(tmp_path, subject="01", protocol=short, **options)["live"]
    assert live["r"] > 0.7
    assert live["skill"] > 0.4


def test_the_decoded_grasp_is_over_before_the_next_object_is_placed(tmp_path):
    def attend(session):
        if session.block:
            seen.add((session.block.sequencer.phase, session.loop.controller.caption))

    protocol, seen = small_protocol(6), set()
    decode(simulate(tmp_path, protocol=protocol, subjects=1), save="grasps", permutations=0)
    options = {"decoder": "grasps", "repetitions": 1, "seed": 1, "attend": attend}
    record(tmp_path, subject="01", protocol=protocol, rig=virtual_rig(), **options)
    assert {phase for phase, caption in seen if caption == "Decoded movement"} <= {
        "action",
        "relax",
    }
    assert ("relax", "Decoded movement") in seen
