"""What dispatch would have saved on the swaps of an operator's own log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from app.files.reader.cells import protect
from app.sim.scenario.scenario import Scenario
from app.sim.scenario.swap_log import SwapLog
from app.sim.scenario.writing import as_csv
from app.sim.services.self_serve import SELF_SERVE
from app.sim.study.comparison import Comparison, ComparisonDocument, compare, json_number
from app.sim.study.logged_queues import doubts, turns_of, with_queues
from app.sim.study.runs import simulate
from app.sim.world import World
from app.sim.world.replay import Progress

DISPATCH = "lookahead"
SIZING_STEPS = 4


class BacktestDocument(ComparisonDocument):
    swaps: int
    saving_minutes: float | None
    at_least: bool
    sharpened_by: list[str]
    packs_for_same_service: int | None
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Backtest:
    log: SwapLog
    comparison: Comparison
    warnings: list[str]
    packs_for_same_service: int | None

    @property
    def at_least(self) -> bool:
        return not self.log.has_origin.all()

    @property
    def saving_minutes(self) -> float:
        own, dispatched = (self.comparison.figure(policy, "mean_minutes").mean for policy in (SELF_SERVE, DISPATCH))
        return own - dispatched

    @property
    def headline(self) -> str:
        swaps, saving = len(self.log.station), self.saving_minutes
        if not saving >= 0.005:
            return f"On these {swaps:,} swaps, the log shows no saving from dispatch."
        bound = "at least " * self.at_least
        in_all = f"{bound}{saving * swaps / 60:,.0f} hours on these {swaps:,} swaps"
        return f"Dispatch would have saved {bound}{saving:.2f} minutes a swap: {in_all}."

    @property
    def advice(self) -> str | None:
        if not self.at_least:
            return None
        return (
            f"For {(~self.log.has_origin).sum():,} swaps the log does not say when and where they were needed, "
            f"so most of their driving and waiting is unseen. The columns {', '.join(self.log.lacking)} would show it."
        )

    def document(self) -> BacktestDocument:
        return {
            **self.comparison.document(),
            "swaps": len(self.log.station),
            "saving_minutes": json_number(self.saving_minutes),
            "at_least": self.at_least,
            "sharpened_by": self.log.lacking,
            "packs_for_same_service": self.packs_for_same_service,
            "warnings": self.warnings,
        }


def backtest(log: SwapLog, *, sizing: bool, jobs: int | None = None, progress: Progress | None = None) -> Backtest:
    """The whole log is one run, so dispatch forecasts each day from the days before it."""
    turns = turns_of(log)
    warnings = doubts(log, turns)
    scenario = log.scenario if warnings else with_queues(log, turns)  # on the wrong hardware, every swap seems to wait
    [comparison] = compare([scenario], [SELF_SERVE, DISPATCH], jobs=jobs, progress=progress)
    if unserved := max(comparison.figure(policy, "unserved").mean for policy in comparison.outcomes):
        warnings.append(f"{unserved:,.0f} swaps could not be served in a replay, and are left out of its mean")
    return Backtest(log, comparison, warnings, _fewest_packs(comparison, progress) if sizing else None)


def _fewest_packs(comparison: Comparison, progress: Progress | None) -> int:
    """With which dispatch does as well as self-service does with all, if every station gives up the same share."""
    scenario, packs = comparison.scenario, comparison.scenario.sites.packs
    minutes, unserved = (comparison.figure(SELF_SERVE, name).mean for name in ("mean_minutes", "unserved"))
    too_few, enough = 0.25, 1.0
    for _ in range(SIZING_STEPS):
        share = (too_few + enough) / 2
        score = simulate(_with_share(scenario, share), DISPATCH, progress=progress).score
        is_enough = score.mean_minutes <= minutes and score.unserved <= unserved
        too_few, enough = (too_few, share) if is_enough else (share, enough)
    return round(enough * int(packs.sum()))


def _with_share(scenario: Scenario, share: float) -> Scenario:
    packs = scenario.sites.packs
    kept = np.diff(np.rint(share * packs.ravel(order="F").cumsum()), prepend=0).reshape(packs.shape, order="F")
    return replace(scenario, sites=replace(scenario.sites, packs=kept.astype(np.int64)))


def log_of(world: World, *, origins: bool = True) -> str:
    """The swaps of a played day, as a log in CSV."""
    scenario = world.day.scenario
    trips = sorted((trip for trip in world.trips if not math.isnan(trip.started_at)), key=lambda trip: trip.started_at)

    def local(at: float) -> str:
        return datetime.fromtimestamp(round(at), scenario.zone).isoformat()

    columns: dict[str, Sequence[object]] = {
        "at": [local(trip.started_at + world.stations[trip.station].swap_seconds) for trip in trips],
        "station": [protect(str(scenario.sites.id[trip.station])) for trip in trips],
        "vehicle": [world.vehicles[trip.number] for trip in trips],
    }
    if len(types := scenario.settings.types) > 1:
        columns["vehicle_type"] = [types[trip.vehicle_type].id for trip in trips]
    if origins:
        columns["needed_at"] = [local(trip.needed_at) for trip in trips]
        columns["lat"], columns["lon"] = ([trip.origin[axis] for trip in trips] for axis in (0, 1))
    return as_csv(columns)
