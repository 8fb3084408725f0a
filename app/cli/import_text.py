"""An import's report for a terminal. It is plain text, so that nothing in a file can pass for markup."""

import re
from collections import Counter
from collections.abc import Iterator

from rich.cells import cell_len, set_cell_size

from app.files.reader import Problem
from app.files.report import ImportReport, counted

_MAX_LISTED = 10
_MAX_ERRORS = 20
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def show_report(report: ImportReport) -> None:
    sections = [_reading(report), _changes(report), _problems(report)]
    for lines in filter(None, map(list, sections)):
        print(*(_CONTROL.sub(" ", line).rstrip() for line in lines), sep="\n", end="\n\n")
    if report.outcome != "refused":
        print(report.summary)


def _reading(report: ImportReport) -> Iterator[str]:
    file = report.file
    facts = [
        f"Read as {file.format}",
        file.encoding,
        file.separator and f"separated by {file.separator!r}",
        file.sheet and f"sheet {file.sheet!r}",
        file.header_row and f"header in row {file.header_row}",
        any(column.field == "at" and column.examples for column in report.columns)
        and f"local times in {file.time_zone}",
    ]
    yield ", ".join(str(fact) for fact in facts if fact) + "."
    rows = [("Field", "From", "Examples")]
    for column in report.columns:
        if column.source != "absent":
            source = column.header or ("--set" if column.source == "set" else "(made)")
            rows.append((column.field, source, " | ".join(_short(example, 36) for example in column.examples)))
    widths = [max(cell_len(row[place]) for row in rows) for place in (0, 1)]
    for field, source, examples in rows:
        yield f"  {field:{widths[0]}}  {set_cell_size(source, min(widths[1], 30))}  {examples}"
    if absent := [column.field for column in report.columns if column.source == "absent"]:
        yield f"Not in the file: {', '.join(absent)}"
    if report.ignored_columns:
        yield f"Not read: {_short(', '.join(report.ignored_columns), 600)}"
    if report.new_battery_models:
        yield f"New battery models: {', '.join(report.new_battery_models)}"


def _short(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def _changes(report: ImportReport) -> Iterator[str]:
    for action in ("create", "change"):
        changes = [change for change in report.changes if change.action == action]
        for change in changes[:_MAX_LISTED]:
            fields = "; ".join(
                f"{one.field} {one.before or '(none)'} -> {one.after or '(none)'}" for one in change.fields
            )
            yield f"row {change.row}: {action} {change.id or 'a past request'}" + (f": {fields}" if fields else "")
        if len(changes) > _MAX_LISTED:
            yield f"... and {len(changes) - _MAX_LISTED:,} more to {action}"


def _problems(report: ImportReport) -> Iterator[str]:
    """A few of each column's, so that a common warning hides no rare one. Every skipped row is named."""
    skipping = report.outcome != "refused"
    seen: Counter[tuple[str, str | None]] = Counter()
    left_out: Counter[str] = Counter()
    for problem in report.problems:
        seen[problem.severity, problem.column] += 1
        is_error = problem.severity == "error"
        if seen[problem.severity, problem.column] <= (_MAX_ERRORS if is_error else _MAX_LISTED) or (
            is_error and skipping
        ):
            label = "skipped" if is_error and skipping else problem.severity
            yield f"{label}: {Problem(problem.row, problem.column, '').place}: {problem.message}"
        else:
            left_out[problem.severity] += 1
    for severity, count in left_out.items():
        yield f"... and {counted(count, 'more ' + severity)}; --json lists them all"
