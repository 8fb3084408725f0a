"""The slot model on requests drawn from the forecast. Its prices say what an arrival costs and a pack is worth."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from app.decision.ahead.forecast import Demand
from app.decision.model.costs import STALE_PENALTY
from app.decision.model.policies import SHORTAGE_SECONDS
from app.decision.model.queues import Queues
from app.decision.model.supply import LOOKAHEAD_HORIZON_SECONDS, Supply, build_supply, horizon_slots, tally
from app.decision.snapshot import Snapshot
from app.network.arrays import NONE, Floats, Ints, offsets, part
from app.network.charging import seconds_to_ready
from app.routing import Points, StraightLine, unit_vectors
from app.routing.straight_line import EARTH_RADIUS_KM
from solvers import DispatchPlan, DispatchProblem, solve_dispatch
from solvers.queues.shortlist_scan import Rates, Targets, Vehicles, scan

FIRST_OPTIONS = 8
_MOST_NEW_OPTIONS = 128  # per drawn request and round
_LEAST_GAIN_SECONDS = 15  # that an unlisted station must promise a drawn request, to be listed
_USUAL_SOC_PERCENT = 20  # where no open request tells better
_NEIGHBOURS = 24  # the drawn requests that are asked what they would give for a pack


class PriceSample(NamedTuple):
    """What one draw shows, in seconds of waiting and at the true scale."""

    arrival_seconds: Floats  # [stocks, slots]: what one more arrival adds to everyone's time
    arrivals: Floats  # [stocks, slots], of drawn requests
    pack_seconds: Floats  # [stocks]: what one more swap's packs, ready now, would save


class Offers(NamedTuple):
    """Sorted by drawn request."""

    request: Ints
    stock: Ints


class SampledModel:
    """A snapshot's stations and the vehicles on their way, with stock, bays and vehicles multiplied by `scale`.

    Drawn requests drive in straight lines whatever the network's router: they are too many to route, and only a guess.
    """

    def __init__(
        self, snapshot: Snapshot, travel: StraightLine, slot_seconds: int, packs_per_swap: Floats, scale: int
    ) -> None:
        queues, stocks, rules = Queues(snapshot), snapshot.stocks, snapshot.rules
        supply = build_supply(queues, slot_seconds, horizon_slots(queues, slot_seconds, LOOKAHEAD_HORIZON_SECONDS))
        self._snapshot, self._travel, self._supply, self._scale = snapshot, travel, supply, scale
        self._slot_seconds, self._per_drive_second = slot_seconds, rules.drive_weight / rules.wait_weight
        swaps_so_far = supply.ready_packs.cumsum(axis=1) * scale / packs_per_swap[:, None]
        swaps_so_far = _with_returns(queues, supply, (swaps_so_far + 1e-9).astype(np.int64), scale)
        self._ready = np.diff(swaps_so_far, axis=1, prepend=0)
        self._packs_held = np.diff(queues.sites.pack_start)
        self._penalty = STALE_PENALTY * snapshot.stations.stale[stocks.station]

        places = EARTH_RADIUS_KM * unit_vectors(snapshot.stations.position[stocks.station])
        self._axes = np.argsort(-np.ptp(places, axis=0), kind="stable")
        self._places = places[:, self._axes]
        along = np.argsort(self._places[:, 0], kind="stable")
        self._is_open = ~queues.opening.is_closed_for_good()[stocks.station]
        self._targets = along[self._is_open[along]]

    def arrival_seconds_alone(self) -> Floats:
        """[stocks, slots]: what one more arrival adds if nobody else asks."""
        nobody = np.empty(0, np.int64)
        plan = solve_dispatch(self._problem(np.zeros(1, np.int64), nobody, nobody, nobody, 0 * self._ready))
        return plan.prices.queue.astype(np.float64)

    def play(self, draw: Demand, likely_seconds: Floats) -> PriceSample:
        """Place a draw at least cost. Each request is first offered what is cheapest at the likely prices, and then
        whatever the prices found say would pay: on a fixed short list, requests that cannot leave a crowded centre
        would inflate its prices."""
        drawn, walk_ins = part(draw, draw.station == NONE), self._walk_ins(part(draw, draw.station != NONE))
        place, count = self._in_space(drawn.position), len(drawn.at)
        offers, most = Offers(np.empty(0, np.int64), np.empty(0, np.int64)), FIRST_OPTIONS
        offers = self._widened(offers, drawn, place, likely_seconds, np.full(count, np.inf), most)
        plan = None
        while True:
            seconds = self._drive_seconds(place.take(offers.request, axis=0), offers.stock)
            slot = self._supply.slot_of(drawn.at[offers.request] + seconds)
            cost = np.rint(self._per_drive_second * seconds + self._penalty[offers.stock]).astype(np.int64)
            problem = self._problem(offsets(offers.request, count), offers.stock, slot, cost, walk_ins)
            plan = solve_dispatch(problem, warm_start=plan)
            below = plan.prices.vehicle.astype(np.float64) - _LEAST_GAIN_SECONDS
            wider = self._widened(offers, drawn, place, plan.prices.queue, below, most)
            if len(wider.stock) == len(offers.stock):
                break
            offers, most = wider, min(2 * most, _MOST_NEW_OPTIONS)

        taken, arrivals = plan.option[plan.option != NONE], walk_ins.copy()
        np.add.at(arrivals, (offers.stock[taken], slot[taken]), 1)
        worth = self._pack_seconds(plan, drawn, place, walk_ins)
        return PriceSample(plan.prices.queue.astype(np.float64), arrivals / self._scale, worth)

    def _problem(self, start: Ints, stock: Ints, slot: Ints, cost: Ints, walk_ins: Ints) -> DispatchProblem:
        return DispatchProblem(
            option_start=start,
            option_station=stock,
            option_slot=slot,
            option_cost=cost,
            ready=self._ready,
            committed=self._supply.committed * self._scale + walk_ins,
            swap_capacity=self._supply.swap_capacity * self._scale,
            wait_cost=self._slot_seconds,
            shortage_cost=SHORTAGE_SECONDS,
        )

    def _walk_ins(self, demand: Demand) -> Ints:
        """[stocks, slots]. Each takes the largest of its station's stocks that it accepts, if the station is open."""
        stocks, (count, slots) = self._snapshot.stocks, self._ready.shape
        stock_of = np.full((len(self._snapshot.stations.id), len(self._snapshot.models)), NONE)
        stock_of[stocks.station, stocks.model] = np.arange(count)
        offered = np.where(demand.accepts, stock_of[demand.station], NONE)
        stock = offered[np.arange(len(offered)), np.append(self._packs_held, -1)[offered].argmax(axis=1)]
        kept = (stock != NONE) & self._is_open[stock]
        return tally(stock[kept], demand.at[kept], count, self._slot_seconds, slots)

    def _widened(
        self, offers: Offers, drawn: Demand, place: Floats, prices: Floats | Ints, below: Floats, most: int
    ) -> Offers:
        """With up to `most` more stocks for each request, of those whose cost plus price is `below` its figure."""
        count, stock = len(place), self._targets
        if not count or not len(stock):
            return offers
        start = offsets(offers.request, count)
        vehicles = Vehicles(
            place=place,
            sets_out_seconds=drawn.at,
            destination=np.full((count, 3), np.nan),
            direct_seconds=np.zeros(count),
            reach_km=drawn.reach_km / self._travel.detour_factor,
            accepts=drawn.accepts,
            packs=np.zeros(count, np.int64),
            below=below,
            listed_start=start[:-1],
            listed_stop=start[1:],
            listed_stock=offers.stock,
        )
        table = prices[stock] + self._penalty[stock, None]
        targets = Targets(
            stock, self._places[stock], self._snapshot.stocks.model[stock], self._packs_held[stock], table
        )
        rates = Rates(
            self._travel.min_seconds_per_km,
            float(self._slot_seconds),
            self._per_drive_second,
            0.0,
            0.0,
            drives_straight=True,
        )
        request, found = scan(vehicles, targets, rates, len(prices), min(most, len(stock)))
        request, found = np.concatenate([offers.request, request]), np.concatenate([offers.stock, found])
        order = np.argsort(request, kind="stable")
        return Offers(request[order], found[order])

    def _pack_seconds(self, plan: DispatchPlan, drawn: Demand, place: Floats, walk_ins: Ints) -> Floats:
        """The rack's price only bounds this from above, and is highest at an empty station that nobody wants. So it
        is cut to what a vehicle that is due there, or a drawn request nearby, would gain."""
        is_due = self._supply.committed + walk_ins > 0
        gain = np.where(is_due, plan.prices.queue, 0).max(axis=1).astype(np.float64)
        stocks = self._snapshot.stocks
        for model in range(len(self._snapshot.models)):
            stock = np.flatnonzero((stocks.model == model) & (plan.prices.rack[:, 0] > 0))
            rows = np.flatnonzero(drawn.accepts[:, model])
            if len(stock) and len(rows):
                ranks = range(1, min(_NEIGHBOURS, len(rows)) + 1)
                km, nearby = KDTree(place[rows]).query(self._places[stock], k=list(ranks))
                cost = self._per_drive_second * self._travel.min_seconds_per_km * km + self._penalty[stock, None]
                gain[stock] = np.maximum(gain[stock], (plan.prices.vehicle[rows[nearby]] - cost).max(axis=1))
        return np.asarray(np.minimum(gain, plan.prices.rack[:, 0]) * self._is_open)

    def _in_space(self, points: Points) -> Floats:
        return np.ascontiguousarray(EARTH_RADIUS_KM * unit_vectors(points)[:, self._axes])

    def _drive_seconds(self, place: Floats, stock: Ints) -> Floats:
        apart = place - self._places.take(stock, axis=0)
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", apart, apart)) * self._travel.min_seconds_per_km)


