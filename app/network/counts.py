"""Stock at stations that report only how many packs are ready and how many are charging.

Such packs have no names, and otherwise follow the same rules as any.
"""

from typing import NamedTuple

import numpy as np

from app.network.arrays import NONE, Flags, Floats, Ints, part, places
from app.network.facts import Moves, Readings, apply
from app.network.inventory import take_inventory
from app.network.racks import Racks


class Counts(NamedTuple):
    """At most one for each station and model. A number that is NONE stays as it was projected."""

    station: Ints
    model: Ints
    at: Floats
    ready_packs: Ints
    charging_packs: Ints


def count_stock(racks: Racks, counts: Counts) -> Flags:
    """Take the counts, and say which were older than what is known."""
    is_newer = counts.at >= racks.stations.counted_at[counts.station, counts.model]
    station, model, at, ready_packs, charging_packs = part(counts, is_newer)
    racks.stations.counted_at[station, model] = at
    packs, ready_at = racks.packs, take_inventory(racks, 0).ready_at
    count_of = np.full(racks.stations.listed.shape, NONE)
    count_of[station, model] = np.arange(len(at))
    rows = np.flatnonzero(packs.counted & racks.in_stock)
    rows = rows[count_of[packs.station[rows], packs.model[rows]] != NONE]
    rows = rows[np.argsort(ready_at[rows], kind="stable")]
    count = count_of[packs.station[rows], packs.model[rows]]
    is_ready = ready_at[rows] <= at[count]

    too_many = is_ready & (ready_packs[count] != NONE) & (places(count) >= ready_packs[count])
    is_recounted = (charging_packs != NONE) & (charging_packs != np.bincount(count[~is_ready], minlength=len(at)))
    gone = too_many | (~is_ready & is_recounted[count])
    apply(racks, Moves.of(rows[gone], 0)._replace(at=at[count[gone]]))

    more_ready = np.repeat(np.arange(len(at)), (ready_packs - np.bincount(count[is_ready], minlength=len(at))).clip(0))
    charging = np.repeat(np.arange(len(at)), charging_packs * is_recounted)
    # Their charges are not known; at a station in steady use they are spread evenly.
    share = np.append(np.ones(len(more_ready)), 1 - (places(charging) + 0.5) / charging_packs[charging])
    new = np.append(more_ready, charging)
    add_counted(racks, station[new], model[new], at[new], share * racks.ready_soc_percent[model[new]])
    return np.asarray(~is_newer)


def add_counted(racks: Racks, station: Ints, model: Ints, at: Floats, soc_percent: Floats) -> None:
    rows = racks.add([None] * len(at), model)
    apply(racks, Readings(rows, at, soc_percent, np.full(len(at), np.nan)))
    apply(racks, Moves(rows, at, station, np.full(len(at), None)))
