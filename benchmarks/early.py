"""Early forecasts of active cases: the provinces' development set, and the countries' test.

Both use the last part of the built-in study `provinces`: 11 days are fitted and 41 held out. The
provinces start on the day that measures began, so a country starts on the first day of the first
half of 2020 with a stringency index of 60 or more and 4 or more active cases, the fewest that any
province had. As with the provinces, its active cases must reach 100. It counts as reporting
recoveries if, by the last day, they are at least half of the cases known three weeks before.
"""

import warnings

import pandas as pd

import epistage
from epistage.study import compared_fits, inputs, steps

FITTED_DAYS, HELD_OUT_DAYS = 11, 41
STRINGENCY, FEWEST_AT_START, LOWEST_PEAK = 60, 4, 100
# A constant rate of discharge, and priors about the paper's values.
MEDIANS = {"beta": 4.3, "k": 0.2, "mu": 3.2}
SIMPLE = {"values": {}, "priors": {name: f"lognormal({x}, 0.3)" for name, x in MEDIANS.items()}}


def metrics(data, settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epistage.EpistageWarning)
        fit = epistage.fit(data, "seirr", **settings)
    held_out = fit.trajectories.query("held_out")
    peak = {"peak_ratio": held_out.fitted.max() / held_out.observed.max()}
    return fit.metrics.query("days == 'held_out'").iloc[0].to_dict() | peak


def wide(data):
    return data.to_frame().pivot_table("value", "date", "series")


def first_waves(cases, measures):
    for country in cases.regions:
        # China's provinces chose the settings. OxCGRT knows a country by its three-letter code.
        codes = [alias for alias in cases._dataset.places[country].aliases if len(alias) == 3]
        known = [
            n
            for n, place in measures._dataset.places.items()
            if not place.aliases.isdisjoint(codes)
        ]
        if country == "China" or not known:
            continue
        totals = wide(cases.select(country))
        stringency = wide(measures.select(known[0])).get("StringencyIndex_Average")
        if stringency is None or "recovered" not in totals:
            continue
        active = totals.cases - totals.recovered - totals.deaths
        has_begun = (stringency.reindex(active.index) >= STRINGENCY) & (active >= FEWEST_AT_START)
        if not has_begun[:"2020-06-30"].any():
            continue
        start = has_begun.idxmax()
        end = start + pd.Timedelta(days=FITTED_DAYS - 1)
        until = end + pd.Timedelta(days=HELD_OUT_DAYS)
        is_reported = totals.recovered[until] >= totals.cases[until - pd.Timedelta(days=21)] / 2
        if is_reported and active[start:until].max() >= LOWEST_PEAK:
            yield {"region": country, "start": start, "end": end, "until": until}


def summary(name, rows):
    table = pd.DataFrame(rows)
    coverage = (table.coverage_90 * table.n).sum() / table.n.sum()
    print(
        f"{name}: {len(table)} regions, median R² {table.r2.median():.2f}, "
        f"{(table.r2 >= 0.85).sum()} at 0.85 or more, {(table.r2 < 0).sum()} below 0; "
        f"90% bands held {coverage:.0%}; median highest value "
        f"{table.peak_ratio.median():.2f} of the real one"
    )


def main():
    study, base = steps.load("provinces")
    part, provinces = study.parts[-1], inputs.read(study.data, base)
    frozen = compared_fits.merged(study.fit, part.fit).model_dump()
    for name, settings in (("Provinces, simple", frozen | SIMPLE), ("Provinces", frozen)):
        summary(name, [metrics(provinces, settings | {"region": r}) for r in part.regions])
    cases = epistage.read("jhu")
    waves = first_waves(cases, epistage.read("oxcgrt"))
    summary("Countries, test", [metrics(cases, frozen | wave) for wave in waves])


if __name__ == "__main__":
    main()
