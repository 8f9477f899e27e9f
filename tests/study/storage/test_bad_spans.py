import mne
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import add_run, snapshot, stream

from grasplab.decoding import classify, decode, reconstruct, scalp_activity
from grasplab.study import Study, export, relabel_run
from grasplab.study.events import IN_BAD_SPAN, bad_spans_in

RUN = "01/1/1"
TRIALS = [(onset, "ab"[n % 2]) for n, onset in enumerate(range(4, 84, 4))]
SPANS = {(13.0, 13.5): "bad", (22.2, 23.8): "bad"}  # In trial 3; between trials 5 and 6.


def study_at(path, spoilt=False):
    rng = np.random.default_rng(0)
    eeg, hand = rng.normal(0, 10, (8800, 4)), rng.normal(size=(8800, 2)).cumsum(axis=0)
    for start, end in SPANS if spoilt else ():
        for signal in (eeg, hand):
            signal[round(100 * start) : round(100 * end)] = 1e5
    streams = [stream("eeg", eeg, 100, ["C3", "C4", "Cz", "Pz"]), stream("kinematics", hand, 100)]
    add_run(path, streams, TRIALS)
    return path


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(1, 6), st.booleans())))
def test_each_moment_has_its_last_mark(marks):
    painted, events = np.zeros(20, bool), []
    for start, length, bad in marks:
        painted[start : start + length] = bad
        events.append({"type": "span", "start": start, "end": start + length, "bad": bad})
    edges = np.flatnonzero(np.diff(painted, prepend=False)).reshape(-1, 2)
    assert bad_spans_in(events) == list(map(tuple, edges))


def test_a_span_rejects_the_trials_it_overlaps_until_it_is_unmarked(grasplab, tmp_path):
    before = Study(study := study_at(tmp_path / "study")).run(RUN).fingerprint
    files = snapshot(study)
    told = grasplab("relabel", study, RUN, "--bad-span", "13:16", "--bad-span", "18:20")
    run = Study(study).run(RUN)
    assert (told["bad_spans"], told["rejected"]) == ([[13, 16], [18, 20]], 1)
    assert [(t.number, t.rejected) for t in run.trials if t.rejected] == [(3, IN_BAD_SPAN)]
    assert all(run.signal("eeg").cut(trial.onset, 2) is not None for trial in run.kept)
    assert "13 to 16 s" in grasplab("relabel", study, RUN, "--restore", 3, fails=True)
    between = relabel_run(study, RUN, spans={(13, 16): "good"})
    assert len(between.kept) == len(TRIALS)
    assert len({before, run.fingerprint, between.fingerprint}) == 3
    grasplab("relabel", study, RUN, "--good-span", "0:100")
    assert Study(study).run(RUN).fingerprint == before
    assert [p.name for p, digest in snapshot(study).items() if digest != files[p]] == [
        "events.jsonl"
    ]
    for text, cause in (
        ("3", "START:END"),
        ("5:4", "later"),
        ("1:nan", "later"),
        ("90:95", "87.99"),
    ):
        assert cause in grasplab("relabel", study, RUN, "--bad-span", text, fails=True)


@pytest.mark.parametrize("analysis", [decode, classify, reconstruct, scalp_activity])
def test_what_lies_in_a_marked_span_changes_no_result(analysis, tmp_path):
    results = []
    for spoilt in (False, True):
        relabel_run(study := study_at(tmp_path / str(spoilt), spoilt), RUN, spans=SPANS)
        results.append(analysis(study, **{} if analysis is scalp_activity else {"permutations": 0}))
    np.testing.assert_equal(dict(results[0].arrays), dict(results[1].arrays))
    assert not [warning for warning in results[0].facts.warnings if "gap" in warning]


def test_other_programs_are_told_of_a_span(tmp_path):
    run = relabel_run(study := study_at(tmp_path / "study"), RUN, spans=SPANS)
    notes = mne.io.read_raw_brainvision(run.folder / "eeg.vhdr").annotations
    bad = [(n["onset"], n["onset"] + n["duration"]) for n in notes if "Bad" in n["description"]]
    np.testing.assert_allclose(bad, list(SPANS))
    assert len(notes) - len(bad) == len(TRIALS) - 1
    export(study, tmp_path / "bids")
    table = pd.read_csv(next(tmp_path.glob("bids/**/*_events.tsv")), sep="\t")
    rows = table[table.trial_type == "BAD_segment"]
    np.testing.assert_allclose(np.c_[rows.onset, rows.onset + rows.duration], list(SPANS))
    assert table.dropna(subset="rejected")[["trial", "rejected"]].values.tolist() == [
        [3, IN_BAD_SPAN]
    ]
