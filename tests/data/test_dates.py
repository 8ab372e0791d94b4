import datetime

import numpy as np
import pytest

from epistage import InputError
from epistage.data.io import column
from epistage.data.io.files.grid import text
from epistage.language import speaking


@pytest.fixture
def dates(load):
    def of(cells, header="date", **options):
        rows = "".join(f"{cell};{number}\n" for number, cell in enumerate(cells))
        frame = load(f"{header};new_cases\n{rows}", **options).to_frame()
        return frame.sort_values("value").date.astype(str).tolist()

    return of


@pytest.mark.parametrize(
    "cell",
    [
        *("2020-10-23", "2020/10/23", "2020.10.23", "20201023", "2020-10-23T23:30:00-05:00"),
        *("2020-10-23 18:00:00", "10/23/20", "10/23/2020 6:00 PM", "23/10/2020", "23.10.2020"),
        *("23 Oct 2020", "23-Oct-20", "23Oct2020", "Oct 23, 2020", "Friday, October 23rd, 2020"),
        *(
            "23 ottobre 2020",
            "2020年10月23日",
            "２０２０年１０月２３日（星期五）",
            "2020年10月23日24时",
        ),
        *("44127", "44127.75", "1603411200", "1603411200000", "2020-W43-5"),
    ],
)
def test_one_day_in_many_forms(dates, cell):
    assert dates([cell]) == ["2020-10-23"]


def test_day_first_or_month_first_is_settled_by_any_cell_or_asked(dates):
    assert dates(["1/2/2020", "13/2/2020"])[0] == "2020-02-01"
    assert dates(["1/2/2020", "1/13/2020"])[0] == "2020-01-02"
    assert dates(["1/1/2020", "2/2/2020"]) == ["2020-01-01", "2020-02-02"]
    with pytest.raises(
        InputError, match=r"(?s)1 February 2020 or 2 January 2020.*--date-order dmy"
    ):
        dates(["1/2/2020", "2/2/2020", "3/2/2020"])
    assert dates(["1/2/2020", "3/2/2020"], date_order="mdy") == ["2020-01-02", "2020-03-02"]
    with pytest.raises(InputError, match="in one way"):
        dates(["13/1/2020", "14/1/2020", "1/15/2020"])


def test_a_short_year_may_come_first(dates):
    cells = [f"20/03/{day}" for day in range(13, 20)]
    with pytest.raises(InputError, match="--date-order ymd"):
        dates(cells)
    assert dates(cells, date_order="ymd")[0] == "2020-03-13"


def test_a_missing_year_is_asked_for(dates):
    with pytest.raises(InputError, match=r"(?s)has no year.*--year"):
        dates(["1月23日"])
    with pytest.raises(InputError, match="does not exist in 2021"):
        dates(["2月28日", "2月29日"], year=2021)


@pytest.mark.parametrize(
    ("first", "count", "order"),
    [
        ("2019-12-20", 30, "oldest"),
        ("2019-12-20", 30, "newest"),
        ("2019-12-20", 100, "shuffled"),
        ("2020-01-01", 366, "shuffled"),
        ("2019-07-01", 900, "oldest"),
        ("2019-07-01", 900, "newest"),
    ],
)
def test_a_years_end_is_followed(dates, first, count, order):
    days = [datetime.date.fromisoformat(first) + datetime.timedelta(n) for n in range(count)]
    days = {
        "oldest": days,
        "newest": days[::-1],
        "shuffled": np.random.default_rng(0).permutation(days),
    }[order]
    cells = [f"{day.month}月{day.day}日" for day in days]
    assert dates(cells, year=int(first[:4])) == list(map(str, days))


def test_a_region_that_begins_after_the_years_end(read):
    text = "日期,省份,新增确诊\n12月31日,A,1\n1月1日,A,2\n1月2日,B,3\n"
    assert [line[:10] for line in read(text, year=2019)] == [
        "2019-12-31",
        "2020-01-01",
        "2020-01-02",
    ]


def test_iso_weeks_end_on_pythons_sundays(dates):
    sundays = [datetime.date(2014, 12, 7) + datetime.timedelta(7 * n) for n in range(400)]
    cells = ["{}-W{:02}".format(*day.isocalendar()) for day in sundays]
    assert dates(cells, "week") == list(map(str, sundays))


def test_mmwr_weeks_end_on_the_saturdays_of_cdcs_calendar(dates):
    cells = ["201453", "201501", "202001", "202053", "202101", "202340"]
    assert dates(cells, "epiweek") == [
        "2015-01-03",
        "2015-01-10",
        "2020-01-04",
        "2021-01-02",
        "2021-01-09",
        "2023-10-07",
    ]
    with pytest.raises(InputError, match="does not exist in 2021"):
        dates(["202153"], "MMWR week")


def test_week_numbers_are_never_taken_for_days(dates, read):
    with pytest.raises(InputError, match="--weeks iso"):
        dates([1, 2, 3], "week")
    assert dates([52, 53, 1], "week", weeks="iso", year=2020) == [
        "2020-12-27",
        "2021-01-03",
        "2021-01-10",
    ]
    assert read("year,week,new cases\n2020,1,5\n", weeks="mmwr") == ["2020-01-04,all,cases,new,5"]


def test_a_week_is_dated_by_its_end(dates):
    assert dates(["2020-03-02", "2020-03-09"], "week_start") == ["2020-03-08", "2020-03-15"]


def test_a_date_in_three_columns(read):
    assert read("day,month,year,new cases\n2,1,2020,5\n") == ["2020-01-02,all,cases,new,5"]


@pytest.mark.parametrize(
    ("rows", "lengths"),
    [
        ("1 2 3 6 7", [1, 1, 1, 1, 1]),
        ("1 2? 3 4? 5 6? 7", [1, 1, 1, 1]),
        ("7 14 28 35", [7, 7, 7, 7]),
        ("7 8? 9? 14 15? 21", [7, 7, 7]),
        ("7 8? 9? 10? 11? 12? 13? 14 21 28 35 36", [7, 7, 7, 7, 7, 1]),
        ("7 14 21 22 23 24 25 27 34 41", [7, 7, 7, 1, 1, 1, 1, 1, 7, 7]),
        ("1 4 8 11 15 18", [3, 3, 4, 3, 4, 3]),
    ],
)
def test_each_count_knows_its_period_and_keeps_it_when_saved(load, rows, lengths):
    """A day with "?" has an empty cell."""
    lines = (f"{row[:-1]},\n" if "?" in row else f"{row},5\n" for row in rows.split())
    data = load("day,new_cases\n" + "".join(lines))
    assert any(d.code == "irregular_periods" for d in data.diagnostics) == (3 in lengths)
    for each in (data, load("".join(data._dataset.csv(with_lengths=True)))):
        assert each._dataset.region().series[0].lengths.tolist() == lengths


def test_a_column_of_serial_dates_is_not_read_again_for_each_cell(dates, monkeypatch):
    seen = []
    monkeypatch.setattr(column, "text", lambda cell: seen.append(cell) or text(cell))
    assert dates(range(43831, 44131))[0] == "2020-01-01"
    assert len(seen) < 10 * 300


def test_the_two_readings_of_a_date_are_spelt_in_chinese(dates):
    with speaking("zh"), pytest.raises(InputError, match="2020 年 2 月 1 日或 2020 年 1 月 2 日"):
        dates(["1/2/2020", "3/2/2020"])
