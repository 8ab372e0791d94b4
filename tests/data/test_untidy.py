"""Files that are easily misread. Each gives its right values, or says what is wrong."""

import io

import openpyxl
import pandas as pd
import pytest

import epistage
from epistage import InputError


def brief(data):
    """Like "A cases new: 03-01=5 03-02=7"."""
    frame = data.to_frame().assign(date=lambda f: f.date.astype(str).str[-5:])
    return "; ".join(
        " ".join(key).removeprefix("all ")
        + ": "
        + " ".join(f"{date}={value:g}" for date, value in zip(part.date, part.value, strict=True))
        for key, part in frame.groupby(["region", "series", "kind"], sort=False)
    )


def text(content):
    return content.replace("|", "\n").replace("@", "2020-03-0")


CASES = "cases new: 03-01=5 03-02=7"
WEEKS = "cases new: 03-08=50 03-15=70"
PEOPLE = "cases new: 03-01=2 03-02=1"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("date,total cases|@1,50 (+5)|@2,66 (+16)", "cases total: 03-01=50 03-02=66"),
        ("date,new cases|@1,5|@2,7|@3,-999|@4,‹5", CASES),
        ("province,city,date,new cases|A,NA,@1,5|A,NA,@2,7|B,x,@1,1", f"A {CASES}; x, B cases new: 03-01=1"),
        ("country,date,new cases|NA,@1,5|NA,@2,7|ZA,@1,1", f"NA {CASES}; ZA cases new: 03-01=1"),
        ("date,new cases|@1,5|@2,7|@3,k.A.", CASES),
        ("日期,新增流感样病例数|@1,5|@2,7", CASES),
        ("日期,发病数|@1,5|@2,7", CASES),
        ("日期,累计发病数|@1,5|@2,7", "cases total: 03-01=5 03-02=7"),
        ("date,new cases|@1,nil|@2,无", "cases new: 03-01=0 03-02=0"),
        ("From:,@1|To:,@2||date,new cases|@1,5|@2,7", CASES),
        ("Report date:,@4|Data as of:,@3||date,new cases|@1,5|@2,7", CASES),
        ("Period,@1,@2|date,new cases|@1,5|@2,7", CASES),
        ("Daily new cases|date,Lazio|@1,5|@2,7", "Lazio new: 03-01=5 03-02=7"),
        ("date,New York|@1,5|@2,7", "New York total: 03-01=5 03-02=7"),
        ("date,new cases|@1,5|@2,7|Source: Ministry, 2020|Population,58000|1,See note", CASES),
        ("date,new cases|@1,5|@2,7|Note: as of March 3, 2020, 10", CASES),
        ("date,newCasesBySpecimenDate|@1,5|@2,7", CASES),
        ("data,nuovi casi|dom 1 mar 2020,5|lunedì 2 marzo 2020,7", CASES),
        ("月,日,新增确诊|3,1,5|3,2,7", CASES),
        ("week,from,to,new cases|10,@2,@8,50|11,@9,2020-03-15,70", WEEKS),
        ("开始日期,结束日期,新增确诊|@2,@8,50|@9,2020-03-15,70", WEEKS),
        ("Week of,new cases|@2,50|@9,70", WEEKS),
        ("week,new cases|02/03/2020 - 08/03/2020,50|09/03/2020 - 15/03/2020,70", WEEKS),
        ("month,new cases|2020-02-01,50|@1,70", "cases new: 02-29=50 03-31=70"),
        ("date,confirmed,deaths|@1,5,2|@2,7,2", "cases total: 03-01=5 03-02=7; deaths total: 03-01=2 03-02=2"),
        ("day,confirmed|1,100|2,110|3,108|4,118", "cases total: 1=100 2=110 3=108 4=118"),
        ("day,onset|1,5|2,3", "cases new: 1=5 2=3"),
        ("id,onset,age,contacts|1,@1,34,3|2,@1,50,0|3,@2,61,7", PEOPLE),
        ("病例号,性别,出生日期,确诊日期|1,男,1970-01-01,@1|2,女,1980-01-01,@1|3,女,1990-01-01,@2", PEOPLE),
        ("case,age,sex,onset date|1,34,M,@1|2,50,F,@1|3,61,F,@2|4,9,M,Asymptomatic", PEOPLE),
        ("id,date,sex,died|1,@1,M,0|2,@1,F,1|3,@2,F,0", PEOPLE),
        ("id,onset,death date|1,@1,@2|2,@1,|3,@2,", f"{PEOPLE}; deaths new: 03-01=0 03-02=1"),
        ("id,date,admissions|1,@1,5|2,@2,3", "admissions new: 03-01=5 03-02=3"),
        ("date,sex,new cases|@1,M,2|@1,F,3|@1,Both sexes,5|@2,M,3|@2,F,4", CASES),
        ("date,age,new cases,incidence rate|@1,0-59,2,1.5|,60+,3,2.5|@2,0-59,3,2|,60+,4,3", CASES),
        ("date,disease,new cases|@1,measles,5|@2,mumps,7", "measles new: 03-01=5; mumps new: 03-02=7"),
        ("date,indicator,weekly_count,cumulative_count|@8,cases,5,9|@8,deaths,1,2", "cases new: 03-08=5; cases total: 03-08=9; deaths new: 03-08=1; deaths total: 03-08=2"),
        ("region,indicator,@1,@2|A,new cases,5,7|,active,0,1|B,new cases,1,1|,active,2,2", f"A {CASES}; A active current: 03-01=0 03-02=1; B cases new: 03-01=1 03-02=1; B active current: 03-01=2 03-02=2"),
        ("date,province,city,new cases|@1,H,W,5|,,X,2|@2,H,W,7|,,X,1", f"W {CASES}; X cases new: 03-01=2 03-02=1"),
        ("A,,,B,|date,new cases,,date,new cases|@1,5,,@1,1|@2,7,,@2,2", f"A {CASES}; B cases new: 03-01=1 03-02=2"),
        ("Daily new cases|region,@1,@2|A,5,7", f"A {CASES}"),
        ("data;totale casi;tamponi|@1;1.694;21.127", "cases total: 03-01=1694; tamponi total: 03-01=21127"),
        ('{"@1": {"new_cases": 5}, "@2": {"new_cases": 7}}', CASES),
        ("region,@1|A,5|B,6", "A value new: 03-01=5; B value new: 03-01=6"),
    ],
)  # fmt: skip
def test_values(load, content, expected):
    assert brief(load(text(content), year=2020)) == expected


