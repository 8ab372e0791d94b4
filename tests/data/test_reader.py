import gzip
import io

import openpyxl
import pandas as pd
import pytest

import epistage
from epistage import InputError, limits
from epistage.data.io import reader
from epistage.data.io.csv_writer import to_csv
from epistage.data.io.parsing.headers import meaning
from epistage.data.schema import ReadOptions
from epistage.study.schema import DataSection


@pytest.mark.parametrize(
    ("header", "series", "kind"),
    [
        ("new_confirmed", "cases", "new"),
        ("Total Cases", "cases", "total"),
        ("cumulativeDeaths", "deaths", "total"),
        ("confirmed deaths", "deaths", None),
        ("cumulative_discharged", "recovered", "total"),
        ("current_confirmed", "active", "current"),
        ("Active cases", "active", "current"),
        ("totale_positivi", "active", "current"),
        ("nuovi_positivi", "cases", "new"),
        ("new_suspected", "new_suspected", "new"),
        ("new_cases_per_million", "new_cases_per_million", "new"),
        ("in_bed", "in_bed", "current"),
        ("TOTALCASES", "cases", "total"),
        ("Cases to date", "cases", "total"),
        ("Total new cases", "cases", "new"),
        ("NUOVI CASI", "cases", "new"),
        ("累计确诊", "cases", "total"),
        ("新增确诊病例数", "cases", "new"),
        ("现有确诊", "active", "current"),
        ("确诊病例（累计）", "cases", "total"),
        ("累計確診", "cases", "total"),
        ("治愈", "recovered", None),
        ("新增出院", "recovered", "new"),
        ("死亡", "deaths", None),
        ("死亡率", "死亡率", "current"),
        ("新增疑似病例", "新增疑似病例", "new"),
    ],
)
def test_headers(header, series, kind):
    assert (meaning(header).series, meaning(header).kind) == (series, kind)


def test_an_unknown_value_has_no_row_and_dates_are_put_in_order(read):
    text = "date,new_cases,note\n2020-01-03,0,late\n2020-01-02,,\n2020-01-01T18:00:00,5,ok\n"
    assert read(text) == ["2020-01-01,all,cases,new,5", "2020-01-03,all,cases,new,0"]


def test_day_numbers_stay_numbers(read):
    assert read("day,active\n1,4\n2,3\n") == ["1,all,active,current,4", "2,all,active,current,3"]


def test_regions_stay_text(read):
    rows = read("date,country,new_cases\n2020-01-01,NA,1\n2020-01-01,01,2\n")
    assert rows == ["2020-01-01,01,cases,new,2", "2020-01-01,NA,cases,new,1"]


def test_a_user_can_say_what_a_column_is(read):
    columns = {"when": "date", "bed": "active", "x": "ignore"}
    assert read("when,bed,x\n1,7,8\n", columns=columns) == ["1,all,active,current,7"]


def test_what_a_user_says_goes_before_another_header(read):
    rows = read("day,new_cases,onsets\n1,7,8\n", columns={"onsets": "cases:new"})
    assert [row for row in rows if ",cases," in row] == ["1,all,cases,new,8"]


def test_a_frame_may_have_its_dates_in_the_index():
    frame = pd.DataFrame({"new_cases": [0.1 + 0.2, None]}, pd.date_range("2020-01-01", periods=2))
    assert epistage.read(frame).to_frame().to_numpy().tolist() == [
        [pd.Timestamp("2020-01-01"), "all", "cases", "new", 0.1 + 0.2]
    ]


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@x", "'=x", "'x", 'a,"b"'])
def test_a_name_stays_text_in_a_spreadsheet_and_reads_back(tmp_path, name):
    data = epistage.read(pd.DataFrame({"day": [1], "region": [name], "new_cases": [-3]}))
    (tmp_path / "tidy.csv").write_text(to_csv(data.to_frame()))
    written = pd.read_csv(tmp_path / "tidy.csv").iloc[0]
    assert written.region[0] not in "=+-@"
    assert written.value == -3
    assert epistage.read(tmp_path / "tidy.csv").regions == (name,)


def last_cells(lines):
    return [line.rpartition(",")[2] for line in lines]


def test_a_column_that_never_falls_is_read_as_totals_with_a_warning(load):
    data = load("day,cases,deaths\n1,1,1\n2,3,0\n3,9,2\n4,9,0\n5,20,3\n6,40,1\n")
    assert "cases (total), deaths (new)" in repr(data)
    assert [d.code for d in data.diagnostics] == ["kind_guessed"]
    assert 'columns={"cases": "cases:new"}' in data.warnings[0]


