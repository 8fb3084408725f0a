"""Setting and removing tariffs, and holding stations to their charging plans."""

from collections.abc import Mapping, Sequence

from sqlalchemy import Connection, select

from app.db import tables
from app.errors import ConflictError
from app.events.outbox import NewEvent, publish
from app.network.network import Network, moment
from app.network.power import Limit, replanned
from app.network.tariffs import MAX_PRICES, DatedPrice, TariffSpec
from app.store import networks, racks, records, tariffs


def put(tx: Connection, network: Network, tariff_id: str, spec: TariffSpec) -> bool:
    """Says whether the tariff is new."""
    is_new = not records.existing(tx, tables.tariffs, network.id, [tariff_id])
    tariffs.save(tx, network, tariff_id, spec)
    networks.replan(tx, network)
    return is_new


def add_prices(tx: Connection, network: Network, tariff_id: str, prices: Sequence[DatedPrice]) -> None:
    """One that starts when another does replaces it. Past the limit, the oldest go."""
    tariff = tariffs.get(tx, network, tariff_id)
    by_start = {each.starts_at: each for each in (*tariff.prices, *prices)}
    put(
        tx,
        network,
        tariff_id,
        tariff.model_copy(update={"prices": [by_start[at] for at in sorted(by_start)][-MAX_PRICES:]}),
    )


def remove(tx: Connection, network: Network, tariff_id: str) -> None:
    users = tx.scalars(
        select(tables.stations.c.id).filter_by(network=network.id, tariff=tariff_id).order_by("id")
    ).all()
    if users or network.settings.tariff == tariff_id:
        whose = f"that of the stations {records.some_of(users)}" if users else "the network's default"
        raise ConflictError(f"the tariff is {whose}; change that first")
    records.remove(tx, tables.tariffs, network.id, tariff_id)


def hold_to(tx: Connection, network: Network, plans: Mapping[str, Sequence[Limit]]) -> None:
    """By station, its plan's limits from now on. A station whose limits change is told by an event."""
    found, now, events = racks.load(tx, network, heard_ids=plans.keys()), network.now.timestamp(), []
    with racks.changing(tx, network, found):
        for row, name in enumerate(found.stations.id.tolist()):
            before = found.stations.plan_limits[row] or []
            if (limits := replanned(before, now, plans[name])) != replanned(before, now, before):
                found.stations.plan_limits[row] = limits
                found.stations.limited_until[row] = max(
                    found.stations.limited_until[row], limits[-1][1] if limits else now
                )
                coming = [
                    {"starts_at": moment(max(start, now)), "ends_at": moment(end), "kw": kw}
                    for start, end, kw in limits
                    if end > now
                ]
                events.append(
                    NewEvent("station.charging_plan_changed", network.now, station=name, data={"limits": coming})
                )
    publish(tx, network.id, events)
