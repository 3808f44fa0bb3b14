"""The HTML page, and the table of many logs."""

import csv
import json
import shutil
from html.parser import HTMLParser

import lagloop as ll
import pytest
from lagloop._cli import main
from simulated_logs import closed_loop


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.sources = [], "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_a_report_stands_alone_and_keeps_text_as_text(tmp_path):
    log, names = closed_loop(), ("t", '<script>alert("u")</script>', r"$\oops$ & <i>")
    log = ll.Log(log.t, log.u, log.y, setpoint=log.setpoint, names=names, time_unit="s")
    tuning = ll.tune(ll.identify(log), target="siemens")
    tuning.report(tmp_path / "loop.html")
    page = Page(tmp_path / "loop.html")
    assert not {"script", "i", "link"} & set(page.tags)
    assert [source[:14] for source in page.sources] == ["data:image/png"] * 5
    parts = [names[1], "Verdict", tuning.paste, "Data and fit", "Before and after", "robustness"]
    places = [page.text.index(part) for part in [*parts, "Warnings", "To reproduce it"]]
    assert places == sorted(places)


def test_the_report_of_an_unstable_loop_says_so_first(tmp_path):
    with pytest.warns(ll.LagloopWarning):
        ll.evaluate(ll.fopdt(1, 5, 2), ll.PID(9, 1)).report(tmp_path / "loop.html")
    assert "Verdict. Do not use" in Page(tmp_path / "loop.html").text


def test_many_logs_go_on_past_a_bad_one(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "=bad.csv").write_text("not a log\n")
    shutil.copy(ll.example_log(), "good.csv")
    for logs in (["=bad.csv", "good.csv"], ["."]):
        assert main(["tune", *logs, "--summary", "all.csv", "--report", "pages", "--json"]) == 1
        assert [each["verdict"] for each in json.loads(capsys.readouterr().out)] == [
            "error",
            "good",
        ]
        with open("all.csv", encoding="utf-8-sig", newline="") as file:
            rows = [(row["file"], row["verdict"]) for row in csv.DictReader(file)]
        assert rows == [("'=bad.csv", "error"), ("good.csv", "good")]
    assert "lagloop tune . --summary" in Page(tmp_path / "pages" / "good.csv.html").text
