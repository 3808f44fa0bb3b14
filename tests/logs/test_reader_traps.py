"""Files that are easy to misread in silence, or to refuse for the wrong reason."""

import io
import os
import subprocess
import sys
from datetime import timedelta

import lagloop as ll
import numpy as np
import openpyxl
import pyarrow
import pytest
from babel.dates import format_date, format_datetime
from lagloop._cli import main
from lagloop._logs.reader.cells import Written
from numpy.testing import assert_array_equal
from pyarrow import parquet
from scipy.io import savemat
from test_reader_formats import (
    MOMENTS,
    T,
    U,
    Y,
    assert_clean,
    read,
    stamped,
    table,
    written,
    zipped,
)


def workbook(*columns, formats=()):
    book = openpyxl.Workbook()
    book.active.append(["time", "valve", "flow", "note"][: len(columns)])
    for row in zip(*columns, strict=True):
        book.active.append(row)
    for letter, form in formats:
        for cell in book.active[letter]:
            cell.number_format = form
    return written(book.save)


@pytest.mark.parametrize("form", ["0%", "0.00%", "0.0%"])
def test_percent_cells_read_as_they_are_displayed(form):
    shares = [float(f"{y:.3f}e-2") for y in Y]
    log = read(workbook(T, U, shares, formats=[("B", '0.0"%"'), ("C", form)]))
    assert_array_equal([log.u, log.y], [U, Y.round(3)])
    assert log.names == ("time", "valve", "flow (%)")


def test_fractions_beside_a_wide_sensor_range_are_warned_of():
    fit = ll.identify(ll.Log(T, U + 20, Y / 100, time_unit="s"), "fopdt")
    device = ll.target("standard", 1, (0, 100), (0, 100))
    with pytest.warns(ll.LagloopWarning, match="fractions of that span"):
        ll.tune(fit, "simc", target=device)


@pytest.mark.parametrize("through_parquet", [False, True])
def test_a_null_in_a_dictionary_column_stays_a_gap(through_parquet):
    switch = ["off" if t < 20 else "on" for t in T]
    switch[10] = None
    frame = pyarrow.table({"time": T, "u": pyarrow.array(switch).dictionary_encode(), "y": Y})
    source = written(lambda file: parquet.write_table(frame, file)) if through_parquet else frame
    with pytest.warns(ll.LagloopWarning, match="1 empty"):
        assert_array_equal(read(source).u, np.delete(T >= 20, 10))


@pytest.mark.parametrize(
    "form",
    [
        "%a %b %d %Y %H:%M:%S GMT+0200",
        "%Y-%m-%d %H:%M:%S UTC-3",
        "%Y-%m-%d %H:%M:%S CET",
        "%m/%d/%Y %I:%M:%S %p",
        "%y/%m/%d %H:%M:%S",
        "%b %d %Y %H:%M:%S",
    ],
)
def test_a_window_copied_from_the_stamps(form):
    window = [MOMENTS[k].strftime(form) for k in (10, 40)]
    assert_array_equal(read(stamped(form), window=window).y, Y[10:41])


def test_a_window_in_the_given_time_format():
    form = "%d|%m|%Y|%H.%M.%S"
    window = [MOMENTS[k].strftime(form) for k in (10, 40)]
    assert_array_equal(read(stamped(form), time_format=form, window=window).y, Y[10:41])


def test_a_loosely_typed_window_keeps_its_date_in_a_log_of_days():
    moments = [MOMENTS[0].replace(hour=0, minute=0, second=0) + timedelta(hours=t) for t in T]
    log = read(stamped("%Y-%m-%d %H:%M:%S", moments), window=("2024-12-31 3am", None))
    assert_array_equal(log.y, Y[3:])


def test_a_window_may_be_typed_loosely():
    assert_array_equal(read(stamped("%Y-%m-%d %H:%M:%S"), window=("12am", None)).y, Y[30:])


@pytest.mark.parametrize("flag", ["--time", "--setpoint"])
def test_a_second_column_for_a_role_is_an_error(capsys, flag):
    with pytest.raises(SystemExit):
        main(["tune", ll.example_log(), flag, "1", flag, "2"])
    assert "given twice" in capsys.readouterr().err


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("time", ["inf", "-Infinity", "Ready0.0", "start 0.0"])
def test_a_spoilt_first_row_is_warned_of(time, separator):
    header = separator.join(["time", "valve", "flow"])
    times = [time, *T[1:]]
    with pytest.warns(ll.LagloopWarning, match="line 2"):
        log = read(table(times, U, Y, header=header, separator=separator))
    assert_array_equal(log.y, Y[1:])
    assert log.names == ("time", "valve", "flow")


@pytest.mark.parametrize("title", ["", "Test of loop 7\n", "Test of loop 7,,\n"])
def test_a_header_that_numbers_its_columns_is_no_spoilt_row(title):
    log = read(title + table(T, U, Y, header="Sensor 1,2,3"), time=0, input=1, output=2)
    assert_clean(log)
    assert log.names == ("Sensor 1", "2", "3")


@pytest.mark.parametrize("start", ["Ready0,-10,20", "time,valve,flow\nReady0,1,2"])
def test_a_greeting_before_whole_numbers_is_no_header(start):
    with pytest.warns(ll.LagloopWarning, match="Ready0"):
        assert_clean(read(table(T, U, Y, header=start), time=0, input=1, output=2))


