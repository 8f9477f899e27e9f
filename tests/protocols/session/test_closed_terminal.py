import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from grasplab.study import Study


@pytest.mark.parametrize("how", ["close"] if sys.platform == "win32" else ["SIGHUP", "SIGTERM"])
def test_a_session_whose_terminal_is_closed_stops_in_order(tmp_path, how):
    script = Path(__file__).with_name("closed_terminal.py")
    done = subprocess.run(
        [sys.executable, script, tmp_path, how, ROOT / "tests"],
        capture_output=True,
        timeout=300,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    (run,) = Study(tmp_path).runs()
    assert [trial.rejected is None for trial in run.trials] == [True, False], done.stderr
    assert [event["type"] for event in run.events].count("stopped") == 1
