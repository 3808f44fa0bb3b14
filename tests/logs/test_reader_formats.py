"""Files and frames of many kinds, each of which must give the same log."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import re
import shlex
import warnings
import zipfile
from pathlib import Path
from zoneinfo import ZoneInfo

import lagloop as ll
import numpy as np
import openpyxl
import pandas
import polars
import pyarrow
import pytest
from lagloop._cli import main
from lagloop._views import fonts
from numpy.testing import assert_array_equal
from scipy.io import savemat

T = np.arange(60.0)
U = np.where(T < 5, -10.0, 12.5)
Y = np.round(20 + 30 * -np.expm1(-np.maximum(T - 7, 0) / 12), 3) + 0.125
COLUMNS = {"time": T, "valve": U, "flow": Y}
FRAME = pandas.DataFrame(COLUMNS)
START = datetime.datetime(2024, 12, 31, 23, 59, 30)
MOMENTS = [START + datetime.timedelta(seconds=t) for t in T]


def table(*columns, header="time,valve,flow", separator=","):
    return "\n".join(
        [header, *(separator.join(map(str, row)) for row in zip(*columns, strict=True))]
    )


def stamped(form, moments=MOMENTS, **words):
    stamps = [moment.strftime(form) for moment in moments]
    text = table(stamps, U, Y, header="time;valve;flow", separator=";")
    return re.sub("Dec|Jan", lambda match: words.get(match[0], match[0]), text)


def read(source, **options):
    if isinstance(source, str | bytes):
        source = io.BytesIO(source.encode() if isinstance(source, str) else source)
    return ll.read_log(source, **options)


def assert_clean(log):
    assert_array_equal([log.t, log.u, log.y], [T, U, Y])


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def workbook(change=lambda book: None):
    book = openpyxl.Workbook()
    for row in [["time", 'valve 2" in', "flow"], *zip(T, U, Y, strict=True)]:
        book.active.append(row)
    change(book)
    return written(book.save)


def hide_a_copy(book):
    book.copy_worksheet(book.active).sheet_state = "hidden"


def format_a_far_cell(book):
    book.active["XFD1048576"].number_format = "0.00"


CSV = table(T, U, Y).encode()
WIDE = str.maketrans("0123456789.-", "".join(map(chr, [*range(0xFF10, 0xFF1A), 0xFF0E, 0xFF0D])))
TWINCAT = "\r\n".join(
    [
        "Name\tScope Project\t",
        "Starttime of export\t133293940795297500\tMittwoch, 24. Mai 2023\t11:27:59.529\r\n",
        "Name\tMAIN.fbPid.OP\tName\tMAIN.fbPid.PV\t",
        "SymbolComment\t\tSymbolComment\t\t",
        "SampleTime[ms]\t1\tSampleTime[ms]\t1\t\r\n",
        *(
            f"{t:.0f}\t{u}\t{t:.0f}\t{y}\t".replace(".", ",")
            for t, u, y in zip(T, U, Y, strict=True)
        ),
        "\r\nEOF",
    ]
)
SOURCES = {
    "ctime": stamped("%a %b %e %H:%M:%S %Y"),
    "date with a zone": stamped("%a %b %d %H:%M:%S CET %Y"),
    "basic ISO": stamped("%Y%m%dT%H%M%S"),
    "abbreviated zone": stamped("%Y-%m-%d %H:%M:%S AEST"),
    "web server": stamped("%d/%b/%Y:%H:%M:%S +0100"),
    "slashed month": stamped("%d/%b/%Y %H:%M:%S"),
    "year first, with a month's name": stamped("%y-%b-%d %H:%M:%S"),
    "year last, with a month's name": stamped("%d-%b-%y %H:%M:%S"),
    "American words": stamped("%A, %B %d, %Y %I:%M:%S %p"),
    "German": stamped("%d. %b %Y %H:%M:%S", Dec="Dez", Jan="Januar"),
    "French": stamped("%d %b %Y %H:%M:%S", Dec="déc.", Jan="janv."),
    "Spanish": stamped("%d de %b de %Y %H:%M:%S", Dec="diciembre", Jan="enero"),
    "Polish": stamped("%d-%b-%Y %H:%M:%S", Dec="gru", Jan="sty"),
    "full-width digits": table(T, U, Y).translate(WIDE),
    "full-width stamps": stamped("%Y/%m/%d %H:%M:%S").translate(WIDE),
    "a trailing minus": table(T, [f"{-u}-" if u < 0 else u for u in U], Y),
    "negatives in brackets": table(T, [f"({-u})" if u < 0 else u for u in U], Y),
    "line breaks in quotes": table(
        T, ['"a\nb, ""c"""'] * 60, U, Y, header='time,note,"valve\n%",flow'
    ),
    "tags, descriptions and settings": table(
        T, U, Y, 0 * T, header="tagname,F1.MV,F1.PV,F1.MODE\ndesc,阀,流量,Aut\nmax=1,min=0,n=3,L=2"
    ),
    "gzip": gzip.compress(CSV),
    "bz2": bz2.compress(CSV),
    "xz": lzma.compress(CSV),
    "zip": zipped(**{"logs/test.csv": CSV, "__MACOSX/._test.csv": b"\0"}),
    "a zipped workbook": zipped(book=workbook()),
    "MATLAB vectors": written(
        lambda file: savemat(file, COLUMNS | {"gain": 2}, do_compression=True)
    ),
    "a MATLAB struct": written(lambda file: savemat(file, {"test": COLUMNS})),
    "a MATLAB matrix": written(lambda file: savemat(file, {"data": FRAME.to_numpy()})),
    **{
        f"JSON {form}": FRAME.to_json(orient=form)
        for form in ("records", "columns", "split", "index", "values")
    },
    "JSON lines": FRAME.to_json(orient="records", lines=True),
    "JSON lists": json.dumps({"rig": "A", **{name: list(each) for name, each in COLUMNS.items()}}),
    "parquet": written(FRAME.to_parquet),
    "a hidden sheet": workbook(hide_a_copy),
    "a far cell": workbook(format_a_far_cell),
    "a dict": COLUMNS,
    "polars": polars.DataFrame(COLUMNS | {"time": MOMENTS}),
    "Arrow": pyarrow.table(COLUMNS | {"time": MOMENTS}),
    "a period index": FRAME.drop(columns="time").set_index(pandas.PeriodIndex(MOMENTS, freq="s")),
    "a string index": FRAME.drop(columns="time").set_index(pandas.Index(map(str, MOMENTS))),
    "a multi-level index": FRAME.assign(rig="A").set_index(["rig", "time"]),
    "a zoned index": FRAME.drop(columns="time").set_index(
        pandas.DatetimeIndex(MOMENTS, tz="Asia/Seoul")
    ),
    "nullable numbers": FRAME.convert_dtypes(),
    "Arduino's plotter": "\n".join(
        ["booting", *(f"time:{t},heater:{u}\ttemp:{y}" for t, u, y in zip(T, U, Y, strict=True))]
    ),
    "TwinCAT": TWINCAT,
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_source_gives_the_same_log(name):
    assert_clean(read(SOURCES[name]))


