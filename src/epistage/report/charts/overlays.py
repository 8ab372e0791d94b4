"""The chart of several fits to one series, drawn over its data."""

import numpy as np

from epistage.analysis.model_comparison import SeriesComparison
from epistage.analysis.projected_series import projected
from epistage.data.places import ALL
from epistage.data.series import Periods
from epistage.errors import placed
from epistage.language import say
from epistage.language.phrases import capitalised
from epistage.report.charts import marks
from epistage.report.charts.marks import INK, Spec
from epistage.report.charts.time_chart import TimeChart, axis_top

_MOST_BANDS = 3


def overlay(comparison: SeriesComparison, horizon_days: int, height: int = 300) -> Spec:
    """Draw each curve solid on the days that it was fitted to, and dashed after them."""
    data, region = say("Data"), comparison.fits[0].assessment.estimate.setup.region
    fits = {
        # A fit may be named as the data are, and still needs a colour of its own.
        (f"{name} " if name == data else name): predictive
        for name, assessment in comparison.fits
        for predictive in projected(assessment.estimate, horizon_days)
        if predictive.obs_model.name == comparison.series
    }
    colours = dict(zip(fits, marks.palette(len(fits)), strict=True))
    chart, has_bands = TimeChart(region.calendar, {data: INK, **colours}), len(fits) <= _MOST_BANDS
    if has_bands:
        for name, fit in fits.items():
            chart.bands(name, fit.periods.ends[fit.held_out], fit.quantiles[fit.held_out])
    periods = Periods.joined(*(fit.periods for fit in fits.values()))
    periods = periods[np.isfinite(periods.values)]
    days, observed = np.unique([periods.ends, periods.values.round(6)], axis=1)
    chart.points(data, days.astype(np.int64), observed, size=14)
    for name, fit in fits.items():
        days, later = fit.periods.ends, fit.held_out
        onward = later | (np.roll(later, -1) & later.any())
        chart.line(name, days[~later], fit.curve[~later])
        chart.line(name, days[onward], fit.curve[onward], strokeDash=[5, 3])
    fitted = np.concatenate([fit.curve[~fit.held_out] for fit in fits.values()])
    high = np.concatenate([fit.quantiles.high if has_bands else fit.curve for fit in fits.values()])
    what = next(iter(fits.values())).obs_model.as_fitted
    title = capitalised(what) if region.name == ALL else placed(region.name, what)
    return chart.spec(title, height, axis_top(observed, fitted, high), has_legend=len(fits) > 1)
