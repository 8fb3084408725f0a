"""Policies side by side on the same days, with intervals when there are several seeds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from app.network.arrays import Floats
from app.sim.scenario.day import draw_day
from app.sim.scenario.scenario import Scenario
from app.sim.services.self_serve import SELF_SERVE
from app.sim.study.runs import Run, simulate_all
from app.sim.study.score import Outcome, floor_minutes
from app.sim.world.replay import Progress

BASELINES = (SELF_SERVE, "greedy")  # reports lead with the first that was played

PolicyFigures = dict[str, str | float | dict[str, list[float | None]] | None]  # by the names of `Outcome.figures`


class ComparisonDocument(TypedDict):
    scenario: str
    stations: int
    packs: int
    requests: int
    seeds: list[int]
    floor_minutes: float | None
    policies: list[PolicyFigures]


class Estimate(NamedTuple):
    mean: float
    margin: float | None  # half the width of the 95% interval for the mean; None with one seed

    @classmethod
    def of(cls, values: ArrayLike) -> Estimate:
        sample = np.asarray(values, dtype=np.float64)
        if len(sample) < 2:
            return cls(float(sample[0]), None)
        margin = stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / math.sqrt(len(sample))
        return cls(float(sample.mean()), float(margin))

    def text(self, decimals: int, sign: str = "") -> str:
        if math.isnan(self.mean):
            return "–"
        margin = f" ± {self.margin:,.{decimals}f}" if self.margin and round(self.margin, decimals) else ""
        return f"{self.mean:{sign},.{decimals}f}{margin}"


@dataclass(frozen=True, eq=False)
class Comparison:
    scenario: Scenario
    seeds: Sequence[int]
    outcomes: dict[str, list[Outcome]]  # by policy, one for each seed
    floor_minutes: Estimate

    @property
    def figure_names(self) -> list[str]:
        return list(next(iter(self.outcomes.values()))[0].figures)

    @property
    def measure(self) -> str:
        """The figure that policies are ranked by."""
        return "minutes_per_100_km" if self.scenario.rides else "mean_minutes"

    def figure(self, policy: str, name: str) -> Estimate:
        """One of `Outcome.figures`, over the seeds."""
        return Estimate.of(self._by_seed(policy, name))

    def series(self, policy: str, name: str) -> Floats:
        """One array of `Outcome`, as the mean over the seeds."""
        return np.asarray(np.mean([getattr(outcome, name) for outcome in self.outcomes[policy]], axis=0))

    def change_percent(self, policy: str, against: str) -> Estimate | None:
        """Of the minutes lost, against another policy's. It is paired by seed, which cancels most of a day's luck."""
        if against not in self.outcomes or not (baseline := self._by_seed(against, self.measure)).all():
            return None
        return Estimate.of(100 * (self._by_seed(policy, self.measure) / baseline - 1))

    def document(self) -> ComparisonDocument:
        return {
            "scenario": self.scenario.settings.name,
            "stations": len(self.scenario.sites.id),
            "packs": int(self.scenario.sites.packs.sum()),
            "requests": len(self.scenario.requests),
            "seeds": list(self.seeds),
            "floor_minutes": json_number(self.floor_minutes.mean),
            "policies": [self._policy_document(policy) for policy in self.outcomes],
        }

    def _policy_document(self, policy: str) -> PolicyFigures:
        figures = {name: self.figure(policy, name) for name in self.figure_names}
        for baseline in BASELINES:
            if change := self.change_percent(policy, baseline):
                figures[f"percent_against_{baseline}"] = change
        means = {name: json_number(figure.mean) for name, figure in figures.items()}
        intervals = {
            name: [json_number(mean - margin), json_number(mean + margin)]
            for name, (mean, margin) in figures.items()
            if margin is not None
        }
        return {"policy": policy, **means, **({"intervals": intervals} if intervals else {})}

    def _by_seed(self, policy: str, name: str) -> Floats:
        return np.array([outcome.figures[name] for outcome in self.outcomes[policy]], dtype=np.float64)


def compare(
    scenarios: Sequence[Scenario],
    policies: Sequence[str],
    seeds: Sequence[int] = (0,),
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Comparison]:
    """A comparison for each scenario. They are taken together so that their runs share the cores."""
    runs = [Run(scenario, policy, seed) for scenario in scenarios for policy in policies for seed in seeds]
    outcomes = iter(simulate_all(runs, jobs, progress))
    return [
        Comparison(
            scenario,
            seeds,
            {policy: [next(outcomes) for _ in seeds] for policy in policies},
            Estimate.of([floor_minutes(draw_day(scenario, seed)) for seed in seeds]),
        )
        for scenario in scenarios
    ]


def json_number(value: float) -> float | None:
    """Counts stay integers, and NaN, which JSON lacks, is null."""
    if math.isnan(value):
        return None
    return int(value) if float(value).is_integer() else round(value, 4)
