import json

import mne
import numpy as np
import pybv
import pytest
from support import add_run, stream

from grasplab.app.charts.trial import trial_chart
from grasplab.study import InputError, epochs, export, import_many
from grasplab.study.signal_quality.runs import run_quality

RANDOM = np.random.default_rng(0)
EEG, EMG, HAND = (RANDOM.normal(0, 20, (length, 2)) for length in (1000, 4000, 450))


def write(path, *rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")


@pytest.fixture
def root(tmp_path):
    """EEG; EMG that its events put 0.25 s earlier; and motion that scans.tsv puts 0.5 s later."""
    root, stem = tmp_path / "bids", "sub-01_task-grasp"
    write(root / "dataset_description.json", ['{"Name": "x"}'])
    write(root / "task-grasp_motion.json", [json.dumps({"SamplingFrequency": 60})])
    for kind, name, data, names, lead in (
        ("eeg", f"{stem}_run-01", EEG, ["C3", "C4"], 0),
        ("emg", f"{stem}_acq-delsys_run-1", EMG, ["flexor", "extensor"], 0.25),
    ):
        folder = root / "sub-01" / kind
        rows = [[channel, kind.upper(), "uV"] for channel in names]
        write(folder / f"{name}_channels.tsv", ["name", "type", "units"], *rows)
        rows = [[2 + lead, 2, "left"], [5 + lead, 2, "right"]]
        write(folder / f"{name}_events.tsv", ["onset", "duration", "trial_type"], *rows)
        about = {"sfreq": len(data) / 10, "ch_names": names, "folder_out": folder}
        pybv.write_brainvision(data=data.T * 1e-6, fname_base=f"{name}_{kind}", **about)
    motion = f"motion/{stem}_tracksys-optical_run-1"
    write(
        root / "sub-01" / f"{motion}_channels.tsv",
        *(["name", "type", "units"], ["t", "LATENCY", "s"]),
        *(["wrist_x", "POS", "mm"], ["wrist_ax", "ACCEL", "m/s^2"]),
    )
    write(root / "sub-01" / f"{motion}_motion.tsv", *([n / 50, *v] for n, v in enumerate(HAND)))
    write(
        root / "sub-01" / "sub-01_scans.tsv",
        ["filename", "acq_time"],
        [f"eeg/{stem}_run-01_eeg.vhdr", "2020-01-01T10:00:00.750"],
        [f"{motion}_motion.tsv", "2020-01-01T10:00:01.250"],
    )
    return root


def test_one_run_s_eeg_emg_and_motion_become_one_run_on_one_clock(root, tmp_path):
    (run,) = import_many(tmp_path / "study", root).runs
    assert [(trial.onset, trial.task) for trial in run.kept] == [(2, "left"), (5, "right")]
    for name, data, rate, start in (
        ("eeg", EEG, 100, 0),
        ("emg", EMG, 400, -0.25),
        ("kinematics", HAND[:, :1], 50, 0.5),
        ("other", HAND[:, 1:], 50, 0.5),
    ):
        found = run.stream(name)
        assert (found.layout.sfreq, found.timeline.span[0]) == pytest.approx((rate, start))
        np.testing.assert_allclose(found.data, data, atol=1e-3)


def test_picks_reach_every_file_and_one_that_matches_nothing_is_reported(root, tmp_path):
    (run,) = import_many(tmp_path / "a", root, pick={"C4": "eog", "ext*": "ignored"}).runs
    assert (run.layout("eog").channels, run.layout("emg").channels) == (("C4",), ("flexor",))
    with pytest.raises(InputError, match="no 'flexer' to pick"):
        import_many(tmp_path / "b", root, pick={"flexer": "other"})


def test_eog_and_second_streams_are_drawn_and_come_back_from_an_export(tmp_path):
    streams = [
        stream("eeg", EEG, 100, ["C3", "EXG1"]),
        stream("eog", EEG[::-1], 100, ["left", "right"]),
        stream("emg", EMG, 400),
        stream("emg", EMG[::2], 200).relaid(name="emg-2"),
    ]
    add_run(tmp_path / "a", streams, [(2, "fist")])
    export(tmp_path / "a", tmp_path / "bids")
    (run,) = import_many(tmp_path / "b", tmp_path / "bids").runs
    assert {s.layout for s in run.streams()} == {s.layout for s in streams}
    eyes = epochs(tmp_path / "b", subject="01", kind="eog")
    assert len(mne.pick_types(eyes.info, eog=True)) == 2
    np.testing.assert_allclose(eyes.get_data()[0].T * 1e6, EEG[::-1][200:400], atol=1e-3)
    assert any(
        panel.title.startswith("EOG") for panel in trial_chart(run_quality(run), run.kept[0]).panels
    )
