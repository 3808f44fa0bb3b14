import datetime
import io
import re

import lagloop as ll
import numpy as np
import openpyxl
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

T = np.arange(40) * 0.5
U = np.where(T < 2, 10.0, 12.5)
Y = np.round(20 + 3 * -np.expm1(-np.maximum(T - 3, 0) / 4), 2)


def text(header="time,valve,flow", separator=",", columns=(T, U, Y), end="\n"):
    rows = [separator.join(str(value) for value in row) for row in zip(*columns, strict=True)]
    return end.join([header, *rows] if header else rows) + end


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "log.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ll.read_log(path, **options)

    return write_and_read


CLOCK = [
    f"{(86395 + t) // 3600 % 24:02.0f}:{(86395 + t) // 60 % 60:02.0f}:{(86395 + t) % 60:04.1f}"
    for t in T
]
MOMENTS = [datetime.datetime(2025, 3, 4, 23, 59, 50) + datetime.timedelta(seconds=t) for t in T]


def stamped(form, later=0, **options):
    stamps = [(moment + datetime.timedelta(later)).strftime(form) for moment in MOMENTS]
    return text(columns=(stamps, U, Y), **options)


DIALECTS = {
    "old Mac line ends": text(end="\r"),
    "empty rows and a footer": text(end="\n,,\n\n") + "Mean,12.25,21.8\nExported by, a, b, 4\n",
    "title with numbers": text("Loop,7,2025\nOperator: none\ntime,valve,flow"),
    "commas in the header only": text("time, valve, flow", "\t"),
    "a comma in a name": text("time,valve (%, open),flow"),
    "unnamed index": text(",time,valve,flow", columns=(range(40), T, U, Y)),
    "two old indices": text(",Unnamed: 0,time,valve,flow", columns=(range(40), range(40), T, U, Y)),
    "row names": text("time valve flow", " ", (range(1, 41), T, U, Y)),
    "exponents with commas": text(
        None, ";", [[f"{v:.5E}".replace(".", ",") for v in c] for c in (T, U, Y)]
    ),
    "units in cells": text(columns=(T, [f"{u}%" for u in U], [f"{y} °C" for y in Y])),
    "newest first": text(columns=(T[::-1], U[::-1], Y[::-1])),
    "clock, newest first": text(columns=(CLOCK[::-1], U[::-1], Y[::-1])),
    "epoch seconds": text(columns=(1741132790 + T, U, Y)),
    "epoch milliseconds": text(columns=((1741132790000 + 1000 * T).astype(int), U, Y)),
    "German dates": stamped("%d.%m.%Y %H:%M:%S.%f"),
    "American dates": stamped("%m/%d/%y %I:%M:%S.%f %p", 20),
    "British dates": stamped("%d/%m/%Y %H:%M:%S.%f", 20),
    "month names": stamped("%d-%b-%Y %H:%M:%S.%f"),
    "zones": stamped("%Y-%m-%dT%H:%M:%S.%f+09:00"),
    "date and time apart": stamped("%Y-%m-%d,%H:%M:%S.%f", header="Date,Time,valve,flow"),
    "dates among spaces": stamped("%Y-%m-%d %H:%M:%S.%f", header="time valve flow", separator=" "),
    "year first, in two digits": stamped("%y/%m/%d %H:%M:%S.%f", 10),
    "year first, with dots": stamped("%y.%m.%d %H:%M:%S.%f", 10),
    "milliseconds apart": text(
        "Date,Time,Millitm,op,pv",
        columns=([f"{m:%Y-%m-%d,%H:%M:%S},{m.microsecond // 1000}" for m in MOMENTS], U, Y),
    ),
    "pandas' default header": text("0,1,2"),
    "decimal commas among spaces": text(None, " ").replace(".", ","),
    "plain": text(),
    "no header": text(None),
    "commented header": text("# time, valve, flow"),
    "title and units": text("Test of loop 7\n\ntime,valve,flow\ns,%,m3/h"),
    "tabs and CRLF": text("time\tvalve\tflow", "\t", end="\r\n"),
    "spaces": text("time (s) valve (%) flow", "   "),
    "decimal commas": text("time;valve;flow", ";").replace(".", ","),
    "quoted decimal commas": text(
        None, columns=[[f'"{v}"'.replace(".", ",") for v in c] for c in (T, U, Y)]
    ),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16": text().encode("utf-16"),
    "other order": text("flow,valve,time", columns=(Y, U, T)),
    "index column": text("index,time,valve,flow", columns=(range(40), T, U, Y)),
    "trailing separator": text(end=",\n"),
    "clock over midnight": text(columns=(CLOCK, U, Y)),
    "dates": text(columns=([f"2025-03-04 10:00:{t:04.1f}" for t in T], U, Y)),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_dialects_give_the_same_log(read, dialect):
    log = read(DIALECTS[dialect])
    assert_array_equal([log.t, log.u, log.y], [T, U, Y])
    assert log.guessed == ("time", "input", "output")


def test_columns_by_name_or_index(read):
    log = read(text(), time="TIME", input=-1, output="1")
    assert (log.names, log.guessed) == (("time", "flow", "valve"), ())


def test_rows_without_a_number_are_counted(read):
    with pytest.warns(ll.LagloopWarning, match="2 rows were left out.*'Bad' on line 5"):
        log = read(text(columns=(T, U, [*Y[:3], "Bad", "", *Y[5:]])))
    assert_array_equal(log.t, np.delete(T, [3, 4]))
    assert len(log.warnings) == 1


def test_a_missing_column_is_stated_instead(read):
    assert_array_equal(read(text("u,y", columns=(U, Y)), sample_time=0.5).t, T)
    assert_array_equal(read(text(None, columns=(T, Y)), step_size=2.5, step_time=2).u, U - 10)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            text(),
            {"input": "pump"},
            "no input column 'pump'; the columns are 0: 'time', 1: 'valve'",
        ),
        (text(), {"input": 1, "output": 1}, "different columns"),
        (text("time,a,b", columns=(T, Y[::-1], Y)), {}, "cannot tell which"),
        (text("time,setpoint,flow"), {}, "cannot tell which"),
        (text("time,Input,Output", columns=(T, Y, U)), {}, "cannot tell which"),
        (text("time,a,b,c", columns=(T, U, Y, Y)), {}, "cannot tell which"),
        (text("u,y", columns=(U, Y)), {}, "sample_time"),
        (text("time,y", columns=(T, Y)), {}, "step_size"),
        (text() + text(None), {"time": 0}, "goes back from 19.5 to 0 on line 42"),
        (text() + "1,2,3,4\n", {}, "line 42 has 4 fields"),
        (
            text(None, "\t", (range(40), U.astype(int), [f"1,{k:03}" for k in range(40)])),
            {},
            "thousands separator",
        ),
        (stamped("%d/%m/%Y %H:%M:%S.%f"), {}, "day_first"),
        (stamped("%M:%S"), {}, "time_format"),
        (text(), {"window": (50, 60)}, "runs from 0 to 19.5"),
        (b"PK\x03\x04 no workbook", {}, "xlsx"),
        (text(columns=(range(40), [1] * 40, [f'"20,{k:03}"' for k in range(40)])), {}, "thousands"),
        (
            text("t;u;y", ";", (range(40), [1] * 40, [f"1.{k:03}" for k in range(40)])),
            {},
            "thousands",
        ),
        (
            text("t;u;y", ";", (range(40), [1] * 40, [f"{k:,}" for k in range(980, 1020)])),
            {},
            "thousands",
        ),
        (text(columns=([*range(93040, 93060), *range(93100, 93120)], U, Y)), {}, "time_format"),
        (
            text("time,a,b", columns=(T, U + 0.01 * np.sin(9 * T), Y.round())),
            {},
            "cannot tell which",
        ),
        ("", {}, "no data"),
        ("a,b\nc,d\n", {}, "no rows of numbers"),
    ],
)
def test_doubt_is_an_error_that_names_the_way_out(read, content, options, message):
    with pytest.raises(ll.InputError, match=message):
        read(content, **options)


