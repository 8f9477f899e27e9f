"""The quality check of channels, on faults planted in made-up and in real EEG."""

import numpy as np
import pytest
from scipy.signal import lfilter
from spoilt_cap import CAP, FAULTS, RATE, sound_eeg, spoilt
from support import DATA, add_run, import_fist, snapshot, stream

from grasplab.study import Study, import_run, quality, relabel_run
from grasplab.study.signal_quality.runs import check_stream
from grasplab.study.signal_quality.watch import Watch

SECONDS = 40
TIMES = np.arange(SECONDS * RATE) / RATE
NOISE = np.random.default_rng(5).normal(size=len(TIMES))


def judged(eeg, rate=RATE, channels=CAP, kind="eeg"):
    return check_stream(stream(kind, eeg, rate, channels))


def test_a_sound_cap_has_no_finding():
    found = judged(sound_eeg(SECONDS))
    assert (found.bad, found.mains) == ({}, None)


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda x: x * 0 + 37, "flat"),
        (lambda x: np.where(TIMES > 30, 0, x), "flat"),
        (lambda x: x * np.nan, "flat"),
        (lambda x: x / 25, "flat"),
        (lambda x: (30 * x.round()).clip(-500, 500), "railing"),
        (lambda x: x + 800 * np.sin(2 * np.pi * 0.15 * TIMES), "too large"),
        (lambda x: (40 * x).clip(-300, 300), "railing"),
        (lambda x: x * 0 + 187_500, "railing"),
        (lambda x: x + 600 * np.sin(2 * np.pi * 1.3 * TIMES), "too large"),
        (lambda x: x + 400 * np.sin(2 * np.pi * 2 * TIMES) * (TIMES % 10 < 2), "too large"),
        (lambda x: x + 15 * np.diff(NOISE, prepend=0), "too noisy"),
        (lambda x: x + 400 * (TIMES // 6.1 % 2), "jumping"),
        (lambda x: 5 * lfilter([1], [1, -0.9], NOISE), "unrelated to its neighbours"),
        (lambda x: x + 40 * np.sin(2 * np.pi * 60 * TIMES), "mains hum"),
    ],
)
def test_each_fault_is_named_on_its_electrode_alone(spoil, reason):
    eeg, at = sound_eeg(SECONDS), CAP.index("C3")
    eeg[:, at] = spoil(eeg[:, at])
    assert judged(eeg).bad == {"C3": reason}


def test_bridged_electrodes_name_each_other():
    eeg = sound_eeg(SECONDS)
    eeg[:, CAP.index("C3")] = eeg[:, CAP.index("C1")] + 0.2 * NOISE
    assert judged(eeg).bad == {"C3": "bridged with C1", "C1": "bridged with C3"}


def test_a_strong_rhythm_offsets_and_drift_are_no_fault():
    eeg = sound_eeg(SECONDS) + np.linspace(-9e3, 9e3, len(CAP)) + 30 * TIMES[:, None]
    eeg[:, CAP.index("C3")] += 25 * np.sin(2 * np.pi * 10.3 * TIMES)
    assert judged(eeg).bad == {}


def test_loose_electrodes_are_found_where_they_are_the_majority():
    eeg = sound_eeg(SECONDS)
    eeg[:, 4:] += 900 * lfilter([1], [1, -0.8], NOISE)[:, None]
    assert set(judged(eeg, channels=None).bad) == {f"c{n}" for n in range(4, len(CAP))}


@pytest.mark.parametrize(("mains", "rate"), [(50, 250), (60, 250), (50, 1000), (60, 2000)])
def test_the_mains_and_its_harmonics_are_found_in_emg(mains, rate):
    rng, times = np.random.default_rng(0), np.arange(20 * rate) / rate
    emg = rng.normal(0, 10, (len(times), 4)) * (1 + 8 * (times % 4 < 1))[:, None]
    emg[:, 1] += 90 * np.sin(2 * np.pi * mains * times) + 20 * np.sin(4 * np.pi * mains * times)
    emg[:, 3] = 0
    found = judged(emg, rate, None, "emg")
    assert (found.mains, found.bad) == (mains, {"c1": "mains hum", "c3": "flat"})
    assert {mains, 2 * mains} <= set(found.lines)


def test_live_a_fault_shows_within_seconds_and_clears_once_mended():
    eeg = sound_eeg(90)
    watch = Watch(stream("eeg", eeg, RATE, CAP).layout)
    for part, expected in ((eeg[:1600], {}), (spoilt(eeg[1600:2720]), FAULTS), (eeg[2720:], {})):
        for chunk in np.array_split(part, 37):
            watch.add(chunk)
        assert watch.findings.bad == expected


def test_the_command_changes_no_run_and_a_persons_marks_stand(tmp_path, grasplab):
    eeg = stream("eeg", spoilt(sound_eeg(SECONDS)), RATE, CAP)
    run = add_run(tmp_path, [eeg], [(5, "a"), (10, "b")])
    before = snapshot(run.folder)
    (found,) = grasplab("quality", tmp_path)["runs"]
    assert (found["run"], found["mains"], found["bad_channels"]) == ("01/1/1", 50, FAULTS)
    assert (found["flagged_trials"], snapshot(run.folder)) == (0, before)
    assert "P3: too large and noisy" in grasplab("quality", tmp_path, as_json=False)
    relabel_run(tmp_path, run.name, channels={"P3": "good", "Fz": "bad"})
    expected = {name: FAULTS[name] for name in ("C1", "FC4", "CP6")} | {"Fz": "marked bad"}
    assert quality(tmp_path)["runs"][0]["bad_channels"] == expected


@pytest.mark.parametrize("subject", [1, 2, 3])
def test_faults_planted_in_real_eeg_are_named_and_little_else(data, tmp_path, subject):
    real = Study(import_fist(tmp_path, subject, [4])).runs()[0].signal("eeg")
    names, eeg = real.layout.channels, np.array(real.data)
    unplanted = judged(eeg, channels=names).bad
    assert len(unplanted) <= 6
    columns = [names.index(name) for name in CAP]
    eeg[:, columns] = spoilt(eeg[:, columns])
    assert FAULTS.items() <= judged(eeg, channels=names).bad.items()


def test_a_cap_of_mostly_loose_electrodes_imports_and_they_are_named(data, tmp_path):
    source = DATA / "wrist" / "S01_day-2_eeg.vhdr"
    run = import_run(tmp_path, source, subject="01", window=(0, 5.9))
    eeg = run.signal("eeg")
    loose = np.array(eeg.layout.channels)[eeg.data.std(axis=0, dtype=float) > 300]
    assert set(quality(tmp_path)["runs"][0]["bad_channels"]) == set(loose)


def test_hum_common_to_the_cap_blames_only_the_electrode_with_its_own(data, tmp_path):
    real = Study(import_fist(tmp_path, 1, [4])).runs()[0].signal("eeg")
    names, eeg = real.layout.channels, np.array(real.data)
    phase = 2 * np.pi * 60 * np.arange(len(eeg)) / RATE
    expected = judged(eeg, channels=names).bad | {"C3": "mains hum"}
    eeg += 300 * np.sin(phase)[:, None]
    eeg[:, names.index("C3")] += 60 * np.cos(phase)
    found = judged(eeg, channels=names)
    assert (found.mains, found.bad) == (60, expected)
