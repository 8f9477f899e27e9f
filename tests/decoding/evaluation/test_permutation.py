"""Each estimator's fast path gives what cloning and refitting it does."""

import numpy as np
import pytest
from reaches import add_reaches, light_maibam
from sklearn.base import clone

from grasplab import decoding
from grasplab.decoding.classes.adaptive import AdaptiveClassifier
from grasplab.decoding.classes.maibam import MaibamClassifier
from grasplab.decoding.classes.pipelines import EpochClassifier
from grasplab.decoding.evaluation import permutation
from grasplab.decoding.position.adaptive import AdaptivePositionModel
from grasplab.decoding.velocity.adaptive import AdaptiveDecoder
from grasplab.decoding.velocity.least_squares import LeastSquaresDecoder


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    path = tmp_path_factory.mktemp("reaches") / "study"
    for seed, visit in enumerate("12"):
        add_reaches(path, "01", visit, seed)
    return path


@pytest.mark.parametrize(
    ("kind", "options", "estimator"),
    [
        ("decode", {"input": "both"}, AdaptiveDecoder),
        ("decode", {"task": "known"}, AdaptiveDecoder),
        ("decode", {"recipe": "pei2025"}, LeastSquaresDecoder),
        ("classify", {"input": "both"}, AdaptiveClassifier),
        ("classify", {"causal": True}, AdaptiveClassifier),
        ("classify", {"recipe": light_maibam("time")}, MaibamClassifier),
        ("classify", {"recipe": light_maibam("synergy")}, MaibamClassifier),
        ("classify", {"recipe": "csp-lda"}, EpochClassifier),
        ("classify", {"recipe": "tangent-space"}, EpochClassifier),
        ("reconstruct", {}, AdaptivePositionModel),
    ],
)
def test_the_fast_path_equals_real_refits(study, monkeypatch, kind, options, estimator):
    def null():
        result = getattr(decoding, kind)(study, scheme="runs", permutations=4, **options)
        return [result.summary.get("tested_auc") or result["skill"], *result.arrays["null"]]

    def counted(fitted):
        clones.append(fitted)
        return clone(fitted)

    clones = []
    monkeypatch.setattr(permutation, "clone", counted)
    fast = null()
    assert not clones and np.ptp(fast) > 1e-3
    monkeypatch.delattr(estimator, "permuted_refit")
    assert null() == pytest.approx(fast, abs=1e-5)
    assert [type(fitted) for fitted in clones] == [estimator] * 2 * 5
