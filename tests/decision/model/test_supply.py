import math

from app.decision.model.queues import Queues
from app.decision.model.supply import build_supply, horizon_slots
from tests.decision.snapshots import a_request, a_snapshot, a_station


def supply_of(*things, slots=6):
    return build_supply(Queues(a_snapshot(*things)), 180, slots)


def test_packs_count_in_the_slot_where_they_become_ready_those_handed_in_too():
    station = a_station("s", 0, [-5, 1, 4, 99, math.inf], charge_minutes=18)

    supply = supply_of(station, a_request("v", station="s", arrives=3.5, soc=45))

    assert supply.ready_packs.tolist() == [[2, 1, 0, 0, 0, 1]]
    assert supply.committed.tolist() == [[0, 1, 0, 0, 0, 0]]


def test_a_swap_under_way_has_taken_its_packs_and_holds_its_bay():
    supply = supply_of(
        a_station("s", 0, swap_minutes=6), a_request("v", station="s", arrived=True, arrives=-2, packs=2)
    )

    assert (supply.ready_packs[0, 0], supply.committed.sum()) == (3, 0)
    assert supply.swap_capacity.tolist() == [[0, 1, 0, 1, 0, 1]]


def test_capacity_rounds_its_running_total_and_stops_while_closed():
    stations = a_station("quick", 0, swap_minutes=2), a_station("lunch", 0, closed=[(3, 9)]), a_station("no", 0, bays=0)

    assert supply_of(*stations).swap_capacity.tolist() == [[2, 1, 2, 1, 2, 1], [1, 0, 0, 1, 1, 1], [0] * 6]


def test_the_horizon_grows_with_the_backlog_up_to_six_hours():
    def slots(ready_minutes):
        return horizon_slots(Queues(a_snapshot(a_station("s", 0, [ready_minutes]), a_request("v", station="s"))), 180)

    assert [slots(0), slots(60), slots(900), slots(math.inf)] == [30, 50, 120, 30]
