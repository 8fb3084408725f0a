import json
from dataclasses import replace

import pytest
from scipy import stats

from app.sim.study.comparison import Comparison, Estimate
from app.sim.study.score import judge
from app.sim.study.sizing import Need, Sizing
from tests.sim.builders import a_scenario, played

SCENARIO = a_scenario()
OUTCOME = judge(played(SCENARIO))


def a_comparison(unserved=0, **minutes_by_policy):
    outcomes = {
        policy: [replace(OUTCOME, score=OUTCOME.score._replace(mean_minutes=each, unserved=unserved)) for each in means]
        for policy, means in minutes_by_policy.items()
    }
    return Comparison(SCENARIO, range(len(outcomes["greedy"])), outcomes, Estimate(1, None))


def test_intervals_are_students():
    minutes = [7.0, 7.4, 6.9, 7.3]
    [policy] = a_comparison(greedy=minutes).document()["policies"]
    expected = stats.ttest_1samp(minutes, 0).confidence_interval(0.95)
    assert policy["intervals"]["mean_minutes"] == pytest.approx(list(expected), abs=1e-4)


def test_the_change_against_greedy_is_paired_by_seed():
    change = a_comparison(greedy=[10, 20, 40], lookahead=[9, 18, 36]).change_percent("lookahead", "greedy")
    assert change == pytest.approx((-10, 0), abs=1e-9)


def test_a_day_with_nobody_served_is_still_json():
    document = a_comparison(greedy=[float("nan")] * 2).document()
    assert json.loads(json.dumps(document, allow_nan=False))["policies"][0]["mean_minutes"] is None


def test_sizing_finds_the_fewest_packs_and_interpolates():
    sweep = {
        4: a_comparison(greedy=[20], lookahead=[12], optimal=[7]),
        6: a_comparison(greedy=[12], lookahead=[7], optimal=[6]),
        8: a_comparison(greedy=[9], lookahead=[6], optimal=[5]),
    }
    sizing = Sizing(sweep, "mean_minutes", 8)
    assert [sizing.need(policy) for policy in sizing.policies] == [None, Need(6, 5.6), Need(4, None)]


def test_turning_vehicles_away_does_not_meet_a_service_level():
    sweep = {1: a_comparison(greedy=[2], unserved=50), 2: a_comparison(greedy=[7])}
    assert Sizing(sweep, "mean_minutes", 8).need("greedy") == Need(2, None)
