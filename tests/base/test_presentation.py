"""Plots, displays and the examples in the documentation."""

import doctest
import re
import runpy
import subprocess
import sys
from pathlib import Path

import lagloop as ll
import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
LOOP = ll.PID(1, 0.2) * ll.fopdt(1, 5, 1)


def test_plots_draw_the_results_own_numbers():
    response, bode, nyquist = ll.step(ll.feedback(LOOP)), ll.bode(LOOP), ll.nyquist(LOOP)
    assert np.array_equal(response.plot().lines[0].get_ydata(), response.y)
    assert np.array_equal(bode.plot()[1].lines[0].get_ydata(), bode.phase)
    assert nyquist.plot().patches[-1].radius == 1 / nyquist.margins.ms
    assert ll.step(ll.diag([LOOP, LOOP, LOOP])[:2, :], 5).plot().shape == (2, 3)
    assert "Load".casefold() in ll.tune(ll.fopdt(1, 5, 1)).plot()[1].get_title().casefold()


def test_a_users_names_stay_text():
    log = ll.read_log(ll.example_log())
    log = ll.Log(log.t, log.u, log.y, names=("t", "<b>", r"$\oops_1$"))
    ll.identify(log).plot().figure.canvas.draw()
    assert "&lt;b&gt;" in log._repr_html_()


def test_importing_loads_only_numpy():
    code = "import sys, lagloop; print(*[m for m in ('scipy', 'matplotlib') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (ll, ll.mimo, ll.plants, ll.structure)
    for name in module.__all__
    if callable(getattr(module, name))
}


@pytest.mark.parametrize("name", PUBLIC)
def test_docstrings_exist_and_their_examples_run(name):
    text = PUBLIC[name].__doc__
    assert text
    examples = doctest.DocTestParser().get_doctest(text, {"ll": ll, "np": np}, name, None, 0)
    assert doctest.DocTestRunner().run(examples).failed == 0


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_the_manuals_examples_run_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), {"ll": ll, "np": np})
    prose = re.sub(r"```.*?```", "", text, flags=re.DOTALL)
    for target in re.findall(r"\]\((?!http)([^)#]+\.\w+)", prose):
        assert (page.parent / target).exists()


def test_the_stubs_match_the_module(tmp_path):
    (tmp_path / "allowed").write_text("lagloop._core.__all__\n")
    check = ["-m", "mypy.stubtest", "lagloop._core", "--allowlist", tmp_path / "allowed"]
    done = subprocess.run([sys.executable, *check], capture_output=True, text=True, cwd=tmp_path)
    assert done.returncode == 0, done.stdout


def test_systems_display_as_formulas():
    assert r"\dfrac" in LOOP._repr_latex_()
    assert "e^{-2" in ll.fopdt(1, 5, 2)._repr_latex_()
    assert r"\sqrt{s}" in ll.half_order([1], [3, 1])._repr_latex_()


def test_the_reference_is_up_to_date():
    built = runpy.run_path(str(ROOT / "scripts" / "reference.py"))["page"]()
    assert built == (ROOT / "docs" / "reference.md").read_text(encoding="utf-8"), "make reference"


@pytest.mark.parametrize(
    ("plant", "marks", "leftmost"),
    [
        (ll.sopdt(1, 50, 10, 0.5), [-0.1, -0.02], -0.2),
        (ll.tf([1], [1, 6, 0], 0.1), [-6, 0], -8),
        (ll.sopdt(1, 20, 5, 0.2, lead=-3), [-0.2, -0.05, 1 / 3], -0.3),
    ],
)
def test_a_locus_is_framed_by_its_poles_and_zeros(plant, marks, leftmost):
    left, right = ll.root_locus(plant).plot().get_xlim()
    assert leftmost < left < min(marks)
    assert max(marks) < right
