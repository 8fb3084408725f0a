"""Stations' queues in continuous time, and a local search that moves vehicles between them.

A station has one line for each stock, served first come, first served. A swap starts once the vehicle is there, its
packs are ready, a bay is free and the station is open; of the lines that could start, the earliest arrival goes first.
The packs handed in take the next free chargers, and return to the stock. Times are seconds from now.

The search costs each move by replaying the stations that it touches, in time linear in their queues. It skips a move
whose option alone costs too much, since one more vehicle does not shorten the others' total wait.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import inlined, kernel, uint64

Array = NDArray[Any]

NEVER_SECONDS = 86_400.0  # what a wait counts for at most, even one without end
_LEAST_GAIN = 1e-3


class Sites(NamedTuple):
    """What stays fixed. `x_start[i]:x_start[i + 1]` are the entries of x that belong to i, soonest first."""

    swap_seconds: Array  # [stations]
    chargers: Array  # [stations]; at most its packs
    zone: Array  # [stations]
    stock_start: Array  # [stations + 1]
    pack_start: Array  # [stocks + 1]
    pack_ready: Array
    station_pack_ready: Array  # the same, sorted by station: its last ones are when its chargers come free
    bay_start: Array  # [stations + 1]
    bay_free: Array
    closure_start: Array  # [stations + 1]
    closes: Array
    reopens: Array


class Lines(NamedTuple):
    """Who queues where, as a linked list per station in order of arrival, and what the last replay found."""

    first: Array  # [stations]
    waited: Array  # [stations]; the sum of its vehicles' waits
    room: Array  # [stations]; how many more vehicles it may be sent
    zone_room: Array  # [zones]
    behind: Array  # [vehicles], as are the following
    station: Array  # -1 if it has none
    stock: Array
    arrives: Array
    packs: Array
    charge_seconds: Array  # of each pack that it hands in
    starts: Array  # infinite if never
    packs_ready: Array  # when the packs that it takes are ready
    returns_ready: Array  # [vehicles, most packs]; when those that it hands in are
    head: Array  # [stocks]; this and the rest are working space
    next_pack: Array  # [stocks]
    rack: Array
    charger: Array
    bay: Array
    work: Array  # [1]; the swaps replayed so far


class Options(NamedTuple):
    start: Array  # [vehicles + 1]
    station: Array
    stock: Array
    arrives: Array
    charge_seconds: Array
    cost: Array  # infinite if it is ruled out
    wait_cost: float  # per second


@inlined
def _replace_soonest(times: Array, first: int, stop: int, soonest: int, time: float) -> int:
    """In a sorted ring, whose new soonest entry is returned. A new time is most often the latest, and moves nothing."""
    place, soonest = soonest, soonest + 1 if soonest + 1 < stop else first
    while place != soonest:
        before = place - 1 if place > first else stop - 1
        if times[uint64(before)] <= time:
            break
        times[uint64(place)], place = times[uint64(before)], before
    times[uint64(place)] = time
    return soonest


@inlined
def _next_in_line(lines: Lines, vehicle: int, stock: int) -> int:
    while vehicle >= 0 and lines.stock[uint64(vehicle)] != stock:
        vehicle = lines.behind[uint64(vehicle)]
    return vehicle


@inlined
def _is_ahead(lines: Lines, one: int, other: int) -> bool:
    return bool(
        lines.arrives[one] < lines.arrives[other] or (lines.arrives[one] == lines.arrives[other] and one < other)
    )


@inlined
def _rack(sites: Sites, stock: int, most: int) -> tuple[int, int]:
    first = sites.pack_start[uint64(stock)]
    return first, min(sites.pack_start[uint64(stock + 1)], first + most)


@inlined
def _packs_wanted(lines: Lines, station: int) -> int:
    vehicle, wanted = lines.first[station], 0
    while vehicle >= 0:
        vehicle, wanted = lines.behind[uint64(vehicle)], wanted + lines.packs[uint64(vehicle)]
    return wanted


@kernel
def _replay(sites: Sites, lines: Lines, station: int) -> float:
    """The total wait at a station. Records each of its vehicles' times."""
    wanted = _packs_wanted(lines, station)  # no more of the soonest packs and chargers than this can come into it
    if wanted == 0:
        return 0.0
    first_stock, stop_stock = sites.stock_start[station], sites.stock_start[station + 1]
    first_bay, stop_bay = sites.bay_start[station], sites.bay_start[station + 1]
    first_closure, stop_closure = sites.closure_start[station], sites.closure_start[station + 1]
    first_charger = sites.pack_start[stop_stock] - sites.chargers[station]
    stop_charger, swap_seconds = first_charger + min(sites.chargers[station], wanted), sites.swap_seconds[station]
    for i in range(first_charger, stop_charger):
        lines.charger[uint64(i)] = sites.station_pack_ready[uint64(i)]
    for i in range(first_bay, stop_bay):
        lines.bay[uint64(i)] = sites.bay_free[uint64(i)]
    for stock in range(first_stock, stop_stock):
        first_pack, stop_pack = _rack(sites, stock, wanted)
        for i in range(first_pack, stop_pack):
            lines.rack[uint64(i)] = sites.pack_ready[uint64(i)]
        lines.head[uint64(stock)] = _next_in_line(lines, lines.first[station], stock)
        lines.next_pack[uint64(stock)] = first_pack

    waited, bay, charger, swaps = 0.0, first_bay, first_charger, 0
    while True:
        vehicle, starts = -1, np.inf
        for stock in range(first_stock, stop_stock):
            head = lines.head[uint64(stock)]
            if head < 0:
                continue
            (first_pack, stop_pack), packs = _rack(sites, stock, wanted), lines.packs[uint64(head)]
            last = lines.next_pack[uint64(stock)] + packs - 1
            last -= stop_pack - first_pack if last >= stop_pack else 0
            ready = lines.rack[uint64(last)] if packs <= stop_pack - first_pack else np.inf
            lines.packs_ready[uint64(head)] = ready
            at = max(lines.arrives[uint64(head)], ready, lines.bay[uint64(bay)])
            for closure in range(first_closure, stop_closure):
                if sites.closes[closure] <= at < sites.reopens[closure]:
                    at = sites.reopens[closure]
            if at == np.inf:  # it steps aside, and holds nobody up
                vehicle, starts = head, at
                break
            if at < starts or (at == starts and _is_ahead(lines, head, vehicle)):
                vehicle, starts = head, at
        if vehicle < 0:
            lines.work[0] += swaps
            return waited
        row, swaps = uint64(vehicle), swaps + 1
        stock, packs, charge_seconds = lines.stock[row], lines.packs[row], lines.charge_seconds[row]
        lines.head[uint64(stock)] = _next_in_line(lines, lines.behind[row], stock)
        lines.starts[row] = starts
        waited += min(starts - lines.arrives[row], NEVER_SECONDS)
        if starts == np.inf:
            continue
        ends = max(starts + swap_seconds, 0.0)  # a swap that is still open has not ended
        bay = _replace_soonest(lines.bay, first_bay, stop_bay, bay, ends)
        for pack in range(packs):
            if charge_seconds == 0:
                ready = ends
            elif first_charger == stop_charger:
                ready = np.inf
            else:
                ready = max(ends, lines.charger[uint64(charger)]) + charge_seconds
                charger = _replace_soonest(lines.charger, first_charger, stop_charger, charger, ready)
            lines.returns_ready[row, uint64(pack)] = ready
        (first_pack, stop_pack), soonest = _rack(sites, stock, wanted), lines.next_pack[uint64(stock)]
        for pack in range(packs):
            soonest = _replace_soonest(
                lines.rack, first_pack, stop_pack, soonest, lines.returns_ready[row, uint64(pack)]
            )
        lines.next_pack[uint64(stock)] = soonest


