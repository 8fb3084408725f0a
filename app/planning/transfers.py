"""From surpluses and shortfalls of packs to routes for vans. It changes nothing."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field
from scipy.optimize import linear_sum_assignment

from app.fields import Input, Latitude, Longitude, Named, Percent, Whole, example
from app.network.arrays import NONE, Floats, Ints, places
from app.network.requests import Point
from app.planning.placement import Estate, Placer
from app.routing import Points, Router, great_circle_km
from solvers.stocking.vans import Load, Van, Visit, route_vans

_MOST_PACKS, _MOST_LOADS = 2000, 300  # that are paired, and routed; the most valuable
_UNFIT_PACK_SECONDS = 3600  # of a van's time that fetching a faulty or worn pack is worth
_LEAST_WORTH = 0.05  # of the mean, for a move whose margin shows nothing though the placement wants it


class VanSpec(Named):
    lat: Latitude
    lon: Longitude
    """Of its depot, where it starts and ends."""
    capacity_packs: Annotated[Whole, Field(ge=1, le=1000)]
    shift_seconds: Annotated[Whole, Field(ge=60, le=86_400)] = 8 * 3600


class TransferPlanSpec(Input):
    model_config = example(vans=[{"id": "van-1", "lat": 22.54, "lon": 114.06, "capacity_packs": 12}])

    vans: Annotated[list[VanSpec], Field(min_length=1, max_length=50)]
    workshop: Point | None = None
    """Where faulty and worn packs are taken. Default: the first van's depot."""
    worn_below_percent: Percent | None = None
    """Packs of lower health go to the workshop. Default: the network's `min_health_percent`."""
    stop_seconds: Annotated[Whole, Field(ge=0, le=7200)] = 300
    pack_seconds: Annotated[Whole, Field(ge=0, le=3600)] = 60
    """To load or unload one pack."""
    payback_days: Annotated[float, Field(gt=0, le=3650)] = 7
    """A move must save drivers as much time as it takes the vans, within so many days."""
    keep_chargers: bool = True
    """As for `GET /placement`."""
    time_limit_seconds: Annotated[float, Field(gt=0, le=60)] = 20
    """Of the search for routes."""


class Holdings(NamedTuple):
    packs: Ints  # [stocks], that dispatch may issue
    promised: Ints  # [stocks], to drivers on their way
    unfit: Ints  # [stations], faulty or worn


class Move(NamedTuple):
    source: int  # a station
    target: int  # a station, or NONE for the workshop
    model: int  # NONE for faulty and worn packs
    packs: int
    worth_seconds: float
    back_model: int = NONE  # as many of these are brought back, since neither station has room


class Stop(NamedTuple):
    station: int  # NONE for the workshop
    arrives_seconds: float  # into the shift
    unloads: list[Move]
    loads: list[Move]


class VanRoute(NamedTuple):
    stops: list[Stop]
    seconds: float
    km: float


class Routed(NamedTuple):
    routes: list[VanRoute]  # one for each van
    packs: Ints  # [stocks], once it is carried out


def plan_transfers(
    placer: Placer | None, estate: Estate, held: Holdings, wanted: Ints, spec: TransferPlanSpec, router: Router
) -> Routed:
    depots = np.array([(van.lat, van.lon) for van in spec.vans])
    shift_km = np.array([van.shift_seconds for van in spec.vans]) / router.min_seconds_per_km
    is_near = (great_circle_km(estate.position[:, None], depots[None]) <= shift_km / 2).any(axis=1)
    fetching = [
        Move(station, NONE, NONE, int(held.unfit[station]), _UNFIT_PACK_SECONDS * float(held.unfit[station]))
        for station in np.flatnonzero(held.unfit * is_near).tolist()
    ]
    if placer is None:
        return _route(estate, held, fetching, spec, router)
    moves = _moves(placer, estate, held, np.where(is_near[estate.hardware.station], wanted, held.packs), spec)
    routed = _route(estate, held, [*moves, *fetching], spec, router)
    saved_seconds = (placer.seconds_a_day(held.packs) - placer.seconds_a_day(routed.packs)) * spec.payback_days
    fetched = sum(
        move.worth_seconds
        for route in routed.routes
        for stop in route.stops
        for move in stop.loads
        if move.target == NONE
    )
    if moves and saved_seconds + fetched < sum(route.seconds for route in routed.routes):  # the parts promised more
        return _route(estate, held, fetching, spec, router)
    return routed


