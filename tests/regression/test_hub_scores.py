"""The ensemble's development scores on the hubs' seasons.

These pin epistage's own results on real data: they show that nothing changed, and not that it
is right.
"""

import pytest

import hubs

REACH = dict(zip(hubs.SETS, (0.334, 0.240, 0.255), strict=True))


@pytest.mark.parametrize("name", hubs.SETS)
def test_every_fifth_round(data, name):
    scores = hubs.scores(data / "hub", name, every=35)["log_wis"]
    # So few rounds cannot show a lead of a few percent. `test_every_round` does.
    assert scores["ensemble"] < 1.05 * scores.iloc[0]
    assert scores[["trend", "compartment"]].max() < scores["baseline"]


@pytest.mark.long
@pytest.mark.parametrize("name", hubs.SETS)
def test_every_round(data, name):
    scores = hubs.scores(data / "hub", name)
    ours = scores.loc["ensemble"]
    assert ours["log_wis"] <= REACH[name]
    assert ours["ratio"] <= 1.05
    assert 0.45 <= ours["cov50"] <= 0.58
    assert 0.90 <= ours["cov95"] <= 0.98
    assert scores["log_wis"]["compartment"] < scores["log_wis"]["baseline"]