@pytest.mark.parametrize("source", [workbook(), FRAME, FRAME.astype(object), FRAME.to_json()])
def test_numbers_that_are_numbers_know_no_decimal_mark(source):
    assert_clean(read(source, decimal=","))


def test_quotes_in_names_are_kept():
    name = 'valve 2" in'
    plain, quoted = (table(T, U, Y, header=f"t,{cell},y") for cell in (name, '"valve 2"" in"'))
    for source in (plain, quoted, workbook(), FRAME.rename(columns={"valve": name})):
        assert read(source).names[1] == name


@pytest.mark.parametrize("gap", ["NaN", "NA", pandas.NA, None])
def test_an_input_holds_across_any_gap(gap):
    sparse = [u if k in (0, 5) else gap for k, u in enumerate(U)]
    for source in (table(T, sparse, Y), FRAME.assign(valve=pandas.array(sparse))):
        with pytest.warns(ll.LagloopWarning, match="held"):
            assert_clean(read(source))


def test_dropouts_are_left_out_and_a_true_zero_is_not():
    lost = [0, 20, 21, 22, 23, 24, 40, 59]
    with pytest.warns(ll.LagloopWarning, match="drops to 0 for a moment in 8 rows"):
        log = read(table(T, U, np.where(np.isin(T, lost), 0, Y)))
    assert_array_equal([log.t, log.y], np.delete([T, Y], lost, axis=1))
    assert read(table(T, U, Y - Y[0])).t.size == read(table(T, U, Y - Y[30])).t.size == 60


def test_a_position_that_is_also_a_label():
    with pytest.warns(ll.LagloopWarning, match="taken as a position"):
        assert_clean(read(pandas.DataFrame({0: T, 2: U, 1: Y}), input=1))


def test_names_that_the_data_gainsay_are_not_believed():
    source = table(400 + 0 * T, 380 + Y, 100 + U, header="setpoint,input,ouput")
    with pytest.raises(
        ll.InputError, match="'ouput' would be the output, but it is held"
    ) as caught:
        read(source, sample_time=1)
    assert "1: 'input', 400.125 to" in str(caught.value)
    assert str(caught.value).endswith("FILE --input ouput --output input --setpoint setpoint")


