"""Keeping track of open requests before a decision: when each vehicle will arrive, and which never will."""

from typing import Literal, NamedTuple

import numpy as np

from app.decision.situation import Situation
from app.network.arrays import NONE, Floats, Ints
from app.network.requests import Request
from app.network.settings import DAY_SECONDS, NetworkSpec
from app.routing import Router

# A parked vehicle that goes on reporting is always "a few minutes away", so its promise sets a last limit.
_LONGEST_DELAY_SECONDS = 3600


class Expiry(NamedTuple):
    request: Request
    reason: Literal["no_show", "abandoned", "unserved"]
    detail: str


def track(situation: Situation, router: Router) -> tuple[Situation, list[Expiry]]:
    """The situation with arrivals moved by telemetry and without the expired requests, and those."""
    situation = situation.with_arrivals(*_arrivals_by_telemetry(situation, router))
    requests, now, settings = situation.snapshot.requests, situation.snapshot.now, situation.network.settings
    least_seconds = min(settings.no_show_after_seconds, settings.abandon_after_seconds, DAY_SECONDS)
    old = np.flatnonzero(now >= np.fmin(requests.arrives_at, requests.requested_at) + least_seconds).tolist()
    expired = {row: expiry for row in old if (expiry := _expiry(situation.state.requests[row].request, now, settings))}
    return (situation.without(list(expired)) if expired else situation), list(expired.values())


def _arrivals_by_telemetry(situation: Situation, router: Router) -> tuple[Ints, Floats]:
    requests, records = situation.snapshot.requests, situation.state.requests
    on_the_way = np.flatnonzero((requests.station != NONE) & ~requests.arrived)
    position_at = np.array([vehicle.position_at for _, vehicle in records], float)[on_the_way]
    sent_at = np.array([request.sent_at for request, _ in records], float)[on_the_way]
    heard = on_the_way[position_at >= sent_at]
    if not len(heard):
        return heard, np.empty(0)
    legs = router.legs(requests.position[heard], situation.snapshot.stations.position[requests.station[heard]])
    latest = situation.snapshot.now if situation.network.settings.doubt_readings else np.inf  # a clock may run fast
    arrives_at = np.minimum(position_at[position_at >= sent_at], latest) + legs.seconds
    moved = np.isfinite(arrives_at) & (np.abs(arrives_at - requests.arrives_at[heard]) >= 1)
    return heard[moved], arrives_at[moved]


def _expiry(request: Request, now: float, settings: NetworkSpec) -> Expiry | None:
    arrives_at, promised_at = request.arrives_at or now, request.promised_arrival_at or now
    if request.status == "assigned":
        last_chance = promised_at + _LONGEST_DELAY_SECONDS
        if now >= min(arrives_at, last_chance) + settings.no_show_after_seconds:
            late_minutes = (now - (promised_at if last_chance <= arrives_at else arrives_at)) / 60
            return Expiry(request, "no_show", f"The vehicle had not come {late_minutes:.0f} minutes after it was due.")
    elif request.status == "arrived":
        if now >= arrives_at + (request.promised_wait_seconds or 0) + settings.abandon_after_seconds:
            return Expiry(request, "abandoned", "The vehicle arrived, but no swap was reported.")
    elif request.status == "unassigned" and now >= request.requested_at + DAY_SECONDS:
        return Expiry(request, "unserved", f"No station was found in a day; the last reason was {request.reason}.")
    return None
