"""Some stations and their packs, as arrays. A station is the unit, since its packs share chargers and power.

Only `facts.apply` changes a pack's charge or place. A time that has not happened is -inf, and an unknown value NaN.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from app.network.arrays import NONE, Flags, Floats, Ids, Ints, Objects
from app.network.charging import ChargeProfile
from app.routing import Points


class Stations(NamedTuple):
    """In order of id."""

    id: Ids
    position: Points
    closed: Flags
    opening_hours: Objects
    bays: Ints
    swap_seconds: Floats
    quota: Ints
    chargers: Ints  # NONE: one for every pack
    charger_kw: Floats
    site_limit_kw: Floats  # inf without one
    reports_counts: Flags
    lists_models: Flags  # else it swaps the models that it holds
    listed: Flags  # [stations, models]
    heard_at: Floats
    last_swap_ended_at: Floats
    settled_at: Floats  # all charge that its packs gained before then is written down
    counted_at: Floats  # [stations, models]
    snapshot_at: Floats
    power_limits: Objects  # None, or a list of (from, until, kW)
    plan_limits: Objects  # the same, from its charging plan
    limited_until: Floats  # none of either ends later
    stopped_at: Floats  # it has not charged since then
    mains_lost: Flags  # as it said at `mains_at`
    mains_at: Floats
    rose_at: Floats  # a pack there was last seen to have gained

    @classmethod
    def new(cls, ids: Ids, position: Points, models: int, **given: ArrayLike) -> Stations:
        """Open stations with a bay each and no limits, unless other columns are given."""
        plain = dict.fromkeys(("closed", "reports_counts", "lists_models", "mains_lost"), False) | dict.fromkeys(
            ("opening_hours", "power_limits", "plan_limits")
        )
        limits = {"bays": 1, "quota": NONE, "chargers": NONE, "swap_seconds": 180.0, "charger_kw": 40.0}
        values = (
            plain
            | limits
            | {"site_limit_kw": np.inf}
            | {name: -np.inf for name in cls._fields if name.endswith(("_at", "_until"))}
        )
        columns = {name: np.full(len(ids), value) for name, value in values.items()}
        for name, value in given.items():
            columns[name][:] = value
        columns["counted_at"] = np.full((len(ids), models), -np.inf)
        return cls(id=ids, position=position, listed=np.zeros((len(ids), models), bool), **columns)

    @property
    def has_power_limits(self) -> Flags:
        return np.asarray((self.stopped_at > -np.inf) | self.power_limits.astype(bool) | self.plan_limits.astype(bool))

    @property
    def is_limited(self) -> Flags:
        """Its packs may have to share chargers or power."""
        return np.asarray((self.chargers != NONE) | (self.site_limit_kw < np.inf) | self.has_power_limits)


class Packs(NamedTuple):
    id: Objects  # None for one that is only counted
    counted: Flags
    model: Ints
    leased: Flags
    faulty: Flags
    reported_faulty: Flags  # by its station, which may take that back
    station: Ints
    vehicle: Objects
    slot: Objects
    missing_since: Floats
    last_station: Objects  # this or the next is where it went missing from
    last_vehicle: Objects
    placed_at: Floats  # when it came there; those that came first charge first
    located_at: Floats  # its place is known as of then, so an older report cannot move it
    swapped_at: Floats
    soc_percent: Floats  # as last read
    soc_at: Floats
    health_percent: Floats
    health_at: Floats
    noted_health_percent: Floats  # the last in its history
    estimated_soc_percent: Floats  # inferred for `charging_from`; NaN if the reading is the later word
    charging_from: Floats  # it gained nothing from its reading until then or, if it is ready, was not before
    flat_soc_percent: Floats  # its readings have not risen above this
    flat_since: Floats  # ... since then, though it should have been charging
    flat_readings: Ints  # ... in so many readings after the first, counted up to 2
    stalled: Flags  # it does not charge, though others at its station do

    @classmethod
    def new(cls, ids: Sequence[str | None], model: Ints) -> Packs:
        """Packs that are nowhere, and have not been read."""
        count = len(ids)
        columns = {name: np.full(count, -np.inf) for name in cls._fields if name.endswith(("_at", "_from", "_since"))}
        columns |= {name: np.full(count, np.nan) for name in cls._fields if name.endswith("_percent")}
        return cls(
            id=np.array(ids, object),
            counted=np.equal(np.array(ids, object), np.array(None)),
            model=np.array(model, np.int64),
            flat_readings=np.zeros(count, np.int64),
            **{name: np.zeros(count, bool) for name in ("leased", "faulty", "reported_faulty", "stalled")},
            **{name: np.full(count, None) for name in ("vehicle", "slot", "last_station", "last_vehicle")},
            station=np.full(count, NONE),
            **columns,
        )

    @property
    def believed_soc_percent(self) -> Floats:
        return np.where(np.isnan(self.estimated_soc_percent), self.soc_percent, self.estimated_soc_percent)

    def end_runs(self, rows: Ints | Flags) -> None:
        self.flat_soc_percent[rows], self.flat_since[rows] = np.nan, -np.inf
        self.flat_readings[rows], self.stalled[rows] = 0, False


class Notes(NamedTuple):
    """Entries for packs' histories. `HistoryEntry` says what they mean."""

    kind: Ids
    pack: Ints
    at: Floats
    station: Ints
    vehicle: Objects
    soc_percent: Floats
    health_percent: Floats


