"""The kinds of vehicle in a network, which every tick needs, and which seldom change."""

import json
from datetime import datetime

from sqlalchemy import Connection, Text, cast, func, select

from app.db.tables import vehicles
from app.network.network import Network
from app.network.vehicles import VehicleKind

# Finding them reads every vehicle. A new vehicle changes the count; any other change of kind, the network's revision.
_known: dict[str, tuple[tuple[datetime, int, int], list[VehicleKind]]] = {}


def load(tx: Connection, network: Network) -> list[VehicleKind]:
    """Not for a transaction that has changed vehicles, since it may yet be rolled back."""
    ours = vehicles.c.network == network.id
    stamp = (network.created_at, network.revision, tx.execute(select(func.count()).where(ours)).scalar_one())
    known_stamp, kinds = _known.get(network.id, (None, []))
    if stamp != known_stamp:
        query = select(cast(vehicles.c.battery_models, Text), vehicles.c.packs_per_swap).where(ours).distinct()
        kinds = [VehicleKind(frozenset(json.loads(models)), packs) for models, packs in tx.execute(query)]
        _known[network.id] = stamp, kinds
    return kinds
