"""How long a decision takes, and what it gains over greedy on the same snapshot: python -m benchmarks.decide"""

from __future__ import annotations

import argparse
import statistics
import time
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np

from app.decision.decide import decide, warm_up
from app.decision.decision import Decision
from app.decision.snapshot import Bars, Closures, Packs, Requests, Rules, Snapshot, Stations, Stocks
from app.network.arrays import NONE
from app.routing import Legs, Points, StraightLine

KM_PER_DEGREE = 111.2
ROUTER = StraightLine(speed_kmh=25, detour_factor=1.3)


@dataclass(frozen=True)
class Case:
    name: str
    stations: int
    committed: int
    waiting: int
    crowding: float = 1.2  # how much more tightly requests gather in the towns' centres than stations do
    models: int = 1
    is_limited: bool = False


CASES = (
    Case("City, usual tick", 100, 50, 3),
    Case("City, usual tick, mixed fleet", 100, 50, 3, models=2),
    Case("Country, usual tick", 2_500, 2_000, 40),
    Case("Country, backlog", 2_500, 2_000, 10_000),
    Case("Country, backlog in the centres", 2_500, 2_000, 10_000, crowding=2),
    Case("Country, backlog, quotas and rationing", 2_500, 2_000, 10_000, is_limited=True),
    Case("Country, backlog, mixed fleet", 2_500, 2_000, 10_000, models=2),
    Case("Ten countries, usual tick", 25_000, 20_000, 400),
)


class CountingRouter:
    min_seconds_per_km, min_detour_factor = ROUTER.min_seconds_per_km, ROUTER.min_detour_factor
    pairs = 0

    def legs(self, origins: Points, destinations: Points) -> Legs:
        self.pairs += len(origins)
        return ROUTER.legs(origins, destinations)


def generate(case: Case, seed: int = 0) -> Snapshot:
    """Towns of about 250 stations with 32 packs each, a third of them ready. Committed vehicles go to the nearest."""
    random, towns = np.random.default_rng(seed), max(case.stations // 250, 1)
    centre_km = random.uniform(0, 50 * np.sqrt(towns), (towns, 2))

    def places(count: int, spread_km: float) -> Points:
        return (centre_km[random.integers(towns, size=count)] + random.normal(0, spread_km, (count, 2))) / KM_PER_DEGREE

    stations, stocks, count = case.stations, case.stations * case.models, case.committed + case.waiting
    ids, unset, no = np.arange(max(count, stations)).astype(np.str_), np.full(count, NONE), np.zeros(count, np.bool_)
    no_rows, model = np.empty(0, dtype=np.int64), random.integers(case.models, size=count)
    snapshot = Snapshot(
        now=0.0,
        rules=Rules("nearest"),
        models=ids[: case.models],
        zone_quota=no_rows,
        stations=Stations(
            id=ids[:stations],
            position=places(stations, 7),
            bays=np.ones(stations, dtype=np.int64),
            swap_seconds=np.full(stations, 180.0),
            chargers=np.full(stations, 32),
            last_swap_ended_at=np.full(stations, -np.inf),
            stale=np.zeros(stations, dtype=np.bool_),
            quota=np.full(stations, NONE),
            zone=np.full(stations, NONE),
        ),
        closures=Closures(no_rows, np.empty(0), np.empty(0)),
        stocks=Stocks(
            *np.divmod(np.arange(stocks), case.models), np.full(stocks, 90.0), np.tile([7200.0, 0], (stocks, 1))
        ),
        packs=Packs(np.repeat(np.arange(stocks), 32 // case.models), random.uniform(-3600, 7200, stations * 32)),
        requests=Requests(
            id=ids[:count],
            vehicle=ids[:count],
            requested_at=np.zeros(count),
            position=places(count, 7 / case.crowding),
            position_stale=np.arange(count) >= case.committed,
            destination=np.full((count, 2), np.nan),
            soc_percent=random.uniform(12, 25, count),
            range_km=np.full(count, 300.0),
            packs=random.integers(1, case.models + 1, count),
            accepts=model[:, None] == np.arange(case.models),
            priority=np.zeros(count, dtype=np.int64),
            station=unset.copy(),
            model=unset.copy(),
            arrives_at=np.full(count, np.nan),
            arrived=no,
            diverted=no,
            pinned_station=unset,
        ),
        bars=Bars(no_rows, no_rows),
    )
    requests = replace(snapshot.requests, position_stale=no)
    for sent in decide(snapshot, ROUTER, explain=False).assignments:
        requests.station[sent.request], requests.model[sent.request] = sent.station, sent.model
        requests.arrives_at[sent.request] = sent.arrives_at
    snapshot = replace(snapshot, requests=requests)
    if not case.is_limited:
        return snapshot
    return replace(
        snapshot,
        rules=replace(snapshot.rules, swaps_allowed=case.waiting * 3 // 4),
        zone_quota=np.full(stations // 50, 220),
        stations=replace(snapshot.stations, quota=np.full(stations, 6), zone=np.arange(stations) // 50),
    )


def explained(decision: Decision) -> None:
    decision.explain([entry.request for entry in (*decision.assignments, *decision.unassigned)])


def timed(snapshot: Snapshot, policy: str, explain: bool) -> tuple[float, Decision]:
    """The median processor time of as many runs as fit in a second, in milliseconds."""
    snapshot, seconds = replace(snapshot, rules=replace(snapshot.rules, policy=policy)), list[float]()
    while sum(seconds) < 1:
        started = time.process_time()
        decision = decide(snapshot, ROUTER, explain=explain)
        if explain:
            explained(decision)
        seconds.append(time.process_time() - started)
    return statistics.median(seconds) * 1000, decision


def measure(case: Case) -> list[str]:
    snapshot = generate(case)
    (bare_ms, best), (explained_ms, _) = timed(snapshot, "optimal", False), timed(snapshot, "optimal", True)
    greedy_ms, greedy = timed(snapshot, "greedy", False)
    router = CountingRouter()
    tracemalloc.start()
    explained(decide(replace(snapshot, rules=replace(snapshot.rules, policy="optimal")), router))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [
        case.name,
        f"{case.stations:,}",
        f"{case.waiting:,}",
        *(f"{ms:,.1f}" if ms < 100 else f"{ms:,.0f}" for ms in (bare_ms, explained_ms)),
        f"{bare_ms / greedy_ms:.1f}",
        f"{(best.cost_seconds or 0) / (greedy.cost_seconds or 1):.3f}",
        "yes" if best.optimal else f"gap {best.gap:.1%}",
        f"{router.pairs / case.waiting:.0f}",
        f"{peak_bytes / 1e6:,.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="?", default="", help="run only the cases whose name has these words")
    words = parser.parse_args().words
    warm_up()
    columns = "Case|Stations|Waiting|ms|ms, explained|Time ÷ greedy's|Cost ÷ greedy's|Proven|Routes per request|Peak MB"
    print("| " + columns.replace("|", " | ") + " |\n|---|" + "--:|" * columns.count("|"))
    for case in CASES:
        if words in case.name:
            print("| " + " | ".join(measure(case)) + " |", flush=True)


if __name__ == "__main__":
    main()
