"""MATLAB files as scripts and FieldTrip save them, with planted trials and events."""

import itertools

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from grasplab.study import import_run, info
from grasplab.study.errors import AmbiguousInput
from grasplab.study.importing.readers import read_file
from grasplab.study.importing.readers.options import ReadOptions

EEG = np.random.default_rng(0).normal(0, 10, (1200, 3))  # 12 s at 100 Hz
TRIALS = EEG.reshape(6, 200, 3)
CODES = np.array([1.0, 2, 1, 2, 2, 1])
NAMES = ["C3", "Cz", "C4"]


def save_5(path, content):
    def stored(value):
        if isinstance(value, dict):
            return {key: stored(inner) for key, inner in value.items()}
        if not isinstance(value, list):
            return value
        cell = np.empty(len(value), object)
        for place, item in enumerate(value):
            cell[place] = stored(item)
        return cell

    savemat(path, stored(content))
    return path


def save_73(path, content):
    """Lists are cells of references, text is 16-bit numbers, and every array is transposed."""
    numbers = itertools.count()

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, inner in value.items():
                put(node, key, inner)
        elif isinstance(value, list):
            items = [[put(store, str(next(numbers)), item).ref] for item in value]
            node, kind = group.create_dataset(name, data=items, dtype=h5py.ref_dtype), "cell"
        elif isinstance(value, str):
            node, kind = (
                group.create_dataset(name, data=np.c_[[*map(ord, value)]], dtype="u2"),
                "char",
            )
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        store = file.create_group("#refs#")
        for name, value in content.items():
            put(file, name, value)
    return path


either_version = pytest.mark.parametrize("save", [save_5, save_73])


def assert_planted(tmp_path, path, start, tasks="121221", **options):
    run = import_run(tmp_path / "study", path, subject="01", **options)
    assert [trial.task for trial in run.kept] == [*tasks]
    assert run.description.window == (max(start, 0), start + 2)
    eeg = run.stream("eeg")
    np.testing.assert_allclose([eeg.cut(t.onset + start, 2) for t in run.kept], TRIALS, atol=1e-4)
    assert eeg.cut(run.kept[0].onset + start, 2.02) is None
    return run


@either_version
@pytest.mark.parametrize("order", [(0, 2, 1), (2, 1, 0), (1, 2, 0)])
def test_an_array_of_trials_in_any_order(tmp_path, save, order):
    content = {"X": TRIALS.transpose(order), "y": CODES, "channels": NAMES, "fs": 100, "unit": "uV"}
    run = assert_planted(tmp_path, save(tmp_path / "a.mat", content), 0)
    assert run.stream("eeg").layout.channels == tuple(NAMES)
    assert "no unit" not in str(run.description.provenance["warnings"])


@pytest.mark.parametrize(
    ("labels", "tasks"), [([*"abaabb"], "abaabb"), (np.eye(2)[[0, 1, 0, 1, 1, 0]], "121221")]
)
def test_labels_as_words_or_a_column_each_and_a_late_start(tmp_path, labels, tasks):
    content = {"eeg": TRIALS, "labels": labels, "times": 0.5 + np.arange(200) / 100}
    assert_planted(tmp_path, save_5(tmp_path / "a.mat", content), 0.5, tasks)


def test_an_array_for_each_class_with_emg_beside(tmp_path):
    content = {"a": TRIALS[:4], "b": TRIALS[4:], "emg": TRIALS[:, ::2], "fs": 100, "fs_emg": 50}
    path = save_5(tmp_path / "a.mat", content)
    assert "a (4 × 200 × 3)" in info(path)["questions"][0]["question"]
    path = save_5(path, content | {"names": NAMES})
    run = assert_planted(tmp_path, path, 0, "aaaabb", pick={"a": "eeg", "b": "eeg", "emg": "emg"})
    np.testing.assert_allclose(
        run.stream("emg").cut(run.kept[5].onset, 2), TRIALS[5, ::2], atol=1e-4
    )


