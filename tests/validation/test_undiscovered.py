"""Lin 2020, on mainland China's active cases."""

import numpy as np
import pytest

import epistage
from epistage.data.repairs import Backlog, derive_active, spread_backlog

from support import quiet_fit

MAINLAND = "china/mainland_2020_daily.csv"
BACKLOG = {"date": "2020-02-12", "count": 13_332, "series": "active"}
NAMES = ("lambda1", "lambda2", "p1", "p2", "p3", "U")
EARLY = (0.0356, 0.7075, 0.3084, 0.7927, 0.0706, 37_700)


def run(printed, days, **values):
    model = epistage.load_model("undiscovered")
    return model.simulate(days, 1.4e9, dict(zip(NAMES, printed, strict=False)) | values)


def active(data, first, last):
    region, _ = derive_active(epistage.read(data / MAINLAND)._region())
    if first < "02-12" <= last:
        region, _ = spread_backlog(region, Backlog(**BACKLOG))
    days = (region.calendar.day(f"2020-{date}", "") for date in (first, last))
    return region.find("active")[0].between(*days).values


@pytest.mark.parametrize(
    ("window", "printed", "others", "rmse", "without_day_0"),
    [
        ("01-25 02-11", EARLY, {}, 595.9, 613.2),
        ("01-25 02-11", (0.1996, 0, 0.4737, 0, 0.1448, 0), {}, 1365.4, 1405.0),
        ("02-12 02-22", (0, 0, 0.0466, 0, 0.3999, 0), {"E": 194_821, "offset": 19}, 647.0, 678.6),
        ("01-25 02-22", (), {}, 1336.7, 1360.3),
        ("01-25 02-22", (0.22, 0, 0.4005, 0, 0.356, 0), {}, 4140.3, 4213.6),
        ("01-25 02-29", (0.0156, 0.8739, 0.118, 0.9982, 0.14, 79_352), {}, 2437.2, 2471.8),
    ],
)
def test_the_printed_parameters(data, window, printed, others, rmse, without_day_0):
    seen = active(data, *window.split())
    errors = run(printed, len(seen) - 1, I=seen[0], **others)["I"] - seen
    found = [np.mean(part**2) ** 0.5 for part in (errors, errors[1:])]
    assert found == pytest.approx([rmse, without_day_0], abs=0.06)


def test_what_they_imply(data):
    early, later = run(EARLY, 18), run((), 127)
    assert [round(x) for x in (early["I"][18], early["U"][17], later["U"][28])] == [
        41_470,
        8296,
        2556,
    ]
    assert round(active(data, "01-25", "02-22")[0] + later["cases"].sum(), -2) == 97_600


@pytest.mark.parametrize(
    ("last", "printed"), [("02-11", 613.2), ("02-22", 1353.9), ("02-29", 2446.7)]
)
def test_a_refit_is_as_close_and_finds_four_combinations(data, last, printed):
    fit = quiet_fit(
        data / MAINLAND,
        "undiscovered",
        population=1.4e9,
        start="2020-01-25",
        until=f"2020-{last}",
        backlogs=[BACKLOG],
        values={"I": active(data, "01-25", last)[0]},
        likelihood="least-squares",
    )
    assert fit.metrics.rmse[0] <= 1.03 * printed
    assert not fit.parameters.identifiable.iloc[:-1].any()  # all but the noise
    assert any("of the 6 fitted values" in w and "more than 4" in w for w in fit.warnings)


def test_the_first_spreaders_are_not_called_determined(data):
    """Only their product with p2 is, however narrow the bounds on p2 keep their interval."""
    window = {"start": "2020-01-25", "until": "2020-02-11"}
    fit = quiet_fit(data / MAINLAND, "undiscovered", population=1.4e9, **window)
    assert not fit.parameters.set_index("parameter").identifiable["U"]
