"""The pairs of a request and a stock that have been routed. The list grows only where prices say that it might pay."""

from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.cores import in_parts
from app.decision.model.costs import STALE_PENALTY, CostWeights
from app.decision.model.queues import Queues, charge_seconds
from app.decision.snapshot import Snapshot
from app.network.arrays import Flags, Floats, Ints, offsets
from app.routing import Points, Router, unit_vectors
from app.routing.straight_line import EARTH_RADIUS_KM
from solvers.queues.queue_replay import Options
from solvers.queues.shortlist_scan import BAND_KM, Rates, Targets, Vehicles, scan

_SLACK_KM = 1e-6  # for rounding, so that a station exactly at the edge of range is in it


class Obstacle(IntEnum):
    """Why a vehicle may not be sent to a station. Where several hold, the last one counts."""

    NONE = 0
    CLOSED = 1
    BARRED = 2
    OUT_OF_RANGE = 3
    NO_ROUTE = 4


OBSTACLE_NAMES = np.array([each.name.lower() if each else None for each in Obstacle])


class Pairs(NamedTuple):
    """Sorted by request, then stock."""

    request: Ints
    stock: Ints
    station: Ints
    drive_seconds: Floats
    km: Floats
    detour_seconds: Floats
    charge_seconds: Floats
    obstacle: Ints


