import gzip
import io
import json
import zipfile
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from app.common import limits
from app.common.errors import BadInputError, KnickpointError, TooLargeError
from app.ingest.file_options import MEANINGS
from app.ingest.files import ReadOptions, Tail, read_table
from tests.ingest.known import read

MOMENTS = [datetime(2024, 3, 9, tzinfo=UTC) + timedelta(minutes=450 * i) for i in range(60)]
TIMES = [int(moment.timestamp()) * 10**9 for moment in MOMENTS]
VALUES = np.random.default_rng(0).normal(900, 1500, 60).round(2).tolist()
NAN = np.nan


def rows(time=lambda t: f"{t:%Y-%m-%d %H:%M:%S}", value=str, separator=","):
    return [f"{time(t)}{separator}{value(v)}" for t, v in zip(MOMENTS, VALUES, strict=True)]


def text(lines, header="time,load"):
    return "\n".join([header, *lines] if header else lines) + "\n"


def values_of(data, **options):
    return read(data, **options).only()[1].values.tolist()


def german(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


CLEAN = text(rows())
PAIRS = [[t.replace(tzinfo=None), v] for t, v in zip(MOMENTS, VALUES, strict=True)]
RECORDS = [{"ts": t, "load": v} for t, v in zip(TIMES, VALUES, strict=True)]
SPELLINGS = [
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.%f+00:00", "%Y/%m/%d %H:%M", "%d/%m/%Y %H:%M"),
    *("%m/%d/%Y %I:%M:%S %p", "%d.%m.%y %H:%M", "%d-%b-%Y %H:%M", '"%B %d, %Y %I:%M %p"'),
    *('"%a, %d %b %Y %H:%M:%S GMT"', "%a %b %d %H:%M:%S UTC %Y", "%d/%b/%Y:%H:%M:%S +0000"),
    *("%Y%m%dT%H%M%SZ", "%Y%m%d%H%M%S", "%Y年%m月%d日 %H:%M"),
]
FORMS = {
    "clean": CLEAN,
    **{f"separator {s!r}": CLEAN.replace(",", s) for s in (";", "\t", "|", "   ", ", ")},
    "Excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "decimal commas": text(rows(value=german, separator=";"), "time;load"),
    "quoted decimal commas": text(rows(value=lambda v: f'"{german(v)}"')),
    "thousands commas": text(rows(value=lambda v: f'"{v:,}"')),
    "thousands spaces": text(rows(value=lambda v: f"{v:,}".replace(",", "\u202f"))),
    "thousands apostrophes": text(rows(value=lambda v: f"{v:,}".replace(",", "'"))),
    "units": text(rows(value=lambda v: f"{v} kW".replace("-", "−"))),
    "accounts": text(rows(value=lambda v: f"(${-v})" if v < 0 else f"${v}")),
    **{
        name: CLEAN.replace("load", "Température").encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"line ends {end!r}": CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    "titles": "Plant 7, hall B\n2024-04-01\nRows,60\n\n" + CLEAN,
    "title and no header": text(rows(), "Plant 7"),
    "no header": text(rows(), None),
    "units row": text(["UTC,kW", *rows()]),
    "comments": "# logger 2\n" + text([*rows()[:9], "# restarted", *rows()[9:]]),
    "blank rows": text([*rows()[:9], "", ",", "  ", *rows()[9:], ""]),
    "two files joined": text(rows()[:9]) + text(rows()[9:]),
    "totals": text([*rows(), "Total,54321", "Exported by the logger"]),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "row numbers": text([f"{i},{row}" for i, row in enumerate(rows())], ",time,load"),
    "a text column": text([f'{row},"on\nline"' for row in rows()], "time,load,state"),
    "date and time apart": text(rows(lambda t: f"{t:%d.%m.%Y,%H:%M}"), "Datum,Zeit,Last"),
    "newest first": text(rows()[::-1]),
    "shuffled": text(rows()[1::2] + rows()[::2]),
    **{form: text(rows(lambda t, form=form: t.strftime(form))) for form in SPELLINGS},
    "German months": text(rows(lambda t: f"{t:%d}. März {t:%Y %H:%M}")),
    "offsets": text(rows(lambda t: t.astimezone(timezone(-timedelta(hours=3.5))).isoformat())),
    "zone names": text(rows(lambda t: f"{t.astimezone(ZoneInfo('America/New_York')):%F %T %Z}")),
    **{f"Unix e{k}": text(rows(lambda t, k=k: int(t.timestamp()) * 10**k)) for k in (0, 3, 6, 9)},
    "Unix with no header": text(rows(datetime.timestamp), None),
    "spreadsheet days": text(rows(lambda t: round(t.timestamp() / 86_400 + 25_569, 6))),
    "gzip": gzip.compress(CLEAN.encode()),
    "JSON Lines": "// export\n" + "\n".join(map(json.dumps, RECORDS)),
    "JSON array": json.dumps({"data": RECORDS}, indent=1),
    "JSON of a request": json.dumps({"values": VALUES, "times": TIMES}),
    "xlsx": workbook(About=[["Report", 2024]], Data=[["Plant 7"], [], ["time", "load"], *PAIRS]),
    "xlsx with date and time apart": workbook(S=[[t.date(), t.time(), v] for t, v in PAIRS]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_files_observations(form):
    _, batch = read(FORMS[form]).only()
    assert batch.values.tolist() == VALUES
    assert batch.times.tolist() == TIMES
    assert batch.values.flags.c_contiguous
    assert batch.values.flags.writeable


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("titles", "Skipped 3 title rows: lines 1, 2, 3."),
        ("blank rows", "Skipped 3 blank rows: lines 11, 12, 13."),
        ("two files joined", "Skipped 1 repeated header: line 11."),
        ("totals", "Skipped 2 footer rows: lines 62, 63."),
        ("a text column", "Left out 1 column without numbers: 'state'."),
        ("shuffled", "Some rows are out of order, so they were sorted by time."),
    ],
)
def test_what_is_left_out_or_moved_is_reported(form, note):
    assert read(FORMS[form]).notes == [note]


def test_a_clean_file_has_no_notes():
    assert read(CLEAN).notes == []


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("value\n1\n\n3\nNA\n#DIV/0!\ninf\n7\n\n\n", [1, NAN, 3, NAN, NAN, NAN, 7]),
        ("NA\n1\n2\n", [NAN, 1, 2]),
        ("1.5", [1.5]),
        ("Wert\n1,5\n-2,25\n3\n", [1.5, -2.25, 3]),
        ("7,05\n3,5\n", [7.05, 3.5]),
        ("index,value\n0,5\n1,\n2,7\n", [5, NAN, 7]),
        ("0,5\n1,9\n2,7\n", [5, 9, 7]),
        ("row;v\n3;5\n2;9\n1;7\n", [7, 9, 5]),
        (",0\n0,5\n1,9\n2,7\n", [5, 9, 7]),
        ("time,v\n0.0,5\n0.1,9\n0.2,7\n", [5, 9, 7]),
        ("# t v\n0 5\n1 9\n2 7\n", [5, 9, 7]),
        ("value\n1\n2\n3\n4\n", [1, 2, 3, 4]),
        ("bytes\n1700000000\n1700000060\n", [1700000000, 1700000060]),
        ("i;v\n1;987\n2;1.012\n3;995\n", [987, 1012, 995]),
        ("i;v\n1;2\n2;1.012\n3;1.125\n", [2, 1.012, 1.125]),
        ("i\tv\n1\t45.868\n2\t47.606\n", [45.868, 47.606]),
        ('{"v": 1.234}\n{"v": null}\n{"v": NaN}\n{"v": 987}\n', [1.234, NAN, NAN, 987]),
        ("[1, 2.5, null]", [1, 2.5, NAN]),
        (workbook(S=[[987], [1.012], [995]]), [987, 1.012, 995]),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_files_without_times(data, expected):
    _, batch = read(data).only()
    np.testing.assert_array_equal(batch.values, expected)
    assert batch.times is None


def test_each_numeric_column_is_a_stream():
    data = "id,when,cpu,time,host\n7,2024-01-01,1,0.3,a\n8,2024-01-02,5,0.1,a\n9,2024-01-03,2,0.2,a"
    columns = {name: batch.values.tolist() for name, batch in read(data).columns.items()}
    assert columns == {"cpu": [1, 5, 2], "time": [0.3, 0.1, 0.2]}
    assert values_of(data, column="CPU") == values_of(data, column="3") == [1, 5, 2]
    assert values_of(data, column="id") == [7, 8, 9]
    with pytest.raises(BadInputError, match=r"'cpu', 'time'.*--column"):
        read(data).only()
    with pytest.raises(BadInputError, match=r"no 'ram'; it has 'id', 'when'"):
        read(data, column="ram")


def test_rows_of_several_hosts_are_not_mixed_into_one_stream():
    data = text(
        [f"2024-01-0{d},{h},{d * k}" for d in "123" for h, k in (("a", 1), ("b", 2))], "t,h,v"
    )
    columns = {name: batch.values.tolist() for name, batch in read(data).columns.items()}
    assert columns == {"a": [1, 2, 3], "b": [11, 22, 33]}
    assert values_of(data, column="b") == [11, 22, 33]
    assert values_of(data, stream_column="none") == [1, 11, 2, 22, 3, 33]


def test_streams_told_apart_by_a_number_need_the_option():
    data = text(
        [f"2024-01-0{day},{sensor},{day * sensor}" for day in (1, 2) for sensor in (3, 4)], "t,s,v"
    )
    assert "--stream-column" in read(data).notes[0]
    assert values_of(data, stream_column="s", column="4") == [4, 8]


def test_a_version_is_not_taken_for_the_date_beside_a_unix_time():
    _, batch = read("version,time,v\n1.2.10,1700000000,5\n1.2.10,1700000060,6\n").only()
    assert batch.times.tolist() == [1700000000 * 10**9, 1700000060 * 10**9]


@pytest.mark.parametrize(("name", "page"), [("Température", "cp1252"), ("Температура", "cp1251")])
def test_names_in_windows_encodings(name, page):
    data = CLEAN.replace("load", name).encode(page)
    assert list(read(data).columns) == list(read(data, encoding=page).columns) == [name]


def test_an_ambiguous_date_names_the_option_that_settles_it():
    data = "day,v\n01/02/2024,1\n01/03/2024,2\n"
    with pytest.raises(
        BadInputError, match=r"line 2: '01/02/2024'.*day or the month.*--date-order"
    ):
        read(data)
    for order, days in (("dmy", 29), ("mdy", 1)):
        assert np.diff(read(data, date_order=order).columns["v"].times) == [days * 86_400 * 10**9]


@pytest.mark.parametrize(
    ("data", "point", "comma"),
    [
        ("i\tv\n1\t1,234\n2\t5,678\n", [1234, 5678], [1.234, 5.678]),
        ("i;v\n1;45\n2;1.234\n", [45, 1.234], [45, 1234]),
    ],
)
def test_an_ambiguous_number_names_the_option_that_settles_it(data, point, comma):
    with pytest.raises(BadInputError, match=r"'1.234'.*ambiguous.*--decimal"):
        read(data)
    assert values_of(data, decimal=".") == point
    assert values_of(data, decimal="comma") == comma


@pytest.mark.parametrize(
    ("day", "cell", "value"),
    [("{}.01.2025", "2.487", 2_487), ("{}.01.2025", "2.48", 2.48), ("2025-01-{}", "2.487", 2.487)],
)
def test_beside_semicolons_and_dotted_dates_a_point_may_mark_thousands(day, cell, value):
    assert values_of(f"Datum;v\n{day.format(13)};{cell}\n{day.format(14)};{cell}\n") == [value] * 2


def test_one_number_or_two_columns_is_asked():
    data = "7,5\n3,25\n9,1\n"
    with pytest.raises(BadInputError, match="--decimal"):
        read(data)
    assert values_of(data, decimal="comma") == [7.5, 3.25, 9.1]
    assert len(read(data, decimal="point").columns) == 2


@pytest.mark.parametrize("step", [1, -1])
def test_local_times_pass_through_the_hour_that_happens_twice(step):
    moments = [datetime(2024, 10, 26, 23, tzinfo=UTC) + timedelta(minutes=30 * i) for i in range(9)]
    lines = [f"{t.astimezone(ZoneInfo('Europe/Berlin')):%F %T},{i}" for i, t in enumerate(moments)]
    _, batch = read(text(lines[::step]), timezone="Europe/Berlin").only()
    assert batch.times.tolist() == [int(t.timestamp()) * 10**9 for t in moments]
    assert batch.values.tolist() == list(range(9))


def test_nanoseconds_are_kept():
    for time in ("2023-11-14T22:13:20.123456789Z", "1700000000123456789"):
        assert read(f"time,v\n{time},1\n").columns["v"].times == [1700000000123456789]


def test_a_few_bad_cells_are_reported_and_cost_only_themselves():
    lines = rows()
    lines[0], lines[7] = "2024-03-09 00:00:00,error", "2024-02-30 00:00:00,1"
    table = read(text(lines))
    np.testing.assert_array_equal(table.columns["load"].values, [NAN, *VALUES[1:7], *VALUES[8:]])
    assert "'error': line 2." in table.notes[1]
    assert table.notes[0] == "Skipped 1 row without a readable time: line 9."


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("time,value\n", "no rows"),
        ("a,b\nx,y\n", "no column of numbers"),
        ("value\n1\nabc\n3\n", "line 3: 'abc' in column 'value' is not a number"),
        ("t,v\n2024-01-01,1\nsoon,2\n2024-01-03,3\n", "line 3: 'soon'.*--time-column"),
        ("t,v\n2024-01-01,1\nsoon,2\n", "line 3: 'soon'.*--time-column"),
        ("t,v\n9999-01-01,1\n", "line 2: '9999-01-01'"),
        ("t,v\n2024-01-01,1,5\n2024-01-02,2,5\n", "line 2 has more cells"),
        ("v\n5 ms\n1.2 kg\n", "line 3: '1.2 kg'.*one unit.*--unit"),
        ("t,v\n2024-01-01 10:00 IST,1\n", "--timezone"),
        (text([*rows()[:3], '2024-03-10,"5', *rows()[3:]]), "line 5 opens a quote"),
        ('{"v": 1}\n{"v": \n{"v" 3}\n', "line 2 is not valid JSON"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as xlsx"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (bytes(range(256)) * 4, "not CSV"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_an_unreadable_file_is_refused_with_its_cause(data, message):
    with pytest.raises(BadInputError, match=message):
        read(data)


@pytest.mark.parametrize(
    "option", [{"encoding": "hex"}, {"timezone": "../etc"}, {"separator": "ab"}, {"decimal": "x"}]
)
def test_bad_options_are_refused(option):
    with pytest.raises(ValidationError):
        ReadOptions(**option)


def test_every_option_has_a_flag():
    assert set(MEANINGS) == set(ReadOptions.model_fields)


def test_files_past_the_limit_are_refused(monkeypatch):
    assert len(read_table(b"1\n" * 100, most_values=100).columns["value"]) == 100
    monkeypatch.setattr(limits, "BODY_BYTES", 10**5)
    inflating = io.BytesIO(FORMS["xlsx"])
    with zipfile.ZipFile(inflating, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(10**6))
    sparse = workbook(S=[[1], {3_000: 1}])
    wide, packed = b"1," * 5_000 + b"1\n", gzip.compress(b" " * 10**6)
    for data in (
        b"1\n" * 101,
        b"[" + b"1," * 999 + b"1]",
        wide,
        packed,
        sparse,
        inflating.getvalue(),
    ):
        with pytest.raises(TooLargeError):
            read_table(data, most_values=100)


@pytest.mark.parametrize(
    "form", ["clean", "decimal commas", "row numbers", "JSON Lines", "blank rows"]
)
@pytest.mark.parametrize("piece", [1, 7])
def test_a_file_read_as_it_grows_gives_the_same_observations(form, piece):
    tail, lines = Tail(ReadOptions()), FORMS[form].encode().splitlines(keepends=True)
    pieces = [b"".join(lines[start : start + piece]) for start in range(0, len(lines), piece)]
    batches = [table.only()[1] for piece in pieces for table in tail.read(piece)]
    assert [value for batch in batches for value in batch.values] == VALUES
    assert [time for batch in batches for time in batch.times] == TIMES


def test_a_bad_line_in_a_growing_file_costs_only_itself():
    tail = Tail(ReadOptions())
    tables = [
        *tail.read(b"1\n"),
        *tail.read(b"2\noops\n4\n"),
        *tail.read(b"\n"),
        *tail.read(b"6\n"),
    ]
    read = [value for table in tables for batch in table.columns.values() for value in batch.values]
    np.testing.assert_array_equal(read, [1, 2, NAN, 4, NAN, 6])
    assert any("'oops': line 3" in note for table in tables for note in table.notes)


PIECES = [
    *',,,;;\t \n\n\n\n"#{}[]:.-0112',
    *("time", "v", "NA", "1.234", "1,5", "1e999", "2024-01-01", "01/02/03", "12:00", "1700000000"),
    *("45000", "20240101", '{"a":', "Total", "é", "²", "٣", "\0", "9" * 30, '"\\ud800"'),
]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        **dict.fromkeys(
            ("column", "time_column", "stream_column"), st.sampled_from(["1", "2", "v", ""])
        ),
        "timezone": st.just("Europe/Berlin"),
        "decimal": st.just("comma"),
    },
)


@settings(max_examples=500, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.binary(), OPTIONS)
@pytest.mark.filterwarnings("error")
def test_any_bytes_give_a_table_or_a_clear_error(data, options):
    try:
        table = read(data, **options)
    except KnickpointError:
        return
    assert table.columns
    for name, batch in table.columns.items():
        assert name.isprintable()
        assert batch.times is None or sorted(batch.times) == list(batch.times)
