"""Every station's queue in continuous time: who is in it, and when each swap will start."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.cores import in_parts
from app.decision.model.costs import CostWeights, time_weights
from app.decision.model.opening import Opening
from app.decision.snapshot import Snapshot
from app.network.arrays import NONE, Flags, Floats, Ints, offsets
from app.network.charging import seconds_to_ready, soonest_first
from app.routing import great_circle_km
from solvers.queues import queue_replay
from solvers.queues.queue_replay import Lines, Options, Sites

UNLIMITED = 2**40
_BAND_DEGREES = 0.05
_BY_VEHICLE = ("behind", "station", "stock", "arrives", "packs", "charge_seconds", "starts", "packs_ready")
# The search is bounded by swaps replayed, not by the clock, so that a decision repeats.
_LEAST_WORK, _WORK_PER_VEHICLE = 2_000_000, 200


class OptionWaits(NamedTuple):
    """What each option would mean with everyone else in place. NaN for an option that was not weighed."""

    wait_seconds: Floats  # the vehicle's own; infinite if it would not be served
    added_seconds: Floats  # everyone's, its own included
    has_room: Flags
    staying_seconds: Floats  # per vehicle weighed: what it adds to everyone's wait where it is


class Queues:
    """Starts with the vehicles that have a station, except any for which that station has no stock."""

    def __init__(self, snapshot: Snapshot, detour_factor: float = 1) -> None:
        """`detour_factor` serves only to estimate the charge that vehicles on their way will arrive with."""
        self.snapshot, self._is_replayed = snapshot, False
        limit = snapshot.rules.max_wait_seconds
        self.max_wait_seconds = np.inf if limit is None else limit
        self.opening = Opening(snapshot)
        self.sites = _sites(snapshot, self.opening)
        self.lines = _empty_lines(snapshot, self.sites)
        requests, stations = snapshot.requests, snapshot.stations
        rows = np.flatnonzero(requests.station != NONE)
        stock = self._planned_stock(rows)
        rows, stock = rows[stock != NONE], stock[stock != NONE]
        arrived = requests.arrived[rows]
        arrives = requests.arrives_at[rows] - snapshot.now
        km = great_circle_km(requests.position[rows], stations.position[requests.station[rows]]) * detour_factor
        self.lines.charge_seconds[rows] = charge_seconds(snapshot, rows, stock, np.where(arrived, 0, km))
        self.lines.arrives[rows] = np.where(arrived, np.fmin(arrives, 0), np.fmax(arrives, 0))
        self.lines.stock[rows], self.lines.station[rows] = stock, requests.station[rows]
        self._relink()

    @cached_property
    def time_weights(self) -> CostWeights:
        return time_weights(self.snapshot)

    @property
    def placed(self) -> Ints:
        """The requests that have a station."""
        return np.flatnonzero(self.lines.station != NONE)

    @property
    def has_room(self) -> Flags:
        """Per station: whether its quota and its zone's allow one more vehicle."""
        return np.asarray((self.lines.room > 0) & (self.lines.zone_room[self.sites.zone] > 0))

    def replay(self) -> Floats:
        """Per request, its wait: infinite if it will not be served, NaN without a station. Renews `lines.starts`."""
        if not self._is_replayed:
            queue_replay.replay_all(self.sites, self.lines)
            self._is_replayed = True
        return np.where(self.lines.station != NONE, self.lines.starts - self.lines.arrives, np.nan)

    def is_late(self, rows: Ints) -> Flags:
        """Whether what is left of each one's wait, as last replayed, passes the limit."""
        return np.asarray(self.lines.starts[rows] - np.maximum(self.lines.arrives[rows], 0) > self.max_wait_seconds)

    def waits_too_long(self) -> Flags:
        """The same for every request, replayed afresh."""
        is_late = np.zeros(len(self.lines.station), dtype=np.bool_)
        if self.max_wait_seconds < np.inf:
            self.replay()
            is_late[self.placed] = self.is_late(self.placed)
        return is_late

    def line(self, station: int) -> Ints:
        rows, row = [], self.lines.first[station]
        while row != NONE:
            rows.append(row)
            row = self.lines.behind[row]
        return np.array(rows, dtype=np.int64)

    def remove(self, rows: Ints) -> None:
        if (self.lines.station[rows] != NONE).any():
            self.lines.station[rows] = NONE
            self._relink()

    def place(self, rows: Ints, options: Options, taken: Ints) -> None:
        lines = self.lines
        lines.station[rows], lines.stock[rows] = options.station[taken], options.stock[taken]
        lines.arrives[rows], lines.charge_seconds[rows] = options.arrives[taken], options.charge_seconds[taken]
        self._relink()

    def place_in_turn(self, rows: Ints, options: Options, *, quotas: bool = True, most: int = UNLIMITED) -> Floats:
        """Send each where it adds least, until `most` are placed. Returns what each added, infinite if not placed."""
        cost, self._is_replayed = np.empty(len(rows)), False
        queue_replay.place_in_turn(self.sites, self.lines, options, rows, quotas, most, cost)
        return cost

    def move(self, row: int, options: Options, option: int) -> None:
        self._is_replayed = False
        queue_replay.move(self.sites, self.lines, options, row, option)

    def improve(self, rows: Ints, options: Options, taken: Ints) -> None:
        """Move these vehicles among their options for as long as that lowers the total cost."""
        movable = np.full(len(self.lines.station), NONE)
        movable[rows] = taken
        most_work = max(_LEAST_WORK, _WORK_PER_VEHICLE * len(rows))
        self._is_replayed = False
        queue_replay.improve(self.sites, self.lines, options, self._by_place(rows), movable, most_work)

    def weigh(self, rows: Ints, options: Options) -> OptionWaits:
        staying, found = np.empty(len(self.lines.station)), np.full((3, len(options.cost)), np.nan)
        vehicles = self._by_place(rows)

        def weigh_some(part: slice) -> None:
            lines = Lines._make(map(np.copy, self.lines))  # to try moves in
            queue_replay.weigh(self.sites, lines, options, vehicles[part], staying, found, 0)

        in_parts(weigh_some, len(rows))
        return OptionWaits(found[0], found[1], found[2] == 1, staying[rows])

    def weigh_one(self, row: int, options: Options) -> OptionWaits:
        """The same for one vehicle, with only its own options in the result."""
        first, stop = options.start[row], options.start[row + 1]
        staying, found = np.empty(len(self.lines.station)), np.full((3, stop - first), np.nan)
        self._is_replayed = False
        queue_replay.weigh(self.sites, self.lines, options, np.array([row]), staying, found, first)
        return OptionWaits(found[0], found[1], found[2] == 1, staying[[row]])

    def weigh_apart(self, rows: Ints, packs: Ints, options: Options) -> OptionWaits:
        """The same for the vehicles of other `options`. Each has its row here, or NONE if it has not asked."""
        known, new = len(self.lines.station), np.flatnonzero(rows == NONE)
        longer = {name: np.append(getattr(self.lines, name), np.full(len(rows), NONE)) for name in _BY_VEHICLE}
        returns_ready = np.empty((known + len(rows), max(self.lines.returns_ready.shape[1], packs.max())))
        lines = self.lines._replace(returns_ready=returns_ready, **longer)
        lines.packs[known:] = packs
        staying, found = np.zeros(len(lines.station)), np.full((3, len(options.cost)), np.nan)
        start = np.append(np.zeros(known, np.int64), options.start)
        queue_replay.weigh(self.sites, lines, options._replace(start=start), known + new, staying, found, 0)
        for vehicle in np.flatnonzero(rows != NONE).tolist():
            start[rows[vehicle] : rows[vehicle] + 2] = options.start[vehicle : vehicle + 2]
            queue_replay.weigh(self.sites, lines, options._replace(start=start), rows[[vehicle]], staying, found, 0)
        return OptionWaits(found[0], found[1], found[2] == 1, staying[rows] * (rows != NONE))

    def _by_place(self, rows: Ints) -> Ints:
        """Neighbours look at the same stations, which then stay in the processor's cache."""
        lat, lon = self.snapshot.requests.position[rows].T
        return rows[np.lexsort((lon, np.floor(lat / _BAND_DEGREES)))]

    def _relink(self) -> None:
        lines, stations, rows = self.lines, self.snapshot.stations, self.placed
        rows = rows[np.lexsort((lines.arrives[rows], lines.station[rows]))]
        station = lines.station[rows]
        leads = np.ones(len(rows), dtype=np.bool_)
        leads[1:] = station[1:] != station[:-1]
        lines.first[:] = lines.behind[:] = NONE
        lines.first[station[leads]] = rows[leads]
        lines.behind[rows[:-1]] = np.where(leads[1:], NONE, rows[1:])
        for room, quota, member in (
            (lines.room, stations.quota, station),
            (lines.zone_room, np.append(self.snapshot.zone_quota, NONE), self.sites.zone[station]),
        ):
            room[:] = np.where(quota == NONE, UNLIMITED, quota) - np.bincount(member, minlength=len(room))
        queue_replay.replay_all(self.sites, lines)
        self._is_replayed = True

    def _planned_stock(self, rows: Ints) -> Ints:
        """The stock of each one's planned model; failing that, the one it accepts with most ready packs to spare."""
        requests, stocks, sites = self.snapshot.requests, self.snapshot.stocks, self.sites
        if not len(rows) or not len(stocks.station):
            return np.full(len(rows), NONE)
        stock_of = np.full((len(sites.zone), len(self.snapshot.models)), NONE)
        stock_of[stocks.station, stocks.model] = np.arange(len(stocks.station))
        station, model = requests.station[rows], requests.model[rows]
        stock = np.where((model != NONE) & requests.accepts[rows, model], stock_of[station, model], NONE)
        planned = stock != NONE
        if planned.all():
            return stock
        packs, held = self.snapshot.packs, np.diff(sites.pack_start)
        spare = np.bincount(packs.stock[packs.ready_at <= self.snapshot.now], minlength=len(held))
        np.subtract.at(spare, stock[planned], requests.packs[rows[planned]])
        for index in np.flatnonzero(~planned).tolist():
            wanted, offered = requests.packs[rows[index]], stock_of[station[index], requests.accepts[rows[index]]]
            ranked = [(held[each] >= wanted, spare[each], -each) for each in offered.tolist() if each != NONE]
            if ranked:
                stock[index] = -max(ranked)[2]
                spare[stock[index]] -= wanted
        return stock


