"""The slot model as a min-cost flow, solved over a shortlist that grows until prices prove it complete."""

from __future__ import annotations

from typing import Any

import numpy as np

from app.dispatch.model.batch import Batch
from app.dispatch.model.queues import UNLIMITED, Queues
from app.dispatch.model.shortlist import Shortlist
from app.dispatch.model.supply import Supply
from app.dispatch.model.tariffs import Tariff
from app.dispatch.snapshot import NONE, Floats, Ints
from solvers import DispatchPlan, DispatchProblem, max_unassigned_cost, solve_dispatch
from solvers.dispatch_problem import MAX_COST

FIRST_OPTIONS = 8
MOST_NEW_OPTIONS = 128  # per vehicle and round
_MAX_UNASSIGNED_COST = 2**44  # keeps prices exact to well under a unit as floats


class SlotModel:
    """A batch, with the vehicles in the queues as committed.

    Where bays are shared between models or pack counts differ, the flow is a relaxation: each stock has all of its
    station's bays, and each swap takes the fewest packs that any vehicle there could.
    """

    def __init__(
        self, queues: Queues, shortlist: Shortlist, batch: Batch, tariff: Tariff, supply: Supply, shortage_cost: int
    ) -> None:
        self.queues, self.shortlist, self.batch, self.tariff, self.supply = queues, shortlist, batch, tariff, supply
        self.wait_cost, self.shortage_cost = round(tariff.per_wait_second * supply.slot_seconds), shortage_cost
        snapshot, lines = queues.snapshot, queues.lines
        requests, stocks = snapshot.requests, snapshot.stocks

        accepts, packs = requests.accepts[batch.rows], requests.packs[batch.rows, None]
        fewest = np.where(accepts, packs, UNLIMITED).min(axis=0)[stocks.model]
        most = np.where(accepts, packs, 0).max(axis=0)[stocks.model]
        np.minimum.at(fewest, lines.stock[supply.queued], lines.packs[supply.queued])
        np.maximum.at(most, lines.stock[supply.queued], lines.packs[supply.queued])
        used_at = stocks.station[most > 0]
        self.is_exact = bool((fewest >= most).all() and (used_at[1:] != used_at[:-1]).all())
        self._ready = supply.ready_swaps(np.where(most > 0, fewest, 1))

        groups = len(snapshot.stations.id) + len(snapshot.zone_quota)
        dearest = min(max_unassigned_cost(len(batch.rows), len(stocks.station), groups), _MAX_UNASSIGNED_COST)
        self.unassigned_cost = (batch.urgency + 1) * (dearest // (int(batch.urgency.max()) + 1))
        self.places = UNLIMITED if batch.allowance is None else batch.allowance + int(batch.is_diverted.sum())
        self._limits = self._quotas() if batch.is_limited else {}

    def solve(self) -> DispatchPlan:
        """A cheapest flow over all stations, listed or not. Its vehicles are the batch's, its stations are stocks."""
        rows, most, plan = self.batch.rows, FIRST_OPTIONS, None
        self.shortlist.widen(rows, self.tariff, most)
        while True:
            problem = self._problem()
            plan = solve_dispatch(problem, warm_start=plan)
            # Costs are rounded to whole numbers, so an option must promise half a unit to gain a whole one.
            below = np.where(np.diff(problem.option_start) > 0, plan.prices.vehicle - 0.49, np.inf)
            if self.shortlist.widen(rows, self.tariff, most, below, plan.prices.queue.astype(np.float64)):
                most = min(2 * most, MOST_NEW_OPTIONS)
            elif not self._take_back_spare_places(plan):
                return plan

    def offers(self) -> tuple[Ints, Ints, Ints]:
        """The batch's usable pairs: where each vehicle's start, their places in the shortlist, and their costs."""
        request, cost = self.shortlist.pairs.request, self.shortlist.options(self.tariff).cost
        in_batch = np.zeros(len(self.shortlist.origin), dtype=np.bool_)
        in_batch[self.batch.rows] = True
        pair = np.flatnonzero(in_batch[request] & np.isfinite(cost))
        start = np.append(np.searchsorted(request[pair], self.batch.rows), len(pair))
        return start, pair, _whole(cost[pair])

    def _problem(self) -> DispatchProblem:
        (start, pair, cost), pairs, supply = self.offers(), self.shortlist.pairs, self.supply
        return DispatchProblem(
            option_start=start,
            option_station=pairs.stock[pair],
            option_slot=supply.slot_of(pairs.drive_seconds[pair]),
            option_cost=cost,
            ready=self._ready,
            committed=supply.committed,
            swap_capacity=supply.swap_capacity,
            wait_cost=self.wait_cost,
            shortage_cost=self.shortage_cost,
            network_limit=None if self.batch.allowance is None else self.places + len(supply.queued),
            **self._limits,
        )

    def _quotas(self) -> dict[str, Any]:
        """The solver's stations are stocks, so its zones are the stations, and around those the operator's zones."""
        snapshot, lines, zone = self.queues.snapshot, self.queues.lines, self.queues.snapshot.stations.zone
        stations, zones, queued_at = len(zone), len(snapshot.zone_quota), lines.station[self.supply.queued]
        counted = np.concatenate([queued_at, stations + self.queues.sites.zone[queued_at]])
        room = np.maximum(np.concatenate([lines.room, lines.zone_room[:-1]]), 0)
        limit = room + np.bincount(counted, minlength=stations + zones + 1)[:-1]
        return {
            "unassigned_cost": self.unassigned_cost,
            "station_zone": snapshot.stocks.station,
            "zone_limit": np.where(np.concatenate([snapshot.stations.quota, snapshot.zone_quota]) == NONE, -1, limit),
            "zone_parent": np.concatenate([np.where(zone == NONE, -1, stations + zone), np.full(zones, -1)]),
        }

    def _take_back_spare_places(self, plan: DispatchPlan) -> bool:
        """Under rationing, the place kept for a diverted vehicle that has nowhere to go is not for another."""
        if self.batch.allowance is None:
            return False
        served = plan.station != NONE
        self.places = self.batch.allowance + int((served & self.batch.is_diverted).sum())
        return int(served.sum()) > self.places


def _whole(cost: Floats) -> Ints:
    return np.rint(np.minimum(cost, MAX_COST)).astype(np.int64)
