"""Every real table reads. Spot values are taken from the file by other means, or from its notes."""

import csv
import functools
import gzip

import pandas as pd
import pytest

import epistage

from support import quiet_fit

GLOBAL = "jhu/time_series_covid19_{}_global.csv".format
NOT_SERIES = ("contacts-", "forecasts", "first_release", "locations", "scores", "estimates")
NOT_SERIES += ("reference", "serial_intervals", "popolazione", "LookUp", ".md")


@functools.cache
def read(path):
    yearless = "gbk" in path.name or "month_day" in path.name
    return epistage.read(path, **({"year": 2020} if yearless else {}))


def values(data, region, series, kind):
    frame = (data.select(region) if region else data).to_frame()
    return frame[(frame.series == series) & (frame.kind == kind)].set_index("date").value


def test_every_table_of_series_reads(data):
    paths = [
        p
        for p in data.rglob("*.*")
        if not any(word in str(p.relative_to(data)) for word in NOT_SERIES)
    ]
    assert len(paths) >= 60
    for path in paths:
        assert read(path).regions, path


@pytest.mark.parametrize(
    ("file", "region", "series", "kind", "date", "value"),
    [
        ("as-saved/city_reports_2020_gbk.csv", "武汉市", "cases", "new", "2020-01-28", 892),
        (
            "as-saved/national_2020_month_day_dates.xls",
            None,
            "cases",
            "total",
            "2020-02-09",
            40_174,
        ),
        ("as-saved/national_2020_month_day_dates.xls", None, "cases", "new", "2020-02-16", 1563),
        ("as-saved/national_2020_title_rows.xlsx", None, "cases", "total", "2020-02-01", 14_380),
        ("as-saved/national_2020_title_rows.xlsx", None, "deaths", "new", "2020-02-01", 304 - 259),
        (
            "as-saved/wuhan_2020_2022_bom_newest_first.csv",
            None,
            "cases",
            "total",
            "2020-02-22",
            46_259,
        ),
        ("china/wuhan_2020_daily.csv", None, "cases", "total", "2020-02-12", 32_994),
        ("china/mainland_2020_daily.csv", None, "cases", "total", "2020-02-22", 76_936),
        ("china/provinces_2020_daily.csv", "云南", "cases", "total", "2020-02-19", 172),
        ("china/shanghai_2022_daily.csv", None, "deaths", "total", "2022-05-31", 588),
        (
            "italy/dpc-covid19-ita-andamento-nazionale.csv",
            None,
            "cases",
            "total",
            "2020-05-04",
            211_938,
        ),
        (GLOBAL("recovered"), "Spain", "recovered", "total", "2020-05-18", 150_376),
    ],
)
def test_figures_in_the_notes(data, file, region, series, kind, date, value):
    assert values(read(data / file), region, series, kind)[date] == value


def raw(path, column, **keys):
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        rows = csv.DictReader(file, skipinitialspace=True)
        *_, row = (row for row in rows if keys.items() <= row.items())
    return float(row[column].replace(",", ""))


