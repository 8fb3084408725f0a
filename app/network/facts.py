"""The facts that change packs, and the one rule by which any of them is applied."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from app.network.arrays import NONE, Flags, Floats, Ints, Objects, in_rounds, part
from app.network.inventory import charging_starts, project
from app.network.power import powered_chargers
from app.network.racks import Racks


class Touched(NamedTuple):
    """Stations that a fact reaches, which may repeat or be NONE."""

    station: Ints
    at: Floats
    joins: Flags  # one more pack there may need a charger
    interrupts: Flags  # charging there does not go on as it did


class Fact(Protocol):
    def touches(self, racks: Racks) -> Touched: ...

    def change(self, racks: Racks) -> None: ...


def apply(racks: Racks, fact: Fact) -> None:
    """Settle the stations to the fact's time, then change them. `inventory` plans who charges next from the result.

    Where chargers are to spare and nobody is interrupted, each pack goes on as it was, so nothing need be written down.
    """
    stations, touched = racks.stations, fact.touches(racks)
    station, at, joins, interrupts = part(touched, touched.station != NONE)
    is_limited = stations.is_limited[station]
    if is_limited.any():
        wanting = racks.count(racks.needs_charger) + np.bincount(station[joins], minlength=len(stations.id))
        # With a charger for every pack, a site's limit is shared among however many there are.
        is_crowded = (wanting >= powered_chargers(racks)[0]) | (stations.chargers == NONE) | stations.has_power_limits
        interrupts = interrupts | (is_limited & is_crowded[station])
    if interrupts.any():
        until = np.full(len(stations.id), -np.inf)
        np.maximum.at(until, station[interrupts], at[interrupts])
        _settle(racks, until)
    fact.change(racks)


def _settle(racks: Racks, until: Floats) -> None:
    """Each pack gains what its charger gave it."""
    packs, (rows, soc_percent, ready_at) = racks.packs, project(racks, until)
    gained = soc_percent > packs.believed_soc_percent[rows]
    packs.estimated_soc_percent[rows[gained]] = soc_percent[gained]
    packs.charging_from[rows[gained]] = np.minimum(ready_at, until[packs.station[rows]])[gained]
    np.maximum(racks.stations.settled_at, until, out=racks.stations.settled_at)


def _is_charging(racks: Racks, rows: Ints, at: Floats) -> Flags:
    return np.asarray(racks.needs_charger[rows] & (charging_starts(racks, rows) < at))


class Readings(NamedTuple):
    """They come late, twice and out of order, so for the charge and for the health the newest wins."""

    pack: Ints
    at: Floats
    soc_percent: Floats  # NaN if not read, as is the next
    health_percent: Floats
    now: float = np.inf  # a clock that runs fast settles nothing ahead of this

    def touches(self, racks: Racks) -> Touched:
        packs, rows = racks.packs, self.pack
        ready_soc_percent = racks.ready_soc_percent[packs.model[rows]]
        joins = (self.soc_percent < ready_soc_percent) & ~(packs.believed_soc_percent[rows] < ready_soc_percent)
        station = np.where(self.at >= packs.soc_at[rows], packs.station[rows], NONE)
        return Touched(station, np.minimum(self.at, self.now), joins, np.zeros(len(rows), bool))

    def outdated(self, racks: Racks) -> Flags:
        """Which are older than what is known, or than one before them."""
        newest, is_outdated = racks.packs.soc_at.copy(), np.zeros(len(self.pack), bool)
        for some in in_rounds(self.pack):
            is_outdated[some] = self.at[some] < newest[self.pack[some]]
            newest[self.pack[some]] = np.maximum(newest[self.pack[some]], self.at[some])
        return is_outdated

    def change(self, racks: Racks) -> None:
        packs = racks.packs
        for some in in_rounds(self.pack):
            rows, at, health_percent = self.pack[some], self.at[some], self.health_percent[some]
            newer = ~np.isnan(health_percent) & (at >= packs.health_at[rows])
            packs.health_percent[rows[newer]], packs.health_at[rows[newer]] = health_percent[newer], at[newer]
            changed = rows[newer & ~(np.abs(health_percent - packs.noted_health_percent[rows]) < 1)]
            packs.noted_health_percent[changed] = packs.health_percent[changed]
            racks.note("health", changed, packs.health_at[changed])
            newer = ~np.isnan(self.soc_percent[some]) & (at >= packs.soc_at[rows])
            self._read_charge(racks, rows[newer], at[newer], self.soc_percent[some][newer])

    def _read_charge(self, racks: Racks, rows: Ints, at: Floats, soc_percent: Floats) -> None:
        packs = racks.packs
        ready_soc_percent, estimate = racks.ready_soc_percent[packs.model[rows]], packs.estimated_soc_percent[rows]
        turns_ready = ~(packs.soc_percent[rows] >= ready_soc_percent) & (soc_percent >= ready_soc_percent)
        # A reading from before the estimate bounds it: since then the pack has gained what a charger could give.
        is_late = (at < packs.charging_from[rows]) & (soc_percent < ready_soc_percent) & ~np.isnan(estimate)
        packs.estimated_soc_percent[rows] = np.nan
        if is_late.any():
            kwh = np.array([profile.capacity_kwh for profile in racks.models.values()])[packs.model[rows]]
            kw = np.append(racks.stations.charger_kw, 0)[packs.station[rows]]
            most = 100 * kw / kwh * np.where(is_late, packs.charging_from[rows] - at, 0) / 3600
            gained = np.clip(estimate - np.maximum(soc_percent, packs.soc_percent[rows]), 0, most)
            packs.estimated_soc_percent[rows[is_late]] = (soc_percent + gained)[is_late]
        packs.charging_from[rows[turns_ready]] = np.minimum(at[turns_ready], self.now)
        packs.soc_percent[rows], packs.soc_at[rows] = soc_percent, at


class Moves(NamedTuple):
    """Each pack comes to a station, to a vehicle, or to neither."""

    pack: Ints
    at: Floats
    station: Ints
    vehicle: Objects

    @classmethod
    def of(cls, pack: Ints, at: float, station: int = NONE, vehicle: str | None = None) -> Moves:
        return cls(pack, np.full(len(pack), at), np.full(len(pack), station), np.full(len(pack), vehicle, object))

    def touches(self, racks: Racks) -> Touched:
        left, arrives = racks.packs.station[self.pack], np.ones(len(self.pack), bool)
        interrupts = np.append(_is_charging(racks, self.pack, self.at), ~arrives)
        joins = np.append(~arrives, left != self.station)
        return Touched(np.append(left, self.station), np.tile(self.at, 2), joins, interrupts)

    def change(self, racks: Racks) -> None:
        packs, rows = racks.packs, self.pack
        packs.slot[rows[packs.station[rows] != self.station]] = None
        packs.station[rows], packs.vehicle[rows] = self.station, self.vehicle
        packs.missing_since[rows], packs.last_station[rows], packs.last_vehicle[rows] = -np.inf, None, None
        packs.end_runs(rows)
        estimated_at = np.where(np.isnan(packs.estimated_soc_percent[rows]), -np.inf, packs.charging_from[rows])
        packs.placed_at[rows], packs.charging_from[rows] = self.at, np.maximum(self.at, estimated_at)
        packs.located_at[rows] = np.maximum(packs.located_at[rows], self.at)


class Markings(NamedTuple):
    """What an operator or a station says of packs that stay where they are."""

    pack: Ints
    at: Floats
    model: Ints
    faulty: Flags

    def touches(self, racks: Racks) -> Touched:
        interrupts = _is_charging(racks, self.pack, self.at)
        return Touched(racks.packs.station[self.pack], self.at, ~self.faulty, interrupts)

    def change(self, racks: Racks) -> None:
        packs, rows = racks.packs, self.pack
        differs = (packs.faulty[rows] != self.faulty) & (packs.located_at[rows] > -np.inf)
        racks.note(np.where(self.faulty, "faulty", "sound")[differs], rows[differs], self.at[differs])
        packs.model[rows], packs.faulty[rows], packs.charging_from[rows] = self.model, self.faulty, self.at
        packs.end_runs(rows)


class Refit(NamedTuple):
    """From then on these stations charge in another way: with other chargers, power or charge curves."""

    station: Ints
    at: Floats

    def touches(self, racks: Racks) -> Touched:
        every = np.ones(len(self.station), bool)
        return Touched(self.station, self.at, ~every, every)

    def change(self, racks: Racks) -> None:
        """The new way is a setting, which is stored beside the racks."""
