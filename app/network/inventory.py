"""The plan that follows from the racks: who charges next, and when each pack will be ready.

Where chargers are fewer than the packs that need one, packs take them in the order in which they came in, the fullest
first among those that came together. The plan is never stored, so it cannot disagree with the state.
"""

from dataclasses import dataclass

import numpy as np

from app.network.arrays import Flags, Floats, Ints, offsets
from app.network.charging import charge_tables
from app.network.power import power_steps, powered_chargers
from app.network.racks import Packs, Racks
from solvers.queues.charger_queue import Chargers, charge


@dataclass(frozen=True, eq=False)
class Inventory:
    racks: Racks
    takes: Flags  # [stations, models]
    chargers: Ints  # per station: how many can run at once, apart from planned limits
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
    ready_at = np.where(in_stock & ~packs.faulty & ~packs.stalled, packs.charging_from, np.inf)
    rows, _, ready_at[rows] = project(racks, np.full(len(stations.id), np.inf))
    chargers, charger_kw = powered_chargers(racks)
    return Inventory(racks, takes, chargers * (stations.stopped_at == -np.inf), charger_kw, issuable, ready_at)


def charging_starts(racks: Racks, rows: Ints) -> Floats:
    """From when these packs may gain more than is written down."""
    packs, settled_at = racks.packs, np.append(racks.stations.settled_at, -np.inf)
    return np.asarray(np.max([packs.soc_at[rows], packs.charging_from[rows], settled_at[packs.station[rows]]], axis=0))


def soc_percent_at(racks: Racks, at: float | Floats) -> Floats:
    """Per pack: its last reading, and what it should have gained by then, which may be a time for each station."""
    soc_percent = racks.packs.believed_soc_percent
    rows, soc_percent[rows], _ = project(racks, np.full(len(racks.stations.id), at))
    return soc_percent


def _in_turn(packs: Packs, rows: Ints, soc_percent: Floats) -> Ints:
    """By station. Equals go by id, so that it does not matter in which order they were loaded."""
    keys = np.array([-soc_percent[rows], packs.placed_at[rows], packs.station[rows]])
    order = np.lexsort(keys)
    if (keys[:, order[1:]] == keys[:, order[:-1]]).all(axis=0).any():
        order = np.lexsort((packs.id[rows].astype(np.str_), *keys))
    return rows[order]


def project(racks: Racks, until: Floats) -> tuple[Ints, Floats, Floats]:
    """The packs that need a charger, the charge of each at its station's `until`, and when it is ready, if by then."""
    packs, stations, steps = racks.packs, len(until), power_steps(racks)
    rows = np.flatnonzero(racks.needs_charger)
    rows = rows[until[packs.station[rows]] > -np.inf]
    soc_percent = packs.believed_soc_percent
    if (racks.count(rows)[steps.station] > steps.running).any():
        rows = _in_turn(packs, rows, soc_percent)
    else:
        rows = rows[np.argsort(packs.station[rows], kind="stable")]
    station, model, wanted = packs.station[rows], packs.model[rows], np.zeros_like(racks.stations.listed)
    wanted[station, model] = True
    tables, table = charge_tables(list(racks.models.values()), steps.charger_kw, wanted[steps.station])
    chargers = Chargers(offsets(steps.station, stations), steps.starts_at, steps.running, table, tables)
    ready_soc_percent = racks.ready_soc_percent[model]
    before = soc_percent[rows] / ready_soc_percent
    share = before.copy()
    ready_at = charge(chargers, offsets(station, stations), model, share, charging_starts(racks, rows), until)
    return rows, np.where(share > before, share * ready_soc_percent, soc_percent[rows]), ready_at
