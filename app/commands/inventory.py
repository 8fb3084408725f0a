"""What stations hold, and when each pack will be ready.

A pack charges from its last reading along its model's curve. Where chargers are fewer than the packs that need
one, packs take them in the order in which they came in, the fullest first among those that came together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, RowMapping, select

from app.commands import battery_models
from app.commands.pack_rows import named_packs, unnamed_packs
from app.db.bulk import among
from app.db.tables import station_counts
from app.network.charging import (
    CHARGE_STEPS,
    ChargeProfile,
    Floats,
    charge_table,
    charging_starts,
    powered_chargers,
    seconds_to_ready,
)
from app.store.networks import Network

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Inventory:
    """Stations and models are rows of `stations` and `profiles`; times are seconds since the epoch."""

    stations: Sequence[RowMapping]
    profiles: dict[str, ChargeProfile]
    takes: Flags  # [stations, models]
    chargers: Ints  # that can run at once
    charger_kw: Floats  # of each, within the site's limit
    pack_id: list[str | None]  # None for one that is only counted, and in a whole network's inventory
    pack_station: Ints
    pack_model: Ints
    pack_issuable: Flags
    pack_charging_from: Floats  # NaN if it needs no charger
    pack_ready_at: Floats  # inf if never

    def charge_tables(self, station: Ints, model: Ints) -> tuple[Floats, Ints]:
        """A stack of charge tables, and the row for each pair of station and model."""
        return _charge_tables(list(self.profiles.values()), self.charger_kw, station, model)

    def count(self, packs: Flags) -> Ints:
        """Per station."""
        return np.bincount(self.pack_station[packs], minlength=len(self.stations))

    def ready_packs(self, at: float) -> Ints:
        return self.count(self.pack_issuable & (self.pack_ready_at <= at))


def take_inventory(
    tx: Connection, network: Network, stations: Sequence[RowMapping], *, whole: bool = False
) -> Inventory:
    """`whole` says that `stations` are all that the network has, and that the packs' ids are not needed."""
    profiles = battery_models.profiles(tx, network)
    model_row = {model_id: row for row, model_id in enumerate(profiles)}
    station_row = {entry["id"]: row for row, entry in enumerate(stations) if entry["reports"] == "packs"}
    if whole:
        ids, packs = list[str](), unnamed_packs(tx, network, station_row, model_row)
    else:
        ids, packs = named_packs(tx, network, station_row, model_row)
    counted_station, counted_model, counted_ready_at = _counted_packs(tx, network, stations, model_row)
    station = np.concatenate([packs["station"], counted_station])
    model = np.concatenate([packs["model"], counted_model])
    counted = np.ones(len(counted_station), bool)
    for_swaps = np.concatenate([packs["for_swaps"], counted])

    takes = np.zeros((len(stations), len(profiles)), bool)
    takes[station[for_swaps], model[for_swaps]] = True
    for row, listed in enumerate(entry["battery_models"] for entry in stations):
        if listed is not None:
            takes[row] = [model_id in listed for model_id in profiles]

    held = np.bincount(station, minlength=len(stations)).tolist()
    powered = [station_chargers(entry, count) for entry, count in zip(stations, held, strict=True)]
    chargers = np.array([count for count, _ in powered], np.int64)
    charger_kw = np.array([kw for _, kw in powered], float)
    charging_from, ready_at = _project(packs, list(profiles.values()), chargers, charger_kw)
    usable = np.concatenate([packs["healthy"] & ~packs["faulty"], counted])
    return Inventory(
        stations=stations,
        profiles=profiles,
        takes=takes,
        chargers=chargers,
        charger_kw=charger_kw,
        pack_id=[*ids, *[None] * (len(station) - len(ids))],
        pack_station=station,
        pack_model=model,
        pack_issuable=usable & for_swaps & takes[station, model],
        pack_charging_from=np.concatenate([charging_from, np.full(len(counted), np.nan)]),
        pack_ready_at=np.concatenate([ready_at, counted_ready_at]),
    )


def station_chargers(station: RowMapping, packs: int) -> tuple[int, float]:
    """How many of a station's chargers run at once, and at what power."""
    installed = max(packs, 1) if station["chargers"] is None else station["chargers"]
    return powered_chargers(installed, station["charger_kw"], station["site_limit_kw"])


def _counted_packs(
    tx: Connection, network: Network, stations: Sequence[RowMapping], model_row: dict[str, int]
) -> tuple[Ints, Ints, Floats]:
    station_row = {entry["id"]: row for row, entry in enumerate(stations) if entry["reports"] == "counts"}
    query = select(station_counts).where(
        station_counts.c.network == network.id, among(tx, station_counts.c.station, station_row)
    )
    counts = tx.execute(query).all() if station_row else []
    sizes = np.array([len(count.ready_at) for count in counts], np.int64)
    return (
        np.repeat(np.array([station_row[count.station] for count in counts], np.int64), sizes),
        np.repeat(np.array([model_row[count.model] for count in counts], np.int64), sizes),
        np.array([at for count in counts for at in count.ready_at], float),
    )


def _charge_tables(
    profiles: Sequence[ChargeProfile], charger_kw: Floats, station: Ints, model: Ints
) -> tuple[Floats, Ints]:
    powers, power_row = np.unique(charger_kw, return_inverse=True)
    pair_of = power_row[station] * len(profiles) + model
    pairs = np.flatnonzero(np.bincount(pair_of))
    row = np.searchsorted(pairs, pair_of)
    kinds = (divmod(pair, len(profiles)) for pair in pairs.tolist())
    tables = [charge_table(profiles[profile], float(powers[power])) for power, profile in kinds]
    return np.array(tables).reshape(len(pairs), CHARGE_STEPS + 1), row


def _project(
    packs: NDArray[Any], profiles: Sequence[ChargeProfile], chargers: Ints, charger_kw: Floats
) -> tuple[Floats, Floats]:
    """When each pack gets its charger, and when it is ready."""
    ready_soc_percent = np.array([profile.ready_soc_percent for profile in profiles], float)[packs["model"]]
    ready_at = np.where(packs["faulty"], np.inf, packs["charging_from"])
    charging_from = np.full(len(packs), np.nan)

    needy = np.flatnonzero((packs["soc_percent"] < ready_soc_percent) & ~packs["faulty"])
    station, soc_percent = packs["station"][needy], packs["soc_percent"][needy]
    tables, row = _charge_tables(profiles, charger_kw, station, packs["model"][needy])
    seconds = seconds_to_ready(tables, row, soc_percent, ready_soc_percent[needy])
    starts = np.maximum(packs["read_at"][needy], packs["charging_from"][needy])

    is_short = np.bincount(station, minlength=len(chargers)) > chargers
    queued = np.flatnonzero(is_short[station])
    queued = queued[np.lexsort((-soc_percent[queued], packs["placed_at"][needy[queued]], station[queued]))]
    bounds = np.searchsorted(station[queued], np.arange(len(chargers) + 1))
    for short in np.flatnonzero(is_short):
        queue = queued[bounds[short] : bounds[short + 1]]
        starts[queue] = charging_starts(starts[queue].tolist(), seconds[queue].tolist(), int(chargers[short]))
    charging_from[needy], ready_at[needy] = starts, starts + seconds
    return charging_from, ready_at
