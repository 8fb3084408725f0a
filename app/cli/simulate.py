"""The commands that replay a scenario: `simulate` and `size`."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from app.cli.setup import AsJson, check_folder, warm_up, warn, write_file
from app.errors import InvalidInputError
from app.files import choices

if TYPE_CHECKING:
    from app.sim.scenario.reading import DemandRead
    from app.sim.scenario.scenario import Scenario
    from app.sim.study.comparison import Comparison

MAX_SWEEP = 100


class Policy(StrEnum):
    NEAREST = "nearest"
    GREEDY = "greedy"
    PAPER = "paper"
    OPTIMAL = "optimal"
    LOOKAHEAD = "lookahead"
    SELF_SERVE = "self_serve"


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
_PLACING = "Packs by station"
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
    log: Annotated[
        Path | None, typer.Option(dir_okay=False, help="Also write the first policy's swaps as a log.")
    ] = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Replay a day under each policy, and compare the time that drivers lose."""
    from app.sim.study.backtest import log_of
    from app.sim.study.report import render_report
    from app.sim.study.runs import played
    from app.sim.study.terminal import print_comparison

    scenario = load(source, changes, encoding, date_order, decimal_mark)
    check_folder("--report", report)
    check_folder("--log", log)
    scenario = scenario if packs is None else scenario.with_packs(packs)
    [comparison] = _compare([scenario], policies or list(Policy), range(seed, seed + seeds), jobs)
    if as_json:
        print(json.dumps(comparison.document(), indent=2))
    else:
        print_comparison(comparison)
    if report:
        write_file("--report", report, render_report(comparison))
    if log:
        write_file("--log", log, log_of(played(scenario, next(iter(comparison.outcomes)), seed)))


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
    by_station: Annotated[
        bool, typer.Option("--by-station", help="Place packs by the history.", rich_help_panel=_PLACING)
    ] = False,
    total_packs: Annotated[
        int | None,
        typer.Option(min=0, max=1_000_000, help="To share.", show_default="as many as now", rich_help_panel=_PLACING),
    ] = None,
    keep_chargers: Annotated[
        bool,
        typer.Option(
            "--keep-chargers", help="No station gets more packs than it has chargers.", rich_help_panel=_PLACING
        ),
    ] = False,
    network: Annotated[
        str | None, typer.Option(help="A live one, in place of SCENARIO.", rich_help_panel=_PLACING)
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            dir_okay=False, help="Also write the scenario's stations with those packs.", rich_help_panel=_PLACING
        ),
    ] = None,
    seed: Seed = 0,
    seeds: Seeds = 1,
    jobs: Jobs = None,
    changes: Changes = None,
    as_json: AsJson = False,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal_mark: DecimalMark = None,
) -> None:
    """Sweep the packs a station, and say how few give a service level under each policy; or place them by station."""
    from app.cli import placing
    from app.sim.study.sizing import Sizing
    from app.sim.study.terminal import print_sizing

    if by_station:
        if minutes is not None and (total_packs is not None or measure != "mean" or not math.isfinite(minutes)):
            raise InvalidInputError.at(
                "--minutes", "with --by-station it is a mean, and stands in place of --total-packs"
            )
        wish = placing.Wish(total_packs, minutes, keep_chargers, as_json)
        if network and output:
            raise InvalidInputError.at("--output", "writes a scenario's stations, so it cannot go with --network")
        if network:
            placing.place_network(network, wish)
        else:
            placing.place_scenario(load(source, changes, encoding, date_order, decimal_mark, "history"), wish, output)
        return
    if total_packs is not None or keep_chargers or network or output:
        raise InvalidInputError.at("--by-station", "needed for --total-packs, --keep-chargers, --network and --output")
    scenario = load(source, changes, encoding, date_order, decimal_mark)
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


def load(
    source: str,
    changes: list[str] | None,
    encoding: str | None,
    date_order: DateOrder,
    decimal_mark: DecimalMark,
    demand: DemandRead = "all",
) -> Scenario:
    from app.files.reader import ReadOptions
    from app.sim.scenario.reading import open_scenario

    options = ReadOptions(encoding=encoding, date_order=date_order, decimal_mark=decimal_mark)
    return open_scenario(source, changes or [], options, warn, demand)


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
