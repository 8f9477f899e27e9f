import mne
import numpy as np
import pytest

from grasplab.decoding.signals.infomax import extended_infomax


@pytest.mark.parametrize(("length", "steps", "spike"), [(6500, 8, 0), (600, 200, 0), (600, 9, 900)])
def test_it_takes_the_steps_that_mne_takes(length, steps, spike):
    rng = np.random.default_rng(0)
    sources = [draw(size=length) for draw in (rng.laplace, rng.uniform, rng.normal, rng.logistic)]
    mixed = np.transpose(sources) @ rng.normal(size=(4, 4))
    white = np.linalg.svd(mixed - mixed.mean(axis=0), full_matrices=False)[0] * length**0.5
    white[::50] += spike  # Makes the weights blow up.
    expected = mne.preprocessing.infomax(white, max_iter=steps, rng=3, verbose="error")
    np.testing.assert_allclose(extended_infomax(white, steps, 3), expected, rtol=1e-9)
