"""The slot model as a min-cost flow, solved over a shortlist that grows until prices prove it complete."""

from functools import partial
from typing import NamedTuple

import numpy as np

from app.decision.model.batch import Batch
from app.decision.model.costs import CostWeights
from app.decision.model.queues import UNLIMITED, Queues
from app.decision.model.shortlist import Shortlist
from app.decision.model.supply import Supply
from app.network.arrays import NONE, Floats, Ints
from solvers import DispatchProblem, max_unassigned_cost, solve_dispatch
from solvers.dispatch.problem import MAX_COST

FIRST_OPTIONS = 8
MOST_NEW_OPTIONS = 128  # per vehicle and round
_MAX_UNASSIGNED_COST = 2**44  # keeps prices exact to well under a unit as floats


class Flow(NamedTuple):
    stock: Ints  # per vehicle of the batch, or NONE
    cost: int
    vehicle_prices: Floats
    queue_prices: Floats  # [stocks, slots]


class SlotModel:
    """A batch, with the vehicles in the queues as committed.

    Where pack counts differ or bays are shared between models, a flow is a relaxation. Each swap then takes the fewest
    packs that any vehicle there could, and either each stock has all of its station's bays, or the stocks are pooled.
    """

    def __init__(
        self,
        queues: Queues,
        shortlist: Shortlist,
        batch: Batch,
        weights: CostWeights,
        supply: Supply,
        shortage_cost: int,
    ) -> None:
        self.queues, self.shortlist, self.batch, self.weights, self.supply = queues, shortlist, batch, weights, supply
        self.wait_cost, self.shortage_cost = round(weights.per_wait_second * supply.slot_seconds), shortage_cost
        snapshot, lines = queues.snapshot, queues.lines
        requests, stocks = snapshot.requests, snapshot.stocks

        accepts, packs = requests.accepts[batch.rows], requests.packs[batch.rows, None]
        fewest = np.where(accepts, packs, UNLIMITED).min(axis=0)[stocks.model]
        most = np.where(accepts, packs, 0).max(axis=0)[stocks.model]
        np.minimum.at(fewest, lines.stock[supply.queued], lines.packs[supply.queued])
        np.maximum.at(most, lines.stock[supply.queued], lines.packs[supply.queued])
        used_at = stocks.station[most > 0]
        self.shares_bays = bool((used_at[1:] == used_at[:-1]).any())
        self.is_flow = bool((fewest >= most).all()) and not self.shares_bays
        self._ready = supply.ready_swaps(fewest)

        groups = len(snapshot.stations.id) + len(snapshot.zone_quota)
        dearest = min(max_unassigned_cost(len(batch.rows), len(stocks.station), groups), _MAX_UNASSIGNED_COST)
        self.unassigned_cost = (batch.urgency + 1) * (dearest // (int(batch.urgency.max()) + 1))
        self.places = UNLIMITED if batch.allowance is None else batch.allowance + int(batch.is_diverted.sum())
        shortlist.widen(batch.rows, weights, FIRST_OPTIONS)

    def solve(self, *, pooled: bool = False) -> Flow:
        """A cheapest flow over all stations, listed or not."""
        with_options, pool_of = self._problem_without_options(pooled)
        most, plan = FIRST_OPTIONS, None
        while True:
            start, pair, cost = self._cheapest_at_each_station() if pooled else self.offers()
            stock, drive_seconds = self.shortlist.pairs.stock[pair], self.shortlist.pairs.drive_seconds[pair]
            limit = None if self.batch.allowance is None else self.places + len(self.supply.queued)
            slot = self.supply.slot_of(drive_seconds)
            problem = with_options(start, pool_of[stock], slot, cost, network_limit=limit)
            plan = solve_dispatch(problem, warm_start=plan)
            prices = plan.prices.vehicle.astype(np.float64), plan.prices.queue[pool_of].astype(np.float64)
            flow = Flow(np.append(stock, NONE)[plan.option], plan.cost, *prices)
            # Costs are rounded to whole numbers, so an option must promise half a unit to gain a whole one.
            below = np.where(start[1:] > start[:-1], flow.vehicle_prices - 0.49, np.inf)
            if self.shortlist.widen(self.batch.rows, self.weights, most, below, flow.queue_prices):
                most = min(2 * most, MOST_NEW_OPTIONS)
            elif not self._take_back_spare_places(flow):
                return flow

    def offers(self) -> tuple[Ints, Ints, Ints]:
        """The batch's usable pairs: where each vehicle's start, their places in the shortlist, and their costs."""
        request, cost = self.shortlist.pairs.request, self.shortlist.options(self.weights).cost
        in_batch = np.zeros(len(self.shortlist.origin), dtype=np.bool_)
        in_batch[self.batch.rows] = True
        pair = np.flatnonzero(in_batch[request] & np.isfinite(cost))
        return self._starts(pair), pair, np.rint(np.minimum(cost[pair], MAX_COST)).astype(np.int64)

    def _starts(self, pair: Ints) -> Ints:
        return np.append(np.searchsorted(self.shortlist.pairs.request[pair], self.batch.rows), len(pair))

    def _cheapest_at_each_station(self) -> tuple[Ints, Ints, Ints]:
        (_, pair, cost), pairs = self.offers(), self.shortlist.pairs
        trip = pairs.request[pair] * len(self.queues.sites.zone) + pairs.station[pair]
        kept = np.lexsort((cost, trip))[np.diff(trip, prepend=NONE) > 0]
        return self._starts(pair[kept]), pair[kept], cost[kept]

    def _problem_without_options(self, pooled: bool) -> tuple[partial[DispatchProblem], Ints]:
        """The problem's stations are stocks or pools of them. With it comes each stock's row in those."""
        station, capacity = self.queues.snapshot.stocks.station, self.supply.swap_capacity
        ready, committed, pool_of = self._ready, self.supply.committed, np.arange(len(station))
        if pooled:
            station, first, pool_of = np.unique(station, return_index=True, return_inverse=True)
            ready, committed = np.add.reduceat(ready, first), np.add.reduceat(committed, first)
            capacity = capacity[first]
        problem = partial(DispatchProblem, ready=ready, committed=committed, swap_capacity=capacity)
        problem = partial(problem, wait_cost=self.wait_cost, shortage_cost=self.shortage_cost)
        if self.batch.is_limited:
            problem = partial(problem, unassigned_cost=self.unassigned_cost, station_zone=station, **self._quotas())
        return problem, pool_of

    def _quotas(self) -> dict[str, Ints]:
        """The solver's zones are the real stations, and around those the operator's zones."""
        snapshot, lines, zone = self.queues.snapshot, self.queues.lines, self.queues.snapshot.stations.zone
        stations, zones, queued_at = len(zone), len(snapshot.zone_quota), lines.station[self.supply.queued]
        counted = np.concatenate([queued_at, stations + self.queues.sites.zone[queued_at]])
        room = np.maximum(np.concatenate([lines.room, lines.zone_room[:-1]]), 0)
        limit = room + np.bincount(counted, minlength=stations + zones + 1)[:-1]
        return {
            "zone_limit": np.where(np.concatenate([snapshot.stations.quota, snapshot.zone_quota]) == NONE, -1, limit),
            "zone_parent": np.concatenate([np.where(zone == NONE, -1, stations + zone), np.full(zones, -1)]),
        }

    def _take_back_spare_places(self, flow: Flow) -> bool:
        """Under rationing, the place kept for a diverted vehicle that has nowhere to go is not for another."""
        if self.batch.allowance is None:
            return False
        served = flow.stock != NONE
        self.places = self.batch.allowance + int((served & self.batch.is_diverted).sum())
        return int(served.sum()) > self.places
