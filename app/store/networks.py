"""Networks. Whoever writes to one first takes its lock, so its changes happen one after another."""

from dataclasses import fields
from datetime import UTC, datetime

from sqlalchemy import Connection, RowMapping, bindparam, delete, select, update

from app.db.bulk import upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.signals import signal
from app.db.tables import audit_entries, battery_models, metadata, networks, stations, vehicles
from app.errors import ConflictError, NotFoundError
from app.fields import AS_OUTPUT, Named
from app.network.network import Network
from app.network.settings import NetworkSpec

_AS_STORED = {field.name for field in fields(Network)} - {"id", "settings", "now", "clock_was_set"}
_THIS = networks.c.id == bindparam("network")
_READ = select(networks).where(_THIS)
_LOCK = _READ.with_for_update(key_share=True)
_WAKE = update(networks).where(_THIS).values(wakeups=networks.c.wakeups + 1)
_REPLAN = _WAKE.values(revision=networks.c.revision + 1)


class NetworkView(NetworkSpec, Named):
    model_config = AS_OUTPUT

    now: datetime
    """By the network's clock."""
    paused: bool
    created_at: datetime
    last_tick_at: datetime | None
    last_event: str
    """The cursor from which `GET /events` gives only what happens from now on."""


def _network(row: RowMapping) -> Network:
    return Network(
        id=row["id"],
        settings=NetworkSpec.model_validate(row["settings"]),
        now=(row["manual_now"] or row["created_at"]) if row["manual"] else datetime.now(UTC),
        clock_was_set=row["manual_now"] is not None,
        **{name: row[name] for name in _AS_STORED},
    )


def view(network: Network) -> NetworkView:
    return NetworkView(**vars(network), **network.settings.model_dump(), last_event=str(network.event_count))


def load(tx: Connection, network_id: str, *, for_update: bool = False) -> Network:
    row = tx.execute(_LOCK if for_update else _READ, {"network": network_id}).mappings().first()
    if row is None:
        raise NotFoundError(f"there is no network {network_id!r}")
    return _network(row)


def lock(tx: Connection, network_id: str) -> Network:
    """Wait for the network's other writers, and keep them out until this transaction ends."""
    return load(tx, network_id, for_update=True)


def page(tx: Connection, paging: Paging, *, only: str | None = None) -> Page[NetworkView]:
    query = select(networks) if only is None else select(networks).where(networks.c.id == only)
    rows, cursor = fetch_page(tx, query, networks.c.id, paging)
    return Page(items=[view(_network(row)) for row in rows], next_cursor=cursor)


def wake(tx: Connection, network: Network) -> None:
    """Ask for a tick at once."""
    tx.execute(_WAKE, {"network": network.id})
    signal(tx, "due", network.id)


def replan(tx: Connection, network: Network) -> None:
    """Ask for a tick at once, and have one that is under way start again."""
    tx.execute(_REPLAN, {"network": network.id})
    signal(tx, "due", network.id)


def change(tx: Connection, network: Network, **columns: object) -> None:
    tx.execute(update(networks).where(networks.c.id == network.id).values(**columns))


def create(tx: Connection, network_id: str, spec: NetworkSpec) -> bool:
    """Create the network unless it exists, and say which."""
    created_at = datetime.now(UTC)
    row = {"settings": spec.model_dump(), "manual": spec.clock == "manual", "created_at": created_at, "paused": False}
    row |= dict.fromkeys(("event_count", "tick_count", "revision", "wakeups", "wakeups_served"), 0)
    upsert(tx, networks, [{"id": network_id, **row}], keep=row)
    return lock(tx, network_id).created_at == created_at


def set_paused(tx: Connection, network: Network, paused: bool) -> None:
    change(tx, network, paused=paused)
    replan(tx, network)


def set_ration(tx: Connection, network: Network, swaps: int | None) -> None:
    change(tx, network, ration_swaps=swaps, ration_after_tick=network.tick_count)
    replan(tx, network)


def remove(tx: Connection, network: Network, *, force: bool) -> None:
    for table in () if force else (stations, vehicles, battery_models):
        if tx.scalar(select(table.c.id).where(table.c.network == network.id).limit(1)):
            raise ConflictError(
                f"the network still has {table.name.replace('_', ' ')}; pass force=true to erase it with all it holds"
            )
    for table in reversed(metadata.sorted_tables):
        if "network" in table.c and table is not audit_entries:
            tx.execute(delete(table).where(table.c.network == network.id))
    tx.execute(delete(networks).where(networks.c.id == network.id))