def test_beside_its_total_a_plain_header_is_the_new_count(load):
    assert "cases (new), cases (total)" in repr(
        load("day,cases,total cases\n1,1,1\n2,2,3\n3,4,7\n")
    )


def test_two_columns_for_one_series_are_both_kept_with_a_warning(load):
    data = load("day,new_cases,daily_cases,new_positives\n1,1,2,3\n")
    assert data.to_frame().set_index("series").value.to_dict() == {
        "cases": 1,
        "daily_cases": 2,
        "new_positives": 3,
    }
    assert data.diagnostics[0].code == "rival_columns"
    assert 'columns={"daily_cases": "cases"}' in data.warnings[0]


@pytest.mark.parametrize(
    ("cells", "separator", "values"),
    [
        (["987", '"1,234"'], ",", ["987", "1234"]),
        (["987", "1.234"], ";", ["987", "1234"]),
        (["1.975", "2.744"], ";", ["1975", "2744"]),
        (["1,5", "1.234,5"], ";", ["1.5", "1234.5"]),
        (["1,234", "0,5"], ";", ["1.234", "0.5"]),
        (["1.234", "1234.567"], ",", ["1.234", "1234.567"]),
        (
            ["1 234", "1\u202f234\u00a0567", "1'234", "1,23,456"],
            ";",
            ["1234", "1234567", "1234", "123456"],
        ),
        (
            ["１２３", "−5", "+7", "12*", "1.2万", "1e3", '="08"'],
            ";",
            ["123", "-5", "7", "12", "12000", "1000", "8"],
        ),
        (["5", "NA", "-", "#REF!", "null", "<5", "6"], ",", ["5", "6"]),
    ],
)
def test_numbers(read, cells, separator, values):
    text = f"day{separator}new_cases\n" + "".join(
        f"{d}{separator}{c}\n" for d, c in enumerate(cells)
    )
    assert last_cells(read(text)) == values


def test_a_mark_that_could_be_either_is_asked_about(read):
    text = "day,total_cases\n1,1.975\n2,2.744\n"
    with pytest.raises(InputError, match=r'(?s)"1.975" can be read in two ways.*--decimal comma'):
        read(text)
    assert last_cells(read(text, decimal="comma")) == ["1975", "2744"]
    assert last_cells(read(text, decimal="point")) == ["1.975", "2.744"]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "München"),
        ("cp1252", "Forlì"),
        ("cp1252", "São Tomé"),
        ("gbk", "湖北"),
        ("gbk", "黑龙江"),
        ("big5", "台北市"),
        ("utf-16-be", "湖北"),
    ],
)
def test_an_encoding_is_told_from_one_short_name(load, encoding, name):
    assert load(f"date,region,new_cases\n2020-01-23,{name},5\n".encode(encoding)).regions == (name,)


def test_another_encoding_is_a_guess_until_it_is_named(load):
    content = "date,region,new_cases\n2020-01-23,Новосибирская область,5\n".encode("cp1251")
    assert load(content).diagnostics[0].code == "encoding_guessed"
    named = load(content, encoding="cp1251")
    assert (named.regions, named.warnings) == (("Новосибирская область",), ())


def test_headers_on_two_rows(read):
    assert read(
        "Date,Cases,,Deaths,\n,new,total,new,total\n2020-01-23,1,2,3,4\n2020-01-24,,,,\n"
    ) == [
        f"2020-01-23,all,{rest}"
        for rest in ("cases,new,1", "cases,total,2", "deaths,new,3", "deaths,total,4")
    ]


def test_titles_units_repeated_headers_and_an_unlabelled_sum(read):
    text = (
        "Report date:,2020-03-01\n\nDate,New cases\n,(people)\n2020-01-23,1\n2020-01-24,2\n"
        "Date,New cases\n2020-01-25,4\n,7\n"
    )
    assert last_cells(read(text)) == ["1", "2", "4"]


def test_a_title_over_day_numbers(read):
    assert read("Outbreak of 1918,\nWard,3\nday,new cases\n1,5\n2,6\n") == [
        "1,all,cases,new,5",
        "2,all,cases,new,6",
    ]


def test_a_table_with_no_headers_loses_no_row(read):
    assert last_cells(read("2020-01-23,5\n2020-01-24,3\n")) == ["5", "3"]


def test_tables_side_by_side_take_their_kind_from_their_titles(read):
    text = "Cumulative,,,Daily,\nDate,Cases,,Date,Cases\n"
    text += "2020-01-23,9,,2020-01-23,1\n2020-01-24,11,,2020-01-24,2\n"
    assert [line.split(",", 3)[3] for line in read(text)] == [
        "new,1",
        "new,2",
        "total,9",
        "total,11",
    ]


