"""Zones: named groups of stations that share a quota."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field
from sqlalchemy import Connection, RowMapping, delete, select

from app.db.bulk import among, upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import stations, zone_stations, zones
from app.errors import ConflictError
from app.fields import AS_OUTPUT, MAX_BATCH, Count, Id, Input, Named, Text, changes_to, example
from app.network.network import Network
from app.store import networks, records
from app.store.records import BatchCheck


class ZoneSpec(Input):
    model_config = example(name="City centre", stations=["futian"], quota=20)

    name: Text | None = None
    stations: Annotated[list[Id], Field(max_length=MAX_BATCH)]
    """A station is in one zone at most."""
    quota: Count | None = None
    """The most vehicles heading to or waiting at these stations together. Only a pin may exceed it."""


@changes_to(ZoneSpec)
class ZoneChanges(Input):
    model_config = example(quota=12)


class Zone(ZoneSpec, Named):
    model_config = AS_OUTPUT


def get(tx: Connection, network: Network, zone_id: str) -> Zone:
    return _views(tx, network, [records.fetch(tx, zones, network.id, zone_id)])[0]


def page(tx: Connection, network: Network, paging: Paging) -> Page[Zone]:
    rows, cursor = fetch_page(tx, records.matching(zones, network.id), zones.c.id, paging)
    return Page(items=_views(tx, network, rows), next_cursor=cursor)


def _views(tx: Connection, network: Network, rows: Sequence[RowMapping]) -> list[Zone]:
    members = defaultdict(list)
    for row in tx.execute(records.matching(zone_stations, network.id).order_by(zone_stations.c.station)):
        members[row.zone].append(row.station)
    return [Zone(**row, stations=members[row["id"]]) for row in rows]


def put(tx: Connection, network: Network, zone_id: str, spec: ZoneSpec) -> bool:
    """Says whether the zone is new."""
    check = BatchCheck(tx, network.id, [], batch=False)
    check.refers("stations", stations, [spec.stations])
    check.raise_any()
    member = zone_stations.c
    elsewhere = select(zone_stations).where(member.network == network.id, member.zone != zone_id)
    if taken := tx.execute(elsewhere.where(among(tx, member.station, spec.stations)).order_by(member.station)).first():
        raise ConflictError(f"station {taken.station!r} is in zone {taken.zone!r}; a station is in one zone at most")
    created = records.find(tx, zones, network.id, zone_id) is None
    upsert(tx, zones, [{"network": network.id, "id": zone_id, "name": spec.name, "quota": spec.quota}])
    tx.execute(delete(zone_stations).filter_by(network=network.id, zone=zone_id))
    members = [{"network": network.id, "station": name, "zone": zone_id} for name in sorted(set(spec.stations))]
    upsert(tx, zone_stations, members)
    networks.replan(tx, network)
    return created


def remove(tx: Connection, network: Network, zone_id: str) -> None:
    records.remove(tx, zones, network.id, zone_id)
    networks.replan(tx, network)
