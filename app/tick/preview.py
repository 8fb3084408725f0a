"""What a tick would do after some changes, with nothing committed."""

from typing import Annotated

from pydantic import Field
from sqlalchemy import Connection

from app.commands import clock, stations, zones
from app.commands.zones import ZoneChanges, ZoneSpec
from app.config import Settings
from app.db.engine import Database
from app.db.tables import stations as station_table
from app.db.tables import zones as zone_table
from app.decision.answers import Outcome, outcome_of
from app.decision.situation import situation_of
from app.errors import InvalidInputError
from app.fields import Count, Input, Named, example, patched
from app.network.network import Network
from app.network.settings import NetworkChanges, NetworkSpec
from app.network.stations import StationChanges, StationItem
from app.store import networks, records, state
from app.tick import tolls
from app.tick.run import make_plan


class ChangedStation(StationChanges, Named):
    model_config = example(id="futian", status="closed")


class ChangedZone(ZoneChanges, Named):
    model_config = example(id="centre", quota=5)


class Changes(Input):
    model_config = example(stations=[{"id": "futian", "status": "closed"}])

    stations: Annotated[list[ChangedStation], Field(max_length=1000)] = []
    zones: Annotated[list[ChangedZone], Field(max_length=100)] = []
    network: NetworkChanges | None = None
    ration_swaps: Count | None = None
    """A ration that begins now; null lifts the present one."""


def preview(database: Database, settings: Settings, network_id: str, changes: Changes) -> Outcome:
    """The changes are made as the API would make them, read back and rolled back, so they mean exactly the same."""
    with database.write() as tx:
        _apply(tx, networks.lock(tx, network_id), changes)
        situation = situation_of(state.load(tx, networks.load(tx, network_id)))
        source = tolls.read_for_decision(tx, situation)
        tx.rollback()
    situation, _ = tolls.with_tolls(situation, source)
    plan = make_plan(situation, settings, explain=False)
    return outcome_of(plan.situation.snapshot, plan.decision, plan.expired).model_copy(update={"routing": plan.routing})


def _apply(tx: Connection, network: Network, changes: Changes) -> None:
    items = []
    for index, station in enumerate(changes.stations):
        row = records.fetch(tx, station_table, network.id, station.id, field=f"stations[{index}].id")
        items.append(
            patched(StationItem, StationItem(**{name: row[name] for name in StationItem.model_fields}), station)
        )
    try:
        stations.save(tx, network, items)
    except InvalidInputError as error:
        raise error.renamed("items[", "stations[") from None
    for index, zone in enumerate(changes.zones):
        records.fetch(tx, zone_table, network.id, zone.id, field=f"zones[{index}].id")
        zones.put(tx, network, zone.id, patched(ZoneSpec, zones.get(tx, network, zone.id), zone))
    if changes.network:
        clock.change_settings(tx, network, patched(NetworkSpec, network.settings, changes.network))
    if "ration_swaps" in changes.model_fields_set:
        networks.set_ration(tx, network, changes.ration_swaps)
