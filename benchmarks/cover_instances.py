"""OR-Library's set covering problems, posed as process networks."""

from pathlib import Path

from app.planning.network import ProcessSpec

PUBLISHED_OPTIMA = {"scp41": 429, "scp42": 512, "scp43": 516, "scp51": 253, "scp61": 138, "scpa1": 253}


def read_cover(path: Path) -> tuple[list[int], list[list[int]]]:
    """Each column's cost, and each row's columns, counted from 0."""
    numbers = map(int, path.read_text().split())
    rows, columns = next(numbers), next(numbers)
    cost = [next(numbers) for _ in range(columns)]
    return cost, [[next(numbers) - 1 for _ in range(next(numbers))] for _ in range(rows)]


def as_network(cost: list[int], rows: list[list[int]]) -> ProcessSpec:
    """A row is a product, and a column a unit that makes its rows."""
    made = [[] for _ in cost]
    for row, columns in enumerate(rows):
        for column in columns:
            made[column].append(f"row {row}")
    units = [
        {"id": str(column), "inputs": ["raw"], "outputs": outputs, "cost": cost[column]}
        for column, outputs in enumerate(made)
        if outputs
    ]
    return ProcessSpec(products=[f"row {row}" for row in range(len(rows))], raw_materials=["raw"], units=units)
