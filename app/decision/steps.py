"""The step that a decision has each request take. The tick stores these, and the simulator keeps them in memory."""

from collections.abc import Collection, Sequence
from math import isfinite

import numpy as np

from app.decision.answers import AssignedRequest, UnassignedRequest
from app.decision.decision import Decision
from app.decision.situation import Situation
from app.decision.tracking import Expiry
from app.network.arrays import NONE
from app.network.lifecycle import NO_REASON, NO_STATION, take
from app.network.network import Network
from app.network.requests import Request
from app.network.vehicles import VehicleState
from solvers.queues.queue_replay import NEVER_SECONDS


def assign(network: Network, request: Request, entry: AssignedRequest) -> Request:
    now, stays = network.now.timestamp(), (request.status, request.station) == ("arrived", entry.station)
    arrives_at = request.arrives_at if stays else entry.arrives_at.timestamp()
    starts_at = (arrives_at or now) + (NEVER_SECONDS if entry.wait_seconds is None else entry.wait_seconds)
    return take(
        request,
        "stay" if stays else "assign",
        station=entry.station,
        battery_model=entry.battery_model,
        assigned_at=request.assigned_at or now,
        assigned_in_tick=request.assigned_in_tick if request.station else network.tick_count + 1,
        sent_at=now,
        arrives_at=arrives_at,
        arrived_at=arrives_at if stays else None,
        wait_seconds=entry.wait_seconds,
        drive_km=entry.drive_km,
        uses_reserve=entry.uses_reserve,
        promised_arrival_at=arrives_at,
        promised_wait_seconds=entry.wait_seconds,
        diverted_from=_left_behind(request, entry),
        diverted_to_save_time=request.diverted_to_save_time or entry.diversion_cause == "saves_time",
        choice_refused=request.choice_refused or entry.choice_refused,
        advised_station=entry.advised_station,
        advised_start_at=entry.choice_cost_seconds and starts_at - entry.choice_cost_seconds,
        **NO_REASON,
    )


def refuse(request: Request, entry: UnassignedRequest) -> Request:
    """One that would be told the same again stays as it is."""
    reason = {name: getattr(entry, name) for name in NO_REASON}
    reason["earliest_swap_at"] = entry.earliest_swap_at and entry.earliest_swap_at.timestamp()
    is_told = (request.status, request.reason, request.reason_detail) == (
        "unassigned",
        entry.reason,
        entry.reason_detail,
    )
    if entry.choice_refused:
        reason["choice_refused"] = entry.choice_refused
    elif is_told and abs((request.earliest_swap_at or 0) - (reason["earliest_swap_at"] or 0)) < 1:
        return request
    return take(request, "refuse", diverted_from=_left_behind(request, entry), **reason, **NO_STATION)


def expire(network: Network, expiry: Expiry) -> Request:
    expired = take(expiry.request, "expire", ended_at=network.now.timestamp(), **NO_REASON)
    return expired._replace(reason=expiry.reason, reason_detail=expiry.detail)


def new_estimates(situation: Situation, decision: Decision, decided: Collection[str]) -> list[Request]:
    """The requests that keep their station, each with its arrival, wait and model as they are now expected."""
    models, before = [*situation.state.racks.models, None], situation.snapshot.requests
    requests, wait = [request for request, _ in situation.state.requests], decision.wait_seconds
    had = np.array([request.wait_seconds for request in requests], float)
    is_near = (np.abs(wait - had) < 1) | (np.isnan(wait) & np.isnan(had))
    for row in np.flatnonzero((before.station != NONE) & ~(is_near & (decision.model == before.model))).tolist():
        wait_seconds = round(float(wait[row]), 1) if isfinite(wait[row]) else None
        requests[row] = requests[row]._replace(wait_seconds=wait_seconds, battery_model=models[decision.model[row]])
    return [request for request in requests if request.station is not None and request.id not in decided]


def sent_away(vehicle: VehicleState, as_it_stood: VehicleState, now: float) -> VehicleState:
    """One that leaves the station where it stood sets off from there, unless it has said otherwise since."""
    if max(vehicle.position_at or now, vehicle.soc_at or now) > now:
        return vehicle
    return vehicle._replace(
        lat=as_it_stood.lat, lon=as_it_stood.lon, position_at=now, soc_percent=as_it_stood.soc_percent
    )


def _left_behind(request: Request, entry: AssignedRequest | UnassignedRequest) -> Sequence[str]:
    return (*request.diverted_from, entry.diverted_from) if entry.diverted_from else request.diverted_from