def _moves(placer: Placer, estate: Estate, held: Holdings, wanted: Ints, spec: TransferPlanSpec) -> list[Move]:
    """Each spare pack is paired with a shortfall, for the least distance in all. A stock's first new pack is worth
    most, and all of them together what the placement saves."""
    station, (gain, loss) = estate.hardware.station, placer.margins(held.packs)
    spare, short = held.packs - np.maximum(wanted, held.promised), np.maximum(wanted - held.packs, 0)
    sources, targets = np.arange(len(spare)).repeat(np.maximum(spare, 0)), np.arange(len(short)).repeat(short)
    worth = gain[targets] * (1 - places(targets) / short[targets])
    order = np.argsort(-worth, kind="stable")
    room = estate.most_packs - np.bincount(station, held.packs, len(held.unfit)) - held.unfit
    targets, worth = targets[order], worth[order]
    has_room, pairs = places(station[targets]) < room[station[targets]], []
    free = np.flatnonzero(has_room)[:_MOST_PACKS]
    for model in np.unique(estate.model[targets[free]]).tolist():
        giving, taking = sources[estate.model[sources] == model], free[estate.model[targets[free]] == model]
        giving = giving[np.argsort(loss[giving], kind="stable")[: 2 * _MOST_PACKS]]
        taking = taking[: len(giving)]
        km = great_circle_km(estate.position[station[giving], None], estate.position[None, station[targets[taking]]])
        pairs += [(giving[one], taking[other]) for one, other in zip(*linear_sum_assignment(km), strict=True)]
    left = spare - np.bincount([giving for giving, _ in pairs], minlength=len(spare)).astype(np.int64)
    plain = len(pairs)
    pairs += _exchanges(estate, left, targets, np.flatnonzero(~has_room)[:_MOST_PACKS])
    if not pairs:
        return []
    source, unit = np.array(pairs).T
    worth = np.maximum(worth[unit] - np.maximum(loss[source], 0), _LEAST_WORTH * np.abs(worth).mean() + 1e-9)
    moved = held.packs + np.bincount(targets[unit], minlength=len(spare)) - np.bincount(source, minlength=len(spare))
    worth *= (placer.seconds_a_day(held.packs) - placer.seconds_a_day(moved)) * spec.payback_days / worth.sum()
    back_model, model = np.full(len(source), NONE), estate.model[source]
    back_model[plain::2], worth[plain::2] = model[plain + 1 :: 2], worth[plain::2] + worth[plain + 1 :: 2]
    rows = np.r_[:plain, plain : len(source) : 2]
    keys = [
        tuple(key)
        for key in np.column_stack([station[source], station[targets[unit]], model, back_model])[rows].tolist()
    ]
    seconds: Counter[tuple[int, ...]] = Counter()
    for key, each in zip(keys, worth[rows].tolist(), strict=True):
        seconds[key] += each
    return [Move(key[0], key[1], key[2], packs, seconds[key], key[3]) for key, packs in Counter(keys).items()]


