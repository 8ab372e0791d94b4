"""What the app's buttons and form do, with no browser."""

import re
from dataclasses import replace

import pandas as pd
import pytest
from markupsafe import escape

from epistage import InputError
from epistage.app import actions, views
from epistage.app.form import Form, MeasureRow
from epistage.app.state import STEPS, File, State
from epistage.language import setting_names, speaking, term

from support import noisy_cases, sir_outbreak

pytestmark = pytest.mark.filterwarnings("ignore::epistage.EpistageWarning")

WAVE = noisy_cases(sir_outbreak((0.3, 0.02), change=25, days=70).cases).to_csv().encode()


def entered(state, **typed):
    return replace(state, form=state.form.updated(typed))


@pytest.fixture(scope="module")
def misfitted():
    """A rise and a fall, fitted in one stage."""
    state = actions.upload(State(), File("wave.csv", WAVE))
    return actions.fit(entered(state, population="1e9", staging="given"))


def test_scenarios_and_plans_repeat_the_severe_diagnostics_of_their_fit(misfitted):
    planned = actions.plan(entered(actions.example_measures(misfitted), periods="1"))
    poor_fit = next(d for d in misfitted.fit.assessment.diagnostics if d.code == "poor_fit")
    assert (poor_fit.severity, poor_fit.values["series"]) == ("severe", "cases")
    for step in ("what_if", "plan"):
        assert escape(poor_fit.message) in views.body(actions.show(planned, step))


@pytest.mark.parametrize("lang", ["en", "zh"])
def test_each_field_that_advice_names_is_in_its_step(misfitted, lang):
    cases = noisy_cases(sir_outbreak().cases)
    cases.loc["2021-04-05"] *= 20
    table = pd.concat([cases.assign(region=name) for name in "AB"]).to_csv().encode()
    uploaded = actions.upload(State(), File("regions.csv", table))
    with speaking(lang):
        for step, label in setting_names._FIELDS.values():
            page = views.body(actions.show(uploaded if step == 1 else misfitted, STEPS[step - 1]))
            assert re.search(rf"<(label|th|h2|summary)[^>]*>{term(label)} ?<", page), label


def test_a_slip_in_the_first_step_costs_no_fit(misfitted):
    with pytest.raises(InputError, match="is a picture"):
        actions.upload(misfitted, File("photo.png", b"\x89PNG"))
    slipped = actions.show(entered(misfitted, reading={"encoding": "x"}), "fit")
    assert (slipped.step, slipped.open_steps) == ("data", ("data",))
    mended = actions.show(entered(slipped, reading={"encoding": ""}), "forecast")
    assert (mended.step, mended.last_fit, mended.is_fit_stale) == (
        "forecast",
        misfitted.last_fit,
        False,
    )


def test_a_file_with_no_cases_says_so_at_once():
    state = actions.upload(State(), File("x.csv", b"When,Foo\n2024-03-01,1\n2024-03-02,0\n"))
    assert "No column was read as cases" in views.body(state)
    assert "No column" not in views.body(actions.show(entered(state, columns=["", "cases:new"])))


def test_another_region_inherits_no_population_stages_or_repairs():
    regional = {"population": "5000", "stages": ["2021-03-09"], "repairs": {"backlogs": True}}
    form = Form(region="A", end="2021-04-01", staging="given", **regional)
    assert form.updated({"region": "A"}) == form
    assert form.updated({"region": "B"}) == Form(region="B", end="2021-04-01")


@pytest.mark.parametrize("typed", ["11,000,000", "11.000.000", "1100万人", "1.1e7", " 11 000 000 "])
def test_a_population_is_read_as_people_write_it(typed):
    assert Form(population=typed).study({"file": "x"}).fit.population == 11e6


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"least": "0.1", "most": "0.25"}, "Effects are in percent"),
        ({"least": "100"}, "less than 100"),
        ({"least": "a lot"}, 'the measure "Masks": "a lot" is not a number'),
        ({}, "its effect or its cost is missing"),
        ({"least": "5", "name": ""}, "row 1: each measure needs a name"),
    ],
)
def test_slips_in_a_measure(cells, message):
    row = MeasureRow(**{"name": "Masks", "cost": "1"} | cells)
    with pytest.raises(InputError, match=message):
        Form(measures=[row]).policy()


def test_effects_are_percentages_in_either_order():
    row = MeasureRow(name="Masks", least="30%", most="10", cost="1,200")
    masks = Form(measures=[row, MeasureRow()]).policy().measures["Masks"]
    assert (masks.effect, masks.cost) == ((0.1, 0.3), (1200, 1200))


def test_the_example_measures_are_not_doubled_in_another_language():
    once = actions.example_measures(State())
    with speaking("zh"):
        assert len(actions.example_measures(once).form.measures) == len(once.form.measures)


def test_the_example_measures_replace_only_empty_rows():
    state = entered(State(), measures=[{"name": "Tracing"}, {}])
    names = [row.name for row in actions.example_measures(state).form.measures]
    assert names[:2] == ["Tracing", "Masks (example)"]


@pytest.mark.parametrize(
    ("name", "kept"),
    [("../../a.csv", "a.csv"), ("C:\\x\\a:b?.csv", "a_b_.csv"), ("..", "data"), ("-", "_")],
)
def test_a_files_name_is_one_that_the_study_file_can_refer_to(name, kept):
    assert actions.upload(State(), File(name, WAVE)).study.data.file == kept
