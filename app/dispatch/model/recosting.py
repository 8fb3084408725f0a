"""The slot model where it is not a flow: the true cost of a plan, and a search for the best plan of a small batch.

Each stock serves in order of arrival, so a vehicle can start once its stock has had packs for it and for all ahead of
it; the station's bays then take whoever can start. One more vehicle never lowers the others' total wait, so the cost
of a partial plan, plus the cheapest option of each vehicle still to place, bounds every plan that extends it.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from app.dispatch.model.flow import SlotModel
from app.dispatch.snapshot import NONE, Floats, Ints

MOST_VEHICLES_SEARCHED = 8
_MOST_STEPS = 20_000
_MOST_OPTIONS = 64  # per vehicle


class Visit(NamedTuple):
    arrives: float
    request: int
    slot: int
    stock: int
    packs: int


class Recosting:
    """Make it before any of the batch joins the queues. A plan is each vehicle's stock, or NONE."""

    def __init__(self, model: SlotModel) -> None:
        self._model = model
        lines, supply, queued = model.queues.lines, model.supply, model.supply.queued
        self._station_of: list[int] = model.queues.snapshot.stocks.station.tolist()
        self._committed = self._by_station(self._visits(queued, lines.stock[queued], lines.arrives[queued]))
        self._packs_so_far = cache(lambda stock: supply.ready_packs[stock].cumsum().tolist())
        self._swaps_so_far = cache(lambda stock: [0, *supply.swap_capacity[stock].cumsum().tolist()])
        self._base = {station: self._waiting_cost(visits) for station, visits in self._committed.items()}

    def cost(self, stock: Ints) -> int:
        """On the flow's terms: a vehicle that has options and takes none pays for that."""
        model, served = self._model, stock != NONE
        start, pair, cost = model.offers()
        taken = model.shortlist.find(model.batch.rows[served], stock[served])
        visits = self._visits(model.batch.rows[served], stock[served], model.shortlist.pairs.drive_seconds[taken])
        waiting = sum(self._added(station, new) for station, new in self._by_station(visits).items())
        forgone = model.unassigned_cost[~served & (np.diff(start) > 0)]
        return sum(self._base.values()) + waiting + int(cost[np.searchsorted(pair, taken)].sum() + forgone.sum())

    def search(self, stock: Ints) -> tuple[Ints, bool]:
        """Branch and bound from a known plan: the best one found, and whether it is proven best."""
        model, best_cost = self._model, self.cost(stock) - sum(self._base.values())
        is_complete = self._list_all_that_could_pay(best_cost)
        choices = self._choices()
        least_after = [*accumulate((each[0][0] for each in reversed(choices)), initial=0)][::-1]
        room, zone_room = model.queues.lines.room.tolist(), model.queues.lines.zone_room.tolist()
        zone_of, added = model.queues.sites.zone.tolist(), cache(self._added)
        best, plan, steps = stock, [NONE] * len(choices), 0
        sent: dict[int, tuple[Visit, ...]] = defaultdict(tuple)

        def extend(vehicle: int, cost: int, places: int) -> None:
            nonlocal best, best_cost, steps
            if cost + least_after[vehicle] >= best_cost:
                return
            if vehicle == len(choices):
                best, best_cost = np.array(plan), cost
                return
            for option_cost, visit in choices[vehicle]:
                steps += 1
                if cost + option_cost + least_after[vehicle + 1] >= best_cost or steps > _MOST_STEPS:
                    return
                if visit is None:
                    plan[vehicle] = NONE
                    extend(vehicle + 1, cost + option_cost, places)
                    continue
                station = self._station_of[visit.stock]
                zone, before = zone_of[station], sent[station]
                if min(places, room[station], zone_room[zone]) > 0:
                    plan[vehicle], sent[station] = visit.stock, (*before, visit)
                    room[station], zone_room[zone] = room[station] - 1, zone_room[zone] - 1
                    waiting = added(station, sent[station]) - added(station, before)
                    extend(vehicle + 1, cost + option_cost + waiting, places - 1)
                    room[station], zone_room[zone], sent[station] = room[station] + 1, zone_room[zone] + 1, before

        extend(0, 0, model.places)
        return best, is_complete and steps <= _MOST_STEPS

    def _list_all_that_could_pay(self, added_cost: int) -> bool:
        """Widen the shortlist to every option cheap enough to be in a better plan, unless those are too many."""
        model = self._model
        rows, shortlist = model.batch.rows, model.shortlist
        for _ in range(2):
            least = np.array([each[0][0] for each in self._choices()])
            # A vehicle's cheapest option may be unlisted. The first round finds it, and the second then uses it.
            if not shortlist.widen(rows, model.tariff, _MOST_OPTIONS, added_cost - least.sum() + least + 0.5):
                return True
        return False

    def _choices(self) -> list[list[tuple[int, Visit | None]]]:
        """Each vehicle's options with their costs, cheapest first; None stands for going without."""
        model, pairs = self._model, self._model.shortlist.pairs
        start, pair, cost = model.offers()
        visits = self._visits(pairs.request[pair], pairs.stock[pair], pairs.drive_seconds[pair])
        options = list(zip(cost.tolist(), visits, strict=True))
        return [
            [*sorted(options[first:stop]), (without if first < stop else 0, None)]
            for (first, stop), without in zip(pairwise(start.tolist()), model.unassigned_cost.tolist(), strict=True)
        ]

    def _visits(self, rows: Ints, stock: Ints, arrives: Floats) -> list[Visit]:
        columns = arrives, rows, self._model.supply.slot_of(arrives), stock, self._model.queues.lines.packs[rows]
        return list(map(Visit, *(column.tolist() for column in columns)))

    def _by_station(self, visits: list[Visit]) -> dict[int, list[Visit]]:
        grouped = defaultdict(list)
        for visit in visits:
            grouped[self._station_of[visit.stock]].append(visit)
        return dict(grouped)

    def _added(self, station: int, visits: Iterable[Visit]) -> int:
        return self._waiting_cost([*self._committed.get(station, ()), *visits]) - self._base.get(station, 0)

    def _waiting_cost(self, visits: list[Visit]) -> int:
        """Of the given visits to one station."""
        model, slots = self._model, self._model.supply.slots
        wanted, could_start = Counter[int](), []
        for visit in sorted(visits):
            wanted[visit.stock] += visit.packs
            could_start.append(max(visit.slot, bisect_left(self._packs_so_far(visit.stock), wanted[visit.stock])))
        cost, turn = -model.wait_cost * sum(visit.slot for visit in visits), 0
        for slot in sorted(could_start):
            swaps_before = self._swaps_so_far(visits[0].stock)
            turn = max(turn, swaps_before[slot]) + 1
            starts = bisect_left(swaps_before, turn) - 1
            cost += model.wait_cost * starts + model.shortage_cost * (starts == slots)
        return cost
