import math

import numpy as np
import pytest

from app.decision.snapshot import Tolls
from tests.decision.snapshots import NOW, a_request, a_station, decided


def test_an_explanation_gives_the_chosen_station_then_the_runners_up():
    stations = (
        a_station("taken", 1, [0, 25]),
        a_station("chosen", 5),
        a_station("charging", 3, [10]),
        a_station("far", 9),
    )

    plan = decided(*stations, a_request("early", 4, station="taken"), a_request("v"))

    explanation = plan.why["v"]
    facts = [(each.drive_seconds, each.wait_seconds, each.delay_to_others_seconds) for each in explanation.candidates]
    assert [each.station for each in explanation.candidates] == ["chosen", "far", "charging", "taken"]
    assert np.round(facts).tolist() == [[300, 0, 0], [540, 0, 0], [180, 420, 0], [60, 0, 1320]]
    assert explanation.nearest.station == "taken"
    assert explanation.why_not_nearest == (
        "The nearest station, taken, would delay other vehicles by 22 min more; chosen is 4 min further."
    )


@pytest.mark.parametrize(
    ("near", "request_", "ruled_out", "words"),
    [
        ({"packs": [30]}, {}, None, "29 min more waiting"),
        ({"packs": 0}, {}, None, "no swap in sight"),
        ({"closed": [(-math.inf, math.inf)]}, {}, "closed", "closed on arrival"),
        ({"quota": 0}, {}, "quota_full", "quota"),
        ({"stale": True}, {}, "stale", "has not reported"),
        ({"packs": {"b": 5}}, {}, "incompatible", "no battery model"),
        ({}, {"bars": ["near"]}, "barred", "barred"),
        ({}, {"pin": "s5"}, None, "pinned the request to s5"),
        ({}, {"to": 20}, None, "way on to the destination"),
    ],
)
def test_the_nearest_station_is_always_shown_with_why_it_was_passed(near, request_, ruled_out, words):
    others = [a_station(f"s{km}", km) for km in range(2, 9)]

    explanation = decided(a_station("near", -1, **near), *others, a_request("v", **request_)).why["v"]

    assert explanation.nearest.station == "near"
    assert [each.ruled_out for each in explanation.candidates if each.station == "near"] == [ruled_out]
    assert words in explanation.why_not_nearest


def test_a_toll_is_shown_and_named():
    tolls = Tolls(NOW, 180, np.array([[600.0] * 4, [0] * 4]))

    plan = decided(a_station("near", 1), a_station("far", 3), a_request("v"), policy="lookahead", tolls=tolls)

    explanation = plan.why["v"]
    assert [each.toll_seconds for each in explanation.candidates] == [0, 600]
    assert "vehicles expected soon 10 min more" in explanation.why_not_nearest


def test_an_unassigned_request_shows_what_ruled_each_station_out():
    plan = decided(a_station("shut", 1, bays=0), a_station("far", 70), a_request("v"))

    assert [each.ruled_out for each in plan.why["v"].candidates] == ["closed", "out_of_range"]


def test_a_pin_that_could_not_be_met_is_among_the_candidates():
    others = [a_station(f"s{km}", km) for km in range(1, 9)]

    explanation = decided(a_station("pinned", 70), *others, a_request("v", pin="pinned")).why["v"]

    assert (explanation.candidates[-1].station, explanation.candidates[-1].ruled_out) == ("pinned", "out_of_range")
    assert explanation.why_not_nearest is None