@pytest.mark.parametrize(
    ("content", "code", "values"),
    [
        ("date,confirmed|@1,50", "kind_guessed", {"header": "confirmed"}),
        ("date,new cases,tests|@1,5,50 (3)|@2,6,60 (4)", "column_not_numeric", {"header": "tests"}),
        ("date,new cases,new deaths|@1,5,|@2,6,", "empty_column", {"header": "new deaths"}),
        ("date,new cases|@1,5|Hunan|@2,6|@3,6", "note_between_rows", {"line": 3, "cell": "Hunan"}),
        (
            "date,new cases|@1,5|@2,6|3 Marhc 2020,7",
            "footnote_row",
            {"line": 4, "cell": "3 Marhc 2020"},
        ),
        (
            "date,new cases|2020-12-30,5|2020-12-31,5|2020-01-01,5|2020-01-02,5",
            "date_out_of_order",
            {"line": 4, "dates": ["2020-12-31", "2020-01-01"]},
        ),
        ("id,date,result|1,@1,positive|2,@1,negative", "non_cases_counted", {"cell": "negative"}),
    ],
)
def test_warnings(load, content, code, values):
    (diagnostic,) = (d for d in load(text(content)).diagnostics if d.code == code)
    assert values.items() <= diagnostic.values.items()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("date,new cases|@1,50 (3)|@2,60 (4)", r'"50 \(3\)" is not a number'),
        ("date,new cases|@1,5|@2,6||date,new deaths|@3,1|@4,2", "line 5: a second table"),
        ("date,new cases|@1,few|@2,many", '"few" is not a number'),
        ("month,day,new cases|1,31,5|2,1,6", "has no year"),
    ],
)
def test_refusals(load, content, message):
    with pytest.raises(InputError, match=message):
        load(text(content))


