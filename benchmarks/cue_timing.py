"""Logged against heard onset of cue tones in a recorded session, with the live views running.

It starts a private PulseAudio server whose output is its own input, so it needs Linux with
pulseaudio and the ALSA plugins.
"""

import os
import subprocess
import time

import numpy as np
from _shared import connect, open_window, scratch, spin

from grasplab.hardware.loopback import Listener, measure_delay
from grasplab.hardware.rig import Rig, Sound
from grasplab.protocols.protocol import Protocol
from grasplab.protocols.session.plan import Options
from grasplab.study import Study
from grasplab.study.storage.stream_files import read_stamps

SERVER = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--log-level=0"]
MODULES = ["-L", "module-native-protocol-unix", "-L", "module-null-sink rate=48000"]


def measure(study: Study) -> None:
    delay, spread = measure_delay(Sound())
    print(f"loopback measurement, idle: delay {1000 * delay:.2f} ms, SD {1000 * spread:.2f} ms")
    window = open_window(study.path)
    link = connect(
        window, Protocol.load("pei2025"), Rig.load("virtual").changed(sound={"delay": delay})
    )
    listener = Listener()
    spin(25)  # The server learns the timing of the two new streams.
    link.send("start", Options(conditions=["execution"], repetitions=2))
    spin(1, lambda: link.status.state == "finished")
    listener.close()
    window.close()
    run = study.runs()[0]
    origin = -read_stamps(run.folder, "eeg")[0, 2]
    cues = [
        (event["cue"], event["time"] + origin) for event in run.events if event["type"] == "cue"
    ]
    late = np.array(
        [heard - logged for cue, logged in cues if (heard := listener.heard(cue, logged))]
    )
    print(f"session: {len(late)} of {len(cues)} tones heard")
    print(f"heard minus logged: mean {1000 * late.mean():+.2f} ms, SD {1000 * late.std():.2f} ms")


def main() -> None:
    with scratch() as folder:
        os.environ["XDG_RUNTIME_DIR"] = os.environ["PULSE_STATE_PATH"] = str(folder)
        with subprocess.Popen([*SERVER, *MODULES], stderr=subprocess.DEVNULL) as server:
            try:
                time.sleep(2)
                measure(Study.create(folder / "study"))
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