@pytest.mark.parametrize(
    "text",
    [
        "region,date,new_cases\nA,2020-01-23,1\n,2020-01-24,2\nB,2020-01-23,3\n,2020-01-24,4\n",
        "date,region,new_cases\n2020-01-23,A,1\n,B,3\n2020-01-24,A,2\n,B,4\n",
        "date,region,new_cases\n2020-01-23,A,1\n2020-01-23,B,3\n2020-01-23,Total,4\n"
        "2020-01-24,A,2\n2020-01-24,B,4\n",
    ],
)
def test_merged_cells_and_totals_over_regions(read, text):
    assert [line[9:12] + line[-1] for line in read(text)] == ["3,A1", "4,A2", "3,B3", "4,B4"]


AREAS = (
    "country,province,iso_code,date,total_cases\n"
    "Aland,,AL,2020-01-23,1\nAland,Isle,AL,2020-01-23,2\n"
    "Borea,East,BO,2020-01-23,4\nBorea,Grand,BO,2020-01-23,8\nCeria,East,CE,2020-01-23,16\n"
)


@pytest.mark.parametrize(
    ("asked", "found"),
    [
        ("aland", "Aland,1"),
        ("AL", "Aland,1"),
        ("Isle", '"Isle, Aland",2'),
        ("Borea", "Borea,12"),
        ("BO", "Borea,12"),
    ],
)
def test_regions_by_name_code_or_larger_area(read, asked, found):
    assert [line[11:].replace(",cases,total", "") for line in read(AREAS, region=asked)] == [found]


def test_what_a_region_leaves_out_or_could_be_is_said(load):
    note = load(AREAS).select("Aland").diagnostics[0]
    assert (note.code, note.values) == ("parts_not_added", {"parts": ["Isle, Aland"]})
    with pytest.raises(InputError, match="East, Borea; East, Ceria"):
        load(AREAS).select("East")


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ("1,0-19,1,1\n1,20+,2,2\n2,20+,4,6\n", ["3", "4", "3"]),  # a total needs all its parts
        ("1,0-19,1,1\n1,20+,2,2\n1,All ages,3,3\n", ["3", "3"]),
        ("1,0-19,1,1\n1,20+,,2\n", ["3"]),
    ],
)
def test_age_groups_are_parts_of_a_whole(read, rows, values):
    assert last_cells(read(f"day,age group,new cases,total cases\n{rows}")) == values


def test_other_repeated_rows_are_asked_about(read):
    text = "day,source,new_cases\n1,WHO,5\n1,JHU,6\n2,WHO,7\n2,JHU,7\n"
    with pytest.raises(
        InputError, match=r'(?s)line 3: a second row.*"source=region".*--duplicates sum'
    ):
        read(text)
    assert last_cells(read(text, duplicates="sum")) == ["11", "14"]
    assert last_cells(read(text, duplicates="last")) == ["6", "7"]


def test_the_same_total_twice_is_one_value(read):
    assert last_cells(read("day,total_cases\n1,5\n1,5\n2,6\n")) == ["5", "6"]


def test_the_latest_version_of_a_value_counts(read):
    text = "date,as_of,new_cases\n2020-01-23,2020-02-08,9\n2020-01-23,2020-02-01,5\n"
    text += "2020-01-24,2020-02-01,1\n2020-01-24,2020-02-08,\n"
    assert read(text) == ["2020-01-23,all,cases,new,9"]


def test_a_line_list(load):
    data = load(
        "case_id,age,sex,date_report,date_onset,date_death\n"
        "1,30,f,2020-01-25,2020-01-23,\n2,41,m,2020-01-25,2020-01-23,2020-01-26\n"
        "3,7,m,2020-01-27,2020-01-25,\n4,52,f,2020-01-27,,\n"
    )
    assert data.to_frame().groupby("series").value.agg(list).to_dict() == {
        "cases": [2, 0, 1],
        "deaths": [0, 0, 0, 1],
    }
    assert [(d.code, d.values) for d in data.diagnostics[:2]] == [
        ("undated_cases", {"undated": 1, "rows": 4}),
        ("line_list", {"header": "date_onset"}),
    ]


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        for name, (dates, column) in sheets.items():
            pd.DataFrame({"date": dates, column: 1}).to_excel(writer, sheet_name=name, index=False)
    return content.getvalue()


