"""Comparisons and sizings as tables on standard output."""

import io
import sys

from app.reports.terminal import print_table, printable
from app.sim.study import summary
from app.sim.study.comparison import Comparison
from app.sim.study.sizing import Sizing


def print_comparison(comparison: Comparison) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the terminal cannot show must not cost the result
    print(printable(comparison.scenario.settings.name), summary.facts(comparison), sep="\n")
    rows = [["  " * row.part + row.label, *row.cells] for row in summary.rows(comparison)]
    print_table(["", *comparison.outcomes], rows, texts=1, bold=0)
    print(summary.floor_sentence(comparison))


def print_sizing(sizing: Sizing, measure_name: str) -> None:
    def cell(policy: str, packs: int) -> str:
        mark = " *" if sizing.meets(policy, packs) else "  "
        return sizing.sweep[packs].figure(policy, sizing.measure).text(2) + mark

    print(f"{measure_name} minutes lost; * meets the level of {sizing.target_minutes:.2f}.")
    rows = [[packs, *(cell(policy, packs) for policy in sizing.policies)] for packs in sizing.sweep]
    print_table(["Packs a station", *sizing.policies], rows, texts=1)
    for policy in sizing.policies:
        need = sizing.need(policy)
        if need is None:
            print(f"{policy} does not meet it with any count tried; raise --max-packs.")
            continue
        in_all = sizing.sweep[need.packs].scenario.sites.packs.sum()
        text = f"{policy} needs {need.packs} packs a station, {in_all:,} in all"
        if need.crossing is not None:
            text += f" ({need.crossing:.1f} by interpolation)"
        print(text + ("; fewer were not tried." if need.packs == min(sizing.sweep) else "."))
