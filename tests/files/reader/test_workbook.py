import io
import random
import tracemalloc
import zipfile
from datetime import UTC, date, datetime, time, timedelta

import openpyxl
import pytest

from app.errors import InvalidInputError, TooLargeError
from app.files.reader import TIME, Column, parse_table
from app.files.reader.workbook import workbook_sheets
from tests.files.samples import workbook

SHEET = "xl/worksheets/sheet1.xml"
COLUMNS = [Column("id"), Column("station")]


def with_parts(book, parts):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target:
        for name, content in ({name: source.read(name) for name in source.namelist()} | parts).items():
            target.writestr(name, content)
    return file.getvalue()


def edited(book, part, old, new):
    xml = zipfile.ZipFile(io.BytesIO(book)).read(part).decode()
    assert old in xml
    return with_parts(book, {part: xml.replace(old, new)})


def grid(book):
    return {number: list(cells) for number, cells in workbook_sheets(book)[0].rows() if cells}


def test_cells_are_read_as_openpyxl_reads_them():
    times = [datetime.fromisoformat("2030-01-31T08:15:30"), date(2030, 2, 1), time(9, 30), timedelta(hours=26)]
    values = [None, None, 0, -7, 2.5, 1e-9, 1e21, True, False, " a <b> & c ", "深圳", "#N/A", *times]
    draw = random.Random(1)
    book = workbook({"S": [draw.choices(values, k=draw.randrange(30)) for _ in range(300)]})

    sheet = openpyxl.load_workbook(io.BytesIO(book)).active
    expected = {(c.row, c.column): c.value for row in sheet.iter_rows() for c in row if c.value is not None}
    found = {(row, place): c for row, cells in grid(book).items() for place, c in enumerate(cells, 1) if c is not None}
    assert found == expected


def test_what_other_programs_write():
    """Prefixes, no cell addresses, indentation, text in runs, a pronunciation, and a formula's saved result."""
    xml = """<x:worksheet xmlns:x="urn:x"><x:sheetData><x:row>
        <x:c t="inlineStr"><x:is> <x:r><x:t>渋</x:t></x:r> <x:r><x:t>谷</x:t></x:r>
            <x:rPh><x:t>シブヤ</x:t></x:rPh></x:is></x:c>
        <x:c/> <x:c><x:f>1+1</x:f><x:v>2</x:v></x:c> <x:c t="str"><x:v>a_x000D_b</x:v></x:c>
    </x:row></x:sheetData></x:worksheet>"""

    assert grid(with_parts(workbook({"S": []}), {SHEET: xml})) == {1: ["渋谷", None, 2, "a\rb"]}


def test_text_that_cells_share_as_excel_writes_it():
    book, links = workbook({"S": []}), "xl/_rels/workbook.xml.rels"
    link = b'<Relationship Id="s" Type="urn:x/sharedStrings" Target="texts.xml"/></Relationships>'
    parts = {
        links: zipfile.ZipFile(io.BytesIO(book)).read(links).replace(b"</Relationships>", link),
        "xl/texts.xml": "<sst><si><t/></si><si><t>north</t></si></sst>",
        SHEET: '<worksheet><row r="3"><c r="B3" t="s"><v>1</v></c><c r="C3" t="s"><v>0</v></c></row></worksheet>',
    }

    assert grid(with_parts(book, parts)) == {3: [None, "north", ""]}


def test_a_merged_cell_belongs_to_each_of_its_rows():
    book = workbook({"S": [["id", "station"], ["a", "north"], ["b"], ["c"]]}, merged=["B2:B3"])

    assert parse_table(book, COLUMNS).column("station") == ["north", "north", None]


def test_a_formula_with_no_result_is_not_an_empty_cell():
    (error,) = parse_table(workbook({"S": [["id", "station"], ["a", "=A2"]]}), COLUMNS).errors

    assert (error.row, error.column, "no saved result" in error.message) == (2, "station", True)


@pytest.mark.parametrize(
    "xml",
    [
        '<!DOCTYPE a [<!ENTITY b "c">]><worksheet/>',
        '<worksheet><row><c t="s"><v>9</v></c></row></worksheet>',
        '<worksheet><row><c r="ZZZ1"><v>9</v></c></row></worksheet>',
        "<worksheet><row><c><v>1</v></c></row><row>",
    ],
)
def test_a_damaged_sheet_is_refused(xml):
    with pytest.raises(InvalidInputError, match="no readable xlsx"):
        parse_table(with_parts(workbook({"S": []}), {SHEET: xml}), COLUMNS)


@pytest.mark.parametrize(
    ("part", "megabytes", "padding_bytes"),
    [("xl/styles.xml", 100, 0), ("xl/styles.xml", 30, 400_000), ("xl/styles.xml", 20, 0), (SHEET, 30, 0)],
)
def test_a_small_workbook_with_a_huge_part_is_refused_in_little_memory(part, megabytes, padding_bytes):
    parts = {part: b"<a>" + b"<xf/>" * (megabytes * 200_000) + b"</a>", "picture": random.randbytes(padding_bytes)}
    book = with_parts(workbook({"S": [["id"], ["a"]]}), parts)

    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError, match="as CSV"):
            parse_table(book, COLUMNS)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_a_formulas_zero_is_its_result_only_in_a_workbook_that_was_calculated():
    xml = """<worksheet><row><c t="str"><v>id</v></c></row><row><c><f>1-1</f><v>0</v></c></row>
        <row><c t="str"><f>A1</f></c></row><row><c t="str"><f>""</f><v/></c></row></worksheet>"""
    book = with_parts(workbook({"S": []}), {SHEET: xml})

    calculated = parse_table(edited(book, "xl/workbook.xml", 'fullCalcOnLoad="1"', ""), COLUMNS)

    assert [error.row for error in parse_table(book, COLUMNS).errors] == [2, 3]
    assert (calculated.column("id"), [error.row for error in calculated.errors]) == (["0"], [3])


def test_day_numbers_count_from_1904_in_a_workbook_that_says_so():
    book = workbook({"S": [["time"], [44591.5], [44591.5]]}, {"A2": "yyyy-mm-dd hh:mm"})

    table = parse_table(edited(book, "xl/workbook.xml", "<workbookPr />", '<workbookPr date1904="1"/>'), [TIME])

    assert table.column("time") == [datetime(2026, 1, 31, 12, tzinfo=UTC)] * 2
