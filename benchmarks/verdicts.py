"""Known causes planted in real EEG: does each verdict name the right one, and at what cost?"""

import argparse
import shutil
import time
from collections import defaultdict
from itertools import product
from pathlib import Path
from unittest import mock

from common.measuring import scratch
from planting import plant
from support import import_fist

from grasplab import decoding
from grasplab.decoding.evaluation import loop
from grasplab.protocols import simulate
from grasplab.study import Study

ANALYSES = ("classify", "decode", "reconstruct")
TRUTHS = {
    **dict.fromkeys(["cortex", "cortex+gaze", "cortex+blocks", "beta+jaw"], "sensorimotor"),
    "potential": "sensorimotor",
    "visual": "other cortex",
    **{
        "gaze": "eyes",
        "blinks": "eyes",
    },
    **dict.fromkeys(["jaw", "neck", "brow"], "muscle"),
    **dict.fromkeys(["blocks", "nothing"]),
}


def is_right(case: str, cap: str, result: decoding.Result) -> bool:
    """An artefact must not be credited, and on the full cap any gain from it must be named."""
    truth, source = TRUTHS[case], result["source"]
    if truth in ("sensorimotor", "other cortex"):
        return source == truth
    return not result["credited"] and (cap != "full" or not truth or source in (truth, None))


def verdicts(folder: Path, analyses: list[str], cases: list[str], seeds: int) -> None:
    right: dict[tuple[str, str], list[bool]] = defaultdict(list)
    for subject in (1, 2, 3):
        real = Study(import_fist(folder / f"real {subject}", subject, (4, 8, 12))).runs()
        runs = [
            (s.data, s.layout.sfreq, s.layout.channels) for s in (r.signal("eeg") for r in real)
        ]
        for case, cap, seed in product(cases, ("full", "motor"), range(seeds)):
            if (case, cap) == ("visual", "motor"):
                continue
            study = plant(folder / "planted", case, runs, 10 * subject + seed, cap)
            for name in analyses:
                result = getattr(decoding, name)(study)
                right[case, name].append(found := is_right(case, cap, result))
                if not found:
                    print(f"{name}, {case}, subject {subject}, {cap}, {seed}: {result['verdict']}")
            shutil.rmtree(study)
    print("| Planted |", " | ".join(analyses), "|")
    for case in cases:
        cells = (f"{sum(right[case, name])} of {len(right[case, name])}" for name in analyses)
        print(f"| {case} |", " | ".join(cells), "|")
    every = [found for own in right.values() for found in own]
    print(f"{sum(every)} of {len(every)} right: {sum(every) / len(every):.1%}")


def cost(folder: Path, analyses: list[str]) -> None:
    study = simulate(folder / "full", protocol="pei2025", subjects=1, repetitions=30).path

    def seconds(name: str) -> float:
        shutil.rmtree(study / "cache", ignore_errors=True)
        start = time.perf_counter()
        getattr(decoding, name)(study)
        return time.perf_counter() - start

    for name in analyses:
        with mock.patch.object(loop, "check_confounds", return_value=None):
            without = min(seconds(name), seconds(name))
        print(
            f"{name}: {min(seconds(name), seconds(name)) / without:.2f}× its {without:.1f} s without"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--analyses", nargs="+", default=ANALYSES, choices=ANALYSES)
    parser.add_argument("--cases", nargs="+", default=list(TRUTHS), choices=TRUTHS)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--cost", action="store_true", help="time the rivals instead")
    asked = parser.parse_args()
    with scratch() as folder:
        if asked.cost:
            cost(folder, asked.analyses)
        else:
            verdicts(folder, asked.analyses, asked.cases, asked.seeds)


if __name__ == "__main__":
    main()
