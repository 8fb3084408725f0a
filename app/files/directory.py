"""What a network already has, so that a file can name a station, vehicle or model as people do."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from sqlalchemy import Connection, Table, null, select

from app.db import tables
from app.files.kinds import Kind
from app.files.reader.cells import NO_VALUE, clean, plain, shown
from app.network.network import Network
from app.store import records


class Directory:
    def __init__(self, table: Table, entries: Iterable[tuple[str, str | None]]) -> None:
        self._table = table
        self.names = dict(entries)
        # A cell loses the spaces around it, which an id that came through the API may have.
        self._untidy = {tidy: known for known in self.names if (tidy := clean(known)) not in self.names}

    def own(self, written: str) -> str:
        return self._untidy.get(written, written)

    def find(self, written: str) -> str | None:
        """By id, or else by id or name in any letter case. "n/a" is nothing; what is unknown raises ValueError."""
        if (exact := self.own(written)) in self.names:
            return exact
        if written.lower() in NO_VALUE:
            return None
        found = self._loosely.get(_loose(written), [])
        if len(found) > 1:
            raise ValueError(f"{shown(written)} could be any of {records.some_of(sorted(found))}; write the id")
        if not found:
            raise UnknownError(records.unknown(self._table, written[:100]))
        return found[0]

    @cached_property
    def _loosely(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for known, name in self.names.items():
            for spelling in {_loose(known), _loose(name or known)}:
                found.setdefault(spelling, []).append(known)
        return found


class UnknownError(ValueError):
    pass


def _loose(written: str) -> str:
    return plain(written).casefold().replace("/", "-")


@dataclass(frozen=True)
class Known:
    """Read before the file is, so that no transaction stays open meanwhile."""

    network: Network
    directories: dict[str, Directory] = field(default_factory=dict)  # by the table's name
    station_positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    capacity_kwh: dict[str, float] = field(default_factory=dict)  # by battery model


def look_up(tx: Connection, network: Network, kind: Kind) -> Known:
    known = Known(network)
    for table in {kind.table, *kind.references.values()} - {tables.demand_history}:
        query = select(table.c.id, table.c.get("name", null())).where(table.c.network == network.id)
        known.directories[table.name] = Directory(table, ((row[0], row[1]) for row in tx.execute(query)))
    station = tables.stations.c
    for row in tx.execute(select(station.id, station.lat, station.lon).where(station.network == network.id)):
        known.station_positions[row[0]] = row[1], row[2]
    model = tables.battery_models.c
    for name, kwh in tx.execute(select(model.id, model.capacity_kwh).where(model.network == network.id)):
        known.capacity_kwh[name] = kwh
    return known
