"""The dispatch solver against LEMON and OR-Tools, and the dispatch paper's scaling run.

    python -m benchmarks.dispatch [families] [limits] [warm] [paper] [release] [--seed N] [--plot FILE]

Times are CPU milliseconds; ours go from arrays to a certified plan. It stops if two optima differ.
"""

import argparse
import json
import pickle
import subprocess
import sys
import time
from pathlib import Path
from statistics import geometric_mean

import numpy as np

from benchmarks.dispatch_instances import LOADS, SIZES, Instance, city, like_the_paper, with_limits
from benchmarks.dispatch_peers import peers
from benchmarks.first_release import first_release
from benchmarks.measure import Row, Run, milliseconds, peak_megabytes, show
from solvers import DispatchProblem, predict_congestion, solve_dispatch, warm_up
from tests.shared import ROOT

Table = dict[object, Row]
_RATIO = "best peer ÷ simplex"
_PATIENCE_SECONDS = 0.6
# Runs in either release's checkout: for each problem that it is sent, the optimum and the best time to it.
_TIMER = """
import json, pickle, sys, time
from solvers import DispatchProblem, solve_dispatch, warm_up
warm_up()
while sys.stdin.buffer.peek(1):
    instance, seconds = pickle.load(sys.stdin.buffer), []
    while sum(seconds) < 0.1:
        began = time.process_time()
        cost = solve_dispatch(DispatchProblem(**instance)).cost
        seconds.append(time.process_time() - began)
    print(json.dumps([cost, 1e3 * min(seconds)]), flush=True)
"""


def ours(instance: Instance, method: str = "auto", warm_start: np.ndarray | None = None) -> Run:
    return lambda: solve_dispatch(DispatchProblem(**instance), method, warm_start).cost


def _against_peers(instance: Instance) -> Row:
    """The run that shows a contender's memory counts for its time too, since the largest take seconds."""
    times, memory, optimum = {}, {}, ours(instance)()
    for name, run in ({"simplex": ours(instance)} | peers(instance)).items():

        def once(name: str = name, run: Run = run) -> float:
            times.update(milliseconds({name: run}, optimum, patience_seconds=1e-9))
            return optimum

        memory[f"{name}, MB"] = peak_megabytes(once)
        if times[name] < 1e3 * _PATIENCE_SECONDS:
            times[name] = min(times[name], milliseconds({name: run}, optimum, _PATIENCE_SECONDS)[name])
    return times | {_RATIO: min(times["LEMON"], times["OR-Tools"]) / times["simplex"]} | memory


def families(seed: int) -> Table:
    rows = (
        (f"{' × '.join(f'{count:,}' for count in size)}, {load}", _against_peers(city(*size, load, seed)))
        for size in SIZES
        for load in LOADS
    )
    table = show("Vehicles × stations × slots × options, load", rows)
    ratios = [row[_RATIO] for row in table.values()]
    print(
        f"\n{_RATIO.capitalize()}: at least {min(ratios):.1f}, and {geometric_mean(ratios):.1f} in the geometric mean"
    )
    return table


def limits(seed: int) -> Table:
    instances = with_limits(city(*SIZES[1], 0.8, seed))
    return show("A limit on", ((name, _against_peers(instance)) for name, instance in instances.items()))


def warm(seed: int) -> Table:
    instance, rng = city(*SIZES[1], 0.8, seed), np.random.default_rng(seed)
    before = solve_dispatch(DispatchProblem(**instance)).station

    def row(share: float) -> Row:
        ready = instance["ready"].copy()
        ready[:, 0] += rng.random(len(ready)) < share
        changed = instance | {"ready": ready}
        times = milliseconds({"cold": ours(changed), "warm": ours(changed, warm_start=before)})
        return times | {"cold ÷ warm": times["cold"] / times["warm"]}

    return show("Stations with one more pack", ((f"{share:.0%}", row(share)) for share in (0, 0.01, 0.1, 1)))


