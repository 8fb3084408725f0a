"""Set covers with published optima, posed as process networks; and siting in New York, simulated.

python -m benchmarks.planning [covers] [new-york]

Times are CPU time.
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from app.files.planning import SitingFile
from app.planning.demand import Demand
from app.planning.network import plan_network
from app.planning.sites import SitingSpec
from app.planning.siting import plan_sites
from app.sim.scenario import planned
from app.sim.scenario.reading import read_scenario
from app.sim.study.comparison import compare
from benchmarks.cover_instances import PUBLISHED_OPTIMA, as_network, read_cover

SHARED = Path(__file__).resolve().parents[2] / "shared"
POLICY = "greedy"  # the quickest good one, and the same for every layout
PLANS = ((4, 0), (4, 5), (3, 5))  # the longest drive in minutes, and the percent of requests left out as remote


def print_row(*cells: object, is_head: bool = False) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if is_head:
        print("|---" * len(cells) + "|")


def covers() -> None:
    print_row("Problem", "Rows × columns", "Cost", "Published", "Time", "SciPy's `milp`", "Ratio", is_head=True)
    plan_network(as_network([1], [[0]]), 60)  # loads HiGHS
    for name, published in PUBLISHED_OPTIMA.items():
        cost, rows = read_cover(SHARED / "data" / "or-library" / f"{name}.txt")
        network = as_network(cost, rows)
        started = time.process_time()
        plan = plan_network(network, 600)
        ours = time.process_time() - started

        columns = np.concatenate(rows)
        matrix = csr_array((np.ones(len(columns)), columns, np.cumsum([0, *map(len, rows)])), (len(rows), len(cost)))
        started = time.process_time()
        direct = milp(cost, constraints=LinearConstraint(matrix, lb=1), integrality=1, bounds=Bounds(0, 1))
        peer = time.process_time() - started
        assert plan.optimal
        assert plan.cost == round(direct.fun)
        size = f"{len(rows)} × {len(cost):,}"
        print_row(name, size, f"{plan.cost:g}", published, f"{ours:.2f} s", f"{peer:.2f} s", f"{ours / peer:.1f}")


def new_york() -> None:
    own = read_scenario(SHARED / "scenarios" / "new-york" / "overloaded.toml")
    listed = SHARED / "data" / "stations" / "new-york-afdc.csv"
    candidates = SitingFile(listed.name, listed.read_bytes()).candidates()
    demand, total_packs = Demand.of(planned.demand_of(own).position), int(own.sites.packs.sum())
    layouts = {
        "The scenario's sites, packs equal": (own, "–"),
        "The scenario's sites": (planned.with_shared_packs(own, total_packs), "–"),
    }
    for minutes, percent in PLANS:
        spec = SitingSpec(
            candidates=candidates, max_drive_minutes=minutes, compare_minutes=[], ignore_remotest_percent=percent
        )
        started = time.process_time()
        plan = plan_sites(spec, demand, own.router, 600)
        seconds = f"{time.process_time() - started:.1f} s"
        assert plan.optimal
        name = f"Within {minutes} min" + (f", remotest {percent}% ignored" if percent else "")
        scenario = planned.with_planned_stations(own, plan)
        if not percent:
            layouts[f"{name}, packs equal"] = scenario.with_packs(total_packs // plan.new_stations), seconds
        layouts[name] = planned.with_shared_packs(scenario, total_packs), seconds

    heads = "Stations", "Bays", "Packs", "Planned in", "Minutes lost", "Driving", "Queueing", "95% within", "Unserved"
    print_row("Layout", *heads, is_head=True)
    for name, (scenario, seconds) in layouts.items():
        [day] = compare([scenario], [POLICY], jobs=1)
        sites, figures = scenario.sites, ("mean_minutes", "driving_minutes", "queueing_minutes", "p95_minutes")
        minutes_lost = [f"{day.figure(POLICY, figure).mean:.2f}" for figure in figures]
        unserved = f"{day.figure(POLICY, 'unserved').mean:.0f}"
        print_row(name, len(sites.id), sites.bays.sum(), sites.packs.sum(), seconds, *minutes_lost, unserved)


if __name__ == "__main__":
    parts = {"covers": covers, "new-york": new_york}
    for part in sys.argv[1:] or parts:
        parts[part]()
        print()
