"""From a window's last sample arriving to the command on the wire, with every live view on."""

import sys

import numpy as np
from common.measuring import connect, open_window, scratch, spin
from support import virtual_rig

from grasplab import decoding
from grasplab.protocols import simulate
from grasplab.protocols.protocol import Protocol
from grasplab.protocols.session.plan import Options

# The full load: 45 electrodes at 600 Hz, 8 muscles at 2000 Hz and a glove.
GRASPS = Protocol.load("pei2025").changed(conditions=["execution"], repetitions=8)
BOTTLE = Protocol.load("maibam2024").changed(
    conditions=["execution"], repetitions=12, signals=GRASPS.signals
)
CASES = {"classify": (BOTTLE, 45), "reconstruct": (GRASPS, 45), "decode": (GRASPS, 150)}


def main() -> None:
    for kind in sys.argv[1:] or CASES:
        protocol, seconds = CASES[kind]
        with scratch() as folder:
            study = simulate(folder / "study", protocol=protocol, subjects=1)
            getattr(decoding, kind)(study, save="live", permutations=0)
            window = open_window(study.path)
            link = connect(window, protocol, virtual_rig())
            spin(3)
            link.send("start", Options(decoder="live"))
            spin(until=lambda link=link: link.status.control)
            for _ in range(seconds):
                link.send("arm")
                spin(1)
            latencies = 1000 * np.array(link.status.control.latencies)
            median, worst = np.percentile(latencies, [50, 99])
            print(
                f"{kind}: median {median:.1f} ms, 99th percentile {worst:.1f} ms, of {len(latencies)} commands"
            )
            process = link.remote.process
            link.disconnect_devices()
            process.join()
            window.close()


if __name__ == "__main__":
    main()
