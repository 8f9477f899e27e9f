import numpy as np

from grasplab.widgets.hand_model import Flexion, render_hand, skeleton


def test_the_hand_has_five_digits_that_curl_and_a_left_one_is_its_mirror():
    flat = render_hand({}, 232, "#808080", view=(0, 0))[..., 3] > 128
    assert (np.diff(flat[45].astype(int)) == 1).sum() == 4
    assert flat[:, :45].any()
    assert not flat[:, -35:].any()  # The thumb stands out on one side only.
    tips = [skeleton(angles)[6][1] for angles in ({}, {"index_mcp": 90, "index_pip": 90})]
    assert tips[1][1] < 86 < tips[0][1]
    np.testing.assert_array_equal(
        render_hand({}, 50, "#808080", left=True), render_hand({}, 50, "#808080")[:, ::-1]
    )
    negative = Flexion.fitted(["I MCP", "I PIP"], ["deg"] * 2, np.array([[0, -5], [-60, -80]]))
    assert negative(np.array([-30, -40])) == {"index_mcp": 30, "index_pip": 40}