def assert_clean(log):
    assert_array_equal([log.t, log.u, log.y], [T, U, Y])


def test_options_settle_the_doubts(read):
    assert_clean(read(stamped("%d/%m/%Y %H:%M:%S.%f"), day_first=True))
    assert_clean(read(stamped("%Mm%S.%f"), time="time", time_format="%Mm%S.%f"))
    assert_clean(read(text(columns=(T, U, 2 * Y)) + text(), run=1))
    assert_array_equal(read(text(), window=(1, 3)).t, T[2:7])
    assert_array_equal(
        read(
            text(None, ";", (T, U, [f"1.{k:03},5" for k in range(40)])), time=0, input=1, output=2
        ).y,
        1000.5 + np.arange(40),
    )


@pytest.mark.filterwarnings("ignore:the file is not UTF-8")
@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("시간,밸브,온도", "cp949"),
        ("Время,Клапан,Температура", "cp1251"),
        ("Zeit,Stellgröße,°C", "cp1252"),
        ("시간,Клапан,온도", "utf-16-be"),
    ],
)
def test_names_in_other_scripts(read, names, encoding):
    content, (time, valve, output) = text(names).encode(encoding), names.split(",")
    assert (
        read(content).names
        == read(content, input=valve.upper(), output=output).names
        == (time, valve, output)
    )


