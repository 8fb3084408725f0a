"""The commands that replay a scenario: `simulate` and `size`."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.setup import AsJson, warm_up, warn
from app.errors import InvalidInputError
from app.files import choices

if TYPE_CHECKING:
    from app.sim.scenario.scenario import Scenario
    from app.sim.study.comparison import Comparison

MAX_SWEEP = 100


class Policy(StrEnum):
    NEAREST = "nearest"
    GREEDY = "greedy"
    PAPER = "paper"
    OPTIMAL = "optimal"
    LOOKAHEAD = "lookahead"


Source = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario's TOML file, or a generated city: sample or crowded.")
]
Policies = Annotated[list[Policy] | None, typer.Option("--policy", case_sensitive=False, help="Repeat for several.")]
Seed = Annotated[int, typer.Option(min=0, help="The first seed.")]
Seeds = Annotated[int, typer.Option(min=1, max=1000, help="How many seeds; more than one gives intervals.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Days to play at once.", show_default="one for each core")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key of the scenario: disturbances.travel_noise=0.2"),
]
_FILES = "Where a table is ambiguous"
Encoding = Annotated[str | None, typer.Option(help="Such as gb18030.", rich_help_panel=_FILES)]
DateOrder = Annotated[choices.DateOrder | None, typer.Option(rich_help_panel=_FILES)]
DecimalMark = Annotated[choices.DecimalMark | None, typer.Option(rich_help_panel=_FILES)]


def simulate(
    source: Source = "sample",
    policies: Policies = None,
    packs: Annotated[int | None, typer.Option(min=0, max=10_000, help="Packs, and chargers, at every station.")] = None,
    seed: Seed = 0,
    seeds: Seeds = 1,
    jobs: Jobs = None,
    changes: Changes = None,
    as_json: AsJson = False,
    report: Annotated[Path | None, typer.Option(dir_okay=False, help="Also write a page with maps and charts.")] = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Replay a day under each policy, and compare the time that drivers lose."""
    from app.sim.study.terminal import print_comparison

    scenario = _load(source, changes, encoding, date_order, decimal_mark)
    if report and not report.parent.is_dir():
        raise InvalidInputError.at("--report", f"there is no folder {report.parent}")
    scenario = scenario if packs is None else scenario.with_packs(packs)
    [comparison] = _compare([scenario], policies or list(Policy), range(seed, seed + seeds), jobs)
    if as_json:
        print(json.dumps(comparison.document(), indent=2))
    else:
        print_comparison(comparison)
    if report:
        _write_report(comparison, report)


def size(
    source: Source = "sample",
    policies: Policies = None,
    minutes: Annotated[
        float | None, typer.Option(min=0, help="The service level.", show_default="greedy's, with the scenario's packs")
    ] = None,
    measure: Annotated[Literal["mean", "p95"], typer.Option(help="Which minutes must meet the level.")] = "mean",
    min_packs: Annotated[int | None, typer.Option(min=0, max=10_000, show_default="half the scenario's")] = None,
    max_packs: Annotated[int | None, typer.Option(min=0, max=10_000, show_default="a quarter above it")] = None,
    step: Annotated[int | None, typer.Option(min=1, show_default="for about ten counts")] = None,
    seed: Seed = 0,
    seeds: Seeds = 1,
    jobs: Jobs = None,
    changes: Changes = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Sweep the packs a station, and say how few give a service level under each policy."""
    from app.sim.study.sizing import Sizing
    from app.sim.study.terminal import print_sizing

    scenario = _load(source, changes, encoding, date_order, decimal_mark)
    counts = _counts_to_try(round(scenario.sites.packs.sum(axis=1).mean()), min_packs, max_packs, step)
    seed_range, figure = range(seed, seed + seeds), f"{measure}_minutes"
    if minutes is None:
        minutes = _compare([scenario], [Policy.GREEDY], seed_range, jobs)[0].figure(Policy.GREEDY, figure).mean
    if not math.isfinite(minutes):
        raise InvalidInputError.at("--minutes", "give a number; the default needs a day on which vehicles are served")
    scenarios = [scenario.with_packs(packs) for packs in counts]
    sweep = _compare(scenarios, policies or [Policy.GREEDY, Policy.LOOKAHEAD], seed_range, jobs)
    sizing = Sizing(dict(zip(counts, sweep, strict=True)), figure, minutes)
    if as_json:
        print(json.dumps(sizing.document(), indent=2))
    else:
        print_sizing(sizing, "Mean" if measure == "mean" else "95th-percentile")
    if not any(map(sizing.need, sizing.policies)):
        raise typer.Exit(1)


def _counts_to_try(present: int, fewest: int | None, most: int | None, step: int | None) -> range:
    if most is None:
        most = max(math.ceil(1.25 * present), 2 * fewest if fewest and fewest >= present else 1)
    if fewest is None:
        fewest = math.ceil(min(present, most) / 2)
    if fewest > most:
        raise InvalidInputError.at("--min-packs", f"{fewest} is above --max-packs, {most}")
    counts = range(fewest, most + 1, step or max(1, round((most - fewest) / 10)))
    if len(counts) > MAX_SWEEP:
        raise InvalidInputError.at("--step", f"that makes {len(counts):,} counts to try, and the limit is {MAX_SWEEP}")
    return counts


def _load(
    source: str, changes: list[str] | None, encoding: str | None, date_order: DateOrder, decimal_mark: DecimalMark
) -> Scenario:
    from app.files.reader import ReadOptions
    from app.sim.scenario.reading import open_scenario

    options = ReadOptions(encoding=encoding, date_order=date_order, decimal_mark=decimal_mark)
    return open_scenario(source, changes or [], options, warn)


def _compare(
    scenarios: Sequence[Scenario], policies: Sequence[Policy], seeds: range, jobs: int | None
) -> list[Comparison]:
    from app.sim.study.comparison import compare
    from app.sim.study.progress import progress_bar

    warm_up()  # here, so that the jobs do not each compile
    names = [policy.value for policy in dict.fromkeys(policies)]
    trips = sum(len(scenario.requests) for scenario in scenarios) * len(names) * len(seeds)
    with progress_bar("Simulating", trips) as progress:
        return compare(scenarios, names, seeds, jobs, progress)


def _write_report(comparison: Comparison, path: Path) -> None:
    from app.sim.study.report import render_report

    try:
        path.write_text(render_report(comparison), encoding="utf-8")
    except OSError as error:
        raise InvalidInputError.at("--report", f"cannot write {path}: {error.strerror}") from None
    typer.echo(f"Wrote {path}", err=True)
