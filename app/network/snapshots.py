"""Stations' lists of all the packs that they hold, which put right whatever lost reports have left wrong.

A pack is where the newest fact that names it put it, unless that station has since made a list without it. Being left
out says nothing of where a pack is, so an older report can still explain it. That makes the order of arrival harmless.
"""

from typing import NamedTuple

import numpy as np

from app.network.arrays import NONE, Flags, Floats, Ints, Objects, part
from app.network.facts import Markings, Moves, Readings, apply
from app.network.racks import Racks


class Listed(NamedTuple):
    """The packs in some snapshots, with at most one snapshot for each station."""

    pack: Ints
    station: Ints
    at: Floats
    soc_percent: Floats  # NaN if not given, as are the next two
    health_percent: Floats
    faulty: Floats
    slot: Objects


class HandedIn(NamedTuple):
    """A vehicle's pack has turned up at a station, so the vehicle has swapped there."""

    vehicle: str
    station: int
    at: float


def take_snapshots(
    racks: Racks, station: Ints, at: Floats, listed: Listed, now: float
) -> tuple[Readings, list[HandedIn]]:
    """Gives the readings that the snapshots hold, which are left to apply as any others."""
    packs, stations = racks.packs, racks.stations
    listed = part(listed, np.argsort(-listed.at, kind="stable"))
    listed = part(listed, np.unique(listed.pack, return_index=True)[1])  # of two claims to a pack, the newer
    readings = Readings(listed.pack, listed.at, listed.soc_percent, listed.health_percent, now)
    # A clock that runs fast must not shield a pack's place from the reports of the next minutes.
    at, listed = np.minimum(at, now), listed._replace(at=np.minimum(listed.at, now))
    np.maximum.at(stations.snapshot_at, station, at)

    news = part(listed, listed.at >= packs.located_at[listed.pack])
    come = part(news, packs.station[news.pack] != news.station)
    carried = part(come, packs.vehicle[come.pack].astype(bool) & ~packs.leased[come.pack])
    handed_in = list(map(HandedIn, packs.vehicle[carried.pack], carried.station.tolist(), carried.at.tolist()))
    kinds = np.where(packs.located_at[come.pack] == -np.inf, "registered", "seen")
    apply(racks, Moves(come.pack, come.at, come.station, np.full(len(come.pack), None)))
    racks.note(kinds, come.pack, come.at, soc_percent=come.soc_percent, health_percent=come.health_percent)
    packs.soc_at[come.pack[kinds == "registered"]] = come.at[kinds == "registered"]
    packs.located_at[news.pack] = news.at
    packs.slot[news.pack] = np.where(news.slot.astype(bool), news.slot, packs.slot[news.pack])
    report_faults(racks, news.pack, news.at, news.faulty)

    is_listed, list_at = np.zeros(len(packs.id), bool), np.full(len(stations.id) + 1, -np.inf)
    is_listed[news.pack[news.at >= stations.snapshot_at[news.station]]] = True
    list_at[station] = stations.snapshot_at[station]
    is_current = np.isin(packs.station, station[at >= stations.snapshot_at[station]])
    is_older = (packs.located_at < list_at[packs.station]) | (is_current & (packs.located_at == list_at[packs.station]))
    gone = np.flatnonzero(is_older & ~is_listed & ~packs.counted & (packs.station != NONE))
    lose(racks, gone, list_at[packs.station[gone]])
    return readings, handed_in


def lose(racks: Racks, rows: Ints, at: Floats) -> None:
    """These packs are not where they were thought to be, and nobody has said where else."""
    if not len(rows):
        return
    packs, located_at, placed_at = racks.packs, racks.packs.located_at[rows], racks.packs.placed_at[rows]
    racks.note("missing", rows, at)
    station, vehicle = np.array([*racks.stations.id.tolist(), None], object)[packs.station[rows]], packs.vehicle[rows]
    apply(racks, Moves.of(rows, 0)._replace(at=at))
    packs.located_at[rows], packs.placed_at[rows], packs.missing_since[rows] = located_at, placed_at, at
    packs.last_station[rows], packs.last_vehicle[rows] = station, vehicle


def report_faults(racks: Racks, rows: Ints, at: Floats, faulty: Floats) -> None:
    """A station takes back only its own word; what an operator has marked stays so."""
    packs = racks.packs
    is_faulty: Flags = faulty == 1
    changes = np.where(is_faulty, ~packs.faulty[rows], (faulty == 0) & packs.reported_faulty[rows])
    apply(racks, part(Markings(rows, at, packs.model[rows], is_faulty), changes))
    packs.reported_faulty[rows[changes]] = is_faulty[changes]
