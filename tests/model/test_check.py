import pickle
import warnings

import pytest

import epistage
from epistage import EpistageWarning, InputError
from epistage.language import speaking
from epistage.model import catalog
from epistage.model.describe import aligned, describe

from support import sir, sir_text


def test_an_unknown_name_is_shown_in_the_users_own_line():
    with pytest.raises(InputError) as caught:
        sir(flows={"infection": "S -> I: bta * S * I / N"})
    assert str(caught.value) == (
        'my.toml, flow "infection": unknown name "bta"\n'
        "    S -> I: bta * S * I / N\n"
        "            ^^^\n"
        'Did you mean "beta"?'
    )
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flows": {"removal": "I -> Q: I"}}, 'flow "removal": unknown compartment "Q"'),
        ({"flows": {"removal": "I to R"}}, "not a flow"),
        ({"flows": {"removal": "I -> I: I"}}, "two ends are the same"),
        ({"infeted": ["I"]}, '(?s)unknown key "infeted".*"infected"'),
        ({"parameters": {"beta": {"vlue": 1}}}, '(?s)parameters.beta: unknown key "vlue".*"value"'),
        ({"parameters": {"beta": {"about": "x"}}}, "neither a value nor a prior"),
        ({"parameters": {"beta": True}}, "finite number"),
        ({"parameters": {"beta": float("nan")}}, "finite number"),
        ({"parameters": {"beta": {"prior": "lognorml(1, 1)"}}}, '"lognormal"'),
        ({"parameters": {"beta": {"prior": "uniform(2, 1)"}}}, "low must be below high"),
        ({"parameters": {"beta": {"value": 3, "bounds": [0, 1]}}}, "not between 0 and 1"),
        ({"parameters": {"a": "b", "b": "a"}}, "defined by each other"),
        ({"parameters": {"a": {"value": "beta", "bounds": [0, 1]}}}, "prior or bounds"),
        ({"levers": {"contacts": "bta"}}, '(?s)levers: unknown parameter "bta".*"beta"'),
        ({"parameters": {"S": 1}}, "used twice"),
        ({"compartments": ["S", "I", "R", "t"]}, "reserved"),
        ({"compartments": ["S", "I", "R", "a b"]}, "cannot be a name"),
        ({"compartments": [f"X{i}" for i in range(301)]}, "limit is 300"),
        ({"initial": {"i": 1}}, '(?s)unknown compartment "i".*"I"'),
        ({"initial": {"I": -1}}, "not between 0 and inf"),
        ({"reports": {"cases": "infection + I"}}, "cannot be summed"),
        ({"reports": {"cases": "infection * removal"}}, "cannot be summed"),
        ({"noise": {"infectoin": 0.1}}, 'unknown flow "infectoin"'),
    ],
)
def test_a_bad_model_is_refused_with_its_place(changes, message):
    with pytest.raises(InputError, match=message) as caught:
        sir(**changes)
    assert caught.value.where.startswith("my.toml")
    assert caught.value.hint


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_file_loads_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(sir_text(parameters={"λ": 1}), encoding, newline="\r\n")
    model = epistage.load_model(path)
    assert (model.name, set(model.parameters)) == ("mine", {"beta", "gamma", "λ"})


def test_broken_toml_shows_its_line(tmp_path):
    (tmp_path / "m.toml").write_text("[parameters]\ngamma = 1/7\n")
    with pytest.raises(InputError, match=r"(?s)line 2.*gamma = 1/7.*quotes"):
        epistage.load_model(tmp_path / "m.toml")


def test_an_unknown_model_gets_a_suggestion():
    with pytest.raises(InputError, match='Did you mean "seirr"'):
        epistage.load_model("SEIRr")


@pytest.mark.parametrize("name", catalog.names())
def test_each_built_in_model_has_a_wave_and_a_formula_for_r0(name):
    model = epistage.load_model(name)
    run = model.simulate(1000, 1e7)
    # This one starts under control, with spreaders already waning: its wave is of confirmed cases.
    rising = ["I"] if name == "undiscovered" else model._definition.infected
    active = sum(run[compartment] for compartment in rising)
    assert active.max() > 10 * max(active[0], active[-1])
    assert model.r0().formula


def test_equations_bracket_a_sum():
    assert "dI/dt = beta * S * I / N - (gamma * I + I)" in str(
        sir(flows={"removal": "I -> R: gamma * I + I"})
    )


def test_a_forgotten_division_is_warned_of_and_still_runs():
    model = sir(flows={"infection": "S -> I: beta * S * I"})
    with pytest.warns(EpistageWarning) as caught:
        run = model.simulate(10, 1e6)
    (diagnostic,) = (issued.message.diagnostic for issued in caught)
    assert diagnostic.code == "missing_division"
    assert diagnostic.values == {"flow": "infection", "infections_per_day": pytest.approx(4e5)}
    assert run["R"][10] == pytest.approx(1e6 * (1 - 2.718281828**-1), rel=1e-4)


@pytest.mark.parametrize(("rate", "beta"), [("beta*S*I", 4e-7), ("beta*S*I/(S+I+R)", 30)])
def test_sound_rates_are_not_warned_of(rate, beta):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sir(flows={"infection": f"S -> I: {rate}"}).simulate(10, 1e6, {"beta": beta})
    assert caught == []


def test_a_model_is_described_in_chinese_with_its_columns_in_line():
    with speaking("zh"):
        text = describe(catalog.load("seir"))
    assert "方程" in text
    assert not any(word in text for word in ("Flows", "fitted", "fixed", "per day"))
    assert list(aligned([("感染", "a"), ("onset", "b")])) == ["  感染   a", "  onset  b"]
