"""What a tick decides. Requests, stations and models are rows of the snapshot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from app.decision.explanation import Explanation
from app.decision.snapshot import Snapshot
from app.network.arrays import NONE, Floats, Ints
from app.network.requests import ChoiceRefusal

UnassignedReason = Literal[
    "out_of_range",
    "no_compatible_station",
    "all_closed",
    "all_barred",
    "quota_full",
    "rationed",
    "stale_position",
    "no_pack_in_time",
]
DiversionCause = Literal[
    "station_closed", "no_stock", "no_bay", "out_of_range", "barred", "pinned", "saves_time", "not_charging"
]


class Assignment(NamedTuple):
    request: int
    station: int
    model: int
    arrives_at: float
    wait_seconds: float | None  # None if no pack is in sight
    drive_km: float
    diverted: DiversionCause | None = None  # why it leaves the station that it had
    uses_reserve: bool = False
    choice_refused: ChoiceRefusal | None = None  # why it is not sent to the station that its driver chose
    advised: tuple[int, float] | None = None  # a station that costs less than the driver's choice, and how much less


class Unassigned(NamedTuple):
    request: int
    reason: UnassignedReason
    detail: str  # a sentence for the dispatcher
    diverted: DiversionCause | None = None  # why it lost the station that it had
    nearest_station: int | None = None  # with `out_of_range`
    missing_km: float | None = None
    swap_cost_seconds: float | None = None  # with `rationed`: its entry in `Decision.further_swap_cost_seconds`
    earliest_swap_at: float | None = None  # with `no_pack_in_time`, if a pack is in sight
    choice_refused: ChoiceRefusal | None = None


@dataclass(frozen=True, eq=False)
class Decision:
    assignments: list[Assignment]  # new ones and changes; a vehicle that keeps its station is not listed
    unassigned: list[Unassigned]
    model: Ints  # per request: the model planned for it, NONE without a station
    wait_seconds: Floats  # per request, with everyone as decided; NaN without a station or a pack in sight
    optimal: bool  # the slot model was solved to proven optimality
    gap: float | None  # of the cost over its lower bound, as a share; None for a policy without one
    cost_seconds: float | None  # the driving and waiting that the waiting requests add, now that they have stations
    further_swap_cost_seconds: list[float]  # under rationing: what each further allowed swap would cost
    explain: Callable[[Sequence[int]], Sequence[Explanation | None]]  # any of the requests listed; it routes nothing

    def carried_out(self, snapshot: Snapshot) -> Snapshot:
        """The snapshot that it was made from, with everyone where it sends them."""
        before = snapshot.requests
        station, arrives_at = before.station.copy(), before.arrives_at.copy()
        for given in self.assignments:
            station[given.request], arrives_at[given.request] = given.station, given.arrives_at
        for left in self.unassigned:
            station[left.request], arrives_at[left.request] = NONE, np.nan
        arrived = before.arrived & (station == before.station)
        after = replace(before, station=station, model=self.model, arrives_at=arrives_at, arrived=arrived)
        return replace(snapshot, requests=after)
