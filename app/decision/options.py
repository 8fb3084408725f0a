"""What each station would mean for a vehicle that has not asked, with everyone who has in their place."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.decision.model.limits import use_reserve_where_needed
from app.decision.model.queues import OptionWaits, Queues
from app.decision.model.shortlist import OBSTACLE_NAMES, Obstacle, Shortlist, toll_seconds
from app.decision.model.supply import packs_becoming_ready
from app.decision.situation import Situation, request_arrays
from app.network.arrays import NONE, Flags, Floats, Ints, Objects, part, places
from app.network.requests import OpenRequest, Request
from app.network.vehicles import VehicleState
from app.routing import Router
from solvers.queues.queue_replay import NEVER_SECONDS

_FIRST_OPTIONS, _MOST_ROUNDS = 8, 3
_SPAN_SECONDS = 2.0**22  # longer than any drive, so that a stock and a time make one sortable number


class Asker(NamedTuple):
    vehicle: VehicleState  # with a position and a charge
    destination: tuple[float, float] | None = None


class Offers(NamedTuple):
    """By asker, best first, with each station once. Stations and stocks are rows of the snapshot."""

    asker: Ints
    station: Ints
    stock: Ints
    drive_seconds: Floats
    km: Floats
    detour_seconds: Floats
    wait_seconds: Floats  # infinite if no pack is in sight; NaN if it cannot get there
    delay_seconds: Floats  # to others who have asked
    toll_seconds: Floats
    ready_packs: Ints  # on arrival, after those who come first have had theirs
    uses_reserve: Flags
    ruled_out: Objects  # None, or a code


class OptionFinder:
    """Made once for a situation, and then asked many times, by one thread at a time. It changes nothing."""

    def __init__(self, situation: Situation, router: Router) -> None:
        self.situation, self._queues = situation, Queues(situation.snapshot, router.min_detour_factor)
        self._shortlist, lines, placed = Shortlist(self._queues, router), self._queues.lines, self._queues.placed
        self.request_row = {vehicle: row for row, vehicle in enumerate(situation.snapshot.requests.vehicle.tolist())}
        self._coming = np.sort(_keys(*packs_becoming_ready(self._queues)))
        self._going = np.sort(_keys(lines.stock[placed], lines.arrives[placed]).repeat(lines.packs[placed]))

    def find(self, askers: Sequence[Asker], router: Router, *, best: int, nearest: int = 0) -> Offers:
        """Each one's best few stations by the costs of dispatch, its nearest few, and any that it was sent to."""
        queues, shortlist, weights = self._queues, self._shortlist, self._queues.time_weights
        own, rows = np.array([self.request_row.get(each.vehicle.id, NONE) for each in askers]), np.arange(len(askers))
        state = self.situation.state._replace(requests=list(map(self._as_request, askers, own.tolist())))
        requests, bars = request_arrays(state)
        shortlist.start_over(replace(queues.snapshot, requests=requests, bars=bars), router)
        sent_to = np.append(queues.lines.station, NONE)[own]
        shortlist.widen(rows, weights, max(_FIRST_OPTIONS, 2 * best))
        if queues.snapshot.rules.use_reserve:
            use_reserve_where_needed(shortlist, weights, rows[~np.isin(rows, self._usable_askers())])
        if nearest:
            shortlist.add_nearest(rows, nearest * len(queues.snapshot.models))
            shortlist.add_stations(rows[sent_to != NONE], sent_to[sent_to != NONE])
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            waits = queues.weigh_apart(own, requests.packs, shortlist.options(weights))
            pair, cost = self._best_first(waits)
            asker, below = shortlist.pairs.request[pair], np.full(len(askers), np.inf)
            is_last = (rank := places(asker)) == best - 1
            below[asker[is_last]] = cost[is_last]
            if not (rounds_left and shortlist.widen(rows, weights, 2 * _FIRST_OPTIONS, below)):
                break
        by_drive, is_near = np.lexsort((shortlist.pairs.drive_seconds[pair], asker)), np.zeros(len(pair), bool)
        is_near[by_drive] = rank < nearest
        is_own = shortlist.pairs.station[pair] == sent_to[asker]
        return self._offers(pair[((rank < best) & (cost < np.inf)) | is_near | is_own], waits, own)

    def _as_request(self, asker: Asker, row: int) -> OpenRequest:
        vehicle, (lat, lon) = asker.vehicle, asker.destination or (None, None)
        barred = () if row == NONE else self.situation.state.requests[row].request.barred_stations
        return OpenRequest(Request("", vehicle.id, "caller", 0, 0, 0, 0, lat, lon, barred_stations=barred), vehicle)

    def _usable_askers(self) -> Ints:
        return np.asarray(self._shortlist.pairs.request[self._shortlist.pairs.obstacle == Obstacle.NONE])

    def _best_first(self, waits: OptionWaits) -> tuple[Ints, Floats]:
        """Pairs by asker, each station by its best stock, and their costs: infinite where dispatch would not go."""
        pairs, options = self._shortlist.pairs, self._shortlist.options(self._queues.time_weights)
        is_open = waits.has_room & (waits.wait_seconds <= self._queues.max_wait_seconds)
        cost = np.where(is_open, options.cost + options.wait_cost * waits.added_seconds, np.inf)
        pair = np.lexsort((pairs.drive_seconds, cost, pairs.request))
        pair = pair[pairs.obstacle[pair] != Obstacle.NO_ROUTE]
        trip = pairs.request[pair] * len(self._queues.sites.zone) + pairs.station[pair]
        pair = pair[np.sort(np.unique(trip, return_index=True)[1])]
        return pair, cost[pair]

    def _offers(self, pair: Ints, waits: OptionWaits, own: Ints) -> Offers:
        queues, pairs, wait = self._queues, part(self._shortlist.pairs, pair), waits.wait_seconds[pair]
        ruled_out, is_reached = OBSTACLE_NAMES[pairs.obstacle], pairs.obstacle == Obstacle.NONE
        ruled_out[is_reached & (wait > queues.max_wait_seconds)] = "no_pack_in_time"
        ruled_out[is_reached & ~waits.has_room[pair]] = "quota_full"
        span = np.array([pairs.stock * _SPAN_SECONDS - 1, _keys(pairs.stock, pairs.drive_seconds)])
        came, went = (
            np.diff(np.searchsorted(keys, span, side="right"), axis=0)[0] for keys in (self._coming, self._going)
        )
        for index in np.flatnonzero(own[pairs.request] != NONE).tolist():  # it is not ahead of itself
            row, lines = own[pairs.request[index]], queues.lines
            if (
                lines.station[row] != NONE
                and span[0, index] < _keys(lines.stock[row], lines.arrives[row]) <= span[1, index]
            ):
                went[index] -= lines.packs[row]
        return Offers(
            asker=pairs.request,
            station=pairs.station,
            stock=pairs.stock,
            drive_seconds=pairs.drive_seconds,
            km=pairs.km,
            detour_seconds=pairs.detour_seconds,
            wait_seconds=wait,
            delay_seconds=np.fmax(waits.added_seconds[pair] - np.minimum(wait, NEVER_SECONDS), 0),
            toll_seconds=toll_seconds(queues.time_weights, pairs.stock, pairs.drive_seconds),
            ready_packs=np.maximum(came - went, 0),
            uses_reserve=is_reached & (pairs.km > self._shortlist.above_reserve_km[pairs.request]),
            ruled_out=ruled_out,
        )


def _keys(stock: Ints, seconds: Floats) -> Floats:
    return np.asarray(stock * _SPAN_SECONDS + np.clip(seconds, 0, _SPAN_SECONDS - 2))
