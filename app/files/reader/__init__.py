"""One reader for every table: CSV, TSV, xlsx, JSON and GeoJSON, as people save them.

columns = [LAT, LON, Column("packs", Number(low=0, whole=True), aliases="batteries, stock")]
table = read_table(path, columns)
table.column("lat"), table.column("packs", default=10), table.warnings
"""

from app.files.reader.cells import ReadOptions, boolean, choice, identifier, text
from app.files.reader.columns import LAT, LON, STATION_ID_ALIASES, TIME, Column
from app.files.reader.files import decode_text, parse_json, read_bytes
from app.files.reader.numbers import Number
from app.files.reader.table import Problem, Row, Table, parse_table, read_table
from app.files.reader.times import moment
