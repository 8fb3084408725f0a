"""An inventory in which some stations have been read again. Stations share nothing, so the others stay as they are."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from app.network.arrays import Ids, Ints, offsets, part
from app.network.charging import soonest_first
from app.network.inventory import Inventory, take_inventory
from app.network.racks import Racks, Stations

Array = NDArray[Any]


class _Splice(NamedTuple):
    """Where a table's rows come from."""

    old_rows: Ints | None  # for each row; None if all keep their places
    places: Ints  # of the fresh rows

    def __call__(self, old: Array, fresh: Array) -> Array:
        if self.old_rows is None and old[self.places].tobytes() == fresh.tobytes():
            return old
        if self.old_rows is None or not len(old):
            column = old.copy() if self.old_rows is None else fresh.copy()
        else:
            column = old.take(self.old_rows, axis=0, mode="clip")
        column = column.astype(np.result_type(old, fresh), copy=False)  # an id may be longer than any before
        column[self.places] = fresh
        return column


def in_order(racks: Racks, min_health_percent: float) -> Inventory:
    """The inventory, with all that stations hold sorted by station, and packs then by model and readiness."""
    packs, tables = racks.packs, {name: table for name, table in _held(racks) if name != "packs"}
    if racks.stations.is_limited.any():  # ties for a charger must not fall by the order in which rows were read
        packs = part(packs, np.lexsort((packs.model, packs.charging_from, packs.soc_at)))
    tables = {name: part(table, np.argsort(table.station, kind="stable")) for name, table in tables.items()}
    found = take_inventory(replace(racks, packs=packs, **tables), min_health_percent)
    order = soonest_first(packs.station * len(racks.models) + packs.model, found.ready_at)
    racks = replace(found.racks, packs=part(packs, order))
    return replace(found, racks=racks, issuable=found.issuable[order], ready_at=found.ready_at[order])


def spliced(old: Inventory, fresh: Inventory, ids: Ids) -> Inventory:
    """The stations `ids`, from `fresh` if it has them and else from `old`. Both are `in_order`, and neither changes."""
    old_ids = old.racks.stations.id
    old_station = None if np.array_equal(old_ids, ids) else np.searchsorted(old_ids, ids)
    stations, tables, splices = _Splice(old_station, np.searchsorted(ids, fresh.racks.stations.id)), {}, {}
    for name, table in _held(old.racks):
        tables[name], splices[name] = _spliced_table(table, getattr(fresh.racks, name), stations, len(old_ids))
    columns = Stations(*(stations(*both) for both in zip(old.racks.stations, fresh.racks.stations, strict=True)))
    racks = replace(old.racks, stations=columns, **tables)
    if old_station is None:
        racks.station_row = old.racks.station_row
    return Inventory(
        racks,
        takes=stations(old.takes, fresh.takes),
        chargers=stations(old.chargers, fresh.chargers),
        charger_kw=stations(old.charger_kw, fresh.charger_kw),
        issuable=splices["packs"](old.issuable, fresh.issuable),
        ready_at=splices["packs"](old.ready_at, fresh.ready_at),
    )


def arrays_of(inventory: Inventory) -> list[Array]:
    held = (column for _, table in _held(inventory.racks) for column in table)
    own = (column for column in vars(inventory).values() if isinstance(column, np.ndarray))
    return [*inventory.racks.stations, *held, *own]


def _held(racks: Racks) -> Iterator[tuple[str, Any]]:
    """By name, the tables whose every row belongs to a station."""
    tables = ((field.name, getattr(racks, field.name)) for field in fields(racks))
    return ((name, table) for name, table in tables if hasattr(table, "station"))


def _spliced_table(old: Any, fresh: Any, stations: _Splice, old_stations: int) -> tuple[Any, _Splice]:
    old_start = offsets(old.station, old_stations)
    counts = stations(old_counts := np.diff(old_start), np.bincount(fresh.station, minlength=len(stations.places)))
    start, fresh_start = np.cumsum(counts) - counts, offsets(fresh.station, len(stations.places))[:-1]
    places = np.arange(len(fresh.station)) + (start[stations.places] - fresh_start)[fresh.station]
    if counts is old_counts:
        splice, station = _Splice(None, places), old.station
    else:
        shift = (old_start[:-1] if stations.old_rows is None else old_start[stations.old_rows]) - start
        station = np.repeat(np.arange(len(counts)), counts)
        splice = _Splice(np.arange(len(station)) + shift[station], places)
    columns = zip(old._fields, old, fresh, strict=True)
    return old._make(station if name == "station" else splice(*both) for name, *both in columns), splice
