import itertools
import math
import random

import numpy as np
import pytest

from app.errors import ConflictError, InvalidInputError, TooLargeError
from app.planning import drives, siting, summary
from app.planning.demand import Demand
from app.planning.geojson import as_geojson
from app.planning.sites import SitingSpec
from app.planning.siting import plan_sites
from solvers.highs import Deadline
from tests.planning.builders import ROADS, at, demand_at, plan


def test_the_cost_equals_brute_force_over_sites_and_what_they_need():
    with_facilities = 0
    for seed in range(150):
        rng = random.Random(seed)
        place = {name: (rng.uniform(0, 10), rng.uniform(0, 10)) for name in "abcdefE0123456789"}
        cost = {name: rng.choice([0, 1, 2, 3, 5, 8]) for name in "abcdefXYZ"}
        needs = {name: [rng.sample("XYZXYZaE", rng.randint(1, 2)) for _ in range(rng.randint(0, 2))] for name in cost}
        site = {name: {"id": name, "cost": cost[name], "needs": needs[name]} for name in cost}

        def covered(stations, minutes, place=place):
            return {
                p for p in "0123456789" for s in stations if s in place and math.dist(place[p], place[s]) <= minutes
            }

        def works(built, minutes, needs=needs, covered=covered):
            supplied = all(set(need) & {*built, "E"} for name in built for need in needs[name])
            return supplied and covered([*built, "E"], minutes) == covered("abcdefE", minutes)

        found = plan(
            Demand.of([list(at(*place[name]).values()) for name in "0123456789"]),
            4,
            [site[name] | at(*place[name]) for name in "abcdef"],
            facilities=[site[name] for name in "XYZ"],
            existing=[{"id": "E"} | at(*place["E"])],
            compare_minutes=[2.5],
        )
        choices = [built for size in range(10) for built in itertools.combinations(cost, size)]
        for outcome in found.curve:
            minutes = outcome.max_drive_minutes
            priced = sorted(choices, key=lambda built, cost=cost: sum(map(cost.get, built)))
            cheapest = next(built for built in priced if works(built, minutes))
            assert outcome.cost == sum(map(cost.get, outcome.built)) == sum(map(cost.get, cheapest)), seed
            assert works(outcome.built, minutes), seed
            assert outcome.optimal
            assert outcome.covered_percent == pytest.approx(10 * len(covered("abcdefE", minutes)))
            assert outcome.covered_percent + outcome.out_of_reach_percent == pytest.approx(100)
        used = {name for each in found.sites for name in each.uses}
        assert {each.id for each in found.sites if each.kind == "facility"} <= used
        with_facilities += bool(used)
    assert with_facilities > 75


def test_of_equally_cheap_sites_the_one_with_the_shortest_drives_is_built():
    for order in itertools.permutations([0, 2, 4]):
        found = plan(demand_at(0, 2, 4, requests=[1, 1, 10]), 5, [{"id": f"km {km}"} | at(km) for km in order])
        assert found.built == ["km 4"]
        assert found.mean_drive_minutes == pytest.approx(0.5)


def test_a_request_made_at_a_site_is_covered_by_it():
    found = plan(demand_at(0), 1, [{"id": "here"} | at(0)])
    assert (found.built, found.covered_percent, found.mean_drive_minutes) == (["here"], 100, 0)


def test_existing_stations_may_be_enough():
    found = plan(demand_at(0, 1), 5, [{"id": "new"} | at(0)], existing=[{"id": "old"} | at(2)])
    assert (found.built, found.cost, found.optimal) == ([], 0, True)
    assert [(site.id, site.kind, site.requests) for site in found.sites] == [("old", "existing", 2)]
    assert summary.headline(found) == "Nothing needs to be built."


def test_nothing_is_built_for_the_remotest_and_the_summary_says_so():
    demand = demand_at(*np.linspace(0, 1, 98), 30, 60)
    candidates = [{"id": "town"} | at(0), {"id": "farm"} | at(30)]
    assert plan(demand, 2, candidates).built == ["town", "farm"]
    found = plan(demand, 2, candidates, ignore_remotest_percent=2)
    assert found.built == ["town"]
    assert summary.coverage(found) == (
        "98.0% of 100 requests are then within 2 minutes of a station, 0.5 on average. "
        "No site is near enough to 1.0%. 1.0% are left out as remote."
    )


def test_a_busy_place_far_from_the_rest_is_not_remote():
    demand = demand_at(*np.linspace(0, 20, 40), 25, requests=[1] * 40 + [30])
    assert not demand.remotest(50)[-1]
    assert demand.remotest(50).sum() == 35


def test_merging_keeps_every_request_and_their_centre():
    rng = np.random.default_rng(0)
    demand = Demand.of(rng.normal([52, 13], 0.01, (5000, 2)), rng.integers(0, 4, 5000))
    merged = demand.merged(500)
    assert len(merged.requests) < 300
    assert merged.requests.sum() == demand.requests.sum()
    assert merged.requests @ merged.position == pytest.approx(demand.requests @ demand.position)


