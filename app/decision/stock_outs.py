"""When a station cannot serve some kind of vehicle. A van's pack is no use to a taxi, nor one pack to a scooter that
takes two."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from app.decision.congestion import ready_by_stock
from app.decision.snapshot import Snapshot
from app.network.arrays import NONE, Flags, Floats, Ints
from app.network.charging import soonest_first
from app.network.vehicles import VehicleKind


class RunOuts(NamedTuple):
    """[stations]: the first stock-out ahead."""

    slot: Ints  # the first that ends in one; -1 if it is out now
    stock: Ints  # NONE if it does not run out
    packs_per_swap: Ints  # of the vehicles that it fails


def stocked_from(snapshot: Snapshot, kinds: Sequence[VehicleKind]) -> Floats:
    """[stations]: when it has a swap's packs ready for each kind of vehicle that it holds a model for."""
    stocks, packs, stations = snapshot.stocks, snapshot.packs, len(snapshot.stations.id)
    order, held = soonest_first(packs.stock, packs.ready_at), np.bincount(packs.stock, minlength=len(stocks.station))
    first = held.cumsum() - held
    latest = np.full(stations, -np.inf)
    for fits, wanted in _demands(snapshot, kinds):
        soonest, enough = np.full(stations, np.inf), fits & (held >= wanted)
        np.minimum.at(soonest, stocks.station[enough], packs.ready_at[order[first[enough] + wanted - 1]])
        np.maximum.at(latest, stocks.station[fits], soonest[stocks.station[fits]])
    return np.where(latest == -np.inf, np.inf, latest)


def run_outs(snapshot: Snapshot, kinds: Sequence[VehicleKind]) -> RunOuts:
    """With the vehicles that have been sent."""
    stocks, packs, stations = snapshot.stocks, snapshot.packs, len(snapshot.stations.id)
    ready_now = np.bincount(packs.stock[packs.ready_at <= snapshot.now], minlength=len(stocks.station))
    ready = np.column_stack([ready_now, ready_by_stock(snapshot)])
    slots = ready.shape[1] - 1
    found = RunOuts(np.full(stations, slots), np.full(stations, NONE), np.zeros(stations, np.int64))
    for fits, wanted in _demands(snapshot, kinds):
        rows = np.flatnonzero(fits)
        station, first = np.unique(stocks.station[rows], return_index=True)
        is_out = np.maximum.reduceat(ready[rows], first, axis=0) < wanted
        slot = np.where(is_out.any(axis=1), is_out.argmax(axis=1) - 1, slots)
        fullest = rows[np.lexsort((-ready_now[rows], stocks.station[rows]))][first]
        sooner = slot < found.slot[station]
        at = station[sooner]
        found.slot[at], found.stock[at], found.packs_per_swap[at] = slot[sooner], fullest[sooner], wanted
    return found


def _demands(snapshot: Snapshot, kinds: Sequence[VehicleKind]) -> Iterator[tuple[Flags, int]]:
    """For each kind, the stocks that would do and the packs that it takes. Only stocks that hold packs, or that
    vehicles are bound for, count. A model that no registered vehicle accepts may still serve walk-ins."""
    stocks, requests, models = snapshot.stocks, snapshot.requests, snapshot.models.tolist()
    in_use = np.zeros((len(snapshot.stations.id), len(models)), np.bool_)
    in_use[stocks.station, stocks.model] = np.bincount(snapshot.packs.stock, minlength=len(stocks.station)) > 0
    sent = (requests.station != NONE) & (requests.model != NONE)
    in_use[requests.station[sent], requests.model[sent]] = True
    accepted = frozenset[str]().union(*(kind.battery_models for kind in kinds))
    unclaimed = (VehicleKind(frozenset([model]), 1) for model in models if model not in accepted)
    for kind in sorted({*kinds, *unclaimed}, key=lambda kind: (kind.packs_per_swap, sorted(kind.battery_models))):
        accepts = np.array([model in kind.battery_models for model in models], np.bool_)
        if (fits := accepts[stocks.model] & in_use[stocks.station, stocks.model]).any():
            yield fits, kind.packs_per_swap
