"""Values that are taken from the data before a fit, which then treats them as given."""

import numpy as np

from epistage.data.series import Region
from epistage.errors import InputError, suggest
from epistage.inference.published.observed_rates import (
    RateCurve,
    constants_of,
    fit_rate,
    series_named,
)
from epistage.inference.schema import Settings
from epistage.language import say
from epistage.model.definition import Definition


def initial(model: Definition, settings: Settings, region: Region, day_zero: int) -> Settings:
    values = dict(settings.values)
    for name, parts in settings.initial.items():
        where = say('initial, "{name}"', name)
        if name not in model.compartments:
            hint = suggest(name, model.compartments)
            raise InputError(say("there is no such compartment"), where, hint)
        if name in values:
            raise InputError(say("it is also given a value"), where, say("Keep one."))
        found = (series_named(region, part, ["current", "total"], where) for part in parts)
        values[name] = float(sum(series.at(np.array([day_zero]))[0] for series in found))
        if np.isnan(values[name]):
            problem = say("the data have no value for it on {day}", region.calendar.label(day_zero))
            raise InputError(problem, where, say("Start on a day that has one, with --from."))
    return settings.model_copy(update={"values": values})


def rates(
    model: Definition, settings: Settings, region: Region, day_zero: int
) -> tuple[Settings, tuple[RateCurve, ...]]:
    values, guesses, curves = dict(settings.values), dict(settings.guesses), []
    is_daily = (settings.engine or model.engine) == "daily"
    for rate in settings.rates:
        free = constants_of(model, rate.parameter, values)
        given = values | {name: guesses.pop(name) for name in free if name in guesses}
        model.check_names(given, "values")
        numbers = {name: model.checked(name, value, "values") for name, value in given.items()}
        curve = fit_rate(model.taking(given), rate, free, numbers, region, day_zero, is_daily)
        values |= {name: found.estimate for name, found in curve.constants.items()}
        curves.append(curve)
    return settings.model_copy(update={"values": values, "guesses": guesses}), tuple(curves)
