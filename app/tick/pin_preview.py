"""What pinning a request to a station would do, found by letting the next tick decide."""

from datetime import datetime
from functools import partial
from math import isfinite
from typing import Literal

import numpy as np

from app.commands import requests
from app.config import Settings
from app.db.engine import Database
from app.decision.model.queues import Queues
from app.decision.model.shortlist import Obstacle, Shortlist
from app.decision.snapshot import Snapshot
from app.fields import Output
from app.network.network import moment
from app.tick.preview import rehearse
from app.tick.run import Plan

PinObstacle = Literal["incompatible", "out_of_range", "closed", "swapping", "expiring"]


class PinPreview(Output):
    followed: bool
    """Whether the next tick would send the vehicle there, or leave it there."""
    reason: PinObstacle | None = None
    reason_detail: str | None = None
    """Why not, as a sentence."""
    arrives_at: datetime | None = None
    wait_seconds: float | None = None
    """If it is followed, null means that no swap is in sight."""
    waits_for_pack: bool = False
    """Its packs would not be ready when it arrives."""
    ready_packs: int = 0
    """There now, of the model that it would get."""
    packs_per_swap: int = 1


def preview_pin(
    database: Database, settings: Settings, network_id: str, request_id: str, station_id: str
) -> PinPreview:
    pin = partial(requests.pin, request_id=request_id, station_id=station_id, checked=False)
    plan = rehearse(database, settings, network_id, pin)
    snapshot, decision = plan.situation.snapshot, plan.decision
    if request_id not in (ids := snapshot.requests.id.tolist()):
        return PinPreview(followed=False, reason="expiring", reason_detail="The request expires at the next tick.")
    row, station = ids.index(request_id), snapshot.stations.id.tolist().index(station_id)
    after = decision.carried_out(snapshot)
    if after.requests.station[row] != station:
        reason, detail = _obstacle(plan, row, station)
        return PinPreview(followed=False, reason=reason, reason_detail=detail)
    queues, wait_seconds = Queues(after), float(decision.wait_seconds[row])
    queues.replay()
    return PinPreview(
        followed=True,
        arrives_at=moment(after.requests.arrives_at[row]),
        wait_seconds=round(wait_seconds, 1) if isfinite(wait_seconds) else None,
        waits_for_pack=bool(queues.lines.packs_ready[row] > max(queues.lines.arrives[row], 0)),
        ready_packs=_ready_packs(snapshot, queues.lines.stock[row]),
        packs_per_swap=int(snapshot.requests.packs[row]),
    )


def _ready_packs(snapshot: Snapshot, stock: int) -> int:
    return int(np.count_nonzero((snapshot.packs.stock == stock) & (snapshot.packs.ready_at <= snapshot.now)))


def _obstacle(plan: Plan, row: int, station: int) -> tuple[PinObstacle, str]:
    shortlist = Shortlist(Queues(plan.situation.snapshot, plan.router.min_detour_factor), plan.router)
    shortlist.add_stations(np.array([row]), np.array([station]))
    if not len(shortlist.pairs.obstacle):
        return "incompatible", "The station swaps no battery model that the vehicle accepts."
    match Obstacle(shortlist.pairs.obstacle[0]):
        case Obstacle.NO_ROUTE:
            return "out_of_range", "No road leads from the vehicle's position to the station."
        case Obstacle.OUT_OF_RANGE:
            km, reach_km = shortlist.pairs.km[0], shortlist.reach_km[row]
            return "out_of_range", f"The drive is {km:.1f} km, and the vehicle has {reach_km:.1f} km above its reserve."
        case Obstacle.CLOSED:
            return "closed", "The station would be closed when the vehicle arrives."
        case _:
            return "swapping", "The vehicle should be in a bay of its station by now, and is left to finish."
