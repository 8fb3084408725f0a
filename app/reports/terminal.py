"""Tables on standard output."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def printable(text: str) -> str:
    """So that a user's text cannot steer the terminal."""
    return text if text.isprintable() else repr(text)


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]], *, texts: int = 99, bold: int = -1) -> None:
    """The first `texts` columns are set left, and the rest are figures. `bold` is a row's number."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for column, head in enumerate(heads):
        table.add_column(head, justify="left" if column < texts else "right", overflow="fold", no_wrap=column == 0)
    for number, row in enumerate(rows):
        table.add_row(*(Text(printable(str(cell))) for cell in row), style="bold" if number == bold else None)
    console = Console()
    if not console.is_terminal:
        console.width = 160  # a file or a pipe has no edge to fold the figures at
    console.print(table)
