"""The app's sliders for contacts, isolation and diagnosis, as a change to a model's parameters."""

from epistage.data.calendar import When
from epistage.model.schema import Levers
from epistage.policy.scenarios.schema import Change


def change_of_levers(
    levers: Levers, contacts: float, isolation: float, diagnosis: float, start: When
) -> Change:
    """`contacts` and `diagnosis` are factors. `isolation` is a share of those not yet isolated.

    Levers at rest stay in, so that every position of them runs on one compiled kernel.
    """
    at_large = 1.0 if levers.isolation else 1 - isolation
    times: dict[str, float | str] = dict.fromkeys(levers.contacts, round(contacts * at_large, 10))
    times.update(dict.fromkeys(levers.diagnosis, diagnosis))
    return Change(times=times, fill=dict.fromkeys(levers.isolation, isolation), start=start)
