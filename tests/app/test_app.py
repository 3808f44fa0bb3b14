"""The page without a browser."""

import ast
import asyncio
import base64
import json
import shlex
import subprocess
import sys
from pathlib import Path

import lagloop as ll
import nbformat
import pytest
from lagloop._app import choices
from lagloop._app.job import Job
from lagloop._app.page import Page
from lagloop._app.recipe import quoted
from lagloop._app.source import given
from lagloop._base.shell import as_command
from lagloop._cli import main
from lagloop._tuning.devices import DEVICES
from nbclient import NotebookClient
from public_surface import printed

# The page shows them, and does not raise them.
pytestmark = pytest.mark.filterwarnings("ignore::lagloop.LagloopWarning")


def shown(job, **form):
    form = job.open(form).get("guesses", {}) | form
    return {part: content for parts in job.steps(form) for part, content in parts.items()}


def test_without_the_extra_the_error_gives_the_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "panel", None)
    with pytest.raises(ll.LagloopError, match=r'pip install "lagloop\[app\]"') as caught:
        ll.app()
    assert isinstance(caught.value, ImportError)
    assert main(["app"]) == 1
    assert 'pip install "lagloop[app]"' in capsys.readouterr().err


def test_panel_is_not_imported_before_the_page_is_shown():
    code = "import sys, lagloop, lagloop._cli; lagloop.app; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"panel", "bokeh", "tornado"} & set(modules) == set()


def test_it_uses_only_the_public_api():
    for path in Path(ll.__file__).with_name("_app").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert node.level < 2, path
                assert not (node.module or "").startswith("lagloop"), path
            if isinstance(node, ast.Attribute) and (owner := ast.unparse(node.value)) != "self":
                assert node.attr in ll.__all__ or owner != "ll", path
                assert node.attr.endswith("__") or not node.attr.startswith("_"), path


def test_it_offers_every_device():
    assert list(choices.DEVICES) == list(DEVICES)


@pytest.mark.parametrize("windows", [False, True])
def test_it_quotes_as_the_command_does(windows):
    words = ["lagloop", r"C:\my logs\a.csv", "Flow (l/s)", 'a"b', "Kp=1,Ki=2", "-0.5"]
    own = " ".join(quoted(word, windows=windows) for word in words)
    assert own == as_command(words, windows=windows)


def test_what_is_no_log_of_one_loop_is_refused():
    with pytest.raises(TypeError, match="a Log, a path or None"):
        ll.app(3)
    with pytest.raises(ll.InputError, match="one input and one output"):
        ll.app(ll.Log([0, 1], [[0, 0], [1, 1]], [0, 1]))


FULL_FORM = {
    "window_start": "-1e-5",
    "exclude": [[300, 320], [2000, 2100]],
    "u_before": "30",
    "device": "standard",
    "device_sample_time": "0.5",
    "device_options": "gain=band time_unit=min",
    "actuator_low": "-10",
    "actuator_high": "100",
    "sensor_low": "0",
    "sensor_high": "200",
    "installed_0": "30",
    "installed_1": "1.5",
    "ms": "1.4",
}


def test_the_command_holds_every_choice():
    tuning = shown(Job(given(ll.example_log())), **FULL_FORM)["tuning"]
    result = json.loads(printed(*shlex.split(tuning["recipe"])[1:], "--json"))
    assert result["paste"] == tuning["settings"]
    assert result["current"]["settings"]["PB"] == pytest.approx(30)


def test_a_log_gets_python_in_place_of_a_command():
    names = {"ll": ll, "log": ll.read_log(ll.example_log())}
    tuning = shown(Job(names["log"]), **FULL_FORM)["tuning"]
    exec(tuning["recipe"], names)
    assert names["tuning"].paste == tuning["settings"]


def test_a_device_asks_for_what_it_needs():
    job = Job(ll.read_log(ll.example_log()))
    assert "sample time" in shown(job, device="rockwell_pid")["tuning"]["request"]
    parts = shown(job, device="rockwell_pid", device_sample_time="1")
    assert "sensor's span" in parts["tuning"]["request"]
    assert parts["device"]["setting_names"] == ["KP", "KI", "KD"]
    assert "not an option" in shown(job, device="marlin", device_options="x=1")["tuning"]["error"]


def test_the_slider_neither_refits_nor_tunes_a_stop_twice(monkeypatch):
    job, stops, tune = Job(ll.read_log(ll.example_log())), [], ll.tune

    def counted(fit, **options):
        if fit.log is job.source:
            stops.append(options["ms"])
        return tune(fit, **options)

    monkeypatch.setattr(ll, "tune", counted)
    shown(job)
    monkeypatch.delattr(ll, "identify")
    for ms in 2 * choices.MS_STOPS:
        assert shown(job, ms=str(ms))["tuning"]["settings"]
    assert sorted(stops) == list(choices.MS_STOPS)


def test_the_page_refuses_an_upload_that_the_browser_let_through(monkeypatch):
    page, sent = Page(None, upload_limit=10), []
    monkeypatch.setattr(Page, "_send_msg", lambda self, message: sent.append(message))
    content = base64.b64encode(b"t,u,y\n0,0,0").decode()
    upload = {"kind": "upload", "name": "a.csv", "content": content, "form": {"serial": 1}}
    asyncio.run(page._handle_msg(upload))
    assert sent == [{"too_large": "a.csv"}]
    assert "columns" not in page.file


def test_a_notebook_shows_the_result_with_its_scripts_inline():
    cell = nbformat.v4.new_code_cell("import lagloop as ll\nll.app(ll.read_log(ll.example_log()))")
    NotebookClient(nbformat.v4.new_notebook(cells=[cell]), timeout=300).execute()
    assert [output for output in cell.outputs if output.output_type == "stream"] == []
    html = cell.outputs[-1].data["text/html"]
    assert "The log is good, and these settings are stable" in html
    assert "cdn." not in html
    scripts = "".join(output.data.get("application/javascript", "") for output in cell.outputs)
    assert "const js_urls = [];" in scripts
