"""Why a request got no station."""

import numpy as np

from app.decision.decision import Unassigned, UnassignedReason
from app.decision.explanation import duration
from app.decision.model.shortlist import Obstacle, Shortlist
from app.decision.snapshot import Snapshot
from app.network.arrays import Flags


def unassigned(shortlist: Shortlist, row: int, had_room: Flags, is_rationed: bool) -> Unassigned:
    """The reason is the obstacle that came closest to letting it through. Its nearest stations must be listed."""
    snapshot, own = shortlist.snapshot, slice(shortlist.start[row], shortlist.start[row + 1])
    obstacle, station, km = shortlist.pairs.obstacle[own], shortlist.pairs.station[own], shortlist.pairs.km[own]

    def because(reason: UnassignedReason, detail: str) -> Unassigned:
        return Unassigned(row, reason, detail)

    if shortlist.is_lost[row]:
        return because("stale_position", "The vehicle's position is too old to route from; it must report a new one.")
    if not len(station):
        models = " or ".join(snapshot.models[snapshot.requests.accepts[row]].tolist())
        return because("no_compatible_station", f"No station takes {models or 'any battery model that it accepts'}.")
    usable = obstacle == Obstacle.NONE
    if is_rationed and had_room[station[usable]].any():
        return because("rationed", "Swaps are rationed, and none is left for a vehicle of this urgency.")
    if usable.any():
        return because("quota_full", "Every open station in range is at its quota, or its zone is.")
    if (obstacle == Obstacle.CLOSED).any():
        barred = " or is barred for this request" if (obstacle == Obstacle.BARRED).any() else ""
        return because("all_closed", f"Every compatible station in range would be closed on arrival{barred}.")
    if (obstacle == Obstacle.BARRED).any():
        return because("all_barred", "Every compatible station in range is barred for this request.")
    if (obstacle == Obstacle.NO_ROUTE).all():
        return because("out_of_range", "No road leads from the vehicle's position to a compatible station.")
    nearest = int(np.argmin(km))
    reach_km = float(shortlist.above_reserve_km[row])
    missing_km = float(km[nearest]) - reach_km
    detail = (
        f"The nearest compatible station, {snapshot.stations.id[station[nearest]]}, is {km[nearest]:.1f} km away; "
        f"the vehicle has {reach_km:.1f} km above its reserve, {max(missing_km, 0.1):.1f} km too few."
    )
    if snapshot.rules.use_reserve:
        detail += " Using the reserve would not make that up."
    return because("out_of_range", detail)._replace(nearest_station=int(station[nearest]), missing_km=missing_km)


def no_pack_in_time(snapshot: Snapshot, row: int, earliest_seconds: float) -> Unassigned:
    detail = f"No station in range could serve it within {duration(snapshot.rules.max_wait_seconds or 0)} of arriving; "
    if earliest_seconds == np.inf:
        return Unassigned(row, "no_pack_in_time", detail + "no pack is in sight.")
    detail += f"the earliest swap would be in {duration(earliest_seconds)}."
    return Unassigned(row, "no_pack_in_time", detail, earliest_swap_at=snapshot.now + earliest_seconds)
