"""Snapshots for stories and for property tests. Places are kilometres east and north; times are minutes from now."""

import math
from types import SimpleNamespace

import numpy as np

from app.decision.decide import decide
from app.decision.snapshot import Bars, Closures, Packs, Requests, Rules, Snapshot, Stations, Stocks
from app.network.arrays import NONE
from app.routing import Legs, StraightLine
from app.routing.straight_line import EARTH_RADIUS_KM

NOW = 1_800_000_000.0
ROAD = StraightLine(speed_kmh=60, detour_factor=1)  # a kilometre takes a minute
MODELS = ["a", "b", "c"]
ON_HAND = -600


class WindingRoads:
    """Each pair has its own speed and detour, up to twice the least, and one pair in twenty has no route."""

    min_seconds_per_km, min_detour_factor = 60, 1

    def __init__(self):
        self.pairs_asked = 0

    def legs(self, origins, destinations):
        self.pairs_asked += len(origins)
        noise = (origins @ [7919.0, 104_729.0] + destinations @ [15_013.0, 65_537.0]) % 1
        seconds, km = ROAD.legs(origins, destinations)
        blocked = np.where(noise < 0.05, np.inf, 0)
        return Legs(seconds * (1 + noise) + blocked, km * (1 + noise * 7 % 1) + blocked)


def a_station(name, km, packs=5, **changes):
    """`packs` is a number on hand or a list of ready times, of model a; or a dict of those by model."""
    defaults = {"bays": 1, "swap_minutes": 3, "chargers": 10, "charge_minutes": 90, "last_swap_ended": -math.inf}
    defaults |= {"stale": False, "quota": NONE, "zone": NONE, "closed": []}
    assert set(changes) <= set(defaults)
    by_model = packs if isinstance(packs, dict) else {"a": packs}
    ready = {model: [ON_HAND] * held if isinstance(held, int) else held for model, held in sorted(by_model.items())}
    return SimpleNamespace(name=name, km=km, ready=ready, **defaults | changes)


def a_request(name, km=0, **changes):
    """A percent of charge is a kilometre of range."""
    defaults = {
        "soc": 50,
        "packs": 1,
        "accepts": "a",
        "priority": 0,
        "to": None,
        "lost": False,
        "pin": None,
        "bars": [],
    }
    defaults |= {"station": None, "model": None, "arrives": None, "arrived": False, "diverted": False}
    defaults |= {"promised": math.nan}
    assert set(changes) <= set(defaults)
    return SimpleNamespace(name=name, km=km, **defaults | changes)


def a_snapshot(*things, policy="optimal", zone_quota=(), tolls=None, **rules):
    stations = [each for each in things if hasattr(each, "bays")]
    requests = [each for each in things if not hasattr(each, "bays")]
    row = {None: NONE} | {each.name: index for index, each in enumerate(stations)}
    stocks = [(each, model) for each in stations for model in each.ready]
    packs = [(stock, at) for stock, (each, model) in enumerate(stocks) for at in each.ready[model]]
    closures = [(row[each.name], *closure) for each in stations for closure in each.closed]
    bars = [(index, row[name]) for index, each in enumerate(requests) for name in each.bars]

    def arrives(request):
        if request.station is None or request.arrives is not None:
            return math.nan if request.station is None else request.arrives
        return 0 if request.arrived else abs(stations[row[request.station]].km - request.km)

    return Snapshot(
        now=NOW,
        rules=Rules(policy, **rules),
        models=np.array(MODELS),
        zone_quota=_ints(zone_quota),
        stations=Stations(
            id=np.array([each.name for each in stations], dtype=str),
            position=_points(each.km for each in stations),
            bays=_ints(each.bays for each in stations),
            swap_seconds=np.array([each.swap_minutes * 60.0 for each in stations]),
            chargers=_ints(each.chargers for each in stations),
            last_swap_ended_at=_times(each.last_swap_ended for each in stations),
            stale=np.array([each.stale for each in stations], dtype=bool),
            quota=_ints(each.quota for each in stations),
            zone=_ints(each.zone for each in stations),
        ),
        closures=Closures(
            _ints(c[0] for c in closures), _times(c[1] for c in closures), _times(c[2] for c in closures)
        ),
        stocks=Stocks(
            station=_ints(row[each.name] for each, _ in stocks),
            model=_ints(MODELS.index(model) for _, model in stocks),
            ready_soc_percent=np.full(len(stocks), 90.0),
            charge_seconds=np.array([[each.charge_minutes * 60.0, 0] for each, _ in stocks]).reshape(-1, 2),
        ),
        packs=Packs(_ints(stock for stock, _ in packs), _times(at for _, at in packs)),
        requests=Requests(
            id=np.array([each.name for each in requests], dtype=str),
            vehicle=np.array([each.name for each in requests], dtype=str),
            requested_at=np.full(len(requests), NOW),
            position=_points(each.km for each in requests),
            position_stale=np.array([each.lost for each in requests], dtype=bool),
            destination=_points(each.to for each in requests),
            soc_percent=np.array([each.soc for each in requests], dtype=float),
            range_km=np.full(len(requests), 100.0),
            packs=_ints(each.packs for each in requests),
            accepts=np.array([[m in each.accepts for m in MODELS] for each in requests], dtype=bool).reshape(-1, 3),
            priority=_ints(each.priority for each in requests),
            station=_ints(row[each.station] for each in requests),
            model=_ints(NONE if each.model is None else MODELS.index(each.model) for each in requests),
            arrives_at=_times(arrives(each) for each in requests),
            arrived=np.array([each.arrived for each in requests], dtype=bool),
            diverted=np.array([each.diverted for each in requests], dtype=bool),
            pinned_station=_ints(row[each.pin] for each in requests),
            promised_wait_seconds=np.array([each.promised * 60.0 for each in requests]),
        ),
        bars=Bars(_ints(bar[0] for bar in bars), _ints(bar[1] for bar in bars)),
        tolls=tolls,
    )


