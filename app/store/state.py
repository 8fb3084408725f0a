"""One consistent read of a whole network."""

from sqlalchemy import Connection, bindparam, select

from app.db.tables import closures, zone_stations, zones
from app.db.types import epoch_seconds
from app.network.network import Network
from app.network.state import PlannedClosure, State, ZoneQuota
from app.store import cache, requests

_planned = closures.c
_CLOSURES = select(_planned.station, epoch_seconds(_planned.starts_at), epoch_seconds(_planned.ends_at)).where(
    _planned.network == bindparam("network"), _planned.ends_at > bindparam("now")
)
_IN_LIMITED_ZONES = (
    select(zone_stations.c.station, zones.c.id, zones.c.quota)
    .join_from(zone_stations, zones)
    .where(zones.c.network == bindparam("network"), zones.c.quota.is_not(None))
)


def load(tx: Connection, network: Network) -> State:
    limited = tx.execute(_IN_LIMITED_ZONES, {"network": network.id})
    kept = cache.read(tx, network)
    return State(
        network=network,
        zones={station: ZoneQuota(zone, quota) for station, zone, quota in limited},
        racks=kept.stock.inventory.racks,
        inventory=kept.stock.inventory,
        requests=kept.asking.requests.tolist(),
        closures=planned_closures(tx, network),
        swaps_allowed=requests.swaps_left(tx, network),
    )


def planned_closures(tx: Connection, network: Network) -> list[PlannedClosure]:
    """Those that are not over."""
    return list(map(PlannedClosure._make, tx.execute(_CLOSURES, {"network": network.id, "now": network.now})))