@pytest.mark.parametrize("by_time", [True, False])
def test_a_historians_tags_are_merged_by_holding(by_time):
    rows = [(MOMENTS[k], "FIC1.OP", U[k]) for k in (0, 5)] + [(MOMENTS[0], "FIC1.SP", 50)]
    rows += [(moment, "FIC1.PV", y) for moment, y in zip(MOMENTS, Y, strict=True)]
    rows += [(moment + datetime.timedelta(seconds=0.5), "TI2", 7) for moment in MOMENTS]
    source = table(*zip(*(sorted(rows) if by_time else rows), strict=True), header="Time,Tag,Value")
    log = read(source)
    assert_clean(log)
    assert log.setpoint.tolist() == [50] * 60
    other = read(source, input="ti2", output="FIC1.PV")
    assert_array_equal([other.t, other.y], [np.arange(1, 120) / 2, np.repeat(Y, 2)[1:]])


def test_a_suffix_settles_the_rest_of_its_loop():
    source = table(T, 2 * U, 2 * Y, U, Y, 3 + 0 * T, header="time,A_CO,A_PV,B_CO,B_PV,B_SV")
    log = read(source, output="B_PV")
    assert_clean(log)
    assert log.setpoint[0] == 3


@pytest.mark.parametrize("day", [(2025, 3, 30), (2025, 10, 26)])
def test_summer_time_is_undone(day):
    first = datetime.datetime(*day, tzinfo=datetime.UTC) - datetime.timedelta(minutes=30)
    local = [
        (first + datetime.timedelta(minutes=3 * t)).astimezone(ZoneInfo("Europe/Berlin")) for t in T
    ]
    naive = FRAME.assign(time=[moment.replace(tzinfo=None) for moment in local])
    for source in (stamped("%d.%m.%Y %H:%M:%S", local), naive, naive[::-1]):
        assert_array_equal(read(source, timezone="Europe/Berlin").t, 180 * T)
    assert_array_equal(read(stamped("%Y-%m-%d %H:%M:%S %Z", local)).t, 180 * T)


