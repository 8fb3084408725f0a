"""What a tick would do after some changes, with nothing committed."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from app.commands import clock, closures, power_limits, stations, zones
from app.commands.closures import ClosureSpec
from app.commands.power_limits import PowerLimitSpec
from app.commands.zones import ZoneChanges, ZoneSpec
from app.config import Settings
from app.db.engine import Database
from app.db.tables import closures as closure_table
from app.db.tables import power_limits as limit_table
from app.db.tables import stations as station_table
from app.db.tables import zones as zone_table
from app.decision.answers import FinishingRequest, Outcome, outcome_of
from app.decision.situation import situation_of
from app.errors import InvalidInputError
from app.fields import Count, Id, Input, Named, example, new_id, patched
from app.network.network import Network
from app.network.settings import NetworkChanges, NetworkSpec
from app.network.stations import StationChanges, StationItem
from app.store import networks, records, state
from app.tick import tolls
from app.tick.run import Plan, make_plan


class ChangedStation(StationChanges, Named):
    model_config = example(id="futian", status="closed")


class ChangedZone(ZoneChanges, Named):
    model_config = example(id="centre", quota=5)


class Changes(Input):
    model_config = example(stations=[{"id": "futian", "status": "closed"}])

    stations: Annotated[list[ChangedStation], Field(max_length=1000)] = []
    zones: Annotated[list[ChangedZone], Field(max_length=100)] = []
    closures: Annotated[list[ClosureSpec], Field(max_length=100)] = []
    """To plan."""
    called_off_closures: Annotated[list[Id], Field(max_length=100)] = []
    power_limits: Annotated[list[PowerLimitSpec], Field(max_length=100)] = []
    called_off_power_limits: Annotated[list[Id], Field(max_length=100)] = []
    network: NetworkChanges | None = None
    ration_swaps: Count | None = None
    """A ration that begins now; null lifts the present one."""


def preview(database: Database, settings: Settings, network_id: str, changes: Changes) -> Outcome:
    plan = rehearse(database, settings, network_id, partial(_apply, changes=changes))
    outcome = outcome_of(plan.situation.snapshot, plan.decision, plan.expired)
    return outcome.model_copy(update={"routing": plan.routing, "finishing": _finishing(plan, changes)})


def rehearse(
    database: Database, settings: Settings, network_id: str, change: Callable[[Connection, Network], object]
) -> Plan:
    """The change is made as the API would make it, read back and rolled back, so it means exactly the same."""
    with database.write() as tx:
        change(tx, networks.lock(tx, network_id))
        situation = situation_of(state.load(tx, networks.load(tx, network_id)))
        source = tolls.read_for_decision(tx, situation)
        tx.rollback()
    situation, _ = tolls.with_tolls(situation, source)
    return make_plan(situation, settings, explain=False)


def _finishing(plan: Plan, changes: Changes) -> list[FinishingRequest]:
    after = plan.decision.carried_out(plan.situation.snapshot)
    named = [*(station.id for station in changes.stations), *(closure.station for closure in changes.closures)]
    shut = after.closures.station[after.closures.starts_at <= after.now]
    held, ids = after.requests, after.stations.id
    stays = np.isin(held.station, shut[np.isin(ids[shut], named)]) & (held.arrives_at <= after.now)
    return [
        FinishingRequest(request=held.id[row], vehicle=held.vehicle[row], station=ids[held.station[row]])
        for row in np.flatnonzero(stays)
    ]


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
    for index, closure_id in enumerate(changes.called_off_closures):
        records.fetch(tx, closure_table, network.id, closure_id, field=f"called_off_closures[{index}]")
        closures.remove(tx, network, closure_id)
    for index, closure in enumerate(changes.closures):
        records.fetch(tx, station_table, network.id, closure.station, field=f"closures[{index}].station")
        closures.put(tx, network, new_id("closure"), closure)
    for index, limit_id in enumerate(changes.called_off_power_limits):
        records.fetch(tx, limit_table, network.id, limit_id, field=f"called_off_power_limits[{index}]")
        power_limits.remove(tx, network, limit_id)
    for index, limit in enumerate(changes.power_limits):
        records.fetch(tx, station_table, network.id, limit.station, field=f"power_limits[{index}].station")
        power_limits.put(tx, network, new_id("limit"), limit)
    if changes.network:
        clock.change_settings(tx, network, patched(NetworkSpec, network.settings, changes.network))
    if "ration_swaps" in changes.model_fields_set:
        networks.set_ration(tx, network, changes.ration_swaps)
