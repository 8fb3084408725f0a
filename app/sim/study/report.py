"""A comparison as a page."""

import math
from datetime import datetime

import numpy as np

from app.reports import figures
from app.reports.figures import BLUE, GREEN, INK, MUTED, ORANGE, PALE, PINK, Figure, flat_km, numbers, points
from app.reports.pages import render_page
from app.sim.scenario.settings import Disturbances
from app.sim.services.self_serve import SELF_SERVE
from app.sim.study import summary
from app.sim.study.backtest import DISPATCH, Backtest
from app.sim.study.comparison import BASELINES, Comparison

# A dash each, so that nobody has to tell lines apart by colour alone.
_LINES = {
    "lookahead": {"color": BLUE, "dash": "solid", "width": 2.5},
    "optimal": {"color": GREEN, "dash": "dot", "width": 1.8},
    "paper": {"color": PINK, "dash": "dashdot", "width": 1.5},
    "greedy": {"color": ORANGE, "dash": "solid", "width": 1.2},
    "self_serve": {"color": INK, "dash": "longdash", "width": 1.5},
    "nearest": {"color": MUTED, "dash": "dash", "width": 1.5},
}
_PARTS = {"For an answer": "answer_minutes", "Driving": "driving_minutes", "Queueing": "queueing_minutes"}
_QUEUE_SCALE = {
    "colorscale": [[0, "#fff4d1"], [0.35, "#f5b04c"], [0.7, "#d9542b"], [1, "#7a1030"]],
    "cmin": 0,
    "colorbar": {"thickness": 8, "len": 0.7, "outlinewidth": 0, "title": {"text": "min"}},
}
_MAX_DOTS = 3000


def render_report(comparison: Comparison) -> str:
    policies = list(comparison.outcomes)
    parts = {label: [comparison.figure(policy, name).mean for policy in policies] for label, name in _PARTS.items()}
    floor = None if comparison.scenario.rides else ("No-queue floor", comparison.floor_minutes.mean)
    drawn = {
        "minutes": figures.stacked_bars(policies, parts, "Mean minutes", floor),
        "queues": _over_the_day(comparison, "waiting_vehicles", "Vehicles queueing"),
        "stock": _over_the_day(comparison, "ready_packs", "Ready packs"),
        **_station_maps(comparison),
    }
    if comparison.scenario.settings.tariff:
        drawn["power"] = _over_the_day(comparison, "kw", "kW")
    words = {"headline": _headline(comparison), "disturbances": _disturbances(comparison)}
    return render_page("comparison.html", drawn, comparison=comparison, summary=summary, **words)


def render_backtest(backtest: Backtest) -> str:
    comparison, sites = backtest.comparison, backtest.comparison.scenario.sites
    names = {SELF_SERVE: "Drivers choose", DISPATCH: "With dispatch"}
    parts = {label: [comparison.figure(policy, name).mean for policy in names] for label, name in _PARTS.items()}
    by_hour = [
        {"name": name, "y": numbers(comparison.series(policy, "hour_minutes")), "mode": "lines", "line": _LINES[policy]}
        for policy, name in names.items()
    ]
    hours = figures.curve(by_hour, "Hour of the day", "Mean minutes")
    drawn = {
        "minutes": figures.stacked_bars(list(names.values()), parts, "Mean minutes"),
        "hours": hours._replace(layout={**hours.layout, "showlegend": True, "hovermode": "x unified"}),
        **_station_maps(comparison),
    }
    columns = [
        comparison.series(policy, f"station_{name}") for name in ("queueing_minutes", "stock_outs") for policy in names
    ]
    logged = np.bincount(backtest.log.station, minlength=len(sites.id))
    worst = np.argsort(-columns[0] * comparison.series(SELF_SERVE, "station_swaps"), kind="stable")
    stations = [
        (sites.name[row], sites.packs[row].sum(), logged[row], *(each[row] for each in columns)) for row in worst
    ]
    return render_page("backtest.html", drawn, backtest=backtest, comparison=comparison, names=names, stations=stations)


def _over_the_day(comparison: Comparison, name: str, title: str) -> Figure:
    scenario, sampled_at = comparison.scenario, next(iter(comparison.outcomes.values()))[0].sampled_at
    times = [datetime.fromtimestamp(at, scenario.zone).strftime("%Y-%m-%d %H:%M") for at in sampled_at.tolist()]
    series = {policy: comparison.series(policy, name) for policy in comparison.outcomes}
    asked = comparison.series(next(iter(comparison.outcomes)), "requests")
    return figures.over_time(times, series, _LINES, title, asked * 3600 / (sampled_at[1] - sampled_at[0]))


def _station_maps(comparison: Comparison) -> dict[str, Figure]:
    """A map for each policy, all on one scale of size and one of colour."""
    sites, asked = comparison.scenario.sites, comparison.scenario.requests.position
    km = flat_km(sites.position, sites.position[0])
    demand = points("", flat_km(asked[:: math.ceil(len(asked) / _MAX_DOTS)], sites.position[0]), size=2.5, color=PALE)
    swaps = {policy: comparison.series(policy, "station_swaps") for policy in comparison.outcomes}
    minutes = {policy: comparison.series(policy, "station_queueing_minutes") for policy in comparison.outcomes}
    busiest, longest = (figures.axis_limit([values.max() for values in each.values()]) for each in (swaps, minutes))
    largest_dot, margin_km = np.clip(170 / math.sqrt(len(km)), 6, 30), max(*np.ptp(km, axis=0), 1) / 12
    style = {**_QUEUE_SCALE, "cmax": longest, "opacity": 0.95, "line": {"color": INK, "width": 0.6}}

    maps = {}
    for policy in comparison.outcomes:
        order = np.argsort(minutes[policy], kind="stable")  # the worst on top
        names, counts, waits = sites.name[order], swaps[policy][order], minutes[policy][order]
        labels = list(map("{}\n{:.0f} swaps\n{:.1f} min queueing".format, names, counts, waits))
        size = numbers(3 + largest_dot * np.sqrt(np.minimum(counts / busiest, 2)))
        stations = points("", km[order], labels, size=size, color=numbers(waits), **style)
        maps[f"map-{policy}"] = figures.flat_map([demand, stations], km, margin_km, height=380, showlegend=False)
    return maps


def _headline(comparison: Comparison) -> str:
    def rank(policy: str) -> tuple[float, float]:
        unserved = comparison.figure(policy, "unserved").mean
        return unserved, comparison.figure(policy, comparison.measure).mean

    best = min(comparison.outcomes, key=rank)
    if not comparison.figure(best, "served").mean:
        return "No vehicle was served."
    minutes = comparison.figure(best, comparison.measure).text(2)
    cost = (
        f"swaps cost {minutes} minutes per 100 km" if comparison.scenario.rides else f"a swap costs {minutes} minutes"
    )
    if len(comparison.outcomes) == 1:
        return f"Under {best}, {cost}."
    baseline = next((each for each in BASELINES if each in comparison.outcomes), best)
    change = comparison.change_percent(best, baseline)
    gain = f", {-change.mean:.1f}% less than under {baseline}" if change and change.mean < 0 else ""
    return f"Best is {best}: {cost}{gain}."


def _disturbances(comparison: Comparison) -> str:
    settings = comparison.scenario.settings
    plain = Disturbances().model_dump()
    changed = [f"{key} {value:g}" for key, value in settings.disturbances.model_dump().items() if value != plain[key]]
    changed += [f"outages listed {len(settings.outages):,}"] if settings.outages else []
    return f"Disturbances: {', '.join(changed).replace('_', ' ')}." if changed else "No disturbances."
