import pytest

import epistage
from epistage.model import catalog
from epistage.policy.scenarios.levers import change_of_levers


def r0_with(name, contacts=1.0, isolation=0.0, diagnosis=1.0):
    model = catalog.load(name)
    change = change_of_levers(model.levers, contacts, isolation, diagnosis, 0)
    values = {n: model.quantities[n].value * factor for n, factor in change.times.items()}
    values |= {n: 1 - (1 - model.quantities[n].value) * (1 - x) for n, x in change.fill.items()}
    return epistage.load_model(name).r0(1e6, values).value


def test_on_sir_each_lever_scales_r_as_its_name_says():
    plain = r0_with("sir")
    assert r0_with("sir", 0.5, 0.2, 2.0) == pytest.approx(plain * 0.5 * 0.8 / 2)


@pytest.mark.parametrize("name", catalog.names())
def test_every_lever_of_a_built_in_model_lowers_r(name):
    plain = r0_with(name)
    assert plain == pytest.approx(epistage.load_model(name).r0(1e6).value)
    assert r0_with(name, contacts=0.5) == pytest.approx(plain / 2)
    assert r0_with(name, isolation=0.5) < 0.99 * plain
    assert (r0_with(name, diagnosis=2.0) < 0.99 * plain) == bool(
        catalog.load(name).levers.diagnosis
    )
