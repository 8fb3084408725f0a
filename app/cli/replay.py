"""The `replay` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from app.cli.setup import AsJson, open_database, warm_up
from app.reports.terminal import print_table

if TYPE_CHECKING:
    from app.decision.answers import Outcome
    from app.tick.tick_log import Replay


def replay(
    tick_id: Annotated[str, typer.Argument(metavar="TICK", help="A tick's id.")], as_json: AsJson = False
) -> None:
    """Decide a past tick again from its stored input. Exits with 1 if the decision differs."""
    from app.fields import Named, validated
    from app.tick import tick_log

    validated(Named, {"id": tick_id})
    with open_database() as database, database.read() as tx:
        stored = tick_log.stored_input(tx, tick_id)
    warm_up()
    result = tick_log.replay(*stored)
    if as_json:
        print(result.model_dump_json(indent=2))
    else:
        _print(result)
    if not result.same:
        raise typer.Exit(1)


def _verdicts(outcome: Outcome) -> dict[tuple[str, str], str]:
    given = {(entry.request, entry.vehicle): entry.station for entry in outcome.assignments}
    return given | {(entry.request, entry.vehicle): f"none: {entry.reason}" for entry in outcome.unassigned}


def _print(result: Replay) -> None:
    tick = result.recorded
    print(f"Tick {tick.number} of {result.network}, at {tick.at:%F %T} UTC, policy {tick.policy}")
    before, now = _verdicts(tick), _verdicts(result.replayed)
    if rows := [(*names, before.get(names, "unchanged"), now.get(names, "unchanged")) for names in before | now]:
        print_table(["Request", "Vehicle", "Recorded", "Replayed"], rows)
    else:
        print("It changed no request.")
    print("The replay gives the same decision." if result.same else "The replay gives another decision.")
