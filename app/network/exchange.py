"""Moving the packs of one swap, and filling in what its report leaves out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.network import trackers
from app.network.arrays import NONE, Flags, Floats, Ints, part
from app.network.counts import add_counted
from app.network.facts import Moves, Readings, apply
from app.network.inventory import Inventory, soc_percent_at, take_inventory
from app.network.racks import Racks, rows_of
from app.network.requests import Request
from app.network.snapshots import lose
from app.network.swaps import GuessedPack, Guesses, ReturnedPack, Swap
from app.network.vehicles import VehicleState

ASSUMED_RETURN_SOC_PERCENT = 20.0  # where nobody has said what a vehicle had left


class Exchange(NamedTuple):
    """A swap, or one step of it. A list that is None was left out of the report."""

    station: int
    at: float
    vehicle: VehicleState | None
    request: Request | None
    issued: Sequence[str] | None
    returned: Sequence[ReturnedPack] | None
    is_overtaken: bool = False  # a later swap of its vehicle has been carried out
    repeats: Swap | None = None  # its record, if it is carried out again with more known


class Exchanged(NamedTuple):
    battery_model: str | None
    packs: int
    issued: list[str]
    returned: list[ReturnedPack]
    vehicle: VehicleState | None
    guesses: Guesses | None


def carry_out(racks: Racks, swap: Exchange, min_health_percent: float) -> Exchanged:
    """The racks hold the station, the packs that are named, those that the vehicle carries, and those that have gone
    missing from either since."""
    station, at, vehicle = swap.station, swap.at, swap.vehicle
    unknown = [pack for pack in swap.returned or () if pack.id not in racks.pack_row]
    racks.add([pack.id for pack in unknown], rows_of((pack.model for pack in unknown), racks.model_row))
    count = len(swap.issued or swap.returned or ()) or (vehicle.packs_per_swap if vehicle else 1)
    returned = _carried(racks, swap)[:count] if swap.returned is None else list(swap.returned)
    packs, handed_in = racks.packs, rows_of((pack.id for pack in returned), racks.pack_row)
    stock, soc_percent = take_inventory(racks, min_health_percent), soc_percent_at(racks, at)
    model, first_ready = _first_ready(stock, swap, count, handed_in)
    issued, stand_ins = _issued(racks, swap, first_ready, count, handed_in)
    if len(named := handed_in if swap.issued == [] else issued):
        model = int(packs.model[named[0]])

    ready_soc_percent = 100 if model == NONE else float(racks.ready_soc_percent[model])
    left = _charge_left(swap, ready_soc_percent)
    charges = np.array([left if pack.soc_percent is None else pack.soc_percent for pack in returned], float)
    guesses = _guesses(racks, swap, np.append(issued, stand_ins), handed_in, soc_percent, left)
    for kind, rows, percent in (("issued", issued, soc_percent[issued]), ("returned", handed_in, charges)):
        racks.note(kind, rows, at, station=station, vehicle=vehicle and vehicle.id, soc_percent=percent)
    hand_over(racks, Moves.of(stand_ins, at, station), np.full(len(stand_ins), left))
    hand_over(racks, Moves.of(issued, at, NONE, vehicle and vehicle.id), soc_percent[issued])
    hand_over(racks, Moves.of(handed_in, at, station), charges)
    if vehicle and len(issued):
        _drop_extra(racks, vehicle, max(vehicle.packs_per_swap, len(issued)))
    if racks.stations.reports_counts[station] and model != NONE and not swap.repeats:
        coming = np.full(count, left) if swap.returned is None and not returned else charges
        _swap_counted(stock, swap, model, 0 if swap.issued == [] else count, coming)

    if vehicle:
        has_new_packs = model != NONE and swap.issued != []
        charge = float(soc_percent[issued].mean()) if len(issued) else ready_soc_percent
        lat, lon = racks.stations.position[station].tolist()
        vehicle = trackers.after_swap(vehicle, at, (lat, lon), charge if has_new_packs else None)
    returned = [ReturnedPack(id=pack.id, soc_percent=soc) for pack, soc in zip(returned, charges.tolist(), strict=True)]
    name = None if model == NONE else list(racks.models)[model]
    return Exchanged(name, count, packs.id[issued].tolist(), returned, vehicle, guesses)


def hand_over(racks: Racks, moves: Moves, soc_percent: Floats) -> None:
    """Packs change hands. One whose place is known as of a later time stays there."""
    packs = racks.packs
    is_news = moves.at >= packs.located_at[moves.pack]
    if not is_news.any():
        return
    rows, at, station, _ = moves = part(moves, is_news)
    # The charge that a pack was registered with says less than the station that has just handled it.
    registered = (packs.swapped_at[rows] == -np.inf) & (packs.soc_at[rows] == packs.placed_at[rows])
    packs.soc_at[rows[registered]] = np.minimum(packs.soc_at[rows], at)[registered]
    apply(racks, Readings(rows, at, soc_percent[is_news], np.full(len(rows), np.nan)))
    apply(racks, moves)
    packs.swapped_at[rows], listed_at = at, racks.stations.snapshot_at[station]
    if (is_gone := (station != NONE) & (at < listed_at)).any():  # it came, and had gone again by then
        lose(racks, rows[is_gone], listed_at[is_gone])


def retract(racks: Racks, swap: Swap) -> None:
    """Put back the packs that a swap moved by a guess, unless something has been heard of them since."""
    packs, at, station = racks.packs, swap.ended_at.timestamp(), racks.station_row[swap.station]
    for guess in swap.guesses.packs if swap.guesses else ():
        if (row := racks.pack_row.get(guess.id)) is None or packs.located_at[row] != at:
            continue
        # Else another report of the same moment has moved it.
        if packs.station[row] in (NONE, station) and packs.vehicle[row] in (None, swap.vehicle):
            rows, place = np.array([row]), (station, None) if guess.was_at_station else (NONE, swap.vehicle)
            hand_over(racks, Moves.of(rows, at, *place), np.array([guess.soc_percent]))
            racks.note("corrected", rows, at)
            packs.located_at[row] = guess.located_at
            packs.placed_at[row] = packs.swapped_at[row] = packs.charging_from[row] = guess.placed_at
            if not guess.was_at_station:
                packs.soc_at[row] = guess.placed_at


def note_swap(racks: Racks, station: int, ended_at: float) -> None:
    for times in (racks.stations.heard_at, racks.stations.last_swap_ended_at):
        times[station] = max(times[station], ended_at)


def _carried(racks: Racks, swap: Exchange) -> list[ReturnedPack]:
    """At the swap's time, the latest first."""
    if swap.vehicle is None:
        return []
    packs, name = racks.packs, swap.vehicle.id
    was_on = (packs.vehicle == name) | ((packs.last_vehicle == name) & (packs.missing_since >= swap.at))
    rows = _latest_first(racks, was_on & ~packs.leased & (packs.located_at <= swap.at))
    return [ReturnedPack(id=pack) for pack in packs.id[rows] if pack not in (swap.issued or ())]


