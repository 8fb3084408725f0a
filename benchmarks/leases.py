"""A season of lease requests, booked in order through the service's own transactions.

python -m benchmarks.leases [--database-url postgresql://…] [--seeds 3]

The requests are 1,672 bookings of a resort hotel (Antonio, de Almeida and Nunes, 2019), with room types as models.
"""

import argparse
import csv
import random
import tempfile
import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import compress
from pathlib import Path

import numpy as np

from app.commands import batteries, battery_models, clock
from app.config import Settings
from app.db import schema
from app.db.engine import Database
from app.errors import ConflictError
from app.fields import new_id
from app.leases import booking, maintenance, store
from app.leases.maintenance import WindowSpec
from app.leases.pool import Pool
from app.leases.terms import LeaseSpec
from app.network.settings import NetworkSpec
from app.store import networks
from solvers.admission.program import Regrouping
from solvers.highs import Deadline, solve_program

REQUESTS = Path(__file__).resolve().parents[2] / "shared" / "data" / "lease-requests.csv"
PACKS = 200


def read_requests(path: Path) -> list[LeaseSpec]:
    with path.open(newline="") as file:
        return [
            LeaseSpec(
                first_day=row["first_day"],
                days=int(row["days"]),
                battery_models=row["battery_models"].split(";"),
                packs=int(row["packs"]),
            )
            for row in csv.DictReader(file)
        ]


def packs_for(requests: list[LeaseSpec], count: int) -> dict[str, str]:
    """Each pack's model, in proportion to the pack-days asked for, by largest remainder."""
    demand: Counter[str] = Counter()
    for request in requests:
        for model in request.battery_models:
            demand[model] += request.packs * request.days / len(request.battery_models)
    share = {model: count * demand[model] / demand.total() for model in sorted(demand)}
    topped_up = sorted(share, key=lambda model: -(share[model] % 1))[: count - sum(map(int, share.values()))]
    return {f"{model}-{n:03}": model for model in share for n in range(int(share[model]) + (model in topped_up))}


