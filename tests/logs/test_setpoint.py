"""A set point beside the input and the output."""

import lagloop as ll
import numpy as np
import pytest


def test_a_log_keeps_its_set_point_through_a_window():
    t = np.arange(6.0)
    assert ll.Log(t, t, t).setpoint is None
    assert ll.Log(t, t, t, setpoint=3).setpoint.tolist() == [3] * 6
    assert ll.Log(t, t, t, setpoint=2 * t).window(2, 4).setpoint.tolist() == [4, 6, 8]


@pytest.mark.parametrize(
    ("setpoint", "message"),
    [([1, 2], "as long as t"), ([1, np.nan, 3], "finite"), (np.ones((3, 2)), "one column")],
)
def test_a_bad_set_point_is_refused(setpoint, message):
    with pytest.raises(ll.InputError, match=f"setpoint must be {message}"):
        ll.Log([0, 1, 2], [0, 1, 1], [0, 0, 1], setpoint=setpoint)


def test_a_set_point_that_is_logged_on_change_holds(tmp_path):
    rows = [f"{k},{ {0: 5, 6: 7}.get(k, '') },{k % 3},{k * k}" for k in range(10)]
    (tmp_path / "log.csv").write_text("\n".join(["time,target,u,y", *rows]))
    with pytest.warns(ll.LagloopWarning, match="held"):
        log = ll.read_log(tmp_path / "log.csv", setpoint="target")
    assert log.setpoint.tolist() == [5] * 6 + [7] * 4
