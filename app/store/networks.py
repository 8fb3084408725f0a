"""Networks. Whoever writes to one first takes its lock, so its changes happen one after another."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, RowMapping, bindparam, delete, select, update

from app.db.bulk import upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import audit_entries, battery_models, metadata, networks, stations, vehicles
from app.errors import ConflictError, InvalidInputError, NotFoundError
from app.fields import AS_OUTPUT, Named
from app.network.settings import NetworkSpec

MAX_CLOCK_SKEW = timedelta(minutes=5)

_THIS = networks.c.id == bindparam("network")
_READ = select(networks).where(_THIS)
_LOCK = _READ.with_for_update(key_share=True)
_WAKE = update(networks).where(_THIS).values(wakeups=networks.c.wakeups + 1)
_REPLAN = _WAKE.values(revision=networks.c.revision + 1)


@dataclass(frozen=True)
class Network:
    """A network as one transaction found it."""

    id: str
    settings: NetworkSpec
    now: datetime  # by its own clock
    created_at: datetime
    clock_was_set: bool
    paused: bool
    ration_swaps: int | None
    ration_after_tick: int | None
    event_count: int
    tick_count: int
    last_tick_at: datetime | None
    revision: int
    wakeups: int

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.time_zone)

    @property
    def stale_before(self) -> datetime:
        return self.now - timedelta(seconds=self.settings.stale_after_seconds)

    @property
    def latest_believed(self) -> datetime:
        return self.now + MAX_CLOCK_SKEW

    def too_far_ahead(self, at: datetime) -> str | None:
        """Why `at` cannot be believed. Were it stored, it would block every true reading until then."""
        if at <= self.latest_believed:
            return None
        return f"more than 5 minutes ahead of the network's clock, {self.now.isoformat(timespec='seconds')}"

    def time_of(self, at: datetime | None, field: str = "at") -> datetime:
        """When something happened that a caller reports: `at`, or now."""
        if at is not None and (problem := self.too_far_ahead(at)):
            raise InvalidInputError.at(field, problem)
        return at or self.now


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
        created_at=row["created_at"],
        clock_was_set=row["manual_now"] is not None,
        paused=row["paused"],
        ration_swaps=row["ration_swaps"],
        ration_after_tick=row["ration_after_tick"],
        event_count=row["event_count"],
        tick_count=row["tick_count"],
        last_tick_at=row["last_tick_at"],
        revision=row["revision"],
        wakeups=row["wakeups"],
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


def replan(tx: Connection, network: Network) -> None:
    """Ask for a tick at once, and have one that is under way start again."""
    tx.execute(_REPLAN, {"network": network.id})


def change(tx: Connection, network: Network, **columns: object) -> None:
    tx.execute(update(networks).where(networks.c.id == network.id).values(**columns))


def create(tx: Connection, network_id: str, spec: NetworkSpec) -> bool:
    """Create the network unless it exists, and say which."""
    created_at = datetime.now(UTC)
    row = {"settings": spec.model_dump(), "manual": spec.clock == "manual", "created_at": created_at, "paused": False}
    row |= dict.fromkeys(("event_count", "tick_count", "revision", "wakeups", "wakeups_served"), 0)
    upsert(tx, networks, [{"id": network_id, **row}], keep=row)
    return lock(tx, network_id).created_at == created_at


def count_router_failure(tx: Connection, network: Network) -> None:
    change(tx, network, router_failures=networks.c.router_failures + 1)


def set_paused(tx: Connection, network: Network, paused: bool) -> None:
    change(tx, network, paused=paused)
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