def test_large_demand_in_parts_comes_down_to_the_same_places(monkeypatch):
    rng = np.random.default_rng(0)
    places, sites = rng.uniform(0, 0.1, (900, 2)), rng.uniform(0, 0.1, (25, 2))
    monkeypatch.setattr(drives, "_PLACES_AT_ONCE", 128)
    near = drives.drive_minutes(places, sites, ROADS, 4, 10**6)
    minutes = ROADS.legs(places[:, None], sites).seconds / 60
    assert np.array_equal(near.toarray(), np.where(minutes <= 4, minutes, 0))

    wanted = (minutes <= 4).any(axis=1)
    assert np.array_equal(drives.hardest_places(near, wanted, Deadline(0)), np.flatnonzero(wanted))

    def hardest():
        return {tuple(minutes[place] <= 4) for place in drives.hardest_places(near, wanted, Deadline(None))}

    at_once = hardest()
    monkeypatch.setattr(drives, "_ROWS_AT_ONCE", 100)
    assert hardest() == at_once


def test_the_date_line_is_no_barrier():
    found = plan(Demand.of([[-17, 179.99], [-17, -179.99]]), 3, [{"id": "a", "lat": -17, "lon": 179.99}])
    assert found.covered_percent == 100


@pytest.mark.parametrize(
    ("candidates", "more", "message"),
    [
        ([{"id": "a"}, {"id": "a"}], {}, r"candidates\[1\].id: 'a' is already the id of one of the candidates"),
        ([{"id": "a"}], {"existing": [{"id": "a"} | at(1)]}, "already the id of one of the existing stations"),
        ([{"id": "a", "needs": [["depot"]]}], {}, r"candidates\[0\].needs: 'a' needs 'depot', and nothing has that id"),
        ([], {}, "no sites to choose from"),
    ],
)
def test_sites_that_cannot_be_right_are_refused(candidates, more, message):
    with pytest.raises(InvalidInputError, match=message):
        plan(demand_at(0), 5, [each | at(0) for each in candidates], **more)


def test_demand_that_is_empty_far_away_or_too_large_is_refused():
    spec = SitingSpec(candidates=[{"id": "a"} | at(0), {"id": "b"} | at(1)], max_drive_minutes=5)
    with pytest.raises(InvalidInputError, match="no requests"):
        plan_sites(spec, demand_at(0, requests=0), ROADS, 60)
    with pytest.raises(ConflictError, match="no request is within 5 minutes"):
        plan_sites(spec, demand_at(7), ROADS, 60)
    with pytest.raises(TooLargeError, match="over 5 pairs"):
        plan_sites(spec, demand_at(0, 1, 2), ROADS, 60, max_pairs=5)


def test_with_no_time_every_request_is_still_covered():
    spec = SitingSpec(candidates=[{"id": str(km)} | at(km) for km in range(20)], max_drive_minutes=2.5)
    found = plan_sites(spec, demand_at(*range(20)), ROADS, 0)
    assert [(each.covered_percent, each.optimal) for each in found.curve] == [(100, False)]
    assert "Time ran out" in summary.headline(found)


def test_a_search_that_cannot_be_set_up_in_time_is_not_begun(monkeypatch):
    monkeypatch.setattr(siting, "_SET_UP_SECONDS_PER_PAIR", 60)
    monkeypatch.setattr(siting, "checked_network", None)
    candidates = [{"id": str(km), "needs": [["dear", "depot"]]} | at(km) for km in range(20)]
    facilities = [{"id": "dear", "cost": 9}, {"id": "depot", "cost": 2, "needs": [["grid"]]}, {"id": "grid", "cost": 1}]

    found = plan(demand_at(*range(20)), 2.5, candidates, facilities=facilities)

    assert (found.covered_percent, found.optimal) == (100, False)
    assert [site.id for site in found.sites if site.kind == "facility"] == ["depot", "grid"]


@pytest.fixture
def with_a_depot():
    station = {"id": "a<b>", "name": "<script>$map</script>", "cost": 5, "needs": [["depot"], ["grid"]]} | at(1, 2)
    facilities = [{"id": "depot", "cost": 2} | at(3), {"id": "grid", "cost": 1}]
    return plan(demand_at(0, 1, 50), 5, [station], facilities=facilities, compare_minutes=[0.5])


def test_geojson_has_longitude_first_with_links_and_uncovered_requests(with_a_depot):
    station, depot, grid, link, uncovered = as_geojson(with_a_depot)["features"]
    assert station["geometry"] == {"type": "Point", "coordinates": [at(1, 2)["lon"], at(1, 2)["lat"]]}
    assert (station["properties"]["kind"], station["properties"]["uses"]) == ("new", ["depot", "grid"])
    assert grid["geometry"] is None
    assert link["geometry"]["coordinates"] == [station["geometry"]["coordinates"], depot["geometry"]["coordinates"]]
    assert uncovered["properties"] == {"kind": "uncovered", "requests": 1}
