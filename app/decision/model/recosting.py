"""The slot model where it is not a flow: the true cost of a plan, and a search for the best plan of a small batch.

One more vehicle never lowers the others' total wait. So the cost of a partial plan, plus the cheapest option of each
vehicle still to place, bounds every plan that extends it.
"""

from collections import defaultdict
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from app.decision.model.flow import SlotModel
from app.network.arrays import NONE, Floats, Ints
from solvers.queues.slot_queue import waiting_cost

MOST_VEHICLES_SEARCHED = 8
_MOST_STEPS = 20_000
_MOST_NEW_OPTIONS = 64  # per vehicle


class Visit(NamedTuple):
    """Visits to one station sort into the order that `waiting_cost` needs."""

    station: int
    stock: int
    arrives: float
    request: int
    slot: int
    packs: int


def true_cost(model: SlotModel, stock: Ints) -> int:
    """Of giving each vehicle of the batch a stock, or NONE. As in the flow, one that had options pays for NONE."""
    served, lines, queued = stock != NONE, model.queues.lines, model.supply.queued
    start, pair, option_cost = model.offers()
    taken = model.shortlist.find(model.batch.rows[served], stock[served])
    rows, stock = np.append(queued, model.batch.rows[served]), np.append(lines.stock[queued], stock[served])
    arrives = np.append(lines.arrives[queued], model.shortlist.pairs.drive_seconds[taken])
    station = model.queues.snapshot.stocks.station[stock]
    visits = np.column_stack([station, stock, model.supply.slot_of(arrives), lines.packs[rows]])
    forgone = model.unassigned_cost[~served & (np.diff(start) > 0)].sum()
    waiting = _waiting_cost(model, visits[np.lexsort((rows, arrives, stock))])
    return int(option_cost[np.searchsorted(pair, taken)].sum() + forgone + waiting)


def search(model: SlotModel, stock: Ints, cost: int) -> tuple[Ints, int, bool]:
    """Branch and bound from a known plan: the best one found, its cost, and whether it is proven best."""
    lines, queued = model.queues.lines, model.supply.queued
    committed = defaultdict(list)
    for visit in _visits(model, queued, lines.stock[queued], lines.arrives[queued]):
        committed[visit.station].append(visit)

    @cache
    def waiting_at(station: int, new: tuple[Visit, ...]) -> int:
        visits = [(station, each.stock, each.slot, each.packs) for each in sorted([*committed[station], *new])]
        return _waiting_cost(model, np.array(visits)) if visits else 0

    nobody = np.full(len(stock), NONE)
    base = true_cost(model, nobody) - int(model.unassigned_cost[np.diff(model.offers()[0]) > 0].sum())
    is_complete = _list_all_that_could_pay(model, cost - base)
    choices = _choices(model)
    least_from = [*accumulate((each[0][0] for each in reversed(choices)), initial=0)][::-1]
    room, zone_room, zone_of = lines.room.tolist(), lines.zone_room.tolist(), model.queues.sites.zone.tolist()
    plan, steps = nobody.tolist(), 0
    sent: dict[int, tuple[Visit, ...]] = defaultdict(tuple)

    def extend(vehicle: int, so_far: int, places: int) -> None:
        nonlocal stock, cost, steps
        if vehicle == len(choices):
            if so_far < cost:
                stock, cost = np.array(plan), so_far
            return
        for option_cost, visit in choices[vehicle]:
            steps += 1
            if so_far + option_cost + least_from[vehicle + 1] >= cost or steps > _MOST_STEPS:
                return
            if visit is None:
                plan[vehicle] = NONE
                extend(vehicle + 1, so_far + option_cost, places)
                continue
            station, zone, before = visit.station, zone_of[visit.station], sent[visit.station]
            if min(places, room[station], zone_room[zone]) > 0:
                plan[vehicle], sent[station] = visit.stock, (*before, visit)
                room[station], zone_room[zone] = room[station] - 1, zone_room[zone] - 1
                waiting = waiting_at(station, sent[station]) - waiting_at(station, before)
                extend(vehicle + 1, so_far + option_cost + waiting, places - 1)
                room[station], zone_room[zone], sent[station] = room[station] + 1, zone_room[zone] + 1, before

    extend(0, base, model.places)
    return stock, cost, is_complete and steps <= _MOST_STEPS


def _list_all_that_could_pay(model: SlotModel, added_cost: int) -> bool:
    """Widen the shortlist to every option cheap enough to be in a better plan, unless those are too many.

    Once a round adds nothing, each vehicle's cheapest option is listed too, so the figures that it used were right.
    """
    for _ in range(3):
        least = np.array([each[0][0] for each in _choices(model)])
        below = added_cost - least.sum() + least + 0.5
        if not model.shortlist.widen(model.batch.rows, model.weights, _MOST_NEW_OPTIONS, below):
            return True
    return False


def _choices(model: SlotModel) -> list[list[tuple[int, Visit | None]]]:
    """Each vehicle's options with their costs, cheapest first; None stands for going without."""
    (start, pair, cost), pairs = model.offers(), model.shortlist.pairs
    visits = _visits(model, pairs.request[pair], pairs.stock[pair], pairs.drive_seconds[pair])
    options = list(zip(cost.tolist(), visits, strict=True))
    return [
        [*sorted(options[first:stop]), (without if first < stop else 0, None)]
        for (first, stop), without in zip(pairwise(start.tolist()), model.unassigned_cost.tolist(), strict=True)
    ]


def _visits(model: SlotModel, rows: Ints, stock: Ints, arrives: Floats) -> list[Visit]:
    station, packs = model.queues.snapshot.stocks.station[stock], model.queues.lines.packs[rows]
    columns = station, stock, arrives, rows, model.supply.slot_of(arrives), packs
    return list(map(Visit, *(column.tolist() for column in columns)))


def _waiting_cost(model: SlotModel, visits: Ints) -> int:
    supply = model.supply
    return waiting_cost(visits, supply.ready_packs, supply.swap_capacity, model.wait_cost, model.shortage_cost)