@kernel
def replay_all(sites: Sites, lines: Lines) -> None:
    for station in range(len(lines.first)):
        lines.waited[station] = _replay(sites, lines, station)


@inlined
def _join(sites: Sites, lines: Lines, vehicle: int, station: int) -> None:
    ahead, behind = -1, lines.first[station]
    while behind >= 0 and _is_ahead(lines, behind, vehicle):
        ahead, behind = behind, lines.behind[behind]
    if ahead < 0:
        lines.first[station] = vehicle
    else:
        lines.behind[ahead] = vehicle
    lines.behind[vehicle], lines.station[vehicle] = behind, station
    lines.room[station] -= 1
    lines.zone_room[sites.zone[station]] -= 1


@inlined
def _leave(sites: Sites, lines: Lines, vehicle: int) -> None:
    station = lines.station[vehicle]
    ahead = lines.first[station]
    if ahead == vehicle:
        lines.first[station] = lines.behind[vehicle]
    else:
        while lines.behind[ahead] != vehicle:
            ahead = lines.behind[ahead]
        lines.behind[ahead] = lines.behind[vehicle]
    lines.station[vehicle] = -1
    lines.room[station] += 1
    lines.zone_room[sites.zone[station]] += 1


@inlined
def _try(sites: Sites, lines: Lines, options: Options, vehicle: int, option: int) -> float:
    """The wait that a vehicle without a station would add by taking an option."""
    station = options.station[option]
    lines.stock[vehicle], lines.arrives[vehicle] = options.stock[option], options.arrives[option]
    lines.charge_seconds[vehicle] = options.charge_seconds[option]
    _join(sites, lines, vehicle, station)
    added: float = _replay(sites, lines, station) - lines.waited[station]
    _leave(sites, lines, vehicle)
    return added


@kernel
def _take(sites: Sites, lines: Lines, options: Options, vehicle: int, option: int) -> float:
    """Take an option, and say what that costs."""
    added = _try(sites, lines, options, vehicle, option)
    _join(sites, lines, vehicle, options.station[option])
    lines.waited[options.station[option]] += added
    return float(options.cost[option] + options.wait_cost * added)


@kernel
def _lift(sites: Sites, lines: Lines, vehicle: int) -> float:
    """Take a vehicle out of its queue, and say how much wait that saves."""
    station = lines.station[vehicle]
    before = lines.waited[station]
    _leave(sites, lines, vehicle)
    lines.waited[station] = _replay(sites, lines, station)
    return float(before - lines.waited[station])


