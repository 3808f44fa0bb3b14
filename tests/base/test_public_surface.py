"""A program written against a release keeps working. A fixture is never rewritten."""

import json
from pathlib import Path

import pytest
from public_surface import surface

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("surface-*.json"))
# A plot's `**style`, which asks nothing of a caller.
ANY_STYLE = "*style"
# None stands for the old value on a system, and lets a fit's tuning choose the filter.
WIDENED = {"*derivative_filter=10.0": "*derivative_filter=None"}


@pytest.fixture(scope="module")
def today():
    return surface()


def is_kept(old, new):
    old, new = (text.split("; ") if text else [] for text in (old, new))
    by_position = [each for each in old if not each.startswith("*")]
    return (
        new[: len(by_position)] == by_position
        and all(each in new or WIDENED.get(each) in new for each in old)
        and all("=" in each or each == ANY_STYLE for each in new if each not in old)
    )


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_names_parameters_flags_and_keys_are_kept(today, path):
    released = json.loads(path.read_text())
    names = today["names"]
    assert set(released["names"]) - set(names) == set()
    assert {
        name for name, old in released["names"].items() if not is_kept(old, names[name])
    } == set()
    for part in ("flags", "json"):
        assert set(released[part]) - set(today[part]) == set()


@pytest.mark.parametrize("new", ["b; a; *c=1", "a; b", "a; b; *c=2", "a; b; d; *c=1"])
def test_a_break_is_seen(new):
    assert not is_kept("a; b; *c=1", new)
