"""Lin 2020, on mainland China's active cases."""

import json

import numpy as np
import pandas as pd
import pytest

import epistage
from epistage.data.repairs import Backlog, derive_active, spread_backlog

from support import diagnostic, quiet_fit

MAINLAND = "china/mainland_2020_daily.csv"
BACKLOG = {"date": "2020-02-12", "count": 13_332, "series": "active"}
NAMES = ("lambda1", "lambda2", "p1", "p2", "p3", "U")
EARLY = (0.0356, 0.7075, 0.3084, 0.7927, 0.0706, 37_700)
LATER = (0.0275, 0.875, 0.1292, 0.9865, 0.13, 70_013)


def run(printed, days, **values):
    model = epistage.load_model("undiscovered")
    return model.simulate(days, 1.4e9, dict(zip(NAMES, printed, strict=False)) | values)


def active(data, first, last):
    region, _ = derive_active(epistage.read(data / MAINLAND)._dataset.region())
    if first < "02-12" <= last:
        region, _ = spread_backlog(region, Backlog(**BACKLOG))
    days = (region.calendar.day(f"2020-{date}", "") for date in (first, last))
    return region.find("active")[0].between(*days).values


@pytest.mark.parametrize(
    ("window", "printed", "others", "scores"),
    [
        ("01-25 02-11", EARLY, {}, (595.9, 613.2, 4.36)),
        ("01-25 02-11", (0.1996, 0, 0.4737, 0, 0.1448, 0), {}, (1365.4, 1405.0, 10.12)),
        ("02-12 02-22", (0, 0, 0.0466, 0, 0.3999, 0), {"offset": 19}, (647.0, 678.6, 0.98)),
        ("01-25 02-22", LATER, {}, (1336.7, 1360.3, 4.96)),
        ("01-25 02-22", (0.22, 0, 0.4005, 0, 0.356, 0), {}, (4140.3, 4213.6, 18.43)),
        ("01-25 02-29", (0.0156, 0.8739, 0.118, 0.9982, 0.14, 79_352), {}, (2437.2, 2471.8, 6.78)),
    ],
)
def test_the_printed_parameters(data, window, printed, others, scores):
    first, last = window.split()
    values = dict(zip(NAMES, printed, strict=True)) | others
    fit = quiet_fit(
        data / MAINLAND,
        "undiscovered",
        population=1.4e9,
        start=f"2020-{first}",
        until=f"2020-{last}",
        backlogs=[BACKLOG],
        values=values,
        initial={"I": "active", "E": ["current_suspected", "contacts_under_observation"]},
        stages="none",
        method="gaussian",
    )
    n, rmse, mape = fit.metrics.loc[0, ["n", "rmse", "mape"]]
    assert [rmse, rmse * (n / (n - 1)) ** 0.5] == pytest.approx(scores[:2], abs=0.06)
    assert mape == pytest.approx(scores[2], abs=0.006)


def test_what_they_imply(data):
    early, later = run(EARLY, 18), run((), 127)
    assert [round(x) for x in (early["I"][18], early["U"][17], later["U"][28])] == [
        41_470,
        8296,
        2556,
    ]
    assert round(active(data, "01-25", "02-22")[0] + later["cases"].sum(), -2) == 97_600


@pytest.mark.parametrize(
    ("part", "fit", "printed"),
    [
        ("25 January to 11 February", "with U", 613.2),
        ("25 January to 11 February", "without U", 1405.0),
        ("12 to 22 February", "with U", 678.6),
        ("12 to 22 February", "without U", 678.6),
        ("25 January to 22 February", "with U", 1353.9),
        ("25 January to 22 February", "without U", 4054.7),
        ("25 January to 29 February", "with U", 2446.7),
    ],
)
def test_a_refit_is_as_close_as_the_papers(study, part, fit, printed):
    n, rmse = study("undiscovered").loc[(part, fit), ["fitted_n", "fitted_rmse"]]
    assert rmse * (n / (n - 1)) ** 0.5 <= 1.03 * printed  # without day 0, as the paper has it


def test_the_power_laws_and_the_two_days_held_out(study):
    folder = study("undiscovered").folder["25 January to 22 February", "with U"]
    found = pd.read_csv(folder / "parameters.csv").set_index("parameter").estimate
    constants = found[["cure_scale", "cure_power", "death_scale", "death_power"]]
    np.testing.assert_allclose(constants, [8.63e-4, 1.141, 1.325e-2, -0.5734], rtol=6e-4)
    held_out = pd.read_csv(folder / "trajectories.csv").query("held_out")
    assert list((held_out.fitted / held_out.observed).between(0.9, 1.1)) == [True, True]


def test_the_printed_turning_point_is_in_march(study):
    folder = study("undiscovered").folder["The run to 31 May", "printed"]
    below = json.loads((folder / "summary.json").read_text())["regions"]["all"]["below"]
    assert below["U"]["date"] == "2020-03-21"  # 70,013 (1 + 0.875 - 0.9865)^t < 100 from t = 56


@pytest.mark.parametrize("last", ["02-11", "02-22"])
def test_active_cases_show_four_combinations(data, last):
    fit = quiet_fit(
        data / MAINLAND,
        "undiscovered",
        population=1.4e9,
        start="2020-01-25",
        until=f"2020-{last}",
        backlogs=[BACKLOG],
        initial={"I": "active"},
        likelihood="least-squares",
        stages="none",
    )
    assert not fit.parameters.identifiable.iloc[:-1].any()  # all but the noise
    counts = diagnostic(fit, "not_identifiable").values
    assert (counts["unknowns"], counts["visible"]) == (6, 4)


def test_the_first_spreaders_are_not_called_determined(data):
    """Only their product with p2 is, however narrow the bounds on p2 keep their interval."""
    window = {"start": "2020-01-25", "until": "2020-02-11"}
    fit = quiet_fit(data / MAINLAND, "undiscovered", population=1.4e9, **window)
    assert not fit.parameters.set_index("parameter").identifiable["U"]
