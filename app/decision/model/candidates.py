"""Explanations: what each likely station would have meant for a vehicle, with everyone else as decided."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from app.decision.explanation import CHOICE, PIN, Candidate, Explanation
from app.decision.model.costs import CostWeights
from app.decision.model.queues import OptionWaits, Queues
from app.decision.model.shortlist import OBSTACLE_NAMES, Obstacle, Shortlist, toll_seconds
from app.network.arrays import NONE, Ints, offsets
from app.routing import unit_vectors
from solvers.queues.queue_replay import NEVER_SECONDS

RUNNERS_UP = 3
NEAREST_LISTED = 3  # by great circle, among which the router finds the nearest by road
_DECIMALS = 2  # of figures that are only shown; the other digits would be a fifth of what a tick writes
_WORST = 2.0**23  # above any cost with penalties, so that a request and a rank make one sortable number


class Explainer:
    """Does all its routing at once. The weighing waits until it is asked for, which a tick does while it writes."""

    def __init__(self, queues: Queues, shortlist: Shortlist, weights: CostWeights, rows: Ints) -> None:
        self._queues, self._shortlist, self._weights = queues, shortlist, weights
        had = queues.snapshot.requests.station
        shortlist.add_nearest(rows, NEAREST_LISTED)
        left = rows[had[rows] != NONE]
        shortlist.add_stations(left, had[left])
        is_routed = np.zeros(len(had), dtype=np.bool_)
        is_routed[shortlist.pairs.request[shortlist.pairs.obstacle != Obstacle.NO_ROUTE]] = True
        self._incompatible = _nearer_incompatible(shortlist, np.sort(rows[is_routed[rows]]))

    def __call__(self, requests: Sequence[int]) -> list[Explanation | None]:
        """For some of the rows that it was made for. None for one without a road to a compatible station."""
        queues, shortlist, rows = self._queues, self._shortlist, np.array(requests, dtype=np.int64)
        snapshot, station = queues.snapshot, queues.lines.station[rows]
        pair, waits = _worth_showing(queues, shortlist, self._weights, rows)
        figures = _figures(queues, shortlist, self._weights, pair, waits)
        start = offsets(shortlist.pairs.request[pair], len(snapshot.requests.id))
        is_named = [snapshot.requests.pinned_station[rows] == station, snapshot.requests.choice[rows] == station]
        chooser = np.select(is_named, [PIN, CHOICE], snapshot.rules.policy)
        columns = rows, start[rows], start[rows + 1], np.where(station == NONE, np.array(None), chooser)
        return [
            self._with_incompatible(row, Explanation(figures[first:stop], chosen_by)) if first < stop else None
            for row, first, stop, chosen_by in zip(*(each.tolist() for each in columns), strict=True)
        ]

    def _with_incompatible(self, row: int, explanation: Explanation) -> Explanation:
        nearer = self._incompatible.get(row)
        if nearer is None or nearer.drive_seconds >= explanation.nearest.drive_seconds:
            return explanation
        return explanation._replace(figures=[*explanation.figures, nearer])


def _worth_showing(queues: Queues, shortlist: Shortlist, weights: CostWeights, rows: Ints) -> tuple[Ints, OptionWaits]:
    """Pairs by request, best first: each station once, by its best stock. They are the best few, the nearest, and any
    that the vehicle has left, is pinned to or has chosen."""
    snapshot, lines, pairs, options = queues.snapshot, queues.lines, shortlist.pairs, shortlist.options(weights)
    requests, waits = snapshot.requests, queues.weigh(rows, options)
    is_asked = np.zeros(len(lines.station), dtype=np.bool_)
    is_asked[rows] = True
    pair = np.flatnonzero(is_asked[pairs.request] & (pairs.obstacle != Obstacle.NO_ROUTE))

    request, total = pairs.request[pair], options.cost[pair] + options.wait_cost * waits.added_seconds[pair]
    ruled_out_rank = _WORST + np.minimum(pairs.drive_seconds[pair], _WORST)
    rank = np.where(waits.has_room[pair], np.clip(total, 1, _WORST), ruled_out_rank)
    rank[(lines.station[request] != NONE) & (lines.stock[request] == pairs.stock[pair])] = 0
    pair = pair[np.argsort(request * 4 * _WORST + rank, kind="stable")]
    if len(snapshot.models) > 1:
        trip = pairs.request[pair] * len(snapshot.stations.id) + pairs.station[pair]
        pair = pair[np.sort(np.unique(trip, return_index=True)[1])]

    request, station, drive = pairs.request[pair], pairs.station[pair], pairs.drive_seconds[pair]
    shortest = np.full(len(lines.station), np.inf)
    np.minimum.at(shortest, request, drive)
    place = np.arange(len(pair)) - offsets(request, len(lines.station))[request]
    is_shown = (place <= RUNNERS_UP) | (drive == shortest[request])
    for named in (requests.station, requests.pinned_station, requests.choice):
        is_shown |= station == named[request]
    return pair[is_shown], waits


def _figures(
    queues: Queues, shortlist: Shortlist, weights: CostWeights, pair: Ints, waits: OptionWaits
) -> list[tuple[Any, ...]]:
    """The fields of a `Candidate`, for each pair."""
    lines, pairs, stations = queues.lines, shortlist.pairs, queues.snapshot.stations
    request, station, wait = pairs.request[pair], pairs.station[pair], waits.wait_seconds[pair]
    ruled_out = OBSTACLE_NAMES[pairs.obstacle[pair]]
    was_sent = lines.station[request] != NONE
    passed_over = (pairs.obstacle[pair] == Obstacle.NONE) & ~(was_sent & (lines.stock[request] == pairs.stock[pair]))
    went_to_fresh = was_sent & ~stations.stale[lines.station[request]]
    ruled_out[passed_over & stations.stale[station] & went_to_fresh] = "stale"
    ruled_out[passed_over & ~waits.has_room[pair]] = "quota_full"
    columns = (
        stations.id.astype(object)[station],
        pairs.drive_seconds[pair].round(_DECIMALS),
        pairs.km[pair].round(_DECIMALS),
        pairs.detour_seconds[pair].round(_DECIMALS),
        np.where(np.isfinite(wait), wait, np.array(None)),
        np.fmax(waits.added_seconds[pair] - np.minimum(wait, NEVER_SECONDS), 0).round(_DECIMALS),
        toll_seconds(weights, pairs.stock[pair], pairs.drive_seconds[pair]).round(_DECIMALS),
        ruled_out,
    )
    return list(zip(*(each.tolist() for each in columns), strict=True))


def _nearer_incompatible(shortlist: Shortlist, rows: Ints) -> dict[int, Candidate]:
    """For each vehicle whose very nearest station has no model for it, that station: its driver will ask."""
    stations, stocks, requests = shortlist.snapshot.stations, shortlist.snapshot.stocks, shortlist.snapshot.requests
    takes = np.zeros((len(stations.id), len(shortlist.snapshot.models)), dtype=np.bool_)
    takes[stocks.station, stocks.model] = True
    if takes.all() or not len(rows):
        return {}
    station = np.asarray(KDTree(unit_vectors(stations.position)).query(unit_vectors(shortlist.origin[rows]))[1])
    unfit = ~(takes[station] & requests.accepts[rows]).any(axis=1)
    rows, station = rows[unfit], station[unfit]
    if not len(rows):
        return {}
    seconds, km = shortlist.router.legs(shortlist.origin[rows], stations.position[station])
    columns = rows, stations.id[station], seconds, km, shortlist.detour_seconds(rows, station, seconds)
    return {
        row: Candidate(*facts, None, 0.0, 0.0, "incompatible")  # type: ignore[call-arg]
        for row, *facts in zip(*(each.tolist() for each in columns), strict=True)
    }
