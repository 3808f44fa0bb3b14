"""The page in a real browser."""

import base64
import json
import os
import shlex
import shutil
from pathlib import Path

import lagloop as ll
import numpy as np
import pytest
from lagloop._app.server import UPLOAD_LIMIT
from playwright.sync_api import expect, sync_playwright
from public_surface import printed
from served import Tab, browser_path, served

EXAMPLE = Path(ll.example_log())


@pytest.fixture(scope="module")
def browser():
    if browser_path() is None:
        assert not os.environ.get("LAGLOOP_REQUIRE_BROWSER"), "there is no browser"
        pytest.skip("the page's browser tests need Chromium: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser_path())


@pytest.fixture(scope="module")
def server(browser):
    with served() as server:
        yield server


@pytest.fixture
def context(browser):
    permissions = ["clipboard-read", "clipboard-write"]
    with browser.new_context(
        viewport={"width": 1300, "height": 1200}, permissions=permissions
    ) as context:
        yield context


@pytest.fixture
def tab(context, server, tmp_path, monkeypatch):
    """Every test also checks that no request has left the page's origin."""
    monkeypatch.chdir(tmp_path)
    tab = Tab(context, server.address)
    yield tab
    own = (server.address, f"blob:{server.address}", f"ws://127.0.0.1:{server.port}/", "data:")
    assert tab.requests
    assert [url for url in tab.requests if not url.startswith(own)] == []
    assert tab.errors == []


def written(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%g", ",", header=header, comments="")
    return path


def result_of(command):
    program, *arguments = shlex.split(command)
    assert program == "lagloop"
    return json.loads(printed(*arguments, "--json"))


def test_from_a_file_to_the_settings_that_the_command_gives(tab, tmp_path):
    tab.upload(Path(shutil.copy(EXAMPLE, tmp_path / "Ann's test.csv")))
    expect(tab["columns"].locator("polyline")).to_have_count(3)
    assert [tab.field(role).input_value() for role in ("time", "input", "output")] == list("012")
    expect(tab["verdict"]).to_contain_text("The log is good")
    fit = tab.plotted("output_plot", "curve")
    assert np.all(np.less(fit["low"], fit["high"])[50:])

    tab.choose(device="klipper")
    tab.enter(actuator_low=0, actuator_high=100, installed_0=8, installed_1=0.2, installed_2=30)
    before = tab.plotted("load_y", "new")["y"]
    tab.enter(ms=1.3)
    assert max(tab.plotted("load_y", "new")["y"]) > max(before)
    assert tab.plotted("setpoint_y", "old")["y"]

    result = result_of(tab.copied("recipe"))
    assert tab.copied("settings") == result["paste"]
    assert (result["target"], round(result["worst_ms"], 1)) == ("klipper", 1.3)
    assert result["current"]["settings"]["pid_Kp"] == pytest.approx(8)

    with tab.page.expect_download() as download:
        tab["download"].click()
    assert result["paste"] in Path(download.value.path()).read_text("utf-8")


def test_dragging_a_window_and_a_stretch_to_leave_out(tab, tmp_path):
    tab.upload(Path(shutil.copy(EXAMPLE, tmp_path)))
    tab.choose(device="parallel")
    tab.enter(device_sample_time=1)
    whole = tab["settings"].text_content()
    tab.drag("window", 0.1, 0.85)
    tab.drag("exclude", 0.5, 0.4)
    start, end = (float(tab.field(f"window_{end}").input_value()) for end in ("start", "end"))
    times = tab.plotted("output_plot", "curve")["t"]
    assert 0 < start <= times[0] < times[-1] <= end < 900

    result = result_of(tab["recipe"].text_content())
    ((first, last),) = result["fit"]["excluded"]
    assert 280 < first < last < 450
    assert tab.plotted("output_plot", "left_out") == {"start": [first], "end": [last]}
    assert tab["settings"].text_content() == result["paste"] != whole

    for _ in range(2):
        tab["stretches"].locator("button").first.click()
        tab.wait()
    assert tab["settings"].text_content() == whole

    # The axes follow the next log, whatever was dragged on this one.
    log = ll.read_log(EXAMPLE)
    tab.upload(written(tmp_path / "small.csv", "t,u,y", log.t / 100, log.u, log.y / 100))
    tab.page.wait_for_function(
        """() => {
            const page = Bokeh.documents[0].roots().find((root) => root.data?.output_plot)
            const {x_range, y_range} = page.data.output_plot
            return x_range.end < 10 && y_range.end < 1
        }"""
    )


def test_a_bad_file_and_a_refused_log_leave_the_page_usable(tab, tmp_path):
    (tmp_path / "scan.csv").write_bytes(b"%PDF-1.7")
    tab.upload(tmp_path / "scan.csv")
    expect(tab["file-message"]).to_contain_text("a PDF document; export the log as CSV")

    t = np.arange(200.0)
    noise = np.random.default_rng(0).normal(size=t.size)
    tab.upload(written(tmp_path / "deaf.csv", "t,u,y", t, t > 50, noise))
    expect(tab["file-message"]).to_be_hidden()
    expect(tab["verdict"]).to_contain_text("The log is unusable")
    expect(tab["advice"]).to_contain_text("Run this test")
    expect(tab["result"]).to_be_hidden()
    assert len(tab.plotted("output_plot", "data")["y"]) == t.size

    tab.upload(EXAMPLE)
    tab.enter(u_before="warm")
    expect(tab["fit-message"]).to_contain_text("must be a number")
    tab.enter(u_before="")
    expect(tab["settings"]).to_be_visible()


def test_hostile_names_stay_text(tab, tmp_path):
    log = ll.read_log(EXAMPLE)
    names = ["<img src=x onerror=alert(1)>", "$$x^2$$ **`id`** &amp; </script>"]
    path = written(tmp_path / "-<b>$(id).csv", f"time,{','.join(names)}", log.t, log.u, log.y)
    tab.upload(path)
    tab.choose(input="1", output="2")
    assert tab["columns"].locator("figure b").all_text_contents() == ["time", *names]
    assert tab.page.locator("[data-name=output]").first.text_content() == names[1]
    assert f"lowers {names[0]} when {names[1]} rises" in tab["expectations"].text_content()
    tab.enter(u_before=names[0])
    expect(tab["fit-message"]).to_contain_text(names[0])
    assert tab.page.locator("img, form script, form b b, mjx-container").count() == 0
    tab.enter(u_before="")
    assert result_of(tab["recipe"].text_content())["columns"]["output"] == names[1]


def test_an_upload_past_the_limit_is_not_sent(context, server, tmp_path):
    sizes = []
    context.on(
        "page",
        lambda page: page.on(
            "websocket", lambda socket: socket.on("framesent", lambda sent: sizes.append(len(sent)))
        ),
    )
    tab = Tab(context, server.address)
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(UPLOAD_LIMIT + 1)
    expect(tab["limit"]).to_contain_text("50 MB")
    tab["upload"].set_input_files(tmp_path / "huge.csv")
    expect(tab["upload-error"]).to_contain_text("huge.csv is over the limit of 50 MB")
    tab.upload(EXAMPLE)
    expect(tab["upload-error"]).to_be_hidden()
    assert EXAMPLE.stat().st_size < max(sizes) < 1_000_000


def test_two_tabs_share_only_the_given_file(context, tmp_path):
    with served(str(EXAMPLE)) as server:
        first, second = Tab(context, server.address), Tab(context, server.address)
        settings = second["settings"].text_content()
        assert settings == first["settings"].text_content() != ""
        first.enter(ms=1.2)
        assert first["settings"].text_content() != settings
        first.upload(written(tmp_path / "other.csv", "a,b", [1, 2], [3, 4]))
        second.enter(ms=1.7)
        second.enter(ms=1.6)
        assert second["file-name"].text_content() == str(EXAMPLE)
        assert second["settings"].text_content() == settings
        server.interrupt()
        expect(second["status"]).to_contain_text("The server has stopped")


def test_a_dropped_file_with_one_column_on_a_narrow_screen(tab):
    tab.page.set_viewport_size({"width": 390, "height": 800})
    y = ll.read_log(EXAMPLE).window(40, 550).y
    content = base64.b64encode("\n".join(["level", *map(str, y)]).encode()).decode()
    tab["drop"].evaluate(
        """(target, content) => {
            const dataTransfer = new DataTransfer()
            dataTransfer.items.add(new File([atob(content)], "dropped.csv"))
            target.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}))
        }""",
        content,
    )
    expect(tab["file-name"]).to_have_text("dropped.csv")
    tab.choose(time="", input="", output="0")
    expect(tab["log-message"]).to_contain_text("enter the time between rows")
    tab.enter(sample_time=2, step_size=15)
    expect(tab["recipe"]).to_contain_text("--sample-time 2 --step-size 15")
    tab.page.wait_for_function("document.documentElement.scrollWidth <= 390")
