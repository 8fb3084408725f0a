"""A plan in words and table cells, the same in the terminal and on the page."""

from app.planning.network import Solved
from app.planning.sites import SitingOutcome, SitingPlan

CURVE_HEADS = ("Longest drive", "Cost", "Stations", "Covered", "Out of reach", "Mean drive", "Gap")


def amount(value: float) -> str:
    return f"{value:,.2f}".removesuffix(".00") if abs(value) >= 1 else f"{value:.3g}"


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def proof(solved: Solved) -> str:
    if solved.optimal:
        return "Nothing is cheaper."
    return f"Time ran out: nothing costs less than {amount(solved.bound)}, a gap of {solved.gap_percent:.1f}%."


def headline(plan: SitingPlan) -> str:
    if not plan.built:
        return "Nothing needs to be built."
    facilities = len(plan.built) - plan.new_stations
    also = f" and {counted(facilities, 'facility', 'facilities')}" if facilities else ""
    return f"Build {counted(plan.new_stations, 'station', 'stations')}{also} for {amount(plan.cost)}. {proof(plan)}"


def coverage(plan: SitingPlan) -> str:
    text = f"{_percent(plan.covered_percent)} of {amount(plan.requests)} requests"
    text += f" are then within {plan.max_drive_minutes:g} minutes of a station"
    text += "." if plan.mean_drive_minutes is None else f", {plan.mean_drive_minutes:.1f} on average."
    if plan.out_of_reach_percent:
        text += f" No site is near enough to {_percent(plan.out_of_reach_percent)}."
    if (remote := 100 - plan.covered_percent - plan.out_of_reach_percent) > 1e-9:
        text += f" {_percent(remote)} are left out as remote."
    return text


def curve_cells(outcome: SitingOutcome) -> tuple[str, ...]:
    return (
        f"{outcome.max_drive_minutes:g} min",
        amount(outcome.cost),
        f"{outcome.new_stations:,}",
        _percent(outcome.covered_percent),
        _percent(outcome.out_of_reach_percent),
        "–" if outcome.mean_drive_minutes is None else f"{outcome.mean_drive_minutes:.1f} min",
        "0" if outcome.optimal else _percent(outcome.gap_percent),
    )


def _percent(value: float) -> str:
    """Never rounded to all or nothing."""
    if value in (0, 100):
        return f"{value:.0f}%"
    return f"{value:.1f}%" if 0.1 <= value <= 99.9 else f"{min(max(value, 0.01), 99.99):.2f}%"
