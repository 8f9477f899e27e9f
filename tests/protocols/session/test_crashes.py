"""Killing the recorder or the window at random moments. GRASPLAB_KILLS=50 runs the long form."""

import os
import random
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
from support import light_protocol, wait_until

from grasplab.study import Study


def kill_once(study, victim, after):
    """Returns how many trials the window had shown as written."""
    script = Path(__file__).with_name("recording_window.py")
    with subprocess.Popen(
        [sys.executable, script, study], stdout=subprocess.PIPE, text=True
    ) as window:
        lines = [window.stdout.readline()]
        reader = threading.Thread(target=lambda: lines.extend(window.stdout))
        reader.start()
        recorder, family = (
            int(lines[0].split()[0]),
            psutil.Process(window.pid).children(recursive=True),
        )
        time.sleep(after)
        psutil.Process(recorder if victim == "recorder" else window.pid).kill()
        window.wait(30)
        wait_until(lambda: not any(map(is_alive, family)))
        reader.join()
    return int([line for line in lines if line.endswith("\n")][-1].split()[1])


def is_alive(process):
    with suppress(psutil.Error):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_the_study_opens_holds_every_finished_trial_and_resumes_at_the_right_one(tmp_path):
    rng, held = random.Random(0), 0
    order = [task.name for task in light_protocol(200).sequence("execution", 3)]
    for number in range(int(os.environ.get("GRASPLAB_KILLS", 3))):
        shown = kill_once(tmp_path, ("recorder", "window")[number % 2], rng.uniform(0, 3))
        study = Study(tmp_path)
        with study.writing():  # The lock is free.
            runs = study.runs()
        trials = [trial for run in runs for trial in run.trials]
        assert len(trials) >= held + shown
        assert [trial.task for trial in trials] == order[: len(trials)]
        for stream in runs[-1].streams():
            assert all(stream.cut(trial.onset, 2) is not None for trial in runs[-1].kept)
        held = len(trials)
    assert held > 2