@inlined
def _has_room(sites: Sites, lines: Lines, station: int) -> bool:
    return bool(lines.room[station] > 0 and lines.zone_room[sites.zone[station]] > 0)


@kernel
def _cheapest(sites: Sites, lines: Lines, options: Options, vehicle: int, below: float, quotas: bool) -> int:
    """The option that adds least, or -1 if none adds less than `below`."""
    first, stop = options.start[vehicle], options.start[vehicle + 1]
    likely, best = first, -1
    for option in range(first, stop):
        if options.cost[option] < options.cost[likely]:
            likely = option
    for turn in range(first, stop):
        option = likely if turn == first else first if turn == likely else turn
        if options.cost[option] < below and (not quotas or _has_room(sites, lines, options.station[option])):
            cost = options.cost[option] + options.wait_cost * _try(sites, lines, options, vehicle, option)
            if cost < below:
                best, below = option, cost
    return best


@kernel
def place_in_turn(
    sites: Sites, lines: Lines, options: Options, vehicles: Array, quotas: bool, most: int, cost: Array
) -> None:
    """Give each vehicle in turn the option that adds least, until `most` have one. Fills in what each added."""
    for turn in range(len(vehicles)):
        option = _cheapest(sites, lines, options, vehicles[turn], np.inf, quotas) if most > 0 else -1
        cost[turn] = np.inf
        if option >= 0:
            cost[turn] = _take(sites, lines, options, vehicles[turn], option)
            most -= 1


@kernel
def _eject(sites: Sites, lines: Lines, options: Options, taken: Array, vehicle: int, saved: float) -> bool:
    """Put a lifted vehicle in another's place and that one wherever is best, if both add less than `saved`."""
    for option in range(options.start[vehicle], options.start[vehicle + 1]):
        other = lines.first[options.station[option]] if option != taken[vehicle] else -1
        while other >= 0 and options.cost[option] < np.inf:
            if taken[other] >= 0:
                spare = saved + options.cost[taken[other]] + options.wait_cost * _lift(sites, lines, other)
                if options.cost[option] < spare and _has_room(sites, lines, options.station[option]):
                    spare -= _take(sites, lines, options, vehicle, option)
                    onward = _cheapest(sites, lines, options, other, spare, True)
                    if onward >= 0:
                        _take(sites, lines, options, other, onward)
                        taken[vehicle], taken[other] = option, onward
                        return True
                    _lift(sites, lines, vehicle)
                _take(sites, lines, options, other, taken[other])
            other = lines.behind[other]
    return False


@kernel
def improve(sites: Sites, lines: Lines, options: Options, vehicles: Array, taken: Array, most_work: int) -> None:
    """Move vehicles, singly and then in pairs, while that pays. `taken` is each one's option, or -1 if it must stay."""
    lines.work[0], in_pairs = 0, False
    while True:
        moved = False
        for vehicle in vehicles:
            if lines.work[0] > most_work:
                return
            saved = options.cost[taken[vehicle]] + options.wait_cost * _lift(sites, lines, vehicle) - _LEAST_GAIN
            option = _cheapest(sites, lines, options, vehicle, saved, True)
            if option >= 0:
                taken[vehicle], moved = option, True
            elif in_pairs and _eject(sites, lines, options, taken, vehicle, saved):
                moved = True
                continue
            _take(sites, lines, options, vehicle, taken[vehicle])
        if in_pairs and not moved:
            return
        in_pairs = not moved


@kernel
def weigh(
    sites: Sites, lines: Lines, options: Options, vehicles: Array, staying: Array, found: Array, first: int
) -> None:
    """Move nobody, but find for each vehicle the wait that it adds where it is, and for each of its options its own
    wait, the wait that it would add in all, and whether there is room. `found` starts at option `first`."""
    for vehicle in vehicles:
        station, stock = lines.station[vehicle], lines.stock[vehicle]
        arrives, charge_seconds = lines.arrives[vehicle], lines.charge_seconds[vehicle]
        staying[vehicle] = _lift(sites, lines, vehicle) if station >= 0 else 0.0
        for option in range(options.start[vehicle], options.start[vehicle + 1]):
            if options.cost[option] < np.inf:
                found[1, option - first] = _try(sites, lines, options, vehicle, option)
                found[0, option - first] = lines.starts[vehicle] - lines.arrives[vehicle]
                found[2, option - first] = _has_room(sites, lines, options.station[option])
        lines.stock[vehicle], lines.arrives[vehicle], lines.charge_seconds[vehicle] = stock, arrives, charge_seconds
        if station >= 0:
            _join(sites, lines, vehicle, station)
            lines.waited[station] = _replay(sites, lines, station)


@kernel
def move(sites: Sites, lines: Lines, options: Options, vehicle: int, option: int) -> None:
    """From its queue, if it is in one, to that of the option, unless that is negative."""
    if lines.station[vehicle] >= 0:
        _lift(sites, lines, vehicle)
    if option >= 0:
        _take(sites, lines, options, vehicle, option)
