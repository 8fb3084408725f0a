"""The `plan` command."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.setup import AsJson, warn
from app.reports.terminal import printable

if TYPE_CHECKING:
    from app.planning.network import ProcessPlan


def _a_number(value: float) -> float:
    if math.isnan(value):
        raise typer.BadParameter("must be a number")
    return value


TimeLimit = Annotated[
    float, typer.Option(min=0, callback=_a_number, help="When it is reached, give the best found and its gap.")
]


def plan(
    file: Annotated[Path, typer.Argument(help="A JSON file of products, raw materials and units.")],
    time_limit_seconds: TimeLimit = 60,
    structures: Annotated[int, typer.Option(min=0, max=10_000, help="Also list up to this many solutions.")] = 0,
    as_json: AsJson = False,
) -> None:
    """Find the cheapest units of a process network that make all its products."""
    from app.files.planning import read_network
    from app.planning.network import plan_network

    found = plan_network(read_network(file), time_limit_seconds, structures=structures)
    for warning in found.warnings:
        warn(warning)
    if as_json:
        print(found.model_dump_json(indent=2, ensure_ascii=True, exclude_none=True))
    else:
        _print_network_plan(found)


def id_list(ids: list[str]) -> str:
    return ", ".join(map(printable, ids))


def _print_network_plan(found: ProcessPlan) -> None:
    from app.planning.summary import amount, counted, proof

    print(f"Build {counted(len(found.units), 'unit', 'units')} for {amount(found.cost)}. {proof(found)}")
    print(id_list(found.units))
    if found.structures is not None:
        listed = counted(len(found.structures), "solution structure", "solution structures")
        print(f"\n{listed}{':' if found.structures_complete else ', and there are more:'}")
        for structure in found.structures:
            print(f"{amount(structure.cost):>12}  {id_list(structure.units)}")
