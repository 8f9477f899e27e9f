"""Our cues at a plain pylsl inlet in another process, against the times that the run logs."""

import multiprocessing
from multiprocessing.connection import Connection

import numpy as np
import pylsl
from common.measuring import scratch

from grasplab.hardware.devices.lsl import clock_offset
from grasplab.hardware.rig import Rig
from grasplab.protocols import record
from grasplab.protocols.session.session import Session
from grasplab.study import Study

CUES = 36


def listen(pipe: Connection) -> None:
    inlet, heard = pylsl.StreamInlet(pylsl.resolve_byprop("name", "Grasplab cues")[0]), []
    for _ in range(CUES):
        stamp = inlet.pull_sample()[1]
        heard.append((stamp, pylsl.local_clock()))
    pipe.send(heard)


def main() -> None:
    context, origins = multiprocessing.get_context("spawn"), []
    ours, theirs = context.Pipe()
    context.Process(target=listen, args=(theirs,), daemon=True).start()

    def note_origin(session: Session) -> None:
        if session.block and not origins:
            origins.append(session.block.recorder.origin + clock_offset(session.clock))

    rig = Rig.load("virtual").changed(outputs=[{"type": "lsl-cues"}], sound={"cues": "visual"})
    with scratch() as folder:
        plan = {"protocol": "pei2025", "conditions": ["execution"], "repetitions": 2}
        record(folder / "study", subject="01", rig=rig, attend=note_origin, **plan)
        events = Study(folder / "study").runs()[0].events
    logged = origins[0] + np.array([e["time"] for e in events if e["type"] == "cue"][:CUES])
    stamped, arrived = 1000 * (np.transpose(ours.recv()) - logged)
    print(f"{CUES} cues. Stamp less logged time: at most {abs(stamped).max():.3f} ms")
    print(
        f"Arrival less logged time: median {np.median(arrived):.2f} ms, most {arrived.max():.2f} ms"
    )


if __name__ == "__main__":
    main()
