"""How many of a station's chargers run, and at what power, as its limits change over time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.network.arrays import NONE, Flags, Floats, Ints, offsets, places
from app.network.racks import Racks

_LEAST_KW = 0.01  # a lower limit is a cut
_SPAN_SECONDS = 2.0**22  # longer than any charge, so that a station and a time make one sortable number

Limit = tuple[float, float, float]  # from, until, kW


class PowerSteps(NamedTuple):
    """Sorted by station and time. Each station's first step has always been in force."""

    station: Ints
    starts_at: Floats
    running: Ints
    charger_kw: Floats


def powered_chargers(racks: Racks) -> tuple[Ints, Floats]:
    """Per station, within the site's own limit."""
    return _within(racks, np.arange(len(racks.stations.id)), racks.stations.site_limit_kw)


def power_steps(racks: Racks) -> PowerSteps:
    """A power limit, a charging plan and a station that has stopped are the same thing here: less power for a time."""
    stations, count = racks.stations, len(racks.stations.id)
    station, starts_at, limit_kw = np.arange(count), np.full(count, -np.inf), stations.site_limit_kw
    if stations.has_power_limits.any():
        spans: list[tuple[float, ...]] = [
            (row, stations.stopped_at[row], np.inf, 0) for row in np.flatnonzero(stations.stopped_at > -np.inf).tolist()
        ]
        for limits in (stations.power_limits, stations.plan_limits):
            spans += [(row, *span) for row in np.flatnonzero(limits.astype(bool)).tolist() for span in limits[row]]
        owner, *ends, kw = np.array(spans).T
        times, rank = np.unique(np.concatenate([[-np.inf, np.inf], *ends]), return_inverse=True)
        bounds = owner.astype(np.int64) * len(times) + rank[2:].reshape(2, -1)
        steps = np.union1d(station * len(times), bounds[np.isfinite(ends)])
        station, starts_at = steps // len(times), times[steps % len(times)]
        (first, stop), limit_kw = np.searchsorted(steps, bounds), limit_kw[station]
        span = np.arange(len(kw)).repeat(np.maximum(stop - first, 0))
        np.minimum.at(limit_kw, first[span] + places(span), kw[span])
    return PowerSteps(station, starts_at, *_within(racks, station, limit_kw))


def most_kw(racks: Racks, edges: Floats) -> Floats:
    """[stations, slots]: what its chargers and limits allow all through each slot, whatever its plan."""
    count = len(racks.stations.id)
    unplanned = racks.stations._replace(plan_limits=np.full(count, None), stopped_at=np.full(count, -np.inf))
    steps = power_steps(Racks(racks.models, unplanned, racks.packs))
    ends_at = np.where(np.diff(steps.station, append=count) > 0, np.inf, np.roll(steps.starts_at, -1))
    holds = (steps.starts_at[:, None] < edges[1:]) & (ends_at[:, None] > edges[:-1])
    kw = np.where(holds, (steps.running * steps.charger_kw)[:, None], np.inf)
    return np.minimum.reduceat(kw, offsets(steps.station, count)[:-1]) if count else kw


def replanned(limits: Sequence[Limit] | None, now: float, new: Sequence[Limit]) -> list[Limit]:
    """A plan's limits until now, and the new plan's from then on. So no pack's past charging changes."""
    past, result = [(start, min(end, now), kw) for start, end, kw in limits or () if start < now], list[Limit]()
    for start, end, kw in (*past, *((max(start, now), end, kw) for start, end, kw in new if end > now)):
        if result and result[-1][1:] == (start, kw):
            start = result.pop()[0]
        result.append((start, end, kw))
    return result


def is_cut(racks: Racks, at: float) -> Flags:
    """Per station: it has stopped charging, or a limit leaves it no power."""
    cut = racks.stations.stopped_at > -np.inf
    for row in np.flatnonzero(racks.stations.power_limits.astype(bool)).tolist():
        cut[row] |= any(start <= at < end and kw < _LEAST_KW for start, end, kw in racks.stations.power_limits[row])
    return cut


def limited_seconds(racks: Racks, now: float, station: Ints, charge_seconds: Floats) -> Floats:
    """How much longer charges of these lengths at each station take, begun now, for the power limits ahead."""
    stations = racks.stations
    if not (stations.power_limits.astype(bool) | stations.plan_limits.astype(bool)).any():
        return np.zeros_like(charge_seconds)
    steps = power_steps(racks)
    start, kw = offsets(steps.station, len(stations.id)), steps.running * steps.charger_kw
    has_power = (kw[start[:-1]] > 0) & (kw[start[1:] - 1] > 0)
    ahead = np.clip(steps.starts_at - now, 0, _SPAN_SECONDS / 2)
    gained = np.diff(ahead, prepend=0) * np.roll(kw / np.fmax(kw[start[steps.station]], _LEAST_KW), 1)
    gained[start[:-1]] = 0
    charged = gained.cumsum() - gained.cumsum()[start[steps.station]]  # in seconds at full power, as each step begins
    # All stations' curves side by side, each level from its last step on, make one interpolation.
    x = np.insert(steps.station * _SPAN_SECONDS + charged, start[1:], np.arange(1, len(start)) * _SPAN_SECONDS - 1)
    y = np.insert(ahead - charged, start[1:], (ahead - charged)[start[1:] - 1])
    wanted = station[:, None] * _SPAN_SECONDS + np.minimum(charge_seconds, _SPAN_SECONDS - 2)
    return np.asarray(np.interp(wanted, x, y) * has_power[station, None])


def _within(racks: Racks, station: Ints, limit_kw: Floats) -> tuple[Ints, Floats]:
    chargers, kw = racks.stations.chargers[station], racks.stations.charger_kw[station]
    installed = np.where(chargers == NONE, np.maximum(racks.count(racks.in_stock), 1)[station], chargers)
    running = np.minimum(installed, np.maximum(np.rint(limit_kw / kw), 1)).astype(np.int64) * (limit_kw >= _LEAST_KW)
    return running, np.where(running > 0, np.minimum(kw, limit_kw / np.maximum(running, 1)), kw)
