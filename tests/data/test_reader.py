import pandas as pd
import pytest

import epistage
from epistage import InputError
from epistage.data.headers import meaning
from epistage.data.table import to_csv


@pytest.fixture
def read(tmp_path):
    def rows(text, **options):
        (tmp_path / "f.csv").write_text(text, "utf-8")
        frame = epistage.read(tmp_path / "f.csv", **options).to_frame()
        return to_csv(frame).splitlines()[1:]

    return rows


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
        ("in_bed", "in_bed", None),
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
    assert rows == ["2020-01-01,NA,cases,new,1", "2020-01-01,01,cases,new,2"]


def test_a_user_can_say_what_a_column_is(read):
    columns = {"when": "date", "bed": "active", "x": "ignore"}
    assert read("when,bed,x\n1,7,8\n", columns=columns) == ["1,all,active,current,7"]


def test_what_a_user_says_goes_before_another_header(read):
    rows = read("day,new_cases,onsets\n1,7,8\n", columns={"onsets": "cases:new"})
    assert [row for row in rows if ",cases," in row] == ["1,all,cases,new,8"]


def test_a_column_that_never_falls_is_read_as_totals_with_a_warning():
    frame = pd.DataFrame(
        {"day": range(6), "cases": [1, 3, 9, 9, 20, 40], "deaths": [1, 0, 2, 0, 3, 1]}
    )
    data = epistage.read(frame)
    assert dict(data.to_frame()[["series", "kind"]].to_numpy()) == {
        "cases": "total",
        "deaths": "new",
    }
    (warning,) = data.warnings
    assert '--column "cases=cases:new"' in warning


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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no data"),
        ("a,cases\nx,1\n", "no column holds dates"),
        (
            "date,cases\n2020-01-01,1\n\n2020-02-30,1\n",
            'line 4, column "date": "2020-02-30" is not',
        ),
        ("date,cases\n2020-01-01,1\n2020-01-02,many\n", 'line 3, column "cases": "many" is not'),
        ("date,cases\n2020-01-01,inf\n", '"inf" is not a count'),
        ("date,cases\n2020-01-01,1\n2020-01-01,2\n", "line 3: a second row for 2020-01-01"),
        ("date,cases\n2020-01-01,1,234\n", "line 2: 3 cells"),
        ("date,cases,cases\n2020-01-01,1,2\n", '2 columns are called "cases"'),
        ("date,new_cases,daily_cases\n2020-01-01,1,2\n", "both hold new cases"),
        ("date,cases\n2020-01-01,1\n0202-01-02,1\n", "limit is 36,500"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(read, text, message):
    with pytest.raises(InputError, match=message) as caught:
        read(text)
    assert caught.value.where.startswith("f.csv")
    assert caught.value.hint