def paper(seed: int) -> Table:
    def row(vehicles: int) -> Row:
        instance = like_the_paper(vehicles, 10, seed)
        times = milliseconds({method: ours(instance, method) for method in ("matching", "simplex")} | peers(instance))
        saving = 1 - ours(instance)() / _cost_of_nearest(instance)
        return times | {"matching, MB": peak_megabytes(ours(instance, "matching")), "saved, %": 100 * saving}

    ours(like_the_paper(100, 10, seed), "matching")()  # loads its kernels
    return show("Vehicles", ((vehicles, row(vehicles)) for vehicles in (25, 50, 100, 200, 400, 800)))


def release(seed: int) -> Table:
    """The best of seven turns each, beside the first release."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with (
        subprocess.Popen([sys.executable, "-c", _TIMER], cwd=ROOT, **pipes) as now,
        subprocess.Popen([sys.executable, "-c", _TIMER], cwd=first_release(), **pipes) as first,
    ):

        def solved(timer: subprocess.Popen[bytes], instance: Instance) -> list[float]:
            pickle.dump(instance, timer.stdin)
            timer.stdin.flush()
            return json.loads(timer.stdout.readline())

        def row(instance: Instance) -> Row:
            turns = np.array([[solved(timer, instance) for timer in (now, first)] for _ in range(7)])
            assert len(set(turns[..., 0].flat)) == 1, "the optima differ"
            now_ms, first_ms = turns[..., 1].min(axis=0)
            return {"now": now_ms, "first release": first_ms, "times as fast": first_ms / now_ms}

        cities = ((f"{size}, {load}", city(*size, load, seed)) for size in SIZES for load in LOADS)
        limited = with_limits(city(*SIZES[1], 0.8, seed)).items()
        table = show("Problem", ((name, row(instance)) for some in (cities, limited) for name, instance in some))
    print(f"\n{geometric_mean(row['times as fast'] for row in table.values()):.2f} times as fast in the geometric mean")
    return table


def _cost_of_nearest(instance: Instance) -> int:
    nearest = instance["option_start"][:-1] + instance["option_cost"].reshape(-1, len(instance["ready"])).argmin(axis=1)
    arrivals = instance["committed"].copy()
    np.add.at(arrivals, (instance["option_station"][nearest], instance["option_slot"][nearest]), 1)
    waiting = predict_congestion(arrivals, instance["ready"]).cost(instance["wait_cost"])
    return int(instance["option_cost"][nearest].sum()) + waiting


def plot(by_family: Table, by_fleet: Table, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    for name in ("simplex", "LEMON", "OR-Tools"):
        left.semilogx([row[name] for row in by_family.values()], list(map(str, by_family)), "o")
    for name in ("simplex", "LEMON", "OR-Tools", "matching"):
        right.loglog(list(by_fleet), [row[name] for row in by_fleet.values()], "o-", label=name)
    left.invert_yaxis()
    left.set(title="Vehicles × stations × slots × options, load", xlabel="CPU milliseconds")
    right.set(title="The paper's run: 10 stations", xlabel="Vehicles", ylabel="CPU milliseconds")
    right.set_xticks(list(by_fleet), list(map(str, by_fleet)))
    right.set_xticks([], minor=True)
    for axes in (left, right):
        axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    sections = {"families": families, "limits": limits, "warm": warm, "paper": paper, "release": release}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="section", help="all, if none is named")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="where to draw the families and the paper's run")
    arguments = parser.parse_args()
    chosen = arguments.sections or list(sections)
    if unknown := set(chosen) - set(sections):
        parser.error(f"there is no section {unknown.pop()!r}")
    if arguments.plot and not {"families", "paper"} <= set(chosen):
        parser.error("--plot needs the sections families and paper")

    started = time.process_time()
    compiled = warm_up()
    print(f"{'Compiling' if compiled else 'Loading'} the kernels took {time.process_time() - started:.1f} s")
    tables = {name: sections[name](arguments.seed) for name in chosen}
    if arguments.plot:
        plot(tables["families"], tables["paper"], arguments.plot)


if __name__ == "__main__":
    main()
