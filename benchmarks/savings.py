"""When to swap, self-service, backtests, placement and vans: the tables of docs/benchmarks/savings.md.

python -m benchmarks.savings [fleets] [baseline] [backtests] [placement] [vans] [scale] [--jobs N]
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from app.files.reader import ReadOptions
from app.planning.transfers import Holdings, TransferPlanSpec, VanSpec, plan_transfers
from app.sim.scenario.city import City, generate
from app.sim.scenario.reading import open_scenario
from app.sim.scenario.settings import BatteryDefaults, Settings, StationDefaults
from app.sim.scenario.swap_log import as_requests, read_log
from app.sim.study.backtest import backtest, log_of
from app.sim.study.comparison import compare
from app.sim.study.placing import place, placer_of, with_stock
from app.sim.study.runs import played, simulate
from app.sim.study.score import judge
from benchmarks.lookahead import BOTH, FOLDER, change, given, header, main, minutes, row

DAYS = ("shenzhen/stocked", "shenzhen/lean", "new-york/overloaded", "san-francisco/day")
STOCKS = {"shenzhen/stocked": (6, 11), "san-francisco/day": (7, 12), "new-york/overloaded": (13, 22)}
TOTALS = {"shenzhen/stocked": (429, 350), "san-francisco/day": (240,), "new-york/overloaded": (980,)}


def fleets(jobs: int | None) -> None:
    ways = {
        "`low`, `greedy`": ("greedy", ["fleet.timing=low"]),
        "`passing`, `greedy`": ("greedy", ["fleet.timing=passing"]),
        "`advised`, `lookahead`": ("lookahead", ["fleet.timing=advised"]),
        "The same, half the drivers following": ("lookahead", ["fleet.timing=advised", "fleet.following_share=0.5"]),
    }
    for city in ("shenzhen", "san-francisco"):
        header(f"`{city}/fleet`", "Minutes per 100 km", "Swaps a vehicle and day")
        for label, (policy, changes) in ways.items():
            [found] = compare([open_scenario(str(FOLDER / city / "fleet.toml"), changes)], [policy], jobs=jobs)
            row(label, *(found.figure(policy, name).mean for name in ("minutes_per_100_km", "swaps_per_vehicle_day")))


def baseline(_: int | None) -> None:
    header("Day", "`self_serve`")
    for name in DAYS:
        row(f"`{name}`", simulate(given(name), "self_serve").score.mean_minutes)


def backtests(jobs: int | None) -> None:
    header("Day", "Packs a station", "True saving", "Bare log", "Share", "With origins", "Off by")
    for name, packs in ((name, packs) for name, counts in STOCKS.items() for packs in counts):
        scenario = given(name).with_packs(packs)
        hardware = open_scenario(str(FOLDER / f"{name}.toml"), demand="none").with_packs(packs)
        world = played(scenario, "self_serve")
        true, found = judge(world).score.mean_minutes - simulate(scenario, "lookahead").score.mean_minutes, []
        for origins in (False, True):
            with tempfile.TemporaryDirectory() as folder:
                (path := Path(folder, "log.csv")).write_text(log_of(world, origins=origins))
                log = as_requests(path, read_log(path, ReadOptions(), print), hardware, {})
            result = backtest(log, sizing=False, jobs=jobs)
            assert result.warnings == [], result.warnings
            found.append(result.saving_minutes)
        row(f"`{name}`", packs, true, found[0], f"{found[0] / true:.0%}", found[1], change(found[1], true))


def placement(jobs: int | None) -> None:
    header("Day", "Packs", "Estimate", "`greedy`", "`lookahead`", "`self_serve`", "Seconds to place")
    for name, total in ((name, total) for name, totals in TOTALS.items() for total in totals):
        started = time.perf_counter()
        placed = place(given(name), total, None, lambda share: None)
        took = time.perf_counter() - started
        [judged] = compare([placed.scenario], [*BOTH, "self_serve"], jobs=jobs)
        row(f"`{name}`", total, placed.minutes, *(minutes(judged, policy) for policy in judged.outcomes), f"{took:.0f}")


def vans(jobs: int | None) -> None:
    """Shenzhen from 6 packs a station, with four vans of 12 packs and eight hours from the middle of the city."""
    equal = given("shenzhen/stocked").with_packs(6)
    (placer, estate), (lat, lon) = placer_of(equal), np.median(equal.sites.position, axis=0).tolist()
    held = Holdings(equal.sites.packs[:, 0], 0 * estate.model, 0 * estate.model)
    wanted = placer.share(np.array([held.packs.sum()]), estate.model)
    spec = TransferPlanSpec(vans=[VanSpec(id=f"van-{n}", lat=lat, lon=lon, capacity_packs=12) for n in range(4)])
    routed = plan_transfers(placer, estate, held, wanted, spec, equal.router)
    stocks = [with_stock(equal, estate, packs) for packs in (held.packs, routed.packs, wanted)]
    moved, hours = np.abs(routed.packs - held.packs).sum() // 2, sum(each.seconds for each in routed.routes) / 3600
    header("Policy", "Equal stock", "After the vans", "Placed", "Share of the gain", "Packs moved", "Van hours")
    judged = compare(stocks, BOTH, jobs=jobs)
    for policy in BOTH:
        before, after, placed = (minutes(each, policy) for each in judged)
        row(f"`{policy}`", before, after, placed, f"{(before - after) / (before - placed):.0%}", moved, hours)


def scale(_: int | None) -> None:
    """Scooters at stations of 12 packs, 108 swaps a station and day, without a database."""
    header("Stations", "Past requests", "Seconds to place", "Minutes: equal, placed", "Seconds to route eight vans")
    for stations in (250, 2500):
        city = City(
            stations=stations,
            requests_per_day=108 * stations,
            radius_km=stations**0.5,
            centres=1 + stations // 100,
            history_days=1,
        )
        hardware = StationDefaults(packs=12, bays=2, swap_seconds=30, charger_kw=1)
        scenario = generate(city, Settings(station=hardware, battery=BatteryDefaults(capacity_kwh=1.5)))
        started, packs = time.perf_counter(), scenario.sites.packs[:, 0]
        placer, estate = placer_of(scenario)
        wanted = placer.share(np.array([packs.sum()]), estate.model)
        placed_at, (lat, lon) = time.perf_counter(), np.median(estate.position, axis=0).tolist()
        spec = TransferPlanSpec(vans=[VanSpec(id=f"van-{n}", lat=lat, lon=lon, capacity_packs=40) for n in range(8)])
        plan_transfers(placer, estate, Holdings(packs, 0 * packs, 0 * packs), wanted, spec, scenario.router)
        means = ", ".join(f"{placer.mean_seconds(each) / 60:.2f}" for each in (packs, wanted))
        row(
            f"{stations:,}",
            f"{placer.history_requests:,}",
            f"{placed_at - started:.0f}",
            means,
            f"{time.perf_counter() - placed_at:.0f}",
        )


if __name__ == "__main__":
    main(__doc__, fleets, baseline, backtests, placement, vans, scale)