def charge_seconds(snapshot: Snapshot, rows: Ints, stock: Ints, km: Floats) -> Floats:
    """How long the packs that these vehicles hand in will charge, after driving so far."""
    requests, stocks = snapshot.requests, snapshot.stocks
    soc_percent = np.fmax(requests.soc_percent[rows] - 100 * km / requests.range_km[rows], 0)
    return seconds_to_ready(stocks.charge_seconds, stock, soc_percent, stocks.ready_soc_percent[stock])


def _sites(snapshot: Snapshot, opening: Opening) -> Sites:
    stations, stocks, packs = snapshot.stations, snapshot.stocks, snapshot.packs
    count = len(stations.id)
    in_sight = slice(None) if (packs.ready_at < np.inf).all() else packs.ready_at < np.inf
    ready, stock = packs.ready_at[in_sight] - snapshot.now, packs.stock[in_sight]
    by_stock = soonest_first(stock, ready)
    stock_start, pack_start = offsets(stocks.station, count), offsets(stock[by_stock], len(stocks.station))
    pack_ready = ready[by_stock]
    shares_chargers = (stocks.station[1:] == stocks.station[:-1]).any()

    # Only the last swap's end is known. The other bays came free at even steps before it, as they do under load.
    bays = np.maximum(stations.bays, 1)
    bay_station = np.repeat(np.arange(count), bays)
    bay_start = offsets(bay_station, count)
    steps_back = bay_start[bay_station + 1] - 1 - np.arange(len(bay_station))
    last_ended = stations.last_swap_ended_at - snapshot.now
    return Sites(
        swap_seconds=np.array(stations.swap_seconds, dtype=np.float64),
        chargers=np.minimum(stations.chargers, np.diff(pack_start[stock_start])),
        zone=np.where(stations.zone == NONE, len(snapshot.zone_quota), stations.zone),
        stock_start=stock_start,
        pack_start=pack_start,
        pack_ready=pack_ready,
        station_pack_ready=ready[soonest_first(stocks.station[stock], ready)] if shares_chargers else pack_ready,
        bay_start=bay_start,
        bay_free=last_ended[bay_station] - steps_back * (stations.swap_seconds / bays)[bay_station],
        closure_start=offsets(opening.station, count),
        closes=opening.closes,
        reopens=opening.reopens,
    )


def _empty_lines(snapshot: Snapshot, sites: Sites) -> Lines:
    stations, packs = len(sites.zone), np.array(snapshot.requests.packs, dtype=np.int64)
    return Lines(
        first=np.full(stations, NONE),
        waited=np.zeros(stations),
        room=np.zeros(stations, dtype=np.int64),
        zone_room=np.zeros(len(snapshot.zone_quota) + 1, dtype=np.int64),
        behind=np.full(len(packs), NONE),
        station=np.full(len(packs), NONE),
        stock=np.full(len(packs), NONE),
        arrives=np.zeros(len(packs)),
        packs=packs,
        charge_seconds=np.zeros(len(packs)),
        starts=np.zeros(len(packs)),
        packs_ready=np.zeros(len(packs)),
        returns_ready=np.zeros((len(packs), packs.max(initial=1))),
        head=np.full(len(sites.pack_start), NONE),
        next_pack=np.full(len(sites.pack_start), NONE),
        rack=np.empty_like(sites.pack_ready),
        charger=np.empty_like(sites.pack_ready),
        bay=np.empty_like(sites.bay_free),
        work=np.zeros(1, dtype=np.int64),
    )
