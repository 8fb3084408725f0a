"""Planned closures."""

from typing import Self

from pydantic import model_validator
from sqlalchemy import Connection

from app.db.bulk import upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import closures, stations
from app.fields import AS_OUTPUT, Id, Input, Named, Text, Time, changes_to, example
from app.network.network import Network
from app.store import networks, records


class AtStation(Input):
    """Something that holds at a station for a time."""

    station: Id
    starts_at: Time
    ends_at: Time
    note: Text | None = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.ends_at <= self.starts_at:
            raise ValueError("ends_at must be after starts_at")
        return self


class ClosureSpec(AtStation):
    model_config = example(
        station="futian", starts_at="2030-02-01T02:00:00+08:00", ends_at="2030-02-01T05:00:00+08:00", note="New lift"
    )


@changes_to(ClosureSpec)
class ClosureChanges(Input):
    model_config = example(ends_at="2030-02-01T06:00:00+08:00")


class Closure(ClosureSpec, Named):
    model_config = AS_OUTPUT


def get(tx: Connection, network: Network, closure_id: str) -> Closure:
    return Closure(**records.fetch(tx, closures, network.id, closure_id))


def page(tx: Connection, network: Network, paging: Paging, *, station: str | None = None) -> Page[Closure]:
    rows, cursor = fetch_page(tx, records.matching(closures, network.id, station=station), closures.c.id, paging)
    return Page(items=[Closure(**row) for row in rows], next_cursor=cursor)


def put(tx: Connection, network: Network, closure_id: str, spec: ClosureSpec) -> bool:
    """Says whether the closure is new."""
    records.fetch(tx, stations, network.id, spec.station, field="station")
    created = records.find(tx, closures, network.id, closure_id) is None
    upsert(tx, closures, [{"network": network.id, "id": closure_id, **spec.model_dump()}])
    networks.replan(tx, network)
    return created


def remove(tx: Connection, network: Network, closure_id: str) -> None:
    records.remove(tx, closures, network.id, closure_id)
    networks.replan(tx, network)
