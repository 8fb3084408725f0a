"""The plan that follows from the racks: who charges next, and when each pack will be ready.

Where chargers are fewer than the packs that need one, packs take them in the order in which they came in, the fullest
first among those that came together. The plan is never stored, so it cannot disagree with the state.
"""

from dataclasses import dataclass

import numpy as np

from app.network.arrays import NONE, Flags, Floats, Ints, offsets
from app.network.charging import charge_tables
from app.network.racks import Racks
from solvers.queues.charger_queue import Chargers, charge


@dataclass(frozen=True, eq=False)
class Inventory:
    racks: Racks
    takes: Flags  # [stations, models]
    chargers: Ints  # per station: how many can run at once
    charger_kw: Floats  # of each, within the site's limit
    issuable: Flags  # per pack: dispatch counts on it, now or once it is ready
    ready_at: Floats  # per pack; inf if never

    def ready_packs(self, at: float) -> Ints:
        return self.racks.count(self.issuable & (self.ready_at <= at))


def take_inventory(racks: Racks, min_health_percent: float) -> Inventory:
    stations, packs, in_stock = racks.stations, racks.packs, racks.in_stock
    for_swaps, takes = in_stock & ~packs.leased, np.zeros_like(stations.listed)
    takes[packs.station[for_swaps], packs.model[for_swaps]] = True
    takes[stations.lists_models] = stations.listed[stations.lists_models]
    issuable = for_swaps & ~packs.faulty & ~(packs.health_percent < min_health_percent)
    issuable[issuable] = takes[packs.station[issuable], packs.model[issuable]]
    ready_at = np.where(in_stock & ~packs.faulty, packs.charging_from, np.inf)
    rows, _, ready_at[rows] = project(racks, np.full(len(stations.id), np.inf))
    return Inventory(racks, takes, *powered_chargers(racks), issuable, ready_at)


def powered_chargers(racks: Racks) -> tuple[Ints, Floats]:
    """How many of each station's chargers run at once, and at what power, so that they keep to the site's limit."""
    stations = racks.stations
    kw, limit_kw = stations.charger_kw, stations.site_limit_kw
    installed = np.where(stations.chargers == NONE, np.maximum(racks.count(racks.in_stock), 1), stations.chargers)
    running = np.minimum(installed, np.maximum(np.rint(limit_kw / kw), 1)).astype(np.int64)
    return running, np.minimum(kw, limit_kw / np.maximum(running, 1))


def charging_starts(racks: Racks, rows: Ints) -> Floats:
    """From when these packs may gain more than is written down."""
    packs, settled_at = racks.packs, np.append(racks.stations.settled_at, -np.inf)
    return np.asarray(np.max([packs.soc_at[rows], packs.charging_from[rows], settled_at[packs.station[rows]]], axis=0))


def soc_percent_at(racks: Racks, at: float) -> Floats:
    """Per pack: its last reading, and what it should have gained by then."""
    soc_percent = racks.packs.believed_soc_percent
    rows, soc_percent[rows], _ = project(racks, np.full(len(racks.stations.id), at))
    return soc_percent


def project(racks: Racks, until: Floats) -> tuple[Ints, Floats, Floats]:
    """The packs that need a charger, the charge of each at its station's `until`, and when it is ready, if by then."""
    packs, stations, (running, kw) = racks.packs, len(until), powered_chargers(racks)
    rows = np.flatnonzero(racks.needs_charger)
    rows = rows[until[packs.station[rows]] > -np.inf]
    soc_percent = packs.believed_soc_percent
    turns = (-soc_percent[rows], packs.placed_at[rows]) if (racks.count(rows) > running).any() else ()
    rows = rows[np.lexsort((*turns, packs.station[rows]))]
    station, model, wanted = packs.station[rows], packs.model[rows], np.zeros_like(racks.stations.listed)
    wanted[station, model] = True
    tables, table = charge_tables(list(racks.models.values()), kw, wanted)
    chargers = Chargers(np.arange(stations + 1), np.full(stations, -np.inf), running, table, tables)
    ready_soc_percent = racks.ready_soc_percent[model]
    before = soc_percent[rows] / ready_soc_percent
    share = before.copy()
    ready_at = charge(chargers, offsets(station, stations), model, share, charging_starts(racks, rows), until)
    return rows, np.where(share > before, share * ready_soc_percent, soc_percent[rows]), ready_at
