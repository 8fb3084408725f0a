"""A comparison in words and rows, for the terminal and the report alike."""

from typing import NamedTuple

from app.sim.study.comparison import BASELINES, Comparison


class Row(NamedTuple):
    label: str
    cells: list[str]  # one for each policy
    part: bool = False  # of the row above


class _Figure(NamedTuple):
    label: str
    name: str
    decimals: int
    part: bool = False
    only_if_any: bool = False


_FIGURES = (
    _Figure("Minutes off duty per 100 km", "minutes_per_100_km", 2),
    _Figure("swaps a vehicle a day", "swaps_per_vehicle_day", 2, part=True),
    _Figure("charge handed in, %", "swap_soc_percent", 0, part=True),
    _Figure("rides that ran flat", "ran_flat", 0, part=True),
    _Figure("Minutes lost, mean", "mean_minutes", 2),
    _Figure("for an answer", "answer_minutes", 2, part=True),
    _Figure("driving", "driving_minutes", 2, part=True),
    _Figure("queueing", "queueing_minutes", 2, part=True),
    _Figure("95th percentile", "p95_minutes", 1),
    _Figure("for an answer", "answer_p95_minutes", 1, part=True),
    _Figure("driving", "driving_p95_minutes", 1, part=True),
    _Figure("queueing", "queueing_p95_minutes", 1, part=True),
    _Figure("Kilometres a swap", "mean_km", 2),
    _Figure("Stock-outs", "stock_outs", 0),
    _Figure("Station-hours empty", "empty_station_hours", 1),
    _Figure("Served", "served", 0),
    _Figure("Unserved", "unserved", 0),
    _Figure("Diversions", "diversions", 0, only_if_any=True),
    _Figure("No-shows", "no_shows", 0, only_if_any=True),
    _Figure("Walk-ins", "walk_ins", 0, only_if_any=True),
    _Figure("Electricity, kWh", "kwh", 0),
    _Figure("cost", "energy_cost", 0, part=True),
    _Figure("price of a kWh", "price_per_kwh", 3, part=True),
    _Figure("peak of all stations, kW", "peak_kw", 0, part=True),
    _Figure("their own peaks added up, kW", "station_peaks_kw", 0, part=True),
    _Figure("a month's charge on those", "peak_cost", 0, part=True, only_if_any=True),
)


def rows(comparison: Comparison) -> list[Row]:
    policies = list(comparison.outcomes)
    table = []
    for label, name, decimals, part, only_if_any in (each for each in _FIGURES if each.name in comparison.figure_names):
        figures = [comparison.figure(policy, name) for policy in policies]
        if not only_if_any or any(figure.mean for figure in figures):
            table.append(Row(label, [figure.text(decimals) for figure in figures], part))
    for baseline in (each for each in reversed(BASELINES) if each in policies and len(policies) > 1):
        changes = [None if policy == baseline else comparison.change_percent(policy, baseline) for policy in policies]
        table.insert(4, Row(f"Against {baseline}, %", [change.text(1, "+") if change else "" for change in changes]))
    return table


def facts(comparison: Comparison) -> str:
    scenario, seeds = comparison.scenario, len(comparison.seeds)
    text, fleet = f"{len(scenario.requests):,} requests", scenario.settings.fleet
    if scenario.rides:
        text = f"{len(scenario.rides) * fleet.copies:,} vehicles for {fleet.days} days with the timing {fleet.timing}"
    text += f", {len(scenario.sites.id):,} stations, {scenario.sites.packs.sum():,} packs"
    return text + (f"; means of {seeds} seeds, with 95% intervals." if seeds > 1 else ".")


def floor_sentence(comparison: Comparison) -> str:
    if comparison.scenario.rides:
        return "The first day warms up, and is not scored."
    return f"With no queue anywhere, the mean would be {comparison.floor_minutes.text(2)} minutes."
