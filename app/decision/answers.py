"""A decision in the caller's terms: ids in place of rows, and times in place of numbers."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import Literal

from app.decision.decision import Assignment, Decision, DiversionCause, Unassigned, UnassignedReason
from app.decision.snapshot import Snapshot
from app.decision.tracking import Expiry
from app.fields import Output
from app.network.arrays import NONE
from app.network.network import moment
from app.network.requests import ChoiceRefusal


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
    uses_reserve: bool = False
    """It reaches the station only by using its reserve."""
    choice_refused: ChoiceRefusal | None = None
    """Why this is not the station that the driver chose."""
    advised_station: str | None = None
    """One that would have cost the fleet less than the driver's choice."""
    choice_cost_seconds: float | None = None
    """How much less."""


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
    earliest_swap_at: datetime | None = None
    """With `no_pack_in_time`: when a swap could start at the soonest. Null if no pack is in sight."""
    choice_refused: ChoiceRefusal | None = None


class ExpiredRequest(Output):
    request: str
    vehicle: str
    reason: str


class FinishingRequest(Output):
    request: str
    vehicle: str
    station: str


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
    finishing: list[FinishingRequest] = []
    """In a preview: at a station that it closes, those who should be in a bay by now, and are left to finish."""


class Tick(Outcome):
    id: str
    number: int
    duration_seconds: float
    assignment_count: int
    unassigned_count: int
    expired_count: int


class Answers:
    """A decision's entries, worded a part at a time. `changed` are the ids of requests that are no longer as the
    snapshot saw them, and are left out."""

    def __init__(
        self, snapshot: Snapshot, decision: Decision, expired: Sequence[Expiry], changed: Collection[str]
    ) -> None:
        requests, self._snapshot, self._decision = snapshot.requests, snapshot, decision
        self._ids, self._vehicles = requests.id.tolist(), requests.vehicle.tolist()
        self._assigned: dict[int, AssignedRequest] = {}
        self._had = requests.station.tolist()
        self._stations, self._models = snapshot.stations.id.tolist(), snapshot.models.tolist()
        self.assignments = [given for given in decision.assignments if self._ids[given.request] not in changed]
        self.unassigned = [left for left in decision.unassigned if self._ids[left.request] not in changed]
        self.expired = [expiry for expiry in expired if expiry.request.id not in changed]
        decided = (
            self._ids[entry.request] for entries in (decision.assignments, decision.unassigned) for entry in entries
        )
        touched = (*decided, *(expiry.request.id for expiry in expired))
        self._skipped = [request_id for request_id in touched if request_id in changed]

    def assigned(self, given: Assignment) -> AssignedRequest:
        if worded := self._assigned.get(given.request):
            return worded
        had = self._had[given.request]
        worded = self._assigned[given.request] = AssignedRequest(
            request=self._ids[given.request],
            vehicle=self._vehicles[given.request],
            station=self._stations[given.station],
            battery_model=self._models[given.model],
            arrives_at=moment(given.arrives_at),
            wait_seconds=None if given.wait_seconds is None else round(given.wait_seconds, 1),
            drive_km=round(given.drive_km, 3),
            diverted_from=self._station_id(had) if had != given.station else None,
            diversion_cause=given.diverted,
            uses_reserve=given.uses_reserve,
            choice_refused=given.choice_refused,
            advised_station=self._stations[given.advised[0]] if given.advised else None,
            choice_cost_seconds=round(given.advised[1], 1) if given.advised else None,
        )
        return worded

    def refused(self, left: Unassigned) -> UnassignedRequest:
        return UnassignedRequest(
            request=self._ids[left.request],
            vehicle=self._vehicles[left.request],
            reason=left.reason,
            reason_detail=left.detail,
            nearest_station=self._station_id(left.nearest_station),
            missing_km=left.missing_km,
            swap_cost_seconds=left.swap_cost_seconds,
            diverted_from=self._station_id(self._had[left.request]),
            diversion_cause=left.diverted,
            earliest_swap_at=None if left.earliest_swap_at is None else moment(left.earliest_swap_at),
            choice_refused=left.choice_refused,
        )

    def outcome(self) -> Outcome:
        decision = self._decision
        return Outcome(
            at=moment(self._snapshot.now),
            policy=self._snapshot.rules.policy,
            optimal=decision.optimal,
            gap=decision.gap,
            cost_seconds=decision.cost_seconds,
            open_requests=len(self._ids),
            assignments=list(map(self.assigned, self.assignments)),
            unassigned=list(map(self.refused, self.unassigned)),
            expired=[ExpiredRequest(request=row.id, vehicle=row.vehicle, reason=why) for row, why, _ in self.expired],
            further_swap_cost_seconds=[round(seconds, 1) for seconds in decision.further_swap_cost_seconds],
            skipped=self._skipped,
        )

    def _station_id(self, row: int | None) -> str | None:
        return None if row is None or row == NONE else self._stations[row]


def outcome_of(
    snapshot: Snapshot, decision: Decision, expired: Sequence[Expiry] = (), changed: Collection[str] = ()
) -> Outcome:
    return Answers(snapshot, decision, expired, changed).outcome()
