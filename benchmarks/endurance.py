"""A long recording through the real adapters: is any sample lost or doubled, and is memory flat?"""

import argparse
import time

import psutil
from common.measuring import scratch
from support import counter_slips, virtual_rig

from grasplab.protocols import record
from grasplab.protocols.protocol import Protocol
from grasplab.protocols.session.session import Session
from grasplab.study import Study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--times", type=int, default=1, help="multiply every sampling rate")
    arguments = parser.parse_args()
    protocol = Protocol.load("pei2025")
    rates = {
        k: v * arguments.times for k, v in protocol.signals.model_dump().items() if "rate" in k
    }
    protocol = protocol.changed(
        conditions=["execution"],
        repetitions=round(arguments.minutes * 60 / 42 + 0.49),
        signals=protocol.signals.model_dump() | rates,
    )
    memory: dict[int, float] = {}

    def watch(session: Session) -> None:
        if session.block and (second := int(time.monotonic())) not in memory:
            memory[second] = psutil.Process().memory_info().rss / 1e6

    with scratch() as folder:
        summary = record(
            folder / "study",
            subject="01",
            protocol=protocol,
            rig=virtual_rig(counter=True),
            attend=watch,
        )
        run = Study(folder / "study").runs()[0]
        print(f"{summary['trials']} trials kept, {summary['rejected']} rejected")
        for name, slips in counter_slips(run).items():
            stream = run.stream(name)
            print(
                f"counter at {stream.layout.sfreq:g} Hz: {len(stream.data):,} samples in "
                f"{stream.timeline.span[1] / 60:.1f} min, "
                f"{slips} lost or doubled, {len(stream.timeline.gaps)} gaps"
            )
    sizes = list(memory.values())
    early, late = max(sizes[: len(sizes) // 4]), max(sizes[-len(sizes) // 4 :])
    print(
        f"recorder's memory: {early:.0f} MB in the first quarter, "
        f"{late:.0f} MB in the last ({late / early:.2f}×)"
    )


if __name__ == "__main__":
    main()
