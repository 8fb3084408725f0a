"""A decision in the caller's terms: ids in place of rows, and times in place of numbers."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Literal

from app.dispatch.decision import Decision, DiversionCause, UnassignedReason
from app.dispatch.snapshot import NONE, Snapshot
from app.dispatch.tracking import Expiry
from app.fields import Output


class AssignedRequest(Output):
    request: str
    vehicle: str
    station: str
    battery_model: str
    arrives_at: datetime
    wait_seconds: float | None
    """Null if no pack is in sight."""
    drive_km: float
    diverted_from: str | None
    diversion_cause: DiversionCause | None


class UnassignedRequest(Output):
    request: str
    vehicle: str
    reason: UnassignedReason
    reason_detail: str
    nearest_station: str | None
    missing_km: float | None
    swap_cost_seconds: float | None
    """With `rationed`: the driving and queueing that serving it would add."""
    diverted_from: str | None
    diversion_cause: DiversionCause | None


class ExpiredRequest(Output):
    request: str
    vehicle: str
    reason: str


class Routing(Output):
    source: Literal["straight_line", "osrm"] = "straight_line"
    failure: str | None = None
    """Why a network that has a router did without it."""
    off_map_legs: int = 0
    """Drives that were estimated, since one end is far from any road that the router knows."""
    speed_factor: float = 1


class Outcome(Output):
    at: datetime
    policy: str
    optimal: bool
    """Its slot model was solved to proven optimality."""
    gap: float | None
    """Of the cost over its lower bound, as a share; null for a policy that has no bound."""
    cost_seconds: float | None
    open_requests: int
    assignments: list[AssignedRequest]
    """New ones and changes. A vehicle that keeps its station is not listed."""
    unassigned: list[UnassignedRequest]
    expired: list[ExpiredRequest]
    further_swap_cost_seconds: list[float]
    """Under a ration: what allowing each further swap would cost."""
    skipped: list[str]
    """Requests that changed while the tick was deciding, and that it left alone."""
    routing: Routing = Routing()
    """Where the travel times came from."""


class Tick(Outcome):
    id: str
    number: int
    duration_seconds: float


def moment(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def outcome_of(
    snapshot: Snapshot, decision: Decision, expired: Sequence[Expiry] = (), changed: Collection[str] = ()
) -> Outcome:
    """`changed` are the ids of requests that are no longer as the snapshot saw them."""
    ids, vehicles = snapshot.requests.id.tolist(), snapshot.requests.vehicle.tolist()
    stations, models, had = snapshot.stations.id.tolist(), snapshot.models.tolist(), snapshot.requests.station.tolist()

    def station_id(row: int | None) -> str | None:
        return None if row is None or row == NONE else stations[row]

    assignments = [
        AssignedRequest(
            request=ids[given.request],
            vehicle=vehicles[given.request],
            station=stations[given.station],
            battery_model=models[given.model],
            arrives_at=moment(given.arrives_at),
            wait_seconds=None if given.wait_seconds is None else round(given.wait_seconds, 1),
            drive_km=round(given.drive_km, 3),
            diverted_from=station_id(had[given.request]) if had[given.request] != given.station else None,
            diversion_cause=given.diverted,
        )
        for given in decision.assignments
    ]
    unassigned = [
        UnassignedRequest(
            request=ids[left.request],
            vehicle=vehicles[left.request],
            reason=left.reason,
            reason_detail=left.detail,
            nearest_station=station_id(left.nearest_station),
            missing_km=left.missing_km,
            swap_cost_seconds=left.swap_cost_seconds,
            diverted_from=station_id(had[left.request]),
            diversion_cause=left.diverted,
        )
        for left in decision.unassigned
    ]
    ended = [ExpiredRequest(request=row["id"], vehicle=row["vehicle"], reason=reason) for row, reason, _ in expired]
    touched = [entry.request for entries in (assignments, unassigned, ended) for entry in entries]
    return Outcome(
        at=moment(snapshot.now),
        policy=snapshot.rules.policy,
        optimal=decision.optimal,
        gap=decision.gap,
        cost_seconds=decision.cost_seconds,
        open_requests=len(ids),
        assignments=[entry for entry in assignments if entry.request not in changed],
        unassigned=[entry for entry in unassigned if entry.request not in changed],
        expired=[entry for entry in ended if entry.request not in changed],
        further_swap_cost_seconds=[round(seconds, 1) for seconds in decision.further_swap_cost_seconds],
        skipped=[request_id for request_id in touched if request_id in changed],
    )
