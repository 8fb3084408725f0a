"""Planned cuts and caps of a station's power."""

from typing import Annotated

from pydantic import Field
from sqlalchemy import Connection

from app.commands.closures import AtStation
from app.commands.stations import refit
from app.db.bulk import upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import power_limits, stations
from app.fields import AS_OUTPUT, Input, Named, changes_to, example
from app.network.network import Network
from app.store import networks, racks, records


class PowerLimitSpec(AtStation):
    model_config = example(
        station="futian", starts_at="2030-02-01T15:00:00+08:00", ends_at="2030-02-01T17:00:00+08:00", kw=80
    )

    kw: Annotated[float, Field(ge=0, le=1_000_000)]
    """The most that all its chargers draw together; 0 is a cut. Where limits overlap, the lowest holds."""


@changes_to(PowerLimitSpec)
class PowerLimitChanges(Input):
    model_config = example(kw=0)


class PowerLimit(PowerLimitSpec, Named):
    model_config = AS_OUTPUT


def get(tx: Connection, network: Network, limit_id: str) -> PowerLimit:
    return PowerLimit(**records.fetch(tx, power_limits, network.id, limit_id))


def page(tx: Connection, network: Network, paging: Paging, *, station: str | None = None) -> Page[PowerLimit]:
    query = records.matching(power_limits, network.id, station=station)
    rows, cursor = fetch_page(tx, query, power_limits.c.id, paging)
    return Page(items=[PowerLimit(**row) for row in rows], next_cursor=cursor)


def put(tx: Connection, network: Network, limit_id: str, spec: PowerLimitSpec) -> bool:
    """Says whether the limit is new. A new one that has begun takes back the charge that packs were thought to gain."""
    records.fetch(tx, stations, network.id, spec.station, field="station")
    old = records.find(tx, power_limits, network.id, limit_id)
    if old:
        refit(tx, network, [old["station"]])
    upsert(tx, power_limits, [{"network": network.id, "id": limit_id, **spec.model_dump()}])
    found = racks.load(tx, network, heard_ids=[spec.station])
    with racks.changing(tx, network, found):
        found.stations.limited_until[0] = max(found.stations.limited_until[0], spec.ends_at.timestamp())
    networks.replan(tx, network)
    return old is None


def remove(tx: Connection, network: Network, limit_id: str) -> None:
    refit(tx, network, [records.fetch(tx, power_limits, network.id, limit_id)["station"]])
    records.remove(tx, power_limits, network.id, limit_id)
    networks.replan(tx, network)