def workbook(merges=(), **sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name.lstrip("_"))
        for line in text(table).splitlines():
            sheet.append(
                [int(cell) if cell.isdecimal() else cell or None for cell in line.split(",")]
            )
        for cells in merges:
            sheet.merge_cells(cells)
    book.save(content)
    return content.getvalue()


TABLE = "date,new cases|@1,5|@2,7"


@pytest.mark.parametrize(
    ("sheets", "expected"),
    [
        ({"A": TABLE, "B": "date,new cases|@1,1", "Total": TABLE}, f"A {CASES}; B cases new: 03-01=1"),
        ({"Notes": "Published,@1|Next update,@8", "Data": TABLE}, CASES),
        ({"_01": TABLE, "_02": "date,new cases|@1,1"}, f"01 {CASES}; 02 cases new: 03-01=1"),
        ({"New cases": "date,count|@1,5|@2,7", "New deaths": "date,count|@1,1"}, f"{CASES}; deaths new: 03-01=1"),
        ({"merges": ["A2:A3"], "S": "region,date,new cases|A,@1,5|,@2,7|B,@1,1|C,@1,2|D,@1,3"}, f"A {CASES}; B cases new: 03-01=1; C cases new: 03-01=2; D cases new: 03-01=3"),
        ({"merges": ["A1:A2", "B1:C1"], "S": "date,cases,|,new,total|@1,5,5|@2,7,12"}, f"{CASES}; cases total: 03-01=5 03-02=12"),
    ],
)  # fmt: skip
def test_workbooks(load, sheets, expected):
    assert brief(load(workbook(**sheets))) == expected


def test_a_series_indexed_by_days_since_the_start():
    series = pd.Series([5, 3], pd.to_timedelta([1, 2], "D").rename("day"), name="new_cases")
    assert brief(epistage.read(series)) == "cases new: 1=5 2=3"


def test_a_column_for_each_region_says_how_to_choose_one(load):
    with pytest.raises(InputError, match='--column "Lazio=cases:new"'):
        load(text("date,Lazio,Molise|@1,5,1")).select("Lazio")


@pytest.mark.parametrize(
    "rows",
    ["2020,10,50|2020,11,70", "2020年,第10周,50|2020年,第11周,70", "2020,10,50|,11,70|合计,,120"],
)
def test_the_year_and_the_week_under_their_usual_chinese_headers(load, rows):
    assert brief(load(text(f"年份,周次,发病数|{rows}"), weeks="iso")) == WEEKS


def test_a_total_that_often_falls_is_doubted_to_be_one(load):
    rows = "".join(f"|@{day},{50 + 20 * (day % 2)}" for day in range(1, 10))
    assert "not_a_running_total" in {d.code for d in load(text(f"日期,病例总数{rows}")).diagnostics}


def test_columns_that_are_given_one_meaning_are_added_up(load):
    stated = {"a": "cases:new", "c": "cases:new"}
    data = load(text("date,a,new deaths,c|@1,2,1,3|@2,7,0,0|@3,4,0,"), columns=stated)
    assert brief(data) == f"{CASES}; deaths new: 03-01=1 03-02=0 03-03=0"
    assert [(d.code, d.values) for d in data.diagnostics] == [
        ("columns_added", {"header": "c", "added_to": "a"})
    ]


def test_a_header_that_tables_share_keeps_the_kind_that_each_title_gives(load):
    content = text("Cumulative,,,Daily new,|date,x,,date,x|@1,5,,@1,5|@2,12,,@2,7")
    found = brief(load(content, columns={"x": "cases:new"}))
    assert sorted(found.split("; ")) == [CASES, "cases total: 03-01=5 03-02=12"]


@pytest.mark.parametrize("start", [b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff\xe0", b"%PDF-1.7"])
def test_a_picture_of_a_table_is_told_for_what_it_is(load, start):
    with pytest.raises(InputError, match="is a picture or a PDF"):
        load(start + bytes(range(256)))
