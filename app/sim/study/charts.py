"""The report's charts, as Plotly figures."""

from __future__ import annotations

import math
from datetime import datetime
from html import escape
from typing import Any

import numpy as np

from app.decision.snapshot import Floats
from app.sim.scenario.city import KM_PER_DEGREE
from app.sim.study.comparison import Comparison

Figure = dict[str, Any]

_INK, _MUTED, _GRID = "#1c2430", "#5b6675", "#e6e9ee"
# Okabe and Ito's colours, and a dash each, so that nobody has to tell lines apart by colour alone.
_LINES = {
    "lookahead": {"color": "#0072b2", "dash": "solid", "width": 2.5},
    "optimal": {"color": "#009e73", "dash": "dot", "width": 1.8},
    "paper": {"color": "#cc79a7", "dash": "dashdot", "width": 1.5},
    "greedy": {"color": "#d55e00", "dash": "solid", "width": 1.2},
    "nearest": {"color": "#6b7280", "dash": "dash", "width": 1.5},
}
_PARTS = (
    ("For an answer", "answer_minutes", "#b8c2cf"),
    ("Driving", "driving_minutes", "#4f8fc0"),
    ("Queueing", "queueing_minutes", "#e08a2e"),
)
_QUEUE_COLOURS = [[0, "#fff4d1"], [0.35, "#f5b04c"], [0.7, "#d9542b"], [1, "#7a1030"]]
_MAX_DOTS = 3000


def minutes_lost(comparison: Comparison) -> Figure:
    policies = list(comparison.outcomes)
    totals = [comparison.figure(policy, "mean_minutes").mean for policy in policies]
    limit = _axis_limit(totals) * 1.1
    bars = [
        {
            "type": "bar",
            "orientation": "h",
            "name": label,
            "y": policies,
            "x": _numbers([comparison.figure(policy, name).mean for policy in policies]),
            "marker": {"color": colour},
            "hovertemplate": "%{x:.2f} min",
        }
        for label, name, colour in _PARTS
    ]
    labels = [
        {
            "y": policy,
            "x": min(total, limit),
            "text": f" {total:,.2f} " + ("→ " if total > limit else ""),
            "xanchor": "right" if total > limit else "left",
            "showarrow": False,
        }
        for policy, total in zip(policies, totals, strict=True)
        if not math.isnan(total)
    ]
    floor = float(np.nan_to_num(comparison.floor_minutes.mean))
    floor_line = {"type": "line", "x0": floor, "x1": floor, "yref": "paper", "y0": 0, "y1": 1}
    return _figure(
        bars,
        height=110 + 40 * len(policies),
        barmode="stack",
        bargap=0.35,
        hovermode="y unified",
        xaxis=_axis("Mean minutes", range=[0, limit]),
        yaxis={"autorange": "reversed", "ticklabelstandoff": 8},
        annotations=labels,
        shapes=[
            floor_line
            | {"line": {"color": _INK, "dash": "dot", "width": 1.5}, "name": "No-queue floor"}
            | {"showlegend": True}
        ],
    )


def over_the_day(comparison: Comparison, name: str, title: str) -> Figure:
    """One of an outcome's series, for each policy, over the day's requests."""
    scenario = comparison.scenario
    sampled_at = next(iter(comparison.outcomes.values()))[0].sampled_at
    times = [datetime.fromtimestamp(at, scenario.zone).strftime("%Y-%m-%d %H:%M") for at in sampled_at.tolist()]
    series = {policy: _smooth(comparison.series(policy, name)) for policy in comparison.outcomes}
    asked = np.diff(np.searchsorted(scenario.requests.at, sampled_at, side="right"), prepend=0)
    per_hour = _smooth(asked * 3600 / (sampled_at[1] - sampled_at[0]))
    demand = {"name": "Requests an hour", "x": times, "y": _numbers(per_hour, 0), "yaxis": "y2", "mode": "none"}
    lines = [
        {"name": policy, "x": times, "y": _numbers(values, 1), "mode": "lines", "line": _LINES.get(policy, {})}
        for policy, values in series.items()
    ]
    return _figure(
        [*lines, demand | {"fill": "tozeroy", "fillcolor": "#cfd6df", "showlegend": False}],
        height=400,
        hovermode="x unified",
        xaxis=_axis("", anchor="y2", showgrid=False),
        yaxis=_axis(title, domain=[0.26, 1], range=[0, _axis_limit([values.max() for values in series.values()])]),
        yaxis2=_axis("Requests/h", domain=[0, 0.18], nticks=3),
    )


