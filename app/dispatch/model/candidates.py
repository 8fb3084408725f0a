"""Explanations: what each likely station would have meant for a vehicle, with everyone else as decided."""

from __future__ import annotations

from operator import attrgetter

import numpy as np
from scipy.spatial import KDTree

from app.dispatch.decision import Candidate, Explanation
from app.dispatch.model.queues import Queues
from app.dispatch.model.shortlist import Obstacle, Shortlist, toll_seconds
from app.dispatch.model.tariffs import Tariff
from app.dispatch.snapshot import NONE, Ints, Snapshot
from app.routing import unit_vectors
from solvers.kernels.queue_replay import NEVER_SECONDS

RUNNERS_UP = 3
NEAREST_LISTED = 3  # by great circle, among which the router finds the nearest by road
_DECIMALS = 2  # of figures that are only shown; the other digits would be a fifth of what a tick writes
_WORST = 2.0**23  # above any cost with penalties, so that a request and a rank make one sortable number
_RULED_OUT = {
    "closed": "would be closed on arrival",
    "barred": "is barred for this request",
    "out_of_range": "is out of range",
    "quota_full": "is at its quota, or its zone is",
    "stale": "has not reported its stock for too long",
    "incompatible": "takes no battery model that the vehicle accepts",
}


def explain_all(queues: Queues, shortlist: Shortlist, tariff: Tariff, rows: Ints) -> dict[int, Explanation]:
    """By request, for those of the given ones that have a road to a compatible station."""
    snapshot, requests = queues.snapshot, queues.snapshot.requests
    shortlist.add_nearest(rows, NEAREST_LISTED)
    left = rows[requests.station[rows] != NONE]
    shortlist.add_stations(left, requests.station[left])
    candidates = _candidates(queues, shortlist, tariff, rows)
    for row, stranger in _nearer_incompatible(shortlist, np.array(list(candidates), dtype=np.int64)).items():
        if stranger.drive_seconds < min(each.drive_seconds for each in candidates[row]):
            candidates[row].append(stranger)

    explanations, names, sent_to = {}, snapshot.stations.id.tolist(), queues.lines.station.tolist()
    for row, listed in candidates.items():
        nearest, why_not = min(listed, key=attrgetter("drive_seconds")), None
        if sent_to[row] not in (NONE, nearest.station):
            why_not = _why_not(snapshot, names, row, listed[0], nearest)
        elif nearest.ruled_out:
            why_not = f"The nearest station, {names[nearest.station]}, {_RULED_OUT[nearest.ruled_out]}."
        explanations[row] = Explanation(listed, nearest.station, why_not)
    return explanations