# fmt: off
SPOTS = [
    (GLOBAL("confirmed"), "Hubei", "cases total", "2020-02-13", "2/13/20", {"Province/State": "Hubei"}),
    (GLOBAL("deaths"), "Korea, South", "deaths total", "2021-03-02", "3/2/21", {"Country/Region": "Korea, South"}),
    ("jhu/time_series_covid19_confirmed_US.csv", "Grand, Utah", "cases total", "2020-07-27", "7/27/20", {"Combined_Key": "Grand, Utah, US"}),
    ("jhu/time_series_covid19_deaths_US.csv", "01001", "deaths total", "2020-07-01", "7/1/20", {"FIPS": "1001.0"}),
    ("italy/dpc-covid19-ita-andamento-nazionale.csv", None, "cases new", "2020-03-21", "nuovi_positivi", {"data": "2020-03-21T17:00:00"}),
    ("italy/dpc-covid19-ita-regioni.csv", "Lombardia", "active current", "2020-03-21", "totale_positivi", {"data": "2020-03-21T17:00:00", "denominazione_regione": "Lombardia"}),
    ("other/owid-covid-data.csv", "ITA", "deaths new", "2020-04-01", "new_deaths", {"iso_code": "ITA", "date": "2020-04-01"}),
    ("other/WHO-COVID-19-global-data_2020-09_daily.csv", "NA", "cases total", "2020-09-01", "Cumulative_cases", {"Country_code": "NA", "Date_reported": "2020-09-01"}),
    ("other/WHO-COVID-19-global-data_2025-06_weekly.csv", "Japan", "cases new", "2022-01-09", "New_cases", {"Country": "Japan", "Date_reported": "2022-01-09"}),
    ("other/covid19datahub_CAN.csv", "CAN", "cases total", "2020-06-01", "confirmed", {"date": "2020-06-01"}),
    ("other/Global_Mobility_Report_2020-05.csv", "Japan", "parks_percent_change_from_baseline current", "2020-04-05", "parks_percent_change_from_baseline", {"country_region": "Japan", "date": "4/5/2020"}),
    ("other/2020_DE_Region_Mobility_Report.csv", "Bavaria", "parks_percent_change_from_baseline current", "2020-04-05", "parks_percent_change_from_baseline", {"sub_region_1": "Bavaria", "date": "2020-04-05"}),
    ("other/owid_changes-visitors-covid.csv", "Brazil", "parks current", "2020-04-05", "parks", {"Code": "BRA", "Day": "2020-04-05"}),
    ("oxcgrt/OxCGRT_compact_national_v1.csv.gz", "Italy", "StringencyIndex_Average current", "2020-02-23", "StringencyIndex_Average", {"CountryCode": "ITA", "Date": "20200223"}),
    ("oxcgrt/OxCGRT_compact_national_v1_12countries.csv", "KOR", "cases total", "2020-03-01", "ConfirmedCases", {"CountryCode": "KOR", "Date": "20200301"}),
    ("oxcgrt/OxCGRT_latest_2021-12-10_ITA_DEU_GBR.csv", "GBR", "deaths total", "2020-05-01", "ConfirmedDeaths", {"CountryCode": "GBR", "RegionName": "", "Date": "20200501"}),
    ("oxcgrt/timeseries_stringency_index_12countries.csv", "Italy", "value current", "2020-10-01", "01Oct2020", {"country_code": "ITA"}),
    ("economy/fred_BOPTEXP.csv", None, "BOPTEXP current", "2020-05-01", "BOPTEXP", {"observation_date": "2020-05-01"}),
    ("economy/fred_BOPTIMP.csv", None, "BOPTIMP current", "2020-05-01", "BOPTIMP", {"observation_date": "2020-05-01"}),
    ("economy/oecd_quarterly_gdp_DP_LIVE.csv", "ITA", "QGDP VOLIDX IDX Q current", "2020-06-30", "Value", {"LOCATION": "ITA", "MEASURE": "IDX", "TIME": "2020-Q2"}),
    ("economy/oecd_unemployment_DP_LIVE.csv", "USA", "HUR TOT PC_LF M current", "2020-04-30", "Value", {"LOCATION": "USA", "TIME": "2020-04"}),
    ("economy/oecd_unemployment_DP_LIVE.csv", "USA", "HUR TOT PC_LF A current", "2020-12-31", "Value", {"LOCATION": "USA", "TIME": "2020"}),
    ("hub/euro_covid_truth_daily.csv.gz", "FR", "cases new", "2021-05-20", "value", {"target": "cases", "location": "FR", "date": "2021-05-20"}),
    ("hub/euro_covid_truth_daily_vintages.csv.gz", "FR", "cases new", "2021-03-01", "value", {"target": "cases", "location": "FR", "date": "2021-03-01"}),
    ("hub/euro_covid_truth_weekly.csv.gz", "DE", "deaths new", "2021-03-13", "value", {"target": "deaths", "location": "DE", "target_end_date": "2021-03-13"}),
    ("hub/flusight_truth_weekly.csv.gz", "01", "value new", "2023-12-30", "value", {"location": "01", "date": "2023-12-30"}),
    ("hub/flusight_truth_weekly_vintages.csv.gz", "06", "value new", "2023-12-30", "value", {"location": "06", "date": "2023-12-30"}),
    ("outbreaks/flu_1978_boarding_school.csv", None, "in_bed current", "1978-01-27", "in_bed", {"date": "1978-01-27"}),
]
# fmt: on


@pytest.mark.parametrize(("file", "region", "series", "date", "column", "keys"), SPOTS)
def test_cells_found_by_the_csv_module(data, file, region, series, date, column, keys):
    found = values(read(data / file), region, *series.rsplit(" ", 1))[date]
    assert found == raw(data / file, column, **keys)


def test_every_price_file_gives_its_close(data):
    paths = sorted(data.glob("economy/stocks*/*.csv"))
    assert len(paths) == 18
    for path in paths:
        if "investing" in path.parent.name:
            name, expected = "Price", raw(path, "Price", Date="Mar 12, 2020")
        else:
            first = "Price" if path.read_text().startswith("Price") else "Date"
            name, expected = "Close", raw(path, "Close", **{first: "2020-03-12"})
        assert values(read(path), None, name, "current")["2020-03-12"] == expected


