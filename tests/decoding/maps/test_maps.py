import mne
import numpy as np
import pytest
from support import import_fist, light_protocol

from grasplab import decoding
from grasplab.app.charts.decoder_maps import decoder_map
from grasplab.decoding.maps.decoder import component_coefficients, independence_density
from grasplab.decoding.signals.epochs import epoch_batches
from grasplab.decoding.signals.ica import patterns_of
from grasplab.hardware.emulators.head import CODING_AREAS
from grasplab.protocols import simulate
from grasplab.study import Study


def mean_change(result, band, task=0, condition=0):
    times, (start, end) = result.arrays["times"], result["window"]
    course = result.arrays["change"][condition, task, list(result["bands"]).index(band)]
    return dict(
        zip(
            result["electrodes"],
            course[:, (times >= start) & (times <= end)].mean(axis=1),
            strict=True,
        )
    )


@pytest.mark.parametrize(
    ("hand", "source", "side"), [("right", "C3", "135"), ("left", "C4", "246")]
)
def test_maps_peak_over_the_planted_source(tmp_path, hand, source, side):
    study = simulate(
        tmp_path, protocol=light_protocol(15, conditions=["execution"]), subjects=1, hand=hand
    )
    change = mean_change(decoding.scalp_activity(study), "mu")
    assert min(change, key=change.get) == source
    maps = decoding.decoder_maps(study, subject="01")
    pattern = maps.arrays["patterns"][list(maps["bands"]).index("beta"), 0]
    planted = CODING_AREAS[0] if hand == "right" else CODING_AREAS[0].replace("3", "4")
    assert planted in [maps["electrodes"][n] for n in np.argsort(-abs(pattern))[:3]]
    assert maps["electrodes"][maps.arrays["density"][3, 0].argmax()][-1] in side
    chart = decoder_map(maps, "synergies", list(maps["bands"]).index("broad"))
    assert "Broad 0.1–56 Hz" in chart.title


def test_coefficients_over_subjects_do_not_cancel_where_their_own_signs_would():
    place, courses = np.array([3.0, -1, -1, -1]), np.array([[1, -0.9, 0], [0.9, -1, 0]])
    powers = [
        level + np.tile(np.outer(place, course), (trials, 1, 1))
        for level, course, trials in zip((5, 50), courses, (4, 4), strict=True)
    ]
    alone = [component_coefficients([power])[0] for power in powers]
    np.testing.assert_allclose(alone[0], -alone[1])
    together = component_coefficients([*powers, powers[0][:0]])[0]
    np.testing.assert_allclose(abs(together), abs(place) * 1.9 / 2**0.5)


def test_decoder_maps_over_subjects_peak_over_the_planted_source(tmp_path):
    study = simulate(tmp_path, protocol=light_protocol(8, conditions=["execution"]), subjects=2)
    maps = decoding.decoder_maps(study)
    pattern = maps.arrays["patterns"][list(maps["bands"]).index("beta"), 0]
    assert maps["subjects"] == ["01", "02"]
    assert CODING_AREAS[0] in [maps["electrodes"][n] for n in np.argsort(-abs(pattern))[:3]]


@pytest.fixture(scope="module")
def fist(data, tmp_path_factory):
    study = tmp_path_factory.mktemp("fist")
    for subject in (1, 2, 3):
        import_fist(study, subject, (3, 7, 11))
    return study


@pytest.fixture(scope="module")
def raws(data):
    """Subject 1's executed runs, read and re-referenced by MNE alone. T8 is noisy in the last."""
    found = [mne.io.read_raw(data / "fist" / f"S001R{n:02}.edf", preload=True) for n in (3, 7, 11)]
    found[2].info["bads"] = ["T8.."]
    for raw in found:
        raw.set_eeg_reference().info["bads"] = []
    return found


def mne_epochs(raws, start, end):
    parts = [
        mne.Epochs(
            raw,
            mne.events_from_annotations(raw, {"T1": 1, "T2": 2})[0],
            tmin=start,
            tmax=end,
            baseline=None,
            preload=True,
        ).set_annotations(None)
        for raw in raws
    ]
    return mne.concatenate_epochs(parts)


