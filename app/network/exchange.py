"""Moving the packs of one swap, and filling in what its report leaves out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.network import trackers
from app.network.arrays import NONE, Floats, Ints
from app.network.counts import add_counted
from app.network.facts import Moves, Readings, apply
from app.network.inventory import Inventory, soc_percent_at, take_inventory
from app.network.racks import Racks, rows_of
from app.network.requests import Request
from app.network.swaps import ReturnedPack
from app.network.vehicles import VehicleState

_ASSUMED_RETURN_SOC_PERCENT = 20.0  # where nobody has said what a vehicle had left


class Exchange(NamedTuple):
    """A swap, or one step of it. A list that is None was left out of the report."""

    station: int
    at: float
    vehicle: VehicleState | None
    request: Request | None
    issued: Sequence[str] | None
    returned: Sequence[ReturnedPack] | None


class Exchanged(NamedTuple):
    battery_model: str | None
    packs: int
    issued: list[str]
    returned: list[ReturnedPack]
    vehicle: VehicleState | None


def carry_out(racks: Racks, swap: Exchange, min_health_percent: float) -> Exchanged:
    """The racks hold the station, the packs that are named and those that the vehicle carries."""
    station, at, vehicle = swap.station, swap.at, swap.vehicle
    unknown = [pack for pack in swap.returned or () if pack.id not in racks.pack_row]
    racks.add([pack.id for pack in unknown], rows_of((pack.model for pack in unknown), racks.model_row))
    count = len(swap.issued or swap.returned or ()) or (vehicle.packs_per_swap if vehicle else 1)
    returned = _carried(racks, swap)[:count] if swap.returned is None else list(swap.returned)
    packs, handed_in = racks.packs, rows_of((pack.id for pack in returned), racks.pack_row)
    stock = take_inventory(racks, min_health_percent)
    model, first_ready = _first_ready(stock, swap, count, handed_in)
    issued = first_ready[~packs.counted[first_ready]] if swap.issued is None else rows_of(swap.issued, racks.pack_row)
    if swap.issued is not None and len(named := issued if swap.issued else handed_in):
        model = int(packs.model[named[0]])

    ready_soc_percent = 100 if model == NONE else float(racks.ready_soc_percent[model])
    left = _charge_left(swap, ready_soc_percent)
    charges = np.array([left if pack.soc_percent is None else pack.soc_percent for pack in returned], float)
    if swap.issued is None and swap.returned is None and not returned:
        # No pack was named either way. The station still holds as many, so those that it issued stand in for those
        # that it took.
        hand_over(racks, issued, at, np.full(len(issued), left), station)
        issued = issued[:0]
    hand_over(racks, issued, at, soc_percent_at(racks, at)[issued], NONE, vehicle and vehicle.id)
    hand_over(racks, handed_in, at, charges, station)
    if racks.stations.reports_counts[station] and model != NONE:
        coming = np.full(count, left) if swap.returned is None and not returned else charges
        _swap_counted(stock, swap, model, 0 if swap.issued == [] else count, coming)

    if vehicle:
        has_new_packs = model != NONE and swap.issued != []
        soc_percent = float(packs.soc_percent[issued].mean()) if len(issued) else ready_soc_percent
        lat, lon = racks.stations.position[station].tolist()
        vehicle = trackers.after_swap(vehicle, at, (lat, lon), soc_percent if has_new_packs else None)
    returned = [ReturnedPack(id=pack.id, soc_percent=soc) for pack, soc in zip(returned, charges.tolist(), strict=True)]
    name = None if model == NONE else list(racks.models)[model]
    return Exchanged(name, count, packs.id[issued].tolist(), returned, vehicle)


def hand_over(
    racks: Racks, rows: Ints, at: float, soc_percent: Floats, station: int, vehicle: str | None = None
) -> None:
    """Packs change hands. One whose place is known as of a later time stays there."""
    packs = racks.packs
    moves = at >= packs.located_at[rows]
    rows, soc_percent = rows[moves], soc_percent[moves]
    if len(rows):
        # The charge that a pack was registered with says less than the station that has just handled it.
        registered = rows[(packs.swapped_at[rows] == -np.inf) & (packs.soc_at[rows] == packs.placed_at[rows])]
        packs.soc_at[registered] = np.minimum(packs.soc_at[registered], at)
        apply(racks, Readings(rows, np.full(len(rows), at), soc_percent, np.full(len(rows), np.nan)))
        apply(racks, Moves.of(rows, at, station, vehicle))
        packs.swapped_at[rows] = at


def note_swap(racks: Racks, station: int, ended_at: float) -> None:
    for times in (racks.stations.heard_at, racks.stations.last_swap_ended_at):
        times[station] = max(times[station], ended_at)


def _carried(racks: Racks, swap: Exchange) -> list[ReturnedPack]:
    """The latest first."""
    packs = racks.packs
    rows = np.flatnonzero((packs.vehicle == swap.vehicle.id) & ~packs.leased).tolist() if swap.vehicle else []
    rows.sort(key=lambda row: (-packs.placed_at[row], packs.id[row]))
    return [ReturnedPack(id=packs.id[row]) for row in rows if packs.id[row] not in (swap.issued or ())]


def _soonest(stock: Inventory, station: int, model: int) -> Ints:
    packs = stock.racks.packs
    rows = np.flatnonzero(stock.issuable & (packs.station == station) & (packs.model == model))
    return np.array(sorted(rows.tolist(), key=lambda row: (stock.ready_at[row], packs.id[row] or "")), np.int64)


def _first_ready(stock: Inventory, swap: Exchange, count: int, handed_in: Ints) -> tuple[int, Ints]:
    """The model that could serve the vehicle first, the planned one if it could now, and its first packs."""
    candidates, planned = [], swap.request and swap.request.battery_model
    for model, name in enumerate(stock.racks.models):
        if stock.takes[swap.station, model] and (swap.vehicle is None or name in swap.vehicle.battery_models):
            first = np.setdiff1d(_soonest(stock, swap.station, model), handed_in, assume_unique=True)[:count]
            ready_at = max(stock.ready_at[first[-1]], swap.at) if len(first) == count else np.inf
            candidates.append((ready_at, name != planned, model, first))
    return min(candidates)[2:] if candidates else (NONE, handed_in[:0])


def _charge_left(swap: Exchange, ready_soc_percent: float) -> float:
    """A reading from after the swap is of the new packs. So is one of a ready pack, or it is from the last swap."""
    soc_percent, soc_at = (swap.vehicle.soc_percent, swap.vehicle.soc_at) if swap.vehicle else (None, None)
    if soc_percent is not None and soc_at is not None and soc_at <= swap.at and soc_percent < ready_soc_percent:
        return soc_percent
    return swap.request.soc_percent if swap.request else _ASSUMED_RETURN_SOC_PERCENT


def _swap_counted(
    stock: Inventory, swap: Exchange, model: int, issued_packs: int, returned_soc_percent: Floats
) -> None:
    """Take the packs that are ready first, and charge those handed in, unless a later count has seen it."""
    racks, each = stock.racks, np.ones(len(returned_soc_percent), np.int64)
    if swap.at >= racks.stations.counted_at[swap.station, model]:
        racks.stations.counted_at[swap.station, model] = swap.at
        apply(racks, Moves.of(_soonest(stock, swap.station, model)[:issued_packs], swap.at))
        add_counted(racks, each * swap.station, each * model, np.full(len(each), swap.at), returned_soc_percent)