def test_workbooks_frames_and_open_files(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the test"])
    for name, scale in [("First", 2), ("Second", 1)]:
        sheet = book.create_sheet(name)
        for row in [
            ["Loop 7"],
            [],
            ["time", "valve", "flow"],
            *zip(MOMENTS, U, scale * Y, strict=True),
        ]:
            sheet.append(row)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(ll.InputError, match=r"several sheets.*'First', 'Second'"):
        ll.read_log(tmp_path / "log.xlsx")
    frame = pandas.DataFrame({"valve": U, "flow": Y})
    for source, options in [
        (tmp_path / "log.xlsx", {"sheet": "second"}),
        (io.BytesIO((tmp_path / "log.xlsx").read_bytes()), {"sheet": 2}),
        (io.StringIO(text()), {}),
        (frame.assign(time=T), {}),
        (frame.set_index(pandas.DatetimeIndex(MOMENTS)), {}),
        (frame.assign(time=pandas.to_timedelta(T, "s")), {}),
    ]:
        assert_clean(ll.read_log(source, **options))


def test_results_state_the_unit_of_time(read):
    headers = {"time (min),u,y": "min", "time_ms,u,y": "ms", "t,u,y\nh,%,°C": "h", "time,u,y": None}
    assert {header: read(text(header)).time_unit for header in headers} == headers
    fit = ll.identify(read(text("time [min],u,y")), "fopdt")
    assert all(re.search("time unit +min", repr(result)) for result in (fit, ll.tune(fit, "simc")))


def test_a_spreadsheets_day_numbers_become_seconds():
    def text(step):
        return io.StringIO("t,u,y\n" + "".join(f"{45731.9 + k * step},1,{k}\n" for k in range(9)))

    with pytest.warns(ll.LagloopWarning, match="spreadsheet dates"):
        assert ll.read_log(text(5 / 86400)).t.tolist() == list(range(0, 45, 5))
    assert ll.read_log(text(5 / 86400), time_unit="d").t[0] == 45731.9
    assert ll.read_log(text(0.01)).t[0] == 45731.9


def replaced(column, rows, cell):
    return [cell if k in rows else value for k, value in enumerate(column)]


@pytest.mark.parametrize(
    ("content", "lost"),
    [
        (text(columns=(replaced(T, range(12, 40), "####"), U, Y)), range(12, 40)),
        (text(columns=(replaced(T, [39], ""), U, Y)), [39]),
        (text("y,u,time", columns=(replaced(Y, [5, 6], "#N/A"), U, T)), [5, 6]),
        (text("tag,time,u,y", columns=(["TIC"] * 40, T, U, replaced(Y, [0, 1], "Bad"))), [0, 1]),
        (text(columns=(T, U, replaced(Y, range(20, 30), -9999))), range(20, 30)),
    ],
)
def test_no_row_is_lost_in_silence(read, content, lost):
    with pytest.warns(ll.LagloopWarning, match=f"^{len(lost)} rows? w"):
        log = read(content)
    assert_array_equal([log.t, log.u, log.y], np.delete([T, U, Y], lost, axis=1))


NIGHT = [
    datetime.datetime(2025, 3, 30, 1, 59, 40)
    + datetime.timedelta(seconds=k if k < 20 else k + 3600)
    for k in range(40)
]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(columns=(NIGHT, U, Y)), "summer time"),
        (text(columns=(T // 5, U, Y)).replace("time", "t"), "share each time"),
        (text(columns=(1_200_000_000 + 10**6 * np.arange(40), U, Y)), "since 1970"),
        (
            text("time,u,y,Quality", columns=(T, U, Y, replaced(["Good"] * 40, [7], "Bad"))),
            "line 9",
        ),
        (text("t\tu\ty", "\t", (T, U, [f"20,{k:03}" for k in range(40)])), "thousands"),
        (text("time,u,y", columns=(range(40), U, Y, [7] * 40)), "3 names for 4 columns"),
    ],
)
def test_a_doubt_that_leaves_a_reading_is_a_warning(read, content, message):
    with pytest.warns(ll.LagloopWarning, match=message):
        read(content)


def test_an_input_that_is_logged_on_change_is_held(read):
    sparse = [u if k in (0, 4) else "" for k, u in enumerate(U)]
    for way in (1, -1):
        with pytest.warns(ll.LagloopWarning, match="held"):
            assert_clean(read(text("time,op,pv", columns=(T[::way], sparse[::way], Y[::way]))))


@pytest.mark.parametrize(
    ("name", "options", "unit"),
    [("time_us", {}, "µs"), ("time_ns", {}, "ns"), ("time", {"time_unit": "micros"}, "µs")],
)
def test_a_counter_of_uptime_keeps_its_unit(read, name, options, unit):
    ticks = 1_200_000_000_000 + 10**6 * np.arange(40)
    log = read(text(f"{name},u,y", columns=(ticks, U, Y)), **options)
    assert (log.t.tolist(), log.time_unit) == (ticks.tolist(), unit)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    seed=st.integers(0, 99),
    layout=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,", "|."]),
    scale=st.sampled_from([1e-3, 1, -1, 40, 1e3, 1e6]),
    form=st.sampled_from([".0f", ".1f", ".3f", ".6f", ".3e", "g"]),
    interval=st.sampled_from([1, 0.5, 0.125, 60]),
    has_header=st.booleans(),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_numbers_in_any_layout_are_read_right_or_refused(
    seed, layout, scale, form, interval, has_header, end
):
    noise = np.random.default_rng(seed).normal(0, 0.1, 40)
    cells = [
        [f"{t:g}" for t in interval * np.arange(40)],
        *([f"{v:{form}}" for v in scale * c] for c in (U, Y + noise)),
    ]
    written = [[cell.replace(".", layout[1]) for cell in column] for column in cells]
    header = layout[0].join("tuy") if has_header else ""
    content = text(header, layout[0], written, end)
    try:
        log = ll.read_log(io.StringIO(content), 0, 1, 2)
    except ll.InputError as error:
        assert "pass decimal" in str(error)  # noqa: PT017
        log = ll.read_log(io.StringIO(content), 0, 1, 2, decimal=layout[1])
    assert_array_equal([log.t, log.u, log.y], np.array(cells, dtype=float))
