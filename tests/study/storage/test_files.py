"""Files under Windows' rules."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import add_run, stream

from grasplab.study import Study
from grasplab.study.storage import files
from grasplab.study.storage.items import ItemStore
from grasplab.study.storage.review import erase_subject, relabel_run, remove_run


def use_every_way_of_writing(path):
    for subject in ("01", "02"):
        add_run(path, [stream("eeg", np.ones((400, 2)), 100)], [(1, "hook")], subject)
    study = Study(path)
    moved = relabel_run(study, study.runs()[0].name, subject="03")
    assert study.subjects() == ["02", "03"]
    remove_run(study, moved.name)
    erase_subject(study, "02")
    assert not study.runs()
    shelf = ItemStore.decoders(study)
    shelf.save("first", {}, {})
    shelf.rename("first", "é" * 30)
    assert shelf.names() == ["é" * 30]
    shelf.delete("é" * 30)
    assert not shelf.names()


def test_every_change_outwaits_a_virus_scanner(tmp_path, monkeypatch):
    def refused_at_first(change):
        def attempt(path, *arguments, **options):
            is_held = (change, path) not in held and not options.get("ignore_errors")
            if is_held and Path(path).exists() and Path(path).name != ".lock":
                held.add((change, path))
                raise PermissionError(13, "The file is being used by another process")
            return change(path, *arguments, **options)

        return attempt

    held = set()
    monkeypatch.setattr(files, "_IS_WINDOWS", True)
    monkeypatch.setattr(files, "unlimited", str)
    for name in ("replace", "rename", "unlink", "rmdir"):
        monkeypatch.setattr(Path, name, refused_at_first(getattr(Path, name)))
    monkeypatch.setattr(shutil, "rmtree", refused_at_first(shutil.rmtree))
    use_every_way_of_writing(tmp_path / "study")
    assert len({change for change, _ in held}) == 5


@pytest.mark.skipif(os.name != "nt", reason="only Windows refuses to replace an open file")
def test_a_file_that_stays_open_is_refused_and_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(files.time, "sleep", lambda _: None)
    files.replace_file(path := tmp_path / "file", "old")
    with path.open("rb") as scanner:
        with pytest.raises(PermissionError):
            files.replace_file(path, "new")
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
        monkeypatch.setattr(files.time, "sleep", lambda _: scanner.close())
        files.replace_file(path, "new")
    assert path.read_bytes() == b"new"


@pytest.mark.parametrize(
    ("plain", "long"),
    [
        ("C:/lab/old/../study", r"\\?\C:\lab\study"),
        (r"\\server\share\study", r"\\?\UNC\server\share\study"),
        (r"\\?\C:\study", r"\\?\C:\study"),
    ],
)
def test_long_paths_take_the_documented_form(plain, long):
    assert files.unlimited(plain) == long


def test_a_study_works_beyond_260_characters(tmp_path):
    use_every_way_of_writing(path := tmp_path / ("a" * 130) / ("b" * 130))
    assert str(Study(path).path).startswith("\\\\?\\") == (os.name == "nt")
