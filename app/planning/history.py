"""What a running network tells siting: its stations, and where swaps were asked for."""

from datetime import timedelta
from itertools import chain

import numpy as np
from sqlalchemy import Connection, func, literal, select, union_all

from app.db.tables import demand_history, stations, swap_requests
from app.db.types import epoch_seconds
from app.errors import ConflictError, TooLargeError
from app.network.network import Network
from app.planning.demand import DemandRows
from app.planning.sites import ExistingStation

MAX_ROWS = 1_000_000


def open_stations(tx: Connection, network: Network) -> list[ExistingStation]:
    query = select(*stations.c["id", "name", "lat", "lon"]).filter_by(network=network.id, status="open")
    return [ExistingStation(**row) for row in tx.execute(query.order_by(stations.c.id)).mappings()]


def past_demand(tx: Connection, network: Network, days: int) -> DemandRows:
    """The network's own requests and its imported history, over that many days up to the latest of either."""
    own, imported = swap_requests.c, demand_history.c
    latest = [
        tx.scalar(select(func.max(own.requested_at)).where(own.network == network.id)),
        tx.scalar(select(func.max(imported.at)).where(imported.network == network.id)),
    ]
    if not any(latest):
        raise ConflictError("the network has no requests or demand history to plan from", reason="no_demand")
    since = max(filter(None, latest)) - timedelta(days)
    query = union_all(
        select(own.lat, own.lon, literal(1), epoch_seconds(own.requested_at)).where(
            own.network == network.id, own.requested_at > since
        ),
        select(imported.lat, imported.lon, imported.requests, epoch_seconds(imported.at)).where(
            imported.network == network.id, imported.at > since
        ),
    )
    rows = np.fromiter(chain.from_iterable(tx.execute(query.limit(MAX_ROWS + 1))), np.float64).reshape(-1, 4)
    if len(rows) > MAX_ROWS:
        raise TooLargeError.at("history_days", f"{days} days hold over {MAX_ROWS:,} requests; take fewer")
    return DemandRows(rows[:, :2], rows[:, 2], rows[:, 3])
