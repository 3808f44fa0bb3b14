"""Warnings carry stable codes."""

import pickle
import re
from pathlib import Path

import lagloop as ll
import pytest

ROOT = Path(__file__).parents[2]


def test_the_raised_warning_and_the_kept_one_have_the_code():
    with pytest.warns(ll.LagloopWarning) as raised:
        (kept,) = ll.tune(ll.fopdt(1, 5)).warnings
    copy = pickle.loads(pickle.dumps(kept))
    assert isinstance(kept, str)
    assert kept == copy == str(raised[0].message)
    assert kept.code == copy.code == raised[0].message.code == "crossover_capped"


def test_a_code_survives_being_passed_on():
    with pytest.warns(ll.LagloopWarning):
        found = ll.compare(ll.fopdt(1, 5), ["robust"], others={"hasty": ll.PID(-2)}).warnings
    assert [each.code for each in found] == ["crossover_capped", "unstable_loop"]


def test_the_manual_lists_exactly_the_codes_in_use():
    sources = [*ROOT.glob("src/**/*.rs"), *ROOT.glob("python/**/*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    used = set(re.findall(r'(?:warning!|Doubt)\(\s*"(\w+)"', text))
    page = (ROOT / "docs" / "warnings.md").read_text(encoding="utf-8")
    assert used == set(re.findall(r"^\| `(\w+)`", page, re.MULTILINE))
