"""Every velocity recipe and position model on every public data set that has movement and signals."""

import argparse

from common.measuring import scratch
from support import DATA, import_reach

from grasplab.decoding import Result, decode, reconstruct
from grasplab.study import import_many


def row(*cells: object) -> None:
    texts = ("n/a" if c is None else f"{c:.3f}" if isinstance(c, float) else c for c in cells)
    print("|", " | ".join(map(str, texts)), "|", flush=True)


def origin(result: Result) -> list[object]:
    return [result["tracing"]["remaining"], result["source"]]


def scores(result: Result) -> list[object]:
    each = " ".join(f"{subject['skill']:+.2f}" for subject in result["by_subject"])
    return [*(result[key] for key in ("r", "r_blind", "skill", "p")), each, *origin(result)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the published networks")
    quick = parser.parse_args().quick
    with scratch() as folder:
        import_reach(folder / "reach")
        import_many(folder / "ninapro", DATA / "ninapro" / "S{subject}_A1_E1.mat", window=(0, 5))
        studies = {"reach": {"scheme": "runs"}, "ninapro": {"input": "emg"}}
        row(
            "Data",
            "Recipe",
            "Task",
            "r",
            "baseline r",
            "Skill",
            "p",
            "By subject",
            "Without rivals",
            "Source",
        )
        for name, settings in studies.items():
            for recipe in ("adaptive", "pei2022", "pei2025"):
                for task in ("unknown", "known"):
                    result = decode(folder / name, recipe=recipe, task=task, **settings)
                    row(name, recipe, task, *scores(result))
        keys = ("r", "r_blind", "r_time_shifted", "skill", "skill_over_mean_trial", "p")
        row("Data", "Position model", *keys, "Without rivals", "Source", "New run")
        for name in studies:
            result = reconstruct(folder / name, compare=not quick)
            row(
                name, "adaptive", *(result[key] for key in keys), *origin(result), result["new_run"]
            )
            for model in (result["comparison"] or {}).get("models", ())[1:]:
                row(name, model["model"], model["r"])


if __name__ == "__main__":
    main()
