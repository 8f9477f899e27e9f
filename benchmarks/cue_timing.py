"""Logged against heard onset of tones and spoken words in a recorded session, with the live views on.

It starts a private PulseAudio server whose output is its own input, so it needs Linux with
pulseaudio and the ALSA plugins, and espeak-ng to speak the words.
"""

import os
import subprocess
import time
from pathlib import Path

import numpy as np
from common.measuring import connect, open_window, scratch, spin

from grasplab.hardware.clips import read_clip
from grasplab.hardware.loopback import Listener, measure_delay
from grasplab.hardware.rig import Rig, Sound
from grasplab.protocols.protocol import Protocol
from grasplab.protocols.session.plan import Options
from grasplab.study import Study
from grasplab.study.storage.stream_files import read_stamps

SERVER = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--log-level=0"]
MODULES = ["-L", "module-native-protocol-unix", "-L", "module-null-sink rate=48000"]


def spoken(folder: Path) -> Protocol:
    """``pei2025``, with each task's name spoken in place of its prepare tone."""
    protocol, tasks = Protocol.load("pei2025"), []
    for number, task in enumerate(protocol.tasks):
        subprocess.run(["espeak-ng", "-w", path := folder / f"{number}.wav", task.name], check=True)
        tasks.append(task.model_dump() | {"sound": str(path)})
    return protocol.changed(tasks=tasks)


def measure(study: Study, protocol: Protocol) -> None:
    delay, spread = measure_delay(Sound())
    print(f"loopback measurement, idle: delay {1000 * delay:.2f} ms, SD {1000 * spread:.2f} ms")
    word = read_clip("word", Path(protocol.tasks[1].sound or "").read_bytes())
    later, spread = measure_delay(Sound(), clip=word)
    print(f"the same of a spoken word: delay {1000 * later:.2f} ms, SD {1000 * spread:.2f} ms")
    window = open_window(study.path)
    link = connect(window, protocol, Rig.load("virtual").changed(sound={"delay": delay}))
    listener = Listener()
    spin(50)  # The server learns the timing of the two new streams.
    link.send("start", Options(conditions=["execution"], repetitions=3))
    spin(1, lambda: link.status.state == "finished")
    listener.close()
    window.close()
    run = study.runs()[0]
    origin = -read_stamps(run.folder, "eeg")[0, 2]
    lateness: dict[str, list[float | None]] = {"tones": [], "words": []}
    for event in run.events:
        if event["type"] == "cue":
            logged, file = event["time"] + origin, event.get("sound")
            clip = read_clip(file, (run.folder / file).read_bytes()) if file else None
            heard = listener.heard(event["cue"], logged, clip)
            lateness["words" if clip else "tones"].append(heard and 1000 * (heard - logged))
    for kind, all_ms in lateness.items():
        late = np.array([ms for ms in all_ms if ms is not None])
        print(
            f"{len(late)} of {len(all_ms)} {kind} heard; "
            f"heard minus logged: mean {late.mean():+.2f} ms, SD {late.std():.2f} ms"
        )


def main() -> None:
    with scratch() as folder:
        os.environ["XDG_RUNTIME_DIR"] = os.environ["PULSE_STATE_PATH"] = str(folder)
        with subprocess.Popen([*SERVER, *MODULES], stderr=subprocess.DEVNULL) as server:
            try:
                time.sleep(2)
                measure(Study.create(folder / "study"), spoken(folder))
            finally:
                server.terminate()


if __name__ == "__main__":
    main()