def station_maps(comparison: Comparison) -> dict[str, Figure]:
    """A map for each policy, all on one scale of size and one of colour."""
    sites, asked = comparison.scenario.sites, comparison.scenario.requests.position
    origin = sites.position[0]
    km_per_degree = KM_PER_DEGREE * np.array([1, np.cos(np.radians(sites.position[:, 0].mean()))])
    north, east = (((sites.position - origin + 180) % 360 - 180) * km_per_degree).T
    dots = ((asked[:: math.ceil(len(asked) / _MAX_DOTS)] - origin + 180) % 360 - 180) * km_per_degree
    demand = {"x": _numbers(dots[:, 1]), "y": _numbers(dots[:, 0]), "mode": "markers", "hoverinfo": "skip"}
    swaps = {policy: comparison.series(policy, "station_swaps") for policy in comparison.outcomes}
    minutes = {policy: comparison.series(policy, "station_queueing_minutes") for policy in comparison.outcomes}
    busiest = _axis_limit([values.max() for values in swaps.values()])
    longest = _axis_limit([values.max() for values in minutes.values()])
    span_km = max(np.ptp(north), np.ptp(east), 1)
    largest_dot = float(np.clip(170 / math.sqrt(len(sites.id)), 6, 30))
    names = np.array([escape(name, quote=False) for name in sites.name.tolist()])

    maps = {}
    for policy in comparison.outcomes:
        order = np.argsort(minutes[policy], kind="stable")  # the worst on top
        stations = {
            "x": _numbers(east[order]),
            "y": _numbers(north[order]),
            "mode": "markers",
            "text": names[order].tolist(),
            "customdata": _numbers(swaps[policy][order], 0),
            "hovertemplate": "%{text}<br>%{customdata} swaps<br>%{marker.color:.1f} min queueing<extra></extra>",
            "marker": {
                "size": _numbers(3 + largest_dot * np.sqrt(np.minimum(swaps[policy][order] / busiest, 2))),
                "color": _numbers(minutes[policy][order]),
                "colorscale": _QUEUE_COLOURS,
                "cmin": 0,
                "cmax": longest,
                "opacity": 0.95,
                "line": {"color": _INK, "width": 0.6},
                "colorbar": {"thickness": 8, "len": 0.7, "outlinewidth": 0, "title": {"text": "min"}},
            },
        }
        frame = {"visible": False}
        maps[policy] = _figure(
            [demand | {"marker": {"size": 2.5, "color": "#aab4c0", "opacity": 0.5}}, stations],
            height=340,
            showlegend=False,
            margin={"l": 0, "r": 0, "t": 0, "b": 0},
            xaxis=frame | {"range": [east.min() - span_km / 12, east.max() + span_km / 12]},
            yaxis=frame | {"range": [north.min() - span_km / 12, north.max() + span_km / 12], "scaleanchor": "x"},
            **_scale_bar(float(east.min()), float(north.min() - span_km / 16), float(span_km)),
        )
    return maps


def _scale_bar(east_km: float, north_km: float, span_km: float) -> dict[str, Any]:
    decade = 10.0 ** math.floor(math.log10(span_km / 4))
    km = max(step * decade for step in (1, 2, 5) if step * decade <= span_km / 4 + 1e-9)
    line = {"type": "line", "x0": east_km, "x1": east_km + km, "y0": north_km, "y1": north_km}
    label = {"x": east_km + km, "y": north_km, "text": f" {km:g} km", "xanchor": "left", "showarrow": False}
    return {"shapes": [line | {"line": {"color": _MUTED, "width": 2}}], "annotations": [label]}


def _axis_limit(peaks: list[float]) -> float:
    """Room for every peak but those that dwarf the others, as the nearest station's queues do."""
    rising = sorted(float(peak) for peak in peaks if peak > 0) or [1.0]
    return 1.05 * max(peak for peak in rising if peak <= 3 * rising[(len(rising) - 1) // 2])


def _smooth(values: Floats) -> Floats:
    """The mean of each sample and its two neighbours."""
    return np.convolve(np.pad(values, 1, mode="edge"), np.full(3, 1 / 3), mode="valid")


def _numbers(values: Floats | list[float], decimals: int = 2) -> list[float]:
    return list(np.round(np.nan_to_num(values), decimals).tolist())


def _axis(title: str, **options: Any) -> dict[str, Any]:
    return {"title": {"text": title, "font": {"color": _MUTED}}, "gridcolor": _GRID, "zeroline": False} | options


def _figure(traces: list[dict[str, Any]], **layout: Any) -> Figure:
    defaults = {
        "font": {"family": "system-ui, sans-serif", "size": 13, "color": _INK},
        "margin": {"l": 80, "r": 16, "t": 36, "b": 44},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "showlegend": True,
    }
    return {"data": traces, "layout": defaults | layout}
