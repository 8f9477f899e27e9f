from pathlib import Path

from grasplab.app import preferences
from grasplab.app.window.study.report_dialog import ReportDialog
from grasplab.study import InputError


def test_the_last_folder_is_suggested_only_while_it_exists(window, tmp_path):
    (folder := tmp_path / "stick").mkdir()
    preferences.remember("folder", str(folder))
    assert Path(ReportDialog(window.desk).file.value()).parent == folder
    folder.rmdir()
    assert Path(ReportDialog(window.desk).file.value()).parent == Path.home()


def test_a_long_error_takes_no_room_from_the_fields(window):
    (dialog := ReportDialog(window.desk)).open()
    window.settle()
    fields = (dialog.subject, dialog.file, dialog.show_after)
    before = [field.height() for field in fields]
    dialog.fail(InputError("The folder does not exist. Create it, or choose another. " * 6))
    window.settle()
    assert [field.height() for field in fields] == before
    assert dialog.problem.height() >= dialog.problem.heightForWidth(dialog.problem.width())
