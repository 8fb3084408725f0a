"""Keeping track of open requests before a decision: when each vehicle will arrive, and which never will."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from app.decision.snapshot import NONE
from app.network.settings import DAY_SECONDS, NetworkSpec
from app.routing import Router
from app.tick.state import OpenRequest, State

# A parked vehicle that goes on reporting is always "a few minutes away", so its promise sets a last limit.
_LONGEST_DELAY_SECONDS = 3600


class Expiry(NamedTuple):
    request: OpenRequest
    reason: Literal["no_show", "abandoned", "unserved"]
    detail: str


def track(state: State, router: Router) -> tuple[State, list[Expiry]]:
    """The state with arrivals moved by telemetry and without the expired requests, and those."""
    arrivals = _arrivals_by_telemetry(state, router)
    kept, expired = [], []
    for row, request in enumerate(state.requests):
        if row in arrivals:
            request = request | {"arrives_at": arrivals[row], "arrival_moved": True}
        if expiry := _expiry(request, state.snapshot.now, state.network.settings):
            expired.append(expiry)
        else:
            kept.append(request)
    return (state.keeping(kept) if arrivals or expired else state), expired


def _arrivals_by_telemetry(state: State, router: Router) -> dict[int, float]:
    requests = state.snapshot.requests
    on_the_way = np.flatnonzero((requests.station != NONE) & ~requests.arrived).tolist()
    heard = [row for row in on_the_way if state.requests[row]["position_at"] >= state.requests[row]["sent_at"]]
    if not heard:
        return {}
    legs = router.legs(requests.position[heard], state.snapshot.stations.position[requests.station[heard]])
    arrives_at = np.array([state.requests[row]["position_at"] for row in heard]) + legs.seconds
    moved = np.isfinite(arrives_at) & (np.abs(arrives_at - requests.arrives_at[heard]) >= 1)
    return dict(zip(np.array(heard)[moved].tolist(), arrives_at[moved].tolist(), strict=True))


def _expiry(request: OpenRequest, now: float, settings: NetworkSpec) -> Expiry | None:
    if request["status"] == "assigned":
        last_chance = request["promised_arrival_at"] + _LONGEST_DELAY_SECONDS
        due_at = min(request["arrives_at"], last_chance)
        if now >= due_at + settings.no_show_after_seconds:
            late_minutes = (now - (request["promised_arrival_at"] if due_at == last_chance else due_at)) / 60
            return Expiry(request, "no_show", f"The vehicle had not come {late_minutes:.0f} minutes after it was due.")
    elif request["status"] == "arrived":
        turn_at = request["arrives_at"] + (request["promised_wait_seconds"] or 0)
        if now >= turn_at + settings.abandon_after_seconds:
            return Expiry(request, "abandoned", "The vehicle arrived, but no swap was reported.")
    elif request["status"] == "unassigned" and now >= request["requested_at"] + DAY_SECONDS:
        return Expiry(request, "unserved", f"No station was found in a day; the last reason was {request['reason']}.")
    return None
