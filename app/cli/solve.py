"""The command `solve`: one dispatch problem from a file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from app.cli.setup import AsJson, announce_compiling
from app.errors import InvalidInputError
from app.reports.terminal import print_table

if TYPE_CHECKING:
    from app.problems.dispatch import PlanDocument, ProblemDocument

_ID_FIELDS = {"id", "station", "zone", "parent"}
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?")
_MAX_DEPTH = 5  # that of an option's fields


def solve(
    file: Annotated[Path, typer.Argument(help="A JSON file of stations, vehicles and their options.")],
    method: Annotated[
        Literal["auto", "simplex", "matching"], typer.Option(help="matching is slow, and for checking.")
    ] = "auto",
    as_json: AsJson = False,
) -> None:
    """Find the cheapest station for each vehicle of one dispatch problem."""
    from app.files.reader import read_bytes
    from app.problems.dispatch import solve_document
    from solvers.warming import watching_for_compilation

    data = read_bytes(file)
    try:
        problem = _read(data)
        with watching_for_compilation(announce_compiling):
            plan = solve_document(problem, method)
    except InvalidInputError as error:
        raise type(error)(f"{file}: {error.detail}", **error.extra) from None
    if as_json:
        print(plan.model_dump_json())
    else:
        _print_plan(problem, plan)


def _read(data: bytes) -> ProblemDocument:
    from app.fields import validated
    from app.files.reader import decode_text, parse_json
    from app.problems.dispatch import ProblemDocument

    document = parse_json(decode_text(data))
    if not isinstance(document, dict):
        raise InvalidInputError("expected a JSON object with wait_cost, stations and vehicles")
    return validated(ProblemDocument, _as_meant(document))


def _as_meant(value: Any, name: str = "", depth: int = 0) -> Any:
    """People leave the quotes off numbered ids, and spreadsheets put them round numbers."""
    if name in _ID_FIELDS:
        return str(value) if type(value) is int else value
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        return float(value)
    if isinstance(value, list) and depth < _MAX_DEPTH:
        return [_as_meant(item, name, depth + 1) for item in value]
    if isinstance(value, dict) and depth < _MAX_DEPTH:
        return {key: _as_meant(item, key, depth + 1) for key, item in value.items()}
    return value


def _print_plan(problem: ProblemDocument, plan: PlanDocument) -> None:
    vehicles: list[tuple[object, ...]] = []
    sent = dict.fromkeys(plan.queue, 0)
    for vehicle in problem.vehicles:
        taken = next((option for option in vehicle.options if option.station == plan.assignments[vehicle.id]), None)
        if taken is None:
            vehicles.append((vehicle.id, "(goes without)" if vehicle.options else "(no option)"))
        else:
            vehicles.append((vehicle.id, taken.station, taken.slot, _amount(taken.cost)))
            sent[taken.station] += 1
    print_table(["Vehicle", "Station", "Arrives in slot", "Travel cost"], vehicles, texts=2)
    rows = [(at, sent[at], *(" ".join(map(str, curve[at])) for curve in (plan.queue, plan.stock))) for at in sent]
    print_table(["Station", "Sent", "Waiting after each slot", "Packs left after each slot"], rows, texts=1)
    served = f"{sum(sent.values()):,} of {len(problem.vehicles):,}"
    print(f"Least cost: {_amount(plan.cost)}. Vehicles with a station: {served}.")
    if plan.rounded_to:
        print(f"The plan is the cheapest with each cost rounded to {plan.rounded_to:g}.")


def _amount(cost: float) -> str:
    return f"{cost:,}" if isinstance(cost, int) else f"{cost:,.15g}"