def windows_for(packs: dict[str, str], first_day: date, seed: int) -> list[WindowSpec]:
    """A tenth of the packs get one to five days, somewhere in the month."""
    rng = random.Random(seed)
    return [
        WindowSpec(battery=pack, first_day=first_day + timedelta(rng.randrange(31)), days=rng.randint(1, 5))
        for pack in rng.sample(sorted(packs), len(packs) // 10)
    ]


def days_of(span: LeaseSpec | WindowSpec) -> set[date]:
    return {span.first_day + timedelta(offset) for offset in range(span.days)}


def first_fit(requests: list[LeaseSpec], packs: dict[str, str], windows: list[WindowSpec]) -> list[bool]:
    """Each request takes the first packs that are free on its days, for good."""
    busy: dict[str, set[date]] = {pack: set() for pack in packs} | {each.battery: days_of(each) for each in windows}
    answers = []
    for request in requests:
        days = days_of(request)
        free = [pack for pack, model in packs.items() if model in request.battery_models and not busy[pack] & days]
        answers.append(len(free) >= request.packs)
        for pack in free[: request.packs * answers[-1]]:
            busy[pack] |= days
    return answers


def set_up(database: Database, packs: dict[str, str], models: set[str], windows: list[WindowSpec]) -> str:
    """The clock stays before the first request, so no lease ever ends and the book only grows."""
    network_id = new_id("benchmark")
    with database.write() as tx:
        networks.create(tx, network_id, NetworkSpec(clock="manual", lease_solve_seconds=10))
        clock.set_clock(tx, networks.lock(tx, network_id), datetime(2015, 1, 1, tzinfo=UTC))
        network = networks.lock(tx, network_id)
        for model in sorted(models):
            battery_models.put(tx, network, model, battery_models.BatteryModelSpec(capacity_kwh=50))
        items = [batteries.BatteryItem(id=pack, model=packs[pack], soc_percent=100, pool="lease") for pack in packs]
        batteries.save(tx, network, items)
        for window in windows:
            maintenance.put(tx, network, window.battery, window, force=False)
    return network_id


def play(database: Database, network_id: str, requests: list[LeaseSpec]) -> tuple[list[bool], np.ndarray]:
    """The answers, and the seconds that each took by the clock and on the CPU."""
    answers, seconds = [], []
    for request in requests:
        started = time.perf_counter(), time.process_time()
        try:
            with database.write() as tx:
                booking.book(tx, networks.lock(tx, network_id), request)
            answers.append(True)
        except ConflictError:
            answers.append(False)
        seconds.append((time.perf_counter() - started[0], time.process_time() - started[1]))
    return answers, np.array(seconds).T


def check(pool: Pool, packs: dict[str, str], windows: list[WindowSpec]) -> None:
    taken = Counter((window.battery, day) for window in windows for day in days_of(window))
    for lease in pool.booked:
        assert len(lease.batteries) == lease.packs
        assert all(packs[pack] in lease.models for pack in lease.batteries)
        days = [lease.first_day + timedelta(n) for n in range((lease.last_day - lease.first_day).days + 1)]
        taken.update((pack, day) for pack in lease.batteries for day in days)
    assert max(taken.values()) == 1


def full_solve_seconds(pool: Pool) -> float:
    """HiGHS on the whole book's integer program, with no arrangement to start from."""
    blank = replace(pool, booked=[lease._replace(batteries=()) for lease in pool.booked])
    problem, nothing_held = blank.problem, blank.present
    started = time.process_time()
    assert solve_program(Regrouping(problem, nothing_held).exact_program(), Deadline(None))
    return time.process_time() - started


def measure(database: Database, requests: list[LeaseSpec], seed: int) -> dict[str, str]:
    packs = packs_for(requests, PACKS)
    windows = windows_for(packs, min(request.first_day for request in requests), seed)
    network_id = set_up(database, packs, {model for each in requests for model in each.battery_models}, windows)
    bids = [booking.Bid(**dict(request), value=1) for request in requests]
    with database.read() as tx:
        enquiry = booking.enquire(tx, networks.load(tx, network_id), bids, batch=True)
    answers, (seconds, cpu_seconds) = play(database, network_id, requests)
    with database.write() as tx:
        network = networks.lock(tx, network_id)
        pool = store.load_pool(tx, network)
        networks.remove(tx, network, force=True)
    check(pool, packs, windows)
    started = time.process_time()
    batch = booking.choose(enquiry, bids, Deadline(None))
    batch_seconds = time.process_time() - started
    check(batch.pool, packs, windows)

    simple = first_fit(requests, packs, windows)
    admitted = list(compress(requests, answers))
    pack_days = np.array([request.packs * request.days for request in requests])
    median_ms, p95_ms, longest_ms = 1000 * np.percentile(cpu_seconds, [50, 95, 100])
    return {
        "Median decision": f"{median_ms:.0f} ms",
        "95% of decisions": f"{p95_ms:.0f} ms",
        "… by the clock": f"{1000 * np.percentile(seconds, 95):.0f} ms",
        "Longest decision": f"{longest_ms:.0f} ms",
        "One full solve of the final book": f"{1000 * full_solve_seconds(pool):.0f} ms",
        "Leases admitted": f"{sum(answers):,}",
        "… of which first fit cannot place": f"{first_fit(admitted, packs, windows).count(False):,}",
        "Leases admitted by first fit": f"{sum(simple):,}",
        "Pack-days leased": f"{pack_days @ answers:,}",
        "Pack-days leased by first fit": f"{pack_days @ simple:,}",
        "Most leases, chosen as one batch": f"{batch.selection.value:,.0f} in {batch_seconds:.1f} s",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database-url", help="default: a temporary SQLite file")
    parser.add_argument("--seeds", type=int, default=3, help="how many draws of the maintenance windows")
    arguments = parser.parse_args()
    requests = read_requests(REQUESTS)
    with tempfile.TemporaryDirectory() as folder:
        database = Database(Settings(database_url=arguments.database_url or f"sqlite:///{folder}/leases.db"))
        schema.prepare(database)
        runs = [measure(database, requests, seed) for seed in range(arguments.seeds)]
        database.close()
    print("| |", " | ".join(f"Windows {seed + 1}" for seed in range(len(runs))), "|")
    print("|---" * (len(runs) + 1) + "|")
    for name in runs[0]:
        print("|", " | ".join([name, *(run[name] for run in runs)]), "|")


if __name__ == "__main__":
    main()
