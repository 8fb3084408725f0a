"""What looking ahead saves: the tables of docs/benchmarks/savings.md.

python -m benchmarks.lookahead [gains] [troubles] [cities] [packs] [scale] [--jobs N]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from app.decision.ahead.forecast import forecast
from app.decision.ahead.look_ahead import look_ahead, sampling
from app.decision.decide import warm_up
from app.sim.scenario.city import BUSIEST_HOUR, CITIES, City, generate
from app.sim.scenario.day import draw_day
from app.sim.scenario.reading import open_scenario
from app.sim.scenario.scenario import Scenario
from app.sim.scenario.settings import BatteryDefaults, Settings, StationDefaults
from app.sim.services.demand_log import DemandLog
from app.sim.services.memory import MemoryService
from app.sim.study.comparison import Comparison, compare
from app.sim.study.runs import simulate
from benchmarks.hindsight import least_minutes

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "scenarios"
SCENARIOS = ("shenzhen/stocked", "shenzhen/lean", "new-york/overloaded")
BOTH = ["greedy", "lookahead"]
FIELD_TROUBLES = ["travel_noise=0.2", "no_show_share=0.05", "walk_in_share=0.1"]
HISTORIES = {
    "No history": ["history_volume=0"],
    "History of half the volume": ["history_volume=0.5"],
    "History of twice the volume": ["history_volume=2"],
    "History three hours late": ["history_shift_hours=3"],
}

# Lean cities with one crowded centre. In the first five the outskirts have packs to spare; in the rest, few or none.
CENTRE = replace(CITIES["crowded"], requests_per_day=2200, radius_km=12, crowding=0.85, site_crowding=0.5)
GENERATED = {
    "A city": (CENTRE, {}),
    "The same, another seed": (replace(CENTRE, seed=1), {}),
    "A town": (replace(CENTRE, stations=16, requests_per_day=950, radius_km=8, seed=2), {}),
    "A metropolis": (replace(CENTRE, stations=90, requests_per_day=5500, radius_km=16, seed=3), {}),
    "100 kW chargers": (replace(CENTRE, packs=3, seed=4), {"charger_kw": 100}),
    "`crowded`: short everywhere at the peak": (CITIES["crowded"], {}),
    "The same, stations spread evenly": (replace(CITIES["crowded"], crowding=0.75, site_crowding=0), {}),
}


def given(name: str, disturbances: list[str] | None = None) -> Scenario:
    return open_scenario(str(FOLDER / f"{name}.toml"), [f"disturbances.{each}" for each in disturbances or []])


def header(*titles: str) -> None:
    print()
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def minutes(comparison: Comparison, policy: str) -> float:
    return comparison.figure(policy, "mean_minutes").mean


def change(lookahead_minutes: float, other_minutes: float) -> str:
    return f"{lookahead_minutes / other_minutes - 1:+.1%}".replace("-", "−")


def field(jobs: int | None) -> None:
    """Shenzhen, lean, under `lookahead`, with a power cut at the busiest tenth of the stations in the busiest hour."""
    cuts = ["disturbances.power_cut_share=0.1", "service.snapshot_seconds=300"]
    faults = [f"disturbances.{kind}_report_share=0.1" for kind in ("lost", "late", "doubled")]
    faults += ["disturbances.wild_position_share=0.01"]
    cases = {
        "The cuts are announced, and nothing is lost": [*cuts, "disturbances.power_cuts_announced=true"],
        "Silent cuts, lost reports and wild positions": [*cuts, *faults],
        "The same with no snapshots and no doubt": [cuts[0], *faults, "service.doubt_readings=false"],
    }
    scenarios = [open_scenario(str(FOLDER / "shenzhen/lean.toml"), changes) for changes in cases.values()]
    header("Five seeds", "Minutes lost", "Against the first", "Unserved")
    # Nothing in the first case is left to chance, so one seed stands for all.
    announced, *others = compare(scenarios[:1], ["lookahead"], jobs=1) + compare(
        scenarios[1:], ["lookahead"], range(5), jobs
    )
    for title, found in zip(cases, (announced, *others), strict=True):
        lost, unserved = (found.figure("lookahead", name) for name in ("mean_minutes", "unserved"))
        row(title, lost.text(2), change(lost.mean, minutes(announced, "lookahead")), unserved.text(0))


def gains(jobs: int | None) -> None:
    policies = ("`paper`", "`greedy`", "`optimal`", "`lookahead`")
    header("Scenario", *policies, "Against `greedy`", "Against `paper`", "p95 against `greedy`", "Run")
    for name in SCENARIOS:
        scenario = given(name)
        others = compare([scenario], ["paper", "greedy", "optimal"], jobs=jobs)[0]
        paper, greedy, optimal = (minutes(others, policy) for policy in others.outcomes)
        started = time.perf_counter()
        score = simulate(scenario, "lookahead").score
        took = f"{time.perf_counter() - started:.0f} s"
        ahead, tail = score.mean_minutes, change(score.p95_minutes, others.figure("greedy", "p95_minutes").mean)
        row(f"`{name}`", paper, greedy, optimal, ahead, change(ahead, greedy), change(ahead, paper), tail, took)


def troubles(jobs: int | None) -> None:
    header("Against `greedy`", *(f"`{name}`" for name in SCENARIOS))
    disturbed = compare([given(name, FIELD_TROUBLES) for name in SCENARIOS], BOTH, jobs=jobs)
    changes = [change(minutes(each, "lookahead"), minutes(each, "greedy")) for each in disturbed]
    row("20% travel noise, 5% no-shows, 10% walk-ins", *changes)
    greedy = [minutes(each, "greedy") for each in compare([*map(given, SCENARIOS)], ["greedy"], jobs=jobs)]
    for title, disturbances in HISTORIES.items():
        misled = compare([given(name, disturbances) for name in SCENARIOS], ["lookahead"], jobs=jobs)
        row(title, *map(change, [minutes(each, "lookahead") for each in misled], greedy))


def cities(jobs: int | None) -> None:
    header("City", "Stations × packs", "Requests", "`greedy`", "`lookahead`", "Change", "Hindsight bound")
    for title, (city, hardware) in GENERATED.items():
        settings = Settings(time_zone=city.time_zone, station=StationDefaults(packs=city.packs, **hardware))
        scenario = generate(city, settings)
        both = compare([scenario], BOTH, jobs=jobs)[0]
        greedy, ahead = minutes(both, "greedy"), minutes(both, "lookahead")
        size, requests = f"{city.stations} × {city.packs}", f"{city.requests_per_day:,}"
        row(title, size, requests, greedy, ahead, change(ahead, greedy), least_minutes(scenario))


def packs(jobs: int | None) -> None:
    header("Packs a station", "`greedy`", "`lookahead`", "Hindsight bound")
    counts, shenzhen = range(6, 12), given(SCENARIOS[0])
    for count, both in zip(counts, compare([*map(shenzhen.with_packs, counts)], BOTH, jobs=jobs), strict=True):
        row(count, minutes(both, "greedy"), minutes(both, "lookahead"), least_minutes(both.scenario))


def scale(_: int | None) -> None:
    """One renewal at the busiest hour, without a database, for scooters at stations that start full."""
    header("Stations", "Expected in the hour", "Draws", "Renewal")
    for stations in (25, 250, 2500):
        city = City(
            stations=stations,
            requests_per_day=108 * stations,
            radius_km=stations**0.5,
            centres=1 + stations // 100,
            crowding=0.4,
            history_days=1,
        )
        hardware = StationDefaults(packs=32, bays=2, swap_seconds=30, charger_kw=0.5)
        day = draw_day(generate(city, Settings(station=hardware, battery=BatteryDefaults(capacity_kwh=1.5))))
        now = day.scenario.midnight(day.scenario.requests.at[0]) + BUSIEST_HOUR * 3600
        snapshot, log = MemoryService(day, "lookahead").situation(now).snapshot, DemandLog(day)
        started = time.perf_counter()
        expected = forecast(log, now, day.scenario.zone)
        look_ahead(snapshot, expected, day.scenario.router)
        took = f"{time.perf_counter() - started:.2f} s"
        row(f"{stations:,}", f"{expected.requests:,.0f}", "{1} at scale {0}".format(*sampling(expected.requests)), took)


def main(description: str | None, *makers: Callable[[int | None], None]) -> None:
    tables = {table.__name__: table for table in makers}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(tables)}; by default all")
    parser.add_argument("--jobs", type=int, help="days simulated at once; by default one a core")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"there is no table {min(unknown)!r}")
    warm_up()
    for name in arguments.tables or tables:
        tables[name](arguments.jobs)


if __name__ == "__main__":
    main(__doc__, gains, troubles, field, cities, packs, scale)
