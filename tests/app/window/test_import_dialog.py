import numpy as np
from scipy.io import savemat

RANDOM = np.random.default_rng(0)


def test_the_dialog_asks_which_variable_is_which_and_imports_many(window, qtbot, tmp_path):
    for number in (1, 2):
        content = {"y": RANDOM.normal(0, 10, (900, 4)), "fs": 100, "c": np.repeat([0, 1, 0], 300)}
        savemat(tmp_path / f"p{number}.mat", content)
    dialog = window.import_run()
    dialog.study.set(str(tmp_path / "study"))
    dialog.files["file"].set(str(tmp_path / "p{subject}.mat"))
    qtbot.waitUntil(lambda: "y" in dialog.options.picks.fields, timeout=60_000)
    dialog.options.picks.set({"y": "eeg", "c": "events"})
    qtbot.waitUntil(dialog.ok.isEnabled, timeout=60_000)
    dialog.ok.click()
    window.settle()
    assert [(run.name, len(run.trials)) for run in window.desk.study.runs()] == [
        ("1/1/1", 1),
        ("2/1/1", 1),
    ]
