"""Running folds and subjects side by side, with results that do not depend on how many at once."""

import os
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from ..study.progress import Cancelled, Progress

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_MOST_WORKERS = 8


def seeded(seed: int, *purpose: str) -> np.random.Generator:
    """A random stream of its own for each purpose, so that order of work changes nothing."""
    return np.random.default_rng([seed, *(zlib.crc32(word.encode()) for word in purpose)])


def map_in_parallel(
    work: Callable[[Item, Progress], Outcome],
    items: Sequence[Item],
    workers: int | None,
    progress: Progress,
) -> list[Outcome]:
    """Threads suffice, since NumPy and the FFT release the interpreter's lock."""
    done, abandoned = [0.0] * len(items), threading.Event()

    def run(place: int) -> Outcome:
        def report(fraction: float, step: str) -> None:
            if abandoned.is_set():
                raise Cancelled
            done[place] = fraction
            progress(sum(done) / len(done), step)

        outcome = work(items[place], report)
        done[place] = 1.0
        return outcome

    workers = min(workers or min(os.cpu_count() or 1, _MOST_WORKERS), len(items))
    if workers <= 1:
        return [run(place) for place in range(len(items))]
    jobs = (delayed(run)(place) for place in range(len(items)))
    try:
        return list(Parallel(workers, backend="threading")(jobs))  # type: ignore[arg-type]
    finally:
        abandoned.set()  # After an error or Ctrl+C, the other threads stop at their next report.


def single_threaded_algebra() -> threadpool_limits:
    """The matrices are small, and BLAS rounds differently with another number of threads."""
    return threadpool_limits(1)
