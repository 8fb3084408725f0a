"""General min-cost flow solvers on the time-expanded network. It is built before the clock starts; loading is timed."""

from typing import NamedTuple

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from pylmcf.graph import Graph

from benchmarks.dispatch_instances import Instance
from benchmarks.measure import Run


class Network(NamedTuple):
    tail: np.ndarray
    head: np.ndarray
    capacity: np.ndarray
    cost: np.ndarray
    supply: np.ndarray


def peers(instance: Instance) -> dict[str, Run]:
    network = flow_network(instance)
    return {"LEMON": lambda: _lemon(network), "OR-Tools": lambda: _or_tools(network)}


def flow_network(instance: Instance) -> Network:
    """It takes one kind of limit at a time, and zones that do not nest."""
    ready, wait = instance["ready"], instance["wait_cost"]
    option_count, committed = np.diff(instance["option_start"]), instance["committed"].sum(axis=1)
    vehicles, stations = len(option_count), len(ready)
    if "station_limit" in instance:
        group, limit = np.arange(stations), instance["station_limit"]
    elif "zone_limit" in instance:
        group, limit = instance["station_zone"], instance["zone_limit"]
    else:
        group, limit = np.zeros(stations, int), [instance["network_limit"]] if "network_limit" in instance else []

    queue = vehicles + np.arange(ready.size).reshape(ready.shape)
    rack, hub = queue + ready.size, vehicles + 2 * ready.size + np.arange(len(limit) + 1)
    sink, outlet = hub[-1], hub[group]
    supply = np.r_[option_count > 0, instance["committed"].ravel(), np.zeros(ready.size + len(hub), np.int64)]
    endless = int(supply.sum())
    supply[sink] = -endless
    arrival = queue[instance["option_station"], instance["option_slot"]]
    kinds = [
        (np.repeat(np.arange(vehicles), option_count), arrival, 1, instance["option_cost"]),
        (queue[:, :-1], queue[:, 1:], endless, wait),
        (queue[:, -1], outlet, endless, wait + instance.get("shortage_cost", 0)),
        (queue, rack, instance.get("swap_capacity", endless), 0),
        (rack[:, 1:], rack[:, :-1], endless, 0),
        (rack[ready > 0], outlet[np.nonzero(ready)[0]], ready[ready > 0], 0),
    ]
    if len(limit):
        kinds.append((hub[:-1], sink, np.maximum(limit, np.bincount(group, committed)), 0))
    if "unassigned_cost" in instance:
        kinds.append((np.arange(vehicles), sink, 1, instance["unassigned_cost"]))
    arcs = np.hstack([np.reshape(np.broadcast_arrays(*kind), (4, -1)) for kind in kinds]).astype(np.int64)
    return Network(*np.ascontiguousarray(arcs[:, np.lexsort((arcs[1], arcs[0]))]), supply)


def _lemon(network: Network) -> int:
    graph = Graph(len(network.supply), network.tail, network.head)
    graph.set_edge_capacities(network.capacity)
    graph.set_edge_costs(network.cost)
    graph.set_node_supply(network.supply)
    graph.solve()
    return graph.total_cost()


def _or_tools(network: Network) -> int:
    flow = SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(network.tail, network.head, network.capacity, network.cost)
    flow.set_nodes_supplies(np.arange(len(network.supply)), network.supply)
    if flow.solve() != flow.OPTIMAL:
        raise SystemExit("OR-Tools found no optimum")
    return flow.optimal_cost()