def test_an_unreadable_column_of_milliseconds_does_not_stop_the_read():
    stamps = [f"{moment:%Y-%m-%d %H:%M:%S}" for moment in MOMENTS]
    mixed_marks = ["1,5", "2.5"] * 30
    assert_clean(read(table(stamps, mixed_marks, U, Y, header="time;msec;op;pv", separator=";")))


@pytest.fixture
def parsed_names(monkeypatch):
    """The name of each column of text, each time that it is parsed."""
    names, parse = [], Written.numbers

    def noted(cells, name, mark):
        names.append(name)
        return parse(cells, name, mark)

    monkeypatch.setattr(Written, "numbers", noted)
    return names


def test_an_unreadable_column_is_parsed_once(parsed_names):
    assert_clean(read(table(T, ["1,5", "2.5"] * 30, U, Y, header="time;x;op;pv", separator=";")))
    assert parsed_names.count("x") == 1


def test_names_rule_out_own_clocks_before_a_column_is_parsed(parsed_names):
    source = table(T, U, T, Y, T, T, header="a,op,b,pv,c,d")
    assert_clean(read(source, time="a", input="op", output="pv"))
    assert set(parsed_names) == {"a", "op", "pv"}


def test_no_column_of_a_list_is_guessed():
    with pytest.raises(ll.InputError, match="a list for input must hold names or indices"):
        read(table(T, U, Y), input=[None, "valve"], output="flow")


def test_stamps_in_utc_need_no_database_of_zones(tmp_path):
    (tmp_path / "z.csv").write_text(stamped("%Y-%m-%dT%H:%M:%SZ"))
    code = """
import sys; sys.modules["tzdata"] = None
import lagloop as ll
print(ll.read_log("z.csv", timezone="UTC").t[-1], ll.read_log("z.csv").t[-1])
ll.read_log("z.csv", timezone="Europe/Berlin")
"""
    ended = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | {"PYTHONTZPATH": ""},
        capture_output=True,
        text=True,
    )
    assert ended.stdout.split() == ["59.0", "59.0"]
    assert "pip install tzdata" in ended.stderr


@pytest.mark.parametrize("named", [{}, {"time": "time", "input": "valve", "output": "flow"}])
@pytest.mark.parametrize("notes", [("1.5 bar set", "2,5 l added"), ("3 kg", "2 l")])
def test_a_column_that_nobody_asked_for_does_not_stop_the_read(named, notes):
    text = table(T, U, Y, notes * 30, header="time;input;output;note", separator=";")
    assert_clean(read(text.replace("input;output", "valve;flow") if named else text, **named))


def test_a_doubtful_column_that_may_be_the_output_does_stop_it():
    text = table(T, U, Y, ("1.5", "2,5") * 30, header="time;a;b;c", separator=";")
    with pytest.raises(ll.InputError, match="mixes decimal points and commas"):
        read(text)


@pytest.mark.parametrize("labels", [("valve", "flow"), ("", "")])
def test_a_simulink_structure_with_two_signals(labels):
    signals = np.array(
        [(values, 1, label) for values, label in zip((U, Y), labels, strict=True)],
        dtype=[("values", object), ("dimensions", object), ("label", object)],
    )
    scope = {"time": T, "signals": signals, "blockName": "model/Scope"}
    assert_clean(read(written(lambda file: savemat(file, {"ScopeData": scope}))))


def matlab_object():
    """A variable of the opaque class, which is how MATLAB stores a timetable."""

    def element(kind, content):
        return np.uint32([kind, len(content)]).tobytes() + content + bytes(-len(content) % 8)

    def flags(kind):
        return element(6, np.uint32([kind, 0]).tobytes())

    handle = flags(13) + element(5, np.int32([1, 1]).tobytes()) + element(1, b"")
    handle += element(6, np.uint32([0xDD000000]).tobytes())
    names = b"".join(element(1, name) for name in (b"TT", b"MCOS", b"timetable"))
    header = io.BytesIO()
    savemat(header, {})
    return header.getvalue() + element(14, flags(17) + names + element(14, handle))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (workbook(T, U, [f"=B{k}*2" for k in range(2, 62)]), "'flow' holds formulas"),
        (zipped(**{"xl/workbook.bin": b"\x83\x01"}), r"\(xlsb\); save it as xlsx"),
        (matlab_object(), "timetable.*writetimetable"),
    ],
    ids=["formulas", "xlsb", "timetable"],
)
def test_a_refusal_says_how_to_export(source, message):
    with pytest.raises(ll.InputError, match=message):
        read(source)


def test_formulas_that_nobody_asked_for_do_no_harm():
    source = workbook(T, U, Y, [f"=B{k}*2" for k in range(2, 62)])
    assert_clean(read(source, input="valve", output="flow"))


@pytest.mark.parametrize("language", ["uk", "bg", "ca", "el"])
@pytest.mark.parametrize("style", ["medium", "long", "full", None])
def test_dates_as_babel_writes_them(language, style):
    moments = [MOMENTS[0].replace(month=k, day=k + 12, hour=2 * k - 1) for k in range(1, 13)]
    stamps = [
        f"{format_date(each, style, locale=language)} {each:%H:%M:%S}"
        if style
        else format_datetime(each, locale=language)
        for each in moments
    ]
    log = read(table(stamps, U[:12], Y[:12], header="time;u;y", separator=";"))
    assert_array_equal(log.t, [(each - moments[0]).total_seconds() for each in moments])