def _latest_first(racks: Racks, which: Flags) -> Ints:
    packs, rows = racks.packs, np.flatnonzero(which).tolist()
    return np.array(
        sorted(rows, key=lambda row: (-packs.swapped_at[row], -packs.placed_at[row], packs.id[row])), np.int64
    )


def _issued(racks: Racks, swap: Exchange, first_ready: Ints, count: int, handed_in: Ints) -> tuple[Ints, Ints]:
    """The packs that left. Where none is known to have come or left, the station still holds as many: then the second
    result is those that it should have issued, which stand in for those that it took."""
    packs, none = racks.packs, first_ready[:0]
    if swap.issued is not None:
        return rows_of(swap.issued, racks.pack_row), none
    could_move = (packs.located_at <= swap.at) & ~packs.counted
    if racks.stations.snapshot_at[swap.station] > swap.at:  # it shows which have gone
        gone = (packs.last_station == racks.stations.id[swap.station]) & (packs.missing_since > swap.at) & could_move
        gone[handed_in] = False
        return _latest_first(racks, gone & ~packs.faulty & ~packs.leased)[::-1][:count], none
    first_ready, some_came = first_ready[could_move[first_ready]], could_move[handed_in].any()
    if swap.is_overtaken:  # the later swap has had those that this one issued handed in
        return none, none if some_came else first_ready
    return (none, first_ready) if swap.returned is None and not len(handed_in) else (first_ready, none)


def _guesses(
    racks: Racks, swap: Exchange, taken: Ints, handed_in: Ints, soc_percent: Floats, left: float
) -> Guesses | None:
    packs, issued, returned = racks.packs, swap.issued is None, swap.returned is None
    rows = [*(taken if issued else ()), *(handed_in if returned else ())]
    before = [
        GuessedPack(packs.id[row], row in taken, soc_percent[row], packs.placed_at[row], packs.located_at[row])
        for row in rows
    ]
    return (
        Guesses(issued=issued, returned=returned, returned_soc_percent=left, packs=before)
        if issued or returned
        else None
    )


def _drop_extra(racks: Racks, vehicle: VehicleState, most: int) -> None:
    """It cannot carry more than it takes, so the oldest were handed in somewhere, and that has not been reported."""
    packs = racks.packs
    carried = _latest_first(racks, (packs.vehicle == vehicle.id) & ~packs.leased)
    if len(carried) > most:
        lose(racks, carried[most:], np.full(len(carried) - most, packs.placed_at[carried[0]]))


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
    if swap.repeats and swap.repeats.guesses:
        return swap.repeats.guesses.returned_soc_percent
    soc_percent, soc_at = (swap.vehicle.soc_percent, swap.vehicle.soc_at) if swap.vehicle else (None, None)
    if soc_percent is not None and soc_at is not None and soc_at <= swap.at and soc_percent < ready_soc_percent:
        return soc_percent
    return swap.request.soc_percent if swap.request else ASSUMED_RETURN_SOC_PERCENT


def _swap_counted(
    stock: Inventory, swap: Exchange, model: int, issued_packs: int, returned_soc_percent: Floats
) -> None:
    """Take the packs that are ready first, and charge those handed in, unless a later count has seen it."""
    racks, each = stock.racks, np.ones(len(returned_soc_percent), np.int64)
    if swap.at >= racks.stations.counted_at[swap.station, model]:
        racks.stations.counted_at[swap.station, model] = swap.at
        apply(racks, Moves.of(_soonest(stock, swap.station, model)[:issued_packs], swap.at))
        add_counted(racks, each * swap.station, each * model, np.full(len(each), swap.at), returned_soc_percent)
