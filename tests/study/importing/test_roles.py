"""Channels get their roles from names, units and values, and from what the user says."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import snapshot, write_fif

from grasplab.study import InputError, Study, import_many, import_run, info

RATE, TIMES = 100, np.arange(2000) / 100
NOISE = np.random.default_rng(0).normal(0, 20, (8, 2000)).round(2)
MOVES = [40 + 30 * np.sin(TIMES * speed) for speed in (1, 1.3, 1.7, 2.3)]
CUES = [(2, 1), (6, 2), (10, 1), (14, 2)]
LABELS = sum(code * ((onset <= TIMES) & (onset + 2 > TIMES)) for onset, code in CUES)


def table(path, header=True, time=TIMES, **columns):
    columns = {"time": time} | columns if time is not None else columns
    pd.DataFrame(columns).to_csv(path, index=False, header=header)
    return path


def roles(path, **options):
    return {channel["name"]: channel["role"] for channel in info(path, **options)["channels"]}


def numbered(stem, columns):
    return {f"{stem}{number}": values for number, values in enumerate(columns, 1)}


def test_one_table_of_everything(tmp_path):
    tilt = 0.5 * np.sin(TIMES)
    expected = {
        "C3": (NOISE[0], "eeg"),
        "Cz": (NOISE[1], "eeg"),
        "VEOG": (NOISE[2], "eog"),
        "EMG flexor": (NOISE[3], "emg"),
        "index_mcp": (MOVES[0], "kinematics"),
        "n": (np.arange(2000) % 256, "time"),
        "uptime": (52_000 + 10 * np.arange(2000), "time"),
        "k": (LABELS, "markers"),
        "a": (9.81 * np.sin(tilt), "other"),
        "b": (NOISE[4] / 400, "other"),
        "c": (9.81 * np.cos(tilt), "other"),
        "trial": (TIMES // 4, "other"),
        "who": (["me"] * 2000, "ignored"),
    }
    path = table(tmp_path / "all.csv", **{name: pair[0] for name, pair in expected.items()})
    assert roles(path) == {"time": "time"} | {name: pair[1] for name, pair in expected.items()}
    assert info(path)["events"] == {"1": 2, "2": 2}


def test_a_still_sensor_is_not_taken_for_codes(tmp_path):
    still = 117 + (TIMES // 3) % 2
    path = table(tmp_path / "glove.csv", **numbered("s", [*MOVES, still]))
    run = import_run(tmp_path / "study", kinematics=path, subject="01")
    assert (len(run.stream("kinematics").layout.channels), run.trials) == (5, [])


def test_words_in_a_column_are_markers(tmp_path):
    words = np.array(["", "left", "right"])[LABELS]
    run = import_run(
        tmp_path / "s", table(tmp_path / "a.csv", emg=NOISE[0], Cue=words), subject="1"
    )
    assert [(round(t.onset, 6), t.task) for t in run.kept] == [
        (2, "left"),
        (6, "right"),
        (10, "left"),
        (14, "right"),
    ]
    assert run.description.window == (0, 2)


@pytest.mark.parametrize(("columns", "lone"), [(MOVES, "kinematics"), (NOISE[:4], "other")])
def test_headings_that_settle_nothing_are_other_until_something_does(tmp_path, columns, lone):
    path = table(tmp_path / "a.csv", **numbered("ch", columns), marker=LABELS)
    found = info(path)
    assert [stream["kind"] for stream in found["streams"]] == ["other"]
    assert "--pick 'ch1-ch4=eeg'" in found["questions"][0]["question"]
    run = import_run(tmp_path / "lone", path, subject="01")
    assert run.streams()[0].layout.kind == lone
    assert "ch1, ch2, ch3, ch4" in run.description.provenance["warnings"][0]
    run = import_run(tmp_path / "told", kinematics=path, subject="01")
    assert (run.streams()[0].layout.kind, run.description.provenance["warnings"]) == (
        "kinematics",
        [],
    )


@pytest.mark.parametrize(
    ("pick", "emg"),
    [
        ({"CH2": "emg"}, [2]),
        ({"ch2-ch4": "emg"}, [2, 3, 4]),
        ({"ch2-4": "emg"}, [2, 3, 4]),
        ({"3-4": "emg"}, [2, 3]),
        ({"ch1, ch5..ch6": "emg"}, [1, 5, 6]),
        ({"ch3": "ignored", "ch*": "emg"}, [1, 2, 4, 5, 6]),
    ],
)
def test_picks_by_name_range_number_list_and_pattern(tmp_path, pick, emg):
    found = roles(table(tmp_path / "a.csv", **numbered("ch", NOISE[:6])), pick=pick)
    assert [name for name, role in found.items() if role == "emg"] == [f"ch{n}" for n in emg]


def test_a_headerless_table_is_described_before_its_rate_is_known(tmp_path):
    path = table(tmp_path / "a.csv", header=False, time=None, **numbered("", [*NOISE[:2], LABELS]))
    found = info(path)
    assert [question["option"] for question in found["questions"]] == ["rate", "pick"]
    assert (found["streams"][0]["rate"], found["streams"][0]["samples"]) == (None, 2000)
    run = import_run(tmp_path / "s", path, subject="01", rate=RATE, unit="mV", pick={"1-2": "emg"})
    np.testing.assert_allclose(run.stream("emg").data, 1000 * NOISE[:2].T, rtol=1e-6)
    assert [(round(trial.onset, 6), int(trial.task)) for trial in run.kept] == CUES


def test_a_pick_that_finds_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'ch2'"):
        info(table(tmp_path / "a.csv", ch2=NOISE[0]), pick={"cn2": "emg"})


@pytest.mark.parametrize("echo", [LABELS, 3.3 * LABELS + NOISE[5] / 2000, 50.5 * (LABELS == 2)])
def test_a_channel_that_repeats_the_labels_is_never_decoded_from(tmp_path, echo):
    eeg = np.column_stack([NOISE[0] * (1 + LABELS), NOISE[1] + 80 * LABELS, echo])
    markers = [(onset, "ab"[code - 1]) for onset, code in CUES]
    path = write_fif(tmp_path / "a_raw.fif", eeg, RATE, ["C3", "C4", "Pz"], markers)
    run = import_run(tmp_path / "study", path, subject="01")
    assert run.stream("eeg").layout.channels == ("C3", "C4")
    assert run.stream("other").layout.channels == ("Pz",)
    assert "repeat the labels" in run.description.provenance["warnings"][0]
    assert [trial.task for trial in run.kept] == list("abab")


@pytest.fixture
def three_programs(tmp_path):
    for run in (1, 2):
        table(
            tmp_path / f"eeg{run}.csv", time=1000 * TIMES, C3=NOISE[run] / 1000, C4=NOISE[0] / 1000
        )
        table(tmp_path / f"glove{run}.csv", s1=np.radians(MOVES[0]), s2=MOVES[run])
    pd.DataFrame(CUES, columns=["onset", "code"]).to_csv(tmp_path / "events.csv", index=False)
    return tmp_path


def test_options_belong_to_a_file_and_are_saved_for_other_runs(grasplab, three_programs):
    folder, saved = three_programs, three_programs / "lab.toml"
    files = [
        folder / "eeg1.csv",
        "--kinematics",
        folder / "glove1.csv",
        "--events",
        folder / "events.csv",
    ]
    command, before = ["import", folder / "study", *files, "--subject", "01"], snapshot(folder)
    assert "--for file:time-unit=s|ms" in grasplab(*command, fails=True)
    assert "none of the files" in grasplab(*command, "--for", "eeg.csv:unit=mV", fails=True)
    assert "Did you mean 'unit'" in grasplab(*command, "--for", "file:unti=mV", fails=True)
    assert snapshot(folder) == before
    own = [
        "eeg1.csv:time-unit=ms",
        "file:unit=mV",
        "kinematics:unit=rad",
        "kinematics:pick=s2=ignored",
    ]
    options = [word for option in own for word in ("--for", option)]
    options += ["--label", "1=open", "--window", 0, 1.5, "--save-choices", saved]
    printed = grasplab(*command, *options, as_json=False)
    assert "as you said" in printed
    patterns = {"kinematics": folder / "glove{run}.csv", "events": folder / "events.csv"}
    import_many(folder / "study", folder / "eeg{run}.csv", subject="01", choices=saved, **patterns)
    for number, run in enumerate(runs := Study(folder / "study").runs(), 1):
        eeg, hand = run.stream("eeg"), run.stream("kinematics")
        assert (eeg.layout.sfreq, hand.layout.sfreq, hand.layout.units) == (RATE, RATE, ("rad",))
        np.testing.assert_allclose(eeg.data[:, 0], NOISE[number], rtol=1e-5)
        assert [(round(t.onset, 6), t.task) for t in run.kept] == [(2, "open"), (10, "open")]
    assert [run.description.window for run in runs] == [(0, 1.5)] * 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("window = 2", "two numbers"),
        ("[emg]\nunit = 'furlong'", "no known unit"),
        ("rat = 5", "'rate'"),
    ],
)
def test_a_faulty_file_of_choices_names_the_fault(tmp_path, text, cause):
    (tmp_path / "lab.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"lab.toml.*{cause}"):
        import_run(tmp_path / "study", "a.csv", subject="01", choices=tmp_path / "lab.toml")


def test_a_given_unit_goes_to_the_channels_that_it_suits(tmp_path):
    path = table(
        tmp_path / "a.csv", C3=NOISE[0], C4=NOISE[1], s=MOVES[0], n=np.arange(2000), k=LABELS
    )
    found = [(c["role"], c["unit"]) for c in info(path, unit="rad")["channels"][2:5]]
    assert found == [("eeg", "µV"), ("kinematics", "rad"), ("time", "")]


def cued(study, path, **options):
    run = import_run(study, path, subject="01", window=(0, 1), **options)
    return [(round(trial.onset, 6), trial.task) for trial in run.kept]


@pytest.mark.parametrize("name", ["label", "y", "hand", "emg_state", "EMG9"])
@pytest.mark.parametrize("codes", [(-1, 769), (8.57, 0.5)])
def test_labels_under_any_name_and_code_are_no_signal(tmp_path, name, codes):
    path = table(
        tmp_path / "a.csv", **numbered("EMG", NOISE[:2]), **{name: np.array([0, *codes])[LABELS]}
    )
    assert roles(path)[name] == "markers"
    assert cued(tmp_path / "s", path) == [(onset, str(codes[code - 1])) for onset, code in CUES]


def test_a_column_for_each_class_names_the_markers(tmp_path):
    path = table(tmp_path / "a.csv", emg=NOISE[0], fist=1 * (LABELS == 1), pinch=1 * (LABELS == 2))
    assert cued(tmp_path / "s", path) == [(2, "fist"), (6, "pinch"), (10, "fist"), (14, "pinch")]


def test_class_0_is_a_trial_when_asked_for_and_a_count_parts_trials_of_one_class(tmp_path):
    trial = (TIMES // 4).astype(int)
    path = table(
        tmp_path / "a.csv", emg=NOISE[0], trial=trial, gesture=np.array([0, 1, 1, 0, 0])[trial]
    )
    assert cued(tmp_path / "a", path) == [(4, "1"), (8, "1")]
    found = cued(tmp_path / "b", path, labels={"0": "f", "1": "o"})
    assert found == list(zip(range(0, 20, 4), "fooff", strict=True))


def test_what_is_unlike_the_eeg_beside_it_is_no_eeg(tmp_path):
    columns = {
        "C3": NOISE[0],
        "C4": NOISE[1],
        "M1": NOISE[2],
        "photodiode": NOISE[3],
        "Force": MOVES[0],
    }
    columns |= {"x": NOISE[4] / 2000, "y": NOISE[5] / 2000, "z": 1 + NOISE[6] / 2000}
    found = roles(table(tmp_path / "a.csv", **columns))
    assert list(found.values()) == ["time", *["eeg"] * 3, *["other"] * 5]


def test_a_joint_that_rises_steadily_is_no_clock(tmp_path):
    path = table(
        tmp_path / "a.csv",
        Thumb=MOVES[0],
        Index=5 + 3.7 * TIMES,
        elbow_angle=4.5 * TIMES,
        Ring=40 * LABELS,
    )
    assert list(roles(path).values()) == ["time", *["kinematics"] * 4]


def test_a_file_whose_clock_starts_elsewhere_is_warned_of(tmp_path):
    eeg = table(tmp_path / "eeg.csv", C3=NOISE[0], marker=LABELS)
    glove = table(tmp_path / "glove.csv", time=TIMES + 5.3, thumb=MOVES[0])
    run = import_run(tmp_path / "s", eeg, kinematics=glove, subject="01")
    assert "give --offset -5.3" in " ".join(run.description.provenance["warnings"])


def test_onsets_and_codes_in_two_matlab_vectors_are_one_list(tmp_path):
    onsets, codes = np.array([201, 601, 1001, 1401], float), np.array([1, 2, 2, 1])
    savemat(tmp_path / "a.mat", {"X": NOISE.T, "trial": onsets, "y": codes, "fs": RATE})
    found = cued(
        tmp_path / "s", tmp_path / "a.mat", pick={"X": "eeg", "y": "markers", "trial": "markers"}
    )
    assert found == [(2.01, "1"), (6.01, "2"), (10.01, "2"), (14.01, "1")]


def test_two_events_on_one_sample_do_not_refuse_the_table(tmp_path):
    events = np.full(2000, "", object)
    events[[200, 600]] = "769", "770:781"
    path = table(tmp_path / "a.csv", C3=NOISE[0], **{"Event Id": events})
    assert cued(tmp_path / "s", path) == [(2, "769"), (6, "770:781")]
