"""Stages that are fitted one after another."""

import pytest

from epistage import InputError

from support import estimates, noisy_cases, quiet_fit, sir, sir_outbreak


def test_stages_in_turn_find_the_truth_and_never_look_ahead():
    cases = noisy_cases(sir_outbreak((0.3, 0.06), change=25).cases)
    changed = cases.copy()
    changed.loc["2021-03-27":] *= 3
    settings = {"population": 1e6, "stages": ["2021-03-26"], "weekday": False}
    first, second = (
        estimates(quiet_fit(table, sir(), sequential=True, **settings), "beta")
        for table in (cases, changed)
    )
    exact = sir_outbreak((0.3, 0.06), change=25)[["cases"]].add_prefix("new_")
    betas = estimates(quiet_fit(exact, sir(), sequential=True, **settings), "beta")
    assert list(betas.estimate) == pytest.approx([0.3, 0.06], rel=0.005)
    assert first.estimate.iloc[0] == pytest.approx(second.estimate.iloc[0], rel=1e-9)
    assert second.estimate.iloc[1] > first.high.iloc[1]
    # The first stage's uncertainty carries on, so the second's is as large as in a joint fit.
    # Widths from 1,000 draws vary by about 4%.
    joint = estimates(quiet_fit(cases, sir(), **settings), "beta")
    assert 0.9 < (first.high - first.low).iloc[1] / (joint.high - joint.low).iloc[1] < 3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "gd"}, "cannot go with gd"),
        ({"stages": ["2021-03-02"]}, "too few data up to 2021-03-02"),
    ],
)
def test_slips_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        quiet_fit(sir_outbreak()[["active"]], sir(), population=1e7, sequential=True, **settings)
