"""The kinds of vehicle in a network. Every tick needs them, so they are counted as vehicles come and go."""

from collections import Counter
from collections.abc import Iterable

from sqlalchemy import Connection, bindparam, select

from app.db.bulk import upsert
from app.db.tables import vehicle_kinds
from app.network.network import Network
from app.network.vehicles import VehicleKind

_COUNTS = select(vehicle_kinds.c.counts).filter_by(network=bindparam("network"))


def load(tx: Connection, network: Network) -> list[VehicleKind]:
    return list(_counts(tx, network))


def recount(tx: Connection, network: Network, gone: Iterable[VehicleKind], come: Iterable[VehicleKind]) -> None:
    counts = _counts(tx, network) + Counter(come) - Counter(gone)
    listed = [[sorted(models), packs_per_swap, count] for (models, packs_per_swap), count in counts.items()]
    upsert(tx, vehicle_kinds, [{"network": network.id, "counts": listed}])


def _counts(tx: Connection, network: Network) -> Counter[VehicleKind]:
    listed = tx.scalar(_COUNTS, {"network": network.id}) or ()
    return Counter({VehicleKind(frozenset(models), packs_per_swap): count for models, packs_per_swap, count in listed})
