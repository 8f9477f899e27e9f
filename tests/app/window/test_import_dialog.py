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
    qtbot.waitUntil(lambda: "y" in dialog.pages["file"].parts.fields, timeout=60_000)
    dialog.pages["file"].parts.set({"y": "eeg", "c": "markers"})
    qtbot.waitUntil(dialog.ok.isEnabled, timeout=60_000)
    dialog.ok.click()
    window.settle()
    assert [(run.name, len(run.trials)) for run in window.desk.study.runs()] == [
        ("1/1/1", 1),
        ("2/1/1", 1),
    ]


def test_nameless_columns_are_asked_about_and_the_choices_serve_again(
    window, qtbot, tmp_path, monkeypatch
):
    def opened(name):
        dialog = window.import_run()
        dialog.study.set(str(tmp_path / "study"))
        dialog.files["file"].set(str(tmp_path / name))
        return dialog, dialog.pages["file"]

    def until_asked(words):
        qtbot.waitUntil(lambda: words in dialog.problem.text(), timeout=120_000)
        assert not dialog.ok.isEnabled()

    codes, noise = np.arange(1200) // 200 % 3, np.random.default_rng(0).normal(0, 9, (2, 1200, 3))
    for name, signals in zip(("a.csv", "b.csv"), noise, strict=True):
        np.savetxt(tmp_path / name, np.column_stack([signals, codes]), delimiter=",")
    monkeypatch.setattr(window.desk, "ask_path", lambda *_: tmp_path / "lab.toml")
    dialog, page = opened("a.csv")
    until_asked("What is its rate")
    assert page.channels.table.texts(3) == ["?"] * 4
    page.form["rate"].set("100")
    until_asked("Choose their role")
    assert page.channels.table.texts(1) == ["Which?"] * 3 + ["Markers"]
    dialog.markers.item(0, 2).setText("open")
    page.channels.roles["emg"].click()
    qtbot.waitUntil(dialog.ok.isEnabled, timeout=120_000)
    dialog._save_choices()
    dialog.ok.click()
    window.settle()
    dialog, page = opened("b.csv")
    dialog._load_choices()
    qtbot.waitUntil(dialog.ok.isEnabled, timeout=120_000)
    assert page.channels.table.texts(1) == ["EMG"] * 3 + ["Markers"]
    dialog.ok.click()
    window.settle()
    for run, signals in zip(window.desk.runs, noise, strict=True):
        np.testing.assert_allclose(run.stream("emg").data, signals, rtol=1e-6)
        assert [(t.onset, t.task) for t in run.kept] == [
            (2, "open"),
            (4, "2"),
            (8, "open"),
            (10, "2"),
        ]
