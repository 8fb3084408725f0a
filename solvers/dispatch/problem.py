"""The dispatch problem and its answer, as arrays. docs/solvers.md explains the model."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Integers = NDArray[np.int64]

MAX_COST = 2**31 - 1  # of an option, and of waiting from the first slot to the end
_MAX_SUM = 2**58  # no total or price may pass this, which leaves 64 bits room for sums of a few of them
_MAX_CELLS = 2**25  # stations x slots
_MAX_COUNT = 2**29  # of options, and of committed vehicles


def max_unassigned_cost(vehicles: int, stations: int, zones: int = 0) -> int:
    """The largest `unassigned_cost` that a problem of this size may have."""
    return _MAX_SUM // (vehicles + stations + zones + 2) - 1


@dataclass(frozen=True, eq=False, init=False)
class DispatchProblem:
    """Vehicles that each take one option: joining one station's queue in one slot. Slot 0 is the present one.

    A problem that exists is valid, and holds its own read-only copy of each array. Each limit counts committed
    vehicles too, and is raised to their number where they exceed it.
    """

    option_start: Integers  # [vehicles + 1]; vehicle i owns options option_start[i]:option_start[i + 1]
    option_station: Integers  # [options]; at most one option per vehicle and station
    option_slot: Integers  # [options]; the slot of arrival
    option_cost: Integers  # [options]; the cost of getting there
    ready: Integers  # [stations, slots]; packs that become ready, those on hand in slot 0
    committed: Integers  # [stations, slots]; arrivals of vehicles sent earlier, those waiting in slot 0
    swap_capacity: Integers | None  # [stations, slots]; swaps that can start
    wait_cost: int  # per vehicle waiting at the end of a slot
    shortage_cost: int  # extra, per vehicle waiting at the end of the last slot
    unassigned_cost: Integers | None  # [vehicles]; what it costs when a vehicle that has options takes none
    station_limit: Integers | None  # [stations]; vehicles that it may be sent, or -1 for any number
    station_zone: Integers | None  # [stations]; its zone, or -1
    zone_limit: Integers | None  # [zones]; vehicles that its stations and inner zones may be sent, or -1
    zone_parent: Integers | None  # [zones]; the zone that it lies in, or -1
    network_limit: int | None  # vehicles that all stations together may be sent

    def __init__(
        self,
        option_start: ArrayLike,
        option_station: ArrayLike,
        option_slot: ArrayLike,
        option_cost: ArrayLike,
        ready: ArrayLike,
        committed: ArrayLike,
        *,
        wait_cost: int,
        swap_capacity: ArrayLike | None = None,
        shortage_cost: int = 0,
        unassigned_cost: ArrayLike | None = None,
        station_limit: ArrayLike | None = None,
        station_zone: ArrayLike | None = None,
        zone_limit: ArrayLike | None = None,
        zone_parent: ArrayLike | None = None,
        network_limit: int | None = None,
    ) -> None:
        fields = vars(self)  # the way round `frozen`

        def keep(name: str, values: ArrayLike | None, shape: tuple[int, ...], low: int, high: int) -> None:
            fields[name] = None if values is None else _frozen(name, integers(name, values, shape), low, high)

        packs = integers("ready", ready)
        if packs.ndim != 2 or packs.shape[1] == 0:
            raise ValueError(f"ready must be stations x slots, with at least one slot, not of shape {packs.shape}")
        if packs.size > _MAX_CELLS:
            raise ValueError(f"ready has {packs.size:,} stations x slots; the most is {_MAX_CELLS:,}")
        stations, slots = packs.shape
        keep("ready", packs, packs.shape, 0, _MAX_SUM // slots)
        keep("committed", integers("committed", committed), packs.shape, 0, _MAX_COUNT)
        keep("swap_capacity", swap_capacity, packs.shape, 0, 2**63 - 1)
        if self.committed.sum() >= _MAX_COUNT:
            raise ValueError(f"committed must add up to less than {_MAX_COUNT:,}")

        starts, costs = integers("option_start", option_start), integers("option_cost", option_cost)
        vehicles, options = starts.size - 1, costs.size
        keep("option_cost", costs, (options,), 0, MAX_COST)
        keep("option_station", integers("option_station", option_station), (options,), 0, stations - 1)
        keep("option_slot", integers("option_slot", option_slot), (options,), 0, slots - 1)
        keep("option_start", starts, (vehicles + 1,), 0, min(options, _MAX_COUNT))
        self._check_ownership()

        fields["wait_cost"] = _count("wait_cost", wait_cost)
        fields["shortage_cost"] = _count("shortage_cost", shortage_cost)
        if self.wait_cost * slots + self.shortage_cost > MAX_COST:
            raise ValueError(f"wait_cost x {slots} slots + shortage_cost must be at most {MAX_COST:,}")

        zones = 0 if zone_limit is None else integers("zone_limit", zone_limit).size
        if zone_limit is None and (station_zone is not None or zone_parent is not None):
            raise ValueError("zone_limit must be given with station_zone and zone_parent")
        if zones and station_zone is None:
            raise ValueError("station_zone must be given with zone_limit")
        keep("unassigned_cost", unassigned_cost, (vehicles,), 0, max_unassigned_cost(vehicles, stations, zones))
        keep("station_limit", station_limit, (stations,), -1, 2**63 - 1)
        keep("zone_limit", zone_limit, (zones,), -1, 2**63 - 1)
        keep("station_zone", station_zone, (stations,), -1, zones - 1)
        keep("zone_parent", zone_parent, (zones,), -1, zones - 1)
        fields["network_limit"] = None if network_limit is None else _count("network_limit", network_limit)
        self._check_limits()

    @property
    def vehicles(self) -> int:
        return len(self.option_start) - 1

    @property
    def stations(self) -> int:
        return len(self.ready)

    @property
    def slots(self) -> int:
        return int(self.ready.shape[1])

    @property
    def zones(self) -> int:
        return 0 if self.zone_limit is None else len(self.zone_limit)

    @property
    def has_limits(self) -> bool:
        return self.station_limit is not None or self.zone_limit is not None or self.network_limit is not None

    @property
    def prohibitive_cost(self) -> int:
        """More than breaking a limit by one vehicle could ever save."""
        if self.unassigned_cost is not None:
            return int(self.unassigned_cost.max(initial=0)) + 1
        dearest = int(self.option_cost.max(initial=0)) + self.wait_cost * self.slots + self.shortage_cost
        return dearest * self.vehicles + 1

    def _check_ownership(self) -> None:
        from solvers.dispatch.kernels.input import first_repeated_option

        start = self.option_start
        if len(start) == 0 or start[0] != 0 or start[-1] != len(self.option_cost):
            raise ValueError(f"option_start must run from 0 to the number of options, {len(self.option_cost)}")
        if (start[1:] < start[:-1]).any():
            raise ValueError(f"option_start must not decrease, but does after entry {(np.diff(start) < 0).argmax()}")
        repeated = first_repeated_option(start, self.option_station, self.stations)
        if repeated >= 0:
            vehicle = np.searchsorted(start, repeated, side="right") - 1
            raise ValueError(
                f"option_station names station {self.option_station[repeated]} twice for vehicle {vehicle}"
            )

    def _check_limits(self) -> None:
        if self.zone_parent is not None:
            ancestor = np.append(self.zone_parent, -1)  # the last entry makes -1 its own parent
            for _ in range(self.zones.bit_length()):
                ancestor = ancestor[ancestor]
            if ancestor.max() >= 0:
                raise ValueError(f"zone_parent puts zone {ancestor.max()} inside itself")
        if self.has_limits and self.prohibitive_cost > max_unassigned_cost(0, self.stations, self.zones) + 1:
            raise ValueError("option_cost, wait_cost and shortage_cost are too large for limits at this size")


@dataclass(frozen=True, eq=False)
class DispatchPrices:
    """Dual prices, which prove a plan optimal.

    An option that was not offered could improve the plan only if `cost + queue[station, slot] < vehicle[i]`.
    """

    vehicle: Integers  # [vehicles]; its cheapest option at these prices; 0 without options
    queue: Integers  # [stations, slots]; what one more arrival adds to the total, the limits' prices included
    rack: Integers  # [stations, slots]; the worth of a ready pack: one more saves at most this, one fewer costs this
    station_limit: Integers  # [stations]; the worth of a place under the limit, 0 unless it is full
    zone_limit: Integers  # [zones]
    network_limit: int


@dataclass(frozen=True, eq=False)
class DispatchPlan:
    """A cheapest choice of options, and what follows from it."""

    station: Integers  # [vehicles]; -1 if unassigned
    option: Integers  # [vehicles]; the index of the option taken, or -1
    cost: int
    queue: Integers  # [stations, slots]; vehicles waiting at the end of the slot
    stock: Integers  # [stations, slots]; ready packs left at the end of the slot
    prices: DispatchPrices


def integers(name: str, values: ArrayLike, shape: tuple[int, ...] | None = None) -> Integers:
    """`values` as 64-bit integers, if that changes none of them."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be an array whose rows have one length") from None
    if shape is not None and array.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, not {array.shape}")
    if array.dtype == np.int64:
        return array
    if array.size and not (
        array.dtype.kind in "iuf" and (np.abs(array, dtype=float) < 2.0**63).all() and (array % 1 == 0).all()
    ):
        raise ValueError(f"{name} must hold whole numbers that fit in 64 bits")
    return array.astype(np.int64)


def _frozen(name: str, values: Integers, low: int, high: int) -> Integers:
    array = values.copy()
    # Read as unsigned, a negative number is too large, so one pass checks both ends.
    if array.size and ((array - low if low else array).view(np.uint64).max() > high - low):
        where = np.argwhere((array < low) | (array > high))[0]
        index = ", ".join(map(str, where))
        raise ValueError(f"{name}[{index}] must be from {low} to {high:,}, not {array[tuple(where)]}")
    array.flags.writeable = False
    return array


def _count(name: str, value: Any) -> int:
    number = operator.index(value) if type(value) is int else int(integers(name, value, ()))
    if not 0 <= number < 2**63:
        raise ValueError(f"{name} must be from 0 to {2**63 - 1:,}, not {number}")
    return number
