"""A siting plan as a page: a map, the cost against drive time, and the sites."""

import numpy as np

from app.planning import summary
from app.planning.sites import Site, SitingPlan
from app.reports import figures
from app.reports.figures import BLUE, GREEN, INK, ORANGE, PALE, Figure, flat_km, numbers, paths, points
from app.reports.pages import render_page

_KINDS: dict[str, tuple[str, dict[str, object]]] = {
    "new": ("New station, sized by requests", {"color": BLUE, "line": {"color": "white", "width": 1.5}}),
    "existing": ("Existing station", {"color": "white", "line": {"color": INK, "width": 2.5}}),
    "facility": ("Facility", {"color": GREEN, "symbol": "diamond", "size": 14}),
}
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 49)).view(np.float64).reshape(-1, 2)


def render_siting(plan: SitingPlan) -> str:
    return render_page("siting.html", {"map": _map(plan), "curve": _curve(plan)}, plan=plan, summary=summary)


def _map(plan: SitingPlan) -> Figure:
    covered, requests = np.array([(cell.covered, cell.requests) for cell in plan.demand]).T
    origin = plan.demand[covered.argmax()].lat, plan.demand[covered.argmax()].lon
    demand_km = flat_km([(cell.lat, cell.lon) for cell in plan.demand], origin)
    sites = [site for site in plan.sites if site.lat is not None]
    km = dict(zip([site.id for site in sites], flat_km(np.array([(s.lat, s.lon) for s in sites]), origin), strict=True))

    stations_km = np.reshape([km[site.id] for site in sites if site.kind != "facility"], (-1, 1, 2))
    links_km = np.reshape([(km[site.id], km[used]) for site in sites for used in site.uses if used in km], (-1, 2, 2))
    traces = [
        paths(stations_km + plan.reach_km * _CIRCLE, fill="toself", fillcolor=f"{BLUE}10", line={"color": f"{BLUE}30"}),
        paths(links_km, line={"color": GREEN, "width": 1.2, "dash": "dash"}),
    ]
    size = 3 + 5 * np.sqrt(requests / requests.max()) * (requests.max() > 1)
    for name, rows, colour in (("Covered requests", covered > 0, PALE), ("Not covered", covered == 0, ORANGE)):
        traces.append(points(name, demand_km[rows], size=numbers(size[rows]), color=colour, line={"width": 0}))
    busiest = max((site.requests for site in sites), default=0) or 1
    for kind, (name, marker) in _KINDS.items():
        some = [site for site in sites if site.kind == kind]
        marker = {"size": [9 + 14 * (site.requests / busiest) ** 0.5 for site in some], "opacity": 1, **marker}
        traces.append(points(name, [km[site.id] for site in some], list(map(_label, some)), **marker))
    return figures.flat_map(traces, demand_km[covered == covered.max()], plan.reach_km, height=720)


def _label(site: Site) -> str:
    served = "" if site.kind == "facility" else f"\n{summary.amount(site.requests)} requests"
    return f"{site.name or site.id}\ncost {summary.amount(site.cost)}{served}"


def _curve(plan: SitingPlan) -> Figure:
    minutes, costs = [each.max_drive_minutes for each in plan.curve], [each.cost for each in plan.curve]
    marker = {"color": BLUE, "opacity": 1, "size": [16 if each == plan.max_drive_minutes else 9 for each in minutes]}
    return figures.curve([{"x": minutes, "y": costs, "marker": marker}], "Longest drive, minutes", "Cost")
