"""Disturbance and performance gains, spare inputs, and controllers that are no PID."""

import lagloop as ll
import numpy as np
import pytest
from lagloop import mimo

COLUMN, FEED = ll.plants.wood_berry(), ll.plants.wood_berry_feed()


def test_performance_and_disturbance_gains():
    expected = np.array([[2.009387, -1.957598], [-1.036090, 2.009387]])
    assert np.asarray(mimo.prga(COLUMN)) == pytest.approx(expected, abs=1e-6)
    assert np.asarray(mimo.cldg(COLUMN, FEED)) == pytest.approx([-1.956563, 5.908853], abs=1e-6)


def test_disturbance_gains_over_frequency():
    omega = np.geomspace(0.01, 1, 5)
    gains, upsets = COLUMN(1j * omega), FEED(1j * omega)
    moves = np.linalg.solve(gains, upsets)[..., 0] * gains.diagonal(0, 1, 2)
    assert np.asarray(mimo.cldg(COLUMN, FEED, omega)) == pytest.approx(moves)
    found = mimo.rdg(COLUMN, FEED, omega)
    assert np.asarray(found) == pytest.approx(moves / upsets[..., 0])
    assert "disturbance" in found.plot().get_ylabel()
    assert repr(mimo.rdg(COLUMN, FEED)).startswith("Relative disturbance gains")


def test_spare_inputs():
    gains = np.array([[1, 5, 0.1], [1.1, 0.2, 4]])
    found = mimo.pairings(gains)
    assert found[0].inputs == (1, 2)
    for each in found:
        square = gains[:, list(each.inputs)]
        assert each.relative_gains == pytest.approx(np.diag(square * np.linalg.inv(square).T))


def test_an_inverse_array_says_whose_verdict_it_gives():
    array = mimo.nyquist_array(COLUMN, mimo.blt(COLUMN), inverse=True, by="rows")
    assert "inconclusive" in repr(array)
    assert "verdict of the direct array  stable" in repr(array)


def test_the_doyle_stein_curve():
    pids = mimo.blt(COLUMN).controllers
    omega, decibels = mimo.doyle_stein(COLUMN, pids).plot().lines[0].get_data()
    loops = (COLUMN * ll.diag(pids))(1j * omega[:200])
    least = np.linalg.svd(np.eye(2) + np.linalg.inv(loops), compute_uv=False)[:, -1]
    assert decibels[:200] == pytest.approx(20 * np.log10(least), abs=1e-6)


def test_a_rule_with_little_margin_warns():
    with pytest.warns(ll.LagloopWarning, match="little margin"):
        assert 5 < mimo.dclr(COLUMN, 5, "pid", method="B").ms < 50
    units = np.diag([1.0, 100.0])
    lopsided = mimo.dclr(units * COLUMN, 5)
    assert lopsided.ms > 8
    assert not lopsided.warnings, "its outputs' units make its peak"


def test_controllers_that_are_any_systems():
    rule = mimo.blt(COLUMN)
    plain = mimo.evaluate(COLUMN, [ll.tf(pid.num, pid.den) for pid in rule.controllers])
    assert (plain.ms, plain.iae) == pytest.approx((rule.ms, rule.iae), rel=1e-4)
    decoupler = mimo.decoupler(COLUMN, "static").system
    pids = [ll.PID(0.1, 0.01), ll.PID(-0.03, -0.004)]
    whole = mimo.evaluate(COLUMN, decoupler * ll.diag(pids))
    assert (whole.stable, whole.ms) == (
        True,
        pytest.approx(mimo.evaluate(COLUMN * decoupler, pids).ms),
    )
    assert whole.plot().shape == (2, 4)