@either_version
def test_fieldtrip_trials(tmp_path, save):
    history = {}
    for _ in range(40):
        history = {"previous": history or 0}
    data = {
        "label": NAMES,
        "trial": [trial.T / 1000 for trial in TRIALS],
        "time": [np.arange(200) / 100 - 0.5] * 6,
        "trialinfo": np.c_[np.arange(6), CODES, [7, 7, 7, 8, 8, 8]],
        "hdr": {"label": ["Pz", *NAMES], "chanunit": ["V", "mV", "mV", "mV"]},
        "cfg": history,
    }
    assert_planted(tmp_path, path := save(tmp_path / "a.mat", {"data": data}), -0.5)
    assert info(path)["questions"][0]["choices"] == ["data/trialinfo/2", "data/trialinfo/3"]
    assert info(path, pick={"data/trialinfo/3": "markers"})["events"] == {"7": 3, "8": 3}


@either_version
def test_continuous_fieldtrip_with_its_events(tmp_path, save):
    data = {"label": NAMES, "trial": [EEG.T], "time": [np.arange(1200) / 100], "fsample": 100}
    event = {"type": ["cue", "cue"], "value": [1, 2], "sample": [101, 501]}
    if save is save_5:
        event = [dict(zip(event, row, strict=True)) for row in zip(*event.values(), strict=True)]
    recording = read_file(save(tmp_path / "a.mat", {"data": data, "event": event}))
    np.testing.assert_allclose(recording.streams[0].data, EEG, atol=1e-4)
    assert [(m.time, m.label) for m in recording.markers] == [(1, "cue/1"), (5, "cue/2")]


ONSETS, KINDS, ONES = np.array([100, 400, 700, 950]), np.array([1, 2, 2, 1]), np.ones(4)


def markers_of(path, **options):
    return [(m.time, m.label, m.duration) for m in read_file(path, ReadOptions(**options)).markers]


@either_version
@pytest.mark.parametrize(
    ("events", "seconds"),
    [
        (np.c_[ONSETS, 0 * ONES, KINDS], 0),
        (np.c_[ONSETS, 0 * ONES, KINDS][:2], 0),
        (np.c_[ONSETS, KINDS, 200 * ONES], 2),
        (np.c_[ONSETS, 200 * ONES, KINDS].T, 2),
        (np.c_[ONSETS / 100, 1.5 * ONES, KINDS], 1.5),
        (np.c_[ONSETS * 10, KINDS], 0),
    ],
)
def test_rows_of_events(tmp_path, save, events, seconds):
    path = save(tmp_path / "a.mat", {"eeg": EEG.T, "fs": 100, "events": events})
    planted = [(t / 100, str(kind), seconds) for t, kind in zip(ONSETS, KINDS, strict=True)]
    assert markers_of(path) == planted[: 2 if len(events) == 2 else 4]


def test_doubtful_events_are_asked_about(tmp_path):
    content = {"eeg": EEG, "fs": 100, "events": np.c_[ONSETS / 100, KINDS, 2 * ONES]}
    found = info(path := save_5(tmp_path / "a.mat", content))
    assert (found["events"], found["questions"][0]["choices"]) == ({}, ["events/2", "events/3"])
    assert markers_of(path, pick={"events/2": "markers"})[1] == (4, "2", 2)
    with pytest.raises(AmbiguousInput, match="What unit"):
        read_file(save_5(path, content | {"events": np.c_[ONSETS / 5, KINDS]}))


def test_hdf5_attributes_state_rate_names_and_unit(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["data"] = EEG / 1e6
        file["data"].attrs.update({"sampling_rate": 100, "units": "V", "channel_names": NAMES})
    (eeg,) = read_file(path).streams
    assert (eeg.layout.kind, eeg.layout.sfreq, eeg.layout.channels) == ("eeg", 100, tuple(NAMES))
    np.testing.assert_allclose(eeg.data, EEG, atol=1e-4)