def decided(*things, **rules):
    """The decision, with `sent` and `refused` (the station or reason), `of` (the whole entry) and `why` by name."""
    snapshot = a_snapshot(*things, **rules)
    decision, names = decide(snapshot, ROAD), snapshot.requests.id.tolist()
    entries = [*decision.assignments, *decision.unassigned]
    return SimpleNamespace(
        sent={names[each.request]: str(snapshot.stations.id[each.station]) for each in decision.assignments},
        refused={names[each.request]: each.reason for each in decision.unassigned},
        of={names[each.request]: each for each in entries},
        why={names[each.request]: decision.explain([each.request])[0] for each in entries},
        **vars(decision),
    )


def random_things(random, stations, waiting, committed, *, models="a", most_packs=1, span_km=12, troubles=False):
    """Stations short of packs, and requests. A place is a complex number. `troubles` adds all that can go wrong."""

    def place():
        return complex(*random.uniform(0, span_km, 2))

    def some_models():
        return "".join(random.choice(list(models), random.integers(1, len(models) + 1), replace=False))

    def sometimes(chance, value, otherwise):
        return value if troubles and random.random() < chance else otherwise

    things, names = [], [f"s{index}" for index in range(stations)]
    for name in names:
        held = {
            m: random.uniform(-40, 40, random.integers(most_packs, 3 * most_packs + 1)).tolist() for m in some_models()
        }
        closes = random.uniform(-10, 20)
        station = a_station(name, place(), held, bays=sometimes(0.05, 0, int(random.integers(1, 3))))
        station.swap_minutes, station.chargers = random.choice([1.5, 3, 5]), int(random.integers(1, 6))
        station.closed = sometimes(0.25, [(closes, random.choice([closes + 15, math.inf]))], [])
        station.stale, station.quota = sometimes(0.15, True, False), sometimes(0.3, int(random.integers(3)), NONE)
        station.zone, station.last_swap_ended = sometimes(0.5, int(random.integers(2)), NONE), random.uniform(-9, 0)
        things.append(station)
    for index in range(committed + waiting):
        request = a_request(f"v{index}", place(), packs=int(random.integers(1, most_packs + 1)), accepts=some_models())
        request.soc, request.priority = sometimes(0.4, random.uniform(3, 15), 50), sometimes(0.2, 1, 0)
        request.to, request.lost = sometimes(0.3, place(), None), sometimes(0.05, True, False)
        request.pin, request.bars = (
            sometimes(0.1, random.choice(names), None),
            sometimes(0.2, [random.choice(names)], []),
        )
        if index < committed:
            station = things[random.integers(stations)]
            request.station, request.model = station.name, random.choice(list(station.ready))
            request.accepts += request.model
            request.promised = sometimes(0.7, random.uniform(0, 5), math.nan)
            if random.random() < 0.3:
                request.arrived, request.arrives, request.km = True, random.uniform(-8, 0), station.km
        things.append(request)
    return things


def _ints(values):
    return np.array(list(values), dtype=np.int64)


def _times(minutes):
    return NOW + 60 * np.array(list(minutes), dtype=float)


def _points(places):
    km = [(math.nan, math.nan) if each is None else (each.imag, each.real) for each in places]
    return np.degrees(np.array(km, dtype=float).reshape(-1, 2) / EARTH_RADIUS_KM)
