"""Killing the recorder or the window at random moments. GRASPLAB_KILLS=50 runs the long form."""

import os
import random
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import psutil
from realtime import unjudged_protocol
from support import virtual_rig, wait_until

from grasplab.protocols.session.plan import Options, Setup
from grasplab.protocols.session.session import Session
from grasplab.study import Study
from grasplab.study.storage.stream_files import read_stamps


def kill_once(study, victim, trials, after):
    """Kills some seconds after some trials. Returns how many trials the window had shown as written."""
    script = Path(__file__).with_name("recording_window.py")
    command = [sys.executable, script, study]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as window,
        ExitStack() as cleanup,
    ):
        cleanup.callback(window.kill)
        lines = [window.stdout.readline()]
        reader = threading.Thread(target=lambda: lines.extend(window.stdout))
        reader.start()
        family = psutil.Process(window.pid).children(recursive=True)
        recorder = int(lines[0].split()[0])
        wait_until(lambda: shown(lines) >= trials)
        time.sleep(after)
        psutil.Process(recorder if victim == "recorder" else window.pid).kill()
        window.wait(120)
        wait_until(lambda: not any(map(is_alive, family)))
        reader.join()
    return shown(lines)


def shown(lines):
    return int([line for line in lines if line.endswith("\n")][-1].split()[1])


def is_alive(process):
    with suppress(psutil.Error):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_the_study_opens_holds_every_finished_trial_and_resumes_at_the_right_one(tmp_path, stepped):
    rng, held = random.Random(0), 0
    order = [task.name for task in unjudged_protocol(200).sequence("execution", 3)]
    for number in range(int(os.environ.get("GRASPLAB_KILLS", 2))):
        victim = ("recorder", "window")[number % 2]
        written = kill_once(tmp_path, victim, (2, 1, 0)[number % 3], rng.uniform(0, 0.7))
        study = Study(tmp_path)
        with study.writing():  # The lock is free.
            runs = study.runs()
        trials = [trial for run in runs for trial in run.trials]
        assert len(trials) >= held + written
        assert [trial.task for trial in trials] == order[: len(trials)]
        for stream in runs[-1].streams() if runs[-1].kept else ():
            sample, stamp, offset, _ = read_stamps(runs[-1].folder, stream.layout.name)[-1]
            assert len(stream.data) == sample + 1
            assert stamp + offset >= runs[-1].kept[-1].onset + runs[-1].description.window[1]
        assert all(trial.rejected == "the window is gone" for trial in trials if trial.rejected)
        held = len(trials)
    assert held > 2
    with closing(Session(Setup(tmp_path, "01", unjudged_protocol(200), virtual_rig()))) as session:
        session.start(Options(resume=True))
        # A trial that lost its display with the window comes again at the end.
        again = [trial.task for trial in trials if trial.rejected]
        assert [task.name for task in session.block.sequencer.queue] == order[held:] + again
