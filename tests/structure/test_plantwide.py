"""Degrees of freedom, blocks and conflicts."""

import lagloop as ll
import numpy as np
import pytest
from lagloop import s
from lagloop.structure import Loop, blocks, conflicts, degrees_of_freedom


def test_flash_drum():
    feed, liquid, vapour = ([f"{phase}{k}" for k in range(3)] for phase in "zxy")
    variables = ["F", "L", "V", "P", "T", "level", "steam", "feed T", *feed, *liquid, *vapour]
    equations = {
        "energy": ["F", "L", "V", "T", "steam", "feed T", "level"],
        "sum x": liquid,
        "sum y": vapour,
    }
    for z, x, y in zip(feed, liquid, vapour, strict=True):
        equations |= {
            f"balance {z}": ["F", "L", "V", z, x, y],
            f"equilibrium {z}": [x, y, "P", "T"],
        }
    for found in (
        degrees_of_freedom(17, 9, 4),
        degrees_of_freedom(variables, equations, ["feed T", *feed]),
    ):
        assert (found.variables, found.equations, found.freedom, found.controllable) == (
            17,
            9,
            8,
            4,
        )


def test_redundant_and_overspecified():
    found = degrees_of_freedom(["a", "b"], {"one": ["a"], "two": ["a"]})
    assert (found.freedom, len(found.redundant)) == (1, 1)
    with pytest.raises(ll.InputError, match="overspecified"):
        degrees_of_freedom(3, 2, 2)


def test_a_recycle_joins_two_blocks():
    def gains(recycle):
        return [[2, 1, 0, recycle], [1, 2, 0, 0], [0.5, 0, 1, 0.2], [0, 0.5, 0.4, 1]]

    assert blocks(gains(0)).loops == [[0, 1], [2, 3]]
    assert blocks(np.transpose(gains(0))).loops == [[2, 3], [0, 1]]
    assert blocks(gains(0.1)).loops == [[0, 1, 2, 3]]
    # The relative gains between the last two loops are under 0.09 in size.
    assert blocks(gains(0.1), "rga").loops == [[0, 1], [2], [3]]
    weak = blocks(gains(0.1), "rga", threshold=0.05)
    assert weak.loops == [[0, 1], [2, 3]]
    assert weak.relative_gains[0] == pytest.approx(np.array([[0.96842, 0.04211], [0, 1]]), abs=1e-4)
    assert blocks([[1, s / (s + 1)], [1, 1]]).loops == [[0, 1]]


def test_a_tank_with_two_valves():
    tank = ll.matrix(
        [[1, 0], [0, 1], [1 / s, -1 / s]], inputs=["u1", "u2"], outputs=["in", "out", "h"]
    )
    flows, level = [("FC1", "in", "u1"), ("FC2", "out", "u2")], ("LC", "h", "u2")
    assert [found[:2] for found in conflicts(tank, flows)] == [("inventory", ("FC1", "FC2"))]
    assert [found[:2] for found in conflicts(tank, [*flows, level])] == [
        ("shared input", ("FC2", "LC")),
        ("rank", ("FC1", "FC2", "LC")),
    ]
    assert conflicts(tank, [flows[0], level]) == []
    assert (
        conflicts(tank, [flows[0], Loop(*level, selector="low"), Loop(*flows[1], selector="low")])
        == []
    )
    for second, expected in [(("out", 4), (4, 50)), (("h", 0), (5, 0))]:
        d = ll.Diagram()
        d.system(["in", "out", "h"], tank * ll.fopdt(1, 1e-4), ["u1", "u2"])
        d.pid("u1", ll.PID(0, 1e3), 5, "in")
        d.pid("u2", ll.PID(0, 1e3) if second[0] == "out" else ll.PID(-2, -1), second[1], second[0])
        end = d.simulate(50).at(50)
        assert (end["out"], end["h"]) == pytest.approx(expected, abs=2e-3)


def test_signs_and_dependencies():
    loops = [("a", 0, 0), ("b", 1, 1)]
    assert {found.kind for found in conflicts([[1, 2], [2, 1]], loops)} == {
        "negative relative gain",
        "negative Niederlinski index",
    }
    assert [(found.kind, found.fault) for found in conflicts([[1, 2], [1, 0]], loops)] == [
        ("dependency", False)
    ] * 2
    assert conflicts([[1, 1], [1, 1]], loops, pattern=True) == []
    assert conflicts([[1, 1]], [("a", 0, 0), ("b", 0, 1)])[0].kind == "shared output"
