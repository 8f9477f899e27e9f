import numpy as np
import pytest

from grasplab.study.electrodes import near_eyes, placed, positions, sensorimotor, standard_names

CAP_128 = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]


def test_the_c3_of_a_biosemi_128_cap_is_not_the_hand_area():
    names = dict(zip([*CAP_128, "EX1"], standard_names([*CAP_128, "EX1"]), strict=True))
    assert (names["C3"], names["EX1"]) == ("C3/128", "EX1")
    assert standard_names(list(names.values())) == tuple(names.values())
    # The usual equivalents on that cap.
    usual = {
        "A1": "Cz",
        "A23": "Oz",
        "B22": "C4",
        "C17": "Fpz",
        "C21": "Fz",
        "D19": "C3",
        "D23": "T7",
    }
    cosines = np.vecdot(
        positions([names[label] for label in usual]), positions(list(usual.values()))
    )
    assert np.degrees(np.arccos(cosines.clip(max=1))).max() < 3
    assert sensorimotor(names["D19"]) and sensorimotor(names["B22"])
    assert not sensorimotor(names["C6"]) and near_eyes(names["C17"])
    assert positions([names["C3"]])[0, 0] > 0  # On the right.


@pytest.mark.parametrize("labels", [CAP_128[:96], CAP_128[::2]])
def test_part_of_such_a_cap_has_no_places(labels):
    assert placed(standard_names(labels)) == []


def test_a_10_05_cap_keeps_its_names():
    names = [f"{row}{number}" for row in "CF" for number in range(1, 7)] + ["A1", "A2", "Cz"]
    assert standard_names(names) == tuple(names)
