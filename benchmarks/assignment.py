"""The assignment methods against SciPy, lap and OR-Tools, and the auction thesis's experiments.

    python -m benchmarks.assignment [library] [subsets] [auto] [thesis] [--plot FILE]

Times are CPU milliseconds; ours include validation and the certificate. It stops if two optima differ.
"""

import argparse
import math
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from statistics import geometric_mean

from scipy.sparse import issparse

from benchmarks import assignment_instances as instances
from benchmarks import assignment_peers as peers
from benchmarks.assignment_instances import Instance, random_graph, with_subsets
from benchmarks.assignment_peers import ours
from benchmarks.measure import Row, Run, milliseconds, peak_megabytes, show
from solvers.assignment.methods import priced
from solvers.assignment.problem import AssignmentProblem
from solvers.assignment.scaling import Bidding, by_scaling
from solvers.assignment.solve import METHODS
from solvers.assignment.warm import warm_up_assignment
from solvers.certify.assignment import check_assignment

_WITHOUT_RELABELLING_UP_TO_COLUMNS = 32_000


def _every_method(instance: Instance) -> dict[str, Run]:
    return {method: ours(instance, method) for method in METHODS}


def _against(instance: Instance, rivals: dict[str, Run], optimum: float | None = None) -> Row:
    runs = _every_method(instance) | rivals
    times = milliseconds(runs, optimum)
    fastest = min(rivals, key=times.__getitem__)
    memory = {"auto, MB": peak_megabytes(runs["auto"]), "best peer, MB": peak_megabytes(runs[fastest])}
    return times | {"best peer ÷ auto": times[fastest] / times["auto"]} | memory


def library() -> None:
    def row(name: str, optimum: int) -> Row:
        instance = Instance(instances.read_or_library(instances.OR_LIBRARY / f"{name}.txt"))
        rivals = {
            "SciPy dense": peers.scipy_dense(instance),
            "SciPy sparse": peers.scipy_sparse(instance),
            "lapjv": peers.lap_dense(instance),
            "lapmod": peers.lap_sparse(instance),
        }
        return _against(instance, rivals, optimum)

    if not instances.OR_LIBRARY.is_dir():
        print(f"\nOR-Library is left out: {instances.OR_LIBRARY} is not there.")
        return
    table = show("OR-Library", ((name, row(name, optimum)) for name, optimum in instances.PUBLISHED_OPTIMA.items()))
    print(f"\nGeometric mean of best peer ÷ auto: {geometric_mean(r['best peer ÷ auto'] for r in table.values()):.2f}")


def subsets() -> None:
    def rows() -> Iterable[tuple[str, Row]]:
        for max_cost in (1000, 10**6):
            cost = random_graph(1000, 2000, 1, max_cost)
            for count in (10, 50, 200):
                for kind, slack in (("strict", 0), ("loose", 0.2)):
                    instance = with_subsets(cost, count, slack)
                    row = _against(instance, {"OR-Tools": peers.or_tools(instance)})
                    yield f"{count} {kind}, costs to {max_cost:,}", row

    show("Subsets of 1,000 × 2,000", rows())


def auto() -> None:
    def row(instance: Instance) -> Row:
        plain = instance.size is None and instance.group_limit is None
        if issparse(instance.cost) or not plain:
            rivals = {"SciPy": None, "lapjv": None, "OR-Tools": peers.or_tools(instance)}
        else:
            rivals = {"SciPy": peers.scipy_dense(instance), "lapjv": peers.lap_dense(instance), "OR-Tools": None}
        times = milliseconds(_every_method(instance) | {name: run for name, run in rivals.items() if run})
        best_peer = min(times[name] for name in rivals if name in times)
        return dict.fromkeys([*METHODS, *rivals], math.nan) | times | {"best peer ÷ auto": best_peer / times["auto"]}

    show("Kind", ((name, row(instance)) for name, instance in instances.varied_kinds()))


def _without_relabelling(instance: Instance) -> float:
    problem = AssignmentProblem(instance.cost)
    result = priced(problem, by_scaling(problem, partial(Bidding, relabel=False)))
    check_assignment(problem, result)
    return result.cost


def _variants(instance: Instance, without_relabelling: bool = False) -> Row:
    runs = {variant: ours(instance, "auction", variant) for variant in ("heap", "virtual", "reverse")}
    if instance.group_limit is not None:
        del runs["reverse"]
    runs |= {variant: ours(instance, "push_relabel", variant) for variant in ("double_push", "bipush")}
    runs["auto"] = ours(instance)
    if without_relabelling:
        runs["heap without relabelling"] = partial(_without_relabelling, instance)
    return milliseconds(runs, patience_seconds=0.05)


def thesis() -> dict[str, dict[object, Row]]:
    def asymmetric(columns: int) -> Row:
        instance = Instance(random_graph(1000, columns, 1000 / columns, 10**6))
        return _variants(instance, columns <= _WITHOUT_RELABELLING_UP_TO_COLUMNS)

    def wide(density: float = 1, max_cost: int = 10**6) -> Instance:
        return Instance(random_graph(1000, 2000, density, max_cost))

    experiments = {
        "Columns": ((columns, asymmetric(columns)) for columns in (1000, 2000, 8000, 32_000, 128_000)),
        "Density": ((density, _variants(wide(density))) for density in (0.1, 0.2, 0.5, 1.0)),
        "Highest cost": ((cost, _variants(wide(max_cost=cost))) for cost in (10, 100, 1000, 10**4, 10**6, 10**8)),
        "Strict subsets": ((count, _variants(with_subsets(wide().cost, count))) for count in (1, 10, 100, 500)),
    }
    return {title: show(title, rows) for title, rows in experiments.items()}


def plot(experiments: dict[str, dict[object, Row]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.6), layout="constrained")
    names = list(next(iter(experiments["Columns"].values())))
    panels = figure.subplots(1, len(experiments), sharey=True)
    for axes, (title, table) in zip(panels, experiments.items(), strict=True):
        for name in names:
            axes.loglog(list(table), [row.get(name, math.nan) for row in table.values()], "o-", ms=3, label=name)
        axes.set_xlabel(title)
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("CPU milliseconds")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(names), frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    sections = {"library": library, "subsets": subsets, "auto": auto, "thesis": thesis}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="section", help="all, if none is named")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="where to draw the thesis's experiments")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"there is no section {unknown.pop()!r}")
    warm_up_assignment()
    for name in arguments.sections or sections:
        experiments = sections[name]()
        if experiments and arguments.plot:
            plot(experiments, arguments.plot)


if __name__ == "__main__":
    main()
