"""The `swapdispatch` command. Exit status: 0 done, 1 no answer or a failure, 2 bad input.

Commands import what is heavy inside their bodies, so that `--help` and a typing mistake are answered at once.
"""

import io
import sys
from typing import Annotated

import typer

from app import __version__
from app.cli import (
    backtest,
    backups,
    exporting,
    importing,
    keys,
    planning,
    replay,
    running,
    scenario,
    simulate,
    siting,
    solve,
)
from app.errors import InvalidInputError, ServiceError

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    running.demo,
    running.serve,
    running.worker,
    running.migrate,
    backups.backup,
    backups.restore,
    replay.replay,
    solve.solve,
    simulate.simulate,
    simulate.size,
    backtest.backtest,
    planning.plan,
    siting.site,
):
    cli.command()(command)
cli.command("import")(importing.import_file)
cli.command("export")(exporting.export_file)
cli.add_typer(keys.cli, name="keys")
cli.add_typer(scenario.cli, name="scenario")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"swapdispatch {__version__}")
        raise typer.Exit


@cli.callback()
def _(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """The open dispatch service for battery-swap fleets."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name must not fail for the terminal's encoding
    try:
        cli(prog_name="swapdispatch")
    except ServiceError as error:
        print(f"Error: {error.detail}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InvalidInputError) else 1)