class Shortlist:
    def __init__(self, queues: Queues, router: Router) -> None:
        self._opening, self._packs_held = queues.opening, np.diff(queues.sites.pack_start)
        self._priced: tuple[CostWeights, Floats | None, Targets] | None = None  # as last searched
        self.start_over(queues.snapshot, router)

    def start_over(self, snapshot: Snapshot, router: Router) -> None:
        """With no pairs, for a snapshot that may differ from the last in its requests alone."""
        self.snapshot, self.router, requests = snapshot, router, snapshot.requests
        self.origin: Points = requests.position.copy()
        self.origin[requests.arrived] = snapshot.stations.position[requests.station[requests.arrived]]
        self.is_located: Flags = np.isfinite(self.origin[:, 0]) & np.isfinite(requests.soc_percent)
        self.is_lost: Flags = ~self.is_located | (requests.position_stale & ~requests.arrived)
        usable_percent = np.fmax(requests.soc_percent - snapshot.rules.reserve_soc_percent, 0)
        self.above_reserve_km: Floats = usable_percent / 100 * requests.range_km + _SLACK_KM
        self.reach_km = self.above_reserve_km.copy()
        self._direct_seconds = np.where(np.isnan(requests.destination[:, 0]), np.inf, np.nan)  # NaN: not yet routed
        no_rows, no_values = np.empty(0, dtype=np.int64), np.empty(0)
        self.pairs = Pairs(no_rows, no_rows, no_rows, no_values, no_values, no_values, no_values, no_rows)
        self.start = np.zeros(len(requests.id) + 1, dtype=np.int64)
        self._keys = no_rows
        self._costed: tuple[CostWeights, Floats] | None = None  # the pairs' costs under the weights last asked for

    def find(self, rows: Ints, stock: Ints) -> Ints:
        """Where the given pairs are in the list."""
        return np.searchsorted(self._keys, self._key(rows, stock))

    def is_barred(self, rows: Ints, station: Ints) -> Flags:
        bars, stations = self.snapshot.bars, len(self.snapshot.stations.id)
        if not len(bars.request):
            return np.zeros(len(rows), dtype=np.bool_)
        barred = np.isin(rows * stations + station, bars.request * stations + bars.station)
        return np.asarray(barred & (self.snapshot.requests.pinned_station[rows] != station))

    def set_reserve(self, rows: Ints, *, may_use: bool) -> None:
        requests, pairs = self.snapshot.requests, self.pairs
        whole_km = requests.soc_percent[rows] / 100 * requests.range_km[rows] + _SLACK_KM
        self.reach_km[rows] = whole_km if may_use else self.above_reserve_km[rows]
        if len(own := np.flatnonzero(np.isin(pairs.request, rows))):
            columns = pairs.request[own], pairs.station[own], pairs.drive_seconds[own], pairs.km[own]
            pairs.obstacle[own], self._costed = self._obstacles(*columns), None

    def options(self, weights: CostWeights) -> Options:
        pairs, wait_cost = self.pairs, float(weights.per_wait_second)
        if self._costed is None or self._costed[0] is not weights:
            self._costed = weights, self._costs(weights, pairs)
        cost = self._costed[1]
        return Options(
            self.start, pairs.station, pairs.stock, pairs.drive_seconds, pairs.charge_seconds, cost, wait_cost
        )

    def penalty(self, weights: CostWeights, rows: Ints, stock: Ints) -> Floats:
        stale = self.snapshot.stations.stale[self.snapshot.stocks.station[stock]]
        return np.asarray(STALE_PENALTY * stale + weights.empty_penalty * self.has_too_few_packs(rows, stock))

    def has_too_few_packs(self, rows: Ints, stock: Ints) -> Flags:
        return np.asarray(self._packs_held[stock] < self.snapshot.requests.packs[rows])

    def widen(
        self, rows: Ints, weights: CostWeights, most: int, below: Floats | None = None, prices: Floats | None = None
    ) -> int:
        """Add each request's `most` promising stocks, of those in range whose cost plus price could be `below` its
        figure. `prices` is [stocks, slots]. Returns how many pairs were added."""
        if self._priced is None or self._priced[0] is not weights or self._priced[1] is not prices:
            self._priced = weights, prices, self._targets(self._open_stocks, self._price_table(weights, prices))
        rates = Rates(
            seconds_per_km=float(self.router.min_seconds_per_km),
            slot_seconds=float(weights.slot_seconds),
            per_second=float(weights.per_drive_second),
            per_km=float(weights.per_km * self.router.min_detour_factor),
            too_few_packs=float(weights.empty_penalty),
        )
        reach_km = self.reach_km[rows] / self.router.min_detour_factor
        vehicles = self._vehicles(rows, reach_km, below, weights.counts_detour)
        return self._add_found(rows, vehicles, self._priced[2], rates, most)

    def add_nearest(self, rows: Ints, most: int) -> None:
        """Make sure of each request's nearest compatible stocks, even if they are closed or out of range."""
        if not len(rows):
            return
        vehicles = self._vehicles(rows, np.full(len(rows), np.inf), None, counts_detour=False)
        vehicles = vehicles._replace(listed_stop=vehicles.listed_start)
        self._add_found(rows, vehicles, self._every_target, Rates(0.0, 1.0, 0.0, 1.0, 0.0), most)

    def add_stations(self, rows: Ints, station: Ints) -> None:
        """Add what each request accepts at the station beside it."""
        stocks = self.snapshot.stocks
        first, stop = np.searchsorted(stocks.station, station), np.searchsorted(stocks.station, station, side="right")
        index, step = np.nonzero(np.arange(len(self.snapshot.models)) < (stop - first)[:, None])
        rows, stock = rows[index], first[index] + step
        accepted = self.snapshot.requests.accepts[rows, stocks.model[stock]]
        self._add(rows[accepted], stock[accepted])

    def detour_seconds(self, rows: Ints, station: Ints, drive_seconds: Floats) -> Floats:
        """The drive, plus what stopping at the station adds to the way on to the request's destination."""
        direct = self._direct(rows)
        bound = np.flatnonzero(np.isfinite(direct) & np.isfinite(drive_seconds))
        detour = drive_seconds.copy()
        if len(bound):
            stops = self.snapshot.stations.position[station[bound]]
            ends = self.snapshot.requests.destination[rows[bound]]
            onward, drive = self.router.legs(stops, ends).seconds, drive_seconds[bound]
            detour[bound] = np.where(np.isfinite(onward), np.maximum(drive + onward - direct[bound], 0), 2 * drive)
        return detour

    def _price_table(self, weights: CostWeights, prices: Floats | None) -> Floats:
        snapshot, tolls = self.snapshot, weights.toll_seconds
        slots = tolls.shape[1] if prices is None else prices.shape[1]
        shared = min(slots, tolls.shape[1]) - 1  # the last slot has no end, so its least toll is none
        table = np.zeros((len(tolls), slots)) if prices is None else prices.astype(np.float64)
        table[:, :shared] += weights.per_wait_second * tolls[:, :shared]
        if weights.per_drive_slot:
            table += weights.per_drive_slot * np.arange(1, slots + 1)
        table[snapshot.stations.stale[snapshot.stocks.station]] += STALE_PENALTY
        return table

    def _costs(self, weights: CostWeights, pairs: Pairs) -> Floats:
        usable = pairs.obstacle == Obstacle.NONE
        drive, km = np.where(usable, pairs.drive_seconds, 0), np.where(usable, pairs.km, 0)
        cost = weights.per_drive_second * (
            np.where(usable, pairs.detour_seconds, 0) if weights.counts_detour else drive
        )
        cost += weights.per_wait_second * toll_seconds(weights, pairs.stock, drive)
        cost += weights.per_km * km + weights.per_drive_slot * (drive // weights.slot_seconds + 1)
        cost += self.penalty(weights, pairs.request, pairs.stock)
        cost[~usable] = np.inf
        return cost

    def _direct(self, rows: Ints) -> Floats:
        """The drive straight to each destination: infinite without one, or without a route to it."""
        unrouted = np.isnan(self._direct_seconds[rows])
        if unrouted.any():
            new = np.unique(rows[unrouted])
            self._direct_seconds[new] = self.router.legs(
                self.origin[new], self.snapshot.requests.destination[new]
            ).seconds
        return self._direct_seconds[rows]

    def _key(self, rows: Ints, stock: Ints) -> Ints:
        return rows * len(self._packs_held) + stock

    def _vehicles(self, rows: Ints, reach_km: Floats, below: Floats | None, counts_detour: bool) -> Vehicles:
        requests = self.snapshot.requests
        direct = self._direct(rows) if counts_detour else np.full(len(rows), np.inf)
        bound, destination = np.isfinite(direct), np.full((len(rows), 3), np.nan)
        if bound.any():
            destination[bound] = self._in_space(requests.destination[rows[bound]])
        return Vehicles(
            place=self._in_space(self.origin[rows]),
            sets_out_seconds=np.zeros(len(rows)),
            destination=destination,
            direct_seconds=np.where(bound, direct, 0.0),
            reach_km=reach_km,
            accepts=np.ascontiguousarray(requests.accepts[rows]),
            packs=requests.packs[rows],
            below=np.full(len(rows), np.inf) if below is None else below.astype(np.float64),
            listed_start=self.start[rows],
            listed_stop=self.start[rows + 1],
            listed_stock=self.pairs.stock,
        )

    def _targets(self, stock: Ints, table: Floats) -> Targets:
        place = np.ascontiguousarray(self._stock_places[stock][:, self._axes])
        return Targets(stock, place, self.snapshot.stocks.model[stock], self._packs_held[stock], table[stock])

    def _add_found(self, rows: Ints, vehicles: Vehicles, targets: Targets, rates: Rates, most: int) -> int:
        if not len(rows) or not len(targets.stock):
            return 0
        stocks, most = len(self._packs_held), min(most, len(targets.stock))
        # Neighbours look at the same prices, which then stay in the processor's cache.
        order = np.argsort(vehicles.place[:, 1] // BAND_KM * 4 * EARTH_RADIUS_KM + vehicles.place[:, 0])

        def scan_some(part: slice) -> tuple[Ints, Ints]:
            vehicle, found = scan(vehicles.part(order[part]), targets, rates, stocks, most)
            return rows[order[part]][vehicle], found

        return self._add(*map(np.concatenate, zip(*in_parts(scan_some, len(rows)), strict=True)))

    def _add(self, rows: Ints, stock: Ints) -> int:
        if not len(rows):
            return 0
        listed, keys = self._keys, np.sort(self._key(rows, stock))
        place = np.searchsorted(listed, keys)
        if len(listed):
            is_new = listed[np.minimum(place, len(listed) - 1)] != keys
            keys, place = keys[is_new], place[is_new]
        if not len(keys):
            return 0
        pairs = self._route(*np.divmod(keys, len(self._packs_held)))
        place += np.arange(len(keys))
        is_old = np.ones(len(listed) + len(keys), dtype=np.bool_)
        is_old[place] = False
        old_place = np.flatnonzero(is_old)

        def merged(old: NDArray[Any], new: NDArray[Any]) -> NDArray[Any]:
            both = np.empty(len(is_old), new.dtype)
            both[old_place], both[place] = old, new
            return both

        self.pairs, self._keys = Pairs._make(map(merged, self.pairs, pairs)), merged(listed, keys)
        self.start = offsets(self.pairs.request, len(self.origin))
        if self._costed:
            weights, cost = self._costed
            self._costed = weights, merged(cost, self._costs(weights, pairs))
        return len(keys)

    def _route(self, rows: Ints, stock: Ints) -> Pairs:
        station = self.snapshot.stocks.station[stock]
        is_new = np.ones(len(rows), dtype=np.bool_)  # several models at one station share a route
        is_new[1:] = (rows[1:] != rows[:-1]) | (station[1:] != station[:-1])
        leg = is_new.cumsum() - 1
        legs = self.router.legs(
            self.origin.take(rows[is_new], axis=0), self.snapshot.stations.position.take(station[is_new], axis=0)
        )
        detour = self.detour_seconds(rows[is_new], station[is_new], legs.seconds)[leg]
        seconds, km = legs.seconds[leg], legs.km[leg]
        obstacle = self._obstacles(rows, station, seconds, km)
        return Pairs(
            rows, stock, station, seconds, km, detour, charge_seconds(self.snapshot, rows, stock, km), obstacle
        )

    def _obstacles(self, rows: Ints, station: Ints, seconds: Floats, km: Floats) -> Ints:
        obstacle = np.where(self._opening.is_closed(station, seconds), int(Obstacle.CLOSED), int(Obstacle.NONE))
        obstacle[self.is_barred(rows, station)] = Obstacle.BARRED
        obstacle[km > self.reach_km[rows]] = Obstacle.OUT_OF_RANGE
        obstacle[~np.isfinite(seconds)] = Obstacle.NO_ROUTE
        return obstacle

    def _in_space(self, points: Points) -> Floats:
        return np.ascontiguousarray(EARTH_RADIUS_KM * unit_vectors(points)[:, self._axes])

    @cached_property
    def _stock_places(self) -> Floats:
        return EARTH_RADIUS_KM * unit_vectors(self.snapshot.stations.position[self.snapshot.stocks.station])

    @cached_property
    def _axes(self) -> Ints:
        """The coordinates, starting with the one along which the stations spread most."""
        places = self._stock_places
        return np.argsort(places.min(axis=0, initial=np.inf) - places.max(axis=0, initial=-np.inf), kind="stable")

    @cached_property
    def _stocks_along_axis(self) -> Ints:
        return np.argsort(self._stock_places[:, self._axes[0]], kind="stable")

    @cached_property
    def _every_target(self) -> Targets:
        return self._targets(self._stocks_along_axis, np.zeros((len(self._packs_held), 1)))

    @cached_property
    def _open_stocks(self) -> Ints:
        stock = self._stocks_along_axis
        return stock[~self._opening.is_closed_for_good()[self.snapshot.stocks.station[stock]]]


def toll_seconds(weights: CostWeights, stock: Ints, drive_seconds: Floats) -> Floats:
    slot = np.minimum(drive_seconds / weights.slot_seconds, weights.toll_seconds.shape[1] - 1).astype(np.int64)
    return np.asarray(weights.toll_seconds[stock, slot])
