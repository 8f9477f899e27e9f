import numpy as np
import pytest
from scipy.signal import welch
from support import light_protocol

from grasplab.hardware.emulators.limbs import Intent
from grasplab.hardware.emulators.participant import Participant
from grasplab.protocols import simulate
from grasplab.study import Study


def power(run, kind, channel, band, start=0.0):
    signal = run.stream(kind)
    onsets = [trial.onset + start for trial in run.kept] or [1, 3, 5, 7]
    epochs = [signal.cut(onset, 2)[:, signal.layout.channels.index(channel)] for onset in onsets]
    frequencies, density = welch(np.array(epochs), signal.layout.sfreq, nperseg=128)
    return density[:, (frequencies >= band[0]) & (frequencies <= band[1])].mean()


@pytest.mark.parametrize("band", [(8, 13), (13, 30)])
def test_rhythms_fall_over_the_opposite_hemisphere_and_less_in_imagery(simulated, band):
    rest, executed, imagined = Study(simulated).runs(["01"])

    def kept(run, channel):
        return power(run, "eeg", channel, band) / power(rest, "eeg", channel, band)

    assert kept(executed, "C3") < kept(imagined, "C3") < 0.85
    assert kept(executed, "C3") < kept(executed, "C4") - 0.2


def test_emg_goes_with_executed_movement_only(simulated):
    rest, executed, imagined = (
        power(r, "emg", "EMG1", (30, 150)) for r in Study(simulated).runs(["01"])
    )
    assert executed > 20 * rest
    assert imagined == pytest.approx(rest, rel=0.3)


def test_background_falls_as_one_over_f_and_has_mains_and_blinks():
    eeg = Participant("01").eeg(("Fp1", "T8"), 500, mains=50)(np.arange(100_000) / 500)
    frequencies, density = welch(eeg[:, 1], 500, nperseg=1000)
    away_from_rhythms = np.isin(frequencies, [2, 3, 4, 5, 38, 40, 44])
    slope = np.polyfit(
        np.log(frequencies[away_from_rhythms]), np.log(density[away_from_rhythms]), 1
    )[0]
    assert -1.5 < slope < -0.7
    assert density[frequencies == 50] > 5 * density[frequencies == 46]
    assert eeg[:, 0].max() > 100 > eeg[:, 1].max()


def test_uncoupled_eeg_is_the_same_whatever_the_grasp():
    def eeg(task, coupling):
        person = Participant("01", coupling=coupling)
        person.intend(Intent(task, 2, 4, 4))
        return person.eeg(("C3", "FC3"), 128)(np.arange(800) / 128)

    np.testing.assert_array_equal(eeg("hook", 0), eeg("pinch", 0))
    assert abs(eeg("hook", 1) - eeg("pinch", 1)).max() > 5


def test_the_seed_fixes_the_study_and_each_protocol_its_montage(grasplab, tmp_path):
    protocol = light_protocol(1, "pei2022")
    first, again, other = (
        simulate(tmp_path / name, protocol=protocol, subjects=1, seed=seed)
        .runs()[1]
        .stream("eeg")
        .data
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert first.shape[1] == 32
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert "already has subjects" in grasplab("simulate", tmp_path / "a", fails=True)
