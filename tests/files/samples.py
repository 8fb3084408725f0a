"""Small files, made in memory."""

import io

import openpyxl


def workbook(sheets, number_formats=None, merged=()):
    """An xlsx file from {sheet name: rows}. `number_formats` maps cells of the last sheet, such as B2, to formats."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell, number_format in (number_formats or {}).items():
        sheet[cell].number_format = number_format
    for cells in merged:
        sheet.merge_cells(cells)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def upload(city, kind, content, **params):
    """The response, whatever its status."""
    return city.call("POST", f"/imports/{kind}", content=content, params=params)


def counts(report):
    return tuple(report["counts"][name] for name in ("created", "changed", "unchanged"))