def _candidates(queues: Queues, shortlist: Shortlist, tariff: Tariff, rows: Ints) -> dict[int, list[Candidate]]:
    snapshot, lines, pairs, options = queues.snapshot, queues.lines, shortlist.pairs, shortlist.options(tariff)
    requests, stale = snapshot.requests, snapshot.stations.stale
    prospects = queues.weigh(rows, options)
    is_chosen = (lines.station[pairs.request] != NONE) & (lines.stock[pairs.request] == pairs.stock)
    total = np.where(prospects.has_room, options.cost + options.wait_cost * prospects.added_seconds, np.inf)
    rank = np.where(np.isfinite(total), np.clip(total, 1, _WORST), _WORST + np.minimum(pairs.drive_seconds, _WORST))
    rank[is_chosen] = 0

    # Each station once, by its best stock; then the best few, the nearest, and any that it has left or is pinned to.
    pair = np.flatnonzero(np.isin(pairs.request, rows) & (pairs.obstacle != Obstacle.NO_ROUTE))
    pair = pair[np.argsort(pairs.request[pair] * 4 * _WORST + rank[pair], kind="stable")]
    if len(snapshot.models) > 1:
        pair = pair[np.sort(np.unique(pairs.request[pair] * len(stale) + pairs.station[pair], return_index=True)[1])]
    request, station, drive = pairs.request[pair], pairs.station[pair], pairs.drive_seconds[pair]
    shortest = np.full(len(lines.station), np.inf)
    np.minimum.at(shortest, request, drive)
    is_shown = (np.arange(len(pair)) - np.searchsorted(request, request) <= RUNNERS_UP) | (drive == shortest[request])
    pair = pair[is_shown | (station == requests.station[request]) | (station == requests.pinned_station[request])]

    request, station, wait = pairs.request[pair], pairs.station[pair], prospects.wait_seconds[pair]
    ruled_out = np.array([each.name.lower() if each else None for each in Obstacle])[pairs.obstacle[pair]]
    passed_over = (pairs.obstacle[pair] == Obstacle.NONE) & ~is_chosen[pair]
    went_to_fresh = (lines.station[request] != NONE) & ~stale[lines.station[request]]
    ruled_out[passed_over & stale[station] & went_to_fresh] = "stale"
    ruled_out[passed_over & ~prospects.has_room[pair]] = "quota_full"
    columns = (
        station,
        pairs.drive_seconds[pair].round(_DECIMALS),
        pairs.km[pair].round(_DECIMALS),
        pairs.detour_seconds[pair].round(_DECIMALS),
        np.where(np.isfinite(wait), wait, np.array(None)),
        np.fmax(prospects.added_seconds[pair] - np.minimum(wait, NEVER_SECONDS), 0).round(_DECIMALS),
        toll_seconds(tariff, pairs.stock[pair], pairs.drive_seconds[pair]).round(_DECIMALS),
        ruled_out,
    )
    candidates: dict[int, list[Candidate]] = {}
    for row, candidate in zip(request.tolist(), map(Candidate, *(each.tolist() for each in columns)), strict=True):
        candidates.setdefault(row, []).append(candidate)
    return candidates


def _nearer_incompatible(shortlist: Shortlist, rows: Ints) -> dict[int, Candidate]:
    """For each vehicle whose very nearest station has no model for it, that station: its driver will ask."""
    stations, stocks, requests = shortlist.snapshot.stations, shortlist.snapshot.stocks, shortlist.snapshot.requests
    takes = np.zeros((len(stations.id), len(shortlist.snapshot.models)), dtype=np.bool_)
    takes[stocks.station, stocks.model] = True
    if takes.all() or not len(rows):
        return {}
    station = np.asarray(KDTree(unit_vectors(stations.position)).query(unit_vectors(shortlist.origin[rows]))[1])
    strange = ~(takes[station] & requests.accepts[rows]).any(axis=1)
    rows, station = rows[strange], station[strange]
    if not len(rows):
        return {}
    seconds, km = shortlist.router.legs(shortlist.origin[rows], stations.position[station])
    columns = rows, station, seconds, km, shortlist.detour_seconds(rows, station, seconds)
    return {
        row: Candidate(*facts, None, 0.0, 0.0, "incompatible")  # type: ignore[call-arg]
        for row, *facts in zip(*(each.tolist() for each in columns), strict=True)
    }


def _why_not(snapshot: Snapshot, names: list[str], row: int, chosen: Candidate, nearest: Candidate) -> str:
    near, far = f"The nearest station, {names[nearest.station]},", names[chosen.station]
    if snapshot.requests.pinned_station[row] == chosen.station:
        return f"An operator pinned the request to {far}."
    if nearest.ruled_out:
        return f"{near} {_RULED_OUT[nearest.ruled_out]}."
    if nearest.wait_seconds is None:
        return f"{near} has no swap in sight for this vehicle."
    further = chosen.drive_seconds - nearest.drive_seconds
    onward = nearest.detour_seconds - chosen.detour_seconds + further
    drawbacks = {
        "would mean {} more waiting": nearest.wait_seconds - (chosen.wait_seconds or 0),
        "would delay other vehicles by {} more": nearest.delay_to_others_seconds - chosen.delay_to_others_seconds,
        "would cost vehicles expected soon {} more": nearest.toll_seconds - chosen.toll_seconds,
        "would add {} to the way on to the destination": onward,
    }
    faults = [words.format(_duration(seconds)) for words, seconds in drawbacks.items() if seconds >= 1]
    if not faults:
        return f"{near} would serve this vehicle no worse, but policy {snapshot.rules.policy} rated {far} better."
    return f"{near} {' and '.join(faults)}; {far} is {_duration(further)} further."


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"
