"""The whole ``decode`` command on full-size subjects, against a plain script in the same run."""

import json
import os
import shutil
import time
from pathlib import Path

import numpy as np
from common.measuring import Cost, cost_of, scratch

from grasplab.decoding import decode
from grasplab.decoding.parallel import seeded
from grasplab.decoding.selection.folds import make_folds
from grasplab.decoding.selection.trials import Trials
from grasplab.decoding.velocity.settings import Recipe
from grasplab.protocols import simulate
from grasplab.protocols.protocol import Protocol
from grasplab.study import Run, Study

# All 360 trials are executed, so that both sides measure and decode every one.
PROTOCOL = Protocol.load("pei2025").changed(conditions=["execution"], repetitions=60)


def linked_study(run: Run, path: Path, subjects: int) -> Study:
    """Every subject is a link to one run's samples, under an identity of its own for the cache."""
    study = Study.create(path)
    for number in range(1, subjects + 1):
        folder = study.next_run_folder(f"{number:03}", "1")
        shutil.copytree(run.folder, folder, copy_function=os.link)
        run.description.model_copy(update={"uid": f"{number:032}"}).write(folder)
    return study


def write_design(run: Run) -> None:
    trials, validation = Trials.of([run]), Recipe.load("pei2025").validation
    folds = make_folds(trials, "repetitions", validation, seeded(0, "folds", run.subject))
    np.savez(
        run.folder / "design.npz",
        cues=[trial.onset for trial in run.kept],
        tasks=trials.task,
        folds=[np.isin(np.arange(len(trials)), fold.test) for fold in folds],
    )


def command(study: Study, *options: object) -> Cost:
    shutil.rmtree(study.path / "cache", ignore_errors=True)
    return cost_of(
        "-m", "grasplab", "decode", study.path, "--recipe", "pei2025", "--json", *options
    )


def main() -> None:
    table = ("--compare-bands", "--permutations", 0)
    with scratch() as folder:
        (run,) = simulate(folder / "one", protocol=PROTOCOL, subjects=1).runs()
        ten = linked_study(run, folder / "ten", 10)
        for own in ten.runs():
            write_design(own)
        ours = command(ten, *table)
        plain = cost_of(
            Path(__file__).parent / "common" / "plain_script.py", *(r.folder for r in ten.runs())
        )
        rs = json.loads(ours.output)["bands"]["r"]
        print(
            f"10 subjects: {ours.seconds:.1f} s against {plain.seconds:.1f} s "
            f"({plain.seconds / ours.seconds:.1f}× faster); {ours.megabytes:.0f} MB against "
            f"{plain.megabytes:.0f} MB ({ours.megabytes / plain.megabytes:.2f}); "
            f"r differs by {abs(np.subtract(rs, json.loads(plain.output))).max():.1e} at most"
        )
        none, many = (command(ten, "--permutations", count).seconds for count in (0, 1000))
        print(f"1,000 permutations: {many:.1f} s against {none:.1f} s ({many / none:.2f}×)")
        start = time.perf_counter()
        decode(ten, recipe="pei2025", task="unknown", seed=1)
        print(
            f"Another setting, from the cache: {(time.perf_counter() - start) / 10:.2f} s a subject"
        )
        hundred = command(linked_study(run, folder / "hundred", 100), *table)
        print(
            f"100 subjects: {hundred.seconds / ours.seconds:.1f}× the time of 10, and "
            f"{(hundred.megabytes - ours.megabytes) / 90:.1f} MB more for each subject"
        )


if __name__ == "__main__":
    main()