def test_sheets_are_regions_pages_or_something_else(load):
    january, february = ["2020-01-30", "2020-01-31"], ["2020-02-01", "2020-02-02"]
    assert load(workbook(North=(january, "new_cases"), South=(january, "new_cases"))).regions == (
        "North",
        "South",
    )
    assert (
        len(
            load(workbook(Jan=(january, "new_cases"), Feb=(february, "new_cases")))
            .select("all")
            .to_frame()
        )
        == 4
    )
    mixed = workbook(A=(january, "new_cases"), B=(january, "active"))
    assert load(mixed).diagnostics[0].values == {"sheets": ["B"]}
    assert "active" in repr(load(mixed, sheet="B"))


@pytest.mark.parametrize("orient", ["records", "columns", "split", "table"])
def test_json_as_pandas_writes_it(read, orient):
    frame = pd.DataFrame({"date": pd.date_range("2020-01-23", periods=2), "new_cases": [5, 3]})
    text = frame.to_json(orient=orient, date_format="iso")
    assert read(text) == ["2020-01-23,all,cases,new,5", "2020-01-24,all,cases,new,3"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no data"),
        ("date,cases\n", "has no data"),
        ("a,cases\nx,1\n", "no column holds dates"),
        (
            "date,cases\n2020-01-01,1\n\n2020-02-30,1\n",
            'line 4, column "date": "2020-02-30" is not',
        ),
        ("date,cases\n2020-01-01,1\nsoon,2\n2020-01-03,1\n2020-01-04,1\n", 'line 3.*"soon" is not'),
        ("date,cases\n2020-01-01,1\n,2\n2020-01-03,1\n", "line 3.*the date is missing"),
        ("date,cases\n2020-01-01,1\n2020-01-02,many\n", 'line 3, column "cases": "many" is not'),
        ("date,cases\n2020-01-01,5\n2020-01-02,inf\n", '"inf" is not a number'),
        ("date,cases\n2020-01-01,1\n2020-01-01,2\n", "line 3: a second row for 2020-01-01"),
        (
            "date,cases\n2020-01-01,987\n2020-01-02,1,234\n",
            "line 3: more cells than there are headers",
        ),
        ("date,cases,cases\n2020-01-01,1,2\n", 'two columns are called "cases"'),
        ("date,cases\n2020-01-01,1\n1202-01-02,1\n", "limit is 36,500"),
        ("date,cases\n9999-12-30,1\n9999-12-31,1\n", "not a date"),
        ('date,cases\n2020-01-01,"1\n2020-01-02,2\n', "quote is not closed"),
        ('[{"date": "2020-01-01",}]', "line 1: is not valid JSON"),
        ("[" * 100_000, "not a table|not valid JSON"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (b"\x7fELF\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "zero byte|not .* text"),
        (gzip.compress(b"date,cases\n" * 99, mtime=0)[:30], "cannot be unpacked"),
        (b"PK\x03\x04 broken", "cannot be unpacked"),
        (b"\xd0\xcf\x11\xe0 broken", "cannot be opened as a workbook"),
        (b"PAR1 broken", "cannot be opened as Parquet"),
        (
            "date,region,cases\n2020-01-01,Zürich Genève Zürich Genève ü é,1\n".encode() + b"\xff",
            "line 3: is not utf-8",
        ),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_refused_with_its_place(read, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read(content)
    assert caught.value.where.startswith("f.csv")
    assert caught.value.hint


@pytest.mark.parametrize(
    "limit", ["DATA_BYTES", "UNPACKED_BYTES", "DATA_ROWS", "DATA_COLUMNS", "DATA_CELLS"]
)
def test_each_limit_is_enforced(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="the limit is 2"):
        read(gzip.compress(b"day,a,b\n1,2,3\n2,3,4\n"))


def test_a_workbook_with_one_far_cell_is_refused_before_it_is_filled_in(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content)
    with pytest.raises(InputError, match="cells, but the limit"):
        read(content.getvalue())


def test_a_johns_hopkins_country_is_the_sum_of_its_rows(read):
    text = "Province/State,Country/Region,Lat,Long,1/2/20,1/3/20\n"
    text += ",A,0,0,1,2\nIsle,A,0,0,4,8\n,B,0,0,1,\n"
    lines = [line for line in read(text, "deaths.csv") if line.startswith("2020-01-03")]
    assert [line[11:] for line in lines] == [
        "A,deaths,total,10",
        '"Isle, A",deaths,total,8',
        '"mainland, A",deaths,total,2',
    ]


def test_data_keep_the_options_that_they_were_read_with(tmp_path):
    (path := tmp_path / "cases.csv").write_text("date,Onsets\n1 March,5\n2 March,7\n")
    stated = {"year": 2021, "columns": {"onsets": "cases:new"}}
    data = reader.read(path, DataSection(file=str(path), **stated))
    assert data.options == data.select("all").options == ReadOptions(**stated)
