import numpy as np
import pytest
from support import add_run, import_fist, stream

from grasplab.decoding import independent_components

CAP = ["Fpz", "Fz", "FC1", "FC2", "C3", "Cz", "C4", "CP1", "CP2", "Pz"]
BLINK = np.array([1, 0.5, 0.3, 0.3, 0.1, 0.15, 0.1, 0.05, 0.05, 0])


def blinking(study, with_eog=False):
    """A minute of rest with blinks of a known map, and a loose C4."""
    rng, times = np.random.default_rng(0), np.arange(6000) / 100
    blinks = sum(150 * np.exp(-(((times - at) / 0.08) ** 2)) for at in np.arange(1, 59, 3.3))
    eeg = rng.laplace(size=(6000, 10)) @ (2 * np.eye(10) + 1) + np.outer(blinks, BLINK)
    eeg[:, CAP.index("C4")] += 600 * rng.normal(size=6000)
    # With an EOG, the electrodes' places are not needed.
    streams = [stream("eeg", eeg, 100, [f"x{name}" if with_eog else name for name in CAP])]
    streams += [stream("eog", (blinks + rng.normal(size=6000))[::2, None], 50)] * with_eog
    add_run(study, streams, [], condition="rest")
    add_run(
        study, [stream("eeg", eeg[:900], 100, streams[0].layout.channels), *streams[1:]], [(3, "a")]
    )
    return study


@pytest.mark.parametrize("with_eog", [False, True])
def test_the_planted_blink_is_suggested_and_the_loose_electrode_takes_no_part(with_eog, tmp_path):
    found = independent_components(blinking(tmp_path, with_eog), subject="01")
    assert [name.lstrip("x") for name in found["electrodes"]] == [n for n in CAP if n != "C4"]
    assert "C4: too large" in found["warnings"][0]
    [number] = found["suggested"]
    planted = np.delete(BLINK, CAP.index("C4"))
    assert np.corrcoef(found.arrays["patterns"][number - 1], planted)[0, 1] > 0.98


def test_the_command_leaves_components_out_and_puts_them_back(grasplab, tmp_path):
    command = ("components", blinking(tmp_path), "--subject", "01")
    first = grasplab(*command)
    assert first["left_out"] == []
    assert first["components"][first["suggested"][0] - 1]["strongest"][0] == "Fpz"
    assert grasplab(*command, "--leave-out", "suggested")["left_out"] == first["suggested"]
    assert "analyses: 2, 4." in grasplab(*command, "--leave-out", "4,2", as_json=False)
    assert "numbered 1 to 9" in grasplab(*command, "--leave-out", "10", fails=True)
    assert "such as 1,4" in grasplab(*command, "--leave-out", "eyes", fails=True)
    assert grasplab(*command, "--leave-out", "none")["left_out"] == []


def test_one_click_leaves_the_eyes_out_beside_what_was_ticked(window, tmp_path):
    from PySide6.QtCore import Qt

    window.desk.open(blinking(tmp_path))
    window.settle()
    page = window.workspace("Explore").page("Components")
    window.settle()
    [number] = page.result["suggested"]
    assert page.list.item(number - 1).text().endswith("eyes")
    page.list.item(8).setCheckState(Qt.CheckState.Checked)
    page.accept.click()
    window.settle()
    assert window.desk.runs[0].left_out_components["numbers"] == [number, 9]
    assert not page.accept.isEnabled()


def test_real_suggestions_have_the_maps_of_a_blink_and_of_gaze(data, tmp_path):
    found = independent_components(import_fist(tmp_path, 2, [1, 3]), subject="02")
    blink, gaze = (
        dict(zip(found["electrodes"], found.arrays["patterns"][number - 1], strict=True))
        for number in found["suggested"]
    )
    assert min(blink["Fp1"], blink["Fp2"]) > 3 * abs(blink["Cz"])
    assert gaze["F7"] * gaze["F8"] < -4 * gaze["Cz"] ** 2
