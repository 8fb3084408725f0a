"""Slow, plain versions of the model's rules, which share no code with it."""

import math
from collections import defaultdict, namedtuple

import numpy as np

from app.network.arrays import NONE

Trip = namedtuple("Trip", "arrives_at request station stock km")


def is_closed(snapshot, station, at):
    closures = zip(*vars(snapshot.closures).values(), strict=True)
    return snapshot.stations.bays[station] == 0 or any(s == station and a <= at < b for s, a, b in closures)


def stock_of(snapshot, station, model):
    return int(np.flatnonzero((snapshot.stocks.station == station) & (snapshot.stocks.model == model))[0])


def committed_trips(snapshot, router):
    requests, trips = snapshot.requests, []
    for row in np.flatnonzero(requests.station != NONE):
        station = requests.station[row]
        km = float(router.legs(requests.position[row], snapshot.stations.position[station]).km)
        trips.append(Trip(requests.arrives_at[row], row, station, stock_of(snapshot, station, requests.model[row]), km))
    return trips


def possible_trips(snapshot, router, row):
    """To every stock that the vehicle accepts, can reach, is not barred from and would find open."""
    requests, trips = snapshot.requests, []
    bars = set(zip(snapshot.bars.request, snapshot.bars.station, strict=True))
    origin = snapshot.stations.position[requests.station[row]] if requests.arrived[row] else requests.position[row]
    reach_km = max(requests.soc_percent[row] - snapshot.rules.reserve_soc_percent, 0) * requests.range_km[row] / 100
    legs = router.legs(np.tile(origin, (len(snapshot.stations.id), 1)), snapshot.stations.position)
    for stock, (station, model) in enumerate(zip(snapshot.stocks.station, snapshot.stocks.model, strict=True)):
        at, km = snapshot.now + legs.seconds[station], legs.km[station]
        allowed = (row, station) not in bars or requests.pinned_station[row] == station
        if requests.accepts[row, model] and km <= reach_km and allowed and not is_closed(snapshot, station, at):
            trips.append(Trip(at, row, station, stock, km))
    return trips


def starts_at(snapshot, trips):
    """By request, for trips to one station: step from event to event, and start every swap that can start."""
    station, stations, stocks, requests = trips[0].station, snapshot.stations, snapshot.stocks, snapshot.requests
    racks = defaultdict(list)
    for stock, at in zip(snapshot.packs.stock, snapshot.packs.ready_at, strict=True):
        if stocks.station[stock] == station:
            racks[stock].append(at)
    chargers = sorted((at for rack in racks.values() for at in rack), reverse=True)[: stations.chargers[station]]
    swap, count = stations.swap_seconds[station], stations.bays[station]
    bays = [stations.last_swap_ended_at[station] - bay * swap / count for bay in range(count)]
    waiting, started, clock = sorted(trips), {}, min(trips).arrives_at
    while waiting and clock < math.inf:
        heads = [trip for i, trip in enumerate(waiting) if all(other.stock != trip.stock for other in waiting[:i])]
        able = [
            t
            for t in heads
            if t.arrives_at <= clock and sum(at <= clock for at in racks[t.stock]) >= requests.packs[t.request]
        ]
        if not able or min(bays) > clock or (clock >= snapshot.now and is_closed(snapshot, station, clock)):
            events = [*bays, *snapshot.closures.ends_at, *(t.arrives_at for t in waiting)]
            events += [at for rack in racks.values() for at in rack]
            clock = min((at for at in events if at > clock), default=math.inf)
            continue
        trip, ends = able[0], max(clock + swap, snapshot.now)
        waiting.remove(trip)
        started[trip.request], bays[bays.index(min(bays))] = clock, ends
        soc_percent = max(requests.soc_percent[trip.request] - 100 * trip.km / requests.range_km[trip.request], 0)
        for _ in range(requests.packs[trip.request]):
            racks[trip.stock].remove(min(racks[trip.stock]))
            ready_at = max(ends, min(chargers)) + stocks.charge_seconds[trip.stock, 0] * (1 - soc_percent / 90)
            chargers[chargers.index(min(chargers))] = ready_at
            racks[trip.stock].append(ready_at)
    return {trip.request: started.get(trip.request, math.inf) for trip in trips}


def by_station(trips):
    grouped = defaultdict(list)
    for trip in sorted(trips):
        grouped[trip.station].append(trip)
    return [tuple(group) for group in grouped.values()]


def waited_seconds(snapshot, trips):
    started = starts_at(snapshot, trips)
    return sum(started[trip.request] - trip.arrives_at for trip in trips)


def waited_in_slots(snapshot, supply, trips):
    """For trips to one station: the vehicle-slots waited, and the vehicles still waiting at the horizon."""
    on_hand, queue, waited = defaultdict(int), [], 0
    for slot in range(supply.slots):
        for stock in {trip.stock for trip in trips}:
            on_hand[stock] += supply.ready_packs[stock, slot]
        arrival_slots = [max(trip.arrives_at - snapshot.now, 0) // supply.slot_seconds for trip in trips]
        queue += [trip for trip, at in zip(trips, arrival_slots, strict=True) if min(at, supply.slots - 1) == slot]
        bays, blocked = supply.swap_capacity[trips[0].stock, slot], set()
        for trip in list(queue):
            packs = snapshot.requests.packs[trip.request]
            if bays and trip.stock not in blocked and on_hand[trip.stock] >= packs:
                bays, on_hand[trip.stock] = bays - 1, on_hand[trip.stock] - packs
                queue.remove(trip)
            else:
                blocked.add(trip.stock)
        waited += len(queue)
    return waited, len(queue)
