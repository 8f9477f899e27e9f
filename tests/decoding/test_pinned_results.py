"""Each analysis, recipe and scheme gives what release 660f2db gave, to 1e-6.

The pins are this file's output as a script, with that release on ``PYTHONPATH``. Change one only
in a commit that says why its result was wrong or is now better.
"""

import hashlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[1]))  # For running as a script.
from reaches import add_reaches, light_maibam
from support import ROOT

from grasplab import decoding
from grasplab.decoding.position import networks

PINS = ROOT / "tests" / "fixtures" / "pinned-results.json"
SCHEMES = ("repetitions", "runs", "halves", "subjects")
KEYS = (
    "trials r r_blind skill skill_interval accuracy auc auc_interval p tested_auc tested_skill "
    "r_time_shifted credited source rivals artefact_check recentred"
)


METHODS = {
    "decode adaptive": {},
    "decode pei2022": {"recipe": "pei2022"},
    "decode pei2025": {"recipe": "pei2025"},
    "classify adaptive": {},
    "classify maibam-time": {"recipe": light_maibam("time")},
    "classify maibam-synergy": {"recipe": light_maibam("synergy")},
    "reconstruct adaptive": {},
    "reconstruct EES": {"model": "EES"},
}
CASES = {
    f"{method} {scheme}": settings
    | {"scheme": scheme, "subjects": ["01", "02"] if scheme in ("halves", "subjects") else ["01"]}
    | ({"visits": ["1"]} if scheme == "halves" else {})
    for method, settings in METHODS.items()
    for scheme in SCHEMES
}
CASES |= {
    f"reconstruct {model} runs": {"model": model, "scheme": "runs", "subjects": ["01"]}
    for model in ("CPS", "CPT", "EET", "EMS", "EMT", "SMR", "SMA", "TCPS1", "TSMR2")
}
CASES |= {
    f"{kind} adaptive {name}": {"scheme": "runs", "subjects": ["01"]} | settings
    for kind in ("decode", "classify")
    for name, settings in {"live": {"causal": True}, "both": {"input": "both"}}.items()
}


def build_study(path):
    for seed, (subject, visit) in enumerate([("01", "1"), ("01", "2"), ("02", "1"), ("02", "2")]):
        add_reaches(path, subject, visit, seed)
    return path


def flattened(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {k: v for key, item in items for k, v in flattened(item, f"{path}/{key}").items()}


def figures(study, case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(networks, "HIDDEN_SIZES", (4,))
        patch.setattr(networks, "_MOST_EPOCHS", 3)
        result = getattr(decoding, case.split()[0])(study, permutations=39, **CASES[case])
    found = {key: result[key] for key in KEYS.split() if key in result.summary}
    found["remaining"] = [result["tracing"][key] for key in ("remaining", "remaining_interval")]
    found["folds"] = [fold.get("auc", fold.get("r")) for fold in result["folds"]]
    found["subjects"] = [row["p"] for row in result["by_subject"]]
    found["null"] = [float(result.arrays["null"].mean()), float(result.arrays["null"].max())]
    outputs = result.arrays["probability" if "auc" in found else "decoded"]
    found["outputs"] = float(np.nanstd(outputs, dtype=float))
    return flattened(found)


def rounding():
    """Tells apart the ways in which processors and libraries round in single precision."""
    values = np.random.default_rng(0).random((96, 700), np.float32)
    product = values @ values.T
    parts = (product, np.log(product), np.exp(values), np.linalg.eigh(product)[0])
    return hashlib.sha1(b"".join(part.tobytes() for part in parts)).hexdigest()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = build_study(tmp_path_factory.mktemp("pinned") / "study")
    yield path
    shutil.rmtree(path, ignore_errors=True)


@pytest.mark.parametrize("case", CASES)
def test_the_result_is_that_of_the_release(study, case):
    pins = json.loads(PINS.read_text(encoding="utf-8"))
    # Features are single precision, so the release itself differs by more on other arithmetic.
    tolerance = 1e-6 if rounding() == pins["rounding"] else 1e-3
    expected = {
        key: pytest.approx(pin, rel=tolerance, abs=tolerance) if isinstance(pin, float) else pin
        for key, pin in pins[case].items()
    }
    assert figures(study, case) == expected


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        pinned = build_study(Path(scratch) / "study")
        lines = [f'"rounding": "{rounding()}"']
        for name in CASES:
            rounded = {
                key: round(value, 9) if isinstance(value, float) else value
                for key, value in figures(pinned, name).items()
            }
            lines.append(f'"{name}": {json.dumps(rounded)}')
    print("{", ",\n".join(lines), "}", sep="\n")
