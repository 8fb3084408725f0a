"""What real roads add to a decision, through OSRM on the map of Monaco: python -m benchmarks.roads"""

from __future__ import annotations

import tempfile
import time
from dataclasses import replace

import numpy as np

from app.config import Settings
from app.decision.decide import decide, warm_up
from app.decision.snapshot import Snapshot
from app.routing import Router
from app.routing.roads import Roads
from benchmarks.decide import ROUTER, Case, generate
from tests.osrm import prepare_monaco, routing_on

CORNERS = (43.728, 7.410), (43.745, 7.428)
CASES = [Case("", stations=100, committed=50, waiting=waiting) for waiting in (3, 40, 400)]


def in_monaco(case: Case) -> Snapshot:
    snapshot, random = generate(case), np.random.default_rng(case.waiting)
    stations, requests = (
        replace(part, position=random.uniform(*CORNERS, part.position.shape))
        for part in (snapshot.stations, snapshot.requests)
    )
    return replace(snapshot, stations=stations, requests=requests)


def milliseconds(snapshot: Snapshot, router: Router) -> str:
    started = time.perf_counter()
    decide(snapshot, router)
    return f"{(time.perf_counter() - started) * 1000:,.0f} ms"


def main() -> None:
    warm_up()
    settings = Settings(osrm_deadline_seconds=60)
    print("| Waiting | Legs routed | Straight lines | Roads | Roads, cached |\n|---:|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder, routing_on(prepare_monaco(folder)) as server:
        for case in CASES:
            snapshot, (first, again) = in_monaco(case), (Roads(server.url, settings, ROUTER) for _ in range(2))
            times = [milliseconds(snapshot, router) for router in (ROUTER, first, again)]
            print(f"| {case.waiting} | {len(first.recorded().found):,} | {' | '.join(times)} |")


if __name__ == "__main__":
    main()
