"""A classifier saved on day 4 of ``days``: day 5 offline, and replayed through ``record``."""

import json
import sys

from common.measuring import cost_of, scratch
from support import DATA

RIG = """[[devices]]
type = "replay"
source = "days/sub-{}/ses-5/run-01"
speed = {}
patience = 30
"""


def grasplab(*arguments: object) -> dict:
    return json.loads(cost_of("-m", "grasplab", *arguments, "--json").output)


def main(speed: str = "8") -> None:
    with scratch() as folder:
        study, rig = folder / "days", folder / "day-5.toml"
        files = DATA / "days" / "S{subject}_day-{visit}.edf"
        grasplab("import", study, files, "--condition", "imagery", "--window", 0, 3.5)
        grasplab("classify", study, "--visit", 4, "--save", "day4", "--permutations", 0)
        print("| Subject | Trials | Offline: accuracy / AUC | Live | The hand | Source |")
        for subject in ("01", "02", "03"):
            rig.write_text(RIG.format(subject, speed), encoding="utf-8")
            chosen = ("--subject", subject, "--decoder", "day4")
            offline = grasplab("classify", study, "--visit", 5, *chosen)
            session = grasplab("record", folder / "replays", "--rig", rig, "--unattended", *chosen)
            live = session["live"]
            print(
                f"| {subject} | {offline['trials']}, {live['classified']} live "
                f"| {offline['accuracy']:.3f} / {offline['auc']:.3f} "
                f"| {live['classifier_accuracy']:.3f} / {live['auc']:.3f} "
                f"| {live['accuracy']:.3f} | {offline['source']} |"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