@pytest.mark.parametrize(
    ("form", "window"),
    [
        ("%Y-%m-%d %H:%M:%S", ("2024-12-31 23:59:40", datetime.datetime(2025, 1, 1, 0, 0, 10))),
        ("%d.%m.%Y %H:%M:%S", ("31.12.2024 23:59:40", np.datetime64("2025-01-01T00:00:10"))),
        ("%Y-%m-%dT%H:%M:%S+02:00", ("2024-12-31T21:59:40Z", "2025-01-01 00:00:10")),
        ("%H:%M:%S", ("23:59:40", "00:00:10")),
    ],
)
def test_a_window_of_stamps(form, window):
    assert_array_equal(read(stamped(form), window=window).y, Y[10:41])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (b"%PDF-1.7\n", "a PDF"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (gzip.compress(CSV)[:-20], "damaged"),
        (gzip.compress(bytes(10**7)) * 11, "more than the limit"),
        (zipped(a=CSV, b=CSV), "pass sheet"),
        ('{"time": [1, 2', "JSON"),
        ({"t": T, "u": U, "y": Y[1:]}, "equally long"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_is_named(source, message):
    with pytest.raises(ll.InputError, match=message):
        read(source)


@pytest.mark.parametrize("mark", ".,")
def test_a_long_file_with_a_few_odd_cells(mark):
    t = np.arange(70_000.0)
    y = np.round(np.random.default_rng(0).normal(20, 1, t.size), 2)
    cells = [str(each).replace(".", mark) for each in y]
    u = np.where(t > 999, 1, 0)
    cells[33_333], cells[44_444], y[44_444] = "Bad", f"(1 234{mark}5)", -1234.5
    with pytest.warns(ll.LagloopWarning, match="'Bad' on line 33335"):
        log = read(table(t.astype(int), u, cells, header="t;valve;flow", separator=";"))
    assert_array_equal(log.y, np.delete(y, 33_333))


@pytest.mark.parametrize("has_fonts", [True, False])
def test_no_name_is_drawn_as_boxes(has_fonts, monkeypatch):
    manager = fonts.font_manager.fontManager
    monkeypatch.setitem(fonts.matplotlib.rcParams, "font.family", ["sans-serif"])
    if not has_fonts:
        monkeypatch.setattr(manager, "ttflist", [f for f in manager.ttflist if "DejaVu" in f.name])
    axes = ll.Log(T, U, Y, names=("时间", "阀门", "温度 (C)")).plot()
    with warnings.catch_warnings(action="error"):
        axes.figure.canvas.draw()
    allowed = ["output (C)", "温度 (C)"] if has_fonts else ["output (C)"]
    assert axes.get_ylabel() in allowed


HEATER = ll.sopdt(1, 60, 6, 2)
SECONDS = np.arange(600.0)
DUTY = 0.4 * ((SECONDS >= 20) & (SECONDS < 330))
HEAT = (
    25 + 400 * ll.simulate(HEATER, DUTY, SECONDS).y + np.random.default_rng(0).normal(0, 0.05, 600)
)
RECIPES = {
    "heattest.txt": "\n".join(
        ["pwm: 1020.001 0.400", "pwm: 1330.001 0.000"]
        + [f"{1000 + t:.3f} {y:.3f}" for t, y in zip(SECONDS, HEAT, strict=True)]
        + ["phase heat start: 1020.000"]
    ),
    "terminal.log": "\n".join(
        f"Recv: ok T:{y:.2f} /0.00 B:22.00 /0.00 @:{127.5 * u:.0f} B@:0\nSend: M105"
        for u, y in zip(DUTY, HEAT, strict=True)
    ),
    "serial.csv": table(1000 * SECONDS, 255 * DUTY, HEAT.round(2), header="millis,pwm,temperature"),
    "trend.csv": table(
        [START + datetime.timedelta(seconds=t) for t in SECONDS],
        100 * DUTY,
        HEAT.round(2),
        header="Time,TIC1.OP,TIC1.PV",
    ),
}
MANUAL = (Path(__file__).parents[2] / "docs" / "targets.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", RECIPES)
def test_the_manuals_recipes_give_settings_that_suit_the_heater(
    name, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    Path(name).write_text(RECIPES[name])
    command = re.search(rf"lagloop (tune {name}.*?)```", MANUAL, re.DOTALL)[1].replace("\\\n", "")
    assert main([*shlex.split(command), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    options = {"serial.csv": (0.5, (0, 1)), "trend.csv": (0.5, (0, 1), (0, 200))}
    device = ll.target(found["target"], *options.get(name, (None, (0, 1))))
    margins = ll.evaluate(400 * HEATER, found["settings"], device).margins
    assert 1.3 < max(margins.ms, margins.mt) < 1.65


@pytest.mark.parametrize(
    "form",
    [
        "%Y%m%d_%H%M%S",
        "%Y%m%d %H%M%S",
        "%Y-%m-%d_%H-%M-%S",
        "%Y-%m-%d-%H:%M:%S",
        "%Y-%m-%d %H:%M:%S:000",
    ],
)
def test_stamps_as_in_the_names_of_files(form):
    assert_clean(read(stamped(form)))


def test_a_time_format_finds_its_column():
    assert_clean(read(stamped("%Hh%Mm%Ss"), time_format="%Hh%Mm%Ss"))


def test_more_of_what_programs_write():
    spans = pandas.to_timedelta(T + 86_370, unit="s")
    assert_clean(read(FRAME.assign(time=spans).to_csv(index=False)))
    assert_clean(read(written(lambda file: savemat(file, COLUMNS, format="4"))))
    counted = FRAME.drop(columns="time").set_index(pandas.RangeIndex(60, name="time"))
    assert_clean(read(written(counted.to_parquet)))
    assert_clean(read("".join(f"t:{t},u:{u},y:{y}C\n" for t, u, y in zip(T, U, Y, strict=True))))
    with pytest.warns(ll.LagloopWarning, match="logged on change"):
        assert_clean(read(table(T, np.where(np.diff(U, prepend=0), U.astype(str), "-"), Y)))


@pytest.mark.parametrize("header", ["", "u,y", "time,u,y"])
def test_the_arduino_monitors_own_stamps(header):
    columns = [T, U, Y] if "time" in header else [U, Y]
    lines = table(*columns, header=header).splitlines()
    moments = [MOMENTS[0], *MOMENTS]
    each = zip(moments, lines, strict=True)
    assert_clean(read("".join(f"{at:%H:%M:%S}.125 -> {line}\n" for at, line in each if line)))


def test_winccs_rows_of_tags():
    rows = [
        f'"{tag}";"{moment:%d.%m.%Y %H:%M:%S}";{values[k]};1;{45657999652.8 + k / 0.0864:.4f}'
        for k, moment in enumerate(MOMENTS)
        for tag, values in (("FIC_OP", U), ("FIC_PV", Y))
    ]
    assert_clean(read("\n".join(['"VarName";"TimeString";"VarValue";"Validity";"Time_ms"', *rows])))


@pytest.mark.parametrize("header", ["Time,OP,Time,PV", "t1,OP,t2,PV", "OP time,OP,PV time,PV"])
@pytest.mark.parametrize("times", [T, MOMENTS])
def test_a_time_column_before_each_signal(header, times):
    assert_clean(read(table(times, U, times, Y, header=header)))
    changes = [[*(column[k] for k in (0, 5)), *[""] * 58] for column in (times, U)]
    assert_clean(read(table(*changes, times, Y, header=header)))
    early = read(table(times[:-3], U[:-3], times[3:], Y[3:], header=header))
    assert_array_equal([early.t, early.u, early.y], [T[3:], U[3:], Y[3:]])