def test_erd_agrees_with_mne(fist, raws):
    ours = decoding.scalp_activity(fist, subjects="01")
    envelopes = [
        raw.copy().filter(8, 13, method="iir").apply_hilbert(envelope=True) for raw in raws
    ]
    cut = mne_epochs(envelopes, -2.5, 3.5)
    power = mne.baseline.rescale(
        (cut.get_data() ** 2).mean(axis=0), cut.times, tuple(ours["baseline"]), "percent"
    )
    theirs = 100 * power[:, (cut.times >= 0.5) & (cut.times <= 2.5)].mean(axis=1)
    errors = abs(np.array(list(mean_change(ours, "mu").values())) - theirs)
    assert np.delete(errors, ours["electrodes"].index("T8")).max() < 3
    assert theirs.min() < -20


def test_spectrum_power_and_coherence_agree_with_mne(fist, raws):
    ours, cut = (
        decoding.electrode_activity(fist, electrode="C3", subjects="01").arrays,
        mne_epochs(raws, -3, 4).pick("C3.."),
    )
    spectrum = cut.compute_psd(
        "welch", fmin=2, fmax=45, tmin=0.5, tmax=2.499, n_fft=160, n_overlap=80
    )
    np.testing.assert_allclose(  # Our notch at 60 Hz takes a little of 45 Hz.
        ours["spectrum"][0], 1e12 * spectrum.get_data().mean(axis=0)[0], rtol=0.02
    )
    frequencies = ours["frequencies"]
    power, itc = cut.compute_tfr(
        "morlet", frequencies, n_cycles=frequencies / 2, average=True, return_itc=True
    )
    at = cut.time_as_index(ours["times"], use_rounding=True)
    np.testing.assert_allclose(ours["coherence"][0], itc.data[0][:, at], atol=0.02)
    np.testing.assert_allclose(ours["power"][0], 1e12 * power.data[0][:, at] / 160, rtol=0.02)


@pytest.mark.parametrize("band", ["mu", "beta"])
def test_each_fist_desynchronises_the_opposite_side_in_the_group_mean(fist, band):
    group = decoding.scalp_activity(fist)
    left, right = (
        mean_change(group, band, 1 + group["tasks"].index(task)) for task in ("left", "right")
    )
    # Both sides drop for either fist, so it is the balance between them that must shift.
    assert left["C3"] - left["C4"] > right["C3"] - right["C4"] + 5
    assert right["C3"] < right["C4"]


def test_density_equals_the_papers_equation():
    rng = np.random.default_rng(0)
    power, weights, tasks = (
        rng.normal(size=(40, 2, 3)),
        rng.normal(size=(40, 1)),
        np.repeat(["a", "b"], 20),
    )
    expected = 0
    for rows in (slice(20), slice(20, 40)):
        scores = np.linalg.svd(power[rows, 0] - power[rows, 0].mean(axis=0), full_matrices=False)[
            0
        ][:, :2]
        design = np.column_stack([scores / scores.std(axis=0), np.ones(20)])
        expected += np.linalg.norm(np.linalg.lstsq(design, weights[rows])[0][:2])
    assert independence_density(power, weights, tasks, np.array([[0], [1]]), 2)[
        0, 0
    ] == pytest.approx(expected)


def test_a_pattern_ignores_the_channel_that_only_cancels_noise():
    signal, noise = np.random.default_rng(0).normal(size=(2, 5000))
    pattern = patterns_of(np.array([[1.0, -1.0]]), np.column_stack([signal + noise, noise]))
    np.testing.assert_allclose(pattern, [[1, 0]], atol=0.05)


def test_leaving_the_blink_component_out_removes_blinks_and_is_recorded(own_study):
    def largest_frontal():
        run = Study(own_study).run("01/1/2")
        batches = epoch_batches(run, "eeg", run.layout("eeg").channels, (-3, 3))
        return max(np.nanmax(batch[..., 4]) for batch in batches)

    before, blinking = decoding.decode(own_study, subjects="01", permutations=0), largest_frontal()
    found = decoding.independent_components(own_study, subject="01")
    number = int(found.arrays["patterns"][:, found["electrodes"].index("Fz")].argmax()) + 1
    decoding.leave_out_components(own_study, subject="01", numbers=[number])
    assert largest_frontal() < blinking / 2
    assert before.facts.is_out_of_date(Study(own_study).runs())
    assert decoding.decode(own_study, subjects="01", permutations=0)["components_left_out"] == {
        "01": [number]
    }
    assert decoding.independent_components(own_study, subject="01")["left_out"] == [number]
    decoding.leave_out_components(own_study, subject="01", numbers=[])
    assert not before.facts.is_out_of_date(Study(own_study).runs())