def _exchanges(estate: Estate, spare: Ints, targets: Ints, units: Ints) -> list[tuple[int, int]]:
    """Full stations can still trade one model for another, each with the nearest that wants the opposite.

    Gives pairs of a stock and one of the `units`, which are rows of `targets`: the way there, then the way back.
    """
    stock = np.full((len(estate.position), estate.model.max() + 1), NONE)
    stock[estate.hardware.station, estate.model] = np.arange(len(spare))
    station, model, spare = estate.hardware.station[targets[units]], estate.model[targets[units]], np.append(spare, 0)
    is_open, pairs = np.ones(len(units), bool), []
    for one in range(len(units)):
        theirs, ours = stock[station, model[one]], stock[station[one], model]
        able = np.flatnonzero(is_open & is_open[one] & (spare[theirs] > 0) & (spare[ours] > 0))
        if len(able):
            other = able[great_circle_km(estate.position[station[able]], estate.position[station[one]]).argmin()]
            is_open[[one, other]] = False
            spare[[theirs[other], ours[other]]] -= 1
            pairs += [(theirs[other], units[one]), (ours[other], units[other])]
    return pairs


def _route(estate: Estate, held: Holdings, moves: Sequence[Move], spec: TransferPlanSpec, router: Router) -> Routed:
    most = min(van.capacity_packs for van in spec.vans)
    moves = [
        move._replace(packs=packs, worth_seconds=move.worth_seconds * packs / move.packs)
        for move in moves
        for packs in np.diff([*range(0, move.packs, most), move.packs]).tolist()
        if move.worth_seconds >= 1
    ]
    moves = sorted(moves, key=lambda move: -move.worth_seconds)[:_MOST_LOADS]
    ways = [(move, is_back) for move in moves for is_back in (False, True) if not is_back or move.back_model != NONE]
    moves = [Move(m.target, m.source, m.back_model, m.packs, 0) if is_back else m for m, is_back in ways]
    stations = sorted({NONE, *(station for move in moves for station in move[:2])})
    workshop = spec.workshop or spec.vans[0]
    points = np.array(
        [(workshop.lat, workshop.lon), *estate.position[stations[1:]], *((van.lat, van.lon) for van in spec.vans)]
    )
    seconds, km = _matrix(points, router)
    seconds[:, : len(stations)] += spec.stop_seconds
    np.fill_diagonal(seconds, 0)
    seconds = np.ceil(np.fmin(seconds, 2 * 86_400)).astype(np.int64)
    vans = [Van(len(stations) + row, van.capacity_packs, van.shift_seconds) for row, van in enumerate(spec.vans)]
    loads = [
        Load(stations.index(m.source), stations.index(m.target), m.packs, round(m.worth_seconds), is_back)
        for m, (_, is_back) in zip(moves, ways, strict=True)
    ]

    def route_of(van: Van, visits: list[Visit]) -> VanRoute:
        stops, place, clock, driven_km = [], van.depot, 0, 0.0
        for there, some in groupby(visits, lambda visit: loads[visit.load][not visit.is_pickup]):
            here = [(moves[load], is_pickup) for load, is_pickup in some]
            clock, driven_km = clock + seconds[place, there], driven_km + km[place, there]
            unloading, loading = ([move for move, is_pickup in here if is_pickup == way] for way in (False, True))
            stops.append(Stop(stations[there], float(clock - spec.stop_seconds), unloading, loading))
            place, clock = there, clock + spec.pack_seconds * sum(move.packs for move, _ in here)
        return VanRoute(stops, float(clock + seconds[place, van.depot]), float(driven_km + km[place, van.depot]))

    routes = list(map(route_of, vans, route_vans(seconds, vans, loads, spec.pack_seconds, spec.time_limit_seconds)))
    stock_of = {
        key: row for row, key in enumerate(zip(estate.hardware.station.tolist(), estate.model.tolist(), strict=True))
    }
    packs = held.packs.copy()
    for move in (move for route in routes for stop in route.stops for move in stop.loads if move.target != NONE):
        packs[[stock_of[move.source, move.model], stock_of[move.target, move.model]]] += -move.packs, move.packs
    return Routed(routes, packs)


def _matrix(points: Points, router: Router) -> tuple[Floats, Floats]:
    count = len(points)
    legs = router.legs(points.repeat(count, axis=0), np.tile(points, (count, 1)))
    return legs.seconds.reshape(count, count).copy(), legs.km.reshape(count, count)
