"""Initial values that are read from the data on day 0, and that a fit then takes as given."""

import numpy as np

from epistage.data.series import Region
from epistage.errors import InputError, suggest
from epistage.inference.published.observed_rates import series_named
from epistage.inference.schema import Settings
from epistage.language import say
from epistage.model.definition import Definition


def with_initial(model: Definition, settings: Settings, region: Region, day_zero: int) -> Settings:
    values = dict(settings.values)
    for name, parts in settings.initial.items():
        where = say('initial, "{name}"', name)
        if name not in model.compartments:
            hint = suggest(name, model.compartments)
            raise InputError(say("there is no such compartment"), where, hint)
        if name in values:
            raise InputError(say("it is also given a value"), where, say("Keep one."))
        sources = (series_named(region, part, ["current", "total"], where) for part in parts)
        values[name] = float(sum(series.at(np.array([day_zero]))[0] for series in sources))
        if np.isnan(values[name]):
            problem = say("the data have no value for it on {day}", region.calendar.label(day_zero))
            raise InputError(problem, where, say("Start on a day that has one, with --from."))
    return settings.model_copy(update={"values": values})