@dataclass(eq=False)
class Racks:
    """Beside the stations' packs, it may hold some that are on vehicles or elsewhere."""

    models: dict[str, ChargeProfile]  # all of the network's, in order of id
    stations: Stations
    packs: Packs
    history: list[Notes] = field(default_factory=list)  # made since it was read

    @cached_property
    def ready_soc_percent(self) -> Floats:
        return np.array([profile.ready_soc_percent for profile in self.models.values()], float)

    @cached_property
    def model_row(self) -> dict[str | None, int]:
        return {name: row for row, name in enumerate(self.models)}

    @cached_property
    def station_row(self) -> dict[str | None, int]:
        return {name: row for row, name in enumerate(self.stations.id.tolist())}

    @cached_property
    def pack_row(self) -> dict[str | None, int]:
        return {name: row for row, name in enumerate(self.packs.id.tolist()) if name is not None}

    @property
    def in_stock(self) -> Flags:
        """Per pack. A station that reports counts holds its counted packs, and any other its named ones."""
        reports_counts = np.append(self.stations.reports_counts, False)[self.packs.station]
        return np.asarray((self.packs.station != NONE) & (self.packs.counted == reports_counts))

    @property
    def needs_charger(self) -> Flags:
        """Per pack, as far as is written down."""
        packs = self.packs
        return (
            self.in_stock
            & ~packs.faulty
            & ~packs.stalled
            & (packs.believed_soc_percent < self.ready_soc_percent[packs.model])
        )

    def count(self, packs: Flags | Ints) -> Ints:
        """Per station."""
        return np.bincount(self.packs.station[packs], minlength=len(self.stations.id))

    def add(self, ids: Sequence[str | None], model: Ints) -> Ints:
        """The rows of some new packs."""
        rows = np.arange(len(ids)) + len(self.packs.id)
        if len(ids):
            self.pack_row.update(compress(zip(ids, rows.tolist(), strict=True), ids))
            new = Packs.new(ids, model)
            self.packs = Packs._make(map(np.concatenate, zip(self.packs, new, strict=True))) if rows[0] else new
        return rows

    def note(self, kind: ArrayLike, rows: Ints, at: ArrayLike, **given: Any) -> None:
        """Add to these packs' histories. What is not given is as it now is."""
        if len(rows):
            values = {name: given.get(name, getattr(self.packs, name)[rows]) for name in Notes._fields[3:]}
            columns = (np.broadcast_to(column, len(rows)) for column in (kind, rows, at, *values.values()))
            self.history.append(Notes._make(columns))

    def hear(self, station: Ints, at: Floats) -> None:
        np.maximum.at(self.stations.heard_at, station[station != NONE], at[station != NONE])


def stocked(
    models: dict[str, ChargeProfile],
    stations: Stations,
    station: Ints,
    model: Ints,
    at: float,
    name: Callable[[int], str] = str,
) -> Racks:
    """Racks that begin with these packs, all ready and named by their rows."""
    racks = Racks(models, stations, Packs.new([name(row) for row in range(len(model))], model))
    racks.packs.station[:] = station
    racks.packs.soc_percent[:] = racks.ready_soc_percent[model]
    racks.packs.charging_from[:] = at
    return racks


def rows_of(names: Iterable[str | None], row_of: dict[str | None, int]) -> Ints:
    return np.fromiter(map(row_of.get, names, repeat(NONE)), np.int64)
