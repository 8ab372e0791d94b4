"""One small table reads the same however it was saved."""

import csv
import dataclasses
import datetime
import gzip
import io
import json
import zipfile

import pandas as pd
import pytest
import xlwt
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import epistage

DAYS = [datetime.date(2019, 12, 29) + datetime.timedelta(n) for n in range(5)]
VALUES = {
    ("cases", "new"): ([12, 987, 1234, 0, 23456], [3, None, 5, 1, 2]),
    ("deaths", "total"): ([0, 1, 20, 1020, 1300], [0, 0, 1, 1, 2]),
    ("active", "current"): ([12, 998, 2200, 1100, 24000], [3, 7, 9, 8, 6]),
}
# Headers for the date, the region, the series' label and the value; for the series; and regions.
LANGUAGES = {
    "en": ("Date Region Indicator Value", "new_cases|Total Deaths|ACTIVE", "Genève|Zürich"),
    "it": (
        "data denominazione_regione indicator valore",
        "nuovi_positivi|deceduti totali|totale_positivi",
        "Forlì|Valle d'Aosta",
    ),
    "zh": ("日期 省份 指标 数值", "新增确诊|死亡（累计）|现有确诊", "广东|湖北"),
    "tw": ("日期 縣市 指标 value", "新增確診|累計死亡|現有確診", "台北市|高雄市"),
}
DATES = {
    "iso": str,
    "timestamp": "{}T18:00:00".format,
    "compact": "{:%Y%m%d}".format,
    "american": lambda d: f"{d.month}/{d.day}/{d:%y}",
    "european": lambda d: f"{d.day}/{d.month}/{d.year}",
    "named": "{:%d %b %Y}".format,
    "chinese": lambda d: f"{d.year}年{d.month}月{d.day}日",
    "yearless": lambda d: f"{d.month}月{d.day}日",
    "serial": lambda d: (d - datetime.date(1899, 12, 30)).days,
}
NUMBERS = {
    "plain": lambda n: n,
    "thousands": "{:,}".format,
    "points": lambda n: f"{n:,}".replace(",", "."),
    "spaces": lambda n: f"{n:,}".replace(",", " "),
    "decimal comma": lambda n: f"{n:,.1f}".translate({44: ".", 46: ","}),
    "full width": lambda n: str(n).translate({48 + i: 0xFF10 + i for i in range(10)}),
}
CHOICES = {
    "container": ("text", "gzip", "zip", "stdin", "xlsx", "xls", "ods", "json", "parquet", "frame"),
    "encoding": ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "gbk", "gb18030", "big5", "cp1252"),
    "separator": (",", ";", "\t", "|"),
    "language": tuple(LANGUAGES),
    "dates": tuple(DATES),
    "numbers": tuple(NUMBERS),
    "layout": ("wide", "long", "across"),
    "newest_first": (False, True),
    "title": (False, True),
    "notes": (False, True),
    "total_row": (False, True),
    "gaps": (False, True),
}
Form = dataclasses.make_dataclass("Form", [(name, object, c[0]) for name, c in CHOICES.items()])


def rows_of(form):
    (date, region, label, value), series, regions = (
        part.split(gap) for part, gap in zip(LANGUAGES[form.language], " ||", strict=True)
    )
    if form.language == "tw":
        label = "type"
    order = range(len(DAYS))[:: -1 if form.newest_first else 1]
    days = [DATES[form.dates](day) for day in DAYS]
    cells = [
        [[None if n is None else NUMBERS[form.numbers](n) for n in run] for run in runs]
        for runs in VALUES.values()
    ]
    pairs = [(r, s) for r in range(2) for s in range(3)]
    if form.layout == "wide":
        body = [[days[d], regions[r], *(c[r][d] for c in cells)] for d in order for r in range(2)]
        return [[date, region, *series], *body]
    if form.layout == "long":
        body = [[days[d], regions[r], series[s], cells[s][r][d]] for r, s in pairs for d in order]
        return [[date, region, label, value], *body]
    body = [[regions[r], series[s], *(cells[s][r][d] for d in order)] for r, s in pairs]
    return [[region, label, *(days[d] for d in order)], *body]


def decorated(rows, form):
    width = len(rows[0])
    rows = rows + [["Total", None, *[99999] * (width - 2)]] * form.total_row
    if form.gaps:
        rows = [[None, *row] for row in (*rows[:3], [None] * width, *rows[3:])]
    rows = [["Situation report, 3 January 2020"], []] * form.title + rows
    return rows + [[], ["Source: health commissions; provisional"]] * form.notes


def saved(form):
    rows = rows_of(form)
    if form.container in ("json", "parquet", "frame"):
        frame = pd.DataFrame(rows[1:], columns=list(map(str, rows[0])), dtype=object)
        if form.container == "json":
            return json.dumps(frame.to_dict("records")).encode()
        return frame if form.container == "frame" else frame.to_parquet()
    rows, content = decorated(rows, form), io.BytesIO()
    if form.container == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for y, row in enumerate(rows):
            for x, cell in enumerate(row):
                sheet.write(y, x, cell)
        book.save(content)
    elif form.container in ("xlsx", "ods"):
        engine = {"xlsx": "openpyxl", "ods": "odf"}[form.container]
        rows = [row + [None] * (max(map(len, rows)) - len(row)) for row in rows]
        pd.DataFrame(rows, dtype=object).to_excel(content, engine=engine, header=False, index=False)
    else:
        text = io.StringIO()
        csv.writer(text, delimiter=form.separator).writerows(rows)
        encoded = text.getvalue().encode(form.encoding)
        if form.container != "zip":
            return gzip.compress(encoded) if form.container == "gzip" else encoded
        with zipfile.ZipFile(content, "w") as archive:
            archive.writestr("cases.csv", encoded)
    return content.getvalue()


def check(form, content, folder):
    options = {"year": 2019} if form.dates == "yearless" else {}
    with pytest.MonkeyPatch.context() as patch:
        source = content
        if form.container == "stdin":
            patch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
            source = "-"
        elif form.container != "frame":
            source = folder / "table"
            source.write_bytes(content)
        found = epistage.read(source, **options).to_frame()
    regions = LANGUAGES[form.language][2].split("|")
    expected = [
        [pd.Timestamp(day), region, *key, value]
        for r, region in enumerate(regions)
        for key, runs in VALUES.items()
        for day, value in zip(DAYS, runs[r], strict=True)
        if value is not None
    ]
    assert found.to_numpy().tolist() == expected


@pytest.mark.parametrize(("aspect", "choice"), [(a, c) for a in CHOICES for c in CHOICES[a]])
def test_each_form_alone(aspect, choice, tmp_path):
    language = {"gbk": "zh", "gb18030": "zh", "big5": "tw"}.get(choice, "en")
    form = Form(**{"language": language, aspect: choice})
    check(form, saved(form), tmp_path)


@settings(max_examples=500)
@given(form=st.builds(Form, **{name: st.sampled_from(c) for name, c in CHOICES.items()}))
def test_forms_combined(form, tmp_path_factory):
    try:
        content = saved(form)
    except UnicodeEncodeError:
        assume(False)
    check(form, content, tmp_path_factory.getbasetemp())


def test_a_line_list_of_the_same_cases(tmp_path):
    counts = VALUES["cases", "new"][0]
    cases = [day for day, count in zip(DAYS, counts, strict=True) for _ in range(count)]
    pd.DataFrame({"id": range(len(cases)), "date": cases, "age": 40}).to_csv(
        tmp_path / "f", index=False
    )
    assert epistage.read(tmp_path / "f").to_frame().value.tolist() == counts
