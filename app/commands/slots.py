"""What a station says of its slots, without naming the packs in them."""

from collections.abc import Collection, Mapping, Sequence
from math import nan
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.network.facts import Readings
from app.network.network import Network
from app.network.racks import rows_of
from app.network.snapshots import report_faults
from app.network.stalls import read_and_watch
from app.store import networks, racks


class SlotReading(NamedTuple):
    slot: int
    at: float
    soc_percent: float = nan
    health_percent: float = nan
    faulty: bool | None = None  # at most one reading of a slot may say


def read(tx: Connection, network: Network, station_id: str, readings: Sequence[SlotReading]) -> list[int]:
    """Each is of the pack that is in its slot, unless that came later. Gives the slots with an unknown pack."""
    if not readings:
        return []
    found = racks.load(tx, network, [station_id])
    packs = found.packs
    row_of = {int(slot): row for row, slot in enumerate(packs.slot.tolist()) if slot and slot.isdecimal()}
    kept = [each for each in readings if each.slot in row_of and each.at >= int(packs.placed_at[row_of[each.slot]])]
    if kept:
        rows, now = np.array([row_of[each.slot] for each in kept]), network.now.timestamp()
        _, at, soc_percent, health_percent, faulty = np.array(kept, float).T
        was_faulty = packs.faulty.copy()
        with racks.changing(tx, network, found):
            read = Readings(rows, at, soc_percent, health_percent, now)
            read_and_watch(found, read, doubting=network.settings.doubt_readings)
            report_faults(found, rows, np.minimum(at, now), faulty)
        if (found.packs.faulty != was_faulty).any():
            networks.wake(tx, network)
    return sorted({each.slot for each in readings if each.slot not in row_of and each.faulty is not False})


def fill(tx: Connection, network: Network, station_id: str, at: float, slot_of: Mapping[str, int]) -> None:
    """These packs lie in these slots, so no others do. The station has accepted them, whatever it said before."""
    found = racks.load(tx, network, [station_id])
    packs = found.packs
    with racks.changing(tx, network, found):
        for name, slot in slot_of.items():
            if (row := found.pack_row.get(name)) is not None and packs.placed_at[row] <= at:
                there = packs.slot == str(slot)
                if slot and not (packs.placed_at[there] > at).any():
                    packs.slot[there], packs.slot[row] = None, str(slot)
                if packs.placed_at[row] == at:
                    report_faults(found, np.array([row]), np.array([at]), np.zeros(1))


def set_aside(tx: Connection, network: Network, station_id: str, at: float, pack_ids: Collection[str]) -> None:
    """Packs that were refused are not issued, should another report have put them in the station all the same."""
    found = racks.load(tx, network, [station_id])
    rows = rows_of((name for name in pack_ids if name in found.pack_row), found.pack_row)
    with racks.changing(tx, network, found):
        report_faults(found, rows, np.full(len(rows), at), np.ones(len(rows)))
    if len(rows):
        networks.wake(tx, network)
