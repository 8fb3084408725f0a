"""What planned charging saves, under `lookahead`: the tables of docs/benchmarks/electricity.md.

python -m benchmarks.electricity [curve] [bound] [peak] [others] [--jobs N]
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

from app.network.tariffs import SLOT_SECONDS, Prices
from app.sim.scenario.reading import open_scenario
from app.sim.study.comparison import compare
from app.sim.study.runs import played
from benchmarks.lookahead import FOLDER, change, header, main, row

DAYS = ("shenzhen/tariff", "san-francisco/tariff")
PLANNED = "service.charging=planned"
# Guangdong's steps of 1.7 : 1 : 0.38.
STEPS = [
    "tariff.currency=CNY",
    "tariff.price_per_kwh=1",
    """tariff.periods=[{starts="00:00", ends="08:00", price_per_kwh=0.38},
    {starts="10:00", ends="12:00", price_per_kwh=1.7}, {starts="14:00", ends="19:00", price_per_kwh=1.7}]""",
]


def table(name: str, common: Sequence[str], variants: dict[str, list[str]], jobs: int | None) -> None:
    header(f"`{name}`", "Price of a kWh", "Change", "Minutes", "Change", "MWh", "Stations' peaks, MW")
    variants = {"At once": []} | {label: [PLANNED, *changes] for label, changes in variants.items()}
    scenarios = [open_scenario(str(FOLDER / f"{name}.toml"), [*common, *each]) for each in variants.values()]
    outcomes = [each.outcomes["lookahead"][0] for each in compare(scenarios, ["lookahead"], jobs=jobs)]
    for label, outcome in zip(variants, outcomes, strict=True):
        (price, minutes), (first_price, first_minutes) = (
            (each.bill.price_per_kwh, each.score.mean_minutes) for each in (outcome, outcomes[0])
        )
        cells = f"{price:.3f}", change(price, first_price), minutes, change(minutes, first_minutes)
        row(label, *cells, f"{outcome.bill.kwh / 1000:.1f}", f"{outcome.bill.station_peaks_kw / 1000:.1f}")


def curve(jobs: int | None) -> None:
    variants = {f"A minute is worth {price}": [f"service.wait_price_per_minute={price}"] for price in (100, 5)}
    for name in DAYS:
        table(name, [], {"Planned, by default": []} | variants, jobs)


def peak(jobs: int | None) -> None:
    variants = {"Planned, with no peak charge": [], "With 236 a kW and month": ["tariff.price_per_peak_kw=236"]}
    table(DAYS[0], [], variants, jobs)


def others(jobs: int | None) -> None:
    """Where packs are short, and where bays are, under another tariff."""
    table(DAYS[0], ["station.packs=7", "station.chargers=7"], {"Planned, 7 packs a station": []}, jobs)
    table("new-york/overloaded", [*STEPS, "station.packs=30", "station.chargers=30"], {"Planned": []}, jobs)


def bound(_: int | None) -> None:
    """The least price at which every swap of the day is still made where and when it was, had each been known.

    A linear programme for each station. It lets energy flow into any pack, so no real plan does better.
    """
    header("Day", "Least price of a kWh")
    for name in DAYS:
        scenario = open_scenario(str(FOLDER / f"{name}.toml"))
        world, hardware = played(scenario, "lookahead"), scenario.settings.station
        world.finish_charging()
        cost = total_kwh = 0.0
        for station in (each for each in world.stations if each.chargers.draws):
            _, at, ready_at, _ = np.array(sorted(station.chargers.draws, key=lambda draw: draw[1])).T
            kwh = (ready_at - at) * hardware.charger_kw / 3600
            edges = np.arange(at[0] // SLOT_SECONDS, (at[-1] + 86_400) // SLOT_SECONDS) * SLOT_SECONDS
            swaps, slots = np.searchsorted(at, edges[1:]), len(edges) - 1
            handed_in, needed = np.append(0, kwh.cumsum())[swaps], np.maximum(swaps - hardware.packs, 0) * kwh.min()
            needed[-1], so_far = handed_in[-1], csr_array(np.tri(slots))
            price = Prices(scenario.settings.tariff, scenario.zone, edges[0], edges[-1]).mean(edges[:-1], edges[1:])
            most_kwh = hardware.chargers * hardware.charger_kw * SLOT_SECONDS / 3600
            best = linprog(price, vstack([so_far, -so_far]), np.append(handed_in, -needed), bounds=(0, most_kwh))
            cost, total_kwh = cost + best.fun, total_kwh + kwh.sum()
        row(f"`{name}`", f"{cost / total_kwh:.3f}")


if __name__ == "__main__":
    main(__doc__, curve, bound, peak, others)
