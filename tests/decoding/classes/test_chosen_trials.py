"""What a result says of its trials follows the classes and visits that were chosen."""

import pytest
from reaches import add_reaches

from grasplab.decoding import classify
from grasplab.study import relabel_run


@pytest.fixture
def study(tmp_path):
    for seed, visit in enumerate("12"):
        add_reaches(tmp_path / "study", "01", visit, seed, depth=1.2)
    return tmp_path / "study"


def test_chosen_classes_that_each_have_a_run_of_their_own_are_not_credited(study):
    relabel_run(study, "01/1/1", tasks={"down": "rest"})
    relabel_run(study, "01/2/1", tasks={"up": "rest"})
    result = classify(study, classes=["up", "down"], recipe="tangent-space", permutations=19)
    assert result["verdict"].startswith("Task and run cannot be told apart")


def test_with_a_start_only_the_tested_trials_of_the_chosen_classes_are_counted(tmp_path):
    for seed, visit in enumerate("1222"):
        add_reaches(tmp_path, "01", visit, seed)
    relabel_run(tmp_path, "01/2/3", tasks={"up": "left", "down": "right"})
    result = classify(tmp_path, classes=["up", "down"], start_from="earlier", permutations=0)
    assert result["trials"] == len(result.arrays["label"]) == 24


def test_a_visit_with_only_imagery_trains_on_that(study):
    relabel_run(study, "01/2/1", condition="imagery")
    assert classify(study, visits="2", permutations=0)["settings"]["condition"] == "imagery"
