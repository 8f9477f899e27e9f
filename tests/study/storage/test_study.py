import json
import subprocess
import sys
import tracemalloc

import mne
import numpy as np
import pytest
from support import add_run, snapshot, stream

from grasplab.decoding import decode, load_result
from grasplab.study import InputError, Study, erase_subject, relabel_run, remove_run
from grasplab.study.storage.items import ItemStore
from grasplab.study.storage.spool import Arrays, Spool

EEG = np.random.default_rng(0).normal(0, 20, (1000, 3))


@pytest.fixture
def run(tmp_path):
    streams = [stream("eeg", EEG, 100, ["C3", "Cz", "a,b"])]
    return add_run(tmp_path / "study", streams, [(1, "left"), (4, "right"), (7, "left")])


def test_mne_opens_a_stream_as_it_is(run):
    raw = mne.io.read_raw(run.folder / "eeg.vhdr")
    assert raw.ch_names == ["C3", "Cz", "a,b"]
    np.testing.assert_allclose(raw.get_data().T * 1e6, EEG, atol=1e-4)
    assert list(raw.annotations.onset) == [1, 4, 7]


def test_files_cut_anywhere_still_open_with_what_is_whole(run, tmp_path):
    for name, lost in (("eeg.eeg", 12 * 100 + 5), ("events.jsonl", 9)):
        (run.folder / name).write_bytes((run.folder / name).read_bytes()[:-lost])
    reopened = relabel_run(tmp_path / "study", run.name, trials={1: "blink"})
    assert [(t.number, t.rejected) for t in reopened.trials] == [(1, "blink"), (2, None)]
    eeg = reopened.stream("eeg")
    assert len(eeg.data) == 899
    assert eeg.timeline.span == pytest.approx((0, 8.98))


def test_a_review_only_appends_to_the_log(run, tmp_path):
    before = (run.folder / "events.jsonl").read_bytes()
    relabel_run(tmp_path / "study", run.name, trials={2: "cough"}, channels={"Cz": "bad"})
    moved = relabel_run(
        tmp_path / "study",
        run.name,
        subject="07",
        tasks={"left": "l"},
        trials={2: None},
        window=(0, 1),
    )
    assert (moved.folder / "events.jsonl").read_bytes().startswith(before)
    assert [trial.task for trial in moved.kept] == ["l", "right", "l"]
    assert (moved.name, moved.bad_channels, moved.description.window) == ("07/1/1", {"Cz"}, (0, 1))
    assert Study(tmp_path / "study").subjects() == ["07"]


@pytest.mark.parametrize(
    "change",
    [{"subject": "../x"}, {"tasks": {"up": "x"}}, {"trials": {9: "x"}}, {"window": (2, 1)}],
)
def test_a_refused_relabel_changes_nothing(run, tmp_path, change):
    before = snapshot(tmp_path)
    with pytest.raises(InputError):
        relabel_run(tmp_path / "study", run.name, channels={"Cz": "bad"}, **change)
    assert snapshot(tmp_path) == before


def test_a_newer_format_is_refused_by_name(run, tmp_path):
    (tmp_path / "study" / "study.json").write_text(json.dumps({"format": 7}), encoding="utf-8")
    with pytest.raises(InputError, match="format version 7"):
        Study(tmp_path / "study")


def test_the_lock_admits_one_writer_and_a_crash_frees_it(run, tmp_path):
    hold = "import sys, grasplab.study as s\nwith s.Study(sys.argv[1]).writing(): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, tmp_path / "study"], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="Another program"):
            remove_run(tmp_path / "study", run.name)
        assert len(Study(tmp_path / "study").runs()) == 1
        holder.kill()
    remove_run(tmp_path / "study", run.name)
    assert Study(tmp_path / "study").runs() == []
    assert len(list((tmp_path / "study" / "bin").glob("*/eeg.eeg"))) == 1


def test_erasing_a_subject_takes_all_that_came_from_them(own_study):
    decode(own_study, permutations=0, save="both")
    kept = decode(own_study, permutations=0, subjects=["02"])
    remove_run(own_study, "01/1/3")
    erase_subject(own_study, "01")
    study = Study(own_study)
    assert study.subjects() == ["02"]
    assert ItemStore.results(study).names() == [kept["name"]]
    assert not [*own_study.glob("bin/*"), *own_study.glob("decoders/*"), *own_study.glob("cache/*")]


def test_a_result_goes_out_of_date_with_its_trials(own_study):
    result = load_result(own_study, decode(own_study, permutations=0, subjects="01")["name"])
    relabel_run(own_study, "02/1/2", trials={1: "another subject"})
    assert not result.facts.is_out_of_date(Study(own_study).runs())
    relabel_run(own_study, "01/1/2", trials={1: "blink"})
    assert result.facts.is_out_of_date(Study(own_study).runs())


def test_any_name_stays_one_folder_and_no_pickle_is_loaded(run, tmp_path):
    shelf = ItemStore.decoders(Study(tmp_path / "study"))
    shelf.save("../<b>é: CON", {}, {})
    assert shelf.names() == ["../<b>é: CON"]
    np.savez(shelf.place("../<b>é: CON") / "arrays.npz", trap=np.array([{}], object))
    with pytest.raises(InputError, match="cannot be read"):
        shelf.arrays("../<b>é: CON")


def test_a_spool_is_stored_in_order_and_is_never_whole_in_memory(run, tmp_path):
    blocks = np.random.default_rng(0).random((40, 500, 20, 25), np.float32)
    spool, shelf = Spool(), ItemStore.results(Study(tmp_path / "study"))
    tracemalloc.start()
    for place in np.random.default_rng(1).permutation(40):
        spool.put(place, np.asfortranarray(blocks[place]) if place % 2 else blocks[place])
    shelf.save("large", {}, {"traces": spool})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < blocks.nbytes / 4
    assert np.array_equal(shelf.arrays("large")["traces"], np.concatenate(blocks))
    assert np.array_equal(Arrays(traces=spool)["traces"], np.concatenate(blocks))
