"""No output destroys a file."""

import csv
import os
import shutil
import stat
import threading
from pathlib import Path

import lagloop as ll
import pytest
from lagloop._cli import job, main

LOG = Path(ll.example_log()).read_bytes()
QUICK = ["--method", "simc"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for home in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(home, str(tmp_path))
    for name in ("a.csv", "b.csv"):
        shutil.copy(ll.example_log(), name)
    return tmp_path


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(job.Job, "fit", lambda *_: pytest.fail("the work began"))


@pytest.mark.parametrize(
    "words",
    [
        "a.csv --report a.csv",
        "a.csv b.csv --summary ./b.csv",
        ". --summary a.csv",
        "--summary a.csv b.csv",
        "--report a.csv b.csv",
        "--plot a.csv b.csv",
        "--report a.csv b.csv b.csv",
        "b.csv --summary=~/b.csv",
    ],
)
def test_no_output_replaces_a_log(folder, no_work, capsys, words):
    assert main(["tune", *words.split()]) == 1
    assert "would overwrite the log" in capsys.readouterr().err
    assert [each.read_bytes() for each in folder.glob("*.csv")] == [LOG, LOG]


@pytest.mark.parametrize("words", ["--plot mine.png", "--plot mine", "b.csv --plot ."])
def test_a_picture_of_the_users_is_kept(no_work, capsys, words):
    from matplotlib.figure import Figure

    for name in ("mine.png", "b.csv.png"):
        Figure().savefig(name)
    assert main(["tune", "a.csv", *words.split()]) == 1
    assert "no earlier plot" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words",
    [f"--plot p.{ending}" for ending in ("png", "pdf", "svg", "eps", "jpg", "webp", "tif", "gif")]
    + ["--report r.html", "--summary s.csv"],
)
def test_an_empty_file_and_an_earlier_output_are_replaced(words):
    path = Path(words.split()[1])
    path.touch()
    for _ in range(2):
        os.utime(path, (0, 0))
        assert main(["tune", "a.csv", *QUICK, *words.split()]) == 0
        assert path.stat().st_mtime > 0
        assert path.stat().st_size > 100


def test_a_plot_with_no_mark_from_an_earlier_release_is_replaced():
    from lagloop._views.loop import overview

    fit = ll.identify(ll.read_log("a.csv"))
    overview(fit, ll.tune(fit)).savefig("old.png", dpi=110)
    assert main(["tune", "a.csv", *QUICK, "--plot", "old.png"]) == 0


def test_one_kind_of_output_does_not_replace_another():
    assert main(["tune", "a.csv", *QUICK, "--summary", "out"]) == 0
    assert main(["tune", "a.csv", *QUICK, "--report", "out"]) == 1


@pytest.mark.parametrize("flag", ["--plot", "--report", "--summary"])
def test_what_cannot_be_written_is_refused_before_the_work(no_work, capsys, flag):
    Path("kept.png").touch(0o444)
    Path("locked").mkdir(0o555)
    causes = {"kept.png": "read-only", "absent/x.png": "no folder", "locked/x.png": "read-only"}
    for path, cause in causes.items():
        assert main(["tune", "a.csv", flag, path]) == 1
        error = capsys.readouterr().err
        assert path in error
        assert cause in error


def test_save_refuses_a_read_only_file():
    os.chmod("a.csv", 0o444)
    with pytest.raises(PermissionError, match=r"a\.csv"):
        ll.save(ll.fopdt(1, 2, 3), "a.csv")
    assert Path("a.csv").read_bytes() == LOG


def test_a_failed_plot_leaves_the_old_one_whole(folder, monkeypatch, capsys):
    def full(_):
        raise OSError(28, "No space left on device")

    words = ["tune", "a.csv", *QUICK, "--plot", "p.png"]
    assert main(words) == 0
    before = Path("p.png").read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    assert main(words) == 1
    assert "p.png" in capsys.readouterr().err
    assert Path("p.png").read_bytes() == before
    assert not list(folder.glob("*.tmp"))


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_written_into():
    os.mkfifo("pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append(Path("pipe").read_bytes()))
    reader.daemon = True
    reader.start()
    assert main(["tune", "a.csv", *QUICK, "--summary", "pipe"]) == 0
    reader.join(60)
    assert b"a.csv,good" in received[0]
    assert stat.S_ISFIFO(os.stat("pipe").st_mode)


def test_ctrl_c_keeps_the_finished_rows(monkeypatch, capsys):
    def fit(self, path, whole=job.Job.fit):
        if path == "b.csv":
            raise KeyboardInterrupt
        return whole(self, path)

    monkeypatch.setattr(job.Job, "fit", fit)
    assert main(["tune", "a.csv", "b.csv", *QUICK, "--summary", "s.csv"]) == 130
    assert "after 1 of 2 logs" in capsys.readouterr().err
    with open("s.csv", encoding="utf-8-sig", newline="") as file:
        assert [row["file"] for row in csv.DictReader(file)] == ["a.csv"]
    assert main(["tune", "b.csv"]) == 130
