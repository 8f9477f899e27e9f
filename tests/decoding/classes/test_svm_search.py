"""The search for an SVM's box constraint and kernel scale."""

import numpy as np
from joblib.externals.loky import get_reusable_executor

from grasplab.decoding.classes import svm


def test_a_search_in_other_processes_tries_the_same_points(monkeypatch, request):
    request.addfinalizer(lambda: get_reusable_executor(reuse=True).shutdown())
    rng = np.random.default_rng(0)
    labels = np.arange(36) % 3
    features = rng.normal(size=(36, 5)) + labels[:, None]
    problem = features, np.equal.outer(labels, range(3)), np.arange(36) % 4, 8, 0, list
    here = svm.tune_kernels(*problem)
    monkeypatch.setattr(svm, "_FITS_WORTH_PROCESSES", 0)
    np.testing.assert_array_equal(svm.tune_kernels(*problem), here)
    assert len(np.unique(here[..., 2])) > 1
