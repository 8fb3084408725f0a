"""One consistent read of a whole network."""

from sqlalchemy import Connection, select

from app.db.tables import closures, zone_stations, zones
from app.db.types import epoch_seconds
from app.network.network import Network
from app.network.state import PlannedClosure, State, ZoneQuota
from app.store import cache, requests


def load(tx: Connection, network: Network) -> State:
    members = select(zone_stations.c.station, zones.c.id, zones.c.quota).join_from(zone_stations, zones)
    limited = tx.execute(members.where(zones.c.network == network.id, zones.c.quota.is_not(None)))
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
    planned = closures.c
    query = select(planned.station, epoch_seconds(planned.starts_at), epoch_seconds(planned.ends_at))
    rows = tx.execute(query.where(planned.network == network.id, planned.ends_at > network.now))
    return list(map(PlannedClosure._make, rows))
