"""A comparison as one HTML page that needs nothing else."""

from __future__ import annotations

import json
from html import escape
from importlib.resources import files
from string import Template

from plotly.offline import get_plotlyjs

from app.sim.scenario.settings import Disturbances
from app.sim.study import charts, summary
from app.sim.study.comparison import BASELINE, Comparison


def render_report(comparison: Comparison) -> str:
    maps = charts.station_maps(comparison)
    figures = {
        "minutes": charts.minutes_lost(comparison),
        "queues": charts.over_the_day(comparison, "waiting_vehicles", "Vehicles queueing"),
        "stock": charts.over_the_day(comparison, "ready_packs", "Ready packs"),
    } | {f"map-{policy}": figure for policy, figure in maps.items()}
    return Template(files(__package__).joinpath("report.html").read_text(encoding="utf-8")).substitute(
        name=escape(comparison.scenario.settings.name or "Simulated day"),
        facts=escape(f"{summary.facts(comparison)} {_disturbances(comparison)}"),
        headline=escape(_headline(comparison)),
        floor=escape(summary.floor_sentence(comparison)),
        time_zone=escape(comparison.scenario.settings.time_zone),
        table=_table(comparison),
        maps="".join(f'<figure><figcaption>{name}</figcaption><div id="map-{name}"></div></figure>' for name in maps),
        figures=json.dumps(figures, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
        plotly=get_plotlyjs(),
    )


def _headline(comparison: Comparison) -> str:
    def rank(policy: str) -> tuple[float, float]:
        return -comparison.figure(policy, "served").mean, comparison.figure(policy, "mean_minutes").mean

    best = min(comparison.outcomes, key=rank)
    if not comparison.figure(best, "served").mean:
        return "No vehicle was served."
    minutes = comparison.figure(best, "mean_minutes").text(2)
    if len(comparison.outcomes) == 1:
        return f"Under {best}, a swap costs {minutes} minutes."
    change = comparison.change_percent(best)
    gain = f", {-change.mean:.1f}% less than under {BASELINE}" if change and change.mean < 0 else ""
    return f"Best is {best}: a swap costs {minutes} minutes{gain}."


def _disturbances(comparison: Comparison) -> str:
    settings = comparison.scenario.settings
    plain = Disturbances().model_dump()
    changed = [f"{key} {value:g}" for key, value in settings.disturbances.model_dump().items() if value != plain[key]]
    changed += [f"outages listed {len(settings.outages):,}"] if settings.outages else []
    return f"Disturbances: {', '.join(changed).replace('_', ' ')}." if changed else "No disturbances."


def _table(comparison: Comparison) -> str:
    head = "".join(f'<th scope="col">{escape(policy)}</th>' for policy in comparison.outcomes)
    body = "".join(
        f'<tr class="{"part" if row.part else "whole"}"><th scope="row">{escape(row.label)}</th>'
        + "".join(f"<td>{escape(cell)}</td>" for cell in row.cells)
        + "</tr>"
        for row in summary.rows(comparison)
    )
    return f"<table><thead><tr><td></td>{head}</tr></thead><tbody>{body}</tbody></table>"
