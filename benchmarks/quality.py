"""Judging a full-size subject, against reading its samples once, in the same run."""

import time
from collections.abc import Callable

from common.measuring import scratch

from grasplab.protocols import simulate
from grasplab.study import quality


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main() -> None:
    with scratch() as folder:
        study = simulate(folder / "study", protocol="pei2025", subjects=1, repetitions=30)
        streams = [stream for run in study.runs() for stream in run.streams()]
        reading = seconds(lambda: [stream.data.std(axis=0) for stream in streams])
        first, again = (seconds(lambda: quality(study.path)) for _ in range(2))
        trials = sum(len(run.trials) for run in study.runs())
    print(
        f"{trials} trials: {first:.2f} s, {first / reading:.1f}× NumPy's SD of every channel; "
        f"then {again:.2f} s from the cache"
    )


if __name__ == "__main__":
    main()
