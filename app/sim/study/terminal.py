"""Comparisons and sizings as tables on standard output."""

from __future__ import annotations

import io
import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from app.sim.study import summary
from app.sim.study.comparison import Comparison
from app.sim.study.sizing import Sizing


def _console() -> Console:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the terminal cannot show must not cost the result
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = 160  # a file or a pipe has no edge to fold the figures at
    return console


def _table(corner: str, policies: Sequence[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    table.add_column(corner, no_wrap=True)
    for policy in policies:
        table.add_column(policy, justify="right", overflow="fold")
    return table


def print_comparison(comparison: Comparison) -> None:
    table = _table("", list(comparison.outcomes))
    for number, row in enumerate(summary.rows(comparison)):
        table.add_row("  " * row.part + row.label, *row.cells, style="bold" if number == 0 else None)
    title = Text(comparison.scenario.settings.name, style="bold")
    console = _console()
    console.print(title, summary.facts(comparison), sep="\n")
    console.print(table, summary.floor_sentence(comparison))


def print_sizing(sizing: Sizing, measure_name: str) -> None:
    table = _table("Packs a station", sizing.policies)
    for packs, comparison in sizing.sweep.items():
        cells = [
            comparison.figure(policy, sizing.measure).text(2) + (" *" if sizing.meets(policy, packs) else "  ")
            for policy in sizing.policies
        ]
        table.add_row(str(packs), *cells)
    console = _console()
    console.print(f"{measure_name} minutes lost; * meets the level of {sizing.target_minutes:.2f}.", table)
    for policy in sizing.policies:
        need = sizing.need(policy)
        if need is None:
            console.print(f"{policy} does not meet it with any count tried; raise --max-packs.")
            continue
        in_all = sizing.sweep[need.packs].scenario.sites.packs.sum()
        text = f"{policy} needs {need.packs} packs a station, {in_all:,} in all"
        if need.crossing is not None:
            text += f" ({need.crossing:.1f} by interpolation)"
        console.print(text + ("; fewer were not tried." if need.packs == min(sizing.sweep) else "."))
