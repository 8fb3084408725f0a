"""A siting plan as one HTML page: a map and the cost against drive time, in SVG, with no script."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template

import numpy as np
from numpy.typing import NDArray

from app.planning import summary
from app.planning.demand import METRES_PER_DEGREE
from app.planning.sites import Site, SitingPlan

_WIDTH, _HEIGHT = 1000, 720
_CHART_HEIGHT = 260
_SITE_HEADS = ("Site", "Id", "Kind", "Cost", "Nearest for", "Uses")


def render_page(plan: SitingPlan) -> str:
    site_rows = (
        (site.name or "", site.id, site.kind, summary.amount(site.cost), _served(site), ", ".join(site.uses))
        for site in sorted(plan.sites, key=lambda site: -site.requests)
    )
    return Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8")).substitute(
        minutes=f"{plan.max_drive_minutes:g}",
        headline=summary.headline(plan),
        coverage=summary.coverage(plan),
        map=_map(plan),
        chart=_chart(plan),
        curve=_table(summary.CURVE_HEADS, map(summary.curve_cells, plan.curve)),
        sites=_table(_SITE_HEADS, site_rows),
    )


class _Frame:
    """A flat view, north up, of the covered requests with a margin. Far outliers would shrink the city to a dot."""

    def __init__(self, plan: SitingPlan) -> None:
        shown = [(cell.lat, cell.lon) for cell in plan.demand if cell.covered] or [
            (cell.lat, cell.lon) for cell in plan.demand
        ]
        self._origin = np.array(shown[0])
        self._km_per_degree = METRES_PER_DEGREE / 1000 * np.array([-1, math.cos(math.radians(shown[0][0]))])
        km = self._km(np.array(shown))
        self._middle_km = (km.min(axis=0) + km.max(axis=0)) / 2
        self.pixels_per_km = float(min(np.array([_HEIGHT, _WIDTH]) / (np.ptp(km, axis=0) + 2 * plan.reach_km)))

    def _km(self, degrees: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(((degrees - self._origin + 180) % 360 - 180) * self._km_per_degree)

    def place(self, lat: float, lon: float) -> tuple[float, float]:
        down, right = (self._km(np.array([lat, lon])) - self._middle_km) * self.pixels_per_km
        return round(_WIDTH / 2 + float(right), 1), round(_HEIGHT / 2 + float(down), 1)


def _map(plan: SitingPlan) -> str:
    frame = _Frame(plan)
    placed = [
        (site, frame.place(site.lat, site.lon)) for site in plan.sites if site.lat is not None and site.lon is not None
    ]
    at = {site.id: point for site, point in placed}
    reach = plan.reach_km * frame.pixels_per_km
    shapes = [_circle("reach", point, reach) for site, point in placed if site.kind != "facility"]
    fullest = max(cell.requests for cell in plan.demand)
    for cell in plan.demand:
        radius = 1.3 + 2.5 * math.sqrt(cell.requests / fullest) * (fullest > 1)
        shapes.append(_circle("covered" if cell.covered else "uncovered", frame.place(cell.lat, cell.lon), radius))
    for site, (x, y) in placed:
        shapes += [f'<path class="link" d="M{x} {y}L{at[used][0]} {at[used][1]}"/>' for used in site.uses if used in at]
    busiest = max((site.requests for site in plan.sites), default=0) or 1
    for site, (x, y) in placed:
        label = f"{site.name or site.id}\ncost {summary.amount(site.cost)}\n{_served(site)}".strip()
        shape = _circle(site.kind, (x, y), 4 + 7 * math.sqrt(site.requests / busiest))
        if site.kind == "facility":
            shape = f'<path class="facility" d="M{x} {y}m0 -9l9 9l-9 9l-9 -9z"/>'
        shapes.append(f"<g><title>{escape(label)}</title>{shape}</g>")

    km = _round_step(_WIDTH / 6 / frame.pixels_per_km)
    shapes.append(f'<path class="scale" d="M20 {_HEIGHT - 20}h{km * frame.pixels_per_km:.1f}"/>')
    shapes.append(f'<text x="20" y="{_HEIGHT - 28}">{km:g} km</text>')
    return _svg(_HEIGHT, "A map of the stations and the requests; the last table lists the stations", shapes)


def _chart(plan: SitingPlan) -> str:
    left, right, top, bottom = 110, _WIDTH - 50, 20, _CHART_HEIGHT - 30
    shortest, longest = plan.curve[0].max_drive_minutes, plan.curve[-1].max_drive_minutes
    dearest = max(outcome.cost for outcome in plan.curve) or 1
    step = _round_step(dearest / 3)
    steps = math.ceil(dearest / step)
    shapes = []
    for line in range(steps + 1):
        y = bottom - (bottom - top) * line / steps
        shapes.append(f'<path class="grid" d="M{left - 20} {y:.1f}H{right + 20}"/>')
        shapes.append(f'<text x="{left - 28}" y="{y + 4:.1f}" text-anchor="end">{summary.amount(line * step)}</text>')
    points = [
        (
            round(left + (right - left) * (outcome.max_drive_minutes - shortest) / (longest - shortest or 1), 1),
            round(bottom - (bottom - top) * outcome.cost / (step * steps), 1),
        )
        for outcome in plan.curve
    ]
    shapes.append(f'<polyline class="curve" points="{" ".join(f"{x},{y}" for x, y in points)}"/>')
    for outcome, point in zip(plan.curve, points, strict=True):
        minutes = outcome.max_drive_minutes
        shapes.append(_circle("new", point, 8 if minutes == plan.max_drive_minutes else 4.5))
        shapes.append(f'<text x="{point[0]}" y="{bottom + 22}" text-anchor="middle">{minutes:g} min</text>')
    return _svg(_CHART_HEIGHT, "Cost against the longest drive; the table below has the figures", shapes)


def _served(site: Site) -> str:
    return "" if site.kind == "facility" else f"{summary.amount(site.requests)} requests"


def _round_step(about: float) -> float:
    decade = 10.0 ** math.floor(math.log10(about))
    return min((decade * step for step in (1, 2, 5, 10)), key=lambda step: abs(math.log(step / about)))


def _circle(kind: str, centre: tuple[float, float], radius: float) -> str:
    return f'<circle class="{kind}" cx="{centre[0]}" cy="{centre[1]}" r="{radius:.1f}"/>'


def _svg(height: int, label: str, shapes: Sequence[str]) -> str:
    return f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{label}">{"".join(shapes)}</svg>'


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f'<th scope="col">{text}</th>' for text in heads)
    body = "".join("<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