def usual_soc_percent(snapshot: Snapshot) -> float:
    """Of a pack that is handed in."""
    known = snapshot.requests.soc_percent[np.isfinite(snapshot.requests.soc_percent)]
    return float(np.median(known)) if len(known) else _USUAL_SOC_PERCENT


def _with_returns(queues: Queues, supply: Supply, swaps_so_far: Ints, scale: int) -> Ints:
    """The running total of swaps that packs allow, with the packs that drawn requests will hand in.

    When a drawn request swaps is not known before solving, so each pack that no real vehicle takes is counted again one
    cycle after it is ready. That is true where packs are short, and elsewhere their price is nothing anyway.
    """
    snapshot, stocks, sites = queues.snapshot, queues.snapshot.stocks, queues.sites
    stock, soc_percent = np.arange(len(stocks.station)), np.full(len(stocks.station), usual_soc_percent(snapshot))
    charging = seconds_to_ready(stocks.charge_seconds, stock, soc_percent, stocks.ready_soc_percent)
    packs, chargers = np.diff(sites.pack_start[sites.stock_start]), sites.chargers
    turns = np.maximum(packs / np.maximum(chargers, 1), 1)[stocks.station]  # on each charger
    cycle_seconds = (
        np.where(chargers[stocks.station] > 0, charging * turns, np.inf) + sites.swap_seconds[stocks.station]
    )
    cycle = np.clip(np.ceil(cycle_seconds / supply.slot_seconds), 1, supply.slots).astype(np.int64)

    taken, total = supply.committed.sum(axis=1) * scale, swaps_so_far.copy()
    for slot in range(cycle.min(), supply.slots):
        spare = np.maximum(total[stock, np.maximum(slot - cycle, 0)] - taken, 0)
        total[:, slot] += np.where(slot >= cycle, spare, 0)
    return total