def test_the_weekly_tracker_has_a_region_on_each_sheet(data):
    path = data / "economy/Weekly_Tracker_Excel.xlsx"
    expected = pd.read_excel(path, "Italy", index_col=0, engine="openpyxl")[
        "Tracker (counterfactual)"
    ].dropna()
    assert len(read(path).regions) == 47
    assert values(read(path), "Italy", expected.name, "current").tolist() == pytest.approx(
        expected.tolist()
    )


def test_each_outbreak_keeps_all_its_cases(data):
    for path in data.glob("outbreaks/*.csv"):
        if not any(word in path.name for word in (*NOT_SERIES, "boarding")):
            frame, table = read(path).to_frame(), pd.read_csv(path).iloc[:, 1:]
            assert set(frame.kind) == {"new"}
            assert frame.value.sum() == table.select_dtypes("number").sum().sum()


def test_the_untidy_files_agree_with_the_tidy_ones(data):
    untidy, tidy = (
        read(data / "as-saved/shanghai_2022_serial_dates.xlsx"),
        read(data / "china/shanghai_2022_daily.csv"),
    )
    assert untidy.compare(tidy).difference.tolist() == [0] * 87
    reports = pd.read_csv(data / "as-saved/city_reports_2020_gbk.csv", encoding="gbk")
    found = read(data / "as-saved/city_reports_2020_gbk.csv")
    assert (
        values(found, "湖北", "cases", "new").sum()
        == reports.query("省份 == '湖北'").新增确诊.sum()
    )
    assert found.to_frame().query("series == 'cases'").value.sum() == reports.新增确诊.sum()


def test_all_counties_and_countries_are_there(data):
    counties = read(data / "jhu/time_series_covid19_deaths_US.csv")
    assert len(counties.regions) == 3340
    assert counties.populations["Guam"] == raw(
        data / "jhu/time_series_covid19_deaths_US.csv", "Population", UID="316"
    )
    assert len(read(data / "oxcgrt/OxCGRT_compact_national_v1.csv.gz").regions) == 185
    assert (
        values(read(data / GLOBAL("confirmed")), "China", "cases", "total").diff()["2020-02-13"]
        == 15_136
    )


@pytest.mark.parametrize(
    ("file", "region", "code", "values"),
    [
        ("china/wuhan_2020_daily.csv", None, "backlog", {"date": "2020-02-12", "reported": 13_436}),
        (GLOBAL("confirmed"), "France", "revised_down", {"date": "2021-05-20", "largest": 348_840}),
        (GLOBAL("confirmed"), None, "revised_down", {"region": "France", "largest": 348_840}),
        (GLOBAL("recovered"), "US", "total_dropped_to_zero", {"date": "2020-12-14"}),
        (
            "italy/dpc-covid19-ita-andamento-nazionale.csv",
            None,
            "new_and_total_differ",
            {"days": 1033},
        ),
    ],
)
def test_oddities_are_found_unaided(data, file, region, code, values):
    whole = epistage.read(data / file)
    diagnostics = (whole.select(region) if region else whole).diagnostics
    given = [{"region": d.region, **d.values} for d in diagnostics if d.code == code]
    assert any(values.items() <= figures.items() for figures in given)


def test_wuhan_repaired_unaided(data):
    options = {"end": "2020-04-15", "stages": ["2020-02-27"], "repairs": "all"}
    fit = quiet_fit(data / "china/wuhan_2020_daily.csv", "seirr", **options)
    assert fit.metrics.r2[0] > 0.99
    assert not any("2020-02-12" in str(d.values) for d in fit.diagnostics)


@pytest.mark.parametrize(
    ("name", "region"),
    [
        ("jhu", "Italy"),
        ("jhu-us", "Guam"),
        ("italy", "ITA"),
        ("italy-regions", "ITA"),
        ("owid", "ITA"),
        ("who", "IT"),
        ("oxcgrt", "ITA"),
    ],
)
def test_publishers_are_found_in_the_data_folder(data, monkeypatch, name, region):
    monkeypatch.setenv("EPISTAGE_DATA", str(data))
    monkeypatch.setattr(
        "epistage.data.io.downloads._download", lambda *_: pytest.fail("a download")
    )
    found = epistage.read(name)
    assert found.publisher
    assert values(found, region, "deaths", "total")["2020-07-05"] > 0
